"""A short way through a long CSV file that needs no detective work.

The general reader judges a sample of its lines. If that finds names on the first line, numbers
below them and nothing to remark on, and the other lines are like those, pandas converts them all.
Any doubt gives None, and leaves the file to the general reader.
"""

from __future__ import annotations

import io
import re

import numpy as np
import pandas as pd

from smweibull.errors import raising_doubts
from smweibull.files.decoding import decode
from smweibull.files.delimited import split_cells
from smweibull.files.grid import TOP
from smweibull.files.layout import find_table
from smweibull.files.limits import MOST_CELLS
from smweibull.files.numbers import CLOSING_ROWS
from smweibull.files.table import TextTable
from smweibull.files.totals import LONGEST, ends_regularly
from smweibull.files.units import unit_of
from smweibull.numerics.arrays import IntArray

_SPREAD = 20  # lines of the sample between its top and its end
_EXACT = 15  # digits that pandas' quick conversion rounds correctly, without an exponent
_ALWAYS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_GAPS = ["", "NA", "N/A", "NaN", "nan", "null"]


def _ends_of_cells(raw: np.ndarray) -> IntArray | None:
    """A row for each line, if all have equally many commas."""
    ends = np.flatnonzero((raw == ord(",")) | (raw == ord("\n")))
    last = raw[ends] == ord("\n")
    width = int(last.argmax()) + 1
    even = last.sum() * width == len(ends) and last[width - 1 :: width].all()
    return ends.reshape(-1, width) if even else None


def _sample(data: bytes, ends: IntArray) -> TextTable | None:
    count, end = len(ends), len(ends) - 2 * CLOSING_ROWS
    lines = np.r_[1:TOP, TOP : end : count // _SPREAD, end:count]
    parts = [data[ends[line - 1, -1] + 1 : ends[line, -1] + 1] for line in lines]
    text, guess = decode(data[: ends[0, -1] + 1] + b"".join(parts), None)
    grid = split_cells(text, None, None)
    layout = find_table(grid, None, None, None, ())
    cells = layout.cells
    whole = cells.shape == (len(lines), ends.shape[1]) and cells.index[0] == 2
    named = not (layout.repeated or layout.remarks or layout.units)
    usual = grid.delimiter == "," and whole and named and not guess and ends_regularly(cells)
    return TextTable(layout, ",", None) if usual else None


def _needs_care(raw: np.ndarray, ends: IntArray, numeric: list[bool]) -> bool:
    """Whether some number may have many digits, or an exponent."""
    lengths = np.diff(ends.ravel())[ends.shape[1] - 1 :].reshape(-1, ends.shape[1]) - 1
    if any(column.max() > _EXACT for column in lengths.T[numeric]):
        return True
    before = raw[np.flatnonzero((raw | 32) == ord("e")) - 1]
    return bool(((before >= ord(".")) & (before <= ord("9"))).any())


def _are_labels(table: TextTable, name: str) -> bool:
    cells = table.column(name)
    units = any(unit_of(word) and (word[1:] or word == "h") for word in cells.distinct[:TOP])
    text = "\n".join(["", *cells.distinct, ""])
    padded = re.search(r"\n[^\S\n]", text) or re.search(r"\n[^\S\n]", text[::-1])
    return not (cells.numeric or units or padded or "\u200b" in text or "\ufeff" in text)


def _read(data: bytes, path: str | None) -> dict[str, pd.Series] | None:
    raw = np.frombuffer(data, np.uint8)
    ends = _ends_of_cells(raw)
    if ends is None or len(ends) <= LONGEST + 1 or ends.size >= MOST_CELLS or raw.min() < 9:
        return None
    if (sample := _sample(data, ends)) is None:
        return None
    names, numeric = list(sample.cells), [sample.column(name).numeric for name in sample.cells]
    words = [name for name, number in zip(names, numeric, strict=True) if not number]
    careful = not _ALWAYS_EXACT and _needs_care(raw, ends, numeric)
    frame = pd.read_csv(
        path or io.BytesIO(data),
        compression=None,
        names=names,
        header=0,
        index_col=False,
        dtype={name: object if name in words else float for name in names},
        keep_default_na=False,
        na_values={name: [] if name in words else _GAPS for name in names},
        skipinitialspace=True,
        float_precision="round_trip" if careful else None,
    )
    table = TextTable(sample.layout._replace(cells=frame[words]), ",", None)
    numbers = frame.drop(columns=words)
    if len(frame) != len(ends) - 1:
        return None
    if numbers.isna().all(axis=1).any() or not all(_are_labels(table, name) for name in words):
        return None
    return {n: table.labels(n) if n in words else frame[n] for n in names}


def clean_columns(data: bytes, path: str | None) -> dict[str, pd.Series] | None:
    """The columns that the general reader would give, with numbers as floats.

    With the `path` of these bytes, pandas may read them on several cores.
    """
    if len(data) < 4 * LONGEST:
        return None
    try:
        with raising_doubts():
            return _read(data if data.endswith(b"\n") else data + b"\n", path)
    except (ValueError, Warning):
        return None

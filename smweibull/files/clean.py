"""A fast path for a long CSV file that is laid out plainly.

The general reader examines a sample of the lines. If it finds names on the first line, numbers
below them and nothing to warn of, and the other lines are like those, pandas converts the whole
file. In any other case the result is None, and the general reader takes the file.
"""

from __future__ import annotations

import io
import re

import numpy as np
import pandas as pd

from smweibull.errors import warnings_as_errors
from smweibull.files.decoding import decode
from smweibull.files.delimited import split_cells
from smweibull.files.grid import TOP_ROWS
from smweibull.files.layout import find_table
from smweibull.files.numbers import CLOSING_ROWS
from smweibull.files.table import TextTable
from smweibull.files.totals import LONG_TABLE, ends_regularly
from smweibull.files.units import is_surely_unit
from smweibull.limits import MOST_CELLS
from smweibull.numerics.arrays import IntArray

_MIDDLE_LINES = 20  # lines of the sample between its top and its end
_EXACT_DIGITS = 15  # digits that pandas' quick conversion rounds correctly, without an exponent
_ALWAYS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_MISSING = ["", "NA", "N/A", "NaN", "nan", "null"]


def _ends_of_cells(raw: np.ndarray) -> IntArray | None:
    """The byte at which each cell ends, with a row for each line; None if the lines are ragged."""
    ends = np.flatnonzero((raw == ord(",")) | (raw == ord("\n")))
    ends_line = raw[ends] == ord("\n")
    width = int(ends_line.argmax()) + 1
    rectangular = ends_line.sum() * width == len(ends) and ends_line[width - 1 :: width].all()
    return ends.reshape(-1, width) if rectangular else None


def _plain_sample(data: bytes, ends: IntArray) -> TextTable | None:
    """The general reader's table of the first, some middle and the last lines, if it is plain."""
    count, width = ends.shape
    tail = count - 2 * CLOSING_ROWS
    lines = np.r_[1:TOP_ROWS, TOP_ROWS : tail : count // _MIDDLE_LINES, tail:count]
    line_ends = ends[:, -1]
    rows = [data[line_ends[line - 1] + 1 : line_ends[line] + 1] for line in lines]
    text, guessed_code_page = decode(data[: line_ends[0] + 1] + b"".join(rows), None)
    grid = split_cells(text, None, None)
    layout = find_table(grid)
    nothing_skipped = layout.cells.shape == (len(lines), width) and layout.cells.index[0] == 2
    plain_names = not (layout.repeated or layout.remarks or layout.units)
    plain = grid.delimiter == "," and nothing_skipped and plain_names and not guessed_code_page
    return TextTable(layout, ",", None) if plain and ends_regularly(layout.cells) else None


def _needs_exact_parser(raw: np.ndarray, ends: IntArray, numeric: list[bool]) -> bool:
    """Whether some number may have many digits, or an exponent."""
    lengths = np.diff(ends.ravel())[ends.shape[1] - 1 :].reshape(-1, ends.shape[1]) - 1
    if any(column.max() > _EXACT_DIGITS for column in lengths.T[numeric]):
        return True
    before_e = raw[np.flatnonzero((raw | 32) == ord("e")) - 1]  # the bit 32 makes E lower case
    return bool(((before_e >= ord(".")) & (before_e <= ord("9"))).any())


def _holds_plain_labels(table: TextTable, name: str) -> bool:
    """Whether a column is text that the general reader would leave as it is."""
    cells = table.column(name)
    units = any(map(is_surely_unit, cells.distinct[:TOP_ROWS]))
    text = "\n".join(["", *cells.distinct, ""])
    padded = re.search(r"\n[^\S\n]", text) or re.search(r"\n[^\S\n]", text[::-1])
    return not (cells.numeric or units or padded or "\u200b" in text or "\ufeff" in text)


def _read(data: bytes, path: str | None) -> dict[str, pd.Series] | None:
    raw = np.frombuffer(data, np.uint8)
    ends = _ends_of_cells(raw)
    if ends is None or len(ends) <= LONG_TABLE + 1 or ends.size >= MOST_CELLS:
        return None
    is_binary = raw.min() < ord("\t")
    if is_binary or (sample := _plain_sample(data, ends)) is None:
        return None
    names = list(sample.cells)
    numeric = [sample.column(name).numeric for name in names]
    text_columns = [name for name, number in zip(names, numeric, strict=True) if not number]
    exact = not _ALWAYS_EXACT and _needs_exact_parser(raw, ends, numeric)
    frame = pd.read_csv(
        path or io.BytesIO(data),
        compression=None,
        names=names,
        header=0,
        index_col=False,
        dtype={name: object if name in text_columns else float for name in names},
        keep_default_na=False,
        na_values={name: [] if name in text_columns else _MISSING for name in names},
        skipinitialspace=True,
        float_precision="round_trip" if exact else None,
    )
    table = TextTable(sample.layout._replace(cells=frame[text_columns]), ",", None)
    numbers = frame.drop(columns=text_columns)
    if len(frame) != len(ends) - 1:
        return None
    if numbers.isna().all(axis=1).any() or not all(
        _holds_plain_labels(table, name) for name in text_columns
    ):
        return None
    return {n: table.labels(n) if n in text_columns else frame[n] for n in names}


def clean_columns(data: bytes, path: str | None) -> dict[str, pd.Series] | None:
    """The columns that the general reader would give, with numbers as floats.

    With the `path` of these bytes, pandas may read them on several cores.
    """
    if len(data) < 4 * LONG_TABLE:
        return None
    try:
        with warnings_as_errors():
            return _read(data if data.endswith(b"\n") else data + b"\n", path)
    except (ValueError, Warning):
        return None

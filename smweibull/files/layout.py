"""Finding the table in a grid of cells: past titles, blank rows and stray spaces."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.numbers import is_missing, is_number
from smweibull.files.totals import refuse_totals
from smweibull.remedies import file_option, listed

_TOP = 100  # rows in which the header is sought
_RULE = re.compile(r"[-–—=_:+]{2,}")  # a row of dashes, as under a header
# What starts like a number, or is a spreadsheet's error, is a spoilt value and not a name.
_SPOILT = re.compile(r"[<>~=+-]*\s*\d\S*|#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#{2,})")


def _has_value(cell: str) -> bool:
    return is_number(cell) or bool(_SPOILT.fullmatch(cell))


def _is_title(upper: Iterable[str], lower: Iterable[str]) -> bool:
    """Whether the upper of two lines of words is surely a title, and the lower one names."""
    if any(is_number(cell.split()[-1]) for cell in lower if cell):  # such as "about 250"
        return False
    cells = [cell for cell in upper if cell]
    return any(len(cell.split()) > min(len(cells), 2) or cell.startswith("#") for cell in cells)


def _header_row(grid: pd.DataFrame) -> int | None:
    """The position of the row of names; None if the data start without one."""
    cells = grid.to_numpy()[:_TOP]
    numbers, values, blank = (
        np.vectorize(test, otypes=[bool])(cells) for test in (is_number, _has_value, is_missing)
    )
    lower = slice(len(cells) // 2, None)
    numeric = numbers[lower].sum(axis=0) >= np.maximum((~blank[lower]).sum(axis=0) / 2, 1)
    if not numeric.any():
        numeric = numbers.any(axis=0)
    if not numeric.any():
        raise DataError(
            "The file has no column of numbers. Turn dates and durations into ages or, if a text "
            "file was split wrongly, set " + file_option("delimiter") + "."
        )
    words = ~(values | blank)
    filled, width = (cells != "").sum(axis=1), np.median((cells[lower] != "").sum(axis=1))
    data = ~words[:, numeric].any(axis=1) & (~blank)[:, numeric].any(axis=1)
    named = words[:, numeric].any(axis=1) & ~values[:, numeric].any(axis=1)
    start = int(np.argmax(np.append(data & (2 * filled > width), True)))
    above = np.flatnonzero(named[:start])
    if not above.size:
        return start - 1 if start and words[start - 1].any() else None
    row = int(above[-1])
    if row and named[row - 1] and filled[row - 1] >= filled[row]:
        first, second = grid.index[row - 1 : row + 1]
        if second == first + 1 and not _is_title(cells[row - 1], cells[row]):
            raise DataError(
                f"Lines {first} and {second} both look like column names. Give the right line with "
                + file_option("header")
                + ", which skips a row of units below it; or mend a spoilt value."
            )
    return row


def find_table(grid: pd.DataFrame, header: int | None, footer: int | None) -> pd.DataFrame:
    """The data as stripped text under their column names, indexed by line number."""
    stripped = np.frompyfunc(lambda cell: cell.strip().strip("\u200b"), 1, 1)(grid.to_numpy())
    grid = pd.DataFrame(stripped, grid.index, grid.columns, object)
    grid = grid[(grid != "").any(axis=1)]
    ends = pd.concat([grid.iloc[:_TOP], grid.iloc[_TOP:].tail(10)])
    grid = grid.drop(
        [line for line, *cells in ends.itertuples() if _RULE.fullmatch("".join(cells))]
    )
    grid = grid.iloc[: max(0, len(grid) - (footer or 0))]
    if grid.empty:
        raise DataError("The file holds no data.")
    if header is None:
        row = _header_row(grid)
    elif header and header not in grid.index:
        raise DataError(f"Line {header} is empty or absent, so it cannot be the header.")
    else:
        row = grid.index.get_loc(header) if header else None
    body = grid if row is None else grid.iloc[row + 1 :]
    if header and len(body) > 1 and not any(map(_has_value, body.iloc[0])):
        warn(f"Line {body.index[0]} has no numbers, and was skipped as units.", DiagnosticWarning)
        body = body.iloc[1:]
    if body.empty:
        raise DataError("The file has column names, but no data below them.")
    used = (body != "").any()
    names = pd.Series("", grid.columns) if row is None else grid.iloc[row]
    if header is None and (names != "").sum() == 1 < used.sum() and names[used].iloc[0]:
        if used.sum() == 2 or not (body.loc[:, used] != "").all().all():
            _refuse_overflow(body, names)
        names[:] = ""  # a title above columns without names
    _refuse_overflow(body, names)
    if footer is None:
        refuse_totals(body)
    keep = used | (names != "")
    titles = [" ".join(name.lstrip("#").split()) or name for name in names[keep]]
    titles = ["time"] if titles == [""] else [t or f"column{j}" for j, t in enumerate(titles, 1)]
    if twice := {name for name in titles if titles.count(name) > 1}:
        raise DataError(f"Several columns are called {listed(sorted(twice))}. Rename all but one.")
    return body.loc[:, keep].set_axis(titles, axis=1)


def _refuse_overflow(body: pd.DataFrame, names: pd.Series) -> None:
    """Cells beyond the last name mean that a delimiter has cut some value in two."""
    if (named := np.flatnonzero(names != "")).size:
        extra = (body.iloc[:, named[-1] + 1 :] != "").any(axis=1)
        if extra.any():
            raise DataError(
                f"Line {extra.idxmax()} has more cells than the header has names. If its numbers "
                "have commas in them, quote them or use another 'delimiter'; else name every "
                "column, or give " + file_option("header") + " (0 for none)."
            )

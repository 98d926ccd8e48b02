"""Finding the names of the columns: among titles, units, a logger's rows and the data."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.dates import is_date
from smweibull.files.grid import TOP, form_of, has_value, is_value, refuse_formulas, shares_text
from smweibull.files.numbers import is_missing, is_number, quantity
from smweibull.files.units import temperature_scale, unit_of
from smweibull.remedies import file_option
from smweibull.words import LIFE, STATISTIC, STILL_RUNNING, folded

# What a logger writes below its names, beside units: how each value was made.
_PROCESSING = re.compile(r"(?i)avg|smp|max|min|std|tot|wvc|ts|rn|deg|%|[\[(].*[\])]")
_PLAIN = re.compile(r"-?[0-9]+([.,][0-9]+)?(e-?[0-9]+)?")
_LONGEST_SYMBOL = 4  # longer words, such as "hours", are as likely to be names as units


class Heading(NamedTuple):
    """Positions in the grid: of the row of names, if any, and of the first row of data."""

    row: int | None
    start: int


def _kind(cell: str) -> tuple[bool, bool, bool, bool]:
    """Whether a cell is a value, was meant as one, is missing, and is a date."""
    if _PLAIN.fullmatch(cell):
        return True, True, False, False
    return is_value(cell), has_value(cell), is_missing(cell), is_date(cell)


class _Top:
    """The first rows of a grid, with what kind of thing each cell is."""

    def __init__(self, grid: pd.DataFrame) -> None:
        self.cells, self.lines = grid.to_numpy()[:TOP], grid.index
        codes, distinct = pd.factorize(self.cells.ravel())
        kinds = np.array(list(map(_kind, distinct)), bool)[codes].T.reshape(4, *self.cells.shape)
        numbers, self.values, blank, dates = kinds
        lower = slice(len(self.cells) // 2, None)
        counts = numbers[lower].sum(axis=0)
        numeric = counts >= np.maximum((~blank[lower]).sum(axis=0) / 2, 1)
        # A few figures beside the table say nothing of where it starts.
        numeric &= 2 * counts >= counts[numeric].max(initial=0)
        self.numeric = numeric if numeric.any() else numbers.any(axis=0)
        # A date above a column of numbers is the day of the test, and no start of the data.
        blank |= dates & self.numeric & (2 * dates[lower].sum(axis=0) < counts)
        self.values &= ~blank
        self.words = ~(self.values | blank)
        self.filled = (self.cells != "").sum(axis=1)
        words, values = self.words[:, self.numeric], self.values[:, self.numeric]
        data = ~words.any(axis=1) & (~blank)[:, self.numeric].any(axis=1)
        wide = 2 * self.filled > np.median(self.filled[lower])
        self.named = words.any(axis=1) & ~values.any(axis=1)
        self.start = int(np.argmax(np.append(data & wide, True)))

    def is_data(self, row: int) -> bool:
        """Whether a row without numbers is still a unit's, as "A1,runout" is above "A2,120"."""
        cells, below = self.cells[row], self.cells[max(self.start, row + 1) :]
        below = below[(below != cells).any(axis=1)]  # not the same names, further down
        for j in np.flatnonzero(~self.numeric & self.words[row]):
            if form_of(cells[j]) in map(form_of, below[:, j]):
                return True
        said = [folded(cell) for cell in cells[self.numeric] if cell]
        return bool(said) and all(map(STILL_RUNNING.search, said))

    def describes(self, row: int) -> bool:
        """Whether a row gives the units of the names above it."""
        cells = [cell for cell in self.cells[row, self.numeric] if cell]
        symbols = [
            cell
            for cell in cells
            if _PROCESSING.fullmatch(cell)
            or re.fullmatch(r"\w+/(s|sec|second|h|hour)", cell)
            or (len(cell) <= _LONGEST_SYMBOL and (unit_of(cell) or temperature_scale(cell)))
        ]
        most = 2 * len(symbols) > len(cells) - (len(symbols) > 1)
        return most and self.follows_names(row, self.numeric) and not self.is_data(row)

    def follows_names(self, row: int, columns: np.ndarray | slice) -> bool:
        """Whether the line just above is one of words too, and as full in these columns."""
        if not row or self.lines[row] != self.lines[row - 1] + 1:
            return False
        upper, lower = (self.cells[row - 1 : row + 1, columns] != "").sum(axis=1)
        return bool(self.named[row - 1] and upper >= lower)

    def is_conditions(self, row: int) -> bool:
        """Whether a row is like "150C,175C,200C", above bare numbers."""
        cells, below = self.cells[row, self.numeric], self.cells[row + 1 :, self.numeric]
        if not all((parts := quantity(cell)) and parts.unit for cell in cells):
            return False
        bare = below.size > 0 and all(is_number(cell) or is_missing(cell) for cell in below.flat)
        first = not self.named[:row].any() or self.filled[:row].max() < self.filled[row]
        return len(set(cells)) > 1 and bare and bool(first) and not self.is_data(row)


def _is_title(upper: np.ndarray, lower: np.ndarray) -> bool:
    """Whether the upper of two lines of words is surely a title, and the lower one names."""
    if any(is_number(cell.split()[-1]) for cell in lower if cell):  # such as "about 250"
        return False
    cells = [cell for cell in upper if cell]
    lives = [re.search(rf"\b({LIFE})\b", folded(" ".join(each))) for each in (cells, lower)]
    if len(cells) == 1 and lives[0] and not lives[1] and not cells[0].startswith("#"):
        return False  # as "Cycles to failure" above "lost"
    return len(cells[0].split()) > min(len(cells), 2) or cells[0].startswith("#")


def _holding(top: _Top, rows: Iterable[int], wanted: Collection[str]) -> int | None:
    """The last of these rows that has all the names which the user asked for."""
    names = set(map(folded, wanted))
    found = [row for row in rows if names and names <= set(map(folded, top.cells[row]))]
    return found[-1] if found else None


def _search(top: _Top, wanted: Collection[str]) -> Heading:
    start = top.start
    if _holding(top, range(start), wanted) is None:
        # Settings above the names, or figures beside them, look like the start of the data.
        end = start + 1 if any(map(is_number, wanted)) else TOP
        asked = _holding(top, reversed(range(start, min(end, len(top.cells)))), wanted)
        if asked is not None:
            return _below(top, asked)
    if start < len(top.cells) and top.is_conditions(start):
        return Heading(start, start + 1)
    above = [int(row) for row in np.flatnonzero(top.named[:start])]
    while above and top.is_data(above[-1]) and _holding(top, above[-1:], wanted) is None:
        start = above.pop()
    if not above:
        named = start and top.words[start - 1].any() and not top.is_data(start - 1)
        return Heading(start - 1, start) if named else Heading(None, 0)
    row = last = above[-1]
    asked = _holding(top, above, wanted)
    if row != asked:
        row = _above_units(top, last)
    if asked is not None and asked < row and top.words[asked + 1 : last + 1, top.numeric].sum() > 1:
        return _below(top, asked)
    doubt = row == last != asked and top.follows_names(row, slice(None))
    if doubt and not _is_title(top.cells[row - 1], top.cells[row]):
        first, second = top.lines[row - 1 : row + 1]
        advice = "Give the right line with " + file_option("header")
        advice += ", which skips rows of units below it; or mend a spoilt value."
        raise DataError(f"Lines {first} and {second} both look like column names. " + advice)
    return Heading(row, last + 1)


def _above_units(top: _Top, last: int) -> int:
    """The row of names, if those down to the `last` row of words only describe the columns."""
    row = last
    while top.describes(row):
        row -= 1
        said = filter(None, top.cells[row + 1, top.numeric])
        if not all(map(_PROCESSING.fullmatch, said)):  # units come straight after the names
            break
    title = top.filled[row] == 1 and _is_title(top.cells[row], top.cells[last])
    return last if title or top.filled[row] < top.filled[last] else row


def _skipped(top: _Top, row: int, why: str) -> None:
    text = ", ".join(filter(None, top.cells[row]))[:60]
    warn(f"Line {top.lines[row]} {why} ({text!r}), and was skipped.", DiagnosticWarning)


def _below(top: _Top, row: int) -> Heading:
    """The names are in this row, and any rows of words under it are units."""
    start = row + 1
    while start + 1 < len(top.cells) and not (top.values[start].any() or top.is_data(start)):
        _skipped(top, start, "has no numbers")
        start += 1
    return Heading(row, start)


def _past_figures(top: _Top, heading: Heading) -> Heading:
    """Skip rows under the names that have numbers but are no units, like "Height,80" or "Mean,5".

    They have a word where the rest have dates, the name of a statistic, or units below them.
    """
    start, labels = heading.start, top.cells[:, np.argmax((top.cells != "").any(axis=0))]
    dated = is_date(labels[-1]) and not any(map(is_missing, labels[heading.start :]))
    for row in range(start, 0 if heading.row is None else len(labels) - 1):
        label, (_, *cells) = labels[row], list(filter(None, top.cells[row]))
        if label in labels[row + 1 :] or has_value(label) or not cells:
            break
        timeless = dated and not shares_text(top.cells[row], top.cells[row + 1 :])
        units = is_value(labels[-1]) and all(map(unit_of, cells))
        if timeless or units or (row == start and STATISTIC.match(label)):
            start = row + 1
    for row in range(heading.start, start):
        _skipped(top, row, "seems to describe the columns")
    return heading._replace(start=start)


def find_heading(grid: pd.DataFrame, header: int | None, wanted: Collection[str]) -> Heading:
    """`header` is the user's line of names, and `wanted` are names that the user expects there."""
    if header == 0:
        return Heading(None, 0)
    if header is not None:
        if header not in grid.index:
            raise DataError(f"Line {header} is empty or absent, so it cannot be the header.")
        row = grid.index.get_loc(header)
        top = _Top(grid.iloc[row:])
        return Heading(row, row + _past_figures(top, _below(top, 0)).start)
    top = _Top(grid)
    if not top.numeric.any():
        refuse_formulas(grid)
        advice = "If a text file was split wrongly, set " + file_option("delimiter") + "."
        raise DataError("The file has no column of numbers, dates or durations. " + advice)
    return _past_figures(top, _search(top, wanted))


def names_in(grid: pd.DataFrame, row: int) -> pd.Series:
    """A row's names, joined to any that stand over several of them, as in "Lot A Hours"."""
    names = grid.iloc[row].copy()
    if not row or grid.index[row - 1] != grid.index[row] - 1:
        return names
    upper, given = grid.iloc[row - 1], names[names != ""]
    if (upper != "").sum() < 2:
        return names
    if given.duplicated().any():
        over = upper.where(upper != "").ffill().fillna("")
        joined = (over + " " + names).str.strip()
        names = names.mask((names != "") & (names != over), joined)
    return names.mask(names == "", upper) if not upper.map(is_number).any() else names

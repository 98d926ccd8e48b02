"""Finding the row of column names, among titles, rows of units, a logger's rows and the data.

Only the first rows of the file are examined. Their lower half is taken to be data, and shows which
columns are numeric. The data start at the first row that has values, and no words, in those
columns. The names are in the last row of words above it, unless that row only gives units, or
another row has the names that the user asked for.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.dates import is_date
from smweibull.files.grid import (
    TOP_ROWS,
    form_of,
    has_value,
    is_value,
    refuse_formulas,
    shares_text,
)
from smweibull.files.numbers import is_missing, is_number, quantity
from smweibull.files.units import temperature_scale, unit_of
from smweibull.numerics.arrays import BoolArray
from smweibull.remedies import file_option
from smweibull.words import LIFE, STATISTIC, STILL_RUNNING, folded

# Below its names and units, a data logger writes how each value was made, such as "Avg".
_LOGGER_CODE = re.compile(r"(?i)avg|smp|max|min|std|tot|wvc|ts|rn|deg|%|[\[(].*[\])]")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?(e-?[0-9]+)?")
_LONGEST_SYMBOL = 4  # longer words, such as "hours", are as likely to be names as units


class Heading(NamedTuple):
    """The positions in the grid of the row of names, if any, and of the first row of data."""

    names_row: int | None
    data_start: int


def _classify(cell: str) -> tuple[bool, bool, bool, bool]:
    """Whether a cell is a value, was meant as one, is missing, and is a date."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return True, True, False, False
    return is_value(cell), has_value(cell), is_missing(cell), is_date(cell)


def _numeric_columns(valid: BoolArray, blank: BoolArray, lower_half: slice) -> BoolArray:
    """Which columns hold mostly `valid` values in the lower rows, or else hold any at all."""
    counts = valid[lower_half].sum(axis=0)
    numeric = counts >= np.maximum((~blank[lower_half]).sum(axis=0) / 2, 1)
    # A few figures beside the table say nothing of where it starts.
    numeric &= 2 * counts >= counts[numeric].max(initial=0)
    return numeric if numeric.any() else valid.sum(axis=0) > 0


class _TopRows:
    """The first rows of a grid, with each cell classified.

    Attributes
    ----------
    values, words : ndarray of bool
        For each cell, whether it was meant as a value, and whether it is any other text.
    numeric : ndarray of bool
        For each column, whether it holds values.
    filled : ndarray of int
        For each row, the number of cells that are not empty.
    only_words : ndarray of bool
        For each row, whether it has words and no values in the numeric columns, as names do.
    data_start : int
        The first row that looks like data, or the number of rows if none does.
    """

    def __init__(self, grid: pd.DataFrame) -> None:
        self.cells = grid.to_numpy()[:TOP_ROWS]
        self.lines = grid.index
        codes, distinct = pd.factorize(self.cells.ravel())
        classes = np.array(list(map(_classify, distinct)), bool)[codes]
        valid, meant_as_value, blank, dates = classes.T.reshape(4, *self.cells.shape)
        lower_half = slice(len(self.cells) // 2, None)
        self.numeric = _numeric_columns(valid, blank, lower_half)

        # A date above a column of numbers is the day of the test, and not the start of the data.
        few_dates = 2 * dates[lower_half].sum(axis=0) < valid[lower_half].sum(axis=0)
        blank |= dates & self.numeric & few_dates
        self.values = meant_as_value & ~blank
        self.words = ~(self.values | blank)
        self.filled = (self.cells != "").sum(axis=1)

        has_words = self.words[:, self.numeric].any(axis=1)
        has_values = self.values[:, self.numeric].any(axis=1)
        full_width = 2 * self.filled > np.median(self.filled[lower_half])
        self.only_words = has_words & ~has_values
        self.data_start = int(np.argmax(np.append(has_values & ~has_words & full_width, True)))

    def is_data(self, row: int) -> bool:
        """Whether a row without numbers is data all the same, as "A1,runout" is above "A2,120"."""
        cells = self.cells[row]
        below = self.cells[max(self.data_start, row + 1) :]
        below = below[(below != cells).any(axis=1)]  # the names may be repeated further down
        for j in np.flatnonzero(~self.numeric & self.words[row]):
            if form_of(cells[j]) in map(form_of, below[:, j]):
                return True
        remarks = [folded(cell) for cell in cells[self.numeric] if cell]
        return bool(remarks) and all(map(STILL_RUNNING.search, remarks))

    def gives_units(self, row: int) -> bool:
        """Whether a row gives the units, or a logger's codes, for the names above it."""
        cells = [cell for cell in self.cells[row, self.numeric] if cell]
        symbols = sum(map(_is_unit_symbol, cells))
        # They must be the majority, though half will do if there are several.
        enough = 2 * symbols >= len(cells) if symbols > 1 else 2 * symbols > len(cells)
        return enough and self.follows_words(row, self.numeric) and not self.is_data(row)

    def follows_words(self, row: int, columns: np.ndarray | slice) -> bool:
        """Whether the line just above a row is one of words, and is as full in these columns."""
        if row == 0 or self.lines[row] != self.lines[row - 1] + 1:
            return False
        filled_above, filled_here = (self.cells[row - 1 : row + 1, columns] != "").sum(axis=1)
        return bool(self.only_words[row - 1] and filled_above >= filled_here)

    def names_conditions(self, row: int) -> bool:
        """Whether a row names the columns after test conditions, as "150C,175C,200C" does."""
        cells, below = self.cells[row, self.numeric], self.cells[row + 1 :, self.numeric]
        if not all((parts := quantity(cell)) and parts.unit for cell in cells):
            return False
        bare_below = below.size > 0 and all(is_number(c) or is_missing(c) for c in below.flat)
        names_above = self.only_words[:row].any() and self.filled[:row].max() >= self.filled[row]
        return len(set(cells)) > 1 and bare_below and not names_above and not self.is_data(row)

    def last_row_with(self, wanted: Collection[str], rows: Iterable[int]) -> int | None:
        """The last of these rows that has all the `wanted` names, if any are wanted."""
        names = set(map(folded, wanted))
        matches = [row for row in rows if names and names <= set(map(folded, self.cells[row]))]
        return matches[-1] if matches else None

    def warn_of_skipping(self, row: int, reason: str) -> None:
        text = ", ".join(filter(None, self.cells[row]))[:60]
        warn(f"Line {self.lines[row]} {reason} ({text!r}), and was skipped.", DiagnosticWarning)


def _is_unit_symbol(cell: str) -> bool:
    if _LOGGER_CODE.fullmatch(cell) or re.fullmatch(r"\w+/(s|sec|second|h|hour)", cell):
        return True
    return len(cell) <= _LONGEST_SYMBOL and bool(unit_of(cell) or temperature_scale(cell))


def _mentions_life(cells: Iterable[str]) -> bool:
    return bool(re.search(rf"\b({LIFE})\b", folded(" ".join(cells))))


def _is_title(upper: np.ndarray, lower: np.ndarray) -> bool:
    """Whether the upper of two lines of words is surely a title, and the lower one the names."""
    if any(is_number(cell.split()[-1]) for cell in lower if cell):  # such as "about 250"
        return False
    cells = [cell for cell in upper if cell]
    if cells[0].startswith("#"):
        return True
    if len(cells) == 1 and _mentions_life(cells) and not _mentions_life(lower):
        return False  # as "Cycles to failure" above "lost"
    return len(cells[0].split()) > min(len(cells), 2)


def _heading_at(top: _TopRows, names_row: int) -> Heading:
    """The heading whose names are in a known row. Any rows of words under it are skipped."""
    start = names_row + 1
    while start + 1 < len(top.cells) and not (top.values[start].any() or top.is_data(start)):
        top.warn_of_skipping(start, "has no numbers")
        start += 1
    return Heading(names_row, start)


def _names_above_units(top: _TopRows, last: int) -> int:
    """The row of names, which is above the `last` row of words if that one only gives units."""
    row = last
    while top.gives_units(row):
        symbols = filter(None, top.cells[row, top.numeric])
        row -= 1
        if not all(map(_LOGGER_CODE.fullmatch, symbols)):  # units come straight after the names
            break
    is_title = top.filled[row] == 1 and _is_title(top.cells[row], top.cells[last])
    return last if is_title or top.filled[row] < top.filled[last] else row


def _choose_among(top: _TopRows, word_rows: list[int], wanted: Collection[str]) -> Heading:
    """Choose the names from the rows of words that stand above the data."""
    last = word_rows[-1]
    requested = top.last_row_with(wanted, word_rows)
    if requested == last:
        return Heading(last, last + 1)
    row = _names_above_units(top, last)
    if requested is not None and requested < row:
        words_below = top.words[requested + 1 : last + 1, top.numeric].sum()
        if words_below > 1:
            return _heading_at(top, requested)
    two_candidates = row == last and top.follows_words(row, slice(None))
    if two_candidates and not _is_title(top.cells[row - 1], top.cells[row]):
        first, second = top.lines[row - 1 : row + 1]
        advice = "Give the right line with " + file_option("header")
        advice += ", which skips rows of units below it; or correct a mistyped value."
        raise DataError(f"Lines {first} and {second} both look like column names. " + advice)
    return Heading(row, last + 1)


def _search(top: _TopRows, wanted: Collection[str]) -> Heading:
    """Find the heading where the user has not given its line."""
    start = top.data_start
    if top.last_row_with(wanted, range(start)) is None:
        # Settings above the names, or figures beside them, look like the start of the data.
        end = start + 1 if any(map(is_number, wanted)) else TOP_ROWS
        upwards = reversed(range(start, min(end, len(top.cells))))
        if (requested := top.last_row_with(wanted, upwards)) is not None:
            return _heading_at(top, requested)
    if start < len(top.cells) and top.names_conditions(start):
        return Heading(start, start + 1)

    word_rows = np.flatnonzero(top.only_words[:start]).tolist()
    while word_rows:
        if not top.is_data(word_rows[-1]) or top.last_row_with(wanted, word_rows[-1:]) is not None:
            return _choose_among(top, word_rows, wanted)
        start = word_rows.pop()
    # The names may include numbers, as in "hours,150,175".
    if start > 0 and top.words[start - 1].any() and not top.is_data(start - 1):
        return Heading(start - 1, start)
    return Heading(None, 0)


def _skip_descriptions(top: _TopRows, heading: Heading) -> Heading:
    """Skip rows under the names that have numbers but are not data, like "Height,80" or "Mean,5".

    Such a row has a word where the others have a date, or is labelled as a statistic, or stands
    above a row of units.
    """
    if heading.names_row is None:
        return heading
    start = heading.data_start
    labels = top.cells[:, np.argmax((top.cells != "").any(axis=0))]  # the first column in use
    labels_are_dates = is_date(labels[-1]) and not any(map(is_missing, labels[start:]))
    for row in range(heading.data_start, len(labels) - 1):
        label = labels[row]
        others = [cell for cell in top.cells[row] if cell][1:]
        if label in labels[row + 1 :] or has_value(label) or not others:
            break
        lacks_date = labels_are_dates and not shares_text(top.cells[row], top.cells[row + 1 :])
        gives_units = is_value(labels[-1]) and all(map(unit_of, others))
        if lacks_date or gives_units or (row == start and STATISTIC.match(label)):
            start = row + 1
    for row in range(heading.data_start, start):
        top.warn_of_skipping(row, "seems to describe the columns")
    return heading._replace(data_start=start)


def find_heading(grid: pd.DataFrame, header: int | None, wanted: Collection[str]) -> Heading:
    """Find the row of names and the start of the data.

    `header` is the line of names if the user gave it, and `wanted` are names that the user expects.
    """
    if header == 0:
        return Heading(None, 0)
    if header is not None:
        if header not in grid.index:
            raise DataError(f"Line {header} is empty or absent, so it cannot be the header.")
        row = grid.index.get_loc(header)
        top = _TopRows(grid.iloc[row:])
        return Heading(row, row + _skip_descriptions(top, _heading_at(top, 0)).data_start)
    top = _TopRows(grid)
    if not top.numeric.any():
        refuse_formulas(grid)
        advice = "If a text file was split wrongly, set " + file_option("delimiter") + "."
        raise DataError("The file has no column of numbers, dates or durations. " + advice)
    return _skip_descriptions(top, _search(top, wanted))


def names_in(grid: pd.DataFrame, row: int) -> pd.Series:
    """The names in a row, joined to any that stand over several of them, as in "Lot A Hours"."""
    names = grid.iloc[row].copy()
    if row == 0 or grid.index[row - 1] != grid.index[row] - 1:
        return names
    above = grid.iloc[row - 1]
    if (above != "").sum() < 2:
        return names
    if names[names != ""].duplicated().any():
        prefixes = above.where(above != "").ffill().fillna("")
        joined = (prefixes + " " + names).str.strip()
        names = names.mask((names != "") & (names != prefixes), joined)
    return names if above.map(is_number).any() else names.mask(names == "", above)

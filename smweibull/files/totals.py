"""Rows of statistics, which would pass for more units.

Only a label such as "Mean" makes a row a total. A real unit may equal the mean by chance, so
figures lead to no more than a warning, and only in a row that also stands apart.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.grid import TOP, form_of, has_value, shares_text
from smweibull.files.numbers import CLOSING_ROWS, Cells, as_shown, is_missing
from smweibull.remedies import file_option
from smweibull.words import ANY_STATISTIC, STATISTIC, state_of

LONGEST = 10_000  # rows, beyond which a table is checked only if its last rows differ in form
# A unit may be called so too, so these need a figure that bears them out.
_SYMBOL = re.compile(r"(?i)(min|max|sd|cv|n|s|x̄|μ|σ)\W*")
_IF_DATA = "Set " + file_option("footer") + " to 0 if it is data."
_TIES = {"minimum", "maximum", "median"}  # which are some unit's own value
_FEWEST = 3  # distinct values, below which any figure is some statistic of them


class _Figures:
    """A column's numbers, with NaN for any other cell."""

    def __init__(self, column: pd.Series) -> None:
        self.cells = Cells.of("", column)
        values = self.cells.numbers_or_nan(self.cells.commoner_mark)
        self.values = np.where(np.abs(values) < 1e100, values, np.nan)

    def last_digit(self, row: int) -> float:
        """0.01 for a figure such as 3.25."""
        digits, _, power = self.cells.digits[self.cells.codes[row]].lower().partition("e")
        decimals = len(digits.partition(self.cells.commoner_mark)[2])
        return 10.0 ** min(float(re.sub(r"[^-\d]|-$", "", power) or 0) - decimals, 100)

    def equals(self, row: int, rows: slice) -> set[str]:
        """The statistics of `rows` that a row's figure equals, as it was rounded or cut short."""
        x, value = self.values[rows][~np.isnan(self.values[rows])], self.values[row]
        if np.isnan(value) or len(pd.unique(x)) < _FEWEST:
            return set()
        known = [("sum", x.sum()), ("mean", x.mean()), ("count", len(x))]
        known += [("minimum", x.min()), ("maximum", x.max()), ("median", np.median(x))]
        known += [("standard deviation", x.std(ddof=ddof)) for ddof in (0, 1)]
        known += [("coefficient of variation", 100 * x.std(ddof=1) / (x.mean() or np.inf))]
        if (step := self.last_digit(row)) >= 1 and np.abs(x).max() < 30:
            return set()  # small whole numbers, such as ranks, are some statistic by chance
        return {name for name, y in known if abs(value - y) <= (step if step < 1 else 0.51 * step)}

    def seeming_statistic(self, row: int, gap: bool, apart: bool) -> str | None:
        """What a figure seems to be. One far from the rest, or finer, stands apart itself."""
        if not (found := self.equals(row, slice(row))):
            return None
        above, step = self.values[:row][~np.isnan(self.values[:row])], self.last_digit(row)
        if above.std() < 5 * step or np.ptp(np.diff(above, append=self.values[row])) == 0:
            return None  # as in a column that hardly varies, or in times of inspection
        later = [self.equals(below, slice(row)) for below in range(row + 1, len(self.values))]
        finer = "mean" in found and step < min(map(self.last_digit, range(row)[-TOP:]))
        far = 0 < self.values[row] * above.max() < above.min() ** 2 / 2
        if gap or (found - _TIES and (apart or (all(later) and (finer or far)))):
            return min(found - _TIES or found)
        # A sum, or two statistics in a row, are too much for chance.
        together, distinct = found.union(*later), len(pd.unique(above))
        extremes = together >= {"minimum", "maximum"} and distinct == len(above)
        pair = later and (together >= {"mean", "standard deviation"} or extremes)
        return min(found) if distinct >= 5 and all(later) and (pair or "sum" in found) else None


def _counts_up(labels: np.ndarray) -> bool:
    """Whether labels are like A5, A6, A7."""
    numbers = [int(found[1]) for cell in labels if (found := re.fullmatch(r"\D*(\d{1,15})", cell))]
    return len(numbers) == len(labels) > 1 and bool((np.diff(numbers) == 1).all())


def _is_like(cells: np.ndarray, units: np.ndarray) -> bool:
    """Whether a row has a status or a lot as the units do, or a serial number like theirs."""
    label, labels = cells[0], units[:, 0]
    if has_value(label):
        serial = len(cells) > 1 and _counts_up(np.append(labels[-_FEWEST:], label))
    else:
        serial = bool(label) and form_of(label) in map(form_of, labels)
    status = any(None not in map(state_of, pair) for pair in zip(cells, units[-1], strict=True))
    return serial or status or shares_text(cells, units)


def _is_odd(labels: np.ndarray, row: int) -> bool:
    """Whether a label speaks of a statistic, or is a word after serial numbers."""
    label, numbered = labels[row], (re.search(r"\d", c) for c in labels[row - _FEWEST : row])
    word = not (re.search(r"\d", label) or is_missing(label)) and all(numbered)
    return (word and state_of(label) is None) or bool(ANY_STATISTIC.search(label))


class _Body:
    """A table's rows, by position."""

    def __init__(self, body: pd.DataFrame) -> None:
        self.cells, self.lines = body.to_numpy(), body.index
        self.columns = [_Figures(c) for _, c in body.items() if any(map(has_value, c.iloc[:TOP]))]

    def shown(self, row: int) -> str:
        text = ", ".join(as_shown(cell) for cell in self.cells[row] if cell)[:40]
        return f"Line {self.lines[row]} ({text!r})"

    def equals(self, row: int, rows: slice) -> set[str]:
        return {name for column in self.columns for name in column.equals(row, rows)}

    def has_figure(self, row: int) -> bool:
        return any(np.isfinite(column.values[row]) for column in self.columns)

    def is_labelled(self, row: int, rows: slice) -> bool:
        """Whether a row's label, and no other row's, names a statistic of `rows`."""
        cells, first = self.cells[row], int(np.argmax(self.cells[row] != ""))
        place = next((j for j, cell in enumerate(cells) if STATISTIC.match(cell)), first)
        labels, label = self.cells[:, place], cells[place]
        if _SYMBOL.fullmatch(label):
            letters = any(len(cell) == len(label) == 1 and cell.isalpha() for cell in labels[rows])
            unit = letters or shares_text(cells, self.cells[rows])
            named = not unit and bool(self.equals(row, rows))
        elif place > first:  # it may be a rating, such as "average", or a remark
            named = bool(self.equals(row, rows) - _TIES) or _counts_up(labels[rows][-_FEWEST:])
        else:
            named = bool(STATISTIC.match(label))
        return named and list(map(form_of, labels)).count(form_of(label)) == 1

    def units_follow(self, row: int) -> bool:
        """Whether some later row is like those above this one, or has a label that repeats."""
        below, above = self.cells[row + 1 :], self.cells[:row][-TOP:]
        labels = [cell for cell in below[:, 0] if cell]
        repeats = len(set(labels)) < len(labels) and not any(map(has_value, labels))
        return len(below) >= CLOSING_ROWS or repeats or any(_is_like(c, above) for c in below)

    def subtotal(self) -> int | None:
        """The first row with an odd label among the units, if it has their mean or their sum."""
        for labels in self.cells[:LONGEST, :2].T:
            odd = (row for row in range(_FEWEST, len(labels)) if _is_odd(labels, row))
            row = next(odd, 0)
            if {"sum", "mean"} & self.equals(row, slice(row)) and self.units_follow(row):
                return row
        return None

    def doubt(self, row: int) -> str | None:
        """Why a closing row may be a statistic, although its label does not say so."""
        cells, units, lines = self.cells[row], self.cells[:row][-TOP:], self.lines
        if row < _FEWEST or not self.has_figure(row):
            return None
        gap = lines[row] - lines[row - 1] > 1 and lines[row - 1] - lines[0] < row
        # In a table of warranty returns, every row lacks one more cell than the row before it.
        staggered = ((units[:-1] != "").all(axis=0) & (units[-1] == "")).any()
        cell_missing = not staggered and ((units != "").all(axis=0) & (cells == "")).any()
        new_label = cells[0] and not has_value(cells[0]) and 2 * len(set(units[:, 0])) <= len(units)
        apart = bool(cell_missing or new_label or any(map(STATISTIC.match, cells)))
        found = filter(None, (c.seeming_statistic(row, gap, apart) for c in self.columns))
        label, labels = cells[0], self.cells[:, 0]
        other_kind = not label or (labels[row - 1].isdigit() and not re.match(r"[\d<>]|NA$", label))
        if name := next(found, None):
            why = f"looks like the {name} of the rows above it"
        elif _is_odd(labels, row) or (other_kind and _counts_up(units[-_FEWEST:, 0])):
            why = "is unlike the numbered rows above it"
        else:
            return None
        if STATISTIC.match(label) and _counts_up(units[-_FEWEST:, 0]):
            return why  # as the mean of each lot, below numbered units
        repeats = label and not has_value(label) and label in labels[row + 1 :]
        return None if repeats or _is_like(cells, units) or self.units_follow(row) else why


def opening_statistics(body: pd.DataFrame) -> list[int]:
    """The lines above numbered units that are labelled as statistics. Other words get a warning."""
    numbered = [bool(re.search(r"\d", label)) for label in body.iloc[:TOP, 0]]
    first, skipped = int(np.argmax(numbered)), []
    if not (0 < first <= len(numbered) - _FEWEST and all(numbered[first:])):
        return []
    rows = _Body(body)
    for row, cells in enumerate(rows.cells[:first]):
        unit = is_missing(cells[0]) or _is_like(cells, rows.cells[first:])
        if rows.is_labelled(row, slice(first, None)):
            skipped.append(body.index[row])
            why = "is labelled as a statistic, and was skipped."
        elif unit or not rows.has_figure(row):
            continue
        else:
            why = "is unlike the numbered rows below it, but counts as a unit. Delete it if not."
        warn(f"{rows.shown(row)} {why} " + _IF_DATA, DiagnosticWarning)
    return skipped


def ends_regularly(body: pd.DataFrame) -> bool:
    """Whether the last rows are all of one form, with no gap and no label of a statistic."""
    ends = body.tail(2 * CLOSING_ROWS)
    forms = ends.map(lambda cell: form_of(cell) if has_value(cell) else bool(cell))
    regular = len(forms.drop_duplicates()) == 1 and np.ptp(ends.index) < len(ends)
    return regular and not any(map(STATISTIC.match, ends.iloc[:, 0]))


def check_totals(body: pd.DataFrame, lines: pd.Index) -> None:
    """Refuse a labelled row, and warn of a doubtful one. `footer` counts the `lines`."""
    if len(body) > LONGEST and ends_regularly(body):
        return
    rows = _Body(body)

    def footer(row: int) -> int:
        while row > 1 and not any(map(has_value, rows.cells[row - 1])):
            row -= 1  # their heading goes with them
        return int((lines >= body.index[row]).sum())

    def advice(row: int) -> str:
        count = f": {footer(row)} to end the data above it, or 0 if it is data."
        return "Set " + file_option("footer") + count

    closing = range(max(1, len(body) - CLOSING_ROWS), len(body))
    total = next((row for row in closing if rows.is_labelled(row, slice(row))), None)
    inside = total if total is not None and rows.units_follow(total) else rows.subtotal()
    if inside is not None:
        said = f"{rows.shown(inside)} looks like a total or an average, and more data follow."
        if rows.is_labelled(inside, slice(inside)) and rows.equals(inside, slice(inside)):
            raise DataError(f"{said} Delete such rows. " + _IF_DATA)
        warn(f"{said} Delete such rows, as they count as units. " + _IF_DATA, DiagnosticWarning)
    doubted = next((row for row in closing if inside is None and rows.doubt(row)), len(body))
    if total is not None and total != inside:
        said = f"{rows.shown(total)} is labelled as a statistic. " + advice(total)
        if doubted < total:
            said += f" {rows.shown(doubted)} may be no unit either: then give {footer(doubted)}."
        raise DataError(said)
    if doubted < len(body):
        said = f"{rows.shown(doubted)} {rows.doubt(doubted)}, but counts as a unit. "
        warn(said + advice(doubted), DiagnosticWarning)

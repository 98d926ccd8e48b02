"""Detecting rows of statistics, such as a total or a mean, which would be fitted as more units.

Only a label such as "Mean" proves that a row is a statistic, and such a row is refused. A real unit
may equal the mean by chance. So a matching figure leads to no more than a warning, and only in a
row that also stands apart from the others.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.grid import TOP_ROWS, form_of, has_value, shares_text
from smweibull.files.numbers import CLOSING_ROWS, ParsedColumn, as_shown, is_missing
from smweibull.remedies import file_option
from smweibull.words import ANY_STATISTIC, STATISTIC, state_of

LONG_TABLE = 10_000  # rows, beyond which a table is checked only if its last rows differ in form
# These labels may also name a unit, so they count only beside a figure that matches.
_AMBIGUOUS_LABEL = re.compile(r"(?i)(min|max|sd|cv|n|s|x̄|μ|σ)\W*")
_ORDER_STATISTICS = {"minimum", "maximum", "median"}  # which a real unit often equals
_FEWEST = 3  # rows or distinct values, below which no pattern can be told from chance
_IF_DATA = "Set " + file_option("footer") + " to 0 if it is data."


class _NumericColumn:
    """A column's numbers, with NaN for any other cell."""

    def __init__(self, column: pd.Series) -> None:
        self.cells = ParsedColumn.of("", column)
        values = self.cells.numbers_or_nan(self.cells.commoner_mark)
        self.values = np.where(np.abs(values) < 1e100, values, np.nan)

    def present(self, rows: slice) -> np.ndarray:
        return self.values[rows][~np.isnan(self.values[rows])]

    def resolution(self, row: int) -> float:
        """The place value of a figure's last digit: 0.01 for 3.25."""
        digits, _, power = self.cells.digits[self.cells.codes[row]].lower().partition("e")
        decimals = len(digits.partition(self.cells.commoner_mark)[2])
        exponent = float(re.sub(r"[^-\d]|-$", "", power) or 0)
        return 10.0 ** min(exponent - decimals, 100)

    def matching_statistics(self, row: int, rows: slice) -> set[str]:
        """The statistics of `rows` that the figure in `row` equals, to its last digit."""
        x, figure = self.present(rows), self.values[row]
        if np.isnan(figure) or len(pd.unique(x)) < _FEWEST:
            return set()
        step = self.resolution(row)
        if step >= 1 and np.abs(x).max() < 30:
            return set()  # small whole numbers, such as ranks, are some statistic by chance
        statistics = [
            ("sum", x.sum()),
            ("mean", x.mean()),
            ("count", len(x)),
            ("minimum", x.min()),
            ("maximum", x.max()),
            ("median", np.median(x)),
            ("standard deviation", x.std(ddof=0)),
            ("standard deviation", x.std(ddof=1)),
            ("coefficient of variation", 100 * x.std(ddof=1) / (x.mean() or np.inf)),
        ]
        tolerance = step if step < 1 else 0.51 * step  # decimals may be cut off and not rounded
        return {name for name, value in statistics if abs(figure - value) <= tolerance}

    def apparent_statistic(self, row: int, after_blank_line: bool, apart: bool) -> str | None:
        """The statistic of the rows above that a figure seems to be, beyond mere chance.

        `apart` says that the row differs from those above in its other cells.
        """
        matches = self.matching_statistics(row, slice(row))
        if not matches:
            return None
        above, figure, step = self.present(slice(row)), self.values[row], self.resolution(row)
        hardly_varies = above.std() < 5 * step
        evenly_spaced = np.ptp(np.diff(above, append=figure)) == 0  # as times of inspection are
        if hardly_varies or evenly_spaced:
            return None

        below = range(row + 1, len(self.values))
        later_matches = [self.matching_statistics(later, slice(row)) for later in below]
        only_statistics_follow = all(later_matches)
        steps_above = map(self.resolution, range(row)[-TOP_ROWS:])
        more_decimals = "mean" in matches and step < min(steps_above)
        far_below = 0 < figure * above.max() < above.min() ** 2 / 2
        stands_out = apart or (only_statistics_follow and (more_decimals or far_below))
        unlikely_matches = matches - _ORDER_STATISTICS
        if after_blank_line or (unlikely_matches and stands_out):
            return min(unlikely_matches or matches)

        # A sum, or two statistics in successive rows, are too much for chance.
        together, distinct = matches.union(*later_matches), len(pd.unique(above))
        both_extremes = together >= {"minimum", "maximum"} and distinct == len(above)
        both_moments = together >= {"mean", "standard deviation"}
        is_pair = bool(later_matches) and (both_moments or both_extremes)
        if distinct >= 5 and only_statistics_follow and (is_pair or "sum" in matches):
            return min(matches)
        return None


def _counts_up(labels: np.ndarray) -> bool:
    """Whether labels are consecutive, like A5, A6, A7."""
    numbers = [int(match[1]) for cell in labels if (match := re.fullmatch(r"\D*(\d{1,15})", cell))]
    return len(numbers) == len(labels) > 1 and bool((np.diff(numbers) == 1).all())


def _resembles_data(cells: np.ndarray, data: np.ndarray) -> bool:
    """Whether a row has a status or a lot as the rows of `data` do, or a like serial number."""
    label, labels = cells[0], data[:, 0]
    if has_value(label):
        has_serial_number = len(cells) > 1 and _counts_up(np.append(labels[-_FEWEST:], label))
    else:
        has_serial_number = bool(label) and form_of(label) in map(form_of, labels)
    has_status = any(
        state_of(cell) is not None and state_of(other) is not None
        for cell, other in zip(cells, data[-1], strict=True)
    )
    return has_serial_number or has_status or shares_text(cells, data)


def _is_unusual_label(labels: np.ndarray, row: int) -> bool:
    """Whether a label mentions a statistic, or is a word that follows serial numbers."""
    label = labels[row]
    if ANY_STATISTIC.search(label):
        return True
    is_word = not (re.search(r"\d", label) or is_missing(label))
    follows_numbers = all(re.search(r"\d", cell) for cell in labels[row - _FEWEST : row])
    return is_word and follows_numbers and state_of(label) is None


def _stands_apart(cells: np.ndarray, above: np.ndarray) -> bool:
    """Whether a row lacks a cell that those above have, or has a label unlike theirs."""
    # In a table of warranty returns, every row lacks one more cell than the row before it.
    staggered = ((above[:-1] != "").all(axis=0) & (above[-1] == "")).any()
    lacks_cell = not staggered and ((above != "").all(axis=0) & (cells == "")).any()
    labels_repeat = 2 * len(set(above[:, 0])) <= len(above)
    word_among_lots = cells[0] and not has_value(cells[0]) and labels_repeat
    return bool(lacks_cell or word_among_lots or any(map(STATISTIC.match, cells)))


class _DataRows:
    """The rows of a table below its names. A `row` is a position among them."""

    def __init__(self, body: pd.DataFrame) -> None:
        self.cells = body.to_numpy()
        self.lines = body.index
        self.columns = [
            _NumericColumn(column)
            for _, column in body.items()
            if any(map(has_value, column.iloc[:TOP_ROWS]))
        ]

    def quoted(self, row: int) -> str:
        text = ", ".join(as_shown(cell) for cell in self.cells[row] if cell)[:40]
        return f"Line {self.lines[row]} ({text!r})"

    def matching_statistics(self, row: int, rows: slice) -> set[str]:
        """The statistics of `rows` that any figure in `row` equals."""
        return {name for column in self.columns for name in column.matching_statistics(row, rows)}

    def has_figure(self, row: int) -> bool:
        return any(np.isfinite(column.values[row]) for column in self.columns)

    def is_labelled_statistic(self, row: int, rows: slice) -> bool:
        """Whether a row's label, which no other row has, names a statistic of `rows`."""
        cells = self.cells[row]
        first_filled = int(np.argmax(cells != ""))
        column = next((j for j, cell in enumerate(cells) if STATISTIC.match(cell)), first_filled)
        labels, label = self.cells[:, column], cells[column]
        if _AMBIGUOUS_LABEL.fullmatch(label):
            among_letters = len(label) == 1 and any(
                len(c) == 1 and c.isalpha() for c in labels[rows]
            )
            is_data = among_letters or shares_text(cells, self.cells[rows])
            labelled = not is_data and bool(self.matching_statistics(row, rows))
        elif column > first_filled:  # it may be a rating, such as "average", or a remark
            matches = self.matching_statistics(row, rows) - _ORDER_STATISTICS
            labelled = bool(matches) or _counts_up(labels[rows][-_FEWEST:])
        else:
            labelled = bool(STATISTIC.match(label))
        return labelled and list(map(form_of, labels)).count(form_of(label)) == 1

    def data_follow(self, row: int) -> bool:
        """Whether the rows below this one are many, repeat a label, or resemble those above it."""
        below, above = self.cells[row + 1 :], self.cells[:row][-TOP_ROWS:]
        labels = [cell for cell in below[:, 0] if cell]
        label_repeats = len(set(labels)) < len(labels) and not any(map(has_value, labels))
        if len(below) >= CLOSING_ROWS or label_repeats:
            return True
        return any(_resembles_data(cells, above) for cells in below)

    def subtotal(self) -> int | None:
        """The first row among the data with an unusual label, if it has their mean or their sum."""
        for labels in self.cells[:LONG_TABLE, :2].T:
            unusual = (row for row in range(_FEWEST, len(labels)) if _is_unusual_label(labels, row))
            row = next(unusual, None)
            if row is None:
                continue
            if {"sum", "mean"} & self.matching_statistics(row, slice(row)) and self.data_follow(
                row
            ):
                return row
        return None

    def _irregularity(self, row: int, above: np.ndarray) -> str | None:
        """How a row's figures or its label differ from the rows `above`, as part of a sentence."""
        lines, labels, label = self.lines, self.cells[:, 0], self.cells[row, 0]
        first_blank_line = lines[row] - lines[row - 1] > 1 and lines[row - 1] - lines[0] < row
        apart = _stands_apart(self.cells[row], above)
        for column in self.columns:
            if name := column.apparent_statistic(row, first_blank_line, apart):
                return f"looks like the {name} of the rows above it"
        word_after_number = labels[row - 1].isdigit() and not re.match(r"[\d<>]|NA$", label)
        ends_numbering = (not label or word_after_number) and _counts_up(above[-_FEWEST:, 0])
        if ends_numbering or _is_unusual_label(labels, row):
            return "is unlike the numbered rows above it"
        return None

    def reason_to_suspect(self, row: int) -> str | None:
        """Why a closing row may be a statistic, although its label does not prove it."""
        if row < _FEWEST or not self.has_figure(row):
            return None
        cells, above = self.cells[row], self.cells[:row][-TOP_ROWS:]
        if (reason := self._irregularity(row, above)) is None:
            return None
        label = cells[0]
        if STATISTIC.match(label) and _counts_up(above[-_FEWEST:, 0]):
            return reason  # as the mean of each lot, below numbered units
        label_repeats = label and not has_value(label) and label in self.cells[row + 1 :, 0]
        if label_repeats or _resembles_data(cells, above) or self.data_follow(row):
            return None
        return reason


def opening_statistics(body: pd.DataFrame) -> list[int]:
    """The lines above numbered units that are labelled as statistics, and are to be skipped.

    Each gets a warning, as does any other line there that is unlike the units.
    """
    numbered = [bool(re.search(r"\d", label)) for label in body.iloc[:TOP_ROWS, 0]]
    first = int(np.argmax(numbered))
    if not (0 < first <= len(numbered) - _FEWEST and all(numbered[first:])):
        return []
    rows, skipped = _DataRows(body), []
    for row, cells in enumerate(rows.cells[:first]):
        is_data = is_missing(cells[0]) or _resembles_data(cells, rows.cells[first:])
        if rows.is_labelled_statistic(row, slice(first, None)):
            skipped.append(body.index[row])
            reason = "is labelled as a statistic, and was skipped."
        elif is_data or not rows.has_figure(row):
            continue
        else:
            reason = "is unlike the numbered rows below it, but counts as a unit. Delete it if not."
        warn(f"{rows.quoted(row)} {reason} " + _IF_DATA, DiagnosticWarning)
    return skipped


def ends_regularly(body: pd.DataFrame) -> bool:
    """Whether the last rows are all of one form, with no blank line and no label of a statistic."""
    last_rows = body.tail(2 * CLOSING_ROWS)
    forms = last_rows.map(lambda cell: form_of(cell) if has_value(cell) else bool(cell))
    regular = len(forms.drop_duplicates()) == 1 and np.ptp(last_rows.index) < len(last_rows)
    return regular and not any(map(STATISTIC.match, last_rows.iloc[:, 0]))


def _report_subtotal(rows: _DataRows, row: int) -> None:
    """Refuse a statistic among the data if both its label and a figure show it, or else warn."""
    problem = f"{rows.quoted(row)} looks like a total or an average, and more data follow."
    if rows.is_labelled_statistic(row, slice(row)) and rows.matching_statistics(row, slice(row)):
        raise DataError(f"{problem} Delete such rows. " + _IF_DATA)
    warn(f"{problem} Delete such rows, as they count as units. " + _IF_DATA, DiagnosticWarning)


def check_totals(body: pd.DataFrame, lines: pd.Index) -> None:
    """Refuse a closing row that is labelled as a statistic, and warn of one that looks like it.

    `lines` are all the lines of the file that are not empty, which the ``footer`` option counts.
    """
    if len(body) > LONG_TABLE and ends_regularly(body):
        return
    rows = _DataRows(body)

    def footer(row: int) -> int:
        while row > 1 and not any(map(has_value, rows.cells[row - 1])):
            row -= 1  # the heading of the statistics goes with them
        return int((lines >= body.index[row]).sum())

    def advice(row: int) -> str:
        count = f": {footer(row)} to end the data above it, or 0 if it is data."
        return "Set " + file_option("footer") + count

    closing = range(max(1, len(body) - CLOSING_ROWS), len(body))
    total = next((row for row in closing if rows.is_labelled_statistic(row, slice(row))), None)
    subtotal = total if total is not None and rows.data_follow(total) else rows.subtotal()
    suspect = None
    if subtotal is None:
        suspect = next((row for row in closing if rows.reason_to_suspect(row)), None)
    else:
        _report_subtotal(rows, subtotal)

    if total is not None and total != subtotal:
        message = f"{rows.quoted(total)} is labelled as a statistic. " + advice(total)
        if suspect is not None and suspect < total:
            message += (
                f" {rows.quoted(suspect)} may be no unit either: then give {footer(suspect)}."
            )
        raise DataError(message)
    if suspect is not None:
        message = (
            f"{rows.quoted(suspect)} {rows.reason_to_suspect(suspect)}, but counts as a unit. "
        )
        warn(message + advice(suspect), DiagnosticWarning)

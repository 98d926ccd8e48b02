"""The column of ages or strengths: reading it, and guessing which it is if --time is not given."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from smweibull.cli.inputs.source import InputTable, suggests
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.dates import is_date, is_date_number
from smweibull.files.grid import TOP_ROWS
from smweibull.files.numbers import is_missing
from smweibull.files.table import Measurements, TextTable
from smweibull.remedies import listed
from smweibull.words import folded

_FROM_DATES = "For ages from dates, give --start and --end, and --as-of for units still running."
# Whole numbers are serial numbers if their range is below this share of the largest.
_SERIAL_RANGE, _RISING_SERIAL_RANGE = 0.005, 0.05
# Like "100-200", "2021-03", "Mar 2021" or "1 year 2 months": no number, but perhaps a time.
_TIME_LIKE = re.compile(r"\d+ ?[-–/] ?\d\d+|[^\W\d]{3,}[- ](19|20)\d\d|\d+ [^\W\d]+ \d.*")


def holds_dates(table: TextTable, name: str) -> bool:
    """Whether a column is mostly dates, or is named like dates and has numbers that could be."""
    cells = [cell for cell in table.cells[name].iloc[:TOP_ROWS] if not is_missing(cell)]
    if 2 * sum(map(is_date, cells)) > len(cells):
        return True
    named_like_dates = suggests(name, "date") or (
        suggests(name, "began") and not suggests(name, "life")
    )
    values = plain_numbers(table, name) if named_like_dates else None
    return values is not None and is_date_number(values.dropna().to_numpy())


def plain_numbers(table: TextTable, name: str) -> pd.Series | None:
    """A column's numbers, or None if it holds anything else. An unclear decimal mark is guessed."""
    cells = table.column(name)
    if cells.missing.all() or not (cells.is_number | cells.missing).all() or not cells.marks:
        return None
    mark = table.decimal if table.decimal in cells.marks else cells.marks[0]
    return pd.Series(cells.values(mark), table.cells.index)


def counts_rows(table: TextTable, name: str) -> bool:
    """Whether a column goes up by one in each row, as 1, 2, 3 does."""
    values = _whole_numbers(table, name)
    return values is not None and bool((values.diff().iloc[1:] == 1).all())


def _whole_numbers(table: TextTable, name: str) -> pd.Series | None:
    values = plain_numbers(table, name)
    return None if values is None or len(values) < 3 or (values % 1 != 0).any() else values


def _holds_serial_numbers(table: TextTable, name: str, or_rising: bool = False) -> bool:
    """Whether a column seems to identify the units, by its name or by its numbers.

    With `or_rising`, so does one that rises in small steps, although sorted lives may do that too.
    """
    if counts_rows(table, name):
        return True
    values = _whole_numbers(table, name)
    if values is None or suggests(name, "life"):
        return False
    steps, spread = values.diff().iloc[1:], np.ptp(values) / max(values.max(), 1)
    leading_zeros = table.cells[name].iloc[:TOP_ROWS].str.match(r"0\d").any()
    nearly_equal = values.is_unique and spread < _SERIAL_RANGE
    rises_slowly = (steps > 0).all() and (steps.median() <= 3 or spread < _RISING_SERIAL_RANGE)
    return bool(
        suggests(name, "label") or leading_zeros or nearly_equal or (or_rising and rises_slowly)
    )


class _TimeCandidates:
    """The columns that could hold the times, sorted by the evidence of their names and cells."""

    def __init__(self, table: TextTable, names: list[str]) -> None:
        self.table = table
        self.dates = [name for name in names if holds_dates(table, name)]
        self.columns = {name: table.column(name) for name in names if name not in self.dates}
        self.life_names = [name for name in self.columns if suggests(name, "life")]
        self.numeric = [
            name
            for name, cells in self.columns.items()
            if cells.is_number.any() and cells.mostly(cells.is_number)
        ]
        self.not_counters = [name for name in self.numeric if not counts_rows(table, name)]
        self.not_serial = [n for n in self.not_counters if not _holds_serial_numbers(table, n)]
        self.named_as_life = [
            name
            for name in self.life_names
            if name in self.not_counters and not suggests(name, "condition")
        ]
        # A logger's column "time" is the time of day, which is read with the unit "hours".
        self.called_time = [
            name
            for name in self.numeric
            if folded(name) == "time" and not self.columns[name].units.any()
        ]

    def best(self) -> str | None:
        """The column that the strongest kind of evidence singles out, if any kind does."""
        not_rising = [
            name
            for name in self.not_serial
            if not _holds_serial_numbers(self.table, name, or_rising=True)
        ]
        by_strength = [self.called_time, self.named_as_life, self.not_serial, not_rising]
        if not self.not_serial:
            by_strength.append([name for name in self.numeric if name in self.life_names])
        return next((names[0] for names in by_strength if len(names) == 1), None)

    def alternatives_to(self, time: str) -> list[str]:
        """The other columns that the user may have meant."""
        others = [name for name in self.not_counters if name != time]
        if self.named_as_life == [time]:
            # It may still be a setting with few values, such as a time of curing.
            many = 3 * len(self.columns[time].distinct)
            more_varied = [n for n in self.not_serial if len(self.columns[n].distinct) > many]
            also_lives = [] if self.called_time else self.life_names
            return [name for name in others if name in more_varied or name in also_lives]
        if time not in self.life_names:
            others += self.life_names
            others += [n for n in self.columns if _TIME_LIKE.fullmatch(self.table.cells[n].iloc[0])]
            others += [
                name
                for name in self.dates
                if len(self.dates) > 1 or suggests(name, "failed", "began", "ended")
            ]
        return others

    def refusal(self) -> DataError:
        names = listed(self.table.cells.columns[:30])
        message = f"Name the column of times with --time. The file has {names}."
        if serial := [name for name in self.numeric if name not in self.not_serial]:
            message += f" {listed(serial)} seems to number the units."
        if self.dates:
            message += f" It has dates in {listed(self.dates)}. {_FROM_DATES}"
        return DataError(message)


def guess_time(table: TextTable, taken: Collection[str]) -> str:
    """The column of times, among those not `taken` by other flags. An unsure choice warns."""
    names = [name for name in table.cells if name not in taken]
    if len(table.cells.columns) == 1 == len(names):
        return names[0]
    candidates = _TimeCandidates(table, names)
    if (time := candidates.best()) is None:
        raise candidates.refusal()
    alternatives = candidates.alternatives_to(time)
    named_otherwise = not suggests(time, "life") and suggests(time, "group", "count", "failures")
    if alternatives or named_otherwise:
        message = f"{time!r} was taken as the times. Confirm it, or name another, with --time."
        if set(alternatives) & set(candidates.dates):
            message += f" {_FROM_DATES}"
        warn(message, DiagnosticWarning)
    return time


def _unit_column_for(table: TextTable, name: str) -> str | None:
    """The column that gives the unit of each row of this one.

    That is the next column, or else any column of mixed units that does not follow measurements.
    """
    if following := table.unit_column(name):
        return following
    names = list(table.cells)
    for before, other in zip([name, *names], names, strict=False):
        # The first cell is tested first, which spares parsing columns of numbers.
        if table.cells[other].iloc[0][:1].isdigit() or not table.mixes_units(other):
            continue
        cells = table.column(before)
        follows_numbers = before != name and cells.numeric and cells.is_number.sum() > 2
        if not follows_numbers or _holds_serial_numbers(table, before):
            return other
    return None


def read_ages(source: InputTable, name: str, role: str, unit: str | None) -> Measurements:
    """Read a column of times, strengths or the like in one unit, and record its use."""
    table = source.table
    if holds_dates(table, name):
        if not table.column(name).is_number.any():
            raise DataError(f"{name!r} holds dates, not ages. {_FROM_DATES}")
        warn(f"{name!r} seems to hold dates as numbers. {_FROM_DATES}", DiagnosticWarning)
    unit_column = None if table.column(name).units.any() else _unit_column_for(table, name)
    ages = table.measurements(name, unit, unit_column=unit_column)
    unit = ages.unit or table.layout.units.get(name)
    readings = [f"in {unit}"] if unit else []
    for side, what in ((1, "marked as still running"), (-1, "below a limit, so left-censored")):
        if count := int((ages.sides == side).sum()):
            readings.append(f"{count:,} {what}")
    source.use(name, role, "; ".join(readings))
    if unit_column:
        source.use(unit_column, "unit")
    return ages

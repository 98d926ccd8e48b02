"""Ages from the records that are kept in the field: --start and --end, or --returns."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import get_args

import numpy as np
import pandas as pd

from smweibull.cli.inputs.ages import plain_numbers
from smweibull.cli.inputs.source import InputTable, find, matching
from smweibull.data import field
from smweibull.data.columns import name_rows
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.dates import is_date, read_dates
from smweibull.files.numbers import is_missing
from smweibull.files.table import Measurements, TextTable
from smweibull.files.units import unit_of
from smweibull.words import state_of, words_in

_DATE_UNITS = get_args(field.Unit)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# What databases and people write for an end that has not come.
_NOT_YET = re.compile(r"(?i).*\b[29]999\b.*|0000-00-00.*|active|ongoing|open|current|present")


def _date_cells(table: TextTable, given: str, flag: str) -> tuple[str | None, pd.Series]:
    """The name and the cells of the column that a flag names; or None, and its single date."""
    if flag == "as-of" or (is_date(given) and not matching(given, list(table.cells))):
        return None, pd.Series([given], [0])
    name = find(given, table)
    cells = table.shown(name)
    blank = [
        cell
        for cell in cells.unique()
        if is_missing(cell) or (flag == "end" and (state_of(cell) == 0 or _NOT_YET.fullmatch(cell)))
    ]
    return name, cells.mask(cells.isin(blank), "")


class _Dates:
    """The dates of --start, --end and --as-of in every row, with NaT where there is none."""

    def __init__(self, table: TextTable, options: Namespace) -> None:
        self.column: dict[str, str | None] = {}  # by flag; None where the flag gave a single date
        self.label: dict[str, str] = {}  # by flag, what a message calls it
        cells = {}
        for flag, given in {
            "start": options.start,
            "end": options.end,
            "as-of": options.as_of,
        }.items():
            if given:
                name, text = _date_cells(table, given, flag)
                self.column[flag] = name
                self.label[flag] = repr(name) if name else f"--{flag}"
                cells[self.label[flag]] = text
        dates, self.order = read_dates(cells, options.date_order)

        def by_row(flag: str) -> pd.Series:
            if flag not in self.column:
                return pd.Series(pd.NaT, table.cells.index)
            values = dates[self.label[flag]]
            return values if self.column[flag] else pd.Series(values.iloc[0], table.cells.index)

        self.start, self.end, self.as_of = map(by_row, ("start", "end", "as-of"))

    def check(self, running: pd.Series) -> None:
        """Refuse dates from which some age cannot be computed."""

        def refuse(wrong: pd.Series, problem: str, remedy: str) -> None:
            if wrong.any():
                raise DataError(
                    f"{problem} in {name_rows(wrong.to_numpy(), wrong.index)}. {remedy}"
                )

        refuse(
            running & self.as_of.isna(),
            f"{self.label['end']} is blank",
            "If those units are still running, give the date that the records reach with --as-of.",
        )
        refuse(
            self.end < self.start,
            "The end is before the start",
            "Correct it, or swap --start and --end.",
        )
        refuse(
            running & (self.as_of < self.start), "--as-of is before the start", "Give a later date."
        )


def _warn_of_placeholder_ends(end: pd.Series, label: str) -> None:
    """Warn where running units seem to have a far-off date, or that of the records, as an end."""
    sizes = end.value_counts().sort_index()
    if (future := end > pd.Timestamp.now() + pd.Timedelta(days=2)).any():
        wrong, what = future, "a date yet to come"
    elif len(sizes) > 1 and sizes.iloc[-1] > sizes.iloc[:-1].max() and end.notna().all():
        wrong, what = end == end.max(), "its last date"
    else:
        return
    warn(
        f"{label} has {what} in {name_rows(wrong.to_numpy(), end.index)}, which count as failures. "
        "If those units are still running, leave it blank and give --as-of, or give --status.",
        DiagnosticWarning,
    )


def ages_from_dates(source: InputTable, options: Namespace) -> Measurements:
    """The ages between --start and --end. A unit without an end is still running at --as-of."""
    if not (options.start and options.end) or options.time:
        raise DataError("Ages from dates need both --start and --end, in place of --time.")
    wanted = unit_of(options.unit or "days")
    unit = next((name for name in _DATE_UNITS if unit_of(name) == wanted), None)
    if unit is None:
        raise DataError(f"For dates, --unit is one of {', '.join(_DATE_UNITS)}.")
    dates, lines = _Dates(source.table, options), source.table.cells.index
    source.ends_after_as_of = pd.Series(field.ends_after(dates.end, dates.as_of), lines)
    started = dates.start.notna()
    running = (dates.end.isna() | source.ends_after_as_of) & started
    dates.check(running)
    if options.as_of and not dates.column["start"] and not running.any():
        warn(
            "No unit is still running. An empty line is no unit, so give each of those a row with "
            "something in it, such as its number.",
            DiagnosticWarning,
        )
    if not (options.status or options.censored):
        _warn_of_placeholder_ends(dates.end.mask(source.ends_after_as_of), dates.label["end"])

    as_of = dates.as_of.iloc[0] if options.as_of else None
    ages = field.from_dates(dates.start[started], dates.end[started], as_of=as_of, unit=unit)[
        "time"
    ]
    readings = {"start": _ORDERS.get(dates.order or "", ""), "end": f"ages in {unit}"}
    if running.any():
        readings["end"] += f"; {running.sum():,} still running on {as_of:%Y-%m-%d}"
    for flag, reading in readings.items():
        if name := dates.column[flag]:
            source.use(name, flag, reading)
    return Measurements(ages.reindex(lines).rename(unit), running.to_numpy().astype(np.intp), unit)


def _periods(table: TextTable, shipped: str) -> list[str]:
    """The columns after that of the units `shipped` that hold each period's returns."""
    after = table.cells.columns[table.cells.columns.get_loc(shipped) + 1 :]
    counts = [n for n in after if table.column(n).is_number.any() and "total" not in words_in(n)]
    # A blank column before the last of these is a period too.
    within = after[: after.get_loc(counts[-1]) + 1] if counts else []
    return [name for name in within if name in counts or table.column(name).missing.all()]


def read_returns(source: InputTable, given: str) -> pd.DataFrame:
    """A model's columns from a table of warranty returns. An interval from 0 has no lower end."""
    table, shipped = source.table, find(given, source.table)
    if not (periods := _periods(table, shipped)):
        raise DataError(f"No numbers follow {shipped!r}. --returns names the units shipped.")
    names = table.shown(table.cells.columns[0])
    rows = pd.Index(names) if names.name != shipped and names.is_unique else table.cells.index
    counts = pd.DataFrame({name: table.numbers(name) for name in [shipped, *periods]}, rows)
    for name in counts:
        source.use(name, "returns", "units shipped" if name == shipped else "")
    ages = field.from_returns(counts[shipped], counts[periods])
    return ages.rename(columns={"time": "endog"}).replace({"endog": {0: np.nan}})


def refuse_table_of_returns(table: TextTable) -> None:
    """Refuse to guess the times in what looks like a table of warranty returns.

    That has a column of shipments, and after it a triangle of smaller counts.
    """
    rows, width = table.cells.shape
    if not 1 < rows < width:
        return
    for shipped in table.cells.columns[:3]:
        columns = [plain_numbers(table, name) for name in [shipped, *_periods(table, shipped)]]
        if len(columns) > 2 and not any(column is None for column in columns):
            units, *counts = np.nan_to_num(np.array(columns))
            triangular = not (np.triu(counts, 1).any() and np.triu(counts[::-1], 1).any())
            if triangular and (units >= sum(counts)).all():
                raise DataError(f"For warranty returns, give --returns {shipped}; else --time.")

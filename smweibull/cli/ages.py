"""Each unit's age or strength: from one column, or from two of dates."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Collection
from typing import get_args

import numpy as np
import pandas as pd

from smweibull.cli.names import find, matching, suggests
from smweibull.cli.source import Ledger
from smweibull.data import field
from smweibull.data.columns import name_rows
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.dates import is_date, is_date_number, read_dates
from smweibull.files.grid import TOP_ROWS
from smweibull.files.numbers import is_missing
from smweibull.files.table import Measurements, TextTable
from smweibull.files.units import unit_of
from smweibull.remedies import listed
from smweibull.words import folded, state_of

_DATE_UNITS = get_args(field.Unit)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FROM_DATES = "For ages from dates, give --start and --end, and --as-of for units still running."
_ALIKE, _NARROW = 0.005, 0.05  # the spread of serial numbers for their size: unsorted, and rising
# What databases and people write for no date.
_NOT_YET = re.compile(r"(?i).*\b[29]999\b.*|0000-00-00.*|active|ongoing|open|current|present")
# Like "100-200", "2021-03", "Mar 2021" or "1 year 2 months": no number, but perhaps a time.
_TIME_LIKE = re.compile(r"\d+ ?[-–/] ?\d\d+|[^\W\d]{3,}[- ](19|20)\d\d|\d+ [^\W\d]+ \d.*")


def holds_dates(table: TextTable, name: str) -> bool:
    cells = [cell for cell in table.cells[name].iloc[:TOP_ROWS] if not is_missing(cell)]
    if 2 * sum(map(is_date, cells)) > len(cells):
        return True
    named = suggests(name, "date") or (suggests(name, "began") and not suggests(name, "life"))
    values = plain_numbers(table, name) if named else None
    return values is not None and is_date_number(values.dropna().to_numpy())


def plain_numbers(table: TextTable, name: str) -> pd.Series | None:
    """A column's numbers, if that is what it holds, without a word about any that are unclear."""
    cells = table.column(name)
    if cells.missing.all() or not (cells.is_number | cells.missing).all() or not cells.marks:
        return None
    mark = table.decimal if table.decimal in cells.marks else cells.marks[0]
    return pd.Series(cells.values(mark), table.cells.index)


def is_numbering(table: TextTable, name: str, plain: bool = False, rising: bool = False) -> bool:
    """Whether a column numbers the units, as a `plain` 1, 2, 3 does and `rising` ones may."""
    values = plain_numbers(table, name)
    if values is None or len(values) < 3 or (values % 1 != 0).any():
        return False
    steps, spread = values.diff().iloc[1:], np.ptp(values) / max(values.max(), 1)
    if (steps == 1).all() or plain or suggests(name, "life"):
        return bool((steps == 1).all())
    padded = table.cells[name].iloc[:TOP_ROWS].str.match(r"0\d").any()
    alike = values.is_unique and spread < _ALIKE
    close = rising and (steps > 0).all() and (steps.median() <= 3 or spread < _NARROW)
    return bool(suggests(name, "label") or padded or close or alike)


def guess_time(table: TextTable, taken: Collection[str]) -> str:
    """The one column that is named like a life, or can be one. A weaker choice gets a warning."""
    rest = [name for name in table.cells if name not in taken]
    if len(table.cells.columns) == 1 == len(rest):
        return rest[0]
    dates = [name for name in rest if holds_dates(table, name)]
    cells = {name: table.column(name) for name in rest if name not in dates}
    numeric = [n for n, c in cells.items() if c.is_number.any() and c.mostly(c.is_number)]
    varied = [name for name in numeric if not is_numbering(table, name, plain=True)]
    lives = [name for name in cells if suggests(name, "life")]
    named = [name for name in lives if name in varied and not suggests(name, "condition")]
    # A logger's column "time" is the time of day.
    timed = [name for name in numeric if folded(name) == "time" and not cells[name].units.any()]
    likely = [name for name in varied if not is_numbering(table, name)]
    unsorted = [name for name in likely if not is_numbering(table, name, rising=True)]
    counted = [] if likely else [name for name in numeric if name in lives]
    choices = [names[0] for names in (timed, named, likely, unsorted, counted) if len(names) == 1]
    if not choices:
        names, labels = listed(table.cells.columns[:30]), [n for n in numeric if n not in likely]
        about = f" {listed(labels)} seems to number the units." if labels else ""
        about += f" It has dates in {listed(dates)}. {_FROM_DATES}" if dates else ""
        raise DataError(f"Name the column of times with --time. The file has {names}.{about}")
    time = choices[0]
    rivals = [name for name in varied if name != time]
    if named == [time]:  # unless it is a setting with few values, such as a time of curing
        finer = [n for n in likely if len(cells[n].distinct) > 3 * len(cells[time].distinct)]
        rivals = [name for name in rivals if name in finer or (name in lives and not timed)]
    elif time not in lives:
        rivals += lives + [n for n in cells if _TIME_LIKE.fullmatch(table.cells[n].iloc[0])]
        rivals += [n for n in dates if dates[1:] or suggests(n, "failed", "began", "ended")]
    if rivals or (time not in lives and suggests(time, "group", "count", "failures")):
        message = f"{time!r} was taken as the times. Confirm it, or name another, with --time."
        warn(f"{message} {_FROM_DATES}" if set(rivals) & set(dates) else message, DiagnosticWarning)
    return time


def _units_for(table: TextTable, name: str) -> str | None:
    """The column that gives each row's unit: the next, or a mixed one that follows no figures."""
    names = list(table.cells)
    for before, other in zip([name, *names], names, strict=False):
        worded = not table.cells[other].iloc[0][:1].isdigit()  # which spares converting the rest
        if worded and table.mixes_units(other) and not table.unit_column(name):
            owner = table.column(before)
            figures = before != name and owner.numeric and owner.is_number.sum() > 2
            if not figures or is_numbering(table, before):
                return other
    return table.unit_column(name)


def read_ages(ledger: Ledger, name: str, role: str, unit: str | None) -> Measurements:
    """A column of times, strengths or the like."""
    table = ledger.table
    if holds_dates(table, name):
        if not table.column(name).is_number.any():
            raise DataError(f"{name!r} holds dates, not ages. {_FROM_DATES}")
        warn(f"{name!r} seems to hold dates as numbers. {_FROM_DATES}", DiagnosticWarning)
    beside = None if table.column(name).units.any() else _units_for(table, name)
    measured = table.measurements(name, unit, unit_column=beside)
    unit = measured.unit or table.layout.units.get(name)
    readings = [f"in {unit}"] if unit else []
    for side, what in ((1, "marked as still running"), (-1, "below a limit, so left-censored")):
        if count := int((measured.sides == side).sum()):
            readings.append(f"{count:,} {what}")
    ledger.use(name, role, "; ".join(readings))
    if beside:
        ledger.use(beside, "unit")
    return measured


def _date_cells(table: TextTable, given: str, flag: str) -> tuple[str | None, pd.Series]:
    """A column's name and cells; or None, and one date for every row."""
    if flag == "as-of" or (is_date(given) and not matching(given, list(table.cells))):
        return None, pd.Series([given], [0])
    cells = table.shown(name := find(given, table))
    blank = [
        cell
        for cell in cells.unique()
        if is_missing(cell) or (flag == "end" and (state_of(cell) == 0 or _NOT_YET.fullmatch(cell)))
    ]
    return name, cells.mask(cells.isin(blank), "")


def _doubt_ends(end: pd.Series, label: str) -> None:
    """Some records give running units a far-off date, or the day on which they were drawn up."""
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


def ages_from_dates(ledger: Ledger, options: Namespace) -> Measurements:
    """A unit without an end date is still running."""
    if not (options.start and options.end) or options.time:
        raise DataError("Ages from dates need both --start and --end, in place of --time.")
    wanted = unit_of(options.unit or "days")
    unit = next((each for each in _DATE_UNITS if unit_of(each) == wanted), None)
    if unit is None:
        raise DataError(f"For dates, --unit is one of {', '.join(_DATE_UNITS)}.")
    given = {"start": options.start, "end": options.end, "as-of": options.as_of}
    found = {flag: _date_cells(ledger.table, v, flag) for flag, v in given.items() if v}
    labels = {flag: repr(name) if name else f"--{flag}" for flag, (name, _) in found.items()}
    dates, order = read_dates({labels[f]: c for f, (_, c) in found.items()}, options.date_order)
    lines = ledger.table.cells.index

    def by_row(flag: str) -> pd.Series:
        if flag not in found:
            return pd.Series(pd.NaT, lines)
        read = dates[labels[flag]]
        return read if found[flag][0] else pd.Series(read.iloc[0], lines)

    start, end, as_of = map(by_row, given)
    ledger.later = pd.Series(field.ends_after(end, as_of), lines)
    running = (end.isna() | ledger.later) & start.notna()
    for wrong, complaint in (
        (
            running & as_of.isna(),
            f"{labels['end']} is blank in {{}}. If those units are still running, give the date "
            "that the records reach with --as-of.",
        ),
        (end < start, "The end is before the start in {}. Correct it, or swap --start and --end."),
        (running & (as_of < start), "--as-of is before the start in {}. Give a later date."),
    ):
        if wrong.any():
            before, _, after = complaint.rpartition("{}")
            raise DataError(before + name_rows(wrong.to_numpy(), lines) + after)
    if options.as_of and not found["start"][0] and not running.any():
        warn(
            "No unit is still running. An empty line is no unit, so give each of those a row with "
            "something in it, such as its number.",
            DiagnosticWarning,
        )
    if not (options.status or options.censored):
        _doubt_ends(end.mask(ledger.later), labels["end"])
    known = start.notna()
    last = as_of.iloc[0] if options.as_of else None
    ages = field.from_dates(start[known], end[known], as_of=last, unit=unit)["time"].reindex(lines)
    readings = {"start": _ORDERS.get(order or "", ""), "end": f"ages in {unit}"}
    if running.any():
        readings["end"] += f"; {running.sum():,} still running on {last:%Y-%m-%d}"
    for flag, reading in readings.items():
        if name := found[flag][0]:
            ledger.use(name, flag, reading)
    return Measurements(ages.rename(unit), running.to_numpy().astype(np.intp), unit)

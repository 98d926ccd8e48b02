"""Dates as files write them. The order of day and month is found from all of them together."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from smweibull.data.periods import full_year
from smweibull.errors import DataError
from smweibull.remedies import file_option

ORDERS = ("dmy", "mdy", "ymd")

_ZONE = r"(?: ?(?:Z|UTC|[-+]\d\d:?\d\d))?"
_TIME = rf"(?:[ T,]+(?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?{_ZONE}))?"
_FIGURES = re.compile(
    rf"(?i)(?P<a>\d{{4}}|\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{{4}}|\d\d?){_TIME}"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<year>\d{4}|\d\d)"
_NAMED = [
    re.compile(rf"(?i)(?:[a-z]+day, )?{pattern}{_TIME}")
    for pattern in (
        rf"{_DAY}[-/ ]?{_MONTH}[-/ ,]*{_YEAR}",
        rf"{_MONTH}[-/ ]{_DAY}[-/ ,]+{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
    )
]
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)")
# A spreadsheet counts days from here. Counts outside 1954 to 2064 are surely something else.
EPOCH, SERIALS = pd.Timestamp("1899-12-30"), (20_000, 60_000)


def is_date(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in (_FIGURES, *_NAMED))


def is_date_number(values: np.ndarray) -> bool:
    """Whether numbers could all be a spreadsheet's counts of days, or be like 20240131."""
    serial = (values >= SERIALS[0]) & (values <= SERIALS[1])
    return bool(serial.all()) or all(_COMPACT.fullmatch(f"{v:.0f}") for v in values[:100])


def _iso(year: str, month: str | int, day: str, time: str | None) -> str:
    date = f"{year if len(year) == 4 else full_year(int(year))}-{int(month):02}-{int(day):02}"
    try:
        return date if time is None else f"{date}T{pd.Timestamp(time).timetz()}"
    except ValueError:
        return ""


def _rewritten(cell: str, order: str) -> str:
    """The cell in ISO form, if days and months are in this order; "" if it is no date."""
    if found := _FIGURES.fullmatch(cell):
        parts = found.group("a", "b", "c")
        date = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
        return _iso(date["y"], date["m"], date["d"], found["time"]) if len(date["y"]) > 1 else ""
    for pattern in _NAMED:
        if found := pattern.fullmatch(cell):
            month = _MONTHS.index(found["month"].lower()) + 1
            return _iso(found["year"], month, found["day"], found["time"])
    if found := _COMPACT.fullmatch(cell):
        return _iso(found[1], found[2], found[3], None)
    days = float(cell.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+|e-\d+)?", cell) else 0
    if SERIALS[0] <= days <= SERIALS[1]:
        return (EPOCH + pd.Timedelta(days=days)).round("s").isoformat()
    return ""


def _usual_orders(cells: pd.Index) -> list[str]:
    """Dots are used only with the day first, and a short year comes first only with dashes."""
    short = [found for found in map(_FIGURES.fullmatch, cells) if found and len(found["a"]) < 4]
    marks = {found["mark"] for found in short}
    return ["dmy"] if marks <= {"."} else list(ORDERS) if marks == {"-"} else ["dmy", "mdy"]


def read_dates(
    columns: Mapping[str, pd.Series], order: str | None
) -> tuple[dict[str, pd.Series], str | None]:
    """Columns of text, with "" for a gap, as dates; and the order, if the dates needed one.

    The keys say how a message speaks of each column. Line 0 is no line of the file.
    """
    cells = pd.concat(columns)
    cells = cells[cells != ""].drop_duplicates()
    distinct = pd.Index(cells)

    def place(wrong: np.ndarray) -> str:
        (name, line), cell = cells.index[np.argmax(wrong)], distinct[np.argmax(wrong)]
        return f"{name} holds {cell!r}" + (f" (line {line})" if line else "")

    readings = {}
    for each in [order] if order else _usual_orders(distinct):
        text = [_rewritten(cell, each) for cell in distinct]
        read = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        readings[each] = read.tz_localize(None)
    possible = {each: read for each, read in readings.items() if not read.isna().any()}
    if not possible:
        each, read = min(readings.items(), key=lambda item: item[1].isna().sum())
        advice: str = "Write it as 2024-01-31"
        if re.match(r"\d\d?[-/.]\d", distinct[read.isna()][0]):
            advice += f", or give another order than {each} with " + file_option("date_order")
        raise DataError(f"{place(read.isna())}, which is not a date. " + advice + ".")
    (chosen, dates), *others = possible.items()
    for other, read in others:
        if (differ := read != dates).any():
            one, two = (f"{d[differ][0]:%d %B %Y}".lstrip("0") for d in (dates, read))
            advice = (
                file_option("date_order") + f": {chosen} for the first, or {other} for the second."
            )
            raise DataError(f"{place(differ)}, which may be {one} or {two}. Set " + advice)
    known = pd.Series(dates, distinct)
    found = {name: known.reindex(text).set_axis(text.index) for name, text in columns.items()}
    mattered = any(_rewritten(cell, "dmy") != _rewritten(cell, "mdy") for cell in distinct)
    return found, chosen if mattered else None

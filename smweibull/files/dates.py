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
_IN_FIGURES = re.compile(
    rf"(?i)(?P<a>\d{{4}}|\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{{4}}|\d\d?){_TIME}"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<year>\d{4}|\d\d)"
_WITH_MONTH_NAME = [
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
    return any(pattern.fullmatch(cell) for pattern in (_IN_FIGURES, *_WITH_MONTH_NAME))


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


def _as_iso(cell: str, order: str) -> str:
    """The cell in ISO form, if days and months are in this order; "" if it is no date."""
    if match := _IN_FIGURES.fullmatch(cell):
        parts = match.group("a", "b", "c")
        date = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
        return _iso(date["y"], date["m"], date["d"], match["time"]) if len(date["y"]) > 1 else ""
    for pattern in _WITH_MONTH_NAME:
        if match := pattern.fullmatch(cell):
            month = _MONTHS.index(match["month"].lower()) + 1
            return _iso(match["year"], month, match["day"], match["time"])
    if match := _COMPACT.fullmatch(cell):
        return _iso(match[1], match[2], match[3], None)
    days = float(cell.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+|e-\d+)?", cell) else 0
    if SERIALS[0] <= days <= SERIALS[1]:
        return (EPOCH + pd.Timedelta(days=days)).round("s").isoformat()
    return ""


def _usual_orders(cells: pd.Index) -> list[str]:
    """The orders in which such dates are customarily written.

    Dots are used only with the day first, and a short year comes first only with dashes.
    """
    short = [match for match in map(_IN_FIGURES.fullmatch, cells) if match and len(match["a"]) < 4]
    marks = {match["mark"] for match in short}
    if marks <= {"."}:
        return ["dmy"]
    return list(ORDERS) if marks == {"-"} else ["dmy", "mdy"]


def _parse(cells: pd.Index, order: str) -> pd.DatetimeIndex:
    """The cells as dates in this order, with NaT for those that are none."""
    text = [_as_iso(cell, order) for cell in cells]
    return pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).tz_localize(None)


def read_dates(
    columns: Mapping[str, pd.Series], order: str | None
) -> tuple[dict[str, pd.Series], str | None]:
    """Convert columns of text to dates, all with one order of day, month and year.

    Parameters
    ----------
    columns : dict of Series
        The cells, with "" for a gap, under the name by which a message calls the column. They are
        indexed by line, with 0 for a date that is not from the file.
    order : {"dmy", "mdy", "ymd"} or None
        If None, every usual order under which all the cells are dates must give the same dates.

    Returns
    -------
    dates : dict of Series
    order : str or None
        The order that was used, or None if it made no difference.
    """
    cells = pd.concat(columns)
    cells = cells[cells != ""].drop_duplicates()
    distinct = pd.Index(cells)

    def first_of(wrong: np.ndarray) -> str:
        (name, line), cell = cells.index[np.argmax(wrong)], distinct[np.argmax(wrong)]
        return f"{name} holds {cell!r}" + (f" (line {line})" if line else "")

    orders = [order] if order else _usual_orders(distinct)
    readings = {candidate: _parse(distinct, candidate) for candidate in orders}
    possible = [candidate for candidate in orders if not readings[candidate].hasnans]
    if not possible:
        closest = min(orders, key=lambda candidate: readings[candidate].isna().sum())
        unread = readings[closest].isna()
        advice: str = "Write it as 2024-01-31"
        if re.match(r"\d\d?[-/.]\d", distinct[unread][0]):
            advice += f", or give another order than {closest} with " + file_option("date_order")
        raise DataError(f"{first_of(unread)}, which is not a date. " + advice + ".")
    chosen, *others = possible
    for other in others:
        if (differ := readings[other] != readings[chosen]).any():
            one, two = (f"{readings[o][differ][0]:%d %B %Y}".lstrip("0") for o in (chosen, other))
            problem = f"{first_of(differ)}, which may be {one} or {two}. "
            choice = f": {chosen} for the first, or {other} for the second."
            raise DataError(problem + "Set " + file_option("date_order") + choice)
    by_cell = pd.Series(readings[chosen], distinct)
    dates = {name: by_cell.reindex(text).set_axis(text.index) for name, text in columns.items()}
    order_matters = any(_as_iso(cell, "dmy") != _as_iso(cell, "mdy") for cell in distinct)
    return dates, chosen if order_matters else None

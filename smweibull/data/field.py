"""Ages from the records that are kept in the field: dates, and warranty returns."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data import columns as cols
from smweibull.data.censoring import OPEN_AT_ZERO, check_counts
from smweibull.data.containers import Raw, converted, labels_of
from smweibull.data.periods import (
    PeriodLabels,
    counted_across_years,
    uneven_periods_message,
    uneven_steps,
)
from smweibull.errors import DataError, DiagnosticWarning, check_choice, warn
from smweibull.numerics.arrays import BoolArray, FloatArray

Dates = ArrayLike | datetime.date
Unit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years"]

_DAY = 86_400.0
_SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 * _DAY / 12,
    "years": 365.25 * _DAY,
}
_QUARTER_HOUR = pd.Timedelta(minutes=15)
_ISO = r"\d{4}[-/]\d{1,2}(?:[-/]\d{1,2}(?:[T ].+)?)?"
_ZONED = r".*:\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)"
_LAST_REAL_YEAR = 2200  # databases write such years as 9999 for "not yet"
_BLANK_DATES = (18991230, 18991231, 19000101, 19700101, 20991231)  # what programs write for a blank
_IMPOSSIBLE = "which is not a possible date. Correct it or, if it means 'not yet', leave it blank."


def _refuse(dates: pd.Series, wrong: BoolArray | pd.Series, complaint: str) -> None:
    if (wrong := np.asarray(wrong, dtype=bool)).any():
        rows = cols.name_rows(wrong, dates.index)
        raise DataError(f"{dates.name!r} holds {dates[wrong].iloc[0]} ({rows}), {complaint}")


def _parsed(cells: pd.Series) -> pd.Series:
    """Parse date objects, or text that starts with the year. No other order is guessed."""
    text = cells.astype(object).where(cells.notna(), "").map(str).str.strip().astype(object)
    given = text != ""
    _refuse(
        cells,
        given & ~text.str.fullmatch(_ISO),
        "which is not a date that can be read in only one way. Convert it with pd.to_datetime, "
        "giving format= for text, or unit= and origin= for numbers.",
    )
    zoned = text.str.fullmatch(_ZONED)
    _refuse(cells, zoned.any() & given & ~zoned, "which lacks the others' time zone. Give it one.")
    iso = text.where(given).str.replace("/", "-") if given.any() else text.where(given)
    dates = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=bool(zoned.any()))
    _refuse(cells, given & dates.isna(), _IMPOSSIBLE)
    if not zoned.any():
        return dates
    # The offsets of one place differ by season, and the latest is the nearest to as_of.
    latest = cells.iloc[dates.argmax()]
    if not isinstance(latest, datetime.datetime):
        latest = pd.Timestamp(iso.iloc[dates.argmax()])
    return dates.dt.tz_convert(latest.tzinfo)


def _date_column(value: Raw, name: str, labels: pd.Index | None, length: int) -> pd.Series:
    """One date or a column of them, as a Series with a value for each row."""
    name = cols.label(value, name)
    vector = [value] * length if np.ndim(value) == 0 else cols.aligned(value, name, labels, length)
    dates = pd.Series(vector, name=name).set_axis(range(length) if labels is None else labels)
    if not pd.api.types.is_datetime64_any_dtype(dates) or isinstance(dates.dtype, pd.ArrowDtype):
        dates = _parsed(dates)
    _refuse(dates, dates.dt.year > _LAST_REAL_YEAR, _IMPOSSIBLE)
    day = (dates.dt.year * 100 + dates.dt.month) * 100 + dates.dt.day
    if np.ndim(value) and (suspect := day.isin(_BLANK_DATES).to_numpy()).any():
        warn(
            f"{name!r} holds {dates[suspect].iloc[0]} ({cols.name_rows(suspect, labels)}), which "
            "is what some programs make of a blank or of a number. Check that it is a real date.",
            DiagnosticWarning,
        )
    return dates


def _localized(dates: pd.Series, zone: datetime.tzinfo) -> pd.Series:
    """Give local times a zone. Each becomes the first moment at which clocks reached it."""
    summer, winter = (
        dates.dt.tz_localize(zone, ambiguous=np.full(len(dates), saving), nonexistent="NaT")
        for saving in (True, False)
    )
    localized = summer.where(summer <= winter, winter)
    if (skipped := localized.isna() & dates.notna()).any():
        # pandas's "shift_forward" assumes that the clocks jump by one hour, and on the hour.
        later = (dates + _QUARTER_HOUR).dt.floor(_QUARTER_HOUR).where(skipped)
        return localized.where(~skipped, _localized(later, zone))
    return localized


def _day(dates: pd.Series) -> pd.Series:
    """The day on the local calendar, which need not have had a midnight."""
    return dates.dt.tz_localize(None).dt.normalize()


def ends_after(ended: pd.Series, as_of: pd.Series) -> BoolArray:
    """Which ends come after the as-of time. An as-of date without a time covers its whole day."""
    local = ended if as_of.dt.tz is None else ended.dt.tz_convert(as_of.dt.tz)
    begins_day = _day(as_of - pd.Timedelta(microseconds=1)) < _day(as_of)
    return np.where(begins_day, _day(local) > _day(as_of), ended > as_of)


def from_dates(
    start: Dates, end: Dates, *, as_of: Dates | None = None, unit: Unit = "days"
) -> pd.DataFrame:
    """Ages and their status, from the dates on which units entered service and failed.

    Parameters
    ----------
    start, end : array_like
        Dates, or text such as "2024-03-09". A blank `end` is a unit still running. One `start`
        serves all units, and a blank one gives a missing time.
    as_of : date or array_like, optional
        When the running units were last known to be running. A unit that ended later was still
        running then, and a warning counts those.
    unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}
        A year is 365.25 days, and a month a twelfth of that.

    Returns
    -------
    DataFrame
        The columns ``time`` and ``status``, with the index of the dates.

    Examples
    --------
    >>> sw.from_dates("2024-01-01", ["2024-03-01", None], as_of="2024-12-31")
        time  status
    0   60.0       1
    1  365.0       0
    """
    check_choice("unit", unit, _SECONDS)
    given = {"start": converted(start), "end": converted(end), "as_of": converted(as_of)}
    # NumPy would make text of a NaN that stands among text.
    given |= {k: np.array(v, dtype=object) for k, v in given.items() if isinstance(v, list | tuple)}
    vectors = {key: cols.as_vector(v, key) for key, v in given.items() if np.ndim(v)}
    length = len(next(iter(vectors.values()), [None]))
    labels = cols.first_labels(vectors.values(), length)
    begun, ended, report_date = (
        _date_column(v, key, labels, length) for key, v in (given | vectors).items()
    )
    present = [dates for dates in (begun, ended, report_date) if dates.notna().any()]
    zones = [dates.dt.tz for dates in present if dates.dt.tz is not None]
    if zones and any(dates.dt.tz is None and dates is not report_date for dates in present):
        raise DataError("Only some of the dates have a time zone. Give one with .dt.tz_localize.")
    if zones:  # the day of the report is then meant in the data's own zone
        begun, ended, report_date = (
            _localized(dates, zones[0]) if dates.dt.tz is None else dates
            for dates in (begun, ended, report_date)
        )

    running = ended.isna().to_numpy()
    if (unknown := running & (report_date.isna() & begun.notna()).to_numpy()).any():
        raise DataError(
            f"{ended.name!r} is blank in {cols.name_rows(unknown, labels)}, so those units are "
            "still running. Give as_of, the date up to which that is known."
        )
    _refuse(ended, ended < begun, f"which is before its start in {begun.name!r}. Correct it.")
    late = ends_after(ended, report_date)
    running = running | late
    _refuse(
        begun,
        running & (begun > report_date).to_numpy(),
        "which is after as_of. Give a later date, or leave out units that are not yet in service.",
    )
    if late.any():
        warn(
            f"Units that ended after the as-of date count as still running then: {late.sum():,} "
            f"({cols.name_rows(late, labels)}). To count their ends, give a later date.",
            DiagnosticWarning,
        )
    failed, lasted = ((last - begun).dt.total_seconds().to_numpy() for last in (ended, report_date))
    time = np.where(running, lasted, failed) / _SECONDS[unit]
    return pd.DataFrame({"time": time, "status": (~running).astype(int)}, begun.index)


def _check_blanks(known: BoolArray, labels: pd.Index | None) -> None:
    """Check a table's blanks, which mean "not observed" but are easily left for a zero."""
    since = np.logical_or.accumulate(known, axis=1)  # from a row's first count onwards
    until = np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]  # up to its last
    if (holes := (since & until & ~known).sum(axis=1) > 0).any():
        raise DataError(
            f"'returns' has a blank between two counts ({cols.name_rows(holes, labels)}). Write 0 "
            "for a period in which nothing came back."
        )
    steps = np.diff(since.sum(axis=1))
    if (ends_early := since[:, -1] & ~known[:, -1]).any():
        warn(
            f"'returns' ends in blanks ({cols.name_rows(ends_early, labels)}), which are read as "
            "periods that were not observed. If nothing came back in them, write 0. If the "
            "shipments are its columns, transpose it.",
            DiagnosticWarning,
        )
    elif (steps > 0).any() and (steps < 0).any():
        warn(
            "The shipments of 'returns' do not begin in order. A blank is read as a period before "
            "the shipment: if nothing came back in it, write 0.",
            DiagnosticWarning,
        )


def _warn_of_layout(counts: FloatArray, shipped: FloatArray, dated: bool) -> None:
    """Warn of zeros that stand for blanks, and of totals that pass for a period or a shipment.

    Where rows and columns are `dated`, the later shipments cannot have begun with the first.
    """
    staggered = dated or not np.tril(counts, -1).any()
    if min(counts.shape) > 1 and not np.isnan(counts).any() and staggered:
        warn(
            "'returns' has no blanks, so every shipment is taken to have been in service from the "
            "first period. If its leading zeros come before a shipment, make them blank.",
            DiagnosticWarning,
        )
    counts = np.nan_to_num(counts)
    for what, lines in (("column", counts.T), ("row", np.column_stack([shipped, counts]))):
        for end, line, rest in (("first", lines[0], lines[1:]), ("last", lines[-1], lines[:-1])):
            if len(rest) > 1 and (line > 0).sum() > 1 and (line == rest.sum(axis=0)).all():
                warn(
                    f"The {end} {what} of 'returns' is the sum of the others. If it holds totals, "
                    "leave it out.",
                    DiagnosticWarning,
                )


def _sort_periods(table: pd.DataFrame) -> pd.DataFrame:
    """Put the columns in order of time, and refuse a skipped period.

    A pivot table sorts its columns as text, and has none for a period without returns.
    """
    periods, names = table.columns, PeriodLabels(table.columns)
    for odd, rest in ((periods[-1], periods[:-1]), (periods[0], periods[1:])):
        # A short label may be a month in another language, as "Mai" is after "Apr".
        if len(rest) > 1 and str(odd)[4:] and not names.pattern and PeriodLabels(rest).pattern:
            warn(
                f"The column {odd!r} of 'returns' is not named like the others, but counts as a "
                "period. If it is none, leave it out.",
                DiagnosticWarning,
            )
    text, order = pd.Series(names.texts, dtype=object), np.arange(len(periods))
    if isinstance(periods, pd.PeriodIndex):
        places = periods.asi8
    elif text.str.fullmatch(_ISO).all() and not (dates := _iso_dates(text)).hasnans:
        places = (dates - dates[0]).dt.total_seconds().to_numpy()
        order = np.argsort(places) if names.alphabetical else order
    elif _numbered(periods) and periods.max() < _LAST_REAL_YEAR:  # not such codes as 202412
        places = counted_across_years(periods.to_numpy(dtype=np.int64))
    else:
        return table.iloc[:, names.order_of_periods(bool(table.isna().any(axis=None)))]
    if (uneven := uneven_steps(places[order])).any():
        raise DataError(uneven_periods_message(*text[order[uneven.argmax() :][:2]]))
    return table.iloc[:, order]


def _iso_dates(text: pd.Series) -> pd.Series:
    return pd.to_datetime(text.str.replace("/", "-"), format="ISO8601", errors="coerce", utc=True)


def _numbered(labels: pd.Index) -> bool:
    return labels.dtype.kind in "iu"


def _match_shipments(
    shipped: Raw, returns: Raw
) -> tuple[cols.Cells, cols.Cells, pd.Index | None, bool]:
    """Match the sizes of the shipments to the rows of the returns, and put all in order of time.

    The results are the sizes, the table, its row labels, and whether both its rows and its columns
    are labelled by dates.
    """
    sizes = cols.as_vector(
        pd.Series(shipped) if isinstance(shipped, Mapping) else shipped, "shipped"
    )
    table = cols.as_table(returns, "returns")
    if table.ndim != 2 or not table.size:
        raise DataError("'returns' must have a row for each shipment and a column for each period.")
    # Rows that are only numbered are in the order of the shipments, whatever those are called.
    labels, shipment_labels = labels_of(table), labels_of(sizes)
    match_by_label = (
        labels is not None
        and shipment_labels is not None
        and _numbered(labels) == _numbered(shipment_labels)
    )
    if match_by_label and shipment_labels is not None and len(shipment_labels) > len(table):
        absent = cols.name_rows(~shipment_labels.isin(labels), shipment_labels)
        raise DataError(
            f"'returns' lacks some of 'shipped' ({absent}). A shipment from which nothing came "
            "back counts too: give it a row of zeros."
        )
    sizes = cols.aligned(sizes, "shipped", labels if match_by_label else None, len(table))
    dated = False
    if isinstance(table, pd.DataFrame):
        table, shipments = _sort_periods(table), PeriodLabels(table.index)
        dated = shipments.is_calendar and PeriodLabels(table.columns).is_calendar
        if (np.diff(order := shipments.order_of_shipments()) < 0).any():
            if not match_by_label:
                warn(
                    "The rows of 'returns' are in alphabetical order, not that of time, and "
                    "'shipped' is taken to be in the same. To match by name, give it as a dict.",
                    DiagnosticWarning,
                )
            table, sizes = table.iloc[order], cols.at_positions(sizes, order)
            labels = table.index
    return sizes, table, labels, dated


def _ages_in_periods(
    counts: FloatArray, observed: BoolArray, survivors: FloatArray, exact: bool
) -> pd.DataFrame:
    """Add up the returns at each age, and the `survivors` at each shipment's age."""
    age = np.cumsum(observed, axis=1)
    ages = np.arange(counts.shape[1] + 1.0)
    failed = np.bincount(age.ravel(), counts.ravel(), len(ages))
    running = np.bincount(age[:, -1], survivors, len(ages))
    rows = pd.DataFrame(
        {
            "time": np.append(ages if exact else ages - 1, ages),
            "upper": np.append(ages, np.full(len(ages), np.inf)),
            "freq_weights": np.append(failed, running).astype(np.int64),
        }
    )
    rows = rows[rows.freq_weights > 0].reset_index(drop=True)
    rows.attrs[OPEN_AT_ZERO] = ["time"]
    return rows


def from_returns(shipped: ArrayLike, returns: ArrayLike, *, exact: bool = False) -> pd.DataFrame:
    """Ages in periods, from a table of warranty returns (a "Nevada" table).

    Parameters
    ----------
    shipped : array_like or dict
        The units in each shipment.
    returns : DataFrame or array_like
        A row for each shipment and a column for each period, blank before that shipment's first.
        Labels such as "Jan 2024" or "M10" that were sorted as text are put in the order of time.
    exact : bool
        A return in a shipment's k-th period failed between the ages k - 1 and k. With `exact`, it
        failed at k, as some other programs assume; that overstates the shape.

    Returns
    -------
    DataFrame
        The columns ``time``, ``upper`` and ``freq_weights``, named as the models' keywords. Units
        that have not come back have an infinite ``upper``.

    Examples
    --------
    >>> sw.from_returns([100, 140], [[3, 5], [None, 2]])
       time  upper  freq_weights
    0   0.0    1.0             5
    1   1.0    2.0             5
    2   1.0    inf           138
    3   2.0    inf            92
    """
    sizes, table, labels, dated = _match_shipments(shipped, returns)
    units = cols.Column("shipped", cols.as_floats(sizes, "shipped", labels), labels)
    check_counts(units, 0, "a number of units")
    counts, periods = cols.as_matrix(table, "returns", labels)
    observed = ~np.isnan(counts)
    _check_blanks(observed, labels)
    with_blanks = counts
    counts = np.where(observed, counts, 0.0)
    for period, column in zip(periods, counts.T, strict=True):
        name = period if isinstance(table, pd.DataFrame) else "returns"
        check_counts(cols.Column(name, column, labels), 0, "a number of returns")
    survivors = units.values - counts.sum(axis=1)
    units.refuse(
        survivors < 0,
        "but more than that came back. Give each period's own returns, not running totals, and "
        "leave any column of totals or shipments out of 'returns'.",
    )
    _warn_of_layout(with_blanks, units.values, dated)
    if len(survivors) > 1 and not survivors.any():
        warn(
            "Every unit that was shipped counts as returned. If a column of 'returns' holds the "
            "survivors, leave it out.",
            DiagnosticWarning,
        )

    return _ages_in_periods(counts, observed, survivors, exact)

"""Ages from dates and from warranty returns."""

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import smweibull as sw

START = ["2024-01-01", "2024-02-01", "2024-02-29"]
END = ["2024-03-01", None, "2025-02-28"]
AGES = pd.DataFrame({"time": [60.0, 394.0, 365.0], "status": [1, 0, 1]})
SHIPPED = {"June": 100, "July": 140, "August": 150}
RETURNS = [[3, 3, 5], [None, 2, 4], [None, None, 4]]


@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.to_datetime,
        lambda text: pd.Series([cell or " " for cell in text]),
        lambda text: pd.Series(text, dtype="string"),
        lambda text: [cell and datetime.date.fromisoformat(cell) for cell in text],
        lambda text: np.array(text, dtype="datetime64[D]"),
        lambda text: pl.Series(text).str.to_date(),
        lambda text: pd.Series(pd.to_datetime(text)).dt.tz_localize("Asia/Tokyo"),
        lambda text: pd.Series(pd.to_datetime(text)).convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_dates_in_any_form(form):
    assert_frame_equal(sw.from_dates(form(START), form(END), as_of="2025-03-01"), AGES)


def test_dates_are_matched_by_label_and_counted_in_any_unit():
    fleet = pd.DataFrame({"start": START, "end": END}, list("abc"))
    ages = sw.from_dates(fleet.start, fleet.end[::-1], as_of="2025-03-01", unit="hours")
    assert_frame_equal(ages, AGES.assign(time=24 * AGES.time).set_axis(fleet.index))
    none_failed = sw.from_dates(START, [np.nan] * 3, as_of="2025-01-01", unit="years")
    assert_allclose(none_failed.time[0], 366 / 365.25)


def test_hours_that_pass_are_counted_across_a_change_of_the_clocks():
    ages = sw.from_dates(["2024-03-30T12:00+01:00"], ["2024-03-31T12:00+02:00"], unit="hours")
    assert ages.time.item() == 23


@pytest.mark.parametrize(
    ("start", "end", "as_of", "message"),
    [
        (START, END, None, "blank in row 1.*Give as_of"),
        (START, [None] * 3, "2024-02-10", "not yet in service"),
        (END[:1], START[:1], None, "before its start"),
        (["01/02/2024"], ["03/04/2024"], None, "only one way.*format="),
        ([45292], [45300], None, "origin="),
        (START[:1], ["9999-12-31"], None, "leave it blank"),
        (START[:1], ["2024-02-30"], None, "not a possible date"),
        (START[:1], ["2024-02-01T00:00Z"], None, "time zone"),
        (START, END[:2], "2025-03-01", "has 2 rows"),
    ],
)
def test_dates_that_cannot_be_right(start, end, as_of, message):
    with pytest.raises(sw.DataError, match=message):
        sw.from_dates(start, end, as_of=as_of)


@pytest.mark.parametrize(
    ("exact", "params", "llf"),
    [(False, [15.35112, 1.393701], -94.07173), (True, [6.695053, 2.492775], -85.90917)],
)
def test_returns(exact, params, llf):
    """ReliaSoft's teaching example, which prints 6.6951 and 2.4928; the rest by a separate fit."""
    ages = sw.from_returns(SHIPPED, RETURNS, exact=exact)
    res = sw.Weibull(ages.time, upper=ages.upper, freq_weights=ages.freq_weights).fit()
    assert_allclose([*res.params, res.llf, res.nobs], [*params, llf, 390], rtol=1e-6)


def test_shipments_are_matched_by_name_where_both_have_names():
    expected, table = sw.from_returns(SHIPPED, RETURNS), pd.DataFrame(RETURNS, list(SHIPPED))
    for shipped, returns in [
        (pd.Series(SHIPPED)[::-1], table),
        (SHIPPED, table[::-1].astype("Int64")),
        (SHIPPED, table.reset_index(drop=True)),
        (pd.Series([100, 140, 150]), table),
        (SHIPPED, np.ma.masked_equal(table.fillna(99).to_numpy(int), 99)),
    ]:
        assert_frame_equal(sw.from_returns(shipped, returns), expected)


@pytest.mark.parametrize(
    ("shipped", "returns", "message"),
    [
        ([9, 9], [[1, None, 1], [None, 1, 1]], r"blank between two counts \(row 0\)"),
        ([9, 9], [[4, 6], [None, 1]], "running totals"),
        ([9, 9], [[1, -1], [None, 1]], "whole number"),
        ([9, 9], [[1, 1], [1]], "ragged"),
        ([9], [[1, 1], [None, 1]], "has 1 rows"),
        ([9, None], [[1, 1], [None, 1]], "missing value"),
    ],
)
def test_returns_that_cannot_be_right(shipped, returns, message):
    with pytest.raises(sw.DataError, match=message):
        sw.from_returns(shipped, returns)


def test_blanks_that_may_be_zeros_are_pointed_out():
    with pytest.warns(sw.DiagnosticWarning, match="not observed"):
        by_age = sw.from_returns(SHIPPED, [[3, 3, 5], [2, 4, None], [4, None, None]])
    assert_frame_equal(by_age, sw.from_returns(SHIPPED, RETURNS))
    with pytest.warns(sw.DiagnosticWarning, match="do not begin in order"):
        sw.from_returns(SHIPPED, [[3, 3, 5], [None, None, 4], [None, 2, 4]])


def test_nan_in_a_list_of_dates_is_a_blank():
    ages = sw.from_dates(START, [end or np.nan for end in END], as_of="2025-03-01")
    assert_frame_equal(ages, AGES)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (["1900-01-01"], ["2024-01-01"]),
        (["2024-01-01"], ["2099-12-31"]),
        (pd.to_datetime([45292]), pd.to_datetime([45300])),
    ],
)
def test_dates_that_stand_for_a_blank_are_pointed_out(start, end):
    with pytest.warns(sw.DiagnosticWarning, match="real date"):
        sw.from_dates(start, end)


def test_what_a_pivot_table_leaves_out_is_refused():
    table = pd.DataFrame(RETURNS, list(SHIPPED))
    with pytest.raises(sw.DataError, match=r"lacks some of 'shipped' \(row May\)"):
        sw.from_returns({"May": 500} | SHIPPED, table)
    months = pd.period_range("2024-11", periods=4, freq="M")
    for periods in (months, months.to_timestamp(), months.map(str), months.month):
        sw.from_returns(SHIPPED, table.set_axis(periods[:3], axis=1))
        for wrong in ([0, 1, 3], [2, 1, 0]):
            with pytest.raises(sw.DataError, match="equal periods in their order"):
                sw.from_returns(SHIPPED, table.set_axis(periods[wrong], axis=1))


def test_what_a_pivot_table_adds_is_pointed_out():
    table = pd.DataFrame(RETURNS, list(SHIPPED))
    for shipped, returns, message in [
        (SHIPPED, table.fillna(0), "leading zeros"),
        (SHIPPED, table.assign(All=table.sum(axis=1)), "last column.*totals"),
        (SHIPPED | {"All": 390}, table.T.assign(All=table.sum()).T, "last row.*totals"),
    ]:
        with pytest.warns(sw.DiagnosticWarning) as said:
            sw.from_returns(shipped, returns)
        assert re.search(message, str(said[-1].message))


def test_an_end_after_as_of_was_still_running_then():
    with pytest.warns(sw.DiagnosticWarning, match=r"still running then: 1 \(row 2\)"):
        ages = sw.from_dates(START, END, as_of="2024-12-31")
    assert ages.to_dict("list") == {"time": [60, 334, 306], "status": [1, 0, 0]}


def zoned(times, zone):
    return pd.Series(pd.to_datetime(times)).dt.tz_localize(zone)


@pytest.mark.parametrize(
    "form",
    [
        lambda dates: dates.convert_dtypes(dtype_backend="pyarrow"),
        lambda dates: dates.convert_dtypes(dtype_backend="pyarrow").array,
        lambda dates: dates.convert_dtypes(dtype_backend="pyarrow").to_frame(),
        lambda dates: dates.map(lambda date: date.isoformat(), na_action="ignore"),
        pa.array,
        pl.from_pandas,
        pd.DatetimeIndex,
        list,
    ],
)
def test_as_of_is_in_the_zone_of_the_dates(form):
    start = zoned(["2024-01-01 00:00"] * 2, "Asia/Tokyo")
    end = zoned(["2024-01-01 12:00", None], "Asia/Tokyo")
    ages = sw.from_dates(form(start), form(end), as_of="2024-01-02", unit="hours")
    assert ages.time.tolist() == [12, 24]


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Africa/Cairo", "2023-04-28"),  # no midnight
        ("America/Sao_Paulo", "2018-11-04"),
        ("Atlantic/Azores", "2023-03-26"),
        ("Asia/Kathmandu", "1986-01-01"),  # the day began at 00:15
        ("America/Havana", "2023-11-05"),  # two midnights
    ],
)
def test_a_day_without_one_midnight(zone, day):
    midnight = datetime.datetime.fromisoformat(day).replace(tzinfo=zoneinfo.ZoneInfo(zone))
    begins = pd.Timestamp(midnight.timestamp(), unit="s", tz="UTC").tz_convert(zone)
    ends = pd.Series([begins + pd.Timedelta(hours=hours) for hours in (10, 30)])
    for as_of in (day, begins):
        with pytest.warns(sw.DiagnosticWarning, match="still running then: 1"):
            ages = sw.from_dates(begins - pd.Timedelta(hours=5), ends, as_of=as_of, unit="hours")
        assert ages.to_dict("list") == {"time": [15, 5], "status": [1, 0]}


def months(form, start="2024-10-01", count=6, step="MS"):
    return list(pd.date_range(start, periods=count, freq=step).strftime(form))


def staircase(labels):
    """Each shipment's returns begin in the period after it."""
    size = len(labels) - 1
    counts = np.random.default_rng(0).integers(1, 9, (size, size)).astype(float)
    counts[np.tril_indices(size, -1)] = np.nan
    shipped = {label: 500 + 10 * i for i, label in enumerate(labels[:-1])}
    return shipped, pd.DataFrame(counts, labels[:-1], labels[1:])


@pytest.mark.parametrize(
    "labels",
    [
        months("%b", "2024-01-01", 4),
        months("%b"),
        months("%B", count=12),
        months("%b", step="QS", count=4),
        *(months(form, count=15) for form in ("%b %Y", "%Y-%b", "%b-%y", "%y %B", "%m/%Y")),
        *(months(form, "2024-01-01", 13) for form in ("%m/%y", "%b%y", "%d %b %Y", "%Y%m")),
        *(months(form, "2024-03-18", 5, "7D") for form in ("%b %d", "%d-%b", "%m/%d/%Y")),
        months("%b %d", "2024-12-16", 6, "7D"),
        [f"M{i}" for i in range(13)],
        [str(i) for i in range(13)],
        [f"2024-{i}" for i in range(1, 13)],
        [f"{30 * i + 1}-{30 * i + 30} days" for i in range(6)],
        ["Q1 24", "Q2 24", "Q3 24", "Q4 24", "Q1 25"],
    ],
    ids=lambda labels: f"{labels[0]} to {labels[-1]}",
)
def test_labels_that_were_sorted_as_text_are_put_in_order(labels):
    shipped, table = staircase(labels)
    expected = sw.from_returns(list(shipped.values()), table.to_numpy())
    assert_frame_equal(sw.from_returns(shipped, table), expected)
    assert_frame_equal(sw.from_returns(shipped, table.sort_index().sort_index(axis=1)), expected)


def test_labels_that_do_not_settle_the_order():
    shipped, table = staircase(months("%b", count=13))
    with pytest.raises(sw.DataError, match="add the year"):
        sw.from_returns(shipped, table.sort_index(axis=1))
    for kept in (table.iloc[:, :5].sort_index(axis=1), table):
        with pytest.raises(sw.DataError, match="from Dec to Feb"):
            sw.from_returns(shipped, kept.drop(columns="Jan"))
    with pytest.warns(sw.DiagnosticWarning, match="from M2 to M4"):
        sw.from_returns([90], pd.DataFrame([[1, 2, 4]], columns=["M1", "M2", "M4"]))
    with pytest.warns(sw.DiagnosticWarning, match="alphabetical"):
        sw.from_returns([90], pd.DataFrame([[1, 2, 4]], columns=["avril", "février", "mars"]))


def test_a_sorted_pivot_with_shipments_in_a_list_or_zeros_for_blanks():
    shipped, table = staircase(months("%b"))
    table = table.sort_index().sort_index(axis=1)
    with pytest.warns(sw.DiagnosticWarning, match="as a dict"):
        sw.from_returns(list(shipped.values()), table)
    with pytest.warns(sw.DiagnosticWarning, match="leading zeros"):
        sw.from_returns(shipped, table.drop(columns="Nov").fillna(0))

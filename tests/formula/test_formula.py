"""Formulas keep rows in step, whatever pandas holds."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import smweibull as sw
from tests.support import INTERVALS, regression_data

FORMULA = "Surv(time, failed) ~ x"


@pytest.fixture
def data():
    return regression_data()


def params(formula, data, **options):
    return sw.Weibull.from_formula(formula, data, **options).fit().params


def test_a_reordering_subset_keeps_status_in_step(data):
    chosen = data.index[::-1][:40]
    expected = params(FORMULA, data.loc[chosen])
    for status in ("failed", data.failed, data.failed.to_numpy()):
        assert_allclose(params("time ~ x", data, subset=chosen, status=status), expected)
    assert_allclose(params(FORMULA, data, subset=data.index >= 20), expected)


def test_a_shuffled_series_is_matched_by_label(data):
    shuffled = data.failed.sample(frac=1, random_state=0)
    assert_allclose(params("time ~ x", data, status=shuffled), params(FORMULA, data))
    assert_allclose(
        sw.Weibull(data.time, status=shuffled).fit().params, params("Surv(time, failed) ~ 1", data)
    )


def test_missing_rows_are_dropped_jointly_and_counted(data):
    data["w"] = 1.0
    data["failed"] = data.failed.astype(float)
    for row, column in enumerate(["time", "failed", "x", "off", "w"]):
        data.loc[row, column] = np.nan
    formula, options = "Surv(time, failed) ~ center(x)", {"shape_formula": "~ off"}
    res = sw.Weibull.from_formula(formula, data, freq_weights="w", **options).fit()
    centred = data.assign(x=data.x - data.x.mean())
    assert_allclose(res.params, params(FORMULA, centred.iloc[5:], **options))
    assert res.summary().tables[0].rows[3][2:] == ["Dropped rows:", "5"]
    assert res.resid_martingale.index.equals(data.index[5:])
    with pytest.raises(sw.DataError, match="missing from"):
        sw.Weibull.from_formula(formula, data, missing="raise")


def test_arrays_drop_missing_rows_on_request(data):
    exog = data[["x"]].assign(const=1.0)
    exog.loc[3, "x"] = np.nan
    res = sw.Weibull(data.time, exog, status=data.failed, missing="drop").fit()
    assert_allclose(res.params[["const", "x", "shape"]], params(FORMULA, data.drop(3)))


def test_cluster_groups_follow_the_rows_that_are_kept(data):
    data.loc[7, "x"] = np.nan
    model = sw.Weibull.from_formula(FORMULA, data, subset=data.index[::-1])
    clean = data.drop(7)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": clean.lot}}
    expected = sw.Weibull.from_formula(FORMULA, clean).fit(**options).bse
    for groups in (data.lot, data.lot.to_numpy(), clean.lot):
        assert_allclose(model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse, expected)


def test_unused_categories_go(data):
    data["g"] = data.g.astype("category")
    names = params("Surv(time, failed) ~ g", data, subset=data.g != "a").index
    assert names.tolist() == ["Intercept", "g[T.c]", "shape"]


def test_the_callers_variables_are_seen(data):
    def double(x):
        return 2 * x

    outside, shift = data.x.to_numpy(), 3.0  # noqa: F841
    formula = "Surv(time, failed) ~ I(double(outside) + shift)"
    res = sw.Weibull.from_formula(formula, data, subset=data.index[10:]).fit()
    assert res.params.iloc[1] == pytest.approx(params(FORMULA, data.iloc[10:])["x"] / 2)


def test_an_open_upper_end_is_not_a_missing_value(data):
    model = sw.Weibull.from_formula(
        INTERVALS + "x", data.assign(lower=data.lower.replace(0, np.nan))
    )
    assert model.nobs == len(data)
    assert_allclose(model.fit().params, params("lower ~ x", data, upper="upper"))


def test_three_column_surv_is_entry_time_status(data):
    data["entry"] = data.time / 2
    assert_allclose(
        params("Surv(entry, time, failed) ~ x", data), params(FORMULA, data, entry="entry")
    )


def test_nullable_columns(data):
    data["big"] = data.x > 0
    formula = "Surv(time, failed) ~ x + g + lot + big"
    types = {"time": "Float64", "x": "Float64", "failed": "boolean", "big": "boolean"}
    nullable = data.astype(types | {"g": "string", "lot": "Int64"})
    for row, column in enumerate(["time", "x", "failed", "big", "g", "lot"]):
        nullable.loc[row, column] = pd.NA
    res = sw.Weibull.from_formula(formula, nullable).fit()
    assert_allclose(res.params, params(formula, data.iloc[6:]))
    assert res.predict(nullable).isna().tolist()[:7] == [
        False,
        True,
        False,
        True,
        True,
        True,
        False,
    ]


def test_quoted_names(data):
    renamed = data.rename(columns={"time": "life (h)", "x": "load, kN"})
    assert_allclose(
        params('Surv(Q("life (h)"), failed) ~ Q("load, kN")', renamed), params(FORMULA, data)
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("g ~ x", "'g' holds the text"),
        ("span ~ x", "durations"),
        ("time ~ span", "durations"),
        ("time ~ center(span)", "durations"),
        ("time ~ bs(span - span.min(), df=3)", "durations"),
        ("time ~ volts", "'volts' is not a column"),
        ("time ~ np.log(x)", r"'np.log\(x\)'.*finite"),
        ("time + x ~ 1", "left side"),
        ("~ x", "left side"),
        ("time ~ 0", "no columns"),
        ("time ~ (x", "cannot be evaluated"),
        ("Surv(time, failed + 1) ~ x", "status is 1"),
    ],
)
def test_bad_formulas(data, formula, message):
    data["span"] = pd.to_timedelta(data.time, unit="h")
    with pytest.raises(sw.DataError, match=message):
        sw.Weibull.from_formula(formula, data)


def test_durations_work_once_divided(data):
    data["span"] = pd.to_timedelta(data.time, unit="h")
    formula = "Surv(span / pd.Timedelta(hours=1), failed) ~ x"
    assert_allclose(params(formula, data), params(FORMULA, data))


def test_the_users_data_are_neither_changed_nor_shared(data):
    before = data.copy()
    sw.Weibull.from_formula("Surv(time, failed) ~ g", data).fit().summary()
    assert_frame_equal(data, before)
    time = data.time.to_numpy().copy()
    model = sw.Weibull(time)
    time[:] = 1
    assert_allclose(model.fit().params, params("time ~ 1", data))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("hours ~ celsius^2", r"write I\(celsius\*\*2\)"),
        ("hours ~ tanh(celsius)", "np.tanh"),
        ("Life (h) ~ 1", r'Q\("Life \(h\)"\)'),
        ("Surv(failed, hours) ~ 1", "time first"),
    ],
)
def test_habits_from_elsewhere_get_their_remedy(formula, message):
    motors = sw.datasets.load("motorettes").assign(**{"Life (h)": 1.0})
    with pytest.raises(sw.DataError, match=message):
        sw.Weibull.from_formula(formula, motors)


def test_a_status_in_the_place_of_exog_is_pointed_out():
    with pytest.warns(sw.DiagnosticWarning, match="status="):
        sw.Weibull([120, 340, 560], [1, 0, 1])

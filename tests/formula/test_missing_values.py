"""Terms are computed from all rows, and incomplete rows are dropped afterwards."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import regression_data

LEFT = "Surv(time, failed) ~ "
READING_OTHER_ROWS = [
    ("x.shift(1)", lambda d: d.x.shift(1)),
    ("x.diff()", lambda d: d.x.diff()),
    ("x.ffill()", lambda d: d.x.ffill()),
    ("x.rank()", lambda d: d.x.rank()),
    ("center(x.shift(1))", lambda d: d.x.shift(1) - d.x.shift(1).mean()),
    ("x.groupby(lot).shift()", lambda d: d.x.groupby(d.lot).shift()),
    ("C(g.shift(1))", lambda d: d.g.shift(1)),
]


@pytest.fixture
def data():
    data = regression_data()
    data.loc[[4, 20, 33], "x"], data.loc[::7, "off"], data.loc[10, "time"] = np.nan, np.nan, np.nan
    return data


def model(right, data, **options):
    return sw.Weibull.from_formula(LEFT + right, data, **options)


@pytest.mark.parametrize(
    ("right", "coefficients"),
    [
        ("x.shift(1) + off", [2.069287246, -0.06753117721, 0.1443769502]),
        (
            "poly(lot, 2) + x + off",
            [2.029068701, -0.4288244109, -0.3131230361, 0.4388875767, 0.02269362493],
        ),
        (
            "bs(x, df=4) + off",
            [0.5048810498, 1.171140935, 1.69655237, 1.914442234, 2.108426584, -0.02926272246],
        ),
    ],
)
def test_coefficients_are_those_of_survreg(right, coefficients, data):
    assert_allclose(model(right, data).fit().params.iloc[:-1], coefficients, atol=1e-7)


@pytest.mark.parametrize(
    ("term", "column"),
    [
        *READING_OTHER_ROWS,
        ("center(x)", lambda d: d.x - d.x.mean()),
        ("I(center(x) * 2)", lambda d: 2 * (d.x - d.x.mean())),
        ("I(x - np.median(x))", lambda d: d.x - d.x.median()),
    ],
)
def test_a_term_is_the_column_computed_beforehand(term, column, data):
    expected = model("column + off", data.assign(column=column(data))).fit()
    res = pickle.loads(pickle.dumps(model(f"{term} + off", data).fit()))
    assert_allclose(res.params, expected.params)
    pd.testing.assert_series_equal(res.predict(), expected.predict())
    for options in ({}, {"at": "mean"}, {"method": "dyex"}):
        assert_allclose(
            res.get_margeff(**options).margeff, expected.get_margeff(**options).margeff, rtol=1e-6
        )


@pytest.mark.parametrize("term", [term for term, _ in READING_OTHER_ROWS])
def test_new_rows_are_refused_a_term_that_reads_other_rows(term, data):
    with pytest.raises(sw.DataError, match="depends on the other rows"):
        model(f"{term} + off", data).fit().predict(data)


@pytest.mark.parametrize(
    "right", ["x + x.shift(1)", "C(lot) + C(lot.diff().fillna(0).astype(bool))"]
)
def test_a_column_cannot_move_without_its_lag(right, data):
    with pytest.raises(sw.DataError, match="depends on the other rows"):
        model(right, data).fit().get_margeff()


@pytest.mark.parametrize("term", ["poly(x, 2)", "bs(x, df=4)", "I(x - x.median())"])
def test_new_rows_are_read_as_the_fitted_were(term, data):
    res = pickle.loads(pickle.dumps(model(f"{term} + off", data).fit()))
    fitted = res.predict()
    assert_allclose(res.predict(data)[fitted.index], fitted)


@pytest.mark.parametrize(
    "term",
    [
        "I(x.shift(1) - np.median(x))",
        "I((x - np.median(x)).diff())",
        "I(lot.shift() / np.median(x))",
    ],
)
def test_a_lag_never_reaches_across_skipped_rows(term, data):
    with pytest.raises(sw.DataError, match=r"lack 'x'.* x\.median\(\)"):
        model(term, data)


def test_the_remedy_for_a_lag_beside_a_median(data):
    expected = (data.x.shift(1) - data.x.median())[data.time.notna()].dropna()
    assert_allclose(model("I(x.shift(1) - x.median())", data).exog[:, 1], expected)


def test_skipped_rows_are_pointed_out_only_if_the_order_matters(data):
    centred, kept = data.x - data.x.median(), data.x.notna() & data.time.notna()
    assert_allclose(model("I((x - np.median(x)).rank())", data).exog[:, 1], centred.rank()[kept])
    with pytest.warns(sw.DiagnosticWarning, match="reaches across those gaps"):
        summed = model("I((x - np.median(x)).cumsum())", data)
    assert_allclose(summed.exog[:, 1], centred.cumsum()[kept])


def test_levels_of_dropped_rows_go(data):
    data["g"] = data.g.where(data.off.notna(), "lost").astype("category")
    data["before"] = data.g.shift(-1)
    for term in ("g", "C(g)", "before.shift(1)", "C(before.shift(1))"):
        assert model(f"{term} + off", data).exog_names[1:3] == [f"{term}[T.b]", f"{term}[T.c]"]
        assert len(model(f"{term} + off", data).exog_names) == 5


def test_a_fault_in_a_dropped_row_matters_only_if_another_row_reads_it(data):
    data["text"] = data.lot.astype(str).where(data.off.notna(), "unknown")
    assert_allclose(model("text.astype(float) + off", data).exog, model("lot + off", data).exog)
    with pytest.raises(sw.DataError, match="unknown"):
        model("text.astype(float).cumsum() + off", data)


def test_the_subset_comes_first(data):
    chosen = data.index[::-1][:40]
    right = "x.shift(1) + off"
    assert_allclose(model(right, data, subset=chosen).exog, model(right, data.loc[chosen]).exog)


def test_offsets_clusters_and_the_shape_take_lags(data):
    lagged = data.assign(a=data.x.shift(), b=data.lot.shift(2), c=data.x.shift(-1))
    res, expected = (
        model("off + offset({}) + cluster({})".format(*terms), lagged, shape_formula=terms[2]).fit()
        for terms in (("x.shift()", "lot.shift(2)", "x.shift(-1)"), "abc")
    )
    assert_allclose([res.params, res.bse], [expected.params, expected.bse])


@pytest.mark.filterwarnings("ignore:.* dropped")
def test_a_lag_within_units():
    heart = sw.datasets.load("heart").assign(before=lambda d: d.age.shift(3))
    res, expected = (
        sw.Weibull.from_formula(f"Surv(start, stop, died) ~ {term}", heart, id="unit").fit()
        for term in ("age.shift(3)", "before")
    )
    assert res.nobs == expected.nobs
    assert_allclose(res.get_margeff().margeff, expected.get_margeff().margeff)


def test_each_group_loses_its_own_first_row():
    data = regression_data()
    table = sw.fit_groups(LEFT + "x.shift(1)", data, "g")
    assert table.dropped_rows.tolist() == [1, 1, 1]
    for level, rows in data.groupby("g"):
        res = model("x.shift(1)", rows).fit()
        assert table.nobs[level] == res.nobs == len(rows) - 1
        assert table["x.shift(1)"][level] == pytest.approx(res.params["x.shift(1)"])


def test_a_comparison_that_hides_the_gap_of_a_lag_is_pointed_out():
    with pytest.warns(sw.DiagnosticWarning, match=r"'x.shift\(1\)' is missing in row 0,"):
        model("I(x.shift(1) > 0)", regression_data())


def test_a_plot_names_its_conditions_by_the_lag():
    figure = model("C(g.shift(1))", regression_data()).fit().plot_probability()
    labels = figure.axes[0].get_legend_handles_labels()[1]
    assert {f"C(g.shift(1)) = {level}" for level in "abc"} <= set(labels)

"""A term means the same in the fit, in new rows and after saving, and loses no row needlessly."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import regression_data

GRADES = pd.CategoricalDtype(["none", "low", "mid", "high"], ordered=True)


@pytest.fixture
def data():
    data = regression_data()
    grade = data.g.map({"a": "low", "b": "mid", "c": "high"}).astype(GRADES)
    return data.assign(grade=grade, volts=50 * (1 + data.lot % 5))


def fit(right, data, left="Surv(time, failed)"):
    return sw.Weibull.from_formula(f"{left} ~ {right}", data).fit()


def assert_is_the_column(term, column, data):
    """In the fit, in all rows as new ones, and in single rows after saving."""
    res, plain = fit(term, data), fit("column", data.assign(column=column))
    assert res.nobs == plain.nobs
    assert res.llf == pytest.approx(plain.llf, abs=1e-8)
    expected = plain.predict({"column": column})
    assert_allclose(res.predict(data), expected, rtol=1e-7)
    res.remove_data()
    loaded = pickle.loads(pickle.dumps(res))
    for row in (0, 1, 2, 7, 30):
        assert_allclose(loaded.predict(data.iloc[row].to_dict()), expected[row], rtol=1e-7)


def test_running_units_have_no_failure_date():
    """survreg with Surv(hours, !is.na(failed_on))."""
    hours = [410, 980, 1350, 1720, 2240, 2500, 2500, 2600, 2800, 3000, 3000, 3100]
    fleet = pd.DataFrame({"hours": hours, "failed_on": pd.to_datetime(["2024"] * 5 + [None] * 7)})
    fleet["mode"] = np.where(fleet.failed_on.notna(), "wear", None)
    for kind in (object, "string", "category", "string[pyarrow]"):
        for status in (
            "failed_on.notna()",
            "mode == 'wear'",
            "~mode.isna()",
            "mode.isin(['wear'])",
        ):
            res = fit("1", fleet.astype({"mode": kind}), f"Surv(hours, {status})")
            assert_allclose(res.params, [4351.75094, 1.31926643], rtol=1e-6)


@pytest.mark.parametrize("nullable", [False, True])
@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("x.fillna(0)", lambda d: d.x.fillna(0)),
        ("x.isna()", lambda d: d.x.isna()),
        ("x.fillna(x.mean())", lambda d: d.x.fillna(d.x.mean())),
        ("center(x.fillna(0))", lambda d: d.x.fillna(0)),
        ("center(x.fillna(0) + off)", lambda d: d.x.fillna(0) + d.off),
        ("standardize(x)", lambda d: d.x),
        ("bs(x, degree=1, df=1)", lambda d: d.x),
        ("I(x.astype(float) * off)", lambda d: d.x * d.off),
        ("C(g.fillna('a'))", lambda d: d.g.fillna("a")),
        ("C(g)", lambda d: d.g),
        ("g.isin(['a'])", lambda d: d.g == "a"),
        ("g.map({'a': 1, 'b': 2})", lambda d: d.g.map({"a": 1, "b": 2})),
        ("pd.cut(off, [0, 0.6, 0.9])", lambda d: pd.cut(d.off, [0, 0.6, 0.9])),
        ("volts.replace(50, np.nan)", lambda d: d.volts.replace(50, np.nan)),
    ],
)
@pytest.mark.filterwarnings("ignore:.* rows were dropped")
def test_a_row_goes_only_if_its_term_is_missing(term, column, nullable, data):
    data.loc[[1, 9], "x"], data.loc[[2, 9], "off"], data.loc[[7, 11], "g"] = np.nan, np.nan, None
    assert_is_the_column(term, column(data), data.convert_dtypes() if nullable else data)


@pytest.mark.parametrize("nullable", [False, True])
@pytest.mark.parametrize(
    "term", ["I(g == 'a')", "I('a' == g)", "g.eq('a')", "ifelse(g == 'a', 1, 0)"]
)
def test_a_blank_that_is_taken_for_another_level_is_pointed_out(term, nullable, data):
    data.loc[[7, 11], "g"] = None
    with pytest.warns(sw.DiagnosticWarning, match="'g' is missing in row"):
        assert_is_the_column(term, data.g == "a", data.convert_dtypes() if nullable else data)


def test_only_the_status_may_compare_a_blank_with_text(data):
    data.loc[[7, 11], "g"] = None
    for status in (
        "'a' == g",
        "event=g.eq('a')",
        "(g == 'a') | (g == 'b')",
        "ifelse(g == 'a', 1, 0)",
    ):
        assert fit("1", data, f"Surv(time, {status})").nobs == len(data)
    with pytest.warns(sw.DiagnosticWarning, match="'g' is missing"):
        fit("1", data, "Surv(ifelse(g == 'a', time, 2 * time), failed)")


@pytest.mark.parametrize(
    ("left", "right"),
    [("time", "I(x > 0)"), ("time", "np.where(x.ge(0), 1, 0)"), ("Surv(time, x == -0.135)", "1")],
)
def test_a_comparison_that_hides_a_gap_is_pointed_out(left, right, data):
    data.loc[3, "x"] = np.nan
    with pytest.warns(sw.DiagnosticWarning, match=r"'x' is missing in row 3.*x.fillna"):
        assert fit(right, data, left).nobs == len(data)
    assert fit(right.replace("(x", "(x.fillna(0)"), data).nobs == len(data)


def test_losing_every_suspension_or_most_rows_is_pointed_out(data):
    blank = data.assign(failed=data.failed.replace(0, np.nan), t=data.time.where(data.failed == 1))
    with pytest.warns(sw.DiagnosticWarning, match="Only failures are left.*'failed' is missing"):
        fit("1", blank)
    with pytest.warns(sw.DiagnosticWarning, match="Only failures are left.*'t' is missing"):
        sw.Weibull(blank.t, status=data.failed, missing="drop")
    with pytest.warns(sw.DiagnosticWarning, match="40 of 60 rows were dropped, as 'x'"):
        fit("x", data.assign(x=data.x.head(20)))


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "Int16", "int64", "float16"])
@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(volts**2)", lambda v: v**2),
        ("I(volts - 200)", lambda v: v),
        ("I((volts * volts) ** 5)", lambda v: v**10),
        ("np.power(volts, -1)", lambda v: 1 / v),
        ("np.square(volts)", lambda v: v**2),
    ],
)
def test_integers_do_not_overflow(term, column, dtype, data):
    assert_is_the_column(term, column(data.volts.astype(float)), data.astype({"volts": dtype}))


def test_integers_keep_their_names_as_levels(data):
    names = fit("C(volts // 100):I(lot**2)", data.astype({"volts": "uint8"})).params.index
    assert names[1] == "C(volts // 100)[0]:I(lot ** 2)"


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(grade > 'low')", lambda d: d.g != "a"),
        ("I(grade >= 'high')", lambda d: d.g == "c"),
        ("I((grade > 'none') * x)", lambda d: d.x),
        ("grade.cat.codes", lambda d: d.grade.cat.codes),
        ("C(grade, Poly)", lambda d: d.g),
    ],
)
def test_categories_keep_their_order(term, column, data):
    assert_is_the_column(term, column(data), data)
    res = fit(term, data)
    for new in (
        data.astype({"grade": str}),
        data.assign(grade=pd.Categorical(data.grade.tolist())),
    ):
        assert_allclose(res.predict(new), res.predict())


@pytest.mark.parametrize(
    ("term", "new", "message"),
    [
        ("I(grade > 'low')", {"grade": "top"}, "no place in the order"),
        ("I(lot == 3)", {"lot": "3"}, "text where the model was fitted to numbers"),
        ("I(g == 'a')", {"g": 1}, "numbers where the model was fitted to text"),
    ],
)
def test_new_rows_of_another_type_are_refused(term, new, message, data):
    with pytest.raises(sw.DataError, match=message):
        fit(term, data).predict(new)


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(x > x.median())", lambda d: d.x > d.x.median()),
        ("I((x - np.mean(x)) ** 2 / len(x))", lambda d: (d.x - d.x.mean()) ** 2),
        ("x.clip(upper=x.quantile(0.8))", lambda d: d.x.clip(upper=d.x.quantile(0.8))),
        ("I(g == g.mode()[0])", lambda d: d.g == d.g.mode()[0]),
        (
            "np.digitize(x, np.quantile(x, [0.3, 0.7]))",
            lambda d: pd.qcut(d.x, [0, 0.3, 0.7, 1], labels=False),
        ),
    ],
)
def test_summaries_of_the_fitted_rows_are_remembered(term, column, data):
    assert_is_the_column(term, column(data), data)


def above_the_median(x):
    return x > x.median()


def capped(x):
    return x.clip(upper=x.quantile(0.9))


@pytest.mark.parametrize(
    "term",
    [
        "x.rank()",
        "above_the_median(volts)",
        "capped(x)",
        "pd.qcut(x, 2, labels=False)",
        "pd.cut(x, 3)",
        "x.groupby(g).transform('mean')",
        "x.shift().fillna(0)",
    ],
)
def test_any_other_term_that_reads_other_rows_is_refused_in_any_order(term, data):
    low_at_both_ends = np.roll(np.argsort(data.x + data.volts), -5)
    for rows in (data, data.sort_values("x"), data.iloc[low_at_both_ends]):
        res = fit(term, rows)
        assert len(res.predict()) == len(data)
        with pytest.raises(sw.DataError, match="depends on the other rows"):
            res.predict(data.iloc[0])


def test_new_rows_may_be_the_first_to_show_that(data):
    def imputed(x):
        return x.fillna(x.mean())

    res = sw.Weibull.from_formula("time ~ imputed(x)", data).fit()
    assert_allclose(res.predict(data), res.predict())
    with pytest.raises(sw.DataError, match="depends on the other rows"):
        res.predict({"x": [1.0, np.nan]})


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(grade.cat.codes * 100)", lambda d: d.grade.cat.codes * 100.0),
        ("grade.cat.codes.pow(5)", lambda d: d.grade.cat.codes**5.0),
        ("I(volts.astype('uint8') - 120)", lambda d: d.volts),
        ("I(np.maximum(volts, 100) ** 9 / 1e20)", lambda d: np.maximum(d.volts, 100) ** 9.0),
        ("center(abs(volts) ** 9)", lambda d: d.volts**9.0),
        ("I(10 ** -(volts // 100))", lambda d: 0.1 ** (d.volts // 100)),
        (
            "I(np.take([1, 2, 4], volts // 100 * 1) * volts)",
            lambda d: 2 ** (d.volts // 100) * d.volts,
        ),
    ],
)
def test_integers_made_within_a_term_do_not_overflow(term, column, data):
    assert_is_the_column(term, column(data), data)


def test_a_product_of_integers_keeps_its_names_as_levels(data):
    assert fit("C(volts * 2)", data).params.index[1] == "C(volts * 2)[T.200]"


def test_the_number_of_rows_is_remembered(data):
    assert_is_the_column("I(x / x.size)", data.x, data)


def test_a_lambda_is_refused_by_name(data):
    with pytest.raises(sw.DataError, match="has a lambda"):
        fit("x.map(lambda a: 2 * a)", data)


@pytest.mark.parametrize("term", ["np.arange(len(x))", "I(x.index * 1.0)", "pd.factorize(g)[0]"])
def test_a_term_made_of_places_is_refused_for_new_rows(term, data):
    with pytest.raises(sw.DataError, match="depends on the other rows"):
        fit(term, data).predict(data[::-1])


def test_a_summary_of_the_callers_table_is_of_all_its_rows(data):
    formula, early = "Surv(time, time < {}) ~ I(x > {})", data.time < data.time.quantile(0.8)
    res, expected = (
        sw.Weibull.from_formula(formula.format(*cuts), data, early & (data.x > -0.5)).fit()
        for cuts in (("data.time.median()", "data.x.median()"), data[["time", "x"]].median())
    )
    assert_allclose(res.params, expected.params)
    assert_allclose(res.predict({"x": 1}), expected.predict({"x": 1}))


def test_a_gap_that_falls_into_the_top_bin_is_pointed_out(data):
    data.loc[3, "x"] = np.nan
    with pytest.warns(sw.DiagnosticWarning, match="'x' is missing in row 3"):
        fit("np.digitize(x, [0])", data)


def test_losing_many_suspensions_is_pointed_out(data):
    data["mode"] = data.g.astype(object).where(data.failed == 1)
    with pytest.warns(sw.DiagnosticWarning, match="Suspensions may be lost"):
        fit("1", data, "Surv(time, mode.str.contains('a'))")

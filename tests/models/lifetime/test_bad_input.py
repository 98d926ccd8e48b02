"""Input that cannot be right, and data that have no estimate."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import smweibull as sw
from tests.support import bundled, regression_data

T = [1.0, 2.0, 3.0]
LONER = [[1, 0], [1, 0], [1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"endog": [1, -2, 3]}, r"value -2 \(row 1\).*negative"),
        ({"endog": [1, np.inf, 3]}, "row 1.*finite"),
        ({"endog": ["1", "two", "3"]}, r"text 'two' \(row 1\)"),
        ({"endog": [1j, 2, 3]}, "must hold numbers"),
        ({"endog": [0, 2, 3]}, "row 0.*time zero.*interval"),
        ({"endog": [1, None, 3]}, r"missing from 'endog' \(row 1\).*missing='drop'"),
        ({"endog": np.ma.array(T, mask=[0, 1, 0])}, "missing"),
        ({"endog": []}, "no rows"),
        ({"endog": 3.0}, "single value"),
        ({"endog": np.ones((3, 2))}, "one column"),
        ({"endog": pd.to_timedelta(T, unit="h")}, r"durations.*pd.Timedelta"),
        ({"endog": pd.Series(pd.date_range("2020", periods=3))}, "dates"),
        ({"status": pd.Series([1, 2, 2], name="dead")}, r"'dead'.*rows 1, 2.*dead == 2"),
        ({"status": ["F", "X", "F"]}, "text 'X'"),
        ({"status": [1, 0]}, "2 rows, but the data have 3"),
        ({"status": "failed"}, "from_formula"),
        ({"status": [1, 1, 1], "upper": [np.inf] * 3}, "says failed where"),
        ({"upper": [1, 1, 3]}, "row 1.*below the lower end"),
        ({"entry": [0, 5, 0]}, "row 1.*before it fails"),
        ({"freq_weights": [1, -1, 1]}, "row 1.*not negative"),
        ({"freq_weights": [0, 0, 0]}, "0 in every row"),
        ({"removals": [0.5, 0, 0]}, "whole number"),
        ({"removals": [-1, 0, 0]}, "whole number"),
        ({"removals": [1, 0, 0], "status": [0, 1, 1]}, "only at an observed failure"),
        ({"offset": [0, np.inf, 0]}, "offset must be finite"),
        ({"exog": [1, np.inf, 2]}, "'x1'.*row 1.*finite"),
        ({"exog": np.ones((2, 2))}, "2 rows"),
        ({"exog": pd.DataFrame({"g": list("abc")})}, "'g' holds the text"),
        ({"exog": pd.DataFrame({"shape": T})}, "Rename"),
        ({"family": "exponential", "exog_shape": T}, "no shape"),
        ({"endog": pd.Series(T), "status": pd.Series([1, 1, 0], [4, 5, 6])}, "another index"),
    ],
)
def test_the_error_names_the_cause(arguments, message):
    with pytest.raises(sw.DataError, match=message):
        sw.LifetimeModel(**{"endog": T} | arguments)


def test_misspelt_keywords():
    with pytest.raises(TypeError, match="staus"):
        sw.Weibull(T, staus=[1, 1, 0])
    with pytest.raises(TypeError, match="'counts'.*'freq_weights'"):
        sw.Weibull.from_formula("time ~ 1", regression_data(), counts="lot")
    with pytest.raises(TypeError, match="optimizer"):
        sw.Weibull(T).fit(optimizer="nm")
    with pytest.raises(ValueError, match="'weibull'"):
        sw.LifetimeModel(T, family="Weibul")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "HC3"}, "HC0"),
        ({"cov_type": "cluster"}, "groups"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": [1, 1, 1]}}, "one cluster"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": [1, None, 2]}}, "no label in row 1"),
        ({"fixed": {"beta": 2}}, "'scale' and 'shape'"),
        ({"fixed": {"shape": -2}}, "positive"),
        ({"start_params": [1]}, "one value for each"),
    ],
)
def test_bad_fit_options(options, message):
    with pytest.raises(ValueError, match=message):
        sw.Weibull(T).fit(**options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"endog": T, "status": [0, 0, 0]}, "no failures"),
        ({"endog": T, "status": [1, 0, 0], "freq_weights": [0, 1, 1]}, "no failures"),
        ({"endog": [0, 0], "status": [0, 0]}, "no failures"),
        ({"endog": [5.0]}, "same time"),
        ({"endog": [0.1] * 7}, "same time"),
        ({"endog": T, "status": [0, 0, 1]}, "the largest observed"),
        ({"endog": [0, 0], "upper": [1, 2]}, "already failed"),
        ({"endog": [1, 2], "upper": [3, 4]}, "within every unit's interval"),
        ({"endog": [0, 5], "upper": [5, np.inf]}, "No unique"),
        ({"endog": [0, 9], "upper": [5, np.inf]}, "does not rise with age"),
        ({"endog": [1.01, 1.02, 900], "status": [1, 1, 0], "entry": [1, 1, 1]}, "late entry"),
        ({"endog": [1, 2, 4], "exog": [[1, 0], [1, 1], [1, 2]]}, "fit every failure exactly"),
        ({"endog": T, "exog": [[1, 2], [2, 4], [3, 6]]}, "'x2' is collinear with 'x1'"),
        ({"endog": [1, 2, 3, 4], "exog": LONER, "exog_shape": LONER}, "shape of its own"),
    ],
)
def test_no_estimate(arguments, message):
    with pytest.raises(sw.NoEstimateError, match=message):
        sw.Weibull(**arguments).fit()


@pytest.mark.parametrize("level", "abc")
def test_a_level_without_failures_is_named(level):
    data = regression_data()
    data.loc[data.g == level, "failed"] = 0
    with pytest.raises(sw.NoEstimateError, match=f"no failures.*g = '{level}'"):
        sw.Weibull.from_formula("Surv(time, failed) ~ g + x", data).fit()


def test_a_known_shape_needs_only_one_failure():
    res = sw.Weibull(T, status=[0, 0, 1]).fit(fixed={"shape": 2})
    assert res.params["scale"] == pytest.approx(np.sqrt(14))


def test_a_suspension_at_zero_counts_and_changes_nothing():
    res = sw.Weibull([0, *T], status=[0, 1, 1, 1]).fit()
    assert res.nobs == 4
    assert res.params.equals(sw.Weibull(T).fit().params)


def test_running_out_of_iterations_is_never_silent():
    with pytest.warns(ConvergenceWarning) as caught:
        res = bundled("turbine_wheels").fit(maxiter=1)
    assert caught[0].filename == __file__
    assert not res.converged
    assert res.bse.isna().all()
    assert "WARNING" in res.summary().as_text()

"""Exact bounds for complete normal and lognormal data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from tests.support import reference, regression_data

VALUES = np.array([9.1, 10.4, 8.7, 11.9, 10.2])


@pytest.mark.filterwarnings("ignore::smweibull.DiagnosticWarning")
@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_basis_values_are_cmstatrs(family):
    for case in reference("from_r")["cmstatr"]:
        res = sw.LifetimeModel(case["x"], family=family).fit()
        assert res.basis().method == "exact"
        assert_allclose([res.basis("A").value, res.basis("B").value], case[family], rtol=1e-7)


@pytest.mark.parametrize("n", [2, 3, 12, 5000])
@pytest.mark.parametrize("p", [1e-6, 0.1, 0.5, 0.97])
def test_quantiles_are_noncentral_t_and_probabilities_their_inverse(n, p):
    x = stats.norm.rvs(size=n, random_state=n)
    res = sw.LifetimeModel(x, family="normal").fit(intervals="exact")
    bounds = res.get_prediction(which="quantile", at=p).conf_int()[0]
    with np.errstate(divide="ignore"):  # in older SciPy, at one degree of freedom
        t = stats.nct.ppf([0.025, 0.975], n - 1, stats.norm.ppf(p) * np.sqrt(n))
    assert_allclose(bounds, x.mean() + t * x.std(ddof=1) / np.sqrt(n), rtol=1e-7)
    chances = res.get_prediction(which="cdf", at=bounds).conf_int()
    assert_allclose([chances[0, 1], chances[1, 0]], p, rtol=1e-6)


def test_parameters_are_t_and_chi_square_for_any_estimator():
    model, s = sw.LifetimeModel(VALUES, family="normal"), VALUES.std(ddof=1)
    expected = [
        stats.ttest_1samp(VALUES, 0).confidence_interval(),
        s * np.sqrt(4 / stats.chi2.ppf([0.975, 0.025], 4)),
    ]
    for estimator in ("mle", "mps"):
        assert_allclose(model.fit(estimator=estimator).conf_int(method="exact"), expected, 1e-7)
    assert_allclose(model.fit().get_prediction().conf_int(method="exact")[0], expected[0], 1e-7)


def test_a_quantile_may_be_asked_for_twice():
    lives = (
        sw.LifetimeModel(VALUES, family="normal")
        .fit()
        .get_prediction(which="quantile", at=[0.1] * 3)
    )
    assert lives.summary_frame(method="exact").ci_lower.nunique() == 1


def test_a_known_sigma_gives_normal_bounds():
    res = sw.LifetimeModel(VALUES, family="normal").fit(fixed={"scale": 2})
    lower = VALUES.mean() + 2 * (stats.norm.ppf(0.1) + stats.norm.ppf(0.05) / np.sqrt(5))
    assert res.basis().value == pytest.approx(lower, rel=1e-8)


def test_a_regression_is_least_squares():
    data, new = regression_data().head(14), {"x": [0.5, 2], "g": ["a", "b"], "off": [0, 0]}
    model = sw.LifetimeModel.from_formula("time ~ x + g", data, family="lognormal", offset="off")
    res, ols = model.fit(intervals="best"), smf.ols("I(np.log(time) - off) ~ x + g", data).fit()
    assert_allclose(res.conf_int()[:-1], ols.conf_int(), rtol=1e-6)
    assert_allclose(res.pvalues[:-1], ols.pvalues, rtol=1e-6)
    median = res.get_prediction(new, which="quantile", at=0.5).conf_int()
    assert_allclose(np.log(median), ols.get_prediction(pd.DataFrame(new)).conf_int(), rtol=1e-6)


def test_counts_of_any_size():
    res = sw.LifetimeModel(VALUES, freq_weights=np.full(5, 1e11), family="lognormal").fit()
    life = res.get_prediction(which="quantile", at=0.1)
    assert_allclose(life.conf_int(method="exact"), life.conf_int(), rtol=1e-9)


def test_five_specimens_hold_their_confidence():
    life = sw.distribution("lognormal", scale=1, sigma=0.5)
    options = {"targets": ["B10", "R(0.6)", "sigma"], "side": "lower", "n_reps": 4000, "rng": 0}
    found = sw.simulate(sw.designs.Complete(5), life, intervals=["best"], **options).interval
    assert ((found.coverage - 0.95).abs() < 3 * found.coverage_mcse).all()


def test_what_is_not_exact_is_refused():
    censored = sw.LifetimeModel(VALUES, status=[1, 0, 1, 1, 1], family="lognormal").fit()
    with pytest.raises(sw.DataError, match="complete data.*best method here is 'rstar'"):
        censored.conf_int(method="exact")
    with pytest.raises(sw.DataError, match="not a mean"):
        sw.LifetimeModel(VALUES, family="lognormal").fit().get_prediction().conf_int(method="exact")

"""Ratios, marginal effects, averaged predictions, the median and the restricted mean."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate
from statsmodels.tools.numdiff import approx_fprime

import smweibull as sw
from tests.families.cases import every_family
from tests.support import reference, regression_data

DATA = regression_data().assign(z=lambda d: np.exp(d.off), flag=lambda d: d.lot % 2)


def fitted(right="x + g", data=DATA, fit=None, **options):
    return sw.LifetimeModel.from_formula(f"Surv(time, failed) ~ {right}", data, **options).fit(
        **fit or {}
    )


def test_ratios_are_lifelines():
    res, expected = fitted(), reference("lifelines")
    assert_allclose(res.ratios().loc[expected["names"]], expected["time_ratios"], rtol=2e-4)
    new = pd.DataFrame({"x": [0.0, 1.0], "g": "a"})
    low, high = res.predict(new, which="hazard", at=3)
    assert res.ratios("hazard").ratio["x"] == pytest.approx(high / low)
    assert_allclose(res.predict(new, which="median"), expected["medians"], rtol=2e-4)
    assert res.concordance == pytest.approx(expected["concordance"])
    average = res.predict(which="sf", at=[2, 8], average=True)
    assert_allclose(average, expected["mean_survival"], rtol=2e-4)


def test_a_hazard_ratios_profile_bound_has_its_deviance():
    res = fitted("x")
    for bound in res.ratios("hazard", method="profile").iloc[0, 1:]:
        shapes = res.params["shape"] * np.linspace(0.85, 1.15, 61)
        best = max(res.model.fit(fixed={"shape": k, "x": -np.log(bound) / k}).llf for k in shapes)
        assert 2 * (res.llf - best) == pytest.approx(3.8415, abs=2e-3)


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"family": "lognormal"}, "hazard", "not proportional"),
        ({"shape_formula": "~ z"}, "hazard", "a shape that varies"),
        ({"family": "normal"}, "time", "add to the life"),
        ({"right": "0 + g"}, "time", "Without an intercept"),
        ({"right": "1"}, "time", "the scale has none"),
    ],
)
def test_ratios_that_do_not_exist(options, kind, message):
    with pytest.raises(sw.DataError, match=message):
        fitted(**options).ratios(kind)


def test_a_time_ratio_of_the_scale_alone_says_so():
    assert len(fitted("x + strata(g)").ratios()) == 1
    with pytest.warns(sw.DiagnosticWarning, match="also depends on 'g'"):
        fitted("x + g + strata(g)").ratios()


@every_family
def test_the_restricted_mean_is_the_area_under_the_curve(family, params):
    life = sw.distribution(family, **params)
    model = sw.LifetimeModel(life.ppf([0.3, 0.5, 0.7, 0.9]).clip(0.1), family=family)
    limits = life.ppf([0.4, 0.9, 1 - 1e-9])
    start = min(life.ppf(1e-15), 0.0)
    areas = [
        start + integrate.quad(life.sf, start, t, points=life.ppf([1e-15, 0.1, 0.3]), limit=500)[0]
        for t in limits
    ]
    assert_allclose(model.predict(params, which="restricted_mean", at=limits), areas, rtol=1e-7)


def test_a_restricted_means_bounds_stay_below_its_limit():
    res = sw.Weibull([3, 5, 9]).fit()
    frame = res.get_prediction(which="restricted_mean", at=[2, 1e6]).summary_frame()
    assert frame.ci_upper[2] == 2 and frame.predicted[1e6] == pytest.approx(res.predict().item())
    assert res.get_prediction(which="median").conf_int(method="exact").shape == (1, 2)


def by_hand(res, effect):
    """An effect's value and its error, from `effect(params)` and numerical derivatives."""
    gradient = approx_fprime(
        res.params.to_numpy(), lambda p: np.atleast_1d(effect(p)), centered=True
    )
    return effect(res.params.to_numpy()), np.sqrt(
        gradient @ res.cov_params() @ gradient.T
    ).squeeze()


def test_an_average_counts_units_and_has_the_delta_methods_error():
    res = fitted(freq_weights="lot")
    found = res.get_prediction(which="sf", at=5, average=True)
    expected = by_hand(
        res, lambda p: np.average(res.model.predict(p, which="sf", at=5), weights=DATA.lot)
    )
    assert_allclose([found.predicted[0], found.se[0]], expected, rtol=1e-6)
    new = DATA.head(7).assign(g="b")
    assert res.predict(new, average=True).item() == pytest.approx(res.predict(new).mean())
    with pytest.raises(sw.DataError, match="lack a covariate"):
        res.predict(new.assign(x=np.nan), average=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "right",
    [
        "x + g",
        "x * g + I(x**2)",
        "bs(x, df=4, lower_bound=-4, upper_bound=4) + g",
        "poly(x, 2) + C(g, Sum)",
        "x + g + strata(g)",
        "x + g + I(x * (g == 'c'))",
        "x + g + offset(x / 2)",
    ],
)
@pytest.mark.parametrize(("which", "value"), [("mean", None), ("sf", 5)])
def test_marginal_effects_go_through_every_term(right, which, value):
    res = fitted(right, shape_formula="~ x")

    def mean(params, **changes):
        return res.model.predict(params, DATA.assign(**changes), which=which, at=value).mean()

    slope = by_hand(res, lambda p: (mean(p, x=DATA.x + 1e-3) - mean(p, x=DATA.x - 1e-3)) / 2e-3)
    change = by_hand(res, lambda p: mean(p, g="c") - mean(p, g="a"))
    frame = res.get_margeff(which=which, value=value).summary_frame()
    assert len(frame) == 3
    assert_allclose(frame.loc["x"].iloc[:2], slope, rtol=1e-4)
    assert_allclose(frame.filter(like="[T.c]", axis=0).iloc[0, :2], change, rtol=1e-5)


@pytest.mark.parametrize(
    ("at", "options"),
    [
        *itertools.product(
            ("overall", "mean", "median", "all"),
            [{"method": m} for m in ("dydx", "eydx", "dyex", "eyex")],
        ),
        *itertools.product(
            ("overall", "mean"), [{"dummy": True, "count": True}, {"atexog": {1: 0.5}}]
        ),
        ("zero", {}),
    ],
)
def test_the_options_are_statsmodels(at, options):
    """An exponential's mean is a Poisson regression's, so its margins are too at equal params."""
    exog = sm.add_constant(DATA[["x", "flag", "lot"]])
    res = sw.LifetimeModel(DATA.time, exog, family="exponential").fit()
    theirs = (
        sm.Poisson(DATA.lot, exog)
        .fit(res.params, maxiter=0, method="bfgs", disp=0, warn_convergence=False)
        ._results
    )
    theirs.params, theirs.normalized_cov_params = res.params.to_numpy(), res.cov_params().to_numpy()
    ours, expected = (each.get_margeff(at, **options) for each in (res, theirs))
    assert_allclose(ours.margeff, expected.margeff, rtol=1e-6, atol=1e-12)
    if at != "all" and "dummy" not in options:
        assert_allclose(ours.margeff_se, expected.margeff_se, rtol=1e-4, atol=1e-8)


def test_a_spline_has_slopes_at_the_ends_of_the_data():
    res, low, high = fitted("bs(x, df=4)"), DATA.x.min(), DATA.x.max()
    down, up = ((DATA.x + step).clip(low, high) for step in (-1e-6, 1e-6))
    slopes = (res.predict({"x": up}) - res.predict({"x": down})) / (up - down)
    assert_allclose(res.get_margeff("all").margeff[:, 0], slopes, rtol=1e-4, atol=1e-5)


def test_dummies_for_every_level_have_no_ratios():
    res = sw.Weibull(DATA.time, pd.get_dummies(DATA.g, dtype=float)).fit()
    for call in (res.ratios, lambda: res.get_margeff(dummy=True)):
        with pytest.raises(sw.DataError, match="intercept"):
            call()


def test_an_expression_is_its_own_variable_and_factors_have_no_elasticity():
    res = fitted("np.log(z) + C(g, Treatment('b'))")
    margins = res.get_margeff(method="eydx")
    assert margins.names == res.params.index[1:-1].tolist()
    assert_allclose(margins.margeff, res.params[1:-1], rtol=1e-7)
    assert np.isnan(res.get_margeff(method="eyex").margeff[:2]).all()
    assert "no elasticity" in res.get_margeff(method="eyex").summary().as_text()


@pytest.mark.parametrize("method", ["profile", "rstar", "percentile"])
def test_an_effect_that_is_a_coefficient_has_its_bounds_and_p_value(method):
    res = fitted("x + z", fit={"intervals": method})
    frame = pickle.loads(pickle.dumps(res.get_margeff(method="eydx"))).summary_frame()
    assert_allclose(frame.iloc[:, 4:], res.conf_int().loc[["x", "z"]], rtol=1e-4)
    assert_allclose(frame.iloc[:, 3], res.pvalues[["x", "z"]], rtol=1e-3)


@pytest.mark.parametrize("method", ["profile", "rstar"])
def test_an_effect_on_a_probability_is_zero_where_its_coefficient_is(method):
    motors = sw.datasets.load("motorettes")
    res = sw.Weibull.from_formula("Surv(hours, failed) ~ celsius", motors).fit(intervals=method)
    for value in (2000, 20_000):
        found = res.get_margeff(which="sf", value=value).tvalues
        assert_allclose(found, res.tvalues.iloc[1], rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"which": "sf"}, "needs 'value'"),
        ({"which": "sf", "value": [1, 2]}, "one number"),
        ({"at": 5}, "at=5 is not known"),
        ({"atexog": {"g": "z"}}, "'g' has 'a', 'b' and 'c'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fitted().get_margeff(**options)

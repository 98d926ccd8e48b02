"""A posterior is answered if it is proper, whether the data or the priors make it so."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from smweibull.inference.bayes import propriety
from tests.inference.bayes import proper
from tests.inference.bayes.grid import Grid, weibull_loglike

SHAPE = stats.lognorm(0.3, scale=2)
LEVELS = [0.025, 0.5, 0.975]
HOURS = np.array([410, 560, 730, 880, 1020, 1290.0])
TESTED, USED = 11605 / 398.15, 11605 / 328.15


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore:The posterior rests on", "ignore:The prior on", "error:.*followed"
)
@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(200, 250), marks=pytest.mark.slow)], ids=["few", "many"]
)
@pytest.mark.parametrize("kind", proper.KINDS)
def test_just_the_proper_posteriors_are_answered(kind, seeds):
    for seed in seeds:
        model, priors, is_proper = kind(np.random.default_rng(seed))
        if is_proper:
            assert model.fit_bayes(priors, n_draws=100).params.notna().all(), seed
        else:
            with pytest.raises(sw.NoEstimateError, match="improper"):
                model.fit_bayes(priors, n_draws=100)


def ends(res, name):
    lower, upper = res.conf_int().loc[name]
    return [lower, res.params[name], upper]


def test_one_later_return_does_not_bound_the_shape():
    ages = sw.from_returns([500, 500], [[4, 1], [None, 3]])
    model = sw.Weibull(ages.time, upper=ages.upper, freq_weights=ages.freq_weights)
    with pytest.raises(sw.NoEstimateError, match="improper.*Add a prior on 'shape'"):
        model.fit_bayes()
    assert model.fit_bayes({"shape": SHAPE}).effective_size > 1000


@pytest.mark.parametrize(
    ("model", "law"),
    [
        # The mass grows as 1 / shape towards zero, where this prior is level.
        (sw.Weibull([0, 0, 3, 8], upper=[4, 9, np.inf, np.inf]), stats.expon()),
        # It grows as the square of a large shape.
        (sw.Weibull([2, 2, 2]), stats.halfcauchy()),
    ],
)
def test_a_proper_prior_may_leave_the_posterior_improper(model, law):
    with pytest.raises(sw.NoEstimateError, match="improper.*'shape'.*thinner tails"):
        model.fit_bayes({"shape": law})
    assert model.fit_bayes({"shape": SHAPE}).effective_size > 1000


def test_one_level_among_others_with_a_covariate():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=60), "g": list("abc") * 20, "entry": 0.0})
    table = table.assign(time=np.exp(0.3 * table.x) * rng.weibull(2, 60), failed=True)

    def fitted(data):
        text = "Surv(entry, time, failed) ~ g + x"
        return sw.Weibull.from_formula(text, data, shape_formula="~ g + x").fit_bayes(n_draws=500)

    assert fitted(table).effective_size > 100
    one_failure = table.assign(failed=(table.g != "a") | (table.index == 0))
    all_late = table.assign(entry=np.where(table.g == "a", 0.3 * table.time, 0))
    for data in (one_failure, all_late):
        with pytest.raises(sw.NoEstimateError, match="improper.*log_shape_Intercept"):
            fitted(data)


def test_a_flat_slope_of_the_fraction_needs_failures_on_both_sides():
    table = pd.DataFrame({"time": [*HOURS, *[5000] * 6], "failed": [1] * 6 + [0] * 6})
    priors = {"logit_fraction_Intercept": stats.norm(0, 1)}

    def fitted(x):
        data = table.assign(x=x)
        model = sw.LimitedFailure.from_formula(
            "Surv(time, failed) ~ 1", data, fraction_formula="~x"
        )
        return model.fit_bayes(priors, n_draws=1000)

    assert abs(fitted([-1, 1] * 6).params["logit_fraction_x"]) < 0.1  # by symmetry, 0
    with pytest.raises(sw.NoEstimateError, match="improper.*'logit_fraction_x'"):
        fitted([0, 1] * 3 + [0] * 6)


def test_failures_tied_at_the_threshold():
    times, priors = [5, 5, 7, 9, 14], {"shape": SHAPE, "threshold": stats.uniform(0, 10)}
    with pytest.raises(sw.NoEstimateError, match="improper.*tied at 5.*resolution"):
        sw.LifetimeModel(times, family="weibull3").fit_bayes(priors)
    rounded = sw.LifetimeModel(times, family="weibull3", resolution=1)
    assert rounded.fit_bayes(priors).effective_size > 1000


def test_a_search_that_stops_short_is_reported(monkeypatch):
    search = propriety.maximize
    monkeypatch.setattr(propriety, "maximize", lambda *given: search(*given[:-1], 0))
    model = sw.Weibull(
        HOURS, status=[1, 1, 1, 1, 1, 0], freq_weights=[5] * 5 + [400], entry=[0] * 5 + [99]
    )
    with pytest.warns(sw.DiagnosticWarning, match="could not be followed.*'shape'"):
        model.fit_bayes({"scale": stats.lognorm(1, scale=900)})


def test_a_density_with_no_highest_point_against_a_grid():
    """All failed in two adjacent intervals, so the likelihood rises with the shape for ever."""
    res = sw.Weibull([50, 100], upper=[100, 150], freq_weights=[3, 2]).fit_bayes()
    log_shape, at_100 = np.meshgrid(np.linspace(-3, 14, 900), np.linspace(-6, 3, 300))
    shape = np.exp(log_shape)
    alive = [np.exp(-np.exp(np.minimum(at_100 + shape * np.log(t), 50))) for t in (0.5, 1, 1.5)]
    with np.errstate(divide="ignore"):
        grid = Grid(3 * np.log(alive[0] - alive[1]) + 2 * np.log(alive[1] - alive[2]) - log_shape)
    lower, median, upper = np.log(ends(res, "shape"))
    assert_allclose([lower, median], grid.quantiles(log_shape, [0.025, 0.5]), atol=0.02)
    # The far end is a thin ridge, which the points only partly cover.
    assert grid.mass[log_shape.ravel() > upper].sum() == pytest.approx(0.025, abs=0.003)


def test_a_flat_threshold_against_a_grid():
    """Its density is infinite at the first failure for any shape below 1."""
    prior = stats.lognorm(0.3, scale=1.2)
    res = sw.LifetimeModel(HOURS, family="weibull3").fit_bayes({"shape": prior})
    log_gap, log_shape = np.meshgrid(np.linspace(-20, 10, 900), np.linspace(-1.5, 2, 200))
    shape, times = np.exp(log_shape), HOURS - HOURS[0] + np.exp(log_gap)[..., None]
    # The integral over the log scale is a gamma function's.
    logs = 5 * log_shape + (shape - 1) * np.log(times).sum(axis=-1)
    logs -= 6 * np.log((times ** shape[..., None]).sum(axis=-1))
    grid = Grid(logs + log_gap + prior.logpdf(shape) + log_shape)
    gaps = HOURS[0] - np.array(ends(res, "threshold"))[::-1]
    assert_allclose(np.log(gaps), grid.quantiles(log_gap, LEVELS), atol=0.04)
    assert_allclose(ends(res, "shape"), grid.quantiles(shape, LEVELS), 0.015)


@pytest.fixture(scope="module")
def one_stress():
    """With flat priors, the log scale and the shape where the units were tested."""
    log_scale, log_shape = np.meshgrid(np.linspace(5, 8.8, 151), np.linspace(-1.5, 2.4, 91))
    logs = weibull_loglike(HOURS, 1, log_scale[..., None], np.exp(log_shape)[..., None])
    return log_scale[..., None], log_shape[..., None], logs.sum(axis=-1)[..., None]


def steps_of(law):
    return law.ppf((np.arange(101) + 0.5) / 101)


def log_b10(res, **rows):
    frame = res.get_prediction(rows, which="quantile", at=0.1).summary_frame(0.2)
    return np.log(frame.iloc[0][["ci_lower", "predicted", "ci_upper"]].to_numpy(float))


def log_b10_on(grid, log_scale, log_shape):
    lives = log_scale + np.log(-np.log(0.9)) / np.exp(log_shape)
    return grid.quantiles(lives, [0.1, 0.5, 0.9])


def at_one_stress(formula, **options):
    table = pd.DataFrame({"hours": HOURS, "x": TESTED, "twice": 2 * TESTED, "new": 0.0})
    return sw.Weibull.from_formula(formula, table, **options)


@pytest.mark.parametrize(
    ("name", "law", "lever"),
    [
        ("x", stats.norm(0.7, 0.05), USED - TESTED),
        ("x", stats.uniform(0.5, 0.4), USED - TESTED),
        ("x", stats.lognorm(0.3, scale=0.7), USED - TESTED),
        ("twice", stats.norm(0.35, 0.02), 2 * (USED - TESTED)),
        ("new", stats.norm(1, 0.5), 1),
    ],
)
def test_a_prior_carries_one_stress_to_another(one_stress, name, law, lever):
    log_scale, log_shape, logs = one_stress
    res, slope = at_one_stress(f"hours ~ {name}").fit_bayes({name: law}), steps_of(law)
    grid = Grid(logs + 0 * slope)
    expected = log_b10_on(grid, log_scale + lever * slope, log_shape)
    assert_allclose(log_b10(res, x=[USED], twice=[2 * USED], new=[1]), expected, atol=0.015)
    assert_allclose(ends(res, name), law.ppf(LEVELS), atol=0.02 * law.std())


def test_a_prior_on_the_intercept_gives_the_slope(one_stress):
    log_scale, log_shape, logs = one_stress
    law = stats.norm(-13, 1)
    res, intercept = at_one_stress("hours ~ x").fit_bayes({"Intercept": law}), steps_of(law)
    at_use = intercept + (log_scale - intercept) * USED / TESTED
    expected = log_b10_on(Grid(logs + 0 * intercept), at_use, log_shape)
    assert_allclose(log_b10(res, x=[USED]), expected, atol=0.015)


def test_a_prior_on_a_coefficient_of_the_shape(one_stress):
    log_scale, log_shape, logs = one_stress
    law, model = stats.norm(0.05, 0.03), at_one_stress("hours ~ 1", shape_formula="~ x")
    res, slope = model.fit_bayes({"log_shape_x": law}), steps_of(law)
    expected = log_b10_on(Grid(logs + 0 * slope), log_scale, log_shape + (USED - TESTED) * slope)
    assert_allclose(log_b10(res, x=[USED]), expected, atol=0.015)


def test_a_prior_on_a_level_without_failures(one_stress):
    log_scale, log_shape, logs = one_stress
    table = pd.DataFrame({"hours": [*HOURS, 1500], "failed": [1] * 6 + [0], "new": [0] * 6 + [1]})
    law, model = stats.norm(0.7, 0.4), sw.Weibull.from_formula("Surv(hours, failed) ~ new", table)
    own = log_scale + steps_of(law)
    grid = Grid(logs + weibull_loglike(1500, 0, own, np.exp(log_shape)))
    expected = log_b10_on(grid, own, log_shape)
    assert_allclose(log_b10(model.fit_bayes({"new": law}), new=[1]), expected, atol=0.015)


def test_the_marginal_effect_at_one_stress():
    law = stats.norm(0.7, 0.05)
    found = at_one_stress("hours ~ x").fit_bayes({"x": law}).get_margeff(method="eydx")
    assert_allclose([found.margeff[0], found.margeff_se[0]], [law.median(), law.std()], 5e-3)


def test_what_neither_the_data_nor_a_prior_identify():
    with pytest.raises(sw.NoEstimateError, match="improper.*'twice' is collinear.*a prior"):
        at_one_stress("hours ~ x + twice").fit_bayes({"x": stats.norm(0.7, 0.05)})


def test_two_priors_that_the_one_stress_contradicts():
    priors = {"Intercept": stats.norm(-3, 0.1), "x": stats.norm(0.7, 0.005)}
    with pytest.warns(sw.DiagnosticWarning, match="sharp conflict"):
        at_one_stress("hours ~ x").fit_bayes(priors)

"""Medians and standard errors from a posterior, against integration on a grid."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import smweibull as sw
from tests.inference.bayes.grid import Grid, weibull_loglike

HOURS, FAILED, COUNTS = np.array([[620, 910, 1000], [1, 1, 0], [1, 1, 14]], dtype=float)
SHAPE = stats.gamma(4, scale=0.6)


@pytest.fixture(scope="module")
def two_failures():
    """The fit, and a grid over the log shape and the log cumulative hazard at 1,000 hours."""
    log_shape, log_hazard = np.meshgrid(np.linspace(-4, 3, 500), np.linspace(-11, 1, 400))
    shape = np.exp(log_shape)
    log_scale = np.log(1000) - log_hazard / shape
    logs = weibull_loglike(HOURS, FAILED, log_scale[..., None], shape[..., None]) @ COUNTS
    # The prior's density in the log shape is that in the shape times it, which cancels 1 / shape
    # from the change of the log scale to the log hazard.
    grid = Grid(logs + SHAPE.logpdf(shape))
    model = sw.Weibull(HOURS, status=FAILED, freq_weights=COUNTS)
    return model.fit_bayes({"shape": SHAPE}), grid, log_scale, shape


@pytest.mark.parametrize(("time", "age"), [(300, 0), (1500, 0), (3000, 0), (500, 1000)])
def test_the_error_of_a_reliability(two_failures, time, age):
    res, grid, log_scale, shape = two_failures
    link = np.log((time + age) ** shape - age**shape) - shape * log_scale
    hazard = np.exp(grid.median(link))
    for which in ("sf", "cdf"):
        found = res.get_prediction(which=which, at=time, age=age or None)
        assert_allclose(found.se, grid.deviation(link) * hazard * np.exp(-hazard), 0.01)


def test_the_errors_of_lives_and_parameters(two_failures):
    res, grid, log_scale, shape = two_failures
    for found, link in (
        (res.get_prediction(which="quantile", at=0.01).se, log_scale - 4.60015 / shape),
        (res.get_prediction(which="mean").se, log_scale + special.gammaln(1 + 1 / shape)),
        (res.bse["scale"], log_scale),
        (res.bse["shape"], np.log(shape)),
    ):
        assert_allclose(found, np.exp(grid.median(link)) * grid.deviation(link), 0.02)
    assert_allclose(np.diag(res.cov_params()), res.bse**2)


def test_an_error_does_not_depend_on_the_farthest_point():
    model = sw.Weibull([3, 8])  # with flat priors, the log scale has no variance
    errors = [model.fit_bayes(n_draws=count).bse["scale"] for count in (5000, 50_000)]
    assert_allclose(*errors, 0.02)


def test_errors_where_the_link_is_infinite():
    priors = {
        "scale": stats.lognorm(0.5, scale=40),
        "shape": stats.lognorm(0.2, scale=2),
        "threshold": stats.uniform(20, 25),
    }
    res = sw.LifetimeModel([52, 61, 75, 80, 97], family="weibull3").fit_bayes(priors)
    scale, shape, threshold = res.draws.to_numpy().T
    chances = np.exp(-((np.maximum(42 - threshold, 0) / scale) ** shape))
    found = res.get_prediction(which="sf", at=[10, 42])
    assert_allclose(found.se, [0, chances.std()], 0.06)


@pytest.fixture(scope="module")
def regression():
    """A fit with a skewed posterior, and the same on a grid."""
    table = pd.DataFrame(
        {
            "hours": [900, 1000, 1000, 1000, 310, 480, 640, 1000],
            "failed": [1, 0, 0, 0, 1, 1, 1, 0],
            "x": [2.0] * 4 + [3.0] * 4,
        }
    )
    prior = stats.lognorm(0.3, scale=2)
    res = sw.Weibull.from_formula("Surv(hours, failed) ~ x", table).fit_bayes({"shape": prior})
    low, high, log_shape = np.meshgrid(
        np.linspace(-13, 1.5, 127), np.linspace(-5, 2, 71), np.linspace(-1, 2.1, 41)
    )
    shape = np.exp(log_shape)
    at_2, at_3 = np.log(1000) - low / shape, np.log(1000) - high / shape
    log_scales = np.stack([at_2] * 4 + [at_3] * 4, axis=-1)
    hours, failed = table.hours.to_numpy(), table.failed.to_numpy()
    logs = weibull_loglike(hours, failed, log_scales, shape[..., None]).sum(axis=-1)
    return res, Grid(logs + prior.logpdf(shape) - log_shape), at_2, at_3, shape


def test_an_average_and_its_error(regression):
    res, grid, at_2, at_3, shape = regression
    mean = sum(np.exp(-np.exp(shape * (np.log(1500) - each))) for each in (at_2, at_3)) / 2
    link, median = np.log(-np.log(mean)), grid.median(mean)
    found = res.get_prediction(which="sf", at=1500, average=True)
    expected = [median, grid.deviation(link) * median * -np.log(median)]
    assert_allclose([found.predicted[0], found.se[0]], expected, 0.01)


@pytest.mark.parametrize("which", ["sf", "mean"])
def test_marginal_effects_and_their_errors(regression, which):
    res, grid, at_2, at_3, shape = regression
    slopes = []
    for log_scale in (at_2, at_3):
        hazard = np.exp(shape * (np.log(700) - log_scale))
        mean = np.exp(log_scale) * special.gamma(1 + 1 / shape)
        slopes.append((at_3 - at_2) * (shape * hazard * np.exp(-hazard) if which == "sf" else mean))
    asked = {"which": which, "value": 700 if which == "sf" else None}
    found, average = res.get_margeff(**asked), sum(slopes) / 2
    assert_allclose(found.margeff, grid.median(average), 0.01)
    assert_allclose(found.margeff_se, grid.deviation(average), 0.03)
    rows = res.get_margeff(at="all", **asked).margeff[[0, -1], 0]
    assert_allclose(rows, [grid.median(each) for each in slopes], 0.01)


def test_ratios_and_distributions_are_at_their_own_medians(regression):
    res, grid, at_2, at_3, shape = regression
    for kind, link in (("time", at_3 - at_2), ("hazard", shape * (at_2 - at_3))):
        assert_allclose(np.log(res.ratios(kind).ratio), grid.median(link), 0.02)
    law = res.get_distribution({"x": [0.0, 2.0, 3.0]})
    expected = [grid.median(each) for each in (3 * at_2 - 2 * at_3, at_2, at_3)]
    assert_allclose(np.log(law.ppf(1 - np.exp(-1))), expected, 1e-3)


def test_the_error_of_a_stress_strength_reliability():
    strengths, stresses = np.array([30, 41.0]), np.array([1, 2, 3.5])
    res = sw.StressStrength(strengths, stresses, family="exponential").fit_bayes()
    # Each rate has a gamma posterior, so the log odds is a constant plus the log of an F.
    median = special.expit(np.log(strengths.mean() / stresses.mean() * stats.f(6, 4).median()))
    deviation = np.sqrt(special.polygamma(1, [2, 3]).sum())
    assert_allclose(res.reliability_bse, deviation * median * (1 - median), 2e-3)
    error = res.reliability_bse
    res.remove_data()
    assert pickle.loads(pickle.dumps(res)).reliability_bse == error

"""A distribution that is no log-location-scale family gets everything from its three functions.

Only a fraction of its units can ever fail, so a life may be infinite. The references are a
likelihood written out on SciPy's Weibull, and SciPy's optimisers.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from smweibull.data.sample import read_arguments
from smweibull.estimators.table import ESTIMATORS
from smweibull.families import FAMILIES, links
from smweibull.families.base import Distribution, Parameter
from smweibull.families.log_location_scale import SCALE, SHAPE
from smweibull.formula.specification import Specification
from smweibull.inference.intervals.table import interval
from smweibull.inference.intervals.wald import covariance
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import prediction
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.targets import parameter
from smweibull.numerics.special import log1mexp, softplus

WEIBULL = FAMILIES["weibull"]


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


class SomeNeverFail(Distribution):
    """The fraction comes first, so nothing can rely on the order of a family's parameters."""

    name = label = "some never fail"
    parameters = (
        Parameter(
            "fraction", links.LOGIT, keyword="exog_fraction", starts=(-1.0, 2.0), limits=(-30, 30)
        ),
        SHAPE,
        SCALE._replace(per=1),
    )

    def log_pdf_at(self, y, eta):
        return WEIBULL.log_pdf_at(y, eta[:0:-1]) - softplus(-eta[0])

    def log_cdf_at(self, y, eta):
        return WEIBULL.log_cdf_at(y, eta[:0:-1]) - softplus(-eta[0])

    def log_sf_at(self, y, eta):
        return log1mexp(self.log_cdf_at(y, eta))


RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(300), RNG.normal(size=300)])
LIFE = np.where(RNG.random(300) < special.expit(X @ [0.3, 1]), 5 * RNG.weibull(2, 300), np.inf)
TIME, FAILED = np.minimum(LIFE, 14), LIFE < 14


def loglike(fraction, shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    return np.log(np.where(FAILED, fraction * law.pdf(TIME), 1 - fraction * law.cdf(TIME))).sum()


def fitted(fixed=None, **covariates):
    sample = read_arguments({"endog": TIME, "status": FAILED, **covariates}, "raise", False)
    return LifetimeFit.of(
        ESTIMATORS["mle"], Specification(SomeNeverFail(), sample).likelihood(fixed)
    )


def test_each_parameter_takes_its_own_covariates():
    fit = fitted(exog_fraction=X, exog=X)
    assert fit.space.names == ["logit_fraction_const", "logit_fraction_x1", "shape", "const", "x1"]

    def written_out(p):
        return loglike(special.expit(X @ p[:2]), p[2], np.exp(X @ p[3:]))

    best = optimize.minimize(lambda p: -written_out(p), [0, 0, 2, 1.5, 0], method="BFGS").x
    assert_allclose(fit.space.natural(fit.params[0]), best, atol=1e-5)
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess(best, written_out))))
    assert_allclose(fit.space.standard_errors(fit.params[0], covariance(fit)[0]), errors, rtol=1e-4)


def test_the_hessian_follows_a_logit_away_from_the_maximum():
    fit, natural = fitted(), np.array([0.8, 1.5, 4.0])
    internal = fit.space.internal(natural)
    _, gradient, hessian = fit.expand(internal[None])
    found = fit.space.natural_derivatives(internal, gradient[0], hessian[0])
    assert_allclose(found[0], approx_fprime(natural, lambda p: loglike(*p), centered=True), 1e-6)
    assert_allclose(found[1], approx_hess(natural, lambda p: loglike(*p)), rtol=1e-5)


@pytest.mark.parametrize("link", [v for v in vars(links).values() if isinstance(v, links.Link)])
def test_a_link_knows_its_own_derivatives(link):
    v, h = np.array([-1.3, 0.4, 1.7]), 1e-5
    assert_allclose(link.forward(link.inverse(v)), v, rtol=1e-9)
    assert_allclose((link.inverse(v + h) - link.inverse(v - h)) / (2 * h), link.slope(v), 1e-7)
    bend = (link.slope(v + h) - link.slope(v - h)) / (2 * h)
    assert_allclose(bend / link.slope(v), link.curvature(v), atol=1e-7)
    assert ((link.slope(v) < 0) == link.falls).all()


def test_lives_beyond_the_fraction_are_infinite():
    fit = fitted()
    fraction, shape, scale = fit.space.natural(fit.params[0])
    lives = prediction(fit.space, "quantile", np.array([0.1, 0.9]))
    expected = [stats.weibull_min(shape, scale=scale).ppf(0.1 / fraction), np.inf]
    assert_allclose(np.exp(lives(fit.params)), expected, rtol=1e-10)
    assert prediction(fit.space, "mean")(fit.params) == np.inf


def test_profile_bounds_and_the_bootstrap():
    fit, drop = fitted(), stats.chi2.ppf(0.95, 1) / 2
    request = Confidence(), Draws(300)
    for bound in np.ravel(interval(fit, parameter(fit.space, "fraction"), "profile", *request)):
        held = optimize.minimize(
            lambda p, b=bound: -loglike(b, *p), [2, 5], method="Nelder-Mead", tol=1e-9
        )
        assert fit.loglike[0] + held.fun == pytest.approx(drop, abs=1e-6)
    # The fraction may lie below this probability, so its quantile has no upper bound.
    p = fit.space.natural(fit.params[0])[0] - 0.02
    lower, upper = interval(
        fit, prediction(fit.space, "quantile", np.array([p])), "profile", *request
    )
    assert 5 < lower[0] < 10
    assert upper[0] == np.inf
    shape = parameter(fit.space, "shape")
    ends = [interval(fit, shape, method, *request) for method in ("bootstrap-t", "profile")]
    assert_allclose(*ends, rtol=0.04)

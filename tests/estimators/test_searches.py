"""Estimators that need the general search, on data that make it hard."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smweibull as sw
from smweibull.remedies import Message
from tests.support import bundled

TIED = [12, 12, 13, 14, 15, 17, 18, 21, 24, 28, 33, 41, 55, 72]


def test_spacings_with_a_tied_first_failure():
    """SciPy's spacings fit shares a spacing among ties too."""
    res = sw.LifetimeModel(TIED, family="weibull3").fit(estimator="mps")
    x, bounds = np.array(TIED, dtype=float), {"c": (0.1, 5), "loc": (0, 12), "scale": (1, 50)}
    theirs = stats.fit(
        stats.weibull_min,
        x,
        bounds,
        method="mse",
        guess={"c": 1, "loc": 11, "scale": 15},
        optimizer=_nelder_mead,
    )
    assert_allclose(res.params[["shape", "threshold", "scale"]], theirs.params, rtol=1e-5)


def _nelder_mead(objective, x0, **options):
    return optimize.minimize(objective, x0, method="Nelder-Mead", tol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "advice"), [({}, [("mps",)]), ({"entry": np.full(14, 11.9)}, [])]
)
def test_spacings_are_advised_only_where_they_can_be_used(arguments, advice):
    with pytest.warns(sw.BoundaryWarning, match="first failure") as caught:
        sw.LifetimeModel(TIED, family="weibull3", **arguments).fit()
    assert [remedy.values for remedy in Message.of(caught[0].message).remedies] == advice


def test_least_squares_that_has_run_off_is_not_converged():
    with pytest.warns(sw.BoundaryWarning, match="log-logistic"):
        res = bundled("fluid_progressive", family="marshall_olkin_weibull").fit(estimator="wlse")
    assert res.params["tilt"] > 1e12
    assert not res.converged

"""The general search for a maximum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from smweibull.families import FAMILIES
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import plain_space
from smweibull.numerics.arrays import quietly
from tests.support import law


@pytest.mark.parametrize(
    "family", ["exponentiated_weibull", "gamma_weibull", "marshall_olkin_weibull"]
)
def test_stopping_searches_early_does_not_change_the_maximum(family):
    rng = np.random.default_rng(0)
    stack = sw.designs.Complete(25)._draw(law(shape=2), 60, rng)
    likelihood = LifetimeLikelihood(stack, plain_space(FAMILIES[family]))
    pruned, full = (quietly(likelihood.search)(prune=prune) for prune in (True, False))
    assert_allclose(
        *(quietly(likelihood.objective.value)(each.params) for each in (pruned, full)), atol=1e-5
    )

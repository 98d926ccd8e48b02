"""The search for a mixture's maximum, against ascents from many random starts."""

import numpy as np
import pytest
from scipy import special

from smweibull.designs import RandomCensoring
from smweibull.families.named import by_name
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import plain_space
from smweibull.models.mixture import search
from smweibull.numerics.arrays import quietly
from tests.support import law


@quietly
def share_reached(scale, shapes, weight, n, samples=30, starts=100):
    """How often the search is as high as the best regular maximum from the random starts."""
    rng = np.random.default_rng(0)
    truth = {
        "scale_1": scale,
        "shape_1": shapes[0],
        "weight_1": weight,
        "scale_2": 1,
        "shape_2": shapes[1],
    }
    stack = RandomCensoring(n, 0.25)._draw(law("mixture", **truth), samples, rng)
    likelihood, size = LifetimeLikelihood(stack, plain_space(by_name("mixture"))), (starts, samples)
    scales = np.sort(
        np.log(stack.time)[np.arange(samples), rng.integers(n, size=(2, *size))], axis=0
    )
    slopes, weights = rng.uniform(-0.7, 3, (2, *size)), special.logit(rng.uniform(0.05, 0.95, size))
    wide = search.maxima_from(
        likelihood, np.stack([scales[0], slopes[0], weights, scales[1], slopes[1]], -1)
    )
    return np.mean(search.local_maxima(likelihood).value[0] >= wide.value[0] - 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("truth", [(0.2, (1.5, 5), 0.3, 40), (0.7, (2, 3), 0.5, 30)])
def test_the_best_regular_maximum_is_reached(truth):
    assert share_reached(*truth) >= 0.95


if __name__ == "__main__":
    for truth in [(0.2, (1.5, 5), 0.3, 40), (0.7, (2, 3), 0.5, 30), (0.5, (0.8, 3), 0.5, 100)]:
        print(truth, share_reached(*truth, samples=200, starts=300))

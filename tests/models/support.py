"""What the tests of models use to check a fit against a likelihood written separately."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats


def weibull(scale, shape):
    return stats.weibull_min(shape, scale=scale)


def assert_is_maximum(res, loglike):
    """Of a likelihood written separately: its value, and no slope in any parameter."""
    params, errors = res.params.to_numpy(), res.bse.to_numpy()
    assert loglike(params) == pytest.approx(res.llf, abs=1e-6)
    slopes = [(loglike(params + h) - loglike(params - h)) / 2e-3 for h in np.diag(errors) / 1000]
    assert_allclose(slopes, 0, atol=1e-4)

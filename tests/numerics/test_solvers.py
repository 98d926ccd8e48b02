import numpy as np
import pytest
from numpy.testing import assert_allclose

from smweibull.numerics.arrays import invert, quietly
from smweibull.numerics.newton import Expansion, Status, maximise
from smweibull.numerics.roots import solve_increasing


@pytest.mark.parametrize("trusted", [0, 8])
@quietly
def test_roots_where_plain_newton_diverges(trusted):
    roots = np.array([-300.0, 0.0, 2.0, 55.0, np.nan, np.inf])

    def equation(x, rows):
        return np.arctan(x - roots[rows]), 1 / (1 + (x - roots[rows]) ** 2)

    found = solve_increasing(equation, np.zeros(6), trusted=trusted)
    assert_allclose(found, [-300, 0, 2, 55, np.nan, np.nan], atol=1e-10)


@pytest.mark.parametrize(("pull", "status"), [(1.0, Status.FOUND), (0.0, Status.EDGE)])
@quietly
def test_a_slope_that_only_flattens_is_no_summit(pull, status):
    def objective(u, rows):
        fall = np.exp(-u)
        return Expansion((-fall - pull * u)[:, 0], fall - pull, -fall[:, :, None])

    start, far = np.array([[3.0]]), np.array([[np.inf]])
    assert maximise(objective, start, -far, far, 200).status == status


@pytest.mark.parametrize("size", [1, 2, 4])
@quietly
def test_invert_ignores_scaling_and_marks_the_indefinite(size):
    root = np.random.default_rng(0).normal(size=(size, size))
    units = np.outer(*[10.0 ** (10 * np.arange(size))] * 2)
    inverse = invert(np.array([root @ root.T * units, -np.eye(size)]))
    assert_allclose(inverse[0] * units, np.linalg.inv(root @ root.T), rtol=1e-8)
    assert np.isnan(inverse[1]).all()

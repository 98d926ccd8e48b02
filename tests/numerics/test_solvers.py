import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import smweibull as sw
from smweibull.inference.intervals import exact
from smweibull.numerics.arrays import invert, quietly
from smweibull.numerics.convergence import deferred_failures
from smweibull.numerics.newton import Expansion, Status, maximize
from smweibull.numerics.quadrature import log_expectation
from smweibull.numerics.roots import solve_by_differences, solve_increasing


@pytest.mark.parametrize("trusted", [0, 8])
@quietly
def test_roots_where_plain_newton_diverges(trusted):
    roots = np.array([-300.0, 0.0, 2.0, 55.0, np.nan, np.inf])

    def equation(x, rows):
        return np.arctan(x - roots[rows]), 1 / (1 + (x - roots[rows]) ** 2)

    found = solve_increasing(equation, np.zeros(6), trusted=trusted)
    assert_allclose(found, [-300, 0, 2, 55, np.nan, np.nan], atol=1e-10)


@pytest.mark.parametrize("trusted", [0, 8])
@pytest.mark.parametrize("slope", [1e-9, 1e4, 1e30, np.inf, -1.0])
@quietly
def test_a_wrong_slope_does_not_end_the_search(slope, trusted):
    found = solve_increasing(lambda x, rows: (x - 3.3, slope + 0 * x), np.zeros(1), trusted=trusted)
    assert_allclose(found, 3.3, atol=2e-6)


@quietly
def test_a_jump_across_zero_is_no_root():
    def equation(x, rows):
        return np.where(x < 0.3, -1.0, 1.0), 1e12 + 0 * x

    assert np.isnan(solve_increasing(equation, np.zeros(1)))


@quietly
def test_a_bound_that_is_not_found_says_so():
    with pytest.warns(ConvergenceWarning, match="bound"):
        found = solve_by_differences(lambda i, x: np.tanh(x) + 2 * i, np.arange(2), np.ones(2))
    assert_allclose(found, [0, np.nan], atol=1e-6)


@quietly
def test_an_expectation_across_a_jump():
    """The chance that an exponential exceeds h is exp(-h), however small that is."""
    hazards = np.array([1e-3, 0.7, 30.0, 548.0])
    found = log_expectation(lambda w, h: np.log(np.exp(w) > h), [hazards])
    assert_allclose(found, -hazards, atol=1e-9)


@quietly
def test_an_expectation_with_a_second_peak_far_in_the_tail():
    found = log_expectation(lambda w, h: 600.0 * (np.exp(w) > h), [548.0])
    assert_allclose(found, 52)


@quietly
def test_an_expectation_that_is_nearly_infinite():
    rates = 1 - np.array([1e-2, 1e-4, 1e-7])
    found = log_expectation(lambda w, rate: rate * np.exp(w), [rates])
    assert_allclose(found, -np.log1p(-rates), rtol=1e-7)


@pytest.mark.parametrize("function", [lambda w: np.sin(1e9 * w), np.exp], ids=["noise", "infinite"])
@quietly
def test_an_expectation_that_fails_is_nan_with_one_warning(function):
    with pytest.warns(ConvergenceWarning, match="integral") as caught:
        found = log_expectation(lambda w, on: on * function(w), [np.array([0.0, 1.0, 1.0])])
    assert_allclose(found, [0, np.nan, np.nan], atol=1e-12)
    assert len(caught) == 1
    with deferred_failures() as failures:
        log_expectation(lambda w, on: on * function(w), [1.0])
    assert len(failures) == 1


@quietly
def test_a_missing_argument_is_no_failure():
    assert np.isnan(log_expectation(lambda w, r: r * w, [np.nan]))


@pytest.mark.parametrize(("pull", "status"), [(1.0, Status.FOUND), (0.0, Status.BOUNDARY)])
@quietly
def test_a_slope_that_only_flattens_is_no_summit(pull, status):
    def objective(u, rows):
        fall = np.exp(-u)
        return Expansion((-fall - pull * u)[:, 0], fall - pull, -fall[:, :, None])

    start, far = np.array([[3.0]]), np.array([[np.inf]])
    assert maximize(objective, start, -far, far, 200).status == status


@pytest.mark.parametrize("size", [1, 2, 4])
@quietly
def test_invert_ignores_scaling_and_marks_the_indefinite(size):
    root = np.random.default_rng(0).normal(size=(size, size))
    units = np.outer(*[10.0 ** (10 * np.arange(size))] * 2)
    inverse = invert(np.array([root @ root.T * units, -np.eye(size)]))
    assert_allclose(inverse[0] * units, np.linalg.inv(root @ root.T), rtol=1e-8)
    assert np.isnan(inverse[1]).all()


def test_an_interval_warns_once_and_only_if_a_bound_is_lost(monkeypatch):
    results = sw.Weibull(sw.datasets.load("fluid").minutes).fit()
    prediction = results.get_prediction(which="quantile", at=0.1)

    def cut_short(equation, start, **options):
        return solve_increasing(equation, start, **options, maxiter=1)

    def after_a_failed_trial(equation, start, **options):
        log_expectation(lambda w, rate: rate * np.exp(w), [2.0])
        return solve_increasing(equation, start, **options)

    monkeypatch.setattr(exact, "solve_increasing", after_a_failed_trial)
    assert np.isfinite(prediction.conf_int(method="exact")).all()
    monkeypatch.setattr(exact, "solve_increasing", cut_short)
    with pytest.warns(ConvergenceWarning, match="bound") as caught:
        assert np.isnan(prediction.conf_int(method="exact")).all()
    assert [each.filename for each in caught] == [__file__]

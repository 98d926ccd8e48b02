"""One suite over all estimators."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from smweibull.designs import Complete, Progressive, RandomCensoring
from smweibull.estimators import LeastSquares, Pivot, Rank, Robust
from smweibull.estimators.base import estimate
from smweibull.estimators.table import ESTIMATORS, get_estimator
from smweibull.families import FAMILIES
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import plain_space
from smweibull.numerics.arrays import quietly
from tests.support import bundled, law, motorettes

NAMES = [name for name in ESTIMATORS if name != "mml"]
EVERY = [
    *NAMES,
    Pivot("median"),
    Rank("unbiased", "bergman", "y-on-x"),
    Rank("kaplan-meier"),
    Robust("huber", "midpoint", "y-on-x"),
    LeastSquares("hazen"),
]
COMPLETE_ONLY = ("moments", "menon")
every = pytest.mark.parametrize("estimator", EVERY, ids=str)


def needs_scheme(estimator):
    return estimator in COMPLETE_ONLY or get_estimator(estimator)._needs_scheme


def table(estimator):
    """Times, status and counts, as censored as the estimator allows, with ties."""
    rng = np.random.default_rng(4)
    time, status = np.round(rng.weibull(1.7, 14), 2) + 0.01, np.ones(14)
    if estimator not in COMPLETE_ONLY:
        status[-4:] = 0
    if needs_scheme(estimator):
        time[-4:] = time[:4]
    return time, status, rng.integers(1, 4, 14)


def fit(estimator, time, status, counts=None, **options):
    return sw.Weibull(time, status=status, freq_weights=counts).fit(estimator=estimator, **options)


@every
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units(estimator, unit):
    time, status, _ = table(estimator)
    assert_allclose(
        fit(estimator, time * unit, status).params,
        fit(estimator, time, status).params * [unit, 1],
        1e-7,
    )


@every
@pytest.mark.parametrize("power", [0.005, 15])
def test_powers_of_time(estimator, power):
    time, status, _ = table(estimator)
    res = fit(estimator, time**power, status)
    if estimator == "moments":
        assert res.get_distribution().mean() == pytest.approx(np.mean(time**power))
    else:
        scale, shape = fit(estimator, time, status).params
        assert_allclose(res.params, [scale**power, shape / power], rtol=1e-6)


@every
def test_counts_and_row_order(estimator):
    time, status, counts = table(estimator)
    rows = np.random.default_rng(0).permutation(np.arange(14).repeat(counts))
    assert_allclose(
        fit(estimator, time, status, counts).params,
        fit(estimator, time[rows], status[rows]).params,
        1e-8,
    )


@pytest.mark.parametrize("estimator", [e for e in EVERY if e not in COMPLETE_ONLY], ids=str)
def test_removals_are_suspensions_at_failures(estimator):
    time, removals = np.array([5, 1, 2, 2, 9, 4.0]), np.array([0, 3, 2, 0, 1, 0])
    long = np.concatenate([time.repeat(removals), time])
    expected = fit(estimator, long, np.arange(12) >= 6).params
    assert_allclose(
        sw.Weibull(time, removals=removals).fit(estimator=estimator).params, expected, 1e-8
    )


@every
def test_a_batch_equals_its_single_fits(estimator):
    designs = [Complete(9)]
    designs += [] if estimator in COMPLETE_ONLY else [Progressive([3, 0, 0, 2, 0, 1])]
    designs += [] if needs_scheme(estimator) else [RandomCensoring(7, 0.6)]
    for design in designs:
        batch = design._draw(law(), 25, np.random.default_rng(1))
        likelihood = LifetimeLikelihood(batch, plain_space(FAMILIES["weibull"]))
        together = np.exp(quietly(estimate)(get_estimator(estimator), likelihood).params)
        columns = design._columns(batch)
        for i, params in enumerate(together):
            one = {name: array[i % len(array)] for name, array in columns.items()}
            model = sw.Weibull(one.pop("time"), **one)
            if np.isnan(params).any():
                with pytest.raises(sw.NoEstimateError):
                    model.fit(estimator=estimator)
            else:
                assert_allclose(model.fit(estimator=estimator).params, params, rtol=1e-7)


@every
def test_a_large_sample_gives_the_truth_with_the_shape_free_or_fixed(estimator):
    design = Complete(4000) if estimator in COMPLETE_ONLY else Progressive([1] * 4000)
    data = design.sample(sw.distribution("weibull", scale=7, shape=2), 0)
    model = sw.Weibull(data.time, **data.drop(columns="time"))
    assert_allclose(model.fit(estimator=estimator).params, [7, 2], rtol=0.06)
    held = model.fit(estimator=estimator, fixed={"shape": 2}).params
    assert held["shape"] == 2
    assert held["scale"] == pytest.approx(7, rel=0.03)


@pytest.mark.parametrize("estimator", NAMES)
def test_full_results(estimator):
    res = fit(estimator, *table(estimator))
    assert_allclose(np.sqrt(np.diag(res.cov_params())), res.bse)
    bounds = res.conf_int()
    assert ((bounds[0] < res.params) & (res.params < bounds[1])).all()
    assert res.get_prediction(which="sf", at=1).summary_frame().notna().all().all()
    text = res.summary().as_text()
    assert get_estimator(estimator).label in text
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == text
    res.remove_data()
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == text


@pytest.mark.parametrize("estimator", [e for e in NAMES if e not in COMPLETE_ONLY])
def test_millions_of_suspensions_cost_no_memory(estimator):
    time, status, counts = [1, 2, 4, 7, 9, 9], [1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 10**9]
    tracemalloc.start()
    res = fit(estimator, time, status, counts)
    res.conf_int(n_resamples=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7
    assert 0.5 < res.params["shape"] < 2


@pytest.mark.parametrize("estimator", NAMES[1:])
def test_refusals_name_the_estimators_that_can(estimator):
    for refused in (motorettes, bundled("turbine_wheels").fit):
        with pytest.raises(sw.DataError, match="use estimator='mle'"):
            refused(estimator=estimator)
    with pytest.raises(sw.DataError, match="whole numbers"), pytest.warns(sw.DiagnosticWarning):
        fit(estimator, [1, 2, 3], None, [1, 0.5, 1])
    with pytest.raises(sw.NoEstimateError, match="1 distinct failure time.*'mle'"):
        fit(estimator, [0.1] * 7, None)
    if needs_scheme(estimator):
        with pytest.raises(sw.DataError, match="'amle', 'mps', 'rank'"):
            bundled("fans").fit(estimator=estimator)


def test_one_failure_points_to_the_likelihood():
    with pytest.raises(sw.NoEstimateError, match="These have an estimate: 'mle'"):
        fit("rank", [1, 2], [1, 0])

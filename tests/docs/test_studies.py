"""Small seeded versions of the studies in docs/examples."""

import importlib

import numpy as np
import pytest
from scipy import optimize, stats

import smweibull as sw
from tests.support import ROOT

DISPUTED = "rank y-on-x, hazen positions, bergman"


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/examples")
    return importlib.import_module


def disagreements(table):
    return table[~table.agrees].index.tolist()


@pytest.mark.slow
def test_progressive_point_estimates(example):
    table = example("study_progressive").points(30_000)
    # Least squares at ten failures is heavy-tailed, and the thesis drew 5,000 samples.
    assert [row for row in disagreements(table) if not (row[0] == 10 and "lse" in row[1])] == []
    assert len(table) == 40


@pytest.mark.slow
def test_progressive_intervals(example):
    table = example("study_progressive").intervals(300, 199)
    # At 300 replicates, the Monte Carlo error is itself about one published tolerance.
    assert ((table.ours - table.published).abs() < 3.5 * table.tolerance).all()
    assert len(table) == 14


@pytest.mark.slow
def test_families(example):
    study = example("study_families")
    assert disagreements(study.compared(study.run(list(study.FAMILIES)[:3], 8000))) == [
        ("flexible_weibull", "alpha", estimator, "relative mse") for estimator in ("lse", "wlse")
    ]
    others = study.run(list(study.FAMILIES)[3:], 150).point
    assert len(others) == 3 * (5 * 3 + 1) and np.isfinite(others["mean"]).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smweibull.BoundaryWarning", "ignore::RuntimeWarning")
def test_samples_without_a_maximum_are_those_where_the_power_law_beats_scipys_fit():
    edges = []
    for times in stats.exponweib(0.5, 2).rvs((24, 20), random_state=0):
        power = 1 / np.log(times.max() / times).mean()
        limit = stats.powerlaw(power, scale=times.max()).logpdf(times).sum()
        model = sw.LifetimeModel(times, family="exponentiated_weibull")
        # SciPy's own likelihood underflows near the edge, so its parameters are scored by ours.
        scipys = model.loglike(np.take(stats.exponweib.fit(times, 0.5, 2, floc=0), [3, 1, 0]))
        res = model.fit()
        assert res.llf >= max(limit - 0.01, scipys - 1e-6)
        assert res.converged or scipys <= limit + 1e-6
        edges.append(not res.converged)
    assert 0.25 < np.mean(edges) < 0.75


def test_flexible_least_squares_is_scipys_where_the_thesis_differs():
    life, positions = (
        sw.distribution("flexible_weibull", alpha=0.5, beta=0.5),
        np.arange(1, 21) / 21,
    )

    def misses(logs, times):
        alpha, beta = np.exp(logs)
        return -np.expm1(-np.exp(np.minimum(alpha * times - beta / times, 50))) - positions

    for times in np.sort(life.rvs((60, 20), random_state=0)):
        ours = sw.LifetimeModel(times, family="flexible_weibull").fit(estimator="lse").params
        scipys = optimize.least_squares(misses, np.log([0.5, 0.5]), args=(times,), ftol=1e-14)
        assert (misses(np.log(ours), times) ** 2).sum() <= 2 * scipys.cost + 1e-12


def test_robust_regression(example):
    mse = example("study_robust").run((20, 80), 500)
    wild = mse.loc["x-on-y", 1]
    assert (wild[["huber", "tukey", "hampel"]].max(axis=1) < wild["least squares"]).all()


def test_ranked_sets(example):
    study = example("study_ranked_sets")
    table = study.run((4, 9), 10_000)
    assert disagreements(study.compared(table)) == []
    assert table.loc["minima"].to_numpy() == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_basis_values(example):
    study = example("study_basis")
    table = study.run((6, 20), (3,), 40_000)
    assert len(table) == 27 * 2 * 2
    assert (abs(table.coverage - 0.95) < 4 * table.coverage_mcse).all()
    assert {row[1] for row in disagreements(study.compared(table))} <= {DISPUTED}

    # Where the paper differs, weighted least squares written out from its definition sides with us.
    logs = np.sort(np.log(np.random.default_rng(0).exponential(size=(200_000, 20))))
    p = (np.arange(20) + 0.5) / 20
    weight, w = ((1 - p) * np.log(1 - p)) ** 2, np.log(-np.log(1 - p))
    x, y = (v - np.average(v, -1, weight, keepdims=True) for v in (logs, w))
    slope, w1 = (x * y) @ weight / (x**2 @ weight), np.log(-np.log(0.99))
    error = (logs - x)[:, 0] + (w1 - (w - y)[0]) / slope - w1
    bound = np.exp((error - np.quantile(slope * error, 0.95) / slope) / 3)
    ours = table.false_coverage[20, 3, DISPUTED, "B1"]
    assert ours == pytest.approx(np.maximum(0, 1 - bound).mean(), abs=0.004)


@pytest.mark.slow
def test_the_manuals_coverage_tables(example):
    script = example("measure_coverage")
    assert (
        script.best_bounds(20, 1, slice(8, 9))
        .stack([0, 1], future_stack=True)
        .between(70, 100)
        .all()
    )
    others = script.other_methods(30, n_jobs=1).xs("lower", axis=1, level=1).mean()
    assert others["wald"] < others["profile"] < 95
    assert script.other_estimators(4, n_jobs=1).mean(axis=None) > 80
    assert script.sandwiches(4).mean(axis=None) > 75
    assert script.reliability(30, n_jobs=1).min(axis=None) > 70
    assert script.imperfect_ranking(20)["bias", "shape"][0] < -0.3

"""Small seeded versions of the studies in docs/examples."""

import importlib

import numpy as np
import pytest
from scipy import optimize, special, stats

import smweibull as sw
from tests.support import ROOT

DISPUTED = "rank y-on-x, hazen positions, bergman"


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/examples")
    return importlib.import_module


def disagreements(table):
    return table[~table.agrees].index.tolist()


def margin(n_reps, percent=95):
    """Three binomial standard errors of a coverage, in percent."""
    return 3 * np.sqrt(percent * (100 - percent) / n_reps)


def is_nominal(percents, n_reps):
    """Whether each coverage is within its margin of 95%, plus a point for approximate methods."""
    allowed = margin(n_reps) + 1
    # With enough replicates, a method that holds 85% lies outside by its own margin too.
    assert 85 + margin(n_reps, 85) < 95 - allowed
    return np.abs(np.asarray(percents) - 95) < allowed


@pytest.mark.slow
def test_progressive_point_estimates(example):
    table = example("study_progressive").points(30_000)
    # Least squares at ten failures is heavy-tailed, and the thesis drew 5,000 samples.
    assert [row for row in disagreements(table) if not (row[0] == 10 and "lse" in row[1])] == []
    assert len(table) == 40


@pytest.mark.slow
def test_progressive_intervals(example):
    table = example("study_progressive").intervals(500, 199)
    coverage, width = 100 * table.xs("coverage", level=1), table.xs("width", level=1)
    assert (abs(coverage.ours - coverage.published) < margin(500, coverage.published)).all()
    assert (abs(width.ours - width.published) < 2 * width.tolerance).all()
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
    at_boundary = []
    for times in stats.exponweib(0.5, 2).rvs((24, 20), random_state=0):
        power = 1 / np.log(times.max() / times).mean()
        limit = stats.powerlaw(power, scale=times.max()).logpdf(times).sum()
        model = sw.LifetimeModel(times, family="exponentiated_weibull")
        # SciPy's own likelihood underflows near the boundary, so its parameters are scored by ours.
        scipys = model.loglike(np.take(stats.exponweib.fit(times, 0.5, 2, floc=0), [3, 1, 0]))
        res = model.fit()
        assert res.llf >= max(limit - 0.01, scipys - 1e-6)
        assert res.converged or scipys <= limit + 1e-6
        at_boundary.append(not res.converged)
    assert 6 < sum(at_boundary) < 18  # so both kinds of sample were tried


def test_flexible_least_squares_is_scipys_where_the_thesis_differs():
    life = sw.distribution("flexible_weibull", alpha=0.5, beta=0.5)
    positions = np.arange(1, 21) / 21

    def residuals(logs, times):
        alpha, beta = np.exp(logs)
        return -np.expm1(-np.exp(np.minimum(alpha * times - beta / times, 50))) - positions

    for times in np.sort(life.rvs((60, 20), random_state=0)):
        ours = sw.LifetimeModel(times, family="flexible_weibull").fit(estimator="lse").params
        scipys = optimize.least_squares(residuals, np.log([0.5, 0.5]), args=(times,), ftol=1e-14)
        assert (residuals(np.log(ours), times) ** 2).sum() <= 2 * scipys.cost + 1e-12


def test_robust_regression(example):
    mse = example("study_robust").run((20, 80), 500)
    with_outlier = mse.loc["x-on-y", 1]
    assert (
        with_outlier[["huber", "tukey", "hampel"]].max(axis=1) < with_outlier["least squares"]
    ).all()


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


@pytest.mark.parametrize(
    ("table", "options", "shape"),
    [
        ("best_bounds", {"n_jobs": 1, "only": slice(8, 9)}, (2, 10)),
        ("other_methods", {"n_jobs": 1}, (10, 4)),
        ("other_estimators", {"n_jobs": 1}, (6, 4)),
        ("sandwiches", {}, (4, 12)),
        ("reliability", {"n_jobs": 1}, (3, 6)),
        ("imperfect_ranking", {}, (5, 6)),
    ],
)
def test_the_script_of_the_manuals_coverage_tables_runs(example, table, options, shape):
    figures = getattr(example("measure_coverage"), table)(4, **options)
    assert figures.shape == shape and figures.notna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("design", [1, 4, 8], ids=["Type-I", "random censoring", "regression"])
def test_best_bounds_hold_as_often_as_they_claim(example, design):
    percents = example("measure_coverage").best_bounds(1000, 1, slice(design, design + 1))
    assert is_nominal(percents, 1000).all()


@pytest.mark.slow
def test_the_same_check_rejects_wald_and_profile_bounds_from_few_failures(example):
    lower = example("measure_coverage").other_methods(1000, 1).xs("lower", axis=1, level=1)
    assert not is_nominal(lower.loc[["5 units, all failed", "9 at three stresses"]], 1000).any()


@pytest.mark.slow
def test_best_bounds_on_a_stress_strength_reliability_hold(example):
    assert is_nominal(example("measure_coverage").reliability(600, 1)["best"], 600).all()


@pytest.mark.slow
def test_other_estimators_best_bounds_hold(example):
    script = example("measure_coverage")
    design = script.designs(script.LIFE)["20, stopped at 25%"]
    options = {"intervals": ["best"], "targets": ["B10"], "n_reps": 600, "n_resamples": 199}
    percents = script.both_sides(sw.simulate, design, script.LIFE, ["rank"], **options)
    assert is_nominal(percents, 600).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smweibull.DiagnosticWarning")
def test_best_lower_bounds_from_ten_clusters_hold():
    rng, groups, held = np.random.default_rng(0), np.arange(10).repeat(4), []
    for _ in range(600):
        score = (rng.normal(size=10)[groups] + rng.normal(size=40)) / np.sqrt(2)
        life = np.sqrt(-special.log_ndtr(-score))  # a Weibull of scale 1 and shape 2
        model = sw.Weibull(np.minimum(life, 1.3), status=life < 1.3)
        res = model.fit(cov_type="cluster", cov_kwds={"groups": groups}, intervals="best")
        lower = res.get_prediction(which="quantile", at=0.1).conf_int(0.1)[0, 0]
        held.append(lower < np.sqrt(-np.log(0.9)))
    assert is_nominal(100 * np.mean(held), 600)


@pytest.mark.slow
def test_imperfect_ranking_biases_the_shape_as_the_manual_says(example):
    bias = example("measure_coverage").imperfect_ranking(100)["bias", "shape"]
    # An estimate's standard deviation is under 0.3, so three standard errors are under 0.09.
    assert bias.tolist() == pytest.approx([0.05, -0.07, -0.30, -0.49, -0.87], abs=0.09)

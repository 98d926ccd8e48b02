import os
import pickle
import sys
import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import smweibull as sw
from smweibull.designs import Complete, Progressive, RandomCensoring, RankedSet, TypeI
from smweibull.progress import progress

LIFE = sw.distribution("weibull", scale=10, shape=2)


def by_hand(sample):
    return sw.Weibull(sample.time, status=sample.status).fit()


def test_figures_match_the_exponentials_theory():
    n, scale = 8, 5.0
    study = sw.simulate(
        Complete(n), stats.expon(scale=scale), intervals=["exact"], n_reps=100_000, rng=0
    )
    point, interval = study.point.loc["mle", "scale"], study.interval.loc["mle", "exact", "scale"]
    assert abs(point.bias) < 3 * point.bias_mcse
    assert abs(point.mse - scale**2 / n) < 3 * point.mse_mcse
    assert point.bias_mcse == pytest.approx(scale / np.sqrt(n * 100_000), rel=0.02)
    assert_allclose([point["mean"], point.relative_mse], [scale + point.bias, point.mse / scale**2])
    low, high = 2 * n / stats.chi2.ppf([0.975, 0.025], 2 * n)
    false_coverage = stats.gamma(n, scale=low / n).expect(lambda x: 1 - x, ub=1)
    for name, value in (
        ("coverage", 0.95),
        ("width", scale * (high - low)),
        ("false_coverage", false_coverage),
    ):
        assert abs(interval[name] - value) < 3 * interval[f"{name}_mcse"]


def test_a_users_function_sees_the_same_samples_and_its_failures_are_counted():
    estimators = {"mle": "mle", "results": by_hand, "tuple": lambda s: tuple(by_hand(s).params)}
    study = sw.simulate(
        TypeI(4, 6.0), LIFE, estimators, targets=["shape", "B10", "rate"], n_reps=120, rng=1
    )
    for label in ("results", "tuple"):
        assert_frame_equal(study.point.loc[label], study.point.loc["mle"], rtol=1e-6)
    assert study.point.n_failed.iloc[0] / 120 == pytest.approx(LIFE.sf(6) ** 4, abs=0.12)
    assert "NoEstimateError" in study.summary().as_text()


def test_a_broken_function_is_not_silent():
    with pytest.warns(sw.DiagnosticWarning, match="every sample.*AttributeError"):
        sw.simulate(Complete(4), LIFE, {"typo": lambda s: s.times}, n_reps=5)
    with pytest.raises(TypeError, match="'scale' and 'shape'"):
        sw.simulate(Complete(4), LIFE, {"short": lambda s: {"shape": 1}}, n_reps=5)


def small_study(n_jobs):
    return sw.simulate(
        Progressive([2, 0, 0, 1, 0]),
        LIFE,
        ["mle", "rank"],
        intervals=["simulated", "percentile"],
        n_reps=230,
        n_resamples=50,
        rng=3,
        n_jobs=n_jobs,
    )


def assert_identical(first, second):
    assert_frame_equal(first.point, second.point, check_exact=True)
    assert_frame_equal(first.interval, second.interval, check_exact=True)


def test_results_are_identical_for_any_number_of_jobs():
    assert_identical(small_study(1), small_study(2))
    assert_identical(
        *(sw.simulate(Complete(20), LIFE, n_reps=30_000, rng=0, n_jobs=n) for n in (1, 2))
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_same_call_runs_on_a_dask_cluster():
    from dask.distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    quiet = {"scheduler_kwargs": {"dashboard": False}, "worker_dashboard_address": None}
    here = os.getpid()
    with (
        LocalCluster(**options, **quiet) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        remote = small_study(1)
        away = sw.simulate(
            Complete(3), LIFE, {"away": lambda s: [os.getpid() != here] * 2}, n_reps=4
        )
    assert_identical(remote, small_study(1))
    assert (away.point["mean"].round(9) == 1).all()


def test_working_memory_does_not_grow():
    def peak(n_reps):
        tracemalloc.start()
        sw.simulate(Complete(20), LIFE, intervals=["wald"], n_reps=n_reps, rng=0)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(200_000) < 1.2 * peak(20_000)


def test_pivots_are_judged_on_draws_of_their_own():
    options = {
        "intervals": ["simulated"],
        "targets": ["shape"],
        "n_reps": 2000,
        "n_resamples": 2000,
    }
    runs = [
        sw.simulate(Complete(5), LIFE, ["menon"], rng=seed, **options).interval
        for seed in range(40)
    ]
    assert np.std([run.coverage.item() for run in runs]) == pytest.approx(
        runs[0].coverage_mcse.item(), rel=0.35
    )


@pytest.mark.slow
def test_every_interval_method_runs_and_those_that_do_not_hold_are_named():
    methods = [
        "wald",
        "wald-linear",
        "profile",
        "exact",
        "pivot",
        "simulated",
        "percentile",
        "bootstrap-t",
        "bca",
    ]
    options = {
        "intervals": methods,
        "targets": ["mean", "B10"],
        "n_reps": 40,
        "n_resamples": 99,
        "rng": 0,
    }
    study = sw.simulate(Complete(25), LIFE, ["mle", "moments"], side="lower", **options)
    assert (study.interval.coverage > 0.6).all()
    assert len(study.interval) == 17 + 13
    assert "exact intervals do not hold for mle: mean" in study.summary().as_text()
    with pytest.raises(sw.DataError, match="best method here is 'rstar'"):
        sw.simulate(RandomCensoring(10, 0.3), LIFE, intervals=["exact"])


def test_deficiency_efficiency_and_grids():
    studies = {
        n: sw.simulate(
            Complete(n), LIFE, ["mle", "rank"], targets=["scale", "shape", "B1"], n_reps=500, rng=0
        )
        for n in (10, 40)
    }
    one, grid = studies[10], sw.Study.concat(studies, ["n"])
    mse = one.point.mse
    assert one.deficiency["rank"] == pytest.approx(mse["rank", "scale"] + mse["rank", "shape"])
    assert one.efficiency("mle")["rank", "B1"] == pytest.approx(
        mse["mle", "B1"] / mse["rank", "B1"]
    )
    assert studies[40].efficiency(one)["mle", "scale"] == pytest.approx(4, rel=0.25)
    assert grid.point.index.names == ["n", "estimator", "target"]
    assert_allclose(grid.efficiency("rank")[10], one.efficiency("rank"))
    assert_allclose(grid.deficiency[10], one.deficiency)
    assert pickle.loads(pickle.dumps(grid)).summary().as_text() == grid.summary().as_text()
    assert sw.Study.concat(list(studies.values())).point.index[0][0] == "Complete(n=10)"


def test_a_misspecified_family_has_true_lives_but_no_true_parameters():
    study = sw.simulate(
        Complete(200), stats.lognorm(0.5), family="weibull", targets=["B1"], n_reps=200, rng=0
    )
    assert study.point.relative_bias.item() < -0.4
    with pytest.raises(sw.DataError, match="no true value"):
        sw.simulate(Complete(20), stats.fisk(2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "method", "n_reps"),
    [
        ("exponential", "exact", 4000),
        ("weibull", "pivot", 300),
        ("weibull", "bootstrap-t", 150),
        ("weibull", "bca", 100),
    ],
)
def test_reliability_intervals_that_hold_at_ten_a_side(family, method, n_reps):
    row = reliability_coverage(family, method, n_reps)
    assert abs(row.coverage - 0.95) < 3 * np.sqrt(0.95 * 0.05 / n_reps)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "n_reps", "least"),
    [("wald", 1500, 0.92), ("profile", 400, 0.9), ("percentile", 200, 0.85)],
)
def test_reliability_intervals_that_come_close(method, n_reps, least):
    assert least < reliability_coverage("weibull", method, n_reps).coverage < 0.97


def reliability_coverage(family, method, n_reps):
    laws = (
        [stats.weibull_min(3, scale=1.5), stats.weibull_min(2)]
        if family == "weibull"
        else [stats.expon(scale=3), stats.expon()]
    )
    options = {"intervals": [method], "targets": ["reliability"], "n_resamples": 199}
    return sw.simulate_stress_strength(
        Complete(10), *laws, n_reps=n_reps, rng=0, **options
    ).interval.iloc[0]


def test_stress_strength_with_two_designs_a_common_shape_and_a_function():
    def by_model(strength, stress):
        ranked = sw.RankedSetModel(stress.time, rank=stress["rank"], set_size=stress.set_size)
        return sw.StressStrength(strength.time, ranked, common_shape=True).fit()

    laws = [sw.distribution("weibull", scale=scale, shape=2) for scale in (2, 1)]
    options = {"stress_design": RankedSet(3, 3), "common_shape": True, "n_reps": 30, "rng": 0}
    point = sw.simulate_stress_strength(Complete(8), *laws, ["mle", by_model], **options).point
    assert_frame_equal(point.loc["by_model"], point.loc["mle"], rtol=1e-5)
    assert (point["mean"] - point.bias)["mle", "reliability"] == pytest.approx(0.8)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_and_not_in_a_pipe(monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress(10, "working") as bar:
        assert bar.disable != terminal


@pytest.mark.parametrize("family", ["loglogistic", "lognormal"])
def test_the_truth_may_be_a_part_of_some_size(family):
    jute = sw.datasets.load("jute")
    with pytest.warns(sw.DiagnosticWarning, match="size 1"):
        res = sw.LifetimeModel(jute.strength, size=jute.gauge_mm, family=family).fit()
    part = res.get_distribution(size=20)
    study = sw.simulate(sw.designs.Complete(8), part, family=family, targets=["B10"], n_reps=20)
    assert "size=20" in study.summary().as_text()


def test_the_errors_of_a_studys_widths_are_their_spread_over_seeds():
    life = sw.distribution("weibull", scale=1, shape=2)
    options = {"intervals": ["simulated"], "targets": ["shape"], "n_resamples": 500, "n_reps": 3000}
    runs = pd.concat(
        sw.simulate(sw.designs.Complete(5), life, rng=seed, **options).interval
        for seed in range(60)
    )
    for column in ("coverage", "width", "false_coverage"):
        assert runs[column].std() / runs[f"{column}_mcse"].mean() == pytest.approx(1, abs=0.3)


def test_deficiency_sums_the_targets_asked_for():
    life = sw.distribution("weibull", scale=1, shape=2.5)
    study = sw.simulate(
        sw.designs.TypeII(20, 10), life, targets=["rate", "shape"], n_reps=500, rng=1
    )
    assert study.deficiency.item() == pytest.approx(study.point.mse.sum())

"""Hybrid, adaptive and custom designs, imperfect ranking, and what a study keeps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from smweibull import designs

LIFE = sw.distribution("weibull", scale=1, shape=2)


@pytest.mark.parametrize(("stop", "choose"), [("first", np.minimum), ("last", np.maximum)])
def test_a_hybrid_test_stops_at_the_right_one(stop, choose):
    lives = designs.Complete(9).sample_batch(LIFE, 200, 0)["time"]
    found = designs.Hybrid(9, 4, 0.8, stop=stop).sample_batch(LIFE, 200, 0)
    assert (found["status"].sum(axis=1) == choose(4, (lives < 0.8).sum(axis=1))).all()
    assert_allclose(found["time"], np.minimum(lives, choose(lives[:, 3:4], 0.8)))


def test_an_adaptive_test_keeps_its_units_after_the_time_and_stays_exact():
    design = designs.AdaptiveProgressive([2, 2, 2, 0, 1], 0.4)
    time, removed = design.sample_batch(LIFE, 3000, 0).values()
    assert (removed.sum(axis=1) == 7).all()
    assert (removed == (time <= 0.4) * design.removals)[:, :-1].all()
    exposure = ((1 + removed) * time**2).sum(axis=1)
    assert stats.kstest(exposure, stats.gamma(5).cdf).pvalue > 0.01
    study = sw.simulate(
        design, LIFE, intervals=["exact", "best"], targets="shape", n_reps=30, rng=0
    )
    assert_allclose(*study.interval.to_numpy())


def test_imperfect_ranks_are_those_of_a_correlated_column():
    drawn = designs.RankedSet(3, correlation=0.6).sample_batch(LIFE, 4000, 0)["time"]
    scores = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (4000, 3))
    ranked = np.take_along_axis(scores[..., 0], scores[..., 1].argsort(axis=1), 1)
    assert stats.ks_2samp(drawn, LIFE.ppf(stats.norm.cdf(ranked))).pvalue.min() > 0.001


def field(dist, rng):
    life, entry = dist.rvs(30, random_state=rng), rng.uniform(0, 0.7, 30)
    table = pd.DataFrame({"time": np.minimum(life, 1.3), "status": life < 1.3, "entry": entry})
    return table[life > entry]


def inspected(dist, rng):
    cells, counts = np.unique(dist.rvs(30, random_state=rng) // 0.3, return_counts=True)
    return pd.DataFrame({"time": 0.3 * cells, "upper": 0.3 * cells + 0.3, "freq_weights": counts})


def ranked(dist, rng):
    return designs.RankedSet(rng.integers(3, 5), 4, time=1.2).sample(dist, rng)


@pytest.mark.parametrize("function", [field, inspected, ranked])
@pytest.mark.parametrize("regression", [False, True])
def test_a_custom_study_is_each_sample_fitted_alone(function, regression):
    def alone(sample):
        columns = {name: name for name in sample if name not in ("time", "x")}
        kind = sw.RankedSetModel if "rank" in sample else sw.Weibull
        return kind.from_formula("time ~ x" if regression else "time ~ 1", sample, **columns).fit()

    design = designs.Custom(function)
    design = designs.Regression(design, {"x": [0, 1]}, {"x": -0.3}) if regression else design
    study = sw.simulate(design, LIFE, ["mle", alone], n_reps=12, rng=0, replicates=True)
    assert not study.point.n_failed.any()
    assert_allclose(study.replicates.loc["mle"], study.replicates.loc["alone"], 1e-6, 1e-8)


def test_a_custom_study_is_the_same_in_other_processes():
    first, second = (
        sw.simulate(designs.Custom(field), stats.weibull_min(2), n_reps=120, rng=0, n_jobs=n)
        for n in (1, 2)
    )
    assert first.point.equals(second.point)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda dist, rng: 1 / 0, "raised ZeroDivisionError"),
        (lambda dist: None, "raised TypeError"),
        (lambda dist, rng: dist.rvs(5), "returned ndarray"),
        (lambda dist, rng: pd.DataFrame({"hours": [1.0]}), "needs 'time'"),
        (lambda dist, rng: pd.DataFrame({"time": [1.0], "event": 1}), "columns .'time', 'event'"),
        (lambda dist, rng: pd.DataFrame({"time": [1.0], "rank": 1}), "'set_size'"),
        (lambda dist, rng: pd.DataFrame({"time": [1.0, -1.0]}), "bad sample.*negative"),
    ],
)
def test_a_bad_design_is_reported_as_that(function, message):
    with pytest.raises(sw.DataError, match=f"Your design.*{message}"):
        sw.simulate(designs.Custom(function), LIFE, n_reps=5)


def test_replicates_give_the_tables():
    options = {"intervals": "wald", "targets": ["shape", "R(0.5)"], "n_reps": 9000, "rng": 0}
    study = sw.simulate(designs.TypeI(10, 0.5), LIFE, **options, replicates=True)
    for target, truth in {"shape": 2, "R(0.5)": LIFE.sf(0.5)}.items():
        each, point = study.replicates.loc["mle", target], study.point.loc["mle", target]
        found = each.dropna()
        assert len(each) == 9000 and len(each) - len(found) == point.n_failed > 0
        spread = stats.median_abs_deviation(found.estimate, scale="normal")
        expected = [found.estimate.mean(), found.estimate.median(), spread]
        assert_allclose(point[["mean", "median", "mad"]], expected)
        held = found.wald_lower.le(truth) & found.wald_upper.ge(truth)
        assert held.mean() == pytest.approx(study.interval.coverage["mle", "wald", target])
    plain = sw.simulate(designs.TypeI(10, 0.5), LIFE, **options)
    assert plain.replicates is None and plain.point.equals(study.point)
    assert len(sw.Study.concat({1: study, 2: study}).replicates) == 36_000


SYSTEM = {"1_scale": 3000, "1_shape": 0.7, "2_scale": 1000, "2_shape": 4}


def copy_of(design, drop=()):
    return designs.Custom(lambda dist, rng: design.sample(dist, rng).drop(columns=list(drop)))


@pytest.mark.slow
def test_only_the_causes_that_a_design_records_are_known():
    system, design = sw.distribution("competing_modes", **SYSTEM), designs.Complete(300)
    known, same, masked = (
        sw.planning.precision(each, system, "1_scale")
        for each in (design, copy_of(design), copy_of(design, ["mode"]))
    )
    assert same == pytest.approx(known, rel=0.03)
    assert masked == pytest.approx(0.376, rel=0.04)  # from the density's scores, by quadrature
    for asked in (sw.planning.precision, sw.simulate):
        with pytest.raises(sw.DataError, match="one cause"):
            asked(designs.RankedSet(3, 10), system)


@pytest.mark.slow
def test_a_simulated_precision_is_right_or_refused():
    life, precision = sw.distribution("weibull", scale=1000, shape=2), sw.planning.precision

    def rare(dist, rng):  # of 1,000 units, 0.4 fail
        time = np.append(1000 * rng.weibull(2, 1000), 20.0)
        time = time[time <= 20]
        counts = np.append(np.ones(len(time) - 1), 1001 - len(time))
        return pd.DataFrame({"time": time, "status": time < 20, "freq_weights": counts})

    exact = precision(designs.TypeI(1000, 20), life)
    assert precision(designs.Custom(rare), life) == pytest.approx(exact, rel=0.08)
    three = sw.distribution("exponentiated_weibull", scale=1000, shape=2, power=2)
    with pytest.raises(sw.DataError, match="cannot tell the parameters apart"):
        precision(copy_of(designs.Inspected(1000, [500, 1000])), three)
    with pytest.raises(sw.DataError, match="do not follow the likelihood"):
        precision(copy_of(designs.RankedSet(5, 100, correlation=0.5)), life)


def test_a_copy_of_a_design_gets_the_methods_that_its_samples_would():
    life, design = sw.distribution("weibull", scale=9, shape=2), copy_of(designs.RankedSet(4, 3))
    options = {"targets": ["shape"], "n_reps": 20, "n_resamples": 500, "replicates": True}
    found = sw.simulate(design, life, intervals=["best", "simulated"], rng=0, **options).replicates
    assert found.best_lower.tolist() == found.simulated_lower.tolist()
    with pytest.raises(sw.DataError, match="pass it as a function"):
        sw.simulate(copy_of(designs.Complete(10)), life, ["pivot"])


def test_studies_of_namesakes_stay_apart_and_empty_samples_are_counted():
    life = sw.distribution("weibull", scale=9, shape=2)

    def sized(mean):
        return designs.Custom(lambda _, rng: pd.DataFrame({"time": rng.random(rng.poisson(mean))}))

    few, many = (sw.simulate(sized(mean), life, n_reps=200, rng=0) for mean in (2, 30))
    assert 60 < few.point.n_failed.iloc[0] < 105  # a Poisson is below 2 in 41% of samples
    both = sw.Study.concat([few, many]).deficiency
    assert both.tolist() == [few.deficiency.item(), many.deficiency.item()]

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from smweibull.designs import Complete, Contaminated, Progressive, RandomCensoring, TypeI, TypeII

LIFE = sw.distribution("weibull", scale=10, shape=1.5)
DESIGNS = [
    Complete(30),
    TypeI(30, 8.0),
    TypeII(30, 12),
    Progressive([10, 0, 0, 5, 0, 0, 0, 7]),
    RandomCensoring(30, 0.4),
]


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_pooled_samples_recover_the_distribution(design):
    columns = {name: a.ravel() for name, a in design.sample_batch(LIFE, 2000, rng=0).items()}
    res = sw.Weibull(columns.pop("time"), **columns).fit()
    assert res.nobs == 60_000
    assert (np.abs(res.params - [10, 1.5]) < 3.5 * res.bse).all()


@pytest.mark.parametrize("design", [*DESIGNS, Contaminated(TypeII(9, 5))], ids=repr)
def test_a_sample_is_a_seeded_batch_of_one(design):
    frame = design.sample(LIFE, rng=1)
    assert frame.time.is_monotonic_increasing
    assert_allclose(frame.time, design.sample_batch(LIFE, 1, rng=1)["time"][0])
    assert pickle.loads(pickle.dumps(design)) == design


@pytest.mark.parametrize(
    "dist", [LIFE, stats.weibull_min(2, scale=3), stats.fisk(3), stats.norm(9)]
)
def test_any_scipy_distribution_gives_its_order_statistics(dist):
    third = Complete(5).sample_batch(dist, 4000, rng=0)["time"][:, 2]
    assert stats.kstest(dist.cdf(third), stats.beta(3, 3).cdf).pvalue > 0.01


def test_censoring_follows_its_settings():
    assert RandomCensoring(50, 0.3).sample_batch(LIFE, 2000, 0)["status"].mean() == pytest.approx(
        0.7, abs=0.005
    )
    stopped = TypeI(50, 8.0).sample(LIFE, 0)
    assert (stopped.time[stopped.status == 0] == 8).all()


@pytest.mark.parametrize("design", [Complete(8), TypeI(8, 20.0)], ids=repr)
@pytest.mark.parametrize("which", ["random", "first", "last"])
def test_contamination_moves_only_its_outliers(design, which):
    clean = design.sample(LIFE, 5)
    dirty = Contaminated(design, 2, 1e-3, which=which).sample(LIFE, 5)
    moved = np.setdiff1d(clean.time, dirty.time)
    assert_allclose(dirty.time[:2], moved * 1e-3)
    failures = clean.time[clean.status == 1].to_numpy()
    if which != "random":
        assert_allclose(moved, failures[:2] if which == "first" else failures[-2:])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Complete(2.5),
        lambda: TypeII(3, 5),
        lambda: Progressive([1, -1]),
        lambda: Progressive([0.5]),
        lambda: Progressive([]),
        lambda: RandomCensoring(5, 30),
        lambda: TypeI(5, -1).sample(LIFE),
        lambda: Contaminated(Complete(3), 4),
        lambda: sw.distribution("weibull", scale=-1, shape=2),
    ],
)
def test_bad_settings(make):
    with pytest.raises(sw.DataError):
        make()


def test_a_distribution_needs_its_own_parameters():
    with pytest.raises(TypeError, match="'scale' and 'shape'"):
        sw.distribution("weibull", eta=1, beta=2)
    with pytest.raises(TypeError, match="frozen"):
        Complete(3).sample(stats.weibull_min)

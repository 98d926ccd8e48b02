"""Mixtures, against outside figures and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from smweibull.designs import TypeI
from tests.support import reference

FIELD = reference("field")


BARS, CHIPS = sw.datasets.load("armature_bars"), sw.datasets.load("circuits")


FAILED = BARS["mode"].notna()


def mixture(components=2):
    return sw.Mixture(BARS.hours, status=FAILED, components=components).fit()


def weibull(scale, shape):
    return stats.weibull_min(shape, scale=scale)


@pytest.mark.parametrize(("count", "word"), [(2, "two"), (3, "three")])
def test_mixtures_match_the_reference(count, word):
    res = mixture(count)
    best, *others = FIELD["armature_bars"][f"{word}_component_local_maxima"]["values"]
    assert res.llf == pytest.approx(best["loglik"], rel=1e-6)
    assert_allclose(res.params.filter(like="scale"), best["scales"], 1e-5)
    assert_allclose(res.params.filter(like="shape"), best["shapes"], 1e-5)
    assert_allclose(res.weights, best["weights"], 1e-5)
    for other in others:
        assert np.isclose(res.rivals.llf, other["loglik"], rtol=1e-6).any() == other["regular"]
    laws = weibull(best["scales"], best["shapes"])
    time = BARS.hours.to_numpy()[:, None]
    joint = best["weights"] * np.where(FAILED.to_numpy()[:, None], laws.pdf(time), laws.sf(time))
    assert_allclose(res.membership, joint / joint.sum(axis=1, keepdims=True), atol=1e-5)


def test_components_keep_their_order_in_resamples():
    drawn = mixture().bootstrap(100).params.dropna()
    assert len(drawn) > 90 and (drawn.scale_1 < drawn.scale_2).all()


def test_a_component_needs_failures_that_were_seen_whatever_their_weights():
    rng = np.random.default_rng(0)
    time = np.append(rng.weibull(3, 30), 10 * rng.weibull(4, 60))
    found, counted = (
        sw.Mixture(time, **{key: np.repeat([1, 30], [30, 60])}).fit()
        for key in ("weights", "freq_weights")
    )
    assert_allclose(found.params, counted.params, 1e-5)


def test_a_study_numbers_the_true_components_as_a_fit_does():
    life = sw.distribution("mixture", scale_1=9, shape_1=6, weight_1=0.7, scale_2=1, shape_2=2)
    means = sw.simulate(TypeI(80, 20), life, n_reps=5, rng=0).point.loc["mle"]
    assert abs(means.bias["weight_1"]) < 0.1 and means["mean"]["scale_1"] < 2

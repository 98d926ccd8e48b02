"""Exact, pivotal and simulated intervals."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from smweibull.designs import Complete, Progressive, TypeI
from smweibull.estimators.table import get_estimator
from smweibull.families import FAMILIES
from smweibull.inference import predictions, targets
from smweibull.inference.intervals.table import interval
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Confidence, Draws
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import plain_space
from smweibull.numerics.arrays import quietly
from tests.support import assert_covers, bundled, law, motorettes, reference

SPACE = plain_space(FAMILIES["weibull"])
TARGETS = {
    "shape": (targets.parameter(SPACE, "shape"), 1.0),
    "scale": (targets.parameter(SPACE, "scale"), 1.0),
    "B10": (predictions.prediction(SPACE, "quantile", np.array([0.1])), -np.log(0.9)),
    "sf": (predictions.prediction(SPACE, "sf", np.array([0.3])), np.exp(-0.3)),
}


@quietly
def covered(design, estimator, method, names, count=3000):
    batch = design._draw(law(), count, np.random.default_rng(11))
    fit = LifetimeFit.of(get_estimator(estimator), LifetimeLikelihood(batch, SPACE))
    hits = []
    for target, truth in map(TARGETS.get, names):
        lower, upper = interval(fit, target, method, Confidence(), Draws())
        hits.append((lower < truth) & (truth < upper))
    return hits


@pytest.mark.slow
@pytest.mark.parametrize("m", [3, 5, 20])
@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize(
    ("method", "names"),
    [("exact", list(TARGETS)), ("pivot", ["shape"]), ("simulated", ["shape", "scale", "B10"])],
)
def test_coverage(m, progressive, method, names):
    design = Progressive([m, *[0] * (m - 2), 2]) if progressive else Complete(m)
    for hits in covered(design, "mle", method, names, 1200 if method == "exact" else 3000):
        assert_covers(hits)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["rank", "mps", "huber"])
def test_other_estimators_cover_at_ten_failures(estimator):
    for hits in covered(Complete(10), estimator, "simulated", TARGETS, 2000):
        assert_covers(hits)


@pytest.mark.parametrize("name", ["fluid", "fluid_progressive"])
def test_reference_intervals(name):
    res, expected = bundled(name).fit(), reference("estimates")[name]
    assert_allclose(
        res.conf_int(method="exact"),
        [expected["scale 95% exact"], expected["shape 95% exact"]],
        1e-6,
    )
    assert_allclose(res.conf_int(method="pivot").loc["shape"], expected["shape 95% pivot"], 1e-6)


@pytest.mark.parametrize(
    ("times", "removals", "p"),
    [
        ([1, 1.5], [0, 0], 0.01),
        ([1, 1.01, 3], [0, 0, 10**6], 0.5),
        ([1, 2, 3, 4, 900], [9, 0, 0, 0, 0], 1e-6),
    ],
)
def test_exact_bounds_solve_their_equation_by_mpmath(times, removals, p):
    res = sw.Weibull(times, removals=removals).fit()
    bound = res.get_prediction(which="quantile", at=p).conf_int(method="exact", side="lower")[0, 0]
    scale, shape = res.params
    a, v, m = shape * np.log(np.array(times) / scale), shape * np.log(scale / bound), len(times)

    def exposure(z):
        return sum((1 + r) * mpmath.exp(x * z) for x, r in zip(a.tolist(), removals, strict=True))

    def density(z):
        return z ** (m - 2) * mpmath.exp(z * a.sum()) / exposure(z) ** m

    def weighted(z):
        x = exposure(z) * mpmath.exp(v * z) * -mpmath.log1p(-p)
        return density(z) * (mpmath.gammainc(m, 0, x, regularized=True) if x < 500 else 1)

    cuts = [0, *np.geomspace(1e-3, 40, 90)]
    assert float(mpmath.quad(weighted, cuts) / mpmath.quad(density, cuts)) == pytest.approx(
        0.95, abs=1e-8
    )


@pytest.mark.parametrize("method", ["exact", "simulated", "pivot"])
def test_bounds_on_reliability_invert_bounds_on_life(method):
    res = bundled("fluid_progressive").fit()
    options = {"method": method, "side": "lower"}
    lives = res.get_prediction(which="quantile", at=[0.01, 0.5]).conf_int(**options)[:, 0]
    assert_allclose(
        res.get_prediction(which="sf", at=lives).conf_int(**options)[:, 0], [0.99, 0.5], 1e-4
    )
    rate = res.get_prediction(which="rate").conf_int(**options)
    assert_allclose(rate, res.get_prediction(which="cumhazard", at=1).conf_int(**options))
    assert res.get_prediction(which="sf", at=0).conf_int(method=method).tolist() == [[1, 1]]


def test_exact_bounds_meet_walds_in_a_huge_sample():
    res = sw.Weibull(np.random.default_rng(0).weibull(40, 100_000)).fit()
    assert_allclose(
        (res.conf_int(method="exact") - res.conf_int()).div(res.bse, axis=0), 0, atol=0.02
    )


@pytest.mark.parametrize("method", ["exact", "pivot", "simulated"])
def test_a_known_shape_gives_the_chi_square_interval(method):
    data = sw.datasets.load("fluid_progressive")
    total = (data.minutes * (1 + data.removed)).sum()
    expected = 2 * total / stats.chi2.ppf([0.975, 0.025], 2 * len(data))
    res, tolerance = (
        bundled("fluid_progressive", family="exponential").fit(),
        0.02 if method == "simulated" else 1e-9,
    )
    assert_allclose(res.conf_int(method=method).iloc[0], expected, tolerance)
    assert_allclose(
        res.get_prediction(which="rate").conf_int(method=method)[0], 1 / expected[::-1], tolerance
    )
    squared = sw.Weibull(np.sqrt(data.minutes), removals=data.removed).fit(fixed={"shape": 2})
    assert_allclose(squared.conf_int(method=method).iloc[0] ** 2, expected, tolerance)


def test_generalized_pivots_cover_the_mean():
    rng, hits = np.random.default_rng(2), []
    for _ in range(300):
        mean = sw.Weibull(rng.exponential(size=6)).fit().get_prediction()
        lower, upper = mean.conf_int(method="pivot", n_resamples=1000, rng=rng)[0]
        hits.append(lower < 1 < upper)
    assert_covers(hits)


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    res = bundled("fluid").fit()
    runs = [res.conf_int(method="simulated", n_resamples=2000, rng=seed) for seed in range(60)]
    stated = np.mean([list(run.attrs["mc_error"].values()) for run in runs], axis=0)
    assert_allclose(stated, np.std(runs, axis=0), rtol=0.3)
    assert res.conf_int(method="simulated").equals(
        bundled("fluid").fit().conf_int(method="simulated")
    )


@pytest.mark.parametrize("method", ["exact", "pivot", "simulated"])
def test_methods_that_do_not_hold_name_the_best_that_does(method):
    stopped = TypeI(20, 1.0).sample(stats.expon(), 0)
    for res in (
        bundled("fans").fit(),
        motorettes(),
        sw.Weibull(stopped.time, status=stopped.status).fit(),
    ):
        with pytest.raises(sw.DataError, match="best method here is 'rstar'"):
            res.conf_int(method=method)


def test_other_refusals():
    model = bundled("fluid")
    with pytest.raises(sw.DataError, match="best method here is 'simulated'"):
        model.fit().get_prediction(which="mean").conf_int(method="exact")
    with pytest.raises(sw.DataError, match="best method here is 'simulated'"):
        model.fit(estimator="rank").conf_int(method="profile")
    with pytest.raises(sw.DataError, match="best method here is 'bootstrap-t'"):
        model.fit(estimator="moments").conf_int(method="simulated")
    with pytest.raises(sw.DataError, match="nonrobust"):
        model.fit(cov_type="HC0").conf_int(method="exact")
    assert 'method="best"' in model.fit().summary().as_text()


MPA = [1362, 1421, 1398, 1455, 1310, 1432, 1389, 1467, 1344, 1410, 1441, 1375]


@pytest.mark.parametrize(("method", "rtol"), [("exact", 1e-5), ("simulated", 3e-3)])
def test_exact_and_simulated_bounds_follow_an_offset(method, rtol):
    """cmstatr::basis_weibull(x = mpa / 2)."""
    b10 = sw.Weibull(MPA).fit().get_prediction(which="quantile", at=0.1, offset=np.log(0.5))
    assert_allclose(b10.conf_int(method=method, side="lower")[0, 0], 637.483, rtol=rtol)

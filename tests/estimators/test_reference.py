"""Point estimates against a separate implementation, and against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smweibull as sw
from smweibull.estimators import AMLE, LeastSquares, Pivot, Rank, Robust
from tests.support import bundled, reference


def estimator_for(label):
    head, *details = label.split(", ")
    name, *option = head.split()
    positions = details[0].split()[0] if details else None
    if name == "pivot":
        return Pivot(*option)
    if name == "lse":
        return LeastSquares(positions)
    if name == "rank":
        return Rank(positions, *details[1:], regress=option[0])
    return Robust(name, positions, *option) if option else name


CASES = [
    (name, label, expected)
    for name in ("fluid", "fluid_progressive", "capacitors")
    for label, expected in reference("estimates")[name].items()
    if isinstance(expected, dict)
]


@pytest.mark.parametrize(
    ("name", "label", "expected"), CASES, ids=[f"{n} {k}" for n, k, _ in CASES]
)
def test_point_estimates(name, label, expected):
    res = bundled(name).fit(estimator=estimator_for(label))
    assert res.params.to_dict() == pytest.approx(expected, rel=1e-6)


def positions(model, kind):
    return model.fit(estimator=Rank(kind)).plot_points.position


def test_positions_allow_for_suspensions():
    model = bundled("capacitors")
    mean = np.array(reference("estimates")["capacitors"]["mean positions"])
    assert_allclose(positions(model, "mean"), mean, rtol=1e-6)
    for kind, (e, f) in {"median": (0.3, 0.4), "hazen": (0.5, 0), (0.5, 0.25): (0.5, 0.25)}.items():
        assert_allclose(positions(model, kind), (21 * mean - e) / (20 + f), rtol=1e-6)
    data = sw.datasets.load("capacitors")
    cdf = stats.ecdf(stats.CensoredData.right_censored(data.time, data.failed == 0)).cdf
    times = np.sort(data.time[data.failed == 1])
    assert_allclose(
        positions(model, "kaplan-meier"), (cdf.evaluate(times) + cdf.evaluate(times - 1e-6)) / 2
    )


@pytest.mark.parametrize("n", [6, 23])
def test_tuned_positions_meet_their_aims(n):
    times = np.log(np.sort(np.random.default_rng(n).exponential(size=(200_000, n))))
    times -= times.mean(axis=1, keepdims=True)

    def shapes(kind):
        p = positions(sw.Weibull(np.arange(1, n + 1)), kind).to_numpy()
        return times @ np.log(-np.log1p(-p)) / (times**2).sum(axis=1)

    assert shapes("unbiased").mean() == pytest.approx(1, abs=0.004)
    close = {
        kind: np.mean(np.abs(shapes(kind) - 1) < 0.1)
        for kind in ("concentrated", "mean", "median", (0.7, -0.4))
    }
    assert max(close, key=close.get) == "concentrated"


def test_hung_weights_give_bergmans_line():
    hung, bergman = (bundled("fluid").fit(estimator=Rank(weights=w)) for w in ("hung", "bergman"))
    assert_allclose(hung.params, bergman.params)


def test_faucher_tyson_weights_are_never_negative():
    res = sw.Weibull(np.arange(1, 1000)).fit(estimator=Rank(weights="faucher-tyson"))
    assert res.plot_points.weight.min() == 0


def test_rsquared_is_the_squared_correlation():
    res = bundled("fluid").fit(estimator="rank")
    points = res.plot_points
    assert res.rsquared == pytest.approx(
        np.corrcoef(np.log(points.time), np.log(-np.log1p(-points.position)))[0, 1] ** 2
    )


def test_spacings_use_the_density_at_ties_and_survival_at_suspensions():
    failures, suspensions = np.array([1, 1, 2, 5, 5, 5, 9.0]), np.array([0.5, 3, 12])

    def loss(logs):
        law = stats.weibull_min(np.exp(logs[1]), scale=np.exp(logs[0]))
        steps = np.diff([0, *law.cdf(failures), 1])
        steps[:-1] = np.where(steps[:-1] == 0, law.pdf(failures), steps[:-1])
        return -np.log(steps).sum() - law.logsf(suspensions).sum()

    best = optimize.minimize(
        loss, [1, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-14}
    )
    res = sw.Weibull([*failures, *suspensions], status=np.arange(10) < 7).fit(estimator="mps")
    assert_allclose(res.params, np.exp(best.x), rtol=1e-6)


def test_moments_are_matched():
    times = sw.datasets.load("fluid").minutes
    scale, shape = sw.Weibull(times).fit(estimator="moments").params
    law = stats.weibull_min(shape, scale=scale)
    assert_allclose([law.mean(), law.var()], [times.mean(), times.var(ddof=0)], rtol=1e-9)


def test_the_unbiased_shape_uses_thoman_bain_and_antles_factor():
    # Thoman, Bain and Antle (1969) tabulate 0.859 for 10 complete observations.
    model = sw.Weibull(np.arange(1.0, 11))
    res = model.fit(estimator="mle-unbiased")
    assert res.params["shape"] / model.fit().params["shape"] == pytest.approx(0.859, abs=0.004)
    assert_allclose(res.params, model.fit(fixed={"shape": res.params["shape"]}).params)


def test_amle_takes_its_points():
    model = bundled("fluid")
    assert_allclose(
        model.fit(estimator=AMLE(np.arange(1, 20) / 20)).params, model.fit(estimator="amle").params
    )
    with pytest.raises(sw.DataError, match="each of the 19 failures"):
        model.fit(estimator=AMLE([0.5]))

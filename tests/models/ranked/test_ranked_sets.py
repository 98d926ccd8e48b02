import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import smweibull as sw
from smweibull.designs import RankedSet
from smweibull.inference.diagnostics.empirical import empirical_cdf
from tests.families.cases import every_family
from tests.support import assert_covers, reference

LIFE = sw.distribution("weibull", scale=10, shape=2)


def model(data, column="time", **options):
    return sw.RankedSetModel(data[column], rank=data["rank"], set_size=data.set_size, **options)


@pytest.mark.parametrize(
    ("options", "ranks", "sizes"),
    [
        ({}, [1, 2, 3, 4], [4] * 4),
        ({"kind": "l", "trim": 1}, [2, 2, 3, 3], [4] * 4),
        ({"kind": "median"}, [2, 2, 3, 3], [4] * 4),
        ({"kind": "maxima"}, [1, 2, 3, 4], [1, 2, 3, 4]),
        ({"kind": "minima"}, [1, 1, 1, 1], [1, 2, 3, 4]),
    ],
)
def test_designs_draw_their_order_statistics(options, ranks, sizes):
    design = RankedSet(4, 300, **options)
    population = pd.DataFrame({"strength": LIFE.rvs(20_000, random_state=0)})
    for data in (design.sample(LIFE, 0), design.draw(population, "strength", rng=0)):
        assert (data["rank"].tolist(), data.set_size.tolist()) == (ranks * 300, sizes * 300)
        uniform = stats.beta.cdf(
            LIFE.cdf(data.time), data["rank"], data.set_size - data["rank"] + 1
        )
        assert stats.kstest(uniform, "uniform").pvalue > 0.01
    assert data.index.is_unique
    assert data.time.equals(population.strength[data.index])


def test_ranking_by_a_cheaper_column():
    population = pd.DataFrame({"strength": LIFE.rvs(5000, random_state=0)})
    population["flaws"] = -population.strength
    means = (
        RankedSet(3, 200).draw(population, "strength", "flaws", rng=1).groupby("rank").time.mean()
    )
    assert means.is_monotonic_decreasing


@pytest.mark.parametrize("design", reference("estimates")["jute_ranked_sets"])
def test_reference_fits(design):
    expected = reference("estimates")["jute_ranked_sets"][design]
    data = sw.datasets.load("jute_ranked_sets").query("design == @design")
    res = model(data[data.gauge_mm == 10], "strength").fit()
    assert res.params.to_dict() | {"llf": res.llf} == pytest.approx(
        expected["weibull mle, 10 mm"], rel=1e-6
    )
    options = {"strength": 10, "family": "exponential", "rank": "rank", "set_size": "set_size"}
    both = sw.StressStrength.from_formula("strength ~ gauge_mm", data, **options)
    for estimator in ("mle", "mml"):
        res = both.fit(estimator=estimator)
        found = res.params.to_dict() | {"reliability": res.reliability}
        assert found == pytest.approx(expected[f"exponential {estimator}"], rel=1e-6)


@every_family
def test_any_family(family, params):
    law = sw.distribution(family, **params)
    data = RankedSet(5, 120).sample(law, 0)
    res = model(data, family=family).fit()
    assert (np.abs(res.params - pd.Series(params)) < 3.5 * res.bse).all()
    fitted, i, k = res.get_distribution(), data["rank"], data.set_size
    rows = fitted.logpdf(data.time) + stats.beta.logpdf(fitted.cdf(data.time), i, k - i + 1)
    assert_allclose(res.model.loglikeobs(res.params), rows, rtol=1e-8, atol=1e-9)
    assert res.nobs == 600
    assert (res.efficiency > 1).all()


def test_sets_of_one_are_a_simple_sample():
    time = sw.datasets.load("fluid").minutes
    ranked, simple = (
        sw.RankedSetModel(time, rank=np.ones(19), set_size=1).fit(),
        sw.Weibull(time).fit(),
    )
    for name in ("params", "bse", "llf", "resid_cox_snell"):
        assert_allclose(getattr(ranked, name), getattr(simple, name), rtol=1e-9)
    assert_allclose(ranked.efficiency, 1)


def test_exponential_efficiencies():
    def efficiency(kind):
        return (
            model(RankedSet(4, 2, kind).sample(LIFE, 0), family="exponential")
            .fit()
            .efficiency.item()
        )

    # Stokes (1995): 1 + 0.4041 (k - 1). The minimum of j exponentials is exponential again.
    assert efficiency("balanced") == pytest.approx(1 + 2 * (special.zeta(3) - 1) * 3)
    assert efficiency("minima") == pytest.approx(1)


def test_covariates_and_every_interval():
    data = RankedSet(3, 40).sample(LIFE, 1).assign(x=np.linspace(-1, 1, 120))
    data["time"] *= np.exp(0.5 * data.x)
    res = sw.RankedSetModel.from_formula("time ~ x", data, rank="rank", set_size=3).fit()
    assert abs(res.params["x"] - 0.5) < 3 * res.bse["x"]
    assert res.bootstrap(10).kind == "parametric"
    for method in ("profile", "bootstrap-t", "bca"):
        assert_allclose(
            (res.conf_int(method=method, n_resamples=999) - res.conf_int()).div(res.bse, axis=0),
            0,
            atol=0.5,
        )
    text = res.summary().as_text()
    assert "efficiency" in text
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == text


@pytest.mark.slow
@pytest.mark.parametrize(("family", "estimator"), [("weibull", "mle"), ("exponential", "mml")])
def test_simulated_intervals_cover_under_the_design(family, estimator):
    rng, hits = np.random.default_rng(0), []
    for _ in range(300):
        res = model(RankedSet(3, 2, "maxima").sample(stats.expon(), rng), family=family).fit(
            estimator=estimator
        )
        lower, upper = res.get_prediction(which="quantile", at=0.1).conf_int(method="simulated")[0]
        hits.append(lower < -np.log(0.9) < upper)
    assert_covers(hits)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: sw.RankedSetModel([1, 2], rank=[1, 4], set_size=[3, 3]),
            "row 1.*above its set size",
        ),
        (lambda: sw.RankedSetModel([1, 2], rank=[0, 1], set_size=3), "at least 1"),
        (lambda: RankedSet(4, kind="l", trim=2), "at most 1"),
        (lambda: RankedSet(4, trim=1), "kind='l' only"),
        (lambda: RankedSet(6).draw(sw.datasets.load("fluid"), "minutes"), "36 units.*only 19"),
        (lambda: RankedSet(2).draw(sw.datasets.load("fluid"), "hours"), "not a column"),
        (
            lambda: model(RankedSet(3).sample(LIFE, 0)).fit(estimator="mml"),
            "family='exponential'.*'mle'",
        ),
        (lambda: model(RankedSet(3).sample(LIFE, 0)).fit().conf_int(method="exact"), "'simulated'"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sw.DataError, match=message):
        make()


@pytest.mark.parametrize("kind", ["balanced", "median", "maxima", "minima"])
@pytest.mark.parametrize("set_size", [2, 7, 60])
def test_the_weibulls_short_way_ends_where_the_general_search_does(kind, set_size):
    life = sw.distribution("weibull", scale=1e6, shape=0.3)
    for seed in range(4):
        data = sw.designs.RankedSet(set_size, kind=kind).sample(life, seed)
        times = data.time.to_numpy()[:: (-1) ** seed]  # ranks that are wrong must fit too
        model = sw.RankedSetModel(times, rank=data["rank"], set_size=data.set_size)
        np.testing.assert_allclose(model.fit().params, model.fit(maxiter=200).params, rtol=1e-9)


def censored_sets(cycles=8, kind="balanced"):
    life = sw.distribution("weibull", scale=1, shape=2)
    data = sw.designs.RankedSet(4, cycles, kind, time=1.2).sample(life, 0)
    ranks = {"rank": data["rank"], "set_size": data.set_size}
    return data, ranks, sw.RankedSetModel(data.time, status=data.status, **ranks).fit()


def test_censored_measurements_have_their_order_statistics_likelihood():
    data, ranks, _ = censored_sets()
    lower, upper = data.time.copy(), data.time.where(data.status == 1, np.inf)
    lower[:3], upper[3:6] = 0.0, upper[3:6] + 0.2
    res = sw.RankedSetModel(lower, upper=upper, **ranks).fit()
    order = stats.beta(data["rank"], data.set_size - data["rank"] + 1)

    def loglike(scale, shape):
        life = stats.weibull_min(shape, scale=scale)
        within = order.sf(life.cdf(lower)) - order.sf(life.cdf(upper))
        density = order.pdf(life.cdf(lower)) * life.pdf(lower)
        return np.log(np.where(lower == upper, density, within)).sum()

    assert res.llf == pytest.approx(loglike(*res.params), abs=1e-9)
    moves = 1 + 1e-3 * np.vstack([np.eye(2), -np.eye(2)])
    assert all(loglike(*res.params * move) < res.llf for move in moves)
    assert res.efficiency.isna().all() and "ranked sets, censored" in res.summary().as_text()


def test_censored_ranks_have_their_efficiency_plot_and_refusals():
    *_, res = censored_sets(400, "maxima")
    life, stopped = res.get_distribution(), sw.designs.RankedSet(4, 1, "maxima", time=1.2)
    errors = [sw.planning.precision(d, life, "shape") for d in (sw.designs.TypeI(4, 1.2), stopped)]
    assert res.efficiency["shape"] == pytest.approx((errors[0] / errors[1]) ** 2)
    steps = empirical_cdf(res._fit.likelihood.stack)
    assert np.abs(steps.cdf - life.cdf(steps.time)).max() < 0.04
    for refused in (lambda: res.conf_int(method="simulated"), lambda: res.forecast(1)):
        with pytest.raises(sw.DataError):
            refused()

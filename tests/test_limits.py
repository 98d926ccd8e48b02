"""What is absurd is refused at once, and what is merely large is answered."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import smweibull as sw
from smweibull import designs
from smweibull.models.mixture import search

LIFE = sw.distribution("weibull", scale=1000, shape=2)
TIMES = np.arange(1.0, 9)
COUNTS = 1e12 * np.array([1, 2, 1, 3, 2, 1, 1, 5])
SERIALS = pd.DataFrame({"t": 1.0 + np.arange(50_000), "id": np.arange(50_000)})


def small():
    return sw.Weibull(TIMES).fit()


def counted(**options):
    return sw.Weibull(TIMES, freq_weights=COUNTS, **options)


@pytest.mark.parametrize(
    "absurd",
    [
        lambda: small().bootstrap(10**12),
        lambda: small().conf_int(method="bca", n_resamples=10**12),
        lambda: small().goodness_of_fit(n_resamples=10**12),
        lambda: small().goodness_of_fit(bins=10**9),
        lambda: sw.Weibull(TIMES).fit_bayes(n_draws=10**12),
        lambda: sw.simulate(designs.Complete(5), LIFE, n_reps=10**12),
        lambda: sw.simulate(designs.Complete(5), LIFE, n_reps=10**8, replicates=True),
        lambda: sw.simulate(designs.Complete(10**12), LIFE),
        lambda: designs.TypeII(10**12, 5).sample(LIFE),
        lambda: designs.Complete(20).sample_batch(LIFE, 10**12),
        lambda: designs.RankedSet(10**9),
        lambda: designs.RankedSet(5, 10**12).sample(LIFE),
        lambda: sw.RankedSetModel([1, 2, 3], rank=[1, 2, 3], set_size=10**12),
        lambda: small().plot_density(Figure().subplots(), bins=10**10),
        lambda: sw.basis(SERIALS.t, batch=SERIALS.id),
        lambda: sw.Weibull(SERIALS.t).fit().basis(batch=SERIALS.id),
        lambda: sw.Weibull.from_formula("t ~ bs(id, df=40000)", SERIALS),
        lambda: sw.Weibull.from_formula("t ~ C(id % 2, levels=range(60000))", SERIALS),
        lambda: sw.Mixture(TIMES, components=200),
        lambda: sw.Weibull(TIMES, np.ones((8, 5000))),
        lambda: sw.Weibull.from_formula("t ~ C(id)", SERIALS),
        lambda: sw.Weibull.from_formula("t ~ 1 + strata(id)", SERIALS),
        lambda: sw.Weibull.from_formula("t ~ id", SERIALS.astype({"id": str})),
        lambda: sw.Weibull.from_formula("t ~ C(id):C(t):C(-id)", SERIALS[:1500]),
        lambda: sw.Weibull.from_formula("t ~ poly(id, 40000)", SERIALS),
        lambda: sw.planning.demonstration(0.9, shape=2, lives=1).simulate(n_reps=10**12),
        lambda: counted().fit(estimator="rank"),
        lambda: counted().fit().goodness_of_fit(),
        lambda: counted().fit().bootstrap(kind="parametric"),
        lambda: counted(entry=TIMES / 2).fit().bootstrap(kind="parametric"),
    ],
)
def test_beyond_a_limit(absurd):
    with pytest.raises(sw.DataError, match="limit"):
        absurd()


@pytest.mark.parametrize("status", [None, [1, 1, 0, 1, 1, 1, 1, 0]])
def test_vast_counts_give_the_answers_of_their_shares(status):
    res = counted(status=status).fit()
    shares = sw.Weibull(TIMES, status=status, freq_weights=COUNTS / 1e12).fit()
    assert_allclose(res.conf_int(method="best"), np.outer(shares.params, [1, 1]), rtol=1e-5)
    assert_allclose(res.basis().value, shares.predict(which="quantile", at=0.1), rtol=1e-5)
    ends = shares.predict(which="quantile", at=[0.025, 0.975])
    assert_allclose(res.prediction_interval().iloc[0, -2:], ends, rtol=0.01)
    ranking = sw.compare(TIMES, status=status, freq_weights=COUNTS, families=["weibull"])
    assert_allclose(ranking.llf, 1e12 * shares.llf)
    for name in ("probability", "survival", "density", "qq", "residuals"):
        ax = Figure().subplots()
        getattr(res, f"plot_{name}")(ax)
        assert 0 < max(len(line.get_xdata()) for line in ax.lines) < 1000


@pytest.mark.parametrize(
    "options", [{"family": "lognormal"}, {"entry": TIMES / 4}, {"resolution": 1}]
)
def test_vast_counts_have_profile_bounds(options):
    vast, large = (
        sw.LifetimeModel(TIMES, freq_weights=COUNTS / fewer, **options).fit() for fewer in (1, 1e6)
    )
    reach = [
        res.conf_int(method="profile").sub(res.params, axis=0).div(res.bse, axis=0)
        for res in (vast, large)
    ]
    assert_allclose(*reach, atol=2e-3)


@pytest.mark.parametrize("design", [designs.TypeII(6000, 3000), designs.RandomCensoring(5000, 0.4)])
def test_a_large_bootstrap_from_small_samples_agrees_with_the_whole(design):
    sample = design.sample(LIFE, 0)
    res = sw.Weibull(sample.time, status=sample.status).fit(estimator="rank")
    text = " ".join(str(res.summary()).split())
    assert "samples of 1,000 failures from the fitted model, rescaled" in text
    whole = res.conf_int(method="bootstrap-t", kind="parametric")
    assert (abs(res.conf_int() - whole).max(axis=1) < 0.25 * res.bse).all()
    res.remove_data()
    assert " ".join(str(res.summary()).split()) == text


def test_moments_keep_the_whole_bootstrap():
    life = np.random.default_rng(0).weibull(0.3, 1500)
    assert "rescaled" not in str(sw.Weibull(life).fit(estimator="moments").summary())


def test_the_precision_of_vast_designs():
    few, many = (sw.planning.precision(designs.TypeII(n, n // 10), LIFE) for n in (10**6, 10**12))
    assert few == pytest.approx(1000 * many, rel=1e-4)


def test_a_long_mixture_reaches_the_maximum_of_the_whole_search(monkeypatch):
    rng = np.random.default_rng(0)
    life = np.where(rng.random(6500) < 0.02, 20 * rng.weibull(3, 6500), 100 * rng.weibull(4, 6500))
    model = sw.Mixture(np.minimum(life, 110), status=life < 110)
    quick = model.fit()
    monkeypatch.setattr(search, "_CONDENSED_ROWS", 10**6)
    assert_allclose(quick.params, model.fit().params, rtol=1e-6)

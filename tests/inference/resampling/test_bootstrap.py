import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from tests.support import INTERVALS, assert_covers, bundled, motorettes, regression_data


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_cases_agree_with_scipy(method):
    times = sw.datasets.load("fluid").minutes.to_numpy()
    ours = sw.LifetimeModel(times, family="exponential").fit().bootstrap(40_000, kind="cases")
    peer = stats.bootstrap([times], np.mean, n_resamples=40_000, method=method, random_state=0)
    assert_allclose(ours.conf_int(method=method).iloc[0], peer.confidence_interval, rtol=0.025)
    assert ours.bse.item() == pytest.approx(peer.standard_error, rel=0.02)


@pytest.mark.parametrize("method", ["bootstrap-t", "bca"])
def test_second_order_methods_come_close_to_an_exact_interval(method):
    res = bundled("fluid_progressive", family="exponential").fit()
    assert_allclose(
        res.conf_int(method=method, n_resamples=100_000), res.conf_int(method="exact"), 0.015
    )


def test_the_parametric_bootstrap_follows_the_design():
    res = bundled("fluid_progressive").fit()
    boot = res.bootstrap(20_000)
    design = sw.designs.Progressive(sw.datasets.load("fluid_progressive").removed)
    drawn = design.sample_batch(res.get_distribution(), 500, rng=0)
    shapes = [
        sw.Weibull(t, removals=r).fit().params["shape"]
        for t, r in zip(*drawn.values(), strict=True)
    ]
    assert (boot.kind, boot.n_failed, boot.params.shape) == ("parametric", 0, (20_000, 2))
    assert stats.ks_2samp(boot.params["shape"], shapes).pvalue > 0.01
    assert boot.bias["shape"] == pytest.approx(np.mean(shapes) - res.params["shape"], abs=0.03)


def test_status_and_counts_are_resampled_with_their_rows():
    for res in (bundled("turbine_wheels").fit(), bundled("fans").fit(cov_type="HC0")):
        boot = res.bootstrap(1000)
        assert boot.kind == "cases"
        assert boot.bse["shape"] == pytest.approx(res.bse["shape"], rel=0.2)


def test_clusters_are_resampled_whole():
    data = regression_data()
    data = data.loc[data.index.repeat(5)].reset_index()
    model = sw.Weibull.from_formula("Surv(time, failed) ~ x", data)
    res = model.fit(cov_type="cluster", cov_kwds={"groups": data["index"]})
    assert_allclose(res.bootstrap(600).bse, res.bse, rtol=0.2)
    assert (res.bse > 1.7 * model.fit().bse).all()


@pytest.mark.parametrize("method", ["percentile", "bootstrap-t", "bca"])
def test_regressions_and_their_predictions(method):
    res = motorettes()
    options = {"method": method, "n_resamples": 400, "rng": 3}
    assert res.conf_int(**options).equals(res.bootstrap(400, rng=3).conf_int(method=method))
    lives = res.get_prediction({"celsius": [130, 180]}, which="quantile", at=0.1)
    assert_allclose(lives.conf_int(**options), lives.conf_int(method="profile"), rtol=0.35)


def test_parametric_resampling_of_any_kind_of_data():
    complete = sw.Weibull.from_formula("time ~ x", regression_data()).fit()
    stopped = sw.designs.TypeI(80, 1.0).sample(stats.expon(), 0)
    for res in (complete, sw.Weibull(stopped.time, status=stopped.status).fit()):
        assert_allclose(res.bootstrap(600, kind="parametric").bse, res.bse, rtol=0.2)
    data = regression_data()
    for model in (
        bundled("turbine_wheels"),
        sw.Weibull.from_formula(INTERVALS + "x", data),
        sw.Weibull.from_formula("Surv(time / 3, time, failed) ~ x", data),
    ):
        res = model.fit()
        boot = res.bootstrap(600, kind="parametric")
        assert_allclose(boot.bse, res.bse, rtol=0.2)
        assert (boot.bias.abs() < res.bse / 2).all()


def test_resamples_without_an_estimate_are_counted():
    res = sw.Weibull([1, 2, 9], status=[1, 1, 0], freq_weights=[1, 1, 98]).fit()
    with pytest.warns(sw.DiagnosticWarning, match="had no estimate"):
        boot = res.bootstrap(5000)
    assert boot.n_failed / 5000 == pytest.approx(0.98**100, abs=0.015)
    assert len(boot.params) + boot.n_failed == boot.n_resamples == 5000
    assert (
        f"of which {boot.n_failed} had"
        in res.summary(method="percentile", n_resamples=5000).as_text()
    )
    assert (
        pickle.loads(pickle.dumps(boot)).conf_int(method="bca").equals(boot.conf_int(method="bca"))
    )


def test_working_memory_does_not_grow():
    res = sw.Weibull(np.random.default_rng(0).weibull(2, 500)).fit()

    def peak(count):
        tracemalloc.start()
        res.bootstrap(count, rng=0)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(10_000) < 1.25 * peak(1000)


@pytest.mark.slow
def test_under_random_censoring_the_parametric_bootstrap_covers_a_rank_shape():
    design, rng, hits = sw.designs.RandomCensoring(15, 0.33), np.random.default_rng(0), []
    for _ in range(400):
        data = design.sample(stats.expon(), rng)
        res = sw.Weibull(data.time, status=data.status).fit(estimator="rank")
        lower, upper = res.conf_int(n_resamples=399, rng=rng).iloc[1]
        hits.append(lower < 1 < upper)
    assert_covers(hits)
    assert res.bootstrap().kind == "parametric" and "kind=" not in res.summary().as_text()
    assert 'kind="parametric"' in res.summary(kind="cases").as_text()


MPA = [1362, 1421, 1398, 1455, 1310, 1432, 1389, 1467, 1344, 1410, 1441, 1375]


@pytest.mark.slow
def test_the_error_of_a_bca_bound_is_its_spread_over_seeds():
    res = sw.Weibull(MPA).fit()
    frames = [res.conf_int(0.2, method="bca", n_resamples=400, rng=seed) for seed in range(40)]
    stated = np.mean([frame.attrs["mc_error"]["scale"] for frame in frames], axis=0)
    assert_allclose(np.std([frame.loc["scale"] for frame in frames], axis=0), stated, rtol=0.3)


def test_a_bca_bound_does_not_depend_on_earlier_calls():
    fresh, used = (bundled("fluid").fit(estimator="rank") for _ in range(2))
    used.conf_int(method="bca", n_resamples=100)
    assert_allclose(*(res.conf_int(method="bca", n_resamples=300) for res in (fresh, used)))

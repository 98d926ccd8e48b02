"""The test against the model without covariates, and whatever else would trust the model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import assert_covers


def clustered(seed, clusters=20, size=5):
    """No effect of the covariate, which is shared within a cluster, as is most of the noise."""
    rng, groups = np.random.default_rng(seed), np.arange(clusters).repeat(size)
    t = rng.weibull(2, clusters)[groups] * rng.weibull(6, len(groups))
    model = sw.Weibull(t, np.column_stack([np.ones(len(t)), groups % 2]))
    return model, {"cov_type": "cluster", "cov_kwds": {"groups": groups}}


@pytest.mark.slow
def test_it_holds_its_size_under_clusters():
    adjusted, plain = np.transpose(
        [
            [model.fit(**options).llr_pvalue, model.fit().llr_pvalue]
            for model, options in (clustered(seed, 30) for seed in range(300))
        ]
    )
    assert_covers(adjusted > 0.05)
    assert (plain < 0.05).mean() > 0.25


def few_treated(seed, treated):
    rng, groups = np.random.default_rng(seed), np.arange(20).repeat(8)
    t = rng.weibull(2, 160) * np.exp(0.4 * rng.normal(size=20))[groups]
    model = sw.Weibull(t, np.column_stack([np.ones(160), groups < treated]))
    return model.fit(cov_type="cluster", cov_kwds={"groups": groups})


def test_it_holds_its_size_where_two_clusters_of_twenty_carry_the_effect():
    """The usual sandwich rejects a quarter of these."""
    pvalues = np.array([few_treated(seed, 2).llr_pvalue for seed in range(200)])
    assert np.isfinite(pvalues).all()
    assert (pvalues < 0.05).mean() <= 0.05


def test_there_is_no_test_where_one_cluster_carries_it():
    res = few_treated(0, 1)
    with pytest.warns(sw.DiagnosticWarning, match="rests on one cluster"):
        assert np.isnan(res.llr_pvalue)
    assert res.llr > 0


def test_a_summary_says_when_clusters_are_few():
    model, options = clustered(0, clusters=4)
    assert "only 4 clusters" in model.fit(**options).summary().as_text()


def test_counts_adjust_it_as_repeated_rows_do():
    t, x, counts = np.random.default_rng(0).weibull(2, 12), np.arange(12) / 6, np.arange(12) % 3 + 1
    exog = np.column_stack([np.ones(12), x])
    counted = sw.Weibull(t, exog, freq_weights=counts).fit(cov_type="HC0")
    repeated = sw.Weibull(t.repeat(counts), exog.repeat(counts, axis=0)).fit(cov_type="HC0")
    assert counted.llr_pvalue == pytest.approx(repeated.llr_pvalue)


def test_twenty_units_ten_times_over_are_twenty_units():
    t, x = np.round(np.random.default_rng(3).weibull(2, 20) * 100, 1), np.arange(20) % 2
    exog = np.column_stack([np.ones(20), x])
    res = sw.Weibull(t.repeat(10), exog.repeat(10, axis=0)).fit(
        cov_type="cluster", cov_kwds={"groups": np.arange(20).repeat(10)}
    )
    assert res.llr_pvalue == pytest.approx(sw.Weibull(t, exog).fit(cov_type="HC0").llr_pvalue)
    assert res.llr_pvalue > sw.Weibull(t, exog).fit().llr_pvalue > 0.05
    assert "Rao and Scott" in res.summary().as_text()


def test_contours_widen_with_the_clusters():
    t = np.random.default_rng(0).weibull(2, 200)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(200).repeat(10)}}
    rings = [
        res.get_contours([0.95])
        for res in (sw.Weibull(t).fit(), sw.Weibull(t.repeat(10)).fit(**options))
    ]
    assert_allclose(*(ring.max() - ring.min() for ring in rings), rtol=0.1)


def test_what_draws_independent_units_refuses_clusters():
    model, options = clustered(0)
    res = sw.Weibull(model.endog).fit(**options)
    with pytest.raises(sw.DataError, match="ignore the clusters.*kind='cases'"):
        res.conf_int(method="percentile", kind="parametric")
    with pytest.raises(sw.DataError, match="ignore the clusters"):
        res.goodness_of_fit()
    assert set(res.basis(n_resamples=50).checks.result) == {"not run"}


def test_no_ratio_against_a_null_without_a_maximum():
    t = [56.9, 62.2, 141.8, 155.6, 107.9, 95.8, 82.2, 128.4, 32.9, 56.2]
    t += [53.7, 156.4, 143.0, 100.0, 128.4, 80.1, 125.3, 36.8, 32.1, 251.4]
    res = sw.LifetimeModel(
        t, np.column_stack([np.ones(20), np.repeat([0, 1], 10)]), family="weibull3"
    ).fit()
    for name in ("llnull", "llr", "llr_pvalue"):
        with pytest.warns(sw.DiagnosticWarning, match="without covariates has no maximum"):
            assert np.isnan(getattr(res, name))
    assert "no likelihood-ratio test" in res.summary().as_text()


def test_llnull_of_another_estimator_is_a_maximum():
    x = sw.datasets.load("jute").strength[:20]
    robust = sw.WeibullRLM(x).fit()
    assert robust.llnull == sw.Weibull(x).fit().llf
    assert np.isnan(robust.llr)


def test_a_weak_third_parameter_does_not_pass_for_one_cluster():
    groups, rng = np.arange(25).repeat(6), np.random.default_rng(0)
    z = rng.normal(size=25)[groups]
    t = 100 * rng.weibull(2, 150) * np.exp(0.3 * rng.normal(size=25)[groups])
    model = sw.LifetimeModel(t, np.column_stack([np.ones(150), z]), family="gamma_weibull")
    free = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
    held = model.fit(fixed={"k": free.params["k"]}, cov_type="cluster", cov_kwds={"groups": groups})
    assert free.llr_pvalue == pytest.approx(held.llr_pvalue, abs=0.03)

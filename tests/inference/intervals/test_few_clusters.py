"""t and F on the clusters less one, and the modified root under a sandwich."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import smweibull as sw
from tests.support import regression_data


def clustered(data=None, **options):
    data = regression_data() if data is None else data
    model = sw.Weibull.from_formula("Surv(time, failed) ~ x + g", data)
    return model.fit(cov_type="cluster", cov_kwds={"groups": data.lot % 5}, **options)


def test_use_t_takes_the_clusters_less_one():
    res, plain = clustered(use_t=True), clustered()
    assert res.use_t and not plain.use_t and res.df_resid_inference == 4
    assert_allclose(res.bse, plain.bse)
    assert_allclose(res.pvalues[:4], 2 * stats.t.sf((res.params / res.bse).abs(), 4)[:4])
    assert_allclose(res.conf_int()[1][:4], (res.params + stats.t.isf(0.025, 4) * res.bse)[:4])
    assert float(res.t_test("x = 0").pvalue) == pytest.approx(res.pvalues["x"])
    assert float(plain.t_test("x = 0", use_t=True).pvalue) == pytest.approx(res.pvalues["x"])
    assert plain.f_test("x = 0").df_denom == 4
    terms = res.wald_test_terms().table
    chi_square = plain.wald_test_terms().table.statistic["g"]
    assert terms.pvalue["g"] == pytest.approx(stats.f.sf(chi_square / 2, 2, 4))
    assert "P>|t|" in res.summary().as_text() and "Wald, t(4)" in res.summary().as_text()
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == res.summary().as_text()
    plain.pvalues, setattr(plain, "use_t", True)
    assert_allclose(plain.pvalues, res.pvalues)


def test_without_clusters_use_t_takes_the_residual_degrees():
    res = sw.Weibull.from_formula("time ~ x", regression_data()).fit(use_t=True)
    assert res.pvalues["x"] == pytest.approx(2 * stats.t.sf(abs(res.tvalues["x"]), 57))
    with pytest.raises(sw.DataError, match="more units than parameters"):
        sw.Weibull([1, 2]).fit(use_t=True)


def test_with_many_clusters_the_scaled_root_is_the_sandwichs_wald_interval():
    rng = np.random.default_rng(0)
    groups = np.arange(3000).repeat(3)
    life = rng.weibull(2, 9000) * np.exp(0.4 * rng.normal(size=3000))[groups]
    res = sw.Weibull(life).fit(cov_type="cluster", cov_kwds={"groups": groups})
    errors = (res.conf_int(method="best") - res.conf_int()).div(res.bse, axis=0)
    assert errors.abs().max(axis=None) < 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smweibull.DiagnosticWarning")
def test_it_holds_a_lower_bound_that_wald_does_not():
    rng, groups, hits = np.random.default_rng(0), np.arange(6).repeat(5), []
    for _ in range(200):
        score = (rng.normal(size=6)[groups] + rng.normal(size=30)) / np.sqrt(2)
        res = sw.Weibull(-special.log_ndtr(score)).fit(
            cov_type="cluster", cov_kwds={"groups": groups}
        )
        hits.append([res.basis(method=m).value < -np.log(0.9) for m in ("wald", "best")])
    wald, best = np.mean(hits, axis=0)
    assert wald < 0.87 and best > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)


def test_failures_that_agree_by_luck_do_not_narrow_it():
    time = np.append([50, 55, 62], np.full(30, 100))
    plain, weighted = (
        sw.Weibull(time, status=time < 100, weights=w).fit(intervals="best")
        for w in (None, np.ones(33))
    )
    assert np.ptp(weighted.conf_int().loc["shape"]) > 0.6 * np.ptp(plain.conf_int().loc["shape"])
    assert "a sandwich is itself uncertain" in weighted.summary().as_text()


def test_a_cluster_that_alone_decides_a_parameter_is_refused():
    data = regression_data()
    res = clustered(data.assign(x=data.lot % 5 == 0))
    with pytest.raises(sw.DataError, match="more than one cluster"):
        res.conf_int(method="rstar-sandwich")

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import smweibull as sw
from smweibull.designs import Complete, Progressive, RandomCensoring, TypeI
from tests.support import assert_covers, bundled, motorettes


def test_statistics_match_scipy():
    res, time = bundled("aarset").fit(), sw.datasets.load("aarset").time
    law, table = res.get_distribution(), res.goodness_of_fit(99, bins=6)
    heights, edges = np.histogram(time, 6, density=True)
    expected = 50 * np.diff([0, *law.cdf(edges[1:-1]), 1])
    misses = heights - law.pdf((edges[1:] + edges[:-1]) / 2)
    known = {"c": res.params["shape"], "loc": 0, "scale": res.params["scale"]}
    peer = [
        stats.kstest(time, law.cdf).statistic,
        stats.goodness_of_fit(
            stats.weibull_min, time, known_params=known, n_mc_samples=2
        ).statistic,
        stats.cramervonmises(time, law.cdf).statistic,
        stats.chisquare(np.histogram(law.cdf(time), 6, (0, 1))[0]).statistic,
        1 - np.mean(misses**2) / heights.var(),
    ]
    assert table.index.tolist() == ["ks", "ad", "cvm", "chi2", "r2"]
    assert_allclose(table.statistic, peer)
    assert (table.pvalue.iloc[:4] <= 0.05).all()
    peer[3] = stats.chisquare(np.histogram(time, edges)[0], expected).statistic
    assert_allclose(res.goodness_of_fit(9, bins=edges).statistic, peer)


def test_censored_statistics_integrate_the_kaplan_meier_distance():
    res, data = bundled("fans").fit(), sw.datasets.load("fans")
    law = res.get_distribution()
    estimate = stats.ecdf(stats.CensoredData.right_censored(data.hours, data.failed == 0)).cdf
    u = np.linspace(1e-9, law.cdf(data.hours.max()), 400_001)
    gap = estimate.evaluate(law.ppf(u)) - u
    table = res.goodness_of_fit(99)
    peer = [
        np.abs(gap).max(),
        *(70 * integrate.trapezoid(gap**2 * w, u) for w in (1 / (u * (1 - u)), 1)),
    ]
    assert_allclose(table.statistic.iloc[:3], peer, rtol=1e-3)
    assert table.loc[["chi2", "r2"]].isna().all().all()


@pytest.mark.parametrize(
    "design",
    [
        Complete(20),
        Progressive([4, 0, 0, 0, 3, 0, 0, 0, 0, 3]),
        RandomCensoring(25, 0.3),
        TypeI(30, 1.0),
    ],
    ids=repr,
)
def test_the_size_under_the_null(design):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(300):
        data = design.sample(stats.expon(), rng)
        res = sw.Weibull(data.time, **data.drop(columns="time")).fit()
        pvalues.append(res.goodness_of_fit(99, rng=rng).pvalue.dropna())
    for column in np.transpose(pvalues):
        assert_covers(column > 0.1, 0.9)


def test_other_data_are_refused():
    for res in (motorettes(), bundled("turbine_wheels").fit()):
        with pytest.raises(sw.DataError, match="Goodness of fit needs"):
            res.goodness_of_fit()

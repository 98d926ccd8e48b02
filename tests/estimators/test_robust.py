import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.robust import norms
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import smweibull as sw
from smweibull.estimators import Robust, robust

NORMS = {
    "huber": norms.HuberT(1.345),
    "tukey": norms.TukeyBiweight(4.685),
    "hampel": norms.Hampel(1.7, 3.4, 8.5),
    "andrew": norms.AndrewWave(),
}


def line_of(res, regress):
    location, shape = np.log(res.params["scale"]), res.params["shape"]
    return [location, 1 / shape] if regress == "x-on-y" else [-location * shape, shape]


@pytest.mark.parametrize("regress", ["x-on-y", "y-on-x"])
@pytest.mark.parametrize("name", NORMS)
def test_the_batched_iteration_equals_rlm(name, regress):
    ordinates, settled = np.log(-np.log1p(-np.arange(1, 16) / 16)), 0
    for seed in range(12):
        time = np.sort(50 * np.random.default_rng(seed).weibull(2, 15))
        res = sw.WeibullRLM(
            time, M=NORMS[name] if name == "andrew" else name, regress=regress
        ).fit()
        y, x = (np.log(time), ordinates)[:: 1 if regress == "x-on-y" else -1]
        rlm = sm.RLM(y, sm.add_constant(x), M=NORMS[name])
        peer = rlm.fit(scale_est=robust.MedianMAD(), conv="coefs", tol=1e-12, maxiter=500)
        if peer.fit_history["iteration"] < 500:
            settled += 1
            assert_allclose(line_of(res, regress), peer.params, rtol=1e-8)
            assert_allclose(res.plot_points.weight, peer.weights, atol=1e-7)
        assert_allclose(res.rlm_results.params, line_of(res, regress), rtol=1e-7)
    assert settled >= 10


@pytest.mark.parametrize("M", ["huber", "tukey", "hampel"])
def test_one_wild_time_ruins_least_squares_but_not_the_robust_fit(M):
    time = sw.distribution("weibull", scale=100, shape=3).ppf(np.arange(1, 21) / 21)
    time = time * np.random.default_rng(0).uniform(0.98, 1.02, 20)
    time[19] *= 100
    res = sw.WeibullRLM(time, M=M).fit()
    with pytest.warns(sw.DiagnosticWarning, match="lies far from the others"):
        assert sw.Weibull(time).fit(estimator="rank").params["shape"] < 2
    assert res.params["shape"] == pytest.approx(3, rel=0.05)
    assert res.plot_points.weight.idxmin() == 19
    assert res.summary(n_resamples=200).tables[2].rows[1][0] == "row 19"


def test_where_rlm_circles_the_fit_is_the_point_that_it_circles():
    ordinates = sm.add_constant(np.log(-np.log1p(-np.arange(1, 7) / 7)))
    options = {"scale_est": robust.MedianMAD(), "conv": "coefs", "tol": 1e-10}
    time = np.sort(np.random.default_rng(507).weibull(2, 6))
    rlm = sm.RLM(np.log(time), ordinates, M=NORMS["tukey"])
    assert rlm.fit(maxiter=1000, **options).fit_history["iteration"] == 1000
    line = line_of(sw.WeibullRLM(time, M="tukey").fit(), "x-on-y")
    assert_allclose(rlm.fit(maxiter=2, start_params=line, **options).params, line, atol=1e-8)


def test_an_iteration_that_does_not_converge_warns(monkeypatch):
    monkeypatch.setattr(robust, "_MAXITER", 2)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        res = sw.WeibullRLM([1, 2, 3, 4, 5, 6, 900]).fit()
    assert not res.converged
    assert res.conf_int().isna().all().all()


@pytest.mark.parametrize("M", ["huber", "tukey", "hampel"])
@pytest.mark.parametrize("n", [2, 3, 12])
def test_a_perfect_line(M, n):
    time = sw.distribution("weibull", scale=5, shape=2).ppf(np.arange(1, n + 1) / (n + 1))
    res = sw.WeibullRLM(time, M=M).fit()
    assert_allclose(res.params, [5, 2])
    assert res.rlm_results is None
    assert res.summary(n_resamples=50).tables[2].rows[1][0] == "none"


def test_a_majority_of_ties_has_no_line():
    with pytest.raises(sw.NoEstimateError, match="tied"):
        sw.WeibullRLM([1, *[5] * 12, 9], M="tukey").fit()


def test_the_model_equals_the_estimator():
    data = sw.datasets.load("capacitors")
    res = sw.WeibullRLM.from_formula(
        "Surv(time, failed) ~ 1", data, M="hampel", positions="hazen"
    ).fit(fixed={"shape": 1})
    same = sw.Weibull(data.time, status=data.failed).fit(
        estimator=Robust("hampel", "hazen"), fixed={"shape": 1}
    )
    assert_allclose(res.params, same.params)
    assert_allclose(res.rlm_results.params, np.log(res.params["scale"]))
    assert_allclose(res.plot_points.time, data.time[res.plot_points.index])

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from smweibull.estimators import Rank
from tests.support import assert_covers, bundled, motorettes, reference

R = reference("from_r")


def basis(res, *args, **options):
    with warnings.catch_warnings(action="ignore", category=sw.DiagnosticWarning):
        return res.basis(*args, **options)


@pytest.mark.parametrize("name", ["fluid", "fluid_progressive"])
@pytest.mark.parametrize("kind", "AB")
def test_reference_values(name, kind):
    result = basis(bundled(name).fit(), kind)
    assert result.value == pytest.approx(
        reference("estimates")[name][f"{kind}-basis exact"], rel=1e-6
    )
    assert (result.method, result.mc_error) == ("exact", 0)


@pytest.mark.parametrize("case", R["cmstatr"], ids=lambda case: f"n={len(case['x'])}")
def test_values_and_checks_match_cmstatr(case):
    res = sw.Weibull(case["x"]).fit()
    assert_allclose([basis(res, kind).value for kind in "AB"], [case["A"], case["B"]], rtol=1e-4)
    outliers, fit = basis(res).checks.iloc[0], basis(res).checks.iloc[1]
    assert outliers.statistic == pytest.approx(case["mnr"])
    assert (outliers.result == "failed") == (case["mnr"] > case["mnr_critical"])
    # cmstatr's own Weibull fit, on which its statistic depends, is good to about three digits.
    assert_allclose([fit.statistic, fit.pvalue], [case["ad"], case["ad_osl"]], rtol=0.02)


@pytest.mark.slow
def test_the_checks_have_their_stated_size():
    rng = np.random.default_rng(0)
    fits = [basis(sw.Weibull(rng.weibull(3.6, 15)).fit(), method="wald") for _ in range(600)]
    assert_covers([each.checks.result.iloc[1] == "passed" for each in fits])


def test_batches():
    x, batch = np.array(R["cmstatr"][4]["x"]), np.array(R["ad_ksample"]["batch"])
    row = basis(sw.Weibull(x).fit(), batch=batch).checks.iloc[2]
    assert row.pvalue == pytest.approx(min(R["ad_ksample"]["p"], 0.25), abs=0.01)
    res = sw.Weibull(x + 40 * (batch == 2)).fit()
    with pytest.warns(sw.DiagnosticWarning, match="batches differ"):
        result = res.basis(batch=batch)
    assert result.value == basis(res).value
    assert "WARNING: batches agree" in result.summary().as_text()


def test_a_failed_check_warns_and_keeps_the_value():
    with pytest.warns(sw.DiagnosticWarning, match="72.89 is an outlier"):
        result = bundled("fluid").fit().basis()
    text = result.summary().as_text()
    assert "0.132768" in text
    assert pickle.loads(pickle.dumps(result)).summary().as_text() == text


def test_censoring_rules_checks_out():
    result = bundled("fans").fit().basis("A")
    assert result.method == "rstar"
    assert set(result.checks.result) == {"not run"}
    assert "not run" in result.summary().as_text()


def test_any_quantile_and_confidence():
    res = bundled("fluid_progressive").fit()
    bound = res.get_prediction(which="quantile", at=0.05).conf_int(
        0.1, method="exact", side="lower"
    )
    assert res.basis(p=0.05, confidence=0.9).value == pytest.approx(bound[0, 0])
    with pytest.raises(ValueError, match="between 0 and 1"):
        res.basis(confidence=95)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["menon", Rank("hazen", "bergman", "y-on-x")], ids=str)
def test_other_estimators_simulate_their_bounds(estimator):
    rng = np.random.default_rng(1)
    results = [
        basis(sw.Weibull(rng.exponential(size=5)).fit(estimator=estimator)) for _ in range(300)
    ]
    assert results[0].method == "simulated"
    assert 0 < results[0].mc_error < 0.2 * results[0].value
    assert_covers([each.value < -np.log(0.9) for each in results])


def test_a_regression_needs_its_covariates():
    res = motorettes()
    bound = res.get_prediction({"celsius": 130}, which="quantile", at=0.1).conf_int(
        method="rstar", side="lower"
    )
    assert res.basis(exog={"celsius": 130}).value == pytest.approx(bound[0, 0])
    with pytest.raises(sw.DataError, match="exog="):
        res.basis()


MPA = [1362, 1421, 1398, 1455, 1310, 1432, 1389, 1467, 1344, 1410, 1441, 1375]


def test_the_basis_check_tests_the_model_that_gave_the_value():
    x = np.round(stats.weibull_min(4, scale=100).ppf((np.arange(30) + 0.5) / 30), 1)
    with pytest.warns(sw.DiagnosticWarning, match="shape = 20 does not fit"):
        sw.Weibull(x).fit(fixed={"shape": 20}).basis()
    assert (
        sw.Weibull(x).fit(fixed={"shape": 4}).basis().checks.result["Weibull fit (AD)"] == "passed"
    )


def test_a_basis_value_and_a_band_can_be_had_with_an_offset_from_an_array():
    res = sw.Weibull(2 * np.array(MPA), offset=np.full(12, np.log(2))).fit()
    assert res.basis(offset=0).value == pytest.approx(
        sw.Weibull(MPA).fit().basis(method="rstar").value
    )
    assert_allclose(
        res.get_band([1]).predicted.iloc[0], sw.Weibull(MPA).fit().get_band().predicted.iloc[0]
    )


def test_rounded_strengths_are_checked_for_a_basis_value():
    checks = sw.Weibull(np.round(MPA, -1), resolution=10).fit().basis().checks
    assert checks.result.tolist()[:2] == ["passed", "passed"]

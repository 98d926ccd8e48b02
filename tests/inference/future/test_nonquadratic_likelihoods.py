"""Bounds on the future where the likelihood is far from quadratic."""

import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smweibull as sw
from smweibull.inference.future import parameter_draws
from smweibull.inference.future.condensed import agrees, condensed
from smweibull.inference.future.one_unit import _bisected
from tests.support import ROOT

MEASURE = runpy.run_path(str(ROOT / "docs/examples/measure_predictions.py"))
RIDGES = MEASURE["RIDGES"]


def source(res):
    return res.forecast(0.5, units=1000).summary_frame(n_resamples=100).attrs["source"]


def test_normal_draws_need_a_quadratic_likelihood():
    rng = np.random.default_rng(1)
    ridge, bounded = (RIDGES[f"limited failure, {seen} seen"] for seen in ("a quarter", "90%"))
    assert "along the likelihood" in source(ridge.model(400, rng).fit())
    assert "large-sample" in source(bounded.model(20_000, rng).fit())
    assert "large-sample" in source(sw.Weibull(rng.weibull(2, 200)).fit())


def test_a_vast_fleet_has_the_profile_bounds_of_its_chance():
    limit, rng = 1.5, np.random.default_rng(0)
    time = stats.weibull_min(2).ppf(rng.random(300) * stats.weibull_min(2).cdf(limit))

    def loglike(chance):  # the highest with this chance of failing by the limit
        def minus(shape):
            life = stats.weibull_min(shape, scale=limit / (-np.log1p(-chance)) ** (1 / shape))
            return len(time) * np.log(chance) - life.logpdf(time).sum()

        return -optimize.minimize_scalar(minus, bounds=(0.5, 5)).fun

    res = sw.Weibull(time, right_truncation=limit).fit()
    forecast = res.forecast(limit, units=10**9).summary_frame(0.1, n_resamples=10_000)
    estimate, *ends = forecast.iloc[0] / 10**9
    roots = [np.sqrt(2 * (loglike(estimate) - loglike(end))) for end in ends]
    assert "along the likelihood" in forecast.attrs["source"]
    assert_allclose(roots, stats.t(75).ppf(0.95), atol=0.1)


def test_refits_on_a_ridge_warn_at_every_call():
    model = RIDGES["limited failure, a quarter seen"].model(400, np.random.default_rng(1))
    forecast = model.fit(cov_type="HC0").forecast(1, units=100)
    for _ in range(2):
        with pytest.warns(sw.DiagnosticWarning) as caught:
            forecast.summary_frame(n_resamples=20)
        assert any("far from quadratic" in str(each.message) for each in caught)


def test_a_bisection_is_judged_by_its_residual():
    def found(function):
        return _bisected(function, 0.95, 1, 10.0, 10).item()

    assert found(lambda x: stats.norm.cdf(x, 1, 1e-9)) == pytest.approx(1 + 1.645e-9, abs=1e-12)
    assert found(lambda x: 0.9 * stats.norm.cdf(x)) == np.inf
    assert np.isnan(found(lambda x: 1.0 * (x > 1)))
    assert np.isnan(found(lambda x: np.where(x > 1, np.nan, stats.norm.cdf(x))))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "failures"),
    [
        ("limited failure, a quarter seen", 400),
        ("right-truncated at 30%", 400),
        ("exponentiated_weibull", 30),
        ("marshall_olkin_weibull", 30),
        ("weibull_geometric", 400),
    ],
)
def test_bounds_hold_on_a_ridge_without_a_warning(name, failures):
    found = MEASURE["on_a_ridge"](RIDGES[name], failures, 100)
    assert found["warned"] <= 2
    assert found["fleet, lower":].min() > 91  # the Monte Carlo error is up to 2.5


def test_episodes_are_resampled_as_whole_units():
    life = np.random.default_rng(0).weibull(2, 40) + 0.2
    later = np.tile([0.0, 1.0], 40)
    model = sw.Weibull(
        np.where(later, life.repeat(2), 0.2),
        np.column_stack([np.ones(80), later * (np.arange(80) % 4 == 1)]),
        status=later,
        entry=0.2 * later,
        id=np.arange(40).repeat(2),
    )
    forecast = model.fit().forecast(1, exog=[[1, 0]], units=100)
    assert "refits" in forecast.summary_frame(n_resamples=50).attrs["source"]


def test_an_odd_weibull_of_doubtful_sign_warns():
    res = RIDGES["odd_weibull"].model(30, np.random.default_rng(0)).fit()
    with pytest.warns(sw.DiagnosticWarning, match="sign"):
        source(res)


def three_failures(entry):
    counts = [1, 1, 1, 50, 50]
    status = [1, 1, 1, 0, 0]
    return sw.Weibull([30, 50, 70, 80, 90], status=status, freq_weights=counts, entry=[entry] * 5)


@pytest.mark.parametrize("entry", [1e-9, 0.1, 1])
def test_an_early_entry_leaves_bounds_near_the_likelihoods(entry):
    res = three_failures(entry).fit()
    profile = res.get_prediction(which="cdf", at=30).conf_int(0.1, method="profile")[0, 1]
    most = res.forecast(30, age=0, units=1000).summary_frame(0.1).obs_ci_upper.item()
    assert 1 <= most / (1000 * profile) < 2  # the count has its own scatter too
    assert res.prediction_interval(0.1).obs_ci_lower.item() > 60


def ten_late_failures():
    rng = np.random.default_rng(1)
    entry = rng.uniform(3, 10, 200)
    life = np.sqrt(entry**2 + 1e4 * rng.exponential(size=200))
    return sw.Weibull(np.minimum(life, 24), status=life < 24, entry=entry)


def test_few_failures_after_late_entry_have_bounds_near_the_likelihoods():
    res = ten_late_failures().fit()
    chance = res.get_prediction(which="cdf", at=20)
    near, far = (chance.conf_int(alpha, method="profile")[0, 1] for alpha in (0.1, 0.05))
    with pytest.warns(sw.DiagnosticWarning, match="limit of the model"):  # 3% of the draws are
        frame = res.forecast(20, age=0, units=10**6).summary_frame(0.1, n_resamples=20_000)
    assert "along the likelihood" in frame.attrs["source"]
    assert near < frame.obs_ci_upper.item() / 10**6 < far < 0.5


def test_a_life_bounded_by_a_limit_of_the_model_warns():
    res = three_failures(20).fit()
    assert res.get_prediction(which="cdf", at=30).conf_int(0.1, method="profile")[0, 1] > 0.99
    with pytest.warns(sw.DiagnosticWarning, match="limit of the model"):
        assert res.prediction_interval(side="lower").obs_ci_lower.item() < 1e-6
    assert res.prediction_interval(age=50, side="lower").obs_ci_lower.item() > 10


def test_one_unit_seen_from_new_does_not_hide_a_ridge():
    res = RIDGES["all but one entered at 63%"].model(40, np.random.default_rng(0)).fit()
    assert "along the likelihood" in source(res)


def large_table(kind):
    rng, size = np.random.default_rng(0), 6000
    entry, group = rng.uniform(1, 50, size), rng.integers(2, size=size)
    life = np.sqrt(entry**2 + 200**2 * rng.exponential(size=size))
    stop = entry + rng.uniform(1, 30, size)
    time, status = np.minimum(life, stop), life < stop
    if kind == "gamma":
        return sw.LifetimeModel(time, status=status, family="gamma")
    exog = np.column_stack([np.ones(size), group]) if kind == "two groups" else None
    return sw.Weibull(time, exog, status=status, entry=entry)


@pytest.mark.parametrize("kind", ["late entry", "two groups", "gamma"])
def test_a_large_table_is_condensed_without_changing_its_likelihood(kind):
    fit = large_table(kind).fit()._analysis.fit
    quick = condensed(fit)
    params = fit.params + np.random.default_rng(0).normal(0, 0.2, (5, fit.params.size))
    assert sum(term.columns.size for term in quick.likelihood.objective.terms) < 1000
    assert_allclose(quick.value(params), fit.value(params), rtol=1e-6)
    assert agrees(quick, fit, params)


def test_a_condensed_likelihood_that_disagrees_is_not_used(monkeypatch):
    def bounds(stand_in):
        monkeypatch.setattr(parameter_draws, "condensed", stand_in)
        forecast = large_table("late entry").fit().forecast(50, units=10**6)
        return forecast.summary_frame(n_resamples=100).to_numpy()

    whole = bounds(lambda fit: None)
    assert_allclose(bounds(condensed), whole, rtol=1e-3)
    assert_allclose(bounds(lambda fit: ten_late_failures().fit()._analysis.fit), whole)


def test_a_count_bounded_by_a_limit_of_the_model_warns():
    res = three_failures(20).fit()
    forecast = res.forecast(30, age=0, units=1000)
    with pytest.warns(sw.DiagnosticWarning, match="limit of the model"):
        assert forecast.summary_frame(side="upper").obs_ci_upper.item() == 1000
    assert res.forecast(30).summary_frame(side="upper").obs_ci_upper.item() < 50


def test_a_small_fleets_bound_of_none_is_not_blamed_on_a_limit():
    forecast = three_failures(20).fit().forecast(30, age=200, units=2)
    assert forecast.summary_frame(side="lower").obs_ci_lower.item() == 0


def test_a_count_is_doubted_after_few_limited_failures():
    hours, status, counts = [3, 5, 6, 7, 8, 9, 20], [1] * 6 + [0], [1] * 6 + [80]
    model = sw.LimitedFailure(hours, status=status, freq_weights=counts)
    with pytest.warns(sw.DiagnosticWarning, match="whether the weak units have all failed"):
        model.fit().forecast(50).summary_frame(n_resamples=100)
    known = model.fit(fixed={"shape": 2}).forecast(50).summary_frame(n_resamples=100)
    assert known.obs_ci_upper.iloc[0] >= known.predicted.iloc[0]

"""The modified likelihood root: its figures, its breakdowns, its tests and its coverage."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import smweibull as sw
from smweibull.designs import Complete, LateEntry, RandomCensoring, Regression, TypeI
from smweibull.inference.intervals import resampled_root, rstar
from tests.support import bundled, motorettes, reference, regression_data

LIFE = sw.distribution("weibull", scale=1, shape=2)
ONE_FAILURE = {"endog": [3, 5, 5, 5, 5], "status": [1, 0, 0, 0, 0]}


def b10(res, exog=None, **options):
    return res.get_prediction(exog, which="quantile", at=0.1).conf_int(**options)[0]


@pytest.mark.parametrize("name", ["fans", "bearing_cage"])
def test_one_population_matches_a_separate_implementation(name):
    res, expected = bundled(name).fit(), reference("rstar")[name]
    assert_allclose(b10(res, method="rstar"), expected["B10"], rtol=1e-5)
    assert_allclose(res.conf_int(method="best").loc["shape"], expected["shape"], rtol=1e-5)


def test_a_regression_matches_a_separate_implementation():
    res, expected = motorettes(intervals="best"), reference("rstar")["motorettes, Arrhenius"]
    assert_allclose(b10(res, {"celsius": [130]}), expected["B10 at 130"], rtol=1e-5)
    assert_allclose(res.conf_int().iloc[1:], [expected["slope"], expected["shape"]], rtol=1e-5)


def slow_rstar(units, start, value):
    """Severini's formula as printed, for the first parameter, by numerical derivatives."""

    def best(function, start):
        return optimize.minimize(function, start, method="BFGS", jac="3-point", tol=1e-10).x

    def minus(params):
        return -units(params).sum()

    hat = best(minus, start)
    tilde = np.append(value, best(lambda rest: minus(np.append(value, rest)), hat[1:]))
    here, there = (approx_fprime(at, units, centered=True) for at in (hat, tilde))
    cross = here.T @ there
    cross[:, 0] = here.T @ (units(hat) - units(tilde))
    u = np.linalg.det(cross) / np.linalg.det(here.T @ here)
    u *= np.sqrt(
        np.linalg.det(approx_hess3(hat, minus)) / np.linalg.det(approx_hess3(tilde, minus)[1:, 1:])
    )
    r = np.sign(hat[0] - value) * np.sqrt(2 * (minus(tilde) - minus(hat)))
    return r + np.log(u / r) / r


def assert_at_its_levels(units, start, bounds):
    found = [slow_rstar(units, start, bound) for bound in bounds]
    assert_allclose(found, [1.959964, -1.959964], atol=2e-4)


def test_intervals_with_late_entry_in_another_family():
    lower, upper = np.array(
        [[1, 1, 2, 2, 2, 3, 3, 4, 5, 6, 6], [2, 3, 3, 4, 3, 4, 5, 6, 6, 9, np.inf]]
    )
    entry = lower * np.resize([0, 0.5, 0.9], 11)
    res = sw.LifetimeModel(lower, upper=upper, entry=entry, family="gamma").fit()

    def units(params):
        life = stats.gamma(
            np.exp(params[1]), scale=np.exp(params[0]) / special.gammaincinv(np.exp(params[1]), 0.1)
        )
        return np.log((life.sf(lower) - life.sf(upper)) / life.sf(entry))

    assert_at_its_levels(units, [0.5, 1.5], np.log(b10(res, method="rstar")))


def test_withdrawn_units_are_units_of_their_own():
    data = sw.datasets.load("fluid_progressive")
    time = np.append(data.minutes, data.minutes.repeat(data.removed))
    failed = np.arange(len(time)) < len(data)

    def units(params):
        z = np.exp(params[0]) * (np.log(time) - params[1])
        return failed * (params[0] + z) - np.exp(z)

    bounds = bundled("fluid_progressive").fit().conf_int(method="rstar").loc["shape"]
    assert_at_its_levels(units, [0.0, 2.0], np.log(bounds))


def test_stress_and_strength_with_one_shape():
    strength, stress = 2 * LIFE.rvs(9, random_state=1), LIFE.rvs(7, random_state=2)
    res = sw.StressStrength(strength, stress, common_shape=True).fit(intervals="best")

    def units(params):
        logit, location, log_shape = params
        z = np.exp(log_shape) * (np.log(np.append(strength, stress)) - location)
        z[:9] -= logit
        return log_shape + z - np.exp(z)

    assert_at_its_levels(units, [1.0, 0.0, 0.5], special.logit(res.reliability_conf_int()))
    assert_allclose(
        res.failure_probability_conf_int()[::-1], 1 - np.array(res.reliability_conf_int())
    )


@pytest.mark.filterwarnings("ignore:These bounds have a confidence of only")
def test_bounds_are_smooth_through_the_estimate():
    res, levels = bundled("fans").fit(), np.linspace(0.3, 0.8, 26)
    bounds = [res.conf_int(1 - p, method="rstar", side="lower").loc["shape", 0] for p in levels]
    assert min(bounds) < res.params["shape"] < max(bounds)
    curve = np.polynomial.Polynomial.fit(special.ndtri(levels), np.log(bounds), 3)
    assert_allclose(curve(special.ndtri(levels)), np.log(bounds), atol=2e-5)


def test_too_few_rows_fall_back_on_the_bootstrap_and_say_so():
    res = sw.Weibull(**ONE_FAILURE).fit()
    with pytest.warns(sw.DiagnosticWarning, match="too few distinct rows.*1,999 samples") as said:
        text = " ".join(res.summary(method="best").as_text().split())
    assert len(said) == 1 and str(said[0].message) in text
    with pytest.warns(sw.DiagnosticWarning, match="199 samples"):
        ours = res.conf_int(method="rstar", n_resamples=199)
    plain = res.conf_int(method="profile")
    assert (ours[0] <= plain[0] * 1.0001).all() and (ours[1] >= plain[1] / 1.0001).all()
    assert ours.loc["shape", 0] < 0.9 * plain.loc["shape", 0]


def test_a_level_with_one_unit_takes_the_bootstraps_exact_quantiles():
    data = pd.DataFrame({"time": [3, 5, 9, 6, 14], "g": list("aaaab")})
    res = sw.LifetimeModel.from_formula("time ~ g", data, family="lognormal").fit()
    with pytest.warns(sw.DiagnosticWarning, match="too few distinct rows"):
        ours = res.conf_int(method="rstar")
    misses = (ours - res.conf_int(method="exact")).loc["g[T.b]"].abs()
    assert (misses < 3 * np.array(ours.attrs["mc_error"]["g[T.b]"])).all() and misses.max() < 0.3


def test_without_whole_units_the_fallback_is_the_profile():
    with pytest.warns(sw.DiagnosticWarning, match="freq_weights"):
        res = sw.Weibull([3, 5], status=[1, 0], freq_weights=[1.5, 4]).fit()
    with pytest.warns(sw.DiagnosticWarning, match="plain profile"):
        bounds = res.conf_int(method="rstar")
    assert_allclose(
        bounds, res.conf_int(2 * stats.norm.sf(stats.t.isf(0.025, 6)), method="profile")
    )


def turning():
    """A small regression in which r* turns back before the slope's bounds."""
    design = Regression(Complete(3), {"x": [1, 1.5, 2]}, {"x": -1})
    for seed in range(100):
        res = sw.Weibull.from_formula("time ~ x", design.sample(LIFE, seed)).fit(intervals="best")
        with warnings.catch_warnings(record=True, action="always") as said:
            res.conf_int(0.1)
        if any("for 'x', as it turns back" in str(each.message) for each in said):
            return res
    raise AssertionError("none turned")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smweibull.DiagnosticWarning")
def test_past_a_turn_intervals_stay_nested_and_agree_with_the_test():
    res = turning()
    alphas = np.geomspace(0.6, 0.002, 16)
    bounds = np.array([res.conf_int(alpha).loc["x"] for alpha in alphas])
    assert (np.diff(bounds[:, 0]) <= 0).all() and (np.diff(bounds[:, 1]) >= 0).all()
    data = pd.DataFrame({"time": res.model.endog, "x": res.model.exog[:, 1]})

    def pvalue(slope):
        model = sw.Weibull.from_formula("time ~ x", data, offset=slope * data.x)
        return model.fit(intervals="rstar").pvalues["x"]

    for alpha, ends in zip(alphas[::5], bounds[::5], strict=True):
        for end, step in zip(ends, (-0.003, 0.003), strict=True):
            assert pvalue(end + step) < alpha < pvalue(end - step)


def test_at_a_boundary_the_bound_is_the_end_of_its_range():
    res = sw.LifetimeModel(LIFE.rvs(25, random_state=3), family="exponentiated_weibull").fit()
    with pytest.warns(sw.DiagnosticWarning) as said:
        bounds = res.conf_int(method="rstar", n_resamples=39)
    assert any("to a boundary" in str(each.message) for each in said)
    assert bounds.loc["power", 0] == 0 or np.isinf(bounds.loc["power", 1])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wald", "profile", "rstar", "bootstrap-t", "bca", "percentile"])
@pytest.mark.filterwarnings("ignore:These bounds have a confidence of only")
def test_a_summarys_p_values_are_those_of_its_intervals(method):
    model = sw.Weibull.from_formula("Surv(time, failed) ~ x + g + off", regression_data().head(40))
    res = model.fit(intervals=method)
    assert_allclose(res.summary2().tables[1]["P>|z|"], res.pvalues)
    assert res.summary().as_text() == model.fit().summary(method=method).as_text()
    tested = res.pvalues[res.pvalues.between(0.01, 0.99)]
    assert len(tested) >= 2
    for name, p in tested.items():
        assert res.conf_int(p).loc[name].abs().min() < 2e-3 * res.bse[name]


def test_the_profiles_p_value_is_the_likelihood_ratio_test():
    res = motorettes(intervals="profile")
    assert res.pvalues.iloc[1] == pytest.approx(res.llr_pvalue, rel=1e-6)


def test_the_default_reaches_predictions_plots_and_basis_values():
    res, plain = bundled("fans").fit(intervals="profile"), bundled("fans").fit()
    assert_allclose(b10(res), b10(plain, method="profile"))
    assert_allclose(res.get_band(), plain.get_band(method="profile"))
    assert (res.basis().method, plain.basis().method) == ("profile", "rstar")
    with pytest.raises(sw.DataError, match="best method here is 'rstar'"):
        bundled("fans").fit(intervals="exact")
    with pytest.raises(ValueError, match="intervals='fast' is not known"):
        bundled("fans").fit(intervals="fast")


@pytest.mark.parametrize("method", ["best", "profile", "bca"])
def test_the_default_summary_outlives_the_data(method):
    res = motorettes(intervals=method)
    text, bounds, p = res.summary().as_text(), res.conf_int(), res.pvalues
    res.remove_data()
    slim = pickle.loads(pickle.dumps(res))
    assert slim.summary().as_text() == text and slim.conf_int().attrs == bounds.attrs
    assert_allclose(slim.pvalues, p)
    assert np.isfinite(b10(slim, {"celsius": [130]}, method="wald")).all()
    with pytest.raises(sw.DataError, match="remove_data"):
        b10(slim, {"celsius": [130]})


def test_best_suits_the_design_the_covariance_and_the_estimator():
    fans, lots = bundled("fans"), {"groups": np.arange(70) % 7}
    large = sw.LifetimeModel(LIFE.rvs(300, random_state=0), family="inverse_weibull")
    expected = {
        "exact": bundled("fluid").fit(),
        "simulated": bundled("fluid_progressive", family="lognormal").fit(),
        "rstar": large.fit(),
        "rstar-sandwich": fans.fit(cov_type="cluster", cov_kwds=lots),
        "bootstrap-t": fans.fit(estimator="rank"),
    }
    for method, res in expected.items():
        assert res.summary(method="best").as_text() == res.summary(method=method).as_text()


def test_the_summary_says_what_to_expect_of_few_failures():
    assert "93 to 97%" in bundled("bearing_cage").fit().summary(method="best").as_text()
    assert "93 to 97%" not in bundled("fans").fit().summary(method="best").as_text()


def test_groups_each_get_their_own_best_method():
    parts = [TypeI(8, 1.2).sample(LIFE, seed).assign(lot=seed) for seed in range(20)]
    data = pd.concat([*parts, pd.DataFrame({"time": [3, 5, 5], "status": [1, 0, 0], "lot": 20})])
    table = sw.fit_groups("Surv(time, status) ~ 1", data, "lot", lives=["B10"], method="best")
    fits = [sw.Weibull(part.time, status=part.status).fit() for part in parts]
    assert {part.status.all() for part in parts} == {True, False}
    expected = [b10(fit, method="best") for fit in fits]
    assert_allclose(table[["B10_lower", "B10_upper"]][:20], expected, rtol=1e-5)
    assert table.note.str.contains("1,999 samples").tolist() == [False] * 20 + [True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "targets"),
    [
        (TypeI(16, 0.83), ["B1", "shape"]),
        (RandomCensoring(12, 0.4), ["B10", "R(0.3)"]),
        (sw.designs.Inspected(12, [0.4, 0.65, 0.9, 1.2, 1.5]), ["B10"]),
        (LateEntry(np.linspace(0, 0.9, 12)), ["B10"]),
        (Regression(TypeI(7, 0.25), {"x": [1, 1.5, 2]}, {"x": -1}), ["B10", "x"]),
    ],
)
def test_one_sided_bounds_hold_their_confidence(design, targets):
    for side in ("lower", "upper"):
        options = {"targets": targets, "side": side, "n_reps": 2000, "rng": 1}
        found = sw.simulate(design, LIFE, intervals=["best"], **options).interval
        assert (found.coverage - 0.95).abs().max() < 3 * np.sqrt(0.95 * 0.05 / 2000), found
        assert found.n_failed.max() < 5


@pytest.mark.parametrize("side", ["two-sided", "lower"])
def test_parameters_get_the_same_bounds_together_as_alone(side, monkeypatch):
    fits = motorettes(), bundled("fans", family="lognormal").fit()
    together = [res.conf_int(method="rstar", side=side) for res in fits]
    monkeypatch.setattr(rstar, "_SMALL", 0)
    for res, expected in zip(fits, together, strict=True):
        assert_allclose(res.conf_int(method="rstar", side=side), expected, rtol=1e-9)


def test_a_studys_resamples_give_the_same_bounds_together_as_alone(monkeypatch):
    def bounds():
        options = {"targets": ["B10", "shape"], "n_reps": 30, "n_resamples": 39, "rng": 0}
        study = sw.simulate(TypeI(6, 0.6), LIFE, intervals=["rstar"], replicates=True, **options)
        return study.replicates

    together = bounds()
    monkeypatch.setattr(resampled_root, "_SMALL", 0)
    assert_allclose(bounds(), together, rtol=1e-6)
    monkeypatch.setattr(resampled_root, "count", lambda fit, draws: 0)
    assert not np.allclose(bounds(), together, equal_nan=True)  # so the resamples did matter


def test_a_study_counts_the_samples_in_which_it_fell_back():
    study = sw.simulate(TypeI(6, 0.6), LIFE, intervals=["rstar"], targets=["B10"], n_reps=20, rng=0)
    assert "r* fell back in" in study.summary().as_text()


@pytest.mark.slow
def test_the_roughness_of_an_integral_is_not_taken_for_a_breakdown():
    lives = [92.84909, 106.958248, 74.619823, 100.945298, 86.171854]
    lives += [112.752344, 104.385265, 82.669601, 90.921941]
    x = [-1.06, 0.44, -0.4, 0.92, 0.95, -0.51, 1.5, -1.07, -1.51]
    data = pd.DataFrame({"t": lives, "x": x, "z": np.arange(9) % 2})
    results = sw.LifetimeModel.from_formula("t ~ x + z", data, family="flexible_weibull").fit()
    prediction = results.get_prediction(data[:1], which="restricted_mean", at=lives[0])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The modified likelihood root")
        uppers = [prediction.conf_int(a, method="rstar")[0, 1] for a in (0.01, 0.003, 0.001)]
    assert uppers[0] < uppers[1] < uppers[2] < lives[0]

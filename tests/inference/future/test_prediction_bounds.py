"""One new unit, and a fleet."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from smweibull.designs import TypeI
from tests.support import bundled, motorettes, reference, regression_data

FIELD = reference("field")
CAGES = bundled("bearing_cage").fit()


def bounds(frame):
    return frame[["obs_ci_lower", "obs_ci_upper"]].to_numpy()


def test_a_normal_regression_has_the_interval_of_least_squares():
    data, new = regression_data(), pd.DataFrame({"x": [0.0, 2.0]})
    res = sw.LifetimeModel.from_formula("time ~ x", data, family="normal").fit()
    expected = bounds(smf.ols("time ~ x", data).fit().get_prediction(new).summary_frame())
    assert_allclose(bounds(res.prediction_interval(exog=new)), expected)
    assert_allclose(
        bounds(res.prediction_interval(exog=new, method="bootstrap")), expected, atol=0.1
    )


def test_the_exact_interval_is_what_calibration_tends_to():
    res = bundled("fluid_progressive").fit()
    exact = res.prediction_interval(0.1)
    assert exact.attrs["method"] == "exact"
    drawn = res.prediction_interval(0.1, method="bootstrap", n_resamples=20_000)
    assert_allclose(bounds(exact), bounds(drawn), 0.03)


def test_an_exponential_has_the_interval_of_an_f_ratio_at_any_age():
    res = sw.LifetimeModel([1, 2, 6], family="exponential").fit()
    expected = 3 * stats.f(2, 6).ppf([0.05, 0.95])
    assert_allclose(bounds(res.prediction_interval(0.1, age=[0, 50])), [expected] * 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smweibull.DiagnosticWarning")
def test_bounds_on_one_unit_hold_where_the_fitted_quantiles_do_not():
    life, rng, held = sw.distribution("weibull", scale=1, shape=2), np.random.default_rng(0), []
    for _ in range(120):
        data = TypeI(100, life.ppf(0.08)).sample(life, rng)
        res = sw.Weibull(data.time, status=data.status).fit()
        options = {"side": "upper", "n_resamples": 200}
        ends = [
            bounds(res.prediction_interval(method=m, **options))[0, 1] for m in (None, "plug-in")
        ]
        held.append(life.cdf(ends))
    calibrated, plain = np.mean(held, axis=0)
    assert calibrated == pytest.approx(0.95, abs=0.035) and plain < 0.87


def test_the_bearing_cages_match_the_reference():
    own = FIELD["bearing_cage"]
    expected, young, old = own["expected_in_300h_then_chance_at_ages_50_and_2050"]["values"]
    forecast, counts = CAGES.forecast(300), own["count_in_300h"]["values"]
    assert_allclose(forecast.predicted, expected, 1e-6)
    assert_allclose(forecast.most_at_risk(99).chance.iloc[[0, -1]], [old, young], 1e-6)
    for method, name in ((None, "direct_bootstrap"), ("plug-in", "plug_in")):
        found = bounds(forecast.summary_frame(0.1, method=method))
        assert found[0].tolist() == counts[name]["one_sided_95"]
    posterior = CAGES.model.fit_bayes({"shape": stats.lognorm(0.25, scale=2)}).forecast(300)
    found = bounds(posterior.summary_frame(0.1))[0]
    assert found.tolist() == own["bayes_count_in_300h"]["values"]["one_sided_95"]
    assert forecast.plot().axes[0].lines[0].get_ydata()[-1] == pytest.approx(expected)


def test_a_warranty():
    table = sw.from_returns([100, 140, 150], [[3, 3, 5], [None, 2, 4], [None, None, 4]])
    res = sw.Weibull(table.time, upper=table.upper, freq_weights=table.freq_weights).fit()
    expected = FIELD["warranty_nevada"]["interval_censored"]["values"]
    assert_allclose(res.forecast(1).predicted, expected["total"], 1e-6)
    capped = res.forecast([0, 1, 2, 50, np.inf], max_age=3)
    second = res.forecast(2, age=1, units=146).predicted.item() + expected["next_month"][1]
    assert_allclose(capped.predicted, [0, sum(expected["next_month"][1:]), *[second] * 3], 1e-6)
    assert "Units past it: 89" in " ".join(str(capped.summary()).split())


def test_a_fleet_with_covariates_by_its_own_columns():
    res = motorettes()
    fleet = pd.DataFrame({"celsius": [130, 150], "hours": [9000, 100], "n": [40, 7]}, ["x", "y"])
    forecast = res.forecast(8000, exog=fleet, age="hours", units="n")
    chance = res.predict(fleet, which="cdf", at=8000, age=fleet.hours)
    assert_allclose(forecast.predicted, chance @ fleet.n)
    assert forecast.most_at_risk().index.tolist() == ["y", "x"]
    exact = np.cumsum(
        np.convolve(
            *(stats.binom.pmf(np.arange(n + 1), n, p) for n, p in zip(fleet.n, chance, strict=True))
        )
    )
    found = bounds(forecast.summary_frame(0.2, method="plug-in"))[0]
    assert found.tolist() == np.searchsorted(exact, [0.1, 0.9]).tolist()


def test_modes_share_out_the_failures():
    shocks = sw.datasets.load("shock_absorbers")
    res = sw.CompetingModes(shocks.km, mode=shocks["mode"]).fit()
    forecast = res.forecast(8000)
    each = forecast.by_mode(n_resamples=50)
    assert each.predicted.sum() == pytest.approx(forecast.predicted.item())
    cured = res.forecast(8000, modes="M1").predicted
    assert_allclose(
        cured, res.modes["M1"].forecast(8000, age=shocks.km[shocks["mode"].isna()]).predicted
    )
    assert cured > each.predicted["M1"].item()


def test_many_distinct_ages_give_what_a_few_do():
    rng = np.random.default_rng(0)
    ages = rng.integers(1, 21, 20_000) * 100.0
    few, many = (
        CAGES.forecast(500, age=a).summary_frame(0.2) for a in (ages, ages + rng.random(20_000))
    )
    assert_allclose(few, many, 0.03)


@pytest.mark.parametrize("scale", [4e4, 4e3])
def test_a_large_table_gives_what_its_counts_do(scale):
    rng = np.random.default_rng(0)
    ages, life = rng.integers(1, 11, 12_000) * 100.0, scale * rng.weibull(1.5, 12_000)
    data = pd.DataFrame({"t": np.minimum(ages, life), "failed": life < ages})
    counted = data.value_counts().reset_index()
    rows = sw.Weibull(data.t, status=data.failed).fit()
    counts = sw.Weibull(counted.t, status=counted.failed, freq_weights=counted["count"]).fit()
    assert_allclose(*(res.forecast(1000).summary_frame(0.2) for res in (rows, counts)), 0.06)


def test_a_fleet_without_failures_is_bounded_by_a_known_shape():
    res = sw.Weibayes([500], status=[0], freq_weights=[10_000], shape=1).fit()
    # The exposure to come is three times that so far, so the count is geometric.
    found = bounds(res.forecast(1500).summary_frame(0.12, side="upper"))[0]
    assert found.tolist() == [0, stats.nbinom(1, 0.25).ppf(0.88)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CAGES.forecast(-1), "negative"),
        (lambda: CAGES.forecast([1, np.nan]), "horizon"),
        (lambda: CAGES.forecast(1, age=[5, -2]), "negative"),
        (lambda: CAGES.forecast(1, age=[5, None]), "every unit needs"),
        (lambda: CAGES.forecast(1, age=[5, 6], units=[1, 2, 3]), "units"),
        (lambda: CAGES.forecast(1, units=-3), "counts units"),
        (lambda: CAGES.forecast(1, units=0), "Nobody"),
        (lambda: CAGES.forecast(1, max_age=10), "Nobody"),
        (lambda: CAGES.forecast(1, units=2.5).summary_frame(), "whole"),
        (lambda: CAGES.forecast(1, modes="a"), "CompetingModes"),
        (lambda: bundled("fluid").fit().forecast(1), "nobody is at risk"),
        (lambda: bundled("fluid_progressive").fit().forecast(1), "nobody is at risk"),
        (lambda: motorettes().forecast(1, units=5), "covariates"),
        (lambda: CAGES.prediction_interval(method="exact"), "'bootstrap'"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(sw.DataError, match=message):
        call()


def test_any_fit_at_a_known_shape_has_weibayes_bounds():
    held, known = (
        bundled("fans").fit(fixed={"shape": 1}),
        bundled("fans", sw.Weibayes, shape=1).fit(),
    )
    assert_allclose(*(res.forecast(1000, units=5000).summary_frame() for res in (held, known)))
    assert_allclose(held.prediction_interval(), known.prediction_interval())


@pytest.mark.filterwarnings("ignore::smweibull.DiagnosticWarning")
def test_a_third_parameter_does_not_widen_a_forecast_within_the_data():
    time = np.random.default_rng(1).weibull(1.6, 60)
    found = [
        sw.LifetimeModel(time, family=name)
        .fit()
        .forecast(0.8, units=1000)
        .summary_frame(0.2, n_resamples=200)
        for name in ("weibull", "exponentiated_weibull")
    ]
    assert_allclose(*found, 0.07)


def test_a_modes_count_with_many_kinds_of_unit_and_with_one_failure():
    rng, x = np.random.default_rng(0), np.arange(400) % 2
    a, b = rng.weibull(2, 400), np.exp(-2 * x) * rng.weibull(2, 400)
    data = pd.DataFrame({"t": np.minimum(a, b), "x": x, "cause": np.where(a < b, "a", "b")})
    res, ages = (
        sw.CompetingModes.from_formula("t ~ x", data, mode="cause").fit(),
        rng.random(400) / 2,
    )
    expected, lower, upper = (
        res.forecast(1, exog=data, age=ages, units=50).by_mode(method="plug-in").loc["a"].iloc[0]
    )
    assert expected == pytest.approx(
        50 * res.predict(data, which="incidence", at=1, age=ages, modes="a").sum()
    )
    assert (lower + upper) / 2 == pytest.approx(expected, rel=0.005)
    rare = sw.CompetingModes(np.append(a, 0.5), mode=["a"] * 400 + ["b"]).fit()
    with pytest.warns(sw.DiagnosticWarning, match="had no estimate"):
        assert (
            "refits"
            in rare.forecast(1, units=9, modes="b").summary_frame(n_resamples=50).attrs["source"]
        )

"""Weibayes and priors, against the reference and against integrals over the shape."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import smweibull as sw
from tests.support import bundled, reference, regression_data

FIELD = reference("field")
SHAPE = {"shape": stats.lognorm(0.25, scale=2)}


def words(report):
    return " ".join(str(report).split())


def survivors(kind=sw.Weibayes, **options):
    return kind([500], status=[0], freq_weights=[10], **options)


@pytest.mark.parametrize("shape", ["1.5", "2", "3"])
def test_weibayes_matches_the_reference(shape):
    expected = FIELD["bearing_cage"]["weibayes_scale_and_lower95"]["values"][shape]
    res = bundled("bearing_cage", sw.Weibayes, shape=float(shape)).fit()
    lower = res.conf_int(side="lower").loc["scale", 0]
    assert_allclose(
        [res.params["scale"], lower], [expected["scale"], expected["df_2r_plus_2"]], 1e-6
    )
    assert "2r + 2 = 14" in words(res.summary())
    assert shape != "2" or " 18419 " in words(res.summary())


def test_a_test_that_stopped_at_a_failure_is_exact():
    res = bundled("fluid_progressive", sw.Weibayes, shape=0.8).fit()
    exact = bundled("fluid_progressive").fit(fixed={"shape": 0.8})
    assert_allclose(res.conf_int(), exact.conf_int(method="exact"))
    assert "2r = 28" in words(res.summary())


def test_without_failures_there_are_bounds_but_no_estimate():
    res = survivors(shape=2).fit()
    assert np.isnan(res.params["scale"]) and np.isnan(res.predict()).all()
    for level, expected in FIELD["no_data"]["zero_failures_10_units_500h_shape_2_scale_lower"][
        "values"
    ].items():
        found = res.conf_int(1 - float(level), side="lower").loc["scale"]
        assert_allclose(found, [expected, np.inf], 1e-6)
    # Ten units in a row survive with the chance alpha at the bound.
    assert_allclose(res.get_prediction(which="sf", at=500).conf_int(0.2), [[0.1**0.1, 1]])
    b10 = res.basis("B").value
    assert_allclose(res.get_prediction(which="cdf", at=b10).conf_int(side="upper"), [[0, 0.1]])
    (line,) = (
        each for each in res.plot_probability().axes[0].lines if each.get_linestyle() == "--"
    )
    assert_allclose(np.exp(np.interp(np.log(0.1), *np.log(line.get_xydata().T[::-1]))), b10, 1e-3)
    with pytest.raises(sw.NoEstimateError, match=r"sw\.Weibayes"):
        survivors(sw.Weibull).fit()


def test_the_posterior_matches_the_reference():
    res, expected = (
        bundled("bearing_cage").fit_bayes(SHAPE),
        FIELD["bearing_cage"]["bayes"]["values"],
    )
    res.remove_data()
    res = pickle.loads(pickle.dumps(res))
    for name, which, at in (("b10", "quantile", 0.1), ("reliability_8000", "sf", 8000)):
        found = res.get_prediction(which=which, at=at).summary_frame().drop(columns="se")
        assert_allclose(found.iloc[0], expected[f"{name}_median_and_95"], 5e-4)
    assert_allclose(1 - res.forecast(8000, units=1).predicted, expected["predictive_sf_8000"], 1e-5)
    assert res.draws["shape"].mean() == pytest.approx(expected["shape_mean"], abs=0.005)
    assert "lognorm(0.25, scale=2)" in words(res.summary()) and " 1.225 3.265" in words(
        res.summary()
    )


@pytest.mark.parametrize("times", [[3, 8], sw.datasets.load("fluid").minutes])
def test_flat_priors_give_the_exact_bounds(times):
    model = sw.Weibull(times)
    flat, exact = model.fit_bayes(), model.fit(intervals="exact")
    found, expected = (np.log(each.conf_int(0.1).to_numpy()) for each in (flat, exact))
    assert_allclose((found - expected) / np.diff(expected), 0, atol=2e-3)
    assert_allclose(
        *(np.log(r.prediction_interval(0.4).iloc[0, 1:]) for r in (flat, exact)), atol=0.02
    )


def test_importance_sampling_gives_least_squares_in_a_lognormal_regression():
    model = sw.LifetimeModel.from_formula(
        "time ~ x + g", regression_data()[:14], family="lognormal"
    )
    res, exact = model.fit_bayes(), model.fit(intervals="exact")
    assert_allclose((res.conf_int() - exact.conf_int()).div(exact.bse, axis=0), 0, atol=0.02)
    assert res.effective_size > 10_000 and "importance sampling" in words(res.summary())


@pytest.mark.parametrize("life", [stats.lognorm(1, scale=400), stats.uniform(100, 900)])
def test_a_prior_on_a_b_life_needs_no_failures(life):
    res = survivors(sw.Weibull).fit_bayes(SHAPE | {"B10": life})
    levels = (np.arange(1500) + 0.5) / 1500
    b10, shape = life.ppf(levels), SHAPE["shape"].ppf(levels)[:, None]
    mass = (0.9 ** (10 * (500 / b10) ** shape)).sum(axis=0)
    expected = np.interp([0.1, 0.9], (np.cumsum(mass) - mass / 2) / mass.sum(), b10)
    assert_allclose(res.get_prediction(which="quantile", at=0.1).conf_int(0.2)[0], expected, 3e-3)


def test_two_exponentials_give_the_exact_reliability():
    model = sw.StressStrength([3, 4, 6, 17], [1, 2, 3.5], family="exponential")
    exact = model.fit().reliability_conf_int(method="exact")
    assert_allclose(model.fit_bayes().reliability_conf_int(), exact, atol=2e-4)


def test_a_limited_population_against_a_grid():
    model, prior = bundled("circuits", sw.LimitedFailure), stats.beta(2, 100)
    fixed = {"scale": 28.0, "shape": 0.5}
    grid = np.linspace(0.002, 0.016, 141)
    mass = special.softmax([model.loglike([28, 0.5, p]) for p in grid] + prior.logpdf(grid))
    median = np.interp(0.5, np.cumsum(mass) - mass / 2, grid)
    found = model.fit_bayes({"fraction": prior}, fixed=fixed).params["fraction"]
    assert found == pytest.approx(median, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: survivors(sw.Weibull).fit_bayes(SHAPE), "scale"),
        (lambda: survivors(sw.Weibull).fit_bayes({"B10": stats.lognorm(1, scale=400)}), "shape"),
        (lambda: sw.Weibull([1, 5, 5], status=[1, 0, 0]).fit_bayes(), "shape"),
        (lambda: sw.Weibull([2, 2, 2]).fit_bayes(), "shape"),
        (lambda: sw.Weibull([2, 3, 5], entry=[1, 1, 2]).fit_bayes(), "shape"),
        (lambda: sw.Weibull([1, 2, 3, 5], right_truncation=6).fit_bayes(SHAPE), "scale"),
        (
            lambda: sw.Weibull(
                [1, 2, 4, 5], [[1, 0], [1, 0], [1, 0], [1, 1]], status=[1, 1, 1, 0]
            ).fit_bayes(SHAPE),
            "x1",
        ),
        (lambda: bundled("circuits", sw.LimitedFailure).fit_bayes(), "fraction"),
        (lambda: bundled("aarset", sw.Mixture).fit_bayes(), "weight_1"),
        (lambda: bundled("aarset", family="exponentiated_weibull").fit_bayes(), "power"),
    ],
)
def test_an_improper_posterior_is_refused(make, name):
    with pytest.raises(sw.NoEstimateError, match=f"improper.*'{name}'"):
        make()


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"slope": stats.norm()}, "no prior on 'slope'"),
        ({"shape": stats.norm(1, 1)}, "16% of its mass outside"),
        ({"shape": 2.0}, "fixed="),
        ({"shape": stats.poisson(2)}, "continuous"),
        ({"shape": stats.lognorm(-1)}, "valid"),
        ({"scale": stats.expon(), "B10": stats.expon()}, "Keep one"),
    ],
)
def test_bad_priors(prior, message):
    with pytest.raises(sw.DataError, match=message):
        bundled("fans").fit_bayes(prior)


@pytest.mark.parametrize("prior", [stats.lognorm(0.1, scale=5), stats.uniform(4, 1)])
def test_a_prior_in_conflict_with_the_data(prior):
    with pytest.warns(sw.DiagnosticWarning, match="sharp conflict"):
        res = bundled("fans").fit_bayes({"shape": prior})
    assert res.effective_size > 1000 and "WARNING" in words(res.summary())


def test_weibayes_at_fifty_percent_confidence():
    res = survivors(shape=2).fit()
    assert_allclose(res.conf_int(0.5, side="lower").loc["scale", 0] ** 2, 10 * 500**2 / np.log(2))
    assert_allclose(
        res.get_prediction(which="sf", at=500).conf_int(0.5, side="lower"), [[0.5**0.1, 1]]
    )
    assert_allclose(res.prediction_interval(0.5, side="lower").obs_ci_lower ** 2, 10 * 500**2)


class TwoHills(stats.rv_continuous):
    def _pdf(self, x, share):
        return share * stats.norm.pdf(x, 1.5, 0.05) + (1 - share) * stats.norm.pdf(x, 3, 0.05)

    def _cdf(self, x, share):
        return share * special.ndtr((x - 1.5) / 0.05) + (1 - share) * special.ndtr((x - 3) / 0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The prior on 'shape' is in sharp conflict")
@pytest.mark.parametrize(
    "prior",
    [
        {"shape": TwoHills(a=0)(0.6)},
        {"shape": TwoHills(a=0)(0.9)},
        {"shape": stats.cauchy(8, 0.01)},
        {"shape": stats.gamma(0.001, scale=1000)},
        {"scale": stats.uniform(0, 1e7)},
    ],
)
def test_awkward_priors_against_a_grid(prior):
    hours, failed, counts = sw.datasets.load("bearing_cage").to_numpy(float).T
    edges = (
        np.linspace(-2, 2.3, 1500),
        np.linspace(7, np.log(1e7) if "scale" in prior else 60, 1500),
    )
    grid = dict(
        zip(("shape", "scale"), np.ix_(*(np.exp((e[1:] + e[:-1]) / 2) for e in edges)), strict=True)
    )
    k, scale = grid.values()
    exposure = (hours**k @ counts)[:, None] / scale**k
    logs = 6 * np.log(k / scale**k) + k * (failed @ np.log(hours)) - exposure
    logs += sum(law.logpdf(grid[name]) + np.log(grid[name]) for name, law in prior.items())
    below = np.append(0, special.softmax(logs).sum(axis=1).cumsum())
    found = bundled("bearing_cage").fit_bayes(prior).conf_int().loc["shape"]
    assert_allclose(np.interp(np.log(found), edges[0], below), [0.025, 0.975], atol=1.5e-3)


def test_one_prior_can_be_enough_or_not():
    times = np.array([30, 45, 60, 80, 100, 120.0])
    late = sw.Weibull(times, entry=0.3 * times).fit_bayes({"scale": stats.lognorm(1, scale=100)})
    assert_allclose(late.conf_int().loc["shape"], [0.470, 3.63], 3e-3)  # from a grid
    last = sw.Weibull([100, 200], status=[0, 1], freq_weights=[5, 1])
    with pytest.raises(sw.NoEstimateError, match="improper"):
        last.fit_bayes({"B10": stats.lognorm(0.3, scale=100)})

"""Profile bounds and contours, against profiles that are written out apart."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import smweibull as sw
from smweibull.inference.intervals import grid_search, penalty_search, venzon_moolgavkar

CRITICAL = stats.chi2.ppf(0.95, 1)
LATE = [9.62, 9.39, 7.26, 7.75, 8.5, 8.51, 8.47, 8.68, 7.95, 5.66, 8.43, 8.34, 5.81, 5.97, 8.18]
ENDS = [14.23, 14.54, 8.74, 14.85, 10.83, 8.63, 10.09, 10.7]
ENDS += [9.12, 6.34, 9.98, 17.08, 6.48, 8.09, 26.47]


def weibull_maximum(t):
    """The two-parameter log-likelihood of complete data, with the scale in closed form."""
    y, n = np.log(t), len(t)

    def minus(log_k):
        k = np.exp(log_k)
        return -(n * (log_k - special.logsumexp(k * y) + np.log(n) - 1) + (k - 1) * y.sum())

    return -optimize.minimize_scalar(minus, bounds=(-4, 12), options={"xatol": 1e-10}).fun


def three_parameters(seed, n=25, shape=2.2):
    t = 10 + 30 * np.random.default_rng(seed).weibull(shape, n)
    with warnings.catch_warnings(action="ignore"):
        return t, sw.LifetimeModel(t, family="weibull3").fit()


@pytest.mark.slow
def test_the_thresholds_bounds_are_the_first_crossings_or_the_ends_of_its_range():
    kinds = set()
    for t, res in filter(lambda pair: pair[1].converged, map(three_parameters, range(16))):
        with warnings.catch_warnings(action="ignore", category=sw.DiagnosticWarning):
            bounds = res.conf_int(method="profile").loc["threshold"]
        start = np.log(t.min() - res.params["threshold"])

        def excess(log_gap, t=t, llf=res.llf):
            return 2 * (llf - weibull_maximum(t - t.min() + np.exp(log_gap))) - CRITICAL

        for bound, last, end in zip(bounds, (10, -14), (-np.inf, t.min()), strict=True):
            crossing = next((u for u in np.linspace(start, last, 40) if excess(u) > 0), None)
            kinds.add((last, crossing is None))
            if crossing is None:
                assert bound == end
            else:
                gap = np.exp(optimize.brentq(excess, start, crossing))
                assert t.min() - bound == pytest.approx(gap, rel=1e-4)
    assert len(kinds) == 4


def test_a_bound_that_meets_an_infinite_likelihood_says_so():
    res = three_parameters(1, n=12, shape=1.8)[1]
    with pytest.warns(sw.DiagnosticWarning, match="likelihood is infinite"):
        assert res.conf_int(method="profile").loc["shape", 0] == 0


def test_late_entry():
    """The root of the closed-form profile. It stays level as the shape falls to zero."""
    bounds = sw.Weibull(ENDS, entry=LATE).fit().conf_int(method="profile")
    assert_allclose(bounds.loc["shape"], [0, 1.567726], rtol=1e-6)


def test_with_late_entry_a_life_may_diverge_towards_a_boundary():
    """By a separate profile, the deviance is 1.85 at -58,802 and 1.88 at -1e6."""
    t = [245, 131, 199, 99, 144, 152, 217, 166, 194, 180, 189, 135, 138, 174, 165]
    entry = [166, 91, 153, 85, 121, 84, 139, 154, 113, 166, 153, 104, 128, 145, 153]
    median = (
        sw.LifetimeModel(t, entry=entry, family="weibull3")
        .fit()
        .get_prediction(which="quantile", at=0.5)
    )
    assert median.conf_int(method="profile")[0, 0] == -np.inf


def test_the_limit_of_the_search_is_not_taken_for_a_bound():
    """By a separate profile, the deviance is 0.897 at shapes of 2e6, 1e8 and 1e10."""
    t = [131.7, 166.5, 73.6, 115.6, 114.7, 125.5, 146.3, 97.1, 87.8, 112.1, 89.9, 88.0]
    entry = [98.8, 87, 71.2, 101.7, 74.9, 118.1, 40.5, 75.4, 68.4, 55.3, 79.2, 43.5]
    res = sw.LifetimeModel(t, entry=entry, family="exponentiated_weibull").fit()
    assert res.conf_int(method="profile").loc["shape", 1] == np.inf


def test_a_hazard_whose_profile_has_two_local_maxima():
    """From a profile over the shape alone, with the scale solved from the hazard."""
    res = sw.Weibull(
        [183, 605.8, 58.6, 157.2, 327.4, 166.1], entry=[78.9, 46.1, 23.1, 79.3, 107.8, 26.3]
    ).fit()
    upper = res.get_prediction(which="hazard", at=20).conf_int(method="profile")[0, 1]
    assert upper == pytest.approx(0.04401, rel=2e-4)


def test_with_late_entry_all_may_have_failed_unseen():
    """By mpmath, scale 0.001 and shape 2.683 have a deviance of 1.03 and S(150) = 1.3e-14."""
    t, entry = [90, 66, 69, 133, 120, 172, 140, 74], [74, 54, 57, 57, 119, 83, 87, 53]
    res = sw.LifetimeModel(t, entry=entry, family="inverse_weibull").fit()
    assert res.get_prediction(which="sf", at=150).conf_int(method="profile")[0, 0] == 0


def test_a_generalized_gammas_scale():
    """From a separate profile on SciPy's gengamma."""
    life = np.round(500 * np.random.default_rng(917).gamma(3, 1, 150) ** (1 / 1.2), 1)
    res = sw.LifetimeModel(np.minimum(life, 1800), status=life < 1800, family="gamma_weibull").fit()
    assert res.conf_int(method="profile").loc["scale", 1] == pytest.approx(1068.266, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_mean_that_turns_as_the_one_free_parameter_moves(seed):
    t = 3 * np.random.default_rng(seed).weibull(2.3, 10)
    res = sw.Weibull(t).fit(fixed={"scale": 3})
    shapes = np.geomspace(0.3, 12, 200_001)
    loglike = stats.weibull_min.logpdf(t[:, None], shapes, scale=3).sum(axis=0)
    means = 3 * special.gamma(1 + 1 / shapes[2 * (res.llf - loglike) < CRITICAL])
    found = res.get_prediction().conf_int(method="profile")[0]
    assert_allclose(found, [means.min(), means.max()], rtol=2e-5)


def test_a_mean_has_no_upper_bound_where_it_may_not_exist():
    res = sw.LifetimeModel([1, 1.4, 2, 2.5, 4, 9], family="inverse_weibull").fit()
    assert res.conf_int(method="profile").loc["shape", 0] < 1 < res.params["shape"]
    assert res.get_prediction().conf_int(method="profile")[0, 1] == np.inf


def test_an_infinite_estimate_is_not_bounded_in_silence():
    res = sw.LifetimeModel([1, 3, 9, 40, 700], family="inverse_weibull").fit()
    with pytest.warns(sw.DiagnosticWarning, match="estimate is infinite"):
        assert np.isnan(res.get_prediction().conf_int()[0, 0])


@pytest.mark.parametrize("method", ["profile", "wald"])
def test_survival_before_the_estimated_threshold_is_not_certain(method):
    res = three_parameters(0, n=60)[1]
    before = res.params["threshold"] - 0.5
    failed = res.get_prediction(which="cdf", at=[before]).summary_frame(method=method).iloc[0]
    assert failed.predicted == failed.ci_lower == 0 < failed.ci_upper
    life = res.get_prediction(which="quantile", at=failed.ci_upper).conf_int(method=method)
    assert life[0, 0] == pytest.approx(before, rel=1e-4)


def test_a_search_that_fails_gives_nan_and_says_so(monkeypatch):
    monkeypatch.setattr(venzon_moolgavkar, "_MAX_STEPS", 2)
    monkeypatch.setattr(penalty_search, "_MAX_TRIALS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        bounds = sw.LifetimeModel(ENDS, family="lognormal").fit().conf_int(method="profile")
    assert bounds.isna().all(axis=None)


@pytest.mark.parametrize("family", ["lognormal", "loglogistic", "gamma", "flexible_weibull"])
def test_the_iteration_and_the_penalty_method_agree(family, monkeypatch):
    def bounds():
        res = sw.LifetimeModel(ENDS, status=np.array(ENDS) < 14, family=family).fit()
        hazard = res.get_prediction(which="hazard", at=[8, 12])
        return np.vstack([each.conf_int(method="profile") for each in (res, hazard)])

    with monkeypatch.context() as patch:
        patch.delattr(grid_search.GridSearch, "run")
        by_iteration = bounds()
    monkeypatch.setattr(venzon_moolgavkar, "_MAX_STEPS", 2)  # too few to be accepted
    assert_allclose(by_iteration, bounds(), rtol=1e-6)


def test_an_early_life_has_a_finite_upper_bound_after_two_failures():
    t, failed = np.array([0.038, 0.0764, 0.0822, 0.0822]), np.array([True, True, False, False])
    res = sw.LifetimeModel(t, status=failed, family="lognormal").fit()
    upper = res.get_prediction(which="quantile", at=0.01).conf_int(method="profile")[0, 1]

    def minus(sigma):
        life = stats.lognorm(sigma, scale=upper * np.exp(-sigma * stats.norm.ppf(0.01)))
        return -np.where(failed, life.logpdf(t), life.logsf(t)).sum()

    deviance = 2 * (res.llf + optimize.minimize_scalar(minus, bounds=(0.01, 5)).fun)
    assert deviance == pytest.approx(CRITICAL, abs=1e-5)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize("method", ["profile", "rstar"])
def test_with_huge_counts_the_bounds_are_walds(family, method):
    """The log-likelihood is then rounded to a hundredth, and is quadratic to a millionth."""
    res = sw.LifetimeModel(ENDS, freq_weights=np.full(len(ENDS), 1e12), family=family).fit()
    misses = (res.conf_int(method=method) - res.conf_int(method="wald")).div(res.bse, axis=0)
    assert misses.abs().max(axis=None) < 0.02


def test_a_contour_with_three_failures_is_closed():
    """Its extremes are from a separate profile likelihood."""
    model = sw.Weibull(
        [1200, 1200, 1500, 1500, 1600, 1800],
        status=[1, 1, 1, 0, 0, 0],
        freq_weights=[1, 1, 1, 600, 700, 450],
    )
    res = model.fit()
    ring = res.get_contours([0.95])
    assert_allclose([ring.min(), ring.max()], [[2797.279, 0.679317], [21120942, 11.92805]], 1e-5)
    falls = [res.llf - model.loglike(point) for point in ring.to_numpy()]
    assert_allclose(falls, -np.log(0.05), atol=1e-4)


def test_a_region_that_does_not_close_says_so():
    model = sw.Weibull(ENDS, entry=LATE)
    res = model.fit()
    with pytest.warns(sw.DiagnosticWarning, match="does not close"):
        ring = res.get_contours([0.95]).dropna()
    assert len(ring) > 100
    falls = [res.llf - model.loglike(point) for point in ring.to_numpy() if point.all()]
    assert_allclose(falls, -np.log(0.05), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "limit", "seed", "within"),
    [
        ("gamma_weibull", stats.norm, 5, 0.02),
        ("exponentiated_weibull", stats.gumbel_r, 5, 0.03),
        ("marshall_olkin_weibull", stats.logistic, 0, 0.03),
    ],
)
def test_a_bound_reached_at_a_boundary_is_that_of_the_limiting_family(family, limit, seed, within):
    lives = 100 * np.random.default_rng(seed).weibull(1.5, 60)
    t, failed = np.minimum(lives, 50), lives < 50
    results = sw.LifetimeModel(t, status=failed, family=family).fit()
    upper = results.get_prediction(which="quantile", at=0.9).conf_int(method="profile")[0, 1]

    def minus(spread):
        z = np.log(t / upper) / spread + limit.ppf(0.9)
        return -np.where(failed, limit.logpdf(z) - np.log(spread * t), limit.logsf(z)).sum()

    deviance = 2 * (results.llf + optimize.minimize_scalar(minus, bounds=(0.1, 30)).fun)
    assert CRITICAL - 1e-3 < deviance < CRITICAL + within


@pytest.mark.slow
def test_a_mean_is_followed_along_the_thresholds_ridge():
    lives = 100 * np.random.default_rng(6).weibull(2.5, 40)
    end = 1.05 * np.sort(lives)[10]
    t, failed = np.minimum(lives, end), lives <= end
    results = sw.LifetimeModel(t, status=failed, family="weibull3").fit()
    lower = results.get_prediction(which="mean").conf_int(0.025, method="profile", side="lower")

    def minus(spread):
        limit = stats.gumbel_l(lower[0, 0] + np.euler_gamma * spread, spread)
        return -np.where(failed, limit.logpdf(t), limit.logsf(t)).sum()

    deviance = 2 * (results.llf + optimize.minimize_scalar(minus, bounds=(1, 99)).fun)
    assert deviance == pytest.approx(CRITICAL, abs=2e-3)


def test_a_common_shape_with_late_entry_on_both_sides():
    rng = np.random.default_rng(2)
    entry = rng.uniform(0.2, 1.2, (2, 10))
    t = (entry**1.5 + rng.exponential(size=(2, 10))) ** (1 / 1.5)
    sides = [sw.Weibull(each, entry=late) for each, late in zip(t, entry, strict=True)]
    results = sw.StressStrength(*sides, common_shape=True).fit()

    def held(reliability):
        """The ratio of the two rates is then known, and their level has a closed form."""
        ratio = np.array([1 / reliability - 1, 1])

        def minus(k):
            rate = 20 / (ratio @ (t**k - entry**k).sum(axis=1))
            return 20 - 10 * np.log(rate * k * ratio).sum() - (k - 1) * np.log(t).sum()

        return -optimize.minimize_scalar(minus, bounds=(0.01, 20)).fun

    bounds = results.reliability_conf_int(method="profile")
    assert_allclose([2 * (results.llf - held(each)) for each in bounds], CRITICAL, atol=1e-4)


def extreme_in_region(loglike, quantity, results, start, sign):
    """The farthest value of `quantity` that SLSQP finds within the 95% region, from 30 starts."""
    inside = {"type": "ineq", "fun": lambda b: CRITICAL - 2 * (results.llf - loglike(b))}
    starts = start + np.random.default_rng(0).normal(0, 0.4, (30, len(start)))
    with np.errstate(all="ignore"):
        ends = [
            optimize.minimize(lambda b: -sign * quantity(b), each, constraints=inside).x
            for each in starts
        ]
        return sign * max(sign * quantity(b) for b in ends if inside["fun"](b) > -1e-5)


@pytest.mark.slow
def test_a_gammas_restricted_mean_is_not_read_from_a_failed_iteration():
    t, failed = np.array([58, 43, 58, 58, 55, 41, 58, 58]), np.isin(np.arange(8), [1, 4, 5])
    results = sw.LifetimeModel(t, status=failed, family="gamma").fit()
    bounds = results.get_prediction(which="restricted_mean", at=58).conf_int(method="profile")

    def loglike(b):
        life = stats.gamma(np.exp(b[0]), scale=np.exp(b[1] - b[0]))
        return np.where(failed, life.logpdf(t), life.logsf(t)).sum()

    def restricted_mean(b):
        shape, mean = np.exp(b)
        end = 58 * shape / mean
        return mean * special.gammainc(shape + 1, end) + 58 * special.gammaincc(shape, end)

    upper = extreme_in_region(loglike, restricted_mean, results, np.array([2.5, 4.2]), 1)
    assert bounds[0, 1] == pytest.approx(upper, rel=1e-5)


@pytest.mark.slow
def test_an_average_with_two_local_extremes_is_bounded_by_the_farther():
    t = np.array([55, 551, 20, 71, 12, 4, 60, 13, 48, 1990])
    x = [0.2, 1.4, -0.2, 0.2, -2.6, -2.1, -0.1, -1.8, 0.9, 1.6]
    exog = np.column_stack([np.ones(10), x, [0, 1] * 5])
    results = sw.Weibull(t, exog).fit()
    prediction = results.get_prediction(which="sf", at=51.5, average=True)

    def life(b):
        return stats.weibull_min(np.exp(b[3]), scale=np.exp(exog @ b[:3]))

    start = np.append(np.asarray(results.params)[:3], 0.3)
    upper = extreme_in_region(
        lambda b: life(b).logpdf(t).sum(), lambda b: life(b).sf(51.5).mean(), results, start, 1
    )
    assert prediction.conf_int(method="profile")[0, 1] == pytest.approx(upper, abs=1e-4)

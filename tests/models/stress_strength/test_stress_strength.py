import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime

import smweibull as sw
from smweibull.designs.distribution import TrueDistribution
from smweibull.models.stress_strength.reliability import log_odds_of_surviving
from smweibull.numerics.arrays import quietly
from tests.families.cases import CASES, every_family, tails
from tests.support import bundled, motorettes, reference

JUTE = sw.datasets.load("jute")
STRENGTH, STRESS = (JUTE.strength[JUTE.gauge_mm == gauge] for gauge in (10, 20))
METHODS = ["wald", "wald-linear", "profile", "pivot", "percentile", "bootstrap-t", "bca"]


@quietly
def logit(strength, stress):
    laws = [
        TrueDistribution.of(sw.distribution(name, **params)) for name, params in (strength, stress)
    ]
    return log_odds_of_surviving(*((law.family, law.eta) for law in laws)).item()


def weibull(scale, shape):
    return "weibull", {"scale": scale, "shape": shape}


def test_jute():
    expected = reference("estimates")["jute"]
    res = sw.StressStrength.from_formula("strength ~ gauge_mm", JUTE, strength=10).fit()
    sides = {
        f"{s}_{k}": v for s in ("strength", "stress") for k, v in expected["weibull"][s].items()
    }
    assert res.params.to_dict() == pytest.approx(sides, rel=1e-6)
    assert res.reliability == pytest.approx(expected["weibull"]["reliability"], rel=1e-6)
    res = sw.StressStrength(STRENGTH, STRESS, family="exponential").fit()
    assert res.reliability == pytest.approx(expected["exponential"]["reliability"], rel=1e-6)
    assert_allclose(
        res.reliability_conf_int(method="exact"), expected["exponential"]["95% exact"], 1e-6
    )
    assert_allclose(
        res.reliability_conf_int(method="pivot"), expected["exponential"]["95% exact"], 0.01
    )


@pytest.mark.parametrize("shape", [0.2, 1, 8, 300])
@pytest.mark.parametrize("odds", [-35, -3, 0, 0.5, 12, 35, 100])
def test_the_quadrature_gives_the_closed_forms(shape, odds):
    assert logit(weibull(np.exp(odds / shape), shape), weibull(1, shape)) == pytest.approx(
        odds, abs=1e-8
    )
    x, y = {"scale": np.exp(odds / 4), "sigma": 1 / shape}, {"scale": 1, "sigma": 1}
    z = odds / 4 / np.hypot(1 / shape, 1)
    expected = special.log_ndtr(z) - special.log_ndtr(-z)
    assert logit(("lognormal", x), ("lognormal", y)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strength", "stress"),
    [
        (weibull(9, 20), weibull(1, 2)),
        (weibull(40, 80), weibull(1, 1)),
        (weibull(1e7, 2), weibull(1, 60)),
        (weibull(2, 0.3), weibull(1, 40)),
        (("weibull3", {"scale": 2, "shape": 0.7, "threshold": 5}), weibull(1, 2)),
        (("lognormal", {"scale": 60, "sigma": 0.1}), ("log_weibull", {"loc": 10, "scale": 6})),
        (("log_weibull", {"loc": 100, "scale": 3}), ("gamma", {"scale": 1, "shape": 3})),
    ],
)
def test_tiny_failure_probabilities_match_mpmath(strength, stress):
    # Over the strength's cumulative hazard where that begins late, and else the stress's log odds.
    ours, law = special.expit(-logit(strength, stress)), sw.distribution(stress[0], **stress[1])

    def integrand(u):
        if strength[0] == "weibull3":
            return mp.exp(u - mp.exp(u) - (5 + 2 * mp.exp(u / mp.mpf(0.7))) ** 2)
        t = law.isf(special.expit(-float(u))) if u > 0 else law.ppf(special.expit(float(u)))
        begun = t > 0 or strength[0] == "log_weibull"
        return tails(*strength, mp.mpf(t))[0] * mp.exp(u) / (1 + mp.exp(u)) ** 2 if begun else 0

    cuts = np.append(np.linspace(-40, 36, 20), np.linspace(37, 80, 87))
    cuts = np.linspace(-40, 3, 44) if strength[0] == "weibull3" else cuts
    ratio = mp.quad(lambda u: integrand(u) / ours, cuts, method="gauss-legendre", maxdegree=3)
    assert float(ratio) == pytest.approx(1, abs=1e-7)


@every_family
def test_equal_sides_give_one_half_and_swapping_gives_the_complement(family, params):
    assert logit((family, params), (family, params)) == pytest.approx(0, abs=1e-8)
    for other in CASES[::3]:
        assert logit((family, params), other) == pytest.approx(
            -logit(other, (family, params)), abs=1e-7
        )


def test_a_stronger_strength_raises_r_and_its_bounds():
    fits = [sw.StressStrength(STRENGTH * factor, STRESS).fit() for factor in (1, 2, 1e12)]
    assert fits[0].reliability < fits[1].reliability < fits[2].reliability
    assert fits[0].reliability_conf_int()[0] < fits[1].reliability_conf_int()[0]
    lower, upper = fits[2].failure_probability_conf_int(method="profile")
    assert 0 < lower < fits[2].failure_probability < upper < 1e-12
    swapped = sw.StressStrength(STRESS, STRENGTH).fit()
    assert swapped.reliability == pytest.approx(fits[0].failure_probability)
    assert_allclose(swapped.reliability_conf_int(), fits[0].failure_probability_conf_int())


def test_the_standard_error_is_the_delta_methods():
    res = sw.StressStrength(STRENGTH, STRESS).fit()

    def reliability(p):
        return special.expit(logit(weibull(*p[:2]), weibull(*p[2:])))

    gradient = approx_fprime(res.params.to_numpy(), reliability, centered=True)
    assert res.reliability_bse == pytest.approx(
        np.sqrt(gradient @ res.cov_params() @ gradient), rel=1e-5
    )
    assert_allclose(res.bse.iloc[:2], sw.Weibull(STRENGTH).fit().bse, rtol=1e-7)


def test_a_common_shape_is_a_regression_on_the_side():
    res = sw.StressStrength(STRENGTH, STRESS, common_shape=True).fit()
    peer = sw.Weibull.from_formula("strength ~ 0 + C(gauge_mm)", JUTE).fit()
    assert res.params.index.tolist() == ["strength_scale", "stress_scale", "shape"]
    assert_allclose(res.params, [*np.exp(peer.params.iloc[:2]), peer.params["shape"]])
    assert_allclose(
        [res.llf, res.aic, res.bse["shape"]], [peer.llf, peer.aic, peer.bse["shape"]], 1e-7
    )
    x, y, shape = res.params
    assert res.reliability == pytest.approx(1 / (1 + (y / x) ** shape))
    for bound in res.reliability_conf_int(method="profile"):
        odds = special.logit(bound)
        best = optimize.minimize(
            lambda p, o=odds: -peer.model.loglike([p[0] + o / p[1], *p]),
            [6, 1.5],
            method="Nelder-Mead",
            tol=1e-10,
        )
        assert 2 * (res.llf + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-6)


@pytest.mark.parametrize("common_shape", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_the_methods_agree_at_thirty_a_side(method, common_shape):
    res = sw.StressStrength(STRENGTH, STRESS, common_shape=common_shape).fit()
    both = res.reliability_conf_int(0.1, method=method)
    assert_allclose(both, res.reliability_conf_int(0.1), atol=0.015)
    assert res.reliability_conf_int(method=method, side="lower")[0] == pytest.approx(both[0])
    assert_allclose(res.conf_int(method=method), res.conf_int(), rtol=0.12)


def test_each_side_brings_its_own_model():
    sets = sw.designs.RankedSet(3, 5).sample(stats.lognorm(0.5, scale=900), 0)
    stress = sw.RankedSetModel(sets.time, rank=sets["rank"], set_size=3, family="lognormal")
    res = sw.StressStrength(bundled("fans"), stress).fit()
    assert res.params.index.tolist() == [
        "strength_scale",
        "strength_shape",
        "stress_scale",
        "stress_sigma",
    ]
    expected = res.get_distribution("stress").expect(res.get_distribution("strength").cdf)
    assert res.failure_probability == pytest.approx(expected, rel=1e-6)
    boot = res.bootstrap(300)
    assert boot.kind == "cases and parametric"
    assert boot.reliability.std() == pytest.approx(res.reliability_bse, rel=0.3)
    assert boot.conf_int(method="bca").notna().all().all()
    with pytest.raises(sw.DataError, match="best method here is 'rstar'"):
        res.reliability_conf_int(method="pivot")
    text = res.summary().as_text()
    assert "ranked sets" in text
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == text
    res.remove_data()
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == text
    assert stress.fit().converged


def test_rows_of_neither_side_are_counted():
    data = JUTE.astype(float)
    data.loc[0, "gauge_mm"] = np.nan
    res = sw.StressStrength.from_formula("strength ~ gauge_mm", data, strength=20).fit()
    assert res.nobs == 59
    assert "neither side: 1" in res.summary().as_text()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: sw.StressStrength.from_formula(
                "hours ~ celsius", sw.datasets.load("motorettes"), strength=150
            ),
            "exactly two levels",
        ),
        (
            lambda: sw.StressStrength.from_formula("strength ~ gauge_mm", JUTE, strength=15),
            "10 and 20",
        ),
        (lambda: sw.StressStrength.from_formula("strength ~ 1", JUTE, strength=10), "one column"),
        (lambda: sw.StressStrength(STRENGTH, [1, -1]), "In the stress"),
        (lambda: sw.StressStrength([2, 2], STRESS).fit(), "In the strength"),
        (lambda: sw.StressStrength([2, 2], [1, 1], common_shape=True).fit(), "No finite"),
        (lambda: sw.StressStrength(motorettes().model, STRESS), "covariates"),
        (lambda: sw.StressStrength(STRENGTH, STRESS, family="gamma", common_shape=True), "Weibull"),
        (
            lambda: sw.StressStrength(STRENGTH, STRESS).fit().reliability_conf_int(method="exact"),
            "exponential.*'pivot'",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


TIED = [12, 12, 13, 14, 15, 17, 18, 21, 24, 28, 33, 41, 55, 72]


def test_stress_strength_has_no_terms_to_test_and_reports_its_simulation_error():
    res = sw.StressStrength.from_formula(
        "strength ~ gauge_mm", sw.datasets.load("jute"), strength=10
    ).fit()
    assert res.wald_test_terms().table.empty
    assert (
        min(res.conf_int(method="percentile", n_resamples=200).attrs["mc_error"]["stress_shape"])
        > 0
    )


@pytest.mark.parametrize("common_shape", [False, True])
def test_the_units_of_a_joint_fit_add_up_to_its_likelihood(common_shape):
    fit = (
        sw.StressStrength(bundled("fluid_progressive"), TIED, common_shape=common_shape).fit()._fit
    )
    params = fit.params + 0.1
    terms, (value, gradient, _) = fit.unit_terms(params), fit.expand(params)
    assert terms.count.sum() == 19 + 14
    assert_allclose(
        [terms.count[0] @ terms.loglike[0], *terms.count[0] @ terms.score[0]],
        [*value, *gradient[0]],
    )

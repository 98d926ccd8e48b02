"""One suite over all families: fitting them."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import smweibull as sw
from smweibull.designs import Complete, RandomCensoring
from smweibull.estimators.table import ESTIMATORS
from smweibull.families import FAMILIES
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import plain_space
from smweibull.numerics.arrays import quietly
from tests.families.cases import every_family
from tests.support import INTERVALS, bundled, law, reference, regression_data

NESTING = ["exponentiated_weibull", "marshall_olkin_weibull", "odd_weibull", "gamma_weibull"]


def censored(family, params, n):
    data = RandomCensoring(n, 0.25).sample(sw.distribution(family, **params), 7)
    return data.time, data.status


def messy(family, params, n):
    """A regression with every kind of row. The covariate's coefficient is 0.4."""
    rng, law = np.random.default_rng(5), sw.distribution(family, **params)
    x, start = rng.normal(size=n), params.get("threshold", 0)

    def at(p):
        life = law.ppf(p)
        return (
            life + 0.4 * x
            if FAMILIES[family].whole_line
            else start + (life - start) * np.exp(0.4 * x)
        )

    kind, late = np.arange(n) % 4, 0.2 * (np.arange(n) % 5 == 0)
    u, seen = rng.uniform(late, 1), rng.uniform(0.3, 0.95, n)
    lower = np.select([(kind > 0) & (u > seen), kind == 1], [at(seen), np.nan], at(u))
    upper = np.select([(kind > 0) & (u > seen), kind == 1], [np.inf, at(seen)], at(u))
    between = (kind == 2) & (u < seen) & (u > 0.25)
    lower, upper = np.where(between, at(0.25), lower), np.where(between, at(seen), upper)
    entry = np.where(late > 0, at(0.2), -np.inf if FAMILIES[family].whole_line else 0)
    data = pd.DataFrame(
        {"lower": lower, "upper": upper, "x": x, "entry": entry, "count": 1 + kind % 1}
    )
    return sw.LifetimeModel.from_formula(
        INTERVALS + "x", data, family=family, entry="entry", freq_weights="count"
    )


@pytest.mark.slow
@every_family
@pytest.mark.parametrize("estimator", ["mle", "mps", "lse", "wlse"])
def test_parameters_are_recovered_from_censored_samples(family, params, estimator):
    time, status = censored(family, params, 2500)
    model = sw.LifetimeModel(time, status=status, family=family)
    res = model.fit(estimator=estimator)
    assert res.converged
    allowed = (3.5 if estimator in ("mle", "mps") else 6) * model.fit().bse
    assert (np.abs(res.params - pd.Series(params)) < allowed).all()


@pytest.mark.slow
@every_family
def test_a_regression_on_every_kind_of_row(family, params):
    model = messy(family, params, 1500)
    res = model.fit()
    assert abs(res.params["x"] - 0.4) < 3.5 * res.bse["x"]
    assert res.llr_pvalue < 1e-6
    point = res.params.to_numpy() - 0.3 * res.bse.to_numpy()
    assert_allclose(model.score(point), approx_fprime(point, model.loglike, centered=True), 2e-5)
    assert_allclose(
        model.hessian(point), approx_fprime(point, model.score, centered=True), 2e-5, 1e-3
    )
    new = {"x": 0.5}
    law = pickle.loads(pickle.dumps(res)).get_distribution(new)
    assert_allclose(res.predict(new), law.mean())
    assert_allclose(res.predict(new, which="hazard", at=4), law.pdf(4) / law.sf(4))
    truth = sw.distribution(family, **params).ppf(0.3)
    assert_allclose(res.predict({"x": 0}, which="quantile", at=0.3), truth, rtol=0.08, atol=0.15)


@pytest.mark.slow
@every_family
def test_intervals_agree_in_a_large_sample(family, params):
    time, status = censored(family, params, 400)
    model = sw.LifetimeModel(time, status=status, family=family)
    res = model.fit()
    median = res.get_prediction(which="quantile", at=0.5)
    for options in ({"method": "profile"}, {"method": "percentile", "n_resamples": 60}):
        assert_allclose(
            median.conf_int(0.3, **options), median.conf_int(0.3), atol=0.7 * median.se[0]
        )
    name = res.params.index[-1]
    for bound in res.conf_int(0.3, method="profile").loc[name]:
        drop = res.llf - model.fit(fixed={name: bound}).llf
        assert 2 * drop == pytest.approx(stats.chi2.ppf(0.7, 1), rel=1e-4)


@every_family
def test_fixing_any_parameter_at_its_estimate_changes_nothing(family, params):
    time, status = censored(family, params, 400)
    model = sw.LifetimeModel(time, status=status, family=family)
    best = model.fit().params
    for name in params:
        assert_allclose(model.fit(fixed={name: best[name]}).params, best, rtol=1e-5)


@every_family
@pytest.mark.parametrize("estimator", ["mle", "mps", "wlse", "moments"])
def test_units(family, params, estimator):
    time = Complete(150).sample(sw.distribution(family, **params), 3).time
    if estimator == "moments" and not FAMILIES[family].closed_moments:
        with pytest.raises(sw.DataError, match="closed form.*'mps', 'lse' or 'wlse'"):
            sw.LifetimeModel(time, family=family).fit(estimator=estimator)
        return
    fits = {
        u: sw.LifetimeModel(time * u, family=family).fit(estimator=estimator)
        for u in (1, 1e-9, 1e9)
    }
    lives = [res.predict(which="quantile", at=[0.01, 0.5, 0.99]) / u for u, res in fits.items()]
    assert_allclose(lives[1:], [lives[0]] * 2, rtol=1e-5)
    if estimator == "moments":
        orders = range(1, len(params) + 1)
        law = fits[1].get_distribution()
        assert_allclose([law.moment(k) for k in orders], [np.mean(time**k) for k in orders], 1e-8)


@every_family
@pytest.mark.parametrize("estimator", ["mle", "mps", "lse"])
def test_a_batch_equals_its_single_fits(family, params, estimator):
    batch = quietly(Complete(60)._draw)(law(family, **params), 3, np.random.default_rng(2))
    space = plain_space(FAMILIES[family])
    together = quietly(LifetimeFit.of)(ESTIMATORS[estimator], LifetimeLikelihood(batch, space))
    for time, estimate, found in zip(batch.time, together.params, together.found, strict=True):
        with warnings.catch_warnings(action="ignore", category=sw.BoundaryWarning):
            res = sw.LifetimeModel(time, family=family).fit(estimator=estimator)
        assert res.converged == found
        if found:
            assert_allclose(res.params, space.natural(estimate), rtol=1e-5)


@pytest.mark.parametrize("family", NESTING)
def test_a_family_never_scores_below_the_weibull_or_scipy(family):
    peer = {"exponentiated_weibull": stats.exponweib, "gamma_weibull": stats.gengamma}.get(family)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        time = [rng.weibull(3, 25), rng.lognormal(0, 2, 25), rng.uniform(5, 6, 25)][seed % 3]
        with warnings.catch_warnings(action="ignore"):
            llf = sw.LifetimeModel(time, family=family).fit().llf
            assert llf >= sw.Weibull(time).fit().llf - 1e-9
            if peer is not None:
                assert llf >= peer.logpdf(time, *peer.fit(time, floc=0)).sum() - 1e-6


PUBLISHED = reference("published")["aarset"]


@pytest.mark.parametrize(
    ("family", "estimator"),
    [(f, e) for f in PUBLISHED if f != "source" for e in PUBLISHED[f] if e in ESTIMATORS],
)
def test_aarset_as_published(family, estimator):
    res = bundled("aarset", family=family).fit(estimator=estimator)
    assert_allclose(res.params, PUBLISHED[family][estimator], rtol=2e-5, atol=1e-4)


def test_the_odd_weibull_reaches_its_aarset_maximum():
    res, expected = bundled("aarset", family="odd_weibull").fit(), reference("estimates")["aarset"]
    assert res.params.to_dict() | {"llf": res.llf} == pytest.approx(
        expected["odd_weibull mle"], rel=1e-6
    )


def test_the_lognormal_matches_survreg():
    res = sw.LifetimeModel.from_formula(
        INTERVALS + "x + g", regression_data(), family="lognormal"
    ).fit()
    r = reference("from_r")["survreg"]["lognormal"]
    assert_allclose(res.params.iloc[[0, 3, 1, 2, 4]], [*r["coef"], 1 / r["shape"]], rtol=1e-6)


def test_coefficients_of_sigma_are_those_of_its_log():
    data = regression_data()
    res = sw.LifetimeModel.from_formula(
        "time ~ 0 + g", data, shape_formula="~ 0 + g", family="lognormal"
    ).fit()
    assert_allclose(np.exp(res.params.iloc[3:]), np.log(data.time).groupby(data.g).std(ddof=0))
    assert res.model.loglike(res.params) == pytest.approx(res.llf)


@pytest.mark.parametrize("family", ["exponentiated_weibull", "gamma_weibull"])
def test_a_boundary_is_named_and_has_no_errors(family):
    with pytest.warns(sw.BoundaryWarning, match="shape grows, towards a power law"):
        res = bundled("aarset", family=family).fit()
    assert not res.converged
    assert -219.886 < res.llf < -219.8851
    assert res.bse.isna().all()
    assert res.conf_int(method="profile").isna().all().all()
    assert res.get_prediction().summary_frame().se.isna().all()
    assert "power law" in res.summary().extra_txt


@pytest.mark.parametrize("family", ["exponentiated_weibull", "gamma_weibull"])
def test_a_plateau_is_a_boundary(family):
    # With the upper tail censored, the likelihood is often flat to rounding beyond some shape.
    boundaries = 0
    for seed in range(12):
        data = sw.designs.TypeII(100, 40).sample(stats.weibull_min(2), seed)
        with warnings.catch_warnings(action="ignore", category=sw.BoundaryWarning):
            res = sw.LifetimeModel(data.time, status=data.status, family=family).fit()
        boundaries += not res.converged
        assert not res.converged or (res.bse / res.params).iloc[-1] < 1000
    assert boundaries >= 2


@pytest.mark.parametrize(
    ("family", "limit"),
    [
        ("gamma_weibull", "lognormal"),
        ("exponentiated_weibull", "inverse_weibull"),
        ("marshall_olkin_weibull", "log-logistic"),
    ],
)
def test_the_other_boundaries(family, limit):
    with pytest.warns(sw.BoundaryWarning, match=limit):
        bundled("fans", family=family).fit()


def test_the_three_parameter_weibull_points_to_spacings():
    model = bundled("fluid", family="weibull3")
    with pytest.warns(sw.BoundaryWarning, match="'mps'"):
        assert not model.fit().converged
    res = model.fit(estimator="mps")
    assert res.converged
    assert res.params["threshold"] < 0.19


def test_the_three_parameter_weibull_finds_the_interior_maximum_far_from_zero():
    time = 1e6 + np.random.default_rng(0).weibull(2.5, 40)
    res = sw.LifetimeModel(time, family="weibull3").fit()
    shape, loc, scale = stats.weibull_min.fit(time - 1e6, 2.5, loc=0, scale=1)
    assert_allclose(res.params - [0, 0, 1e6], [scale, shape, loc], rtol=2e-3, atol=1e-3)


def test_an_offset_stretches_a_flexible_weibulls_time():
    t = sw.datasets.load("aarset").time
    plain = sw.LifetimeModel(t, family="flexible_weibull").fit()
    stretched = sw.LifetimeModel(
        2 * t, family="flexible_weibull", offset=np.full(50, np.log(2))
    ).fit()
    assert_allclose(stretched.params, plain.params, rtol=1e-7)


def test_a_gamma_weibull_with_a_small_held_shape_is_a_gamma_of_that_power():
    t = 5 * np.random.default_rng(0).weibull(2, 30)
    results = sw.LifetimeModel(t, family="gamma_weibull").fit(fixed={"shape": 0.05})
    assert results.params["k"] == pytest.approx(stats.gamma.fit(t**0.05, floc=0)[0], 1e-5)

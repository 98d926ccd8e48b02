"""Competing modes, against outside figures and SciPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import smweibull as sw
from smweibull.designs import TypeI
from tests.models.support import assert_is_maximum, weibull
from tests.support import reference

FIELD = reference("field")


BARS, CHIPS = sw.datasets.load("armature_bars"), sw.datasets.load("circuits")


def modes(name="armature_bars", **options):
    data = sw.datasets.load(name)
    return sw.CompetingModes(data.iloc[:, 0], mode=data["mode"], **options).fit()


@pytest.mark.parametrize("name", ["shock_absorbers", "armature_bars"])
def test_competing_modes_match_the_reference(name):
    res, system = modes(name), FIELD[name]["system"]["values"]
    for mode, own in FIELD[name]["modes"]["values"].items():
        alone = res.modes[mode]
        assert_allclose(
            [*alone.params, alone.llf], [own["scale"], own["shape"], own["loglik"]], 1e-6
        )
        assert_allclose(res.params.filter(like=mode), alone.params)
        assert_allclose(
            (res.bse / res.params).filter(like=mode), own["se_log_scale_log_shape"], 1e-5
        )
        assert_allclose(res.predict(modes=[mode]), alone.predict(), 1e-7)
    assert_allclose([res.llf, res.predict().iloc[0]], [system["loglik"], system["mean"]], 1e-6)
    asked = {("quantile", 0.1): system["b10_and_wald95"]}
    asked |= {("sf", float(t)): row for t, row in system["reliability_and_wald95"].items()}
    for (which, at), expected in asked.items():
        found = res.get_prediction(which=which, at=at)
        assert_allclose([*found.predicted, *found.conf_int()[0]], expected, 1e-5)
    for time, expected in (system["incidence"] | {"inf": system["share_of_all_failures"]}).items():
        found = [res.predict(which="incidence", at=float(time), modes=m).item() for m in res.modes]
        assert_allclose(found, expected, 1e-5)


@pytest.mark.slow
def test_partly_known_causes_with_intervals_truncation_and_a_family_each():
    rng, n = np.random.default_rng(0), 45
    x = rng.uniform(-1, 1, n)
    lives = np.exp(0.3 * x) * [rng.weibull(1.5, n), rng.lognormal(0, 0.4, n), rng.exponential(2, n)]
    time, possible = lives.min(axis=0), lives.argmin(axis=0)[:, None] == np.arange(3)
    possible |= rng.random((n, 3)) < 0.15
    lower, upper = np.minimum(time, 1.2), np.where(time < 1.2, time, np.inf)
    lower[:10], upper[:10], lower[0] = lower[:10] * 0.7, upper[:10] * 1.2, 0
    entry, possible[upper == np.inf] = lower * rng.uniform(0, 0.5, n), False
    limit = np.where(np.arange(n) % 3, np.inf, upper + 1)
    data = pd.DataFrame(possible, columns=list("abc")).assign(t=lower, x=x)
    families = {"a": "weibull", "b": "lognormal", "c": "exponential"}
    res = sw.CompetingModes.from_formula(
        "t ~ x",
        data,
        mode=list("abc"),
        family=families,
        upper=upper,
        entry=entry,
        right_truncation=limit,
    ).fit()

    def loglike(p):
        def each(function, t):
            a, b, c = np.exp(p[[0, 3, 6], None] + p[[1, 4, 7], None] * x)
            laws = weibull(a, p[2]), stats.lognorm(p[5], scale=b), stats.expon(scale=c)
            return np.array([getattr(law, function)(t) for law in laws])

        def density(t):
            return (possible.T * each("pdf", t) / each("sf", t)).sum(0) * each("sf", t).prod(0)

        width = np.where(upper < np.inf, upper - lower, 0)
        nodes, weights = special.roots_sh_legendre(40)  # in the square root, for a start at 0
        within = sum(
            2 * u * w * density(lower + width * u**2) for u, w in zip(nodes, weights, strict=True)
        )
        own = np.where(width > 0, within * width, density(np.maximum(lower, 1e-9)))
        own = np.where(upper == np.inf, each("sf", lower).prod(0), own)
        return np.log(own / (each("sf", entry).prod(0) - each("sf", limit).prod(0))).sum()

    assert_is_maximum(res, loglike)
    one = pickle.loads(pickle.dumps(res.modes["b"]))
    assert_allclose(one.conf_int(), res.conf_int().filter(like="b_", axis=0))
    assert "uncertain cause" in one.summary().as_text()


def test_curing_a_mode_and_its_incidence():
    time = np.random.default_rng(1).weibull([[1], [2], [4]], (3, 40))
    res = sw.CompetingModes(time.min(axis=0), mode=time.argmin(axis=0) + 1).fit()
    a, b, c = (weibull(*res.modes[j].params) for j in (1, 2, 3))
    assert_allclose(res.predict(which="sf", at=0.7, modes=[2, 3]), b.sf(0.7) * c.sf(0.7))
    share = integrate.quad(lambda t: b.pdf(t) * a.sf(t) * c.sf(t), 0, 0.7)[0]
    assert_allclose(res.predict(which="incidence", at=0.7, modes=[2]), share, 1e-7)
    assert "independent" in res.summary().as_text()


def test_a_profile_bound_on_the_system_has_its_deviance():
    res = modes()
    for bound in res.get_prediction(which="quantile", at=0.1).conf_int(method="profile")[0]:

        def held(v, bound=bound):  # mode E has whatever hazard D leaves
            scale, shape, other = np.exp(v)
            rest = max(-np.log(0.9) - (bound / scale) ** shape, 1e-99)
            return -res.model.loglike([scale, shape, bound / rest ** (1 / other), other])

        least = optimize.minimize(held, np.log(res.params.iloc[[0, 1, 3]])).fun
        assert 2 * (res.llf + least) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_a_mode_without_an_estimate_is_named_and_spoils_no_other():
    time, mode = [1, 2, 3, 4, 5, 6.0], ["a", "a", None, "a", "a", "last"]
    with pytest.warns(sw.BoundaryWarning, match="'last'"):
        res = sw.CompetingModes(time, mode=mode).fit()
    alone = sw.Weibull(time, status=[m == "a" for m in mode]).fit()
    assert_allclose(res.modes["a"].conf_int(), alone.conf_int())
    assert_allclose(res.get_prediction(modes="a").conf_int(), alone.get_prediction().conf_int())
    assert np.isnan(res.predict()).all()
    with pytest.raises(sw.NoEstimateError, match="'last'"):
        res.modes["last"]


@pytest.mark.parametrize(("label", "message"), [("d ", "case or spaces"), ("Unknown", "its own")])
def test_doubtful_labels_are_pointed_out(label, message):
    with pytest.warns(sw.DiagnosticWarning, match=message):
        sw.CompetingModes(BARS.hours, mode=BARS["mode"].mask(BARS.index < 4, label))


@pytest.mark.slow
def test_the_best_bound_on_a_system_holds_where_walds_does_not():
    life = sw.distribution("competing_modes", a_scale=3, a_shape=0.8, b_scale=1, b_shape=4)
    options = {"intervals": ["wald", "best"], "targets": ["B10"], "side": "lower", "rng": 1}
    wald, best = sw.simulate(TypeI(20, 1.1), life, n_reps=400, **options).interval.coverage
    assert wald < 0.87 and best == pytest.approx(0.95, abs=0.033)


def test_an_interval_may_reach_far_past_a_steep_mode():
    rng = np.random.default_rng(0)
    slow, steep = 300 * rng.weibull(0.6, 40), 100 * rng.weibull(20, 40)
    time, early = np.minimum(slow, steep), np.arange(40) < 15
    mode = np.where(slow < steep, "a", "b")
    near, far = (
        sw.CompetingModes(time * ~early, upper=np.where(early, end, time), mode=mode).fit()
        for end in (130, 1e5)
    )
    assert_allclose(near.params, far.params, 1e-6)
    shares = [far.predict(which="incidence", at=1e5, modes=m).item() for m in mode[early]]
    assert_allclose(far.model.loglikeobs(far.params)[early], np.log(shares), atol=1e-7)


def test_a_system_of_heavy_tails_has_its_mean_and_each_mode_its_own_scale():
    res = modes("shock_absorbers", family="loglogistic")
    assert_allclose(res.predict(), res.predict(which="restricted_mean", at=1e12), 1e-7)
    assert_allclose(res.predict(modes="M2"), res.modes["M2"].predict(), 1e-7)
    assert_allclose(np.exp(res.predict(which="linear", modes="M2")), res.params["M2_scale"])

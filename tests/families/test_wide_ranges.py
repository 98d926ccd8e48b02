"""What is derived from a distribution, against brute force on its S(t), over wide ranges.

The reference uses log S alone, which test_distributions.py holds to mpmath. It finds quantiles by
SciPy's bracketing solver, and integrates S over time by Gauss's rule on thousands of panels.
"""

from functools import cached_property

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special

import smweibull as sw
from smweibull.families import FAMILIES
from smweibull.families.aged import remaining_life
from smweibull.families.composite import PARTS, Composite
from smweibull.families.sized import Sized
from smweibull.likelihood.parametrization import plain_space
from smweibull.models.competing.distribution import Competing
from smweibull.models.limited_failure.distribution import Limited
from smweibull.models.mixture.distribution import Mixed
from smweibull.models.stress_strength.reliability import log_odds_of_surviving
from smweibull.numerics.jet import Jet
from smweibull.numerics.special import w_from_cdf

NODES, WEIGHTS = special.roots_sh_legendre(8)
HAZARDS = np.concatenate([np.geomspace(1e-25, 0.1, 120), np.geomspace(0.1, 650, 200)])
CHANCES = np.array([1e-4, 0.01, 0.1, 0.37, 0.5, 0.9, 0.9999])
TWO_PARAMETERS = ["weibull", "lognormal", "loglogistic", "inverse_weibull"]


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def between(low, high):
    """Uniform in the log, on a grid: Hypothesis would otherwise dwell on the simplest floats."""
    return st.sampled_from(np.geomspace(low, high, 97).tolist())


@st.composite
def members(draw, name, scales=(1e-6, 1e9)):
    """A family and its link parameters."""
    family, scale, shape = FAMILIES[name], draw(between(*scales)), draw(between(0.15, 3000))
    sign = draw(st.sampled_from([1, -1]))
    third = draw(between(0.02, 50))
    values = {"scale": scale, "shape": shape, "sigma": 1 / shape, "k": third, "power": third}
    values |= {"tilt": third**3, "p": 1 - third**3, "theta": third}
    values |= {"loc": sign * scale * third, "threshold": sign * scale * third}
    values |= {"alpha": third / scale, "beta": third * scale}
    if name == "odd_weibull":
        values |= {"shape": sign * max(shape, 0.15 / third), "theta": sign * third}
    if name in ("exponentiated_weibull", "gamma_weibull"):
        values["shape"] = max(shape, 0.15 / third)
    space = plain_space(family)
    return family, list(space.internal({each: values[each] for each in space.names}))


@st.composite
def mixtures(draw):
    name, count = draw(st.sampled_from(TWO_PARAMETERS)), draw(st.integers(2, 3))
    scales = draw(st.sampled_from([(50, 200), (1, 1e6)]))
    weights = np.array([draw(between(1e-3, 1)) for _ in range(count)])
    eta = []
    for weight in weights / weights.sum():
        eta += [*draw(members(name, scales))[1], special.logit(weight)]
    return Mixed(FAMILIES[name], count), eta[:-1]


@st.composite
def systems(draw):
    scales = draw(st.sampled_from([(50, 200), (1, 1e6)]))
    names = draw(st.lists(st.sampled_from(PARTS), min_size=2, max_size=3))
    modes = [draw(members(name, scales)) for name in names]
    system = Competing({str(j): family for j, (family, _) in enumerate(modes)})
    return system, [value for _, eta in modes for value in eta]


@st.composite
def limited(draw):
    family, eta = draw(st.sampled_from(PARTS).flatmap(members))
    return Limited(family), [*eta, np.log(draw(between(1e-3, 1e5)))]


@st.composite
def sized(draw):
    family, eta = draw(st.sampled_from([*TWO_PARAMETERS, "normal", "log_weibull"]).flatmap(members))
    return Sized(family), [*eta, np.log(draw(between(0.05, 1e6)))]


KINDS = {name: members(name) for name in FAMILIES}
KINDS |= {"mixture": mixtures(), "competing": systems(), "limited": limited(), "sized": sized()}


class BruteForce:
    """The life of a new unit or, counted from an `age`, of one that has reached it."""

    def __init__(self, distribution, eta, age=None):
        self.distribution, self.eta, self.age = distribution, eta, age
        self.start = float(distribution.origin(eta)) if age is None else 0.0

    def hazard(self, time):
        """The cumulative hazard."""
        if self.age is None:
            return -self.distribution.logsf(time, self.eta)
        before, after = (self.distribution.logsf(self.age + t, self.eta) for t in (0.0, time))
        return before - after

    def sf(self, time):
        return np.exp(-self.hazard(time))

    def time(self, y):
        return np.sinh(y) * 1e-9 if self.start == -np.inf else self.start + np.exp(y)

    def quantile(self, chance):
        def excess(y):
            return min(self.hazard(self.time(y)), 1e3) + np.log1p(-chance)

        if excess(700) < 0:
            return np.inf
        return self.time(optimize.brentq(excess, -700, 700, xtol=1e-15, maxiter=500))

    @cached_property
    def cuts(self):
        """Times between which S is smooth, and changes little."""
        low, high = np.full((2, len(HAZARDS)), [[-700.0], [690.0]])
        for _ in range(50):
            middle = (low + high) / 2
            early = self.hazard(self.time(middle)) < HAZARDS
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        cuts = [self.time(high)]
        if isinstance(self.distribution, Composite):
            parts = self.distribution.split(self.eta)
            cuts += [BruteForce(*part).cuts - (self.age or 0.0) for part in parts]
        if self.start > -np.inf:
            cuts += [[self.start], self.time(np.arange(-100, np.log(np.ptp(cuts[0]) + 1) + 9))]
        cuts = np.unique(np.concatenate(cuts))
        return cuts[(cuts >= self.start) & (cuts < 1e300)]

    def panels(self, limit=np.inf, more=()):
        """Times, and their weights."""
        cuts = np.unique(np.minimum(np.append(self.cuts, more), limit))
        if cuts[-1] < limit < np.inf:
            cuts = np.append(cuts, limit)
        widths = np.diff(cuts)[:, None]
        return cuts[:-1, None] + widths * NODES, widths * WEIGHTS

    def moment(self, order, limit=np.inf):
        """E min(t, limit)**order."""
        time, weight = self.panels(limit)
        slope = order * time ** (order - 1)
        return min(self.cuts[0], limit) ** order + np.sum(weight * self.sf(time) * slope)

    @cached_property
    def tail_index(self):
        """The power of time at which S falls in the end."""
        return np.nan_to_num((self.hazard(1e290) - self.hazard(1e280)) / np.log(1e10), nan=np.inf)


def check(distribution, eta, reference):
    expected = np.array([reference.quantile(chance) for chance in CHANCES])
    # The reference adds the age, or a threshold, to every time, which rounds it.
    rounding = 1e-13 * abs(reference.age or np.nan_to_num(reference.start, neginf=expected[0]))
    found = distribution.quantile(w_from_cdf(CHANCES), eta)
    # Where S is level at one of the chances, any time on that stretch is a quantile.
    level = np.isclose(reference.hazard(found), -np.log1p(-CHANCES), rtol=1e-11, atol=0)
    assert_allclose(np.where(level, expected, found), expected, rtol=1e-7, atol=rounding)

    reached = expected[np.abs(expected) < 1e100]
    for limit in [*reached[1::2], 1e6 * np.abs(reached).max(initial=1.0)]:
        found = distribution.restricted_mean(limit, eta)
        assert_allclose(found, reference.moment(1, limit), rtol=1e-7, atol=100 * rounding)
    for order in (1, 2):
        if reference.tail_index < order - 1e-6:
            assert distribution.moment(order, eta) == np.inf
        elif reference.tail_index > order + 0.2 and reached.max() < 1e50:
            found = distribution.moment(order, eta)
            slack = 100 * rounding * np.abs(reached).max() ** (order - 1)
            assert_allclose(found, reference.moment(order), rtol=1e-7, atol=slack)


def check_new_and_aged(kind, data):
    distribution, eta = data.draw(KINDS[kind])
    new = BruteForce(distribution, eta)
    check(distribution, eta, new)
    age = new.quantile(data.draw(st.sampled_from([1e-3, 0.2, 0.5, 0.8, 1 - 1e-6])))
    if isinstance(distribution, Composite):  # often between two parts, or past them all
        age = data.draw(st.sampled_from([age, 1.5 * age, 0.7 * age]))
    if age < 1e100 and new.hazard(age) < 100:
        check(remaining_life(distribution), [*eta, age], BruteForce(distribution, eta, age))


def check_incidence(data):
    system, eta = data.draw(systems())
    reference = BruteForce(system, eta)
    limit = reference.quantile(data.draw(st.sampled_from([0.01, 0.5, 1 - 1e-9])))
    time, weight = reference.panels(limit)
    for label, (family, own) in zip(system.parts, system.split(eta), strict=True):
        density = np.exp(family.loghazard(time, own)) * reference.sf(time)
        found = Competing(system.parts, [label]).incidence(limit, eta)
        expected = np.nansum(weight * density)
        assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
    # The likelihood of an interval has its own rule for the share of a mode, here the last.
    last, ends = np.array([2.0 ** (len(system.parts) - 1)]), np.log([[0.0], [limit]])
    share = np.exp(system.log_share(last, *ends, [Jet(np.array([v])) for v in eta]).value)
    assert_allclose(share, expected / (1 - reference.sf(limit)), atol=1e-4)


def check_reliability(data):
    kinds = st.sampled_from(list(FAMILIES)).flatmap(lambda name: members(name, (0.3, 30)))
    strength, stress = data.draw(kinds | mixtures()), data.draw(kinds)
    sides = BruteForce(*strength), BruteForce(*stress)
    cuts = np.union1d(*(side.cuts for side in sides))
    # Stieltjes sums of P(strength > t) over the stress's distribution, extrapolated once.
    sums = []
    for count in (16, 32):
        time = np.append(cuts[:-1, None] + np.diff(cuts)[:, None] * np.arange(count) / count, 1e300)
        holds, exceeds = (side.sf(np.maximum(time, side.start)) for side in sides)
        sums.append((holds[1:] + holds[:-1]) / 2 @ -np.diff(exceeds))
    expected = sums[1] + (sums[1] - sums[0]) / 3
    found = special.expit(log_odds_of_surviving(strength, stress))
    assert_allclose([found, 1 - found], [expected, 1 - expected], rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(data=st.data())
def test_quantiles_moments_and_remaining_life(kind, data):
    check_new_and_aged(kind, data)


@settings(max_examples=10)
@given(data=st.data())
def test_the_incidence_of_each_mode(data):
    check_incidence(data)


@settings(max_examples=10)
@given(data=st.data())
def test_the_chance_that_strength_exceeds_stress(data):
    check_reliability(data)


def test_a_mixture_whose_hazard_is_all_rounding_between_trial_points():
    law = sw.distribution("mixture", scale_1=100, shape_1=8, weight_1=0.05, scale_2=300, shape_2=15)
    # At B10 the first component is spent, so 5% of the other 95% have failed.
    assert law.ppf(0.1) == pytest.approx(300 * np.log(0.95 / 0.9) ** (1 / 15), rel=1e-10)
    assert law.expect() == pytest.approx(law.mean(), rel=1e-8)


def test_the_slight_risk_between_two_components():
    eta = [np.log(100), np.log(20), 0.0, np.log(1000), np.log(20), 200.0]
    survivors = remaining_life(Mixed(FAMILIES["weibull"], 2))
    w = np.log(0.3**20 - 0.2**20)
    assert survivors.w(100.0, eta) == pytest.approx(w, rel=1e-12)
    assert survivors.quantile(w, eta) == pytest.approx(100, rel=1e-9)


@pytest.mark.parametrize("index", [1.0001, 1.01, 1.2])
def test_a_mean_whose_tail_goes_on_past_the_largest_float(index):
    """S = (1 + t**shape)**-2, whose integral is a beta function."""
    shape = index / 2
    found = Sized(FAMILIES["loglogistic"]).moment(1, np.log([1, shape, 2]))
    assert found == pytest.approx(special.beta(1 / shape, 2 - 1 / shape) / shape, rel=1e-8)


@pytest.mark.parametrize("k", [100, 1e4])
def test_a_gamma_quantile_whose_chance_underflows(k):
    time = FAMILIES["gamma"].quantile(np.array([-800.0]), [0.0, 0.0, np.log(k)]).item()
    assert float(mp.log(mp.gammainc(k, 0, time, regularized=True))) == pytest.approx(-800)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=20)
@given(data=st.data())
def test_many_more_distributions(kind, data):
    check_new_and_aged(kind, data)


@pytest.mark.slow
@settings(max_examples=60)
@given(data=st.data())
def test_many_more_systems_and_pairs(data):
    check_incidence(data)
    check_reliability(data)

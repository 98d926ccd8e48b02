"""The residual life of a unit which has survived to some age: S(age + t) / S(age).

Its cumulative hazard is a difference of the family's, as S itself underflows at great ages. Where
that difference would lose its digits, the hazard is integrated instead.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.families.base import Distribution, Etas, Parameter
from smweibull.families.links import IDENTITY
from smweibull.families.weibull import WeibullFamily
from smweibull.families.weibull3 import ThreeParameterWeibull
from smweibull.numerics.arrays import BoolArray, FloatArray, Values
from smweibull.numerics.special import log_cdf_from_w, on_values

_NODES, _WEIGHTS = special.roots_sh_legendre(5)
_SMALL_SHARE = 1e-4  # of the cumulative hazard so far, below which a difference loses digits
_LARGE_W = 15.0  # a w from which log f - log S has lost more digits than a slope of w does
_SHORT = 0.1  # of the age


def _past_threshold(eta: Etas) -> tuple[FloatArray, Etas]:
    """The time left before a Weibull's threshold, and its parameters with the age past it."""
    log_scale, log_shape, threshold, age = eta
    return np.maximum(threshold - age, 0.0), [log_scale, log_shape, np.maximum(age - threshold, 0)]


def remaining_life(distribution: Distribution) -> Distribution:
    """The life that remains at an age, which is its last link parameter."""
    return distribution.own_remaining_life() or Aged(distribution)


class Aged(Distribution):
    """`eta` is that of the `base`, and then the age. Times count from that age."""

    def __init__(self, base: Distribution) -> None:
        self.base, self.name, self.label = base, base.name, base.label
        inherited = (parameter._replace(role="other") for parameter in base.parameters)
        self.parameters = (*inherited, Parameter("age", IDENTITY))

    def _is_short(self, time: Values, age: Values) -> BoolArray:
        """Whether `time` is short beside the age. On the whole line, any finite time counts."""
        return np.less(time, np.inf if self.base.whole_line else _SHORT * np.abs(age))

    def _w_at_age(self, eta: Etas) -> FloatArray:
        """The log of the cumulative hazard up to the age."""
        return self.base.w(eta[-1], eta[:-1])

    def w(self, time: Values, eta: Etas) -> FloatArray:
        base, links, age = self.base, eta[:-1], eta[-1]
        if isinstance(base, ThreeParameterWeibull):
            delay, weibull = _past_threshold(eta)
            return Aged(WeibullFamily()).w(np.maximum(time - delay, 0.0), weibull)
        if isinstance(base, WeibullFamily):
            share = -np.expm1(-np.exp(links[1]) * np.log1p(np.divide(time, age)))
            return np.where(time == 0, -np.inf, base.w(age + time, links) + np.log(share))
        before, after = self._w_at_age(eta), base.w(age + time, links)
        share = np.where(before == -np.inf, 1.0, np.maximum(-np.expm1(before - after), 0.0))
        result = np.where(after == np.inf, after, after + np.log(share))
        if np.any(is_small := ~(share >= _SMALL_SHARE) & self._is_short(time, age)):
            pairs = zip(_NODES, np.log(_WEIGHTS), strict=True)
            mean = reduce(np.logaddexp, (self.loghazard(x * time, eta) + c for x, c in pairs))
            return np.where(is_small, mean + np.log(time), result)
        return result

    def logsf(self, time: Values, eta: Etas) -> FloatArray:
        return -np.exp(self.w(time, eta))

    def loghazard(self, time: Values, eta: Etas) -> FloatArray:
        base, links, end = self.base, eta[:-1], eta[-1] + time
        value, w = base.loghazard(end, links), base.w(end, links)
        if np.any(is_large := (w > _LARGE_W) & (np.abs(end) < 1e300)):
            step = 1e-5 * np.abs(end - links[0] if base.whole_line else end)
            slope = (base.w(end + step, links) - base.w(end - step, links)) / (2 * step)
            return np.where(is_large & (slope > 0), w + np.log(slope), value)
        return value

    def loghazard_at_origin(self, eta: Etas) -> FloatArray:
        base, value = self.base, self.loghazard(0.0, eta)
        if base.whole_line or base.threshold(eta[:-1]) is not None:
            return value
        return np.where(eta[-1] == 0, base.loghazard_at_origin(eta[:-1]), value)

    def quantile(self, w: Values, eta: Etas) -> FloatArray:
        if isinstance(self.base, ThreeParameterWeibull):
            delay, weibull = _past_threshold(eta)
            return delay + Aged(WeibullFamily()).quantile(w, weibull)
        before = self._w_at_age(eta)
        end = self.base.quantile(np.logaddexp(before, w), eta[:-1])
        if isinstance(self.base, WeibullFamily):
            share = -np.expm1(-np.logaddexp(0.0, w - before) * np.exp(-eta[1]))
            return np.where(share == 0, 0.0, end * share)
        guess, result = np.exp(w - self.loghazard(0.0, eta)), np.maximum(end - eta[-1], 0.0)
        is_small = (w - before < np.log(_SMALL_SHARE)) & self._is_short(guess, eta[-1])
        # Within the rounding of the age, the hazard is constant, so the guess is exact.
        result = np.where(is_small, guess, result)
        if np.any(inexact := is_small & (guess > 1e-14 * np.abs(eta[-1]))):
            start, goal, *links = (a[inexact] for a in np.broadcast_arrays(guess, w, *eta))
            result[inexact] = self.quantile_from(start, goal, links)
        return result


class Survivors(NamedTuple):
    """The survivors of one subpopulation: the log of their share of all, and their life."""

    log_share: FloatArray
    life: Distribution
    eta: Etas


class AgedSubpopulations(Aged):
    """The remaining life in a population of several kinds of unit, whose shares change with age."""

    def survivors(self, eta: Etas) -> list[Survivors]:
        """The survivors of each subpopulation that can fail."""
        raise NotImplementedError

    def log_never_fail(self, eta: Etas) -> Values:
        """The log of the share of the survivors that cannot fail."""
        return -np.inf

    def w(self, time: Values, eta: Etas) -> FloatArray:
        parts = [(log_share, life.w(time, links)) for log_share, life, links in self.survivors(eta)]
        log_cdf = reduce(np.logaddexp, (share + on_values(log_cdf_from_w, w) for share, w in parts))
        log_sf = reduce(np.logaddexp, (share - np.exp(w) for share, w in parts))
        log_sf = np.logaddexp(log_sf, self.log_never_fail(eta))
        # The smaller of the two probabilities has the more digits.
        cumulative_hazard = -np.where(log_cdf < -1, np.log1p(-np.exp(log_cdf)), log_sf)
        return np.where(log_cdf < -36, log_cdf, np.log(cumulative_hazard))

    def partial_mean(
        self, log_function: Callable[..., FloatArray], limit: Values, eta: Etas, more: Etas
    ) -> FloatArray:
        terms = (
            np.exp(log_share) * life.partial_mean(log_function, limit, links, more)
            for log_share, life, links in self.survivors(eta)
        )
        return np.asarray(sum(terms))

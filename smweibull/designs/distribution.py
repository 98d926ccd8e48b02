"""Our families as frozen SciPy distributions, and SciPy's as the true distribution of a design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import integrate, stats

from smweibull.errors import DataError, warn
from smweibull.families import FAMILIES
from smweibull.families.base import Distribution, Etas, Subpopulation
from smweibull.families.named import by_name, from_key
from smweibull.families.shape_measures import central_moments, entropy
from smweibull.families.sized import Sized
from smweibull.likelihood.parametrization import plain_space
from smweibull.numerics.arrays import BoolArray, FloatArray, Values, quietly
from smweibull.numerics.special import cdf_from_w, w_from_cdf
from smweibull.remedies import listed

Frozen: TypeAlias = Any  # SciPy has no public name for the class of a frozen distribution

# SciPy's names for our families, with the names that we give to their shape arguments.
_SCIPY = {
    "weibull_min": ("weibull", ["shape"]),
    "expon": ("exponential", []),
    "invweibull": ("inverse_weibull", ["shape"]),
    "lognorm": ("lognormal", ["sigma"]),
    "gamma": ("gamma", ["shape"]),
    "exponweib": ("exponentiated_weibull", ["power", "shape"]),
    "gengamma": ("gamma_weibull", ["k", "shape"]),
    "gumbel_l": ("log_weibull", []),
    "fisk": ("loglogistic", ["shape"]),
    "norm": ("normal", []),
}
# The families whose entropy is taken from SciPy, with its names for them.
_SCIPY_ENTROPY = {ours: theirs for theirs, (ours, _) in _SCIPY.items()}
_SCIPY_ENTROPY["weibull3"] = "weibull_min"
del _SCIPY_ENTROPY["exponentiated_weibull"]  # SciPy has no closed form of its entropy


class FamilyDistribution(stats.rv_continuous):
    """The distribution whose key is `name`. Its shape arguments are the family's link parameters.

    SciPy's own versions lose the far tails. Users' pickles name this class, so it cannot move.
    """

    @property
    def family(self) -> Distribution:
        return from_key(self.name)

    def _argcheck(self, *eta: FloatArray) -> BoolArray:
        return np.isfinite(sum(eta))

    @quietly
    def _get_support(self, *eta: FloatArray) -> tuple[Values, Values]:
        return self.family.origin(eta), np.inf

    @quietly
    def _logpdf(self, x: FloatArray, *eta: FloatArray) -> FloatArray:
        at_origin = x == self._get_support(*eta)[0]
        value = self.family.logpdf(x, eta)
        if np.any(at_origin):
            value = np.where(at_origin, self.family.loghazard_at_origin(eta), value)
        return np.where(np.isnan(value), -np.inf, value)  # inf - inf, far out in a tail

    @quietly
    def _logcdf(self, x: FloatArray, *eta: FloatArray) -> FloatArray:
        return self.family.logcdf(x, eta)

    @quietly
    def _logsf(self, x: FloatArray, *eta: FloatArray) -> FloatArray:
        return self.family.logsf(x, eta)

    def _pdf(self, x: FloatArray, *eta: FloatArray) -> FloatArray:
        return np.exp(self._logpdf(x, *eta))

    def _cdf(self, x: FloatArray, *eta: FloatArray) -> FloatArray:
        return np.exp(self._logcdf(x, *eta))

    def _sf(self, x: FloatArray, *eta: FloatArray) -> FloatArray:
        return np.exp(self._logsf(x, *eta))

    @quietly
    def _ppf(self, q: FloatArray, *eta: FloatArray) -> FloatArray:
        return self.family.quantile(w_from_cdf(q), eta)

    @quietly
    def _isf(self, q: FloatArray, *eta: FloatArray) -> FloatArray:
        return self.family.quantile(np.log(-np.log(q)), eta)

    @quietly
    def _munp(self, n: int, *eta: FloatArray) -> FloatArray:
        return self.family.moment(int(n), eta)

    @quietly
    def _stats(self, *eta: FloatArray) -> tuple[Values, ...]:
        if self.family.is_defective:
            return np.inf + sum(eta), np.inf + sum(eta), np.nan + sum(eta), np.nan + sum(eta)
        return central_moments(self.family, eta)

    @quietly
    def _entropy(self, *eta: float) -> Values:
        if self.name not in _SCIPY_ENTROPY:
            return entropy(self.family, eta)
        space = plain_space(self.family)
        params = dict(zip(space.names, space.natural(np.array(eta)), strict=True))
        shapes = [params[name] for name in _SCIPY[_SCIPY_ENTROPY[self.name]][1]]
        return getattr(stats, _SCIPY_ENTROPY[self.name]).entropy(*shapes, scale=params["scale"])

    @quietly
    def expect(
        self,
        func: Callable[[float], float] | None = None,
        args: Etas = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: object,
    ) -> float:
        """As SciPy's, but over the log cumulative hazard w: over time, quad can miss the mass."""
        family, eta = self.family, list(args)
        if lb is None and ub is None and (parts := family.subpopulations(eta)):
            means = [
                _unfrozen(life.key).expect(func, links, loc, scale, None, None, False, **options)
                for _, life, links in parts
            ]
            return float(np.array([part.weight for part in parts]) @ means)

        def w_at(time: float | None, default: float) -> float:
            if time is None or np.isinf(time):
                return default if time is None else time
            since = np.maximum((time - loc) / scale, family.origin(eta))
            return float(np.nan_to_num(family.w(since, eta), nan=-np.inf, neginf=-np.inf))

        low, high = w_at(lb, -np.inf), w_at(ub, np.inf)
        at_lb = np.exp(low)  # the cumulative hazard at `lb`; the integral is given survival to it

        def time_at(w: float) -> float:
            return loc + scale * family.quantile(np.array(w), eta).flat[0]

        def integrand(w: float) -> float:
            time = time_at(w)
            return (time if func is None else func(time)) * np.exp(w - (np.exp(w) - at_lb))

        # The weight is negligible outside these ends, and the points show quad where it lies.
        middle = min(high, 0.0)
        start, stop = max(low, middle - 45), min(high, np.log(at_lb + 600))
        points = np.append(np.log(at_lb + np.array([1, 5, 40])), middle - np.array([3, 12]))
        inside = points[(points > start) & (points < stop)]
        size = max((abs(integrand(w)) for w in inside), default=0.0)
        # A function with a pole at the origin makes up for the weight, and needs more of that tail.
        while start > max(low, -650) and abs(integrand(start)) > 1e-12 * size:
            earlier = max(low, start - 45)
            if time_at(earlier) == time_at(-np.inf) or not np.isfinite(integrand(earlier)):
                break
            start, inside = earlier, np.append(inside, start)
        options = {"epsabs": 0.0, "epsrel": 1e-9, "limit": 200, "full_output": True} | options
        total, error = integrate.quad(integrand, start, stop, **options | {"points": inside})[:2]
        cut_off = [abs(integrand(end)) for end in (start, stop) if end not in (low, high)]
        if not error + sum(cut_off) <= 1e-6 * max(abs(total), size):
            warn(
                "This expectation is infinite, or too slow to converge, so the value is only a "
                "part of it. Give lb= and ub= to ask for a part.",
                integrate.IntegrationWarning,
            )
        return total / -np.expm1(at_lb - np.exp(high)) if conditional else total * np.exp(-at_lb)


@cache
def _unfrozen(name: str) -> FamilyDistribution:
    shapes = ", ".join(f"eta{j}" for j in range(len(from_key(name).parameters)))
    return FamilyDistribution(name=name, shapes=shapes)


def freeze(family: Distribution, eta: Etas) -> Frozen:
    if isinstance(family, Sized) and family.keeps_family:
        return freeze(family.base, family.as_base(eta))
    return _unfrozen(family.key)(*family.without_covariates(eta))


def distribution(family: str, **params: float) -> Frozen:
    """A family at the given parameters, as a frozen ``scipy.stats`` distribution.

    The parameters are named as in ``results.params``. Logs of the density, the CDF and the
    survival function stay accurate far into both tails. "competing_modes", "limited_failure" and
    "mixture" are of Weibulls, with as many parts as the parameters name.

    >>> sw.distribution("weibull", scale=100, shape=2).sf(50).round(4)
    np.float64(0.7788)
    """
    chosen = by_name(family, params)
    return freeze(chosen, _link_values(chosen, params))


@quietly
def _link_values(family: Distribution, params: Mapping[str, float]) -> FloatArray:
    names = plain_space(family).names
    if set(params) != set(names):
        raise TypeError(f"The {family.name} family takes {listed(names)}; got {listed(params)}.")
    eta = plain_space(family).internal(params)
    if not all(part.weight > 0 for part in family.subpopulations(eta)):
        raise DataError("The weights must add to less than 1, as the last component has the rest.")
    return eta


class TrueDistribution(NamedTuple):
    """A frozen distribution, with its family and link parameters if it is one of ours."""

    frozen: Frozen
    family: Distribution | None = None
    eta: FloatArray | None = None
    stretch: float = 1.0  # multiplies the times of `frozen`

    @classmethod
    def of(cls, frozen: Frozen) -> TrueDistribution:
        if not isinstance(getattr(frozen, "dist", None), stats.rv_continuous):
            raise TypeError(
                "A distribution must be a frozen scipy.stats one, such as "
                "sw.distribution('weibull', scale=1, shape=2)."
            )
        if np.ndim(median := frozen.median()) or np.isnan(median):
            raise DataError("A distribution must have one valid value for each of its parameters.")
        if isinstance(frozen.dist, FamilyDistribution):
            return cls(frozen, frozen.dist.family, np.array(frozen.args, dtype=float))
        if frozen.dist.name not in _SCIPY:
            return cls(frozen)
        name, ours = _SCIPY[frozen.dist.name]
        theirs = (frozen.dist.shapes or "").replace(",", " ").split()
        given = dict(zip([*theirs, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
        params = dict(zip(ours, (given[shape] for shape in theirs), strict=True))
        params["scale"], loc = given.get("scale", 1.0), given.get("loc", 0.0)
        if FAMILIES[name].whole_line:
            params["loc"] = loc
        elif name == "weibull" and loc:
            name, params["threshold"] = "weibull3", loc
        elif loc or min(params.values()) < 0:
            return cls(frozen)
        return cls(frozen, FAMILIES[name], _link_values(FAMILIES[name], params))

    @property
    def default_family(self) -> Distribution:
        """The family that a study fits by default.

        Programs rely on SciPy's norm and fisk being fitted by a Weibull, as misspecified models.
        """
        if self.family is None or self.frozen.dist.name in ("norm", "fisk"):
            return FAMILIES["weibull"]
        return self.family

    @property
    def causes(self) -> tuple[str, ...]:
        """The names of its competing modes, if it has any."""
        return () if self.family is None else self.family.causes

    def subpopulations(self) -> list[Subpopulation]:
        """The distributions of which it is known to be a weighted sum."""
        if self.family is None or self.eta is None:
            return []
        return self.family.subpopulations(list(self.eta))

    def without_scipy(self) -> TrueDistribution:
        """A copy to draw from, without the SciPy object, which is slow to send to a worker."""
        return self if self.family is None else self._replace(frozen=None)

    def quantile(self, w: FloatArray) -> FloatArray:
        """The time at which the log cumulative hazard is `w`."""
        if self.family is not None and self.eta is not None:
            return self.family.quantile(w, list(self.eta))
        early, late = self.frozen.ppf(cdf_from_w(w)), self.frozen.isf(np.exp(-np.exp(w)))
        return np.where(w < 0, early, late) * self.stretch

    def hazard(self, time: FloatArray) -> FloatArray:
        """The cumulative hazard."""
        if self.family is not None and self.eta is not None:
            return -self.family.logsf(time, list(self.eta))
        return -self.frozen.logsf(time / self.stretch)

    def moved(self, offset: float) -> TrueDistribution:
        """The distribution with a model's `offset`. For a family not ours, that scales time."""
        if self.family is None or self.eta is None:
            return self._replace(stretch=self.stretch * np.exp(offset))
        steps = np.array([parameter.offset for parameter in self.family.parameters])
        return TrueDistribution(None, self.family, self.eta + offset * steps)

"""The weakest-link size effect (Weibull 1951): S at some size is S at size 1, to that power.

The log of the size is one more parameter. It has the sizes as its covariate, and their coefficient
is held at 1.
"""

from __future__ import annotations

import json

import numpy as np

from smweibull.errors import DataError
from smweibull.families.base import Distribution, Etas, Jets, Parameter
from smweibull.families.log_location_scale import Family, is_location_scale
from smweibull.families.weibull import SmallestExtremeValue
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, exp
from smweibull.numerics.special import log1mexp


class Sized(Family):
    """A `base` family at any size. If `free`, the coefficient of the log size is estimated."""

    closed_moments = False

    def __init__(self, base: Distribution, free: bool = False) -> None:
        if not (isinstance(base, Family) and is_location_scale(base)):
            raise DataError(
                f"size= needs a family with only a scale and a shape, not {base.name!r}. Use "
                "'weibull', or make the log of the size a covariate."
            )
        self.base, self.name, self.label = base, base.name, base.label
        self.whole_line, self.time_link = base.whole_line, base.time_link
        size = Parameter("size", keyword="exog_size", held=None if free else 1.0, starts=(1.0,))
        self.parameters = (*base.parameters, size)
        self.keeps_family = isinstance(base, SmallestExtremeValue)  # size only moves its scale

    @property
    def key(self) -> str:
        return json.dumps(["sized", self.base.key])

    def as_base(self, eta: Etas) -> Etas:
        """The parameters of the base, if it `keeps_family`."""
        return [eta[0] - eta[2] * np.exp(-eta[1]), eta[1]]

    def axis(self, time: FloatArray) -> FloatArray:
        return self.base.axis(time)

    def log_slope(self, y: FloatArray, eta: Jets) -> Jet:
        return self.base.log_slope(y, eta)

    def time_at(self, z: FloatArray, eta: Etas) -> FloatArray:
        return self.base.time_at(z, eta)

    def log_sf(self, z: Jet, extra: Jets) -> Jet:
        return self.base.log_sf(z, []) * exp(extra[0])

    def log_hazard(self, z: Jet, extra: Jets) -> Jet:
        return self.base.log_hazard(z, []) + extra[0]

    def log_density(self, z: Jet, extra: Jets) -> Jet:
        return self.log_hazard(z, extra) + self.log_sf(z, extra)

    def log_cdf(self, z: Jet, extra: Jets) -> Jet:
        if self.keeps_family:
            return self.base.log_cdf(z + extra[0], [])
        return log1mexp(self.log_sf(z, extra))

    def standard_quantile(self, w: Values, extra: Etas) -> FloatArray:
        return self.base.standard_quantile(w - extra[0], [])

    def moment(self, order: int, eta: Etas) -> FloatArray:
        if self.keeps_family:
            return self.base.moment(order, self.as_base(eta))
        if self.whole_line:
            return np.asarray(sum(w * self.quantile(x, eta) ** order for x, w in _TRAPEZOID_RULE))
        return Distribution.moment(self, order, eta)


# The trapezoid rule in the log cumulative hazard, for powers of a life that may be negative.
_TRAPEZOID_RULE = [(w, np.exp(w - np.exp(w)) / 4) for w in np.arange(-32, 4, 0.25)]

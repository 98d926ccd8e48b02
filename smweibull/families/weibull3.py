"""The three-parameter Weibull: a Weibull in t - threshold."""

import numpy as np
from scipy import special

from smweibull.families.base import Boundary, Etas, Jets, Parameter
from smweibull.families.links import IDENTITY
from smweibull.families.log_location_scale import SCALE, SHAPE
from smweibull.families.weibull import SmallestExtremeValue
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, exp, log, where

_LOG_ZERO = Jet(-1e250)  # finite, so that it can be added and subtracted

# The limits are on the log of the gap below the first failure, in units of the data's range.
_THRESHOLD = Parameter(
    "threshold",
    IDENTITY,
    role="threshold",
    boundaries=(
        Boundary(
            -16.0,
            "the threshold rises to the first failure",
            unbounded=True,
            alternative_estimator="mps",
        ),
        Boundary(6.0, "the threshold falls and the shape grows, towards the 'log_weibull' family"),
    ),
)


class ThreeParameterWeibull(SmallestExtremeValue):
    name = "weibull3"
    label = "Three-Parameter Weibull"
    parameters = (SCALE._replace(per=None), SHAPE, _THRESHOLD)
    time_link = IDENTITY  # the threshold may be negative
    linear = False

    def axis(self, time: FloatArray) -> FloatArray:
        return time

    def _past_threshold(self, y: FloatArray, eta: Jets, value: Jet) -> Jet:
        is_past = ~(y <= eta[2].value)
        return value if is_past.all() else where(is_past, value, _LOG_ZERO)

    def standardise(self, y: FloatArray, eta: Jets) -> Jet:
        return self._past_threshold(y, eta, (log(y - eta[2]) - eta[0]) * exp(eta[1]))

    def log_slope(self, y: FloatArray, eta: Jets) -> Jet:
        return self._past_threshold(y, eta, eta[1] - log(y - eta[2]))

    def time_at(self, z: FloatArray, eta: Etas) -> FloatArray:
        return eta[2] + super().time_at(z, eta)

    def moment(self, order: int, eta: Etas) -> FloatArray:
        without_threshold = super().moment
        terms = (
            special.comb(order, j) * without_threshold(j, eta) * eta[2] ** (order - j)
            for j in range(order + 1)
        )
        return np.asarray(sum(terms))

    def units(self, eta: Etas) -> list[Values]:
        return [np.exp(-eta[1]), 1.0, np.exp(eta[0] - np.maximum(eta[1], 0))]

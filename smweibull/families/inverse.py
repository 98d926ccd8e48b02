"""The inverse Weibull (Fréchet): F(t) = exp(-(t / scale)**-shape)."""

import numpy as np
from scipy import special

from smweibull.families.base import Etas, Jets
from smweibull.families.log_location_scale import Family
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, exp
from smweibull.numerics.special import log_cdf_from_w, mirrored, on_values


class InverseWeibull(Family):
    name = "inverse_weibull"
    label = "Inverse Weibull"

    def log_density(self, z: Jet, extra: Jets) -> Jet:
        return -z - exp(-z)

    def log_cdf(self, z: Jet, extra: Jets) -> Jet:
        return -exp(-z)

    def log_sf(self, z: Jet, extra: Jets) -> Jet:
        return log_cdf_from_w(-z)

    def standard_quantile(self, w: Values, extra: Etas) -> FloatArray:
        return -on_values(mirrored, w)

    def log_moment(self, order: Values, extra: Etas) -> FloatArray:
        return np.where(order >= 1, np.inf, special.gammaln(1 - order))

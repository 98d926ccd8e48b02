"""The Weibull (1951), S(t) = exp(-(t / scale)**shape), and the exponential, of shape 1."""

import numpy as np
from scipy import special

from smweibull.families.base import Etas, Jets
from smweibull.families.log_location_scale import SCALE, UNIT_SHAPE, Family
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, exp
from smweibull.numerics.special import log_cdf_from_w


class SmallestExtremeValue(Family):
    """Families whose z is the log cumulative hazard, so a standard smallest extreme value."""

    def log_density(self, z: Jet, extra: Jets) -> Jet:
        return z - exp(z)

    def log_cdf(self, z: Jet, extra: Jets) -> Jet:
        return log_cdf_from_w(z)

    def log_sf(self, z: Jet, extra: Jets) -> Jet:
        return -exp(z)

    def log_hazard(self, z: Jet, extra: Jets) -> Jet:
        return z

    def log_ranked(self, z: Jet, extra: Jets, above: FloatArray, below: FloatArray) -> Jet:
        return z - exp(z) * (1 + above) + log_cdf_from_w(z) * below

    def standard_quantile(self, w: Values, extra: Etas) -> FloatArray:
        return np.asarray(w)

    def log_moment(self, order: Values, extra: Etas) -> FloatArray:
        return special.gammaln(1 + order)


class WeibullFamily(SmallestExtremeValue):
    name = "weibull"
    label = "Weibull"


class Exponential(WeibullFamily):
    name = "exponential"
    label = "Exponential"
    parameters = (SCALE, UNIT_SHAPE)
    dense_at_zero = True

    def log_pdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return -eta[0] - exp(y - eta[0])  # the general form is inf - inf at zero

"""Mudholkar and Srivastava's (1993) exponentiated Weibull: F is a Weibull's to some `power`."""

from smweibull.families.base import Boundary, Etas, Jets, Parameter
from smweibull.families.log_location_scale import SCALE, SHAPE, Family
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, exp
from smweibull.numerics.special import log_cdf_from_w, mirrored, on_values

POWER_FUNCTION = "the shape grows, towards a power law that ends at a sharp upper limit of life"

_POWER = Parameter(
    "power",
    starts=(0.0, -5.0, -0.9, 0.9, 2.2),
    boundaries=(
        Boundary(-14.0, f"the power falls to zero and {POWER_FUNCTION}"),
        Boundary(
            30.0,
            "the power grows and the shape falls, towards the 'inverse_weibull' family",
            lag=30.0,
        ),
    ),
)


class ExponentiatedWeibull(Family):
    name = "exponentiated_weibull"
    label = "Exponentiated Weibull"
    parameters = (SCALE, SHAPE, _POWER)
    closed_moments = False

    def log_density(self, z: Jet, extra: Jets) -> Jet:
        log_weibull_cdf = log_cdf_from_w(z)
        # z and this log CDF cancel exactly in the far left tail, so they are paired first.
        return (z - log_weibull_cdf) - exp(z) + exp(extra[0]) * log_weibull_cdf + extra[0]

    def log_cdf(self, z: Jet, extra: Jets) -> Jet:
        return exp(extra[0]) * log_cdf_from_w(z)

    def log_sf(self, z: Jet, extra: Jets) -> Jet:
        return log_cdf_from_w(mirrored(z) + extra[0])

    def standard_quantile(self, w: Values, extra: Etas) -> FloatArray:
        return on_values(mirrored, on_values(mirrored, w) - extra[0])

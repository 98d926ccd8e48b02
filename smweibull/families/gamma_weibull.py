"""The gamma Weibull (the generalized gamma of Stacy 1962): F(t) = P(k, (t / scale)**shape).

P is the regularized incomplete gamma function. At shape 1 this is the gamma distribution.
"""

import numpy as np
from scipy import special

from smweibull.families.base import Boundary, Etas, Jets, Parameter
from smweibull.families.exponentiated import POWER_FUNCTION
from smweibull.families.log_location_scale import SCALE, SHAPE, UNIT_SHAPE, Family
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.gamma import log_gamma_quantile, log_incomplete_gamma
from smweibull.numerics.jet import Jet, exp
from smweibull.numerics.special import log_gamma

_K = Parameter(
    "k",
    starts=(0.0, -5.0, -0.9, 0.9, 1.8),
    boundaries=(
        Boundary(-14.0, f"k falls to zero and {POWER_FUNCTION}"),
        Boundary(16.0, "k grows and the shape falls, towards the 'lognormal' family", lag=2.0),
    ),
)


class GammaWeibull(Family):
    name = "gamma_weibull"
    label = "Gamma Weibull"
    parameters = (SCALE, SHAPE, _K)

    def log_density(self, z: Jet, extra: Jets) -> Jet:
        k = exp(extra[0])
        return k * z - exp(z) - log_gamma(k)

    def log_cdf(self, z: Jet, extra: Jets) -> Jet:
        return log_incomplete_gamma(extra[0], z, upper=False)

    def log_sf(self, z: Jet, extra: Jets) -> Jet:
        return log_incomplete_gamma(extra[0], z, upper=True)

    def standard_quantile(self, w: Values, extra: Etas) -> FloatArray:
        return log_gamma_quantile(np.exp(extra[0]), w)

    def log_moment(self, order: Values, extra: Etas) -> FloatArray:
        k = np.exp(extra[0])
        # betaln keeps the digits that a difference of log gammas loses at a large k.
        return np.where(order == 0, 0.0, special.gammaln(order) - special.betaln(k, order))

    def units(self, eta: Etas) -> list[Values]:
        width = 1 / np.sqrt(1 + np.exp(eta[2]))
        return [np.exp(-eta[1]) * width, width, width]

    def boundary_limits(
        self, parameter: Parameter, weibull_shape: FloatArray, held: bool = False
    ) -> tuple[Values, Values]:
        # The log scale falls by log(k) / shape, and must not underflow. With a free shape, that is
        # sqrt(k) log k standard deviations.
        low, high = super().boundary_limits(parameter, weibull_shape)
        highest = 300 * weibull_shape if held else 2 * special.lambertw(150 * weibull_shape).real
        return low, np.clip(highest, 1.0, high)


class Gamma(GammaWeibull):
    name = "gamma"
    label = "Gamma"
    parameters = (SCALE, UNIT_SHAPE._replace(name="power"), Parameter("shape"))

    def special_start(
        self, location: Values, shape: FloatArray, low: FloatArray, high: FloatArray
    ) -> Etas:
        # The gamma whose logs have the Weibull's variance, roughly, and whose mean is the same.
        k = np.maximum(0.7 * shape**2 + 0.3 * shape, 0.8 * shape)
        log_mean = np.minimum(location + special.gammaln(1 + 1 / shape), np.maximum(high, location))
        return log_mean - np.log(k), 0.0, np.log(k)

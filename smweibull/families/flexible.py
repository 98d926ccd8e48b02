"""The flexible Weibull (Bebbington, Lai and Zitikis 2007): S = exp(-exp(alpha t - beta / t))."""

import numpy as np

from smweibull.families.base import Distribution, Etas, Jets, Parameter
from smweibull.families.log_location_scale import SCALE
from smweibull.families.weibull import SmallestExtremeValue
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, exp, log
from smweibull.numerics.quadrature import log_expectation


class FlexibleWeibull(SmallestExtremeValue):
    name = "flexible_weibull"
    label = "Flexible Weibull"
    # An offset stretches time, as covariates do.
    parameters = (Parameter("alpha", offset=-1.0), Parameter("beta", offset=1.0))
    linear = False
    closed_moments = False

    def _logs(self, eta: Jets) -> Jets:
        """log alpha and log beta: the same as `without_covariates`, on jets."""
        return eta

    def _parts(self, y: FloatArray, eta: Jets) -> tuple[Jet, Jet]:
        log_alpha, log_beta = self._logs(eta)
        return exp(log_alpha + y), exp(log_beta - y)

    def standardise(self, y: FloatArray, eta: Jets) -> Jet:
        rising, falling = self._parts(y, eta)
        return rising - falling

    def log_slope(self, y: FloatArray, eta: Jets) -> Jet:
        rising, falling = self._parts(y, eta)
        return log(rising + falling) - y

    def time_at(self, z: FloatArray, eta: Etas) -> FloatArray:
        log_alpha, log_beta = self.without_covariates(eta)
        stretch = 2 * np.exp((log_alpha + log_beta) / 2)
        return np.exp((log_beta - log_alpha) / 2 + np.arcsinh(z / stretch))

    def moment(self, order: int, eta: Etas) -> FloatArray:
        return np.exp(log_expectation(lambda w, *at: order * np.log(self.time_at(w, at)), eta))

    def units(self, eta: Etas) -> list[Values]:
        return [1 / (1 + np.exp(sum(self.without_covariates(eta)) / 2))] * 2

    def special_start(
        self, location: Values, shape: FloatArray, low: FloatArray, high: FloatArray
    ) -> Etas:
        # The Weibull's slope at its scale, unless that puts the first or last time too far out.
        slope = np.log(shape / 2)
        log_beta = np.minimum(slope + location, low + np.log(20 + shape))
        log_alpha = np.minimum(slope - location, np.log(3 + np.exp(log_beta - high)) - high)
        return log_alpha, log_beta

    def with_covariates(self) -> Distribution:
        return _ON_TIME_AXIS

    def as_with_covariates(self, eta: Etas) -> Etas:
        return -eta[0], eta[0] + eta[1]


class _OnTimeAxis(FlexibleWeibull):
    """Covariates stretch time, which changes the scale 1 / alpha and leaves alpha * beta."""

    parameters = (SCALE._replace(per=None), Parameter("alpha_beta"))

    def _logs(self, eta: Jets) -> Jets:
        return -eta[0], eta[0] + eta[1]

    def without_covariates(self, eta: Etas) -> Etas:
        return -eta[0], eta[0] + eta[1]

    def special_start(
        self, location: Values, shape: FloatArray, low: FloatArray, high: FloatArray
    ) -> Etas:
        return self.as_with_covariates(super().special_start(location, shape, low, high))


_ON_TIME_AXIS = _OnTimeAxis()

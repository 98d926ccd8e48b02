"""Log-location-scale families: z = shape * (log t - log scale) has a standard distribution.

See Meeker and Escobar (1998), chapter 4. eta[0] is the location of log t, and eta[1] the log of the
shape. The rest, called `extra`, are parameters of the standard distribution.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from smweibull.families.base import Distribution, Etas, Jets, Parameter
from smweibull.families.links import IDENTITY, MINUS_LOG
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import First, Jet
from smweibull.numerics.quadrature import log_expectation
from smweibull.numerics.special import softplus

Standard = Callable[[Jet, Jets], Jet]

SCALE = Parameter("scale", role="location", keyword="exog", offset=1.0, per=1)
# Beyond exp(25) either way, z is mostly rounding error.
SHAPE = Parameter("shape", role="shape", keyword="exog_shape", limits=(-25.0, 25.0))
UNIT_SHAPE = SHAPE._replace(keyword=None, held=0.0)


class Family(Distribution):
    """A subclass gives the log density, log CDF, log survival and quantile of z.

    If it generalizes the Weibull, the first of each extra parameter's `starts` gives the Weibull.
    """

    parameters: tuple[Parameter, ...] = (SCALE, SHAPE)

    linear = True  # whether z is the linear function of `axis` that `standardise` gives here
    closed_moments = True  # whether `log_moment` has a closed form

    def log_density(self, z: Jet, extra: Jets) -> Jet:
        raise NotImplementedError

    def log_cdf(self, z: Jet, extra: Jets) -> Jet:
        raise NotImplementedError

    def log_sf(self, z: Jet, extra: Jets) -> Jet:
        raise NotImplementedError

    def standard_quantile(self, w: Values, extra: Etas) -> FloatArray:
        raise NotImplementedError

    def log_hazard(self, z: Jet, extra: Jets) -> Jet:
        return self.log_density(z, extra) - self.log_sf(z, extra)

    def log_ranked(self, z: Jet, extra: Jets, above: FloatArray, below: FloatArray) -> Jet:
        tails = self.log_sf(z, extra) * above + self.log_cdf(z, extra) * below
        return self.log_density(z, extra) + tails

    def log_moment(self, order: Values, extra: Etas) -> FloatArray:
        """log E exp(order * z). A family that has `closed_moments` overrides this."""
        return log_expectation(lambda w, r, *at: r * self.standard_quantile(w, at), [order, *extra])

    def standardise(self, y: FloatArray, eta: Jets) -> Jet:
        # (y - eta[0]) * exp(eta[1]), written out: every fit runs it, and its derivatives repeat.
        shape = np.exp(eta[1].value)
        z = (y - eta[0].value) * shape
        first: First = dict.fromkeys(eta[0].first, -shape)
        first.update(dict.fromkeys(eta[1].first, z))
        return Jet(z, first, {(i, j): first[i] for i in first for j in eta[1].first})

    def log_slope(self, y: FloatArray, eta: Jets) -> Jet:
        """log dz/dt."""
        return eta[1] - y

    def time_at(self, z: FloatArray, eta: Etas) -> FloatArray:
        """The inverse of `standardise`, on the time scale."""
        return np.exp(eta[0] + z * np.exp(-eta[1]))

    def _at(self, standard: Standard, y: FloatArray, eta: Jets) -> Jet:
        # The chain rule runs once, on the standard function as a whole.
        return self.standardise(y, eta).through(lambda z: standard(z, eta[2:]))

    def log_pdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self._at(self.log_density, y, eta) + self.log_slope(y, eta)

    def log_cdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self._at(self.log_cdf, y, eta)

    def log_sf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self._at(self.log_sf, y, eta)

    def log_hazard_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self._at(self.log_hazard, y, eta) + self.log_slope(y, eta)

    def log_ranked_at(self, y: FloatArray, eta: Jets, above: FloatArray, below: FloatArray) -> Jet:
        standard = partial(self.log_ranked, above=above, below=below)
        return self._at(standard, y, eta) + self.log_slope(y, eta)

    def of_log_cdf_at(self, function: Callable[[Jet], Jet], y: FloatArray, eta: Jets) -> Jet:
        return self._at(lambda z, extra: function(self.log_cdf(z, extra)), y, eta)

    def quantile(self, w: Values, eta: Etas) -> FloatArray:
        return self.time_at(self.standard_quantile(w, eta[2:]), eta)

    def moment(self, order: int, eta: Etas) -> FloatArray:
        return np.exp(order * eta[0] + self.log_moment(order * np.exp(-eta[1]), eta[2:]))


class WholeLine(Family):
    """The same standard distribution for time itself, with the parameters loc and scale."""

    parameters = (
        SCALE._replace(name="loc", link=IDENTITY),
        SHAPE._replace(name="scale", link=MINUS_LOG),
    )
    whole_line = True
    time_link = IDENTITY

    def axis(self, time: FloatArray) -> FloatArray:
        return time

    def log_slope(self, y: FloatArray, eta: Jets) -> Jet:
        return eta[1]

    def time_at(self, z: FloatArray, eta: Etas) -> FloatArray:
        return eta[0] + z * np.exp(-eta[1])


class LogOddsFamily(Family):
    """A family that is defined by log(F / S), the log odds of having failed."""

    closed_moments = False

    def log_odds(self, z: Jet, extra: Jets) -> Jet:
        raise NotImplementedError

    def log_odds_slope(self, z: Jet, extra: Jets) -> Jet:
        """The log of the derivative of `log_odds`."""
        raise NotImplementedError

    def log_density(self, z: Jet, extra: Jets) -> Jet:
        odds = self.log_odds(z, extra)
        return self.log_odds_slope(z, extra) - odds.through(lambda x: softplus(x) + softplus(-x))

    def log_cdf(self, z: Jet, extra: Jets) -> Jet:
        return -softplus(-self.log_odds(z, extra))

    def log_sf(self, z: Jet, extra: Jets) -> Jet:
        return -softplus(self.log_odds(z, extra))

    def log_hazard(self, z: Jet, extra: Jets) -> Jet:
        return self.log_odds_slope(z, extra) + self.log_cdf(z, extra)


def is_location_scale(distribution: Distribution) -> bool:
    """Whether `axis` has a location and a scale and nothing else, so that pivots exist."""
    has_two_parameters = len(distribution.parameters) == 2
    return has_two_parameters and isinstance(distribution, Family) and distribution.linear

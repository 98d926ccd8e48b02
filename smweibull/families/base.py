"""What a family must say about itself, and what follows from that.

A family is a standard distribution of z = shape * (log t - log scale). Its parameters travel on
their link scales as `eta`: eta[0] is the location of log t, eta[1] is the log of the multiplier,
and the rest, called `extra`, belong to the standard distribution. Probabilities travel as
w = log(-log S), which keeps the digits of both tails.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from smweibull.families.links import LOG, Link
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.jet import Jet
from smweibull.numerics.quadrature import log_expectation

Etas = Sequence[Any] | FloatArray
Jets = Sequence[Jet]
Standard = Callable[[Jet, Jets], Jet]


class Parameter(NamedTuple):
    """One parameter. A `held` link value hides it from the user, who can never fit it."""

    name: str
    link: Link = LOG
    held: float | None = None


class Edge(NamedTuple):
    """Where the third parameter's link is stopped, and what the family tends to there.

    At an `unbounded` edge the likelihood is infinite for any data, so it is not a better fit.
    Towards a `sharp` one, the distribution ends abruptly.
    """

    limit: float
    description: str
    unbounded: bool = False
    sharp: bool = True


class Family:
    """A family of life distributions. Subclasses define the four standard functions."""

    name: str
    label: str
    parameters: tuple[Parameter, ...] = (Parameter("scale"), Parameter("shape"))

    whole_line = False  # whether observations may be zero or negative
    time_link = LOG  # the scale on which lives are bounded
    linear = True  # whether z is the linear function of `axis` that `standardise` gives here
    has_threshold = False
    closed_moments = True
    signed: tuple[int, ...] = ()  # parameters that take their sign from a hidden last one

    edges: tuple[Edge, Edge] | None = None
    # Values of `extra` to start a search from. The first gives the Weibull.
    extra_starts: tuple[tuple[float, ...], ...] = ((),)

    def __eq__(self, other: object) -> bool:
        # A copy in a worker process must find the original's entries in caches.
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def log_density(self, z: Jet, extra: Jets) -> Jet:
        raise NotImplementedError

    def log_cdf(self, z: Jet, extra: Jets) -> Jet:
        raise NotImplementedError

    def log_sf(self, z: Jet, extra: Jets) -> Jet:
        raise NotImplementedError

    def standard_quantile(self, w: FloatArray, extra: Etas) -> FloatArray:
        raise NotImplementedError

    def log_hazard(self, z: Jet, extra: Jets) -> Jet:
        return self.log_density(z, extra) - self.log_sf(z, extra)

    def log_ranked(self, z: Jet, extra: Jets, above: FloatArray, below: FloatArray) -> Jet:
        """The log density of an order statistic, less its constant."""
        tails = self.log_sf(z, extra) * above + self.log_cdf(z, extra) * below
        return self.log_density(z, extra) + tails

    def log_moment(self, order: Any, extra: Etas) -> FloatArray:
        """log E exp(order * z). A family that has `closed_moments` overrides this."""
        return log_expectation(lambda w, r, *at: r * self.standard_quantile(w, at), [order, *extra])

    def axis(self, time: FloatArray) -> FloatArray:
        """The transform of time that needs no parameters, and so is done once."""
        return np.log(time)

    def standardise(self, y: FloatArray, eta: Jets) -> Jet:
        # (y - eta[0]) * exp(eta[1]), written out: every fit runs it, and its derivatives repeat.
        shape = np.exp(eta[1].value)
        z = (y - eta[0].value) * shape
        first = dict.fromkeys(eta[0].first, -shape) | dict.fromkeys(eta[1].first, z)
        return Jet(z, first, {(i, j): first[i] for i in first for j in eta[1].first})

    def log_slope(self, y: FloatArray, eta: Jets) -> Jet:
        """log dz/dt."""
        return eta[1] - y

    def time_at(self, z: FloatArray, eta: Etas) -> FloatArray:
        """The inverse of `standardise`, on the time scale."""
        return np.exp(eta[0] + z * np.exp(-eta[1]))

    def moment(self, order: int, eta: Etas) -> FloatArray:
        """E t**order; infinite where it does not exist."""
        return np.exp(order * eta[0] + self.log_moment(order * np.exp(-eta[1]), eta[2:]))

    def units(self, eta: Etas) -> list[Any]:
        """For each link parameter, a change that is large but not enormous."""
        return [np.exp(-eta[1]), *[1.0] * (len(eta) - 1)]

    def own_start(self, location: Any, shape: Any, low: Any, high: Any) -> Etas | None:
        """A start from a Weibull fit and the range of `axis`, where quantiles cannot match it."""
        return None

    def limits(self, weibull_shape: FloatArray) -> tuple[Any, Any]:
        """How far the third parameter's link may go, for data of this spread."""
        return (
            (-np.inf, np.inf) if self.edges is None else (self.edges[0].limit, self.edges[1].limit)
        )

    def with_covariates(self) -> Family:
        """The form of the family whose first parameter can take covariates."""
        return self

    def without_covariates(self, eta: Etas) -> Etas:
        """Link parameters of the `with_covariates` form as those of the plain one."""
        return eta

    @property
    def takes_shape_covariates(self) -> bool:
        return (self.linear or self.has_threshold) and self.parameters[1].held is None

    @property
    def location_scale(self) -> bool:
        """Whether `axis` is a location-scale model, in which fits can be equivariant."""
        return self.linear and len(self.parameters) == 2

    def at(self, standard: Standard, y: FloatArray, eta: Jets) -> Jet:
        """One of the standard functions at points of `axis`."""
        return self.standardise(y, eta).through(lambda z: standard(z, eta[2:]))

    def _on_times(self, standard: Standard, time: Any, eta: Etas, per_time: bool) -> FloatArray:
        y, jets = self.axis(np.asarray(time, dtype=float)), [Jet(value) for value in eta]
        result = self.at(standard, y, jets)
        return (result + self.log_slope(y, jets) if per_time else result).value

    def logpdf(self, time: Any, eta: Etas) -> FloatArray:
        return self._on_times(self.log_density, time, eta, per_time=True)

    def loghazard(self, time: Any, eta: Etas) -> FloatArray:
        return self._on_times(self.log_hazard, time, eta, per_time=True)

    def loghazard_at_start(self, eta: Etas) -> FloatArray:
        """The limit of the log hazard at the first possible time, from its trend close to it."""
        if self.has_threshold:
            eta = [*eta[:2], 0.0]
        near, nearer = (self.loghazard(tiny, eta) for tiny in (1e-150, 1e-300))
        level = (np.abs(nearer - near) < 1e-9) | ~np.isfinite(near)
        return np.where(level, near, np.sign(nearer - near) * np.inf)

    def logcdf(self, time: Any, eta: Etas) -> FloatArray:
        return self._on_times(self.log_cdf, time, eta, per_time=False)

    def logsf(self, time: Any, eta: Etas) -> FloatArray:
        return self._on_times(self.log_sf, time, eta, per_time=False)

    def w(self, time: Any, eta: Etas) -> FloatArray:
        """The log cumulative hazard."""
        hazard = -self.logsf(time, eta)
        if np.any(hazard < 1e-290):
            return np.where(hazard < 1e-290, self.logcdf(time, eta), np.log(hazard))
        return np.log(hazard)

    def quantile(self, w: Any, eta: Etas) -> FloatArray:
        """The time at which the log cumulative hazard is `w`."""
        return self.time_at(self.standard_quantile(w, eta[2:]), eta)

"""What any life distribution must say about itself, and what follows from that.

Its parameters are passed on their link scales, as the sequence `eta`. Probabilities are passed as
w = log(-log S), which keeps the digits of both tails. S need not fall to zero: where some units
never fail, the quantiles beyond them and the mean are infinite.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np

from smweibull.families.links import LOG, Link
from smweibull.numerics.arrays import FloatArray, Rows, Values
from smweibull.numerics.convergence import report_failure
from smweibull.numerics.jet import Jet
from smweibull.numerics.quadrature import log_expectation
from smweibull.numerics.roots import solve_increasing
from smweibull.numerics.special import cdf_from_w, log_cdf_from_w, on_values

Etas = Sequence[Values] | FloatArray
Jets = Sequence[Jet]
# The scale on which a prediction is bounded, and its value on that scale given `eta` and times.
Prediction = tuple[Link, Callable[[Etas, FloatArray], FloatArray]]

# A "location" moves log time (time itself, on the whole line), a "shape" is the log of what
# multiplies it, and no unit fails before a "threshold". The search measures each accordingly.
Role = Literal["location", "shape", "threshold", "other"]

_LOG_TIME_RANGE = 745.0  # exp() of more than this, either way, is 0 or infinite
_BISECTIONS = 62  # these leave 3e-16 of that range
_TAIL_TIMES = 1e225, 1e300  # times at which a heavy tail has become a power of time


class Boundary(NamedTuple):
    """A boundary of the parameter space: where the search stops a link, and the limit there.

    At an `unbounded` boundary the likelihood is infinite for any data, so it is not a better fit;
    `alternative_estimator` names an estimator without that fault. Towards a `sharp` one, the
    limiting density ends abruptly. `description` completes the sentence "The fit improves without
    end as ...".

    Beyond the limit, a log-likelihood still gains `lag` times its slope there. That is 1 / c if
    it levels off like exp(-c u) in the link u, and the limit itself if like 1 / u.
    """

    limit: float
    description: str
    unbounded: bool = False
    sharp: bool = True
    alternative_estimator: str | None = None
    lag: float = 1.0


class Parameter(NamedTuple):
    """All that a fit needs to know of one parameter. Numbers are on its link scale."""

    name: str
    link: Link = LOG
    role: Role = "other"
    keyword: str | None = None  # the argument that holds its covariates, such as "exog"
    offset: float = 0.0  # what an offset of 1 adds to it
    per: int | None = None  # for a location, the index of the shape whose inverse is its unit
    held: float | None = None  # a fixed value, hidden from the user; if NaN, one of its `starts`
    signed: bool = False  # whether it takes its sign from the last parameter, which is hidden
    # Starting values. Those of a location or a shape are measured from a rough Weibull fit.
    starts: tuple[float, ...] = (0.0,)
    # A fit that reaches one of these has no estimate; one at a boundary is a limiting distribution.
    limits: tuple[float, float] = (-np.inf, np.inf)
    boundaries: tuple[Boundary, Boundary] | None = None
    owner: str = ""  # what its name, and those of its coefficients, begin with


class Subpopulation(NamedTuple):
    """A share of the units, and the distribution of their lives with its link parameters."""

    weight: FloatArray
    life: Distribution
    eta: Etas


class Distribution:
    """A subclass lists its `parameters`, and gives the log density, CDF and survival as jets.

    Those take points `y` of `axis`. Everything else has a general form here, to be overridden
    where there is a closed one.
    """

    name: str
    label: str
    parameters: tuple[Parameter, ...]

    whole_line = False  # whether observations may be zero or negative
    dense_at_zero = False  # whether the density there is neither zero nor infinite
    time_link = LOG  # the scale on which lives are bounded

    # Whether some units never fail, so that S stays above zero. `ever_fail` says how many do.
    is_defective = False
    # Whether every prediction moves one way as a parameter goes from one boundary to the other.
    monotone_between_boundaries = False
    # Whether a fit costs many times that of one family, so that fewer resamples are the default.
    is_slow_to_fit = False
    # Which link parameter is the linear predictor; None if several parts have one each.
    location_index: int | None = 0
    # Where parts could be exchanged, the parameters whose rising order identifies them.
    ordered_parameters: tuple[int, ...] = ()
    # If failures are marked with a cause, the labels of the bits of `Stack.causes`.
    causes: tuple[str, ...] = ()
    # Those of `causes` that can end a life. The rest are taken as removed.
    acting_causes: tuple[str, ...] = ()

    @property
    def support(self) -> Literal["positive", "from zero", "whole line"]:
        """The observations that can have a density. A threshold may lie below zero."""
        if self.whole_line:
            return "whole line"
        shifted = any(parameter.role == "threshold" for parameter in self.parameters)
        return "from zero" if shifted or self.dense_at_zero else "positive"

    @property
    def key(self) -> str:
        """All that is saved of it, from which ``named.from_key`` builds it again.

        One from outside the package is found by its class alone.
        """
        module = type(self).__module__
        return self.name if module.startswith("smweibull.") else f"{module}:{type(self).__name__}"

    def check_can_be_saved(self) -> None:
        """For one from outside the package, whose `key` has no room for settings."""
        if self.key != self.name and not self.key.startswith("[") and vars(self):
            raise TypeError(
                f"{type(self).__name__} has the settings {sorted(vars(self))}, which a saved or a "
                "frozen distribution would lose. Make them attributes of a subclass."
            )

    def __eq__(self, other: object) -> bool:
        # A copy in a worker process must find the original's entries in caches.
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def axis(self, time: FloatArray) -> FloatArray:
        """The transform of time that needs no parameters, and so is done once."""
        return np.log(time)

    def log_pdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        """The log density of time itself, not that of `y`."""
        raise NotImplementedError

    def log_cdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        raise NotImplementedError

    def log_sf_at(self, y: FloatArray, eta: Jets) -> Jet:
        raise NotImplementedError

    def log_hazard_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self.log_pdf_at(y, eta) - self.log_sf_at(y, eta)

    def log_ranked_at(self, y: FloatArray, eta: Jets, above: FloatArray, below: FloatArray) -> Jet:
        """The log density of an order statistic, less its constant."""
        tails = self.log_sf_at(y, eta) * above + self.log_cdf_at(y, eta) * below
        return self.log_pdf_at(y, eta) + tails

    def of_log_cdf_at(self, function: Callable[[Jet], Jet], y: FloatArray, eta: Jets) -> Jet:
        """A function of the log CDF, which a subclass may differentiate in one step."""
        return function(self.log_cdf_at(y, eta))

    def quantile(self, w: Values, eta: Etas) -> FloatArray:
        """The time at which the log cumulative hazard is `w`; infinite if it never is."""
        shape = np.broadcast(w, *eta).shape
        to_time = np.sinh if self.whole_line else np.exp
        low, high = np.full(shape, -_LOG_TIME_RANGE), np.full(shape, _LOG_TIME_RANGE)
        failed = np.zeros(shape, dtype=bool)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            w_middle = self.w(to_time(middle), eta)
            is_early = w_middle < w
            low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
            failed |= np.isnan(w_middle)
        has_inputs = ~np.isnan(sum(eta, w))
        if (failed & has_inputs).any():
            report_failure(
                "A quantile could not be found, so it is NaN. Check for extreme parameters."
            )
        times = np.where(low == -_LOG_TIME_RANGE, to_time(-np.inf), to_time(high))
        return np.where(has_inputs & ~failed, times, np.nan)

    def quantile_from(self, start: Values, w: Values, eta: Etas) -> FloatArray:
        """`quantile` of a positive life, by Newton's method on log time; else by bisection."""
        shape = np.broadcast(start, w, *eta).shape
        starts, goal, *links = (values.ravel() for values in np.broadcast_arrays(start, w, *eta))
        goal = goal.astype(float)
        times = np.where(np.isfinite(goal), starts, np.exp(goal))
        has_inputs = ~np.isnan(sum(links, goal))
        log_start, needed = np.clip(np.log(times), -700.0, 700.0), has_inputs & np.isfinite(goal)
        # A start at the end of the floats is kept if the quantile does lie beyond that end.
        if (ends := np.flatnonzero(needed & (np.abs(log_start) == 700))).size:
            excess = self.w(np.exp(log_start[ends]), [link[ends] for link in links]) - goal[ends]
            needed[ends] = ~(excess * log_start[ends] < 0)
        unsolved = np.flatnonzero(needed)

        def equation(y: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
            time, row_links = np.exp(y), [link[unsolved[rows]] for link in links]
            value = self.w(time, row_links)
            return value - goal[unsolved[rows]], np.exp(self.loghazard(time, row_links) + y - value)

        if unsolved.size:
            times[unsolved] = np.exp(solve_increasing(equation, log_start[unsolved]))
        if (left := unsolved[np.isnan(times[unsolved])]).size:
            times[left] = Distribution.quantile(self, goal[left], [link[left] for link in links])
        return np.where(has_inputs, times, np.nan).reshape(shape)

    def moment(self, order: int, eta: Etas) -> FloatArray:
        """E t**order; infinite where it does not exist.

        The integral stops where times overflow. If S falls as t**-a from such a time T, the rest
        is order T**order S(T) / (a - order), and there is no moment unless a exceeds the order.
        """
        near, far = (self.logsf(time, eta) for time in _TAIL_TIMES)
        power = (near - far) / np.log(_TAIL_TIMES[1] / _TAIL_TIMES[0])
        diverges = power <= order * (1 + 1e-12)
        if diverges.all():
            return np.full(diverges.shape, np.inf)

        def log_power(w: FloatArray, *at: FloatArray) -> FloatArray:
            return order * np.log(np.minimum(self.quantile(w, at), _TAIL_TIMES[1]))

        log_rest = order * np.log(_TAIL_TIMES[1]) + far + np.log(order / (power - order))
        rest = np.where(far > -np.inf, np.exp(log_rest), 0.0)
        return np.where(diverges, np.inf, np.exp(log_expectation(log_power, eta)) + rest)

    def partial_mean(
        self, log_function: Callable[..., FloatArray], limit: Values, eta: Etas, more: Etas
    ) -> FloatArray:
        """E f(t, *more) over the units that fail by `limit`, counting the others as 0."""
        hazard, size = np.where(np.isinf(limit), np.inf, -self.logsf(limit, eta)), len(eta)

        def log_part(w: FloatArray, by_limit: FloatArray, *at: FloatArray) -> FloatArray:
            # `w` is of the life given failure by the limit. Convert it to that of the whole life.
            share = -np.expm1(-by_limit)
            cdf, log_sf = share * cdf_from_w(w), np.logaddexp(-by_limit, np.log(share) - np.exp(w))
            whole_w = np.log(-np.where(cdf < 0.5, np.log1p(-cdf), log_sf))
            if (tiny := cdf < 1e-290).any():  # the product underflows, but its log does not
                whole_w = np.where(tiny, on_values(log_cdf_from_w, w) + np.log(share), whole_w)
            return log_function(self.quantile(whole_w, at[:size]), *at[size:])

        mean = np.exp(log_expectation(log_part, [hazard, *eta, *more]))
        return np.where(hazard == 0, 0.0, -np.expm1(-hazard) * mean)

    def restricted_mean(self, limit: Values, eta: Etas) -> FloatArray:
        """E min(t, limit)."""
        if (threshold := self.threshold(eta)) is not None and np.any(threshold):
            since = np.maximum(limit - threshold, 0.0)
            return np.minimum(limit, threshold) + self.restricted_mean(since, self.from_zero(eta))
        if self.whole_line:
            # A life may be negative, but the time that it falls short by is not. A limit that no
            # unit reaches is lowered, or the difference would lose its digits.
            limit = np.minimum(limit, self.quantile(np.log(700.0), eta))
            short = self.partial_mean(
                lambda t, end: np.log(np.maximum(end - t, 0)), limit, eta, [limit]
            )
            return limit - short
        failing = self.partial_mean(lambda t, end: np.log(np.minimum(t, end)), limit, eta, [limit])
        return limit * np.exp(self.logsf(limit, eta)) + failing

    def ever_fail(self, eta: Etas) -> Values:
        """The share of the units that fail at some time."""
        return 1.0

    def subpopulations(self, eta: Etas) -> list[Subpopulation]:
        """The distributions of which this one is a weighted sum, if it is one."""
        return []

    def in_order(self, params: FloatArray) -> FloatArray:
        """Link parameters (R, P) of the same distributions, with `ordered_parameters` rising."""
        return params

    def with_acting(self, causes: Collection[str]) -> Distribution:
        """The life if only these of its `causes` acted. It has the same parameters."""
        return self

    def cdf_by_cause(self, cause: str, time: Values, eta: Etas) -> FloatArray:
        """The chance of failing by `time` from one of `acting_causes`, while the others act too."""
        return cdf_from_w(self.w(time, eta))

    def further_predictions(self) -> dict[str, Prediction]:
        """Functions of time that it can predict beside the usual ones, by their ``which``."""
        return {}

    def own_remaining_life(self) -> Distribution | None:
        """The life that remains at an age, if that has a better form than the general `Aged`."""
        return None

    def boundary_submodels(self) -> list[Distribution]:
        """Its special cases on the boundary of its parameter space.

        A likelihood-ratio test against one of them is simulated, as chi-square does not hold.
        """
        return []

    def units(self, eta: Etas) -> list[Values]:
        """For each link parameter, a typical scale of change, by which steps are measured."""
        return [1.0 if p.per is None else np.exp(-eta[p.per]) for p in self.parameters]

    def special_start(
        self, location: Values, shape: FloatArray, low: FloatArray, high: FloatArray
    ) -> Etas | None:
        """A start from a Weibull fit and the range of `axis`, in place of the usual ones."""
        return None

    def boundary_limits(
        self, parameter: Parameter, weibull_shape: FloatArray, held: bool = False
    ) -> tuple[Values, Values]:
        """The range of a parameter with boundaries, given the data's shape or a `held` one."""
        assert parameter.boundaries is not None
        return parameter.boundaries[0].limit, parameter.boundaries[1].limit

    def with_covariates(self) -> Distribution:
        """The form of the distribution that takes "exog"."""
        return self

    def as_with_covariates(self, eta: Etas) -> Etas:
        """Link parameters of the plain form as those of the `with_covariates` one."""
        return eta

    def without_covariates(self, eta: Etas) -> Etas:
        """Link parameters of the `with_covariates` form as those of the plain one."""
        return eta

    def threshold(self, eta: Etas) -> Values | None:
        roles = [parameter.role for parameter in self.parameters]
        return eta[roles.index("threshold")] if "threshold" in roles else None

    def from_zero(self, eta: Etas) -> Etas:
        """The same distribution with any threshold moved to zero."""
        pairs = zip(self.parameters, eta, strict=True)
        return [0.0 if parameter.role == "threshold" else value for parameter, value in pairs]

    def origin(self, eta: Etas) -> Values:
        """The first time at which a unit can fail."""
        threshold = self.threshold(eta)
        return (-np.inf if self.whole_line else 0.0) if threshold is None else threshold

    def _on_times(
        self, function: Callable[[FloatArray, Jets], Jet], time: Values, eta: Etas
    ) -> FloatArray:
        return function(self.axis(np.asarray(time, dtype=float)), [Jet(v) for v in eta]).value

    def logpdf(self, time: Values, eta: Etas) -> FloatArray:
        return self._on_times(self.log_pdf_at, time, eta)

    def loghazard(self, time: Values, eta: Etas) -> FloatArray:
        return self._on_times(self.log_hazard_at, time, eta)

    def logcdf(self, time: Values, eta: Etas) -> FloatArray:
        return self._on_times(self.log_cdf_at, time, eta)

    def logsf(self, time: Values, eta: Etas) -> FloatArray:
        return self._on_times(self.log_sf_at, time, eta)

    def loghazard_at_origin(self, eta: Etas) -> FloatArray:
        """The limit of the log hazard at `origin`, from its trend close to it."""
        near, nearer = (self.loghazard(tiny, self.from_zero(eta)) for tiny in (1e-150, 1e-300))
        is_constant = (np.abs(nearer - near) < 1e-9) | ~np.isfinite(near)
        return np.where(is_constant, near, np.sign(nearer - near) * np.inf)

    def w(self, time: Values, eta: Etas) -> FloatArray:
        """The log cumulative hazard."""
        hazard = -self.logsf(time, eta)
        if np.any(hazard < 1e-290):
            return np.where(hazard < 1e-290, self.logcdf(time, eta), np.log(hazard))
        return np.log(hazard)

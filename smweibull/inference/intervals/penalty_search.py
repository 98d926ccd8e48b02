"""Profile limits by the penalty method, for where `venzon_moolgavkar` cannot be relied on.

The notation is that of `penalty`, with x measured from the start of the search, and r = sqrt(2 D).
The limit is where r = z. It is found by Newton's method on r, safeguarded by a bracket: the
farthest point known to be inside the confidence region, and the nearest known to be outside.

Each trial is one penalized maximum. To reach a goal g, where D' = r r' is expected to be z r', its
aim is a = g + z r' / c. An error e in that expectation moves the maximum by e / (c + D''). So c
must be far above the profile's curvature D'', both to come near g and to make a maximum where the
profile curves the wrong way. D'' is about r'**2 where r is straight, and at most of the order of
(z / g)**2 where the profile levels off. So c is `STIFFNESS` times the larger of the two.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smweibull.inference.intervals.penalty import STIFFNESS, PenalizedLikelihood
from smweibull.inference.targets import Target
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.likelihood.surface import CONVERGED_GAIN
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, invert, outer
from smweibull.numerics.newton import Expansion

_MAX_TRIALS = 80
_MAX_FAILURES = 6  # trials that do not reach the profile, before a search gives up
_TOLERANCE = 3e-5  # in r; Newton's last step leaves about the square of this
_STOPPED = 1e-6  # a target has stopped if it can move no more than this share of the way it came
# The log-likelihood that one more link unit beyond a coordinate's limit would gain. Once the
# family has its limiting form that is a few hundredths at most; if the target diverges, far more.
_BINDING = 0.15
_FARTHEST = 1e7  # in standard errors; a limit beyond this is infinite
_FLAT = 0.01  # a profile is flat if as far again would use this share of the fall that is left


class Starts(NamedTuple):
    """Where each of N searches begins, and in which direction."""

    point: IntArray  # of the profile grid
    sample: IntArray
    unit: FloatArray  # a standard error of the target, with the sign of the direction
    first_goal: FloatArray  # in those units, as is the next
    from_estimate: FloatArray  # how far the start is from the estimate


class _Trial(NamedTuple):
    """One penalized maximum for each unfinished search."""

    params: FloatArray
    x: FloatArray
    fall: FloatArray  # D(x)
    fall_slope: FloatArray  # D'(x)
    z: FloatArray
    on_profile: BoolArray  # whether the maximization converged
    at_boundary: BoolArray  # whether some coordinate is at one of its limits
    boundary_binds: BoolArray  # whether that limit, and not the likelihood, stops the target

    @property
    def margin(self) -> FloatArray:
        """The fall that is left before the confidence region ends."""
        return self.z**2 / 2 - self.fall

    @property
    def root(self) -> FloatArray:
        return np.sqrt(2 * np.maximum(self.fall, 0.0))

    @property
    def root_slope(self) -> FloatArray:
        return self.fall_slope / np.maximum(self.root, self.z / 10)

    @property
    def newton(self) -> FloatArray:
        """Where Newton's method puts the limit; infinite if r is not seen to rise."""
        rises = self.on_profile & (self.root_slope > 0)
        return np.where(rises, self.x + (self.z - self.root) / self.root_slope, np.inf)


@dataclass
class _Bracket:
    """What each unfinished search knows of its profile, and what it will try next."""

    cases: IntArray
    from_estimate: FloatArray  # added to x, this gives the distance from the estimate
    inner: FloatArray  # the largest x known to be inside the region
    inner_fall: FloatArray
    inner_params: FloatArray
    outer: FloatArray  # the least x known to be outside it
    converged_distance: FloatArray  # from the estimate, of the last inner point on the profile
    converged_fall: FloatArray
    was_flat: BoolArray  # whether the profile looked flat at the last trial that showed it
    failures: IntArray
    start: FloatArray  # the parameters from which the next maximization starts
    goal: FloatArray
    root_slope: FloatArray  # r', as it is expected to be at the goal
    extra_stiffness: FloatArray

    @classmethod
    def at(cls, params: FloatArray, starts: Starts, z: FloatArray) -> _Bracket:
        """Before any trial, when only the start is known to be inside."""
        count = len(z)
        return cls(
            cases=np.arange(count),
            from_estimate=starts.from_estimate,
            inner=np.zeros(count),
            inner_fall=np.full(count, np.nan),
            inner_params=params,
            outer=np.full(count, np.inf),
            converged_distance=np.full(count, np.nan),
            converged_fall=np.full(count, np.nan),
            was_flat=np.zeros(count, dtype=bool),
            failures=np.zeros(count, dtype=np.intp),
            start=params,
            goal=starts.first_goal,
            root_slope=starts.first_goal / z,
            extra_stiffness=np.ones(count),
        )

    def only(self, kept: BoolArray) -> _Bracket:
        return _Bracket(**{name: array[kept] for name, array in vars(self).items()})

    def is_farther_inside(self, trial: _Trial) -> BoolArray:
        return (trial.margin > 0) & (trial.x > self.inner)

    def is_new_inner(self, trial: _Trial) -> BoolArray:
        # At a coordinate's limit, a point that has not converged may be mostly rounding.
        return self.is_farther_inside(trial) & (trial.on_profile | ~trial.at_boundary)

    def is_new_outer(self, trial: _Trial) -> BoolArray:
        between = (trial.x > self.inner) & (trial.x < self.outer)
        return trial.on_profile & (trial.margin <= 0) & between

    def has_reached_root(self, trial: _Trial) -> BoolArray:
        at_root = trial.on_profile & (np.abs(trial.root - trial.z) < _TOLERANCE)
        return at_root & (trial.root_slope > 0) & (trial.x > self.inner - _TOLERANCE)

    def has_stopped(self, trial: _Trial) -> BoolArray:
        """Whether the target is at its own greatest value, though still inside the region."""
        cannot_move = trial.newton - trial.x < _STOPPED * np.maximum(trial.x, self.inner)
        return trial.on_profile & (trial.margin > 0) & cannot_move

    def _looks_flat(self, trial: _Trial) -> BoolArray:
        """Judged by the profile's slope, or by its fall over a doubling of the distance."""
        distance, negligible = trial.x + self.from_estimate, _FLAT * trial.margin
        by_slope = trial.on_profile & (np.abs(trial.fall_slope) * distance < negligible)
        doubled = distance > 2 * (self.inner + self.from_estimate)
        by_fall = doubled & (np.abs(trial.fall - self.inner_fall) < negligible)
        return (by_slope | by_fall) & (distance > 1)  # beside its maximum, every profile is flat

    def stays_flat(self, trial: _Trial) -> BoolArray:
        """Whether a second point inside the region confirms that the profile has levelled off.

        Far along a flat profile, rounding stops the maximization, so that point need not converge.
        """
        distance, failed = trial.x + self.from_estimate, ~trial.on_profile
        flat_again = self._looks_flat(trial) & (distance > 1.5 * (self.inner + self.from_estimate))
        # Short steps that do not converge may together go far, too.
        no_lower = np.abs(trial.fall - self.converged_fall) < _FLAT * trial.margin
        crept_far = failed & no_lower & (distance > 2 * self.converged_distance)
        return self.is_farther_inside(trial) & (self.was_flat & (flat_again | failed) | crept_far)

    def update(self, trial: _Trial, single_maximum: bool) -> None:
        """Narrow the bracket by a trial, and choose the next."""
        new_inner, new_outer = self.is_new_inner(trial), self.is_new_outer(trial)
        step = self.goal - self.inner
        achieved = np.where(self.is_farther_inside(trial), trial.x - self.inner, np.inf)
        # Where there may be several local maxima, only a start from inside keeps to the highest.
        just_outside = new_outer & (trial.root < trial.z + 1) & single_maximum
        is_good_start = self.has_reached_root(trial) | just_outside

        self._narrow(trial, new_inner, new_outer)
        self.start = np.where(is_good_start[:, None], trial.params, self.inner_params)
        longer, shorter = np.maximum(3 * step, self.inner), np.minimum(step, achieved) / 2
        self._choose_goal(trial, new_inner, new_outer, np.where(new_inner, longer, shorter))
        self.failures = self.failures + ~trial.on_profile

    def _narrow(self, trial: _Trial, new_inner: BoolArray, new_outer: BoolArray) -> None:
        shown = new_inner | trial.on_profile
        self.was_flat = np.where(shown, new_inner & self._looks_flat(trial), self.was_flat)
        self.inner = np.where(new_inner, trial.x, self.inner)
        self.inner_fall = np.where(new_inner, trial.fall, self.inner_fall)
        self.inner_params = np.where(new_inner[:, None], trial.params, self.inner_params)
        self.outer = np.where(new_outer, trial.x, self.outer)
        converged = new_inner & trial.on_profile
        self.converged_distance[converged] = (trial.x + self.from_estimate)[converged]
        self.converged_fall[converged] = trial.fall[converged]
        # An outer point at which r should be nowhere near z was a lower local maximum.
        far_beyond = trial.newton - self.inner > 100 * (self.outer - self.inner)
        self.outer[converged & far_beyond] = np.inf

    def _choose_goal(
        self, trial: _Trial, new_inner: BoolArray, new_outer: BoolArray, longest_step: FloatArray
    ) -> None:
        """Take Newton's step where it is usable, and otherwise bisect."""
        inner, outer, farthest = self.inner, self.outer, self.inner + longest_step
        informative = trial.on_profile & (new_inner | new_outer)
        newton = np.where(new_outer, trial.newton, np.minimum(trial.newton, farthest))
        goal = np.where(informative, newton, farthest)
        slower_than_bisection = new_outer & (trial.root > 2 * trial.z) & (2 * goal > inner + outer)
        bisect = (goal <= inner) | (goal >= outer) | slower_than_bisection
        self.goal = np.where(bisect, (inner + np.minimum(outer, farthest)) / 2, goal)
        root_slope = np.clip(trial.root_slope, 0.0, 10 * trial.z / (self.goal - inner))
        self.root_slope = np.where(informative, root_slope, self.root_slope)
        # A maximum that fell outside the bracket was held to its goal too weakly.
        self.extra_stiffness[trial.on_profile & ~informative] *= 4


def _slope_at_limits(expansion: Expansion, pinned: BoolArray) -> FloatArray:
    """The gradient along the `pinned` coordinates, once the others have taken their last step."""
    _, gradient, hessian = expansion
    information = np.where(outer(~pinned, ~pinned), -hessian, np.eye(pinned.shape[1]))
    step = np.nan_to_num(invert(information) @ np.where(pinned, 0.0, gradient)[:, :, None])
    return np.where(pinned, gradient + (hessian @ step)[:, :, 0], 0.0)


class PenaltyLimits(NamedTuple):
    """Where N searches ended.

    `value` is infinite only where the likelihood was seen to stay inside the region: to the end of
    the target's range, to the boundary of the parameter space, or along a flat profile. It is NaN
    where neither that nor a finite limit was found.
    """

    value: FloatArray
    params: FloatArray
    at_unbounded: BoolArray  # whether it ended where the likelihood starts to rise without bound


class PenaltySearch:
    """N searches at once, each for where the root of the profile of ``target[i]`` is ``z[i]``.

    A target that `may_diverge` need have no finite limit at the boundary of the parameter space.
    """

    def __init__(
        self, grid: ProfileGrid, target: Target, starts: Starts, z: FloatArray, may_diverge: bool
    ) -> None:
        self._grid, self._target, self._starts, self._z = grid, target, starts, z
        self._may_diverge, self._single_maximum = may_diverge, len(grid.params) == 1
        self._views = starts.point * grid.params.shape[1] + starts.sample
        self._surface = grid.surface.views(self._views)
        self._start = grid.params[starts.point, starts.sample]
        self._max_loglike, self._origin = grid.value[0, starts.sample], target(self._start)
        self._is_infinite, self._at_unbounded = np.zeros((2, len(z)), dtype=bool)

    def run(self) -> PenaltyLimits:
        x, params = np.full(len(self._z), np.nan), self._start.copy()
        bracket = _Bracket.at(self._start, self._starts, self._z)
        for number in range(_MAX_TRIALS):
            cases, trial = bracket.cases, self._try_goal(bracket)
            if number > 2 and bracket.is_new_inner(trial).any():
                # A target may become infinite at finite parameters, just ahead of a slow search.
                self._evaluate(cases, trial.params + (trial.params - self._start[cases]) / 20)
            x[cases] = self._limit(bracket, trial)
            bracket.update(trial, self._single_maximum)
            params[cases] = bracket.start
            unfinished = np.isnan(x[cases]) & (bracket.failures < _MAX_FAILURES)
            if not unfinished.any():
                break
            bracket = bracket.only(unfinished)
        value = self._origin + self._starts.unit * x
        return PenaltyLimits(value, params, self._at_unbounded & ~np.isnan(value))

    def _limit(self, bracket: _Bracket, trial: _Trial) -> FloatArray:
        """The x of each limit that this trial decides, and NaN for the others."""
        stopped, at_root = bracket.has_stopped(trial), bracket.has_reached_root(trial)
        x = np.where(at_root, trial.newton, np.where(stopped, trial.x, np.nan))
        # A coordinate's limit stands for the boundary, towards which such a target never stops.
        diverges = (stopped | at_root) & trial.boundary_binds & self._may_diverge
        infinite = diverges | self._is_infinite[bracket.cases] | bracket.stays_flat(trial)
        return np.where(infinite, np.inf, x)

    def _x(self, cases: IntArray, value: FloatArray) -> FloatArray:
        return (value - self._origin[cases]) / self._starts.unit[cases]

    def _observe(self, cases: IntArray, value: FloatArray, loglike: FloatArray) -> None:
        """Note any point inside the region at which the target is at the end of its range."""
        x, inverse = self._x(cases, value), self._target.link.inverse
        at_end = (inverse(value) == inverse(self._starts.unit[cases] * np.inf)) & (x > 0)
        inside = self._max_loglike[cases] - loglike < self._z[cases] ** 2 / 2
        self._is_infinite[cases[inside & (at_end | (x > _FARTHEST))]] = True

    def _evaluate(self, cases: IntArray, params: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The x and the fall of the log-likelihood at these parameters, which are observed too."""
        loglike = self._surface.objective(params, self._surface.sample[cases]).value
        value = self._target.part(cases)(params)
        self._observe(cases, value, loglike)
        return self._x(cases, value), self._max_loglike[cases] - loglike

    def _try_goal(self, bracket: _Bracket) -> _Trial:
        """Maximize under the penalty that is expected to put each target at its goal."""
        cases, goal, root_slope = bracket.cases, bracket.goal, bracket.root_slope
        z, unit, surface = self._z[cases], self._starts.unit[cases], self._surface.views(cases)
        curvature = np.maximum(root_slope, z / np.maximum(goal, z)) ** 2
        stiffness = STIFFNESS * bracket.extra_stiffness * curvature
        aim = goal + z * root_slope / stiffness
        penalized = PenalizedLikelihood(
            surface,
            self._target.part(cases),
            self._origin[cases] + unit * aim,
            unit,
            stiffness,
            finely=not self._single_maximum,
            observe=lambda rows, value, loglike: self._observe(cases[rows], value, loglike),
        )
        params, optimum = penalized.maximize(bracket.start)
        self._surface.coordinates.anchor[cases] = surface.coordinates.anchor  # it may have moved
        unbounded_below = self._grid.unbounded_below[self._views[cases]]
        self._at_unbounded[cases] = (optimum.point <= unbounded_below).any(axis=1)
        x, fall = self._evaluate(cases, params)
        on_profile = (optimum.gain < CONVERGED_GAIN) & np.isfinite(x + fall)

        at_upper = optimum.point >= surface.high
        pinned = at_upper | (optimum.point <= surface.low)
        at_boundary, binds = np.asarray(pinned.any(axis=1)), np.zeros(len(cases), dtype=bool)
        if (rows := np.flatnonzero(at_boundary)).size:
            slope = _slope_at_limits(penalized.expand(optimum.point[rows], rows), pinned[rows])
            binds[rows] = np.abs(slope).max(axis=1) > _BINDING
            if not self._may_diverge:
                # The likelihood still rises beyond the limit, up to that of the limiting form.
                rise = np.where(at_upper[rows] & (slope > 0), slope, 0.0) @ self._grid.lag
                fall[rows] -= np.where(on_profile[rows], rise, 0.0)
        return _Trial(params, x, fall, stiffness * (aim - x), z, on_profile, at_boundary, binds)

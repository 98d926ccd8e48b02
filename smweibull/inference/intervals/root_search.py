"""The search for where r* equals a normal quantile z, and r* as the statistic of a test.

r is the signed root of the likelihood ratio, and r* = r + log(u / r) / r is Barndorff-Nielsen's
(1986) modification of it, which `modified_root` computes. The secant method on r*, as a function of
r, chooses the values of r at which Venzon and Moolgavkar's iteration finds the profile. It starts
at the estimate and takes steps of limited length, so that r* is seen to increase.

Far from the estimate, in about a tenth of small regressions, u falls towards zero, so r* has a peak
below z. Near the estimate r* is nearly a straight line in r. So if it rose steadily at first, that
line is extrapolated, which is this library's own remedy. The limit is never put nearer than the
peak, so that the intervals of different confidence stay nested.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.intervals.modified_root import NEAR_ZERO, ModifiedRoot
from smweibull.inference.intervals.penalty import constrained_fit, start_at_zero
from smweibull.inference.intervals.profile import profile_limits
from smweibull.inference.intervals.venzon_moolgavkar import (
    ROUNDING,
    Iterate,
    VenzonMoolgavkar,
    lagrange_multiplier,
)
from smweibull.inference.targets import Target
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray

# All of these but the count are on the scale of r.
_LONG_STEP = 1.0  # the longest step between two checks that r* increases
_SHORT_STEP = 0.2  # the step that locates a peak of r*
_LINE_END = 0.8  # the line to extrapolate runs from the first short step to here
_EARLIEST_TURN = 1.3  # an earlier one leaves no line to trust
_TOLERANCE = 3e-6  # the last step is still taken
_NOISE = 3e-3  # numerical derivatives of a target that is an integral can leave r* this rough
_SPARE_ITERATIONS = 30  # beside those that the steps need
_DECISIVE = 6.0  # a test need not follow r* further
_SLIGHT = 0.15  # where r* is this near r, it is taken to have increased all the way


class Outcome(IntEnum):
    """How a search ended. The codes above `EXTRAPOLATED` mean that r* cannot be used."""

    FOUND = 0
    BOUNDARY = 1  # the likelihood stays high to the end of the target's range
    EXTRAPOLATED = 2
    TOO_FEW_ROWS = 3  # the units' scores do not span the parameters, so u is undefined
    NOT_MONOTONE = 4
    NOT_CONVERGED = 5


class Solution(NamedTuple):
    """For M cases: the plain r at which r* is z and, where it is known, the target there."""

    root: FloatArray
    value: FloatArray
    outcome: IntArray


class RStarSearch:
    """Case i is ``target[i]`` in ``samples[i]``.

    `error_ratio` is the sandwich standard error over the model's, or 1. Within the search r and r*
    are divided by it, but the r that is returned is the plain one.
    """

    def __init__(
        self,
        fit: Fit,
        grid: ProfileGrid,
        target: Target,
        samples: IntArray,
        error_ratio: FloatArray,
    ) -> None:
        self._fit, self._grid, self._target, self._samples = fit, grid, target, samples
        self._error_ratio, count = error_ratio, len(samples)
        self._rstar = ModifiedRoot(fit, samples, grid.cov[0, samples], error_ratio)
        # The sum of a very large sample has fewer digits to give.
        self._tolerance = _TOLERANCE + ROUNDING * np.abs(grid.value[0, samples]) / error_ratio**2
        self._outcome = np.where(self._rstar.regular, Outcome.NOT_CONVERGED, Outcome.TOO_FEW_ROWS)
        # The z that r* must reach, and the best r and value of the target for it so far.
        self._z, self._root, self._value = np.full((3, count), np.nan)
        # The next r at which to evaluate r*, and the slope of r* in r.
        self._goal, self._slope = np.full((2, count), np.nan)
        # Points (r, r*): the last up to which r* has increased, and the two ends of the line.
        self._last, self._line_start, self._line_end = np.full((3, count, 2), np.nan)

    def solve(self, z: FloatArray, with_fallback: bool = True) -> Solution:
        """Where r* is `z`. Where that fails, the root is the farthest r that was tried."""
        self._z = z
        self._search(Outcome.NOT_CONVERGED, _LONG_STEP)
        if with_fallback:
            self._search(Outcome.NOT_CONVERGED, _LONG_STEP, with_fallback=True)
            within_noise = np.abs(self._last[:, 1] - z) < _NOISE
            self._outcome[within_noise & (self._outcome == Outcome.NOT_CONVERGED)] = Outcome.FOUND
        self._search(Outcome.NOT_MONOTONE, _SHORT_STEP)  # a long step may have passed over z
        side, root = np.copysign(1.0, z), self._root
        if (turned := self._outcome == Outcome.NOT_MONOTONE).any():
            late = turned & (side * root > _EARLIEST_TURN)
            on_line = self._line_start[:, 0] + (z - self._line_start[:, 1]) / self._line_slope
            root = np.where(late, side * np.maximum(side * root, side * on_line), root)
            self._outcome[late] = Outcome.EXTRAPOLATED
        return Solution(root * self._error_ratio, self._value, self._outcome)

    @property
    def _line_slope(self) -> FloatArray:
        run, rise = (self._line_end - self._line_start).T
        return rise / run

    def _search(self, outcome: Outcome, max_step: float, with_fallback: bool = False) -> None:
        """Start the cases with this `outcome` again from the estimate.

        `with_fallback` reaches each distant goal by `profile_limits`, which has the penalty method.
        """
        cases = np.flatnonzero(self._outcome == outcome)
        if not cases.size:
            return
        z = self._z[cases]
        self._goal[cases] = np.copysign(np.clip(np.abs(z) / 2, _SHORT_STEP, max_step), z)
        self._last[cases], self._slope[cases] = np.nan, 1.0
        self._outcome[cases] = Outcome.NOT_CONVERGED
        iteration = VenzonMoolgavkar(self._grid, self._target, self._samples)
        with_distant_goal = cases
        for _ in range(_SPARE_ITERATIONS + int(4 * np.abs(z).max() / max_step)):
            if with_fallback and with_distant_goal.size:
                self._restart_at_goal(iteration, with_distant_goal)
            cases = cases[self._outcome[cases] == Outcome.NOT_CONVERGED]
            if not cases.size:
                break
            iterate, error_ratio = iteration.evaluate(cases), self._error_ratio[cases]
            root, goal = iterate.root / error_ratio, self._goal[cases]
            # The two points that r* is interpolated between need a tighter tolerance.
            allowed = np.where(np.abs(goal) == NEAR_ZERO, 1e-5, max_step / 30)
            at_goal = np.maximum(iterate.distance / error_ratio, np.abs(root - goal)) < allowed
            if at_goal.any():
                self._secant_step(cases[at_goal], iterate.only(at_goal), max_step)
            goal = self._goal[cases]
            iteration.step(cases, iterate, goal * error_ratio)
            with_distant_goal = cases[at_goal & (np.abs(root - goal) > 0.05)]
            cases = cases[~np.isnan(root)]

    def _restart_at_goal(self, iteration: VenzonMoolgavkar, cases: IntArray) -> None:
        goal, target = self._goal[cases], self._target.part(cases)
        roots = (goal * self._error_ratio[cases])[:, None]
        limits = profile_limits(self._grid, target, roots, samples=self._samples[cases])
        iteration.restart_at(cases, limits.params[:, 0])
        no_limit = np.isinf(limits.value[:, 0]) | limits.at_unbounded[:, 0]
        self._outcome[cases[no_limit]] = Outcome.BOUNDARY
        self._root[cases[no_limit]] = goal[no_limit]

    def _secant_step(self, cases: IntArray, iterate: Iterate, max_step: float) -> None:
        """Evaluate r* in cases that are at their goals, and end each or give it a new goal."""
        error_ratio, goal, tolerance = (
            self._error_ratio[cases],
            self._goal[cases],
            self._tolerance[cases],
        )
        r, previous_r = iterate.root / error_ratio, self._last[cases, 0]
        rstar = self._rstar(
            cases, iterate.params, iterate.loglike, iterate.target, iterate.multiplier, iterate.root
        )
        turned = self._record(cases, r, rstar)
        secant = r + (self._z[cases] - rstar) / self._slope[cases]
        root = np.minimum(np.maximum(secant, goal - max_step), goal + max_step)
        self._goal[cases], self._root[cases] = root, np.where(turned, goal, root)

        found = (np.abs(root - r) < tolerance) & (iterate.distance / error_ratio < 10 * tolerance)
        if (near_zero := np.abs(root) < NEAR_ZERO).any():
            # At the estimate r* is 0 / 0, so it is interpolated between r = +-NEAR_ZERO.
            at_one_end = np.abs(goal) == NEAR_ZERO
            next_end = np.copysign(NEAR_ZERO, np.where(at_one_end, -r, r))
            self._goal[cases[near_zero]] = next_end[near_zero]
            has_both_ends = near_zero & at_one_end & (np.abs(previous_r + r) < 1e-4)
            self._outcome[cases[has_both_ends]] = Outcome.FOUND
            found &= ~near_zero
        if found.any():
            value = iterate.target.value + iterate.change_to(root * error_ratio)
            self._value[cases[found]], self._outcome[cases[found]] = value[found], Outcome.FOUND
        self._outcome[cases[turned]] = Outcome.NOT_MONOTONE

    def _record(self, cases: IntArray, r: FloatArray, rstar: FloatArray) -> BoolArray:
        """Update the slope and the line with new points, and return where r* has turned back."""
        previous_r, previous_rstar = self._last[cases].T
        step, slope = np.abs(r - previous_r), (rstar - previous_rstar) / (r - previous_r)
        turned = ~np.isfinite(rstar) | (slope <= 0) & (step > 0.02)
        # A very short step says less of the slope than of the errors at its two ends.
        informative = (step > 1e-3) & (slope > 0)
        self._slope[cases[informative]] = slope[informative]

        point = np.array([r, rstar]).T
        is_first, is_on_line = np.isnan(previous_r), np.abs(r) < _LINE_END + _SHORT_STEP / 2
        self._last[cases[~turned]] = point[~turned]
        self._line_start[cases[is_first]] = point[is_first]
        self._line_end[cases[is_on_line]] = point[is_on_line]
        return turned

    def at_zero(self) -> tuple[float, float, Outcome]:
        """For one case, the test that the target is zero: the plain r there, and r*."""
        roots, rstars = self._at_zero_and_beside_estimate()
        error_ratio = self._error_ratio.item()
        r, rstar = roots[0] / error_ratio, rstars[0]
        if self._outcome[0] == Outcome.TOO_FEW_ROWS or np.isnan(r):
            return roots[0], np.nan, Outcome(self._outcome[0])
        if abs(r) < NEAR_ZERO:
            rstar = r + np.interp(roots[0], roots[1:], rstars[1:] - roots[1:] / error_ratio)
            return roots[0], rstar, Outcome.FOUND if np.isfinite(rstar) else Outcome.NOT_MONOTONE
        if abs(rstar - r) < _SLIGHT:
            return roots[0], rstar, Outcome.FOUND
        return roots[0], *self._test_statistic(r, rstar)

    def _at_zero_and_beside_estimate(self) -> tuple[FloatArray, FloatArray]:
        """The plain r, and r*, at zero and at the two ends of the interpolated range."""
        fit, target, cov = self._fit, self._target, self._grid.cov[0]
        cases = np.zeros(3, dtype=np.intp)
        offset = (
            NEAR_ZERO * self._error_ratio.item() * target.standard_error(fit.params, cov).item()
        )
        values = np.append(0.0, target(fit.params) + np.array([-offset, offset]))
        starts = np.vstack([start_at_zero(fit, target), fit.params, fit.params])
        params, roots = constrained_fit(fit, target, cases, values, starts, tolerance=1e-7)
        loglike = self._grid.surface.objective(params, cases)
        expanded = target.expand_finely(params)
        multiplier = lagrange_multiplier(loglike.gradient, expanded.gradient, cov)
        return roots, self._rstar(cases, params, loglike, expanded, multiplier, roots)

    def _test_statistic(self, r: float, rstar: float) -> tuple[float, Outcome]:
        """The z whose limit lies at `r`, so that a p-value agrees with the interval.

        That is `rstar` if r* increases all the way. Past a peak it is the peak's value or, where
        `solve` extrapolates, that of the line.
        """
        side = np.sign(r)
        beyond = np.clip(np.fmax(side * rstar, side * r) + _SHORT_STEP, _SHORT_STEP, _DECISIVE)
        outcome = Outcome(self.solve(np.array([side * beyond])).outcome[0])
        last_r, last_rstar = side * self._last[0]
        if side * r <= last_r and np.isfinite(rstar):
            return rstar, Outcome.FOUND
        z = np.fmax(last_rstar, side * rstar)
        if outcome == Outcome.EXTRAPOLATED and side * r > side * self._root[0]:
            first_r, first_rstar = side * self._line_start[0]
            z = max(last_rstar, first_rstar + (side * r - first_r) * self._line_slope[0])
        return side * z, outcome

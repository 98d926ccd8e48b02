"""Where along a profile r* reaches a level, and what it is at a given point.

Far from the estimate, in about a tenth of small regressions, u falls towards zero, so r* turns back
before it reaches the level. To the order at which r* holds at all, it is a straight line in r. So
if it rose steadily at first, that line is continued, and the root is at least that of the turn,
which keeps the intervals nested.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.intervals.holding import hold, start_at_zero
from smweibull.inference.intervals.modified_root import NEAR_ZERO, Modification, curvature
from smweibull.inference.intervals.profile import reach
from smweibull.inference.intervals.walking import View, Walk
from smweibull.inference.targets import Target
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray

_STRIDE = 1.0  # r* is seen to rise at least this often, in r, on the way to a bound
_SHORT = 0.2  # the stride that finds a turn
_STRAIGHT = 0.8  # the line is that from the first short stride to here
_STEADY = 1.3  # an earlier turn leaves no line to trust
_CLOSE = 3e-6  # in r; the last step is still taken
_MOST_STEPS = 30  # beside those that the strides need
_SURE = 6.0  # a test need not follow r* further
_SLIGHT = 0.15  # r* is this near r only where it has risen all the way


class Ending(IntEnum):
    """How a search for a level of r* ended."""

    FOUND = 0
    BOUNDARY = 1  # the likelihood stays high to the end of the target's range
    CONTINUED = 2
    TOO_FEW_ROWS = 3
    TURNED = 4
    LOST = 5


class Solution(NamedTuple):
    """For M cases: the untempered r at the level and, where it is known, the target there."""

    root: FloatArray
    value: FloatArray
    ending: IntArray


class Search:
    """The secant method on r*, in strides from the estimate, while a `Walk` keeps up with it.

    Case i is ``target[i]`` in ``samples[i]``, with the likelihood tempered by ``spread[i]``.
    """

    def __init__(
        self, fit: Fit, grid: ProfileGrid, target: Target, samples: IntArray, spread: FloatArray
    ) -> None:
        self._fit, self._grid, self._target, self._samples = fit, grid, target, samples
        self._modification = Modification(fit, samples, grid.cov[0, samples], spread)
        # The sum of a very large sample has fewer digits to give.
        self._close = _CLOSE + 1e-14 * np.abs(grid.value[0, samples]) / spread**2
        self._spread, count = spread, len(samples)
        self._root, self._value, self._goal, self._slope, self._z = np.full((5, count), np.nan)
        # Points (r, r*): the last at which it had risen, and the two ends of the line.
        self._last, self._first, self._second = np.full((3, count, 2), np.nan)
        self._ending = np.where(self._modification.regular, Ending.LOST, Ending.TOO_FEW_ROWS)

    def solve(self, z: FloatArray) -> Solution:
        """Where r* is `z`. If it is not found or continued, the root is as far as it was seen."""
        self._z = z
        self._run(Ending.LOST, _STRIDE)
        self._run(Ending.LOST, _STRIDE, by_tracing=True)
        self._run(Ending.TURNED, _SHORT)  # a long stride may also have passed over the level
        side = np.copysign(1.0, z)
        steady = (self._ending == Ending.TURNED) & (side * self._root > _STEADY)
        beyond = self._first[:, 0] + (z - self._first[:, 1]) / self._rate
        self._ending[steady] = Ending.CONTINUED
        root = np.where(steady, side * np.maximum(side * self._root, side * beyond), self._root)
        return Solution(root * self._spread, self._value, self._ending)

    @property
    def _rate(self) -> FloatArray:
        run, rise = (self._second - self._first).T
        return rise / run

    def _run(self, those: Ending, stride: float, by_tracing: bool = False) -> None:
        """Begin again at the estimate. `by_tracing` reaches each goal in the slow, sure way."""
        cases, z = np.flatnonzero(self._ending == those), self._z
        if not cases.size:
            return
        self._goal[cases] = np.copysign(np.clip(np.abs(z) / 2, _SHORT, stride), z)[cases]
        self._last[cases], self._slope[cases], self._ending[cases] = np.nan, 1.0, Ending.LOST
        walk, far = Walk(self._grid, self._target, self._samples), np.ones(len(z), dtype=bool)
        for _ in range(_MOST_STEPS + int(4 * np.abs(z[cases]).max() / stride)):
            if by_tracing and far[cases].any():
                self._jump(walk, cases[far[cases]])
            if not (cases := cases[self._ending[cases] == Ending.LOST]).size:
                break
            view, spread = walk.look(cases), self._spread[cases]
            root = view.root / spread
            # Between the two rims nothing corrects an error, so those are met closely.
            slack = np.where(np.abs(self._goal[cases]) == NEAR_ZERO, 1e-5, stride / 30)
            near = np.maximum(view.off / spread, np.abs(root - self._goal[cases])) < slack
            if near.any():
                self._learn(cases, view, near, stride)
            far[cases] = near & (np.abs(root - self._goal[cases]) > 0.05)
            walk.move(cases, view, self._goal[cases] * spread)
            cases = cases[~np.isnan(root)]

    def _jump(self, walk: Walk, cases: IntArray) -> None:
        goal, target = self._goal[cases], self._target.part(cases)
        roots = (goal * self._spread[cases])[:, None]
        found = reach(self._grid, target, roots, samples=self._samples[cases])
        walk.jump(cases, found.params[:, 0])
        ended = np.isinf(found.value[:, 0]) | found.in_valley[:, 0]
        self._ending[cases[ended]], self._root[cases[ended]] = Ending.BOUNDARY, goal[ended]

    def _learn(self, every: IntArray, view: View, near: BoolArray, stride: float) -> None:
        cases, hessian = every[near], curvature(view.loglike, view.target, view.force)
        at = (a[near] for a in (view.params, hessian, view.target.gradient, view.root))
        star, spread = self._modification.star(cases, *at), self._spread[cases]
        r, off, known = view.root[near] / spread, view.off[near] / spread, self._slope[cases]
        goal, close, (last, before) = self._goal[cases], self._close[cases], self._last[cases].T
        # A short step says less of the slope than the errors at its two ends do.
        slope = np.where(np.abs(r - last) > 1e-3, (star - before) / (r - last), known)
        turned = ~np.isfinite(star) | (slope <= 0) & (np.abs(r - last) > 0.02)
        slope = np.where(slope > 0, slope, known)
        root = np.clip(r + (self._z[cases] - star) / slope, goal - stride, goal + stride)

        small, at_rim = np.abs(root) < NEAR_ZERO, np.abs(goal) == NEAR_ZERO
        crossed = small & at_rim & (np.abs(last + r) < 1e-4)
        arrived = ~small & (np.abs(root - r) < close) & (off < 10 * close)
        self._goal[cases] = np.where(small, np.copysign(NEAR_ZERO, np.where(at_rim, -r, r)), root)
        point, self._slope[cases] = np.column_stack([r, star]), slope
        self._last[cases[~turned]] = point[~turned]
        self._first[cases[np.isnan(last)]] = point[np.isnan(last)]
        straight = np.abs(r) < _STRAIGHT + _SHORT / 2
        self._second[cases[straight]] = point[straight]

        self._root[cases] = np.where(turned, goal, root)
        value = view.target.value + view.shift(self._root[every] * self._spread[every])
        self._value[cases[arrived]] = value[near][arrived]
        self._ending[cases[arrived | crossed]] = Ending.FOUND
        self._ending[cases[turned]] = Ending.TURNED

    def at_zero(self) -> tuple[float, float, Ending]:
        """Of one case: r with the target held at zero, and the z whose bound that is."""
        fit, target, spread = self._fit, self._target, self._spread.item()
        cov, same = self._grid.cov[0], np.zeros(3, dtype=np.intp)
        rim = NEAR_ZERO * spread * target.standard_error(fit.params, cov).item()
        values = np.append(0.0, target(fit.params) + np.array([-rim, rim]))
        starts = np.vstack([start_at_zero(fit, target), fit.params, fit.params])
        params, roots = hold(fit, target, same, values, starts, close=1e-7)
        loglike = self._grid.surface.objective(params, same)
        here = target.expand_finely(params)
        pull = here.gradient @ cov[0]
        force = np.vecdot(pull, loglike.gradient) / np.vecdot(pull, here.gradient)
        hessian = curvature(loglike, here, force)
        stars = self._modification.star(same, params, hessian, here.gradient, roots)
        r, star = roots[0] / spread, stars[0]
        if self._ending[0] == Ending.TOO_FEW_ROWS or np.isnan(r):
            return roots[0], np.nan, Ending(self._ending[0])
        if abs(r) < NEAR_ZERO:
            star = r + np.interp(roots[0], roots[1:], stars[1:] - roots[1:] / spread)
            return roots[0], star, Ending.FOUND if np.isfinite(star) else Ending.TURNED
        if abs(star - r) < _SLIGHT:
            return roots[0], star, Ending.FOUND
        return roots[0], *self._followed(r, star)

    def _followed(self, r: float, star: float) -> tuple[float, Ending]:
        side = np.sign(r)
        wanted = side * np.clip(np.fmax(side * star, side * r) + _SHORT, _SHORT, _SURE)
        ending = Ending(self.solve(np.array([wanted])).ending[0])
        (last, highest), (first, lowest) = side * self._last[0], side * self._first[0]
        if side * r <= last and np.isfinite(star):
            return star, Ending.FOUND
        level = np.fmax(highest, side * star)
        if ending == Ending.CONTINUED and side * r > side * self._root[0]:
            level = max(highest, lowest + (side * r - first) * self._rate[0])
        return side * level, ending

"""Newton's method for a maximum inside a box, on many small problems at once.

The Hessian's eigenvalues are replaced by minus their sizes, so that every step goes uphill, and the
step is cut to a trust region (Nocedal and Wright 2006, sections 3.4 and 4.1). A coordinate that the
gradient presses against a limit of the box is held there.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, outer

_FIRST_RADIUS = 2.0
_SMALL_GAIN = 1e-7  # below this, the rounding of a value may exceed the rise that a step gives
_MAX_STALLS = 5  # steps in a row whose rise was lost in rounding
_CORRECTIONS = 3  # of a trial point, back towards the ridge


class Status(IntEnum):
    """How a search for an estimate ended."""

    FOUND = 0
    MAXITER_REACHED = 1  # still moving at the last iteration allowed
    BOUNDARY = 2  # stopped at a limit, or on a slope that flattens without a maximum
    NO_ESTIMATE = 3


class Expansion(NamedTuple):
    """Values (B,), gradients (B, P) and Hessians (B, P, P)."""

    value: FloatArray
    gradient: FloatArray
    hessian: FloatArray

    def only(self, rows: IntArray | BoolArray) -> Expansion:
        """Some of the B expansions."""
        return Expansion(self.value[rows], self.gradient[rows], self.hessian[rows])


Expander = Callable[[FloatArray, IntArray], Expansion]


class OptimizeResult(NamedTuple):
    """Where each maximization ended.

    `curvature` is the smallest eigenvalue of minus `hessian`, and `gain` twice the rise that one
    more step promises, inside the limits.
    """

    point: FloatArray
    value: FloatArray
    status: IntArray
    hessian: FloatArray
    curvature: FloatArray
    gain: FloatArray
    iterations: int


class Progress(NamedTuple):
    """Every maximization so far. One that has ended, or is still far off its ridge, has no step."""

    point: FloatArray
    value: FloatArray
    step: FloatArray
    gain: FloatArray  # twice what the step promises
    found: BoolArray


def _finite(at: Expansion) -> BoolArray:
    return np.isfinite(at.value + np.einsum("bi->b", at.gradient) + np.einsum("bij->b", at.hessian))


def _longest(steps: FloatArray) -> FloatArray:
    return np.abs(steps.T, order="C").max(axis=0)  # much faster than a maximum over short rows


def _within(here: FloatArray, step: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """Take a step, shortened as a whole if it meets a limit, so that it keeps its direction."""
    trial = here + step
    inside = np.minimum(np.maximum(trial, low), high)
    if (met := (inside != trial) & (inside != here)).any():
        share = np.where(met, (inside - here) / step, 1.0).min(axis=1, keepdims=True)
        inside = np.clip(here + step * share * (1 + 1e-9), low, high)
    return inside


def among(objective: Expander, rows: IntArray, points: FloatArray, some: IntArray) -> Expansion:
    """With its first two arguments given, the objective of just those `rows`."""
    return objective(points, rows[some])


def _eigh(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """np.linalg.eigh, by one rotation where that is enough and LAPACK's overhead would dominate."""
    if matrices.shape[-1] != 2 or len(matrices) < 32:
        return np.linalg.eigh(matrices)
    a, b, c = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    angle = np.arctan2(2 * b, a - c) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    mean, spread = (a + c) / 2, (a - c) / 2 * (cos * cos - sin * sin) + 2 * b * cos * sin
    vectors = np.stack([-sin, cos, cos, sin], axis=1).reshape(-1, 2, 2)
    return np.column_stack([mean - spread, mean + spread]), vectors


class _NewtonStep(NamedTuple):
    """Newton's steps, in the eigenvectors of minus the Hessians. The flattest comes first."""

    eigenvalues: FloatArray
    eigenvectors: FloatArray
    slope: FloatArray  # along each eigenvector
    step: FloatArray  # the same

    @classmethod
    def of(cls, gradient: FloatArray, information: FloatArray) -> _NewtonStep:
        values, vectors = _eigh(information)
        slope = np.einsum("bi,bij->bj", gradient, vectors)
        floor = 1e-15 * np.abs(values[:, -1:]) + 1e-300
        return cls(values, vectors, slope, slope / np.maximum(np.abs(values), floor))


class _Proposal(NamedTuple):
    """The next point to try, for each of the unfinished problems `rows`."""

    rows: IntArray
    point: FloatArray
    length: FloatArray  # of the step, as the trust region cut it
    gain: FloatArray  # twice the rise that the whole of Newton's step promises


def _correct_to_ridge(
    expand: Expander,
    trial: FloatArray,
    at_trial: Expansion,
    floor: FloatArray,
    box: tuple[FloatArray, FloatArray],
) -> BoolArray:
    """Which trials reach `floor`, after correcting in place those that only left a curved ridge.

    A correction is Newton's step in all but the flattest direction. It crosses the ridge without
    moving along it, so that a long step is not wasted.
    """
    finite = _finite(at_trial)
    accepted = finite & (at_trial.value >= floor)
    rows = np.flatnonzero(finite & ~accepted)
    for _ in range(_CORRECTIONS):
        if not rows.size:
            break
        _, vectors, slope, step = _NewtonStep.of(at_trial.gradient[rows], -at_trial.hessian[rows])
        step[:, 0] = 0.0
        may_reach = at_trial.value[rows] + np.vecdot(slope, step) > floor[rows]
        rows, step = rows[may_reach], (vectors @ step[:, :, None])[may_reach, :, 0]
        if rows.size:
            trial[rows] = np.clip(trial[rows] + step, box[0][rows], box[1][rows])
            corrected = expand(trial[rows], rows)
            at_trial.value[rows], at_trial.gradient[rows], at_trial.hessian[rows] = corrected
            finite = _finite(corrected)
            accepted[rows] = finite & (corrected.value >= floor[rows])
            rows = rows[finite & ~accepted[rows]]
    return accepted


class _Maximizer:
    """The state of `maximize`: for each problem, its best point so far and its trust region."""

    def __init__(
        self, objective: Expander, start: FloatArray, low: FloatArray, high: FloatArray
    ) -> None:
        count = len(start)
        self.objective, self.low, self.high = objective, low, high
        self.point = np.clip(start, low, high)
        self.value, self.gradient, self.hessian = at_start = objective(self.point, np.arange(count))
        self.status = np.where(
            _finite(at_start), Status.MAXITER_REACHED, Status.NO_ESTIMATE
        ).astype(np.intp)
        self.curvature, self.gain = np.full((2, count), np.nan)
        self.radius, self.stalls = np.full(count, _FIRST_RADIUS), np.zeros(count)

    def propose(
        self, rows: IntArray, redundant: Callable[[Progress], BoolArray] | None
    ) -> _Proposal:
        """End those of `rows` that are finished, and give each of the others its next point."""
        here, low, high = self.point[rows], self.low[rows], self.high[rows]
        gradient, information = self.gradient[rows], -self.hessian[rows]
        pinned = (here <= low) & (gradient <= 0) | (here >= high) & (gradient >= 0)
        if pinned.any():
            gradient = np.where(pinned, 0.0, gradient)
            information = np.where(outer(~pinned, ~pinned), information, np.eye(here.shape[1]))
        newton, radius = _NewtonStep.of(gradient, information), self.radius[rows, None]
        cut = np.minimum(np.maximum(newton.step, -radius), radius)
        trial = _within(here, np.einsum("bij,bj->bi", newton.eigenvectors, cut), low, high)
        gain = np.vecdot(newton.slope, newton.step)
        self.curvature[rows], self.gain[rows] = newton.eigenvalues[:, 0], gain

        converged, done = self._has_ended(rows, here, newton, gain)
        if done.any():
            interior = converged & ~pinned.any(axis=1)
            self.status[rows[done]] = np.where(interior, Status.FOUND, Status.BOUNDARY)[done]
            self.point[rows[converged]] = trial[converged]
        if redundant is not None:
            gain_across = gain - newton.slope[:, 0] * newton.step[:, 0]
            steps = np.where((~done & (gain_across < 4))[:, None], trial - here, np.nan)
            abandoned = redundant(self._progress(rows, steps))[rows]
            self.status[rows[abandoned]] = Status.NO_ESTIMATE
            done |= abandoned
        if done.any():
            rows, trial, cut, gain = rows[~done], trial[~done], cut[~done], gain[~done]
        return _Proposal(rows, trial, _longest(cut), gain)

    def _has_ended(
        self, rows: IntArray, here: FloatArray, newton: _NewtonStep, gain: FloatArray
    ) -> tuple[BoolArray, BoolArray]:
        """Which problems are at a maximum, and which are either that or unable to rise further.

        A maximum is known by its short step. A small gain alone proves nothing: on a slope that
        flattens for ever the gains vanish too, while the steps stay long.
        """
        stuck = (gain < 1e-13) | (self.radius[rows] < 1e-9) | (self.stalls[rows] > _MAX_STALLS)
        tolerance = np.where(stuck, 1e-4 * (30 + _longest(here)), 1e-6)
        converged = (_longest(newton.step) < tolerance) & (newton.eigenvalues[:, 0] > 0)
        return converged, converged | stuck

    def _progress(self, rows: IntArray, steps: FloatArray) -> Progress:
        all_steps, gains = np.full_like(self.point, np.nan), np.zeros(len(self.point))
        all_steps[rows], gains[rows] = steps, self.gain[rows]
        return Progress(self.point, self.value, all_steps, gains, self.status == Status.FOUND.value)

    def attempt(self, proposal: _Proposal) -> None:
        """Move to each proposed point that is no lower, and resize the trust regions."""
        rows, trial, length, gain = proposal
        at_trial, value = self.objective(trial, rows), self.value[rows]
        rounding = np.where(gain < _SMALL_GAIN, 1e-9 + 1e-14 * np.abs(value), 0.0)
        expand, box = partial(among, self.objective, rows), (self.low[rows], self.high[rows])
        accepted = _correct_to_ridge(expand, trial, at_trial, value - rounding, box)
        stalled = (rounding > 0) & ~(at_trial.value > value + rounding)
        self.stalls[rows] = np.where(stalled, self.stalls[rows] + 1, 0)
        larger = np.maximum(self.radius[rows], 2 * length)
        self.radius[rows] = np.where(accepted, larger, length / 4)
        moved = rows[accepted]
        self.point[moved] = trial[accepted]
        self.value[moved], self.gradient[moved], self.hessian[moved] = at_trial.only(accepted)

    def result(self, iterations: int) -> OptimizeResult:
        return OptimizeResult(
            self.point, self.value, self.status, self.hessian, self.curvature, self.gain, iterations
        )


def maximize(
    objective: Expander,
    start: FloatArray,
    low: FloatArray,
    high: FloatArray,
    maxiter: int,
    redundant: Callable[[Progress], BoolArray] | None = None,
) -> OptimizeResult:
    """Maximize from each row of `start`, staying between `low` and `high`.

    ``objective(points, rows)`` expands the problems numbered `rows`. It should be of the size of a
    log-likelihood, in coordinates in which 1 is a large step. Problems that `redundant` picks out
    are abandoned.
    """
    state = _Maximizer(objective, start, low, high)
    rows = np.flatnonzero(state.status == Status.MAXITER_REACHED.value)
    if start.shape[1] == 0:  # with nothing to vary, any finite value is a firm maximum
        state.status[rows], state.curvature[:], state.gain[:] = Status.FOUND, 2.0, 0.0
        return state.result(0)
    iteration = 0
    while rows.size:
        proposal = state.propose(rows, redundant)
        rows = proposal.rows
        if iteration == maxiter or not rows.size:
            break
        state.attempt(proposal)
        iteration += 1
    return state.result(iteration)

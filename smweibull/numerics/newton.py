"""Damped Newton ascent on many small problems at once."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, outer


class Status(IntEnum):
    """How a search for an estimate ended."""

    FOUND = 0
    RAN_OUT = 1  # still moving at the last iteration allowed
    BOUNDARY = 2  # stopped at a limit, or on a slope that flattens without a summit
    NONE = 3


class Expansion(NamedTuple):
    """Values (B,), gradients (B, P) and Hessians (B, P, P)."""

    value: FloatArray
    gradient: FloatArray
    hessian: FloatArray


Expander = Callable[[FloatArray, IntArray], Expansion]


class OptimizeResult(NamedTuple):
    """Where each ascent ended.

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
    """Every ascent so far. Those that have ended, or are still off their ridge, have no step."""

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
    """Take a step, shortened as a whole if it meets a limit, so that it keeps to its ridge."""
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


def _newton_steps(slope: FloatArray, bend: FloatArray) -> tuple[FloatArray, ...]:
    """Eigenvalues and eigenvectors of `bend`, and the slope and the uphill step along each."""
    values, vectors = _eigh(bend)
    along = np.einsum("bi,bij->bj", slope, vectors)
    floor = 1e-15 * np.abs(values[:, -1:]) + 1e-300
    return values, vectors, along, along / np.maximum(np.abs(values), floor)


def _return_to_ridge(
    expand: Expander,
    trial: FloatArray,
    new: Expansion,
    floor: FloatArray,
    box: tuple[FloatArray, FloatArray],
) -> BoolArray:
    """Which trials reach `floor`, after mending in place those that only left a curved ridge.

    The mending steps cross the ridge without moving along it, so a long stride is not wasted.
    """
    finite = _finite(new)
    better = finite & (new.value >= floor)
    off = np.flatnonzero(finite & ~better)
    for _ in range(3):
        if not off.size:
            break
        _, vectors, along, newton = _newton_steps(new.gradient[off], -new.hessian[off])
        newton[:, 0] = 0.0
        hopeful = new.value[off] + np.vecdot(along, newton) > floor[off]
        off, step = off[hopeful], (vectors @ newton[:, :, None])[hopeful, :, 0]
        if off.size:
            trial[off] = np.clip(trial[off] + step, box[0][off], box[1][off])
            mended = expand(trial[off], off)
            new.value[off], new.gradient[off], new.hessian[off] = mended
            finite = _finite(mended)
            better[off] = finite & (mended.value >= floor[off])
            off = off[finite & ~better[off]]
    return better


def maximize(
    objective: Expander,
    start: FloatArray,
    low: FloatArray,
    high: FloatArray,
    maxiter: int,
    redundant: Callable[[Progress], BoolArray] | None = None,
) -> OptimizeResult:
    """Climb from each row of `start`, staying between `low` and `high`.

    ``objective(points, rows)`` expands the likelihoods numbered `rows`. It should be of the size of
    a log-likelihood, in coordinates in which 1 is a large step. Each step is Newton's along the
    eigenvectors of the Hessian, always uphill, and cut to a radius that adapts to its success.
    Ascents that `redundant` picks out are abandoned.
    """
    count, size = start.shape
    point = np.clip(start, low, high)
    value, gradient, hessian = objective(point, np.arange(count))
    usable = _finite(Expansion(value, gradient, hessian))
    status = np.where(usable, Status.RAN_OUT, Status.NONE).astype(np.intp)
    curvature, radius = np.full(count, np.nan), np.full(count, 2.0)
    rows, stalls, left = np.flatnonzero(usable), np.zeros(count), np.full(count, np.nan)
    if size == 0:
        status = np.where(usable, Status.FOUND, status)
        return OptimizeResult(point, value, status, hessian, radius, np.zeros(count), 0)

    iteration = 0
    while rows.size:
        here, slope, bend = point[rows], gradient[rows], -hessian[rows]
        pinned = (here <= low[rows]) & (slope <= 0) | (here >= high[rows]) & (slope >= 0)
        if pinned.any():
            slope = np.where(pinned, 0.0, slope)
            bend = np.where(outer(~pinned, ~pinned), bend, np.eye(size))
        values, vectors, along, newton = _newton_steps(slope, bend)
        reach = radius[rows]
        cut = np.clip(newton, -reach[:, None], reach[:, None])
        trial = _within(here, np.einsum("bij,bj->bi", vectors, cut), low[rows], high[rows])
        length, gain = _longest(newton), np.vecdot(along, newton)
        curvature[rows], left[rows] = values[:, 0], gain

        # A summit is known by its short step. A small gain alone proves nothing: on a slope that
        # flattens for ever the gains vanish too, while the steps stay long.
        spent = (gain < 1e-13) | (reach < 1e-9) | (stalls[rows] > 5)
        tolerance = np.where(spent, 1e-4 * (30 + _longest(here)), 1e-6)
        arrived = (length < tolerance) & (values[:, 0] > 0)
        done = arrived | spent
        if done.any():
            inside = arrived & ~pinned.any(axis=1)
            status[rows[done]] = np.where(inside, Status.FOUND, Status.BOUNDARY)[done]
            point[rows[arrived]] = trial[arrived]
        if redundant is not None:
            steps, gains = np.full_like(point, np.nan), np.zeros(count)
            on_ridge = ~done & (gain - along[:, 0] * newton[:, 0] < 4)
            steps[rows[on_ridge]], gains[rows] = (trial - here)[on_ridge], gain
            needless = redundant(Progress(point, value, steps, gains, status == 0))[rows]
            status[rows[needless]] = Status.NONE
            done |= needless
        if done.any():
            rows, trial, cut, gain, reach = (a[~done] for a in (rows, trial, cut, gain, reach))
        if iteration == maxiter or not rows.size:
            break

        iteration += 1
        new = objective(trial, rows)
        # Next to the summit, rounding in the value exceeds the gain that is left.
        slack = np.where(gain < 1e-7, 1e-9 + 1e-14 * np.abs(value[rows]), 0.0)
        expand, box = partial(among, objective, rows), (low[rows], high[rows])
        better = _return_to_ridge(expand, trial, new, value[rows] - slack, box)
        stalls[rows] = np.where(
            (slack > 0) & ~(new.value > value[rows] + slack), stalls[rows] + 1, 0
        )
        taken = _longest(cut)
        radius[rows] = np.where(better, np.maximum(reach, 2 * taken), taken / 4)
        moved = rows[better]
        point[moved], value[moved] = trial[better], new.value[better]
        gradient[moved], hessian[moved] = new.gradient[better], new.hessian[better]
    return OptimizeResult(point, value, status, hessian, curvature, left, iteration)

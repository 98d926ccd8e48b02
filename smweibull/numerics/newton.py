"""Damped Newton ascent on many small problems at once."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, outer


class Status(IntEnum):
    """How a search for an estimate ended."""

    FOUND = 0
    RAN_OUT = 1  # still moving at the last iteration allowed
    EDGE = 2  # stopped at a limit, or on a slope that flattens without a summit
    NONE = 3


class Expansion(NamedTuple):
    """Values (B,), gradients (B, P) and Hessians (B, P, P)."""

    value: FloatArray
    gradient: FloatArray
    hessian: FloatArray


class Summit(NamedTuple):
    """Where each ascent ended. `curvature` is the smallest eigenvalue of minus the Hessian."""

    point: FloatArray
    value: FloatArray
    status: IntArray
    curvature: FloatArray
    iterations: int


def _finite(at: Expansion) -> BoolArray:
    return np.isfinite(at.value + at.gradient.sum(axis=1) + at.hessian.sum(axis=(1, 2)))


def maximise(
    objective: Callable[[FloatArray, IntArray], Expansion],
    start: FloatArray,
    low: FloatArray,
    high: FloatArray,
    maxiter: int,
) -> Summit:
    """Climb from each row of `start`, staying between `low` and `high`.

    ``objective(points, rows)`` expands the problems numbered `rows`. It should be of the size of
    a log-likelihood, in coordinates in which 1 is a large step. Each step is Newton's along the
    eigenvectors of the Hessian, always uphill, and cut to a radius that adapts to its success.
    """
    count, size = start.shape
    point = np.clip(start, low, high)
    value, gradient, hessian = objective(point, np.arange(count))
    usable = _finite(Expansion(value, gradient, hessian))
    status = np.where(usable, Status.RAN_OUT, Status.NONE).astype(np.intp)
    curvature, radius = np.full(count, np.nan), np.full(count, 2.0)
    rows = np.flatnonzero(usable)
    if size == 0:
        return Summit(point, value, np.where(usable, Status.FOUND, status), radius, 0)

    iteration = 0
    while rows.size:
        here, slope, bend = point[rows], gradient[rows], -hessian[rows]
        pinned = (here <= low[rows]) & (slope < 0) | (here >= high[rows]) & (slope > 0)
        if pinned.any():
            slope = np.where(pinned, 0.0, slope)
            bend = np.where(outer(~pinned, ~pinned), bend, np.eye(size))
        values, vectors = np.linalg.eigh(bend)
        along = (slope[:, None, :] @ vectors)[:, 0]
        newton = along / np.maximum(np.abs(values), 1e-15 * np.abs(values[:, -1:]) + 1e-300)
        reach = radius[rows]
        cut = np.clip(newton, -reach[:, None], reach[:, None])
        trial = np.clip(here + (vectors @ cut[:, :, None])[:, :, 0], low[rows], high[rows])
        length, gain = np.abs(newton).max(axis=1), np.vecdot(along, newton)
        curvature[rows] = values[:, 0]

        # A summit is known by its short step. A small gain alone proves nothing: on a slope that
        # flattens for ever the gains vanish too, while the steps stay long.
        spent = (gain < 1e-13) | (reach < 1e-9)
        tolerance = np.where(spent, 1e-4 * (1 + np.abs(here).max(axis=1)), 1e-6)
        arrived = (length < tolerance) & (values[:, 0] > 0)
        done = arrived | spent
        if done.any():
            inside = arrived & ~pinned.any(axis=1)
            status[rows[done]] = np.where(inside, Status.FOUND, Status.EDGE)[done]
            point[rows[arrived]] = trial[arrived]
            rows, trial, cut, gain, reach = (a[~done] for a in (rows, trial, cut, gain, reach))
        if iteration == maxiter or not rows.size:
            break

        iteration += 1
        new = objective(trial, rows)
        # Next to the summit, rounding in the value exceeds the gain that is left.
        slack = np.where(gain < 1e-7, 1e-9 + 1e-14 * np.abs(value[rows]), 0.0)
        better = _finite(new) & (new.value >= value[rows] - slack)
        taken = np.abs(cut).max(axis=1)
        radius[rows] = np.where(better, np.maximum(reach, 2 * taken), taken / 4)
        moved = rows[better]
        point[moved], value[moved] = trial[better], new.value[better]
        gradient[moved], hessian[moved] = new.gradient[better], new.hessian[better]
    return Summit(point, value, status, curvature, iteration)

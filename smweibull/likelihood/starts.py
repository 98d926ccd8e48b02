"""Starting values, so that users never have to give any."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from smweibull.families.base import Etas, Family
from smweibull.likelihood.chart import first_failure
from smweibull.likelihood.problem import Problem
from smweibull.likelihood.weibull import profile_fit
from smweibull.numerics.arrays import FloatArray, blocks, row_sums
from smweibull.numerics.jet import Jet
from smweibull.numerics.special import w_from_cdf


class Rough(NamedTuple):
    """A Weibull fit that takes every failure as exact. `low` and `high` bound its residuals."""

    location: FloatArray  # (B, p)
    shape: FloatArray
    low: FloatArray
    high: FloatArray


def _projection(problem: Problem, j: int, values: FloatArray) -> FloatArray:
    """Least squares coefficients of per-row values on the free columns of parameter j."""
    space, batch = problem.space, problem.batch
    matrix = (batch.exog, batch.exog_shape)[j]
    if matrix is None:
        moments = values.mean(axis=1, keepdims=True)
    else:
        pair: list[Any] = [None, None]
        moments = np.zeros((len(values), matrix.shape[1]))
        for rows in blocks(*matrix.shape):
            pair[j] = matrix[rows]
            design: Any = space.designs(*pair)[j]
            moments += values[:, rows] @ design / batch.width
    return np.where(np.isnan(space.held[space.slices[j]]), moments, 0.0)


def constant(problem: Problem, j: int) -> FloatArray:
    """The change of parameter j's coefficients that adds 1 to every row, or comes closest."""
    if j not in problem.constants:
        problem.constants[j] = _projection(problem, j, np.ones((1, problem.batch.width)))
    return problem.constants[j]


def rough_fit(problem: Problem, threshold: Any = 0.0) -> Rough:
    space, batch = problem.space, problem.batch
    time = batch.time
    if batch.between is not None and batch.upper is not None:
        time = np.where(batch.between > 0, (time + batch.upper) / 2, time)
    if space.family.has_threshold:
        threshold = np.reshape(threshold, (-1, 1))
        time = np.maximum(time - threshold, (first_failure(batch)[:, None] - threshold) / 2)
    y = time if space.family.whole_line else np.log(time)
    failures, units = batch.weighted(batch.ended), batch.weighted(batch.units)
    block = space.slices[0]

    def residuals(location: FloatArray) -> FloatArray:
        fitted = location
        if batch.exog is not None:
            fitted = location @ space.basis[block, block].T @ batch.exog.T
        return y - fitted if batch.offset is None else y - fitted - batch.offset

    location = np.nan_to_num(space.held[None, block])
    location = location + _projection(problem, 0, residuals(location))
    residual = residuals(location)
    known = space.known_shape if space.family.linear else None
    shift, log_shape = profile_fit(residual, failures, units, known).T
    spread = np.ptp(residual, axis=1)
    # Residuals that are only rounding say nothing of the shape.
    spread = np.where(spread > 1e-6 * np.ptp(y, axis=1), spread, 0.0) * (np.ptp(y, axis=1) > 0)
    fallback = 1 / np.where(spread > 0, spread, 1.0)
    shape = np.where(np.isnan(log_shape) | (spread == 0), known or fallback, np.exp(log_shape))
    location = location + np.where(np.isfinite(shift), shift, 0.0)[:, None] * constant(problem, 0)
    residual = np.where(units > 0, residuals(location), np.nan)
    return Rough(location, shape, np.fmin.reduce(residual, 1), np.fmax.reduce(residual, 1))


def ends_abruptly(family: Family, extra: Etas) -> Any:
    """Whether these values of the third parameter are well on the way to a sharp edge."""
    return family.edges is not None and family.edges[0].sharp and extra[0] < -1


def _matched(problem: Problem, rough: Rough, extra: list[FloatArray]) -> tuple[Any, Any]:
    """The shifts and shapes (S, B) that match the rough fit, at S values (S, 1) of `extra`."""
    family, space, batch = problem.family, problem.space, problem.batch
    ended = row_sums(batch.weighted(batch.ended))[None]
    share = ended / batch.total(batch.units)
    ends = np.array([rough.low, rough.high])[:, None]
    w = w_from_cdf(np.array([0.15 * share, 0.85 * share]))
    residuals = w / rough.shape
    if family.edges is not None:
        # Where the distribution ends abruptly, it is the range that must fit.
        sharp = ends_abruptly(family, extra)
        extremes = w_from_cdf(np.array([0.7 + 0 * ended, ended - 0.3]) / (ended + 0.4) * share)
        w, residuals = np.where(sharp, extremes, w), np.where(sharp, ends, residuals)
    z = family.standard_quantile(w, extra)
    shape = (z[1] - z[0]) / (residuals[1] - residuals[0])
    shape = np.where((shape > 0) & (shape < np.inf), shape, rough.shape)
    if space.known_shape is not None:
        shape[:] = space.known_shape
    pivot, pivot_z = (residuals[0] + residuals[1]) / 2, (z[0] + z[1]) / 2
    if not space.is_free(0):
        pivot, pivot_z = 0 * pivot, 0 * pivot_z

    # A point far out in a doubly exponential tail costs Newton one step per unit of z.
    jets = [Jet(value) for value in extra]
    for _ in range(60):
        density = family.log_density(Jet(pivot_z + shape * (ends - pivot)), jets).value
        remote = ~(density > -30 - 2 * ended) & np.isfinite(pivot_z + shape)
        if space.known_shape is not None and space.is_free(0):
            remote &= density < np.minimum(10 * density[::-1], -1e4)
            pivot = pivot + np.where(remote, (ends - pivot) / 4, 0.0).sum(axis=0)
        else:
            shape = np.where(remote.any(axis=0), 0.7 * shape, shape)
        if not remote.any():
            break
    return pivot - pivot_z / shape, shape


def _assemble(problem: Problem, location: FloatArray, log_shape: Any, extra: Any) -> FloatArray:
    """Internal vectors (S, B, P) from locations (S, B, p) and the rest, which broadcasts."""
    space = problem.space
    start = np.empty((len(location), len(problem.batch), space.size))
    start[..., space.slices[0]] = location
    start[..., space.slices[1]] = np.asarray(log_shape)[..., None] * constant(problem, 1)
    for block, value in zip(space.slices[2:], extra, strict=True):
        start[..., block.start] = value
    return np.where(np.isnan(space.held), start, space.held)


def _threshold_starts(problem: Problem, rough: Rough) -> FloatArray:
    held = problem.space.held[-1]
    first = first_failure(problem.batch)
    spread = first * np.expm1(np.minimum(1 / rough.shape, 3.0))
    gaps = (first, 0.03 * spread, 0.3 * spread, 5 * spread)
    starts = []
    for threshold in [first - gap for gap in gaps] if np.isnan(held) else [held]:
        shifted = rough_fit(problem, threshold)
        starts.append(
            _assemble(problem, shifted.location[None], np.log(shifted.shape), [threshold])
        )
    return np.concatenate(starts)


def starting_values(problem: Problem, rough: Rough) -> FloatArray:
    """One or more starts for each sample, (S, B, P)."""
    family, space = problem.family, problem.space
    if family.has_threshold:
        return _threshold_starts(problem, rough)
    ones = constant(problem, 0)
    centre = rough.location[:, 0] if problem.batch.exog is None and space.is_free(0) else 0.0
    own = family.own_start(centre, rough.shape, centre + rough.low, centre + rough.high)
    if own is not None:
        location = rough.location + (own[0] - centre)[:, None] * ones
        return _assemble(problem, location[None], own[1], own[2:])
    held = space.held[space.slices[1].stop :]
    extras = np.where(np.isnan(held), family.extra_starts, held).tolist()
    extra = list(np.array(list(dict.fromkeys(map(tuple, extras)))).T[:, :, None])
    shift, shape = _matched(problem, rough, extra)
    return _assemble(problem, rough.location + shift[..., None] * ones, np.log(shape), extra)

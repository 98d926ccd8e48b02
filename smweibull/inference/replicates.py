"""Refitting many simulated samples, in blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from smweibull.estimators.base import Estimator
from smweibull.inference.fit import Fit
from smweibull.inference.plan import Sampler
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Problem
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.progress import progress

_BLOCK = 2**16


def refits(
    estimator: Estimator,
    space: Parametrization,
    sampler: Sampler,
    width: int,
    count: int,
    rng: np.random.Generator,
    show_progress: bool = True,
) -> Iterator[Fit]:
    """Fits of `count` samples of `width` rows. Only one block of samples exists at a time."""
    with progress(count, "resampling", show_progress) as bar:
        for block in blocks(count, width, _BLOCK):
            size = block.stop - block.start
            yield Fit.of(estimator, Problem(sampler(size, rng), space))
            bar.update(size)


def spread(params: FloatArray, space: Parametrization) -> FloatArray:
    """The covariance of replicates (R, P), with zeros for what is not estimated."""
    centred = (params - params.mean(axis=0)) * np.isin(np.arange(space.size), space.free)
    return centred.T @ centred / np.float64(len(params) - 1)


def rescaled(cov: FloatArray, space: Parametrization, log_shape_change: FloatArray) -> FloatArray:
    """A covariance at other shapes, since a location's error is inversely proportional to that."""
    factors = np.ones((len(log_shape_change), space.size))
    if space.family.linear:
        factors[:, 0] = np.exp(-log_shape_change)
    return cov * factors[:, :, None] * factors[:, None, :]


def quantiles(values: FloatArray, levels: FloatArray) -> FloatArray:
    """Quantiles (N, L) of simulated values (N, R), at levels (L,) or (N, L).

    The level i / (R + 1) is the i-th smallest value, which gives a pivot its stated coverage.
    """
    count = values.shape[1]
    if count == 0:
        return np.full((len(values), levels.shape[-1]), np.nan)
    ordered = np.sort(values, axis=1)
    place = np.clip(np.nan_to_num(np.atleast_2d(levels)) * (count + 1) - 1, 0, count - 1)
    low, high = (np.take_along_axis(ordered, f(place).astype(int), 1) for f in (np.floor, np.ceil))
    between = np.where(np.isinf(low), low, low + (high - low) * (place % 1))
    return np.where(
        np.isnan(ordered[:, -1:] + 0 * levels), np.nan, np.where(high == low, low, between)
    )


def by_blocks(count: int, width: int, compute: Callable[[slice], FloatArray]) -> FloatArray:
    """Join ``compute(rows)`` over blocks, so that no (count, width) array is ever formed."""
    return np.concatenate([compute(rows) for rows in blocks(count, width, 2**18)])

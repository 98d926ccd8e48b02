"""Pearson's chi-square, and the R-squared of the density against a histogram, for complete data.

Given a number of bins, chi-square's are equally likely under the fit, and the histogram's equally
wide. Given edges, chi-square extends its outer bins to infinity.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from smweibull.data.rounding import RoundingGrid, inferred_rounding
from smweibull.data.scheme import uncensored, whole_counts
from smweibull.data.stack import Stack
from smweibull.errors import DataError, whole_number
from smweibull.estimators.points import Points
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.limits import MOST_BINS
from smweibull.numerics.arrays import FloatArray, row_sums
from smweibull.numerics.special import w_from_cdf

_FINE = 50  # with this many steps between the quartiles, bins need take no account of rounding


def _check_bins(bins: ArrayLike | None, units: float) -> int | FloatArray:
    if bins is None:
        return max(2, int(np.ceil(np.log2(units))) + 1)
    if np.ndim(bins) == 0:
        return whole_number("bins", bins, 2, MOST_BINS)
    edges = np.asarray(bins, dtype=float)
    is_list = edges.ndim == 1 and len(edges) >= 3
    if not (is_list and np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
        raise DataError("bins must be a count, or three or more finite edges in increasing order.")
    return edges


def _counts(time: FloatArray, edges: FloatArray, weight: FloatArray | float = 1.0) -> FloatArray:
    """Each sample's count in each bin, with the last bin closed as in np.histogram."""
    below = [row_sums(np.where(time < edge[:, None], weight, 0.0)) for edge in edges.T[:-1]]
    up_to_last = row_sums(np.where(time <= edges[:, -1:], weight, 0.0))
    return np.diff(np.column_stack([*below, up_to_last]))


def _with_infinite_ends(cuts: FloatArray) -> FloatArray:
    return np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))


def _chances(fit: LifetimeFit, edges: FloatArray) -> FloatArray:
    """The fitted probability of each bin, for each sample."""
    survival = np.exp(fit.space.distribution.logsf(edges, list(fit.params.T[:, :, None])))
    survival = np.where(np.isposinf(edges), 0.0, np.nan_to_num(survival, nan=1.0))
    return np.abs(np.diff(survival, axis=1))


def _chi2_and_r2(
    counts: FloatArray, expected: FloatArray, heights: FloatArray, density: FloatArray
) -> FloatArray:
    chi2 = row_sums(np.where(counts == expected, 0.0, (counts - expected) ** 2 / expected))
    misfit = ((heights - density) ** 2).mean(axis=1)
    spread = heights.var(axis=1) * (np.ptp(heights, axis=1) > 1e-9 * heights.max(axis=1))
    return np.column_stack([chi2, np.where(spread > 0, 1 - misfit / spread, np.nan)])


def _equally_likely(fit: LifetimeFit, bins: int) -> FloatArray:
    return fit.space.distribution.quantile(w_from_cdf(np.arange(1, bins) / bins), fit.params[0])


def _of_exact_values(observed: LifetimeFit, bins: int | FloatArray, fit: LifetimeFit) -> FloatArray:
    family, etas = fit.space.distribution, list(observed.params[0])
    time = Points.of(fit.likelihood.stack).time
    if fit is not observed:
        # A histogram's look depends on the shape, so each resample is mapped from its own fit to
        # the observed one. Otherwise the test of R-squared rejects half as often as it should.
        time = family.quantile(family.w(time, fit.params.T[:, :, None]), etas)
    if isinstance(bins, int):
        edges = np.linspace(time[:, 0], time[:, -1], bins + 1, axis=1)
        cuts = _with_infinite_ends(_equally_likely(observed, bins)[None])
    else:
        edges = np.tile(bins, (len(time), 1))
        cuts = _with_infinite_ends(edges[:1, 1:-1])
    n, middles = time.shape[1], (edges[:, 1:] + edges[:, :-1]) / 2
    heights = _counts(time, edges) / (n * np.diff(edges, axis=1))
    density = np.nan_to_num(np.exp(family.logpdf(middles, etas)))
    return _chi2_and_r2(_counts(time, cuts), n * _chances(observed, cuts), heights, density)


def _of_rounded_values(
    cuts: FloatArray, bins: int | FloatArray, step: float, fit: LifetimeFit
) -> FloatArray:
    stack = fit.likelihood.stack.as_recorded()
    if isinstance(bins, int):
        seen = np.where(stack.counts > 0, stack.time, np.nan)
        low, high = (end(seen, axis=1, keepdims=True) for end in (np.nanmin, np.nanmax))
        width = np.ceil(np.round((high - low) / step + 1) / bins)
        edges = low + step * (width * np.arange(bins + 1) - 0.5)
    else:
        edges = bins[None]
    n, widths = stack.total(stack.units)[:, None], np.diff(edges)
    counts, heights = (_counts(stack.time, ends, stack.counts) for ends in (cuts, edges))
    density = _chances(fit, edges) / widths
    return _chi2_and_r2(counts, n * _chances(fit, cuts), heights / (n * widths), density)


def rounding_grid(stack: Stack) -> RoundingGrid | None:
    """The values that could be recorded, by the sample's one resolution or else by its ties."""
    if (step := stack.common_resolution) is None:
        return inferred_rounding(stack)
    if np.isnan(step):
        return None
    return RoundingGrid(step, float(stack.as_recorded().time[stack.ended > 0].max()))


def binned_for(
    fit: LifetimeFit, bins: ArrayLike | None, rounding: RoundingGrid | None
) -> Callable[[LifetimeFit], FloatArray]:
    """The function that gives the two statistics (B, 2) of this fit, and of its resamples'."""
    stack = fit.likelihood.stack.as_recorded()
    chosen = _check_bins(bins, stack.total(stack.units)[0])
    complete = stack.plain and uncensored(stack) and whole_counts(stack)
    may_be_exact = fit.likelihood.stack.resolution is None and stack.listable
    if not complete or (rounding is None and not may_be_exact):
        return lambda refit: np.full((len(refit.params), 2), np.nan)
    interquartile = np.ptp(_equally_likely(fit, 4))
    if rounding is None or (may_be_exact and _FINE * rounding.step < interquartile):
        return partial(_of_exact_values, fit, chosen)
    # Bins then end halfway between two values that can be recorded.
    halves, step = RoundingGrid(rounding.step, rounding.origin + rounding.step / 2), rounding.step
    if isinstance(chosen, int):
        cuts = np.unique(halves.nearest(_equally_likely(fit, chosen)))
    else:
        # A value on an edge belongs to the bin above it, except on the last edge.
        shifted = chosen + step * np.where(chosen < chosen[-1], -1e-6, 1e-6)
        chosen = np.unique(halves.nearest(shifted))
        cuts = chosen[1:-1]
    return partial(_of_rounded_values, _with_infinite_ends(cuts[None]), chosen, step)

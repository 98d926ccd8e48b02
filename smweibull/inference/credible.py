"""Medians, standard errors and credible bounds from a posterior's weighted points.

Each is computed from the values of the quantity itself at those points. A function of the
parameters' medians is not its median, and its slope there says little of its spread.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.inference.resampling.replicates import by_blocks
from smweibull.inference.targets import Target
from smweibull.likelihood.space import Space
from smweibull.numerics.arrays import BoolArray, FloatArray

EQUAL_DRAWS = 4000
_WINDOW = 0.3  # the half-width of the smoothing kernel, in normal scores
_CENTRAL = np.array([0.025, 0.5, 0.975])
_AS_INFINITE = 1e100  # before a threshold, a link is huge instead of infinite
_OUTLYING = 5  # widths of the central 95% from the median: 20 standard deviations of a normal


class PriorSummary(NamedTuple):
    """A prior as a summary shows it, with its median and its central 95%."""

    name: str
    text: str
    median: float
    lower: float
    upper: float


class Posterior(NamedTuple):
    """A posterior as N weighted points."""

    params: FloatArray  # (N, P)
    weights: FloatArray  # (N,), which add to 1
    tried: int  # the points that were evaluated, of which some had no weight
    priors_shown: list[PriorSummary]
    warnings: list[str]

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))


def _interpolated(values: FloatArray, shares: FloatArray, levels: FloatArray) -> FloatArray:
    after = np.clip([np.searchsorted(row, levels) for row in shares], 1, values.shape[1] - 1)
    rows = np.arange(len(values))[:, None]
    low, high, start, end = (a[rows, at] for a in (values, shares) for at in (after - 1, after))
    between = low + (high - low) * np.clip((levels - start) / (end - start), 0, 1)
    return np.where(np.isinf(low), low, np.where(np.isinf(high), high, between))


def _smoothed(
    values: FloatArray, shares: FloatArray, weights: FloatArray, level: float
) -> FloatArray:
    """The quantile by local quadratic regression on the normal score, with a biweight kernel."""
    score = special.ndtri(level)
    low, high = special.ndtr([score - _WINDOW, score + _WINDOW])
    first = np.searchsorted(shares.max(axis=0), low)
    near = slice(first, np.searchsorted(shares.min(axis=0), high))
    x = np.clip((special.ndtri(np.minimum(shares[:, near], 1.0)) - score) / _WINDOW, -1, 1)
    kernel, y = weights[:, near] * (1 - x * x) ** 2, np.where(x * x < 1, values[:, near], 0.0)
    terms = [kernel, kernel * x, kernel * x * x]
    m0, m1, m2 = (term.sum(axis=1) for term in terms)
    m3, m4 = np.vecdot(terms[2], x), np.vecdot(terms[2], x * x)
    # The intercept of the normal equations, by Cramer's rule.
    cofactors = np.array([m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2])
    fitted = (cofactors * [np.vecdot(term, y) for term in terms]).sum(axis=0)
    return np.asarray(fitted / (cofactors * [m0, m1, m2]).sum(axis=0))


def weighted_quantiles(values: FloatArray, weights: FloatArray, levels: FloatArray) -> FloatArray:
    """The quantiles (N, L) of values (N, R), each of which stands in the middle of its weight."""
    if not len(values):
        return np.empty((0, len(levels)))
    # A curve may have a gap or a corner, so smoothing moves no level by more than its own error.
    level_error = np.sqrt(levels * (1 - levels) * (weights @ weights)) / 2
    order = np.argsort(values, axis=1)
    values, weights = np.take_along_axis(values, order, 1), weights[order]
    shares = np.cumsum(weights, axis=1) - weights / 2
    around = np.concatenate([levels - level_error, levels, levels + level_error])
    low, interpolated, high = np.split(_interpolated(values, shares, around), 3, axis=1)
    smooth = np.column_stack([_smoothed(values, shares, weights, level) for level in levels])
    result = np.where(np.isfinite(smooth), np.clip(smooth, low, high), interpolated)
    # A few points far out may overflow to NaN. If they have real weight, there is no answer.
    return np.where((np.vecdot(np.isnan(values), weights) > 1e-5)[:, None], np.nan, result)


def medians(values: FloatArray, weights: FloatArray) -> FloatArray:
    return weighted_quantiles(values, weights, np.array([0.5]))[:, 0]


def quantiles(posterior: Posterior, target: Target, levels: FloatArray) -> FloatArray:
    """The posterior quantiles (T, L) of a target, on its link scale."""
    params, weights = posterior.params[None], posterior.weights

    def block(rows: slice) -> FloatArray:
        return weighted_quantiles(target.part(rows).of_draws(params), weights, levels)

    return by_blocks(len(target), len(weights), block)


def linear_medians(posterior: Posterior, matrix: FloatArray, place: slice) -> FloatArray:
    """The median of each row of `matrix` times the parameters at `place`."""
    params, weights = posterior.params[:, place].T, posterior.weights

    def block(rows: slice) -> FloatArray:
        return medians(matrix[rows] @ params, weights)

    return by_blocks(len(matrix), len(weights), block) if len(matrix) else np.empty(0)


def _outlying(values: FloatArray, central: FloatArray) -> BoolArray:
    """The points that a variance leaves out, given the quantiles of `values` at `_CENTRAL`.

    After few failures a posterior's variance is often infinite, and a sum over all the points
    would show only how far out the last of them happens to lie.
    """
    low, median, high = central.T[..., None]
    return ~(np.abs(values - median) <= _OUTLYING * (high - low))


def _deviation(values: FloatArray, weights: FloatArray, central: FloatArray) -> FloatArray:
    """The standard deviation of each row; infinite if just one of its credible bounds is."""
    low, median, high = central.T
    width, outlying = high - low, _outlying(values, central)
    # In units of the width, as the square of a life may overflow.
    scores = np.where(outlying, 0.0, (values - median[:, None]) / width[:, None])
    mass = ~outlying @ weights
    variance = scores**2 @ weights / mass - (scores @ weights / mass) ** 2
    return np.where((width == 0) | np.isinf(width), width, width * np.sqrt(variance))


def standard_error(posterior: Posterior, target: Target) -> FloatArray:
    """The standard deviation on the link scale, times the inverse link's slope at the median.

    Where a 95% bound is an end of the range, such as a reliability of 1 before a threshold, the
    link is infinite. The standard deviation is then that of the quantity itself.
    """
    params, weights, link = posterior.params[None], posterior.weights, target.link

    def block(rows: slice) -> FloatArray:
        values = target.part(rows).of_draws(params)
        central = weighted_quantiles(values, weights, _CENTRAL)
        error = _deviation(values, weights, central) * np.abs(link.slope(central[:, 1]))
        if (at_end := (np.abs(central) > _AS_INFINITE).any(axis=1)).any():
            natural = np.sort(link.inverse(central[at_end]), axis=1)
            error[at_end] = _deviation(link.inverse(values[at_end]), weights, natural)
        return error

    return by_blocks(len(target), len(weights), block)


def _covariance(values: FloatArray, weights: FloatArray, judged: FloatArray) -> FloatArray:
    """The covariance of `values`, without the points at which any row of `judged` is outlying."""
    central = weighted_quantiles(judged, weights, _CENTRAL)
    varies = central[:, 2] > central[:, 0]
    kept = ~_outlying(judged[varies], central[varies]).any(axis=0)
    values, weights = values[:, kept], weights[kept] / weights[kept].sum()
    values = values - values[:, :1]  # so that a constant has no variance, even by rounding
    centred = values - (values @ weights)[:, None]
    return centred * weights @ centred.T


def covariance_of(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The covariance of quantities on their link scales, from their values (N, R) at the points."""
    return _covariance(values, weights, values)


def covariance(posterior: Posterior, space: Space) -> FloatArray:
    """The covariance of the internal parameters, (1, P, P)."""
    params = posterior.params.T
    return _covariance(params, posterior.weights, space.basis[space.free] @ params)[None]


def equal_draws(posterior: Posterior, count: int, rng: np.random.Generator) -> FloatArray:
    """Points of equal weight, by systematic resampling, in a random order."""
    places = np.searchsorted(np.cumsum(posterior.weights), (np.arange(count) + 0.5) / count)
    return posterior.params[rng.permutation(places)]

"""The right-censored Weibull without covariates, whose scale can be profiled out."""

from typing import Any

import numpy as np

from smweibull.numerics.arrays import FloatArray, Rows, row_sums, take, weighted_sums
from smweibull.numerics.roots import solve_increasing


def below_largest(y: FloatArray, units: FloatArray, ordered: bool) -> tuple[FloatArray, FloatArray]:
    """Log times less their maximum, and that maximum. t**shape then cannot overflow."""
    if units.all():
        top = y[:, -1:] if ordered else y.max(axis=1, keepdims=True)
        return y - top, top[:, 0]
    top = np.where(units > 0, y, -np.inf).max(axis=1, keepdims=True)
    return np.minimum(y - top, 0.0), top[:, 0]


def location_given_shape(y: FloatArray, units: FloatArray, shape: Any, divisor: Any) -> FloatArray:
    """log scale from scale**shape = T(shape) / divisor, for `y` that is at most 0."""
    exposure = weighted_sums(np.exp(shape[:, None] * y), units)
    return np.log(exposure / divisor) / shape


def profile_fit(
    y: FloatArray,
    failures: FloatArray,
    units: FloatArray,
    shape: float | None = None,
    ordered: bool = False,
) -> FloatArray:
    """Maximum likelihood (log scale, log shape) of each sample; NaN where there is none.

    `failures` and `units` are the counts at each log time `y`. The shape k solves the increasing
    equation T'(k) / T(k) - 1 / k = mean log failure time, where T(k) = sum(units * t**k).
    """
    y, top = below_largest(y, units, ordered)
    count = row_sums(failures)
    depth = -weighted_sums(y, failures) / count

    def equation(log_shape: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        k, here, weights = np.exp(log_shape), take(y, rows), take(units, rows)
        tilted = k[:, None] * here
        total = weighted_sums(np.exp(tilted, out=tilted), weights)
        mean = weighted_sums(np.multiply(tilted, here, out=tilted), weights) / total
        square = weighted_sums(np.multiply(tilted, here, out=tilted), weights) / total
        sigma = 1 / k
        return mean + depth[rows] - sigma, k * (square - mean * mean) + sigma

    if shape is None:
        # 1 / depth bounds the shape from below, and is reached under heavy censoring.
        guess = (1 + 0.25 * np.log1p(count) * count / row_sums(units)) / depth
        log_shape = solve_increasing(equation, np.log(guess), tol=1e-6, trusted=8)
    else:
        log_shape = np.full(depth.shape, np.log(shape))
    params = np.empty((len(depth), 2))
    params[:, 0] = top + location_given_shape(y, units, np.exp(log_shape), count)
    params[:, 1] = log_shape
    return params


def information(
    y: FloatArray, failures: FloatArray, units: FloatArray, params: FloatArray
) -> FloatArray:
    """The observed information in (log scale, log shape) at the maximum of the likelihood."""
    shape = np.exp(params[:, 1])
    z = np.minimum(shape[:, None] * (y - params[:, :1]), 600.0)  # padding may lie anywhere
    tilted = np.exp(z)
    tilted *= z
    count = row_sums(failures)
    matrix = np.empty((len(params), 2, 2))
    matrix[:, 0, 0] = count * shape**2
    matrix[:, 0, 1] = matrix[:, 1, 0] = -shape * weighted_sums(tilted, units)
    matrix[:, 1, 1] = count + weighted_sums(tilted * z, units)
    return matrix

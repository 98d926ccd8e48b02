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
    params = np.empty((len(depth), 2))
    if shape is not None:
        params[:, 0] = top + location_given_shape(y, units, np.full(len(depth), shape), count)
        params[:, 1] = np.log(shape)
        return params

    # The exponentials are most of the cost. So each pass also takes four cumulants of z = k y,
    # which extend the equation and log T to fourth order: two passes then usually reach rounding.
    def equation(log_shape: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        k, weights = np.exp(log_shape), take(units, rows)
        z = k[:, None] * take(y, rows)
        tilted = np.exp(z)
        total = weighted_sums(tilted, weights)
        m1, m2, m3, m4 = (
            weighted_sums(np.multiply(tilted, z, out=tilted), weights) / total for _ in range(4)
        )
        square = m1 * m1
        c2 = m2 - square
        c3 = m3 - m1 * (3 * c2 + square)
        c4 = m4 - m1 * (4 * c3 + m1 * (6 * c2 + square)) - 3 * c2 * c2
        value, slope = m1 + k * depth[rows] - 1, c2 + 1
        h, a, b = value / slope, (c2 + c3 - 1) / slope, (slope + 3 * c3 + c4) / slope
        stretch = 1 + h * (a / 2 + h * (a * a / 2 - b / 6))
        stretch = np.where(np.abs(stretch - 1) < 0.5, stretch, 1.0)
        d = np.expm1(-h * stretch)
        log_mean = np.log(total / take(count, rows)) + d * (m1 + d * (c2 / 2 + d * c3 / 6))
        params[rows, 0] = log_mean / (k + k * d)
        return value, slope / stretch

    # 1 / depth bounds the shape from below, and is reached under heavy censoring. Without any, a
    # blend of it and the standard deviation of y is within a few percent.
    share = count / row_sums(units)
    guess = (1 + 0.25 * np.log1p(count) * share) / depth
    if (share == 1).all():
        variance = weighted_sums(y * y, failures) / count - depth * depth
        guess = np.fmax(guess**0.3 * (1.64 / variance) ** 0.35, 1 / depth)
    params[:, 1] = solve_increasing(equation, np.log(guess), tol=3e-4, trusted=8)
    params[:, 0] += top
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

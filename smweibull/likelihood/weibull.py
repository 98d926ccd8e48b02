"""Fast maximum likelihood for the Weibull without covariates, for stacks of many samples.

The scale is profiled out, which leaves Cohen's (1965) equation for the shape k. Throughout, y is a
log time less the largest, T(k) = sum(units * exp(k y)), and `gap` is minus the failures' mean y.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from smweibull.numerics.arrays import ALL, FloatArray, Rows, row_sums, take, weighted_sums
from smweibull.numerics.roots import solve_increasing

_MANY_SAMPLES = 100  # samples
_TOLERANCE = 3e-4  # a step in log shape, which leaves about its fourth power
_UNBRACKETED = 8  # steps that are taken without a bracket


def below_largest(y: FloatArray, units: FloatArray, ordered: bool) -> tuple[FloatArray, FloatArray]:
    """Log times less their maximum, and that maximum. t**shape then cannot overflow."""
    if np.count_nonzero(units) == units.size:
        top = y[:, -1:] if ordered else y.max(axis=1, keepdims=True)
        return y - top, top[:, 0]
    top = np.where(units > 0, y, -np.inf).max(axis=1, keepdims=True)
    return np.minimum(y - top, 0.0), top[:, 0]


def location_given_shape(
    y: FloatArray, units: FloatArray, shape: FloatArray, divisor: FloatArray
) -> FloatArray:
    """log scale from scale**shape = T(shape) / divisor, for `y` that is at most 0."""
    exposure = weighted_sums(np.exp(shape[:, None] * y), units)
    return np.log(exposure / divisor) / shape


def _shape_equation(k: Any, gap: Any, moments: Sequence[Any]) -> tuple[Any, Any, Any]:
    """The equation's value and effective slope in log k, and the rise of log T along that step.

    The exponentials are most of the cost. So each pass also takes four `moments` of z = k y, which
    extend the equation and log T to fourth order: two passes then usually reach rounding. The
    arguments are arrays or, for one sample, numbers.
    """
    m1, m2, m3, m4 = moments
    square = m1 * m1
    c2 = m2 - square
    c3 = m3 - m1 * (3 * c2 + square)
    c4 = m4 - m1 * (4 * c3 + m1 * (6 * c2 + square)) - 3 * c2 * c2
    # c2, c3 and c4 are cumulants. The slope of Newton's step is corrected by series reversion.
    value, slope = m1 + k * gap - 1, c2 + 1
    h, a, b = value / slope, (c2 + c3 - 1) / slope, (slope + 3 * c3 + c4) / slope
    correction = h * (a / 2 + h * (a * a / 2 - b / 6))
    slope = slope / (1 + correction * (abs(correction) < 0.5))
    d = np.expm1(-value / slope)
    return value, slope, d * (m1 + d * (c2 / 2 + d * c3 / 6))


def _moments(z: FloatArray, sums: Callable[[FloatArray], Any]) -> tuple[Any, list[Any]]:
    """T, and the first four moments of z among its terms."""
    terms = np.exp(z)
    total = sums(terms)
    return total, [sums(np.multiply(terms, z, out=terms)) / total for _ in range(4)]


def _log_shape_guess(gap: Any, count: Any, units: Any, square: Callable[[], Any]) -> Any:
    """A starting value of log k. `square` gives the failures' sum of y**2.

    1 / gap bounds the shape from below, and is its limit under heavy censoring. Without any, a
    blend of it and the standard deviation of y is within a few percent.
    """
    guess = (1 + 0.25 * np.log1p(count) * count / units) / gap
    if not np.count_nonzero(count != units):
        variance = square() / count - gap * gap
        guess = np.fmax(guess**0.3 * (1.64 / variance) ** 0.35, 1 / gap)
    return np.log(guess)


def _fit_one(y: FloatArray, failures: FloatArray, units: FloatArray) -> tuple[float, float] | None:
    """`profile_fit` for one sample in scalars, which are quicker. None if it needs a bracket."""
    count = failures.sum()
    gap = -failures.dot(y) / count
    log_shape = _log_shape_guess(gap, count, units.sum(), lambda: failures.dot(y * y))
    for _ in range(_UNBRACKETED):
        total, moments = _moments((k := np.exp(log_shape)) * y, units.dot)
        value, slope, rise = _shape_equation(k, gap, moments)
        if not abs(step := value / slope) < 2:
            break
        log_shape -= step
        if abs(step) < _TOLERANCE:
            return (np.log(total / count) + rise) * np.exp(-log_shape), log_shape
    return None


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
    is_single = shape is None and len(y) == len(failures) == len(units) == 1
    if is_single and (solution := _fit_one(y[0], failures[0], units[0])):
        return np.array([[solution[0] + top[0], solution[1]]])
    count = row_sums(failures)
    gap = -weighted_sums(y, failures) / count
    params = np.empty((len(gap), 2))
    if shape is not None:
        params[:, 0] = top + location_given_shape(y, units, np.full(len(gap), shape), count)
        params[:, 1] = np.log(shape)
        return params

    def equation(log_shape: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        k, sums = np.exp(log_shape), partial(weighted_sums, weights=take(units, rows))
        total, moments = _moments(k[:, None] * take(y, rows), sums)
        value, slope, rise = _shape_equation(k, gap[rows], moments)
        params[rows, 0] = np.log(total / take(count, rows)) + rise
        return value, slope

    start = _log_shape_guess(gap, count, row_sums(units), lambda: weighted_sums(y * y, failures))
    if (
        len(y) > _MANY_SAMPLES
    ):  # the first pass only finds a start, for which single precision will do
        singles: list[Any] = [a.astype(np.float32) for a in (np.exp(start), y, units, gap)]
        k32, y32, units32, gap32 = singles
        moments = _moments(k32[:, None] * y32, partial(weighted_sums, weights=units32))[1]
        value, slope, _ = _shape_equation(k32, gap32, moments)
        start -= np.where(np.abs(step := value / slope) < 1, step, 0.0)
    params[:, 1] = solve_increasing(equation, start, tol=_TOLERANCE, trusted=_UNBRACKETED)
    params[:, 0] = top + params[:, 0] * np.exp(-params[:, 1])
    return params


def ranked_fit(y: FloatArray, above: FloatArray, below: FloatArray) -> FloatArray:
    """As `profile_fit` for ranked sets; NaN where plain Newton steps have not settled.

    With z = k y - a the log-likelihood is concave in (a, k), so a stationary point is the maximum.
    """
    n = y.shape[1]
    centre = row_sums(y) / n
    y = y - centre[:, None]
    k = 1.25 / np.sqrt(weighted_sums(y, y) / n)
    a = np.full(len(y), -np.log(np.log1p((below + 0.7) / (above + 0.7))).mean(axis=1))
    rows: Rows = ALL
    params, index = np.full((len(y), 2), np.nan), np.arange(len(y))
    for _ in range(12):
        x = take(y, rows)
        hazard = np.exp(k[:, None] * x - a[:, None])
        ratio = hazard / np.expm1(hazard)
        up, down = (1 + take(above, rows)) * hazard, take(below, rows) * ratio
        slope, curvature = down - up, up + down * (hazard + ratio - 1)
        g_a, g_k = -n - row_sums(slope), n / k + weighted_sums(slope, x)
        h_aa, h_ak = row_sums(curvature), -row_sums(np.multiply(curvature, x, out=curvature))
        h_kk = n / k**2 + weighted_sums(curvature, x)
        d_k = (h_aa * g_k - h_ak * g_a) / (h_aa * h_kk - h_ak * h_ak)
        d_a = (g_a - h_ak * d_k) / h_aa
        length = np.maximum(np.abs(d_a), 2 * np.abs(d_k / k))
        a, k = (old + step / np.maximum(length, 1) for old, step in ((a, d_a), (k, d_k)))
        done = length < 1e-6
        params[index[done]] = np.column_stack([a / k, np.log(k)])[done]
        if done.all():
            break
        if done.any():
            rows = index = index[~done]
            a, k = a[~done], k[~done]
    params[:, 0] += centre
    return params


def information(
    y: FloatArray, failures: FloatArray, units: FloatArray, params: FloatArray
) -> FloatArray:
    """The observed information in (log scale, log shape) at the maximum of the likelihood."""
    shape = np.exp(params[:, 1:])
    z = np.minimum(shape * (y - params[:, :1]), 600.0)  # padding may lie anywhere
    z_exp_z, count, shape = np.exp(z) * z, row_sums(failures), shape[:, 0]
    cross = -shape * weighted_sums(z_exp_z, units)
    cells = [count * shape * shape, cross, cross, count + weighted_sums(z_exp_z * z, units)]
    return np.array(cells).T.reshape(-1, 2, 2)

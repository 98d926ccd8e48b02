"""Logs of the regularised incomplete gamma functions P(k, exp(z)) and Q(k, exp(z))."""

import numpy as np
from scipy import special

from smweibull.numerics.arrays import FloatArray, Rows, Values
from smweibull.numerics.jet import Jet
from smweibull.numerics.roots import solve_increasing
from smweibull.numerics.special import log1mexp, on_values

_TINY = 1e-280


def _log_tail(k: Values, z: Values, upper: bool) -> FloatArray:
    """log Q(k, exp(z)) if `upper`, and otherwise log P(k, exp(z))."""
    k, z = np.broadcast_arrays(k, z)
    shape, k, z = z.shape, k.ravel(), z.ravel()
    x = np.exp(z)
    # The smaller tail is computed directly and the other from it, so both keep their digits.
    lower_is_smaller = np.where(k < 1, k * z < special.gammaln(k + 1) - 0.7, x < k)
    upper_is_smaller, small = ~lower_is_smaller & (z > -700), np.zeros(len(z))
    small[lower_is_smaller] = special.gammainc(k[lower_is_smaller], x[lower_is_smaller])
    small[upper_is_smaller] = special.gammaincc(k[upper_is_smaller], x[upper_is_smaller])
    logs = np.log(small)
    # Where the smaller tail underflows, its log comes from a series or a continued fraction.
    if (series := (z <= -700) | lower_is_smaller & (small < _TINY)).any():
        a, t = k[series], x[series]
        logs[series] = (
            a * z[series] - t - special.gammaln(a + 1) + np.log(special.hyp1f1(1, a + 1, t))
        )
    if (far_upper := upper_is_smaller & (small < _TINY) & (x < np.inf)).any():
        a, t, rest = k[far_upper], x[far_upper], np.zeros(1)
        for n in range(30, 0, -1):  # Legendre's continued fraction
            rest = n * (a - n) / (t + 2 * n + 1 - a + rest)
        logs[far_upper] = a * z[far_upper] - t - special.gammaln(a) - np.log(t + 1 - a + rest)
    return np.where(
        upper_is_smaller == upper, logs, on_values(log1mexp, np.minimum(logs, 0))
    ).reshape(shape)


def log_incomplete_gamma(log_k: Jet, z: Jet, upper: bool) -> Jet:
    """The log of the lower or the upper tail. Each argument is a constant or its own variable.

    Derivatives in z are exact. Those in k have no closed form: five-point differences give them
    to about ten digits.
    """
    k = np.exp(log_k.value)
    value = _log_tail(k, z.value, upper)
    first: dict[int, Values] = {}
    second: dict[tuple[int, int], Values] = {}
    for i in z.first:
        x = np.exp(np.minimum(z.value, 700))
        first[i] = (-1 if upper else 1) * np.exp(k * z.value - x - special.gammaln(k) - value)
        second[i, i] = first[i] * (k - x - first[i])
    for j in log_k.first:
        h = 0.004 / np.sqrt(1 + k)
        a, b, c, d = (_log_tail(k * np.exp(n * h), z.value, upper) for n in (-2, -1, 1, 2))
        first[j] = (8 * (c - b) - (d - a)) / (12 * h)
        second[j, j] = (16 * (b + c) - (a + d) - 30 * value) / (12 * h * h)
        for i in z.first:
            second[i, j] = first[i] * (k * (z.value - special.digamma(k)) - first[j])
    return Jet(value, first, second)


def _far_upper_quantile(k: FloatArray, hazard: FloatArray) -> FloatArray:
    """The quantile where the upper tail underflows, by Newton's method on the tail's log."""
    x = np.maximum(hazard, (np.sqrt(k) + np.sqrt(hazard / 2)) ** 2)
    for _ in range(6):
        x = x + (_log_tail(k, np.log(x), upper=True) + hazard) / (1 - (k - 1) / x)
    return x


def _far_lower_log_quantile(k: FloatArray, log_p: FloatArray, start: FloatArray) -> FloatArray:
    """The log quantile where the lower tail underflows, and k is too large for its first term."""

    def equation(z: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        shape, target = k[rows], log_p[rows]
        log_tail = _log_tail(shape, z, upper=False)
        slope = np.exp(shape * z - np.exp(z) - special.gammaln(shape) - log_tail)
        return 1 - log_tail / target, -slope / target

    return solve_increasing(equation, np.maximum(start, np.log(k) - np.sqrt(-4 * log_p / k)))


def log_gamma_quantile(k: Values, w: Values) -> FloatArray:
    """The log of the gamma quantile at which the log cumulative hazard is `w`."""
    k, w = np.broadcast_arrays(k, w)
    hazard, x = np.exp(w), np.empty(w.shape)
    low = w < 0
    x[low] = special.gammaincinv(k[low], -np.expm1(-hazard[low]))
    x[~low] = special.gammainccinv(k[~low], np.exp(-hazard[~low]))
    if (far := (hazard > 700) & np.isfinite(hazard)).any():
        x[far] = _far_upper_quantile(k[far], hazard[far])
    log_p = np.where(w < -36, w, on_values(log1mexp, -hazard))
    leading = (log_p + special.gammaln(k + 1)) / k  # P is x**k / k! for small x
    logs = np.where((leading < -36) | (w < -700), leading, np.log(x))
    if (early := (leading >= -36) & (w < -700)).any():
        logs[early] = _far_lower_log_quantile(k[early], w[early], leading[early])
    return logs

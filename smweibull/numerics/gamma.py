"""Logs of the regularised incomplete gamma functions P(k, exp(z)) and Q(k, exp(z))."""

import numpy as np
from scipy import special

from smweibull.numerics.arrays import FloatArray, Rows, Values
from smweibull.numerics.jet import Jet
from smweibull.numerics.roots import solve_increasing
from smweibull.numerics.special import log1mexp, on_values

_TINY = 1e-280


def _log_tail(k: Values, z: Values, upper: bool) -> FloatArray:
    k, z = np.broadcast_arrays(k, z)
    shape, k, z = z.shape, k.ravel(), z.ravel()
    x = np.exp(z)
    # The smaller tail is computed directly and the other from it, so both keep their digits.
    left = np.where(k < 1, k * z < special.gammaln(k + 1) - 0.7, x < k)
    right, small = ~left & (z > -700), np.zeros(len(z))
    small[left] = special.gammainc(k[left], x[left])
    small[right] = special.gammaincc(k[right], x[right])
    logs = np.log(small)
    if (series := (z <= -700) | left & (small < _TINY)).any():
        a, t = k[series], x[series]
        logs[series] = (
            a * z[series] - t - special.gammaln(a + 1) + np.log(special.hyp1f1(1, a + 1, t))
        )
    if (remote := right & (small < _TINY) & (x < np.inf)).any():
        a, t, rest = k[remote], x[remote], np.zeros(1)
        for n in range(30, 0, -1):  # Legendre's continued fraction
            rest = n * (a - n) / (t + 2 * n + 1 - a + rest)
        logs[remote] = a * z[remote] - t - special.gammaln(a) - np.log(t + 1 - a + rest)
    return np.where(right == upper, logs, on_values(log1mexp, np.minimum(logs, 0))).reshape(shape)


def log_incomplete_gamma(log_k: Jet, z: Jet, upper: bool) -> Jet:
    """The lower or the upper tail. Each argument is a constant or an independent variable.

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


def _far_quantile(k: FloatArray, hazard: FloatArray) -> FloatArray:
    """Newton's method on the log of the upper tail, where the tail itself underflows."""
    x = np.maximum(hazard, (np.sqrt(k) + np.sqrt(hazard / 2)) ** 2)
    for _ in range(6):
        x = x + (_log_tail(k, np.log(x), upper=True) + hazard) / (1 - (k - 1) / x)
    return x


def _early_log_quantile(k: FloatArray, log_p: FloatArray, start: FloatArray) -> FloatArray:
    """The same for the lower tail, whose leading term is not enough at a large k."""

    def equation(z: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        own, goal = k[rows], log_p[rows]
        log_tail = _log_tail(own, z, upper=False)
        slope = np.exp(own * z - np.exp(z) - special.gammaln(own) - log_tail)
        return 1 - log_tail / goal, -slope / goal

    return solve_increasing(equation, np.maximum(start, np.log(k) - np.sqrt(-4 * log_p / k)))


def log_gamma_quantile(k: Values, w: Values) -> FloatArray:
    """The log of the gamma quantile at which the log cumulative hazard is `w`."""
    k, w = np.broadcast_arrays(k, w)
    hazard, x = np.exp(w), np.empty(w.shape)
    low = w < 0
    x[low] = special.gammaincinv(k[low], -np.expm1(-hazard[low]))
    x[~low] = special.gammainccinv(k[~low], np.exp(-hazard[~low]))
    if (far := (hazard > 700) & np.isfinite(hazard)).any():
        x[far] = _far_quantile(k[far], hazard[far])
    log_p = np.where(w < -36, w, on_values(log1mexp, -hazard))
    leading = (log_p + special.gammaln(k + 1)) / k  # P is x**k / k! for small x
    logs = np.where((leading < -36) | (w < -700), leading, np.log(x))
    if (early := (leading >= -36) & (w < -700)).any():
        logs[early] = _early_log_quantile(k[early], w[early], leading[early])
    return logs

"""Logs of probabilities, in forms that stay accurate far into both tails."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, exp, log, where


def _complements(x: Values) -> tuple[FloatArray, FloatArray, FloatArray]:
    """exp(x), 1 - exp(x) and its log, for x <= 0. The slower forms run only where they matter."""
    complement = np.asarray(-np.expm1(x))
    power, log_complement = np.asarray(1 - complement), np.asarray(np.log(complement))
    if (small := complement > 0.99).any():
        power[small] = np.exp(np.asarray(x)[small])
        log_complement[small] = np.log1p(-power[small])
    return power, complement, log_complement


def log1mexp(x: Jet) -> Jet:
    """log(1 - exp(x)) for x <= 0."""
    power, complement, value = _complements(x.value)

    def derivatives() -> tuple[Values, Values]:
        slope = -power / complement
        return slope, slope / complement

    return x.chain(value, derivatives)


def log_cdf_from_w(w: Jet) -> Jet:
    """log F from w = log(-log(1 - F)); also the log CDF of the smallest extreme value."""
    hazard = np.exp(np.clip(w.value, -700, 700))
    survival, cdf, value = _complements(-hazard)
    if np.any(w.value < -36):
        value = np.where(w.value < -36, w.value, value)

    def derivatives() -> tuple[Values, Values]:
        slope = hazard * survival / cdf
        return slope, slope * (1 - hazard - slope)

    return w.chain(value, derivatives)


def w_from_cdf(p: ArrayLike) -> FloatArray:
    """w(p) = log(-log(1 - p)): the log cumulative hazard, and the Weibull plot's ordinate."""
    return np.log(-np.log1p(-np.asarray(p, dtype=float)))


def cdf_from_w(w: FloatArray) -> FloatArray:
    """The inverse of `w_from_cdf`."""
    return -np.expm1(-np.exp(w))


def softplus(x: Jet) -> Jet:
    """log(1 + exp(x))."""
    small = np.exp(-np.abs(x.value))

    def derivatives() -> tuple[Values, Values]:
        return np.where(x.value > 0, 1.0, small) / (1 + small), small / (1 + small) ** 2

    return x.chain(np.maximum(x.value, 0) + np.log1p(small), derivatives)


def mirrored(w: Jet) -> Jet:
    """log(-log F) from w = log(-log S), and so also the reverse."""
    result = log(-log_cdf_from_w(w))
    far = w.value > 3.6  # S is below rounding, and soon below the smallest float
    return where(far, -exp(w), result) if np.any(far) else result


def logit_from_w(w: Jet) -> Jet:
    """log(F / S) = log(exp(H) - 1), where H = exp(w)."""
    return exp(w) + log_cdf_from_w(w)


def w_from_logit(logit: FloatArray) -> FloatArray:
    """The inverse of `logit_from_w`, on a plain array."""
    return np.where(logit < -36, logit, np.log(np.logaddexp(0, logit)))


def on_values(function: Callable[[Jet], Jet], values: Values) -> FloatArray:
    """Apply a function of a `Jet` to a plain array, without derivatives."""
    return function(Jet(values)).value


def log_gamma(x: Jet) -> Jet:
    return x.chain(
        special.gammaln(x.value), lambda: (special.digamma(x.value), special.zeta(2, x.value))
    )


def log_normal_cdf(x: Jet) -> Jet:
    def derivatives() -> tuple[Values, Values]:
        slope = np.sqrt(2 / np.pi) / special.erfcx(-x.value / np.sqrt(2))
        return slope, -slope * (x.value + slope)

    return x.chain(special.log_ndtr(x.value), derivatives)

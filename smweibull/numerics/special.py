"""Logs of probabilities, in forms that stay accurate far into both tails."""

from typing import Any

import numpy as np

from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.jet import Jet


def _log1mexp(x: FloatArray) -> FloatArray:
    return np.where(x > -np.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log1mexp(x: Jet) -> Jet:
    """log(1 - exp(x)) for x <= 0."""

    def derivatives() -> tuple[Any, Any]:
        slope = -1 / np.expm1(-x.value)
        return slope, slope * (1 - slope)

    return x.chain(_log1mexp(x.value), derivatives)


def log_cdf_from_w(w: Jet) -> Jet:
    """log F from w = log(-log(1 - F)); also the log CDF of the smallest extreme value."""
    hazard = np.exp(np.clip(w.value, -700, 700))
    survival, cdf = np.exp(-hazard), -np.expm1(-hazard)
    value = np.log(cdf)
    if np.any(survival < 1e-3):
        value = np.where(survival < 1e-3, np.log1p(-survival), value)
    if np.any(w.value < -36):
        value = np.where(w.value < -36, w.value, value)

    def derivatives() -> tuple[Any, Any]:
        slope = hazard * survival / cdf
        return slope, slope * (1 - hazard - slope)

    return w.chain(value, derivatives)


def w_from_cdf(p: Any) -> FloatArray:
    """w(p) = log(-log(1 - p)): the log cumulative hazard, and the Weibull plot's ordinate."""
    return np.log(-np.log1p(-np.asarray(p, dtype=float)))


def cdf_from_w(w: FloatArray) -> FloatArray:
    """The inverse of `w_from_cdf`."""
    return -np.expm1(-np.exp(w))

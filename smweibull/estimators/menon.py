"""Menon's (1963) estimator: the mean and standard deviation of the log times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from smweibull.estimators.base import Estimator, complete_need, from_line, weibull_need
from smweibull.families.log_location_scale import Family
from smweibull.families.log_weibull import LogWeibull
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates
from smweibull.likelihood.weibull import below_largest
from smweibull.numerics.arrays import FloatArray, row_sums, weighted_sums


@cache
def _standard_moments(family: Family) -> tuple[float, float]:
    mean, square = (float(family.moment(order, np.zeros(2))) for order in (1, 2))
    return mean, square - mean**2


def matched_moments(
    family: Family, y: FloatArray, counts: FloatArray, shape: float | None, ddof: int
) -> Estimates:
    """Match the mean and variance of a family on the whole line."""
    standard_mean, standard_variance = _standard_moments(family)
    y, largest = below_largest(y, counts, False)
    n = row_sums(counts)
    mean = weighted_sums(y, counts) / n
    y -= mean[:, None]
    sigma = np.sqrt(weighted_sums(y * y, counts) / (n - ddof) / standard_variance)
    if shape is not None:
        sigma = np.full_like(mean, 1 / shape)
    return from_line(largest + mean - standard_mean * sigma, sigma)


@dataclass(frozen=True)
class Menon(Estimator, kind="menon"):
    """1 / shape is sqrt(6) / pi times the standard deviation of the log times (Menon 1963)."""

    @property
    def label(self) -> str:
        return "Menon"

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        return weibull_need(likelihood) or complete_need(likelihood)

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        y, counts, _ = likelihood.log_times
        return matched_moments(LogWeibull(), y, counts, likelihood.space.known_shape, ddof=1)

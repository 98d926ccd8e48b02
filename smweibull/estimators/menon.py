"""Menon's estimator: the mean and standard deviation of the log times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smweibull.estimators import needs
from smweibull.estimators.base import Estimator, from_line
from smweibull.likelihood.problem import Estimates, Problem
from smweibull.likelihood.weibull import below_largest
from smweibull.numerics.arrays import FloatArray, row_sums, weighted_sums


def extreme_value_moments(
    y: FloatArray, counts: FloatArray, shape: float | None, ddof: int
) -> Estimates:
    """Match the mean and variance of a smallest extreme value distribution."""
    y, top = below_largest(y, counts, False)
    n = row_sums(counts)
    mean = weighted_sums(y, counts) / n
    y -= mean[:, None]
    sigma = np.sqrt(6 * weighted_sums(y * y, counts) / (n - ddof)) / np.pi
    if shape is not None:
        sigma = np.full_like(mean, 1 / shape)
    return from_line(top + mean + np.euler_gamma * sigma, sigma)


@dataclass(frozen=True)
class Menon(Estimator, kind="menon"):
    """1 / shape is sqrt(6) / pi times the standard deviation of the log times (Menon 1963)."""

    @property
    def label(self) -> str:
        return "Menon"

    def _needs(self, problem: Problem) -> str | None:
        return needs.weibull(problem) or needs.complete(problem)

    def _kernel(self, problem: Problem) -> Estimates:
        y, counts, _ = problem.log_times
        return extreme_value_moments(y, counts, problem.space.known_shape, ddof=1)

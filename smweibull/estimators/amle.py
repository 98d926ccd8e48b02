"""Approximate maximum likelihood (Balakrishnan, Kannan, Lin and Wu 2004).

With z = (log t - location) / sigma, the score of a failure is 1 - exp(z), and of a suspension
-exp(z). Replacing exp(z) by its tangent at the expected z leaves a quadratic equation for sigma.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smweibull.errors import DataError
from smweibull.estimators.base import EXACT_DESIGN, Estimator, from_line, weibull_need
from smweibull.estimators.points import Points, plotting_positions
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates
from smweibull.numerics.arrays import row_sums, weighted_sums


@dataclass(frozen=True)
class AMLE(Estimator, kind="amle"):
    """The likelihood equations, made linear around each failure's expected position.

    Parameters
    ----------
    points : array_like, optional
        The probability to expand around, for each failure in order. By default, the mean
        plotting positions. A suspension uses the point of the last failure before it.

    References
    ----------
    Balakrishnan, Kannan, Lin and Wu (2004). See the manual's methods page.
    """

    points: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.points is not None:
            points = np.asarray(self.points, dtype=float)
            if points.ndim != 1 or not ((points > 0) & (points < 1)).all():
                raise DataError("points must be probabilities between 0 and 1, one per failure.")
            object.__setattr__(self, "points", tuple(points.tolist()))

    @property
    def label(self) -> str:
        return "approximate MLE"

    @property
    def _needs_scheme(self) -> bool:
        return self.points is not None

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        if (need := weibull_need(likelihood)) or self.points is None:
            return need
        if likelihood.removals is None:
            return f"its default points, or else {EXACT_DESIGN}"
        if len(self.points) != len(likelihood.removals):
            return f"a point for each of the {len(likelihood.removals)} failures"
        return None

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        stack = likelihood.stack.in_order()
        points = Points.of(stack)
        p = plotting_positions(points, "mean") if self.points is None else np.array([self.points])
        # The tangent: 1 - exp(z) is near a - b z. Each unit's score is then constant - slope * z.
        b = -np.log1p(-p)
        a = 1 - b * (1 - np.log(b))
        y, largest = points.log_times()
        constant, slope = a * points.valid, b * points.valid
        suspensions = stack.weighted(stack.right_censored)
        if (suspended := np.flatnonzero(suspensions.any(axis=0))).size:
            earlier = np.cumsum(stack.weighted(stack.failed), axis=1).astype(np.intp)[:, suspended]
            removed = suspensions[:, suspended] * (earlier > 0)
            last_failure = np.maximum(earlier - 1, 0)
            a, b = (np.take_along_axis(v, last_failure, axis=1) for v in (a, b))
            constant = np.hstack([constant, -removed * (1 - a)])
            slope = np.hstack([slope, removed * b])
            y = np.hstack([y, np.log(stack.time[:, suspended]) - largest[:, None]])
        centre = weighted_sums(y, slope) / row_sums(slope)
        y -= centre[:, None]
        linear, square, m = weighted_sums(y, constant), weighted_sums(y * y, slope), points.failures
        sigma = (np.sqrt(linear**2 + 4 * m * square) - linear) / (2 * m)
        if (shape := likelihood.space.known_shape) is not None:
            sigma = np.full_like(sigma, 1 / shape)
        return from_line(largest + centre - sigma * row_sums(constant) / row_sums(slope), sigma)

"""Estimators from the chi-square pivot of Wang, Yu and Jones (2010)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from smweibull.errors import check_choice
from smweibull.estimators.base import Estimator, exact_design_need, weibull_need
from smweibull.estimators.points import Points
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates
from smweibull.likelihood.weibull import location_given_shape
from smweibull.numerics.arrays import FloatArray, Rows, take, weighted_sums
from smweibull.numerics.roots import solve_increasing


class Exposure:
    """Total time on test, S_i(k), of the k-th powers of the times up to each failure."""

    def __init__(self, points: Points) -> None:
        self.y, self.top = points.log_times()
        self.valid, self.count = points.valid, points.failures
        self.at_risk = np.where(points.valid > 0, points.at_risk, 0.0)
        self.leaving = -np.diff(self.at_risk, axis=1, append=0.0)

    def pivot(self, log_k: FloatArray, rows: Rows) -> FloatArray:
        """Q(k) = 2 sum log(S_m / S_i), and its slope in log k.

        Q rises with k, and is chi-square with 2m - 2 degrees of freedom at the true shape.
        """
        leaving, valid = take(self.leaving, rows), take(self.valid, rows)
        staying = take(self.at_risk, rows) - leaving
        z = np.exp(log_k)[:, None] * take(self.y, rows)
        floored = np.maximum(z, -690.0)  # what would underflow is added back in logs
        power = np.exp(floored)
        totals = np.cumsum(leaving * power, axis=1) + staying * power
        power *= z
        log_slopes = (np.cumsum(leaving * power, axis=1) + staying * power) / totals
        logs = np.log(totals) + (z - floored)
        return 2 * np.array([weighted_sums(a[:, -1:] - a, valid) for a in (logs, log_slopes)])

    def location(self, log_shape: FloatArray, divisor: FloatArray) -> FloatArray:
        """log scale, from scale**k = S_m(k) / divisor."""
        return self.top + location_given_shape(self.y, self.leaving, np.exp(log_shape), divisor)


def solve_shape(exposures: Sequence[Exposure], q: FloatArray) -> FloatArray:
    """The log shape at which the pivots of samples that share it sum to `q`.

    There is one `q` for each sample of the stacks, or any number for stacks of one.
    """

    def equation(log_k: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        value, slope = np.sum([exposure.pivot(log_k, rows) for exposure in exposures], axis=0)
        return np.log(value / q[rows]), slope / value

    start = np.log(q / -sum(weighted_sums(sample.y, sample.valid) for sample in exposures))
    return solve_increasing(equation, np.where(np.isfinite(start), start, np.nan), trusted=8)


@dataclass(frozen=True)
class Pivot(Estimator, kind="pivot"):
    """Set the two chi-square pivots of an exact design to their "mode", "mean" or "median".

    "mode" gives a nearly unbiased shape, and needs three failures.

    References
    ----------
    Wang, Yu and Jones (2010); Gezer (2021). See the manual's methods page.
    """

    centre: Literal["mode", "mean", "median"] = "mode"

    def __post_init__(self) -> None:
        check_choice("centre", self.centre, ("mode", "mean", "median"))

    @property
    def label(self) -> str:
        return f"pivot ({self.centre})"

    @property
    def _needs_scheme(self) -> bool:
        return True

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        return weibull_need(likelihood) or exact_design_need(likelihood)

    def _fewest_failures(self, likelihood: LifetimeLikelihood) -> str:
        if self.centre != "mode":
            return super()._fewest_failures(likelihood)
        if likelihood.space.known_shape:
            return "two failures"
        return "three failures, at two or more times"

    def _half_chi_square(self, m: FloatArray) -> FloatArray:
        """The centre of a gamma variable of shape m. The median is Wilson and Hilferty's."""
        if self.centre == "median":
            return m * (1 - 1 / (9 * m)) ** 3
        return m - 1 if self.centre == "mode" else m

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        exposure = Exposure(Points.of(likelihood.stack))
        m = np.broadcast_to(exposure.count, exposure.top.shape)
        if (shape := likelihood.space.known_shape) is None:
            log_shape = solve_shape([exposure], 2 * self._half_chi_square(m - 1))
        else:
            log_shape = np.full(m.shape, np.log(shape))
        location = exposure.location(log_shape, self._half_chi_square(m))
        return Estimates.where_finite(np.column_stack([location, log_shape]))

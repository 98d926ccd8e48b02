"""Ordinary and weighted least squares on the CDF (Swain, Venkatraman and Wilson 1988)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smweibull.estimators.base import Estimator, right_censoring_need, search_points
from smweibull.estimators.points import (
    Points,
    Positions,
    check_positions,
    plotting_positions,
    position_variances,
)
from smweibull.families.base import Distribution, Jets
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.objective import RowSum, terms
from smweibull.likelihood.protocol import Estimates
from smweibull.numerics.arrays import FloatArray, weighted_sums
from smweibull.numerics.jet import Jet, exp


def _minus_loss(distribution: Distribution, y: FloatArray, position: FloatArray, eta: Jets) -> Jet:
    def of_log_cdf(log_cdf: Jet) -> Jet:
        cdf = exp(log_cdf)
        residual = cdf.value - position
        return cdf.chain(-0.5 * residual * residual, lambda: (-residual, -1.0))

    return distribution.of_log_cdf_at(of_log_cdf, y, eta)


@dataclass(frozen=True)
class LeastSquares(Estimator, kind="least squares"):
    """Minimise the squared distances between the CDF and the plotting positions.

    Parameters
    ----------
    positions : str or (float, float)
        As for `Rank`.
    weighted : bool
        Whether to weight each failure by the reciprocal of Var F(X_i).

    References
    ----------
    Swain, Venkatraman and Wilson (1988). See the manual's methods page.
    """

    positions: Positions = "mean"
    weighted: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions", check_positions(self.positions))

    @property
    def label(self) -> str:
        method = "weighted least squares" if self.weighted else "least squares"
        return f"{method}, {self.positions} positions"

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        return right_censoring_need(likelihood)

    def _objective(self, likelihood: LifetimeLikelihood) -> RowSum:
        points = Points.of(likelihood.stack)
        variances = position_variances(points)
        if not self.weighted:  # the mean keeps the sum at the size that the search expects
            variances = (weighted_sums(variances, points.valid) / points.failures)[:, None]
        weight = np.where(points.valid > 0, 1 / variances, 0.0)
        y, p = likelihood.distribution.axis(points.time), plotting_positions(points, self.positions)
        parts = terms(likelihood.stack, likelihood.space, _minus_loss, weight, y, p)
        return RowSum(likelihood.space, list(parts), np.zeros(1))

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        return search_points(likelihood, self._objective)

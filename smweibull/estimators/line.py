"""A straight line on the Weibull plot: what rank and robust regression share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from smweibull.errors import check_choice
from smweibull.estimators.base import Estimator, from_line, weibull_need
from smweibull.estimators.points import Points, Positions, check_positions, plotting_positions
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates
from smweibull.numerics.arrays import FloatArray, IntArray, row_sums, weighted_sums
from smweibull.numerics.special import w_from_cdf

Regress = Literal["x-on-y", "y-on-x"]


class Scatter(NamedTuple):
    """The points to regress, with log times measured from each sample's largest."""

    points: Points
    position: FloatArray
    predictor: FloatArray
    response: FloatArray
    origin: FloatArray  # that largest log time
    slope: float | None  # if the shape is known


class Line(NamedTuple):
    intercept: FloatArray
    slope: FloatArray
    weight: FloatArray  # of each point
    status: IntArray | int = 0


def weighted_line(
    x: FloatArray, y: FloatArray, weight: FloatArray, slope: float | None
) -> tuple[FloatArray, FloatArray]:
    """Weighted least squares of y on x in each sample: the intercepts and the slopes."""
    total = row_sums(weight)
    x_mean, y_mean = weighted_sums(x, weight) / total, weighted_sums(y, weight) / total
    if slope is None:
        centred = x - x_mean[:, None]
        weighted_x = centred * weight
        slopes = weighted_sums(y, weighted_x) / weighted_sums(centred, weighted_x)
    else:
        slopes = np.full(max(len(x), len(y), len(weight)), slope)
    return y_mean - slopes * x_mean, slopes


@dataclass(frozen=True)
class PlotLine(Estimator):
    """An estimator that fits a line to the Weibull plot. A subclass gives `_line`."""

    if TYPE_CHECKING:

        @property
        def positions(self) -> Positions: ...

        @property
        def regress(self) -> Regress: ...

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions", check_positions(self.positions))
        check_choice("regress", self.regress, ("x-on-y", "y-on-x"))

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        return weibull_need(likelihood)

    def _line(self, scatter: Scatter) -> Line:
        raise NotImplementedError

    def _scatter(self, likelihood: LifetimeLikelihood) -> Scatter:
        points, shape = Points.of(likelihood.stack), likelihood.space.known_shape
        position = plotting_positions(points, self.positions)
        (y, origin), w = points.log_times(), w_from_cdf(position)
        if self.regress == "y-on-x":
            return Scatter(points, position, y, w, origin, shape)
        return Scatter(points, position, w, y, origin, shape and 1 / shape)

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        scatter = self._scatter(likelihood)
        intercept, slope, _, status = self._line(scatter)
        if self.regress == "y-on-x":
            intercept, slope = -intercept / slope, 1 / slope
        if scatter.slope is None:
            # A line that follows only tied failures has a slope of rounding error.
            span = scatter.origin - np.log(scatter.points.time[:, 0])
            slope = np.where((slope > 1e-9 * span) & (span > 0), slope, np.nan)
        estimates = from_line(scatter.origin + intercept, slope)
        return Estimates(estimates.params, np.maximum(estimates.status, status))


def fitted_line(estimator: PlotLine, likelihood: LifetimeLikelihood) -> tuple[Scatter, Line]:
    """The points of each sample's plot, and the line through them."""
    scatter = estimator._scatter(likelihood)
    return scatter, estimator._line(scatter)

"""M-estimates of the line on the Weibull plot (Huber and Ronchetti 2009)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from statsmodels.robust import norms
from statsmodels.robust.robust_linear_model import RLM, RLMResultsWrapper
from statsmodels.robust.scale import HuberScale

from smweibull.errors import caught_warnings, check_choice
from smweibull.estimators.line import Line, PlotLine, Regress, Scatter, fitted_line, weighted_line
from smweibull.estimators.points import Positions
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import NoEstimateReason
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, row_sums, take
from smweibull.numerics.newton import Status

_NORMS = {
    "huber": norms.HuberT(1.345),
    "tukey": norms.TukeyBiweight(4.685),
    "hampel": norms.Hampel(1.7, 3.4, 8.5),
}
_QUARTILE = 0.6745  # of the standard normal
_TOLERANCE = 1e-10
_UNDAMPED = 60  # iterations
_MAXITER = 1000


class MedianMAD(HuberScale):
    """The median absolute deviation about the median, for RLM, which takes it about zero."""

    def __call__(self, df_resid: float, nobs: float, resid: FloatArray) -> float:
        return float(np.median(np.abs(resid - np.median(resid))) / _QUARTILE)


def _median(values: FloatArray, count: IntArray) -> FloatArray:
    """The median of the `count` smallest values of each row. The rows are sorted in place."""
    values.sort(axis=1)
    rows, n = (slice(None), count[0]) if len(count) == 1 else (np.arange(len(values)), count)
    return ((values[rows, (n - 1) // 2] + values[rows, n // 2]) / 2)[:, None]


def _aitken_factor(change: FloatArray, previous: FloatArray) -> FloatArray:
    """Where small steps shrink by a steady ratio, the multiple of this one that sums them all."""
    product = row_sums(change * previous)
    before, now = row_sums(previous * previous), row_sums(change * change)
    factor = 1 / (1 - product / before)
    is_parallel = product**2 > 0.99 * before * now
    is_converging = (now < before) & (now * factor**2 < 1e-6)
    return np.where(is_parallel & is_converging, factor, 1.0)[:, None]


class _Reweighting:
    """Iteratively reweighted least squares, as in RLM, on the samples that have not converged.

    The scale is re-estimated at every step, so the iteration can cycle for ever. Steps that are
    still reversing after `_UNDAMPED` of them are shortened, which leads to the fixed point.
    """

    def __init__(self, scatter: Scatter, norm: norms.RobustNorm) -> None:
        self.norm, self.known_slope = norm, scatter.slope
        self.x, self.y, self.valid = scatter.predictor, scatter.response, scatter.points.valid
        self.is_padded, self.count = not self.valid.all(), scatter.points.failures.astype(np.intp)
        self.line = self._least_squares(self.valid)  # (samples, 2): intercept and slope
        size = len(self.line)
        # Tolerances are in units of the response's range.
        y_range = np.broadcast_to(np.ptp(self.y, axis=1), size)
        self.y_range = np.where(y_range > 0, y_range, 1.0)[:, None]
        x_range = np.broadcast_to(np.ptp(self.x, axis=1), size)
        self.to_relative = np.column_stack([np.ones(size), x_range]) / self.y_range
        self.damping, self.change = np.ones((size, 1)), np.zeros((size, 2))

    def _least_squares(self, weight: FloatArray) -> FloatArray:
        return np.column_stack(weighted_line(self.x, self.y, weight, self.known_slope))

    def weights(self) -> FloatArray:
        residual = self.y - self.line[:, :1] - self.line[:, 1:] * self.x
        spread = np.where(self.valid > 0, residual, np.inf) if self.is_padded else residual.copy()
        spread -= _median(spread, self.count)
        scale = _median(np.abs(spread, out=spread), self.count) / _QUARTILE
        residual /= np.maximum(scale, 1e-13 * self.y_range)  # a perfect line has a scale of zero
        weight = np.reshape(self.norm.weights(residual.ravel()), residual.shape)
        return weight * self.valid if self.is_padded else weight

    def step(self, weight: FloatArray, iteration: int) -> BoolArray:
        """Move the lines, and return which of them have not converged."""
        step = self._least_squares(weight) - self.line
        change = step * self.to_relative
        if iteration >= _UNDAMPED:
            turned = np.vecdot(change, self.change)[:, None] < 0
            self.damping = np.where(turned, self.damping / 2, np.minimum(1.2 * self.damping, 1.0))
        elif iteration % 3 == 2:
            step *= _aitken_factor(change, self.change)
        self.line, self.change = self.line + self.damping * step, change
        return change[:, 0] ** 2 + change[:, 1] ** 2 > _TOLERANCE**2

    def keep(self, rows: BoolArray) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):  # each has a row for every sample, or one for all
                setattr(self, name, take(value, rows))


def _reweighted_line(scatter: Scatter, norm: norms.RobustNorm) -> Line:
    active = _Reweighting(scatter, norm)
    size = len(active.line)
    lines, weights = np.empty((size, 2)), np.empty((size, active.valid.shape[1]))
    status, index = np.full(size, Status.MAXITER_REACHED.value), np.arange(size)
    for iteration in range(_MAXITER):
        weight = active.weights()
        moving = active.step(weight, iteration)
        done = ~moving | (iteration == _MAXITER - 1)
        if done.any():
            lines[index[done]], weights[index[done]] = active.line[done], weight[done]
            status[index[~moving]] = Status.FOUND
            if done.all():
                break
            active.keep(moving)
            index = index[moving]
    return Line(lines[:, 0], lines[:, 1], weights, status)


@dataclass(frozen=True)
class Robust(PlotLine, kind="robust"):
    """An M-estimate of the line on the Weibull plot, as statsmodels' RLM gives it.

    The residuals' scale is their MAD about the median, over 0.6745.

    Parameters
    ----------
    M : str or RobustNorm
        "huber" (1.345), "tukey" (4.685), "hampel" (1.7, 3.4, 8.5), or any object from
        ``statsmodels.robust.norms``.
    positions : str or (float, float)
        As for `Rank`.
    regress : {"x-on-y", "y-on-x"}
        With "y-on-x" an outlying time is a leverage point, which M-estimates do not resist.

    References
    ----------
    Huber and Ronchetti (2009). See the manual's methods page.
    """

    M: str | norms.RobustNorm = "huber"
    positions: Positions = "mean"
    regress: Regress = "x-on-y"

    _not_converged_message = (
        "The reweighting did not converge, so these values are not estimates and have no standard "
        "errors. Try M='huber', or another estimator."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.M, norms.RobustNorm):
            check_choice("M", self.M, _NORMS)

    @property
    def _norm(self) -> norms.RobustNorm:
        return _NORMS[self.M] if isinstance(self.M, str) else self.M

    @property
    def label(self) -> str:
        name = self.M.title() if isinstance(self.M, str) else type(self.M).__name__
        return f"robust ({name}) {self.regress}, {self.positions} positions"

    def _block_size(self, likelihood: LifetimeLikelihood) -> int:
        return 2**18  # the few samples that converge slowly then share their many steps

    def _line(self, scatter: Scatter) -> Line:
        return _reweighted_line(scatter, self._norm)

    def _no_estimate_reason(self, likelihood: LifetimeLikelihood) -> NoEstimateReason:
        if self._scatter(likelihood).points.distinct[0] < len(likelihood.space.free):
            return super()._no_estimate_reason(likelihood)
        return NoEstimateReason(
            f"The estimator ({self.label}) has no estimate: the failures that keep any weight "
            "are too few, or all tied, to define a line."
        )


def full_weight(estimator: Robust) -> float:
    """The weight of a point that lies on the line."""
    return float(estimator._norm.weights(np.zeros(1))[0])


def rlm_fit(estimator: Robust, likelihood: LifetimeLikelihood) -> RLMResultsWrapper | None:
    """One sample's line as statsmodels results; None where it leaves no residual scale."""
    scatter, line = fitted_line(estimator, likelihood)
    x, y = scatter.predictor[0], scatter.response[0]
    residual = y - line.intercept - line.slope * x
    if not MedianMAD()(0, 0, residual) > 1e-9 * np.ptp(y):
        return None
    x, y = (x + scatter.origin, y) if estimator.regress == "y-on-x" else (x, y + scatter.origin)
    exog = np.column_stack([np.ones(len(x)), x])
    params = np.array([np.mean(y - residual - line.slope * x), line.slope[0]])
    if scatter.slope is not None:
        y, exog, params = y - scatter.slope * x, exog[:, :1], params[:1]
    tolerance = 1e-12 * (1 + np.abs(params).max())
    options = {"scale_est": MedianMAD(), "conv": "coefs", "tol": tolerance}
    with caught_warnings():
        results = RLM(y, exog, M=estimator._norm).fit(maxiter=_MAXITER, **options)
        if not np.allclose(results.params, params, rtol=1e-7):  # RLM's iteration is in a cycle
            results = RLM(y, exog, M=estimator._norm).fit(maxiter=2, start_params=params, **options)
    return results

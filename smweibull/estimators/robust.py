"""Robust regression on the Weibull plot."""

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
from smweibull.numerics.arrays import FloatArray, IntArray, row_sums, take
from smweibull.numerics.newton import Status

_NORMS = {
    "huber": norms.HuberT(1.345),
    "tukey": norms.TukeyBiweight(4.685),
    "hampel": norms.Hampel(1.7, 3.4, 8.5),
}
_QUARTILE = 0.6745
_TOLERANCE = 1e-10
_UNDAMPED = 60
_MAXITER = 1000


class MedianMAD(HuberScale):
    """The MAD about the median, for RLM, whose own is about zero."""

    def __call__(self, df_resid: float, nobs: float, resid: FloatArray) -> float:
        return float(np.median(np.abs(resid - np.median(resid))) / _QUARTILE)


def _median(values: FloatArray, count: IntArray) -> FloatArray:
    """Of the first `count` values of each row once sorted, which is done in place."""
    values.sort(axis=1)
    rows = slice(None) if len(count) == 1 else np.arange(len(values))
    low, high = (
        ((count - 1) // 2, count // 2) if len(count) > 1 else ((count[0] - 1) // 2, count[0] // 2)
    )
    return ((values[rows, low] + values[rows, high]) / 2)[:, None]


def _leap(change: FloatArray, last: FloatArray) -> FloatArray:
    """Close to the end, steps shrink by a steady ratio, and their series can be summed at once."""
    along, before, now = (
        row_sums(a * b) for a, b in ((change, last), (last, last), (change, change))
    )
    factor = 1 / (1 - along / before)
    steady = (along**2 > 0.99 * before * now) & (now < before) & (now * factor**2 < 1e-6)
    return np.where(steady, factor, 1.0)[:, None]


def _reweighted(scatter: Scatter, norm: norms.RobustNorm) -> Line:
    """RLM's iteration, for all samples at once.

    The scale is re-estimated at every step, so the iteration can circle for ever. Steps that are
    still reversing after `_UNDAMPED` of them are shortened, which leads to the point they circle.
    """
    x, y, valid = scatter.predictor, scatter.response, scatter.points.valid
    padded, count = not valid.all(), scatter.points.failures.astype(np.intp)
    line = np.column_stack(weighted_line(x, y, valid, scatter.slope))
    size = len(line)
    # Tolerances are in units of the response's range. The floor lets a perfect line through.
    span = np.broadcast_to(np.ptp(y, axis=1), size)
    span = np.where(span > 0, span, 1.0)[:, None]
    reach = np.column_stack(np.broadcast_arrays(np.ones(size), np.ptp(x, axis=1))) / span
    result, weights = line.copy(), np.empty((size, valid.shape[1]))
    status, index = np.full(size, Status.RAN_OUT.value), np.arange(size)
    damping, last = np.ones((size, 1)), np.zeros((size, 2))
    for iteration in range(_MAXITER):
        residual = y - line[:, :1] - line[:, 1:] * x
        spread = np.where(valid > 0, residual, np.inf) if padded else residual.copy()
        spread -= _median(spread, count)
        residual /= np.maximum(_median(np.abs(spread, out=spread), count) / _QUARTILE, 1e-13 * span)
        weight = np.reshape(norm.weights(residual.ravel()), residual.shape)
        weight = weight * valid if padded else weight
        step = np.column_stack(weighted_line(x, y, weight, scatter.slope)) - line
        change = step * reach
        if iteration >= _UNDAMPED:
            turned = np.vecdot(change, last)[:, None] < 0
            damping = np.where(turned, damping / 2, np.minimum(1.2 * damping, 1.0))
        elif iteration % 3 == 2:
            step *= _leap(change, last)
        line, last = line + damping * step, change
        moving = change[:, 0] ** 2 + change[:, 1] ** 2 > _TOLERANCE**2
        done = ~moving | (iteration == _MAXITER - 1)
        if done.any():
            result[index[done]], weights[index[done]] = line[done], weight[done]
            status[index[~moving]] = Status.FOUND
            if done.all():
                break
            x, y, valid = (take(a, moving) for a in (x, y, valid))
            count = take(count, moving)
            index, line, last, damping, span, reach = (
                a[moving] for a in (index, line, last, damping, span, reach)
            )
    return Line(result[:, 0], result[:, 1], weights, status)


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
        With "y-on-x" a wild time is a leverage point, which an M-estimate does not resist.

    References
    ----------
    Huber and Ronchetti (2009). See the manual's methods page.
    """

    M: str | norms.RobustNorm = "huber"
    positions: Positions = "mean"
    regress: Regress = "x-on-y"

    _unfinished = (
        "The reweighting did not settle, so these values are not estimates and have no standard "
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

    def _block(self, likelihood: LifetimeLikelihood) -> int:
        return 2**18  # the few samples that settle slowly then share their many steps

    def _line(self, scatter: Scatter) -> Line:
        return _reweighted(scatter, self._norm)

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
    ours = np.array([np.mean(y - residual - line.slope * x), line.slope[0]])
    if scatter.slope is not None:
        y, exog, ours = y - scatter.slope * x, exog[:, :1], ours[:1]
    tolerance = 1e-12 * (1 + np.abs(ours).max())
    options = {"scale_est": MedianMAD(), "conv": "coefs", "tol": tolerance}
    with caught_warnings():
        results = RLM(y, exog, M=estimator._norm).fit(maxiter=_MAXITER, **options)
        if not np.allclose(results.params, ours, rtol=1e-7):  # RLM is circling
            results = RLM(y, exog, M=estimator._norm).fit(maxiter=2, start_params=ours, **options)
    return results

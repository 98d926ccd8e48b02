"""The method of moments, applied to the generalized Weibull families as in Çelik (2017)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smweibull.estimators.base import Estimator, complete_need, free_scale_need
from smweibull.estimators.menon import matched_moments
from smweibull.families.base import Distribution
from smweibull.families.log_location_scale import Family
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates
from smweibull.likelihood.weibull import below_largest
from smweibull.numerics.arrays import (
    ALL,
    FloatArray,
    IntArray,
    Rows,
    Values,
    row_sums,
    weighted_sums,
)
from smweibull.numerics.newton import Status
from smweibull.numerics.roots import solve_increasing

Increasing = Callable[[FloatArray, Rows], FloatArray]


def _solve(function: Increasing, start: FloatArray) -> FloatArray:
    """Each sample's root, by Newton's method with a numerical derivative."""

    def equation(x: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        value = function(x, rows)
        return value, (value - function(x - 1e-5, rows)) * 1e5

    return solve_increasing(equation, np.where(np.isfinite(start), start, np.nan))


def _solve_within(
    function: Increasing, low: FloatArray, high: FloatArray
) -> tuple[FloatArray, IntArray]:
    """The root or, where the family cannot match the sample's moment, the nearer limit."""
    is_below, is_above = function(low, ALL) >= 0, function(high, ALL) <= 0

    def clipped(x: FloatArray, rows: Rows) -> FloatArray:
        inside = np.clip(x, low[rows], high[rows])
        return function(inside, rows) + (x - inside)

    root = _solve(clipped, np.where(is_below | is_above, np.nan, np.clip(0.0, low, high)))
    return np.select([is_below, is_above], [low, high], root), np.where(
        is_below | is_above, Status.BOUNDARY, 0
    )


def _log_ratio(
    family: Family, order: int, log_shape: FloatArray, extra: list[FloatArray]
) -> FloatArray:
    """log(E t**order / (E t)**order), which does not depend on the scale."""
    sigma = np.exp(-log_shape)
    ratio = family.log_moment(order * sigma, extra) - order * family.log_moment(sigma, extra)
    return np.where(np.isnan(ratio) & np.isfinite(sigma), np.inf, ratio)


def _shape_for(family: Family, log_second: FloatArray, extra: list[FloatArray]) -> FloatArray:
    """The log shape that gives this log ratio of order 2."""

    def mismatch(log_shape: FloatArray, rows: Rows) -> FloatArray:
        return np.log(log_second[rows] / _log_ratio(family, 2, log_shape, [e[rows] for e in extra]))

    return _solve(mismatch, 0.25 - np.log(log_second) / 2)


@dataclass(frozen=True)
class Moments(Estimator, kind="moments"):
    """Match as many raw moments, with divisor n, as there are parameters to estimate."""

    _root_n_errors = False  # a long tail dominates the moments even of far larger samples

    @property
    def label(self) -> str:
        return "moments"

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        family = likelihood.distribution
        if not (isinstance(family, Family) and family.closed_moments):
            return "a family whose moments have a closed form"
        return complete_need(likelihood) or free_scale_need(likelihood)

    def _equivariant(self, distribution: Distribution) -> bool:
        return distribution.whole_line or distribution.name == "exponential"

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        stack, family, held = likelihood.stack, likelihood.distribution, likelihood.space.held
        assert isinstance(family, Family)
        counts = stack.weighted(stack.failed)
        if family.whole_line:
            return matched_moments(family, stack.time, counts, likelihood.space.known_shape, ddof=0)
        time, largest = below_largest(stack.time, counts, False)
        n = row_sums(counts)
        mean = weighted_sums(time, counts) / n
        relative = (time - mean[:, None]) / (mean + largest)[:, None]
        mean += largest
        square = relative * relative
        variance = weighted_sums(square, counts) / n
        third = weighted_sums(square * relative, counts) / n
        params = np.tile(held, (len(mean), 1))
        match = _with_threshold if likelihood.space.threshold else _without_threshold
        status = match(family, params, mean, np.where(variance > 0, variance, np.nan), third)
        estimates = Estimates.where_finite(params)
        return Estimates(estimates.params, np.maximum(estimates.status, status))


def _without_threshold(
    family: Family, params: FloatArray, mean: FloatArray, variance: FloatArray, third: FloatArray
) -> IntArray:
    """Fill in the NaN columns of `params`. The central moments are relative to the mean."""
    free, log_second = np.isnan(params[0]), np.log1p(variance)
    status = np.zeros(len(mean), dtype=np.intp)
    if free[2:].any():
        log_third = np.log1p(3 * variance + third)

        def mismatch(extra: FloatArray, rows: Rows) -> FloatArray:
            if not free[1]:
                return np.log(log_second[rows] / _log_ratio(family, 2, params[rows, 1], [extra]))
            log_shape = _shape_for(family, log_second[rows], [extra])
            return (_log_ratio(family, 3, log_shape, [extra]) - log_third[rows]) / log_second[
                rows
            ] ** 1.5

        weibull_shape = 1.28 / np.sqrt(log_second)  # pi / sqrt(6) over the logs' deviation
        limits: tuple[Values, Values] = -40.0, 40.0
        if free[1]:
            limits = family.boundary_limits(family.parameters[2], weibull_shape)
        params[:, 2], status = _solve_within(mismatch, limits[0] + 0 * mean, limits[1] + 0 * mean)
    extra = list(params.T[2:])
    if free[1]:
        params[:, 1] = _shape_for(family, log_second, extra)
    params[:, 0] = np.log(mean) - family.log_moment(np.exp(-params[:, 1]), extra)
    return status


def _with_threshold(
    family: Family, params: FloatArray, mean: FloatArray, variance: FloatArray, third: FloatArray
) -> IntArray:
    """As `_without_threshold`, for the three-parameter Weibull. The skewness gives its shape."""
    if not np.isnan(params[0, 2]):
        excess = mean - params[:, 2]
        variance = variance * (mean / excess) ** 2
        return _without_threshold(family, params, excess, variance, third)
    status = np.zeros(len(mean), dtype=np.intp)
    if np.isnan(params[0, 1]):
        skewness = third / variance**1.5

        def mismatch(log_shape: FloatArray, rows: Rows) -> FloatArray:
            two, three = (np.expm1(_log_ratio(family, order, log_shape, [])) for order in (2, 3))
            return np.arcsinh(skewness[rows]) - np.arcsinh((three - 3 * two) / two**1.5)

        params[:, 1], status = _solve_within(mismatch, 0 * mean - 3, 0 * mean + 7)
    excess = mean * np.sqrt(variance / np.expm1(_log_ratio(family, 2, params[:, 1], [])))
    params[:, 0] = np.log(excess) - family.log_moment(np.exp(-params[:, 1]), [])
    params[:, 2] = mean - excess
    return status

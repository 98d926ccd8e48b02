"""How far a fit lies from its data: Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises.

For one right-censored population, the empirical CDF is the Kaplan-Meier estimate, and distances are
measured as far as the last observation.

Any other unit is known to lie in some range of the fitted chance of failing, given its covariates,
truncation or rank. It is spread evenly over that range, and the mean of all units is compared with
the uniform. On grouped data, that mean passes through the observed fractions failed.

For complete data, both give the usual statistics.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from smweibull.estimators.base import right_censoring_need
from smweibull.estimators.points import Points, product_limit
from smweibull.inference.diagnostics.residuals import hazard_ends
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import FloatArray, row_sums

_POINT = 1e-6  # a narrower range is a point, as its slope would swamp the sums
_NEAR_ONE = 1 - 1e-15


def distances_for(likelihood: LifetimeLikelihood) -> Callable[[LifetimeFit], FloatArray]:
    """The function that gives the three distances (B, 3) of fits to such data."""
    by_unit = right_censoring_need(likelihood) is None and likelihood.stack.listable
    return _from_product_limit if by_unit else _from_ranges


def _from_product_limit(fit: LifetimeFit) -> FloatArray:
    stack, family = fit.likelihood.stack, fit.space.distribution
    points, etas = Points.of(stack), list(fit.params.T[:, :, None])
    last = np.where(stack.weighted(stack.units) > 0, stack.time, -np.inf).max(axis=1, keepdims=True)
    time = np.hstack([points.time, last])
    # The empirical CDF on each stretch between failures, and the fitted one at the stretches' ends.
    empirical = np.pad(product_limit(1 / points.at_risk), ((0, 0), (1, 0)))
    log_f = np.pad(family.logcdf(time, etas), ((0, 0), (1, 0)), constant_values=-np.inf)
    log_s = np.pad(family.logsf(time, etas), ((0, 0), (1, 0)))
    exhausted = empirical[:, -1] == 1
    log_f[:, -1] = np.where(exhausted, 0.0, log_f[:, -1])
    log_s[:, -1] = np.where(exhausted, -np.inf, log_s[:, -1])
    u = np.exp(log_f)
    start, end, n = u[:, :-1] - empirical, u[:, 1:] - empirical, points.units[:, 0]
    # Anderson-Darling's integral over each stretch, in partial fractions.
    lower_part = np.where(empirical > 0, empirical**2 * np.diff(log_f, axis=1), 0.0)
    upper_part = np.where(empirical < 1, (1 - empirical) ** 2 * np.diff(log_s, axis=1), 0.0)
    anderson = n * (row_sums(lower_part - upper_part) - u[:, -1])
    anderson[np.isnan(anderson) & ~np.isnan(u[:, 1])] = np.inf  # a failure where none can be
    kolmogorov = np.maximum(np.abs(start), np.abs(end)).max(axis=1)
    return np.column_stack([kolmogorov, anderson, n * row_sums(end**3 - start**3) / 3])


def _from_ranges(fit: LifetimeFit) -> FloatArray:
    stack = fit.likelihood.stack.by_unit()[0]
    lower, upper = (-np.expm1(-ends) for ends in hazard_ends(stack, fit.space, fit.params))
    stack = stack.last_episodes()
    n = stack.total(stack.units)[:, None]
    share = stack.weighted(stack.units) / n
    lower, upper = (np.where(share > 0, ends, 0.5) for ends in (lower, upper))  # padding
    is_point = upper - lower < _POINT
    middle = np.clip((lower + upper) / 2, 1e-300, _NEAR_ONE)
    slope = np.where(is_point, 0.0, share / (upper - lower))
    u = np.hstack([np.where(is_point, middle, lower), np.where(is_point, middle, upper)])
    order = np.argsort(u, axis=1)
    u, slope, jump = (
        np.pad(np.take_along_axis(part, order, axis=1), ((0, 0), (1, 0)))
        for part in (u, np.hstack([slope, -slope]), np.hstack([is_point * share, 0 * slope]))
    )
    # From each u to the next, the gap to the uniform runs straight from `start` to `end`.
    width, slope = np.diff(u, axis=1, append=1.0), np.cumsum(slope, axis=1) - 1
    end = np.cumsum(jump + slope * width, axis=1)
    start = end - slope * width
    at_zero, at_one = start - slope * u, start + slope * (1 - u)
    lower_part = np.where(u > 0, at_zero**2 * np.log1p(width / u), 0.0)
    upper_part = np.where(u + width < _NEAR_ONE, at_one**2 * np.log1p(-width / (1 - u)), 0.0)
    anderson = row_sums(lower_part - upper_part - slope**2 * width)
    cramer = row_sums(width * (start**2 + start * end + end**2)) / 3
    kolmogorov = np.maximum(np.abs(start), np.abs(end)).max(axis=1)
    return np.column_stack([kolmogorov, n[:, 0] * anderson, n[:, 0] * cramer])

"""Bounds on a quantile of a defective distribution, beyond the share estimated ever to fail.

Its estimate is infinite, but the share may be larger than its estimate. The lower bound is the time
at which the upper bound on F(t) equals the quantile's level, if it ever does.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import beside
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray, IntArray
from smweibull.numerics.roots import solve_by_differences
from smweibull.numerics.special import w_from_cdf


def quantile_bounds(
    bounds: Callable[..., FloatArray], fit: Fit, target: Target, levels: FloatArray
) -> FloatArray:
    """``bounds(fit, target, levels)``, but by inversion for a quantile that is infinite."""
    kind = target.of if target.kind == "remaining" else target.kind
    if kind != "quantile" or not isinstance(fit, LifetimeFit):
        return bounds(fit, target, levels)
    distribution = fit.space.distribution
    if not distribution.is_defective or not (infinite := target(fit.params) == np.inf).any():
        return bounds(fit, target, levels)

    def fit_of(rows: IntArray) -> Fit:
        return fit if len(fit.params) == 1 else fit.samples(rows)

    def excess(level: float, rows: IntArray, log_time: FloatArray) -> FloatArray:
        """By how much the upper bound on F(t) exceeds the quantile's level, on the scale of w."""
        quantiles = target.part(rows)
        cdf = beside(quantiles, distribution, "cdf", np.exp(log_time))
        upper = bounds(fit_of(rows), cdf, np.array([1 - level]), shown=False)[:, 0]
        return upper - w_from_cdf(quantiles.at[:, 0])

    ends = np.full((len(infinite), len(levels)), np.inf)
    if (rows := np.flatnonzero(~infinite)).size:
        ends[rows] = bounds(fit_of(rows), target.part(rows), levels)
    location = beside(target, distribution, "linear", np.zeros(1))
    start = np.broadcast_to(location(fit.params), len(infinite))
    for j in np.flatnonzero(levels < 0.5):
        rows = np.flatnonzero(infinite)
        rows = rows[~(excess(levels[j], rows, np.full(rows.size, np.inf)) <= 0)]
        if rows.size:
            ends[rows, j] = solve_by_differences(partial(excess, levels[j]), rows, start[rows])
    return ends

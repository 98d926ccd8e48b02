"""Bounds on a quantile past the estimated fraction that can fail.

Its estimate is infinite, but the fraction may be larger than its estimate. The lower bound is the
time at which the upper bound on F(t) reaches the quantile's level, if it ever does.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from smweibull.families.limited import Limited
from smweibull.inference.fit import Fit
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import beside
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray, IntArray
from smweibull.numerics.roots import solve_by_differences
from smweibull.numerics.special import w_from_cdf


def inverted(
    bounds: Callable[..., FloatArray],
    fit: Fit,
    target: Target,
    levels: FloatArray,
) -> FloatArray:
    """``bounds(fit, target, levels)``, mended for such quantiles."""
    if not isinstance(fit, LifetimeFit) or "quantile" not in (
        target.kind,
        target.of * (target.kind == "remaining"),
    ):
        return bounds(fit, target, levels)
    limited = fit.space.distribution
    if not isinstance(limited, Limited) or not (past := target(fit.params) == np.inf).any():
        return bounds(fit, target, levels)

    def fit_of(rows: IntArray) -> Fit:
        return fit if len(fit.params) == 1 else fit.samples(rows)

    def excess(level: float, rows: IntArray, y: FloatArray) -> FloatArray:
        own = target.part(rows)
        failed = beside(own, limited, "cdf", np.exp(y))
        return bounds(fit_of(rows), failed, np.array([1 - level]), shown=False)[:, 0] - w_from_cdf(
            own.at[:, 0]
        )

    found = np.full((len(past), len(levels)), np.inf)
    if (rows := np.flatnonzero(~past)).size:
        found[rows] = bounds(fit_of(rows), target.part(rows), levels)
    linear = beside(target, limited, "linear", np.zeros(1))
    start = np.broadcast_to(linear(fit.params), len(past))
    for j in np.flatnonzero(levels < 0.5):
        rows = np.flatnonzero(past)
        rows = rows[~(excess(levels[j], rows, np.full(rows.size, np.inf)) <= 0)]
        if rows.size:
            found[rows, j] = solve_by_differences(partial(excess, levels[j]), rows, start[rows])
    return found

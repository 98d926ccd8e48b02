"""Bounds where an estimate lies at the end of its range, by inverting those of another quantity.

The upper bound on F(t) is p just when the lower bound on the p quantile is t. That serves twice:

Before an estimated threshold, F(t) is estimated as 0, and stays so under small changes of the
parameters. Every method would call that certain, though the threshold may lie earlier.

In a defective distribution, a quantile beyond the share that is estimated ever to fail is infinite,
though that share may be larger than its estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.intervals.missing import warn_of_missing
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import prediction_like
from smweibull.inference.targets import AT_TIMES, Target
from smweibull.numerics.arrays import FloatArray, IntArray
from smweibull.numerics.roots import solve_by_differences
from smweibull.numerics.special import cdf_from_w, w_from_cdf

_LEAST_W = -36.0  # the log cumulative hazard at which 1 - F rounds to 1


def bounds_with_inversion(
    bounds: Callable[..., FloatArray], fit: Fit, target: Target, levels: FloatArray
) -> FloatArray:
    """``bounds(fit, target, levels)`` on the link scale, but by inversion in those two cases."""
    if not isinstance(fit, LifetimeFit):
        return bounds(fit, target, levels)
    ends = _allowing_infinite_quantiles(bounds, fit, target, levels)
    is_at_times = (target.of or target.kind) in (*AT_TIMES, "restricted_mean")
    if (block := fit.space.threshold) is None or not (block.free and is_at_times):
        return ends
    time = np.broadcast_to(target.at.sum(axis=1), len(ends))  # the sum includes any age
    early = np.flatnonzero((time <= fit.params[0, block.place.start]) & ~np.isnan(ends[:, 0]))
    if not early.size:
        return ends
    if target.kind not in AT_TIMES:
        ends[early] = np.nan
        warn_of_missing(
            "Units may fail before the estimated threshold, but this quantity has no bounds there, "
            "so they are NaN. Bound which='cdf' for one row instead.",
        )
        return ends

    def excess(level: float, rows: IntArray, w: FloatArray) -> FloatArray:
        """By how much the lower bound on the quantile at w exceeds the target's time."""
        life = prediction_like(target.part(rows), fit.space.distribution, "quantile", cdf_from_w(w))
        lower = _allowing_infinite_quantiles(bounds, fit, life, np.array([1 - level]))
        return life.link.inverse(lower)[:, 0] - time[rows]

    for j in np.flatnonzero(levels > 0.5):
        rows = early[~(excess(levels[j], early, np.full(early.size, _LEAST_W)) >= 0)]
        if rows.size and target.kind == "hazard":
            ends[rows, j] = np.nan
            warn_of_missing(
                "The hazard before the estimated threshold may not be zero, and has no upper bound "
                "by this method, so that is NaN. Bound which='cumhazard' instead.",
            )
        elif rows.size:
            start = np.full(rows.size, -4.0)
            ends[rows, j] = solve_by_differences(partial(excess, levels[j]), rows, start)
    return ends


def _allowing_infinite_quantiles(
    bounds: Callable[..., FloatArray], fit: LifetimeFit, target: Target, levels: FloatArray
) -> FloatArray:
    kind = target.of if target.kind == "remaining" else target.kind
    distribution = fit.space.distribution
    may_be_infinite = kind == "quantile" and distribution.is_defective
    if not may_be_infinite or not (infinite := target(fit.params) == np.inf).any():
        return bounds(fit, target, levels)

    def fit_of(rows: IntArray) -> Fit:
        return fit if len(fit.params) == 1 else fit.samples(rows)

    def excess(level: float, rows: IntArray, log_time: FloatArray) -> FloatArray:
        """By how much the upper bound on F(t) exceeds the quantile's level, on the scale of w."""
        quantiles = target.part(rows)
        cdf = prediction_like(quantiles, distribution, "cdf", np.exp(log_time))
        upper = bounds(fit_of(rows), cdf, np.array([1 - level]), quiet=True)[:, 0]
        return upper - w_from_cdf(quantiles.at[:, 0])

    ends = np.full((len(infinite), len(levels)), np.inf)
    if (rows := np.flatnonzero(~infinite)).size:
        ends[rows] = bounds(fit_of(rows), target.part(rows), levels)
    location = prediction_like(target, distribution, "linear", np.zeros(1))
    start = np.broadcast_to(location(fit.params), len(infinite))
    for j in np.flatnonzero(levels < 0.5):
        rows = np.flatnonzero(infinite)
        rows = rows[~(excess(levels[j], rows, np.full(rows.size, np.inf)) <= 0)]
        if rows.size:
            ends[rows, j] = solve_by_differences(partial(excess, levels[j]), rows, start[rows])
    return ends

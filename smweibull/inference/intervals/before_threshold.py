"""Bounds at times before an estimated threshold.

The fit gives no chance of failing by then, and a small change of its parameters does not alter
that, so every method would call it certain. It is not, if the threshold may lie earlier. The upper
bound on F(t) is then the p whose quantile has its lower bound at t.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.intervals.missing import warn_of_missing
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import beside
from smweibull.inference.targets import AT_TIMES, Target
from smweibull.numerics.arrays import FloatArray, IntArray
from smweibull.numerics.roots import solve_by_differences
from smweibull.numerics.special import cdf_from_w

_EARLIEST = -36.0  # w of a chance that is lost beside 1


def widened(
    fit: Fit,
    target: Target,
    levels: FloatArray,
    bounds: Callable[[Target, FloatArray], FloatArray],
) -> FloatArray:
    """``bounds(target, levels)`` on the link scale, mended at such times."""
    found = bounds(target, levels)
    if not (
        isinstance(fit, LifetimeFit)
        and (target.of or target.kind) in (*AT_TIMES, "restricted_mean")
    ):
        return found
    if (block := fit.space.threshold) is None or not block.free:
        return found
    time = np.broadcast_to(target.at.sum(axis=1), len(found))
    early = np.flatnonzero((time <= fit.params[0, block.place.start]) & ~np.isnan(found[:, 0]))

    if early.size and target.kind not in AT_TIMES:
        found[early] = np.nan
        warn_of_missing(
            "Units may fail before the estimated threshold, but this quantity has no bounds there, "
            "so they are NaN. Bound which='cdf' for one row instead.",
        )
        return found

    def excess(level: float, rows: IntArray, w: FloatArray) -> FloatArray:
        lives = beside(target.part(rows), fit.space.distribution, "quantile", cdf_from_w(w))
        return lives.link.inverse(bounds(lives, np.array([1 - level])))[:, 0] - time[rows]

    for j in np.flatnonzero(levels > 0.5) if early.size else ():
        rows = early[~(excess(levels[j], early, np.full(early.size, _EARLIEST)) >= 0)]
        if rows.size and target.kind == "hazard":
            found[rows, j] = np.nan
            warn_of_missing(
                "The hazard before the estimated threshold may not be zero, and has no upper bound "
                "by this method, so that is NaN. Bound which='cumhazard' instead.",
            )
        elif rows.size:
            found[rows, j] = solve_by_differences(
                partial(excess, levels[j]), rows, np.full(rows.size, -4.0)
            )
    return found

"""The chi-square pivot for the shape, and generalized pivots (Wang, Yu and Jones 2010)."""

from __future__ import annotations

import numpy as np
from scipy import interpolate, special

from smweibull.estimators.pivot import Exposure
from smweibull.estimators.points import Points
from smweibull.inference.exact import known_shape_bounds
from smweibull.inference.fit import Fit
from smweibull.inference.replicates import by_blocks, quantiles
from smweibull.inference.request import Draws
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray

DEFAULT_COUNT = 100_000
_KNOTS = 40


def pivot_draws(fit: Fit, count: int, rng: np.random.Generator) -> FloatArray:
    """Parameters (R, 2) at which one sample's two pivots take chi-square draws."""
    exposure = Exposure(Points.of(fit.problem.batch))
    m = exposure.count[0]
    log_gamma = np.log(rng.standard_gamma(m, count))
    if fit.space.known_shape is None:
        # Both functions are smooth, so a spline through a few solutions serves every draw.
        log_q = np.log(rng.chisquare(2 * m - 2, count))
        knots = np.linspace(log_q.min(), log_q.max(), _KNOTS)
        solved = exposure.log_shape(np.exp(knots))
        log_totals = (exposure.location(solved, np.ones(1)) - exposure.top) * np.exp(solved)
        log_shape, log_total = interpolate.CubicSpline(knots, [solved, log_totals], axis=1)(log_q)
    else:
        log_shape = fit.params[:, 1]
        log_total = (exposure.location(log_shape, np.ones(1)) - exposure.top) * np.exp(log_shape)
    location = exposure.top + (log_total - log_gamma) * np.exp(-log_shape)
    return np.column_stack(np.broadcast_arrays(location, log_shape))


def simulates(fit: Fit, kind: str | None) -> bool:
    return kind != "shape" and fit.space.known_shape is None


def pivot_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    if fit.space.known_shape is not None:
        return known_shape_bounds(fit, target, levels)
    if target.kind == "shape":
        exposure = Exposure(Points.of(fit.problem.batch))
        q = 2 * special.gammaincinv(exposure.count[0] - 1, levels)
        return np.column_stack([exposure.log_shape(np.full(len(fit.params), each)) for each in q])
    count = draws.n_resamples or DEFAULT_COUNT
    params = draws.remember(fit, "pivots", lambda: pivot_draws(fit, count, draws.generator()))
    return by_blocks(
        len(target), count, lambda rows: quantiles(target.part(rows).of_draws(params[None]), levels)
    )

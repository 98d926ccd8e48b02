"""The chi-square pivot for the shape, and generalized pivots (Wang, Yu and Jones 2010)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import interpolate, special

from smweibull.estimators.pivot import Exposure, solve_shape
from smweibull.estimators.points import Points
from smweibull.inference.exact import known_shape_bounds
from smweibull.inference.fit import Fit
from smweibull.inference.replicates import by_blocks, quantiles
from smweibull.inference.request import Draws
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray

DEFAULT_COUNT = 100_000
_KNOTS = 40


def pivot_draws(fits: Sequence[Fit], count: int, rng: np.random.Generator) -> list[FloatArray]:
    """For samples that share a shape, parameters (R, 2) at which their pivots take random draws."""
    exposures = [Exposure(Points.of(fit.problem.batch)) for fit in fits]

    def curves(log_shape: FloatArray) -> list[FloatArray]:
        totals = [
            (e.location(log_shape, np.ones(1)) - e.top) * np.exp(log_shape) for e in exposures
        ]
        return [log_shape, *totals]

    if fits[0].space.known_shape is None:
        # The shape and log T are smooth in q, so a spline through a few solutions serves all.
        log_q = np.log(rng.chisquare(sum(2 * e.count[0] - 2 for e in exposures), count))
        knots = np.linspace(log_q.min(), log_q.max(), _KNOTS)
        spline = interpolate.CubicSpline(
            knots, curves(solve_shape(exposures, np.exp(knots))), axis=1
        )
        log_shape, *log_totals = spline(log_q)
    else:
        log_shape, *log_totals = curves(fits[0].params[:, 1])
    locations = [
        e.top + (total - np.log(rng.standard_gamma(e.count[0], count))) * np.exp(-log_shape)
        for e, total in zip(exposures, log_totals, strict=True)
    ]
    return [np.column_stack(np.broadcast_arrays(location, log_shape)) for location in locations]


def simulates(fit: Fit, kind: str | None) -> bool:
    return kind != "shape" and fit.space.known_shape is None


def pivot_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    if fit.space.known_shape is not None:
        return known_shape_bounds(fit, target, levels)
    if target.kind == "shape":
        exposure = Exposure(Points.of(fit.problem.batch))
        q = 2 * special.gammaincinv(exposure.count[0] - 1, levels)
        return np.column_stack(
            [solve_shape([exposure], np.full(len(fit.params), each)) for each in q]
        )
    count = draws.n_resamples or DEFAULT_COUNT
    params = draws.remember(fit, "pivots", lambda: pivot_draws([fit], count, draws.generator())[0])
    return by_blocks(
        len(target), count, lambda rows: quantiles(target.part(rows).of_draws(params[None]), levels)
    )

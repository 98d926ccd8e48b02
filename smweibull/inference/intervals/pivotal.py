"""The chi-square pivot for the shape, and generalized pivots (Wang, Yu and Jones 2010)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import interpolate, special

from smweibull.estimators.pivot import Exposure, solve_shape
from smweibull.estimators.points import Points
from smweibull.inference.fit import Fit
from smweibull.inference.intervals.exact import MONOTONE, known_shape_bounds
from smweibull.inference.joint import JointFit, populations
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import by_blocks, quantiles
from smweibull.inference.targets import Quantity, Target
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.roots import checked_bounds

_COUNT = 100_000
_JOINT_COUNT = 20_000  # each draw of a reliability costs an integral
_KNOTS = 40


def _pivot_draws(
    fits: Sequence[LifetimeFit], count: int, rng: np.random.Generator
) -> list[FloatArray]:
    """For samples that share a shape, parameters (R, 2) at which their pivots take random draws."""
    exposures = [Exposure(Points.of(fit.likelihood.stack)) for fit in fits]

    def curves(log_shape: FloatArray) -> list[FloatArray]:
        """The log shape, and each sample's log T: the sum of (t / largest t)**shape."""
        shape = np.exp(log_shape)
        log_totals = [(e.location(log_shape, np.ones(1)) - e.top) * shape for e in exposures]
        return [log_shape, *log_totals]

    if fits[0].space.known_shape is None:
        # The shape and log T are smooth in the pivot q, so a spline serves for all the draws.
        log_q = np.log(rng.chisquare(sum(2 * e.count[0] - 2 for e in exposures), count))
        knots = np.linspace(log_q.min(), log_q.max(), _KNOTS)
        at_knots = curves(solve_shape(exposures, np.exp(knots)))
        log_shape, *log_totals = interpolate.CubicSpline(knots, at_knots, axis=1)(log_q)
    else:
        log_shape, *log_totals = curves(fits[0].params[:, 1])
    locations = [
        e.top + (total - np.log(rng.standard_gamma(e.count[0], count))) * np.exp(-log_shape)
        for e, total in zip(exposures, log_totals, strict=True)
    ]
    return [np.column_stack(np.broadcast_arrays(location, log_shape)) for location in locations]


def _drawn(fit: Fit, count: int, rng: np.random.Generator) -> FloatArray:
    members = populations(fit)
    if not isinstance(fit, JointFit):
        return _pivot_draws(members, count, rng)[0]
    if fit.common_shape:
        return fit.space.join(_pivot_draws(members, count, rng))
    return fit.space.join([_pivot_draws([member], count, rng)[0] for member in members])


def count(fit: Fit, kind: Quantity, draws: Draws) -> int:
    """The number of draws behind a bound; 0 where chi-square gives it directly."""
    first, *others = populations(fit)
    if kind == "shape" or (not others and first.space.known_shape is not None and kind in MONOTONE):
        return 0
    return draws.n_resamples or (_JOINT_COUNT if others else _COUNT)


def pivot_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    members = populations(fit)
    if size := count(fit, target.kind, draws):
        params = draws.cached(fit, "pivots", lambda: _drawn(fit, size, draws.generator()))[None]
        return by_blocks(
            len(target), size, lambda rows: quantiles(target.part(rows).of_draws(params), levels)
        )
    if members[0].space.known_shape is not None:
        return known_shape_bounds(members[0], target, levels)
    exposures = [Exposure(Points.of(member.likelihood.stack)) for member in members]
    q = 2 * special.gammaincinv(sum(exposure.count[0] - 1 for exposure in exposures), levels)
    roots = [solve_shape(exposures, np.full(len(fit.params), end)) for end in q]
    return checked_bounds(np.column_stack(roots), fit.params[:, :1])

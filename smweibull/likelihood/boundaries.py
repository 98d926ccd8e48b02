"""Fits that tend to a boundary of the parameter space, where a family becomes its limit."""

from __future__ import annotations

import numpy as np

from smweibull.families.base import Boundary
from smweibull.likelihood.parametrization import Block
from smweibull.likelihood.protocol import Likelihood
from smweibull.likelihood.surface import Surface
from smweibull.likelihood.thresholds import first_failure, log_spread
from smweibull.numerics.arrays import BoolArray, FloatArray, invert
from smweibull.numerics.newton import OptimizeResult, Status

_IMPRECISE = 10.0  # a standard error, on the link scale, at which a maximum's place means nothing
# Beyond this on the link scale, a factor of three million from the Weibull, a family differs from
# its limit by less than a small sample can show. An imprecise maximum there is that limit.
_REMOTE = 15.0
_ROUNDING = 1e-8  # of the objective: a smaller difference is rounding


def central_coordinate(likelihood: Likelihood, block: Block) -> FloatArray:
    """For each sample, the coordinate of a parameter that lies towards neither boundary."""
    stack = likelihood.stack
    return log_spread(stack) if block is likelihood.space.threshold else np.zeros(len(stack))


def distance_from_centre(likelihood: Likelihood, block: Block, params: FloatArray) -> FloatArray:
    """How far each fit (..., B, P) lies from the middle; negative towards the first boundary."""
    value = params[..., block.place.start]
    if block is likelihood.space.threshold:
        value = np.log(first_failure(likelihood.stack) - value)
    return value - central_coordinate(likelihood, block)


def nearest_boundary(likelihood: Likelihood, params: FloatArray) -> Boundary:
    """The boundary towards which one sample's fit has come farthest."""
    shares = {
        boundary: distance_from_centre(likelihood, block, params).item() / boundary.limit
        for block in likelihood.space.boundary_blocks
        for boundary in block.parameter.boundaries or ()
    }
    return max(shares, key=lambda boundary: np.nan_to_num(shares[boundary], nan=np.inf))


def spurious_maxima(
    surface: Surface, optimum: OptimizeResult, k: int, outward: FloatArray
) -> BoolArray:
    """Which apparent maxima are only points on the way to a boundary of coordinate `k`.

    Either they are remote, or they come of rounding: one step farther out, the profile is no lower.
    """
    cov = invert(-optimum.hessian)[:, k]
    imprecise = (optimum.status == Status.FOUND) & ~(cov[:, k] < _IMPRECISE**2)
    spurious = imprecise & (np.abs(outward) > _REMOTE)
    if (rows := np.flatnonzero(imprecise & ~spurious)).size:
        along = np.nan_to_num(cov[rows] / cov[rows, k, None])
        start = optimum.point[rows] + np.where(outward[rows, None] < 0, -along, along)
        farther = surface.views(rows).pinned(k, start[:, k]).maximize(start)
        spurious[rows] = farther.value > optimum.value[rows] - _ROUNDING
    return spurious

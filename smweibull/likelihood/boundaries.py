"""Fits that run towards an edge of their distribution."""

from __future__ import annotations

import numpy as np

from smweibull.families.base import Boundary
from smweibull.likelihood.parametrization import Block
from smweibull.likelihood.protocol import Likelihood
from smweibull.likelihood.surface import Surface
from smweibull.likelihood.thresholds import first_failure, log_spread
from smweibull.numerics.arrays import BoolArray, FloatArray, invert
from smweibull.numerics.newton import OptimizeResult, Status

_VAGUE = 10.0  # a standard error, on the link scale, at which a summit's place means nothing
# Beyond this on the link scale, a factor of three million from the Weibull, a family differs from
# its limit by less than a small sample can show. A vague summit there is that limit.
_REMOTE = 15.0
_LEVEL = 1e-8  # of the objective: a smaller difference is rounding


def middle(likelihood: Likelihood, block: Block) -> FloatArray:
    """For each sample, the coordinate of an edged parameter that lies towards neither edge."""
    stack = likelihood.stack
    return log_spread(stack) if block is likelihood.space.threshold else np.zeros(len(stack))


def outwards(likelihood: Likelihood, block: Block, params: FloatArray) -> FloatArray:
    """How far each fit (..., B, P) lies from the middle; negative towards the first edge."""
    value = params[..., block.place.start]
    if block is likelihood.space.threshold:
        value = np.log(first_failure(likelihood.stack) - value)
    return value - middle(likelihood, block)


def nearest_boundary(likelihood: Likelihood, params: FloatArray) -> Boundary:
    """The edge towards which one sample's fit has come farthest."""
    shares = {
        boundary: outwards(likelihood, block, params).item() / boundary.limit
        for block in likelihood.space.boundary_blocks
        for boundary in block.parameter.boundaries or ()
    }
    return max(shares, key=lambda boundary: np.nan_to_num(shares[boundary], nan=np.inf))


def spurious_maxima(
    surface: Surface, optimum: OptimizeResult, k: int, outward: FloatArray
) -> BoolArray:
    """Summits that are only the way to an edge of coordinate `k`.

    Either they are remote, or rounding has faked them: one step farther out, the ridge is no lower.
    """
    cov = invert(-optimum.hessian)[:, k]
    vague = (optimum.status == Status.FOUND) & ~(cov[:, k] < _VAGUE**2)
    false = vague & (np.abs(outward) > _REMOTE)
    if (rows := np.flatnonzero(vague & ~false)).size:
        along = np.nan_to_num(cov[rows] / cov[rows, k, None])
        start = optimum.point[rows] + np.where(outward[rows, None] < 0, -along, along)
        farther = surface.views(rows).pinned(k, start[:, k]).maximize(start)
        false[rows] = farther.value > optimum.value[rows] - _LEVEL
    return false

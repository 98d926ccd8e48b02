"""The coordinates in which Newton's method runs, and the chain rule from the parameters to them."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from smweibull.likelihood.protocol import Likelihood
from smweibull.likelihood.thresholds import first_failure
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows, outer
from smweibull.numerics.newton import Expansion

_identity = cache(np.eye)


class LocalMap(NamedTuple):
    """The map from coordinates to parameters at R points, with what its derivatives need.

    Its Jacobian, on the free parameters, is ``diag(slope) - diag(move) @ coupling``.
    """

    params: FloatArray  # (R, P)
    move: FloatArray  # (R, F): how far each free parameter lies from its anchor
    slope: FloatArray  # (R, F): its derivative by its own coordinate
    coupling: FloatArray  # (F, F)
    free: Rows
    thresholds: IntArray

    def gradient(self, by_params: FloatArray) -> FloatArray:
        """A gradient by the internal parameters, as one by the coordinates."""
        gradient = by_params[:, self.free]
        return gradient * self.slope - (gradient * self.move) @ self.coupling

    def pull_back(self, by_params: Expansion) -> Expansion:
        """An expansion in the internal parameters, as one in the coordinates."""
        _, move, slope, coupling, free, thresholds = self
        gradient, hessian = by_params.gradient[:, free], by_params.hessian[:, free][:, :, free]
        count, size = gradient.shape

        def coupled(matrices: FloatArray) -> FloatArray:
            return (matrices.reshape(count * size, size) @ coupling).reshape(count, size, size)

        # With the Jacobian multiplied out, the products of small matrices, one for each point,
        # become a few large ones. The gradient's terms come from the map's second derivatives.
        identity, by_slope, by_move = _identity(size), gradient * slope, gradient * move
        cross = coupled(hessian * outer(slope, move) + by_slope[:, :, None] * identity)
        square = coupled(coupled(hessian * outer(move, move) + by_move[:, :, None] * identity).mT)
        hessian = hessian * outer(slope, slope) - cross - cross.mT + square
        for i in thresholds.tolist():
            hessian[:, i, i] += by_slope[:, i]
        return Expansion(by_params.value, by_slope - by_move @ coupling, hessian)


class Coordinates(NamedTuple):
    """Unit-free coordinates u for the free parameters, in which ridges are nearly straight.

    A location is ``anchor + u / shape``. The Weibull log-likelihood is concave in that u and the
    shape, so it has only one maximum. A threshold is ``anchor - exp(u)``, which keeps it
    below the first failure. Every other free parameter is ``anchor + u``.
    """

    anchor: FloatArray  # (R, P); also holds the parameters that are not free
    free: IntArray
    coupling: FloatArray  # (F, P): the log shape that divides each coordinate
    thresholds: IntArray  # positions among the free parameters

    @classmethod
    def around(cls, likelihood: Likelihood, anchor: FloatArray) -> Coordinates:
        """Measured from `anchor`, whose rows run through the samples one or more times."""
        space, stack = likelihood.space, likelihood.stack
        coupling, thresholds = np.zeros((space.size, space.size)), []
        anchor = anchor.copy()
        for block in space.blocks:
            parameter = block.parameter
            if parameter.per is not None:
                shape = space.blocks[parameter.per]
                means = {
                    k: m.mean(axis=0) for k, m in stack.covariates.items() if k == shape.keyword
                }
                mean = space.matrix(shape, means)
                coupling[block.place, shape.place] = 1.0 if mean is None else mean
            if block.free and parameter.role == "threshold":
                thresholds += space.among_free(block).tolist()
                anchor[:, block.place.start] = np.resize(first_failure(stack), len(anchor))
            elif parameter.role == "other" and (
                parameter.boundaries or np.isfinite(parameter.limits).any()
            ):
                anchor[:, space.free[space.among_free(block)]] = 0.0  # its limits are from zero
        return cls(anchor, space.free, coupling[space.free], np.array(thresholds, dtype=np.intp))

    def at(self, u: FloatArray, rows: Rows = ALL) -> LocalMap:
        """The map at the points `u`, which are measured from the anchors `rows`."""
        params = self.anchor[rows].copy()
        free = ALL if len(self.free) == params.shape[1] else self.free  # a slice copies nothing
        coupling = self.coupling[:, free]
        slope = np.exp(-(params @ self.coupling.T + u @ coupling.T))
        move = u * slope
        for i in self.thresholds.tolist():
            move[:, i] = slope[:, i] = -np.exp(u[:, i])
        params[:, free] += move
        return LocalMap(params, move, slope, coupling, free, self.thresholds)

    def params(self, u: FloatArray, rows: Rows = ALL) -> FloatArray:
        return self.at(u, rows).params

    def locate(self, params: FloatArray) -> FloatArray:
        """The inverse of `params`."""
        move = (params - self.anchor)[:, self.free]
        u = move * np.exp(params @ self.coupling.T)
        u[:, self.thresholds] = np.log(-move[:, self.thresholds])
        return u

    def recentre(self, u: FloatArray, rows: IntArray) -> FloatArray:
        """Measure these rows' locations from where they are, and return their new coordinates.

        Where the shape grows far from the anchor, u grows with it and the ridge curves.
        """
        moved = self.coupling.any(axis=1)
        self.anchor[rows[:, None], self.free[moved]] = self.params(u, rows)[:, self.free[moved]]
        return np.where(moved, 0.0, u)

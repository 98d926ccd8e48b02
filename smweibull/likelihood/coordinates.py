"""The coordinates in which Newton's method runs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smweibull.likelihood.protocol import Likelihood
from smweibull.likelihood.thresholds import first_failure
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows, outer
from smweibull.numerics.newton import Expansion


class Coordinates(NamedTuple):
    """Unit-free coordinates u for the free parameters, in which ridges are nearly straight.

    A location is ``anchor + u / shape``. The Weibull log-likelihood is concave in that u and the
    shape, so it has no summit but the true one. A threshold is ``anchor - exp(u)``, which keeps it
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

    def _moves(self, u: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        """How far each free parameter lies from its anchor, and its slope along its own u."""
        anchor = self.anchor[rows]
        slope = np.exp(-(anchor @ self.coupling.T + u @ self.coupling[:, self.free].T))
        move = u * slope
        for i in self.thresholds:
            move[:, i] = slope[:, i] = -np.exp(u[:, i])
        return move, slope

    def params(self, u: FloatArray, rows: Rows = ALL) -> FloatArray:
        params = self.anchor[rows].copy()
        params[:, self.free] += self._moves(u, rows)[0]
        return params

    def locate(self, params: FloatArray) -> FloatArray:
        """The inverse of `params`."""
        move = (params - self.anchor)[:, self.free]
        u = move * np.exp(params @ self.coupling.T)
        u[:, self.thresholds] = np.log(-move[:, self.thresholds])
        return u

    def recentre(self, u: FloatArray, rows: IntArray) -> FloatArray:
        """Measure these rows' locations from where they are, and return their new coordinates.

        Where the shape grows far from the anchor, u grows with it and the ridge bends.
        """
        moved = self.coupling.any(axis=1)
        self.anchor[rows[:, None], self.free[moved]] = self.params(u, rows)[:, self.free[moved]]
        return np.where(moved, 0.0, u)

    def pull_back(self, at: Expansion, u: FloatArray, rows: Rows) -> Expansion:
        """An expansion in the internal parameters, as one in u."""
        move, slope = self._moves(u, rows)
        coupling = self.coupling[:, self.free]
        gradient = at.gradient[:, self.free]
        hessian = at.hessian[:, self.free[:, None], self.free]
        count, size = gradient.shape

        def coupled(matrices: FloatArray) -> FloatArray:
            return (matrices.reshape(count * size, size) @ coupling).reshape(count, size, size)

        # The Jacobian is diag(slope) - diag(move) @ coupling. Multiplied out, the products of small
        # matrices, one for each sample, become a few large ones.
        unit, pulled = np.eye(size), gradient * move
        mixed = coupled(hessian * outer(slope, move) + (gradient * slope)[:, :, None] * unit)
        bent = coupled(coupled(hessian * outer(move, move) + pulled[:, :, None] * unit).mT)
        hessian = hessian * outer(slope, slope) - mixed - mixed.mT + bent
        for i in self.thresholds:
            hessian[:, i, i] += gradient[:, i] * slope[:, i]
        return Expansion(at.value, gradient * slope - pulled @ coupling, hessian)

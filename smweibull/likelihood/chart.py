"""The coordinates in which Newton's method runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smweibull.data.batch import Batch
from smweibull.likelihood.problem import Problem
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows, outer
from smweibull.numerics.newton import Expansion


@dataclass(frozen=True)
class Chart:
    """Unit-free coordinates u for the free parameters, in which ridges are nearly straight.

    A location is ``anchor + u / shape``. The Weibull log-likelihood is concave in that u and the
    shape, so it has no summit but the true one. A threshold is ``anchor - exp(u)``, which keeps it
    below the first failure. Every other free parameter is ``anchor + u``.
    """

    anchor: FloatArray  # (B, P); also holds the parameters that are not free
    free: IntArray
    coupling: FloatArray  # (F, P): the log shape that divides each coordinate
    thresholds: IntArray  # positions among the free parameters

    @classmethod
    def around(cls, problem: Problem, anchor: FloatArray) -> Chart:
        """The chart that measures location and shape from `anchor`."""
        space, batch = problem.space, problem.batch
        coupling = np.zeros((space.size, space.size))
        if space.family.linear:
            mean = None if batch.exog_shape is None else batch.exog_shape.mean(axis=0)
            design = space.designs(None, mean)[1]
            coupling[space.slices[0], space.slices[1]] = 1.0 if design is None else design
        thresholds = []
        anchor = anchor.copy()
        anchor[:, space.free[space.free >= space.slices[1].stop]] = 0.0
        if space.family.has_threshold and space.is_free(2):
            thresholds = [len(space.free) - 1]
            anchor[:, -1] = np.resize(first_failure(batch), len(anchor))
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

    def coordinates(self, params: FloatArray) -> FloatArray:
        move = (params - self.anchor)[:, self.free]
        u = move * np.exp(params @ self.coupling.T)
        u[:, self.thresholds] = np.log(-move[:, self.thresholds])
        return u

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


def first_failure(batch: Batch) -> FloatArray:
    """The earliest time by which some unit of each sample is known to have failed."""
    time = batch.time
    if batch.between is not None and batch.upper is not None:
        time = np.where(batch.between > 0, batch.upper, time)
    return np.where(batch.weighted(batch.ended) > 0, time, np.inf).min(axis=1)

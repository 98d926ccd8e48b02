"""Coordinates in which a likelihood is close to normal, even with few failures.

The error of a location grows as its shape falls, so the likelihood is a bent funnel. Measured from
the time that the data tell most about, in units of 1 / shape, the location is nearly free of it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.joint import placed
from smweibull.numerics.arrays import FloatArray, IntArray


class Reparametrization(NamedTuple):
    """A point holds the moves of the `free` parameters from `centre`."""

    centre: FloatArray  # (P,)
    free: IntArray
    # Among the free: the places of a location's coefficients and of its shape, and their lever.
    bends: list[tuple[IntArray, int, FloatArray]]
    cov: FloatArray  # of the points

    @classmethod
    def of(
        cls, fit: Fit, centre: FloatArray, cov: FloatArray, bent: bool = True
    ) -> Reparametrization:
        """`cov` is that of the free parameters."""
        free, bends, shear = fit.space.free, [], np.eye(len(cov))
        for one, at in placed(fit) if bent else ():
            for block in one.space.blocks:
                if block.parameter.per is None or not block.free:
                    continue
                if (shape := one.space.blocks[block.parameter.per]).free and not shape.keyword:
                    own = np.flatnonzero(np.isin(free, at[block.place]))
                    s = int(np.searchsorted(free, at[shape.place.start]))
                    if cov[s, s] == 0:  # the shape is held
                        continue
                    shear[own, s] = lever = -cov[own, s] / cov[s, s]
                    bends.append((own, s, lever))
        return cls(centre, free, bends, shear @ cov @ shear.T)

    def params(self, points: FloatArray) -> FloatArray:
        moves, params = points.copy(), np.tile(self.centre, (len(points), 1))
        for own, s, lever in self.bends:
            moves[:, own] = (lever + points[:, own]) * np.exp(-points[:, s, None]) - lever
        params[:, self.free] += moves
        return params

    def tangents(self, points: FloatArray) -> FloatArray:
        """The moves of the free parameters, to first order."""
        moves = points.copy()
        for own, s, lever in self.bends:
            moves[:, own] -= lever * points[:, s, None]
        return moves

    def mirrored(self, params: FloatArray) -> FloatArray:
        """The same points, with each shape as far on the other side of the centre's."""
        points = (params - self.centre)[:, self.free]
        for own, s, lever in self.bends:
            points[:, own] = (lever + points[:, own]) * np.exp(points[:, s, None]) - lever
        points[:, [s for _, s, _ in self.bends]] *= -1
        return self.params(points)

    def log_jacobian(self, points: FloatArray) -> FloatArray:
        return -sum((len(own) * points[:, s] for own, s, _ in self.bends), np.zeros(len(points)))


def root_of(cov: FloatArray) -> FloatArray:
    """A matrix L with L L' = cov, which may be badly scaled or nearly singular."""
    errors = np.sqrt(np.diag(cov))
    return errors[:, None] * np.linalg.cholesky(
        cov / np.outer(errors, errors) + 1e-12 * np.eye(len(cov))
    )

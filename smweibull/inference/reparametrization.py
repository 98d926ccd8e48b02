"""Coordinates in which a likelihood is close to normal, even with few failures.

The error of a location grows as its shape falls, which no normal distribution can show. So the
location is replaced by shape * (location - c), where c is chosen to make that uncorrelated with the
shape. For the Weibull this is minus the log cumulative hazard at the time that is best estimated.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.joint import placed_populations
from smweibull.numerics.arrays import FloatArray, IntArray


class Reparametrization(NamedTuple):
    """Coordinates for the `free` parameters, which are zero at `centre`."""

    centre: FloatArray  # (P,)
    free: IntArray
    # For each location that is coupled to a shape: the places of both among the free parameters,
    # and the location's distance from c at the centre.
    couplings: list[tuple[IntArray, int, FloatArray]]
    cov: FloatArray  # in these coordinates

    @classmethod
    def of(
        cls, fit: Fit, centre: FloatArray, cov: FloatArray, coupled: bool = True
    ) -> Reparametrization:
        """The coordinates that suit this covariance of the free parameters; or else plain ones."""
        free, couplings, shear = fit.space.free, [], np.eye(len(cov))
        for member, places in placed_populations(fit):
            for block in member.space.blocks:
                if not coupled or block.parameter.per is None or not block.free:
                    continue
                shape_block = member.space.blocks[block.parameter.per]
                if shape_block.free and not shape_block.keyword:
                    location = np.flatnonzero(np.isin(free, places[block.place]))
                    shape = int(np.searchsorted(free, places[shape_block.place.start]))
                    if cov[shape, shape] != 0:  # or else the shape is held
                        distance = -cov[location, shape] / cov[shape, shape]
                        shear[location, shape] = distance
                        couplings.append((location, shape, distance))
        return cls(centre, free, couplings, shear @ cov @ shear.T)

    def params(self, points: FloatArray) -> FloatArray:
        """The internal parameters (R, P) at these points."""
        moves, params = points.copy(), np.tile(self.centre, (len(points), 1))
        for location, shape, distance in self.couplings:
            factor = np.exp(-points[:, shape, None])
            moves[:, location] = (distance + points[:, location]) * factor - distance
        params[:, self.free] += moves
        return params

    def tangents(self, points: FloatArray) -> FloatArray:
        """The moves of the free parameters from the centre to these points, to first order."""
        moves = points.copy()
        for location, shape, distance in self.couplings:
            moves[:, location] -= distance * points[:, shape, None]
        return moves

    def mirrored(self, params: FloatArray) -> FloatArray:
        """The parameters with each log shape reflected in the centre's, at the same coordinates."""
        points = (params - self.centre)[:, self.free]
        for location, shape, distance in self.couplings:
            factor = np.exp(points[:, shape, None])
            points[:, location] = (distance + points[:, location]) * factor - distance
        points[:, [shape for _, shape, _ in self.couplings]] *= -1
        return self.params(points)

    def log_jacobian(self, points: FloatArray) -> FloatArray:
        terms = (len(location) * points[:, shape] for location, shape, _ in self.couplings)
        return -sum(terms, np.zeros(len(points)))


def root_of(cov: FloatArray) -> FloatArray:
    """A matrix L with L L' = cov, which may be badly scaled or nearly singular."""
    errors = np.sqrt(np.diag(cov))
    correlation = cov / np.outer(errors, errors)
    return errors[:, None] * np.linalg.cholesky(correlation + 1e-12 * np.eye(len(cov)))

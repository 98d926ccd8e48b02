"""An objective as Newton's method sees it: in coordinates, and inside a box."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from smweibull.likelihood.coordinates import Coordinates
from smweibull.likelihood.protocol import InitialFit, Likelihood
from smweibull.likelihood.thresholds import log_gap_limits
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.newton import (
    Expander,
    Expansion,
    OptimizeResult,
    Progress,
    Status,
    among,
    maximize,
)

MAXITER = 200
SETTLED = 1e-7  # the most that a finished ascent may still promise, in log-likelihood


class Surface(NamedTuple):
    """R views of the objectives of B samples. View i is of ``sample[i]``, from its own anchor."""

    objective: Expander
    sample: IntArray
    coordinates: Coordinates
    low: FloatArray  # (R, F)
    high: FloatArray

    @classmethod
    def around(
        cls, likelihood: Likelihood, objective: Expander, initial: InitialFit, anchors: FloatArray
    ) -> Surface:
        """A view from each of `anchors` (S, B, P)."""
        sample = np.tile(np.arange(anchors.shape[1]), len(anchors))
        low, high = limits(likelihood, initial)
        coordinates = Coordinates.around(likelihood, np.concatenate(anchors))
        return cls(objective, sample, coordinates, low[sample], high[sample])

    def views(self, rows: IntArray) -> Surface:
        coordinates = self.coordinates._replace(anchor=self.coordinates.anchor[rows])
        return Surface(
            self.objective, self.sample[rows], coordinates, self.low[rows], self.high[rows]
        )

    def pinned(self, coordinate: int, values: FloatArray) -> Surface:
        """The same views, with one coordinate held."""
        low, high = self.low.copy(), self.high.copy()
        low[:, coordinate] = high[:, coordinate] = values
        return self._replace(low=low, high=high)

    def expand(self, u: FloatArray, rows: IntArray) -> Expansion:
        at = self.objective(self.coordinates.params(u, rows), self.sample[rows])
        return self.coordinates.pull_back(at, u, rows)

    def maximize(
        self,
        u: FloatArray,
        maxiter: int = MAXITER,
        redundant: Callable[[Progress], BoolArray] | None = None,
    ) -> OptimizeResult:
        return maximize(self.expand, u, self.low, self.high, maxiter, redundant)

    def settle(self, expand: Expander, u: FloatArray) -> OptimizeResult:
        """Climb a variant of the objective, with two remedies for an ascent that does not finish.

        One is a new anchor. The other is for a threshold that has stuck where it meets the end of
        an interval: the likelihood has a corner there, so it is held while the rest settle.
        """
        optimum = maximize(expand, u, self.low, self.high, MAXITER // 4)
        for hold in [False] + [True] * len(self.coordinates.thresholds):
            rows = np.flatnonzero(
                (optimum.gain >= SETTLED) & ((optimum.status == Status.BOUNDARY) | (not hold))
            )
            if not rows.size:
                break
            start = self.coordinates.recentre(optimum.point[rows], rows)
            low, high, held = self.low[rows], self.high[rows], self.coordinates.thresholds
            if hold:
                low[:, held] = high[:, held] = start[:, held]
            again = maximize(partial(among, expand, rows), start, low, high, MAXITER // 2)
            for whole, part in zip(optimum[:-1], again[:-1], strict=True):
                whole[rows] = part
        return optimum


def surface_around(likelihood: Likelihood, initial: InitialFit, anchors: FloatArray) -> Surface:
    """Views of the likelihood itself from `anchors` (S, B, P), within its own upper limits."""
    surface = Surface.around(likelihood, likelihood.objective, initial, anchors)
    ceiling = likelihood.upper_limits(initial)
    if ceiling is None:
        return surface
    high = (ceiling[surface.sample] - surface.coordinates.anchor)[:, likelihood.space.free]
    return surface._replace(high=np.where(np.isposinf(high), surface.high, high))


def limits(likelihood: Likelihood, initial: InitialFit) -> tuple[FloatArray, FloatArray]:
    """The box (B, F) of coordinates that a search stays in."""
    space = likelihood.space
    low, high = np.empty((2, len(likelihood.stack), space.size))
    for block in space.blocks:
        low[:, block.place], high[:, block.place] = block.parameter.limits
    for block in space.boundary_blocks:
        held = space.known_shape is not None
        ends = space.distribution.boundary_limits(block.parameter, initial.shape, held)
        if block is space.threshold:
            ends = log_gap_limits(likelihood.stack, *ends)
        low[:, block.place.start], high[:, block.place.start] = ends
    return low[:, space.free], high[:, space.free]

"""An objective as Newton's method is given it: in `Coordinates`, and inside a box of limits."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from smweibull.likelihood.coordinates import Coordinates
from smweibull.likelihood.protocol import InitialFit, Likelihood
from smweibull.likelihood.thresholds import log_gap_limits
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, Values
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
CONVERGED_GAIN = 1e-7  # the most that one more step may promise at a maximum, in log-likelihood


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
        """Some of the views, with their own copy of the anchors."""
        coordinates = self.coordinates._replace(anchor=self.coordinates.anchor[rows])
        return Surface(
            self.objective, self.sample[rows], coordinates, self.low[rows], self.high[rows]
        )

    def pinned(self, coordinate: int | IntArray, values: Values) -> Surface:
        """The same views with some coordinates held, so that `maximize` is a constrained fit."""
        low, high = self.low.copy(), self.high.copy()
        low[:, coordinate] = high[:, coordinate] = values
        return self._replace(low=low, high=high)

    def expand(self, u: FloatArray, rows: IntArray) -> Expansion:
        """The objective of the views `rows`, with its derivatives by the coordinates."""
        local = self.coordinates.at(u, rows)
        return local.pull_back(self.objective(local.params, self.sample[rows]))

    def maximize(
        self,
        u: FloatArray,
        maxiter: int = MAXITER,
        redundant: Callable[[Progress], BoolArray] | None = None,
    ) -> OptimizeResult:
        return maximize(self.expand, u, self.low, self.high, maxiter, redundant)

    def maximize_with_restarts(self, expand: Expander, u: FloatArray) -> OptimizeResult:
        """Maximize a variant of the objective, and start again where that does not converge.

        The first restart is from a new anchor. Any others are for a threshold that has stuck where
        it meets the end of an interval: the likelihood has a corner there, so it is held.
        """
        optimum = maximize(expand, u, self.low, self.high, MAXITER // 4)
        self._restart(expand, optimum, optimum.gain >= CONVERGED_GAIN, np.empty(0, dtype=np.intp))
        for _ in self.coordinates.thresholds:
            stuck = (optimum.gain >= CONVERGED_GAIN) & (optimum.status == Status.BOUNDARY)
            self._restart(expand, optimum, stuck, self.coordinates.thresholds)
        return optimum

    def _restart(
        self, expand: Expander, optimum: OptimizeResult, unfinished: BoolArray, held: IntArray
    ) -> None:
        """Go on from some of the points of `optimum`, and write the results over them."""
        if not (rows := np.flatnonzero(unfinished)).size:
            return
        start = self.coordinates.recentre(optimum.point[rows], rows)
        low, high = self.low[rows], self.high[rows]
        low[:, held] = high[:, held] = start[:, held]
        again = maximize(partial(among, expand, rows), start, low, high, MAXITER // 2)
        for whole, part in zip(optimum[:-1], again[:-1], strict=True):
            whole[rows] = part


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

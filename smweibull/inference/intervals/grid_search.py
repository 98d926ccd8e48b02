"""Profile limits of a likelihood that may have several local maxima, or ridges to a boundary.

A search from the estimate finds only the nearest end of the confidence region. So it is repeated
from the most promising point of the `ProfileGrid` that lies in the same part of the region, and the
farther answer is kept. Each search is by the penalty method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smweibull.inference.intervals.penalty_search import PenaltySearch, Starts
from smweibull.inference.targets import PARAMETERS, Target
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray

# Towards a boundary the distribution tends to a limiting form, while these may grow without end.
_MAY_DIVERGE = (*PARAMETERS, "linear", "rate", "ratio")
# The second half of an approach to a boundary is twice as long as the first. A target that
# diverges, even as slowly as a log, moves as far in it; one that converges, at most half as far.
_UNDIMINISHED = 0.75


class ProfileLimits(NamedTuple):
    """Where the profiles of some targets have given signed roots of the likelihood ratio."""

    value: FloatArray  # on the link scale
    params: FloatArray  # at which a finite limit is reached, along one more axis
    at_unbounded: BoolArray  # whether there is no limit because the likelihood is unbounded
    disconnected: BoolArray  # whether the region has another part, wholly beyond the limit


class GridSearch:
    """M cases at once. Case i is for ``target[i]`` in ``samples[i]``, at the root ``roots[i]``.

    Arrays of shape (S, M) have a row for each point of the grid. The target's values are multiplied
    by the sign of the root, so that every case looks for a greatest value.
    """

    def __init__(
        self, grid: ProfileGrid, target: Target, samples: IntArray, roots: FloatArray
    ) -> None:
        self._grid, self._target, self._samples = grid, target, samples
        self._sign, self._z = np.sign(roots), np.abs(roots)
        self._may_diverge = target.kind in _MAY_DIVERGE or not grid.predictions_converge
        deviance = 2 * (grid.value[0, samples] - grid.value[:, samples])
        # (S, M): how many standard errors lead from each point to the end of the region.
        self._margin = np.sqrt(self._z**2 - deviance)
        self._inside = self._margin >= 0
        # (S, M): the target and its standard error, where `_evaluate` has been.
        self._value, self._error = np.full((2, *deviance.shape), np.nan)
        self._limit = np.full(len(roots), np.nan)
        self._params = np.full((len(roots), grid.params.shape[2]), np.nan)
        self._at_unbounded = np.zeros(len(roots), dtype=bool)

    def run(self, ridges: bool) -> ProfileLimits:
        """Search from the maximum and, if `ridges` is true, from the rest of the grid."""
        points = self._points_needed(ridges)
        self._evaluate(points)
        connected = self._connected_to(self._grid.adjacent[:, self._samples])
        self._find_divergence(connected)
        has_error = np.isfinite(self._value[0] + self._error[0])
        cases = np.flatnonzero(np.isnan(self._limit) & has_error)
        self._search_from(np.zeros_like(cases), cases, self._error[0, cases])

        disconnected = np.zeros(len(self._z), dtype=bool)
        if len(points) > 1:
            self._search_from_best(connected)
            # Another part of the region counts if the target's values in it begin before the limit.
            overlapping = self._connected_to(self._value <= self._limit) & ~connected
            if overlapping.any():
                self._find_divergence(overlapping)
                self._search_from_best(overlapping)
            apart = self._inside & ~connected & ~overlapping
            disconnected = (apart & (self._value > self._limit)).any(axis=0)
        value = self._sign * self._limit
        return ProfileLimits(value, self._params, self._at_unbounded, disconnected)

    def _points_needed(self, ridges: bool) -> IntArray:
        """The maximum, the points inside some region, and the approaches that end inside one."""
        needed = self._inside.any(axis=1) & ridges
        needed[0] = True
        for approach in self._grid.approaches:
            needed[approach] |= needed[approach[-1]]
        return np.flatnonzero(needed)

    def _evaluate(self, points: IntArray) -> None:
        for s in points:
            params, cov = self._grid.params[s, self._samples], self._grid.cov[s, self._samples]
            self._value[s] = self._sign * self._target(params)
            self._error[s] = self._target.standard_error(params, cov)

    def _connected_to(self, seeds: BoolArray) -> BoolArray:
        """The points (S, M) from which a ridge leads to one of `seeds` inside the region."""
        before_a_neighbour = np.flatnonzero(np.diff(self._grid.ridge) == 0)
        connected = seeds & self._inside
        for s in before_a_neighbour:
            connected[s + 1] |= connected[s] & self._inside[s + 1]
        for s in before_a_neighbour[::-1]:
            connected[s] |= connected[s + 1] & self._inside[s]
        return connected

    def _find_divergence(self, usable: BoolArray) -> None:
        """Make the limit infinite where the target grows without end along the `usable` points."""
        self._limit[(usable & np.isposinf(self._value)).any(axis=0)] = np.inf
        if not self._may_diverge:
            return
        for approach in self._grid.approaches:
            steps, last = np.diff(self._value[approach], axis=0), approach[-1]
            steady = (steps > np.nan_to_num(self._error[last]) / 10).all(axis=0)
            undiminished = steps[2:].sum(axis=0) > _UNDIMINISHED * steps[:2].sum(axis=0)
            self._limit[usable[last] & steady & undiminished] = np.inf

    def _search_from_best(self, usable: BoolArray) -> None:
        """Search from the `usable` point whose Wald limit is greatest, if that may be farther."""
        wald = np.where(usable, self._value + np.nan_to_num(self._error) * self._margin, np.nan)
        wald[0] = np.nan
        best = np.nan_to_num(wald, nan=-np.inf).argmax(axis=0)
        allowance = np.nan_to_num(self._limit - self._value[0], posinf=0.0) / 10
        falls_short = wald[best, np.arange(len(best))] < self._limit - allowance
        cases = np.flatnonzero((best > 0) & ~falls_short & ~np.isposinf(self._limit))
        error, at_maximum = self._error[best[cases], cases], self._error[0, cases]
        # If the target is the parameter that is held along the ridge, it has no error there.
        has_error = error > 1e-6 * np.nan_to_num(at_maximum)
        self._search_from(best[cases], cases, np.where(has_error, error, at_maximum / 4))

    def _search_from(self, points: IntArray, cases: IntArray, error: FloatArray) -> None:
        """Search in some cases from these points of the grid, and keep the greater limits."""
        if not cases.size:
            return
        sign, at_start, known = self._sign[cases], self._value[points, cases], self._limit[cases]
        distance = np.fmax(np.abs(at_start - self._value[0, cases]), self._error[0, cases]) / error
        starts = Starts(
            points,
            self._samples[cases],
            unit=sign * error,
            first_goal=self._margin[points, cases],
            from_estimate=np.where(points > 0, distance, 0.0),
        )
        target, z = self._target.part(cases), self._z[cases]
        found = PenaltySearch(self._grid, target, starts, z, self._may_diverge).run()
        # An unbounded likelihood rules nothing out, but it does not overrule a limit that an
        # earlier search reached without meeting it.
        limit = np.where(found.at_unbounded, np.inf, sign * found.value)
        greater = (limit > known) & ~found.at_unbounded
        # A search that failed has still shown that the limit lies beyond its start.
        refuted = np.isnan(limit) & (at_start > known)
        replaced = np.isnan(known) | refuted | greater
        self._limit[cases[replaced]] = limit[replaced]
        self._params[cases[replaced]] = found.params[replaced]
        self._at_unbounded[cases[replaced]] = found.at_unbounded[replaced]

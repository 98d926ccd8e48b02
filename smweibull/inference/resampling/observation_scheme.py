"""How each unit of a sample was observed: until when, and at which inspections.

A row shows only part of that. A failure hides when its unit would have been censored, and a
suspension how a failure would have been recorded. The hidden part is drawn from the other rows.
"""

from __future__ import annotations

from functools import reduce
from typing import Literal

import numpy as np
import pandas as pd

from smweibull.data.stack import Stack
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray

_CERTAIN_HAZARD = 50.0  # a finite stand-in for the hazard where all units at risk are censored
# The units that a stratum needs on average; and more if it is made of only some of the covariates,
# and its units are censored at several times.
_FEWEST_UNITS, _FEWEST_IF_PARTIAL = 3, 10


class CensoringTimes:
    """Draws the time at which each unit would have been censored.

    A `censored` row keeps its `time`. Any other draws a later one from the Kaplan-Meier estimate of
    the censoring distribution in its stratum, which may leave a chance of an infinite time.
    """

    def __init__(
        self, stack: Stack, time: FloatArray, censored: BoolArray, entry: FloatArray | None = None
    ) -> None:
        self.time, self.censored = time, censored
        strata, counts = _strata(stack, time, censored), stack.counts[0]
        # The strata's censoring times are listed end to end. Row i draws from start[i] to end[i].
        self.start, self.end = np.zeros((2, len(time)), dtype=np.intp)
        all_stops, hazards, n_listed = [], [], 0
        order = np.argsort(strata, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
            censored_rows = rows[censored[rows]]
            stops, which = np.unique(time[censored_rows], return_inverse=True)
            leaving = np.bincount(which, counts[censored_rows], len(stops))
            at_risk = leaving + _count_above(stops, time[rows], counts[rows], "right")
            if entry is not None:
                at_risk -= _count_above(stops, entry[rows], counts[rows], "left")
            self.start[rows] = n_listed + np.searchsorted(stops, time[rows])
            n_listed += len(stops)
            self.end[rows] = n_listed
            all_stops.append(stops)
            hazards.append(-np.log1p(-leaving / np.maximum(at_risk, leaving)))
        self.stops = np.append(np.concatenate(all_stops), np.inf)
        steps = np.minimum(np.concatenate(hazards), _CERTAIN_HAZARD)
        self.cumulative_hazard = np.append(0.0, np.cumsum(steps))

    def draw(self, rows: IntArray, count: int, rng: np.random.Generator) -> FloatArray:
        if not self.censored.any():
            return np.full((1, len(rows)), np.inf)
        so_far = self.cumulative_hazard[self.start[rows]]
        at_censoring = so_far + rng.standard_exponential((count, len(rows)))
        place = np.searchsorted(self.cumulative_hazard, at_censoring) - 1
        drawn = np.where(place < self.end[rows], self.stops[place], np.inf)
        return np.where(self.censored[rows], self.time[rows], drawn)


def _count_above(
    points: FloatArray, values: FloatArray, counts: FloatArray, side: Literal["left", "right"]
) -> FloatArray:
    """How many of `values` lie above each point; with the side "left", at it too."""
    order = np.argsort(values)
    later = np.append(np.cumsum(counts[order][::-1])[::-1], 0.0)
    return later[np.searchsorted(values[order], points, side)]


def _crossed(first: IntArray, second: IntArray) -> IntArray:
    """A code for each combination of the levels of two factors."""
    return pd.factorize(first * (second.max() + 1) + second)[0]


def _strata(stack: Stack, time: FloatArray, censored: BoolArray) -> IntArray:
    """A code for each row's test condition, within which units share a censoring distribution.

    The factors are the covariates, the size and the offset with which units begin. If some of them
    give strata that were each stopped at one time, those are used. Otherwise as many are used as
    leave enough units in a stratum, taking those with few levels first.
    """
    pooled = np.zeros(stack.width, dtype=np.intp)
    if stack.one_population or not censored.any():
        return pooled
    offsets = [] if stack.offset is None else [stack.offset]
    first = stack.first_episodes
    table = np.column_stack([*stack.covariates.values(), *offsets])[first[stack.unit_numbers]]
    factors = sorted((pd.factorize(column)[0] for column in table.T), key=np.max)
    n_units = min(stack.counts[0, first].sum(), 2 * len(first))

    def mean_size(strata: IntArray) -> float:
        return float(n_units / (strata.max() + 1))

    def overruns(strata: IntArray) -> float:
        """The number of units that were seen after the first censoring time of their stratum."""
        stops = np.full(strata.max() + 1, np.inf)
        np.minimum.at(stops, strata[censored], time[censored])
        return float(stack.counts[0] @ (time > stops[strata]))

    discrete = [factor for factor in factors if factor.any() and mean_size(factor) >= _FEWEST_UNITS]
    strata = pooled
    for factor in sorted(discrete, key=overruns):
        if overruns(strata) and mean_size(finer := _crossed(strata, factor)) >= _FEWEST_UNITS:
            strata = finer
    if not overruns(strata):
        return strata
    if mean_size(finest := reduce(_crossed, factors)) >= _FEWEST_UNITS:
        return finest
    strata = pooled
    for factor in discrete:
        if mean_size(finer := _crossed(strata, factor)) >= _FEWEST_IF_PARTIAL:
            strata = finer
    return strata


class Inspections:
    """Gives the interval in which a failure at any time would have been found.

    | the data show | each unit is taken to be |
    | --- | --- |
    | only left- and right-censored times | inspected once, at its own time (current status) |
    | exact and left-censored times | measured down to a detection limit, its own or one drawn |
    | intervals that do not overlap | inspected at all their ends, which are the `grid` |
    | other intervals, or rounding | inspected at its `anchor`, plus or minus multiples of `step` |

    A unit that is still running takes the step of one that has failed. Time begins at `origin`.
    """

    def __init__(self, stack: Stack, origin: float) -> None:
        lower, upper = (ends[0] for ends in stack.ends)
        self.time, self.running, self.origin = stack.time[0], stack.right_censored[0] > 0, origin
        self.step = np.zeros(stack.width)
        if stack.resolution is not None:
            self.step += stack.resolution[0]
        self.rounded = self.step > 0
        self.anchor = np.where(self.rounded, stack.as_recorded().time[0] + self.step / 2, upper)
        self.failures = np.flatnonzero(~self.running)
        self.failure_shares = stack.counts[0, self.failures] / stack.counts[0, self.failures].sum()

        inspected = (stack.failed[0] == 0) & ~self.running & ~self.rounded
        left_censored, in_interval = inspected & np.isinf(lower), inspected & np.isfinite(lower)
        self.is_current_status = left_censored.any() and (left_censored | self.running).all()
        self.detection_limits: CensoringTimes | None = None
        self.grid: FloatArray | None = None
        if in_interval.any():
            self._infer_schedule(stack, left_censored, in_interval)
        elif left_censored.any() and not self.is_current_status:
            # Left censoring is right censoring with time reversed.
            self.detection_limits = CensoringTimes(stack, -self.time, left_censored)

    def _infer_schedule(self, stack: Stack, left_censored: BoolArray, closed: BoolArray) -> None:
        """Set the inspected rows' `step`, and any `grid`. `closed` intervals have both ends."""
        lower, upper = (ends[0] for ends in stack.ends)
        inspected = left_censored | closed
        # A first interval may have been cut short by late entry, so it gets at least the median.
        whole = closed if stack.entry is None else closed & (lower > stack.entry[0])
        usual = (upper - lower)[whole if whole.any() else closed]
        width = upper - np.where(left_censored, self.origin, lower)
        widened = np.maximum(np.nan_to_num(width, posinf=0), np.median(usual))
        self.step[inspected] = np.where(whole, width, widened)[inspected]
        is_irregular = np.ptp(usual) > 1e-6 * usual.max()
        if is_irregular and (inspected | self.running).all():
            ends, stops = np.append(lower[whole], upper[inspected]), self.time[self.running]
            self.grid = _common_grid(ends, lower[inspected], upper[inspected], stops)

    def interval_of(
        self, life: FloatArray, stop: FloatArray, rows: IntArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The two ends for each `life` (B, n) of these rows. They are equal if it is exact."""
        if self.is_current_status:
            return np.full(life.shape, -np.inf), np.broadcast_to(self.time[rows], life.shape)
        if self.grid is not None:
            place = np.searchsorted(self.grid, life)
            return self.grid[place - 1], np.minimum(self.grid[place], stop)
        lower = upper = life
        if self.step.any():
            lower, upper = self._regular_interval_of(life, stop, rows, rng)
        if self.detection_limits is not None:
            limit = -self.detection_limits.draw(rows, len(life), rng)
            lower = np.where(life <= limit, -np.inf, lower)
            upper = np.where(life <= limit, limit, upper)
        return lower, upper

    def _regular_interval_of(
        self, life: FloatArray, stop: FloatArray, rows: IntArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        running, rounded = self.running[rows], self.rounded[rows]
        donor = np.broadcast_to(rows, life.shape).copy()  # the row whose schedule is followed
        size = (len(life), running.sum())
        donor[:, running] = rng.choice(self.failures, size, p=self.failure_shares)
        step = np.where(rounded, self.step[rows], self.step[donor])
        anchor = np.where(running & ~rounded, self.time[rows], self.anchor[donor])
        phase = np.round(anchor / step % 1, 9) % 1  # rounded, so that equal intervals are equal
        steps_to_upper = np.ceil(life / step - phase) + phase
        lower = np.where(step > 0, (steps_to_upper - 1) * step, life)
        upper = np.where(step > 0, steps_to_upper * step, life)
        upper = np.where(rounded, upper, np.minimum(upper, stop))
        # A failure before the first inspection after the origin is left-censored there.
        is_first = (step > 0) & (lower <= self.origin + 1e-6 * step)
        first_inspection = np.where(phase > 0, phase, 1) * step
        upper = np.where(is_first & (upper <= self.origin), first_inspection, upper)
        return np.where(is_first, -np.inf, lower), upper

    def last(self, rows: IntArray) -> FloatArray | float:
        """The time after which no failure would have been found."""
        if self.is_current_status:
            return self.time[rows]
        return np.inf if self.grid is None else self.grid[-2]


def _common_grid(
    inspections: FloatArray, lower: FloatArray, upper: FloatArray, stops: FloatArray
) -> FloatArray | None:
    """All units' inspection times, between two infinities. None if one is inside an interval."""
    grid = np.union1d([-np.inf, np.inf], inspections)
    if (np.searchsorted(grid, upper) != np.searchsorted(grid, lower, "right")).any():
        return None
    # A unit that was censored in the middle of others' intervals was not inspected with them.
    inside = np.isin(grid[np.searchsorted(grid, stops)], upper)
    return np.union1d(grid, stops[~inside])

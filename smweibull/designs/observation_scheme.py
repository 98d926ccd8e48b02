"""How each unit of a sample was watched, as far as its row shows: until when, and how closely.

What a row does not show is drawn from the other rows, as in the conditional bootstrap of Davison
and Hinkley (1997, section 3.5).
"""

from __future__ import annotations

from functools import reduce

import numpy as np
import pandas as pd

from smweibull.data.stack import Stack
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray

_SURE = 50.0  # a cumulative hazard that no unit survives
# The units that a condition needs, on average, to show its own stops; and more where the
# conditions are only some of the covariates, and units leave each at several times.
_FEWEST, _ENOUGH = 3, 10


def _conditions(stack: Stack, time: FloatArray, left: BoolArray) -> IntArray:
    """A code for each row's test condition: the units whose stops may stand for each other.

    Conditions are made of the covariates, the size and the offset with which units begin. If some
    of those columns give conditions that were each stopped at one time, they are the ones.
    Otherwise they are as many columns as leave enough units in each, those with few values first.
    """
    codes = np.zeros(stack.width, dtype=np.intp)
    if stack.one_population:
        return codes
    offsets = [] if stack.offset is None else [stack.offset]
    first = stack.first_episodes
    table = np.column_stack([*stack.covariates.values(), *offsets])[first[stack.unit_numbers]]
    units = min(stack.counts[0, first].sum(), 2 * len(first))
    columns = sorted((pd.factorize(column)[0] for column in table.T), key=np.max)

    def crossed(codes: IntArray, column: IntArray) -> IntArray:
        return pd.factorize(codes * (column.max() + 1) + column)[0]

    def has_room(codes: IntArray, each: int) -> bool:
        return each * (codes.max() + 1) <= units

    def overruns(codes: IntArray) -> float:
        """The units that were seen after another of their condition had left."""
        stops = np.full(codes.max() + 1, np.inf)
        np.minimum.at(stops, codes[left], time[left])
        return float(stack.counts[0] @ (time > stops[codes]))

    discrete = [column for column in columns if column.any() and has_room(column, _FEWEST)]
    chosen = codes
    for column in sorted(discrete, key=overruns):
        if overruns(chosen) and has_room(finer := crossed(chosen, column), _FEWEST):
            chosen = finer
    if not overruns(chosen):
        return chosen
    if has_room(every := reduce(crossed, columns), _FEWEST):
        return every
    for column in discrete:
        if has_room(finer := crossed(codes, column), _ENOUGH):
            codes = finer
    return codes


class Stops:
    """When each unit would have left the test. The rows that `left` at their `time` show it.

    For the others it is some later time, drawn from the Kaplan-Meier estimate of leaving among
    units of the same condition. It is infinite if none of those left later.
    """

    def __init__(
        self, stack: Stack, time: FloatArray, left: BoolArray, entry: FloatArray | None = None
    ) -> None:
        self.time, self.left = time, left
        self.start, self.end = np.zeros((2, len(time)), dtype=np.intp)
        conditions, counts, stops, hazards = _conditions(stack, time, left), stack.counts[0], [], []
        order = np.argsort(conditions, kind="stable")
        total = 0
        for rows in np.split(order, np.flatnonzero(np.diff(conditions[order])) + 1):
            gone = rows[left[rows]]
            own, which = np.unique(time[gone], return_inverse=True)
            leaving = np.bincount(which, counts[gone], len(own))
            at_risk = leaving + _beyond(own, time[rows], counts[rows], "right")
            if entry is not None:
                at_risk -= _beyond(own, entry[rows], counts[rows], "left")
            self.start[rows] = total + np.searchsorted(own, time[rows])
            self.end[rows] = total = total + len(own)
            stops.append(own)
            hazards.append(np.minimum(-np.log1p(-leaving / np.maximum(at_risk, leaving)), _SURE))
        self.stops = np.append(np.concatenate(stops), np.inf)
        self.hazard = np.append(0.0, np.cumsum(np.concatenate(hazards)))

    def draw(self, rows: IntArray, count: int, rng: np.random.Generator) -> FloatArray:
        if not self.left.any():
            return np.full((1, len(rows)), np.inf)
        reach = self.hazard[self.start[rows]] + rng.standard_exponential((count, len(rows)))
        place = np.searchsorted(self.hazard, reach) - 1
        drawn = np.where(place < self.end[rows], self.stops[place], np.inf)
        return np.where(self.left[rows], self.time[rows], drawn)


def _beyond(points: FloatArray, values: FloatArray, counts: FloatArray, side: str) -> FloatArray:
    """How many of `values` lie above each point; with the side "left", at it too."""
    order = np.argsort(values)
    later = np.append(np.cumsum(counts[order][::-1])[::-1], 0.0)
    return later[np.searchsorted(values[order], points, side)]  # type: ignore[call-overload]


class Inspections:
    """The interval in which a failure at any time would have been found.

    | the data show | each unit is taken to be |
    | --- | --- |
    | only "failed by then" and "still running" | inspected once, at its own time |
    | exact times, and "failed by then" | measured down to a limit, its own or one drawn |
    | intervals that do not overlap | inspected at all their ends |
    | any other intervals, or rounding | inspected regularly, with its own interval as the step |

    A unit that is still running takes the step of one that has failed. Time begins at `origin`.
    """

    def __init__(self, stack: Stack, origin: float) -> None:
        lower, upper = (ends[0] for ends in stack.ends)
        time, exact, running = stack.time[0], stack.failed[0] > 0, stack.right_censored[0] > 0
        known = np.zeros(stack.width) if stack.resolution is None else stack.resolution[0]
        self.rounded, self.running, self.time = known > 0, running, time
        self.origin = origin
        inspected = ~exact & ~running & ~self.rounded
        early, closed = inspected & np.isinf(lower), inspected & np.isfinite(lower)
        self.once = early.any() and (early | running).all()
        self.floors = None
        if early.any() and not closed.any() and not self.once:
            self.floors = Stops(stack, -time, early)
        # A first interval that was cut short by late entry does not show the step.
        whole = closed if stack.entry is None else closed & (lower > stack.entry[0])
        widths = (upper - lower)[whole if whole.any() else closed]
        self.step, self.phase = known.copy(), upper.copy()
        self.phase[self.rounded] = (stack.as_recorded().time[0] + known / 2)[self.rounded]
        self.grid = None
        if closed.any():
            own = upper - np.where(early, self.origin, lower)
            own = np.where(whole, own, np.maximum(np.nan_to_num(own, posinf=0), np.median(widths)))
            self.step[inspected] = own[inspected]
            if (inspected | running).all() and np.ptp(widths) > 1e-6 * widths.max():
                self.grid = _common_grid(
                    lower[inspected],
                    upper[inspected],
                    time[running],
                    whole[inspected] | early[inspected],
                )
        self.donors = np.flatnonzero(~running)
        self.shares = stack.counts[0, self.donors] / stack.counts[0, self.donors].sum()

    def around(
        self, life: FloatArray, stop: FloatArray, rows: IntArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The two ends for each `life` (B, n) of these rows. They are equal if it is exact."""
        if self.once:
            return np.full(life.shape, -np.inf), np.broadcast_to(self.time[rows], life.shape)
        if self.grid is not None:
            place = np.searchsorted(self.grid, life)
            return self.grid[place - 1], np.minimum(self.grid[place], stop)
        lower = upper = life
        if self.step.any():
            running, rounded = self.running[rows], self.rounded[rows]
            donor = np.broadcast_to(rows, life.shape).copy()
            donor[:, running] = rng.choice(self.donors, donor[:, running].shape, p=self.shares)
            step = np.where(rounded, self.step[rows], self.step[donor])
            phase = np.where(running & ~rounded, self.time[rows], self.phase[donor]) / step
            phase = np.round(phase % 1, 9) % 1  # so that equal intervals have equal ends
            cell = np.ceil(life / step - phase) + phase
            lower, upper = (np.where(step > 0, (cell - k) * step, life) for k in (1, 0))
            upper = np.where(rounded, upper, np.minimum(upper, stop))
            first = (step > 0) & (lower <= self.origin + 1e-6 * step)
            upper = np.where(
                first & (upper <= self.origin), np.where(phase > 0, phase, 1) * step, upper
            )
            lower = np.where(first, -np.inf, lower)
        if self.floors is not None:
            floor = -self.floors.draw(rows, len(life), rng)
            lower, upper = (
                np.where(life <= floor, -np.inf, lower),
                np.where(life <= floor, floor, upper),
            )
        return lower, upper

    def last(self, rows: IntArray) -> FloatArray | float:
        """The time after which no failure would have been found."""
        return self.time[rows] if self.once else np.inf if self.grid is None else self.grid[-2]


def _common_grid(
    lower: FloatArray, upper: FloatArray, stops: FloatArray, whole: BoolArray
) -> FloatArray | None:
    """The times at which all units were inspected, between two infinities, if there are such."""
    grid = np.unique(np.concatenate([[-np.inf, np.inf], lower[whole], upper]))
    if (np.searchsorted(grid, upper) != np.searchsorted(grid, lower, "right")).any():
        return None
    # A unit that left in the middle of others' intervals was not inspected with them.
    inside = np.isin(grid[np.searchsorted(grid, stops)], upper)
    return np.union1d(grid, stops[~inside])

"""New lives for the units of any sample, recorded as its own were."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smweibull.data.scheme import check_listable
from smweibull.data.stack import Stack
from smweibull.designs.observation_scheme import Inspections, Stops
from smweibull.designs.ranked import ranked_hazards
from smweibull.families.base import Distribution
from smweibull.limits import MOST_UNITS, check_limit
from smweibull.numerics.arrays import FloatArray, IntArray

_RARE = 1e-15  # the chance that is left out in each tail
TOO_MANY = "With so many, look at the plots, and take Wald or profile bounds."


class ConditionalBootstrap:
    """Each unit keeps its covariates, its truncation and its rank, and is watched as it was.

    `etas` are the link parameters in each row of `stack`, which has no removals. Many running units
    in one row are drawn as one binomial, so only their failures cost anything.

    A unit goes through its episodes until it fails. It stays in its last one until it leaves.
    """

    def __init__(self, stack: Stack, distribution: Distribution, etas: list[FloatArray]) -> None:
        self.etas = [np.broadcast_to(eta, (1, stack.width)) for eta in etas]
        if stack.unit is not None and stack.weight is not None:
            stack, rows = _one_by_one(stack)
            self.etas = [eta[:, rows] for eta in self.etas]
        self.stack, self.distribution = stack, distribution
        self.tally = Tally.of(stack, distribution, [eta[:, :1] for eta in self.etas])
        if self.tally is not None:
            self.width = self.tally.cells.width
            return
        check_listable(stack, "Drawing from the fit", TOO_MANY)
        counts, running = stack.counts[0].astype(np.int64), stack.right_censored[0] > 0
        crowd = running & (counts > 1)
        self.units = np.flatnonzero(~crowd).repeat(counts[~crowd])
        self.crowds, self.sizes = np.flatnonzero(crowd), counts[crowd]
        self.inspections = Inspections(stack, -np.inf if distribution.whole_line else 0.0)
        # A failure that was rounded up to the end of the test was still before it.
        seen = np.where(self.inspections.rounded | running, stack.time[0], stack.ends[1][0])
        entry = None if stack.entry is None else stack.entry[0]
        self.stops = Stops(stack, seen, running & ~stack.continued[0], entry)
        self.used = np.zeros(stack.width) if stack.entry is None else self._hazard(stack.entry)
        until = np.where(
            crowd, stack.time, np.inf if stack.right_truncation is None else stack.right_truncation
        )
        self.chance = -np.expm1(self.used - self._hazard(until))
        self.width = len(self.units) + int((1 + 2 * self.sizes * self.chance[crowd]).sum())

    def _hazard(self, time: FloatArray) -> FloatArray:
        hazard = -self.distribution.logsf(time, self.etas)
        return np.where(np.isfinite(time), hazard, np.maximum(time, 0.0))[0]

    def _lives(self, rows: IntArray, count: int, rng: np.random.Generator) -> FloatArray:
        if self.stack.ranked:
            hazard = ranked_hazards(self.stack.columns(rows), count, rng)
        else:
            hazard = self.used[rows] - np.log1p(-self.chance[rows] * rng.random((count, len(rows))))
        return self.distribution.quantile(np.log(hazard), [eta[:, rows] for eta in self.etas])

    def draw(self, count: int, rng: np.random.Generator) -> Stack:
        if self.tally is not None:
            return self.tally.draw(count, rng)
        failing = rng.binomial(self.sizes, self.chance[self.crowds], (count, len(self.sizes)))
        most = failing.max(axis=0, initial=0)
        slot = np.arange(most.sum()) - (np.cumsum(most) - most).repeat(most)
        rows = np.concatenate([self.units, self.crowds.repeat(most), self.crowds])
        real = slot < failing.repeat(most, axis=1)
        weight = np.hstack([np.ones((count, len(self.units))), real, self.sizes - failing])
        own, life = self.stack.columns(rows), self._lives(rows, count, rng)
        stop = np.minimum(self.stops.draw(rows, count, rng), self.inspections.last(rows))
        stop = np.where(own.continued, own.time, stop)
        if (
            own.right_truncation is not None
        ):  # such a unit is in the data only if its failure is seen
            stop = np.where(np.isfinite(own.right_truncation), np.inf, stop)
        # A unit that never fails is still running when the records end.
        stop = np.where(np.isinf(life) & np.isinf(stop), self.stack.time.max(), stop)
        running = (life > stop) | (np.arange(len(rows)) >= len(rows) - len(self.crowds))
        lower, upper = self.inspections.around(life, stop, rows, rng)
        lower = lower if own.entry is None else np.maximum(lower, own.entry)
        upper = upper if own.right_truncation is None else np.minimum(upper, own.right_truncation)
        early, exact = np.isinf(lower) & ~running, (lower >= upper) & ~running
        closed = ~(running | early | exact)
        time = np.where(running, stop, np.where(closed, lower, upper))
        if own.unit is not None:
            weight = weight * (own.in_earlier_episodes((~running).astype(float)) == 0)
        return replace(
            own,
            time=time,
            failed=exact.astype(float),
            right_censored=running.astype(float),
            left_censored=early.astype(float) if early.any() else None,
            interval_censored=closed.astype(float) if closed.any() else None,
            upper=np.where(closed, upper, time + np.abs(time)) if closed.any() else None,
            weight=weight if len(self.crowds) or own.unit is not None else None,
            ordered=False,
        )


def _one_by_one(stack: Stack) -> tuple[Stack, IntArray]:
    """Each counted unit with episodes of its own, and the rows that those are copies of."""
    counts = stack.counts[0].astype(np.intp)
    check_limit(counts.sum(), MOST_UNITS, "episodes to draw from the fit", TOO_MANY)
    rows = np.arange(stack.width).repeat(counts)
    copy = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    unit = stack.unit_numbers[rows] * counts.max() + copy
    order = np.argsort(unit, kind="stable")
    return replace(stack.columns(rows[order]), weight=None, unit=unit[order]), rows[order]


class Tally:
    """A complete sample that is rounded to one step, drawn as the counts of its values.

    That costs the same for a million wind speeds as for a hundred.
    """

    def __init__(self, cells: Stack, chances: FloatArray, units: int) -> None:
        self.cells, self.chances, self.units = cells, chances, units

    @classmethod
    def of(cls, stack: Stack, distribution: Distribution, etas: list[FloatArray]) -> Tally | None:
        """None for any other sample, and where there would be more values than units."""
        step, recorded = stack.common_resolution, stack.as_recorded()
        if step is None or np.isnan(step) or not recorded.plain or stack.right_censored.any():
            return None
        phase = recorded.time[0] / step - recorded.time.max() / step
        if stack.failed.any() or np.abs(phase - np.round(phase)).max() > 1e-6:
            return None
        top, units = recorded.time.max() + step / 2, int(stack.counts.sum())
        origin = -np.inf if distribution.whole_line else 0.0
        ends = distribution.quantile(np.log([[_RARE, -np.log(_RARE)]]), etas)[0]
        first, last = (np.maximum(ends, origin) - top) / step
        if not 0 < last - first < units:
            return None
        upper = top + step * np.arange(np.floor(first + 1e-6) + 1, np.ceil(last) + 2)[None]
        below = 1.0 * (upper - step <= origin + 1e-6 * step)
        cells = Stack(
            np.where(below > 0, upper, upper - step),
            np.zeros_like(upper),
            np.zeros_like(upper),
            left_censored=below,
            interval_censored=1 - below,
            upper=upper,
            resolution=np.full_like(upper, step),
        )
        chances = np.diff(np.exp(distribution.logcdf(upper, etas)[0]), prepend=0.0)
        return cls(cells, np.maximum(chances, 0) / np.maximum(chances, 0).sum(), units)

    def draw(self, count: int, rng: np.random.Generator) -> Stack:
        counts = rng.multinomial(self.units, self.chances, count).astype(float)
        drawn = replace(self.cells, weight=counts).columns(np.flatnonzero(counts.any(axis=0)))
        return drawn.repeated(count)

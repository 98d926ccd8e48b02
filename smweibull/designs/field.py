"""Designs for field data: interval censoring by inspections, and left truncation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smweibull.data.stack import Stack
from smweibull.designs import expected
from smweibull.designs.base import Columns, Design, as_numbers, can_be_negative
from smweibull.designs.distribution import TrueDistribution
from smweibull.errors import DataError
from smweibull.numerics.arrays import IntArray


@dataclass(frozen=True)
class Inspected(Design, kind="Inspected"):
    """`n` units, inspected at set `times`. Those that pass the last are still running then.

    Examples
    --------
    >>> life = sw.distribution("weibull", scale=9, shape=2)
    >>> sw.designs.Inspected(3, [4, 8]).sample(life, rng=0).to_numpy().tolist()
    [[4.0, 8.0], [8.0, inf], [0.0, 4.0]]
    """

    n: int
    times: Sequence[float]

    _can_be_contaminated = False

    def __post_init__(self) -> None:
        self._check_counts(n=1)
        object.__setattr__(self, "times", as_numbers(self.times, "times"))
        if (np.diff([0, *self.times]) <= 0).any():
            raise DataError(f"times must be positive and rising, but are {list(self.times)}.")

    @property
    def _width(self) -> int:
        return self.n

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        hazards = true_dist.hazard(np.array(self.times))
        return self._rows(np.searchsorted(hazards, rng.standard_exponential((count, self.n))))

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        hazards = np.append(0.0, true_dist.hazard(np.array(self.times)))
        chances = np.exp(-hazards) * -np.expm1(-np.diff(hazards, append=np.inf))
        rows = self._rows(np.arange(len(hazards))[None])
        return replace(rows, weight=self.n * np.nan_to_num(chances)[None])

    def _rows(self, passed: IntArray) -> Stack:
        """The rows of units that passed so many inspections."""
        times, last = np.array(self.times), len(self.times)
        time, closed = times[np.maximum(passed - 1, 0)], (passed > 0) & (passed < last)
        return Stack(
            time,
            np.zeros((1, passed.shape[1])),
            right_censored=(passed == last).astype(float),
            left_censored=(passed == 0).astype(float),
            interval_censored=closed.astype(float),
            upper=np.where(closed, times[np.minimum(passed, last - 1)], 2 * time),
        )

    def _columns(self, stack: Stack) -> Columns:
        lower, upper = stack.ends
        return {"time": np.maximum(lower, 0.0), "upper": upper}


@dataclass(frozen=True)
class LateEntry(Design, kind="LateEntry"):
    """A unit for each age in `entry`, which it has survived, observed for a further `duration`."""

    entry: Sequence[float]
    duration: float = np.inf

    _can_be_contaminated = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "entry", as_numbers(self.entry, "entry"))
        if min(self.entry) < 0:
            raise DataError(f"entry holds {min(self.entry)!r}, but an age is 0 or more.")
        if not self.duration > 0:
            raise DataError(f"duration must be positive, but is {self.duration!r}.")

    @property
    def _width(self) -> int:
        return len(self.entry)

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        entry = np.array([self.entry])
        late, stop = (entry > 0) | can_be_negative(true_dist), entry + self.duration
        at_entry = np.where(late, true_dist.hazard(entry), 0.0)
        if not np.isfinite(at_entry).all():
            raise DataError(f"No unit survives to an entry at {max(self.entry)!r}. Lower it.")
        life = true_dist.quantile(np.log(at_entry + rng.standard_exponential((count, self._width))))
        failed = (life <= stop).astype(float)
        entry = np.where(late, entry, -np.inf)
        return Stack(np.minimum(life, stop), failed, 1 - failed, entry=entry)

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        ages, counts = np.unique(self.entry, return_counts=True)
        entry = ages[:, None]
        at_entry = np.where((entry > 0) | can_be_negative(true_dist), true_dist.hazard(entry), 0.0)
        at_stop = np.inf if self.duration == np.inf else true_dist.hazard(entry + self.duration)
        hazard, chance = expected.between(0.0, at_stop - at_entry, 81)
        failures = counts[:, None] * chance
        return expected.failures(true_dist, (at_entry + hazard).ravel(), failures.ravel())

    def _columns(self, stack: Stack) -> Columns:
        return super()._columns(stack) | {"entry": np.array([self.entry])}

"""Life tests under right censoring: complete, Type-I, Type-II, random, progressive and hybrid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from smweibull.data.censoring import check_removals
from smweibull.data.columns import Column, as_floats, as_vector
from smweibull.data.stack import Stack
from smweibull.designs import expected
from smweibull.designs.base import Columns, Design, check_time, hazard_by
from smweibull.designs.distribution import TrueDistribution
from smweibull.errors import DataError, check_choice
from smweibull.numerics.arrays import BoolArray, FloatArray

_MOST_BY_FORMULA = 20_000  # units of a progressive test, beyond which simulation is quicker


def _hazards(at_risk: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Cumulative hazards at successive failures. The gaps between them are exponential."""
    gaps = rng.standard_exponential((count, len(at_risk)))
    gaps /= at_risk
    return np.cumsum(gaps, axis=1, out=gaps)


def _progressive(
    removals: FloatArray, true_dist: TrueDistribution, count: int, rng: np.random.Generator
) -> Stack:
    at_risk = np.cumsum(1 + removals[::-1])[::-1]
    time = true_dist.quantile(np.log(_hazards(at_risk, count, rng)))
    return Stack(time, np.ones((1, len(removals))), removals[None], ordered=True)


def _with_status(time: FloatArray, failed: BoolArray) -> Stack:
    return Stack(time, failed.astype(float), (~failed).astype(float), ordered=True)


@dataclass(frozen=True)
class Complete(Design, kind="Complete"):
    """`n` units, all run to failure."""

    n: int

    def __post_init__(self) -> None:
        self._check_counts(n=1)

    @property
    def _width(self) -> int:
        return self.n

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        return _progressive(np.zeros(self.n), true_dist, count, rng)

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        return expected.until_a_failure(true_dist, self.n, self.n)


@dataclass(frozen=True)
class TypeI(Complete, kind="TypeI"):
    """`n` units, with the test stopped at a set `time`."""

    time: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_time(self.time, "Complete(n)")

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        hazard, chance = expected.between(0.0, hazard_by(true_dist, self.time))
        return expected.failures(true_dist, hazard, self.n * chance)

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        hazard_by(true_dist, self.time)  # which refuses a time before any unit can fail
        life = super()._draw(true_dist, count, rng).time
        return _with_status(np.minimum(life, self.time), life <= self.time)


@dataclass(frozen=True)
class TypeII(Complete, kind="TypeII"):
    """`n` units, with the test stopped at a set number of `failures`."""

    failures: int

    def __post_init__(self) -> None:
        self._check_counts(n=1, failures=1)
        if self.failures > self.n:
            raise DataError(f"{self.n} units cannot give {self.failures} failures. Give n first.")

    @property
    def _width(self) -> int:
        return self.failures

    @property
    def _table_rows(self) -> int:
        return self.n

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        removals = np.append(np.zeros(self.failures - 1), self.n - self.failures)
        return _progressive(removals, true_dist, count, rng)

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        return expected.until_a_failure(true_dist, self.n, self.failures)

    def _columns(self, stack: Stack) -> Columns:
        unit = np.arange(self.n)
        time = stack.time[:, np.minimum(unit, self.failures - 1)]
        return {"time": time, "status": (unit < self.failures).astype(int)}


@dataclass(frozen=True)
class RandomCensoring(Complete, kind="RandomCensoring"):
    """`n` units, each withdrawn before failing with probability `fraction`.

    Withdrawal is independent of life, with a hazard proportional to that of failure (the
    Koziol-Green model), so the fraction holds for any distribution.
    """

    fraction: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.fraction < 1:
            raise DataError(f"fraction must be from 0 to below 1, but is {self.fraction!r}.")

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        hazards = _hazards(np.arange(self.n, 0.0, -1) / (1 - self.fraction), count, rng)
        failed = rng.random(hazards.shape) >= self.fraction
        return _with_status(true_dist.quantile(np.log(hazards)), failed)

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        hazard, chance = expected.between(0.0, np.inf)
        share = 1 - self.fraction
        return expected.failures(true_dist, share * hazard, self.n * share * chance)


@dataclass(frozen=True)
class Progressive(Design, kind="Progressive"):
    """Progressive Type-II censoring: ``removals[i]`` survivors are withdrawn at failure i.

    References
    ----------
    Balakrishnan and Aggarwala (2000). See the manual's methods page.
    """

    removals: Sequence[int]

    def __post_init__(self) -> None:
        values = as_floats(as_vector(self.removals, "removals"), "removals", None)
        if not values.size:
            raise DataError("removals is empty. Give a count, even if 0, for each failure.")
        check_removals(Column("removals", values, None))
        object.__setattr__(self, "removals", tuple(values.astype(int).tolist()))

    @cached_property
    def _removals(self) -> FloatArray:
        return np.array(self.removals, dtype=float)

    @property
    def _width(self) -> int:
        return len(self.removals)

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        return _progressive(self._removals, true_dist, count, rng)

    def _expected(self, true_dist: TrueDistribution) -> Stack | None:
        if self._width + self._removals.sum() > _MOST_BY_FORMULA:
            return None
        seen = expected.places_of_failures(self._removals)[0]
        return expected.failures(true_dist, *expected.at_places(seen))

    def _columns(self, stack: Stack) -> Columns:
        return {"time": stack.time, "removals": stack.right_censored.astype(int)}


@dataclass(frozen=True)
class Hybrid(Design, kind="Hybrid"):
    """`n` units, stopped at a number of `failures` or at a `time`: the "first" or the "last".

    >>> life = sw.distribution("weibull", scale=9, shape=2)
    >>> sw.designs.Hybrid(5, 2, 100).sample(life).status.tolist()
    [1, 1, 0, 0, 0]
    """

    n: int
    failures: int
    time: float
    stop: Literal["first", "last"] = field(default="first", kw_only=True)

    _varies = True

    def __post_init__(self) -> None:
        self._check_counts(n=1, failures=1)
        TypeII(self.n, self.failures)  # which checks that there are enough units
        check_time(self.time, "TypeII(n, failures)")
        check_choice("stop", self.stop, ("first", "last"))

    @property
    def _width(self) -> int:
        return self.n

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        if self.stop == "first":
            hazard_by(true_dist, self.time)
        life = Complete(self.n)._draw(true_dist, count, rng).time
        choose = np.minimum if self.stop == "first" else np.maximum
        end = choose(life[:, self.failures - 1, None], self.time)
        return _with_status(np.minimum(life, end), life <= end)

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        if self.stop == "first":
            latest = hazard_by(true_dist, self.time)
            return expected.until_a_failure(true_dist, self.n, self.failures, latest=latest)
        begun = self.time > true_dist.quantile(np.array(-np.inf))
        earliest = hazard_by(true_dist, self.time) if begun else 0.0
        return expected.until_a_failure(true_dist, self.n, self.failures, earliest)


@dataclass(frozen=True)
class AdaptiveProgressive(Progressive, kind="AdaptiveProgressive"):
    """A progressive test that withdraws nobody after `time`, until its last failure.

    So a test that runs late ends as soon as it can (Ng, Kundu and Chan 2009).

    >>> life = sw.distribution("weibull", scale=9, shape=2)
    >>> sw.designs.AdaptiveProgressive([2, 1, 0], 0.001).sample(life, 0).removals.tolist()
    [0, 0, 3]
    """

    time: float

    _varies = True
    _can_be_contaminated = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_time(self.time, "Progressive(removals)")

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        time, removed = np.zeros((2, count, self._width))
        hazard, at_risk = np.zeros(count), np.full(count, self._width + self._removals.sum())
        for i, planned in enumerate(self.removals):
            hazard += rng.standard_exponential(count) / at_risk
            time[:, i] = true_dist.quantile(np.log(hazard))
            removed[:, i] = planned * (time[:, i] <= self.time)
            at_risk -= 1 + removed[:, i]
        removed[:, -1] += at_risk
        return Stack(time, np.ones_like(time), removed, ordered=True)

    def _expected(self, true_dist: TrueDistribution) -> None:
        return None

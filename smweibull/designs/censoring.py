"""Life tests: complete, or stopped in one of four ways."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smweibull.data.censoring import check_removals
from smweibull.data.columns import Column, as_floats, as_vector
from smweibull.data.stack import Stack
from smweibull.designs import expected
from smweibull.designs.base import Columns, Design, check_time, hazard_by
from smweibull.designs.distribution import TrueDistribution
from smweibull.errors import DataError
from smweibull.numerics.arrays import BoolArray, FloatArray

_MOST_BY_FORMULA = 20_000  # units of a progressive test, beyond which simulation is quicker


def _hazards(at_risk: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Cumulative hazards at successive failures. They come sorted, so nothing needs sorting."""
    gaps = rng.standard_exponential((count, len(at_risk)))
    gaps /= at_risk
    return np.cumsum(gaps, axis=1, out=gaps)


def _progressive(
    removals: FloatArray, true_dist: TrueDistribution, count: int, rng: np.random.Generator
) -> Stack:
    at_risk = np.cumsum(1 + removals[::-1])[::-1]
    time = true_dist.quantile(np.log(_hazards(at_risk, count, rng)))
    return Stack(time, np.ones((1, len(removals))), removals[None], ordered=True)


def with_status(time: FloatArray, failed: BoolArray) -> Stack:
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
        hazard_by(true_dist, self.time)
        life = super()._draw(true_dist, count, rng).time
        return with_status(np.minimum(life, self.time), life <= self.time)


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
    def _listed(self) -> int:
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
        return with_status(
            true_dist.quantile(np.log(hazards)), rng.random(hazards.shape) >= self.fraction
        )

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        (hazard, chance), share = expected.between(0.0, np.inf), 1 - self.fraction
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
    def _array(self) -> FloatArray:
        return np.array(self.removals, dtype=float)

    @property
    def _width(self) -> int:
        return len(self.removals)

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        return _progressive(self._array, true_dist, count, rng)

    def _expected(self, true_dist: TrueDistribution) -> Stack | None:
        if self._width + self._array.sum() > _MOST_BY_FORMULA:
            return None
        seen = expected.places_of_failures(self._array)[0]
        return expected.failures(true_dist, *expected.at_places(seen))

    def _columns(self, stack: Stack) -> Columns:
        return {"time": stack.time, "removals": stack.right_censored.astype(int)}

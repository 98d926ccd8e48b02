"""Tests that follow both the clock and the count of failures."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from smweibull.data.stack import Stack
from smweibull.designs import expected
from smweibull.designs.base import Design, check_time, hazard_by
from smweibull.designs.censoring import Complete, Progressive, TypeII, with_status
from smweibull.designs.distribution import TrueDistribution
from smweibull.errors import check_choice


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
        TypeII(self.n, self.failures)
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
        return with_status(np.minimum(life, end), life <= end)

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        if self.stop == "first":
            return expected.until_a_failure(
                true_dist, self.n, self.failures, 0.0, hazard_by(true_dist, self.time)
            )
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
    _simple = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_time(self.time, "Progressive(removals)")

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        time, removed = np.zeros((2, count, self._width))
        hazard, left = np.zeros(count), np.full(count, self._width + self._array.sum())
        for i, planned in enumerate(self.removals):
            hazard += rng.standard_exponential(count) / left
            time[:, i] = true_dist.quantile(np.log(hazard))
            removed[:, i] = planned * (time[:, i] <= self.time)
            left -= 1 + removed[:, i]
        removed[:, -1] += left
        return Stack(time, np.ones_like(time), removed, ordered=True)

    def _expected(self, true_dist: TrueDistribution) -> None:
        return None

"""A design whose samples are contaminated by outliers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from smweibull.data.stack import Stack
from smweibull.designs.base import (
    Columns,
    Design,
    as_columns,
    can_be_contaminated,
    draw_stack,
    expected_rows,
    width_of,
)
from smweibull.designs.distribution import TrueDistribution
from smweibull.errors import DataError, check_choice


@dataclass(frozen=True)
class Contaminated(Design, kind="Contaminated"):
    """Another design, with the times of `outliers` failures multiplied by `factor`.

    `which` picks those failures: at random, or the first or the last. Withdrawals stay tied to the
    order of failure, so a Type-II or progressive test keeps its scheme.
    """

    design: Design
    outliers: int = 1
    factor: float = 100
    which: Literal["random", "first", "last"] = field(default="random", kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.design, Design):
            raise TypeError("The first argument must be a design, such as Complete(20).")
        if not can_be_contaminated(self.design):
            raise DataError(
                f"{type(self.design).__name__} cannot be contaminated, as its failures must be "
                "exact and of one population. In a Regression, contaminate the design within."
            )
        self._check_counts(outliers=0)
        check_choice("which", self.which, ("random", "first", "last"))
        if self.outliers > self._width:
            raise DataError(f"The design has too few failures for {self.outliers} outliers.")
        if not 0 < self.factor < np.inf:
            raise DataError(f"factor must be positive and finite, but is {self.factor!r}.")

    @property
    def _width(self) -> int:
        return width_of(self.design)

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        stack = draw_stack(self.design, true_dist, count, rng)
        if self.which == "random":
            priority = rng.random(stack.time.shape)
        else:
            priority = stack.time if self.which == "first" else -stack.time
        failed = stack.failed > 0
        place = np.where(failed, priority, np.inf).argsort(axis=1).argsort(axis=1)
        time = np.where(failed & (place < self.outliers), stack.time * self.factor, stack.time)
        if stack.ranked:
            return replace(stack, time=time)
        if len(stack.failed) == 1 and failed.all():
            return replace(stack, time=np.sort(time, axis=1))
        return replace(stack, time=time, ordered=False).in_order()

    def _expected(self, true_dist: TrueDistribution) -> Stack | None:
        if self.outliers and self.factor != 1:
            raise DataError("Outliers bias a fit, and no formula allows for it. Use sw.simulate.")
        return expected_rows(self.design, true_dist)

    def _columns(self, stack: Stack) -> Columns:
        return as_columns(self.design, stack)

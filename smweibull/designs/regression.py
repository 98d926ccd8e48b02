"""A test at several conditions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from smweibull.data.stack import Stack
from smweibull.designs.base import (
    Columns,
    Design,
    as_columns,
    as_numbers,
    draw_stack,
    draw_tables,
    expected_rows,
    has_own_tables,
    width_of,
)
from smweibull.designs.distribution import TrueDistribution
from smweibull.errors import DataError
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import listed

# The columns that designs give, and the coefficient that every regression has.
_RESERVED = ("time", "status", "upper", "entry", "removals", "rank", "set_size", "Intercept")


@dataclass(frozen=True, repr=False)
class Regression(Design, kind="Regression"):
    """Another design, run at each of several conditions.

    The distribution that is sampled is the life where every covariate is zero, and a study's lives
    and reliabilities are those there. So measure each covariate from the condition of use.

    Parameters
    ----------
    design : a design, or a list with one of the same kind for each condition
    exog : dict or DataFrame
        A column for each covariate, and a row for each condition.
    slopes : dict
        Each covariate's coefficient: what one unit of it adds to the log scale.

    Examples
    --------
    >>> test = sw.designs.Regression(sw.designs.TypeI(2, 9), {"load": [1, 2]}, {"load": -0.5})
    >>> test.sample(sw.distribution("weibull", scale=9, shape=2)).load.tolist()
    [1.0, 1.0, 2.0, 2.0]
    """

    design: Design | Sequence[Design]
    exog: Mapping[str, Sequence[float]]
    slopes: Mapping[str, float]

    _can_be_contaminated = False

    def __post_init__(self) -> None:
        try:
            columns, slopes = dict(self.exog), dict(self.slopes)
        except (TypeError, ValueError):
            raise TypeError("exog and slopes need names, as in {'load': [1, 2]}.") from None
        if not columns or columns.keys() != slopes.keys():
            raise DataError(
                f"slopes needs one value for each column of exog ({listed(columns) or 'none'}), "
                f"but has {listed(slopes) or 'none'}."
            )
        if taken := [name for name in columns if name in _RESERVED]:
            raise DataError(f"A sample or its fit needs the name {listed(taken)}. Rename it.")
        exog = tuple((name, as_numbers(column, name)) for name, column in columns.items())
        object.__setattr__(self, "exog", exog)
        values = as_numbers([slopes[name] for name in columns], "slopes")
        object.__setattr__(self, "slopes", tuple(zip(columns, values, strict=True)))
        if isinstance(self.design, list):
            object.__setattr__(self, "design", tuple(self.design))
        if {len(column) for _, column in exog} != {len(self._designs)}:
            raise DataError("Each column of exog, and any list of designs, needs the same length.")
        first = self._designs[0]
        if not isinstance(first, Design) or isinstance(first, Regression):
            raise TypeError("The first argument must be a design of one condition: Complete(5).")
        # A contaminated design's kind includes that of the design within it.
        if len({(type(d), type(getattr(d, "design", None))) for d in self._designs}) > 1:
            raise DataError("The designs of all the conditions must be of one kind.")

    def __repr__(self) -> str:
        names = " or ".join(dict.fromkeys(map(repr, self._designs)))
        return f"<{names} at {len(self._designs)} conditions, slopes {dict(self.slopes)}>"

    @cached_property
    def _designs(self) -> tuple[Design, ...]:
        if isinstance(self.design, tuple):
            return self.design
        return (self.design,) * len(next(iter(dict(self.exog).values())))  # type: ignore[return-value]

    @cached_property
    def _conditions(self) -> FloatArray:
        return np.column_stack(list(dict(self.exog).values()))

    @property
    def _width(self) -> int:
        return sum(map(width_of, self._designs))

    @property
    def _own_tables(self) -> bool:
        return has_own_tables(self._designs[0])

    def _by_condition(self, true_dist: TrueDistribution) -> list[tuple[Design, TrueDistribution]]:
        offsets = self._conditions @ np.array(list(dict(self.slopes).values()))
        return list(zip(self._designs, map(true_dist.moved, offsets), strict=True))

    def _joined(self, parts: list[Stack]) -> Stack:
        rows = self._conditions.repeat([part.width for part in parts], axis=0)
        exog = np.column_stack([np.ones(len(rows)), rows])
        return replace(Stack.beside(parts), covariates={"exog": exog})

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        parts = [draw_stack(*test, count, rng) for test in self._by_condition(true_dist)]
        return self._joined(parts)

    def _expected(self, true_dist: TrueDistribution) -> Stack | None:
        parts = [expected_rows(*test) for test in self._by_condition(true_dist)]
        known = [part for part in parts if part is not None]
        return self._joined(known) if len(known) == len(parts) else None

    def _tables(
        self, true_dist: TrueDistribution, count: int, rng: np.random.Generator, part: slice
    ) -> list[pd.DataFrame]:
        if not self._own_tables:
            return super()._tables(true_dist, count, rng, part)
        drawn = [draw_tables(*test, count, rng, part) for test in self._by_condition(true_dist)]
        named = [dict(zip(dict(self.exog), row, strict=True)) for row in self._conditions]
        return [
            pd.concat([t.assign(**at) for t, at in zip(run, named, strict=True)], ignore_index=True)
            for run in zip(*drawn, strict=True)
        ]

    def _columns(self, stack: Stack) -> Columns:
        ends, parts = np.cumsum([width_of(design) for design in self._designs]), []
        for design, end, condition in zip(self._designs, ends, self._conditions, strict=True):
            columns = as_columns(design, stack.columns(np.arange(end - width_of(design), end)))
            named = zip(dict(self.exog), condition, strict=True)
            parts.append(columns | {name: np.full(columns["time"].shape, x) for name, x in named})
        return {name: np.hstack([part[name] for part in parts]) for name in parts[0]}

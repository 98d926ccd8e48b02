"""The base class of designs, and the functions through which the library uses one."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from smweibull.data.columns import as_floats, as_vector
from smweibull.data.stack import Stack
from smweibull.designs.distribution import Frozen, TrueDistribution
from smweibull.errors import DataError, whole_number
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import plain_space
from smweibull.limits import MOST_UNITS, MOST_VALUES, check_limit
from smweibull.numerics.arrays import Seed, quietly
from smweibull.saving import Saved

Columns = dict[str, NDArray[Any]]

_FEWER = "Use a smaller design."


@dataclass(frozen=True)
class Design(Saved):
    """A plan by which samples arise. Instances are immutable, and equal if their settings are.

    Subclasses give the private members. Other modules use them through the functions
    below, so that users see only `sample` and `sample_batch`.
    """

    # Whether failure times are exact, and of one population that is observed from new.
    _can_be_contaminated: ClassVar[bool] = True
    _varies: ClassVar[bool] = False  # see `scheme_varies`

    @property
    def _own_tables(self) -> bool:
        """Whether samples are drawn as DataFrames, from which the stack is then read."""
        return False

    @property
    def _width(self) -> int:
        """The number of rows in one sample of `_draw`."""
        raise NotImplementedError

    @property
    def _table_rows(self) -> int:
        """The number of rows in one sample of `_columns`."""
        return self._width

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        raise NotImplementedError

    def _columns(self, stack: Stack) -> Columns:
        """A stack in the form that users give to a model."""
        return {"time": stack.time, "status": stack.failed.astype(int)}

    def _tables(
        self, true_dist: TrueDistribution, count: int, rng: np.random.Generator, part: slice
    ) -> list[pd.DataFrame]:
        check_limit(self._table_rows, MOST_UNITS, "units in a sample", _FEWER)
        columns = as_columns(self, draw_stack(self, true_dist, count, rng), true_dist)
        return [pd.DataFrame({k: a[i] for k, a in columns.items()}) for i in range(count)[part]]

    def _expected(self, true_dist: TrueDistribution) -> Stack | None:
        """The rows of ``designs.expected``, or None if the information must be simulated."""
        return None

    def _check_counts(self, **least: int) -> None:
        for name, bound in least.items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), bound))

    @quietly
    def sample_batch(self, dist: Frozen, n_samples: int, rng: Seed = None) -> Columns:
        """Draw many samples: the columns of `sample`, each as an array with a row per sample."""
        count = whole_number("n_samples", n_samples)
        true_dist, rng = TrueDistribution.of(dist), np.random.default_rng(rng)
        check_limit(
            count * self._table_rows, MOST_VALUES, "values", "Draw fewer samples at a time."
        )
        if not self._own_tables:
            return as_columns(self, draw_stack(self, true_dist, count, rng), true_dist)
        tables = draw_tables(self, true_dist, count, rng)
        if len({len(table) for table in tables}) > 1:
            raise DataError("These samples differ in length. Draw each with sample().")
        return {name: np.array([table[name] for table in tables]) for name in tables[0]}

    @quietly
    def sample(self, dist: Frozen, rng: Seed = None) -> pd.DataFrame:
        """Draw one sample from a frozen SciPy distribution.

        The columns are ``time`` and whatever else a model needs, under the names of its keywords.

        >>> life = sw.distribution("weibull", scale=9, shape=2)
        >>> sw.designs.TypeII(5, 3).sample(life).status.tolist()
        [1, 1, 1, 0, 0]
        """
        return draw_tables(self, TrueDistribution.of(dist), 1, np.random.default_rng(rng))[0]


def width_of(design: Design) -> int:
    """The number of rows in each sample of `draw_stack`."""
    return design._width


def can_be_contaminated(design: Design) -> bool:
    return design._can_be_contaminated


def scheme_varies(design: Design) -> bool:
    """Whether a sample may follow a progressive scheme that differs from sample to sample."""
    return design._varies


def has_own_tables(design: Design) -> bool:
    return design._own_tables


def expected_rows(design: Design, true_dist: TrueDistribution) -> Stack | None:
    return design._expected(true_dist)


def draw_tables(
    design: Design,
    true_dist: TrueDistribution,
    count: int,
    rng: np.random.Generator,
    part: slice = slice(None),
) -> list[pd.DataFrame]:
    """Some of the samples that `draw_stack` gives from the same `rng`, as users see them."""
    return design._tables(true_dist, count, rng, part)


def check_time(time: float, otherwise: str) -> None:
    if not (isinstance(time, Real) and np.isfinite(float(time))):
        raise DataError(f"time must be finite, but is {time!r}. Or use {otherwise}.")


def can_be_negative(true_dist: TrueDistribution) -> bool:
    """Whether lives can be below 0, which is then a time like any other."""
    return bool(true_dist.quantile(np.array(-np.inf)) < 0)


def hazard_by(true_dist: TrueDistribution, time: float) -> float:
    """The cumulative hazard when a test stops."""
    if time <= true_dist.quantile(np.array(-np.inf)):
        raise DataError(f"The test stops at {time!r}, before any unit can fail.")
    return np.inf if time == np.inf else true_dist.hazard(np.array([float(time)])).item()


def draw_stack(
    design: Design, true_dist: TrueDistribution, count: int, rng: np.random.Generator
) -> Stack:
    """`count` samples, with a cause for each failure if the distribution has competing modes."""
    check_limit(design._width, MOST_UNITS, "units in a sample", _FEWER)
    stack = design._draw(true_dist, count, rng)
    if np.isinf(stack.time).any():
        raise DataError(
            "Some of these units never fail, so the test must stop at a time. Use TypeI, "
            "Inspected, or LateEntry with a duration."
        )
    family, eta = true_dist.family, true_dist.eta
    if family is None or eta is None or not family.causes or stack.causes is not None:
        return stack
    return LifetimeLikelihood(stack, plain_space(family)).with_drawn_causes(list(eta), rng)


def as_columns(design: Design, stack: Stack, true_dist: TrueDistribution | None = None) -> Columns:
    """A stack of the design's as the columns that users give to a model, each (B, n)."""
    columns = design._columns(stack)
    shape = columns["time"].shape
    if true_dist is not None and stack.left_censored is not None and can_be_negative(true_dist):
        columns["time"] = np.where(stack.left_censored > 0, np.nan, columns["time"])
    if true_dist is not None and true_dist.causes and stack.causes is not None:
        labels = np.array([None, *true_dist.causes], dtype=object)
        modes = labels[np.frexp(stack.causes)[1]]
        columns["mode"] = modes
        if modes.shape != shape:  # the design lists its survivors in rows of their own
            columns["mode"] = np.full(shape, None, dtype=object)
            columns["mode"][np.broadcast_to(columns.get("status", 1), shape) > 0] = modes.ravel()
    return {name: np.array(np.broadcast_to(array, shape)) for name, array in columns.items()}


def as_numbers(values: ArrayLike, name: str) -> tuple[float, ...]:
    """A setting that is a list of finite numbers, in a form that cannot change."""
    numbers = as_floats(as_vector(values, name), name, None)
    if not numbers.size or not np.isfinite(numbers).all():
        raise DataError(f"{name} must be one or more finite numbers, but is {numbers.tolist()}.")
    return tuple(numbers.tolist())

"""A design of the user's own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smweibull.data.sample import Sample, read_arguments
from smweibull.data.stack import Stack
from smweibull.designs.base import Design
from smweibull.designs.distribution import Frozen, TrueDistribution, freeze
from smweibull.errors import DataError
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import listed

_RANKED_COLUMNS = ("time", "status", "upper", "resolution", "rank", "set_size")
_COLUMNS = (*_RANKED_COLUMNS, "entry", "right_truncation", "removals", "freq_weights", "mode")


def _causes(table: pd.DataFrame, modes: tuple[str, ...]) -> FloatArray:
    """The column "mode" coded as `Stack.causes` is. A blank stands for any of the `modes`."""
    labels = table["mode"] if "mode" in table else pd.Series(None, table.index, object)
    codes = labels.astype(object).map({name: 2.0**j for j, name in enumerate(modes)})
    if (unknown := labels.notna() & codes.isna()).any():
        raise DataError(
            f"'mode' holds {labels[unknown].iloc[0]!r}, but the modes are {listed(modes)}."
        )
    return codes.astype(float).fillna(2.0 ** len(modes) - 1).to_numpy()


def _read(table: pd.DataFrame, true_dist: TrueDistribution, dist: Frozen) -> Sample:
    arguments = {"endog" if n == "time" else n: table[n] for n in table if n != "mode"}
    whole_line = dist.support()[0] < 0
    sample = read_arguments(arguments, "raise", "whole line" if whole_line else "positive")
    if true_dist.causes:
        causes = _causes(table, true_dist.causes) * (sample.rows.ended > 0)
        return replace(sample, rows=replace(sample.rows, causes=causes))
    if "mode" in table:
        raise DataError("'mode' is for a distribution of competing modes. Leave it out.")
    return sample


@dataclass(frozen=True, repr=False)
class Custom(Design, kind="Custom"):
    """Any design: ``function(dist, rng)`` returns one sample as a DataFrame.

    It has the column ``time``, and any of ``status``, ``upper``, ``entry``, ``right_truncation``,
    ``resolution``, ``removals``, ``freq_weights``, ``rank`` and ``set_size``, as a model takes
    them. Samples may differ in length. Draw with `rng` alone, so that a seed repeats a study.
    For covariates, put the design in a `Regression`. Of competing modes, a failure's cause is
    unknown unless a column ``mode`` names it, as in the samples of the other designs.

    >>> def two_rigs(dist, rng):
    ...     life, stop = dist.rvs(4, random_state=rng), np.array([5, 5, 20, 20])
    ...     return pd.DataFrame({"time": np.minimum(life, stop), "status": life <= stop})
    >>> sw.designs.Custom(two_rigs).sample(sw.distribution("weibull", scale=9, shape=2)).shape
    (4, 2)
    """

    function: Callable[[Frozen, np.random.Generator], pd.DataFrame]

    _can_be_contaminated = False
    _varies = True

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError("Custom takes a function(dist, rng) that returns a sample's DataFrame.")

    def __repr__(self) -> str:
        return f"Custom({getattr(self.function, '__name__', 'function')})"

    @property
    def _width(self) -> int:
        return 656  # unknown; with this, a study draws a hundred samples at a time

    @property
    def _own_tables(self) -> bool:
        return True

    def _call(self, dist: Frozen, rng: np.random.Generator) -> pd.DataFrame:
        try:
            table = self.function(dist, rng)
        except Exception as error:
            raise DataError(
                f"Your design {self!r} raised {type(error).__name__}: {error}. It is called as "
                "function(dist, rng), with a frozen distribution and a NumPy Generator."
            ) from error
        if not isinstance(table, pd.DataFrame):
            raise DataError(
                f"Your design {self!r} returned {type(table).__name__}. It must return a DataFrame "
                "with the column 'time'."
            )
        return table.copy()

    def _check_columns(self, tables: list[pd.DataFrame]) -> None:
        first, *others = dict.fromkeys(tuple(table.columns) for table in tables)
        names, ranked = set(first), {"rank", "set_size"} & set(first)
        if any(set(other) != names or len(other) != len(first) for other in others):
            remedy = "It must return the same ones for every sample."
        elif "time" not in names or not names <= set(_COLUMNS) or len(names) < len(first):
            remedy = f"It needs 'time', and may have {listed(_COLUMNS[1:])}, once each."
        elif ranked and (len(ranked) < 2 or not names <= set(_RANKED_COLUMNS)):
            remedy = "Ranked sets need 'rank' and 'set_size', and no truncation, counts or modes."
        else:
            return
        raise DataError(f"Your design {self!r} returned the columns {list(first)}. {remedy}")

    def _check_one(self, table: pd.DataFrame, true_dist: TrueDistribution, dist: Frozen) -> None:
        try:
            if len(table):
                _read(table, true_dist, dist)
        except (DataError, TypeError) as error:
            why = str(error).partition(", or pass missing=")[0].rstrip(".")
            raise DataError(f"Your design {self!r} returned a bad sample. {why}.") from error

    def _tables_and_stack(
        self, true_dist: TrueDistribution, count: int, rng: np.random.Generator
    ) -> tuple[list[pd.DataFrame], Stack]:
        if true_dist.stretch != 1:
            raise DataError("A Custom design in a Regression needs one of sw.distribution's.")
        dist = true_dist.frozen
        if dist is None and true_dist.family is not None and true_dist.eta is not None:
            dist = freeze(true_dist.family, true_dist.eta)
        tables = [self._call(dist, rng) for _ in range(count)]
        self._check_columns(tables)
        joined = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
        try:
            sample = _read(joined, true_dist, dist)
        except (DataError, TypeError):
            for table in tables:  # read singly, so that the error has one sample's row numbers
                self._check_one(table, true_dist, dist)
            raise DataError(f"Your design {self!r} returned no rows.") from None
        lengths = [len(table) for table in tables]
        sample_of_row = np.arange(count).repeat(lengths)[sample.informative]
        sizes = np.bincount(sample_of_row, minlength=count)[:, None]
        if not sizes.any():
            raise DataError(f"Your design {self!r} returned no unit that was ever at risk.")
        place = np.arange(sizes.max())
        rows = np.minimum(np.cumsum(sizes)[:, None] - sizes + place, len(sample_of_row) - 1)
        return tables, sample.stack.regrouped(rows, place < sizes)

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        return self._tables_and_stack(true_dist, count, rng)[1]

    def _tables(
        self, true_dist: TrueDistribution, count: int, rng: np.random.Generator, part: slice
    ) -> list[pd.DataFrame]:
        return self._tables_and_stack(true_dist, count, rng)[0][part]

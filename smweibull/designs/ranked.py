"""Ranked set sampling."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from smweibull.data.columns import Column, as_floats, column_of
from smweibull.data.stack import Stack
from smweibull.designs import expected
from smweibull.designs.base import Columns, Design, check_time, hazard_by
from smweibull.designs.distribution import TrueDistribution
from smweibull.errors import DataError, check_choice, whole_number
from smweibull.limits import MOST_IN_A_SET, MOST_UNITS, check_limit
from smweibull.numerics.arrays import FloatArray, Seed
from smweibull.remedies import listed


def ranked_hazards(ranks: Stack, count: int, rng: np.random.Generator) -> FloatArray:
    """Cumulative hazards at failure for each row's rank and set size, which may be 1 of 1."""
    size = (count, ranks.width)
    # F is Beta(i, k - i + 1), so its odds are a ratio of gammas: exact in both tails.
    above, below = ranks.mates
    odds = rng.standard_gamma(below + 1, size) / rng.standard_gamma(above + 1, size)
    return np.log1p(odds)


@dataclass(frozen=True)
class RankedRows(Design):
    """Any mix of ranks and set sizes: one pair for each unit that is measured."""

    pairs: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, stack: Stack) -> RankedRows:
        above, below = stack.mates
        rank, size = (a[0].astype(np.int64) for a in (1 + below, 1 + below + above))
        base = int(size.max()) + 1
        codes, counts = np.unique(rank * base + size, return_counts=True)
        pairs: list[tuple[int, int]] = []
        for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
            pairs += repeat(divmod(code, base), count)
        return cls(tuple(pairs))

    @property
    def _width(self) -> int:
        return len(self.pairs)

    def _columns(self, stack: Stack) -> Columns:
        rank, size = np.transpose(self.pairs)
        return {"time": stack.time, "rank": rank, "set_size": size}

    @property
    def _ranks(self) -> Stack:
        rank, size = np.array(self.pairs, dtype=float).T[:, None]
        ones = np.ones_like(rank)
        return Stack(ones, ones, 0 * ones, mates_above=size - rank, mates_below=rank - 1)

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        ranks = self._ranks
        return replace(ranks, time=true_dist.quantile(np.log(ranked_hazards(ranks, count, rng))))


@dataclass(frozen=True, repr=False)
class RankedSet(Design, kind="RankedSet"):
    """Ranked set sampling: each cycle measures one unit from each of `set_size` sets.

    Parameters
    ----------
    set_size, cycles : int
    kind : {"balanced", "l", "median", "maxima", "minima"}
        From the j-th set, "balanced" measures rank j. "l" keeps that rank between ``trim + 1``
        and ``set_size - trim``, and "median" is "l" with the largest trim. The moving-extremes
        designs measure the largest or the smallest of a set of j.
    trim : int
        For "l".
    correlation : float
        Below 1, sets are ranked by a cheap variable whose normal scores have this correlation
        with those of the measurement. At 0, the ranks are random.
    time : float, optional
        Measurements stop there, as at a rig's greatest load, and the samples have a ``status``.

    Examples
    --------
    >>> design = sw.designs.RankedSet(5, kind="l", trim=1)
    >>> design.sample(sw.distribution("exponential", scale=1))["rank"].tolist()
    [2, 2, 3, 4, 4]

    References
    ----------
    McIntyre (1952); Chen, Bai and Sinha (2004). See the manual's methods page.
    """

    set_size: int
    cycles: int = 1
    kind: Literal["balanced", "l", "median", "maxima", "minima"] = "balanced"
    trim: int = 0
    correlation: float = field(default=1.0, kw_only=True)
    time: float | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        unusual = {"correlation": self.correlation != 1, "time": self.time is not None}
        shown = [(name, value) for name, value in self._record().items() if unusual.get(name, True)]
        return f"RankedSet({', '.join(f'{name}={value!r}' for name, value in shown)})"

    def __post_init__(self) -> None:
        self._check_counts(set_size=1, cycles=1, trim=0)
        whole_number("set_size", self.set_size, most=MOST_IN_A_SET)
        check_choice("kind", self.kind, ("balanced", "l", "median", "maxima", "minima"))
        if not (isinstance(self.correlation, Real) and 0 <= float(self.correlation) <= 1):
            raise DataError(f"correlation must be from 0 to 1, but is {self.correlation!r}.")
        if self.time is not None:
            check_time(self.time, "time=None")
        if self.trim and self.kind != "l":
            raise DataError(f"trim applies to kind='l' only, not {self.kind!r}. Leave it out.")
        if self.trim > (most := (self.set_size - 1) // 2):
            raise DataError(
                f"trim={self.trim} leaves no rank in a set of {self.set_size}. "
                f"Use a trim of at most {most}, or larger sets."
            )

    @cached_property
    def _rows(self) -> RankedRows:
        k = self.set_size
        trim = (k - 1) // 2 if self.kind == "median" else self.trim
        if self.kind in ("maxima", "minima"):
            cycle = [(j if self.kind == "maxima" else 1, j) for j in range(1, k + 1)]
        else:
            cycle = [(min(max(j, trim + 1), k - trim), k) for j in range(1, k + 1)]
        return RankedRows(tuple(cycle) * self.cycles)

    @property
    def _width(self) -> int:
        return self.set_size * self.cycles

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        ranks = self._rows._ranks
        w = np.log(ranked_hazards(ranks, count, rng))
        if self.correlation < 1:  # `w` is the ranking variable's, and becomes the measurement's
            score = -self.correlation * special.ndtri_exp(-np.exp(w))
            score += np.sqrt(1 - self.correlation**2) * rng.standard_normal(w.shape)
            w = np.log(-special.log_ndtr(-score))
        stack = replace(ranks, time=true_dist.quantile(w))
        if self.time is None:
            return stack
        hazard_by(true_dist, self.time)
        failed = (stack.time <= self.time).astype(float)
        return replace(
            stack, time=np.minimum(stack.time, self.time), failed=failed, right_censored=1 - failed
        )

    def _expected(self, true_dist: TrueDistribution) -> Stack:
        if self.correlation < 1:
            raise DataError(
                "Wrong ranks bias a fit, and no formula allows for it. Use sw.simulate."
            )
        cycle = replace(self, cycles=1)._rows._ranks
        cycle = replace(cycle, weight=self.cycles * cycle.failed)
        stop = np.inf if self.time is None else hazard_by(true_dist, self.time)
        return expected.of_ranks(cycle, lambda w, rows: true_dist.quantile(w), stop)

    def _columns(self, stack: Stack) -> Columns:
        status = {} if self.time is None else super()._columns(stack)
        return status | self._rows._columns(stack)

    def draw(
        self, population: pd.DataFrame, column: str, rank_by: str | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw the sets from real units, without replacement.

        Each set is ranked by `rank_by` or, by default, by the measurement `column` itself. The
        result has the chosen rows, with ``time`` (a copy of `column`), ``rank`` and ``set_size``.
        """
        if self.correlation < 1 or self.time is not None:
            raise DataError(
                "correlation and time are for simulated units. Leave them out, and rank real ones "
                "by rank_by=."
            )
        check_limit(self._width, MOST_UNITS, "sets", "Use fewer cycles.")
        ranks, sizes = np.transpose(self._rows.pairs)
        if sizes.sum() > len(population):
            raise DataError(
                f"The design ranks {sizes.sum():,} units, but the population has only "
                f"{len(population):,}. Use fewer cycles, or smaller sets."
            )
        added = ("rank", "set_size") if column == "time" else ("time", "rank", "set_size")
        if taken := [name for name in added if name in population]:
            raise DataError(f"The result needs the name {listed(taken)}. Rename that column.")
        measured, keys = (_numbers(population, name) for name in (column, rank_by or column))
        units = np.random.default_rng(rng).choice(len(population), sizes.sum(), replace=False)
        by_set = np.lexsort((keys[units], np.arange(len(sizes)).repeat(sizes)))
        chosen = units[by_set[np.cumsum(sizes) - sizes + ranks - 1]]
        return population.iloc[chosen].assign(time=measured[chosen], rank=ranks, set_size=sizes)


def _numbers(population: pd.DataFrame, name: str) -> FloatArray:
    column = column_of(population, name)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        column = column.cat.codes.where(column.notna())
    values = as_floats(column, name, population.index)
    remedy = "so it cannot be drawn. Drop those rows."
    Column(name, values, population.index).refuse(np.isnan(values), remedy)
    return values

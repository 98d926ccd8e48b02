"""Units at risk, and how many of them will fail within a horizon.

That count is a sum of binomials, one for each kind of unit. Its distribution is averaged over
parameter draws, each of which the whole fleet shares: the direct bootstrap of Tian, Meng,
Nordman and Meeker (2022, Journal of the American Statistical Association 117).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.families.aged import remaining_life
from smweibull.families.base import Distribution
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, blocks
from smweibull.numerics.special import cdf_from_w

_STRATA = 500  # beyond so many kinds of unit, those of nearly equal risk are drawn together
_STRATA_BY_MODE = 60  # as each of those takes an integral
_MOST_FLEETS, _MOST_BINOMIALS = 20_000, 10**6  # that are simulated


class RiskSet(NamedTuple):
    """`size` rows of covariates, each perhaps with an offset and a present age."""

    space: Parametrization
    size: int
    covariates: dict[str, FloatArray]
    offset: FloatArray | None
    age: FloatArray | None

    @property
    def distribution(self) -> Distribution:
        when_new = self.space.distribution
        return when_new if self.age is None else remaining_life(when_new)

    def etas(self, params: FloatArray) -> list[FloatArray]:
        """The link parameters of `distribution`, each (R, n)."""
        etas = self.space.etas(params, self.space.matrices(self.covariates), self.offset)
        if self.age is not None:
            etas = [*etas, self.age]
        return [np.broadcast_to(eta, (len(params), self.size)) for eta in etas]

    def part(self, rows: IntArray) -> RiskSet:
        covariates = {key: matrix[rows] for key, matrix in self.covariates.items()}
        offset, age = (None if a is None else a[rows] for a in (self.offset, self.age))
        return RiskSet(self.space, len(rows), covariates, offset, age)

    def distinct(self) -> tuple[RiskSet, IntArray]:
        """One of each kind of row, and which of those each row is."""
        columns = [a for a in (self.offset, self.age) if a is not None]
        columns += [column for matrix in self.covariates.values() for column in matrix.T]
        codes = np.zeros(self.size, dtype=np.intp)
        for column in columns:
            levels, values = pd.factorize(column, use_na_sentinel=False)
            codes = pd.factorize(codes * len(values) + levels)[0]
        first = np.empty(codes.max(initial=-1) + 1, dtype=np.intp)
        first[codes] = np.arange(self.size)
        return self.part(first), codes


class Fleet(NamedTuple):
    """`units` of each kind. Failures after `max_age` do not count."""

    kinds: RiskSet
    units: FloatArray
    max_age: float = np.inf
    cause: str | None = None  # the one whose failures count, if not all do

    def part(self, rows: IntArray) -> Fleet:
        return self._replace(kinds=self.kinds.part(rows), units=self.units[rows])

    def chances(self, params: FloatArray, horizon: float) -> FloatArray:
        """The probability (R, n) that a unit of each kind fails within the horizon."""
        assert self.kinds.age is not None
        life, chances = self.kinds.distribution, []
        time = np.clip(self.max_age - self.kinds.age, 0.0, horizon)
        for block in blocks(len(params), self.kinds.size, 2**16):
            etas = self.kinds.etas(params[block])
            if self.cause is None:
                chances.append(cdf_from_w(life.w(time, etas)))
            else:
                chances.append(life.cdf_by_cause(self.cause, time, etas))
        return np.vstack(chances)

    def _stratified(self, params: FloatArray, horizon: float) -> tuple[Fleet, FloatArray]:
        """One kind for each stratum of risk, and the factor that gives it the stratum's hazard."""
        most = _STRATA if self.cause is None else _STRATA_BY_MODE
        if self.kinds.size <= most:
            return self, np.ones(1)
        (chance,) = self.chances(params, horizon)
        order = np.argsort(chance, kind="stable")
        units, expected = self.units[order], (self.units * chance)[order]
        # Half of the strata share out the units, and half the failures to expect.
        size = units / units.sum() + (expected / expected.sum() if expected.any() else 0.0)
        cumulative = (np.cumsum(size) - size / 2) / size.sum()
        starts = np.unique(np.floor(cumulative * most), return_index=True)[1]
        middle = order[(starts + np.append(starts[1:], len(order)) - 1) // 2]
        totals = np.add.reduceat(units, starts)
        factor = np.log1p(-np.add.reduceat(expected, starts) / totals) / np.log1p(-chance[middle])
        return self.part(middle)._replace(units=totals), np.where(np.isfinite(factor), factor, 1.0)

    def risks(
        self, centre: FloatArray, params: FloatArray, horizon: float
    ) -> tuple[FloatArray, FloatArray]:
        """The units of each stratum, and their chances (R, n) at each of `params`."""
        fleet, factor = self._stratified(centre, horizon)
        return fleet.units, -np.expm1(factor * np.log1p(-fleet.chances(params, horizon)))


def count_quantiles(
    units: FloatArray, chances: FloatArray, levels: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """The least counts that are not exceeded with these probabilities."""
    invalid = np.isnan(chances).any(axis=1)  # such as mirrored weights that are out of range
    if invalid.mean() > 0.1:
        return np.full(len(levels), np.nan)
    chances = chances[~invalid]
    repeats = max(1, min(_MOST_FLEETS, _MOST_BINOMIALS // len(units)) // len(chances))
    drawn = rng.binomial(
        units.astype(np.int64)[:, None], chances[:, :, None], (*chances.shape, repeats)
    )
    return np.quantile(drawn.sum(axis=1), levels, method="inverted_cdf").astype(float)


def comes_from_limit(
    units: FloatArray, chances: FloatArray, at_limit: BoolArray, levels: FloatArray
) -> bool:
    """Whether the draws `at_limit` fill over half of the tail beyond a bound, and move it."""
    if at_limit.all() or not at_limit.any():
        return bool(at_limit.any())
    expected = chances @ units
    inside = np.flatnonzero(~at_limit)
    middle = inside[np.argsort(expected[inside])[[len(inside) // 2]]]
    for level in levels:
        quantile = np.quantile(expected, level)
        beyond = expected <= quantile if level < 0.5 else expected >= quantile
        if (beyond & at_limit).mean() <= min(level, 1 - level) / 2:
            continue
        # A small fleet's bound may be none or all of it, whatever the parameters.
        rng = np.random.default_rng(0)
        bound = count_quantiles(units, chances, np.array([level]), rng).item()
        if bound != count_quantiles(units, chances[middle], np.array([level]), rng).item():
            return True
    return False

"""Units whose future is asked about."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.families.aged import remaining_life
from smweibull.families.base import Distribution
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray, IntArray


class RiskSet(NamedTuple):
    """`size` rows of covariates, each perhaps with an offset and an age that it has reached."""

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
        """Those of `distribution`, each (R, n)."""
        etas = self.space.etas(params, self.space.matrices(self.covariates), self.offset)
        every = etas if self.age is None else [*etas, self.age]
        return [np.broadcast_to(eta, (len(params), self.size)) for eta in every]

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
            own, values = pd.factorize(column, use_na_sentinel=False)
            codes = pd.factorize(codes * len(values) + own)[0]
        first = np.empty(codes.max(initial=-1) + 1, dtype=np.intp)
        first[codes] = np.arange(self.size)
        return self.part(first), codes

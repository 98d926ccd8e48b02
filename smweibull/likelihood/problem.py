"""What is to be estimated, and the answer."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smweibull.data.batch import Batch
from smweibull.data.scheme import progressive_removals
from smweibull.families.base import Family
from smweibull.families.weibull import Weibull
from smweibull.likelihood.objective import Objective, log_likelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray, IntArray, Rows
from smweibull.numerics.newton import Status


@dataclass(frozen=True, eq=False)
class Problem:
    """Samples, and the parameters to estimate from each."""

    batch: Batch
    space: Parametrization
    constants: dict[int, FloatArray] = field(default_factory=dict)  # kept by `starts.constant`

    @property
    def family(self) -> Family:
        return self.space.family

    @cached_property
    def likelihood(self) -> Objective:
        return log_likelihood(self.batch, self.space)

    @cached_property
    def log_times(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Log times with their counts of failures and of units, as Weibull kernels take them."""
        batch = self.batch
        return np.log(batch.time), batch.weighted(batch.failed), batch.weighted(batch.units)

    @cached_property
    def removals(self) -> FloatArray | None:
        """The progressive scheme, if the samples come from an exact design."""
        return progressive_removals(self.batch)

    @cached_property
    def plain(self) -> bool:
        """Right-censored samples without covariates, whose scale is to be estimated."""
        batch = self.batch
        simple = batch.right_censored and not batch.has_covariates and not batch.ranked
        return simple and self.space.is_free(0)

    @property
    def plain_weibull(self) -> bool:
        return self.plain and isinstance(self.family, Weibull)

    @property
    def ranked_weibull(self) -> bool:
        """Ranked sets without covariates or weights, for a Weibull with nothing held."""
        batch, free = self.batch, len(self.space.free) == 2
        simple = batch.ranked and batch.weight is None and not batch.has_covariates
        return simple and free and isinstance(self.family, Weibull)

    def samples(self, rows: Rows) -> Problem:
        return Problem(self.batch.samples(rows), self.space)


class Estimates(NamedTuple):
    """Internal parameters (B, P), and for each sample the `Status` of its search."""

    params: FloatArray
    status: IntArray
    iterations: int = 0

    @classmethod
    def where_finite(cls, params: FloatArray) -> Estimates:
        """The answer of a kernel that marks its failures with NaN."""
        status = np.zeros(len(params), dtype=np.intp)
        if not (finite := np.isfinite(params)).all():
            lost = ~finite.all(axis=1)
            params[lost], status[lost] = np.nan, Status.NONE
        return cls(params, status)

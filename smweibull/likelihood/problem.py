"""What is to be estimated, and the answer."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smweibull.data.scheme import progressive_removals
from smweibull.data.stack import Stack
from smweibull.families.base import Distribution
from smweibull.families.weibull import WeibullFamily
from smweibull.likelihood.concave import Concave, applies
from smweibull.likelihood.objective import Objective
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.rows import log_likelihood
from smweibull.numerics.arrays import FloatArray, IntArray, Rows
from smweibull.numerics.newton import Status


@dataclass(frozen=True, eq=False)
class Problem:
    """Samples, and the parameters to estimate from each."""

    stack: Stack
    space: Parametrization
    constants: dict[int, FloatArray] = field(default_factory=dict)  # kept by `starts.constant`

    @property
    def distribution(self) -> Distribution:
        return self.space.distribution

    @cached_property
    def objective(self) -> Objective:
        return log_likelihood(self.stack, self.space)

    @cached_property
    def log_times(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Log times with their counts of failures and of units, as Weibull kernels take them."""
        stack = self.stack
        return np.log(stack.time), stack.weighted(stack.failed), stack.weighted(stack.units)

    @cached_property
    def concave(self) -> Concave | None:
        """The likelihood in its concave form, where it has one."""
        return Concave(self.stack, self.space) if applies(self.stack, self.space) else None

    @cached_property
    def removals(self) -> FloatArray | None:
        """The progressive scheme, if the samples come from an exact design."""
        return progressive_removals(self.stack)

    @property
    def plain(self) -> bool:
        """Right-censored samples without covariates, whose scale is to be estimated."""
        return self.stack.plain and self.space.free_location

    @cached_property
    def plain_weibull(self) -> bool:
        return self.plain and isinstance(self.distribution, WeibullFamily)

    @property
    def ranked_weibull(self) -> bool:
        """Ranked sets without covariates or weights, for a Weibull with nothing held."""
        simple, free = self.stack.measured_ranks, len(self.space.free) == 2
        return simple and free and isinstance(self.distribution, WeibullFamily)

    def samples(self, rows: Rows) -> Problem:
        return Problem(self.stack.samples(rows), self.space)


class Estimates(NamedTuple):
    """Internal parameters (B, P), and for each sample the `Status` of its search."""

    params: FloatArray
    status: IntArray
    iterations: int = 0

    @classmethod
    def where_finite(cls, params: FloatArray) -> Estimates:
        """The answer of a kernel that marks its failures with NaN."""
        status = np.zeros(len(params), dtype=np.intp)
        if np.count_nonzero(finite := np.isfinite(params)) < params.size:
            lost = ~finite.all(axis=1)
            params[lost], status[lost] = np.nan, Status.NONE
        return cls(params, status)

"""What a model supplies, so that it can be fitted, bounded, resampled and saved.

A model must give its log-likelihood by independent unit, with derivatives. All else is optional:
without its own starts or maximizer it gets the general ones, and without a sampler the methods that
draw from the fit are refused. Most models need not write derivatives: see `unit_sums`.

Shapes are written with B for the samples of a stack, n for its rows, U for its independent units,
and P for the internal parameters of `space`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from smweibull.data.stack import Stack
from smweibull.families.base import Distribution
from smweibull.likelihood.objective import Objective
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import ALL, BoolArray, FloatArray, IntArray, Rows
from smweibull.numerics.newton import Status

if TYPE_CHECKING:
    from smweibull.likelihood.concave import Concave

# From a number of samples and a generator to those samples.
Sampler = Callable[[int, np.random.Generator], Stack]


class UnitTerms(NamedTuple):
    """The log-likelihood, unit by unit. Each of the U stands for `count` equal units, or none."""

    loglike: FloatArray  # (B, U)
    score: FloatArray  # (B, U, P)
    count: FloatArray  # type: ignore[assignment]
    cluster: IntArray | None = None  # (U,): a code for each, if the units are in clusters


class Estimates(NamedTuple):
    """Internal parameters (B, P), and for each sample the `Status` of its search."""

    params: FloatArray
    status: IntArray
    iterations: int = 0

    @classmethod
    def where_finite(cls, params: FloatArray) -> Estimates:
        """The answer of a solver that marks its failures with NaN."""
        status = np.zeros(len(params), dtype=np.intp)
        if np.count_nonzero(finite := np.isfinite(params)) < params.size:
            failed = ~finite.all(axis=1)
            params[failed], status[failed] = np.nan, Status.NONE
        return cls(params, status)


class LocalMaxima(NamedTuple):
    """The S best local maxima of each sample, in order. The value is -inf where there are fewer."""

    params: FloatArray  # (S, B, P)
    value: FloatArray  # (S, B)
    iterations: int


class NoEstimateReason(NamedTuple):
    """Why a sample has no estimate, in words for the user."""

    reason: str
    rows: BoolArray | None = None  # those that drive a coefficient to infinity, if that is why
    narrows: bool = False  # whether it is the shape that grows without limit


class InitialFit(NamedTuple):
    """A Weibull fit that takes every failure as exact, from which starting values are measured."""

    location: FloatArray  # (B, p): the coefficients of the log scale
    shape: FloatArray
    low: FloatArray  # the least residual
    high: FloatArray  # the greatest residual


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """A model's likelihood for each sample of `stack`, as a function of the parameters `space`."""

    stack: Stack
    space: Parametrization
    constants: dict[int, FloatArray] = field(
        default_factory=dict
    )  # cache of `starts.constant_direction`

    # What every model supplies.

    @property
    @abstractmethod
    def objective(self) -> Objective:
        """The log-likelihood of each sample, with its gradient and Hessian."""

    @abstractmethod
    def unit_terms(
        self, params: FloatArray, samples: Rows = ALL, clusters: IntArray | None = None
    ) -> UnitTerms:
        """The same by independent unit, at ``params[i]`` for ``samples[i]``.

        `clusters` has a code for each row, which is handed back as one for each unit.
        """

    # What a model may supply. None stands for the general method, or for a refusal.

    def starts(self, initial: InitialFit) -> FloatArray | None:
        """S starting points (S, B, P). By default they follow from each `Parameter.starts`."""
        return None

    def starts_at(self, initial: InitialFit, values: Sequence[FloatArray]) -> FloatArray | None:
        """The same at S given link values (S, B or 1) of each parameter, as a profile needs."""
        return None

    def maximize(self, start: FloatArray | None, maxiter: int | None) -> Estimates | None:
        """The maximum by a method of the model's own. By default, Newton's method finds it."""
        return None

    def sampler(self, params: FloatArray) -> Sampler | None:
        """What repeats this one sample's experiment, with `params` (1, P) as the truth."""
        return None

    def no_maximum_reason(self) -> NoEstimateReason | None:
        """Why this one sample has no finite or no unique maximum, where that can be proved."""
        return None

    def local_maxima(self) -> LocalMaxima | None:
        """For a likelihood that often has several, the best few. Bounds then allow for them."""
        return None

    def upper_limits(self, initial: InitialFit) -> FloatArray | None:
        """Limits (B, P) that keep a profile away from where the likelihood is unbounded."""
        return None

    # What shared code derives from those.

    @property
    def distribution(self) -> Distribution:
        return self.space.distribution

    @property
    def concave(self) -> Concave | None:
        """The likelihood in a concave form, which is quicker to profile, if it has one."""
        return None

    def with_stack(self, stack: Stack, space: Parametrization | None = None) -> Self:
        """The same model of other data, and perhaps with other covariates or held parameters."""
        return type(self)(stack, self.space if space is None else space)

    def samples(self, rows: Rows) -> Self:
        return self.with_stack(self.stack.samples(rows))

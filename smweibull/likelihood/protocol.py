"""What a model supplies, so that it can be fitted, given confidence intervals, and resampled.

A model must give its log-likelihood by independent unit, with derivatives. All else is optional:
without its own starts or maximizer it gets the general ones, and without a sampler the methods that
draw from the fit are refused. Most models need not write derivatives: see `unit_sums`.

A `Stack` holds B samples of n rows as (B, n) arrays: a user's data are one sample, and a bootstrap
has many. They have U independent units. The P *internal* parameters are those that the search
moves: each is on its link scale, such as the log, and `space` maps them to ``results.params``.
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
    """The log-likelihood, unit by unit. `count` is each one's frequency weight, perhaps 0."""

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
            params[failed], status[failed] = np.nan, Status.NO_ESTIMATE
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
    shape_diverges: bool = False  # whether it is the shape that grows without limit


class InitialFit(NamedTuple):
    """A Weibull fit that takes every failure as exact, relative to which the starts are set."""

    location: FloatArray  # (B, its coefficients): those of log(scale)
    shape: FloatArray
    low: FloatArray  # the least residual, log(time) - log(scale)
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

    # What a model may supply. Each returns None by default.

    def starts(self, initial: InitialFit) -> FloatArray | None:
        """S starting points (S, B, P). By default they follow from each `Parameter.starts`."""
        return None

    def starts_at(self, initial: InitialFit, values: Sequence[FloatArray]) -> FloatArray | None:
        """Starts with each parameter at S given link values (S, B or 1), as a profile needs."""
        return None

    def maximize(self, start: FloatArray | None, maxiter: int | None) -> Estimates | None:
        """The maximum by a method of the model's own. By default, Newton's method finds it."""
        return None

    def sampler(self, params: FloatArray) -> Sampler | None:
        """What simulates this one sample's experiment at `params` (1, P).

        Any counts have been written out as rows. Without it, the parametric bootstrap is refused.
        """
        return None

    def no_maximum_reason(self) -> NoEstimateReason | None:
        """Why this one sample has no finite or no unique maximum, where that can be proved."""
        return None

    def local_maxima(self) -> LocalMaxima | None:
        """For a likelihood that often has several, the best few. Intervals allow for them."""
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

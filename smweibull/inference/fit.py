"""The one interface between a model and all that is inferred from it.

A fit offers its parameters, each unit's log-likelihood with derivatives, a way to draw new data,
and a way to refit. Intervals, tests, bootstraps and studies are written against that alone.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeVar, cast

import numpy as np

from smweibull.data.stack import Stack
from smweibull.designs.base import Design
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.likelihood.space import Space
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import ALL, BoolArray, FloatArray, IntArray, Rows
from smweibull.numerics.newton import Expansion, Status

T = TypeVar("T")

CovType = Literal["nonrobust", "HC0", "HC1", "cluster"]
Resampling = Literal["parametric", "cases"]
Drawn = Literal["parametric", "cases", "rescaled"]  # the last are from a `MOutOfN`


class CovarianceType(NamedTuple):
    """How far the model is trusted: wholly, for independent units, or for independent clusters."""

    cov_type: CovType = "nonrobust"
    clusters: IntArray | None = None  # a code from 0 for each row
    correction: bool = True
    groups: int = 0  # the number of clusters, which outlives their codes; 0 if not known
    degrees: float = np.inf  # of the t distribution that Wald statistics are referred to


NONROBUST = CovarianceType()


class UnitTerms(NamedTuple):
    """Samples' log-likelihoods, unit by unit. A row stands for `count` equal units, or none."""

    loglike: FloatArray  # (B, n)
    score: FloatArray  # (B, n, P)
    count: FloatArray  # type: ignore[assignment]
    cluster: IntArray | None  # (n,)


class Resampler(NamedTuple):
    """Draws stacks like one of a fit's own, of about `width` rows a sample."""

    kind: Drawn
    width: int
    draw: Callable[[int, np.random.Generator], Stack]


class MOutOfN(NamedTuple):
    """Draws stacks like a fit's own, but with only this `share` of its units."""

    resampler: Resampler
    share: float


class Replicates(NamedTuple):
    """Refits of one sample's resamples. Those without an estimate are NaN."""

    kinds: tuple[Drawn, ...]  # for each of the fit's stacks
    params: FloatArray  # (R, P)
    cov: FloatArray  # (R, P, P): what studentises each
    own_cov: FloatArray  # (1, P, P): the same for the sample itself

    @property
    def kind(self) -> str:
        return " and ".join(dict.fromkeys(self.kinds))

    @property
    def found(self) -> BoolArray:
        return ~np.isnan(self.params[:, 0])

    @property
    def n_failed(self) -> int:
        return int(np.count_nonzero(~self.found))


class PriorSummary(NamedTuple):
    """A prior as a summary shows it, with its median and its central 95%."""

    name: str
    text: str
    median: float
    lower: float
    upper: float


class Posterior(NamedTuple):
    """Points (N, P) with weights that add to 1, from `tried` of which some had none."""

    params: FloatArray
    weights: FloatArray
    tried: int
    priors_shown: list[PriorSummary]
    doubts: list[str]

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))


class CachedStatistics(NamedTuple):
    """All that a fit keeps of its data once they are freed: enough for its default summary."""

    loglike: FloatArray
    cov: FloatArray
    failure_message: str = ""
    replicates: Replicates | None = None
    design: Design | None = None
    whole_counts: bool = True
    # Of a fit with `intervals`: the method that they meant, its figures, and what it remarked.
    method: str | None = None
    answers: dict[str, FloatArray] | None = None
    remarks: tuple[str, ...] = ()
    # Which of "exact" bounds and "normal" draws held for the future, and the oldest age in the
    # data. Both are None in a file from before they were recorded.
    prediction_methods: tuple[str, ...] | None = None
    oldest: float | None = None


class Fit(ABC):
    """An estimate for each of B samples; a user's fit has one."""

    space: Space
    params: FloatArray  # (B, P), internal
    status: IntArray
    covariance_type: CovarianceType = NONROBUST
    kept: CachedStatistics | None = None  # set once the data are freed
    posterior: Posterior | None = None  # if the fit is by Bayes's rule, and `params` its medians
    intervals: str | None = None  # the method that the user made the default

    @property
    @abstractmethod
    def by_likelihood(self) -> bool:
        """Whether `params` is the maximum of the likelihood."""

    @property
    @abstractmethod
    def stacks(self) -> tuple[Stack, ...]:
        """The data: one stack, or several that were sampled independently."""

    @property
    @abstractmethod
    def resamplable(self) -> bool:
        """Whether the data are whole units or clusters, which can be drawn."""

    @abstractmethod
    def expand(self, params: FloatArray, stacks: Sequence[Stack] | None = None) -> Expansion:
        """The log-likelihood of each sample of the data, or of other `stacks`."""

    @abstractmethod
    def unit_terms(self, params: FloatArray, rows: Rows = ALL) -> UnitTerms:
        """At ``params[i]``, for sample ``rows[i]``."""

    @abstractmethod
    def surface(self) -> Surface:
        """The likelihood, seen from each sample's maximum."""

    @abstractmethod
    def profile_grid(self, cov: FloatArray) -> ProfileGrid:
        """The likelihood around its maximum, whose covariance is `cov`."""

    @abstractmethod
    def resamplers(self, kind: Resampling | None) -> list[Resampler]:
        """One for each stack: from the fitted model, by cases, or as suits its design."""

    @abstractmethod
    def refit(self, stacks: Sequence[Stack]) -> Self:
        """The same model, estimated in the same way from other data."""

    @abstractmethod
    def samples(self, rows: Rows) -> Self:
        """Some of the samples, as though their units were independent."""

    @abstractmethod
    def failure_message(self) -> str:
        """Why the one sample's answer is not an optimum."""

    @abstractmethod
    def without_data(self, keep: Callable[[Fit], CachedStatistics]) -> Self:
        """A copy that holds only what `keep` takes from it, and from each of its parts."""

    @property
    def parts(self) -> list[tuple[Fit, IntArray]]:
        """Fits that have nothing in common and make up this one, with their places in `params`."""
        return []

    @property
    def m_out_of_n(self) -> MOutOfN | None:
        """What the default bootstrap draws, where the sample is large enough for that."""
        return None

    @property
    def is_rescaled(self) -> bool:
        """Whether its default bootstrap is from a `m_out_of_n`, or was while it had data."""
        if self.kept is None:
            return self.m_out_of_n is not None
        return self.kept.replicates is not None and "rescaled" in self.kept.replicates.kinds

    @property
    def found(self) -> BoolArray:
        return self.status == Status.FOUND.value

    @property
    def is_nonrobust(self) -> bool:
        return self.covariance_type.cov_type == "nonrobust"

    @property
    def can_be_simulated(self) -> bool:
        """Whether samples that are drawn from the fitted model repeat the experiment."""
        return self.is_nonrobust and all(stack.unit is None for stack in self.stacks)

    @cached_property
    def loglike(self) -> FloatArray:
        return self.value(self.params) if self.kept is None else self.kept.loglike

    def value(self, params: FloatArray) -> FloatArray:
        """The log-likelihood alone."""
        return self.expand(params).value

    def information(self) -> FloatArray:
        """The observed information (B, P, P), at the maximum of the likelihood."""
        return -self.expand(self.params).hessian

    def by_parts(self, matrix: Callable[[Fit], FloatArray]) -> FloatArray:
        """A covariance (B, P, P), from that of each of `parts`."""
        return np.sum([self.space.embed(matrix(part), at) for part, at in self.parts], axis=0)

    @cached_property
    def _memory(self) -> dict[Hashable, object]:
        return {}

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute once. Nothing that is remembered is saved."""
        if key not in self._memory:
            self._memory[key] = compute()
        return cast(T, self._memory[key])

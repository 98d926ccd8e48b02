"""What inference asks of a fit, whichever model it is of.

Intervals, tests and bootstraps are written against `Fit` alone. `LikelihoodFit` implements it
from a model's `Likelihood`, and `JointFit` joins the fits of independent samples. Three more types
change what a fit answers: `Bayesian`, `WeibayesFit`, and `DataFree` after ``remove_data``.
`likelihood/protocol.py` explains samples, stacks and internal parameters.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeVar, cast

import numpy as np

from smweibull.data.stack import Stack
from smweibull.inference.targets import Target
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.likelihood.protocol import Sampler, UnitTerms
from smweibull.likelihood.space import Space
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import ALL, BoolArray, FloatArray, IntArray, Rows
from smweibull.numerics.newton import Expansion, Status

T = TypeVar("T")

CovType = Literal["nonrobust", "HC0", "HC1", "cluster"]
Resampling = Literal["parametric", "cases"]
ResampleKind = Literal[
    "parametric", "cases", "rescaled"
]  # the last are from the m-out-of-n bootstrap


class CovarianceType(NamedTuple):
    """How the covariance is estimated: from the model, or by a sandwich over units or clusters."""

    cov_type: CovType = "nonrobust"
    clusters: IntArray | None = None  # a code from 0 for each row
    correction: bool = True  # whether to apply the usual small-sample factor for clusters
    groups: int = 0  # the number of clusters, which is kept when the data are removed; or 0
    degrees: float = np.inf  # of the t distribution that Wald statistics are referred to


NONROBUST = CovarianceType()


class Resampler(NamedTuple):
    """Draws stacks like one of a fit's own, of about `width` rows a sample."""

    kind: ResampleKind
    width: int
    draw: Sampler


class MOutOfN(NamedTuple):
    """Draws stacks like a fit's own, but with only this `share` of its units."""

    resampler: Resampler
    share: float


class Replicates(NamedTuple):
    """Refits of R resamples of one sample. Those without an estimate are NaN."""

    kinds: tuple[ResampleKind, ...]  # for each of the fit's stacks
    params: FloatArray  # (R, P)
    cov: FloatArray  # (R, P, P): what studentizes each
    sample_cov: FloatArray  # (1, P, P): the same for the sample itself

    @property
    def kind(self) -> str:
        return " and ".join(dict.fromkeys(self.kinds))

    @property
    def found(self) -> BoolArray:
        return ~np.isnan(self.params[:, 0])

    @property
    def n_failed(self) -> int:
        return int(np.count_nonzero(~self.found))


class Fit(ABC):
    """An estimate of P parameters from each of B samples. A user's fit has one sample."""

    space: Space
    params: FloatArray  # (B, P), internal
    status: IntArray  # (B,): the `Status` of each search
    covariance_type: CovarianceType = NONROBUST
    intervals: str | None = None  # the interval method that the user made the default

    # The likelihood.

    @property
    @abstractmethod
    def by_likelihood(self) -> bool:
        """Whether `params` is the maximum of the likelihood."""

    @property
    @abstractmethod
    def stacks(self) -> tuple[Stack, ...]:
        """The data: one stack, or several that were sampled independently."""

    @abstractmethod
    def expand(self, params: FloatArray, stacks: Sequence[Stack] | None = None) -> Expansion:
        """Each sample's log-likelihood with its derivatives, or that of other `stacks`."""

    @abstractmethod
    def value(self, params: FloatArray) -> FloatArray:
        """The log-likelihood alone."""

    @abstractmethod
    def unit_terms(self, params: FloatArray, rows: Rows = ALL) -> UnitTerms:
        """The log-likelihood by independent unit, at ``params[i]`` for sample ``rows[i]``."""

    @abstractmethod
    def surface(self) -> Surface:
        """The log-likelihood in coordinates that are centred on each sample's maximum."""

    @abstractmethod
    def profile_grid(self, cov: FloatArray) -> ProfileGrid:
        """The points from which profiles are followed. `cov` is the covariance at the maximum."""

    @abstractmethod
    def failure_message(self) -> str:
        """Why the one sample's answer is not an optimum."""

    @property
    @abstractmethod
    def has_valid_loglike(self) -> bool:
        """Whether `loglike` can be compared: it is a maximum, or a finite limit at a boundary."""

    @cached_property
    def loglike(self) -> FloatArray:
        return self.value(self.params)

    def information(self) -> FloatArray:
        """The observed information (B, P, P), at the maximum of the likelihood."""
        return -self.expand(self.params).hessian

    @property
    def found(self) -> BoolArray:
        return self.status == Status.FOUND.value

    @property
    def is_nonrobust(self) -> bool:
        return self.covariance_type.cov_type == "nonrobust"

    # Resampling.

    @property
    @abstractmethod
    def resamplable(self) -> bool:
        """Whether the data are whole units or clusters, which can be drawn."""

    @property
    @abstractmethod
    def can_be_simulated(self) -> bool:
        """Whether samples that repeat the experiment can be drawn from the fitted model."""

    @abstractmethod
    def resamplers(self, kind: Resampling | None) -> list[Resampler]:
        """One for each stack: from the fitted model, by cases, or as suits the fit."""

    @abstractmethod
    def refit(self, stacks: Sequence[Stack]) -> Self:
        """The same model, estimated in the same way from other data."""

    @abstractmethod
    def samples(self, rows: Rows) -> Self:
        """The fit of some of the samples, with the nonrobust covariance."""

    @property
    def m_out_of_n(self) -> MOutOfN | None:
        """What the default bootstrap draws, where the sample is large enough for that."""
        return None

    @property
    def uses_m_out_of_n(self) -> bool:
        """Whether the default bootstrap is the m-out-of-n one."""
        return self.m_out_of_n is not None

    # Fits of independent samples.

    @property
    def parts(self) -> list[tuple[Fit, IntArray]]:
        """Fits that have nothing in common and make up this one, with their places in `params`."""
        return []

    def by_parts(self, matrix: Callable[[Fit], FloatArray]) -> FloatArray:
        """A covariance (B, P, P), from that of each of `parts`."""
        return np.sum([self.space.embed(matrix(part), at) for part, at in self.parts], axis=0)

    # What a posterior, a Weibayes fit or a new model may answer in its own way.

    @property
    def own_method(self) -> str | None:
        """The interval method that is both the default and the best, if the type decides that."""
        return None

    def unmet_need(self, method: str) -> str | None:
        """Ends the sentence "This method needs ...", for one that the type of fit rules out."""
        return None

    def estimate(self, target: Target) -> FloatArray:
        """The point estimate of a target, on its link scale."""
        return target(self.params)

    def standard_error(self, target: Target, cov: FloatArray) -> FloatArray:
        """Its standard error on the natural scale, by the delta method."""
        return target.estimate_and_error(self.params, cov)[1]

    def known_covariance(self) -> FloatArray | None:
        """The covariance (B, P, P), if it comes from neither the likelihood nor resamples."""
        return None

    # What only a fit has whose data `remove_data` has freed.

    @abstractmethod
    def without_rows(self) -> Self:
        """A copy that holds no array with a value for each row. See `data_free`."""

    @property
    def stored_method(self) -> str | None:
        """The method that `intervals` stood for when the data were freed."""
        return None

    @property
    def stored_replicates(self) -> Replicates | None:
        """The default bootstrap, if it was stored then."""
        return None

    def stored_answer(self, question: str) -> tuple[FloatArray, Sequence[str]] | None:
        """The figures that were stored then under this key, and the remarks that came with them."""
        return None

    # Work that several methods share.

    @cached_property
    def _cache(self) -> dict[Hashable, object]:
        return {}

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute once for this fit. Nothing in the cache is saved."""
        if key not in self._cache:
            self._cache[key] = compute()
        return cast(T, self._cache[key])

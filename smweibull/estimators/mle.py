"""Maximum likelihood, as an estimator. The search itself is in ``likelihood.search``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smweibull.estimators.base import Estimator
from smweibull.families.base import Distribution
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates, Likelihood, NoEstimateReason
from smweibull.likelihood.search import maximum
from smweibull.numerics.arrays import CACHE_BLOCK
from smweibull.remedies import fixing


@dataclass(frozen=True)
class MaximumLikelihood(Estimator, kind="mle"):
    """Maximum likelihood for any model. `start` is an internal vector to start from as well."""

    start: tuple[float, ...] | None = None
    maxiter: int | None = None

    _any_distribution = True

    @property
    def label(self) -> str:
        return "maximum likelihood"

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        return None

    def _block_size(self, likelihood: Likelihood) -> int:
        few_temporaries = isinstance(likelihood, LifetimeLikelihood) and likelihood.plain_weibull
        return 2**17 if few_temporaries else CACHE_BLOCK

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        start = None if self.start is None else np.array(self.start)
        return maximum(likelihood, start, self.maxiter)

    def _no_estimate_reason(self, likelihood: Likelihood) -> NoEstimateReason:
        if proven := likelihood.no_maximum_reason():
            return proven
        if isinstance(likelihood, LifetimeLikelihood) and (
            why := likelihood.failed_search_reason()
        ):
            return why
        stack, space = likelihood.stack, likelihood.space
        if space.threshold is not None and not space.threshold.free:
            cause = "The threshold must lie below the first failure."
        elif space.shape is not None and space.shape.keyword:
            cause = (
                "Each group with a shape of its own needs two distinct failures, or one with a "
                "later survivor: simplify the shape's formula."
            )
        elif stack.right_truncation is not None:
            cause = (
                "With right truncation, this happens when the failures show only the beginning of "
                "the distribution, which says nothing of its scale. Add the units that have not "
                "failed, as suspensions, or fix the scale with " + fixing() + "."
            )
        elif stack.entry is not None:
            cause = (
                "With late entry, this happens when the hazard falls faster than the family "
                "allows, and the shape tends to zero: fix the shape with " + fixing() + ", or try "
                "another family."
            )
        elif stack.left_censored is not None:
            cause = (
                "This happens when the share found failed does not rise with age, and the shape "
                "tends to zero: check the data, or fix the shape with " + fixing() + "."
            )
        else:
            cause = (
                "A parameter runs to zero or infinity: fix it with "
                + fixing()
                + ", or try a simpler family."
            )
        return NoEstimateReason(
            "No finite estimate exists: the likelihood has no maximum. " + cause
        )


@dataclass(frozen=True)
class NearbyMaximum(MaximumLikelihood):
    """The local maximum that `start` leads to, for resamples whose likelihood has several."""

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        return likelihood.maximize_near(np.array(self.start))


@dataclass(frozen=True)
class PosteriorMedian(Estimator, kind="posterior median"):
    """The label of a Bayesian fit. It has no `_solve`, as such a fit is never resampled."""

    @property
    def label(self) -> str:
        return "posterior median"

    def _equivariant(self, distribution: Distribution) -> bool:
        return False

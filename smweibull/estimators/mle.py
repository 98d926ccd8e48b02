"""Maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smweibull.estimators.base import Estimator
from smweibull.families.base import Distribution
from smweibull.families.competing import Competing
from smweibull.families.mixture import Mixed
from smweibull.likelihood import competing, mixture
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates, Likelihood, NoEstimateReason
from smweibull.likelihood.search import maximum
from smweibull.likelihood.surface import MAXITER
from smweibull.numerics.arrays import CACHE_BLOCK, FloatArray
from smweibull.numerics.newton import Status
from smweibull.remedies import Message, Remedy, holding


@dataclass(frozen=True)
class MaximumLikelihood(Estimator, kind="mle"):
    """For any family, censoring and covariates. `start` is an internal vector to try as well."""

    start: tuple[float, ...] | None = None
    maxiter: int | None = None

    _any_distribution = True

    @property
    def label(self) -> str:
        return "maximum likelihood"

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        return None

    def _block(self, likelihood: Likelihood) -> int:
        few_temporaries = isinstance(likelihood, LifetimeLikelihood) and likelihood.plain_weibull
        return 2**17 if few_temporaries else CACHE_BLOCK

    def _kernel(self, likelihood: LifetimeLikelihood) -> Estimates:
        if isinstance(likelihood.distribution, Competing):
            return competing.maximum(likelihood, *self._options)
        start = None if self.start is None else np.array(self.start)
        return maximum(likelihood, start, self.maxiter)

    @property
    def _options(self) -> tuple[FloatArray | None, int]:
        start = None if self.start is None else np.array(self.start)
        return start, MAXITER if self.maxiter is None else self.maxiter

    def _no_estimate_reason(self, likelihood: LifetimeLikelihood) -> NoEstimateReason:
        if proven := likelihood.no_maximum_reason():
            return proven
        stack, space = likelihood.stack, likelihood.space
        if isinstance(system := space.distribution, Competing):
            for mode, own in zip(
                system.parts, competing.of_modes(likelihood, share_out=False), strict=True
            ):
                if not own.stack.ended.any():
                    return NoEstimateReason(
                        f"No failure is known to be from the mode {mode!r}, so it has no estimate. "
                        "Leave it out, or merge it with another."
                    )
                if competing.fitted(own).status[0] == Status.NONE:
                    return NoEstimateReason(
                        f"For the mode {mode!r}: "
                        + _of_mode(self._no_estimate_reason(own).reason, mode)
                    )
        if isinstance(space.distribution, Mixed):
            return NoEstimateReason(
                f"The likelihood has no regular maximum with {len(space.distribution.parts)} "
                "components: in every search, one shrank onto a few failures, lost its units or "
                "merged with another. The data do not show so many, so use fewer."
            )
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
                "failed, as suspensions, or fix the scale with " + holding() + "."
            )
        elif stack.entry is not None:
            cause = (
                "With late entry, this happens when the hazard falls faster than the family "
                "allows, and the shape tends to zero: fix the shape with " + holding() + ", or try "
                "another family."
            )
        elif stack.left_censored is not None:
            cause = (
                "This happens when the share found failed does not rise with age, and the shape "
                "tends to zero: check the data, or fix the shape with " + holding() + "."
            )
        else:
            cause = (
                "A parameter runs to zero or infinity: fix it with "
                + holding()
                + ", or try a simpler family."
            )
        return NoEstimateReason(
            "No finite estimate exists: the likelihood has no maximum. " + cause
        )


def _of_mode(reason: str, mode: str) -> Message:
    """With advice to hold a parameter under the name that it has among the modes."""

    def renamed(part: str | Remedy) -> str | Remedy:
        if isinstance(part, str) or part.option != "fixed":
            return part
        name = part.values[0].removesuffix("=VALUE")
        return holding(f"{mode}_{'shape' if name == 'NAME' else name}")

    return Message(*map(renamed, Message.of(reason).parts))


@dataclass(frozen=True)
class NearbyMaximum(MaximumLikelihood):
    """For a mixture's resamples: the maximum that `start` leads to or, if none, the best."""

    def _kernel(self, likelihood: LifetimeLikelihood) -> Estimates:
        starts = np.tile(np.array(self.start), (1, len(likelihood.stack), 1))
        found = mixture.best(mixture.maxima_from(likelihood, starts))
        if (lost := np.flatnonzero(found.status)).size:
            found.params[lost], found.status[lost], _ = super()._kernel(likelihood.samples(lost))
        return found


@dataclass(frozen=True)
class PosteriorMedian(Estimator, kind="posterior median"):
    """Marks a fit by Bayes's rule, which is never repeated on other samples."""

    @property
    def label(self) -> str:
        return "posterior median"

    def _equivariant(self, distribution: Distribution) -> bool:
        return False

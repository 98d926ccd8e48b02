"""Maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smweibull.estimators.base import Estimator
from smweibull.families.base import Distribution
from smweibull.families.competing import Competing
from smweibull.families.mixture import Mixed
from smweibull.likelihood import competing, mixture
from smweibull.likelihood.existence import NoEstimateReason, no_maximum_reason
from smweibull.likelihood.problem import Estimates, Problem
from smweibull.likelihood.search import likelihood, search
from smweibull.likelihood.surface import MAXITER
from smweibull.likelihood.weibull import profile_fit, ranked_fit
from smweibull.numerics.arrays import FloatArray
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

    def _needs(self, problem: Problem) -> str | None:
        return None

    def _block(self, problem: Problem) -> int:
        return 2**17 if problem.plain_weibull else super()._block(problem)  # few temporaries

    def _kernel(self, problem: Problem) -> Estimates:
        if isinstance(problem.distribution, Competing):
            return competing.maximum(problem, *self._options)
        if isinstance(problem.distribution, Mixed):
            return mixture.best(mixture.local_maxima(problem, *self._options))
        if problem.plain_weibull and self.maxiter is None:
            shape, ordered = problem.space.known_shape, problem.stack.ordered
            return Estimates.where_finite(profile_fit(*problem.log_times, shape, ordered))
        if self.maxiter is not None:
            return self._search(problem)
        if problem.concave is not None:
            found = Estimates.where_finite(problem.concave.maximum())
        elif problem.ranked_weibull:
            stack = problem.stack
            found = Estimates.where_finite(ranked_fit(np.log(stack.time), *stack.mates))
        else:
            return self._search(problem)
        if (left := np.flatnonzero(found.status)).size:
            found.params[left], found.status[left], steps = self._search(problem.samples(left))
            return found._replace(iterations=steps)
        return found

    def _search(self, problem: Problem) -> Estimates:
        start, maxiter = self._options
        return search(problem, likelihood, start=start, maxiter=maxiter)

    @property
    def _options(self) -> tuple[FloatArray | None, int]:
        start = None if self.start is None else np.array(self.start)
        return start, MAXITER if self.maxiter is None else self.maxiter

    def _no_estimate_reason(self, problem: Problem) -> NoEstimateReason:
        if proven := no_maximum_reason(problem):
            return proven
        stack, space = problem.stack, problem.space
        if isinstance(system := space.distribution, Competing):
            for mode, own in zip(
                system.parts, competing.of_modes(problem, share_out=False), strict=True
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

    def _kernel(self, problem: Problem) -> Estimates:
        starts = np.tile(np.array(self.start), (1, len(problem.stack), 1))
        found = mixture.best(mixture.maxima_from(problem, starts))
        if (lost := np.flatnonzero(found.status)).size:
            found.params[lost], found.status[lost], _ = super()._kernel(problem.samples(lost))
        return found


@dataclass(frozen=True)
class PosteriorMedian(Estimator, kind="posterior median"):
    """Marks a fit by Bayes's rule, which is never repeated on other samples."""

    @property
    def label(self) -> str:
        return "posterior median"

    def _equivariant(self, distribution: Distribution) -> bool:
        return False

"""What every estimator provides, and the requirements of the data that several of them share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from smweibull.data.scheme import is_exact_design, uncensored, whole_counts
from smweibull.estimators.points import Points
from smweibull.families.base import Distribution
from smweibull.families.composite import Composite
from smweibull.families.log_location_scale import is_location_scale
from smweibull.families.weibull import WeibullFamily
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.objective import Objective
from smweibull.likelihood.protocol import Estimates, NoEstimateReason
from smweibull.numerics.arrays import CACHE_BLOCK, FloatArray, blocks
from smweibull.numerics.newton import Status
from smweibull.saving import Saved

EXACT_DESIGN = (
    "a complete, Type-II or progressive sample without covariates, in which every suspension "
    "falls on a failure time"
)


@dataclass(frozen=True)
class Estimator(Saved):
    """A way to estimate parameters. Instances are immutable, and equal if their options are.

    Subclasses give the private members. The library calls them through the functions below, so
    that users see only the options and `label`.
    """

    _any_distribution = False  # whether it also fits a `Composite`
    _root_n_errors = True  # whether its errors fall as 1 / sqrt(n) from a thousand failures on
    _not_converged_message = (
        "The search ran out of iterations before it reached an optimum, so these values are not "
        "estimates and have no standard errors. Simplify the model or, for 'mle', raise maxiter."
    )

    @property
    def label(self) -> str:
        """What a summary calls this estimator."""
        raise NotImplementedError

    @property
    def _needs_scheme(self) -> bool:
        """Whether every sample must keep the censoring scheme, which resampled cases do not."""
        return False

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        """What the problem lacks, if anything, as the end of 'The estimator needs ...'."""
        raise NotImplementedError

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        """Estimate from every sample of a stack at once."""
        raise NotImplementedError

    def _block_size(self, likelihood: LifetimeLikelihood) -> int:
        """How many values `_solve` takes at a time."""
        return CACHE_BLOCK

    def _no_estimate_reason(self, likelihood: LifetimeLikelihood) -> NoEstimateReason:
        """Why `_solve` found no estimate in this one sample."""
        distinct = int(Points.of(likelihood.stack).distinct[0])
        return NoEstimateReason(
            f"The estimator ({self.label}) has no estimate: it needs at least "
            f"{self._fewest_failures(likelihood)}, and the data have {distinct} distinct failure "
            f"{'time' if distinct == 1 else 'times'}."
        )

    def _fewest_failures(self, likelihood: LifetimeLikelihood) -> str:
        count = len(likelihood.space.free)
        return "one failure" if count < 2 else f"{count} distinct failure times"

    def _equivariant(self, distribution: Distribution) -> bool:
        """Whether a linear change of log time changes the estimate in the same way."""
        return is_location_scale(distribution)


def estimate(estimator: Estimator, likelihood: Any) -> Estimates:
    """Estimate from a stack of any size, in blocks that stay in the processor's cache.

    Maximum likelihood takes any `Likelihood`, and the other estimators a `LifetimeLikelihood`.
    """
    count, width = len(likelihood.stack), likelihood.stack.width
    if count == 1 or count * width <= (size := estimator._block_size(likelihood)):
        return estimator._solve(likelihood)
    parts = [estimator._solve(likelihood.samples(rows)) for rows in blocks(count, width, size)]
    return Estimates(
        np.concatenate([part.params for part in parts]),
        np.concatenate([part.status for part in parts]),
        max(part.iterations for part in parts),
    )


def unmet_need(estimator: Estimator, likelihood: LifetimeLikelihood) -> str | None:
    if isinstance(likelihood.distribution, Composite) and not estimator._any_distribution:
        return "a model of one cause"
    return estimator._needs(likelihood)


def no_estimate_reason(estimator: Estimator, likelihood: Any) -> NoEstimateReason:
    return estimator._no_estimate_reason(likelihood)


def not_converged_message(estimator: Estimator) -> str:
    """The warning for a search that ran out of iterations."""
    return estimator._not_converged_message


def has_root_n_errors(estimator: Estimator) -> bool:
    return estimator._root_n_errors


def needs_scheme(estimator: Estimator) -> bool:
    return estimator._needs_scheme


def is_equivariant(estimator: Estimator, distribution: Distribution) -> bool:
    return estimator._equivariant(distribution)


def from_line(location: FloatArray, sigma: FloatArray) -> Estimates:
    """Estimates from the location of log time and its scale, sigma = 1 / shape."""
    return Estimates.where_finite(np.column_stack([location, -np.log(sigma)]))


def search_points(
    likelihood: LifetimeLikelihood, build: Callable[[LifetimeLikelihood], Objective]
) -> Estimates:
    """Maximise an objective that needs a distinct failure time for each parameter."""
    likelihood = LifetimeLikelihood(likelihood.stack.in_order(), likelihood.space)
    enough = Points.of(likelihood.stack).distinct >= max(1, len(likelihood.space.free))
    params = np.full((len(likelihood.stack), likelihood.space.size), np.nan)
    status, iterations = np.full(len(params), Status.NO_ESTIMATE.value), 0
    if enough.any():
        rows = np.flatnonzero(enough)
        params[rows], status[rows], iterations = likelihood.samples(rows).search(build)
    return Estimates(params, status, iterations)


def right_censoring_need(likelihood: LifetimeLikelihood) -> str | None:
    """What the data lack of a simple right-censored sample, in the form of `Estimator._needs`."""
    stack = likelihood.stack
    if not stack.one_population:
        return "a model without covariates, sizes or an offset"
    if stack.ranked:
        return "a simple random sample, not ranked sets"
    if stack.sampling is not None:
        return "a simple random sample, without sampling weights"
    if not stack.plain:
        return "exact failures and suspensions only, without intervals, rounding or truncation"
    if likelihood.distribution.dense_at_zero and not stack.time.all():
        return "times above zero"
    return None if whole_counts(stack) else "whole numbers as freq_weights"


def free_scale_need(likelihood: LifetimeLikelihood) -> str | None:
    first = likelihood.space.blocks[0]
    return None if first.free else f"{first.parameter.name!r} to be estimated, not fixed"


def weibull_need(likelihood: LifetimeLikelihood) -> str | None:
    """What is lacking of right-censored Weibull or exponential data, with the scale free."""
    if not isinstance(likelihood.distribution, WeibullFamily):
        return "the Weibull or the exponential family"
    return right_censoring_need(likelihood) or free_scale_need(likelihood)


def exact_design_need(likelihood: LifetimeLikelihood) -> str | None:
    return None if is_exact_design(likelihood.stack) else EXACT_DESIGN


def complete_need(likelihood: LifetimeLikelihood) -> str | None:
    if need := right_censoring_need(likelihood):
        return need
    return None if uncensored(likelihood.stack) else "uncensored data"

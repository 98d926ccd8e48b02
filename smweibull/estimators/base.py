"""What every estimator provides."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smweibull.likelihood.existence import Obstacle
from smweibull.likelihood.problem import Estimates, Problem
from smweibull.numerics.arrays import CACHE_BLOCK, blocks
from smweibull.saving import Saved


@dataclass(frozen=True)
class Estimator(Saved):
    """A way to estimate parameters. Instances are immutable, and equal if their options are."""

    _unfinished = (
        "The search ran out of iterations before it reached an optimum, so these values are not "
        "estimates and have no standard errors. Raise maxiter, or simplify the model."
    )

    @property
    def label(self) -> str:
        """What a summary calls this estimator."""
        raise NotImplementedError

    def _needs(self, problem: Problem) -> str | None:
        """What the problem lacks for this estimator: the end of 'The estimator needs ...'."""
        raise NotImplementedError

    def _kernel(self, problem: Problem) -> Estimates:
        """Estimate from every sample of a batch at once."""
        raise NotImplementedError

    def _obstacle(self, problem: Problem) -> Obstacle:
        """Why the kernel found nothing in this one sample."""
        raise NotImplementedError

    def _equivariant(self, problem: Problem) -> bool:
        """Whether a linear change of log time changes the estimate in the same way."""
        return problem.family.location_scale


def estimate(estimator: Estimator, problem: Problem) -> Estimates:
    """Run a kernel on a batch of any size, in blocks that stay in the processor's cache."""
    count, width = len(problem.batch), problem.batch.width
    if count == 1 or count * width <= CACHE_BLOCK:
        return estimator._kernel(problem)
    parts = [estimator._kernel(problem.samples(rows)) for rows in blocks(count, width)]
    return Estimates(
        np.concatenate([part.params for part in parts]),
        np.concatenate([part.status for part in parts]),
        max(part.iterations for part in parts),
    )

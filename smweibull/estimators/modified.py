"""Modified maximum likelihood for the exponential from ranked sets (İpek 2022)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from smweibull.estimators.base import Estimator, free_scale_need, from_line
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates
from smweibull.numerics.arrays import weighted_sums


@dataclass(frozen=True)
class Modified(Estimator, kind="mml"):
    """The score equation, with its one nonlinear term replaced by its expectation.

    Let x be the i-th smallest of a set of k, and e(i, k) its mean for the standard exponential.
    The estimate, sum (k - i + 1) x over sum (k - i + 1) e(i, k), is unbiased under every design.
    """

    @property
    def label(self) -> str:
        return "modified maximum likelihood"

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        if likelihood.distribution.name != "exponential":
            return "family='exponential'"
        if not (likelihood.stack.ranked and likelihood.stack.has_only("ranks", "counts")):
            return "ranked sets without covariates"
        if likelihood.stack.right_censored.any():
            return "uncensored data"
        return free_scale_need(likelihood)

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        stack = likelihood.stack
        above, below = stack.mates
        at_risk = above + 1
        expected = special.digamma(at_risk + below + 1) - special.digamma(at_risk)
        weights = stack.weighted(at_risk)
        mean = weighted_sums(stack.time, weights) / weighted_sums(expected, weights)
        return from_line(np.log(mean), np.ones_like(mean))

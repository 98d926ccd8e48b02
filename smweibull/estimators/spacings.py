"""Maximum product of spacings (Cheng and Amin 1983)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smweibull.data.stack import Stack
from smweibull.estimators.base import Estimator, right_censoring_need, search_points
from smweibull.estimators.points import Points
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.objective import Objective
from smweibull.likelihood.protocol import Estimates
from smweibull.likelihood.rows import log_likelihood
from smweibull.numerics.arrays import FloatArray


def _side_by_side(*parts: FloatArray) -> FloatArray:
    count = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (count, part.shape[1])) for part in parts])


def _log_spacings(likelihood: LifetimeLikelihood) -> Objective:
    """The m + 1 spacings are the likelihood of rows that are censored between the failures."""
    stack = likelihood.stack
    time, _, valid, _ = Points.of(stack)
    gaps, tied = valid[:, 1:], time[:, 1:] == time[:, :-1]
    ties = gaps * tied if (gaps * tied).any() else 0 * gaps  # without ties, samples share a row
    first = np.ones((1, 1))
    if likelihood.space.threshold is not None and likelihood.space.threshold.free:
        # A density at the first failure grows without limit as the threshold nears it. So the
        # ties there share the first spacing instead.
        leading = ties * (time[:, 1:] == time[:, :1])
        first, ties, gaps = 1 + leading.sum(axis=1, keepdims=True), ties - leading, gaps - leading
    suspensions = stack.weighted(stack.right_censored)
    suspended = np.flatnonzero(suspensions.any(axis=0))
    # The rows are: before the first failure, between failures, after the last, and suspensions.
    one, zero, zeros = np.ones((1, 1)), np.zeros((1, 1)), 0 * gaps[:1]
    later_zeros = np.zeros((1, 1 + suspended.size))
    rows = Stack(
        time=_side_by_side(time[:, :1], time, stack.time[:, suspended]),
        failed=_side_by_side(zero, ties, later_zeros),
        right_censored=_side_by_side(zero, zeros, one, suspensions[:, suspended]),
        left_censored=_side_by_side(first, zeros, later_zeros),
        interval_censored=_side_by_side(zero, gaps - ties, later_zeros),
        upper=_side_by_side(time, later_zeros),
    )
    return log_likelihood(rows, likelihood.space)


@dataclass(frozen=True)
class Spacings(Estimator, kind="mps"):
    """Maximise the product of the CDF's steps between failures; at a tie, use the density."""

    @property
    def label(self) -> str:
        return "maximum product of spacings"

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        return right_censoring_need(likelihood)

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        return search_points(likelihood, _log_spacings)

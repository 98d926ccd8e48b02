"""The parametric bootstrap: samples from a fitted model, observed as the data were."""

from __future__ import annotations

from functools import partial

import numpy as np

from smweibull.data.scheme import check_listable, whole_counts
from smweibull.data.stack import Stack
from smweibull.designs.base import Design, draw_stack, width_of
from smweibull.designs.censoring import Progressive
from smweibull.designs.distribution import TrueDistribution
from smweibull.designs.ranked import RankedRows
from smweibull.errors import DataError
from smweibull.families.base import Distribution
from smweibull.inference.fit import Resampler
from smweibull.inference.resampling.cases import WHOLE_UNITS
from smweibull.inference.resampling.conditional import (
    TOO_MANY,
    ConditionalBootstrap,
    RightCensoredBootstrap,
    RoundedBootstrap,
)
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import FloatArray


def fixed_design(likelihood: LifetimeLikelihood) -> Design | None:
    """The design, where it involves neither covariates nor the unit of time."""
    if likelihood.stack.measured_ranks:
        return RankedRows.of(likelihood.stack)
    return None if likelihood.removals is None else Progressive(likelihood.removals.tolist())


def under_design(design: Design, true_dist: TrueDistribution) -> Resampler:
    return Resampler("parametric", width_of(design), partial(draw_stack, design, true_dist))


def from_model(
    likelihood: LifetimeLikelihood,
    params: FloatArray,
    design: Design | None,
    in_order: bool = False,
) -> Resampler:
    """Draws samples from one fit: the times by `_choose_sampler`, and then any causes."""
    if not whole_counts(likelihood.stack):
        raise DataError(WHOLE_UNITS)
    times = _choose_sampler(likelihood, params, design, in_order)

    def draw(count: int, rng: np.random.Generator) -> Stack:
        stack = times.draw(count, rng)
        if likelihood.distribution.causes:
            etas = likelihood.space.etas_of(params, stack)
            stack = likelihood.with_stack(stack).with_drawn_causes(etas, rng, likelihood.stack)
        return stack if likelihood.stack.has_only("counts", "ranks") else stack.merged()

    return Resampler("parametric", times.width, draw)


def _choose_sampler(
    likelihood: LifetimeLikelihood, params: FloatArray, design: Design | None, in_order: bool
) -> Resampler | ConditionalBootstrap | RightCensoredBootstrap | RoundedBootstrap | FixedOrder:
    """How to draw the times of new samples.

    The general way is `ConditionalBootstrap`, which keeps the times at which units were censored.
    Two fast paths draw from the same distribution. In the time to draw and refit:

    - `RoundedBootstrap` is 6 times as fast for 500 values, and 60 times for 8,760;
    - `RightCensoredBootstrap` is 8 times as fast for 1,000 units with 50 failures in a Type-I test,
      but 0.6 times if every suspension has a time of its own.

    Two other methods keep the number of failures instead. A known `design` is simply run again.
    Without one, `in_order` asks for `FixedOrder`, which suits estimators based on ranks.
    """
    stack, distribution = likelihood.stack, likelihood.distribution
    etas = likelihood.space.etas_of(params, stack)
    if (rounded := RoundedBootstrap.of(stack, distribution, etas)) is not None:
        return rounded
    check_listable(stack, "Drawing from the fit", TOO_MANY)
    # A test cannot run to a number of failures if some units never fail.
    all_can_fail = not np.any(distribution.ever_fail(etas) < 1)
    if all_can_fail and design is not None:
        return under_design(design, TrueDistribution(None, distribution, params[0]))
    if all_can_fail and stack.plain:
        return (FixedOrder if in_order else RightCensoredBootstrap)(stack, distribution, etas)
    stack = stack.by_unit()[0]
    return ConditionalBootstrap(stack, distribution, likelihood.space.etas_of(params, stack))


class FixedOrder:
    """Draws failures and suspensions in the order that a `plain` sample has them.

    The failures are those of a progressive test, and the suspensions between two of them fall at
    one random point of that gap. An estimator that uses only the suspensions' order then has exact
    pivots, which it lacks if the number of failures varies between resamples.
    """

    def __init__(self, stack: Stack, distribution: Distribution, etas: list[FloatArray]) -> None:
        self.distribution, self.etas = distribution, etas
        stack = stack.in_order()
        counts, failed = stack.counts[0], stack.failed[0] > 0
        rows = np.arange(stack.width).repeat(np.where(failed, counts, counts > 0).astype(np.intp))
        self.failed = failed[rows]
        self.weight = np.where(self.failed, 1.0, (counts * stack.right_censored[0])[rows])
        at_risk = np.cumsum(self.weight[::-1])[::-1][self.failed]
        # One more gap holds the suspensions that follow the last failure.
        self.at_risk = np.append(at_risk, max(at_risk[-1] - 1, 1.0))
        self.width = len(rows)

    def draw(self, count: int, rng: np.random.Generator) -> Stack:
        gaps = rng.standard_exponential((count, len(self.at_risk))) / self.at_risk
        next_gap = np.cumsum(self.failed)
        hazard = (np.cumsum(gaps, axis=1) - gaps)[:, next_gap]
        hazard += ~self.failed * (gaps * rng.random(gaps.shape))[:, next_gap]
        time = self.distribution.quantile(np.log(hazard), self.etas)
        failed = self.failed[None].astype(float)
        weight = None if (self.weight == 1).all() else self.weight[None]
        return Stack(time, failed, 1 - failed, weight=weight, ordered=True)

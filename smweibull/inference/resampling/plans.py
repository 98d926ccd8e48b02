"""Repeating the experiment that gave a sample."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from smweibull.data.scheme import check_listable, uncensored, whole_counts
from smweibull.data.stack import Stack
from smweibull.designs.base import Design, draw_stack, width_of
from smweibull.designs.censoring import Progressive
from smweibull.designs.conditional_bootstrap import TOO_MANY, ConditionalBootstrap
from smweibull.designs.distribution import TrueDistribution
from smweibull.designs.observed import ObservedCensoring, ObservedOrder
from smweibull.designs.ranked import RankedRows, draw_ranked
from smweibull.errors import DataError
from smweibull.inference.fit import Resampler
from smweibull.inference.resampling.cases import WHOLE_UNITS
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
    """Draws from one fitted distribution, under the sample's own design.

    Where that is unknown, suspensions keep their times or, `in_order`, their places among failures.
    """
    times = _times(likelihood, params, design, in_order)

    def draw(count: int, rng: np.random.Generator) -> Stack:
        stack = times.draw(count, rng)
        if likelihood.distribution.causes:
            etas = likelihood.space.etas_of(params, stack)
            stack = likelihood.with_stack(stack).with_drawn_causes(etas, rng, likelihood.stack)
        return stack if likelihood.stack.has_only("counts", "ranks") else stack.merged()

    return times._replace(draw=draw)


def _times(
    likelihood: LifetimeLikelihood, params: FloatArray, design: Design | None, in_order: bool
) -> Resampler:
    stack, distribution = likelihood.stack, likelihood.distribution
    every_unit_fails = (
        stack.has_only("ranks", "offset", "covariates") and not stack.right_censored.any()
    )
    # Such a test cannot run to a number of failures, so it ends when the sample's did.
    some_never_fail = np.any(distribution.ever_fail(likelihood.space.etas_of(params, stack)) < 1)
    rerun = design is None and (every_unit_fails or uncensored(stack))
    if not whole_counts(stack):
        raise DataError(WHOLE_UNITS)
    if some_never_fail or not (design or rerun or stack.plain):
        stack = stack.by_unit()[0]
        bootstrap = ConditionalBootstrap(
            stack, distribution, likelihood.space.etas_of(params, stack)
        )
        return Resampler("parametric", bootstrap.width, bootstrap.draw)
    check_listable(stack, "Drawing from the fit", TOO_MANY)
    if rerun and stack.weight is not None:
        rows = np.arange(stack.width).repeat(stack.weight[0].astype(np.intp))
        stack = replace(stack.columns(rows), weight=None)
    etas = likelihood.space.etas_of(params, stack)

    def quantile(w: FloatArray) -> FloatArray:
        return distribution.quantile(w, etas)

    def cdf(time: FloatArray) -> FloatArray:
        return np.exp(distribution.logcdf(time, etas))

    if design is not None:
        return under_design(design, TrueDistribution(None, distribution, params[0]))
    if rerun:
        return Resampler("parametric", stack.width, partial(draw_ranked, stack, quantile))
    if in_order:
        order = ObservedOrder(stack)
        return Resampler("parametric", order.width, partial(order.draw, quantile))
    censoring = ObservedCensoring(stack)
    return Resampler("parametric", censoring.width, partial(censoring.draw, cdf, quantile))

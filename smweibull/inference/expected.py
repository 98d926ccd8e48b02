"""A design's expected (Fisher) information: by quadrature, or else by simulation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smweibull.data.stack import Stack
from smweibull.designs.base import Design, draw_stack, expected_rows, width_of
from smweibull.designs.distribution import TrueDistribution
from smweibull.designs.expected import skips_a_component
from smweibull.errors import DataError
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import CACHE_BLOCK, FloatArray

# Where a design has no formula, samples are drawn until there are so many of any of these.
_MOST_FAILURES, _MOST_SAMPLES, _MOST_ROWS = 100_000, 5000, 5 * 10**6
_FEWEST_SAMPLES, _FEWEST_FAILURES = 200, 1000
_MOST_BIAS = 5.0  # of the mean score, in its standard errors


def check_ranked(stack: Stack, space: Parametrization) -> None:
    if stack.ranked and space.distribution.causes:
        raise DataError(
            "Ranked sets are fitted with one cause, not competing modes. Use another design."
        )


def _score_products(rows: Stack, space: Parametrization, params: FloatArray) -> FloatArray:
    params = np.broadcast_to(params, (len(rows), space.size))
    unweighted = LifetimeLikelihood(replace(rows, weight=None), space)
    scores = unweighted.objective.by_row(params, rows.width)[1]
    scores = np.where(rows.counts[:, :, None] > 0, scores, 0.0)
    return (scores * rows.counts[:, :, None]).mT @ scores


def information_in(rows: Stack, space: Parametrization, params: FloatArray) -> FloatArray:
    """The information (B, P, P) in rows such as ``designs.expected`` gives."""
    check_ranked(rows, space)
    by_cause = LifetimeLikelihood(rows, space).with_expected_causes(params[None])
    return np.sum([_score_products(part, space, params) for part in by_cause], axis=0)


def _in_samples(stack: Stack, space: Parametrization, params: FloatArray) -> FloatArray:
    """Their total information. Scores of the log hazard are used if possible: they vary least."""
    check_ranked(stack, space)
    if not stack.has_only("counts", "entry", "covariates"):
        return _score_products(stack.by_unit()[0], space, params).sum(axis=0)
    ones, weight = np.ones((1, stack.width)), stack.weighted(stack.failed)
    causes = None if stack.causes is None else np.maximum(stack.causes, 1.0)
    rows = replace(
        stack, failed=ones, right_censored=-ones, weight=weight, entry=None, causes=causes
    )
    return _score_products(rows, space, params).sum(axis=0)


def _simulated(
    design: Design, true_dist: TrueDistribution, space: Parametrization, params: FloatArray
) -> tuple[FloatArray, float]:
    rng, total = np.random.default_rng(0), np.zeros((space.size, space.size))
    score, failed, count, rows = np.zeros(space.size), 0.0, 0, 0
    size = int(np.clip(CACHE_BLOCK // width_of(design), 1, _FEWEST_SAMPLES))
    while count < _MOST_SAMPLES and rows < _MOST_ROWS:
        stack = draw_stack(design, true_dist, size, rng)
        total += _in_samples(stack, space, params)
        objective = LifetimeLikelihood(stack, space).objective
        score += objective(np.tile(params, (size, 1))).gradient.sum(axis=0)
        failed += size * stack.total(stack.ended).mean()
        count, rows = count + size, rows + size * stack.width
        if count >= _FEWEST_SAMPLES and failed >= _MOST_FAILURES:
            break
    if 0 < failed < _FEWEST_FAILURES:
        raise DataError(
            f"The plan has about {failed / count:.2g} failures to expect, too few for its "
            "precision to be found. Test more units, or for longer."
        )
    if (np.abs(score) > _MOST_BIAS * np.sqrt(np.diag(total)))[space.free].any():
        raise DataError(
            "This design's samples do not follow the likelihood, as with wrong ranks, outliers "
            "or informative censoring. That biases a fit, and no formula allows for it. "
            "Use sw.simulate."
        )
    return total / count, failed / count


def expected_information(
    design: Design, true_dist: TrueDistribution, space: Parametrization, params: FloatArray
) -> tuple[FloatArray, float]:
    """The information (P, P) at `params`, which are `true_dist`'s, and the expected failures."""
    rows = expected_rows(design, true_dist)
    if rows is None or (rows.ranked and skips_a_component(true_dist, rows.time)):
        return _simulated(design, true_dist, space, params)
    if np.isinf(rows.time).any():
        draw_stack(design, true_dist, 1, np.random.default_rng(0))  # which may raise a fuller error
        raise DataError("Some of these units never fail, so the test must stop at a time.")
    return information_in(rows, space, params)[0], rows.total(rows.ended).item()

"""The log-likelihood of censored, truncated and ranked lifetimes, as a sum over rows.

A failure adds log f(t), a right-censored unit log S(t), a left-censored one log F(t), and one in an
interval log(S(a) - S(b)). Truncation subtracts the log of the chance to be observed at all. A unit
of a ranked set has the density of its order statistic.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.families.base import Distribution, Jets
from smweibull.likelihood.objective import RowSum, Term, terms
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics import jet
from smweibull.numerics.arrays import FloatArray, row_sums
from smweibull.numerics.jet import Jet
from smweibull.numerics.special import log1mexp, softplus


def _log_pdf(distribution: Distribution, y: FloatArray, aside: FloatArray, eta: Jets) -> Jet:
    return distribution.log_pdf_at(y, eta)


def _log_sf(distribution: Distribution, y: FloatArray, aside: FloatArray, eta: Jets) -> Jet:
    return distribution.log_sf_at(y, eta)


def _log_cdf(distribution: Distribution, y: FloatArray, aside: FloatArray, eta: Jets) -> Jet:
    return distribution.log_cdf_at(y, eta)


def _log_ranked_pdf(distribution: Distribution, y: FloatArray, mates: FloatArray, eta: Jets) -> Jet:
    return distribution.log_ranked_at(y, eta, mates[..., 0], mates[..., 1])


def _log_between(distribution: Distribution, y: FloatArray, upper: FloatArray, eta: Jets) -> Jet:
    start, end = distribution.log_sf_at(y, eta), distribution.log_sf_at(upper, eta)
    result = start + log1mexp(end - start)
    if (upper_is_negligible := end.value - start.value < -1e100).any():
        result = jet.where(upper_is_negligible, start, result)  # whose derivatives would be 0 * inf
    early = end.value > -1e-100  # there the derivatives would overflow, but not those of F
    if early.any():
        start, end = distribution.log_cdf_at(y, eta), distribution.log_cdf_at(upper, eta)
        result = jet.where(early, end + log1mexp(start - end), result)
    return result


def _log_ranked_between(
    distribution: Distribution, y: FloatArray, aside: FloatArray, eta: Jets
) -> Jet:
    """The integral of S**above F**below dF over an interval, which may be open at one end.

    That is a polynomial in F, so Gauss and Legendre's rule is exact, and nothing cancels.
    """
    above, below, upper, open_side = np.moveaxis(aside, -1, 0)
    no_lower, no_upper = open_side < 0, open_side > 0
    before, after = distribution.log_cdf_at(y, eta), distribution.log_sf_at(upper, eta)
    # An open interval has its one end as both `y` and `upper`.
    width = jet.where(no_lower, before, after)
    if not (no_lower | no_upper).all():
        width = jet.where(no_lower | no_upper, width, _log_between(distribution, y, upper, eta))
    nodes, weights = special.roots_sh_legendre(int((above + below).max()) // 2 + 1)
    logs = []
    for node, weight in zip(nodes, weights, strict=True):
        part = width + np.log(node)
        log_cdf = jet.where(no_lower, part, part + softplus(before - part))
        rest = width + np.log1p(-node)
        log_sf = jet.where(no_upper, rest, rest + softplus(after - rest))
        logs.append(log_sf * above + log_cdf * below + np.log(weight))
    return width + reduce(lambda a, b: a + softplus(b - a), logs)


def ranked_constants(stack: Stack) -> FloatArray:
    """Per row, -log B(i, k - i + 1) of a ranked unit, and 0 for any other."""
    above, below = stack.mates
    return -special.betaln(below + 1, above + 1)


def log_likelihood(
    stack: Stack, space: Parametrization, failures: list[Term] | None = None
) -> RowSum:
    """The log-likelihood of the times, without the constant of progressive censoring.

    A model whose failures show more than their times gives its own terms for them as `failures`,
    which replace the densities of the exact ones. `LifetimeLikelihood.objective` has those too.
    """
    axis = space.distribution.axis
    if stack.ranked:
        return _of_ranked_sets(stack, space)
    y, constant = axis(stack.time), np.zeros(1)
    exact = stack.weighted(stack.failed)
    parts = list(terms(stack, space, _log_pdf, exact, y) if failures is None else failures)
    has_density = bool(exact.any())
    parts += terms(stack, space, _log_sf, stack.weighted(stack.right_censored), y)
    if stack.left_censored is not None:
        parts += terms(stack, space, _log_cdf, stack.weighted(stack.left_censored), y)
    if stack.interval_censored is not None and stack.upper is not None:
        # A difference of probabilities loses the digits of a very narrow interval, where the
        # density at the middle is exact to rounding.
        weight, width = stack.weighted(stack.interval_censored), stack.upper - stack.time
        size = np.minimum(np.abs(stack.time), np.ptp(stack.time, axis=1, keepdims=True))
        narrow = (weight != 0) & (width < 1e-7 * size)
        if narrow.any():
            parts += terms(stack, space, _log_pdf, weight * narrow, axis(stack.time + width / 2))
            constant = constant + row_sums(np.where(narrow, weight * np.log(width), 0.0))
            weight, has_density = weight * ~narrow, True
        parts += terms(stack, space, _log_between, weight, y, axis(stack.upper))
    if stack.truncated:
        parts += _truncation(stack, space)
    return RowSum(space, parts, constant, has_density)


def _truncation(stack: Stack, space: Parametrization) -> Iterator[Term]:
    """The terms that subtract the log of each unit's chance to be in the data at all."""
    axis, units = space.distribution.axis, -stack.weighted(stack.units)
    entry, limit = stack.entry, stack.right_truncation
    left, right = (np.False_ if ages is None else np.isfinite(ages) for ages in (entry, limit))
    if entry is not None:
        yield from terms(stack, space, _log_sf, units * (left & ~right), axis(entry))
    if limit is not None:
        yield from terms(stack, space, _log_cdf, units * (right & ~left), axis(limit))
    if entry is not None and limit is not None:
        ends = axis(entry), axis(limit)
        yield from terms(stack, space, _log_between, units * (left & right), *ends)


def _of_ranked_sets(stack: Stack, space: Parametrization) -> RowSum:
    axis, mates = space.distribution.axis, stack.mates
    y, exact = axis(stack.time), stack.weighted(stack.failed)
    parts = list(terms(stack, space, _log_ranked_pdf, exact, y, np.stack(mates, axis=-1)))
    if (inexact := stack.weighted(stack.units - stack.failed)).any():
        lower, upper = stack.ends
        open_side = 1.0 * np.isinf(upper) - np.isinf(lower)
        upper = np.where(open_side > 0, y, axis(upper))
        aside = np.stack(np.broadcast_arrays(*mates, upper, open_side), axis=-1)
        parts += terms(stack, space, _log_ranked_between, inexact, y, aside)
    return RowSum(space, parts, stack.total(ranked_constants(stack)), bool(exact.any()))

"""The likelihood-ratio test (Wilks 1938) between two fits, with a check that they are nested.

Nesting is not judged by the parameters' names. In every row, each model's linear predictors are an
affine function of its parameters. The restricted model is nested if its predictors lie in the span
of the full model's, and the full model has the same likelihood at the corresponding parameters.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.families.sized import Sized
from smweibull.inference.fit import Fit
from smweibull.inference.joint import JointFit, populations
from smweibull.inference.likelihood_fit import LikelihoodFit
from smweibull.inference.likelihood_ratio import NullTest, ratio_test
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import setting

NOT_NESTED = (
    "The restricted model is not a special case of this one, so their likelihood ratio has no "
    "known distribution. Call this on the larger model, or compare the two by AIC."
)


def _observations(stack: Stack) -> FloatArray:
    """All that was observed of each unit but its covariates, with a column for each row."""
    entry = -np.inf if stack.entry is None else stack.entry
    limit = np.inf if stack.right_truncation is None else stack.right_truncation
    counts = stack.right_censored, stack.weighted(stack.units)
    return np.vstack(np.broadcast_arrays(*stack.ends, *counts, entry, limit, *stack.mates))


def in_same_order(full: Stack, restricted: Stack) -> Stack:
    """The restricted fit's rows, in the order of the full one's.

    Rows that were observed alike are told apart by the covariates that both fits have.
    """
    first, second = _observations(full), _observations(restricted)
    sizes = f" ({full.width:,} and {restricted.width:,} rows)"
    if first.shape == second.shape:
        if np.array_equal(first, second):
            return restricted
        first_order = np.lexsort(np.vstack([*_shared_columns(full, restricted), first]))
        second_order = np.lexsort(np.vstack([*_shared_columns(restricted, full), second]))
        if np.allclose(first[:, first_order], second[:, second_order], rtol=1e-12, atol=0):
            return restricted.columns(second_order[np.argsort(first_order)])
        sizes = ""
    raise DataError(
        f"The two fits are of different data{sizes}, so their likelihoods cannot be compared. "
        "If rows were dropped for a missing covariate, fit both models to the rows that remain."
    )


def _shared_columns(stack: Stack, other: Stack) -> list[FloatArray]:
    """The covariates of `stack` whose values, in any order, are also a covariate of `other`."""
    columns, other_columns = (
        {np.sort(x).tobytes(): x for matrix in data.covariates.values() for x in matrix.T[::-1]}
        for data in (stack, other)
    )
    return [columns[key] for key in sorted(columns.keys() & other_columns.keys())]


def _predictors(
    fit: LikelihoodFit, stack: Stack, units: list[float]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """All rows' linear predictors end to end, their changes for some steps, and those steps.

    `units` has a large change for each of the full model's predictors. They are measured in it, and
    each free parameter takes one step of it. A predictor that this model lacks is 0, at which a
    larger family is the Weibull.
    """
    space, count = fit.space, len(units)
    widths = [block.place.stop - block.place.start for block in space.blocks]
    steps = np.diag(np.repeat(np.append(units, 1.0)[: len(widths)], widths))[space.free]
    params = np.vstack([fit.params, fit.params + steps])
    etas = space.distribution.without_covariates(space.etas_of(params, stack))
    if isinstance(space.distribution, Sized) and len(etas) > count:
        etas = space.distribution.as_base(etas)
    values = np.zeros((len(params), count, stack.width))
    for j, eta in enumerate(etas):
        values[:, j] = eta / units[j]
    flat = values.reshape(len(params), -1)
    return flat[0], flat[1:] - flat[0], steps


def _held_forms(full: LikelihoodFit, restricted: LikelihoodFit) -> FloatArray:
    """The linear forms of the full fit's parameters that the restricted one holds, if nested."""
    stack, smaller = full.likelihood.stack, restricted.space.distribution
    same_rows = in_same_order(stack, restricted.likelihood.stack)
    if not np.array_equal(stack.causes, same_rows.causes):  # type: ignore[arg-type]
        raise DataError(
            "The two fits do not have the same causes of failure, so their likelihoods are of "
            "different data and cannot be compared."
        )
    size_is_in_scale = isinstance(smaller, Sized) and smaller.keeps_family
    if len(restricted.space.blocks) - size_is_in_scale > len(full.space.blocks):
        raise DataError(NOT_NESTED)
    etas = full.space.etas_of(full.params, stack)
    units = [float(np.mean(unit)) for unit in full.space.distribution.units(etas)]
    origin, axes, steps = _predictors(full, stack, units)
    point, directions, _ = _predictors(restricted, same_rows, units)
    if full.space.signed and not restricted.space.signed:  # either hidden sign will do
        point[-stack.width :] = origin[-stack.width :]
    # The restricted estimate, and the directions in which it is free, in the full model's steps.
    wanted = np.vstack([point - origin, directions])
    solution = np.linalg.lstsq(axes.T, wanted.T)[0].T
    loglike = full.expand(full.params + solution[:1] @ steps).value
    same_likelihood = np.isclose(loglike, restricted.loglike, rtol=1e-9, atol=1e-6)
    if not (same_likelihood and np.allclose(solution @ axes, wanted, rtol=0, atol=1e-6)):
        raise DataError(NOT_NESTED)
    held = linalg.null_space(solution[1:]).T if len(directions) else np.eye(len(axes))
    return held @ np.linalg.pinv(steps).T


def _members(fit: Fit) -> Sequence[LikelihoodFit]:
    return [fit] if isinstance(fit, LikelihoodFit) else populations(fit)


def _has_common_shape(fit: Fit) -> bool:
    return isinstance(fit, JointFit) and fit.common_shape


def likelihood_ratio_test(full: Fit, restricted: Fit) -> tuple[NullTest, int]:
    """The test, and its degrees of freedom. The full fit's covariance decides its reference."""
    if not (full.by_likelihood and restricted.by_likelihood):
        mle = setting("estimator", "mle")
        raise DataError("A likelihood-ratio test needs both fits by " + mle + ".")
    larger, smaller = _members(full), _members(restricted)
    if len(larger) != len(smaller):
        raise DataError(
            "The two fits are of different data, so their likelihoods cannot be compared."
        )
    contrasts = [_held_forms(*pair) for pair in zip(larger, smaller, strict=True)]
    degrees = len(full.space.free) - len(restricted.space.free)
    shapes = {member.space.known_shape for member in smaller}
    may_differ = not _has_common_shape(restricted) and (None in shapes or len(shapes) > 1)
    if degrees <= 0 or (_has_common_shape(full) and may_differ):
        raise DataError(NOT_NESTED)
    if len(larger) > 1 and not full.is_nonrobust:
        raise DataError(
            "A weighted stress and strength have no likelihood-ratio test. Use wald_test."
        )
    forms = contrasts[0] if len(larger) == 1 else np.zeros((degrees, 0))
    return ratio_test(full, restricted, forms), degrees

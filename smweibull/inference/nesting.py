"""The likelihood-ratio test between two fits, once one is known to lie within the other."""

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
from smweibull.inference.likelihood_ratio import NullTest, tested
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import setting

NOT_NESTED = (
    "The restricted model is not a special case of this one, so their likelihood ratio has no "
    "known distribution. Call this on the larger model, or compare the two by AIC."
)


def _observed(stack: Stack) -> FloatArray:
    entry = -np.inf if stack.entry is None else stack.entry
    limit = np.inf if stack.right_truncation is None else stack.right_truncation
    parts = (
        *stack.ends,
        stack.right_censored,
        stack.weighted(stack.units),
        entry,
        limit,
        *stack.mates,
    )
    return np.vstack(np.broadcast_arrays(*parts))


def matched(full: Stack, restricted: Stack) -> Stack:
    """The restricted fit's rows, in the order of the full one's.

    Rows that were observed alike are told apart by the covariates that both fits have.
    """
    own, other = _observed(full), _observed(restricted)
    if own.shape == other.shape:
        if np.array_equal(own, other):
            return restricted
        order, theirs = (
            np.lexsort(np.vstack([*_shared(*pair), table]))
            for table, pair in ((own, (full, restricted)), (other, (restricted, full)))
        )
        if np.allclose(own[:, order], other[:, theirs], rtol=1e-12, atol=0):
            return restricted.columns(theirs[np.argsort(order)])
    sizes = f" ({full.width:,} and {restricted.width:,} rows)" * (own.shape != other.shape)
    raise DataError(
        f"The two fits are of different data{sizes}, so their likelihoods cannot be compared. "
        "If rows were dropped for a missing covariate, fit both models to the rows that remain."
    )


def _shared(stack: Stack, other: Stack) -> list[FloatArray]:
    """The columns whose values, in any order, are also a column of the other's."""
    own, theirs = (
        {np.sort(x).tobytes(): x for matrix in each.covariates.values() for x in matrix.T[::-1]}
        for each in (stack, other)
    )
    return [own[key] for key in sorted(own.keys() & theirs.keys())]


def _effects(fit: LikelihoodFit, stack: Stack, params: FloatArray, blocks: int) -> FloatArray:
    """Each row's link parameters, end to end. A family has the Weibull where its extras are 0."""
    plain = fit.space.distribution.without_covariates(fit.space.etas_of(params, stack))
    if isinstance(sized := fit.space.distribution, Sized) and len(plain) > blocks:
        plain = sized.as_base(plain)
    etas = [np.broadcast_to(eta, (len(params), stack.width)) for eta in plain]
    return np.hstack([*etas, *[0 * etas[0]] * (blocks - len(etas))])


def _within(full: LikelihoodFit, restricted: LikelihoodFit) -> FloatArray:
    """The forms of the full fit's parameters that the restricted one holds."""
    stack, count = full.likelihood.stack, len(full.space.blocks)
    rows = matched(stack, restricted.likelihood.stack)
    if not np.array_equal(stack.causes, rows.causes):  # type: ignore[arg-type]
        raise DataError(
            "The two fits do not have the same causes of failure, so their likelihoods are of "
            "different data and cannot be compared."
        )
    folds = isinstance(own := restricted.space.distribution, Sized) and own.keeps_family
    if len(restricted.space.blocks) - folds > count:
        raise DataError(NOT_NESTED)

    # Each step is one of the parameter's own units, in which the link parameters are measured too.
    sizes = [
        np.mean(unit)
        for unit in full.space.distribution.units(full.space.etas_of(full.params, stack))
    ]

    def at_and_around(fit: LikelihoodFit, own: Stack) -> tuple[FloatArray, FloatArray, FloatArray]:
        steps = np.repeat(
            np.append(sizes, 1.0)[: len(fit.space.blocks)],
            [b.place.stop - b.place.start for b in fit.space.blocks],
        )
        moves = np.diag(steps)[fit.space.free]
        etas = _effects(fit, own, np.vstack([fit.params, fit.params + moves]), count)
        etas /= np.repeat(sizes, stack.width)
        return etas[0], etas[1:] - etas[0], moves

    (origin, axes, moves), (point, directions, _) = (
        at_and_around(full, stack),
        at_and_around(restricted, rows),
    )
    if full.space.signed and not restricted.space.signed:
        point[-stack.width :] = origin[-stack.width :]
    wanted = np.vstack([point - origin, directions])
    found = np.linalg.lstsq(axes.T, wanted.T)[0].T
    params = full.params + found[:1] @ moves
    same = np.isclose(full.expand(params).value, restricted.loglike, rtol=1e-9, atol=1e-6)
    if not (same and np.allclose(found @ axes, wanted, rtol=0, atol=1e-6)):
        raise DataError(NOT_NESTED)
    held = linalg.null_space(found[1:]).T if len(directions) else np.eye(len(axes))
    return held @ np.linalg.pinv(moves).T


def _members(fit: Fit) -> Sequence[LikelihoodFit]:
    return [fit] if isinstance(fit, LikelihoodFit) else populations(fit)


def compared(full: Fit, restricted: Fit) -> tuple[NullTest, int]:
    """The test, and its degrees of freedom. The full fit's covariance decides its reference."""
    if not (full.by_likelihood and restricted.by_likelihood):
        raise DataError(
            "A likelihood-ratio test needs both fits by " + setting("estimator", "mle") + "."
        )
    own, others = _members(full), _members(restricted)
    if len(own) != len(others):
        raise DataError(
            "The two fits are of different data, so their likelihoods cannot be compared."
        )
    contrasts = [_within(*pair) for pair in zip(own, others, strict=True)]
    degrees = len(full.space.free) - len(restricted.space.free)
    shared = [isinstance(fit, JointFit) and fit.common_shape for fit in (full, restricted)]
    shapes = {one.space.known_shape for one in others}
    if degrees <= 0 or (shared == [True, False] and (None in shapes or len(shapes) > 1)):
        raise DataError(NOT_NESTED)
    if len(own) > 1 and not full.is_nonrobust:
        raise DataError(
            "A weighted stress and strength have no likelihood-ratio test. Use wald_test."
        )
    forms = contrasts[0] if len(own) == 1 else np.zeros((degrees, 0))
    return tested(full, restricted, forms), degrees

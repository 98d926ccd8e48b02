"""The m-out-of-n bootstrap (Bickel, Götze and van Zwet 1997), for a large sample.

It serves estimators without an information matrix. Their bias falls as 1 / n and their scatter as
1 / sqrt(n), so samples like the data in all but size are refitted, and their errors are rescaled.
A threshold's errors follow other rates, so it is left to the full bootstrap.
"""

from __future__ import annotations

import numpy as np

from smweibull.data.scheme import is_exact_design
from smweibull.data.stack import Stack
from smweibull.estimators.base import Estimator, has_root_n_errors, unmet_need
from smweibull.inference.fit import MOutOfN
from smweibull.inference.resampling.parametric import fixed_design, from_model
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import FloatArray

FAILURES = 1000  # in each small sample


def _thinned(stack: Stack, share: float) -> Stack:
    """That share of the failures, with the same share of the suspensions that follow each."""
    exact, stack = is_exact_design(stack), stack.in_order()
    failures = np.cumsum(stack.weighted(stack.failed)[0])
    suspensions = np.cumsum(stack.weighted(stack.right_censored)[0])
    rows = np.searchsorted(failures, (np.arange(FAILURES) + 0.5) / share)
    suspended_before = np.round(share * np.append(suspensions[rows], suspensions[-1]))
    if exact:
        suspended_before[0] = 0  # as every suspension is at a failure
    counts = np.ones(2 * FAILURES + 1)  # failures have the odd places, and suspensions the even
    counts[::2] = np.diff(suspended_before, prepend=0.0)
    place = np.flatnonzero(counts)[None]
    failed = (place % 2).astype(float)
    # Only the order is used. In an exact design, suspensions tie with the failure before them.
    time = ((place + 1) // 2 if exact else place).astype(float) + 1
    return Stack(time, failed, 1 - failed, weight=counts[place], ordered=True)


def m_out_of_n_for(
    estimator: Estimator, likelihood: LifetimeLikelihood, params: FloatArray
) -> MOutOfN | None:
    """None unless one plain sample has more than `FAILURES` failures."""
    stack, threshold = likelihood.stack, likelihood.space.threshold
    if len(stack) > 1 or not stack.plain or (threshold is not None and threshold.free):
        return None
    if (share := FAILURES / stack.total(stack.failed).item()) >= 1 or not has_root_n_errors(
        estimator
    ):
        return None
    small = LifetimeLikelihood(_thinned(stack, share), likelihood.space)
    if unmet_need(estimator, small) is not None:
        return None
    resampler = from_model(small, params, fixed_design(small), in_order=True)
    return MOutOfN(resampler._replace(kind="rescaled"), share)


def rescaled(estimates: FloatArray, params: FloatArray, share: float) -> FloatArray:
    """Estimates (R, P) from samples of this `share` of the size, as though from whole ones."""
    mean = np.nansum(estimates, axis=0) / np.count_nonzero(~np.isnan(estimates[:, 0]))
    return params + (mean - params) * share + (estimates - mean) * np.sqrt(share)

"""The bootstrap of a large sample from small ones, for estimators without an information matrix.

In large samples, an estimator's bias falls as 1 / n and its scatter as 1 / sqrt(n). So samples like
the data in all but size are refitted, and their errors are shrunk (Bickel, Götze and van Zwet
1997). A threshold's errors follow other rates, so it is left to the whole bootstrap.
"""

from __future__ import annotations

import numpy as np

from smweibull.data.scheme import is_exact
from smweibull.data.stack import Stack
from smweibull.estimators.base import Estimator, is_soon_normal, unmet_need
from smweibull.inference.fit import MOutOfN
from smweibull.inference.resampling.plans import fixed_design, from_model
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import FloatArray

FAILURES = 1000


def _thinned(stack: Stack, share: float) -> Stack:
    """That share of the failures, with the same share of the suspensions that follow each."""
    exact, stack = is_exact(stack), stack.in_order()
    failures, running = (
        np.cumsum(stack.weighted(a)[0]) for a in (stack.failed, stack.right_censored)
    )
    rows = np.searchsorted(failures, (np.arange(FAILURES) + 0.5) / share)
    gone = np.round(share * np.append(running[rows], running[-1]))
    gone[0] *= not exact  # in an exact design, each falls on the failure before it
    counts = np.column_stack(
        [np.diff(gone, prepend=0.0), np.append(np.ones(FAILURES), 0.0)]
    ).ravel()
    # Only the order is drawn from, so any rising times will do.
    place = np.flatnonzero(counts)[None]
    failed, time = (place % 2).astype(float), ((place + exact) // (1 + exact)).astype(float) + 1
    return Stack(time, failed, 1 - failed, weight=counts[place], ordered=True)


def m_out_of_n_for(
    estimator: Estimator, likelihood: LifetimeLikelihood, params: FloatArray
) -> MOutOfN | None:
    """None unless one plain sample has more than `FAILURES`."""
    stack, threshold = likelihood.stack, likelihood.space.threshold
    if len(stack) > 1 or not stack.plain or (threshold is not None and threshold.free):
        return None
    if (share := FAILURES / stack.total(stack.failed).item()) >= 1 or not is_soon_normal(estimator):
        return None
    own = LifetimeLikelihood(_thinned(stack, share), likelihood.space)
    if unmet_need(estimator, own) is not None:
        return None
    resampler = from_model(own, params, fixed_design(own), in_order=True)
    return MOutOfN(resampler._replace(kind="rescaled"), share)


def shrunk(draws: FloatArray, params: FloatArray, share: float) -> FloatArray:
    """Estimates (R, P) from samples of this `share` of the size, as though from whole ones."""
    mean = np.nansum(draws, axis=0) / np.count_nonzero(~np.isnan(draws[:, 0]))
    return params + (mean - params) * share + (draws - mean) * np.sqrt(share)

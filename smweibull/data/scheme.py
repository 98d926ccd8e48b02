"""Recognising the test plan behind a sample."""

import numpy as np

from smweibull.data.batch import Batch
from smweibull.numerics.arrays import FloatArray


def whole_counts(batch: Batch) -> bool:
    return batch.weight is None or bool((batch.weight == np.round(batch.weight)).all())


def uncensored(batch: Batch) -> bool:
    """Whether every unit was watched from new until it failed."""
    plain = batch.right_censored and not batch.ranked
    return plain and not batch.weighted(batch.above).any()


def _suspended_at_failures(batch: Batch) -> bool:
    time = batch.time[0]
    failures, suspensions = (time[batch.weighted(a)[0] > 0] for a in (batch.failed, batch.above))
    return failures.size > 0 and bool(np.isin(suspensions, failures).all())


def is_exact(batch: Batch) -> bool:
    """Whether the samples are complete, Type-II or progressive, all under one scheme."""
    if not batch.right_censored or batch.has_covariates or batch.ranked:
        return False
    if batch.weight is None and len(batch.failed) == 1 and batch.failed.all():
        return len(batch) == 1 or (batch.ordered and len(batch.above) == 1)
    return len(batch) == 1 and whole_counts(batch) and _suspended_at_failures(batch)


def progressive_removals(batch: Batch) -> FloatArray | None:
    """The units withdrawn at each failure in turn, if `is_exact`."""
    if not is_exact(batch):
        return None
    batch = batch.in_order()
    failures = np.cumsum(batch.weighted(batch.failed)[0]).astype(np.intp)
    withdrawn = batch.weighted(batch.above)[0]
    return np.bincount(np.maximum(failures - 1, 0), withdrawn, failures[-1]).astype(float)


def type_one_time(batch: Batch) -> float | None:
    """The time at which one test was stopped, if all its survivors left then."""
    if not batch.right_censored or batch.ranked:
        return None
    time = batch.time[0]
    ends = time[batch.weighted(batch.above)[0] > 0]
    return float(ends[0]) if ends.size and ends.min() == time.max() else None


def describe(batch: Batch) -> str:
    """The plan of one sample, for a summary."""
    if batch.ranked:
        return "ranked sets"
    if uncensored(batch) or not batch.width:
        return "complete"
    if batch.right_censored:
        one_stop = type_one_time(batch) is not None
        if is_exact(batch):
            return "Type-II censored" if one_stop else "progressive Type-II"
        at_failure = _suspended_at_failures(batch)
        return "Type-I censored" if one_stop and not at_failure else "right-censored"
    if batch.between is not None:
        kind = "interval-censored"
    elif batch.below is not None:
        kind = "left- and right-censored" if batch.above.any() else "left-censored"
    else:
        kind = "right-censored" if batch.above.any() else "uncensored"
    return kind if batch.entry is None else f"{kind}, truncated"

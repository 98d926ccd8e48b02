"""Recognising the censoring scheme of a sample: complete, Type-I, Type-II or progressive."""

from dataclasses import replace

import numpy as np

from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.limits import MOST_UNITS
from smweibull.numerics.arrays import BoolArray, FloatArray


def whole_counts(stack: Stack) -> bool:
    return stack.weight is None or bool((stack.weight == np.round(stack.weight)).all())


def check_listable(stack: Stack, work: str, remedy: str) -> None:
    """Refuse counts that are too large for `work` that takes the failures one by one."""
    if not stack.listable:
        raise DataError(
            f"{work} takes the failures one by one, and the counts come to "
            f"{stack.total(stack.ended).max():,.0f}, where the limit is {MOST_UNITS:,}. " + remedy
        )


def uncensored(stack: Stack) -> bool:
    """Whether every unit was observed from new until it failed."""
    return stack.only_right_censored and not stack.weighted(stack.right_censored).any()


def _suspended_at_failures(stack: Stack) -> bool:
    time = stack.time[0]
    failures, suspensions = (
        time[stack.weighted(a)[0] > 0] for a in (stack.failed, stack.right_censored)
    )
    return failures.size > 0 and bool(np.isin(suspensions, failures).all())


def is_exact_design(stack: Stack) -> bool:
    """Whether the samples are complete, Type-II or progressive, all under one scheme."""
    if not stack.plain:
        return False
    if stack.weight is None and len(stack.failed) == 1 and stack.failed.all():
        return len(stack) == 1 or (stack.ordered and len(stack.right_censored) == 1)
    return len(stack) == 1 and whole_counts(stack) and _suspended_at_failures(stack)


def may_be_exact(stack: Stack) -> BoolArray:
    """A quick necessary condition for `is_exact_design`, in each sample.

    The sample is of ranked sets, or has no suspension, or has its earliest suspension at a failure.
    """
    if stack.ranked or not stack.only_right_censored:
        return np.full(1, stack.ranked)
    earliest = np.where(stack.weighted(stack.right_censored) > 0, stack.time, np.inf).min(
        axis=1, keepdims=True
    )
    at_failure = (stack.time == earliest) & (stack.weighted(stack.failed) > 0)
    return np.isinf(earliest[:, 0]) | at_failure.any(axis=1)


def progressive_removals(stack: Stack) -> FloatArray | None:
    """The units withdrawn at each failure in turn, if `is_exact_design`."""
    if not (is_exact_design(stack) and stack.listable):
        return None
    if stack.weight is None and not stack.right_censored.any():
        return np.zeros(stack.width)
    stack = stack.in_order()
    failures = np.cumsum(stack.weighted(stack.failed)[0]).astype(np.intp)
    withdrawn = stack.weighted(stack.right_censored)[0]
    return np.bincount(np.maximum(failures - 1, 0), withdrawn, failures[-1]).astype(float)


def type_one_time(stack: Stack) -> float | None:
    """The time at which one test was stopped, if all its survivors left then."""
    if not stack.only_right_censored:
        return None
    time = stack.time[0]
    ends = time[stack.weighted(stack.right_censored)[0] > 0]
    return float(ends[0]) if ends.size and ends.min() == time.max() else None


def describe(stack: Stack) -> str:
    """The plan of one sample, for a summary."""
    notes = {
        "rounded": stack.resolution is not None,
        "weighted": stack.sampling is not None,
        "in episodes": stack.unit is not None,
    }
    kind = _censoring(replace(stack.whole_lives().as_recorded(), sampling=None))
    return ", ".join([kind, *(word for word, holds in notes.items() if holds)])


def _right_censoring(stack: Stack) -> str:
    stopped_at_once = type_one_time(stack) is not None
    if is_exact_design(stack):
        return "Type-II censored" if stopped_at_once else "progressive Type-II"
    if stopped_at_once and not _suspended_at_failures(stack):
        return "Type-I censored"
    return "right-censored"


def _censoring(stack: Stack) -> str:
    if stack.ranked:
        return "ranked sets, censored" if (stack.units > stack.failed).any() else "ranked sets"
    if uncensored(stack) or not stack.width:
        return "complete"
    if stack.only_right_censored:
        return _right_censoring(stack)
    if stack.interval_censored is not None:
        kind = "interval-censored"
    elif stack.left_censored is not None:
        kind = "left- and right-censored" if stack.right_censored.any() else "left-censored"
    else:
        kind = "right-censored" if stack.right_censored.any() else "uncensored"
    if stack.right_truncation is not None:
        return f"{kind}, {'right-' if stack.entry is None else 'doubly '}truncated"
    return kind if stack.entry is None else f"{kind}, truncated"

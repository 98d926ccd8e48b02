"""A threshold lies below the first failure, so it is searched for by the log of that gap."""

import numpy as np

from smweibull.data.stack import Stack
from smweibull.numerics.arrays import FloatArray, Values

_LEAST_GAP = -28.0  # in logs, relative to the first failure: a smaller one is lost in rounding


def first_failure(stack: Stack) -> FloatArray:
    """The earliest time by which some unit of each sample is known to have failed."""
    time = stack.time
    if stack.interval_censored is not None and stack.upper is not None:
        time = np.where(stack.interval_censored > 0, stack.upper, time)
    first = np.where(stack.weighted(stack.ended) > 0, time, np.inf).min(axis=1)
    return np.broadcast_to(first, len(stack))


def log_spread(stack: Stack) -> FloatArray:
    """The log of a typical distance between the times, which gives a threshold its unit."""
    latest = np.where(stack.weighted(stack.units) > 0, stack.time, -np.inf).max(axis=1)
    first = first_failure(stack)
    return np.log(np.where(latest > first, latest - first, np.abs(first) + (first == 0)))


def natural_gap(stack: Stack) -> FloatArray:
    """The gap from the first failure down to zero, or else a tenth of the spread of the times."""
    first = first_failure(stack)
    if (first > 0).all():
        return first
    return np.where(first > 0, first, np.exp(log_spread(stack)) / 10)


def log_gap_limits(stack: Stack, low: Values, high: Values) -> tuple[FloatArray, FloatArray]:
    """Limits of the log gap, from limits relative to the spread. They allow a threshold of zero."""
    spread, first = log_spread(stack), np.log(natural_gap(stack))
    return (
        np.maximum(low + np.minimum(spread, first), first + _LEAST_GAP),
        np.maximum(high + spread, first + 1),
    )

"""Encoding each way in which users describe censoring and truncation as a `Stack`.

Every row is first written as an interval from `lower` to `high` that holds the unit's life. The two
are equal for an exact failure, and `high` is infinite for a unit still running.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from smweibull.data.columns import Column
from smweibull.data.modes import status_from
from smweibull.data.stack import Stack
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.limits import MOST_IN_A_SET
from smweibull.numerics.arrays import BoolArray, FloatArray
from smweibull.remedies import Message, Remedy

# The values at which a family has a density.
Support = Literal["positive", "from zero", "whole line"]

# The key in the ``attrs`` of the tables that we make. It lists their columns of lower ends in which
# 0 stands for none, so that a family which can be negative does not take it for a value.
OPEN_AT_ZERO = "open_at_zero"

_AT_ZERO = (
    "but a failure at time zero has no Weibull likelihood. If the values were rounded, give their "
    "step as " + Message(Remedy("resolution=", "resolution")) + ". Or give it as an interval: "
    "lower end 0, and " + Message(Remedy("'upper'", "upper")) + " the first time that could be "
    "recorded."
)


def _indicator_if_any(indicator: BoolArray) -> FloatArray | None:
    return indicator[None].astype(float) if indicator.any() else None


def check_counts(column: Column, least: int, what: str) -> None:
    values = column.values
    wrong = ~np.isfinite(values) | (values < least) | (values != np.round(values))
    column.refuse(wrong, f"but {what} is a whole number of at least {least}. Correct those rows.")


def check_removals(removals: Column) -> None:
    check_counts(removals, 0, "a number of units withdrawn")


def _interval_ends(
    columns: dict[str, Column], whole_line: bool
) -> tuple[FloatArray, FloatArray, float]:
    """Each row's lower and upper end, and the origin of time: 0, or -inf on the whole line."""
    time, upper = columns["endog"], columns.get("upper")
    ages = [
        columns[name] for name in ("endog", "upper", "entry", "right_truncation") if name in columns
    ]
    origin = -np.inf if whole_line else 0.0
    time.refuse(
        (np.isinf if upper is None else np.isposinf)(time.values),
        "but a time must be finite. For a unit still running, give its age with status 0.",
    )
    if not whole_line:
        for column in ages:
            open_end = np.isneginf(column.values) & (column is time)
            column.refuse(
                (column.values < 0) & ~open_end,
                "but a time cannot be negative. Correct those rows, or measure from the start.",
            )
    if upper is None:
        lower = time.values
        status = columns.get("status")
        high = lower if status is None else np.where(status.values == 1, lower, np.inf)
    else:
        lower = np.where(np.isfinite(time.values), time.values, origin)
        high = np.where(np.isnan(upper.values), np.inf, upper.values)
        upper.refuse(
            high < lower,
            f"which is below the lower end {time.name!r}. Swap the two, or correct those rows.",
        )
    return lower, high, origin


def _rounded(
    resolution: Column, lower: FloatArray, high: FloatArray, origin: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Widen exact failures to the intervals that round to them. Also give each row's step."""
    resolution.refuse(
        (resolution.values < 0) | np.isinf(resolution.values),
        "but a resolution is the step to which values were rounded: 1 for whole numbers.",
    )
    step = np.where((lower == high) | np.isinf(high), np.nan_to_num(resolution.values), 0.0)
    half = np.where(lower == high, step / 2, 0.0)
    return np.maximum(lower - half, origin), high + half, step


def _truncation_ages(limit: Column, lower: FloatArray, high: FloatArray) -> FloatArray:
    """Check the ages by which units had to fail in order to be in the data."""
    limit.refuse(
        np.isfinite(limit.values) & np.isinf(high),
        "but that unit is still running, while right truncation means that only failures were "
        "recorded. If the survivors are known, leave it out; for single rows, make it infinite.",
    )
    limit.refuse(
        np.where(lower == high, lower > limit.values, lower >= limit.values),
        "but that unit failed later, so it could not be in the data. Give the age that each unit "
        "would have reached when the records ended.",
    )
    return limit.values


def _weights(column: Column, what: str) -> FloatArray:
    column.refuse(
        (column.values < 0) | np.isinf(column.values),
        f"but {what}, so it is finite and not negative. Correct those rows.",
    )
    if not column.values.any():
        raise DataError(f"{column.name!r} is 0 in every row. Give the units in each row.")
    return column.values


def _with_weights(stack: Stack, columns: dict[str, Column]) -> Stack:
    """Add the frequency weights and the sampling weights, if they were given."""
    if (column := columns.get("freq_weights")) is not None:
        stack = replace(stack, weight=_weights(column, "a weight counts units")[None])
        if (fractional := column.values != np.round(column.values)).any():
            warn(
                f"{column.name!r} holds {column.values[fractional][0]:g}, but freq_weights count "
                "units, and the standard errors assume that many. For sampling weights, use "
                + Message(Remedy("weights=", "weights"))
                + ".",
                DiagnosticWarning,
            )
    if (column := columns.get("weights")) is not None:
        values = _weights(column, "a weight is the units that each one stands for")
        values = values / values.max()
        # With a mean of 1, the log-likelihood is of the size that this many units would give.
        units = stack.weighted(stack.units)[0] * (values > 0)
        if "id" in columns:  # a unit counts once, in however many episodes
            units = units * ~pd.Index(columns["id"].values).duplicated()
        if not units.any():
            raise DataError(f"{column.name!r} is 0 in every row that has units. Correct it.")
        stack = replace(stack, sampling=(values * units.sum() / (units @ values))[None])
    return stack


def _entry_ages(entry: Column, lower: FloatArray, high: FloatArray, origin: float) -> FloatArray:
    """Check the ages at which observation began. A unit observed from new gets -inf."""
    late = (entry.values > origin) & np.where(
        np.isinf(high), entry.values > lower, entry.values >= high
    )
    entry.refuse(
        late,
        "but a unit must come under observation before it fails or leaves. "
        "Give both entry and time as ages from new.",
    )
    return np.where(entry.values > origin, entry.values, -np.inf)


def _with_ranks(stack: Stack, rank: Column, set_size: Column) -> Stack:
    """Add the numbers of units in each ranked set that are larger and smaller than its row's."""
    check_counts(set_size, 1, "a set size")
    set_size.refuse(
        set_size.values > MOST_IN_A_SET,
        f"but the limit on a set's size is {MOST_IN_A_SET:,}. Check that it is the right column.",
    )
    check_counts(rank, 1, "a rank")
    rank.refuse(
        rank.values > set_size.values,
        f"which is above its set size in {set_size.name!r}. "
        "Ranks run from 1, the smallest of a set, to the set size: check that the two are not "
        "swapped.",
    )
    larger, smaller = set_size.values - rank.values, rank.values - 1
    return replace(stack, mates_above=larger[None], mates_below=smaller[None])


def _with_inexact_failures(
    stack: Stack, lower: FloatArray, high: FloatArray, origin: float
) -> Stack:
    """Mark the failures that are left-censored or interval-censored, if there are any."""
    inexact = (lower != high) & ~np.isinf(high)
    if not np.count_nonzero(inexact):
        return stack
    left_censored = inexact & (lower == origin)
    interval_censored = _indicator_if_any(inexact & ~left_censored)
    return replace(
        stack,
        time=np.where(left_censored, high, lower)[None],
        left_censored=_indicator_if_any(left_censored),
        interval_censored=interval_censored,
        upper=None if interval_censored is None else high[None],
    )


def _with_removals(stack: Stack, removals: Column, observed: BoolArray) -> Stack:
    """Add the units withdrawn at each failure. `observed` are the failures with a single time."""
    check_removals(removals)
    withdrawn = removals.values > 0
    removals.refuse(
        withdrawn & ~observed,
        "but units are withdrawn only at an observed failure. Set it to 0 there, and count "
        "other suspensions with 'freq_weights'.",
    )
    rounded = stack.failed[0] == 0
    truncated = stack.right_truncation is not None and np.isfinite(stack.right_truncation[0])
    removals.refuse(
        withdrawn & (rounded | truncated),
        "but removals need an exact failure time, without rounding or right truncation. Give "
        "the withdrawn units rows of their own, with a status of 0 and 'freq_weights'.",
    )
    return replace(stack, right_censored=stack.right_censored + removals.values)


def _encode_times(columns: dict[str, Column], support: Support) -> tuple[Stack, BoolArray]:
    """The stack of the times with their censoring and truncation, and its informative rows."""
    lower, high, origin = _interval_ends(columns, support == "whole line")
    observed = lower == high
    step = truncation = entry = None
    if "resolution" in columns:
        lower, high, step = _rounded(columns["resolution"], lower, high, origin)
    if "right_truncation" in columns:
        truncation = _truncation_ages(columns["right_truncation"], lower, high)
        high = np.minimum(high, truncation)
    if support == "positive":
        columns.get("upper", columns["endog"]).refuse(high == 0, _AT_ZERO)
    if "entry" in columns:
        entry = _entry_ages(columns["entry"], lower, high, origin)
        lower = np.maximum(lower, entry)
    running = np.isinf(high)
    stack = Stack(
        lower[None],
        (lower == high)[None].astype(float),
        running[None].astype(float),
        entry=None if entry is None or np.isneginf(entry).all() else entry[None],
        right_truncation=None
        if truncation is None or np.isinf(truncation).all()
        else truncation[None],
        resolution=None if step is None or not step.any() else step[None],
    )
    stack = _with_inexact_failures(stack, lower, high, origin)
    if "removals" in columns:
        stack = _with_removals(stack, columns["removals"], observed)
    # A unit that is still running at the age when its observation began says nothing.
    observed_from = origin if entry is None else np.maximum(entry, origin)
    return stack, ~running | (lower > observed_from)


def encode(columns: dict[str, Column], support: Support) -> tuple[Stack, BoolArray]:
    """Validate the per-row columns. Return their stack, and which rows carry information."""
    if "causes" in columns and not {"status", "upper"} & columns.keys():
        columns = columns | {"status": status_from(columns["causes"])}
    stack, informative = _encode_times(columns, support)
    if "causes" in columns:
        stack = replace(stack, causes=columns["causes"].values[None])
    if "rank" in columns:
        stack = _with_ranks(stack, columns["rank"], columns["set_size"])
    stack = _with_weights(stack, columns)
    for weights in (stack.weight, stack.sampling):
        if weights is not None:
            informative = informative & (weights[0] > 0)
    if (offset := columns.get("offset")) is not None:
        offset.refuse(np.isinf(offset.values), "but an offset must be finite. Correct those rows.")
        stack = replace(stack, offset=offset.values)
    return stack, informative

"""From the ways in which users describe censoring to the one way that kernels read."""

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


def _optional(indicator: BoolArray) -> FloatArray | None:
    return indicator[None].astype(float) if indicator.any() else None


def check_counts(column: Column, least: int, what: str) -> None:
    values = column.values
    wrong = ~np.isfinite(values) | (values < least) | (values != np.round(values))
    column.refuse(wrong, f"but {what} is a whole number of at least {least}. Correct those rows.")


def check_removals(removals: Column) -> None:
    check_counts(removals, 0, "a number of units withdrawn")


def _ends(columns: dict[str, Column], whole_line: bool) -> tuple[FloatArray, FloatArray, float]:
    """Each row's lower and upper end, and the value at which time begins."""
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
    """Failures as the intervals that round to them, and the step of each row that has one."""
    resolution.refuse(
        (resolution.values < 0) | np.isinf(resolution.values),
        "but a resolution is the step to which values were rounded: 1 for whole numbers.",
    )
    step = np.where((lower == high) | np.isinf(high), np.nan_to_num(resolution.values), 0.0)
    half = np.where(lower == high, step / 2, 0.0)
    return np.maximum(lower - half, origin), high + half, step


def _limits(limit: Column, lower: FloatArray, high: FloatArray) -> FloatArray:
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


def _counted(stack: Stack, columns: dict[str, Column]) -> Stack:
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


def _entries(entry: Column, lower: FloatArray, high: FloatArray, origin: float) -> FloatArray:
    late = (entry.values > origin) & np.where(
        np.isinf(high), entry.values > lower, entry.values >= high
    )
    entry.refuse(
        late,
        "but a unit must come under observation before it fails or leaves. "
        "Give both entry and time as ages from new.",
    )
    return np.where(entry.values > origin, entry.values, -np.inf)


def _ranked(stack: Stack, rank: Column, set_size: Column) -> Stack:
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
    above, below = set_size.values - rank.values, rank.values - 1
    return replace(stack, mates_above=above[None], mates_below=below[None])


def encode(columns: dict[str, Column], support: Support) -> tuple[Stack, BoolArray]:
    """Validate the per-row columns. Return their stack, and which rows carry information."""
    if "causes" in columns and not {"status", "upper"} & columns.keys():
        columns = columns | {"status": status_from(columns["causes"])}
    lower, high, origin = _ends(columns, support == "whole line")
    observed, step, limit = lower == high, None, None
    if "resolution" in columns:
        lower, high, step = _rounded(columns["resolution"], lower, high, origin)
    if "right_truncation" in columns:
        limit = _limits(columns["right_truncation"], lower, high)
        high = np.minimum(high, limit)
    if support == "positive":
        columns.get("upper", columns["endog"]).refuse(high == 0, _AT_ZERO)
    entry = None
    if "entry" in columns:
        entry = _entries(columns["entry"], lower, high, origin)
        lower = np.maximum(lower, entry)
    exact, running = lower == high, np.isinf(high)
    informative = ~running | (lower > (origin if entry is None else np.maximum(entry, origin)))
    if entry is not None and np.isneginf(entry).all():
        entry = None
    stack = Stack(
        lower[None],
        exact[None].astype(float),
        running[None].astype(float),
        entry=None if entry is None else entry[None],
        right_truncation=None if limit is None or np.isinf(limit).all() else limit[None],
        resolution=None if step is None or not step.any() else step[None],
    )

    if np.count_nonzero(inexact := ~(exact | running)):
        left = inexact & (lower == origin)
        between = _optional(inexact & ~left)
        stack = replace(
            stack,
            time=np.where(left, high, lower)[None],
            left_censored=_optional(left),
            interval_censored=between,
            upper=None if between is None else high[None],
        )
    if (removals := columns.get("removals")) is not None:
        check_removals(removals)
        removals.refuse(
            (removals.values > 0) & ~observed,
            "but units are withdrawn only at an observed failure. Set it to 0 there, and count "
            "other suspensions with 'freq_weights'.",
        )
        removals.refuse(
            (removals.values > 0) & (~exact | (limit is not None and np.isfinite(limit))),
            "but removals need an exact failure time, without rounding or right truncation. Give "
            "the withdrawn units rows of their own, with a status of 0 and 'freq_weights'.",
        )
        stack = replace(stack, right_censored=stack.right_censored + removals.values)
    if "causes" in columns:
        stack = replace(stack, causes=columns["causes"].values[None])
    if "rank" in columns:
        stack = _ranked(stack, columns["rank"], columns["set_size"])
    stack = _counted(stack, columns)
    for weights in (stack.weight, stack.sampling):
        informative = informative if weights is None else informative & (weights[0] > 0)
    if (offset := columns.get("offset")) is not None:
        offset.refuse(np.isinf(offset.values), "but an offset must be finite. Correct those rows.")
        stack = replace(stack, offset=offset.values)
    return stack, informative

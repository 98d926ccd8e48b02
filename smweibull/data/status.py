"""A status in numbers or words, and what it says of the ends of an interval."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from smweibull.data.columns import Cells, Column, as_floats, name_rows
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.numerics.arrays import BoolArray, FloatArray
from smweibull.remedies import Message, Remedy, listed
from smweibull.words import STATUS_WORDS, State, answer_of, folded, is_blank, states_of, yes_means


def _refuse_other_numbers(status: Column) -> None:
    """Refuse a numeric status other than 0 and 1, with advice that suits its values."""
    values = status.values
    wrong = (values != 0) & (values != 1) & ~np.isnan(values)
    if not np.count_nonzero(wrong):
        return
    code, codes = values[wrong][0], np.unique(values[~np.isnan(values)])
    if len(np.unique(values[wrong])) > 2 or abs(code) >= 10:
        remedy = 'Put the time first or, for intervals, use Surv(lower, upper, type="interval2").'
    else:
        remedy = f"If {code:g} means a failure, pass {status.name} == {code:g}."
        if len(codes) > 2:
            remedy += " For kinds of censoring, write exact, left, right and interval."
    status.refuse(
        wrong, f"but a status is 1 for a failure and 0 for a unit still running. {remedy}"
    )


def as_states(vector: Cells, name: str, labels: pd.Index | None) -> Column:
    """Each row's `State`, or NaN where it has none."""
    if vector.dtype.kind in "OSUT":
        cells = np.asarray(vector, dtype=object)
        if any(isinstance(cell, str | bytes) for cell in cells):
            return _from_words(cells, name, labels)
    status = Column(name, as_floats(vector, name, labels), labels)
    _refuse_other_numbers(status)
    return status


def refuse_unknown_words(cells: pd.Series, unread: BoolArray, name: str) -> None:
    """Refuse the `unread` cells, which have no known state, unless they are blank."""
    if not (unknown := [cell for cell in cells[unread].unique() if not is_blank(cell)]):
        return
    words = cells.unique().tolist()
    if any(state > State.FAILED for state in states_of(words).values()):
        advice: str = "Write one of those in its place."  # any other way would lose the censoring
    else:
        advice = (
            "If they are kinds of censoring, write those words in their place. If they only tell "
            "failures from units still running, name each failure's value with "
            + Message(Remedy(f"data[{name!r}].isin([...])", "failed", ("VALUE",)))
            + "."
        )
    rows = name_rows((cells == unknown[0]).to_numpy(), cells.index)
    raise DataError(
        f"{name!r} holds the text {unknown[0]!r} ({rows}), but a status is {STATUS_WORDS}. Its "
        f"values include {listed(words[:6])}. " + advice
    )


def _from_words(cells: np.ndarray, name: str, labels: pd.Index | None) -> Column:
    codes, distinct = pd.factorize(cells)
    words = [w.decode(errors="replace") if isinstance(w, bytes) else str(w) for w in distinct]
    words.append("")  # a missing value has the code -1
    states = states_of(words)
    values = np.array([states.get(word, np.nan) for word in words], dtype=float)[codes]
    texts = pd.Series(np.array(words, dtype=object)[codes], labels, dtype=object)
    refuse_unknown_words(texts, np.isnan(values), name)
    if yes_means(name) is not None and set(map(folded, states)) == {"f"}:
        warn(
            f'{name!r} holds only F, which is taken as "failed". If it means "false", pass a '
            "column that is true for the failures.",
            DiagnosticWarning,
        )
    is_yes_or_no = any(answer_of(word) is not None or folded(word) == "t" for word in words)
    if is_yes_or_no and yes_means(name) == State.RUNNING:
        warn(
            f"A status takes yes as a failure, but the name {name!r} suggests the reverse. For "
            "that, pass a column that is true for the failures.",
            DiagnosticWarning,
        )
    return Column(name, values, labels)


def interval_ends(
    time: Column, upper: Column | None, status: Column
) -> tuple[FloatArray, FloatArray]:
    """Combine a time, an upper end and a status into the two ends of an interval.

    An open end is NaN. Where a row needs only one age, that may stand in either column or in both.
    """

    def refuse(wrong: BoolArray, complaint: str) -> None:
        if wrong.any():
            rows = name_rows(wrong, status.labels)
            raise DataError(f"{status.name!r} says {complaint} ({rows}). Correct one of them.")

    state, low = status.values, np.where(np.isneginf(time.values), np.nan, time.values)
    if upper is None:
        if (state == State.INTERVAL).any():
            raise DataError(
                f"{status.name!r} says that some units failed in an interval, which needs two "
                "ends. Give the lower as the time, and the upper with "
                + Message(Remedy("upper=", "upper"))
                + "."
            )
        upper = replace(time, values=np.full(len(low), np.nan))
    upper.refuse(
        upper.values < low,
        f"which is below the lower end {time.name!r}. Swap the two, or correct those rows. An open "
        "end is left blank.",
    )
    high, running = upper.values, state == State.RUNNING
    has_upper_end, has_age = np.isfinite(high), ~(np.isnan(low) & np.isnan(high))
    refuse((state > 0) & np.isinf(high), f"failed where {upper.name!r} is infinite")
    refuse((state == State.EXACT) & (low < high), "exact where the two ends differ")
    refuse((state == State.LEFT) & (low < high) & (low != 0), "left where there is a lower end")
    refuse(
        (state == State.INTERVAL) & has_age & (~has_upper_end | (low == high)),
        f"interval where {upper.name!r} has no end above {time.name!r}",
    )
    if (unclear := running & has_upper_end & (low != high)).any():
        warn(
            f"{status.name!r} says still running where {upper.name!r} has an end that is not "
            f"{time.name!r} ({name_rows(unclear, status.labels)}). They are taken as running "
            "at the lower end, or at the upper if the lower is 0 or absent. If they did not "
            "fail, give their last known age as both ends; if they did, correct the status.",
            DiagnosticWarning,
        )
    only_upper = has_upper_end & (np.isnan(low) | (low == 0))
    lower = np.where(only_upper & (running | (state == State.EXACT)), high, low)
    lower[state == State.LEFT] = np.nan
    return lower, np.where(running, np.nan, np.where(has_upper_end, high, low))


def with_states(columns: dict[str, Column]) -> dict[str, Column]:
    """The columns with a status of 1 and 0, and with any kinds of censoring put into the ends."""
    time, upper, status = columns["endog"], columns.get("upper"), columns["status"]
    if upper is None and not np.count_nonzero(status.values > State.FAILED):
        return columns
    joined = columns | {"status": replace(status, values=np.sign(status.values))}
    if upper is not None or np.isin(status.values, (State.LEFT, State.INTERVAL)).any():
        lower, high = interval_ends(time, upper, status)
        joined["endog"] = replace(time, values=lower)
        joined["upper"] = replace(upper or time, values=high)
    return joined

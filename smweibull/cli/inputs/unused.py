"""Warnings of columns that the command leaves unused, or may have misread."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smweibull import words
from smweibull.cli.inputs.ages import holds_dates, plain_numbers
from smweibull.cli.inputs.source import InputTable, suggests
from smweibull.data.columns import name_rows
from smweibull.errors import DiagnosticWarning, warn
from smweibull.remedies import listed
from smweibull.words import State, is_blank, state_of, states_of, words_in

_MOST_STATUS_VALUES = 6  # the most values that a status has, with its modes of failure
_MOST_REMARKS = 1000  # a column with more different cells holds labels or measurements
_BLANK_HAS_MEANING = ("time", "upper", "end", "status")


def _looks_like_status(name: str, cells: np.ndarray) -> bool:
    """Whether a column's words or its name suggest that it tells failures from suspensions."""
    distinct = set(cells)
    if len(distinct) > _MOST_REMARKS:
        return False
    text = "\n".join(cell for cell in distinct if not cell[-1:].isdigit()).casefold()
    if words.STILL_RUNNING.search(text) or words.TAKEN_OFF.search(text) or distinct == {"", "*"}:
        return True
    written = [cell for cell in distinct if cell[-1:].isdigit() or not is_blank(cell)]
    # Modes of failure are a status only where some units have none.
    holds_modes = bool(text and written) and suggests(name, "cause")
    if holds_modes and any(map(words.means_no_cause, distinct - {"C"})):
        return True
    if not (written and 1 < len(distinct) <= _MOST_STATUS_VALUES):
        return False

    asks_if_failed = suggests(name, "failed") and not (holds_modes or suggests(name, "life"))
    is_verdict = suggests(name, "result") and len(distinct) == 2
    if asks_if_failed or is_verdict or suggests(name, "running", "status"):
        return True
    spelled_out = {state_of(cell) for cell in written if len(cell) > 1} - {None}
    if not spelled_out and suggests(name, "group", "count", "label"):
        return False  # letters, digits, yes and no may also be the levels of a group
    states = states_of(written)
    all_are_states = len(states) == len(written)
    states_differ = len(set(states.values())) > 1 or "" in distinct
    return (all_are_states and states_differ) or (State.FAILED in spelled_out and not holds_modes)


def _adds_to_ends(name: str, cells: np.ndarray, columns: pd.DataFrame) -> bool:
    """Whether a status says something that the ends of the intervals in `columns` do not."""
    closed = (columns["upper"] < np.inf).to_numpy()
    word_states = {
        cell: s for cell, s in states_of(set(cells)).items() if words.answer_of(cell) is None
    }
    states = pd.Series(cells, columns.index).map(word_states)
    if not word_states:  # a code may be either way round
        mixed = set(cells[closed]) & set(cells[~closed])
        return bool(closed.all() or (mixed and suggests(name, "failed", "running", "status")))
    differs = states.notna() & ((states == State.RUNNING) == closed)
    return bool((differs | ((states == State.LEFT) & (columns["endog"] == columns["upper"]))).any())


def _flag_for_dates(source: InputTable, name: str, time: str) -> str | None:
    """The flags that an unused column of dates calls for. Beside --end it may get a warning."""
    cells = source.table.cells
    has_date = ~cells[name].map(is_blank)
    if source.has("end") and cells[time][has_date].map(is_blank).all():
        warn(
            f"{name!r} has dates for units that count as running until --as-of. If they left "
            f"service then, copy those dates into {time!r}, and give --status.",
            DiagnosticWarning,
        )
    if has_date.all() or source.has("end", "status", "censored", "upper"):
        return None
    return "--start, --end and --as-of"


def _role_in_name(name: str, time: str) -> str | None:
    """The flag that a column is named after, such as "entry". `time` is the column of times."""
    if suggests(name, "removals"):
        return "removals"
    if suggests(name, "upper") and suggests(time, "lower"):
        return "upper"
    role = words_in(name).replace(" ", "-")
    return role if role in ("upper", "removals", "rank", "set-size", "entry", "weights") else None


def _flag_by_name(source: InputTable, name: str, time: str) -> str | None:
    """The flag that the name of an unused column of numbers or dates calls for, if any."""
    role = _role_in_name(name, time)
    paired_with_time = words_in(name).endswith(" s") and words_in(time).endswith(" f")
    named_running = suggests(name, "running") or paired_with_time  # as "Time S" beside "Time F"
    named_count = suggests(name, "count") or name in ("n", "N", "f", "k")
    if not (role or named_running or named_count or suggests(name, "failed", "ended")):
        return None
    if holds_dates(source.table, name):
        return _flag_for_dates(source, name, time)
    if (numbers := plain_numbers(source.table, name)) is None:
        return None

    beyond_codes = numbers.max() > 2  # a status would be 0, 1 or 2
    if named_running and beyond_codes and not source.has("suspensions", "suspension-counts"):
        return "--suspensions or --suspension-counts"
    if role:
        return None if source.has(role, "suspension-counts") else f"--{role}"
    if source.has("counts", "weights") or numbers.diff().iloc[1:].eq(1).all():
        return None
    named_count = named_count or (suggests(name, "failures") and beyond_codes)
    can_be_counts = numbers.min() >= 0 and numbers.max() > 1 and not (numbers % 1).any()
    return "--counts" if named_count and can_be_counts else None


def _status_flag(
    source: InputTable, name: str, cells: np.ndarray, columns: pd.DataFrame, last: np.ndarray
) -> str | None:
    """--status or --censored, if an unused column seems to say which units failed."""
    # A test that is stopped leaves a mark on the `last` units, which share the longest time.
    marks_last = last.sum() > 1 and ((cells == cells[last][0]) == last).all()
    if not (_looks_like_status(name, cells) or (marks_last and len(set(cells)) == 2)):
        return None
    if source.has("upper") and not _adds_to_ends(name, cells, columns):
        return None
    only_codes = all(state_of(cell) is None for cell in set(cells))
    return "--censored" if only_codes and suggests(name, "running") else "--status"


def warn_of_unused_columns(source: InputTable, columns: pd.DataFrame, status_known: bool) -> None:
    """Warn of each unused column that some flag seems to be meant for.

    `columns` are those that the model gets, and `status_known` says that they show the suspensions.
    """
    time = next(use.column for use in source.uses if use.role in ("time", "end"))
    times = source.table.cells[time].to_numpy(dtype=object)
    last = (columns["endog"] == columns["endog"].max()).to_numpy()
    unused = source.unused
    by_flag: dict[str, list[str]] = {}
    for name, cells in zip(
        unused, source.table.cells[unused].to_numpy(dtype=object).T, strict=True
    ):
        flag = _flag_by_name(source, name, time)
        if len(cells) > 2 and not source.has("upper") and (cells[:-1] == times[1:]).all():
            flag = "--upper"  # each row ends where the next begins
        if flag is None and not status_known:
            flag = _status_flag(source, name, cells, columns, last)
        if flag:
            by_flag.setdefault(flag, []).append(name)
    for flag, names in by_flag.items():
        which = f"columns {listed(names[:6])} are" if len(names) > 1 else f"column {names[0]!r} is"
        warn(f"The {which} not used. Did you mean {flag}?", DiagnosticWarning)


def warn_of_kept_codes(source: InputTable, fitted: pd.Index) -> None:
    """Warn where a code of --missing became a blank that has a meaning, so its row was fitted."""
    coded = source.table.layout.coded
    for name in (use.column for use in source.uses if use.role in _BLANK_HAS_MEANING):
        if coded is not None and (kept := coded.loc[fitted, name]).any():
            warn(
                f"{name!r} has a code of --missing ({name_rows(kept.to_numpy(), fitted)}), which "
                "counts as an open end or a unit still running. If it is neither, delete the row.",
                DiagnosticWarning,
            )


def warn_if_cumulative(source: InputTable, columns: pd.DataFrame) -> None:
    """Warn of counts that seem to be running totals.

    True counts may well rise with age while units are still running, but not until none is left.
    """
    all_failed = np.all(columns.get("status", 1) != 0) and np.all(columns.get("upper", 0) < np.inf)
    for name, role, _ in (use for use in source.uses if use.role.endswith("counts")):
        counts = columns.sort_values("endog", na_position="first")["freq_weights"]
        rises = counts.is_monotonic_increasing and counts.nunique() >= 5
        if suggests(name, "cumulative") or (
            rises and all_failed and "right_truncation" not in columns
        ):
            message = f"{name!r} seems to be cumulative, but --{role} takes each row's own units."
            warn(f"{message} If it is, subtract from each count the one before.", DiagnosticWarning)

"""Columns that the command leaves, although their words or names say that it needs them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smweibull import words
from smweibull.cli.ages import holds_dates, plain_numbers
from smweibull.cli.names import suggests
from smweibull.cli.source import Ledger
from smweibull.data.columns import name_rows
from smweibull.errors import DiagnosticWarning, warn
from smweibull.remedies import listed
from smweibull.words import State, is_blank, state_of, states_of, words_in

_FEW = 6  # the most values that a status has, with its modes of failure
_MOST_REMARKS = 1000  # a column with more different cells holds labels or measurements
_BLANK_HAS_MEANING = ("time", "upper", "end", "status")


def _is_status(name: str, cells: np.ndarray) -> bool:
    if len(distinct := set(cells)) > _MOST_REMARKS:
        return False
    text = "\n".join(cell for cell in distinct if not cell[-1:].isdigit()).casefold()
    if words.STILL_RUNNING.search(text) or words.TAKEN_OFF.search(text) or distinct == {"", "*"}:
        return True
    written = [cell for cell in distinct if cell[-1:].isdigit() or not is_blank(cell)]
    # Modes of failure are a status only where some units have none.
    modes = bool(text and written) and suggests(name, "cause")
    if modes and any(map(words.means_no_cause, distinct - {"C"})):
        return True
    if not (written and 1 < len(distinct) <= _FEW):
        return False
    asks_if_failed = suggests(name, "failed") and not (modes or suggests(name, "life"))
    verdict = suggests(name, "result") and len(distinct) == 2
    if asks_if_failed or verdict or suggests(name, "running", "status"):
        return True
    states = states_of(written)
    only_words = len(states) == len(written) and (len(set(states.values())) > 1 or "" in distinct)
    spelt = {state_of(cell) for cell in written if len(cell) > 1} - {None}
    # Letters, digits, yes and no may also be the levels of a group.
    levels = not spelt and suggests(name, "group", "count", "label")
    return (only_words or (1 in spelt and not modes)) and not levels


def _adds_to_ends(name: str, cells: np.ndarray, ends: pd.DataFrame) -> bool:
    """Whether a status says something that the ends of the intervals do not."""
    closed = (ends["upper"] < np.inf).to_numpy()
    spelt = {cell: s for cell, s in states_of(set(cells)).items() if words.answer_of(cell) is None}
    states = pd.Series(cells, ends.index).map(spelt)
    if not spelt:  # a code may be either way round
        mixed = set(cells[closed]) & set(cells[~closed])
        return bool(closed.all() or (mixed and suggests(name, "failed", "running", "status")))
    differs = states.notna() & ((states == State.RUNNING) == closed)
    return bool((differs | ((states == State.LEFT) & (ends["endog"] == ends["upper"]))).any())


def _flag_by_name(ledger: Ledger, name: str, time: str) -> str | None:
    """For a column of numbers or dates."""
    table, plain = ledger.table, words_in(name)
    role = "upper" if suggests(name, "upper") and suggests(time, "lower") else plain
    role = "removals" if suggests(name, "removals") else role.replace(" ", "-")
    own_flag = role in ("upper", "removals", "rank", "set-size", "entry", "weights")
    running = suggests(name, "running") or (plain[-2:], words_in(time)[-2:]) == (" s", " f")
    counts = suggests(name, "count") or name in ("n", "N", "f", "k")
    if not (own_flag or running or counts or suggests(name, "failed", "ended")):
        return None
    if holds_dates(table, name):
        dated = ~table.cells[name].map(is_blank)
        if ledger.has("end") and table.cells[time][dated].map(is_blank).all():
            warn(
                f"{name!r} has dates for units that count as running until --as-of. If they left "
                f"service then, copy those dates into {time!r}, and give --status.",
                DiagnosticWarning,
            )
        known = dated.all() or ledger.has("end", "status", "censored", "upper")
        return None if known else "--start, --end and --as-of"
    if (numbers := plain_numbers(table, name)) is None:
        return None
    if running and numbers.max() > 2 and not ledger.has("suspensions", "suspension-counts"):
        return "--suspensions or --suspension-counts"
    if own_flag:
        return None if ledger.has(role, "suspension-counts") else f"--{role}"
    counts = counts or (suggests(name, "failures") and numbers.max() > 2)
    whole = numbers.min() >= 0 and numbers.max() > 1 and not (numbers % 1).any()
    counted = ledger.has("counts", "weights") or numbers.diff().iloc[1:].eq(1).all()
    return "--counts" if counts and whole and not counted else None


def point_out(ledger: Ledger, ends: pd.DataFrame, censored: bool) -> None:
    """Warn of such columns. `censored` says that the suspensions are known already."""
    time = next(use.column for use in ledger.uses if use.role in ("time", "end"))
    times, left = ledger.table.cells[time].to_numpy(dtype=object), ledger.left
    last = (ends["endog"] == ends["endog"].max()).to_numpy()
    unused: dict[str, list[str]] = {}
    for name, cells in zip(left, ledger.table.cells[left].to_numpy(dtype=object).T, strict=True):
        flag = _flag_by_name(ledger, name, time)
        if len(cells) > 2 and not ledger.has("upper") and (cells[:-1] == times[1:]).all():
            flag = "--upper"  # each row ends where the next begins
        if flag is None and not censored:
            # A test that is stopped leaves a mark on the units that share the longest time.
            stops = last.sum() > 1 and ((cells == cells[last][0]) == last).all()
            status = _is_status(name, cells) or (stops and len(set(cells)) == 2)
            if status and (not ledger.has("upper") or _adds_to_ends(name, cells, ends)):
                answers = all(state_of(cell) is None for cell in set(cells))
                flag = "--censored" if answers and suggests(name, "running") else "--status"
        if flag:
            unused.setdefault(flag, []).append(name)
    for flag, names in unused.items():
        which = f"columns {listed(names[:_FEW])} are" if names[1:] else f"column {names[0]!r} is"
        warn(f"The {which} not used. Did you mean {flag}?", DiagnosticWarning)


def warn_of_kept_codes(ledger: Ledger, fitted: pd.Index) -> None:
    """A code for a missing value becomes a blank, which in some columns has a meaning."""
    coded = ledger.table.layout.coded
    for name in (use.column for use in ledger.uses if use.role in _BLANK_HAS_MEANING):
        if coded is not None and (kept := coded.loc[fitted, name]).any():
            warn(
                f"{name!r} has a code of --missing ({name_rows(kept.to_numpy(), fitted)}), which "
                "counts as an open end or a unit still running. If it is neither, delete the row.",
                DiagnosticWarning,
            )


def warn_if_cumulative(ledger: Ledger, columns: pd.DataFrame) -> None:
    """Counts may well rise with age while units are still running, but not until none is left."""
    ended = np.all(columns.get("status", 1) != 0) and np.all(columns.get("upper", 0) < np.inf)
    for name, role, _ in (use for use in ledger.uses if use.role.endswith("counts")):
        counts = columns.sort_values("endog", na_position="first")["freq_weights"]
        rises = counts.is_monotonic_increasing and counts.nunique() >= 5
        if suggests(name, "cumulative") or (rises and ended and "right_truncation" not in columns):
            message = f"{name!r} seems to be cumulative, but --{role} takes each row's own units."
            warn(f"{message} If it is, subtract from each count the one before.", DiagnosticWarning)

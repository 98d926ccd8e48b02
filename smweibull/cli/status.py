"""Which units failed, from a column in any coding."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

import pandas as pd

from smweibull.cli.source import Ledger, equal_to
from smweibull.data.columns import name_rows
from smweibull.data.status import refuse_unknown_words
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.remedies import listed
from smweibull.words import State, answer_of, is_blank, state_of, states_of, yes_means

_MOST_SHOWN = 6


def _shown(cells: pd.Series) -> str:
    distinct = [repr(cell) if cell else "blank" for cell in cells.unique()]
    return ", ".join(distinct[:_MOST_SHOWN]) + ", ..." * (len(distinct) > _MOST_SHOWN) or "none"


def _by_values(ledger: Ledger, name: str, flag: str, values: Sequence[str]) -> pd.Series:
    """The rows with one of these values failed, and all others are suspensions."""
    cells = ledger.table.shown(name)
    matches = [equal_to(ledger.table, name, value, code=True) for value in values]
    failed, states = pd.concat(matches, axis=1).any(axis=1), _states(cells)
    found = (states == State.LEFT) | ((states == State.INTERVAL) & ~(failed & ledger.has("upper")))
    alike = ~failed & (states == State.FAILED) & (states[failed] == State.FAILED).any()
    blank = ~failed & cells.isin(list(filter(is_blank, cells.unique())))
    for rows, advice in (
        (found & (flag != "mode"), "If that is a kind of censoring, leave out --failed."),
        (alike, "If it is a failure, add --failed {}."),
        (blank & states[~failed].notna().any(), "Check that those units were still running."),
    ):
        if rows.any():
            word, where = cells[rows].iloc[0], name_rows(rows.to_numpy(), cells.index)
            kind = "a failure at its time" if failed[rows].iloc[0] else "a suspension"
            message = f"{name!r} has {_shown(cells[rows])} ({where}), which counts as {kind}."
            warn(f"{message} {advice.format(shlex.quote(word))}", DiagnosticWarning)
    return failed.astype(float)


def _states(cells: pd.Series, flag: str = "status") -> pd.Series:
    yes = State.FAILED if flag == "status" else State.RUNNING
    return cells.map(states_of(cells.unique().tolist(), yes)).astype(float)


def _refuse_blanks(status: pd.Series, cells: pd.Series, name: str) -> None:
    """Where only one state is ever written, the blanks are likely to be the other."""
    gaps = status.isna().to_numpy()
    if gaps.any() and status.nunique() == 1 and status.max() <= State.FAILED:
        failures = status.max() == 1
        values = cells[~gaps if failures else gaps].unique()
        flags = " ".join(f"--failed {shlex.quote(value)}" for value in values)
        raise DataError(
            f"The status {name!r} is blank in {name_rows(gaps, cells.index)}, and elsewhere only "
            f"{listed(cells[~gaps].unique(), 'or')}, so the blanks may be "
            f"{'suspensions' if failures else 'failures'}. If they are, give --status with "
            f"{flags}; if not, fill them in."
        )


def _fail_together(status: pd.Series, times: pd.Series) -> bool:
    """A test that is stopped leaves its suspensions, not its failures, together at the end."""
    last, earlier = times == times.max(), times < times.max()
    stopped = last.sum() > 1 and (status[last] == 1).all() and times[earlier].nunique() > 1
    running = (status[earlier] == 0).mean()
    return bool(stopped and (running == 1 or (running > 0.5 and times[earlier].is_unique)))


def _warn_if_reversed(status: pd.Series, times: pd.Series, name: str, flag: str) -> None:
    """Yes and 1 mean what the column's name asks, which the flag may have the wrong way round."""
    doubt = yes_means(name) == (State.RUNNING if flag == "status" else State.FAILED)
    if doubt or _fail_together(status, times):
        means, other = ("failure", "censored") if flag == "status" else ("suspension", "status")
        why = f"the name {name!r} suggests" if doubt else "failures tied at the end suggest"
        message = f"--{flag} takes yes or 1 as a {means}, but {why} the reverse."
        warn(f"{message} For that, use --{other}.", DiagnosticWarning)


def _warn_of_one_mode(ledger: Ledger, name: str, flag: str) -> None:
    """--where on a column of failure modes leaves out the units that outlived that mode."""
    for column in (use.column for use in ledger.uses if use.role == "where" and use.column != name):
        states = _states(ledger.whole[name], flag)
        failed, running = (set(ledger.whole[column][states == state]) for state in (1, 0))
        mode = ledger.table.cells[column].iloc[0]
        if running and mode in failed and len(failed) > 1 and not failed & running:
            warn(
                f"--where leaves out every suspension. If {column!r} holds modes of failure, the "
                f"other units count as suspensions: use --status {column} --failed {mode} instead.",
                DiagnosticWarning,
            )


def read_status(
    ledger: Ledger,
    name: str,
    flag: str,
    failed: Sequence[str],
    times: pd.Series,
    running: pd.Series,
) -> pd.Series:
    """Each row's `State`, or NaN for a gap. Rows that are known to be `running` need no value."""
    cells = ledger.table.shown(name)
    if failed:
        status = _by_values(ledger, name, flag, failed)
        if all(state_of(value) == 0 for value in failed) or _fail_together(status, times):
            warn(
                f"The rows with {name} = {listed(failed, 'or')} look like the suspensions. Check "
                "that --failed names the failures.",
                DiagnosticWarning,
            )
    else:
        # F is "false" if T stands beside it, even in rows that --where has left out.
        status = _states(ledger.whole[name], flag)[cells.index]
        refuse_unknown_words(cells, status.isna().to_numpy(), name)
        status = status.mask(status.isna() & running, 0)
        _refuse_blanks(status[times.notna()], cells[times.notna()], name)
        if any(answer_of(cell) is not None for cell in cells.unique()):
            _warn_if_reversed(status, times, name, flag)
        _warn_of_one_mode(ledger, name, flag)
    reading = f"failed: {_shown(cells[status > 0])}; suspended: {_shown(cells[status == 0])}"
    reading += "; left-censored where it says so" if (status == State.LEFT).any() else ""
    ledger.use(name, "status" if flag == "mode" else flag, reading)
    return status.rename(name)

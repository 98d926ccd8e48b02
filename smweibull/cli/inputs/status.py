"""Which units failed and by which mode, from columns in any coding."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd

from smweibull.cli.inputs.source import InputTable, equal_to, labels_in
from smweibull.data.columns import Column, name_rows
from smweibull.data.status import refuse_unknown_words, with_states
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.numbers import is_missing
from smweibull.files.table import Measurements
from smweibull.remedies import listed
from smweibull.words import (
    State,
    answer_of,
    is_blank,
    may_be_a_mode,
    means_no_cause,
    state_of,
    states_of,
    yes_means,
)

_MOST_SHOWN = 6


def _shown(cells: pd.Series) -> str:
    """The distinct cells, for a message."""
    shown = [repr(cell) if cell else "blank" for cell in cells.unique()]
    if len(shown) > _MOST_SHOWN:
        shown[_MOST_SHOWN:] = ["..."]
    return ", ".join(shown) or "none"


def _from_failed_values(
    source: InputTable, name: str, flag: str, values: Sequence[str]
) -> pd.Series:
    """The status under --failed: rows with one of its values failed, and all others did not.

    A row whose own word says something else gets a warning.
    """
    cells = source.table.shown(name)
    matches = [equal_to(source.table, name, value, is_code=True) for value in values]
    failed, states = pd.concat(matches, axis=1).any(axis=1), _states(cells)

    def warn_of(rows: pd.Series, advice: str) -> None:
        if rows.any():
            word, where = cells[rows].iloc[0], name_rows(rows.to_numpy(), cells.index)
            kind = "a failure at its time" if failed[rows].iloc[0] else "a suspension"
            message = f"{name!r} has {_shown(cells[rows])} ({where}), which counts as {kind}."
            warn(f"{message} {advice.format(shlex.quote(word))}", DiagnosticWarning)

    if flag != "mode":
        lost_interval = (states == State.INTERVAL) & ~(failed & source.has("upper"))
        warn_of(
            (states == State.LEFT) | lost_interval,
            "If that is a kind of censoring, leave out --failed.",
        )
    if (states[failed] == State.FAILED).any():
        warn_of(~failed & (states == State.FAILED), "If it is a failure, add --failed {}.")
    if states[~failed].notna().any():
        blank = cells.isin(list(filter(is_blank, cells.unique())))
        warn_of(~failed & blank, "Check that those units were still running.")
    return failed.astype(float)


def _states(cells: pd.Series, flag: str = "status") -> pd.Series:
    """The `State` that each cell's word means, or NaN. Under --censored, yes is a suspension."""
    yes = State.FAILED if flag == "status" else State.RUNNING
    return cells.map(states_of(cells.unique().tolist(), yes)).astype(float)


def _refuse_blanks(status: pd.Series, cells: pd.Series, name: str) -> None:
    """Refuse blanks beside only one state, since they are likely to mean the other."""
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


def _looks_reversed(status: pd.Series, times: pd.Series) -> bool:
    """Whether the failures are tied at the longest time, as a stopped test's suspensions are."""
    last, earlier = times == times.max(), times < times.max()
    tied_failures = last.sum() > 1 and (status[last] == 1).all() and times[earlier].nunique() > 1
    share_running = (status[earlier] == 0).mean()
    running_before = share_running == 1 or (share_running > 0.5 and times[earlier].is_unique)
    return bool(tied_failures and running_before)


def _warn_if_reversed(status: pd.Series, times: pd.Series, name: str, flag: str) -> None:
    """Warn if the column's name or the times suggest that 1 and 0 are the wrong way round."""
    name_disagrees = yes_means(name) == (State.RUNNING if flag == "status" else State.FAILED)
    if name_disagrees or _looks_reversed(status, times):
        means, other = ("failure", "censored") if flag == "status" else ("suspension", "status")
        why = (
            f"the name {name!r} suggests" if name_disagrees else "failures tied at the end suggest"
        )
        message = f"--{flag} takes yes or 1 as a {means}, but {why} the reverse."
        warn(f"{message} For that, use --{other}.", DiagnosticWarning)


def _warn_of_one_mode(source: InputTable, name: str, flag: str) -> None:
    """Warn if --where chooses one failure mode, which leaves out the units that outlived it."""
    for column in (use.column for use in source.uses if use.role == "where" and use.column != name):
        states = _states(source.all_cells[name], flag)
        failed, running = (set(source.all_cells[column][states == state]) for state in (1, 0))
        mode = source.table.cells[column].iloc[0]
        if running and mode in failed and len(failed) > 1 and not failed & running:
            warn(
                f"--where leaves out every suspension. If {column!r} holds modes of failure, the "
                f"other units count as suspensions: use --status {column} --failed {mode} instead.",
                DiagnosticWarning,
            )


def read_status(
    source: InputTable,
    name: str,
    flag: str,
    failed: Sequence[str],
    times: pd.Series,
    running: pd.Series,
) -> pd.Series:
    """Each row's `State`, or NaN for a gap. Rows that are known to be `running` need no value."""
    cells = source.table.shown(name)
    if failed:
        status = _from_failed_values(source, name, flag, failed)
        if all(state_of(value) == 0 for value in failed) or _looks_reversed(status, times):
            warn(
                f"The rows with {name} = {listed(failed, 'or')} look like the suspensions. Check "
                "that --failed names the failures.",
                DiagnosticWarning,
            )
    else:
        # F is "false" if T stands beside it, even in rows that --where has left out.
        status = _states(source.all_cells[name], flag)[cells.index]
        refuse_unknown_words(cells, status.isna().to_numpy(), name)
        status = status.mask(status.isna() & running, 0)
        _refuse_blanks(status[times.notna()], cells[times.notna()], name)
        if any(answer_of(cell) is not None for cell in cells.unique()):
            _warn_if_reversed(status, times, name, flag)
        _warn_of_one_mode(source, name, flag)
    reading = f"failed: {_shown(cells[status > 0])}; suspended: {_shown(cells[status == 0])}"
    reading += "; left-censored where it says so" if (status == State.LEFT).any() else ""
    source.use(name, "status" if flag == "mode" else flag, reading)
    return status.rename(name)


def modes_among(cells: pd.Series, name: str) -> list[str]:
    """The values of --mode that are causes of failure, where nothing else gives the status."""
    values = sorted(cells.unique())
    no_cause = [value for value in values if means_no_cause(value)]
    # Beside a sure mark of no failure, these are modes.
    ambiguous = [value for value in no_cause if may_be_a_mode(value)]
    if ambiguous and ambiguous == no_cause:
        raise DataError(
            f"{ambiguous[0]!r} in {name!r} may be a mode, or mark the units that did not fail. "
            "Give --failed VALUE for each mode."
        )
    for word in (value for value in ambiguous if len(value) > 1):
        advice = "If those units did not fail, give --failed VALUE for each true mode."
        warn(f"{word!r} in {name!r} counts as a mode of failure. {advice}", DiagnosticWarning)
    if not (modes := [value for value in values if value not in no_cause or value in ambiguous]):
        raise DataError(f"{name!r} names no cause of failure. Check --mode.")
    return modes


def read_modes(source: InputTable, name: str, failed: pd.Series | None) -> pd.Series:
    """The mode of each failure, or NaN. `failed` is given if the status came from this column."""
    cells, labels = source.table.shown(name), labels_in(source, name)
    labels = labels.mask(cells.isin([cell for cell in cells.unique() if is_missing(cell)]))
    labels = labels if failed is None else labels.where(failed == 1)
    for label, spellings in cells.groupby(labels).unique().items():
        if len(spellings) > 1:
            warn(
                f"The modes {listed(spellings)} differ only in spelling, and are fitted as "
                f"{label!r}.",
                DiagnosticWarning,
            )
    source.use(name, "mode")
    return labels


def _refuse_conflict(conflict: pd.Series, complaint: str) -> None:
    if conflict.any():
        rows = name_rows(conflict.to_numpy(), conflict.index)
        raise DataError(f"{complaint} ({rows}). Correct one of them.")


def with_censoring(
    times: Measurements, status: pd.Series | None, upper: pd.Series | None, from_dates: bool
) -> dict[str, pd.Series]:
    """Join the times, their marks such as "250+", the status and the upper ends.

    The result has a model's "endog", with its "status" and its "upper" where it needs them.
    """
    values = times.values
    running, below = (pd.Series(times.sides == side, values.index) for side in (1, -1))
    mark = "The end date is blank" if from_dates else "A time is marked as still running"
    if upper is not None:
        ended = upper < np.inf
        _refuse_conflict(running & ended, f"{mark} where --upper has an end")
        # Below a limit there is no lower end, as 0 would be one to the normal family.
        values, upper = values.mask(below), upper.mask(below & ~ended, values)
    elif status is None and times.sides.any():
        status = (~running).astype(float)
    given = {"endog": values} if upper is None else {"endog": values, "upper": upper}
    if status is None:
        return given
    _refuse_conflict(running & (status > 0), f"{mark} where the status says failed")
    _refuse_conflict(
        below & (status == 0), "A time is below a limit where the status says suspended"
    )
    given["status"] = status.mask(below, State.LEFT)
    columns = with_states({k: Column(str(c.name), c.to_numpy(), c.index) for k, c in given.items()})
    return {key: pd.Series(column.values, values.index) for key, column in columns.items()}

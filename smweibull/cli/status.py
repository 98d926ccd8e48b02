"""Which units failed, from a column in any coding."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Sequence

import pandas as pd

from smweibull.cli.names import suggests, words_in
from smweibull.cli.source import Ledger, equal_to
from smweibull.data.columns import name_rows
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.numbers import is_missing
from smweibull.remedies import listed
from smweibull.words import answer_of, folded, state_of

_MOST_SHOWN = 6


def _shown(cells: pd.Series) -> str:
    distinct = [repr(cell) if cell else "blank" for cell in cells.unique()]
    return ", ".join(distinct[:_MOST_SHOWN]) + ", ..." * (len(distinct) > _MOST_SHOWN) or "none"


def _is_gap(cell: str) -> bool:
    return is_missing(cell) and folded(cell) != "none"  # "none" is an answer: no failure


def _each(cells: pd.Series, meaning: Callable[[str], int | None]) -> pd.Series:
    """A function of every cell, worked out once for each distinct one."""
    return cells.map({cell: meaning(cell) for cell in cells.unique()}).astype(float)


def _akin(cell: str, value: str) -> bool:
    """Whether two words may be one: "Failed" and "broke", "ja" and "j", "wear" and "wear-out"."""
    short, long = sorted((folded(cell), folded(value)), key=len)
    spelling = short.isalpha() and long.startswith(short) and state_of(cell) != 0
    return spelling or state_of(cell) == state_of(value) == 1


def _by_values(ledger: Ledger, name: str, values: Sequence[str]) -> pd.Series:
    """The rows with one of these values failed, and all others are suspensions."""
    cells = ledger.table.shown(name)
    each = [equal_to(ledger.table, name, value, code=True) for value in values]
    failed = pd.concat(each, axis=1).any(axis=1)
    rest = cells[~failed]
    states = _each(rest, state_of)
    akin = _each(rest, lambda cell: any(_akin(cell, value) for value in values)) == 1
    if akin.any():
        word = rest[akin].iloc[0]
        warn(
            f"{name!r} also holds {word!r}, which counts as a suspension. If it is a failure, add "
            f"--failed {shlex.quote(word)}.",
            DiagnosticWarning,
        )
    gaps = _each(rest, _is_gap) == 1
    stated = (states == 0) | _each(rest, answer_of).notna()
    if gaps.any() and stated.any():
        warn(
            f"{name!r} has no value in {name_rows(gaps.to_numpy(), rest.index)}, which --failed "
            f"counts as suspensions, like {rest[stated].iloc[0]!r}. Check that they are.",
            DiagnosticWarning,
        )
    return failed.astype(float)


def _meaning(cells: pd.Series, flag: str) -> Callable[[str], int | None]:
    # Beside T, an F is "false" and not "failed".
    letters = {"t": "true", "f": "false"} if cells.isin(["T", "t"]).any() else {}

    def meaning(cell: str) -> int | None:
        if (answer := answer_of(letters.get(cell.lower(), cell))) is None:
            return state_of(cell)
        return answer if flag == "status" else 1 - answer

    return meaning


def _by_meaning(cells: pd.Series, name: str, flag: str) -> pd.Series:
    status, gaps = _each(cells, _meaning(cells, flag)), _each(cells, _is_gap) == 1
    if (wrong := (status.isna() & ~gaps).to_numpy()).any():
        raise DataError(
            f"{name!r} holds {cells[wrong].iloc[0]!r} ({name_rows(wrong, cells.index)}), but a "
            "status is 1/0, F/S, failed/suspended, yes/no or true/false. For another coding, give "
            "--status with --failed VALUE for each value that is a failure. Its values are "
            f"{_shown(cells)}"
            + ", and a blank is given as --failed ''" * bool((cells == "").any())
            + "."
        )
    return status


def _refuse_blanks(status: pd.Series, cells: pd.Series, name: str) -> None:
    """Where only one state is ever written, the blanks are likely to be the other."""
    gaps = status.isna().to_numpy()
    if gaps.any() and status.nunique() == 1:
        failures = status.max() == 1
        values = cells[~gaps if failures else gaps].unique()
        flags = " ".join(
            f"--failed {value if value.isalnum() else repr(value)}" for value in values
        )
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
    says_running = suggests(name, "running")
    says_failed = suggests(name, "failed") and not says_running
    if re.search(r"\b(un|(not|non) )(cens|susp|surv|ok\b|running)", words_in(name)):
        says_running, says_failed = False, True
    doubt = says_running if flag == "status" else says_failed
    if doubt or _fail_together(status, times):
        means, other = ("failure", "censored") if flag == "status" else ("suspension", "status")
        why = (
            f"the name {name!r} suggests"
            if doubt
            else "failures that all come last, together, suggest"
        )
        warn(
            f"--{flag} takes yes or 1 as a {means}, but {why} the reverse. "
            f"For that, use --{other}.",
            DiagnosticWarning,
        )


def _warn_of_one_mode(ledger: Ledger, name: str, flag: str) -> None:
    """--where on a column of failure modes leaves out the units that outlived that mode."""
    for column in (use.column for use in ledger.uses if use.role == "where" and use.column != name):
        states = _each(ledger.whole[name], _meaning(ledger.whole[name], flag))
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
    """1 for a failure, 0 for a suspension and NaN for a gap.

    `flag` is "status" or "censored". The rows that are known to be `running` need no value.
    """
    cells = ledger.table.shown(name)
    if failed:
        status = _by_values(ledger, name, failed)
        if all(state_of(value) == 0 for value in failed) or _fail_together(status, times):
            warn(
                f"The rows with {name} = {listed(failed, 'or')} look like the suspensions. Check "
                "that --failed names the failures.",
                DiagnosticWarning,
            )
    else:
        status = _by_meaning(cells, name, flag)
        status = status.mask(status.isna() & running, 0)
        _refuse_blanks(status[times.notna()], cells[times.notna()], name)
        if _each(cells, answer_of).notna().any():
            _warn_if_reversed(status, times, name, flag)
        _warn_of_one_mode(ledger, name, flag)
    reading = f"failed: {_shown(cells[status == 1])}; suspended: {_shown(cells[status == 0])}"
    ledger.use(name, flag, reading)
    return status.rename(name)

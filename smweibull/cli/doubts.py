"""Columns that the command leaves, although they look as if they would change its answer."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from smweibull.cli.ages import holds_dates, is_numbering, plain_numbers
from smweibull.cli.names import suggests, words_in
from smweibull.cli.source import Ledger
from smweibull.errors import DiagnosticWarning, warn
from smweibull.files.grid import TOP
from smweibull.files.numbers import Cells, is_missing
from smweibull.files.table import TextTable
from smweibull.words import STILL_RUNNING, answer_of, folded, state_of

_SAME_SIZE = 10  # suspensions lie within this factor of the failures' times
_FEW = 6  # the most values that a status has, with its modes of failure
_TAKEN_OFF = re.compile(r"\b(stopped|terminated|aborted|withdrawn|removed|sold|abgebrochen)\b")


def _are_labels(levels: list[str]) -> bool:
    """Whether values are of one series, like A and B, or "lot 1" and "lot 2"."""
    numbered = all(any(map(str.isdigit, level)) for level in levels)
    letters = sorted(levels) == ["a", "b"] or len({level[:3] for level in levels}) == 1
    return numbered or letters


def _of_one_series(*names: str) -> bool:
    """Whether columns are named like "Lot A" and "Lot B", and not like "Hours F" and "Hours S"."""
    stems = {re.sub(r"\d+|\b[^\W\d]$", "", folded(name).replace("_", " ")) for name in names}
    return len(stems) == 1 and not any(re.search(r"(\b|_)f$", folded(name)) for name in names)


def _stops(cells: Cells, times: pd.Series) -> bool:
    """Whether the units that share the longest time, and no others, have a mark of their own."""
    last = times == times.max()
    marks = set(cells.codes[last])
    return bool(last.sum() > 1 == len(marks) and not marks & set(cells.codes[~last]))


def _is_status(table: TextTable, name: str, times: pd.Series) -> bool:
    cells = table.columns[name]
    states = {state_of(cell) for cell in cells.distinct[~cells.missing][:TOP]}
    # Units without a mode of failure may not have failed.
    partial = cells.missing.any() and bool(states) and not cells.is_number.any()
    if states == {0, 1} or (partial and suggests(name, "failed")):
        return True
    # Modes of failure are a status only where some units have none.
    modes = suggests(name, "mode") and not suggests(name, "running", "status")
    named = suggests(name, "failed", "running", "status") and not (modes or suggests(name, "count"))
    if named and 1 < len(cells.distinct) <= _FEW:
        return True
    if (numbers := plain_numbers(table, name)) is not None:
        codes = set(numbers.dropna())
        coded = codes in ({0, 1}, {1, 2}, {-1, 1}, {0, 1, 2}) or (codes == {1} and numbers.hasnans)
        coded = coded and not suggests(name, "count", "label")
        lots = suggests(name, "group") and not (words_in(name) == "type" and codes == {0, 1})
        return (coded and not lots) or (len(codes) == 2 and _stops(cells, times))
    text = folded("\n".join(cells.distinct))
    if STILL_RUNNING.search(text) or _TAKEN_OFF.search(text):
        return True
    if set(cells.distinct) == {"", "*"}:
        return True
    levels = list({folded(cell) for cell in cells.distinct[: 2 * _FEW] if not is_missing(cell)})
    if not levels or len(cells.distinct) > _FEW:
        return False
    if suggests(name, "group"):
        return len(levels) == 2 and _stops(cells, times)
    known = [
        level for level in levels if state_of(level) is not None or answer_of(level) is not None
    ]
    gaps = cells.missing[cells.codes]
    if len(known) == len(levels):
        return len(levels) > 1 or bool(gaps.any())
    if gaps.any():  # a mark, or a mode of failure, that only some units have
        return len(levels[0]) == 1 or int((~gaps).sum()) > len(levels)
    modes = modes and words_in(name) != "code"
    two = len(levels) == 2 < len(times) and not (modes or _are_labels(levels))
    return (
        two
        or _stops(cells, times)
        or any(state_of(level) == 1 for level in levels if level[1:] and not modes)
    )


def _is_count(name: str, numbers: pd.Series, times: pd.Series, intervals: bool) -> bool:
    numbers = numbers.dropna()
    if (numbers % 1 != 0).any() or (numbers < 0).any() or (numbers == 1).all():
        return False
    if suggests(name, "tally"):
        return True
    if suggests(name, "group") or (suggests(name, "life") and not suggests(name, "count")):
        return False
    if suggests(name, "count"):
        return "hz" not in words_in(name).split()
    # Failures come one at a time, and suspensions together; or the rows are the bins of a table.
    steps = times.diff().dropna()
    binned = intervals or (len(steps) > 2 and steps.nunique() == 1)
    mostly_single = 2 * (numbers == 1).sum() > len(numbers) and numbers.min() == 1
    # Small numbers that repeat and, unlike those of rigs or cavities, have a long tail.
    small = numbers.min() <= 2 and numbers.median() < _SAME_SIZE and not numbers.is_unique
    uneven = 2 < numbers.nunique() <= np.ptp(numbers) and numbers.max() > 3 * numbers.median()
    return bool(mostly_single or (small and uneven) or (binned and numbers.nunique() > 2))


def _flag_for_numbers(
    ledger: Ledger, name: str, numbers: pd.Series, times: pd.Series
) -> str | None:
    time = next(use.column for use in ledger.uses if use.role in ("time", "end"))
    ratio = numbers.median() / times.median() if times.median() > 0 else np.nan
    like_times = 1 / _SAME_SIZE < ratio < _SAME_SIZE and not (numbers == 0).any()
    several = numbers.max() > 2 or like_times
    if suggests(name, "running") and several and not ledger.has("suspensions", "suspension-counts"):
        return "--suspensions" if like_times else "--suspension-counts"
    beside = words_in(name) == "column" != words_in(time)  # a remark, which has no name
    uneven = not beside and (numbers.isna() != times.isna()).any()
    # A list of its own length beside the times, unless the two are lots of one series.
    ragged = uneven and not _of_one_series(name, time)
    if like_times and not ledger.has("status", "censored", "suspensions", "upper"):
        if suggests(name, "upper") and suggests(time, "lower"):
            return "--upper"
        if ragged and (suggests(name, "life") or not suggests(name, "group", "label")):
            return "--suspensions"
    follows = np.array_equal(numbers.iloc[:-1], times.iloc[1:]) and len(times) > 2
    if (follows or words_in(name) == "upper") and not ledger.has("upper"):
        return "--upper"
    if suggests(name, "removals") and not ledger.has("removals", "suspension-counts"):
        return "--removals"
    if (role := words_in(name).replace(" ", "-")) in ("rank", "set-size", "entry", "weights"):
        return None if ledger.has(role) else f"--{role}"
    numbering = is_numbering(ledger.table, name) and not suggests(name, "tally")
    if ledger.has("counts", "weights") or numbering:
        return None
    failures = suggests(name, "failed") and numbers.max() > 2 and not like_times
    return "--counts" if failures or _is_count(name, numbers, times, ledger.has("upper")) else None


def _warn_of_second_end(ledger: Ledger, name: str) -> None:
    """Dates that only units without an end have, such as those on which they were scrapped."""
    dated = ~ledger.table.cells[name].map(is_missing)
    for end in (use.column for use in ledger.uses if use.role == "end"):
        if ledger.table.cells[end][dated].map(is_missing).all():
            warn(
                f"{name!r} has dates for units that count as running until --as-of. If they left "
                f"service then, copy those dates into {end!r}, and give --status.",
                DiagnosticWarning,
            )


def point_out(ledger: Ledger, times: pd.Series, censored: bool) -> None:
    """Warn of each such column. `censored` says that the suspensions are known already."""
    table = ledger.table
    for name in ledger.left:
        flags = []
        if holds_dates(table, name):
            gaps = table.columns[name].missing.any()
            if (
                not censored
                and gaps
                and not ledger.has("end")
                and suggests(name, "failed", "ended")
            ):
                flags.append("--start, --end and --as-of")
            elif gaps:
                _warn_of_second_end(ledger, name)
        else:
            numbers = plain_numbers(table, name)
            if numbers is not None and (flag := _flag_for_numbers(ledger, name, numbers, times)):
                flags.append(flag)
            coded = not flags or (numbers is not None and numbers.max() <= 2)
            if not censored and coded and _is_status(table, name, times):
                answers = all(state_of(cell) is None for cell in table.columns[name].distinct)
                reverse = answers and suggests(name, "running")
                flags.insert(0, "--censored" if reverse else "--status")
        if flags:
            warn(
                f"The column {name!r} is not used. Did you mean {' or '.join(flags)}?",
                DiagnosticWarning,
            )

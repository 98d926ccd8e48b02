"""--by: a command's figures for each group of rows, in one table."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smweibull.cli.advice import in_flags
from smweibull.cli.covariates import described, in_order
from smweibull.cli.fitted import counts_in
from smweibull.cli.output import Outcome
from smweibull.cli.plots import MOST_LINES
from smweibull.cli.rows import Units
from smweibull.errors import DataError, DiagnosticWarning, NoEstimateError, caught_warnings, warn
from smweibull.formula.specification import specification_of
from smweibull.limits import MOST_GROUPS, check_limit
from smweibull.models.ranked import model_for
from smweibull.progress import progress
from smweibull.remedies import Message
from smweibull.reporting.report import Report, Table, count, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COUNTS = ("nobs", "failures", "suspensions", "dropped_rows")
_BLANK = "(blank)"


def _members(groups: pd.DataFrame) -> list[tuple[dict[str, str], np.ndarray]]:
    """Each group's labels and rows. Rows that lack a label form a group too."""
    remedy = "Check that --by names a column of groups, and not one of serial numbers."
    check_limit(len(groups.drop_duplicates()), MOST_GROUPS, "groups", remedy)
    keys = [
        pd.Categorical(
            labels.fillna(_BLANK), dict.fromkeys([*in_order(labels.dropna().unique()), _BLANK])
        )
        for _, labels in groups.items()
    ]
    return [
        (dict(zip(groups, key, strict=True)), rows.to_numpy())
        for key, rows in pd.Series(np.arange(len(groups))).groupby(keys, observed=True)
    ]


def _attempt(command: Callable[[Units], Outcome], units: Units, name: str) -> Outcome | str:
    """The outcome, or the reason why there is none. Any warning says which group it is about."""
    found: Outcome | str
    with caught_warnings("always") as caught:
        try:
            found = command(units)
        except (DataError, NoEstimateError) as error:
            found = Message.of(error)
    for each in caught or ():
        warn(f"For {name}: " + Message.of(each.message), each.category)
    return found


def _counts(units: Units) -> dict[str, Any]:
    """Of a group that has no estimate; none if its rows are not valid."""
    try:
        with caught_warnings():  # its attempt has given them already
            arguments = {key: each for key, each in units.arguments.items() if key != "mode"}
            return counts_in(specification_of(model_for(arguments)(**arguments)).data.facts)
    except DataError:
        return {}


def _cell(name: str, value: Any) -> str:
    if isinstance(value, str) or pd.isna(value):
        return "" if pd.isna(value) else value
    whole = name in _COUNTS or name.startswith(("lower(", "upper("))  # a forecast's bounds
    return count(value) if whole else number(value)


def _report(names: list[str], figures: pd.DataFrame, found: list[Outcome | str]) -> Report:
    """Counts, estimates and predictions in a table each, so that none is too wide."""
    outcomes = [each for each in found if isinstance(each, Outcome)]
    first = outcomes[0]
    params = [name for name in figures if f"{name}_se" in figures]
    blocks = [
        [name for name in (*_COUNTS, "method") if name in figures],
        [column for name in params for column in (name, f"{name}_se")],
    ]
    shown = {name for block in blocks for name in block}
    rest = [name for name in figures if name not in shown]
    blocks += [rest[i : i + 3] for i in range(0, len(rest), 3)]
    tables = []
    for block in filter(None, blocks):
        cells = figures[block].itertuples(index=False)
        rows = [[name, *map(_cell, block, row)] for name, row in zip(names, cells, strict=True)]
        tables.append(Table([["", *block], *rows], "l" + "r" * len(block)))
    record: dict[str, Any] = first.record
    side = record.get("side", "lower")
    notes = [f"Bounds are {side}, at {percent(record['confidence'])} confidence."]
    if "at" in record and "lives" in record:
        notes.append(f"Lives are at {described(record['at'])}.")
    # What holds for every group is said once.
    said = [in_flags(each.report.extra_txt or "").splitlines() for each in outcomes]
    common = [note for note in said[0] if all(note in own for own in said)]
    notes += common
    for name, each in zip(names, found, strict=True):
        own = [in_flags(each)] if isinstance(each, str) else said.pop(0)
        notes += [f"For {name}: {note}" for note in own if note not in common]
    return Report(f"{first.report.title}, by Group", tables, notes)


def by_group(command: Callable[[Units], Outcome], units: Units) -> Outcome:
    """Each group gets what --where would give it. One without an estimate keeps its row."""
    members = _members(units.groups)
    names, found = [described(labels) for labels, _ in members], []
    with progress(len(members), "fitting groups") as bar:
        for name, (_, rows) in zip(names, members, strict=True):
            found.append(_attempt(command, units.rows(rows), name))
            bar.update()
    if len(reasons := [each for each in found if isinstance(each, str)]) == len(found):
        raise DataError(f"No group has an estimate. For {names[0]}: " + reasons[0])
    records, briefs, drawn = [], [], {}
    for name, (labels, rows), each in zip(names, members, found, strict=True):
        if isinstance(each, str):
            warn(f"There is no estimate for {name}. " + each, DiagnosticWarning)
            counts = _counts(units.rows(rows))
            records.append({"group": labels, **counts, "note": in_flags(each)})
            briefs.append(counts)
        else:
            records.append({"group": labels, **each.record, "note": ""})
            briefs.append((each.brief or {}) | {key: each.record[key] for key in _COUNTS})
            drawn[name] = each.draw

    def draw(ax: Axes) -> None:
        if len(drawn) > MOST_LINES:
            raise DataError(
                f"A plot holds at most {MOST_LINES} groups, and there are {len(drawn):,}. Leave "
                "out --plot, or choose fewer with --where."
            )
        for name, plot in drawn.items():
            plot(ax, name)

    figures = pd.DataFrame(briefs)
    figures = figures[[*(name for name in figures if name not in _COUNTS), *_COUNTS]]
    labels = pd.DataFrame([labels for labels, _ in members])
    table = pd.concat([labels, figures.assign(note=[each["note"] for each in records])], axis=1)
    record: dict[str, object] = {"by": list(units.groups), "groups": records}
    return Outcome(_report(names, figures, found), record, table, draw)

"""Running a command on each group of --by, with the figures of all in one table."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from smweibull.cli.arguments import in_flags
from smweibull.cli.commands.fitted import MOST_LINES, counts_in, single_cause_model
from smweibull.cli.inputs.covariates import described, in_order
from smweibull.cli.inputs.units import Units
from smweibull.cli.output import CommandResult
from smweibull.errors import DataError, DiagnosticWarning, NoEstimateError, caught_warnings, warn
from smweibull.formula.specification import specification_of
from smweibull.limits import MOST_GROUPS, check_limit
from smweibull.progress import progress
from smweibull.remedies import Message
from smweibull.reporting.report import Report, Table, count, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COUNTS = ("nobs", "failures", "suspensions", "dropped_rows")
_BLANK = "(blank)"


class _Group(NamedTuple):
    """One group of rows, with the command's result for it or the reason why there is none."""

    labels: dict[str, str]
    rows: np.ndarray
    result: CommandResult | str

    @property
    def name(self) -> str:
        return described(self.labels)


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


def _attempt(
    command: Callable[[Units], CommandResult], units: Units, name: str
) -> CommandResult | str:
    """The result, or the reason why there is none. Any warning says which group it is about."""
    result: CommandResult | str
    with caught_warnings("always") as caught:
        try:
            result = command(units)
        except (DataError, NoEstimateError) as error:
            result = Message.of(error)
    for warning in caught or ():
        warn(f"For {name}: " + Message.of(warning.message), warning.category)
    return result


def _counts(units: Units) -> dict[str, Any]:
    """The counts of a group that has no estimate, or none if its rows are not valid."""
    arguments = {key: value for key, value in units.arguments.items() if key != "mode"}
    try:
        with caught_warnings():  # the attempt to fit it has given them already
            model = single_cause_model(arguments)(**arguments)
            return counts_in(specification_of(model).data.facts)
    except DataError:
        return {}


def _cell(name: str, value: Any) -> str:
    if isinstance(value, str) or pd.isna(value):
        return "" if pd.isna(value) else value
    whole = name in _COUNTS or name.startswith(("lower(", "upper("))  # a forecast's bounds
    return count(value) if whole else number(value)


def _tables(names: list[str], figures: pd.DataFrame) -> list[Table]:
    """The counts, the estimates and the predictions in separate tables, so none is too wide."""
    params = [name for name in figures if f"{name}_se" in figures]
    blocks = [
        [name for name in (*_COUNTS, "method") if name in figures],
        [column for name in params for column in (name, f"{name}_se")],
    ]
    shown = {name for block in blocks for name in block}
    predictions = [name for name in figures if name not in shown]
    blocks += [predictions[i : i + 3] for i in range(0, len(predictions), 3)]
    tables = []
    for block in filter(None, blocks):
        cells = figures[block].itertuples(index=False)
        rows = [[name, *map(_cell, block, row)] for name, row in zip(names, cells, strict=True)]
        tables.append(Table([["", *block], *rows], "l" + "r" * len(block)))
    return tables


def _notes_of(result: CommandResult | str) -> list[str]:
    if isinstance(result, str):
        return [in_flags(result)]
    return in_flags(result.report.extra_txt or "").splitlines()


def _report(groups: list[_Group], figures: pd.DataFrame) -> Report:
    results = [group.result for group in groups if isinstance(group.result, CommandResult)]
    record: dict[str, Any] = results[0].record
    side = record.get("side", "lower")
    notes = [f"Bounds are {side}, at {percent(record['confidence'])} confidence."]
    if "at" in record and "lives" in record:
        notes.append(f"Lives are at {described(record['at'])}.")
    # What holds for every group is said once.
    first, *others = map(_notes_of, results)
    common = [note for note in first if all(note in other for other in others)]
    notes += common
    for group in groups:
        notes += [f"For {group.name}: {n}" for n in _notes_of(group.result) if n not in common]
    tables = _tables([group.name for group in groups], figures)
    return Report(f"{results[0].report.title}, by Group", tables, notes)


def _draw(groups: list[_Group], ax: Axes) -> None:
    plots = {g.name: g.result.draw for g in groups if isinstance(g.result, CommandResult)}
    if len(plots) > MOST_LINES:
        raise DataError(
            f"A plot holds at most {MOST_LINES} groups, and there are {len(plots):,}. Leave "
            "out --plot, or choose fewer with --where."
        )
    for name, plot in plots.items():
        plot(ax, name)


def by_group(command: Callable[[Units], CommandResult], units: Units) -> CommandResult:
    """Run a command on each group, as --where would. A group without an estimate keeps its row."""
    members, groups = _members(units.groups), []
    with progress(len(members), "fitting groups") as bar:
        for labels, rows in members:
            groups.append(
                _Group(labels, rows, _attempt(command, units.rows(rows), described(labels)))
            )
            bar.update()
    reasons = [group.result for group in groups if isinstance(group.result, str)]
    if len(reasons) == len(groups):
        raise DataError(f"No group has an estimate. For {groups[0].name}: " + reasons[0])

    records, briefs = [], []
    for labels, rows, result in groups:
        if isinstance(result, str):
            warn(f"There is no estimate for {described(labels)}. " + result, DiagnosticWarning)
            counts = _counts(units.rows(rows))
            records.append({"group": labels, **counts, "note": in_flags(result)})
            briefs.append(counts)
        else:
            records.append({"group": labels, **result.record, "note": ""})
            briefs.append((result.brief or {}) | {key: result.record[key] for key in _COUNTS})
    figures = pd.DataFrame(briefs)
    figures = figures[[*(name for name in figures if name not in _COUNTS), *_COUNTS]]
    with_notes = figures.assign(note=[record["note"] for record in records])
    table = pd.concat([pd.DataFrame([group.labels for group in groups]), with_notes], axis=1)
    record: dict[str, object] = {"by": list(units.groups), "groups": records}
    return CommandResult(_report(groups, figures), record, table, partial(_draw, groups))

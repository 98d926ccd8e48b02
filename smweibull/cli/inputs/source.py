"""The table that the command line names, and how to find a column in it.

A name is only ever compared as text, and is never evaluated.
"""

from __future__ import annotations

import re
from argparse import Namespace
from importlib import resources
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.reading import check_unit, read_table
from smweibull.files.table import TextTable
from smweibull.remedies import listed
from smweibull.words import FAILED_NAME, LIFE, RUNNING_NAME, folded, words_in

_SETTINGS = ("sheet", "encoding", "delimiter", "decimal", "header", "footer", "hidden", "missing")
_MOST_NAMES = 30
_NO_LABEL = ("", "na", "n/a", "#n/a", "nan", "null", "*")  # "none" and "-" may well be levels
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")  # which may be one, or a thousand

# Each pattern matches whole words of a name. They only add to what a column's contents show.
_SUGGESTS = {
    "failed": FAILED_NAME,
    "failures": r"failures|failed$|deaths|ausfälle",
    "running": RUNNING_NAME,
    "result": r"result|verdict|ergebnis",
    "status": r"status|state|outcome|zustand|durum|état|estado|^delta$|^code$",
    "count": r"counts?|qty|quantit\w+|freq(uency)?$|^(num(ber)?|nb|nombre|no|n) \w+|^number$|units"
    r"|pieces|pcs|anzahl|menge|stück\w*|häufigkeit|adet|sayi\w*|cantidad|aantal|antal"
    r"|(lot|group|batch|sample) size",
    "cumulative": r"(ac)?cum(ul\w*)?|kum(ul\w*)?|running total|to date|so far",
    "label": r"id|serial\w*|s n|sn|nr|no|index|unit|specimen|sample|item|part|tag|asset|vin|probe"
    r"|^(equipment|device|pumpe?|motor|engine|vehicle)$|\w*nummer"
    r"|(test|run|row|record|order) (number|num)|date|datum|year|timestamp",
    "group": r"lot|batch|group|supplier|vendor|site|plant|line|rig|machine|operator|material|design"
    r"|model|shift|treatment|arm|sex|grade|alloy|charge|los|parti|subset|level|position|side"
    r"|channel|cavity|station",
    "life": rf"{LIFE}|seconds|weeks|years|\w+cycles|rev(olution)?s|force|torque|uts|mpa|ksi",
    # These may be lives, or may only bear on them.
    "condition": r"stress|(pre)?load|force|torque|speed|age|h|cur(e|ing)|age?ing|soak|dwell|hold",
    "date": r"date|datum|tarih\w*|\w+ed (on|at)",
    "ended": r"removed|replaced|returned|ended|scrapped|retired",
    "began": r"installed|commissioned|shipped|started",
    "cause": r"mode|cause|mechanism|origin|fail\w* \w+",
    "lower": r"lower|start|from|left|last inspect\w*",
    "upper": r"upper|end|to|right|stop",
    "removals": r"removed|removals|withdrawn",
}


class ColumnUse(NamedTuple):
    """A column, the flag that it serves, and how its cells were read where that is not plain."""

    column: str
    role: str
    reading: str = ""


class InputTable:
    """The user's table, with a record of how each column was used, for the report.

    Attributes
    ----------
    table : TextTable
        The rows that --where has chosen.
    all_cells : DataFrame
        The cells of every row, before --where.
    uses : list of ColumnUse
    ends_after_as_of : Series of bool
        The rows that ended after --as-of, whose status and mode were not yet known on that date.
    """

    def __init__(self, table: TextTable) -> None:
        self.table = table
        self.all_cells = table.cells
        self.uses: list[ColumnUse] = []
        self.ends_after_as_of = pd.Series(False, table.cells.index)

    def use(self, column: str, role: str, reading: str = "") -> None:
        self.uses.append(ColumnUse(column, role, reading))

    def has(self, *roles: str) -> bool:
        """Whether some column has been used for one of these flags."""
        return any(use.role in roles for use in self.uses)

    @property
    def unused(self) -> list[str]:
        used = {use.column for use in self.uses}
        return [name for name in self.table.cells if name not in used]

    @property
    def record(self) -> dict[str, object]:
        """The columns that were and were not used, for JSON."""
        return {"used": [use._asdict() for use in self.uses], "left": self.unused}

    @property
    def notes(self) -> list[str]:
        """The same as sentences, for a report."""
        used = [
            f"{column!r} for --{role} ({reading})" if reading else f"{column!r} for --{role}"
            for column, role, reading in self.uses
        ]
        unused = listed(self.unused[:_MOST_NAMES]) or "none"
        if len(self.unused) > _MOST_NAMES:
            unused += f", and {len(self.unused) - _MOST_NAMES:,} more"
        return [f"Columns used: {', '.join(used)}.", f"Columns left: {unused}."]


def suggests(name: str, *meanings: str) -> bool:
    """Whether a column's name suggests one of these meanings, which are keys of `_SUGGESTS`."""
    return any(re.search(rf"\b({_SUGGESTS[meaning]})\b", words_in(name)) for meaning in meanings)


def matching(name: str, names: list[str]) -> list[str]:
    """The names that equal this one, or else those that differ from it only in case or spacing."""
    return [name] if name in names else [other for other in names if folded(other) == folded(name)]


def split_assignment(text: str, names: list[str]) -> tuple[str, str]:
    """The two sides of NAME=VALUE, either of which may hold another equals sign."""
    splits = [(text[:i].strip(), text[i + 1 :].strip()) for i, c in enumerate(text) if c == "="]
    return next((split for split in reversed(splits) if matching(split[0], names)), splits[0])


def find(name: str, table: TextTable) -> str:
    """The column that the user means by this name, in upper or lower case."""
    names = list(table.cells)
    matches = matching(name, names)
    if len(matches) == 1:
        return matches[0]
    available = f"The file has {listed(names[:_MOST_NAMES])}."
    if matches or matching(name, table.layout.repeated):
        raise DataError(f"{name!r} matches several columns. {available}")
    hint = ""
    for line, *cells in table.layout.above.itertuples():
        if matching(name, cells):
            hint = f" Line {line} has that name: if it holds the names, give --header {line}."
    raise DataError(f"{name!r} is not a column. {available}{hint}")


def equal_to(table: TextTable, name: str, value: str, is_code: bool = False) -> pd.Series:
    """The rows that hold a value. 10 finds 10.0, but lot 1.10 is not lot 1.1 where both occur.

    If the value `is_code` for a status, 2 always finds 2.0 as well.
    """
    cells, column = table.column(name), table.shown(name)
    spellings = [cell for cell in column.unique() if folded(cell) == folded(value)]
    chosen = column.isin(spellings)
    if (cells.is_number | cells.missing).all():
        with_point = value if _THOUSANDS.fullmatch(value) else value.replace(",", ".")
        same_number = table.numbers(name) == pd.to_numeric(with_point, errors="coerce")
        if not chosen.any() or (is_code and re.fullmatch(r"-?\d+([.,]0+)?", value)):
            chosen |= same_number
        elif (other := same_number & ~chosen).any():
            warn(f"Rows with {name} = {column[other].iloc[0]} are left out.", DiagnosticWarning)
    if not chosen.any():
        raise DataError(f"No row has {name} = {value}. It holds {listed(column.unique()[:10])}.")
    return chosen


def open_table(options: Namespace) -> InputTable:
    """Read the file or the bundled example, and keep the rows that --where chooses."""
    check_unit(options.unit)
    if options.example:
        bundled = resources.files("smweibull.datasets") / f"{options.example}.csv"
        with resources.as_file(bundled) as path:
            source = InputTable(read_table(path, footer=0))
    else:
        settings = {key: getattr(options, key) for key in _SETTINGS}
        wanted = list(filter(None, [options.time, options.end, options.status, options.censored]))
        source = InputTable(read_table(options.file, **settings, wanted=wanted))
    for given, value in (split_assignment(text, list(source.all_cells)) for text in options.where):
        name = find(given, source.table)
        chosen = equal_to(source.table, name, value)
        if blank := ((source.table.cells[name] == "") & ~chosen).sum():
            warn(f"Rows left out for an empty {name}: {blank:,}.", DiagnosticWarning)
        source.use(name, "where", f"{value}: {chosen.sum():,} of {len(chosen):,} rows")
        source.table = source.table.rows(chosen)
    return source


def labels_in(source: InputTable, name: str) -> pd.Series:
    """A column as the names of groups. Spellings that differ in case or a full stop are one."""
    cells = source.table.shown(name)
    first_spelling: dict[str, str] = {}
    labels: dict[str, str | float] = {}
    for cell in cells.unique():
        label = first_spelling.setdefault(folded(cell).rstrip("."), cell)
        labels[cell] = np.nan if folded(cell) in _NO_LABEL else label
    return cells.map(labels)

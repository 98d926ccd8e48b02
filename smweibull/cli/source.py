"""The table that the command line names, and a record of what is made of its columns."""

from __future__ import annotations

import re
from argparse import Namespace
from dataclasses import dataclass, field
from importlib import resources
from typing import NamedTuple

import pandas as pd

from smweibull.cli.names import assigned, find
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.reading import check_unit, read_table
from smweibull.files.table import TextTable
from smweibull.remedies import listed
from smweibull.words import folded

_SETTINGS = ("sheet", "encoding", "delimiter", "decimal", "header", "footer", "hidden", "missing")
_MOST_NAMES = 30
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")  # which may be one, or a thousand


class Use(NamedTuple):
    """A column, the flag that it serves, and how its cells were read where that is not plain."""

    column: str
    role: str
    reading: str = ""


@dataclass
class Ledger:
    """Every column is taken through this, so that the report can name them all."""

    table: TextTable
    uses: list[Use] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.whole = self.table.cells  # before --where
        # The rows that ended after --as-of, whose status and mode were yet to come.
        self.later = pd.Series(False, self.whole.index)

    def use(self, column: str, role: str, reading: str = "") -> None:
        self.uses.append(Use(column, role, reading))

    def has(self, *roles: str) -> bool:
        return any(use.role in roles for use in self.uses)

    @property
    def left(self) -> list[str]:
        used = {use.column for use in self.uses}
        return [name for name in self.table.cells if name not in used]

    @property
    def record(self) -> dict[str, object]:
        return {"used": [use._asdict() for use in self.uses], "left": self.left}

    @property
    def notes(self) -> list[str]:
        used = [f"{c!r} for --{role}" + f" ({how})" * bool(how) for c, role, how in self.uses]
        more = len(self.left) - _MOST_NAMES
        left = listed(self.left[:_MOST_NAMES]) + f", and {more:,} more" * (more > 0)
        return [f"Columns used: {', '.join(used)}.", f"Columns left: {left or 'none'}."]


def equal_to(table: TextTable, name: str, value: str, code: bool = False) -> pd.Series:
    """The rows that hold a value. 10 finds 10.0, but lot 1.10 is not lot 1.1 where both occur.

    For the `code` of a status, 2 is always 2.0.
    """
    cells, column = table.column(name), table.shown(name)
    same = [cell for cell in column.unique() if folded(cell) == folded(value)]
    chosen = column.isin(same)
    if (cells.is_number | cells.missing).all():
        point = value if _THOUSANDS.fullmatch(value) else value.replace(",", ".")
        equal = table.numbers(name) == pd.to_numeric(point, errors="coerce")
        if not chosen.any() or (code and re.fullmatch(r"-?\d+([.,]0+)?", value)):
            chosen |= equal
        elif (other := equal & ~chosen).any():
            warn(f"Rows with {name} = {column[other].iloc[0]} are left out.", DiagnosticWarning)
    if not chosen.any():
        raise DataError(f"No row has {name} = {value}. It holds {listed(column.unique()[:10])}.")
    return chosen


def open_table(options: Namespace) -> Ledger:
    check_unit(options.unit)
    if options.example:
        bundled = resources.files("smweibull.datasets") / f"{options.example}.csv"
        with resources.as_file(bundled) as path:
            ledger = Ledger(read_table(path, footer=0))
    else:
        settings = {key: getattr(options, key) for key in _SETTINGS}
        wanted = list(filter(None, [options.time, options.end, options.status, options.censored]))
        ledger = Ledger(read_table(options.file, **settings, wanted=wanted))
    for given, value in (assigned(text, list(ledger.whole)) for text in options.where):
        name = find(given, ledger.table)
        chosen = equal_to(ledger.table, name, value)
        if blank := ((ledger.table.cells[name] == "") & ~chosen).sum():
            warn(f"Rows left out for an empty {name}: {blank:,}.", DiagnosticWarning)
        ledger.use(name, "where", f"{value}: {chosen.sum():,} of {len(chosen):,} rows")
        ledger.table = ledger.table.rows(chosen)
    return ledger

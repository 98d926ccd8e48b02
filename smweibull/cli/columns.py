"""From the command line's column names to a model's arguments. Names are never evaluated."""

from __future__ import annotations

import unicodedata
from argparse import Namespace
from collections.abc import Iterable
from importlib import resources
from typing import Any

import pandas as pd

from smweibull.data.columns import name_rows
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.numbers import is_missing
from smweibull.files.reading import TextTable
from smweibull.remedies import listed

_KEYWORDS = {
    "time": "endog",
    "status": "status",
    "counts": "freq_weights",
    "removals": "removals",
    "upper": "upper",
    "entry": "entry",
    "rank": "rank",
    "set_size": "set_size",
}
# What columns are commonly called. The examples' are used, and a file's are only pointed out.
_USUAL = {
    "status": ("status", "failed", "event", "state"),
    "censored": ("censored", "suspended"),
    "counts": ("count", "counts", "quantity", "qty"),
    "removals": ("removed", "removals"),
    "upper": ("upper",),
    "rank": ("rank",),
    "set_size": ("set_size",),
}
_TIMES = ("time", "hours", "minutes", "strength", "lower")
_CONDITIONS = ("celsius", "gauge_mm", "design")
_STATES = dict.fromkeys(("f", "fail", "failed", "failure"), 1)
_STATES |= dict.fromkeys(("s", "suspended", "suspension", "c", "censored", "running"), 0)
_STATES |= dict.fromkeys(("pass", "passed", "survived"), 0)
_ANSWERS = {"1": 1, "yes": 1, "y": 1, "true": 1, "0": 0, "no": 0, "n": 0, "false": 0}


def _folded(name: str) -> str:
    # Turkish has two letters i, whose capitals other languages fold differently.
    plain = unicodedata.normalize("NFC", " ".join(name.split())).replace("İ", "i").replace("ı", "i")
    return plain.casefold()


def find(name: str, names: Iterable[str]) -> str:
    names = list(names)
    matches = [name] if name in names else [n for n in names if _folded(n) == _folded(name)]
    if len(matches) != 1:
        trouble = "matches several columns" if matches else "is not a column"
        raise DataError(f"{name!r} {trouble}. The file has {listed(names[:30])}.")
    return matches[0]


def _status(table: TextTable, name: str, yes_means_failed: bool) -> pd.Series:
    column = table.convert(name)[0] if table.columns[name].numeric else None
    if column is not None and (yes_means_failed or not column.dropna().isin([0, 1]).all()):
        return column
    answers = {word: value if yes_means_failed else 1 - value for word, value in _ANSWERS.items()}
    words = table.cells[name].map(_folded)
    status = 1 - column if column is not None else words.map(answers | _STATES).astype(float)
    if (wrong := (status.isna() & ~words.map(is_missing)).to_numpy(dtype=bool)).any():
        raise DataError(
            f"{name!r} holds {table.cells[name][wrong].iloc[0]!r} "
            f"({name_rows(wrong, words.index)}), but a status is 1/0, F/S, failed/suspended, "
            "yes/no or true/false."
        )
    return status.rename(name)


def _only(table: TextTable, name: str, value: str) -> TextTable:
    name = find(name, table.cells)
    column = table.cells[name]
    chosen = column.map(_folded) == _folded(value)
    cells = table.columns[name]
    if (cells.is_number | cells.missing).all():
        # 10 finds 10.0, but lot 1.10 is not lot 1.1 where the file has both.
        equal = table.numbers(name)[0] == pd.to_numeric(value, errors="coerce")
        if not chosen.any():
            chosen |= equal
        elif (other := equal & ~chosen).any():
            warn(f"Rows with {name} = {column[other].iloc[0]} are left out.", DiagnosticWarning)
    if blank := (column == "").sum():
        warn(f"Rows left out for an empty {name}: {blank:,}.", DiagnosticWarning)
    if not chosen.any():
        raise DataError(
            f"No row has {name} = {value}. It holds {listed(table.cells[name].unique()[:10])}."
        )
    return TextTable(table.cells[chosen], table.delimiter, table.decimal or table.mark_of_file)


def _open(options: Namespace) -> TextTable:
    if options.example:
        with resources.as_file(
            resources.files("smweibull.datasets") / f"{options.example}.csv"
        ) as path:
            table = TextTable.read(path)
    else:
        settings = ("sheet", "encoding", "delimiter", "decimal", "header", "footer")
        table = TextTable.read(options.file, **{key: getattr(options, key) for key in settings})
    for name, value in options.where:
        table = _only(table, name, value)
    return table


def _time_column(table: TextTable, taken: Iterable[str], example: bool) -> str:
    rest = [name for name in table.cells if name not in set(taken)]
    numeric = [name for name in rest if table.columns[name].numeric]
    named = [name for name in rest if _folded(name) in (_TIMES if example else _TIMES[:1])]
    if len(likely := named or numeric) != 1:
        raise DataError(
            f"Name the column of times with --time. The file has {listed(table.cells)}."
        )
    return likely[0]


def load(options: Namespace) -> tuple[dict[str, Any], pd.Series | None]:
    """A model's arguments, indexed by line number, and the batches if they were named."""
    table = _open(options)
    if options.status and options.censored:
        raise DataError("--status and --censored say the same thing. Give one.")
    given = {key: getattr(options, key) for key in _KEYWORDS} | {
        "status": options.status or options.censored
    }
    chosen = {key: find(name, table.cells) for key, name in given.items() if name is not None}
    if "time" not in chosen:
        chosen["time"] = _time_column(table, chosen.values(), bool(options.example))
    for name in (name for name in table.cells if name not in chosen.values()):
        roles = [key for key, usual in _USUAL.items() if _folded(name) in usual]
        role = next((k for k in roles if k.replace("censored", "status") not in chosen), None)
        if role and options.example:
            chosen[role] = name
        elif role:
            warn(
                f"The column {name!r} is not used. Did you mean --{role.replace('_', '-')}?",
                DiagnosticWarning,
            )
        elif options.example and name in _CONDITIONS and table.cells[name].nunique() > 1:
            warn(
                f"This pools every {name}. Choose one with --where {name}=VALUE.", DiagnosticWarning
            )

    arguments: dict[str, Any] = {"missing": "drop"}
    marked = None
    for key, name in chosen.items():
        if key == "status":
            arguments[key] = _status(table, name, not options.censored)
            continue
        arguments[_KEYWORDS[key]], plus = table.convert(name)
        if plus is not None and key != "time":
            raise DataError(f"{name!r} has values that end in '+', which only a time may.")
        marked = plus if key == "time" else marked
    if marked is not None:
        stated = arguments.setdefault("status", marked)
        if (clash := ((marked == 0) & (stated == 1)).to_numpy()).any():
            rows = name_rows(clash, marked.index)
            raise DataError(f"A time ends in '+' where the status says failed ({rows}).")
    if options.status and _folded(options.status).startswith(("censor", "susp")):
        warn(
            "--status takes yes or 1 as a failure. For the reverse, use --censored.",
            DiagnosticWarning,
        )
    batch = getattr(options, "batch", None)
    return arguments, None if batch is None else table.text(find(batch, table.cells))

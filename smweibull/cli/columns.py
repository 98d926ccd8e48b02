"""From the columns that the command line names to a model's arguments."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterable

import pandas as pd

from smweibull.cli import ages, covariates, returns
from smweibull.cli.covariates import Covariates, labels_in
from smweibull.cli.doubts import point_out, warn_if_cumulative, warn_of_kept_codes
from smweibull.cli.fleet import check_whole_units, out_of_service
from smweibull.cli.modes import failures_among, read_modes
from smweibull.cli.names import find, matching, suggests
from smweibull.cli.rows import Units, note_gaps
from smweibull.cli.source import Ledger, open_table
from smweibull.cli.status import read_status
from smweibull.cli.suspensions import censored, with_suspensions
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.table import Measurements

# The flags for plain columns of numbers, and for columns of ages, with the model's keywords.
_NUMBERS = {flag: flag for flag in ("counts", "weights", "removals", "rank", "set_size", "size")}
_NUMBERS["counts"] = "freq_weights"
_AGES = ("upper", "entry", "right_truncation")
_LABELS = ("batch", "condition")
_BESIDE = ("suspensions", "suspension_counts")
_OTHERS = ("status", "censored", *_BESIDE)
# What the columns of the bundled data are called.
_EXAMPLES = {
    "time": ("time", "hours", "minutes", "km", "strength", "lower", "stop"),
    "status": ("failed", "mode", "died"),
    "entry": ("start",),
    "id": ("unit",),
    "counts": ("count",),
    "removals": ("removed",),
    **{flag: (flag,) for flag in ("upper", "rank", "set_size")},
}
_CONDITIONS = ("celsius", "gauge_mm", "design")


def _one_limit(ledger: Ledger, options: Namespace) -> float | None:
    """The age of --right-truncation, if it is one for all and not a column."""
    given = options.right_truncation
    if given is None or matching(given, list(ledger.table.cells)):
        return None
    limit = float(pd.to_numeric(given, errors="coerce"))
    return None if math.isnan(limit) else limit


def _chosen(ledger: Ledger, options: Namespace) -> dict[str, str]:
    """The column for each flag that has one."""
    table = ledger.table
    given = {
        flag: getattr(options, flag) for flag in ("time", "mode", "id", *_NUMBERS, *_AGES, *_OTHERS)
    }
    if _one_limit(ledger, options) is not None:
        del given["right_truncation"]
    chosen = {flag: find(name, table) for flag, name in given.items() if name is not None}
    for flag, usual in _EXAMPLES.items() if options.example else ():
        found = [name for name in table.cells if name in usual and name not in chosen.values()]
        if found and not (flag == "status" and "censored" in chosen):
            chosen.setdefault(flag, found[0])
    ways = [flag for flag in (*_OTHERS, "upper") if flag in chosen]
    if len(ways) > 1 and ways not in (["status", "upper"], ["censored", "upper"]):
        flags = f"--{ways[0]} and --{ways[1]}".replace("_", "-")
        raise DataError(f"{flags} both say which units failed. Give one.")
    if options.failed and "status" not in chosen and ("mode" not in chosen or ways):
        raise DataError("--failed gives a value of the column that --status names. Give both.")
    if "time" not in chosen and not (options.start or options.end or options.as_of):
        others = [name for flag in (*covariates.FLAGS, "by") for name in getattr(options, flag, ())]
        others += filter(None, [getattr(options, flag, None) for flag in _LABELS])
        taken = [*chosen.values(), *(find(name, table) for name in others)]
        if not taken and "returns" in options:
            returns.refuse_unnamed(table)
        chosen["time"] = ages.guess_time(table, taken + [use.column for use in ledger.uses])
    return chosen


def _exact(ledger: Ledger, name: str, flag: str, unit: str | None) -> pd.Series:
    """A column in which no value may be a bound. Without a `unit`, it holds no ages."""
    role = flag.replace("_", "-")
    if unit is None:
        measured = ledger.table.measurements(name)
        ledger.use(name, role)
    else:
        measured = ages.read_ages(ledger, name, role, unit or None)
    if (measured.sides < 0).any() or (measured.sides.any() and flag != "suspensions"):
        cells = ledger.table.column(name)
        raise DataError(
            f"{name!r} holds {cells.first(cells.sides != 0)}, but only a value of --time may be a "
            "bound. Write the number alone."
        )
    return measured.values


def _times(ledger: Ledger, options: Namespace, chosen: dict[str, str]) -> Measurements:
    if options.start or options.end or options.as_of:
        return ages.ages_from_dates(ledger, options)
    table, name = ledger.table, chosen["time"]
    times = ages.read_ages(ledger, name, "time", options.unit)
    if options.unit and not times.unit:
        raise DataError(
            f"--unit converts values that have a unit, but {name!r} has none. Leave it out."
        )
    # Periods are numbered too, but then each has a count of units.
    named = options.time and len(table.cells.columns) > 1 and not suggests(name, "life")
    doubtful = (named or suggests(name, "label")) and "counts" not in chosen
    if doubtful and ages.is_numbering(table, name, plain=True):
        warn(f"{name!r} seems to number the units. Check --time.", DiagnosticWarning)
    return times


def _status(
    ledger: Ledger, options: Namespace, chosen: dict[str, str], times: pd.Series, running: pd.Series
) -> pd.Series | None:
    if (flag := "censored" if "censored" in chosen else "status") not in chosen:
        return None
    name, failed = chosen[flag], options.failed
    if name == chosen.get("mode") or (options.example and name == "mode"):
        flag, failed = "mode", failed or failures_among(ledger.table.shown(name), name)
    return read_status(ledger, name, flag, failed, times, running).mask(ledger.later, 0)


def _labels(ledger: Ledger, given: Iterable[str], role: str) -> pd.DataFrame:
    names = dict.fromkeys(find(name, ledger.table) for name in given)
    for name in names:
        ledger.use(name, role)
    return pd.DataFrame({name: labels_in(ledger, name) for name in names}, ledger.table.cells.index)


def _of_returns(ledger: Ledger, options: Namespace) -> Units:
    others = ("time", "mode", "id", "failed", "start", "end", "as_of", "resolution", "unit", "by")
    for flag in (*others, *_NUMBERS, *_AGES, *_OTHERS, *covariates.FLAGS):
        if getattr(options, flag, None):
            raise DataError(f"--returns takes no --{flag.replace('_', '-')}. Leave it out.")
    columns = returns.read_returns(ledger, options.returns)
    regression = Covariates.read(ledger, options)._replace(values=columns[[]])
    return Units(columns, {"endog": "periods"}, regression, columns[[]], None, None)


def load(options: Namespace) -> tuple[Units, Ledger]:
    """The units to fit, and what was made of each of the file's columns."""
    ledger = open_table(options)
    if getattr(options, "returns", None):
        return _of_returns(ledger, options), ledger
    chosen = _chosen(ledger, options)
    times = _times(ledger, options, chosen)
    unit = times.unit or ledger.table.stated_unit(chosen.get("time", ""))
    ends = {flag: _exact(ledger, chosen[flag], flag, unit) for flag in _AGES if flag in chosen}
    # An end date may be that of a removal, so it leaves room for a status.
    marked = bool((times.sides > 0).any() and not options.end)
    stated = {"upper", *_OTHERS} & set(chosen) or (marked and not options.failed)
    if "mode" in chosen and not stated:
        chosen["status"] = chosen["mode"]
    by_mode = "mode" in chosen and chosen.get("status") == chosen["mode"]
    running = pd.Series(times.sides > 0, times.values.index)
    running |= ~(ends["upper"] < math.inf) if "upper" in ends else False
    status = _status(ledger, options, chosen, times.values, running)
    columns = pd.DataFrame(ends | censored(times, status, ends.get("upper"), bool(options.end)))
    for flag, keyword in _NUMBERS.items():
        if flag in chosen:
            columns[keyword] = _exact(ledger, chosen[flag], flag, None)
    if "id" in chosen:
        columns["id"] = _labels(ledger, [chosen["id"]], "id").iloc[:, 0]
    if "mode" in chosen:
        columns["mode"] = read_modes(ledger, chosen["mode"], status if by_mode else None)
        columns["mode"] = columns["mode"].mask(ledger.later)
    fleet = options.command == "forecast" and options.units is None
    if fleet and options.end and status is not None and (gone := (status[~running] == 0).sum()):
        warn(
            f"Units that have an end date but did not fail count as still at risk: {gone:,}. "
            "If they have left service, the forecast is too high by their share.",
            DiagnosticWarning,
        )
    if (limit := _one_limit(ledger, options)) is not None:
        columns["right_truncation"] = limit
    if options.resolution is not None:
        if not 0 < options.resolution < math.inf:
            raise DataError("--resolution is a step above zero, such as 1 for whole numbers.")
        columns["resolution"] = options.resolution
    beside = {
        flag: _exact(ledger, chosen[flag], flag, unit if flag == "suspensions" else None)
        for flag in _BESIDE
        if flag in chosen
    }
    regression = Covariates.read(ledger, options)
    groups = _labels(ledger, getattr(options, "by", []), "by")
    batch, condition = (
        _labels(ledger, [name], flag).iloc[:, 0] if (name := getattr(options, flag, None)) else None
        for flag in _LABELS
    )

    names = {_NUMBERS.get(flag, flag): name for flag, name in chosen.items()}
    names["endog"] = str(times.values.name)
    names.setdefault("status", chosen.get("censored", "status"))
    units = Units(columns, names, regression, groups, batch, condition)
    if fleet and options.age is None:
        if "id" in chosen:
            check_whole_units(ledger, chosen["id"], groups)
        if options.failed and status is not None:
            cells = ledger.table.shown(chosen["status"]).mask(ledger.later, "")
            units = units._replace(gone=out_of_service(cells, chosen["status"], status))
    for flag, values in beside.items():
        units = with_suspensions(units, flag, chosen[flag], values)
    if not options.example:
        point_out(ledger, columns, marked or (bool(set(_OTHERS) & set(chosen)) and not by_mode))
        warn_if_cumulative(ledger, units.columns)
    for name in ledger.left if options.example else ():
        if name in _CONDITIONS and ledger.table.cells[name].nunique() > 1:
            warn(
                f"This pools every {name}. Choose one with --where {name}=VALUE.", DiagnosticWarning
            )
    warn_of_kept_codes(ledger, units.columns.index[~units.gaps.any(axis=1)].unique())
    note_gaps(units)
    return units, ledger

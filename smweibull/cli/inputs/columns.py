"""From the columns that the command line names to a model's arguments."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from smweibull.cli.inputs import ages, covariates, field, unused
from smweibull.cli.inputs.covariates import Covariates
from smweibull.cli.inputs.service import check_whole_units, out_of_service, warn_of_removed_units
from smweibull.cli.inputs.source import InputTable, find, labels_in, matching, open_table, suggests
from smweibull.cli.inputs.status import modes_among, read_modes, read_status, with_censoring
from smweibull.cli.inputs.units import Units, report_gaps, with_suspensions
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.table import Measurements

# The flags for plain columns of numbers, with the model's keyword for each.
_NUMBER_FLAGS = {
    "counts": "freq_weights",
    "weights": "weights",
    "removals": "removals",
    "rank": "rank",
    "set_size": "set_size",
    "size": "size",
}
_AGE_FLAGS = ("upper", "entry", "right_truncation")  # which are in the unit of the times
_LABEL_FLAGS = ("batch", "condition")
_SUSPENSION_FLAGS = ("suspensions", "suspension_counts")
_STATUS_FLAGS = ("status", "censored", *_SUSPENSION_FLAGS)  # each says which units failed
# What the columns of the bundled data are called.
_EXAMPLE_COLUMNS = {
    "time": ("time", "hours", "minutes", "km", "strength", "lower", "stop"),
    "status": ("failed", "mode", "died"),
    "entry": ("start",),
    "id": ("unit",),
    "counts": ("count",),
    "removals": ("removed",),
    **{flag: (flag,) for flag in ("upper", "rank", "set_size")},
}
_EXAMPLE_CONDITIONS = ("celsius", "gauge_mm", "design")


class _Lives(NamedTuple):
    """What the times and the status say together."""

    columns: pd.DataFrame  # by the model's keywords
    name: str  # of the times
    unit: str
    status: pd.Series | None  # as read from its column
    running: pd.Series  # the rows that the times or the upper ends show to be still running
    status_from_mode: bool
    status_known: bool  # whether a column other than the modes, or marks such as 250+, gave it


def _common_truncation(source: InputTable, options: Namespace) -> float | None:
    """The age of --right-truncation, if it gives one for all units and does not name a column."""
    given = options.right_truncation
    if given is None or matching(given, list(source.table.cells)):
        return None
    age = float(pd.to_numeric(given, errors="coerce"))
    return None if math.isnan(age) else age


def _uses_dates(options: Namespace) -> bool:
    return bool(options.start or options.end or options.as_of)


def _add_example_columns(source: InputTable, chosen: dict[str, str]) -> None:
    """Choose the usual columns of a bundled example, for the flags that were not given."""
    for flag, usual in _EXAMPLE_COLUMNS.items():
        free = [
            name for name in source.table.cells if name in usual and name not in chosen.values()
        ]
        if free and not (flag == "status" and "censored" in chosen):
            chosen.setdefault(flag, free[0])


def _guess_time(source: InputTable, options: Namespace, chosen: dict[str, str]) -> str:
    others = [name for flag in (*covariates.FLAGS, "by") for name in getattr(options, flag, ())]
    others += filter(None, [getattr(options, flag, None) for flag in _LABEL_FLAGS])
    taken = [*chosen.values(), *(find(name, source.table) for name in others)]
    if not taken and "returns" in options:
        field.refuse_table_of_returns(source.table)
    return ages.guess_time(source.table, taken + [use.column for use in source.uses])


def _choose_columns(source: InputTable, options: Namespace) -> dict[str, str]:
    """The name of the column for each flag that has one."""
    flags = ("time", "mode", "id", *_NUMBER_FLAGS, *_AGE_FLAGS, *_STATUS_FLAGS)
    given = {flag: getattr(options, flag) for flag in flags}
    if _common_truncation(source, options) is not None:
        del given["right_truncation"]
    chosen = {flag: find(name, source.table) for flag, name in given.items() if name is not None}
    if options.example:
        _add_example_columns(source, chosen)
    statuses = [flag for flag in (*_STATUS_FLAGS, "upper") if flag in chosen]
    if len(statuses) > 1 and statuses not in (["status", "upper"], ["censored", "upper"]):
        both = f"--{statuses[0]} and --{statuses[1]}".replace("_", "-")
        raise DataError(f"{both} both say which units failed. Give one.")
    if options.failed and "status" not in chosen and ("mode" not in chosen or statuses):
        raise DataError("--failed gives a value of the column that --status names. Give both.")
    if "time" not in chosen and not _uses_dates(options):
        chosen["time"] = _guess_time(source, options, chosen)
    return chosen


def _exact_values(
    source: InputTable, name: str, flag: str, time_unit: str | None = None
) -> pd.Series:
    """Read a column in which no value may be a bound, such as "250+".

    A column of ages is converted to `time_unit`, which is "" if the times have none.
    """
    role = flag.replace("_", "-")
    if time_unit is None:
        values, sides, _ = source.table.measurements(name)
        source.use(name, role)
    else:
        values, sides, _ = ages.read_ages(source, name, role, time_unit or None)
    if (sides < 0).any() or (sides.any() and flag != "suspensions"):
        cells = source.table.column(name)
        raise DataError(
            f"{name!r} holds {cells.first(cells.sides != 0)}, but only a value of --time may be a "
            "bound. Write the number alone."
        )
    return values


def _read_times(source: InputTable, options: Namespace, chosen: dict[str, str]) -> Measurements:
    if _uses_dates(options):
        return field.ages_from_dates(source, options)
    table, name = source.table, chosen["time"]
    times = ages.read_ages(source, name, "time", options.unit)
    if options.unit and not times.unit:
        raise DataError(
            f"--unit converts values that have a unit, but {name!r} has none. Leave it out."
        )
    unlikely_choice = options.time and len(table.cells.columns) > 1 and not suggests(name, "life")
    # Periods are numbered too, but then each has a count of units.
    may_be_wrong = (unlikely_choice or suggests(name, "label")) and "counts" not in chosen
    if may_be_wrong and ages.counts_rows(table, name):
        warn(f"{name!r} seems to number the units. Check --time.", DiagnosticWarning)
    return times


def _read_status(
    source: InputTable,
    options: Namespace,
    chosen: dict[str, str],
    times: pd.Series,
    running: pd.Series,
) -> pd.Series | None:
    flag = "censored" if "censored" in chosen else "status"
    if flag not in chosen:
        return None
    name, failed = chosen[flag], options.failed
    if name == chosen.get("mode") or (options.example and name == "mode"):
        flag = "mode"
        failed = failed or modes_among(source.table.shown(name), name)
    return read_status(source, name, flag, failed, times, running).mask(source.ends_after_as_of, 0)


def _read_lives(source: InputTable, options: Namespace, chosen: dict[str, str]) -> _Lives:
    """Read the times, the other ages and the status. The modes may become the `chosen` status."""
    times = _read_times(source, options, chosen)
    unit = times.unit or source.table.stated_unit(chosen.get("time", ""))
    other_ages = {
        flag: _exact_values(source, chosen[flag], flag, unit)
        for flag in _AGE_FLAGS
        if flag in chosen
    }
    upper = other_ages.get("upper")
    # An end date may be that of a removal, so blank dates do not give the whole status.
    has_marks = bool((times.sides > 0).any() and not options.end)
    has_status_flag = any(flag in chosen for flag in (*_STATUS_FLAGS, "upper"))
    if "mode" in chosen and not has_status_flag and (options.failed or not has_marks):
        chosen["status"] = chosen["mode"]
    from_mode = "mode" in chosen and chosen.get("status") == chosen["mode"]
    known = has_marks or (not from_mode and any(flag in chosen for flag in _STATUS_FLAGS))

    running = pd.Series(times.sides > 0, times.values.index)
    if upper is not None:
        running |= ~(upper < math.inf)
    status = _read_status(source, options, chosen, times.values, running)
    columns = pd.DataFrame(other_ages | with_censoring(times, status, upper, bool(options.end)))
    return _Lives(columns, str(times.values.name), unit, status, running, from_mode, known)


def _read_labels(source: InputTable, given: Iterable[str], role: str) -> pd.DataFrame:
    names = dict.fromkeys(find(name, source.table) for name in given)
    for name in names:
        source.use(name, role)
    return pd.DataFrame({name: labels_in(source, name) for name in names}, source.table.cells.index)


def _read_label(source: InputTable, given: str | None, role: str) -> pd.Series | None:
    return _read_labels(source, [given], role).iloc[:, 0] if given else None


def _other_columns(
    source: InputTable, chosen: dict[str, str], lives: _Lives
) -> dict[str, pd.Series]:
    """The counts, weights and the like, the ids and the modes, by the model's keywords."""
    columns = {
        keyword: _exact_values(source, chosen[flag], flag)
        for flag, keyword in _NUMBER_FLAGS.items()
        if flag in chosen
    }
    if "id" in chosen:
        columns["id"] = _read_label(source, chosen["id"], "id")
    if "mode" in chosen:
        modes = read_modes(source, chosen["mode"], lives.status if lives.status_from_mode else None)
        columns["mode"] = modes.mask(source.ends_after_as_of)
    return columns


def _constant_columns(source: InputTable, options: Namespace) -> dict[str, float]:
    """The model's per-row keywords for which a flag gives one number."""
    constants = {}
    if (age := _common_truncation(source, options)) is not None:
        constants["right_truncation"] = age
    if options.resolution is not None:
        if not 0 < options.resolution < math.inf:
            raise DataError("--resolution is a step above zero, such as 1 for whole numbers.")
        constants["resolution"] = options.resolution
    return constants


def _with_service_status(
    units: Units, source: InputTable, options: Namespace, chosen: dict[str, str], lives: _Lives
) -> Units:
    """Mark the suspensions that have left service, for a forecast of the file's own units."""
    if "id" in chosen:
        check_whole_units(source, chosen["id"], units.groups)
    if not options.failed or lives.status is None:
        return units
    cells = source.table.shown(chosen["status"]).mask(source.ends_after_as_of, "")
    return units._replace(out_of_service=out_of_service(cells, chosen["status"], lives.status))


def _warn_of_pooled_conditions(source: InputTable) -> None:
    for name in source.unused:
        if name in _EXAMPLE_CONDITIONS and source.table.cells[name].nunique() > 1:
            warn(
                f"This pools every {name}. Choose one with --where {name}=VALUE.", DiagnosticWarning
            )


def _units_from_columns(source: InputTable, options: Namespace) -> Units:
    chosen = _choose_columns(source, options)
    lives = _read_lives(source, options, chosen)
    columns = lives.columns.assign(**_other_columns(source, chosen, lives))
    forecasts_file = options.command == "forecast" and options.units is None
    if forecasts_file and options.end and lives.status is not None:
        warn_of_removed_units(lives.status[~lives.running])
    columns = columns.assign(**_constant_columns(source, options))
    suspensions = {
        flag: _exact_values(
            source, chosen[flag], flag, lives.unit if flag == "suspensions" else None
        )
        for flag in _SUSPENSION_FLAGS
        if flag in chosen
    }
    names = {_NUMBER_FLAGS.get(flag, flag): name for flag, name in chosen.items()}
    names["endog"] = lives.name
    names.setdefault("status", chosen.get("censored", "status"))
    units = Units(
        columns,
        names,
        Covariates.read(source, options),
        groups=_read_labels(source, getattr(options, "by", []), "by"),
        batch=_read_label(source, getattr(options, "batch", None), "batch"),
        condition=_read_label(source, getattr(options, "condition", None), "condition"),
    )
    if forecasts_file and options.age is None:
        units = _with_service_status(units, source, options, chosen, lives)
    for flag, values in suspensions.items():
        units = with_suspensions(units, flag, chosen[flag], values)

    if options.example:
        _warn_of_pooled_conditions(source)
    else:
        unused.warn_of_unused_columns(source, columns, lives.status_known)
        unused.warn_if_cumulative(source, units.columns)
    unused.warn_of_kept_codes(source, units.columns.index[~units.gaps.any(axis=1)].unique())
    report_gaps(units)
    return units


def _units_from_returns(source: InputTable, options: Namespace) -> Units:
    others = ("time", "mode", "id", "failed", "start", "end", "as_of", "resolution", "unit", "by")
    for flag in (*others, *_NUMBER_FLAGS, *_AGE_FLAGS, *_STATUS_FLAGS, *covariates.FLAGS):
        if getattr(options, flag, None):
            raise DataError(f"--returns takes no --{flag.replace('_', '-')}. Leave it out.")
    columns = field.read_returns(source, options.returns)
    no_columns = columns[[]]
    return Units(columns, {"endog": "periods"}, Covariates((), no_columns), no_columns, None, None)


def load(options: Namespace) -> tuple[Units, InputTable]:
    """The units to fit, and the table with its record of how each column was used."""
    source = open_table(options)
    if getattr(options, "returns", None):
        return _units_from_returns(source, options), source
    return _units_from_columns(source, options), source

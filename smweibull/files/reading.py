"""``sw.read_data``."""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import BinaryIO, Literal

import numpy as np
import pandas as pd

from smweibull.data.censoring import OPEN_AT_ZERO
from smweibull.errors import DataError, DiagnosticWarning, check_choice, warn, whole_number
from smweibull.files.clean import clean_columns
from smweibull.files.decoding import decode, doubt_of_letters
from smweibull.files.delimited import split_cells
from smweibull.files.grid import Grid
from smweibull.files.layout import find_table
from smweibull.files.limits import check_bytes
from smweibull.files.table import Measured, TextTable
from smweibull.files.units import unit_of
from smweibull.files.workbook import is_workbook, sheet_cells
from smweibull.remedies import file_option, listed

Codes = str | float | Iterable[str | float]


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    """A file's bytes in pieces. A pipe has no size to check beforehand."""
    for count, piece in enumerate(iter(lambda: file.read(2**20), b""), 1):
        check_bytes((count - 1) * 2**20 + len(piece))
        yield piece


def _contents(path: str | os.PathLike[str]) -> bytes:
    if path == "-":
        if hasattr(sys.stdin, "buffer"):
            return b"".join(_pieces(sys.stdin.buffer))
        return sys.stdin.read().encode() if sys.stdin else b""
    with open(os.path.expanduser(path), "rb") as file:
        check_bytes(size := os.fstat(file.fileno()).st_size)
        return b"".join([file.read(size), *_pieces(file)])


def check_unit(unit: str | None) -> None:
    if unit is not None and unit_of(unit) is None:
        advice = "Give one such as min, hours, days, km or MPa with " + file_option("unit")
        raise DataError(f"{unit!r} is not a known unit. " + advice + ".")


def _codes(missing: Codes | None) -> list[str]:
    several = isinstance(missing, Iterable) and not isinstance(missing, str | dict)
    codes = [] if missing is None else list(missing) if several else [missing]  # type: ignore[arg-type]
    if not all(isinstance(code, str | Real) for code in codes):
        raise DataError(f"'missing' takes numbers or text, such as [-999, '?'], not {missing!r}.")
    return [str(code).strip() for code in codes]


def read_table(
    source: str | os.PathLike[str] | bytes,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    hidden: str | None = None,
    wanted: Collection[str] = (),
    missing: Codes | None = None,
) -> TextTable:
    """From a path or a file's bytes. `wanted` are names that the user expects among the columns."""
    data = source if isinstance(source, bytes) else _contents(source)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if hidden is not None:
        check_choice("hidden", hidden, ("include", "skip"))
    header = None if header is None else whole_number("header", header, 0)
    footer = None if footer is None else whole_number("footer", footer, 0)
    if is_workbook(data):
        grid, page = sheet_cells(data, sheet), None
    else:
        text, page = decode(data, encoding, wanted)
        grid = split_cells(text, delimiter, decimal) if text.strip() else Grid(pd.DataFrame())
    layout = find_table(grid, header, footer, hidden, wanted, _codes(missing), decimal)
    return TextTable(layout, grid.delimiter, decimal, page)


def _narrowed(values: pd.Series) -> pd.Series:
    whole = (values.abs() < 2**53).all() and (values == values.round()).all()
    return values.astype(np.int64) if whole else values


def _add_censoring(columns: dict[str, pd.Series], bounded: dict[str, Measured]) -> None:
    """A status for each column with values like "250+", or upper ends if some are like "<10"."""
    for name, measured in bounded.items():
        role, running = "upper" if (measured.sides < 0).any() else "status", measured.sides > 0
        label = role if len(bounded) == 1 and role not in columns else f"{name}_{role}"
        if label in columns:
            raise DataError(f"{name!r} marks values as censored, so needs the name {label!r}.")
        if role == "status":
            columns[label] = pd.Series((~running).astype(np.int64), measured.values.index)
            continue
        columns[name], columns[label] = map(_narrowed, measured.as_intervals(running))
        warn(
            f"{name!r} has values below a limit, which are now intervals from 0 to {label!r}. "
            f"Fit them with upper=data[{label!r}].",
            DiagnosticWarning,
        )


def read_data(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | None = None,
    footer: int | None = None,
    text: Sequence[str] = (),
    unit: str | None = None,
    hidden: Literal["include", "skip"] | None = None,
    missing: Codes | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, text, xlsx, xls or ods file, working out how it was saved.

    A time such as ``250+`` or ``>250`` is a suspension, and adds a column ``status``. One such as
    ``<10`` becomes 0, and adds a column ``upper`` instead. Durations become hours, ``120 h``
    becomes 120, and ``attrs["units"]`` names such units. A bare column of numbers is called
    ``time``. Where a file is ambiguous, the `DataError` names the option that settles it.

    Parameters
    ----------
    path : str or Path
        A local file of at most 200 MiB (for a workbook, once unpacked), or "-" for standard input.
    sheet : str or int, optional
        A sheet's name, or its number from 1.
    encoding : str, optional
        Such as "cp1254".
    delimiter : str, optional
        One character, "tab" or "space".
    decimal : {".", ","}, optional
    header : int, optional
        The line that holds the column names, counted from 1; 0 if there is none.
    footer : int, optional
        The number of closing rows to leave out; 0 says that what looks like a total is data.
    text : list of str
        Columns to keep as text, such as serial numbers.
    unit : str, optional
        Such as "min" or "MPa". Durations, and values that have a unit of its kind, are converted.
    hidden : {"include", "skip"}, optional
        What to do with a sheet's hidden or filtered rows. By default they are included, with a
        warning.
    missing : number, str or list of them, optional
        Codes for a missing value, in any column. -999 also matches -999.0.
    """
    check_unit(unit)
    data, options = _contents(path), (sheet, encoding, delimiter, decimal, header, footer, hidden)
    asked = len(text) or any(each is not None for each in (*options, unit, missing))
    local = os.path.abspath(os.path.expanduser(path))
    again = local if path != "-" and os.path.isfile(local) else None
    if not (asked or is_workbook(data)) and (clean := clean_columns(data, again)):
        return pd.DataFrame({k: _narrowed(v) if v.dtype == float else v for k, v in clean.items()})
    table = read_table(data, *options, missing=missing)
    if page := table.guessed_page:  # no number depends on it, and labels stay distinct
        if doubt := doubt_of_letters([*table.cells, *table.cells.to_numpy().flat], page):
            warn(doubt + f" It was read as {page}.", DiagnosticWarning)
        table = replace(table, guessed_page=None)
    if twice := table.layout.repeated:
        raise DataError(f"Several columns are called {listed(twice)}. Rename all but one.")
    text = [text] if isinstance(text, str) else text
    for name in text:
        check_choice("text", name, table.cells.columns)
    columns, numbers = {}, {}
    for name in table.cells:
        cells = table.column(name)
        remarks = name in table.layout.remarks and not (cells.is_number | cells.missing).all()
        if name in text or remarks or not cells.numeric:
            columns[name] = table.text(name) if name in text else table.labels(name)
        else:
            numbers[name] = table.measured(name, unit, strict=False)
            columns[name] = _narrowed(numbers[name].values)
    for name, measured in numbers.items():
        if measured.unit == unit and (beside := table.unit_column(name)):
            columns[beside] = columns[beside].mask(measured.values.notna(), unit)
    _add_censoring(columns, {name: each for name, each in numbers.items() if each.sides.any()})
    frame = pd.DataFrame(columns).reset_index(drop=True)
    units = table.layout.units | {name: each.unit for name, each in numbers.items() if each.unit}
    if units := {name: units[name] for name in numbers if units.get(name)}:
        frame.attrs["units"] = units
    if below := [name for name, each in numbers.items() if (each.sides < 0).any()]:
        frame.attrs[OPEN_AT_ZERO] = below
    return frame

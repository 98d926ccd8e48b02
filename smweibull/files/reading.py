"""Reading a file, as a DataFrame for ``sw.read_data`` or as a table of text for the command."""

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
from smweibull.files.decoding import decode, encoding_ambiguity
from smweibull.files.delimited import split_cells
from smweibull.files.grid import Grid
from smweibull.files.layout import find_table
from smweibull.files.table import Measurements, TextTable
from smweibull.files.units import unit_of
from smweibull.files.workbook import is_workbook, sheet_cells
from smweibull.limits import check_bytes
from smweibull.remedies import file_option, listed

Codes = str | float | Iterable[str | float]


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    """A file's bytes in chunks, up to the limit. A pipe has no size to check beforehand."""
    for count, chunk in enumerate(iter(lambda: file.read(2**20), b""), 1):
        check_bytes((count - 1) * 2**20 + len(chunk))
        yield chunk


def _contents(path: str | os.PathLike[str]) -> bytes:
    if path == "-":
        if hasattr(sys.stdin, "buffer"):
            return b"".join(_chunks(sys.stdin.buffer))
        return sys.stdin.read().encode() if sys.stdin else b""
    with open(os.path.expanduser(path), "rb") as file:
        check_bytes(size := os.fstat(file.fileno()).st_size)
        return b"".join([file.read(size), *_chunks(file)])


def check_unit(unit: str | None) -> None:
    if unit is not None and unit_of(unit) is None:
        advice = "Give one such as min, hours, days, km or MPa with " + file_option("unit")
        raise DataError(f"{unit!r} is not a known unit. " + advice + ".")


def _missing_codes(missing: Codes | None) -> list[str]:
    if missing is None:
        return []
    several = isinstance(missing, Iterable) and not isinstance(missing, str | dict)
    codes = list(missing) if several else [missing]  # type: ignore[arg-type]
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
    """Read a path, or a file's bytes, without converting any column yet.

    `wanted` are names that the user expects among the columns. The other options are those of
    `read_data`.
    """
    data = source if isinstance(source, bytes) else _contents(source)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if hidden is not None:
        check_choice("hidden", hidden, ("include", "skip"))
    header = None if header is None else whole_number("header", header, 0)
    footer = None if footer is None else whole_number("footer", footer, 0)
    if is_workbook(data):
        grid, code_page = sheet_cells(data, sheet), None
    else:
        text, code_page = decode(data, encoding, wanted)
        grid = split_cells(text, delimiter, decimal) if text.strip() else Grid(pd.DataFrame())
    layout = find_table(grid, header, footer, hidden, wanted, _missing_codes(missing), decimal)
    return TextTable(layout, grid.delimiter, decimal, code_page)


def _integers_if_whole(values: pd.Series) -> pd.Series:
    whole = (values.abs() < 2**53).all() and (values == values.round()).all()
    return values.astype(np.int64) if whole else values


def _add_censoring(columns: dict[str, pd.Series], censored: dict[str, Measurements]) -> None:
    """Add a status for each column with values like "250+", or upper ends if it has any "<10"."""
    for name, measurements in censored.items():
        running = measurements.sides > 0
        role = "upper" if (measurements.sides < 0).any() else "status"
        label = role if len(censored) == 1 and role not in columns else f"{name}_{role}"
        if label in columns:
            raise DataError(f"{name!r} marks values as censored, so needs the name {label!r}.")
        if role == "status":
            columns[label] = pd.Series((~running).astype(np.int64), measurements.values.index)
            continue
        columns[name], columns[label] = map(_integers_if_whole, measurements.as_intervals(running))
        warn(
            f"{name!r} has values below a limit, which are now intervals from 0 to {label!r}. "
            f"Fit them with upper=data[{label!r}].",
            DiagnosticWarning,
        )


def _read_if_clean(path: str | os.PathLike[str], data: bytes) -> pd.DataFrame | None:
    """The file by the fast path of `clean`, or None if it needs the general reader."""
    local = os.path.abspath(os.path.expanduser(path))
    can_reopen = path != "-" and os.path.isfile(local)
    if is_workbook(data) or not (columns := clean_columns(data, local if can_reopen else None)):
        return None
    for name, column in columns.items():
        if column.dtype == float:
            columns[name] = _integers_if_whole(column)
    return pd.DataFrame(columns)


def _accept_code_page(table: TextTable) -> TextTable:
    """Go on with a guessed code page, since no number depends on it and labels stay distinct."""
    if not (code_page := table.guessed_code_page):
        return table
    if message := encoding_ambiguity([*table.cells, *table.cells.to_numpy().flat], code_page):
        warn(message + f" It was read as {code_page}.", DiagnosticWarning)
    return replace(table, guessed_code_page=None)


def _as_frame(table: TextTable, text: Sequence[str], unit: str | None) -> pd.DataFrame:
    """Convert every column, and add those that say which values are censored."""
    columns, numeric = {}, {}
    for name in table.cells:
        cells = table.column(name)
        is_remarks = name in table.layout.remarks and not (cells.is_number | cells.missing).all()
        if name in text:
            columns[name] = table.text(name)
        elif is_remarks or not cells.numeric:
            columns[name] = table.labels(name)
        else:
            numeric[name] = table.measurements(name, unit, strict=False)
            columns[name] = _integers_if_whole(numeric[name].values)
    for name, column in numeric.items():
        if column.unit == unit and (unit_column := table.unit_column(name)):
            columns[unit_column] = columns[unit_column].mask(column.values.notna(), unit)
    _add_censoring(
        columns, {name: column for name, column in numeric.items() if column.sides.any()}
    )

    frame = pd.DataFrame(columns).reset_index(drop=True)
    units = {name: column.unit or table.layout.units.get(name) for name, column in numeric.items()}
    if any(units.values()):
        frame.attrs["units"] = {name: word for name, word in units.items() if word}
    if left_censored := [name for name, column in numeric.items() if (column.sides < 0).any()]:
        frame.attrs[OPEN_AT_ZERO] = left_censored
    return frame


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

    Returns
    -------
    DataFrame
    """
    check_unit(unit)
    data = _contents(path)
    options = (sheet, encoding, delimiter, decimal, header, footer, hidden)
    has_options = len(text) or any(option is not None for option in (*options, unit, missing))
    if not has_options and (frame := _read_if_clean(path, data)) is not None:
        return frame
    table = _accept_code_page(read_table(data, *options, missing=missing))
    if repeated := table.layout.repeated:
        raise DataError(f"Several columns are called {listed(repeated)}. Rename all but one.")
    text = [text] if isinstance(text, str) else text
    for name in text:
        check_choice("text", name, table.cells.columns)
    return _as_frame(table, text, unit)

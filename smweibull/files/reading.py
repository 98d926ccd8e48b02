"""``sw.read_data``."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO, Literal

import numpy as np
import pandas as pd

from smweibull.errors import DataError, check_choice, whole_number
from smweibull.files.decoding import decode
from smweibull.files.delimited import split_cells
from smweibull.files.layout import find_table
from smweibull.files.limits import check_bytes
from smweibull.files.numbers import Cells
from smweibull.files.workbook import as_shown, sheet_cells
from smweibull.numerics.arrays import BoolArray, FloatArray
from smweibull.remedies import file_option


@dataclass(frozen=True)
class TextTable:
    """A file's table, indexed by line number, whose columns are converted when asked for."""

    cells: pd.DataFrame
    delimiter: str | None
    decimal: str | None

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        sheet: str | int | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        header: int | None = None,
        footer: int | None = None,
    ) -> TextTable:
        if decimal is not None:
            check_choice("decimal", decimal, (".", ","))
        with open(os.path.expanduser(path), "rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size)
            data = b"".join(_pieces(file))
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError("This is an old or encrypted Excel file. Save it as xlsx or CSV.")
        if data.startswith(b"PK\x03\x04"):
            grid = sheet_cells(data, sheet)
        elif (text := decode(data, encoding)).strip():
            grid, delimiter = split_cells(text, delimiter, decimal)
        else:
            grid = pd.DataFrame()
        if grid.empty:
            raise DataError("The file holds no data.")
        header = None if header is None else whole_number("header", header, 0)
        footer = None if footer is None else whole_number("footer", footer, 0)
        cells = find_table(grid, header, footer)
        if delimiter == " " and (short := cells.iloc[:, -1] == "").any():
            raise DataError(
                f"Line {short.idxmax()} has fewer cells than there are columns, and spaces cannot "
                "show which is absent. Write NA for a gap and keep spaces out of names, or set "
                + file_option("delimiter")
                + "."
            )
        return cls(cells, delimiter, decimal)

    @cached_property
    def columns(self) -> dict[str, Cells]:
        return {name: Cells.of(name, column) for name, column in self.cells.items()}

    @cached_property
    def mark_of_file(self) -> str | None:
        shown = {c.marks[0] for c in self.columns.values() if c.numeric and len(c.marks) == 1}
        return shown.pop() if len(shown) == 1 else None

    def text(self, name: str) -> pd.Series:
        column = self.cells[name]
        if self.delimiter is None:
            column = column.map(as_shown)
        return column.where(column != "").infer_objects()

    def numbers(self, name: str) -> tuple[FloatArray, BoolArray]:
        """A column's numbers, and which of them end in "+"."""
        cells = self.columns[name]
        return cells.values(self.decimal or cells.decimal_mark(self.mark_of_file, self.delimiter))

    def convert(self, name: str) -> tuple[pd.Series, pd.Series | None]:
        """A column in its natural type and, if some of it is like "250+", its status."""
        cells, index = self.columns[name], self.cells.index
        if not cells.numeric:
            words = [cell.lower() for cell in cells.distinct]
            if set(words) <= {"true", "false"}:
                return pd.Series(np.equal(words, "true")[cells.codes], index, name=name), None
            return self.text(name), None
        values, running = self.numbers(name)
        whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
        column = pd.Series(values.astype(np.int64) if whole else values, index, name=name)
        return column, pd.Series((~running).astype(np.int64), index) if running.any() else None


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    """A file's bytes in pieces. A pipe has no size to check beforehand."""
    for count, piece in enumerate(iter(lambda: file.read(2**20), b""), 1):
        check_bytes((count - 1) * 2**20 + len(piece))
        yield piece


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
) -> pd.DataFrame:
    """Read a CSV, TSV, text or xlsx file, working out how it was saved.

    A time such as ``250+`` is a suspension, and adds a column ``status``. A bare column of numbers
    is called ``time``. Where a file is ambiguous, the `DataError` names the option that settles it.

    Parameters
    ----------
    path : str or Path
        A local file of at most 200 MiB; for xlsx, once unpacked.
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
    """
    table = TextTable.read(path, sheet, encoding, delimiter, decimal, header, footer)
    text = [text] if isinstance(text, str) else text
    for name in text:
        check_choice("text", name, table.cells.columns)
    columns, statuses = {}, {}
    for name in table.cells:
        columns[name], status = (table.text(name), None) if name in text else table.convert(name)
        if status is not None:
            statuses[name] = status
    for name, status in statuses.items():
        label = "status" if len(statuses) == 1 and "status" not in columns else f"{name}_status"
        if label in columns:
            raise DataError(f"{name!r} marks suspensions with '+', so needs the name {label!r}.")
        columns[label] = status
    return pd.DataFrame(columns).reset_index(drop=True)

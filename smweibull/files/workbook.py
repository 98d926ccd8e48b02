"""Reading one sheet of an xlsx, xls or ods workbook into a grid of cells."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Callable

import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, caught_warnings, warn
from smweibull.files.calamine import CalamineBook
from smweibull.files.grid import Grid, is_value
from smweibull.files.numbers import is_number
from smweibull.files.xlsx import Sheet, XlsxBook
from smweibull.limits import check_bytes, check_cells
from smweibull.remedies import file_option, listed

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def _choose_sheet(book: XlsxBook | CalamineBook, sheet: str | int | None) -> Sheet:
    """The sheet with this name or number or, by default, the only one that holds numbers."""
    if sheet is not None:
        by_number = {str(i): name for i, name in enumerate(book.names, 1)}
        name = str(sheet) if str(sheet) in book.names else by_number.get(str(sheet))
        if name is None:
            raise DataError(f"There is no sheet {sheet!r}. The workbook has {listed(book.names)}.")
        return book.sheet(name)
    sheets = {name: book.sheet(name) for name in book.names}

    def sheets_with(test: Callable[[str], bool]) -> list[str]:
        return [
            name
            for name, (rows, _, _) in sheets.items()
            if any(test(cell.strip()) for row in rows.values() for cell in row.values())
        ]

    # A cover sheet may well have a date on it, so dates count only where no sheet has numbers.
    with_numbers = sheets_with(is_number) or sheets_with(is_value)
    if len(with_numbers) > 1:
        raise DataError(
            f"The sheets {listed(with_numbers)} all hold numbers. Set " + file_option("sheet") + "."
        )
    return sheets[(with_numbers or book.names)[0]]


def _grid(sheet: Sheet) -> Grid:
    rows, merged, hidden = sheet
    width = max(map(max, rows.values()), default=-1) + 1
    check_cells(len(rows) * width, width)
    cells = [[row.get(column, "") for column in range(width)] for row in rows.values()]
    grid = pd.DataFrame(cells, list(rows), dtype=object)
    for column, top, bottom in merged:
        # A cell that is merged over several rows holds its value in each of them.
        if bottom > top and top in grid.index and column < width:
            grid.loc[top:bottom, column] = grid.loc[top, column]
    if hidden is None:
        warn(
            "This xls file does not show whether it has hidden rows or errors, so any such rows "
            "are included, and errors are gaps. Save it as xlsx to have them pointed out.",
            DiagnosticWarning,
        )
    return Grid(grid, hidden=frozenset(hidden or ()))


def sheet_cells(data: bytes, sheet: str | int | None) -> Grid:
    damage = (zipfile.BadZipFile, zlib.error, LookupError, OSError, RuntimeError, SyntaxError)
    kind = "ods" if b"opendocument" in data[:200] else "xlsx"
    if data.startswith(_OLE):
        kind = "xls"
    try:
        archive = None if kind == "xls" else zipfile.ZipFile(io.BytesIO(data))
        if archive is not None:
            check_bytes(sum(member.file_size for member in archive.infolist()), "unpacked workbook")
            kind = "ods" if "content.xml" in archive.namelist() else kind
        if archive is None or kind == "ods":
            return _grid(_choose_sheet(CalamineBook(data, archive), sheet))
        with caught_warnings():  # of styles and extensions, never of values
            return _grid(_choose_sheet(XlsxBook(data), sheet))
    except ImportError:
        package = "openpyxl" if kind == "xlsx" else "python-calamine"
        raise ImportError(
            f"Reading {kind} needs {package}, of the 'excel' extra: pip install {package}"
        ) from None
    except DataError:
        raise
    except (*damage, StopIteration, TypeError, ValueError) as error:
        raise DataError(
            f"The file is not a readable {kind} workbook ({error}). Save it as xlsx or CSV, "
            "without a password."
        ) from None

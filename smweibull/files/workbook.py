"""From an xlsx workbook to a grid of cells."""

from __future__ import annotations

import io
import posixpath
import re
import warnings
import zipfile
import zlib
from decimal import Decimal
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import pandas as pd

from smweibull.errors import DataError
from smweibull.files.limits import check_bytes, check_cells
from smweibull.files.numbers import is_number
from smweibull.remedies import file_option, listed

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet


def _text(value: object) -> str:
    if isinstance(value, float) and not value.is_integer():
        # A true number must read the same whichever decimal mark the text cells use.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else str(int(value) if isinstance(value, float) else value)


def as_shown(cell: str) -> str:
    """Undo `_text`'s spelling of a fraction, for a column of labels."""
    return repr(float(cell)) if re.fullmatch(r"-?\d+e-\d+", cell) else cell


def _rows(sheet: Worksheet) -> dict[int, tuple[object, ...]]:
    """The rows that hold anything, by number. pandas would first fill in a sparse sheet."""
    sheet.reset_dimensions()
    rows, width, seen = {}, 0, 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += 1 + len(row)
        if row.count(None) < len(row):
            rows[number], width = row, max(width, len(row))
        check_cells(max(seen, len(rows) * width, number * 47))  # Excel ends at row 1,048,576
    return rows


def _choose(book: Workbook, sheet: str | int | None) -> tuple[str, dict[int, tuple[object, ...]]]:
    sheets = {each.title: each for each in book.worksheets}
    if sheet is not None:
        by_number = {str(i): name for i, name in enumerate(sheets, 1)}
        name = str(sheet) if str(sheet) in sheets else by_number.get(str(sheet))
        if name is None:
            raise DataError(f"There is no sheet {sheet!r}. The workbook has {listed(sheets)}.")
        return name, _rows(sheets[name])
    filled = {name: _rows(each) for name, each in sheets.items()}
    with_numbers = [
        name
        for name, rows in filled.items()
        if any(is_number(_text(v).strip()) for r in rows.values() for v in r)
    ]
    if len(with_numbers) > 1:
        raise DataError(
            f"The sheets {listed(with_numbers)} all hold numbers. Set " + file_option("sheet") + "."
        )
    name = (with_numbers or list(filled))[0]
    return name, filled[name]


def _check_formulas(rows: dict[int, tuple[object, ...]], formulas: Worksheet) -> None:
    for number, row in _rows(formulas).items():
        for column, cell in enumerate(row):
            stored = rows.get(number, ())[column : column + 1]
            if cell is not None and stored in ((), (None,)) and '""' not in str(cell):
                raise DataError(
                    f"Row {number} has a formula without a stored value, and formulas are never "
                    "evaluated here. Open the workbook in a spreadsheet program and save it."
                )


def _merged_ranges(archive: zipfile.ZipFile, name: str) -> list[str]:
    """Of one sheet, such as "A2:A4". openpyxl's streaming reader leaves them out."""

    def having(part: str, key: str, value: str) -> dict[str, str]:
        elements = ElementTree.fromstring(archive.read(part)).iter()
        return next((each.attrib for each in elements if each.get(key) == value), {})

    sheet = having("xl/workbook.xml", "name", name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    target = having("xl/_rels/workbook.xml.rels", "Id", link)["Target"]
    part = archive.read(posixpath.join("/xl", target).lstrip("/"))
    return [found.decode() for found in re.findall(rb'mergeCell ref="(\w+:\w+)"', part)]


def _fill_down(grid: pd.DataFrame, ranges: list[str]) -> None:
    """A cell that is merged over several rows holds its value in each of them."""
    from openpyxl.utils import range_boundaries

    for column, top, _, bottom in map(range_boundaries, ranges):
        if bottom > top and top in grid.index and column <= grid.shape[1]:
            grid.loc[top:bottom, column - 1] = grid.loc[top, column - 1]


def _read(data: bytes, sheet: str | int | None) -> pd.DataFrame:
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_bytes(sum(member.file_size for member in archive.infolist()), "unpacked workbook")
    from openpyxl import load_workbook

    name, rows = _choose(load_workbook(io.BytesIO(data), read_only=True, data_only=True), sheet)
    parts = [part for part in archive.namelist() if part.startswith("xl/worksheets/")]
    if any(b"</f>" in archive.read(part) for part in parts):
        _check_formulas(rows, load_workbook(io.BytesIO(data), read_only=True)[name])
    width = max(map(len, rows.values()), default=0)
    cells = [[*map(_text, row), *[""] * (width - len(row))] for row in rows.values()]
    grid = pd.DataFrame(cells, list(rows), dtype=object)
    _fill_down(grid, _merged_ranges(archive, name))
    return grid


def sheet_cells(data: bytes, sheet: str | int | None) -> pd.DataFrame:
    """Every cell as text, indexed by row number."""
    damage = (zipfile.BadZipFile, zlib.error, LookupError, OSError, RuntimeError, SyntaxError)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, never of values
            return _read(data, sheet)
    except ImportError:
        raise ImportError(
            "Reading xlsx needs openpyxl, the 'excel' extra: pip install openpyxl"
        ) from None
    except DataError:
        raise
    except (*damage, StopIteration, TypeError, ValueError) as error:
        raise DataError(
            f"The file is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None

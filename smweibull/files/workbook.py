"""From an xlsx workbook to a grid of cells."""

from __future__ import annotations

import io
import warnings
import zipfile
import zlib
from decimal import Decimal
from typing import Any

import pandas as pd

from smweibull.errors import DataError, listed
from smweibull.files.limits import check_bytes, check_cells
from smweibull.files.numbers import is_number


def _text(value: Any) -> str:
    if isinstance(value, float) and not value.is_integer():
        # A true number must read the same whichever decimal mark the text cells use.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else str(int(value) if isinstance(value, float) else value)


def _rows(sheet: Any) -> dict[int, tuple[Any, ...]]:
    """The rows that hold anything, by number. pandas would first fill in a sparse sheet."""
    sheet.reset_dimensions()
    rows, width, seen = {}, 0, 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += 1 + len(row)
        if row.count(None) < len(row):
            rows[number], width = row, max(width, len(row))
        check_cells(max(seen, len(rows) * width, number * 47))  # Excel ends at row 1,048,576
    return rows


def _choose(book: Any, sheet: str | int | None) -> tuple[str, dict[int, tuple[Any, ...]]]:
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
            f"The sheets {listed(with_numbers)} all hold numbers. Set the 'sheet' option."
        )
    name = (with_numbers or list(filled))[0]
    return name, filled[name]


def _check_formulas(rows: dict[int, tuple[Any, ...]], formulas: Any) -> None:
    for number, row in _rows(formulas).items():
        for column, cell in enumerate(row):
            stored = rows.get(number, ())[column : column + 1]
            if cell is not None and stored in ((), (None,)) and '""' not in str(cell):
                raise DataError(
                    f"Row {number} has a formula without a stored value, and formulas are never "
                    "evaluated here. Open the workbook in a spreadsheet program and save it."
                )


def sheet_cells(data: bytes, sheet: str | int | None) -> pd.DataFrame:
    """Every cell as text, indexed by row number."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()), "unpacked workbook")
            parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
            has_formulas = any(b"</f>" in archive.read(name) for name in parts)
        from openpyxl import load_workbook

        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, never of values
            name, rows = _choose(
                load_workbook(io.BytesIO(data), read_only=True, data_only=True), sheet
            )
            if has_formulas:
                _check_formulas(rows, load_workbook(io.BytesIO(data), read_only=True)[name])
    except ImportError:
        raise ImportError(
            "Reading xlsx needs openpyxl, the 'excel' extra: pip install openpyxl"
        ) from None
    except DataError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        LookupError,
        OSError,
        RuntimeError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        raise DataError(
            f"The file is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    width = max(map(len, rows.values()), default=0)
    cells = [[*map(_text, row), *[""] * (width - len(row))] for row in rows.values()]
    return pd.DataFrame(cells, list(rows), dtype=object)

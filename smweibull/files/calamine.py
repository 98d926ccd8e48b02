"""The sheets of an xls or ods workbook, through python-calamine."""

from __future__ import annotations

import datetime as dt
import io
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from smweibull.errors import DiagnosticWarning, warn
from smweibull.files.dates import EPOCH
from smweibull.files.xlsx import Sheet, SheetCells, cell_text
from smweibull.limits import check_cells

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ERROR = re.compile(r"\s*(#[A-Z/0]+[!?]|Err:\d+)")
# The kinds of record in an xls file, as Microsoft's [MS-XLS] numbers them.
_BEGIN, _END, _SHEET, _ROW, _FORMULA, _BOOLERR = 0x809, 0xA, 0x85, 0x208, 0x6, 0x205
_HIDDEN = 0x20  # the flag of a hidden row
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_WORKBOOK_BEGINS = struct.pack("<4H", _BEGIN, 16, 0x0600, 0x0005)


def _records(data: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the content of each record of one part of an xls file."""
    if at < 0 or struct.unpack_from("<H", data, at)[0] != _BEGIN:
        raise struct.error("no part begins here")
    while (head := struct.unpack_from("<2H", data, at))[0] != _END:
        yield head[0], data[at + 4 : at + 4 + head[1]]
        at += 4 + head[1]


def _error_in(kind: int, body: bytes) -> tuple[int, ...] | None:
    """The row, column and code of the error that a record holds, if it holds one."""
    if kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
        return struct.unpack_from("<2H4xB", body)
    if kind == _BOOLERR and body[7]:
        return struct.unpack_from("<2H2xB", body)
    return None


class CalamineBook:
    """An xls or ods workbook, with the `names` of its sheets.

    The library gives the values. It does not give hidden rows or errors, so those are read from the
    file itself.
    """

    def __init__(self, data: bytes, archive: zipfile.ZipFile | None) -> None:
        import python_calamine

        self.data = data
        self.ods = ElementTree.XML(archive.read("content.xml")) if archive else None
        try:
            book = python_calamine.load_workbook(io.BytesIO(data))
            self.names = book.sheet_names
            self.sheets = {name: book.get_sheet_by_name(name) for name in self.names}
        except python_calamine.CalamineError as error:
            raise ValueError(error) from None

    def _text(self, value: object) -> str:
        # No xls format is reported, and a duration in that of a clock comes as an early date.
        if self.ods is None and isinstance(value, dt.datetime) and value.year < 1904:
            if value.date() == dt.date(1900, 2, 28):  # Excel also counts a 29 February
                warn("xls gives durations of 60 days as 59. Save it as xlsx.", DiagnosticWarning)
            false_leap_day = 1 if value < dt.datetime(1900, 3, 1) else 0
            value = value - EPOCH - dt.timedelta(days=false_leap_day)
        return cell_text(value)

    def sheet(self, name: str) -> Sheet:
        height, width = (size + 1 for size in self.sheets[name].end or (0, 0))
        check_cells(height * width, width)
        rows = {
            number: {column: self._text(value) for column, value in enumerate(row) if value != ""}
            for number, row in enumerate(self.sheets[name].to_python(skip_empty_area=False), 1)
        }
        sheet = self._xls(name, rows) if self.ods is None else self._ods(name, rows)
        return sheet._replace(rows={number: row for number, row in rows.items() if row})

    def _ods(self, name: str, rows: SheetCells) -> Sheet:
        """Add an ods sheet's errors to its `rows`, and find its merged and hidden rows."""
        assert self.ods is not None
        table = next(t for t in self.ods.iter(f"{_TABLE}table") if t.get(f"{_TABLE}name") == name)
        merged, hidden, top = [], list[int](), 1
        for row in table.iter(f"{_TABLE}table-row"):
            count, column = int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
            numbers = range(top, min(top + count, len(rows) + 1))
            if row.get(f"{_TABLE}visibility", "visible") != "visible":
                hidden += numbers
            for cell in row:
                if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                    merged.append((column, top, top + span - 1))
                if cell.get(f"{_TABLE}formula") and _ERROR.match(text := "".join(cell.itertext())):
                    for number in numbers:
                        rows[number][column] = "#VALUE!" if "Err:" in text else text.strip()
                column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            top += count
        return Sheet(rows, merged, hidden)

    def _xls(self, name: str, rows: SheetCells) -> Sheet:
        """Add an xls sheet's errors to its `rows`, and find its merged and hidden rows."""
        ranges = self.sheets[name].merged_cell_ranges or []
        hidden = []
        merged = [(column, top + 1, bottom + 1) for (top, column), (bottom, _) in ranges]
        # Programs write the records in one piece. Where one has not, no sheet begins at its place.
        start = self.data.find(_WORKBOOK_BEGINS)
        try:
            sheets = [content for kind, content in _records(self.data, start) if kind == _SHEET]
            (sheet_offset,) = struct.unpack_from("<I", sheets[self.names.index(name)])
            for kind, body in _records(self.data, start + sheet_offset):
                if kind == _ROW and body[12] & _HIDDEN:
                    hidden.append(struct.unpack_from("<H", body)[0] + 1)
                if (error := _error_in(kind, body)) is not None:
                    row, column, code = error
                    rows[row + 1][column] = _ERRORS.get(code, "#VALUE!")
        except (struct.error, LookupError):
            return Sheet(rows, merged, None)
        return Sheet(rows, merged, hidden)

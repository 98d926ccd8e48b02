"""The sheets of an xlsx workbook. openpyxl gives its texts, its number formats and its epoch.

The rows are parsed here. openpyxl's streaming reader leaves out which are hidden or merged, its
other reader cannot be held to a size, and both make the same date of the numbers 59 and 60.
"""

from __future__ import annotations

import datetime as dt
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple, TypeAlias
from xml.etree import ElementTree

from smweibull.files.dates import SERIALS
from smweibull.files.grid import UNSTORED
from smweibull.files.numbers import unambiguous_text
from smweibull.files.units import unit_of
from smweibull.limits import check_cells

# The cells that hold anything, by their row from 1 and their column from 0.
SheetCells: TypeAlias = dict[int, dict[int, str]]
# One column's numbers by their row, each with the part of its format that applies to it.
_FormattedNumbers: TypeAlias = dict[int, tuple[float, "_FormatSection"]]

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ROW, _VALUE, _FORMULA, _MERGE = (_MAIN + tag for tag in ("row", "v", "f", "mergeCell"))
# The parts of a number format (ECMA-376, 18.8.31): text, padding, a [setting] or a code.
_PART = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:General|AM/PM)|[^;]')
_CODE = re.compile(r"(?i)[0#?dmyhs]|General|\[[hms]+\]")
_DATE = re.compile(r"y|mmm|ddd|(?<![][hm])m+(?![ms])")  # beside h or s, m is the minute
_COMPARE = {"<": lt, "<=": le, "=": eq, ">": gt, ">=": ge, "<>": ne}
_FOUR_YEARS = 1461  # in days
_CELLS_PER_ROW = 47  # so that Excel's last row, 1,048,576, is just within the limit on cells


class Sheet(NamedTuple):
    """One sheet of a workbook in any format."""

    rows: SheetCells
    merged: list[tuple[int, int, int]]  # each range's first column, top row and bottom row
    hidden: list[int] | None  # the hidden rows, or None if the file does not show them


def cell_text(value: object) -> str:
    """A cell's value as the text that `numbers` and `dates` read. A duration is like 36:30:00."""
    if isinstance(value, dt.timedelta) and value >= dt.timedelta(0):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return unambiguous_text(value) if isinstance(value, float) else str(value)


class _FormatSection:
    """One section of a number format, which applies to the numbers that meet its condition.

    Parameters
    ----------
    text : str
        The section, such as ``[>=5000]">"0``.
    comparison : str
        How it compares a number with zero, if it states no condition of its own.
    codes : str
        The format's codes for digits, dates and times, in lower case.
    plus_is_sign : bool
        Whether a trailing + is a sign, as in ``0+;0-``, and so does not mark a bound.
    """

    def __init__(self, text: str, comparison: str, codes: str, plus_is_sign: bool) -> None:
        condition = re.search(r"\[(<>|[<>]=?|=) *(-?[\d.]+)\]", text)
        self.compare = _COMPARE[condition[1] if condition else comparison]
        self.limit = float(condition[2]) if condition else 0.0
        self.date = bool(_DATE.search(codes))
        self.elapsed = "[" in codes
        self.clock = not self.date and bool(re.search("[][dhs]", codes))

        # The literal text of the section, with a line break in place of each code.
        parts = [part for part in _PART.findall(text) if part[0] not in "_*[" or _CODE.match(part)]
        shown = "".join("\n" if _CODE.match(part) else part.strip('"\\') for part in parts)
        prefix, suffix = shown.split("\n")[0].strip(" ."), shown.split("\n")[-1].strip(" .,")
        shows_number = "\n" in shown
        self.bound = ""
        if shows_number and "+" in (suffix[:1], suffix[-1:]) and not plus_is_sign:
            self.bound = ">"
        elif shows_number and re.fullmatch("[<>]=?|[≤≥]", prefix):
            self.bound = prefix
        self.drops_minus = (self.compare, self.limit) == (lt, 0) and "-" not in shown
        unit = suffix.strip("+ ")
        self.unit = unit if unit_of(unit) and not self.clock else ""


def _sections(number_format: str) -> list[_FormatSection]:
    """A format's sections, which by default are for positive numbers, negative ones and zero."""
    texts = re.findall(rf"(?:^|;)((?:{_PART.pattern})*+)", number_format)[:3]
    section_codes = ("".join(filter(_CODE.match, _PART.findall(text))).lower() for text in texts)
    codes = next(filter(None, section_codes), "")
    comparisons = (">" if len(texts) == 3 else ">=", "<", "=")
    plus_is_sign = bool(re.search(r'[0#][\\" ]*-"?(;|$)', number_format))
    return [
        _FormatSection(text, comparisons[i], codes, plus_is_sign) for i, text in enumerate(texts)
    ]


class XlsxBook:
    """An xlsx workbook, with the `names` of its sheets."""

    def __init__(self, data: bytes) -> None:
        import openpyxl

        self.utils = openpyxl.utils
        self.reader = reader = openpyxl.reader.excel.ExcelReader(io.BytesIO(data), read_only=True)
        reader.read()
        self.names = [sheet.title for sheet in reader.wb.worksheets]
        self.parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        cell = partial(openpyxl.cell.ReadOnlyCell, reader.wb.worksheets[0], 1, 1, None, "n")
        self.sections = cache(lambda style: _sections(cell(int(style)).number_format))
        # openpyxl reports this setting as true where the file lacks it.
        book = ElementTree.XML(reader.archive.read(reader.parser.workbook_part_name))
        self.stale = any(part.get("fullCalcOnLoad") in ("1", "true") for part in book)

    def _numbers(self, cells: _FormattedNumbers) -> Iterator[tuple[int, str]]:
        """One column's numbers as their formats mean them, with units if there are several."""
        sections = {section for _, section in cells.values()}
        several_units = len({section.unit for section in sections} - {""}) > 1
        # Excel may show a duration of over a day as a date in 1900, and a date as its time of day.
        first_date = _FOUR_YEARS if any(section.clock for section in sections) else 0
        for row, (value, section) in cells.items():
            value = abs(value) if section.bound and section.drops_minus else value
            if section.date or section.clock:
                is_duration = section.elapsed or value < (
                    first_date if section.date else SERIALS[0]
                )
                try:
                    value = self.utils.datetime.from_excel(value, self.reader.wb.epoch, is_duration)
                except (OverflowError, ValueError):
                    yield row, "#VALUE!"
                    continue
            text = section.bound + cell_text(value)
            yield row, f"{text} {section.unit}" if several_units and section.unit else text

    def _text(self, cell: ElementTree.Element, stored: str | None) -> str:
        """The text of a cell that does not hold a number."""
        if (kind := cell.get("t")) == "inlineStr":
            runs = [*cell.iterfind(f"*/{_MAIN}t"), *cell.iterfind(f"*/{_MAIN}r/{_MAIN}t")]
            return "".join(run.text or "" for run in runs)
        if not stored:
            return UNSTORED if kind != "str" and cell.find(_FORMULA) is not None else ""
        if kind == "s":
            return self.reader.shared_strings[int(stored)]
        return str(bool(int(stored))) if kind == "b" else stored

    def _cells(self, name: str, sheet: Sheet) -> Iterator[tuple[int, int, ElementTree.Element]]:
        """Each cell of a sheet with its row and column. Merged and hidden rows go into `sheet`."""
        assert sheet.hidden is not None
        row = 0
        for _, element in ElementTree.iterparse(self.reader.archive.open(self.parts[name])):
            if element.tag == _MERGE:
                left, top, _, bottom = self.utils.range_boundaries(element.attrib["ref"])
                sheet.merged.append((left - 1, top, bottom))
            if element.tag != _ROW:
                continue
            row = int(float(element.get("r", row + 1)))
            check_cells(row * _CELLS_PER_ROW)
            if element.get("hidden") in ("1", "true") or element.get("ht") == "0":
                sheet.hidden.append(row)
            column = -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = self.utils.column_index_from_string(letters) - 1 if letters else column + 1
                yield row, column, cell
            element.clear()

    def sheet(self, name: str) -> Sheet:
        sheet = Sheet(defaultdict(dict), [], [])
        numbers: dict[int, _FormattedNumbers] = defaultdict(dict)  # by column
        formula_rows = defaultdict(list)  # by column
        for row, column, cell in self._cells(name, sheet):
            if (stored := cell.findtext(_VALUE)) and cell.get("t", "n") == "n":
                value = int(stored) if stored.isdecimal() else float(stored)
                *others, last = self.sections(cell.get("s", 0))
                section = next((s for s in others if s.compare(value, s.limit)), last)
                numbers[column][row] = value, section
                if self.stale and cell.find(_FORMULA) is not None:
                    formula_rows[column].append(row)
            elif text := self._text(cell, stored):
                sheet.rows[row][column] = text
        for column, cells in numbers.items():
            for row, text in self._numbers(cells):
                sheet.rows[row][column] = text
            # A program that cannot calculate stores 0 for each formula, and marks the book stale.
            if not any(cells[row][0] for row in formula_rows[column]):
                for row in formula_rows[column]:
                    sheet.rows[row][column] = UNSTORED
        return sheet._replace(rows=dict(sorted(sheet.rows.items())))

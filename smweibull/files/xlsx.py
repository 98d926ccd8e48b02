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
from typing import TypeAlias
from xml.etree import ElementTree

from smweibull.files.dates import SERIALS
from smweibull.files.grid import UNSTORED
from smweibull.files.limits import check_cells
from smweibull.files.numbers import spelled
from smweibull.files.units import unit_of

# The cells that hold anything, by their row from 1 and their column from 0.
Rows: TypeAlias = dict[int, dict[int, str]]
# Those; each merged range's first column, top row and bottom row; and the hidden rows, if known.
Sheet: TypeAlias = tuple[Rows, list[tuple[int, int, int]], list[int] | None]

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ROW, _VALUE, _FORMULA, _MERGE = (_MAIN + tag for tag in ("row", "v", "f", "mergeCell"))
# The parts of a number format (ECMA-376, 18.8.31): text, padding, a [setting] or a code.
_PART = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:General|AM/PM)|[^;]')
_CODE = re.compile(r"(?i)[0#?dmyhs]|General|\[[hms]+\]")
_DATE = re.compile(r"y|mmm|ddd|(?<![][hm])m+(?![ms])")  # beside h or s, m is the minute
_COMPARE = {"<": lt, "<=": le, "=": eq, ">": gt, ">=": ge, "<>": ne}
_FOUR_YEARS = 1461  # in days


def cell_text(value: object) -> str:
    if isinstance(value, dt.timedelta) and value >= dt.timedelta(0):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return spelled(value) if isinstance(value, float) else str(value)


class _Section:
    """How a format shows the numbers that meet a condition: with what bound, and as what."""

    def __init__(self, text: str, comparison: str, codes: str, signed: bool) -> None:
        condition = re.search(r"\[(<>|[<>]=?|=) *(-?[\d.]+)\]", text) or ("", comparison, 0)
        self.compare, self.limit = _COMPARE[condition[1]], float(condition[2])
        self.date, self.elapsed = bool(_DATE.search(codes)), "[" in codes
        self.clock = not self.date and bool(re.search("[][dhs]", codes))
        parts = [part for part in _PART.findall(text) if part[0] not in "_*[" or _CODE.match(part)]
        shown = "".join("\n" if _CODE.match(part) else part.strip('"\\') for part in parts)
        before, after = shown.split("\n")[0].strip(" ."), shown.split("\n")[-1].strip(" .,")
        self.bound = before if "\n" in shown and re.fullmatch("[<>]=?|[≤≥]", before) else ""
        if "\n" in shown and "+" in (after[:1], after[-1:]) and not signed:
            self.bound = ">"
        self.drops_minus = (self.compare, self.limit) == (lt, 0) and "-" not in shown
        self.unit = after.strip("+ ") if unit_of(after.strip("+ ")) and not self.clock else ""


def _sections(number_format: str) -> list[_Section]:
    texts = re.findall(rf"(?:^|;)((?:{_PART.pattern})*+)", number_format)[:3]
    each = ("".join(filter(_CODE.match, _PART.findall(text))).lower() for text in texts)
    codes, usual = next(filter(None, each), ""), (">" if len(texts) == 3 else ">=", "<", "=")
    signed = bool(re.search(r'[0#][\\" ]*-"?(;|$)', number_format))  # in 0+;0-, + is no bound
    return [_Section(text, usual[i], codes, signed) for i, text in enumerate(texts)]


class XlsxBook:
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
        self.stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book)

    def _numbers(self, cells: dict[int, tuple[float, _Section]]) -> Iterator[tuple[int, str]]:
        """One column's numbers as their formats mean them, with units if there are several."""
        sections = {section for _, section in cells.values()}
        several = len({section.unit for section in sections} - {""}) > 1
        # Excel may show a duration of over a day as a date in 1900, and a date as its time of day.
        first_date = _FOUR_YEARS if any(section.clock for section in sections) else 0
        for number, (value, section) in cells.items():
            value = abs(value) if section.bound and section.drops_minus else value
            if section.date or section.clock:
                duration = section.elapsed or value < (first_date if section.date else SERIALS[0])
                try:
                    value = self.utils.datetime.from_excel(value, self.reader.wb.epoch, duration)
                except (OverflowError, ValueError):
                    yield number, "#VALUE!"
                    continue
            text = section.bound + cell_text(value)
            yield number, f"{text} {section.unit}" if several and section.unit else text

    def _text(self, cell: ElementTree.Element, stored: str | None) -> str:
        if (kind := cell.get("t")) == "inlineStr":
            runs = [*cell.iterfind(f"*/{_MAIN}t"), *cell.iterfind(f"*/{_MAIN}r/{_MAIN}t")]
            return "".join(run.text or "" for run in runs)
        if not stored:
            return UNSTORED if kind != "str" and cell.find(_FORMULA) is not None else ""
        if kind == "s":
            return self.reader.shared_strings[int(stored)]
        return str(bool(int(stored))) if kind == "b" else stored

    def sheet(self, name: str) -> Sheet:
        rows: Rows = defaultdict(dict)
        numbers: dict[int, dict[int, tuple[float, _Section]]] = defaultdict(dict)  # by column
        formulas, merged, hidden, number = defaultdict(list), [], [], 0
        for _, element in ElementTree.iterparse(self.reader.archive.open(self.parts[name])):
            if element.tag == _MERGE:
                left, top, _, bottom = self.utils.range_boundaries(element.attrib["ref"])
                merged.append((left - 1, top, bottom))
            if element.tag != _ROW:
                continue
            number, column = int(float(element.get("r", number + 1))), -1
            check_cells(number * 47)  # Excel ends at row 1,048,576
            if element.get("hidden") in ("1", "true") or element.get("ht") == "0":
                hidden.append(number)
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = self.utils.column_index_from_string(letters) - 1 if letters else column + 1
                if (stored := cell.findtext(_VALUE)) and cell.get("t", "n") == "n":
                    value = int(stored) if stored.isdecimal() else float(stored)
                    *others, last = self.sections(cell.get("s", 0))
                    section = next((s for s in others if s.compare(value, s.limit)), last)
                    numbers[column][number] = value, section
                    if self.stale and cell.find(_FORMULA) is not None:
                        formulas[column].append(number)
                elif text := self._text(cell, stored):
                    rows[number][column] = text
            element.clear()
        for column, cells in numbers.items():
            for number, text in self._numbers(cells):
                rows[number][column] = text
            # A program that cannot calculate stores 0 for each formula, and marks the book stale.
            if not any(cells[number][0] for number in formulas[column]):
                for number in formulas[column]:
                    rows[number][column] = UNSTORED
        return dict(sorted(rows.items())), merged, hidden

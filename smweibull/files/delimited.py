"""From delimited text to a grid of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
import shlex
from collections import Counter

import pandas as pd

from smweibull.errors import DataError
from smweibull.files.grid import TOP, Grid, is_value
from smweibull.files.limits import check_cells
from smweibull.files.numbers import is_number, quantity
from smweibull.files.units import unit_of
from smweibull.remedies import file_option

_ONE_COLUMN = "\x01"  # cannot occur in decoded text
_SPACES = " "


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter != _SPACES:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    try:
        return shlex.split(line) if '"' in line else line.split(maxsplit=20_000)
    except ValueError:
        return line.split()


def _one_number_a_line(lines: list[str], delimiter: str, decimal: str | None) -> bool:
    """Whether the lines are numbers such as 1,5 or 1 500, which a delimiter would cut in two."""
    heading = list(itertools.takewhile(lambda line: not is_number(line), lines))
    body = lines[len(heading) :]
    if not body or not all(map(is_number, body)):
        return False
    widths = {len(_split(line, delimiter)) for line in body}
    titles = _split(heading[-1], delimiter) if heading else []
    headed = widths == {len(titles)} or (delimiter == "," and min(len(titles), *widths) > 1)
    if headed and (", " not in heading[-1] or decimal == "."):
        return False
    flags = all(line.endswith((",0", ",1")) for line in body)
    uneven = len(widths) > 1 and min(widths) == 1 and (len(titles) < 2 or delimiter == _SPACES)
    if uneven or decimal == "," or (len(titles) == 1 and not flags):
        return True
    example = next(line for line in body if delimiter in line.replace("\xa0", " "))
    advice = "Set " + file_option("delimiter") + f": {delimiter!r} for two columns, or ';' for one."
    raise DataError(f"The line {example!r} may be one number or two columns. " + advice)


def _one_quantity_a_line(lines: list[str]) -> bool:
    """Whether the lines are like "45 min", under no heading or one that is not two names."""
    heading = list(itertools.takewhile(lambda line: quantity(line) is None, lines))
    parts = [quantity(line) for line in lines[len(heading) :]]
    if not all(parts) or (heading and re.search(r"(?i)[\t;|,]|\s(units?|uom)$", heading[-1])):
        return False
    units = {part.unit for part in parts if part} - {""}
    lone_name = bool(heading) and len(heading[-1].split()) == 1
    return bool(units) and (lone_name or all(map(unit_of, units)))


def find_delimiter(text: str, decimal: str | None) -> str:
    lines = [line.strip(" ") for line in text[:100_000].split("\n")[:500] if line.strip()]
    body = [line for line in lines if not line.startswith("#")][-200:] or [""]
    body = [line for line in body if re.search(r"\d", line)] or body
    body = [re.sub(r'"([^"]*)"', lambda m: m[0] if is_value(m[1]) else "x", row) for row in body]
    stripped = [line.strip() for line in lines[:-1] or lines]  # the last may have been cut short
    if _one_quantity_a_line(stripped) or _one_quantity_a_line([*stripped, *lines[-1:]]):
        return _ONE_COLUMN
    numbers = {}
    for delimiter in ("\t", ";", "|", ",", _SPACES):
        rows = [_split(line, delimiter) for line in body]
        width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
        if width > 1:
            numbers[delimiter] = sum(is_value(cell) for row in rows for cell in row)
            if numbers[delimiter] and delimiter in "\t;|":
                return delimiter
    if not numbers:
        return _ONE_COLUMN
    best = max(numbers, key=numbers.__getitem__)
    if best == _SPACES and numbers.get(",") and re.search(r",[^\W\d]", stripped[0]):
        best = ","  # the spaces are those of dates, durations or units
    return _ONE_COLUMN if _one_number_a_line(stripped, best, decimal) else best


def _from_names(lines: list[str]) -> list[str]:
    """The first lines that hold anything, from the last above the data that has no value."""
    top = [line for line in lines[:500] if line.strip()] or [""]
    words = [i for i, line in enumerate(top[: len(top) // 2 + 1]) if not _has_value(line)]
    return top[max(words, default=0) :]


def _has_value(line: str) -> bool:
    return any(map(is_value, line.split()))


def _without_padding(lines: list[str]) -> list[str]:
    """One tab between cells, if more were typed to line the columns up.

    Otherwise two tabs enclose an empty cell. Padding shows in cells that stand under no name.
    """

    def places(line: str) -> list[int]:
        return [j for j, cell in enumerate(line.split("\t")) if cell.strip()]

    def by_tab_stop(line: str, size: int) -> dict[int, str]:
        cells = line.split("\t")
        widths = ((len(cell) // size + 1) for cell in cells)
        stops = zip(itertools.accumulate(widths, initial=0), cells, strict=False)
        return {stop: cell for stop, cell in stops if cell.strip()}

    if not any("\t\t" in line for line in lines[:500]):
        return lines
    names, *rows = _from_names(lines)
    named, start = set(places(names)), lines.index(names)
    if all(named.issuperset(places(row)) for row in rows):
        return lines
    for size in (8, 4):
        stops = by_tab_stop(names, size).keys()
        if all(by_tab_stop(line, size).keys() <= stops for line in lines[start:]):
            found = (by_tab_stop(line, size) for line in lines[start:])
            return lines[:start] + ["\t".join(row.get(s, "") for s in stops) for row in found]
    # Roughly aligned text has padded names too, and a cell for each of them on every line.
    padded = "\t\t" in names.strip() and names[0] != "\t" and not _has_value(names)
    if padded and all(len(places(line)) in (0, len(named)) for line in lines[start:]):
        return [re.sub(r"\t[\t ]*", "\t", line.strip()) for line in lines]
    return lines


def _aligned(lines: list[str]) -> list[str]:
    """Quote cells with a space in them, where wider gaps show the columns."""

    def widely(line: str) -> list[str]:
        cells = re.split(r"\s{2,}|\t", line.strip())
        joins_numbers = any(" " in cell and all(map(is_number, cell.split())) for cell in cells)
        return [line] if joins_numbers or '"' in line else cells

    lines = [re.sub(r"^\s*#\s+", "#", line) for line in lines]
    last = [line for line in lines[-500:] if line.strip()] or [""]
    width = Counter(len(widely(line)) for line in reversed(last)).most_common(1)[0][0]
    if last[-1].startswith('"') and len(_split(lines[0], " ")) == len(_split(last[-1], " ")) - 1:
        lines[0] = f'"" {lines[0]}'  # R leaves its row names without a title
    if width == 1:
        return lines
    # Right-aligned cells may be a single space apart. Take the width that suits more lines.
    widths = [(len(widely(line)), len(line.split())) for line in _from_names(lines)]
    narrow = Counter(count for _, count in widths).most_common(1)[0][0]
    width = max(width, narrow, key=lambda count: sum(count in pair for pair in widths))
    split = ((line, widely(line)) for line in lines)
    return [
        " ".join(f'"{c}"' for c in cells) if len(cells) == width else line for line, cells in split
    ]


def _line_numbers(grid: pd.DataFrame, lines: list[str], delimiter: str) -> pd.Series:
    """The line on which each row starts. A quoted cell may run over several, but not over data."""
    more = grid.map(lambda cell: cell.count("\n")).sum(axis=1)
    starts = (more + 1).cumsum() - more

    def values(line: str) -> list[bool]:
        return [is_value(cell) for cell in _split(line.replace('"', ""), delimiter)]

    for start, count in zip(starts[more > 0], more[more > 0], strict=True):
        first, *others = map(values, lines[start - 1 : start + count])
        if len(first) > 1 and any(first) and first in others:
            raise DataError(
                f"Line {start} opens a quote that takes in the rows below it, down to line "
                f"{start + count}. Delete the quotation marks that stand for inches or ditto."
            )
    return starts


def split_cells(text: str, delimiter: str | None, decimal: str | None) -> Grid:
    text = re.sub(r"(?m)^```\w*$", "", text)  # the fence of a table pasted from a chat
    if declared := re.match(r'"?sep=(.)"?[ ;,\t]*\n', text):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": _SPACES}.get(delimiter or "", delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise DataError(
            f"The delimiter must be one character, 'tab' or 'space', not {delimiter!r}."
        )
    given, delimiter = delimiter, delimiter or find_delimiter(text, decimal)
    check_cells(text.count("\n"))
    lines = text.split("\n")
    if delimiter == _SPACES:
        text = "\n".join(lines := _aligned(lines))
    elif delimiter == "\t" and not given:
        text = "\n".join(lines := _without_padding(lines))
    width = max(
        len(line.split()) if delimiter == _SPACES else line.count(delimiter) + 1 for line in lines
    )
    check_cells(len(lines) * width, width)
    try:
        grid = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if delimiter == _SPACES else delimiter,
            names=range(width + 1),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise DataError(
            f"The file cannot be split into cells; is a quote left open? {error}"
        ) from None
    written = {i: line.count(delimiter) + 1 for i, line in enumerate(lines[:TOP], 1)}
    joined = len(grid) < len(lines) - (not lines[-1])
    numbers = _line_numbers(grid, lines, delimiter) if joined else grid.index + 1
    return Grid(grid.set_axis(numbers), delimiter, written)

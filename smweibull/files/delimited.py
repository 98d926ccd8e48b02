"""Splitting delimited or aligned text into a grid of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
import shlex
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from smweibull.errors import DataError
from smweibull.files.grid import TOP_ROWS, Grid, is_value
from smweibull.files.numbers import is_number, quantity
from smweibull.files.units import unit_of
from smweibull.limits import check_cells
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
    """Whether the lines are numbers such as 1,5 or 1 500, which the delimiter would cut in two.

    Lines that may as well be two columns are refused.
    """
    heading = list(itertools.takewhile(lambda line: not is_number(line), lines))
    body = lines[len(heading) :]
    if not body or not all(map(is_number, body)):
        return False
    widths = {len(_split(line, delimiter)) for line in body}
    names = _split(heading[-1], delimiter) if heading else []
    names_fit = widths == {len(names)} or (delimiter == "," and min(len(names), *widths) > 1)
    # A comma before a space may be part of one name, as in "Life, hours".
    if names_fit and (", " not in heading[-1] or decimal == "."):
        return False
    may_end_in_status = all(line.endswith((",0", ",1")) for line in body)
    some_unsplit = len(widths) > 1 and min(widths) == 1
    if some_unsplit and (len(names) < 2 or delimiter == _SPACES):
        return True
    if decimal == "," or (len(names) == 1 and not may_end_in_status):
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


def _likely_data(lines: list[str]) -> list[str]:
    """The last lines that have digits and are no comments, with any quoted text replaced by "x"."""
    body = [line for line in lines if not line.startswith("#")][-200:] or [""]
    body = [line for line in body if re.search(r"\d", line)] or body
    return [re.sub(r'"([^"]*)"', lambda m: m[0] if is_value(m[1]) else "x", line) for line in body]


def find_delimiter(text: str, decimal: str | None) -> str:
    """The delimiter that splits the first lines into the most values.

    A tab, a semicolon or a bar is taken as soon as it gives any, since no value contains those.
    """
    lines = [line.strip(" ") for line in text[:100_000].split("\n")[:500] if line.strip()]
    complete = [line.strip() for line in lines[:-1] or lines]  # the last may have been cut short
    if _one_quantity_a_line(complete) or _one_quantity_a_line([*complete, *lines[-1:]]):
        return _ONE_COLUMN
    body, value_counts = _likely_data(lines), {}
    for delimiter in ("\t", ";", "|", ",", _SPACES):
        rows = [_split(line, delimiter) for line in body]
        if _commonest(map(len, reversed(rows))) > 1:
            value_counts[delimiter] = sum(is_value(cell) for row in rows for cell in row)
            if value_counts[delimiter] and delimiter in "\t;|":
                return delimiter
    if not value_counts:
        return _ONE_COLUMN
    best = max(value_counts, key=value_counts.__getitem__)
    if best == _SPACES and value_counts.get(",") and re.search(r",[^\W\d]", complete[0]):
        best = ","  # the spaces are those of dates, durations or units
    return _ONE_COLUMN if _one_number_a_line(complete, best, decimal) else best


def _commonest(widths: Iterable[int]) -> int:
    """The most frequent width, and of equally frequent ones the first."""
    return Counter(widths).most_common(1)[0][0]


def _from_names_down(lines: list[str]) -> list[str]:
    """The first lines that hold anything, from the one that seems to have the column names."""
    top = [line for line in lines[:500] if line.strip()] or [""]
    without_values = [i for i, line in enumerate(top[: len(top) // 2 + 1]) if not _has_value(line)]
    return top[max(without_values, default=0) :]


def _has_value(line: str) -> bool:
    return any(map(is_value, line.split()))


def _filled_columns(line: str) -> list[int]:
    return [j for j, cell in enumerate(line.split("\t")) if cell.strip()]


def _by_tab_stop(line: str, tab_size: int) -> dict[int, str]:
    """A line's cells, by the tab stop at which an editor with this `tab_size` shows them."""
    cells = line.split("\t")
    widths = (len(cell) // tab_size + 1 for cell in cells)
    stops = itertools.accumulate(widths, initial=0)
    return {stop: cell for stop, cell in zip(stops, cells, strict=False) if cell.strip()}


def _without_padding(lines: list[str]) -> list[str]:
    """The lines with one tab between cells, if more were typed to line the columns up.

    Two tabs usually enclose an empty cell. They are taken as padding only if some cell would
    otherwise stand under no name.
    """
    if not any("\t\t" in line for line in lines[:500]):
        return lines
    names, *rows = _from_names_down(lines)
    named = set(_filled_columns(names))
    if all(named.issuperset(_filled_columns(row)) for row in rows):
        return lines
    start = lines.index(names)
    preamble, table = lines[:start], lines[start:]
    for tab_size in (8, 4):
        stops = _by_tab_stop(names, tab_size).keys()
        if all(_by_tab_stop(line, tab_size).keys() <= stops for line in table):
            placed = (_by_tab_stop(line, tab_size) for line in table)
            return preamble + ["\t".join(row.get(stop, "") for stop in stops) for row in placed]
    # Roughly aligned text has padded names too, and a cell for each of them on every line.
    padded_names = "\t\t" in names.strip() and names[0] != "\t" and not _has_value(names)
    if padded_names and all(len(_filled_columns(line)) in (0, len(named)) for line in table):
        return [re.sub(r"\t[\t ]*", "\t", line.strip()) for line in lines]
    return lines


def _split_at_wide_gaps(line: str) -> list[str]:
    """Split at tabs and runs of spaces, unless the line has quotes or that would join numbers."""
    cells = re.split(r"\s{2,}|\t", line.strip())
    joins_numbers = any(" " in cell and all(map(is_number, cell.split())) for cell in cells)
    return [line] if joins_numbers or '"' in line else cells


def _quote_aligned_cells(lines: list[str]) -> list[str]:
    """Quote the cells where wide gaps show the columns, so that a cell may hold a space."""
    lines = [re.sub(r"^\s*#\s+", "#", line) for line in lines]
    last = [line for line in lines[-500:] if line.strip()] or [""]
    at_wide_gaps = _commonest(len(_split_at_wide_gaps(line)) for line in reversed(last))
    if last[-1].startswith('"') and len(_split(lines[0], " ")) == len(_split(last[-1], " ")) - 1:
        lines[0] = f'"" {lines[0]}'  # R leaves its row names without a title
    if at_wide_gaps == 1:
        return lines
    # Right-aligned cells may be a single space apart. Take the width that suits more lines.
    widths = [
        (len(_split_at_wide_gaps(line)), len(line.split())) for line in _from_names_down(lines)
    ]
    at_every_space = _commonest(count for _, count in widths)
    width = max(at_wide_gaps, at_every_space, key=lambda n: sum(n in pair for pair in widths))
    for i, cells in enumerate(map(_split_at_wide_gaps, lines)):
        if len(cells) == width:
            lines[i] = " ".join(f'"{cell}"' for cell in cells)
    return lines


def _line_numbers(grid: pd.DataFrame, lines: list[str], delimiter: str) -> pd.Series:
    """The line on which each row starts. A quoted cell may run over several, but not over data."""
    extra_lines = grid.map(lambda cell: cell.count("\n")).sum(axis=1)
    starts = (extra_lines + 1).cumsum() - extra_lines

    def value_pattern(line: str) -> list[bool]:
        return [is_value(cell) for cell in _split(line.replace('"', ""), delimiter)]

    for start, count in zip(starts[extra_lines > 0], extra_lines[extra_lines > 0], strict=True):
        first, *others = map(value_pattern, lines[start - 1 : start + count])
        if len(first) > 1 and any(first) and first in others:
            raise DataError(
                f"Line {start} opens a quote that takes in the rows below it, down to line "
                f"{start + count}. Delete the quotation marks that stand for inches or ditto."
            )
    return starts


def split_cells(text: str, delimiter: str | None, decimal: str | None) -> Grid:
    """Split text into cells, at a delimiter that is inferred unless it is given."""
    text = re.sub(r"(?m)^```\w*$", "", text)  # the fence of a table pasted from a chat
    if declared := re.match(r'"?sep=(.)"?[ ;,\t]*\n', text):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": _SPACES}.get(delimiter or "", delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise DataError(
            f"The delimiter must be one character, 'tab' or 'space', not {delimiter!r}."
        )
    inferred = delimiter is None
    delimiter = delimiter or find_delimiter(text, decimal)
    check_cells(text.count("\n"))
    lines = text.split("\n")
    if delimiter == _SPACES:
        lines = _quote_aligned_cells(lines)
        text = "\n".join(lines)
    elif delimiter == "\t" and inferred:
        lines = _without_padding(lines)
        text = "\n".join(lines)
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
    cells_per_line = {i: line.count(delimiter) + 1 for i, line in enumerate(lines[:TOP_ROWS], 1)}
    line_count = len(lines) if lines[-1] else len(lines) - 1
    has_multiline_cells = len(grid) < line_count
    line_numbers = _line_numbers(grid, lines, delimiter) if has_multiline_cells else grid.index + 1
    return Grid(grid.set_axis(line_numbers), delimiter, cells_per_line)

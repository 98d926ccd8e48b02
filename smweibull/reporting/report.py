"""Summaries as text, HTML, LaTeX and CSV. Text from the data is escaped in each of them."""

from __future__ import annotations

import csv
import html
import io
import re
import textwrap
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from smweibull.remedies import Message, Remedy

WIDTH = 78

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as options of the line break before them.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def one_line(text: object) -> str:
    """Text without line breaks or terminal controls."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def latex_text(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))  # type: ignore[arg-type]


def spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from reading a cell as a formula."""
    is_number = re.fullmatch(r"[+-]?(\d[\d,]*\.?\d*(e[+-]?\d+)?|inf)", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not is_number else text


def number(value: float, digits: int = 5) -> str:
    """A figure to so many significant digits, in plain notation where that is short."""
    if value == 0 or not np.isfinite(value):
        return f"{value:g}"
    magnitude = int(np.floor(np.log10(abs(value))))
    if -4 <= magnitude < 9:
        return f"{value:.{max(0, digits - 1 - magnitude)}f}"
    return f"{value:.{digits - 1}e}"


def count(value: float) -> str:
    return f"{value:,.0f}" if float(value).is_integer() else f"{value:,.2f}"


def p_value(value: float) -> str:
    return "" if np.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


class Table(SimpleTable):
    """Rows of text. `align` has an "l" or an "r" for each column."""

    def __init__(self, rows: Sequence[Sequence[object]], align: str, headed: bool = True) -> None:
        self.rows = [[one_line(cell) for cell in row] for row in rows]
        self.align, self.headed = align, headed
        super().__init__(self.rows)

    @classmethod
    def of_facts(cls, left: list[tuple[str, str]], right: list[tuple[str, str]]) -> Table:
        """A table of two columns of labelled values, as at the top of a summary."""
        pairs = zip_longest(left, right, fillvalue=("", ""))
        rows = [[a and f"{a}:", b, c and f"{c}:", d] for (a, b), (c, d) in pairs]
        return cls(rows, "lllr", headed=False)

    @classmethod
    def of(cls, table: SimpleTable) -> Table:
        """Convert any of statsmodels' tables, such as ``add_table_params`` appends."""
        if isinstance(table, Table):
            return table
        rows = [[str(cell.data).strip() for cell in row] for row in table]
        if table.title:
            rows.insert(0, [str(table.title)])
        size = max(map(len, rows))
        headed = any(cell.datatype == "header" for row in table[:1] for cell in row)
        return cls([row + [""] * (size - len(row)) for row in rows], "l" + "r" * (size - 1), headed)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, settings: Mapping[str, Any]) -> Table:
        """Convert a DataFrame, with the settings of ``summary2``'s ``add_df``."""
        cells = frame.map(lambda x: settings["float_format"] % x if isinstance(x, float) else x)
        rows, stubs = cells.to_numpy(object).tolist(), list(frame.index)
        align = ("l" if settings["align"] == "l" else "r") * frame.shape[1]
        if settings["header"]:
            rows, stubs = [list(frame.columns), *rows], ["", *stubs]
        if settings["index"]:
            rows, align = [[stub, *row] for stub, row in zip(stubs, rows, strict=True)], "l" + align
        return cls(rows, align, settings["header"])

    @property
    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(*self.rows, strict=True)]

    @property
    def width(self) -> int:
        return sum(self._widths) + 2 * (len(self.align) - 1)

    def as_text(self, width: int = 0, **options: object) -> str:
        widths, width = self._widths, max(width, self.width)
        stretch = list(range(1, len(widths))) if self.headed else [1]
        for k in range(width - self.width if stretch else 0):
            widths[stretch[k % len(stretch)]] += 1
        lines = [
            "  ".join(
                cell.ljust(size) if side == "l" else cell.rjust(size)
                for cell, size, side in zip(row, widths, self.align, strict=True)
            ).rstrip()
            for row in self.rows
        ]
        return "\n".join([lines[0], "-" * width, *lines[1:]] if self.headed else lines)

    def as_html(self, **options: object) -> str:
        lines = ['<table class="simpletable">']
        for i, row in enumerate(self.rows):
            cells = []
            for j, (cell, side) in enumerate(zip(row, self.align, strict=True)):
                heading = (i == 0 or j == 0) if self.headed else j % 2 == 0
                tag, side = "th" if heading else "td", "left" if side == "l" else "right"
                cells.append(f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>')
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **options: object) -> str:
        lines = [" & ".join(map(latex_text, row)) + r" \\" for row in self.rows]
        if self.headed:
            lines.insert(1, r"\hline")
        begin = rf"\begin{{tabular}}{{{self.align}}}"
        lines = [begin, r"\hline", *lines, r"\hline", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **options: object) -> str:
        return csv_text(self.rows)


def csv_text(rows: Sequence[Sequence[str]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
    return buffer.getvalue()


class Report(summary.Summary):
    """A statsmodels summary: a title, tables and notes."""

    def __init__(self, title: str, tables: list[Table], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.title = one_line(title)
        self.tables = tables
        parts: list[str | Remedy] = []
        for note in map(Message.of, notes):
            parts += ["\n", *(one_line(p) if isinstance(p, str) else p for p in note.parts)]
        self.extra_txt: str | None = Message(*parts[1:]) or None

    @property
    def _notes(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []

    @property
    def _tables(self) -> list[Table]:
        return [Table.of(table) for table in self.tables]

    def as_text(self) -> str:
        """The report as plain text, as it is printed."""
        width = max([WIDTH, *(table.width for table in self._tables)])
        lines = [self.title.center(width).rstrip(), "=" * width]
        for table in self._tables:
            lines += [table.as_text(width), "=" * width]
        wrapper = textwrap.TextWrapper(width, subsequent_indent="  ", break_on_hyphens=False)
        return "\n".join([*lines, *map(wrapper.fill, self._notes)])

    def as_html(self) -> str:
        """Tables for a web page or a notebook, with all text escaped."""
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>"]
        parts += [table.as_html() for table in self._tables]
        return "\n".join(parts + [f"<p>{html.escape(note)}</p>" for note in self._notes])

    def as_latex(self) -> str:
        """Tables for LaTeX, with all text escaped."""
        parts = [rf"\begin{{center}}\textbf{{{latex_text(self.title)}}}\end{{center}}"]
        parts += [table.as_latex_tabular() for table in self._tables]
        return "\n\n".join(parts + [latex_text(note) for note in self._notes])

    def as_csv(self) -> str:
        """The report as CSV, in which no spreadsheet will read a cell as a formula."""
        parts = [csv_text([[self.title]]), *(table.as_csv() for table in self._tables)]
        return "\n".join([*parts, csv_text([[note] for note in self._notes])])

    def __repr__(self) -> str:
        return self.as_text()


class FrameReport(summary2.Summary):
    """A report in the style of ``summary2``, whose `tables` are DataFrames."""

    def __init__(self, report: Report, estimates: pd.DataFrame) -> None:
        super().__init__()
        self._report = report
        self.add_title(report.title)
        self.add_df(pd.DataFrame(report.tables[0].rows), index=False, header=False)
        self.add_df(estimates)
        self._made = [table.copy() for table in self.tables]

    def add_text(self, string: str) -> None:
        super().add_text(one_line(string))

    def _current(self) -> Report:
        """The report with the user's changes. A table that is unchanged keeps its own layout."""
        made = getattr(self, "_made", self.tables[:2])  # files of formats 1 and 2 have no copies
        tables = []
        for frame, settings in zip(self.tables, self.settings, strict=False):
            same = [i for i, original in enumerate(made) if frame.equals(original)]
            tables.append(self._report.tables[same[0]] if same else Table.of_frame(frame, settings))
        notes = dict.fromkeys([*self._report._notes, *self.extra_txt])
        return Report(self.title or "", tables[:2] + self._report.tables[2:] + tables[2:], [*notes])

    def as_text(self) -> str:
        return self._current().as_text()

    def as_html(self) -> str:
        return self._current().as_html()

    def as_latex(self, label: str = "") -> str:
        return self._current().as_latex() + (f"\n\\label{{{label}}}" if label else "")

    def __repr__(self) -> str:
        return self.as_text()

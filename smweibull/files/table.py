"""A file's table, whose columns are converted only when they are asked for."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.decoding import encoding_ambiguity
from smweibull.files.grid import TOP_ROWS, refuse_formulas
from smweibull.files.layout import Layout
from smweibull.files.numbers import FOR_LABELS, ParsedColumn, as_shown
from smweibull.files.units import Unit, are_convertible, is_surely_unit, temperature_scale, unit_of
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import file_option


class Measurements(NamedTuple):
    """A column's numbers, in one `unit` ("" if the cells name none).

    `sides` is 1 where the true value lies above the number, as in "250+", and -1 where below.
    """

    values: pd.Series
    sides: IntArray
    unit: str

    def as_intervals(self, running: BoolArray) -> tuple[pd.Series, pd.Series]:
        """The lower and upper ends, with NaN for the upper one of a unit still running."""
        return self.values.mask(self.sides < 0, 0), self.values.mask(running)


@dataclass(frozen=True)
class TextTable:
    """A file's table as text, indexed by line number. A workbook has no delimiter."""

    layout: Layout
    delimiter: str | None
    decimal: str | None
    guessed_code_page: str | None = None  # set if the file's letters do not settle it
    unfiltered: TextTable | None = None  # the table before `rows` chose some

    @property
    def cells(self) -> pd.DataFrame:
        return self.layout.cells

    @cached_property
    def column(self) -> Callable[[str], ParsedColumn]:
        """The function that gives a column by its name. It parses each column only once."""
        cells = self.cells
        return cache(lambda name: ParsedColumn.of(name, cells[name]))

    @cached_property
    def decimal_mark_of_file(self) -> str | None:
        """The decimal mark of the columns that allow only one, if they agree."""
        if self.unfiltered and (mark := self.unfiltered.decimal_mark_of_file):
            return mark
        columns = map(self.column, self.cells)
        marks = {column.marks[0] for column in columns if column.numeric and len(column.marks) == 1}
        return marks.pop() if len(marks) == 1 else None

    def rows(self, chosen: pd.Series) -> TextTable:
        """The same table with only the `chosen` rows."""
        layout = self.layout._replace(cells=self.cells[chosen])
        return replace(self, layout=layout, unfiltered=self.unfiltered or self)

    def shown(self, name: str) -> pd.Series:
        """A column as its author saw it, with "" for an empty cell."""
        code_page = self.guessed_code_page
        if code_page and (message := encoding_ambiguity(self.column(name).distinct, code_page)):
            raise DataError(message)
        if self.delimiter is not None:
            return self.cells[name]
        refuse_formulas(self.cells[[name]])
        return self.cells[name].map(as_shown)

    def text(self, name: str) -> pd.Series:
        """A column as text, with NaN for an empty cell."""
        column = self.shown(name)
        return column.where(column != "").infer_objects()

    def labels(self, name: str) -> pd.Series:
        """A column as text, or as booleans if it says only true and false."""
        cells = self.column(name)
        if all(cell.lower() in ("true", "false") for cell in cells.distinct):
            truths = np.array([cell.lower() == "true" for cell in cells.distinct])
            return pd.Series(truths[cells.codes], self.cells.index, name=name)
        if self.delimiter is None:
            return self.text(name)
        words = pd.Series(np.where(cells.distinct == "", np.nan, cells.distinct), name=name)
        return words.infer_objects().take(cells.codes).set_axis(self.cells.index)

    def numbers(self, name: str) -> FloatArray:
        """A column's numbers as they stand, whatever their bounds and units."""
        cells = self.column(name)
        if self.delimiter is None:
            refuse_formulas(self.cells[[name]])
        mark = self.decimal or cells.decimal_mark(lambda: self.decimal_mark_of_file, self.delimiter)
        return cells.values(mark)

    def column_after(self, name: str) -> str | None:
        names = list(self.cells)
        return next(iter(names[names.index(name) + 1 :]), None)

    def unit_column(self, name: str) -> str | None:
        """The name of the next column, if that gives the unit of each row of this one."""
        if (following := self.column_after(name)) is None:
            return None
        cells = self.column(following)
        half_empty = 2 * cells.missing[cells.codes].sum() >= len(cells.codes)
        if cells.is_number.any() or half_empty:
            return None
        units = [cell for cell in cells.distinct[:TOP_ROWS] if unit_of(cell)]
        spelled_out = any(
            len(cell) > 1 for cell in units
        )  # a lone letter is a code, as y is in y/n
        mostly_units = spelled_out and cells.mostly(np.isin(cells.distinct, units))
        return following if mostly_units or self.mixes_units(following) else None

    def mixes_units(self, name: str) -> bool:
        """Whether a column holds nothing but units, and several different ones."""
        cells = self.column(name)
        words = cells.distinct[~cells.missing][:TOP_ROWS]
        units = set(map(unit_of, words))
        return None not in units and len(units) > 1 and any(map(is_surely_unit, words))

    def stated_unit(self, name: str) -> str:
        """The unit in a row below a column's name, or in the name, as in "Life (h)"; or ""."""
        bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
        word = self.layout.units.get(name) or (bracketed[1] if bracketed else "")
        means_minimum = word.lower() == "min" and any(
            "max" in other.lower() for other in self.cells
        )
        return word if unit_of(word) and not means_minimum else ""

    def measurements(
        self,
        name: str,
        unit: str | None = None,
        strict: bool = True,
        unit_column: str | None = None,
    ) -> Measurements:
        """A column's numbers, all in one unit.

        Parameters
        ----------
        name : str
        unit : str, optional
            The unit to convert to. Without it, the cells must agree on one.
        strict : bool
            If False, a column stays as it is where its units are of another kind than `unit`, or
            where only its heading has a unit.
        unit_column : str, optional
            The column that gives each row's unit, if that is not the next one.
        """
        cells, values = self.column(name), self.numbers(name)
        sides, lines = cells.sides[cells.codes], self.cells.index
        heading_unit = self.stated_unit(name)
        if not are_convertible(heading_unit, unit or ""):
            heading_unit = ""

        source, words = cells, cells.units  # the column that has the units, and its distinct ones
        if (cells.units != "").any():
            _warn_of_short_durations(cells)
        elif (unit_column := unit_column or self.unit_column(name)) is not None:
            source = self.column(unit_column)
            words = np.where(source.missing, "", source.distinct)
        elif not (heading_unit and strict):
            return Measurements(pd.Series(values, lines, name=name), sides, "")
        words = np.where(words == "", heading_unit, words)
        row_units = pd.Series(words[source.codes], lines)[~np.isnan(values)]

        target = unit_of(unit or "")
        convertible = any(are_convertible(word, unit or "") for word in row_units.unique())
        if unit and target and (strict or convertible):
            factors = self._conversion_factors(name, source.name, row_units, unit, target)
        else:
            unit = self._common_unit(name, source.name, row_units)
            factors = pd.Series(1.0, row_units.index)
        converted = values * factors.reindex(lines).to_numpy()
        return Measurements(pd.Series(converted, lines, name=name), sides, unit)

    def _quoted(self, line: int, name: str, source: str) -> str:
        """A value for a message, with its unit if that stands in another column, `source`."""
        cells = self.cells.loc[line, list(dict.fromkeys([name, source]))]
        return f"{' '.join(map(as_shown, cells)).strip()!r} (line {line})"

    def _conversion_factors(
        self, name: str, source: str, row_units: pd.Series, unit: str, target: Unit
    ) -> pd.Series:
        """The factor that brings each row to the `target` unit, which the user spelled `unit`."""
        factors = {}
        for line, word in row_units.drop_duplicates().items():
            row_unit = unit_of(word or unit)
            if row_unit is None or row_unit.kind != target.kind:
                raise DataError(
                    f"{name!r} holds {self._quoted(line, name, source)}, which cannot be converted "
                    f"to {unit}. Correct it, or change " + file_option("unit") + "."
                )
            factors[word] = row_unit.size / target.size
        return row_units.map(factors).astype(float)

    def _common_unit(self, name: str, source: str, row_units: pd.Series) -> str:
        """The one unit that all rows have, in whatever spelling. A mixture is refused."""
        words = row_units.drop_duplicates()
        meanings = words.map(lambda word: unit_of(word) or temperature_scale(word) or word.lower())
        lines = meanings.drop_duplicates().index
        if len(lines) < 2:
            return next(iter(words), "")
        written = [word for word in words if word]
        advice: str = "Write them in one unit (a suspension is written 250+)"
        if all(are_convertible(word, written[0]) for word in written):
            advice = f"Choose one, such as {written[0]}, with " + file_option("unit")
            if len(written) < len(words) and not self.stated_unit(name):
                advice += "; a number without a unit is taken to be in it"
        first, second = (self._quoted(line, name, source) for line in lines[:2])
        problem = f"{name!r} mixes units: it holds {first} and {second}. "
        raise DataError(problem + advice + "." + FOR_LABELS)


def _warn_of_short_durations(cells: ParsedColumn) -> None:
    if short := [cell for cell in cells.distinct if re.fullmatch(r"\d+:\d\d", cell)]:
        warn(
            f"{cells.name!r} holds {short[0]!r}, which was read as hours and minutes. If it is "
            f"minutes and seconds, write it as 0:{short[0]}.",
            DiagnosticWarning,
        )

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
from smweibull.files.decoding import doubt_of_letters
from smweibull.files.grid import TOP, refuse_formulas
from smweibull.files.layout import Layout
from smweibull.files.numbers import FOR_LABELS, Cells, as_shown
from smweibull.files.units import temperature_scale, unit_of
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import file_option


class Measured(NamedTuple):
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
    """The cells are indexed by line number. A workbook has no delimiter."""

    layout: Layout
    delimiter: str | None
    decimal: str | None
    guessed_page: str | None = None  # the code page, where the file leaves it open
    whole: TextTable | None = None  # of which these are some rows

    @property
    def cells(self) -> pd.DataFrame:
        return self.layout.cells

    @cached_property
    def column(self) -> Callable[[str], Cells]:
        """Gives a column by its name, and converts it when it is first asked for."""
        cells = self.cells
        return cache(lambda name: Cells.of(name, cells[name]))

    @cached_property
    def mark_of_file(self) -> str | None:
        columns = map(self.column, self.cells)
        shown = {c.marks[0] for c in columns if c.numeric and len(c.marks) == 1}
        of_whole = self.whole.mark_of_file if self.whole else None
        return of_whole or (shown.pop() if len(shown) == 1 else None)

    def rows(self, chosen: pd.Series) -> TextTable:
        layout = self.layout._replace(cells=self.cells[chosen])
        return replace(self, layout=layout, whole=self.whole or self)

    def shown(self, name: str) -> pd.Series:
        """A column as its author saw it, with "" for an empty cell."""
        page = self.guessed_page
        if page and (doubt := doubt_of_letters(self.column(name).distinct, page)):
            raise DataError(doubt)
        if self.delimiter is not None:
            return self.cells[name]
        refuse_formulas(self.cells[[name]])
        return self.cells[name].map(as_shown)

    def text(self, name: str) -> pd.Series:
        column = self.shown(name)
        return column.where(column != "").infer_objects()

    def labels(self, name: str) -> pd.Series:
        """Text, or booleans if it says only true and false."""
        cells = self.column(name)
        if all(cell.lower() in ("true", "false") for cell in cells.distinct):
            said = np.array([cell.lower() == "true" for cell in cells.distinct])
            return pd.Series(said[cells.codes], self.cells.index, name=name)
        if self.delimiter is None:
            return self.text(name)
        words = pd.Series(np.where(cells.distinct == "", np.nan, cells.distinct), name=name)
        return words.infer_objects().take(cells.codes).set_axis(self.cells.index)

    def numbers(self, name: str) -> FloatArray:
        """A column's numbers as they stand, whatever their bounds and units."""
        cells = self.column(name)
        if self.delimiter is None:
            refuse_formulas(self.cells[[name]])
        mark = self.decimal or cells.decimal_mark(lambda: self.mark_of_file, self.delimiter)
        return cells.values(mark)

    def unit_column(self, name: str) -> str | None:
        """The next column, if it gives each row's unit."""
        names = list(self.cells)
        for other in names[names.index(name) + 1 :][:1]:
            cells = self.column(other)
            if cells.is_number.any() or 2 * cells.missing[cells.codes].sum() >= len(cells.codes):
                continue
            units = [unit_of(cell) for cell in cells.distinct[:TOP]]
            known = [cell for cell, unit in zip(cells.distinct, units, strict=False) if unit]
            # A lone letter is a code, as y is in y/n.
            spelt = any(len(cell) > 1 for cell in known)
            if self.mixes_units(other) or (spelt and cells.mostly(np.isin(cells.distinct, known))):
                return other
        return None

    def mixes_units(self, name: str) -> bool:
        """Whether a column holds only units, and several. The letters d and s are a status."""
        cells = self.column(name)
        words = cells.distinct[~cells.missing][:TOP]
        units = set(map(unit_of, words))
        return None not in units and len(units) > 1 and any(w[1:] or w == "h" for w in words)

    def stated_unit(self, name: str) -> str:
        """The unit in a row below a column's name, or in the name, as in "Life (h)"; or ""."""
        found = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
        word = self.layout.units.get(name) or (found[1] if found else "")
        least = word.lower() == "min" and any("max" in other.lower() for other in self.cells)
        return word if unit_of(word) and not least else ""

    def measured(
        self, name: str, unit: str | None = None, strict: bool = True, beside: str | None = None
    ) -> Measured:
        """A column's numbers in one unit: `unit`, or else the one that its cells have.

        Unless `strict`, a column in units of another kind than `unit` keeps its own, as does one
        whose heading alone has a unit. `beside` is its column of units, if that is not the next.
        """
        cells, values = self.column(name), self.numbers(name)
        sides, given = cells.sides[cells.codes], cells
        stated, target = self.stated_unit(name), unit_of(unit or "")
        if (own := unit_of(stated)) is None or target is None or own.kind != target.kind:
            stated = ""
        if (cells.units != "").any():
            words = cells.units
            if short := [c for c in cells.distinct if re.fullmatch(r"\d+:\d\d", c)]:
                warn(
                    f"{name!r} holds {short[0]!r}, which was read as hours and minutes. If it is "
                    f"minutes and seconds, write it as 0:{short[0]}.",
                    DiagnosticWarning,
                )
        elif (other := beside or self.unit_column(name)) is not None:
            given = self.column(other)
            words = np.where(given.missing, "", given.distinct)
        elif stated and strict:
            words = cells.units
        else:
            return Measured(pd.Series(values, self.cells.index, name=name), sides, "")
        words = np.where(words == "", stated, words)
        each = pd.Series(words[given.codes], self.cells.index)[~np.isnan(values)]
        kinds = {found.kind for found in map(unit_of, each.unique()) if found}
        if target is not None and not strict and target.kind not in kinds:
            unit = None
        factors, unit = self._factors(name, given.name, each, unit)
        scaled = values * factors.reindex(self.cells.index).to_numpy()
        return Measured(pd.Series(scaled, self.cells.index, name=name), sides, unit)

    def _factors(
        self, name: str, source: str, each: pd.Series, unit: str | None
    ) -> tuple[pd.Series, str]:
        """What brings each row to one unit, and that unit. `each` has the unit of each row."""
        firsts = each.drop_duplicates()

        def shown(line: int) -> str:
            cells = self.cells.loc[line, list(dict.fromkeys([name, source]))]
            return f"{' '.join(map(as_shown, cells)).strip()!r} (line {line})"

        if unit is not None and (target := unit_of(unit)) is not None:
            sizes = {}
            for line, word in firsts.items():
                own = unit_of(word or unit)
                if own is None or own.kind != target.kind:
                    raise DataError(
                        f"{name!r} holds {shown(line)}, which cannot be converted to {unit}. "
                        "Correct it, or change " + file_option("unit") + "."
                    )
                sizes[word] = own.size / target.size
            return each.map(sizes).astype(float), unit
        same = firsts.map(lambda word: unit_of(word) or temperature_scale(word) or word.lower())
        if len(lines := same.drop_duplicates().index) > 1:
            known = [unit_of(word) for word in firsts if word]
            advice: str = "Write them in one unit (a suspension is written 250+)"
            if all(known) and len({found.kind for found in known if found}) == 1:
                example = next(filter(None, firsts))
                advice = "Choose one, such as " + f"{example}, with " + file_option("unit")
                if len(known) < len(firsts) and not self.stated_unit(name):
                    advice += "; a number without a unit is taken to be in it"
            mixed = f"{name!r} mixes units: it holds {shown(lines[0])} and {shown(lines[1])}. "
            raise DataError(mixed + advice + "." + FOR_LABELS)
        return pd.Series(1.0, each.index), next(iter(firsts), "")

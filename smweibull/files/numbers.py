"""Numbers as people write them: with either decimal mark, grouped digits, and "250+"."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import file_option, in_python

MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}

_GROUPS = " \xa0\u202f\u2009'’"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_GROUPS}][0-9]{{3}})+"
    digits = rf"(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[-+−]?[0-9]+)?"
    return re.compile(rf"[-+−]?(?:{digits}|inf|infinity)(?: ?\+)?", re.IGNORECASE)


_WITH_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _WITH_MARK.values())


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


class Cells(NamedTuple):
    """A column's distinct cells, and which of them are numbers under each decimal mark."""

    name: str
    lines: pd.Index
    codes: IntArray
    distinct: pd.Series
    missing: BoolArray
    valid: dict[str, BoolArray]

    @classmethod
    def of(cls, name: str, column: pd.Series) -> Cells:
        codes, distinct = pd.factorize(column.to_numpy(dtype=object))
        missing = np.fromiter(map(is_missing, distinct), bool, len(distinct))
        valid = {
            mark: np.fromiter(map(bool, map(pattern.fullmatch, distinct)), bool, len(distinct))
            for mark, pattern in _WITH_MARK.items()
        }
        return cls(name, column.index, codes, distinct, missing, valid)

    @property
    def is_number(self) -> BoolArray:
        """Under either decimal mark."""
        return self.valid["."] | self.valid[","]

    @property
    def numeric(self) -> bool:
        """Whether at least half of the cells that hold anything are numbers."""
        numbers = self.is_number[self.codes].sum()
        return bool(2 * numbers >= (~self.missing)[self.codes].sum())

    @property
    def marks(self) -> list[str]:
        """The decimal marks under which every number reads."""
        return [mark for mark, valid in self.valid.items() if (valid == self.is_number).all()]

    def first(self, chosen: BoolArray) -> str:
        row = np.argmax(chosen[self.codes])
        return f"{self.distinct[self.codes[row]][:40]!r} (line {self.lines[row]})"

    def decimal_mark(self, of_file: str | None, delimiter: str | None) -> str:
        marks = self.marks
        if not marks:
            point, comma = (self.first(self.valid[a] & ~self.valid[b]) for a, b in (".,", ",."))
            raise DataError(f"{self.name!r} holds both {point} and {comma}. Use one decimal mark.")
        if len(marks) == 1:
            return marks[0]
        # What is left is like 1.234, which is one or a thousand.
        unclear = np.array(["." in cell or "," in cell for cell in self.distinct], dtype=bool)
        unclear &= self.valid["."]
        if of_file or not unclear.any():
            return of_file or "."
        sign = "," if "," in self.distinct[unclear][0] else "."
        beside_whole_numbers = (self.valid["."] & ~unclear).any()
        if delimiter == "," and (sign == "." or beside_whole_numbers):
            return "."
        doubt = (
            f"{self.name!r} holds {self.first(unclear)}, where {sign!r} may mark decimals or "
            "thousands. Give the decimal mark, '.' or ',', with " + file_option("decimal") + "."
        )
        if beside_whole_numbers or sign != ("," if delimiter == ";" else "."):
            raise DataError(doubt)
        if sign == ".":  # every number has three decimals, as instruments write them
            warn(f"{doubt} It was read as decimals.", DiagnosticWarning)
        return sign

    def values(self, mark: str) -> tuple[FloatArray, BoolArray]:
        """The numbers, and which of them end in "+"."""
        if (wrong := ~self.valid[mark] & ~self.missing).any():
            raise DataError(
                f"{self.name!r} holds numbers, but also {self.first(wrong)}, which is not one with "
                f"{mark!r} as the decimal mark. Correct it (a suspension is written 250+), or "
                "leave out closing rows with "
                + file_option("footer")
                + "."
                + in_python(" For labels, read_data has 'text'.")
            )
        tidy = str.maketrans(
            {mark: ".", "−": "-"} | dict.fromkeys(_GROUPS + ".,".replace(mark, ""))
        )
        cells = np.where(self.missing, "nan", self.distinct)
        joined = ("\n".join(cells) + "\n").translate(tidy).replace("+\n", "\n")
        numbers = np.array(joined.split(), dtype=float)
        running = np.array([cell.endswith("+") for cell in cells], dtype=bool)
        return numbers[self.codes], running[self.codes]

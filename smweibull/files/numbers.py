"""Numbers as people write them: with either decimal mark, grouped digits, a bound or a unit."""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.units import duration_in_hours, temperature_scale, unit_of
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import file_option, in_python

MISSING = {"", "-", "–", "—", "*", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}

CLOSING_ROWS = 20  # the most rows of statistics and notes that are sought below a table
FOR_LABELS = in_python(" For labels, read_data has 'text'.")

_THOUSANDS_SEPARATORS = " \xa0\u202f\u2009'’"


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_THOUSANDS_SEPARATORS}][0-9]{{3}})+"
    digits = rf"(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[-+−]?[0-9]+)?"
    return re.compile(rf"[-+−]?(?:{digits}|inf|infinity)(?: ?\+)?", re.IGNORECASE)


_NUMBER_BY_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PLAIN_LINES = re.compile(r"(?:[0-9]{1,20}+(?:\.[0-9]{1,20}+)?+\n)++")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER_BY_MARK.values())


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def unambiguous_text(value: float) -> str:
    """A workbook's number as text that reads the same under either decimal mark: 125e-2."""
    if value.is_integer():
        return str(int(value))
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    minus = "-" if sign else ""
    return f"{minus}{''.join(map(str, digits))}e{exponent}"


def as_shown(cell: str) -> str:
    """The inverse of `unambiguous_text`, for a label or a message."""
    return re.sub(r"^-?\d+e-\d+(?= |$)", lambda match: repr(float(match[0])), cell)


class Quantity(NamedTuple):
    """A cell such as ">500 h". `side` is 1 if the value lies above the number, and -1 if below."""

    number: str
    side: int
    unit: str


_BOUND = re.compile(r"(?:(?P<below><=?|≤)|(?P<above>>=?|≥))?\s*(?P<rest>.*?)(?P<plus> ?\+)?")
_WITH_UNIT = re.compile(r"(.*?\d)( ?\+)?(\s*)([°º] ?[CKF]|%|[^\W\d_][\w/²³]*\.?)")


def quantity(cell: str) -> Quantity | None:
    """The parts of a number that has a bound or a unit. A duration is a number of hours."""
    if not (bound := _BOUND.fullmatch(cell)) or not re.match(r"[-+−.,]?\d|P[\dT]", bound["rest"]):
        return None
    rest, side = bound["rest"], 0
    if bound["below"]:
        side = -1
    elif bound["above"] or bound["plus"]:
        side = 1
    if is_number(rest):
        return Quantity(rest, side, "")
    if (hours := duration_in_hours(rest)) is not None:
        return Quantity(unambiguous_text(hours), side, "hours")
    if not (match := _WITH_UNIT.fullmatch(rest)) or not is_number(match[1]):
        return None
    number, plus, space, unit = match.groups()
    is_known_unit = unit_of(unit) or temperature_scale(unit) or unit == "%"
    if not (space or is_known_unit):
        return None  # 12b is a serial number
    return Quantity(number, 1 if plus else side, unit)


def _valid_by_mark(cells: np.ndarray, joined: str, is_word: BoolArray) -> dict[str, BoolArray]:
    """Which cells are numbers under each decimal mark. `joined` has one cell to a line."""
    if not _PLAIN_LINES.fullmatch(joined) or joined.count("\n") != len(cells):
        valid = {mark: np.zeros(len(cells), bool) for mark in _NUMBER_BY_MARK}
        for mark, pattern in _NUMBER_BY_MARK.items():
            valid[mark][~is_word] = list(map(bool, map(pattern.fullmatch, cells[~is_word])))
        return valid
    # Under a decimal comma, a point can only group thousands, as in 1.250.
    text = cells.astype(str)
    point = np.strings.find(text, ".")
    grouped = (np.strings.str_len(text) == point + 4) & (point <= 3)
    grouped &= ~np.strings.startswith(text, "0")
    return {".": np.ones(len(cells), bool), ",": (point < 0) | grouped}


class ParsedColumn(NamedTuple):
    """A column of text, in which each distinct cell has been parsed once.

    The arrays after `distinct`, and the masks that the methods take, have an entry for each
    distinct cell.
    """

    name: str
    lines: pd.Index  # for each row, its line in the file
    codes: IntArray  # for each row, its position in `distinct`
    distinct: np.ndarray  # the cells as they were written
    missing: BoolArray
    valid: dict[str, BoolArray]  # by decimal mark, whether the cell is a number
    digits: np.ndarray  # the cell without its bound and its unit
    sides: IntArray  # as in `Quantity`
    units: np.ndarray

    @classmethod
    def of(cls, name: str, column: pd.Series) -> ParsedColumn:
        codes, distinct = pd.factorize(column.to_numpy(dtype=object))
        size = len(distinct)
        joined = "\n".join(distinct) + "\n"
        # Serial numbers such as U1047 are many, and are told by their first letter.
        first = distinct.astype("U1")
        is_word = np.strings.isalpha(first) & ~np.isin(first, list("iInNP"))
        valid = _valid_by_mark(distinct, joined, is_word)
        missing, digits = np.zeros(size, bool), distinct.copy()
        sides, units = np.zeros(size, np.intp), np.full(size, "", object)
        others = ~(valid["."] | valid[","])
        for i in np.flatnonzero(others & ~is_word):
            missing[i] = is_missing(distinct[i])
            if parts := quantity(distinct[i]):
                digits[i], sides[i], units[i] = parts
                for mark, pattern in _NUMBER_BY_MARK.items():
                    valid[mark][i] = bool(pattern.fullmatch(parts.number))
        if "+\n" in joined:
            sides[~others] = [cell.endswith("+") for cell in distinct[~others]]
        return cls(name, column.index, codes, distinct, missing, valid, digits, sides, units)

    @property
    def is_number(self) -> BoolArray:
        """Which cells are numbers under either decimal mark, with any bound or unit."""
        return self.valid["."] | self.valid[","]

    def mostly(self, chosen: BoolArray) -> bool:
        """Whether the `chosen` cells fill at least half of the rows that hold anything."""
        return bool(2 * chosen[self.codes].sum() >= (~self.missing)[self.codes].sum())

    @property
    def numeric(self) -> bool:
        """Whether the column is meant as numbers, and not as labels such as "2 ply" or "<5"."""
        if self.mostly(self.is_number & (self.digits == self.distinct)):
            return True
        kinds = {unit.kind if (unit := unit_of(word)) else word for word in set(self.units) - {""}}
        any_exact = (self.is_number & (self.sides == 0)).any()
        return bool(any_exact and len(kinds) < 2 and (self.is_number | self.missing).all())

    @property
    def marks(self) -> list[str]:
        """The decimal marks under which all the column's numbers can be read."""
        return [mark for mark, valid in self.valid.items() if (valid == self.is_number).all()]

    @property
    def commoner_mark(self) -> str:
        return max(self.valid, key=lambda mark: self.valid[mark].sum())

    def first(self, chosen: BoolArray) -> str:
        """The first of the `chosen` cells and its line, for a message."""
        row = np.argmax(chosen[self.codes])
        return f"{as_shown(self.distinct[self.codes[row]])[:40]!r} (line {self.lines[row]})"

    def decimal_mark(self, of_file: Callable[[], str | None], delimiter: str | None) -> str:
        """The column's decimal mark. If it allows both, `of_file` gives the other columns'."""
        marks = self.marks
        if not marks:
            with_point = self.first(self.valid["."] & ~self.valid[","])
            with_comma = self.first(self.valid[","] & ~self.valid["."])
            raise DataError(
                f"{self.name!r} holds both {with_point} and {with_comma}. Use one decimal mark."
            )
        if len(marks) == 1:
            return marks[0]
        # Any mark that is left is like that of 1.234, which may be about one or about a thousand.
        ambiguous = np.array(["." in cell or "," in cell for cell in self.digits], dtype=bool)
        ambiguous &= self.valid["."]
        if not ambiguous.any():
            return "."
        return of_file() or self._usual_mark(ambiguous, delimiter)

    def _usual_mark(self, ambiguous: BoolArray, delimiter: str | None) -> str:
        """The usual decimal mark for this delimiter, if the `ambiguous` cells agree with it."""
        written = "," if "," in self.digits[ambiguous][0] else "."
        beside_whole_numbers = (self.valid["."] & ~ambiguous).any()
        if delimiter == "," and (written == "." or beside_whole_numbers):
            return "."
        message = (
            f"{self.name!r} holds {self.first(ambiguous)}, where {written!r} may mark decimals or "
            "thousands. Give the decimal mark, '.' or ',', with " + file_option("decimal") + "."
        )
        usual = "," if delimiter == ";" else "."
        if beside_whole_numbers or written != usual:
            raise DataError(message)
        if written == ".":  # every number has three decimals, as instruments write them
            warn(f"{message} It was read as decimals.", DiagnosticWarning)
        return written

    def refuse(self, wrong: BoolArray, expected: str) -> None:
        """Raise for the first `wrong` cell, if any, saying what was `expected` of it."""
        if not wrong.any():
            return
        row = int(np.argmax(wrong[self.codes]))
        advice: str = "Correct it (a suspension is written 250+)"
        if self.lines[row] == 1:
            advice += ", or give the line of names with " + file_option("header")
        elif len(self.codes) - row <= min(CLOSING_ROWS, row):
            advice += ", or leave out closing rows with " + file_option("footer")
        holds = "numbers, but also" if self.is_number.any() else "text such as"
        problem = f"{self.name!r} holds {holds} {self.first(wrong)}, which is not {expected}. "
        raise DataError(problem + advice + "." + FOR_LABELS)

    def values(self, mark: str) -> FloatArray:
        """Each row's number, without its bound or its unit."""
        self.refuse(~self.is_number & ~self.missing, "a number")
        self.refuse(~self.valid[mark] & ~self.missing, f"one with {mark!r} as the decimal mark")
        return self.numbers_or_nan(mark)

    def numbers_or_nan(self, mark: str) -> FloatArray:
        """Each row's number, or NaN if its cell is not a number under this mark."""
        cells = np.where(self.valid[mark], self.digits, "nan")
        plain = str.maketrans(dict.fromkeys(_THOUSANDS_SEPARATORS + ".,") | {mark: ".", "−": "-"})
        joined = ("\n".join(cells) + "\n").translate(plain).replace("+\n", "\n")
        return np.array(joined.split(), dtype=float)[self.codes]

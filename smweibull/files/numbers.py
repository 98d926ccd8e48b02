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

_GROUPS = " \xa0\u202f\u2009'’"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_GROUPS}][0-9]{{3}})+"
    digits = rf"(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[-+−]?[0-9]+)?"
    return re.compile(rf"[-+−]?(?:{digits}|inf|infinity)(?: ?\+)?", re.IGNORECASE)


_WITH_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN_LINES = re.compile(r"(?:[0-9]{1,20}+(?:\.[0-9]{1,20}+)?+\n)++")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _WITH_MARK.values())


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def spelled(value: float) -> str:
    """A true number, as text that reads the same under either decimal mark."""
    if value.is_integer():
        return str(int(value))
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def as_shown(cell: str) -> str:
    """Undo that spelling, for a label or a message."""
    return re.sub(r"^-?\d+e-\d+(?= |$)", lambda found: repr(float(found[0])), cell)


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
    rest, side = bound["rest"], -1 if bound["below"] else int(bool(bound["above"] or bound["plus"]))
    if is_number(rest):
        return Quantity(rest, side, "")
    if (hours := duration_in_hours(rest)) is not None:
        return Quantity(spelled(hours), side, "hours")
    if not (found := _WITH_UNIT.fullmatch(rest)) or not is_number(found[1]):
        return None
    # Without a space, only a known unit is one: 12b is a serial number.
    known = unit_of(found[4]) or temperature_scale(found[4]) or found[4] == "%"
    return Quantity(found[1], 1 if found[2] else side, found[4]) if known or found[3] else None


def _validity(cells: np.ndarray, joined: str, worded: BoolArray) -> dict[str, BoolArray]:
    """Which cells are numbers under each decimal mark. `joined` has each on a line."""
    if not _PLAIN_LINES.fullmatch(joined) or joined.count("\n") != len(cells):
        valid = {mark: np.zeros(len(cells), bool) for mark in _WITH_MARK}
        for mark, pattern in _WITH_MARK.items():
            valid[mark][~worded] = list(map(bool, map(pattern.fullmatch, cells[~worded])))
        return valid
    # Under a decimal comma, a point can only group thousands, as in 1.250.
    text = cells.astype(str)
    point = np.strings.find(text, ".")
    grouped = (np.strings.str_len(text) == point + 4) & (point <= 3)
    grouped &= ~np.strings.startswith(text, "0")
    return {".": np.ones(len(cells), bool), ",": (point < 0) | grouped}


class Cells(NamedTuple):
    """A column's distinct cells, and which of them are numbers under each decimal mark.

    `distinct` are the cells as they were written, and `digits` the same without bounds and units.
    """

    name: str
    lines: pd.Index
    codes: IntArray
    distinct: np.ndarray
    missing: BoolArray
    valid: dict[str, BoolArray]
    digits: np.ndarray
    sides: IntArray
    units: np.ndarray

    @classmethod
    def of(cls, name: str, column: pd.Series) -> Cells:
        codes, distinct = pd.factorize(column.to_numpy(dtype=object))
        size = len(distinct)
        joined = "\n".join(distinct) + "\n"
        # Serial numbers such as U1047 are many, and are told by their first letter.
        first = distinct.astype("U1")
        worded = np.strings.isalpha(first) & ~np.isin(first, list("iInNP"))
        valid = _validity(distinct, joined, worded)
        missing, digits = np.zeros(size, bool), distinct.copy()
        sides, units = np.zeros(size, np.intp), np.full(size, "", object)
        others = ~(valid["."] | valid[","])
        for i in np.flatnonzero(others & ~worded):
            missing[i] = is_missing(distinct[i])
            if parts := quantity(distinct[i]):
                digits[i], sides[i], units[i] = parts
                for mark, pattern in _WITH_MARK.items():
                    valid[mark][i] = bool(pattern.fullmatch(parts.number))
        if "+\n" in joined:
            sides[~others] = [cell.endswith("+") for cell in distinct[~others]]
        return cls(name, column.index, codes, distinct, missing, valid, digits, sides, units)

    @property
    def is_number(self) -> BoolArray:
        """Under either decimal mark, and with any bound or unit."""
        return self.valid["."] | self.valid[","]

    def mostly(self, chosen: BoolArray) -> bool:
        """Whether these are at least half of the cells that hold anything."""
        return bool(2 * chosen[self.codes].sum() >= (~self.missing)[self.codes].sum())

    @property
    def numeric(self) -> bool:
        """Whether the column is meant as numbers, and not as labels such as "2 ply" or "<5"."""
        if self.mostly(self.is_number & (self.digits == self.distinct)):
            return True
        kinds = {unit.kind if (unit := unit_of(word)) else word for word in set(self.units) - {""}}
        measured = (self.is_number & (self.sides == 0)).any()
        return bool(measured and len(kinds) < 2 and (self.is_number | self.missing).all())

    @property
    def marks(self) -> list[str]:
        """The decimal marks under which every number reads."""
        return [mark for mark, valid in self.valid.items() if (valid == self.is_number).all()]

    @property
    def commoner_mark(self) -> str:
        return max(self.valid, key=lambda mark: self.valid[mark].sum())

    def first(self, chosen: BoolArray) -> str:
        row = np.argmax(chosen[self.codes])
        return f"{as_shown(self.distinct[self.codes[row]])[:40]!r} (line {self.lines[row]})"

    def decimal_mark(self, of_file: Callable[[], str | None], delimiter: str | None) -> str:
        """`of_file` finds the mark of the other columns, and is called only if this is unclear."""
        marks = self.marks
        if not marks:
            point, comma = (self.first(self.valid[a] & ~self.valid[b]) for a, b in (".,", ",."))
            raise DataError(f"{self.name!r} holds both {point} and {comma}. Use one decimal mark.")
        if len(marks) == 1:
            return marks[0]
        # What is left is like 1.234, which is one or a thousand.
        unclear = np.array(["." in cell or "," in cell for cell in self.digits], dtype=bool)
        unclear &= self.valid["."]
        if mark := of_file() if unclear.any() else ".":
            return mark
        sign = "," if "," in self.digits[unclear][0] else "."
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

    def refuse(self, wrong: BoolArray, complaint: str) -> None:
        """Raise for the first of these distinct cells, if any. `complaint` says what it is not."""
        if not wrong.any():
            return
        row = int(np.argmax(wrong[self.codes]))
        advice: str = "Correct it (a suspension is written 250+)"
        if self.lines[row] == 1:
            advice += ", or give the line of names with " + file_option("header")
        elif len(self.codes) - row <= min(CLOSING_ROWS, row):
            advice += ", or leave out closing rows with " + file_option("footer")
        holds = "numbers, but also" if self.is_number.any() else "text such as"
        problem = f"{self.name!r} holds {holds} {self.first(wrong)}, which is not {complaint}. "
        raise DataError(problem + advice + "." + FOR_LABELS)

    def values(self, mark: str) -> FloatArray:
        """Each row's number, without its bound or its unit."""
        self.refuse(~self.is_number & ~self.missing, "a number")
        self.refuse(~self.valid[mark] & ~self.missing, f"one with {mark!r} as the decimal mark")
        return self.numbers_or_nan(mark)

    def numbers_or_nan(self, mark: str) -> FloatArray:
        """The same, with NaN for a cell that is no number."""
        cells = np.where(self.valid[mark], self.digits, "nan")
        plain = str.maketrans(dict.fromkeys(_GROUPS + ".,") | {mark: ".", "−": "-"})
        joined = ("\n".join(cells) + "\n").translate(plain).replace("+\n", "\n")
        return np.array(joined.split(), dtype=float)[self.codes]

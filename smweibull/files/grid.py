"""The grid of text cells that every format is read into, and tests of what a cell holds."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.errors import DataError
from smweibull.files.dates import is_date
from smweibull.files.numbers import is_missing, is_number, quantity

TOP_ROWS = 100  # rows in which the header is sought
UNSTORED = "#FORMULA!"  # stands for a workbook's formula that has no stored value

# What starts like a number, or is a spreadsheet's error, was meant as a value and is not a name.
_MISTYPED_VALUE = re.compile(
    r"(?:[<>~≈=+-]*|(?i:ca\.?|circa|about|approx\.?|over|under|(?:more|less) than))\s*\d\S*"
    r"|#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|FORMULA!|#{2,})"
)


class Grid(NamedTuple):
    """Every cell of a file as text, indexed by line number. A workbook has no delimiter."""

    cells: pd.DataFrame
    delimiter: str | None = None
    cells_per_line: Mapping[int, int] = {}  # of the top lines, counting empty cells
    hidden: frozenset[int] = frozenset()  # a sheet's hidden rows


def is_value(cell: str) -> bool:
    """Whether a cell is a number, with any bound or unit, or a date."""
    return is_number(cell) or quantity(cell) is not None or is_date(cell)


def has_value(cell: str) -> bool:
    """Whether a cell is a value, or was meant as one."""
    return is_value(cell) or bool(_MISTYPED_VALUE.fullmatch(cell))


def form_of(cell: str) -> str:
    """The pattern that labels of one series have in common: "A#" for both A1 and A12."""
    return "#" if is_number(cell) else re.sub(r"\d+", "#", cell)


def shares_text(cells: np.ndarray, others: np.ndarray) -> bool:
    """Whether a row has a word, such as a status or a lot, that others have in the same column."""
    return any(
        cell in column and not (has_value(cell) or is_missing(cell))
        for cell, column in zip(cells, others.T, strict=True)
    )


def refuse_formulas(cells: pd.DataFrame) -> None:
    if (unstored := (cells == UNSTORED).any(axis=1)).any():
        raise DataError(
            f"Row {unstored.idxmax()} has a formula without a stored value, and formulas are never "
            "evaluated here. Open the workbook in a spreadsheet program and save it."
        )

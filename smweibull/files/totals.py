"""Closing rows that sum up the others, and would pass for one more unit."""

import re

import numpy as np
import pandas as pd

from smweibull.errors import DataError
from smweibull.files.numbers import Cells
from smweibull.remedies import file_option

_LAST = 8
_LABEL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|toplam|mean|average|avg|median|mittelwert|moyenne"
    r"|promedio|ortalama|std|stdev|standard dev\w*)\b",
    re.IGNORECASE,
)


def _sums_up(above: pd.Series, cell: str, apart: bool) -> bool:
    """Whether the cell is the sum of those above or, in a row that stands apart, their mean."""
    cells = Cells.of("", pd.Series([*above, cell]))
    for mark, valid in cells.valid.items():
        if not (valid | cells.missing).all():
            continue
        values = cells.values(mark)[0]
        values, last = values[:-1][np.isfinite(values[:-1])], values[-1]
        # Among few or repeated numbers, such as counts, a coincidence is too likely.
        if len(set(values)) < (3 if apart else 5):
            continue
        rounding = 0.51 * 10.0 ** -len(cell.partition(mark)[2]) if mark in cell else 0.0
        slack = rounding + 1e-9 * abs(last)
        if abs(last - values.sum()) <= slack or (apart and abs(last - values.mean()) <= slack):
            return True
    return False


def refuse_totals(body: pd.DataFrame) -> None:
    filled = (body != "").to_numpy()
    for i in range(max(1, len(body) - _LAST), len(body)):
        row, lines = body.iloc[i], body.index
        first = int(filled[i].argmax())
        labelled = _LABEL.match(row.iloc[first]) and not any(
            map(_LABEL.match, body.iloc[:i, first].iloc[-1000:])
        )
        gap = lines[i] - lines[i - 1] > 1 and lines[i - 1] - lines[0] < i
        apart = bool(gap or (filled[:i].all(axis=0) & ~filled[i]).any())
        worth_adding = apart or (i == len(body) - 1 and i < 10_000)
        if labelled or (
            worth_adding and any(_sums_up(body[j].iloc[:i], cell, apart) for j, cell in row.items())
        ):
            raise DataError(
                f"Line {lines[i]} looks like a total or an average. Set "
                + file_option("footer")
                + f": {len(body) - i} to end the data above it, or 0 if it is data."
            )

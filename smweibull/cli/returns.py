"""--returns: a table of warranty returns, with a row for each shipment."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smweibull.cli.ages import plain_numbers
from smweibull.cli.names import find
from smweibull.cli.source import Ledger
from smweibull.data.field import from_returns
from smweibull.errors import DataError
from smweibull.files.table import TextTable
from smweibull.words import words_in


def _periods(table: TextTable, shipped: str) -> list[str]:
    after = table.cells.columns[table.cells.columns.get_loc(shipped) + 1 :]
    counts = [n for n in after if table.column(n).is_number.any() and "total" not in words_in(n)]
    # A blank column before the last of these is a period too.
    within = after[: after.get_loc(counts[-1]) + 1] if counts else []
    return [name for name in within if name in counts or table.column(name).missing.all()]


def read_returns(ledger: Ledger, given: str) -> pd.DataFrame:
    """A model's columns. An interval from age 0 has no lower end."""
    table, shipped = ledger.table, find(given, ledger.table)
    if not (periods := _periods(table, shipped)):
        raise DataError(f"No numbers follow {shipped!r}. --returns names the units shipped.")
    names = table.shown(table.cells.columns[0])
    rows = pd.Index(names) if names.name != shipped and names.is_unique else table.cells.index
    counts = pd.DataFrame({name: table.numbers(name) for name in [shipped, *periods]}, rows)
    for name in counts:
        ledger.use(name, "returns", "units shipped" if name == shipped else "")
    ages = from_returns(counts[shipped], counts[periods])
    return ages.rename(columns={"time": "endog"}).replace({"endog": {0: np.nan}})


def refuse_unnamed(table: TextTable) -> None:
    """Counts that fill a triangle, beside larger ones, are no lives."""
    for shipped in table.cells.columns[:3] if 1 < len(table.cells) < table.cells.shape[1] else ():
        columns = [plain_numbers(table, name) for name in [shipped, *_periods(table, shipped)]]
        if len(columns) > 2 and not any(column is None for column in columns):
            units, *counts = np.nan_to_num(np.array(columns))
            triangle = not (np.triu(counts, 1).any() and np.triu(counts[::-1], 1).any())
            if triangle and (units >= sum(counts)).all():
                raise DataError(f"For warranty returns, give --returns {shipped}; else --time.")

"""Which rows a formula has no value for.

A gap in a column is not one in a term that deals with it, as ``x.fillna(0)``, ``x.notna()`` and
``mode == "wear"`` do.
"""

from __future__ import annotations

import ast
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy

from smweibull.data.columns import name_rows
from smweibull.data.containers import Raw
from smweibull.errors import DataError, DiagnosticWarning, caught_warnings, warn
from smweibull.formula import expressions
from smweibull.formula.factor import (
    Factor,
    Table,
    evaluate_part,
    fitted_factor,
    rows_of_table,
    same_values,
    values_of,
)
from smweibull.numerics.arrays import BoolArray
from smweibull.remedies import listed

_MOST_TRIED = 4  # columns with gaps, of which every subset is tried


class Gaps(NamedTuple):
    """The rows in which an expression has no value."""

    causes: dict[str, BoolArray]  # by the name of the column, or else of the term
    skipped: BoolArray | None = None  # those that must be left out before it can be computed


def has_gaps(value: Raw) -> BoolArray:
    """The rows of a column, or of a matrix, that hold a missing value."""
    if isinstance(value, pd.Series) and isinstance(value.dtype, np.dtype):
        return pd.isna(value.to_numpy())
    missing = pd.isna(value if isinstance(value, pd.Series) else values_of(value))
    return np.asarray(missing).reshape(len(missing), -1).sum(axis=1) > 0


def _gaps_by_column(inputs: Table) -> dict[str, BoolArray]:
    return {name: gaps for name, value in inputs.items() if (gaps := has_gaps(value)).any()}


def _subsets(names: list[str]) -> Iterable[tuple[str, ...]]:
    """The subsets of some columns, smallest first. Of many columns, only none and all."""
    sizes = range(len(names) + 1) if len(names) <= _MOST_TRIED else (0, len(names))
    return (subset for size in sizes for subset in itertools.combinations(names, size))


def term_gaps(
    factor: Factor,
    table: Table,
    variables: Mapping[str, object],
    evaluate: Callable[[Table], Raw],
) -> Gaps:
    """Find the rows in which an expression has no value, by computing it.

    It is computed from all rows if possible, so that a lag is that of the row before. If a gap
    makes it fail, or makes its whole result missing, it is computed again without the incomplete
    rows of as few columns as will do. NaN from arithmetic on complete rows, such as the log of a
    negative number, is not a gap: that is refused later.
    """
    inputs = factor.inputs(table)
    column_gaps = _gaps_by_column(inputs)
    row_by_row = expressions.is_row_by_row(factor.tree, variables)
    if factor.code.isidentifier() or not inputs or (row_by_row and not column_gaps):
        return Gaps(column_gaps)
    no_rows = np.zeros(len(next(iter(inputs.values()))), dtype=bool)
    incomplete = np.any([no_rows, *column_gaps.values()], axis=0)
    # A table from the caller's variables may have gaps in columns that are never read.
    columns = [name for name in column_gaps if not isinstance(inputs[name], pd.DataFrame)]
    for subset in _subsets(columns):
        skipped = np.any([no_rows, *(column_gaps[name] for name in subset)], axis=0)
        try:
            with caught_warnings():
                no_value = has_gaps(evaluate(rows_of_table(inputs, ~skipped)))
        except (patsy.PatsyError, TypeError, ValueError):
            continue
        if len(no_value) != np.count_nonzero(~skipped):
            continue
        if no_value.all() and len(subset) < len(columns):
            continue
        missing = skipped.copy()
        missing[~skipped] = no_value & incomplete[~skipped] if row_by_row else no_value
        causes = {name: gaps & missing for name, gaps in column_gaps.items()}
        return Gaps({factor.code: missing & ~incomplete} | causes, skipped if subset else None)
    causes = {name: column_gaps[name] for name in columns}
    return Gaps(causes, np.any(list(causes.values()), axis=0) if causes else None)


def check_skipping(
    factor: Factor, table: Table, variables: Mapping[str, object], skipped: BoolArray | None
) -> None:
    """Check that skipping rows is harmless, by whether the order of the others matters.

    A lag, which shows by the rows that it leaves empty, is refused. A running sum or a filter may
    be meant to pass over gaps, and so gets a warning.
    """
    if skipped is None or skipped.all() or expressions.is_row_by_row(factor.tree, variables):
        return
    inputs, variables = factor.inputs(table), dict(variables)
    complete, rows = rows_of_table(inputs, ~skipped), int(np.count_nonzero(~skipped))
    # Its summaries are held fixed, since the rounding of a mean depends on the order too.
    tree = fitted_factor(factor, complete, variables, rows).tree
    order = np.random.default_rng(0).permutation(rows)
    value = values_of(evaluate_part(tree, complete, variables))
    shuffled = values_of(evaluate_part(tree, rows_of_table(complete, order), variables))
    if len(value) != rows or len(shuffled) != rows:
        return  # it cannot be computed at all, which is refused later
    value = value[order]
    present = ~(has_gaps(value) & has_gaps(shuffled))
    if not present.any() or same_values(shuffled[present], value[present]):
        return
    names = [name for name, gaps in _gaps_by_column(inputs).items() if (gaps & skipped).any()]
    message = (
        f"{factor.code!r} can be computed only without the rows that lack {listed(names, 'or')}, "
        "but depends on the order of the rows, so it reaches across those gaps. Use functions "
        "that allow for gaps, such as x.median() for np.median(x), or compute the column before "
        "fitting."
    )
    if has_gaps(value).any():
        raise DataError(message)
    warn(message, DiagnosticWarning)


def warn_of_hidden_gaps(
    factor: Factor,
    table: Table,
    variables: Mapping[str, object],
    labels: pd.Index,
    kept: BoolArray | None = None,
    status: ast.expr | None = None,
) -> None:
    """Warn where a test such as ``x > 3`` is False only because x is missing."""
    for node in expressions.compared_operands(factor.tree, status):
        inputs = factor.inputs(table)
        if expressions.is_row_by_row(node, variables) and not _gaps_by_column(inputs):
            continue
        value = evaluate_part(node, rows_of_table(inputs), variables)
        if np.shape(value)[:1] != (len(labels),):
            continue
        if (gaps := has_gaps(value) if kept is None else has_gaps(value) & kept).any():
            name = ast.unparse(node)
            warn(
                f"{name!r} is missing in {name_rows(gaps, labels)}, but {factor.code!r} still has "
                "a value there, as a comparison is always True or False. Leave those rows out, or "
                f"say what they mean with {name}.fillna(...).",
                DiagnosticWarning,
            )

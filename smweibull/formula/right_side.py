"""The right side of a formula: its matrix, and how to build that again for new rows."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import patsy

from smweibull.data.columns import column_of
from smweibull.data.containers import Raw
from smweibull.errors import DataError
from smweibull.formula import column_types, patsy_state
from smweibull.formula.expressions import is_row_by_row, names_in, names_of, tree_of
from smweibull.formula.factor import (
    Factor,
    Table,
    depends_on_dropped_rows,
    factors_of,
    fewest_columns,
    fitted_factor,
    formula_errors,
    has_levels,
    reads_other_rows,
    rows_of_table,
    rows_of_value,
    values_of,
    warn_of_logical_arithmetic,
)
from smweibull.formula.gaps import term_gaps, warn_of_hidden_gaps
from smweibull.formula.r_syntax import with_columns_quoted
from smweibull.limits import MOST_COLUMNS, MOST_VALUES
from smweibull.numerics.arrays import BoolArray, FloatArray
from smweibull.remedies import listed
from smweibull.saving import Record

# Missing values are dropped, and counted, before patsy runs. It must not drop any more.
_KEEP_ALL = patsy.NAAction(on_NA="raise", NA_types=[])
_DEPENDS_ON_OTHER_ROWS = (
    "A term of the formula depends on the other rows, as x.rank() does, so it would mean something "
    "else for new ones. Write center(x), standardize(x) or a summary such as x.median(), which "
    "remember the fitted data, or compute the column before fitting."
)


class _SizeCheck:
    """Called with each factor's value, it refuses a huge matrix before patsy builds it."""

    def __init__(self, terms: list[patsy.Term], rows: int) -> None:
        self.terms = terms
        self.rows = rows
        self.widths: dict[Factor, int] = {}
        self.levels: dict[Factor, int] = {}

    def _by_term(self, counts: dict[Factor, int]) -> list[int]:
        return [math.prod(counts.get(factor, 1) for factor in term.factors) for term in self.terms]

    def __call__(self, factor: Factor, value: Raw) -> None:
        self.widths[factor] = fewest_columns(value)
        if has_levels(value):
            self.levels[factor] = self.widths[factor] + 1
        sizes = self._by_term(self.widths)
        total = sum(sizes)
        # With the terms within it, an interaction has a column for each combination of levels.
        combinations = self._by_term(self.levels)
        if total <= MOST_COLUMNS and max(combinations) > total:
            sizes, total = combinations, max(combinations)
        if total > MOST_COLUMNS or total * self.rows > MOST_VALUES:
            largest = self.terms[sizes.index(max(sizes))]
            limit = min(MOST_COLUMNS, MOST_VALUES // self.rows)
            raise DataError(
                f"The term {largest.name()!r} makes {max(sizes):,} columns or more, and the limit "
                f"is {limit:,} in all. Check that it is no serial number, and no number stored as "
                "text. Or merge its levels."
            )


class Rows(NamedTuple):
    """A right side's data, before and after the incomplete rows are dropped."""

    whole: Table  # every row, from which the terms are computed
    kept: BoolArray | None  # None if no row is dropped
    fitted: Table  # the kept rows, from `rows_of_table`
    length: int  # the number of kept rows
    skipped: Mapping[str, BoolArray | None]  # by its code, the rows that a factor cannot take

    def for_factor(self, factor: Factor) -> tuple[Table, BoolArray]:
        """The rows that a factor is computed from, and which of them are fitted."""
        if self.kept is None or factor.code.isidentifier():
            return self.fitted, np.ones(self.length, dtype=bool)
        if (skipped := self.skipped[factor.code]) is None:
            return rows_of_table(factor.inputs(self.whole)), self.kept
        return rows_of_table(factor.inputs(self.whole), ~skipped), self.kept[~skipped]


class FittedMatrix(NamedTuple):
    """A right side with its fitted rows' matrix."""

    side: RightSide
    matrix: FloatArray
    # By their codes, the values of the expressions that read other rows, as a lag does. They cannot
    # be computed again from the fitted rows.
    values: dict[str, np.ndarray]


def is_recorded(factor: Factor, covariates: pd.DataFrame) -> bool:
    """Whether a sample's covariates hold this factor's value, from `FittedMatrix.values`."""
    return factor.code in covariates and factor.code not in factor.names


def _learn_before_dropping(
    factor: Factor, whole: Table, kept: BoolArray, fitted: Table, variables: Mapping[str, object]
) -> dict[str, Raw]:
    """Fit a factor's transforms to all rows, including those that are then dropped.

    If the kept rows alone would give another value, the right one is returned under the factor's
    key.
    """
    if kept.all():
        return {}
    state = factor.learn(whole, variables)
    if is_row_by_row(factor.tree, variables):
        return {}
    try:
        value = factor.computed(state, whole, keep_categories=True)
    except patsy.PatsyError:
        if reads_other_rows(factor, state, fitted):
            raise
        return {}  # it fails only in rows that are dropped, and the others do not need them
    if len(values_of(value)) != len(kept):
        return {}
    value = rows_of_value(value, kept)
    return {factor.key: value} if depends_on_dropped_rows(value, factor, state, fitted) else {}


@dataclass(frozen=True)
class RightSide:
    """A fitted right side. It reads `columns` from the data, and `variables` from the caller."""

    info: patsy.DesignInfo
    columns: list[str]
    variables: dict[str, object]
    types: dict[str, Record]  # of the columns, as they were fitted
    row_by_row: bool = True  # False if a term such as x.rank() looks at other rows

    @classmethod
    def build(
        cls, terms: list[patsy.Term], rows: Rows, variables: dict[str, object]
    ) -> FittedMatrix:
        """Compute the terms from all rows, and find their levels in the fitted ones."""
        operands, functions = names_in(terms)
        table = {name: rows.fitted[name] for name in operands if name in rows.fitted}
        variables = {name: variables[name] for name in operands + functions if name in variables}
        factor_rows = {factor: rows.for_factor(factor) for factor in factors_of(terms)}
        factors = {
            factor: fitted_factor(factor, whole, variables, len(kept))
            for factor, (whole, kept) in factor_rows.items()
        }
        terms = [patsy.Term([factors[factor] for factor in term.factors]) for term in terms]
        variables = {name: value for name, value in variables.items() if name not in table}
        table = {k: v for k, v in table.items() if any(k in f.names for f in factors.values())}
        check_size = _SizeCheck(terms, rows.length)
        data = dict(table)
        with formula_errors(), ExitStack() as fitting:
            for factor, (whole, kept) in zip(factors.values(), factor_rows.values(), strict=True):
                data |= _learn_before_dropping(factor, whole, kept, table, variables)
                fitting.enter_context(factor.being_fitted(check_size))
            environment = patsy.EvalEnvironment([variables])
            (info,) = patsy.design_matrix_builders([terms], lambda: [data], environment, _KEEP_ALL)
            types = {name: column_types.description(value) for name, value in table.items()}
            side = cls(info, list(table), variables, types)
            matrix = side._evaluate(data, rows.length)
        values = {
            factor.code: values_of(factor.eval(info.factor_infos[factor].state, data))
            for factor in side._reading_other_rows(data)
        }
        single_columns = {
            code: cells[:, 0].copy() for code, cells in values.items() if cells.shape[1] == 1
        }
        return FittedMatrix(replace(side, row_by_row=not values), matrix, single_columns)

    def _reading_other_rows(self, table: Table) -> list[Factor]:
        return [
            factor
            for factor, factor_info in self.info.factor_infos.items()
            if not is_row_by_row(factor.tree, self.variables)
            and (factor.key in table or reads_other_rows(factor, factor_info.state, table))
        ]

    def checked_on(self, table: Table) -> RightSide:
        """The same right side, with `row_by_row` tested on these fitted rows."""
        return replace(self, row_by_row=self.row_by_row and not self._reading_other_rows(table))

    @property
    def names(self) -> list[str]:
        return list(self.info.column_names)

    @property
    def levels(self) -> dict[str, tuple[object, ...]]:
        """The levels of each categorical factor, by its code."""
        factors = self.info.factor_infos.items()
        return {
            f.code: factor_info.categories
            for f, factor_info in factors
            if factor_info.type == "categorical"
        }

    @property
    def categorical(self) -> list[str]:
        """The columns that go into factors."""
        factors = [
            f
            for f, factor_info in self.info.factor_infos.items()
            if factor_info.type == "categorical"
        ]
        codes = (with_columns_quoted(factor.code, self.columns) for factor in factors)
        return names_of(map(tree_of, codes))[0]

    @property
    def lost(self) -> list[patsy_state.UnrestoredVariable]:
        """The caller's variables that could not be restored from a saved model."""
        return [
            value
            for value in self.variables.values()
            if isinstance(value, patsy_state.UnrestoredVariable)
        ]

    def _check_restored(self) -> None:
        for variable in self.lost:
            variable.refuse()

    def record(self) -> Record:
        variables = {name: patsy_state.freeze(value) for name, value in self.variables.items()}
        return {
            "info": patsy_state.flatten(self.info),
            "columns": self.columns,
            "variables": variables,
            "types": self.types,
            "row_by_row": self.row_by_row,
        }

    @classmethod
    def from_record(cls, state: Record) -> Self:
        variables = {name: patsy_state.thaw(name, v) for name, v in state["variables"].items()}
        info = patsy_state.rebuild(state["info"], variables)
        return cls(info, state["columns"], variables, state["types"], state["row_by_row"])

    def _evaluate(self, table: Table, rows: int) -> FloatArray:
        if not self.info.factor_infos:
            return np.ones((rows, len(self.names)))
        try:
            with formula_errors():
                matrix = np.asarray(patsy.build_design_matrices([self.info], table, _KEEP_ALL)[0])
        except AttributeError:  # patsy fails while wording its own error for text among numbers
            raise DataError(
                f"One of {listed(self.columns)} holds text where the model was fitted to numbers. "
                "Convert it with pd.to_numeric."
            ) from None
        if len(matrix) != rows:
            raise DataError(
                f"The formula's terms have {len(matrix):,} rows, but the data have {rows:,}. "
                "Put every covariate in the DataFrame."
            )
        return matrix

    def _as_fitted(self, frame: pd.DataFrame) -> Table:
        return {
            name: column_types.as_fitted(column_of(frame, name), self.types.get(name))
            for name in self.columns
        }

    def value_of(self, factor: Factor, frame: pd.DataFrame) -> Raw:
        """The value of one of its expressions in the fitted rows."""
        self._check_restored()
        if is_recorded(factor, frame):
            return frame[factor.code].to_numpy()
        with formula_errors():
            return factor.eval(
                self.info.factor_infos[factor].state, rows_of_table(self._as_fitted(frame))
            )

    def reference_of(self, factor: Factor) -> object:
        """The level of a factor that its contrasts leave at zero or, failing that, the first."""
        subterms = (subterm for coded in self.info.term_codings.values() for subterm in coded)
        matrices = (
            subterm.contrast_matrices[factor].matrix
            for subterm in subterms
            if factor in subterm.factors
        )
        zero_rows = next((~m.any(axis=1) for m in matrices if not m.any(axis=1).all()), [True])
        return self.info.factor_infos[factor].categories[np.argmax(zero_rows)]

    def matrix_with(
        self,
        frame: pd.DataFrame,
        values: Mapping[str, np.ndarray],
        fitted: pd.DataFrame,
        moved: Collection[str],
    ) -> FloatArray:
        """The fitted rows' matrix, with the `moved` columns and the `values` of some expressions.

        Factors keep the levels that they have in the `fitted` columns.
        """
        table = rows_of_table(self._as_fitted(frame))
        for factor, factor_info in self.info.factor_infos.items():
            if factor.code in values:
                table[factor.key] = values[factor.code]
            elif is_recorded(factor, frame) and any(name in moved for name in factor.names):
                raise DataError(_DEPENDS_ON_OTHER_ROWS)
            elif factor_info.type == "categorical" or is_recorded(factor, frame):
                table[factor.key] = self.value_of(factor, fitted)
            elif not self.row_by_row and not is_row_by_row(factor.tree, self.variables):
                raise DataError(_DEPENDS_ON_OTHER_ROWS)
        return self._evaluate(table, len(frame))

    def matrix(self, frame: pd.DataFrame) -> FloatArray:
        """The matrix for new rows; NaN in those that a term has no value for."""
        if absent := [name for name in self.columns if name not in frame]:
            raise DataError(f"To predict, the new data need the column {listed(absent)}.")
        self._check_restored()
        if not self.row_by_row:
            raise DataError(_DEPENDS_ON_OTHER_ROWS)
        table = self._as_fitted(frame)
        if not len(frame):
            return np.empty((0, len(self.names)))
        complete = np.ones(len(frame), dtype=bool)
        for factor, factor_info in self.info.factor_infos.items():
            evaluate = partial(factor.eval, factor_info.state)
            for gaps in term_gaps(factor, table, self.variables, evaluate).causes.values():
                complete &= ~gaps
        matrix = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            table = rows_of_table(table, complete)
            matrix[complete] = self._evaluate(table, int(complete.sum()))
            if self._reading_other_rows(table):
                raise DataError(_DEPENDS_ON_OTHER_ROWS)
            for factor in self.info.factor_infos:
                warn_of_hidden_gaps(factor, table, self.variables, frame.index[complete])
                warn_of_logical_arithmetic(factor, table, self.variables)
        return matrix

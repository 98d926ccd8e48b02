"""The right side of a formula: its matrix, and how to build that again for new rows."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import patsy

from smweibull.data.columns import Cells, Raw, at_positions, refuse_dates
from smweibull.errors import DataError
from smweibull.formula import patsy_state
from smweibull.numerics.arrays import BoolArray, FloatArray
from smweibull.remedies import listed
from smweibull.saving import Record

# Missing values are dropped, and counted, before patsy runs. It must not drop any more.
_KEEP_ALL = patsy.NAAction(on_NA="raise", NA_types=[])


@contextmanager
def formula_errors() -> Iterator[None]:
    """Report patsy's complaints as the library's own."""
    try:
        yield
    except patsy.PatsyError as error:
        if isinstance(error.__cause__, DataError):
            raise error.__cause__ from None
        name = getattr(error.__cause__, "name", None) or ""
        hint = f"Import NumPy, and write np.{name}. " if hasattr(np, name) else ""
        raise DataError(f"The formula cannot be evaluated. {hint}{error}") from error


def names_in(terms: list[patsy.Term]) -> tuple[list[str], list[str]]:
    """The names that terms use as values, and those that they call."""
    values: dict[str, None] = {}
    called: dict[str, None] = {}
    for factor in (factor for term in terms for factor in term.factors):
        try:
            nodes = list(ast.walk(ast.parse(factor.code.strip(), mode="eval")))
        except SyntaxError:
            raise DataError(
                f"{factor.code!r} is not an expression. For a column whose name has spaces or "
                'signs in it, write Q("the name").'
            ) from None
        functions = [node.func for node in nodes if isinstance(node, ast.Call)]
        for node in nodes:
            is_xor = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)
            if is_xor and isinstance(getattr(node, "right", None), ast.Constant | ast.UnaryOp):
                raise DataError(f"In {factor.code!r}, ^ is Python's exclusive or. A power is **.")
            if isinstance(node, ast.Name):
                (called if node in functions else values)[node.id] = None
            elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q":
                values |= {str(a.value): None for a in node.args if isinstance(a, ast.Constant)}
    return list(values), list(called)


def has_gaps(value: Cells) -> BoolArray:
    """The rows of a column, or of a matrix, that hold a missing value."""
    gaps = np.asarray(pd.isna(value))
    return np.asarray(gaps.any(axis=1)) if gaps.ndim > 1 else gaps


def plain(value: Raw, keep_categories: bool = True) -> Cells:
    """A column without missing values, in a type that patsy can read."""
    if not isinstance(value, pd.Series):
        return value
    value = value.reset_index(drop=True)
    if isinstance(value.dtype, pd.CategoricalDtype) and keep_categories:
        return value.cat.remove_unused_categories()
    if value.dtype.kind in "mM" or (isinstance(value.dtype, np.dtype) and value.dtype != object):
        return value
    cells = value.astype(object).infer_objects()
    return cells if isinstance(cells.dtype, np.dtype) else cells.astype(object)


@dataclass(frozen=True)
class RightSide:
    """A fitted right side. It reads `columns` from the data, and `variables` from the caller."""

    info: patsy.DesignInfo
    columns: list[str]
    variables: dict[str, object]
    row_by_row: bool = True  # False if a term such as x - x.mean() looks at other rows

    @classmethod
    def build(
        cls,
        terms: list[patsy.Term],
        data: Mapping[str, Cells],
        variables: dict[str, object],
        rows: int,
    ) -> tuple[RightSide, FloatArray]:
        names = names_in(terms)
        columns = [name for name in names[0] if name in data]
        variables = {name: variables[name] for part in names for name in part if name in variables}
        table = {name: plain(data[name]) for name in columns}
        environment = patsy.EvalEnvironment([variables])
        with formula_errors():
            _refuse_dates(terms, table, environment)
            (info,) = patsy.design_matrix_builders([terms], lambda: [table], environment, _KEEP_ALL)
        side = cls(info, columns, variables)
        matrix = side._evaluate(table, rows)
        return replace(side, row_by_row=side._holds_alone(table, matrix)), matrix

    def _holds_alone(self, table: Mapping[str, Cells], matrix: FloatArray) -> bool:
        """Whether the first row and the last give the same terms without the others."""
        if all(factor.code.isidentifier() for factor in self.info.factor_infos):
            return True
        for rows in np.array([[0, 0], [-1, -1]]):
            alone = {name: plain(at_positions(v, rows), False) for name, v in table.items()}
            try:
                with warnings.catch_warnings(action="ignore"):
                    found = self._evaluate(alone, 2)
            except DataError:
                return False
            if not np.allclose(found, matrix[rows], 1e-9, 1e-12 * np.abs(matrix[rows]).max(), True):
                return False
        return True

    @property
    def names(self) -> list[str]:
        return list(self.info.column_names)

    @property
    def levels(self) -> dict[str, tuple[object, ...]]:
        """Of each factor, by its code."""
        factors = self.info.factor_infos.items()
        return {f.code: about.categories for f, about in factors if about.type == "categorical"}

    @property
    def categorical(self) -> list[str]:
        """The columns that go into factors."""
        factors = [f for f, about in self.info.factor_infos.items() if about.type == "categorical"]
        return names_in([patsy.Term(factors)])[0]

    def record(self) -> Record:
        variables = {name: patsy_state.freeze(value) for name, value in self.variables.items()}
        return {
            "info": patsy_state.flatten(self.info),
            "columns": self.columns,
            "variables": variables,
            "row_by_row": self.row_by_row,
        }

    @classmethod
    def from_record(cls, state: Record) -> Self:
        variables = {name: patsy_state.thaw(name, v) for name, v in state["variables"].items()}
        info = patsy_state.rebuild(state["info"], variables)
        return cls(info, state["columns"], variables, state["row_by_row"])

    def _evaluate(self, table: Mapping[str, Cells], rows: int) -> FloatArray:
        if not self.info.factor_infos:
            return np.ones((rows, len(self.names)))
        try:
            with formula_errors():
                matrix = np.asarray(patsy.build_design_matrices([self.info], table, _KEEP_ALL)[0])
        except AttributeError:  # patsy trips over its own message for text among numbers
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

    def matrix(self, frame: pd.DataFrame) -> FloatArray:
        """The matrix for new rows; NaN in those that lack a value."""
        if absent := [name for name in self.columns if name not in frame]:
            raise DataError(f"To predict, the new data need the column {listed(absent)}.")
        if not self.row_by_row:
            raise DataError(
                "A term of the formula depends on the other rows, as x - x.mean() does, so it "
                "would mean something else for new ones. Write center(x) or standardize(x), which "
                "remember the fitted data, or compute the column before fitting."
            )
        for variable in self.variables.values():
            if isinstance(variable, patsy_state.Lost):
                variable.refuse()
        complete = ~has_gaps(frame[self.columns])
        matrix = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            table = {
                name: plain(at_positions(frame[name], complete), keep_categories=False)
                for name in self.columns
            }
            matrix[complete] = self._evaluate(table, int(complete.sum()))
        return matrix


def _refuse_dates(
    terms: list[patsy.Term], table: Mapping[str, Cells], environment: patsy.EvalEnvironment
) -> None:
    """Dates may go into a term, as in ``I(end.dt.year)``, but must not come out of one."""
    dated = {
        name for name, value in table.items() if getattr(value, "dtype", np.dtype(int)).kind in "mM"
    }
    for factor in (factor for term in terms for factor in term.factors):
        term = patsy.Term([factor])
        if used := [name for name in names_in([term])[0] if name in dated]:
            state: dict[str, object] = {}
            if factor.memorize_passes_needed(state, environment):
                refuse_dates(table[used[0]], used[0])
            elif hasattr(value := factor.eval(state, table), "dtype"):
                refuse_dates(value, factor.code)

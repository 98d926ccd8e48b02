"""The variables behind a model's columns, and those columns when the variables are changed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy

from smweibull.data.sample import SIZE, Sample, regressors
from smweibull.errors import DataError
from smweibull.formula.factor import Factor, values_of
from smweibull.formula.right_side import RightSide, is_recorded
from smweibull.formula.specification import Specification
from smweibull.numerics.arrays import FloatArray


class Variable(NamedTuple):
    """A column of the data or of an array, or the value of one expression of a formula."""

    name: str
    values: np.ndarray  # in the fitted rows
    levels: Mapping[object, object] = {}  # of a factor, reference first: each one's value, by label
    column: str | None = None  # None for the value of an expression


def constant_column(specification: Specification, key: str = "exog") -> str | None:
    """The name of the intercept among some covariates; without the data, by its usual names."""
    names = specification.data.covariate_names.get(key, [])
    if names and (rows := getattr(specification.data, "rows", None)) is not None:
        columns = zip(names, rows.covariates[key].T, strict=True)
        return next((name for name, x in columns if x[0] == x[-1] and not np.ptp(x)), None)
    return next((name for name in names if name in ("Intercept", "const")), None)


def spans_constant(specification: Specification) -> bool:
    """Whether the scale has an intercept, if only as the sum of a factor's columns."""
    if "exog" not in specification.data.covariate_names or constant_column(specification):
        return True
    if (rows := getattr(specification.data, "rows", None)) is None:
        return False
    matrix, ones = rows.covariates["exog"], np.ones(rows.width)
    return np.allclose(matrix @ np.linalg.lstsq(matrix, ones)[0], ones)


def hides_intercept(specification: Specification) -> bool:
    """Whether other columns stand in for the intercept, as a dummy for every level does."""
    return (
        "exog" in specification.data.covariate_names
        and not constant_column(specification)
        and spans_constant(specification)
    )


def _array_variables(sample: Sample) -> list[Variable]:
    """The columns that vary, of a model that was given arrays."""
    variables: dict[str, Variable] = {}
    for key, names in regressors(sample.covariate_names).items():
        for name, column in zip(names, sample.rows.covariates[key].T, strict=True):
            known = variables.setdefault(name, Variable(name, column))
            if not np.array_equal(known.values, column):
                raise DataError(
                    f"The scale and the shape have different columns {name!r}. Rename one."
                )
    return [variable for variable in variables.values() if np.ptp(variable.values)]


class _Expression(NamedTuple):
    """One expression of a formula, with its right side and the data's columns that it reads."""

    side: RightSide
    factor: Factor
    columns: list[str]

    @property
    def info(self) -> patsy.FactorInfo:
        return self.side.info.factor_infos[self.factor]

    def as_variable(self, table: pd.DataFrame) -> Variable:
        """Its value in the fitted rows, which must be categorical or a single column."""
        values = values_of(self.side.value_of(self.factor, table))[:, 0]
        if self.info.type != "categorical":
            return Variable(self.factor.code, values.astype(float))
        reference = self.side.reference_of(self.factor)
        others = [level for level in self.info.categories if level != reference]
        return Variable(self.factor.code, values, {level: level for level in [reference, *others]})


def _grouping_columns(
    expressions: Mapping[str, _Expression], categorical: Mapping[str, Variable], table: pd.DataFrame
) -> dict[str, Variable]:
    """The columns whose values match the levels of a factor one to one, as g does in ``C(g)``."""
    grouping: dict[str, Variable] = {}
    for code, variable in categorical.items():
        _, factor, columns = expressions[code]
        if len(columns) != 1 or is_recorded(factor, table):
            continue
        column = table[columns[0]]
        if column.nunique() == len(variable.levels):
            value_at = dict(zip(variable.values.tolist(), column.tolist(), strict=True))
            levels = {level: value_at[level] for level in variable.levels}
            grouping.setdefault(column.name, Variable(code, column.to_numpy(), levels, column.name))
    return grouping


def _column_variable(table: pd.DataFrame, name: str) -> Variable:
    if table[name].dtype.kind in "iuf":
        return Variable(name, table[name].to_numpy(float), column=name)
    levels = {level: level for level in sorted(table[name].dropna().unique())}
    return Variable(name, table[name].to_numpy(), levels, name)


def variables_of(specification: Specification) -> list[Variable]:
    """The variables that a marginal effect can change, in the order of their first columns.

    An expression such as ``np.log(x)`` is a variable itself, unless x is also in another one or
    makes several columns. Then the expression cannot change alone, and x is the variable.
    """
    sample, formulas = specification.sample, specification.formulas
    if formulas is None:
        return _array_variables(sample)
    if not regressors(sample.covariate_names):
        return []
    table = _table(specification)
    expressions = {
        factor.code: _Expression(side, factor, [name for name in factor.names if name in table])
        for side in formulas.right_sides.values()
        for term in side.info.terms
        for factor in term.factors
    }
    categorical = {
        code: expression.as_variable(table)
        for code, expression in expressions.items()
        if expression.info.type == "categorical"
    }
    grouping = _grouping_columns(expressions, categorical, table)

    chosen: dict[str, Variable] = {}
    for code, expression in expressions.items():
        groups = [grouping[name] for name in expression.columns if name in grouping]
        chosen |= {variable.name: variable for variable in groups}
        other_columns = [name for name in expression.columns if name not in grouping]
        if expression.side is formulas.right_sides.get("offset") or not other_columns:
            continue
        read_elsewhere = set(_keyword_columns(specification).values())
        read_elsewhere.update(*(e.columns for other, e in expressions.items() if other != code))
        if code in categorical:
            if not groups:
                chosen[code] = categorical[code]
        elif expression.info.num_columns == 1 and read_elsewhere.isdisjoint(expression.columns):
            chosen[code] = expression.as_variable(table)
        else:
            chosen |= {name: _column_variable(table, name) for name in other_columns}
    return list(chosen.values())


def as_conditions(specification: Specification, table: pd.DataFrame) -> pd.DataFrame:
    """The covariates of `Sample.stack`, with a term such as a lag in place of its column.

    A row's own x says nothing of the x before it, so it cannot name that row's condition.
    """
    sample, formulas = specification.sample, specification.formulas
    if formulas is None or (covariates := sample.covariates) is None:
        return table
    sides = [side for key, side in formulas.right_sides.items() if key != "offset"]
    factors = [factor for side in sides for factor in side.info.factor_infos]
    recorded = [factor for factor in factors if is_recorded(factor, covariates)]
    still_read = {name for factor in factors if factor not in recorded for name in factor.names}
    replaced = {name for factor in recorded for name in factor.names} - still_read
    values = {f.code: covariates[f.code].to_numpy()[sample.stack_rows] for f in recorded}
    return table.drop(columns=[name for name in table if name in replaced]).assign(**values)


def _keyword_columns(specification: Specification) -> dict[str, str]:
    """The covariates that are also the offset or the size, which then change with them."""
    formulas = specification.formulas
    assert formulas is not None
    named = {"offset": formulas.offset_column, SIZE: specification.sample.size_column}
    return {key: name for key, name in named.items() if name and name in formulas.columns}


def _table(specification: Specification) -> pd.DataFrame:
    table = specification.sample.covariates
    assert specification.formulas is not None
    if table is None or not set(specification.formulas.columns) <= set(table):
        raise DataError(
            "Marginal effects need every covariate to be a column, but the formula reads a table "
            "or a matrix. Put its columns in the data."
        )
    return table


def covariates_with(
    specification: Specification, settings: Mapping[str, Variable]
) -> dict[str, FloatArray]:
    """The covariates of the fitted rows, with these variables at the `values` that they hold."""
    sample, formulas = specification.sample, specification.formulas
    if formulas is None:
        return {
            key: np.column_stack(
                [
                    settings[name].values if name in settings else column
                    for name, column in zip(names, sample.rows.covariates[key].T, strict=True)
                ]
            )
            for key, names in regressors(sample.covariate_names).items()
        }
    original = _table(specification)
    columns = {
        variable.column: variable for variable in settings.values() if variable.column is not None
    }
    with_levels = original.assign(
        **{name: pd.Series(v.values).infer_objects() for name, v in columns.items() if v.levels}
    )
    table = with_levels.assign(**{name: v.values for name, v in columns.items() if not v.levels})
    given = {
        name: variable.values for name, variable in settings.items() if variable.column is None
    }
    keys = [*regressors(sample.covariate_names)]
    # An offset that is a formula of the covariates moves with them.
    offset = formulas.right_sides.get("offset")
    if offset and set(offset.columns) & set(formulas.columns):
        keys.append("offset")
    matrices = {
        key: formulas.right_sides[key].matrix_with(table, given, with_levels, columns)
        for key in keys
    }
    for key, name in _keyword_columns(specification).items():
        values = table[[name]].to_numpy(float)
        matrices[key] = np.log(values) if key == SIZE else values
    return matrices

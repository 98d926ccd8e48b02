"""The variables behind a model's columns, and those columns when the variables are changed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.data.sample import SIZE, regressors
from smweibull.errors import DataError
from smweibull.formula.factor import Factor, values_of
from smweibull.formula.right_side import is_recorded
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


def variables_of(specification: Specification) -> list[Variable]:
    """In the order of their first columns.

    An expression such as ``np.log(x)`` is a variable itself, unless x is also in another one or
    makes several columns. Then nothing can move it alone, and x is the variable.
    """
    sample, formulas = specification.sample, specification.formulas
    found: dict[str, Variable] = {}
    if formulas is None:
        for key, names in regressors(sample.covariate_names).items():
            for name, column in zip(names, sample.rows.covariates[key].T, strict=True):
                if not np.array_equal(
                    found.setdefault(name, Variable(name, column)).values, column
                ):
                    raise DataError(
                        f"The scale and the shape have different columns {name!r}. Rename one."
                    )
        return [each for each in found.values() if np.ptp(each.values)]
    if not regressors(sample.covariate_names):
        return []
    table = _table(specification)
    factors = {
        factor.code: (side, factor, side.info.factor_infos[factor])
        for key, side in formulas.right_sides.items()
        for term in side.info.terms
        for factor in term.factors
    }
    reads = {code: _columns(factor, table) for code, (_, factor, _) in factors.items()}
    grouping: dict[str, Variable] = {}  # the columns whose values are the levels of a factor
    for code, (side, factor, about) in factors.items():
        if about.type == "categorical":
            values, first = values_of(side.value_of(factor, table))[:, 0], side.reference_of(factor)
            labels = (first, *(level for level in about.categories if level != first))
            found[code] = Variable(code, values, {level: level for level in labels})
            of_one_column = len(reads[code]) == 1 and not is_recorded(factor, table)
            if of_one_column and table[reads[code][0]].nunique() == len(labels):
                column = table[reads[code][0]]
                own = dict(zip(values.tolist(), column.tolist(), strict=True))
                levels = {level: own[level] for level in labels}
                grouping.setdefault(
                    column.name, Variable(code, column.to_numpy(), levels, column.name)
                )
    chosen: dict[str, Variable] = {}
    for code, (side, factor, about) in factors.items():
        others = {name for other, names in reads.items() if other != code for name in names}
        others.update(_keyword_columns(specification).values())
        chosen |= {grouping[name].name: grouping[name] for name in reads[code] if name in grouping}
        if side is formulas.right_sides.get("offset") or set(reads[code]) <= set(grouping):
            continue
        if about.type == "categorical":
            chosen |= {} if grouping.keys() & reads[code] else {code: found[code]}
        elif about.num_columns == 1 and not others.intersection(reads[code]):
            values = values_of(side.value_of(factor, table))[:, 0].astype(float)
            chosen[code] = Variable(code, values)
        else:
            for name in (name for name in reads[code] if name not in grouping):
                if table[name].dtype.kind in "iuf":
                    chosen[name] = Variable(name, table[name].to_numpy(float), column=name)
                else:
                    levels = {level: level for level in sorted(table[name].dropna().unique())}
                    chosen[name] = Variable(name, table[name].to_numpy(), levels, name)
    return list(chosen.values())


def as_conditions(specification: Specification, table: pd.DataFrame) -> pd.DataFrame:
    """The covariates of `Sample.stack`, with a term such as a lag in place of its column.

    A row's own x says nothing of the x before it, so cannot name its condition.
    """
    sample, formulas = specification.sample, specification.formulas
    if formulas is None or (covariates := sample.covariates) is None:
        return table
    sides = [side for key, side in formulas.right_sides.items() if key != "offset"]
    factors = [factor for side in sides for factor in side.info.factor_infos]
    recorded = [factor for factor in factors if is_recorded(factor, covariates)]
    own = {name for factor in factors if factor not in recorded for name in factor.names}
    replaced = {name for factor in recorded for name in factor.names} - own
    values = {f.code: covariates[f.code].to_numpy()[sample.stack_rows] for f in recorded}
    return table.drop(columns=[name for name in table if name in replaced]).assign(**values)


def _keyword_columns(specification: Specification) -> dict[str, str]:
    """The covariates that are also the offset or the size, which then move with them."""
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


def _columns(factor: Factor, table: pd.DataFrame) -> list[str]:
    return [name for name in factor.names if name in table]


def changed(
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
    columns = {each.column: each for each in settings.values() if each.column is not None}
    grouped = original.assign(
        **{name: pd.Series(v.values).infer_objects() for name, v in columns.items() if v.levels}
    )
    table = grouped.assign(**{name: v.values for name, v in columns.items() if not v.levels})
    given = {name: each.values for name, each in settings.items() if each.column is None}
    keys = [*regressors(sample.covariate_names)]
    # An offset that is a formula of the covariates moves with them.
    offset = formulas.right_sides.get("offset")
    if offset and set(offset.columns) & set(formulas.columns):
        keys.append("offset")
    matrices = {
        key: formulas.right_sides[key].matrix_with(table, given, grouped, columns) for key in keys
    }
    for key, name in _keyword_columns(specification).items():
        values = table[[name]].to_numpy(float)
        matrices[key] = np.log(values) if key == SIZE else values
    return matrices

"""From a formula and a DataFrame to a sample, with every row kept in step."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from smweibull.data import columns as cols
from smweibull.data import sample as door
from smweibull.data.censoring import Support
from smweibull.data.columns import Cells
from smweibull.data.containers import Raw, as_frame, column_behind, converted
from smweibull.data.modes import MOST_LABELS
from smweibull.data.sample import Sample, Source
from smweibull.data.subsets import select_subset
from smweibull.errors import DataError, check_choice
from smweibull.formula.column_types import plain
from smweibull.formula.expressions import compared, names_in, names_of, option_names
from smweibull.formula.factor import Factor, fitted_factor, formula_errors, rows_of_table, values_of
from smweibull.formula.gaps import term_gaps, warn_of_hidden_gaps
from smweibull.formula.right_side import RightSide
from smweibull.formula.specials import Specials, as_terms
from smweibull.formula.surv import Surv
from smweibull.numerics.arrays import BoolArray


@dataclass(frozen=True)
class Formulas:
    """What a model keeps of its formulas."""

    text: str
    shape_text: str | None
    right_sides: dict[str, RightSide]  # keyed "exog", "exog_shape" and, for offset(), "offset"
    offset_column: str | None  # the column that offset= named

    def gives_offset(self, rows: pd.DataFrame) -> bool:
        """Whether new rows have what their offset is made of."""
        if "offset" in self.right_sides:
            return set(self.right_sides["offset"].columns) <= set(rows)
        return self.offset_column in rows

    @property
    def columns(self) -> list[str]:
        """Those that the covariates are made of."""
        sides = (side for key, side in self.right_sides.items() if key != "offset")
        return list({name: None for side in sides for name in side.columns})

    def makes_levels(self, column: str) -> bool:
        return any(column in side.categorical for side in self.right_sides.values())


class Parsed(NamedTuple):
    """A formula's data, which a model takes in place of `endog`."""

    sample: Sample
    formulas: Formulas


def _per_row(value: Raw, length: int, may_be_list: bool) -> Cells | None:
    """One of the caller's variables, if it has a value for each row of the data."""
    if isinstance(value, list):
        flat = may_be_list and len(value) == length and all(map(pd.api.types.is_scalar, value))
        return pd.Series(value).to_numpy() if flat else None
    value = value if isinstance(value, Mapping | tuple) else converted(value)
    tabular = isinstance(value, np.ndarray | pd.Series | pd.DataFrame) and value.ndim > 0
    return value if tabular and len(value) == length else None


def _resolve(
    terms: list[patsy.Term], frame: pd.DataFrame, source: Source, namespace: Mapping[str, Raw]
) -> tuple[dict[str, Cells], dict[str, object]]:
    """Sort the names in a formula into per-row values, cut to the subset, and the caller's own."""
    values, called = names_in(terms)
    table = {}
    variables = {name: namespace[name] for name in called if callable(namespace.get(name))}
    for name in values:
        if name in frame.columns:
            table[name] = source.select(cols.column_of(frame, name), name)
            variables.pop(name, None)
        elif name in namespace:
            value = _per_row(namespace[name], source.length, name not in option_names(terms))
            variables[name] = namespace[name] if value is None else value
            if value is not None:
                table[name] = source.select(value, name)
        elif not hasattr(builtins, name) and not hasattr(patsy.builtins, name):
            odd = [c for c in frame.columns if name in str(c) and not str(c).isidentifier()]
            if odd:
                raise DataError(f'{name!r} is not a column. For {odd[0]!r}, write Q("{odd[0]}").')
            cols.column_of(frame, name)
    return table, variables


def _factors(terms: list[patsy.Term]) -> list[Factor]:
    given = dict.fromkeys(factor for term in terms for factor in term.factors)
    return [Factor(factor.code, origin=factor.origin) for factor in given]


def _response(
    description: patsy.ModelDesc, table: dict[str, Cells], variables: dict[str, object]
) -> dict[str, Cells]:
    terms = description.lhs_termlist
    if len(terms) != 1 or len(terms[0].factors) != 1:
        raise DataError(
            "The left side of the formula must be one column or one Surv(...), "
            "as in 'Surv(hours, failed) ~ 1'."
        )
    (factor,) = _factors(terms)
    readable = {name: plain(value) for name, value in table.items()}
    variables = {"Surv": Surv} | variables
    if callers := table.keys() & variables.keys():
        factor = fitted_factor(factor, readable, variables, len(table[callers.pop()]))
    with formula_errors():
        value = factor.learn_and_evaluate(readable, variables)
    if isinstance(value, Surv):
        return value.columns
    return {"endog": cols.as_vector(value, factor.code)}


_described = lru_cache(maxsize=64)(patsy.ModelDesc.from_formula)


def describe(formula: object, option: str) -> patsy.ModelDesc:
    if not isinstance(formula, str):
        raise TypeError(f"{option} must be a string, such as 'Surv(hours, failed) ~ volts'.")
    with formula_errors():
        return _described(formula)


def _sides(
    specials: Specials, others: Mapping[str, str | None], namespace: Mapping[str, Raw]
) -> dict[str, list[patsy.Term]]:
    """The terms of each matrix that is to be built."""
    sides = {"exog": specials.terms}
    for key, text in others.items():
        if text is not None:
            side = describe(text, option := key.removeprefix("exog_") + "_formula")
            if side.lhs_termlist:
                raise DataError(f"{option} has no left side: write it as '~ volts'.")
            if any(Specials.among(side.rhs_termlist, namespace)[1:]):
                raise DataError("strata(), cluster() and offset() belong in the main formula.")
            sides[key] = side.rhs_termlist
    if specials.offset:
        sides["offset"] = as_terms([f"I({' + '.join(f'({code})' for code in specials.offset)})"])
    return sides


def _columns(
    response: Mapping[str, Cells],
    per_row: Mapping[str, object],
    frame: pd.DataFrame,
    source: Source,
) -> dict[str, cols.Column]:
    """Those of the left side, and of the keywords."""
    labels = source.index
    vectors = {key: cols.aligned(v, key, labels, len(labels)) for key, v in response.items()}
    ids = {}
    for key, value in per_row.items():
        value = door.for_every_row(key, value, len(frame))
        if key in vectors:
            raise DataError(f"{key!r} is given twice, in Surv(...) and by keyword. Keep one.")
        vector = (
            cols.column_of(frame, value) if isinstance(value, str) else cols.as_vector(value, key)
        )
        if key == "id":
            ids[key] = door.id_column(vector, source)
        else:
            vectors[key] = source.select(vector, cols.label(vector, key))
    return door.to_columns(vectors, labels) | ids


def _column_named(argument: object, frame: pd.DataFrame) -> str | None:
    """The column that a keyword names, or that it was given whole."""
    return argument if isinstance(argument, str) else column_behind(argument, [frame])


def _mode_column(
    response: Factor, table: Mapping[str, Cells], kept: BoolArray | None, suspended: BoolArray
) -> str | None:
    """As "mode" in ``Surv(hours, mode == "wear")``, if the suspensions differ in it."""
    arguments = getattr(response.tree, "args", [])
    if len(arguments) < 2 or isinstance(arguments[-1], ast.Name):
        return None
    of_ages = names_of(arguments[:-1])[0]
    read = [name for name in names_of(arguments[-1:])[0] if name in table and name not in of_ages]
    if len(read) != 1 or np.ndim(table[read[0]]) != 1:
        return None
    values = pd.Series(np.asarray(table[read[0]]))[slice(None) if kept is None else kept]
    return read[0] if 1 < values[suspended].nunique(dropna=False) <= MOST_LABELS else None


def parse(
    formula: str,
    data: Raw,
    subset: object,
    others: Mapping[str, str | None],
    per_row: Mapping[str, object],
    environment: patsy.EvalEnvironment,
    *,
    missing: str = "drop",
    support: Support = "positive",
) -> Parsed:
    """Apply the subset, drop incomplete rows jointly, and only then let patsy see the data.

    `others` are the formulas of other parameters, under keys such as "exog_shape".
    """
    check_choice("missing", missing, ("raise", "drop"))
    frame = as_frame(data)
    source = select_subset(frame, subset)
    door.check_not_empty(source)
    main = describe(formula, "formula")
    specials = Specials.among(main.rhs_termlist, environment.namespace)
    shape_text = specials.with_strata(others.get("exog_shape"))
    sides = _sides(specials, {**others, "exog_shape": shape_text}, environment.namespace)
    if specials.offset and "offset" in per_row:
        raise DataError("An offset is given twice, in offset(...) and by keyword. Keep one.")
    right = [term for terms in (*sides.values(), as_terms(specials.cluster)) for term in terms]
    left_table, left_variables = _resolve(main.lhs_termlist, frame, source, environment.namespace)
    table, variables = _resolve(right, frame, source, environment.namespace)

    labels = source.index
    columns = _columns(_response(main, left_table, left_variables), per_row, frame, source)

    gaps = {columns[key].name: mask for key, mask in door.missing_by_column(columns).items()}
    for factor in (factors := _factors(right)):
        evaluate = partial(factor.learn_and_evaluate, variables=variables)
        for name, mask in term_gaps(factor, table, variables, evaluate).items():
            gaps[name] = mask | gaps.get(name, False)
    kept = None
    if (incomplete := door.incomplete_rows(gaps, missing, labels)) is not None:
        source, columns = door.drop_rows(source, columns, incomplete, gaps)
        kept = ~incomplete
    table = rows_of_table(table, kept)
    for factor in factors:
        warn_of_hidden_gaps(factor, table, variables, source.index)
    if compared((response := _factors(main.lhs_termlist)[0]).tree):
        warn_of_hidden_gaps(response, rows_of_table(left_table, kept), left_variables, source.index)

    built, tables = {}, {}
    for key, terms in sides.items():
        built[key], matrix = RightSide.build(terms, table, variables, len(columns["endog"].values))
        tables[key] = matrix, built[key].names
    if specials.offset:
        if built["offset"].levels or len(built["offset"].names) > 1:
            raise DataError("offset() must hold one number for each row.")
        columns["offset"] = cols.Column("offset()", tables.pop("offset")[0][:, 0], source.index)
    sample = door.assemble(columns, tables, source, support)
    for factor in _factors(as_terms(specials.cluster)):
        with formula_errors():
            labels_in = values_of(factor.learn_and_evaluate(table, variables))
        if labels_in.shape != (sample.rows.width, 1):
            raise DataError("cluster() must hold one label for each row.")
        sample = replace(sample, clusters=pd.factorize(labels_in[:, 0])[0])
        if sample.episodes is not None:
            sample.episodes.check_constant(labels_in[:, 0], "cluster", source.index)
    sample = replace(
        sample,
        size_column=_column_named(per_row.get("size"), frame),
        mode_column=_mode_column(response, left_table, kept, sample.rows.ended[0] == 0),
    )
    formulas = Formulas(formula, shape_text, built, _column_named(per_row.get("offset"), frame))
    read = {name: table[name] for side in built.values() for name in side.columns}
    copies = {name: np.array(v) for name, v in read.items() if np.ndim(v) == 1}
    covariates = pd.DataFrame(copies, copy=False)
    return Parsed(replace(sample, covariates=covariates if len(covariates) else None), formulas)

"""From a formula and a DataFrame to a sample, with every row kept in step."""

from __future__ import annotations

import builtins
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from smweibull.data import columns as cols
from smweibull.data import sample as door
from smweibull.data.columns import Cells, Raw
from smweibull.data.sample import Sample, Source
from smweibull.errors import DataError, check_choice
from smweibull.formula.right_side import RightSide, formula_errors, has_gaps, names_in, plain
from smweibull.formula.surv import Surv


@dataclass(frozen=True)
class Formulas:
    """What a model keeps of its formulas."""

    text: str
    shape_text: str | None
    right_sides: dict[str, RightSide]  # keyed "exog" and "exog_shape"
    offset_column: str | None

    @property
    def columns(self) -> list[str]:
        """Those that the right sides read."""
        return list({name: None for side in self.right_sides.values() for name in side.columns})

    def makes_levels(self, column: str) -> bool:
        return any(column in side.categorical for side in self.right_sides.values())


class Parsed(NamedTuple):
    """A formula's data, which a model takes in place of `endog`."""

    sample: Sample
    formulas: Formulas


def as_frame(data: Raw) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    try:
        return data.to_pandas() if hasattr(data, "to_pandas") else pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise DataError(f"The data must be a DataFrame, or a dict of columns: {error}") from None


def select_subset(frame: pd.DataFrame, subset: object) -> Source:
    if subset is None:
        return Source(len(frame), frame.index)
    try:
        positions = pd.Series(np.arange(len(frame)), index=frame.index).loc[subset]
    except (KeyError, IndexError, ValueError, pd.errors.IndexingError) as error:
        raise DataError(
            f"'subset' must be a boolean mask, or labels of the data's index: {error}"
        ) from None
    return Source(len(frame), frame.index, np.atleast_1d(positions))


def _resolve(
    terms: list[patsy.Term], frame: pd.DataFrame, source: Source, namespace: Mapping[str, Raw]
) -> tuple[dict[str, Cells], dict[str, object]]:
    """Sort the names in a formula into per-row values, cut to the subset, and other variables."""
    values, called = names_in(terms)
    table, variables = {}, {name: namespace[name] for name in called if name in namespace}
    for name in values:
        if name in frame.columns:
            table[name] = source.select(cols.column_of(frame, name), name)
        elif name in namespace:
            value = namespace[name]
            tabular = isinstance(value, np.ndarray | pd.Series | pd.DataFrame) and value.ndim > 0
            if tabular and len(value) == source.length:
                table[name] = source.select(value, name)
            else:
                variables[name] = value
        elif not hasattr(builtins, name) and not hasattr(patsy.builtins, name):
            odd = [c for c in frame.columns if name in str(c) and not str(c).isidentifier()]
            if odd:
                raise DataError(f'{name!r} is not a column. For {odd[0]!r}, write Q("{odd[0]}").')
            cols.column_of(frame, name)
    return table, variables


def _response(
    description: patsy.ModelDesc, table: dict[str, Cells], variables: dict[str, object]
) -> dict[str, Cells]:
    terms = description.lhs_termlist
    if len(terms) != 1 or len(terms[0].factors) != 1:
        raise DataError(
            "The left side of the formula must be one column or one Surv(...), "
            "as in 'Surv(hours, failed) ~ 1'."
        )
    factor = terms[0].factors[0]
    environment = patsy.EvalEnvironment([variables]).with_outer_namespace({"Surv": Surv})
    state: dict[str, object] = {}
    with formula_errors():
        factor.memorize_passes_needed(state, environment)
        value = factor.eval(state, table)
    if isinstance(value, Surv):
        return value.columns
    return {"endog": cols.as_vector(value, factor.code)}


def describe(formula: object, option: str) -> patsy.ModelDesc:
    if not isinstance(formula, str):
        raise TypeError(f"{option} must be a string, such as 'Surv(hours, failed) ~ volts'.")
    with formula_errors():
        return patsy.ModelDesc.from_formula(formula)


def parse(
    formula: str,
    data: Raw,
    subset: object,
    shape_formula: str | None,
    per_row: Mapping[str, object],
    environment: patsy.EvalEnvironment,
    *,
    missing: str = "drop",
    whole_line: bool = False,
) -> Parsed:
    """Apply the subset, drop incomplete rows jointly, and only then let patsy see the data."""
    check_choice("missing", missing, ("raise", "drop"))
    frame = as_frame(data)
    source = select_subset(frame, subset)
    door.check_not_empty(source)
    main = describe(formula, "formula")
    sides = {"exog": main.rhs_termlist}
    if shape_formula is not None:
        shape = describe(shape_formula, "shape_formula")
        if shape.lhs_termlist:
            raise DataError("shape_formula has no left side: write it as '~ volts'.")
        sides["exog_shape"] = shape.rhs_termlist
    right = [term for terms in sides.values() for term in terms]
    left_table, left_variables = _resolve(main.lhs_termlist, frame, source, environment.namespace)
    table, variables = _resolve(right, frame, source, environment.namespace)

    labels = source.index
    vectors = _response(main, left_table, left_variables)
    vectors = {key: cols.aligned(v, key, labels, len(labels)) for key, v in vectors.items()}
    for key, value in per_row.items():
        if key == "set_size" and isinstance(value, int | np.integer):
            value = np.full(len(frame), value)
        if key in vectors:
            raise DataError(f"{key!r} is given twice, in Surv(...) and by keyword. Keep one.")
        vector = (
            cols.column_of(frame, value) if isinstance(value, str) else cols.as_vector(value, key)
        )
        vectors[key] = source.select(vector, cols.label(vector, key))
    columns = door.to_columns(vectors, labels)

    gaps = {columns[key].name: mask for key, mask in door.missing_by_column(columns).items()}
    # A comparison such as `mode == "wear"` hides a missing value, so its inputs count too.
    inputs = table if "upper" in columns else table | left_table
    for name, value in inputs.items():
        if not isinstance(value, pd.DataFrame):
            gaps[name] = has_gaps(value) | gaps.get(name, False)
    if (incomplete := door.incomplete_rows(gaps, missing, labels)) is not None:
        source = source.without(incomplete)
        door.check_not_empty(source)
        columns = door.drop_rows(columns, incomplete, source.index)
        table = {name: cols.at_positions(value, ~incomplete) for name, value in table.items()}

    built, tables = {}, {}
    for key, terms in sides.items():
        built[key], matrix = RightSide.build(terms, table, variables, len(columns["endog"].values))
        tables[key] = matrix, built[key].names
    sample = door.assemble(columns, tables, source, whole_line)
    offset = per_row.get("offset")
    formulas = Formulas(formula, shape_formula, built, offset if isinstance(offset, str) else None)
    read = {name: table[name] for name in formulas.columns}
    copies = {name: np.array(plain(v)) for name, v in read.items() if np.ndim(v) == 1}
    covariates = pd.DataFrame(copies, copy=False)
    return Parsed(replace(sample, covariates=covariates if len(covariates) else None), formulas)

"""Evaluate a model's formulas on a table, giving a `Sample` of the rows that are complete."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from smweibull.data import columns as cols
from smweibull.data import sample as samples
from smweibull.data.censoring import Support
from smweibull.data.columns import Cells
from smweibull.data.containers import Raw, as_frame, column_behind, converted
from smweibull.data.modes import MOST_LABELS
from smweibull.data.sample import Sample, Source
from smweibull.data.selection import select_subset
from smweibull.errors import DataError, check_choice
from smweibull.formula import r_syntax
from smweibull.formula.column_types import plain
from smweibull.formula.expansion import describe, left_side, with_dotted_columns
from smweibull.formula.expressions import names_in, names_of, option_names, tree_of
from smweibull.formula.factor import (
    Factor,
    factors_of,
    fitted_factor,
    formula_errors,
    rows_of_table,
    values_of,
    warn_of_logical_arithmetic,
)
from smweibull.formula.gaps import check_skipping, term_gaps, warn_of_hidden_gaps
from smweibull.formula.right_side import RightSide, Rows
from smweibull.formula.specials import Specials, as_terms
from smweibull.formula.surv import Surv
from smweibull.numerics.arrays import BoolArray


@dataclass(frozen=True)
class Formulas:
    """A model's formulas, with what is needed to evaluate their right sides on new rows."""

    text: str
    shape_text: str | None
    right_sides: dict[str, RightSide]  # keyed "exog", "exog_shape" and, for offset(), "offset"
    offset_column: str | None  # the column that offset= named

    def gives_offset(self, rows: pd.DataFrame) -> bool:
        """Whether new rows have the columns that the offset is computed from."""
        if "offset" in self.right_sides:
            return set(self.right_sides["offset"].columns) <= set(rows)
        return self.offset_column in rows

    @property
    def columns(self) -> list[str]:
        """The columns of the data that the covariates are computed from."""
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
    """Look up a formula's names: the per-row values of the subset, and the caller's variables."""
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
        elif name in r_syntax.CONSTANTS:
            variables[name] = r_syntax.CONSTANTS[name]
        elif name in r_syntax.OPTION_CONSTANTS and name in option_names(terms):
            variables[name] = r_syntax.OPTION_CONSTANTS[name]
        elif not hasattr(builtins, name) and not hasattr(patsy.builtins, name):
            odd = [c for c in frame.columns if name in str(c) and not str(c).isidentifier()]
            if odd:
                raise DataError(f'{name!r} is not a column. For {odd[0]!r}, write Q("{odd[0]}").')
            cols.column_of(frame, name)  # raises, as there is no such column
    return table, variables


def _response(
    terms: list[patsy.Term], table: dict[str, Cells], variables: dict[str, object]
) -> dict[str, Cells]:
    """Evaluate the left side, as the per-row arguments "endog", "status" and so on."""
    if len(terms) != 1 or len(terms[0].factors) != 1:
        raise DataError(
            "The left side of the formula must be one column or one Surv(...), "
            "as in 'Surv(hours, failed) ~ 1'."
        )
    (factor,) = factors_of(terms)
    readable = {name: plain(value) for name, value in table.items()}
    variables = {"Surv": Surv} | variables
    if per_row_variables := table.keys() & variables.keys():
        factor = fitted_factor(factor, readable, variables, len(table[per_row_variables.pop()]))
    with formula_errors():
        value = factor.learn_and_evaluate(readable, variables)
    if not isinstance(value, Surv):
        return {"endog": cols.as_vector(value, factor.code)}
    status, written = value.columns.get("status"), _status_in(tree_of(factor.code))
    if isinstance(status, pd.Series) and written and not isinstance(written, ast.Name):
        # pandas keeps a column's name through ~s and s + 1, so a message would be about the column.
        return value.columns | {"status": status.rename(ast.unparse(written))}
    return value.columns


def _status_in(response: ast.expr) -> ast.expr | None:
    """The last argument of Surv(...), or its event=, unless that is a quoted name."""
    if not isinstance(response, ast.Call) or getattr(response.func, "id", None) != "Surv":
        return None
    named = [option.value for option in response.keywords if option.arg == "event"]
    status = next(iter(named + response.args[:0:-1]), None)
    return None if getattr(getattr(status, "func", None), "id", None) == "Q" else status


def _other_columns(
    formulas: Sequence[object], frame: pd.DataFrame, keywords: Collection[object]
) -> list[str]:
    """What R's dot stands for: all columns but those of the left side and of the keywords."""
    if not any(isinstance(text, str) and r_syntax.has_dot(text) for text in formulas):
        return []
    left = with_dotted_columns(left_side(str(formulas[0])), frame.columns)
    used = {*names_in(left)[0], *(_column_named(value, frame) for value in keywords)}
    if others := [str(name) for name in frame.columns if name not in used]:
        return others
    raise DataError("A dot stands for the other columns, but the data have none. Write '~ 1'.")


def _sides(
    specials: Specials,
    others: Mapping[str, str | None],
    namespace: Mapping[str, Raw],
    dot: list[str],
) -> dict[str, list[patsy.Term]]:
    """The terms of each matrix that is to be built."""
    sides = {"exog": specials.terms}
    for key, text in others.items():
        if text is not None:
            option = key.removeprefix("exog_") + "_formula"
            side = describe(text, option, dot)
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
    """The per-row columns that the left side and the keywords give, cut to the subset."""
    labels = source.index
    vectors = {key: cols.aligned(v, key, labels, len(labels)) for key, v in response.items()}
    ids = {}
    for key, value in per_row.items():
        value = samples.for_every_row(key, value, len(frame))
        if key in vectors:
            raise DataError(f"{key!r} is given twice, in Surv(...) and by keyword. Keep one.")
        vector = (
            cols.column_of(frame, value) if isinstance(value, str) else cols.as_vector(value, key)
        )
        if key in samples.LABELS:
            ids[key] = samples.id_column(vector, source, key)
        else:
            vectors[key] = source.select(vector, cols.label(vector, key))
    return samples.to_columns(vectors, labels) | ids


def _column_named(argument: object, frame: pd.DataFrame) -> str | None:
    """The column that a keyword names, or that it was given whole."""
    return argument if isinstance(argument, str) else column_behind(argument, [frame])


def _mode_column(
    response: Factor, table: Mapping[str, Cells], kept: BoolArray | None, suspended: BoolArray
) -> str | None:
    """The column "mode" of ``Surv(hours, mode == "wear")``, if the suspensions differ in it."""
    if (status := _status_in(response.tree)) is None or isinstance(status, ast.Name):
        return None
    parts = (
        part.value if isinstance(part, ast.keyword) else part
        for part in ast.iter_child_nodes(response.tree)
    )
    of_ages = names_of(part for part in parts if part is not status)[0]
    read = [name for name in names_of([status])[0] if name in table and name not in of_ages]
    if len(read) != 1 or np.ndim(table[read[0]]) != 1:
        return None
    values = pd.Series(np.asarray(table[read[0]]))[slice(None) if kept is None else kept]
    return read[0] if 1 < values[suspended].nunique(dropna=False) <= MOST_LABELS else None


def _with_clusters(
    sample: Sample, terms: list[patsy.Term], rows: Rows, variables: Mapping[str, object]
) -> Sample:
    """The sample with the clusters that the `terms` of cluster() give, if there are any."""
    for factor in factors_of(terms):
        table, kept = rows.for_factor(factor)
        with formula_errors():
            labels = values_of(factor.learn_and_evaluate(table, variables))
        if labels.shape != (len(kept), 1):
            raise DataError("cluster() must hold one label for each row.")
        sample = replace(sample, clusters=pd.factorize(labels[kept, 0])[0])
        if sample.episodes is not None:
            sample.episodes.check_constant(labels[kept, 0], "cluster", sample.source.index)
    return sample


def _complete_rows(
    columns: dict[str, cols.Column],
    factors: Sequence[Factor],
    table: dict[str, Cells],
    variables: dict[str, object],
    source: Source,
    missing: str,
) -> tuple[Rows, Source, dict[str, cols.Column]]:
    """Drop the rows in which a column or a factor has no value, or raise if `missing` says to."""
    gaps, skipped, kept = samples.missing_by_column(columns), {}, None
    for factor in factors:
        evaluate = partial(factor.learn_and_evaluate, variables=variables)
        causes, skipped[factor.code] = term_gaps(factor, table, variables, evaluate)
        check_skipping(factor, table, variables, skipped[factor.code])
        for name, mask in causes.items():
            gaps[name] = mask | gaps.get(name, False)
    if (incomplete := samples.incomplete_rows(gaps, missing, source.index)) is not None:
        source, columns = samples.drop_rows(source, columns, incomplete, gaps)
        kept = ~incomplete
    rows = Rows(table, kept, rows_of_table(table, kept), len(columns["endog"].values), skipped)
    return rows, source, columns


def _build_sample(
    sides: Mapping[str, list[patsy.Term]],
    rows: Rows,
    variables: dict[str, object],
    columns: dict[str, cols.Column],
    source: Source,
    support: Support,
) -> tuple[Sample, dict[str, RightSide]]:
    """Build the design matrix of each right side, and the sample that has them as covariates."""
    right_sides, matrices = {}, {}
    recorded: dict[str, np.ndarray] = {}
    for key, terms in sides.items():
        right_sides[key], matrix, values = RightSide.build(terms, rows, variables)
        matrices[key] = matrix, right_sides[key].names
        recorded |= values
    if "offset" in sides:
        if right_sides["offset"].levels or len(right_sides["offset"].names) > 1:
            raise DataError("offset() must hold one number for each row.")
        columns["offset"] = cols.Column("offset()", matrices.pop("offset")[0][:, 0], source.index)
    sample = samples.assemble(columns, matrices, source, support)
    read = {name: rows.fitted[name] for side in right_sides.values() for name in side.columns}
    copies = {name: np.array(column) for name, column in read.items() if np.ndim(column) == 1}
    covariates = pd.DataFrame(recorded | copies, copy=False)
    return replace(sample, covariates=covariates if len(covariates) else None), right_sides


def parse(
    formula: str,
    data: Raw,
    subset: object,
    others: Mapping[str, str | None],
    per_row: Mapping[str, object],
    environment: patsy.EvalEnvironment,
    missing: str,
    support: Support,
    used: Collection[str],
) -> Parsed:
    """Apply the subset, compute the terms, drop incomplete rows jointly, and then find the levels.

    `others` are the formulas of other parameters, under keys such as "exog_shape". `used` are
    columns that the model has read itself, and so are no covariates.
    """
    check_choice("missing", missing, ("raise", "drop"))
    frame = as_frame(data)
    source = select_subset(frame, subset)
    samples.check_not_empty(source)
    dot = _other_columns([formula, *others.values()], frame, [*per_row.values(), *used])
    main = describe(formula, "formula", dot)
    specials = Specials.among(main.rhs_termlist, environment.namespace)
    shape_text = specials.with_strata(others.get("exog_shape"))
    sides = _sides(specials, {**others, "exog_shape": shape_text}, environment.namespace, dot)
    sides = {key: with_dotted_columns(terms, frame.columns) for key, terms in sides.items()}
    left = with_dotted_columns(main.lhs_termlist, frame.columns)
    cluster = with_dotted_columns(as_terms(specials.cluster), frame.columns)
    if specials.offset and "offset" in per_row:
        raise DataError("An offset is given twice, in offset(...) and by keyword. Keep one.")

    right = [term for terms in (*sides.values(), cluster) for term in terms]
    left_table, left_variables = _resolve(left, frame, source, environment.namespace)
    table, variables = _resolve(right, frame, source, environment.namespace)
    columns = _columns(_response(left, left_table, left_variables), per_row, frame, source)

    (response,), factors, labels = factors_of(left), factors_of(right), source.index
    rows, source, columns = _complete_rows(columns, factors, table, variables, source, missing)
    for factor in factors:
        warn_of_hidden_gaps(factor, table, variables, labels, rows.kept)
        warn_of_logical_arithmetic(factor, table, variables)
    status = _status_in(response.tree)
    warn_of_hidden_gaps(response, left_table, left_variables, labels, rows.kept, status)
    warn_of_logical_arithmetic(response, left_table, left_variables)

    sample, right_sides = _build_sample(sides, rows, variables, columns, source, support)
    sample = replace(
        _with_clusters(sample, cluster, rows, variables),
        size_column=_column_named(per_row.get("size"), frame),
        mode_column=_mode_column(response, left_table, rows.kept, sample.rows.ended[0] == 0),
    )
    offset_column = _column_named(per_row.get("offset"), frame)
    return Parsed(sample, Formulas(formula, shape_text, right_sides, offset_column))

"""Read the covariates, ages and times of a prediction, and turn them into a `Target`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data import columns as cols
from smweibull.data.columns import Cells
from smweibull.data.containers import Raw, converted, labels_of
from smweibull.data.sample import DATA_REMOVED, SIZE, Facts, Sample, log_sizes, regressors
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.formula.parsing import Formulas
from smweibull.formula.specification import Specification
from smweibull.inference.credible import linear_medians
from smweibull.inference.effects import Predictor, Rowset
from smweibull.inference.fit import Fit
from smweibull.inference.future.fleet import RiskSet
from smweibull.inference.posterior import Bayesian
from smweibull.inference.predictions import check_at, check_linear, prediction
from smweibull.inference.targets import Target
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, Values, blocks
from smweibull.remedies import listed

NewRows: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, object] | ArrayLike | None


def as_rows(exog: Raw, needed: Collection[str] = ()) -> pd.DataFrame:
    """New data as a table, from a table, one row of it, or the one column that is `needed`."""
    if isinstance(exog := converted(exog), pd.Series):
        named = all(isinstance(label, str) for label in exog.index)
        a_column = set(needed) == {exog.name} and exog.name not in exog.index
        return exog.to_frame().T.infer_objects() if named and not a_column else exog.to_frame()
    if not isinstance(exog, pd.DataFrame):
        raise DataError("A formula model predicts from a DataFrame or a dict of its columns.")
    return exog


def _are_descriptive(names: Iterable[str]) -> bool:
    """Whether the user chose these names, and did not merely number the columns."""
    return not all(re.fullmatch(r"const|x?\d+", name) for name in names)


def _by_name(value: Raw, key: str, names: list[str]) -> Cells:
    """The fitted columns of new rows, in their fitted order wherever they have names."""
    if value is None:
        raise DataError(f"To predict for new rows, pass {key!r} with the columns {listed(names)}.")
    value = cols.as_table(value, key)
    if isinstance(value, pd.Series):
        one_row = len(names) > 1 or names[0] in value.index
        value = value.to_frame().T.infer_objects() if one_row else value.to_frame(names[0])
    if not isinstance(value, pd.DataFrame):
        return value[None] if value.ndim == 1 and len(names) > 1 else value
    value = value.rename(columns=str)
    if set(names) <= set(value.columns):
        return value if list(value.columns) == names else value[names]
    is_misplaced = any(new in names and new != old for new, old in zip(value, names, strict=False))
    if is_misplaced or (set(names) & set(value.columns) and _are_descriptive(names)):
        raise DataError(f"{key!r} must have the columns {listed(names)}.")
    if (
        len(value.columns) == len(names) > 1
        and _are_descriptive(names)
        and _are_descriptive(value.columns)
    ):
        warn(
            f"{key!r} has the columns {listed(value.columns)}, which are taken in that order for "
            f"{listed(names)}. Give them those names.",
            DiagnosticWarning,
        )
    return value


def _as_matrix(table: Cells, key: str, names: list[str]) -> FloatArray:
    matrix = cols.as_matrix(table, key, None)[0]
    if matrix.shape[1] != len(names):
        raise DataError(f"{key!r} has {matrix.shape[1]} columns, but needs {listed(names)}.")
    return matrix


class _RowsRead(NamedTuple):
    """The rows to predict for, with an offset that has yet to be validated."""

    index: pd.Index
    labels: pd.Index | None  # by which the offset is matched; None to match it by position
    covariates: dict[str, FloatArray]
    offset: Raw


def _rows_of_data(data: Sample | Facts, offset: Raw) -> _RowsRead:
    if isinstance(data, Facts):
        raise DataError(f"{DATA_REMOVED} Or pass the covariates to predict at.")
    index, offset = data.source.index, data.rows.offset if offset is None else offset
    return _RowsRead(index, index, regressors(data.rows.covariates), offset)


def _rows_by_formula(formulas: Formulas, keys: Iterable[str], table: Raw, offset: Raw) -> _RowsRead:
    frame = as_rows(table, formulas.columns)
    labels = labels_of(frame)
    index = pd.RangeIndex(len(frame)) if labels is None else labels
    covariates = {key: formulas.right_sides[key].matrix(frame.set_axis(index)) for key in keys}
    if offset is None and formulas.offset_column in frame:
        offset = frame[formulas.offset_column]
    elif offset is None and "offset" in formulas.right_sides:
        offset = formulas.right_sides["offset"].matrix(frame.set_axis(index))[:, 0]
    return _RowsRead(index, labels, covariates, offset)


def _rows_from_arrays(
    names: Mapping[str, list[str]], given: Mapping[str, Raw], first: Raw, offset: Raw
) -> _RowsRead:
    """`first` is the first argument given, which may hold the columns of the others too."""
    tables, exog, labels = {}, given["exog"], None
    for key, columns in names.items():
        is_in_first = given[key] is None and set(columns) <= set(getattr(first, "keys", list)())
        tables[key] = _by_name(first if is_in_first else given[key], key, columns)
    lengths = {len(table) for table in tables.values()} or {len(np.atleast_1d(exog))}
    if len(lengths) > 1:
        raise DataError(f"{listed(names)} must have the same number of rows.")
    count = lengths.pop()
    is_one_row_as_series = count == 1 and isinstance(first, pd.Series) and len(first) > 1
    if not is_one_row_as_series:
        labels = cols.first_labels(tables.values() or [cols.as_table(exog, "exog")], count)
    covariates = {
        key: _as_matrix(cols.aligned(table, key, labels, count), key, names[key])
        for key, table in tables.items()
    }
    return _RowsRead(pd.RangeIndex(count) if labels is None else labels, labels, covariates, offset)


@dataclass(frozen=True)
class Query:
    """Rows of covariates and, after `ask` or `averaged`, the quantity to predict for them."""

    space: Parametrization
    index: pd.Index
    covariates: dict[str, FloatArray]
    offset: FloatArray | None
    has_rows: bool  # False for the one population of a model without covariates
    which: str = "mean"
    at: FloatArray | None = None
    rows: IntArray | None = None  # for each prediction, its row of the covariates
    weights: FloatArray | None = None  # of the rows, if each prediction is a mean over them all
    age: FloatArray | None = None  # to which the unit of each row has survived

    @classmethod
    def of(
        cls,
        specification: Specification,
        space: Parametrization,
        given: Mapping[str, Raw],
        offset: ArrayLike | None,
    ) -> Query:
        """Read the rows from `given`: the user's "exog" and each keyword like it, or None."""
        data, formulas = specification.data, specification.formulas
        names = regressors(space.covariate_names)
        given = dict.fromkeys(names) | {key: converted(value) for key, value in given.items()}
        exog, first = given["exog"], next((v for v in given.values() if v is not None), None)
        if not (names or exog is None or hasattr(exog, "keys") or (np.ravel(exog) == 1).all()):
            raise DataError(
                "The model has no covariates, so it takes no 'exog'. Give times or probabilities "
                "as at=, as in predict(which='sf', at=100)."
            )
        if first is not None and formulas is not None:
            rows = _rows_by_formula(formulas, names, first, offset)
        elif first is not None:
            rows = _rows_from_arrays(names, given, first, offset)
        elif names or (data.has_offset and offset is None):
            rows = _rows_of_data(data, offset)
        elif offset is not None:
            rows = _RowsRead(pd.RangeIndex(np.size(offset)), None, {}, offset)
        else:
            return cls(space, pd.RangeIndex(1), {}, None, has_rows=False)

        index, labels, covariates, values = rows
        if values is not None:
            values = np.full(len(index), values) if np.ndim(values) == 0 else values
            values = cols.aligned(cols.as_vector(values, "offset"), "offset", labels, len(index))
            values = cols.as_floats(values, "offset", index)
        elif data.has_offset:
            raise DataError(
                "The model has an offset, so new rows need one: pass offset=... (or 0)."
            )
        return cls(space, index, covariates, values, has_rows=True)

    def row(self, number: int) -> Query:
        """One row, as a population of its own."""
        covariates = {key: matrix[[number]] for key, matrix in self.covariates.items()}
        offset = None if self.offset is None else self.offset[[number]]
        return Query(self.space, pd.RangeIndex(1), covariates, offset, has_rows=False)

    def sized(self, size: ArrayLike | None, exog: Raw = None, column: str | None = None) -> Query:
        """The rows with sizes: one for all, by default 1, or one for each as in `aged`.

        If the fitted sizes were a `column` of the data, new rows may have theirs there too.
        """
        if SIZE not in self.space.covariate_names:
            if size is not None:
                raise DataError(
                    "The model was fitted without size=, so takes none. Give it the specimens' "
                    "sizes."
                )
            return self
        (name,), exog = self.space.covariate_names[SIZE], converted(exog)
        if size is None and isinstance(exog, pd.DataFrame | pd.Series):
            rows = as_rows(exog)
            if column in rows:
                size = rows[column].to_numpy()
            elif name in rows:
                raise DataError(
                    f"The new rows have a column {name!r}, but the fitted sizes were not given as "
                    "that column, and may have been computed from it. Pass the new rows' sizes as "
                    "size=, in the same unit."
                )
        query, sizes = self.with_values(1.0 if size is None else size, "size")
        logs = log_sizes(cols.Column("size", sizes, query.index if query.has_rows else None))
        return replace(query, covariates=query.covariates | {SIZE: logs})

    def aged(self, age: ArrayLike | None) -> Query:
        """The rows with ages: one for all, or one for each. A single row takes any number."""
        if age is None:
            return self
        query, ages = self.with_values(age, "age")
        if not self.space.distribution.whole_line:
            cols.Column("age", ages, query.index if np.ndim(age) else None).refuse(
                ages < 0, "but an age cannot be negative."
            )
        cols.Column("age", ages, query.index).refuse(np.isinf(ages), "but an age must be finite.")
        return replace(query, age=ages)

    def without_zero_ages(self) -> Query:
        """The same query, without its ages if they are all zero and every unit survives to zero."""
        from_zero = self.space.threshold is None and not self.space.distribution.whole_line
        return replace(self, age=None) if from_zero and not np.any(self.age) else self

    def with_values(self, given: Raw, name: str) -> tuple[Query, FloatArray]:
        """The rows, and the `given` number for each. A single row is repeated for several."""
        if np.ndim(given := converted(given)) == 0:
            return self, cols.as_floats(np.full(len(self.index), given), name, None)
        vector, query = cols.as_vector(given, name), self
        if len(self.index) == 1 and (len(vector) != 1 or not self.has_rows):
            labels = labels_of(vector)
            index = pd.Index(vector, name=name) if labels is None else labels
            query = replace(self.take(np.zeros(len(vector), np.intp)), index=index, has_rows=True)
        elif isinstance(vector, pd.Series) and len(vector) == len(self.index):
            # Rows that an earlier call labelled by their ages or sizes are matched by position.
            vector = vector.to_numpy() if self.index.name in ("age", "size") else vector
        vector = cols.aligned(vector, name, query.index, len(query.index))
        return query, cols.as_floats(vector, name, query.index)

    def take(self, rows: IntArray) -> Query:
        _, _, covariates, offset, age = self.risk_set.part(rows)
        return replace(self, index=self.index[rows], covariates=covariates, offset=offset, age=age)

    @property
    def risk_set(self) -> RiskSet:
        return RiskSet(self.space, len(self.index), self.covariates, self.offset, self.age)

    @property
    def incomplete(self) -> BoolArray:
        """Which rows lack a covariate, their offset or their age."""
        vectors = [vector for vector in (self.offset, self.age) if vector is not None]
        columns = [np.zeros(len(self.index)), *self.covariates.values(), *vectors]
        return np.isnan(np.column_stack(columns)).any(axis=1)

    def _checked(self, which: str, at: ArrayLike | None) -> FloatArray | None:
        if which == "linear":
            check_linear(self.space.distribution, self.covariates)
        return check_at(self.space.distribution, which, at)

    def ask(self, which: str, at: ArrayLike | None) -> Query:
        """Ask for every row at every `at`. A Series with the rows' index gives each its own."""
        values = self._checked(which, at)
        index, rows = self.index, np.arange(len(self.index))
        labels = at.index if isinstance(at, pd.Series) and self.has_rows else None
        if values is None or (labels is not None and labels.equals(index)):
            pass
        elif labels is not None and _is_permutation(labels, index):
            values = values[labels.get_indexer(index)]
        elif not self.has_rows:
            index, rows = pd.Index(values, name="at"), np.zeros(len(values), dtype=np.intp)
        else:
            rows, values = rows.repeat(len(values)), np.tile(values, len(rows))
            if len(rows) > len(index):
                levels = [index.get_level_values(i)[rows] for i in range(index.nlevels)]
                index = pd.MultiIndex.from_arrays([*levels, values], names=[*index.names, "at"])
        return replace(self, index=index, which=which, at=values, rows=rows)

    def averaged(self, which: str, at: ArrayLike | None, weights: FloatArray | None) -> Query:
        """Ask for the mean over the rows, at each value of `at`."""
        if not self.has_rows:
            return self.ask(which, at)
        if isinstance(at, pd.Series) and at.index.equals(self.index):
            raise DataError("average=True takes values of 'at' that all rows share. Pass a list.")
        needs = "The mean needs a prediction for every row"
        if not len(self.index):
            raise DataError(f"{needs}, but there are none. Choose the rows.")
        if (incomplete := self.incomplete).any():
            rows = cols.name_rows(incomplete, self.index)
            raise DataError(f"{needs}, but {rows} lack a covariate. Choose the rows.")
        values = self._checked(which, at)
        index = pd.RangeIndex(1) if values is None else pd.Index(values, name="at")
        weights = np.ones(len(self.index)) if weights is None else weights
        return replace(self, index=index, which=which, at=values, weights=weights)

    def targets(self) -> Iterator[Target]:
        """The predictions, a block at a time."""
        age = self.without_zero_ages().age
        if self.weights is not None:
            all_rows = Rowset(self.covariates, self.offset, self.weights)
            for value in [0.0] if self.at is None else self.at.tolist():
                yield Predictor(self.space, self.which, value, age).average(all_rows)
            return
        assert self.rows is not None
        for block in list(blocks(len(self.rows), self.space.size)) or [slice(0, 0)]:
            rows = self.rows[block]
            covariates = {key: matrix[rows] for key, matrix in self.covariates.items()}
            at = np.zeros(len(rows)) if self.at is None else self.at[block]
            offset = None if self.offset is None else self.offset[rows]
            ages = None if age is None else age[rows]
            yield prediction(self.space, self.which, at, covariates, offset, ages)

    def values(self, source: Fit | FloatArray) -> pd.Series:
        """A fit's estimates, or the values at some parameters."""
        if not len(self.index):
            return pd.Series([], index=self.index, name=self.which, dtype=float)
        parts = []
        for target in self.targets():
            on_link_scale = source.estimate(target) if isinstance(source, Fit) else target(source)
            parts.append(target.link.inverse(on_link_scale))
        return pd.Series(np.concatenate(parts), index=self.index, name=self.which)

    def etas(self, source: Fit | FloatArray) -> list[Values]:
        """The link parameters: numbers for one row, and arrays for more.

        They are a fit's estimates, or the values at some parameters. A posterior's are the medians
        of each row's own, which a sum over the coefficients' medians need not be near.
        """
        params = source.params if isinstance(source, Fit) else source
        matrices = self.space.matrices(self.covariates)
        etas = self.space.etas(params, matrices, self.offset)
        if isinstance(source, Bayesian):
            for j, (block, matrix) in enumerate(zip(self.space.blocks, matrices, strict=True)):
                if matrix is not None and block.free:
                    medians = linear_medians(source.posterior, matrix, block.place)
                    etas[j] = etas[j] + (medians - params[:, block.place] @ matrix.T)
        return [eta.item() if eta.size == 1 else eta[0] for eta in etas]


def _is_permutation(labels: pd.Index, index: pd.Index) -> bool:
    same_size = len(labels) == len(index) and labels.nlevels == index.nlevels
    return same_size and labels.is_unique and index.is_unique and bool(index.isin(labels).all())

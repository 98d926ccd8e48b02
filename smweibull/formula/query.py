"""The user's new covariates, times and probabilities, as targets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data import columns as cols
from smweibull.data.columns import Raw
from smweibull.data.sample import DATA_REMOVED, Facts
from smweibull.errors import DataError
from smweibull.formula.parsing import as_frame
from smweibull.formula.specification import Specification
from smweibull.inference.predictions import check_at, prediction
from smweibull.inference.targets import Target
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray, IntArray, Values, blocks
from smweibull.remedies import listed

NewRows: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, object] | ArrayLike | None


def as_rows(exog: Raw) -> pd.DataFrame:
    """New data for a formula: a table, or one row as a dict or a Series."""
    if isinstance(exog, pd.Series):
        one_row = all(isinstance(label, str) for label in exog.index)
        return exog.to_frame().T.infer_objects() if one_row else exog.to_frame()
    if isinstance(exog, Mapping):
        return as_frame([exog] if all(np.ndim(value) == 0 for value in exog.values()) else exog)
    if not hasattr(exog, "columns"):
        raise DataError("A formula model predicts from a DataFrame or a dict of its columns.")
    return as_frame(exog)


def _as_matrix(value: Raw, key: str, names: list[str]) -> FloatArray:
    if value is None:
        raise DataError(f"To predict for new rows, pass {key!r} with the columns {listed(names)}.")
    if isinstance(value, pd.DataFrame):
        value = value.rename(columns=str)
        if set(names) <= set(value.columns):
            value = value[names]
        elif set(names) & set(value.columns):
            raise DataError(f"{key!r} must have the columns {listed(names)}.")
    else:
        value = np.atleast_1d(value)
        value = value[None] if value.ndim == 1 and len(names) > 1 else value
    matrix = cols.as_matrix(value, key, None)[0]
    if matrix.shape[1] != len(names):
        raise DataError(f"{key!r} has {matrix.shape[1]} columns, but needs {listed(names)}.")
    return matrix


@dataclass(frozen=True)
class Query:
    """Rows of covariates and, once asked, what to predict for them."""

    space: Parametrization
    index: pd.Index
    covariates: dict[str, FloatArray]
    offset: FloatArray | None
    has_rows: bool  # False for the one population of a model without covariates
    which: str = "mean"
    at: FloatArray | None = None
    rows: IntArray | None = None  # for each prediction, its row of the covariates

    @classmethod
    def of(
        cls,
        specification: Specification,
        space: Parametrization,
        given: Mapping[str, Raw],
        offset: ArrayLike | None,
    ) -> Query:
        """`given` has the user's argument, or None, for "exog" and each keyword like it."""
        data, formulas = specification.data, specification.formulas
        names, exog = space.covariate_names, given["exog"]
        first = next((value for value in given.values() if value is not None), None)
        if not (names or exog is None or hasattr(exog, "keys") or (np.ravel(exog) == 1).all()):
            raise DataError(
                "The model has no covariates, so it takes no 'exog'. Give times or probabilities "
                "as at=, as in predict(which='sf', at=100)."
            )
        if first is None:
            if names or (data.has_offset and offset is None):
                if isinstance(data, Facts):
                    raise DataError(f"{DATA_REMOVED} Or pass the covariates to predict at.")
                index = data.source.index
                arrays = dict(data.rows.covariates)
                offset = data.rows.offset if offset is None else offset
            elif offset is None:
                return cls(space, pd.RangeIndex(1), {}, None, has_rows=False)
            else:
                index, arrays = pd.RangeIndex(np.size(offset)), {}
        elif formulas is not None:
            frame = as_rows(exog)
            index, arrays = (
                frame.index,
                {key: formulas.right_sides[key].matrix(frame) for key in names},
            )
            if offset is None and formulas.offset_column in frame:
                offset = frame[formulas.offset_column]
        else:
            arrays = {key: _as_matrix(given[key], key, names[key]) for key in names}
            lengths = {len(matrix) for matrix in arrays.values()} or {len(np.atleast_1d(exog))}
            if len(lengths) > 1:
                raise DataError(f"{listed(names)} must have the same number of rows.")
            count = lengths.pop()
            labelled = hasattr(first, "iloc") and len(first) == count
            index = first.index if labelled else pd.RangeIndex(count)

        shifts = None
        if offset is not None:
            vector = np.full(len(index), offset) if np.ndim(offset) == 0 else offset
            vector = cols.aligned(cols.as_vector(vector, "offset"), "offset", index, len(index))
            shifts = cols.as_floats(vector, "offset", index)
        elif data.has_offset:
            raise DataError(
                "The model has an offset, so new rows need one: pass offset=... (or 0)."
            )
        return cls(space, index, arrays, shifts, has_rows=True)

    def row(self, number: int) -> Query:
        """One row, as a population of its own."""
        covariates = {key: matrix[[number]] for key, matrix in self.covariates.items()}
        offset = None if self.offset is None else self.offset[[number]]
        return Query(self.space, pd.RangeIndex(1), covariates, offset, has_rows=False)

    def ask(self, which: str, at: ArrayLike | None) -> Query:
        """Every row at every value of `at`; a Series with the rows' index gives each its own."""
        values = check_at(self.space.distribution, which, at)
        index, rows = self.index, np.arange(len(self.index))
        if values is None or (
            isinstance(at, pd.Series) and self.has_rows and at.index.equals(index)
        ):
            pass
        elif not self.has_rows:
            index, rows = pd.Index(values, name="at"), np.zeros(len(values), dtype=np.intp)
        else:
            rows, values = rows.repeat(len(values)), np.tile(values, len(rows))
            if len(rows) > len(index):
                levels = [index.get_level_values(i)[rows] for i in range(index.nlevels)]
                index = pd.MultiIndex.from_arrays([*levels, values], names=[*index.names, "at"])
        return replace(self, index=index, which=which, at=values, rows=rows)

    def targets(self) -> Iterator[Target]:
        """The predictions, a block at a time."""
        assert self.rows is not None
        for block in list(blocks(len(self.rows), self.space.size)) or [slice(0, 0)]:
            rows = self.rows[block]
            covariates = {key: matrix[rows] for key, matrix in self.covariates.items()}
            at = np.zeros(len(rows)) if self.at is None else self.at[block]
            offset = None if self.offset is None else self.offset[rows]
            yield prediction(self.space, self.which, at, covariates, offset)

    def values(self, params: FloatArray) -> pd.Series:
        if not len(self.index):
            return pd.Series([], index=self.index, name=self.which, dtype=float)
        parts = [target.link.inverse(target(params)) for target in self.targets()]
        return pd.Series(np.concatenate(parts), index=self.index, name=self.which)

    def etas(self, params: FloatArray) -> list[Values]:
        """The link parameters: numbers for one row, and arrays for more."""
        etas = self.space.etas(params, self.space.matrices(self.covariates), self.offset)
        return [eta.item() if eta.size == 1 else eta[0] for eta in etas]

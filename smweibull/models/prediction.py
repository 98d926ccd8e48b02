"""Predictions at the user's covariates, times and probabilities."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smweibull.data import columns as cols
from smweibull.data.sample import COVARIATES, DATA_REMOVED, Facts, Sample
from smweibull.errors import DataError, listed
from smweibull.inference import intervals, targets
from smweibull.inference.fit import Fit
from smweibull.inference.request import Confidence, Draws, Kind, Side
from smweibull.inference.targets import Target
from smweibull.likelihood.parametrization import Parametrization
from smweibull.models.formula import Formulas, as_frame
from smweibull.numerics.arrays import FloatArray, IntArray, Seed, blocks, quietly
from smweibull.saving import Saved


def as_rows(exog: Any) -> pd.DataFrame:
    """New data for a formula: a table, or one row as a dict or a Series."""
    if isinstance(exog, pd.Series):
        one_row = all(isinstance(label, str) for label in exog.index)
        return exog.to_frame().T.infer_objects() if one_row else exog.to_frame()
    if isinstance(exog, Mapping):
        return as_frame([exog] if all(np.ndim(value) == 0 for value in exog.values()) else exog)
    if not hasattr(exog, "columns"):
        raise DataError("A formula model predicts from a DataFrame or a dict of its columns.")
    return as_frame(exog)


def _as_matrix(value: Any, key: str, names: list[str]) -> FloatArray:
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
class Query(Saved, kind="query"):
    """Rows of covariates and, once asked, what to predict for them."""

    space: Parametrization
    index: pd.Index
    arrays: dict[str, FloatArray]  # exog, exog_shape and offset, where the model has them
    has_rows: bool  # False for the one population of a model without covariates
    which: str = "mean"
    at: FloatArray | None = None
    rows: IntArray | None = None  # for each prediction, its row of `arrays`

    @classmethod
    def of(
        cls,
        data: Sample | Facts,
        formulas: Formulas | None,
        space: Parametrization,
        exog: Any,
        exog_shape: Any,
        offset: Any,
    ) -> Query:
        names = space.covariate_names
        if not (names or exog is None or hasattr(exog, "keys") or (np.ravel(exog) == 1).all()):
            raise DataError(
                "The model has no covariates, so it takes no 'exog'. Give times or probabilities "
                "as at=, as in predict(which='sf', at=100)."
            )
        has_offset = data.has_offset if isinstance(data, Facts) else data.rows.offset is not None
        if exog is None and exog_shape is None:
            if names or (has_offset and offset is None):
                if isinstance(data, Facts):
                    raise DataError(f"{DATA_REMOVED} Or pass the covariates to predict at.")
                index = data.source.index
                arrays = {key: getattr(data.rows, key) for key in names}
                offset = data.rows.offset if offset is None else offset
            elif offset is None:
                return cls(space, pd.RangeIndex(1), {}, has_rows=False)
            else:
                index, arrays = pd.RangeIndex(np.size(offset)), {}
        elif formulas is not None:
            frame = as_rows(exog)
            index, arrays = frame.index, {key: formulas.designs[key].matrix(frame) for key in names}
            if offset is None and formulas.offset_column in frame:
                offset = frame[formulas.offset_column]
        else:
            given = dict(zip(COVARIATES, (exog, exog_shape), strict=True))
            arrays = {key: _as_matrix(given[key], key, names[key]) for key in names}
            lengths = {len(matrix) for matrix in arrays.values()} or {len(np.atleast_1d(exog))}
            if len(lengths) > 1:
                raise DataError("'exog' and 'exog_shape' must have the same number of rows.")
            first = exog if exog is not None else exog_shape
            count = lengths.pop()
            labelled = hasattr(first, "iloc") and len(first) == count
            index = first.index if labelled else pd.RangeIndex(count)

        if offset is not None:
            vector = np.full(len(index), offset) if np.ndim(offset) == 0 else offset
            vector = cols.aligned(cols.as_vector(vector, "offset"), "offset", index, len(index))
            arrays["offset"] = cols.as_floats(vector, "offset", index)
        elif has_offset:
            raise DataError(
                "The model has an offset, so new rows need one: pass offset=... (or 0)."
            )
        return cls(space, index, arrays, has_rows=True)

    def ask(self, which: str, at: Any) -> Query:
        """Every row at every value of `at`; a Series with the rows' index gives each its own."""
        values = targets.check_at(self.space.family, which, at)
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
            arrays = {key: array[self.rows[block]] for key, array in self.arrays.items()}
            at = np.zeros(len(self.rows[block])) if self.at is None else self.at[block]
            yield targets.prediction(self.space, self.which, at, **arrays)

    def values(self, params: FloatArray) -> pd.Series:
        if not len(self.index):
            return pd.Series([], index=self.index, name=self.which, dtype=float)
        parts = [target.link.inverse(target(params)) for target in self.targets()]
        return pd.Series(np.concatenate(parts), index=self.index, name=self.which)

    def etas(self, params: FloatArray) -> list[Any]:
        """The family's link parameters: numbers for one row, and arrays for more."""
        designs = self.space.designs(*(self.arrays.get(key) for key in COVARIATES))
        etas = self.space.etas(params, designs, self.arrays.get("offset"))
        return [eta.item() if eta.size == 1 else eta[0] for eta in etas]


@dataclass(frozen=True, eq=False, repr=False)
class PredictionResults(Saved, kind="PredictionResults"):
    """Predictions with their uncertainty, from ``results.get_prediction``."""

    _fit: Fit
    _query: Query

    @property
    @quietly
    def predicted(self) -> FloatArray:
        """The predicted values."""
        return self._query.values(self._fit.params).to_numpy()

    @property
    @quietly
    def se(self) -> FloatArray:
        """Their standard errors, by the delta method."""
        params, cov = self._fit.params, intervals.covariance(self._fit)
        parts = [intervals.estimate_and_error(t, params, cov)[1] for t in self._query.targets()]
        return np.concatenate(parts)

    @quietly
    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Kind | None = None,
        rng: Seed = None,
    ) -> FloatArray:
        """Lower and upper bounds as two columns. The options are those of ``results.conf_int``."""
        return self._each(
            intervals.interval, method, Confidence(alpha, side), Draws(n_resamples, rng, kind)
        )

    def _each(
        self, compute: Callable[..., Any], method: str | None, confidence: Confidence, draws: Draws
    ) -> FloatArray:
        method = intervals.choose_method(self._fit, method, self._query.which)
        parts = [compute(self._fit, t, method, confidence, draws) for t in self._query.targets()]
        return np.vstack([np.column_stack(part) for part in parts])

    @quietly
    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Kind | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """A DataFrame with the columns predicted, se, ci_lower and ci_upper.

        Where a method simulates, ``attrs["mc_error"]`` has each row's two Monte Carlo errors.
        """
        request = (method, Confidence(alpha, side), Draws(n_resamples, rng, kind))
        table = np.column_stack([self.predicted, self.se, self._each(intervals.interval, *request)])
        frame = pd.DataFrame(table, self._query.index, ["predicted", "se", "ci_lower", "ci_upper"])
        if (errors := self._each(intervals.monte_carlo_error, *request)).any():
            frame.attrs["mc_error"] = errors.tolist()
        return frame

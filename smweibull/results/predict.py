"""The parts of results that predict: a life, or a count of events."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.columns import as_floats
from smweibull.data.containers import Raw, converted
from smweibull.data.sample import SIZE, Sample, regressors
from smweibull.designs.distribution import Frozen, freeze
from smweibull.errors import DataError, check_choice
from smweibull.formula.query import NewRows, Query
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.reporting.analysis import Analysis
from smweibull.results.prediction import PredictionResults

# The mean count of a Poisson process is its cumulative hazard, and its intensity is its hazard.
_OF_A_PROCESS = {"count": "cumhazard", "intensity": "hazard"}


def _weights_in_mean(
    analysis: Analysis, query: Query, given: Mapping[str, Raw]
) -> FloatArray | None:
    """The weight of each row in a mean of predictions, or None for equal weights.

    Rows of `exog` are new units, which count once each. Without `exog`, the rows of a regression
    are the data's, which count by their units. That leaves a model without covariates, which is
    given only ages, sizes or offsets: those are compared with the data's own.
    """
    data, count = analysis.specification.data, len(query.index)
    if given.get("exog") is not None or given.get("exog_shape") is not None:
        return None
    if regressors(data.covariate_names) or (data.has_offset and given.get("offset") is None):
        return analysis.row_weights
    n_fitted = data.facts.unequal_rows
    n_given = data.source.length if isinstance(data, Sample) else n_fitted + data.facts.dropped_rows
    if not (n_fitted and query.has_rows and count in (n_fitted, n_given)):
        return None
    is_column = any(isinstance(value, pd.Series) for value in given.values())
    return _weights_by_matching(analysis, query, is_column)


def _weights_by_matching(analysis: Analysis, query: Query, is_column: bool) -> FloatArray | None:
    """The data's weights, if the query's ages, offsets and sizes are the data's in some order."""
    rows, count = analysis.sample.rows, len(query.index)
    positions = np.arange(count)
    if count != rows.width:  # a column of the user's table, which also has the dropped rows
        positions = analysis.sample.source.select(positions, "age")
    pairs = [
        (np.ravel(new)[positions], np.zeros(rows.width) if old is None else np.ravel(old))
        for new, old in (
            (query.age, rows.time),
            (query.offset, rows.offset),
            (query.covariates.get(SIZE), rows.covariates.get(SIZE)),
        )
        if new is not None and np.ptp(new)
    ]
    if not pairs:
        return None
    new, old = np.swapaxes(pairs, 0, 1)
    new_order, old_order = np.lexsort(new), np.lexsort(old)
    differences = (new[:, new_order] - old[:, old_order]) / np.abs(new).max(axis=1)[:, None]
    same = np.abs(differences).max() < 1e-9
    shifted = np.ptp(differences, axis=1).max() < 1e-9  # as the same units' ages on a later day are
    if same or (shifted and is_column):
        weights = np.zeros(count)
        weights[positions[new_order]] = analysis.row_weights[old_order]
        return weights
    if shifted or is_column:
        raise DataError(
            f"There are {count:,} values, as many as the data have rows, but they are not the "
            "data's own. So it is unclear whether the mean should take the data's weights. For "
            "new units that count once each, pass a table with a row for each as exog. For the "
            "data's weights, leave out average=True, and use np.average(..., weights=...)."
        )
    return None


class LifePredictions:
    """Predictions for a model whose distribution is that of a new unit's life."""

    _analysis: Analysis

    def _asked(
        self, query: Query, given: Mapping[str, Raw], which: str, at: Raw, average: bool
    ) -> Query:
        """Add the quantity to a `query`. `given` has the arguments that its rows were read from."""
        analysis = self._analysis
        if average:
            return query.averaged(which, at, _weights_in_mean(analysis, query, given))
        at = analysis.without_dropped(query, at, "at") if given["exog"] is None else at
        return query.ask(which, at)

    def _life_query(self, which: str, at: Raw, average: bool, transform: bool, *rows: Raw) -> Query:
        """`rows` are the arguments exog, exog_shape, offset, age and size of `predict`."""
        given = dict(zip(("exog", "exog_shape", "offset", "age", "size"), rows, strict=True))
        query = self._analysis.query(**given, transform=transform)
        return self._asked(query, given, which, at, average)

    @quietly
    def predict(
        self,
        exog: NewRows = None,
        *,
        which: str = "mean",
        at: ArrayLike | None = None,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        average: bool = False,
        age: ArrayLike | None = None,
        size: ArrayLike | None = None,
        transform: bool = True,
    ) -> pd.Series:
        """Predict lives, reliabilities or hazards.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New covariates; by default, those of the data. A row that lacks a value gives NaN.
        which : str
            "mean"; "median"; "quantile" (B10 is ``at=0.1``); "sf" (reliability), "cdf", "hazard"
            and "cumhazard" at times; "linear" (the log scale); "rate" (scale**-shape); "moment",
            the mean of a power (the mean cube is ``at=3``); "restricted_mean", the mean time
            survived up to `at`.
        at : float or array_like, optional
            Probabilities, times or orders. Every row is predicted at every value, except that a
            Series with the rows' own index gives each row its own.
        exog_shape, offset : array_like, optional
            For the new rows, where a formula does not supply them.
        average : bool
            Give the mean over the rows, such as standardized survival. The data's own rows count
            by their units, and each row of `exog` counts once. The rows are taken as fixed, so add
            nothing to the error.
        age : float or array_like, optional
            For units that have survived to this age, or each row to its own. Lives and `at` then
            count from it.
        size : float or array_like, optional
            For a model with sizes, that of the part; by default 1.
        transform : bool
            As in statsmodels: False takes `exog` and `exog_shape` as the columns that the formulas
            make, and not as those that they read.

        Examples
        --------
        >>> res = sw.Weibull(sw.datasets.load("fluid").minutes).fit()
        >>> res.predict(which="sf", at=[1, 10]).round(3).tolist()
        [0.865, 0.425]
        """
        query = self._life_query(which, at, average, transform, exog, exog_shape, offset, age, size)
        return query.values(self._analysis.fit)

    @quietly
    def get_prediction(
        self,
        exog: NewRows = None,
        *,
        which: str = "mean",
        at: ArrayLike | None = None,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        average: bool = False,
        age: ArrayLike | None = None,
        size: ArrayLike | None = None,
        transform: bool = True,
    ) -> PredictionResults:
        """As `predict`, with standard errors and bounds: call ``summary_frame()`` on the result."""
        query = self._life_query(which, at, average, transform, exog, exog_shape, offset, age, size)
        return PredictionResults(self._analysis.fit, query)

    @quietly
    def get_distribution(
        self,
        exog: NewRows = None,
        *,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        size: ArrayLike | None = None,
    ) -> Frozen:
        """The fitted distribution, frozen in SciPy's way, with one element for each row."""
        etas = self._analysis.query(exog, exog_shape, offset, size=size).etas(self._analysis.fit)
        return freeze(self._analysis.fit.space.distribution, etas)


class CountPredictions:
    """Predictions for recurrent events, where the distribution is of the time to the first."""

    _analysis: Analysis

    def _count_query(self, exog: NewRows, which: str, at: ArrayLike, offset: Raw) -> Query:
        check_choice("which", which, _OF_A_PROCESS)
        ages = as_floats(np.atleast_1d(np.asarray(converted(at))), "at", None)
        if ages.ndim != 1 or not ages.size or not (ages >= 0).all():
            raise DataError(f"'at' takes one or more ages that are not negative, but is {at!r}.")
        return self._analysis.query(exog, offset=offset).ask(_OF_A_PROCESS[which], at)

    @quietly
    def predict(
        self,
        exog: NewRows = None,
        *,
        which: str = "count",
        at: ArrayLike,
        offset: ArrayLike | None = None,
    ) -> pd.Series:
        """Predict the events of one system.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New covariates; by default, those of the data.
        which : {"count", "intensity"}
            The mean number of events up to each age, or their rate at that age.
        at : float or array_like
            The ages.
        offset : array_like, optional
            For the new rows, where a formula does not supply it.
        """
        return self._count_query(exog, which, at, offset).values(self._analysis.fit).rename(which)

    @quietly
    def get_prediction(
        self,
        exog: NewRows = None,
        *,
        which: str = "count",
        at: ArrayLike,
        offset: ArrayLike | None = None,
    ) -> PredictionResults:
        """As `predict`, with standard errors and bounds: call ``summary_frame()`` on the result."""
        return PredictionResults(self._analysis.fit, self._count_query(exog, which, at, offset))

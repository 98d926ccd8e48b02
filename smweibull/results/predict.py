"""The parts of results that predict: a life, or a count of events."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.columns import as_floats
from smweibull.data.containers import Raw, converted
from smweibull.designs.distribution import Frozen, freeze
from smweibull.errors import DataError, check_choice
from smweibull.formula.query import NewRows, Query
from smweibull.numerics.arrays import quietly
from smweibull.reporting.analysis import Analysis
from smweibull.results.averages import weights_in_mean
from smweibull.results.prediction import PredictionResults

# The mean count of a Poisson process is its cumulative hazard, and its intensity is its hazard.
_OF_A_PROCESS = {"count": "cumhazard", "intensity": "hazard"}


class LifePredictions:
    """For a model whose distribution is that of a new unit's life."""

    _analysis: Analysis

    def _asked(
        self, query: Query, given: Mapping[str, Raw], which: str, at: Raw, average: bool
    ) -> Query:
        """`given` has the arguments that the rows of the `query` were made from."""
        analysis = self._analysis
        if average:
            return query.averaged(which, at, weights_in_mean(analysis, query, given))
        return query.ask(which, analysis.for_rows(query, at, "at") if given["exog"] is None else at)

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
        rows = {"exog": exog, "exog_shape": exog_shape, "offset": offset, "age": age, "size": size}
        query = self._analysis.query(exog, exog_shape, offset, age, size, transform)
        return self._asked(query, rows, which, at, average).values(self._analysis.fit)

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
        rows = {"exog": exog, "exog_shape": exog_shape, "offset": offset, "age": age, "size": size}
        query = self._analysis.query(exog, exog_shape, offset, age, size, transform)
        return PredictionResults(self._analysis.fit, self._asked(query, rows, which, at, average))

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
    """For a model of recurrent events, whose distribution is that of the time to the first."""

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

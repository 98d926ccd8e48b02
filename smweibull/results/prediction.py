"""What ``results.get_prediction`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import pandas as pd

from smweibull.errors import DataError
from smweibull.formula.query import Query
from smweibull.inference.fit import Fit, Resampling
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.numerics.arrays import FloatArray, Seed, quietly
from smweibull.reporting.estimates import prediction_bounds, prediction_errors, prediction_frame
from smweibull.results.record import read_fit, read_query, write_fit, write_query
from smweibull.saving import Record, Saved


@dataclass(frozen=True, eq=False, repr=False)
class PredictionResults(Saved, kind="PredictionResults"):
    """Predictions with their uncertainty, from ``results.get_prediction``."""

    _fit: Fit
    _query: Query

    @property
    @quietly
    def predicted(self) -> FloatArray:
        """The predicted values."""
        return self._query.values(self._fit).to_numpy()

    @property
    @quietly
    def se(self) -> FloatArray:
        """Their standard errors: by the delta method, or from the draws of a posterior."""
        return prediction_errors(self._fit, self._query)

    @quietly
    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Resampling | None = None,
        rng: Seed = None,
    ) -> FloatArray:
        """Lower and upper bounds as two columns. The options are those of ``results.conf_int``."""
        request = (method, Confidence(alpha, side), Draws(n_resamples, rng, kind))
        return prediction_bounds(self._fit, self._query, *request)

    @quietly
    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Resampling | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """A DataFrame with the columns predicted, se, ci_lower and ci_upper.

        Its header names the level and the method, and so do ``attrs["alpha"]``, ``attrs["side"]``
        and ``attrs["method"]``. Where a method simulates, ``attrs["mc_error"]`` has each row's
        two Monte Carlo errors.
        """
        request = (method, Confidence(alpha, side), Draws(n_resamples, rng, kind))
        return prediction_frame(self._fit, self._query, *request)

    def __repr__(self) -> str:
        try:
            return repr(self.summary_frame())
        except DataError:  # the default bounds need data that have been removed
            return repr(self._query.values(self._fit))

    def _record(self) -> Record:
        return {"fit": write_fit(self._fit), "query": write_query(self._query)}

    @classmethod
    @quietly
    def _from_record(cls, record: Record) -> Self:
        return cls(read_fit(record["fit"]), read_query(record["query"]))

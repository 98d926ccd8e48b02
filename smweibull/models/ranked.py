"""Ranked set samples."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.errors import DataError
from smweibull.estimators.base import Estimator
from smweibull.inference.efficiency import relative_efficiency
from smweibull.models.formula import Parsed
from smweibull.models.lifetime import LifetimeModel
from smweibull.models.report import Table
from smweibull.models.results import LifetimeResults
from smweibull.numerics.arrays import quietly


class RankedSetResults(LifetimeResults, kind="RankedSetResults"):
    """`LifetimeResults`, with what the ranking gained."""

    @property
    @quietly
    def efficiency(self) -> pd.Series:
        """Per parameter, how many units of a simple random sample each measured unit is worth.

        It is the ratio of asymptotic variances of maximum likelihood, under correct ranking.
        """
        values = self._fit.remember("efficiency", lambda: relative_efficiency(self._fit))
        return self._labelled(values.copy())

    def _more_tables(self) -> list[Table]:
        rows = [[name, f"{value:.2f}"] for name, value in self.efficiency.dropna().items()]
        return [
            Table([["", "efficiency against a simple sample, if ranks are right"], *rows], "lr")
        ]


class RankedSetModel(LifetimeModel, kind="RankedSetModel"):
    """Measurements that were each chosen by their rank in a small set.

    Any mix of ranks and set sizes may be fitted. The likelihood assumes that ranks are right.

    Parameters
    ----------
    endog, exog, family, missing
        As for `LifetimeModel`. The units of one set share their covariates.
    rank : array_like
        Each measured unit's rank in its set, from 1 for the smallest.
    set_size : int or array_like
        The number of units in that set.

    Examples
    --------
    >>> sets = sw.datasets.load("jute_ranked_sets").query("design == 'balanced' and gauge_mm == 10")
    >>> model = sw.RankedSetModel(sets.strength, rank=sets["rank"], set_size=sets.set_size)
    >>> model.fit().params.round(2).tolist()
    [292.64, 1.96]
    """

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        rank: ArrayLike,
        set_size: ArrayLike,
        family: str = "weibull",
        missing: Literal["raise", "drop"] = "raise",
    ) -> None:
        if rank is None or set_size is None:
            raise DataError("Ranked sets need both 'rank' and 'set_size' for every row.")
        if callable(rank):
            raise DataError("'rank' is a method, not a column. Write data['rank'], not data.rank.")
        if isinstance(set_size, Integral) and not isinstance(endog, Parsed):
            set_size = np.full(np.shape(endog)[:1], set_size)
        self._read(family, missing, endog=endog, exog=exog, rank=rank, set_size=set_size)

    def _results_class(self, estimator: Estimator) -> type[LifetimeResults]:
        return RankedSetResults


def model_for(keywords: Collection[str]) -> type[LifetimeModel]:
    """The model that takes these per-row keywords."""
    return RankedSetModel if "rank" in keywords or "set_size" in keywords else LifetimeModel

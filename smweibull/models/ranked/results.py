"""Results of ranked set sampling."""

import numpy as np
import pandas as pd

from smweibull.models.lifetime.results import LifetimeResults
from smweibull.reporting.estimates import by_parameter


class RankedSetResults(LifetimeResults, kind="RankedSetResults"):
    """`LifetimeResults`, with what the ranking gained."""

    @property
    def efficiency(self) -> pd.Series:
        """Per parameter, how many units of a simple random sample each measured unit is worth.

        It is the ratio of asymptotic variances of maximum likelihood, under correct ranking. Under
        any censoring but one common stop, it is NaN.
        """
        space, found = self._fit.space, self._analysis.diagnostics.efficiency
        return by_parameter(space, np.full(len(space.names), np.nan if found is None else found))

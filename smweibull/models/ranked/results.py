"""Results of ranked set sampling."""

import numpy as np
import pandas as pd

from smweibull.inference.request import Confidence
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.models.ranked.efficiency import relative_efficiency
from smweibull.reporting.analysis import Diagnostics
from smweibull.reporting.estimates import by_parameter
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import Table


class RankedSetAnalysis(LifetimeAnalysis):
    """Adds the table of efficiencies to the summary."""

    def diagnose(self) -> Diagnostics:
        diagnostics = super().diagnose()
        if not self.sample.rows.ranked:
            return diagnostics
        return diagnostics._replace(efficiency=relative_efficiency(self.fit))

    def tables(self, confidence: Confidence) -> list[Table]:
        tables, efficiency = super().tables(confidence), self.diagnostics.efficiency
        if efficiency is not None:
            named = zip(self.fit.space.names, efficiency, strict=True)
            rows = [[name, f"{value:.2f}"] for name, value in named if not np.isnan(value)]
            header = ["", "efficiency against a simple sample, if ranks are right"]
            tables.append(Table([header, *rows], "lr"))
        return tables


class RankedSetResults(LifetimeResults, kind="RankedSetResults"):
    """`LifetimeResults`, with what the ranking gained."""

    _analysis_type = RankedSetAnalysis

    @property
    def efficiency(self) -> pd.Series:
        """Per parameter, how many units of a simple random sample each measured unit is worth.

        It is the ratio of asymptotic variances of maximum likelihood, under correct ranking. Under
        any censoring but one common stop, it is NaN.
        """
        space, found = self._fit.space, self._analysis.diagnostics.efficiency
        return by_parameter(space, np.full(len(space.names), np.nan if found is None else found))

"""What ``results.get_influence`` returns: one-step case-deletion diagnostics."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from smweibull.errors import DataError
from smweibull.inference.information import model_covariance
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import setting
from smweibull.reporting.estimates import standard_errors
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.saving import Record, Saved


@dataclass(frozen=True, eq=False, repr=False)
class Influence(Saved, kind="Influence"):
    """Each row's influence on the estimate, to first order. A row with a count is one unit.

    With ``id``, there is a row for each unit, with all its episodes.

    Attributes
    ----------
    dfbeta : DataFrame
        The parameters, less what they would be without the row: survreg's "dfbeta" residuals.
    dfbetas : DataFrame
        The same in standard errors.
    """

    dfbeta: pd.DataFrame
    dfbetas: pd.DataFrame
    _displacement: FloatArray  # twice the fall in log-likelihood: survreg's "ldcase"
    _n_free: int  # the number of estimated parameters

    @property
    def cooks_distance(self) -> tuple[FloatArray, FloatArray]:
        """Each row's distance and, as in statsmodels, its p-value."""
        return self._displacement / self._n_free, special.chdtrc(self._n_free, self._displacement)

    def summary_frame(self) -> pd.DataFrame:
        """`dfbetas` as the columns ``dfb_*``, and ``cooks_d``."""
        return self.dfbetas.add_prefix("dfb_").assign(cooks_d=self.cooks_distance[0])

    def _record(self) -> Record:
        tables = {"dfbeta": self.dfbeta, "dfbetas": self.dfbetas}
        return tables | {"displacement": self._displacement, "estimated": self._n_free}

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        return cls(record["dfbeta"], record["dfbetas"], record["displacement"], record["estimated"])


def influence_in(analysis: LifetimeAnalysis) -> Influence:
    """Approximate the fit without each unit by one Newton step from the fit with it."""
    fit, sample, space = analysis.fit, analysis.sample, analysis.fit.space
    if not fit.by_likelihood:
        raise DataError(
            "Influence is measured on the likelihood, so it needs "
            + setting("estimator", "mle")
            + ". A robust fit's weights are in its plot_points."
        )
    unweighted = replace(sample.stack, weight=None)
    objective = LifetimeLikelihood(unweighted, space).objective
    scores = sample.sum_by_unit(objective.by_row(fit.params, unweighted.width)[1][0])
    steps = scores @ model_covariance(fit)[0]
    dfbeta = pd.DataFrame(steps @ space.jacobian(fit.params[0]).T, sample.unit_index, space.names)
    errors = standard_errors(fit)
    dfbetas = dfbeta / np.where(errors == 0, 1.0, errors)
    return Influence(dfbeta, dfbetas, np.vecdot(steps, scores), len(space.free))

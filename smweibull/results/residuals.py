"""Residuals, concordance and influence: how each unit of the data agrees with the fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from smweibull.inference.diagnostics import residuals
from smweibull.inference.diagnostics.concordance import concordance
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.reporting import regression_plots
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.results.influence import Influence, influence_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Residuals:
    """Residuals have a value for each row that was not dropped or, with ``id``, for each unit."""

    _analysis: LifetimeAnalysis

    @property
    @quietly
    def fittedvalues(self) -> pd.Series:
        """Each row's mean life. survreg's fitted values are ``exp(predict(which="linear"))``."""
        index = self._analysis.sample.source.index
        means = self._analysis.fitted_rows().ask("mean", None).values(self._analysis.fit)
        return pd.Series(np.broadcast_to(means, len(index)), index, copy=True)

    @property
    @quietly
    def resid(self) -> pd.Series:
        """Each unit's time less `fittedvalues`. For a suspension, the true residual is larger.

        An interval counts by its middle, and a left-censored time by its limit. A unit whose
        episodes differ has no one mean life, so NaN.
        """
        sample = self._analysis.sample
        rows = sample.histories.whole_lives().as_recorded()
        (lower,), (upper,) = rows.ends
        middle = np.where(np.isfinite(lower + upper), lower + (upper - lower) / 2, rows.time[0])
        means = self.fittedvalues.to_numpy()[sample.last_rows]
        several = np.bincount(sample.histories.unit_numbers) > 1
        return pd.Series(np.where(several, np.nan, middle - means), sample.unit_index)

    @property
    @quietly
    def resid_cox_snell(self) -> pd.Series:
        """The hazard that each unit accumulated while under observation.

        If the model holds, these are a censored sample of standard exponentials. For a left- or
        interval-censored unit, it is the mean over the interval.
        """
        sample, fit = self._analysis.sample, self._analysis.fit
        hazard = residuals.cox_snell(sample.histories, fit.space, fit.params)
        return pd.Series(hazard, sample.unit_index)

    @property
    def _failed(self) -> FloatArray:
        return self._analysis.sample.rows.ended[0, self._analysis.sample.last_rows]

    @property
    def resid_martingale(self) -> pd.Series:
        """Failures observed less failures expected, for one unit of each row."""
        return self._failed - self.resid_cox_snell

    @property
    @quietly
    def resid_deviance(self) -> pd.Series:
        """Martingale residuals made nearly symmetric. A positive one is an early failure."""
        hazard = self.resid_cox_snell
        return pd.Series(residuals.deviance(self._failed, hazard.to_numpy()), hazard.index)

    @property
    @quietly
    def concordance(self) -> float:
        """Of pairs whose order of failure is known, the share that the fitted medians order so.

        Where some units never fail, it is the chance of failing by the middle failure's time.
        """
        self._analysis.check_has_failures("The concordance")
        stack, space = self._analysis.sample.stack, self._analysis.fit.space
        etas, distribution = space.etas_of(self._analysis.fit.params, stack), space.distribution
        median = distribution.quantile(np.log(np.log(2)), etas)
        if np.any(distribution.ever_fail(etas) < 1):
            median = -distribution.w(np.median(stack.time[stack.ended > 0]), etas)
        return concordance(stack, np.broadcast_to(median, (1, stack.width))[0])

    @quietly
    def get_influence(self) -> Influence:
        """Each unit's influence on the estimate: ``dfbeta``, ``dfbetas`` and ``cooks_distance``."""
        return influence_in(self._analysis)

    @quietly
    def plot_residuals(
        self,
        ax: Axes | None = None,
        *,
        kind: Literal["cox-snell", "deviance", "martingale"] = "cox-snell",
    ) -> Figure:
        """Cox-Snell residuals on Weibull paper, or the others against the fitted median."""
        self._analysis.check_has_failures("A plot of residuals")
        return regression_plots.residuals(self._analysis, ax, kind)

    @quietly
    def plot_qq(self, ax: Axes | None = None) -> Figure:
        """The failures against the fitted quantiles at their positions, which allow for censoring.

        For a regression, they are the standardized residuals, shape * log(time / scale).
        """
        self._analysis.check_has_failures("A Q-Q plot")
        return regression_plots.quantiles(self._analysis, ax)

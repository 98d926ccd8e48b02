"""The ``plot_*`` methods of results, and the numbers behind them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from smweibull.formula.query import NewRows
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence, DrawOptions, Draws
from smweibull.numerics.arrays import quietly
from smweibull.reporting import plots, regression_plots
from smweibull.reporting.analysis import Analysis
from smweibull.reporting.plots import Band, Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType


def _style(
    label: str | None,
    color: ColorType | None,
    band: bool,
    alpha: float,
    method: str | None,
    draws: DrawOptions,
) -> Style:
    options = Band(Confidence(alpha), method, Draws(**draws))  # checked even if it is not drawn
    return Style(label, color, options if band else None)


class LifePlots:
    """Each method draws on `ax`, or on a new figure, and returns the Figure without showing it.

    Calls on the same `ax` overlay their fits. A regression draws each condition that was tested,
    or the rows of `exog`. `band`, `alpha` and `method` choose the pointwise confidence band,
    and `draws` are the `n_resamples`, `kind` and `rng` of ``conf_int``.
    """

    _analysis: Analysis

    @quietly
    def get_band(
        self,
        exog: NewRows = None,
        *,
        which: str = "quantile",
        alpha: float = 0.05,
        method: str | None = None,
        **draws: Unpack[DrawOptions],
    ) -> pd.DataFrame:
        """The line and band that a plot draws, as ``summary_frame`` gives them.

        `which` is "quantile" for `plot_probability`, "sf" for `plot_survival` and "hazard" for
        `plot_hazard`. The band of `plot_life` is ``get_prediction`` at its covariates.
        """
        options = Band(Confidence(alpha), method, Draws(**draws))
        return plots.band_table(self._analysis, exog, which, options)

    @quietly
    def plot_probability(
        self,
        ax: Axes | None = None,
        *,
        exog: NewRows = None,
        band: bool = True,
        alpha: float = 0.05,
        method: str | None = None,
        points: bool = True,
        label: str | None = None,
        color: ColorType | None = None,
        **draws: Unpack[DrawOptions],
    ) -> Figure:
        """The fit on Weibull paper, where other families are curves.

        Failures stand at their median adjusted ranks; those of a rank or robust fit at its own
        positions. Intervals and ranked sets are shown by Turnbull's estimate, and late entries
        by Kaplan-Meier's. Suspensions are marked along the bottom.
        """
        style = _style(label, color, band, alpha, method, draws)._replace(points=points)
        return plots.with_weibayes_bound(plots.probability, self._analysis, ax, exog, style)

    @quietly
    def plot_survival(
        self,
        ax: Axes | None = None,
        *,
        exog: NewRows = None,
        band: bool = True,
        alpha: float = 0.05,
        method: str | None = None,
        label: str | None = None,
        color: ColorType | None = None,
        **draws: Unpack[DrawOptions],
    ) -> Figure:
        """The fitted reliability against the Kaplan-Meier, or Turnbull, estimate."""
        style = _style(label, color, band, alpha, method, draws)
        return plots.with_weibayes_bound(plots.survival, self._analysis, ax, exog, style)

    @quietly
    def plot_hazard(
        self,
        ax: Axes | None = None,
        *,
        exog: NewRows = None,
        band: bool = True,
        alpha: float = 0.05,
        method: str | None = None,
        label: str | None = None,
        color: ColorType | None = None,
        **draws: Unpack[DrawOptions],
    ) -> Figure:
        """The fitted hazard, on a log scale."""
        style = _style(label, color, band, alpha, method, draws)
        return plots.with_weibayes_bound(plots.hazard, self._analysis, ax, exog, style)

    @quietly
    def plot_density(
        self,
        ax: Axes | None = None,
        *,
        exog: NewRows = None,
        bins: int | ArrayLike | None = None,
        label: str | None = None,
        color: ColorType | None = None,
    ) -> Figure:
        """The fitted density over a histogram, whose bars allow for censoring."""
        if not isinstance(self._analysis.fit, Bayesian):
            self._analysis.check_has_failures("A fitted density")
        return plots.density(self._analysis, ax, exog, Style(label, color), bins)

    @quietly
    def plot_life(
        self,
        ax: Axes | None = None,
        *,
        covariate: str | None = None,
        values: ArrayLike | None = None,
        at: Sequence[float] = (0.1, 0.5, 0.9),
        band: bool = True,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> Figure:
        """Quantiles `at` of life against one covariate, with the band of the first.

        The covariate runs over `values`, or the range tested. Others are held at their medians or
        commonest levels, and an offset at 0.
        """
        options = Band(Confidence(alpha), method, Draws()) if band else None
        return regression_plots.life(self._analysis, ax, covariate, values, at, options)

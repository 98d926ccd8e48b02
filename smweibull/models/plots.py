"""The ``plot_*`` methods of results, and the numbers behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.errors import DataError, check_choice, check_probability
from smweibull.graphics import canvas, charts
from smweibull.graphics.canvas import Curve
from smweibull.graphics.probability import Marks, draw_paper
from smweibull.inference import intervals
from smweibull.inference.contours import contour
from smweibull.inference.request import Draws
from smweibull.models.populations import (
    Population,
    covariate_table,
    draw_lives,
    marks_of,
    padded,
    paper_grid,
    populations,
)
from smweibull.models.prediction import PredictionResults
from smweibull.models.report import percent
from smweibull.numerics.arrays import FloatArray, quietly


class Plots:
    """Each method draws on `ax`, or on a new figure, and returns the Figure without showing it.

    Calls on the same `ax` overlay their fits. A regression draws each condition that was tested,
    or the rows of `exog`. `band`, `alpha` and `method` choose the pointwise confidence band,
    and `draws` are the `n_resamples`, `kind` and `rng` of ``conf_int``.
    """

    def _own_marks(self, marks: Marks) -> Marks:
        return marks

    def _band_of(
        self: Any,
        population: Population,
        which: str,
        alpha: float,
        method: str | None,
        **draws: Any,
    ) -> pd.DataFrame:
        query = population.query.ask(which, population.grid(which))
        return PredictionResults(self._fit, query).summary_frame(alpha, method=method, **draws)

    @quietly
    def get_band(
        self: Any,
        exog: Any = None,
        *,
        which: str = "quantile",
        alpha: float = 0.05,
        method: str | None = None,
        **draws: Any,
    ) -> pd.DataFrame:
        """The line and band that a plot draws, as ``summary_frame`` gives them.

        `which` is "quantile" for `plot_probability`, "sf" for `plot_survival` and "hazard" for
        `plot_hazard`. The band of `plot_life` is ``get_prediction`` at its covariates.
        """
        check_choice("which", which, ("quantile", "sf", "hazard"))
        bands = {
            each.label: self._band_of(each, which, alpha, method, **draws)
            for each in populations(self, exog)
        }
        return bands[None] if None in bands else pd.concat(bands, names=["condition"])

    def _name(self: Any, population: Population, label: str | None) -> str:
        doubt = "" if self.converged else " (not an optimum)"
        if label or population.label:
            return ", ".join(filter(None, [label, population.label])) + doubt
        fit = self._fit
        values = ", ".join(
            f"{name} {canvas.figure_text(value, 4)}" for name, value in self.params.items()
        )
        by = "" if fit.by_likelihood else f"\n{fit.estimator.label}"
        return f"{fit.space.family.label}: {values}{doubt}{by}"

    @property
    def _axis_name(self: Any) -> str:
        facts = self._facts  # with intervals, the name is only that of their lower ends
        return "time" if facts.ended > facts.failures else facts.name

    def _band_label(self: Any, which: str, alpha: float, method: str | None) -> str:
        method = intervals.choose_method(self._fit, method, which)
        return f"{percent(1 - alpha)} band ({intervals.METHODS[method].label})"

    def _curve(
        self: Any,
        population: Population,
        which: str,
        label: str | None,
        band: bool,
        alpha: float,
        method: str | None,
        **draws: Any,
    ) -> Curve:
        Draws(**draws)  # refuses a misspelt keyword even where no band is drawn
        at = population.grid(which)
        curve = Curve(at, population.predict(which, at), self._name(population, label))
        if band and self.converged:
            lower, upper = self._band_of(population, which, alpha, method, **draws).to_numpy().T[2:]
            curve = curve._replace(
                lower=lower, upper=upper, band_label=self._band_label(which, alpha, method)
            )
        return curve

    @quietly
    def plot_probability(
        self: Any,
        ax: Any = None,
        *,
        exog: Any = None,
        band: bool = True,
        alpha: float = 0.05,
        method: str | None = None,
        points: bool = True,
        label: str | None = None,
        color: Any = None,
        **draws: Any,
    ) -> Any:
        """The fit on Weibull paper, where other families are curves.

        Failures stand at their median adjusted ranks; those of a rank or robust fit at its own
        positions. Intervals and ranked sets are shown by Turnbull's estimate, and late entries
        by Kaplan-Meier's. Suspensions are marked along the bottom.
        """
        each = populations(self, exog)
        curves = [self._curve(one, "quantile", label, band, alpha, method, **draws) for one in each]
        ax = canvas.axes(ax)
        for one, curve in zip(each, curves, strict=True):
            seen = curve.y if one.batch is None else one.batch.time[0]
            # The axis holds the data and the line from 1% on, but not a long way beyond the data.
            reach = one.predict("quantile", [0.01, 0.632, 0.99])
            logarithmic = seen.min() > 0
            if logarithmic:
                reach = np.clip(reach[reach > 0], seen.min() / 30, seen.max() * 30)
            span = padded(np.append([seen.min(), seen.max()], reach), logarithmic)
            draw_paper(
                ax, curve._replace(x=curve.y, y=curve.x), one.marks if points else None, span, color
            )
        return canvas.finish(ax, self._axis_name, "percent failed", crowded=len(each) > 2)

    @quietly
    def plot_survival(
        self: Any,
        ax: Any = None,
        *,
        exog: Any = None,
        band: bool = True,
        alpha: float = 0.05,
        method: str | None = None,
        label: str | None = None,
        color: Any = None,
        **draws: Any,
    ) -> Any:
        """The fitted reliability against the Kaplan-Meier, or Turnbull, estimate."""
        ax = canvas.axes(ax)
        for one in populations(self, exog):
            curve = self._curve(one, "sf", label, band, alpha, method, **draws)
            shade = canvas.draw_curve(ax, curve, color)
            if one.batch is not None and one.steps is not None:
                level = 1 - np.append(0.0, one.steps.cdf)
                time = np.concatenate([curve.x[:1], one.steps.time, [one.batch.time.max()]])
                charts.draw_steps(
                    ax, np.sort(time), np.append(level, level[-1]), one.steps.name, shade
                )
        lowest = ax.dataLim.ymin
        ax.set_ylim(max(-0.02, 1 - 1.6 * (1 - lowest)), 1 + 0.02 * (1 - lowest))
        return canvas.finish(ax, self._axis_name, "reliability")

    @quietly
    def plot_hazard(
        self: Any,
        ax: Any = None,
        *,
        exog: Any = None,
        band: bool = True,
        alpha: float = 0.05,
        method: str | None = None,
        label: str | None = None,
        color: Any = None,
        **draws: Any,
    ) -> Any:
        """The fitted hazard, on a log scale."""
        ax = canvas.axes(ax)
        canvas.log_axis(ax.yaxis)
        for one in populations(self, exog):
            canvas.draw_curve(
                ax, self._curve(one, "hazard", label, band, alpha, method, **draws), color
            )
        heights = np.concatenate([line.get_ydata() for line in ax.lines])
        heights = heights[(heights > 0) & np.isfinite(heights)]
        ax.set_ylim(
            max(heights.min(), np.median(heights) / 1e4) / 3,
            min(heights.max(), np.median(heights) * 1e4) * 3,
        )
        return canvas.finish(ax, self._axis_name, "hazard")

    @quietly
    def plot_density(
        self: Any,
        ax: Any = None,
        *,
        exog: Any = None,
        bins: Any = None,
        label: str | None = None,
        color: Any = None,
    ) -> Any:
        """The fitted density over a histogram, whose bars allow for censoring."""
        ax, top = canvas.axes(ax), 0.0
        for one in populations(self, exog):
            at = one.grid("sf")
            density = one.predict("hazard", at) * one.predict("sf", at)
            shade = canvas.draw_curve(ax, Curve(at, density, self._name(one, label)), color)
            top = max(top, np.nanmax(density[len(at) // 10 :]))
            if one.steps is not None and len(one.steps.time):
                count = int(np.clip(2 * len(one.steps.time) ** (1 / 3), 3, 80))
                span = (min(at[0], one.steps.time[0]), one.steps.time[-1])
                mass, edges = np.histogram(
                    one.steps.time,
                    count if bins is None else bins,
                    span,
                    weights=np.diff(one.steps.cdf, prepend=0.0),
                )
                charts.draw_histogram(ax, mass / np.diff(edges), edges, "data", shade)
                top = max(top, (mass / np.diff(edges)).max())
        ax.set_ylim(0, min(ax.dataLim.ymax * 1.05, 2 * top))
        return canvas.finish(ax, self._axis_name, "density")

    @quietly
    def get_contours(self: Any, levels: Sequence[float] = (0.5, 0.9, 0.95)) -> pd.DataFrame:
        """Points around the joint likelihood-ratio regions of two parameters, by level."""
        space, rings = self._fit.space, {}
        for level in np.atleast_1d(levels).tolist():
            check_probability("levels", level)
            rings[level] = pd.DataFrame(
                space.natural(contour(self._fit, level)), columns=space.names
            )
        return pd.concat(rings, names=["level", "point"]).drop(columns=list(space.fixed))

    @quietly
    def plot_contours(
        self: Any,
        ax: Any = None,
        *,
        levels: Sequence[float] = (0.5, 0.9, 0.95),
        label: str | None = None,
        color: Any = None,
    ) -> Any:
        """The likelihood contours of `get_contours`."""
        table = self.get_contours(levels)
        rings = {
            f"{percent(level)} region": ring.to_numpy() for level, ring in table.groupby("level")
        }
        ax = canvas.axes(ax)
        charts.draw_contours(
            ax, rings, self.params[table.columns].to_numpy(), label or "estimate", color
        )
        canvas.log_axis_if_wide(ax.xaxis, table.iloc[:, 0])
        return canvas.finish(ax, *table.columns)

    @quietly
    def plot_residuals(
        self: Any,
        ax: Any = None,
        *,
        kind: Literal["cox-snell", "deviance", "martingale"] = "cox-snell",
    ) -> Any:
        """Cox-Snell residuals on Weibull paper, or the others against the fitted median."""
        check_choice("kind", kind, ("cox-snell", "deviance", "martingale"))
        sample, fit, ax = self._sample, self._fit, canvas.axes(ax)
        batch, family = sample.batch, fit.space.family
        etas = fit.space.etas_of(fit.params, batch)
        if kind != "cox-snell":
            median = np.broadcast_to(family.quantile(np.log(np.log(2)), etas), batch.time.shape)[0]
            residuals = getattr(self, f"resid_{kind}").to_numpy()[sample.informative]
            canvas.log_axis_if_wide(ax.xaxis, median)
            ax.axhline(0, color="C0", linewidth=1)
            charts.draw_units(ax, median, residuals, batch.ended[0] > 0, "v")
            return canvas.finish(ax, f"fitted median of {self._axis_name}", f"{kind} residual")
        hazards = {
            name: np.where(
                np.isfinite(times), np.maximum(-family.logsf(times, etas), 1e-300), times
            )
            for name in ("time", "upper", "entry")
            if (times := getattr(batch, name)) is not None
        }
        marks = marks_of(replace(batch, exog=None, exog_shape=None, offset=None, **hazards))
        p = paper_grid(marks.position)
        line = Curve(-np.log1p(-p), p, "if the model holds")
        draw_paper(ax, line, marks, padded(np.append(line.x, marks.time), True), None)
        return canvas.finish(ax, "Cox-Snell residual", "percent failed")

    @quietly
    def plot_life(
        self: Any,
        ax: Any = None,
        *,
        covariate: str | None = None,
        values: ArrayLike | None = None,
        at: Sequence[float] = (0.1, 0.5, 0.9),
        band: bool = True,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> Any:
        """Quantiles `at` of life against one covariate, with the band of the first.

        The covariate runs over `values`, or the range tested. Others are held at their medians or
        commonest levels, and an offset at 0.
        """
        table = covariate_table(self)
        varying = [name for name in table if table[name].nunique() > 1]
        if not varying or (covariate is None and len(varying) > 1):
            raise DataError(f"plot_life needs a regression and its covariate=, one of {varying}.")
        check_choice("covariate", covariate := covariate or varying[0], varying)
        column = table[covariate]
        smooth = self.model._is_continuous(column)
        if values is None:
            values = (
                np.linspace(column.min(), column.max(), 50)
                if smooth
                else column.drop_duplicates().sort_values()
            )
        new = pd.DataFrame({covariate: np.asarray(values)})
        for name, other in table.drop(columns=covariate).items():
            new[name] = other.median() if self.model._is_continuous(other) else other.mode()[0]
        names, ax, batch = self._fit.space.covariate_names, canvas.axes(ax), self._sample.batch
        rows = {"exog": new} if self.model._formulas else {key: new[names[key]] for key in names}
        x: FloatArray = new[covariate].to_numpy()
        seen = column.to_numpy()
        if not smooth:
            ax.set_xticks(np.arange(len(x)), [canvas.plain(level) for level in x])
            seen, x = pd.Index(x).get_indexer(seen), np.arange(len(x), dtype=float)
        if batch.time.min() > 0:
            canvas.log_axis(ax.yaxis)
        for i, p in enumerate(np.atleast_1d(at)):
            life = self.get_prediction(**rows, which="quantile", at=p, offset=0)
            curve = Curve(x, life.predicted, f"B{100 * p:g}")
            if band and i == 0:
                lower, upper = life.conf_int(alpha, method=method).T
                curve = curve._replace(
                    lower=lower, upper=upper, band_label=self._band_label("quantile", alpha, method)
                )
            canvas.draw_curve(ax, curve, marker="" if smooth else "s")
        draw_lives(ax, seen.astype(float), batch, self._fit.space.family.whole_line)
        shifted = "" if batch.offset is None else ", at an offset of 0"
        return canvas.finish(ax, covariate, self._axis_name + shifted)

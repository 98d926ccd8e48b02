"""Plots of a fitted distribution beside its data, and of its likelihood."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.errors import check_choice, check_probability, whole_number
from smweibull.families.composite import Composite
from smweibull.formula.query import NewRows, Query
from smweibull.graphics import canvas, charts
from smweibull.graphics.canvas import Curve
from smweibull.graphics.probability import draw_paper
from smweibull.graphics.text import figure_text
from smweibull.inference.fit import Fit
from smweibull.inference.intervals import weibayes
from smweibull.inference.intervals.contours import contour
from smweibull.inference.intervals.table import METHODS
from smweibull.inference.request import Confidence, Draws
from smweibull.limits import MOST_BINS
from smweibull.numerics.special import cdf_from_w, w_from_cdf
from smweibull.reporting import estimates
from smweibull.reporting.analysis import Analysis
from smweibull.reporting.populations import Population, padded, populations
from smweibull.reporting.report import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

_MOST_BARS = 30


class Band(NamedTuple):
    """The pointwise confidence band that is asked for."""

    confidence: Confidence
    method: str | None
    draws: Draws

    def around(self, curve: Curve, fit: Fit, query: Query) -> Curve:
        """A curve of these predictions, with its band."""
        method = estimates.prediction_method(fit, query, self.method)
        lower, upper = estimates.prediction_bounds(
            fit, query, method, self.confidence, self.draws
        ).T
        label = f"{percent(1 - self.confidence.alpha)} band ({METHODS[method].label})"
        return curve._replace(lower=lower, upper=upper, band_label=label)


class Style(NamedTuple):
    label: str | None
    color: ColorType | None
    band: Band | None = None


def axis_name(analysis: Analysis) -> str:
    facts = analysis.facts  # with intervals, the name is only that of their lower ends
    return "time" if facts.ended > facts.failures else facts.name


def _name(population: Population, label: str | None) -> str:
    fit = population.analysis.fit
    doubt = "" if fit.found[0] else " (not an optimum)"
    if label or population.label:
        return ", ".join(filter(None, [label, population.label])) + doubt
    if isinstance(fit.space.distribution, Composite):
        return ("system" if population.parts() else fit.space.distribution.name) + doubt
    named = zip(fit.space.names, fit.space.natural(fit.params[0]), strict=True)
    values = ", ".join(f"{name} {figure_text(value, 4)}" for name, value in named)
    by = "" if fit.by_likelihood else f"\n{fit.estimator.label}"
    return f"{fit.space.distribution.label}: {values}{doubt}{by}"


def _curve(population: Population, which: str, style: Style) -> Curve:
    at, fit = population.grid(which), population.analysis.fit
    curve = Curve(at, population.predict(which, at), _name(population, style.label))
    if style.band is None or not fit.found[0]:
        return curve
    return style.band.around(curve, fit, population.query.ask(which, at))


def _on_paper(population: Population, style: Style, upright: bool) -> Curve:
    curve = _curve(population, "quantile", style._replace(band=None) if upright else style)
    curve, fit = curve._replace(x=curve.y, y=curve.x), population.analysis.fit
    if upright and style.band is not None and fit.found[0]:
        return style.band.around(curve, fit, population.query.ask("cdf", curve.x))
    return curve


def band_table(analysis: Analysis, exog: NewRows, which: str, band: Band) -> pd.DataFrame:
    check_choice("which", which, ("quantile", "sf", "hazard"))
    bands = {
        one.label: estimates.prediction_frame(
            analysis.fit,
            one.query.ask(which, one.grid(which)),
            band.method,
            band.confidence,
            band.draws,
        )
        for one in populations(analysis, exog)
    }
    return bands[None] if None in bands else pd.concat(bands, names=["condition"])


def _draw_part(ax: Axes, part: Population, points: bool) -> None:
    """A dashed line across the whole of the probability paper, and perhaps the part's points."""
    low, high = w_from_cdf(ax.get_ylim())
    at = cdf_from_w(np.linspace(low, high, 40))
    line = Curve(part.predict("quantile", at), at, part.label)
    color = canvas.draw_curve(ax, line, linestyle="--", linewidth=1)
    if points and (marks := part.marks) is not None:
        canvas.dots(ax, marks.time, marks.position, None, color=color, marker="s", markersize=4)


def probability(
    analysis: Analysis, ax: Axes | None, exog: NewRows, style: Style, points: bool
) -> Figure:
    each = populations(analysis, exog)
    # A curve that bends or levels off has its band in the share failed, where that keeps its order.
    upright = isinstance(analysis.fit.space.distribution, Composite)
    curves = [_on_paper(one, style, upright) for one in each]
    ax = canvas.axes(ax)
    for one, curve in zip(each, curves, strict=True):
        seen = curve.x if one.stack is None else one.stack.time[0]
        # The axis holds the data and the line from 1% on, but not a long way beyond the data.
        reach = one.predict("quantile", np.array([0.01, 0.632, 0.99]) * one.ever_fail)
        logarithmic = seen.min() > 0
        if logarithmic:
            reach = np.clip(reach[reach > 0], seen.min() / 30, seen.max() * 30)
        span = padded(np.append([seen.min(), seen.max()], reach), logarithmic)
        draw_paper(ax, curve, one.marks if points else None, span, style.color, upright)
    if len(each) == 1:
        for part in each[0].parts():
            _draw_part(ax, part, points)
    return canvas.finish(ax, axis_name(analysis), "percent failed", crowded=len(each) > 2)


def with_weibayes_bound(
    draw: Callable[..., Figure],
    analysis: Analysis,
    ax: Axes | None,
    exog: NewRows,
    style: Style,
    *points: bool,
) -> Figure:
    """Any fit as `draw` has it; but a Weibayes fit as its estimate, if any, and its lower bound."""
    fit, band = analysis.fit, style.band
    if not isinstance(fit, weibayes.WeibayesFit) or (
        fit.found[0] and (band is None or band.method not in (None, "weibayes"))
    ):
        return draw(analysis, ax, exog, style, *points)
    ax, alpha = canvas.axes(ax), 0.05 if band is None else band.confidence.alpha
    if fit.found[0]:
        draw(analysis, ax, exog, style._replace(band=None), *points)
        points = (False,) * len(points)
    params = weibayes.at_levels(fit, np.array([alpha]))[:, 0]
    bound = type(analysis)(
        replace(fit, params=params, status=0 * fit.status), analysis.specification
    )
    label = f"{percent(1 - alpha)} bound at shape {fit.space.known_shape:g}"
    start, named = len(ax.lines), ", ".join(filter(None, [style.label, label]))
    figure = draw(bound, ax, exog, Style(named, style.color), *points)
    ax.lines[start].set_linestyle("--")
    canvas.finish(ax, ax.get_xlabel().replace(r"\$", "$"), ax.get_ylabel())
    return figure


def survival(analysis: Analysis, ax: Axes | None, exog: NewRows, style: Style) -> Figure:
    ax = canvas.axes(ax)
    for one in populations(analysis, exog):
        curve = _curve(one, "sf", style)
        shade = canvas.draw_curve(ax, curve, style.color)
        if one.stack is not None and one.steps is not None:
            level = 1 - np.append(0.0, one.steps.cdf)
            time = np.concatenate([curve.x[:1], one.steps.time, [one.stack.time.max()]])
            charts.draw_steps(ax, np.sort(time), np.append(level, level[-1]), one.steps.name, shade)
    lowest = ax.dataLim.ymin
    ax.set_ylim(max(-0.02, 1 - 1.6 * (1 - lowest)), 1 + 0.02 * (1 - lowest))
    return canvas.finish(ax, axis_name(analysis), "reliability")


def hazard(analysis: Analysis, ax: Axes | None, exog: NewRows, style: Style) -> Figure:
    ax = canvas.axes(ax)
    canvas.log_axis(ax.yaxis)
    for one in populations(analysis, exog):
        canvas.draw_curve(ax, _curve(one, "hazard", style), style.color)
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    heights = heights[(heights > 0) & np.isfinite(heights)]
    ax.set_ylim(
        max(heights.min(), np.median(heights) / 1e4) / 3,
        min(heights.max(), np.median(heights) * 1e4) * 3,
    )
    return canvas.finish(ax, axis_name(analysis), "hazard")


def density(
    analysis: Analysis,
    ax: Axes | None,
    exog: NewRows,
    style: Style,
    bins: int | ArrayLike | None,
) -> Figure:
    if isinstance(bins, int | np.integer):
        whole_number("bins", bins, most=MOST_BINS)
    ax, top = canvas.axes(ax), 0.0
    for one in populations(analysis, exog):
        at = one.grid("sf")
        heights = one.predict("hazard", at) * one.predict("sf", at)
        shade = canvas.draw_curve(ax, Curve(at, heights, _name(one, style.label)), style.color)
        top = max(top, np.nanmax(heights[len(at) // 10 :]))
        if one.steps is not None and len(one.steps.time):
            count = int(np.clip(2 * len(one.steps.time) ** (1 / 3), 3, 80))
            span = (min(at[0], one.steps.time[0]), one.steps.time[-1])
            time, edges = one.steps.time, count if bins is None else bins
            step = None if one.stack is None else one.stack.common_resolution
            if step is not None and step > 0:  # the steps stand at the upper ends of their cells
                width = step * max(1, round((span[1] - span[0]) / step / _MOST_BARS))
                edges = np.arange(time[0] - step, time[-1] + width, width) if bins is None else bins
                time = time - step / 2
            mass, edges = np.histogram(
                time,
                edges,
                span,
                weights=np.diff(one.steps.cdf, prepend=0.0),
            )
            charts.draw_histogram(ax, mass / np.diff(edges), edges, "data", shade)
            top = max(top, (mass / np.diff(edges)).max())
    ax.set_ylim(0, min(ax.dataLim.ymax * 1.05, 2 * top))
    return canvas.finish(ax, axis_name(analysis), "density")


def contour_table(fit: Fit, levels: Sequence[float]) -> pd.DataFrame:
    space, rings = fit.space, {}
    for level in np.atleast_1d(levels).tolist():
        check_probability("levels", level)
        rings[level] = pd.DataFrame(space.natural(contour(fit, level)), columns=space.names)
    return pd.concat(rings, names=["level", "point"]).drop(columns=list(space.fixed))


def contours(fit: Fit, ax: Axes | None, levels: Sequence[float], style: Style) -> Figure:
    table = contour_table(fit, levels)
    estimate = estimates.by_parameter(fit.space, fit.space.natural(fit.params[0]))
    rings = {f"{percent(level)} region": ring.to_numpy() for level, ring in table.groupby("level")}
    ax = canvas.axes(ax)
    charts.draw_contours(
        ax, rings, estimate[table.columns].to_numpy(), style.label or "estimate", style.color
    )
    canvas.log_axis_if_wide(ax.xaxis, table.iloc[:, 0])
    return canvas.finish(ax, *table.columns)

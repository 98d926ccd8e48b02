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
from smweibull.inference.diagnostics.empirical import Steps
from smweibull.inference.fit import Fit
from smweibull.inference.intervals import weibayes
from smweibull.inference.intervals.contours import contour
from smweibull.inference.intervals.table import METHODS
from smweibull.inference.request import Confidence, Draws
from smweibull.limits import MOST_BINS
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.newton import Status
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
    """The options of a pointwise confidence band."""

    confidence: Confidence
    method: str | None
    draws: Draws

    def around(self, curve: Curve, fit: Fit, query: Query) -> Curve:
        """Add the band to a curve of the `query`'s predictions."""
        method = estimates.prediction_method(fit, query, self.method)
        bounds = estimates.prediction_bounds(fit, query, method, self.confidence, self.draws)
        label = f"{percent(1 - self.confidence.alpha)} band ({METHODS[method].label})"
        return curve._replace(lower=bounds[:, 0], upper=bounds[:, 1], band_label=label)


class Style(NamedTuple):
    """How a fit is drawn."""

    label: str | None
    color: ColorType | None
    band: Band | None = None
    points: bool = True  # whether a probability plot shows the data


def axis_name(analysis: Analysis) -> str:
    facts = analysis.facts  # with intervals, the name is only that of their lower ends
    return "time" if facts.ended > facts.failures else facts.name


def _legend_label(population: Population, label: str | None) -> str:
    fit = population.analysis.fit
    caveat = "" if fit.found[0] else " (not an optimum)"
    if label or population.label:
        return ", ".join(filter(None, [label, population.label])) + caveat
    if isinstance(fit.space.distribution, Composite):
        return ("system" if population.parts() else fit.space.distribution.name) + caveat
    named = zip(fit.space.names, fit.space.natural(fit.params[0]), strict=True)
    values = ", ".join(f"{name} {figure_text(value, 4)}" for name, value in named)
    by = "" if fit.by_likelihood else f"\n{fit.estimator.label}"
    return f"{fit.space.distribution.label}: {values}{caveat}{by}"


def _curve(population: Population, which: str, style: Style) -> Curve:
    at, fit = population.grid(which), population.analysis.fit
    curve = Curve(at, population.predict(which, at), _legend_label(population, style.label))
    if style.band is None or not fit.found[0]:
        return curve
    return style.band.around(curve, fit, population.query.ask(which, at))


def _on_paper(population: Population, style: Style, upright: bool) -> Curve:
    """The CDF as a curve. Its band bounds the quantiles or, if `upright`, the probabilities."""
    curve = _curve(population, "quantile", style._replace(band=None) if upright else style)
    curve, fit = curve._replace(x=curve.y, y=curve.x), population.analysis.fit
    if upright and style.band is not None and fit.found[0]:
        return style.band.around(curve, fit, population.query.ask("cdf", curve.x))
    return curve


def band_table(analysis: Analysis, exog: NewRows, which: str, band: Band) -> pd.DataFrame:
    check_choice("which", which, ("quantile", "sf", "hazard"))
    bands, request = {}, (band.method, band.confidence, band.draws)
    for population in populations(analysis, exog):
        query = population.query.ask(which, population.grid(which))
        bands[population.label] = estimates.prediction_frame(analysis.fit, query, *request)
    return bands[None] if None in bands else pd.concat(bands, names=["condition"])


def _draw_part(ax: Axes, part: Population, points: bool) -> None:
    """Draw a dashed line across the probability paper, and perhaps the part's points."""
    low, high = w_from_cdf(ax.get_ylim())
    at = cdf_from_w(np.linspace(low, high, 40))
    line = Curve(part.predict("quantile", at), at, part.label)
    color = canvas.draw_curve(ax, line, linestyle="--", linewidth=1)
    if points and (marks := part.marks) is not None:
        canvas.dots(ax, marks.time, marks.position, None, color=color, marker="s", markersize=4)


def probability(analysis: Analysis, ax: Axes | None, exog: NewRows, style: Style) -> Figure:
    drawn = populations(analysis, exog)
    # Where the CDF bends or levels off, a band on the probabilities is better behaved.
    upright = isinstance(analysis.fit.space.distribution, Composite)
    curves = [_on_paper(population, style, upright) for population in drawn]
    ax = canvas.axes(ax)
    for population, curve in zip(drawn, curves, strict=True):
        times = curve.x if population.stack is None else population.stack.time[0]
        # The axis holds the data and the line from 1% on, but not a long way beyond the data.
        shares = np.array([0.01, 0.632, 0.99]) * population.ever_fail
        quantiles = population.predict("quantile", shares)
        logarithmic = times.min() > 0
        if logarithmic:
            quantiles = np.clip(quantiles[quantiles > 0], times.min() / 30, times.max() * 30)
        span = padded(np.append([times.min(), times.max()], quantiles), logarithmic)
        marks = population.marks if style.points else None
        draw_paper(ax, curve, marks, span, style.color, upright)
    if len(drawn) == 1:
        for part in drawn[0].parts():
            _draw_part(ax, part, style.points)
    return canvas.finish(ax, axis_name(analysis), "percent failed", crowded=len(drawn) > 2)


def with_weibayes_bound(
    draw: Callable[..., Figure], analysis: Analysis, ax: Axes | None, exog: NewRows, style: Style
) -> Figure:
    """Call `draw`. A Weibayes fit is drawn as its estimate, if any, and a dashed lower bound."""
    fit, band = analysis.fit, style.band
    wants_bound = band is not None and band.method in (None, "weibayes")
    if not isinstance(fit, weibayes.WeibayesFit) or (fit.found[0] and not wants_bound):
        return draw(analysis, ax, exog, style)
    ax, alpha = canvas.axes(ax), 0.05 if band is None else band.confidence.alpha
    if fit.found[0]:
        draw(analysis, ax, exog, style._replace(band=None))
        style = style._replace(points=False)
    params = weibayes.at_levels(fit, np.array([alpha]))[:, 0]
    at_bound = replace(fit, params=params, status=np.full_like(fit.status, Status.FOUND))
    bound = type(analysis)(at_bound, analysis.specification)
    label = f"{percent(1 - alpha)} bound at shape {fit.space.known_shape:g}"
    start, named = len(ax.lines), ", ".join(filter(None, [style.label, label]))
    figure = draw(bound, ax, exog, style._replace(label=named, band=None))
    ax.lines[start].set_linestyle("--")
    # Draw the legend again, so that it shows the dashes.
    canvas.finish(ax, ax.get_xlabel().replace(r"\$", "$"), ax.get_ylabel())
    return figure


def survival(analysis: Analysis, ax: Axes | None, exog: NewRows, style: Style) -> Figure:
    ax = canvas.axes(ax)
    for population in populations(analysis, exog):
        curve = _curve(population, "sf", style)
        color = canvas.draw_curve(ax, curve, style.color)
        if population.stack is not None and population.steps is not None:
            level = 1 - np.append(0.0, population.steps.cdf)
            time = np.sort(np.r_[curve.x[:1], population.steps.time, population.stack.time.max()])
            charts.draw_steps(ax, time, np.append(level, level[-1]), population.steps.name, color)
    lowest = ax.dataLim.ymin
    ax.set_ylim(max(-0.02, 1 - 1.6 * (1 - lowest)), 1 + 0.02 * (1 - lowest))
    return canvas.finish(ax, axis_name(analysis), "reliability")


def hazard(analysis: Analysis, ax: Axes | None, exog: NewRows, style: Style) -> Figure:
    ax = canvas.axes(ax)
    canvas.log_axis(ax.yaxis)
    for population in populations(analysis, exog):
        canvas.draw_curve(ax, _curve(population, "hazard", style), style.color)
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    heights = heights[(heights > 0) & np.isfinite(heights)]
    median = np.median(heights)
    ax.set_ylim(max(heights.min(), median / 1e4) / 3, min(heights.max(), median * 1e4) * 3)
    return canvas.finish(ax, axis_name(analysis), "hazard")


def _histogram(
    steps: Steps, start: float, resolution: float | None, bins: int | ArrayLike | None
) -> tuple[FloatArray, FloatArray]:
    """The densities and the bin edges of a histogram, from the jumps of an empirical CDF."""
    time, span = steps.time, (min(start, steps.time[0]), steps.time[-1])
    default: ArrayLike = int(np.clip(2 * len(time) ** (1 / 3), 3, 80))
    if resolution is not None and resolution > 0:
        # The CDF of rounded values jumps at the upper end of each rounding interval.
        width = resolution * max(1, round((span[1] - span[0]) / resolution / _MOST_BARS))
        default = np.arange(time[0] - resolution, time[-1] + width, width)
        time = time - resolution / 2
    jumps = np.diff(steps.cdf, prepend=0.0)
    mass, edges = np.histogram(time, default if bins is None else bins, span, weights=jumps)
    return mass / np.diff(edges), edges


def density(
    analysis: Analysis, ax: Axes | None, exog: NewRows, style: Style, bins: int | ArrayLike | None
) -> Figure:
    if isinstance(bins, int | np.integer):
        whole_number("bins", bins, most=MOST_BINS)
    ax, top = canvas.axes(ax), 0.0
    for population in populations(analysis, exog):
        at = population.grid("sf")
        heights = population.predict("hazard", at) * population.predict("sf", at)
        curve = Curve(at, heights, _legend_label(population, style.label))
        color = canvas.draw_curve(ax, curve, style.color)
        top = max(top, np.nanmax(heights[len(at) // 10 :]))  # it may be infinite at zero
        stack, steps = population.stack, population.steps
        if stack is not None and steps is not None and len(steps.time):
            bars, edges = _histogram(steps, at[0], stack.common_resolution, bins)
            charts.draw_histogram(ax, bars, edges, "data", color)
            top = max(top, bars.max())
    ax.set_ylim(0, min(ax.dataLim.ymax * 1.05, 2 * top))
    return canvas.finish(ax, axis_name(analysis), "density")


def contour_table(fit: Fit, levels: Sequence[float]) -> pd.DataFrame:
    space, regions = fit.space, {}
    for level in np.atleast_1d(levels).tolist():
        check_probability("levels", level)
        regions[level] = pd.DataFrame(space.natural(contour(fit, level)), columns=space.names)
    return pd.concat(regions, names=["level", "point"]).drop(columns=list(space.fixed))


def contours(fit: Fit, ax: Axes | None, levels: Sequence[float], style: Style) -> Figure:
    table = contour_table(fit, levels)
    estimate = estimates.by_parameter(fit.space, fit.space.natural(fit.params[0]))
    regions = {
        f"{percent(level)} region": region.to_numpy() for level, region in table.groupby("level")
    }
    ax, centre = canvas.axes(ax), estimate[table.columns].to_numpy()
    charts.draw_contours(ax, regions, centre, style.label or "estimate", style.color)
    canvas.log_axis_if_wide(ax.xaxis, table.iloc[:, 0])
    return canvas.finish(ax, *table.columns)

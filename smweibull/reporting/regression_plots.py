"""Plots across a regression's conditions: its residuals, and life against a covariate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.sample import SIZE, regressors
from smweibull.data.stack import Stack
from smweibull.errors import DataError, check_choice
from smweibull.families.log_location_scale import Family
from smweibull.formula.query import Query
from smweibull.graphics import canvas, charts
from smweibull.graphics.canvas import Curve
from smweibull.graphics.probability import draw_paper
from smweibull.inference.diagnostics.residuals import as_exponentials, cox_snell, deviance
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.special import w_from_cdf
from smweibull.reporting.analysis import Analysis
from smweibull.reporting.plots import Band, axis_name
from smweibull.reporting.populations import covariate_table, marks_of, padded, paper_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def residuals(analysis: Analysis, ax: Axes | None, kind: str) -> Figure:
    check_choice("kind", kind, ("cox-snell", "deviance", "martingale"))
    sample, fit, ax = analysis.sample, analysis.fit, canvas.axes(ax)
    stack, family = sample.stack, fit.space.distribution
    etas = fit.space.etas_of(fit.params, stack)
    if kind != "cox-snell":
        last = ~stack.continued
        median = np.broadcast_to(family.quantile(np.log(np.log(2)), etas), last.shape)[last]
        ended, hazard = stack.ended[last], cox_snell(stack, fit.space, fit.params)
        residual = ended - hazard if kind == "martingale" else deviance(ended, hazard)
        canvas.log_axis_if_wide(ax.xaxis, median)
        ax.axhline(0, color="C0", linewidth=1)
        charts.draw_units(ax, median, residual, ended > 0, "v")
        return canvas.finish(ax, f"fitted median of {axis_name(analysis)}", f"{kind} residual")

    marks = marks_of(as_exponentials(stack, fit.space, fit.params))
    p = paper_grid(marks.position)
    line = Curve(-np.log1p(-p), p, "if the model holds")
    draw_paper(ax, line, marks, padded(np.append(line.x, marks.time), True), None)
    return canvas.finish(ax, "Cox-Snell residual", "percent failed")


def quantiles(analysis: Analysis, ax: Axes | None) -> Figure:
    fit, stack, ax = analysis.fit, analysis.sample.stack, canvas.axes(ax)
    marks = marks_of(as_exponentials(stack, fit.space, fit.params))
    etas, family = fit.space.etas_of(fit.params, stack), fit.space.distribution
    ws, name = np.array([w_from_cdf(marks.position), np.log(marks.time)]), axis_name(analysis)
    if stack.one_population:
        expected, observed = family.quantile(ws, etas)
    elif not isinstance(family, Family) or SIZE in stack.covariates:
        (expected, observed), name = ws, "log Cox-Snell residual"
    else:
        (expected, observed), name = family.standard_quantile(ws, etas[2:]), "standardized residual"
    shown = canvas.thinned(expected)
    ends = np.array([min(expected.min(), observed.min()), max(expected.max(), observed.max())])
    canvas.draw_curve(ax, Curve(ends, ends, "if the model holds"))
    canvas.dots(ax, expected[shown], observed[shown], marks.label, color="0.2")
    return canvas.finish(ax, f"{family.label} quantile", name)


def _is_continuous(analysis: Analysis, column: pd.Series) -> bool:
    """Whether a covariate holds numbers, of which no formula makes levels."""
    formulas = analysis.specification.formulas
    return column.dtype.kind in "iuf" and not (formulas and formulas.makes_levels(column.name))


def _draw_lives(ax: Axes, x: FloatArray, stack: Stack, whole_line: bool) -> None:
    """Draw each row's time or interval above its `x`, less any offset."""
    offset = 0.0 if stack.offset is None else stack.offset
    upper = stack.time if stack.upper is None else stack.upper
    time, upper = (
        t[0] - offset if whole_line else t[0] * np.exp(-offset) for t in (stack.time, upper)
    )
    spans = (stack.ended - stack.failed)[0] > 0
    charts.draw_units(ax, x[~spans], time[~spans], stack.failed[0, ~spans] > 0, "^")
    if spans.any():
        is_interval = stack.interval_censored is not None and stack.interval_censored[0] > 0
        charts.draw_spans(ax, x[spans], time[spans], np.where(is_interval, upper, time)[spans])


def life(
    analysis: Analysis,
    ax: Axes | None,
    covariate: str | None,
    values: ArrayLike | None,
    at: Sequence[float],
    band: Band | None,
) -> Figure:
    analysis.check_rows_are_lives("A plot of life against a covariate")
    table = covariate_table(analysis)
    varying = [name for name in table if table[name].nunique() > 1]
    if not varying or (covariate is None and len(varying) > 1):
        raise DataError(f"plot_life needs a regression and its covariate=, one of {varying}.")
    check_choice("covariate", covariate := covariate or varying[0], varying)
    column = table[covariate]
    continuous = _is_continuous(analysis, column)
    if values is None and continuous:
        values = np.linspace(column.min(), column.max(), 50)
    elif values is None:
        values = column.drop_duplicates().sort_values()
    new = pd.DataFrame({covariate: np.asarray(values)})
    for name, other in table.drop(columns=covariate).items():
        new[name] = other.median() if _is_continuous(analysis, other) else other.mode()[0]
    names, ax, stack = analysis.fit.space.covariate_names, canvas.axes(ax), analysis.sample.stack
    specification = analysis.specification
    given = {"exog": new}
    if not specification.formulas and regressors(names):
        given = {"exog": None} | {key: new[columns] for key, columns in regressors(names).items()}
    rows = Query.of(specification, analysis.fit.space, given, 0)
    rows = rows.sized(new[names[SIZE][0]].to_numpy() if SIZE in names else None)
    x: FloatArray = new[covariate].to_numpy()
    observed = column.to_numpy()
    if not continuous:
        ax.set_xticks(np.arange(len(x)), [canvas.plain(level) for level in x])
        observed, x = pd.Index(x).get_indexer(observed), np.arange(len(x), dtype=float)
    if stack.time.min() > 0:
        canvas.log_axis(ax.yaxis)
    for i, p in enumerate(np.atleast_1d(at)):
        lives = rows.ask("quantile", p)
        curve = Curve(x, lives.values(analysis.fit).to_numpy(), f"B{100 * p:g}")
        if band is not None and i == 0:
            curve = band.around(curve, analysis.fit, lives)
        canvas.draw_curve(ax, curve, marker="" if continuous else "s")
    _draw_lives(ax, observed.astype(float), stack, analysis.fit.space.distribution.whole_line)
    shifted = "" if stack.offset is None else ", at an offset of 0"
    return canvas.finish(ax, covariate, axis_name(analysis) + shifted)

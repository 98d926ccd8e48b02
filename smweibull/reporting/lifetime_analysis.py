"""What the summary of a fit to independent lives adds to that of any fit.

A line through the Weibull plot adds its R-squared and its down-weighted points. A Weibayes fit adds
its bounds at other shapes than the one that was assumed.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smweibull.data.sample import Sample
from smweibull.estimators.line import PlotLine, fitted_line
from smweibull.estimators.robust import Robust, full_weight
from smweibull.graphics.probability import Marks
from smweibull.inference.data_free import CachedStatistics
from smweibull.inference.diagnostics.suspect_values import suspect_value_messages
from smweibull.inference.future.parameter_draws import keep_for_predictions
from smweibull.inference.intervals.weibayes import WeibayesFit, half_degrees, log_exposure
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import BoolArray, FloatArray, quietly
from smweibull.reporting.analysis import Analysis, Diagnostics
from smweibull.reporting.report import Table, number, percent
from smweibull.reporting.sizes import size_notes

_MOST_LISTED = 10  # down-weighted points
_SHAPE_FACTORS = np.array([0.5, 0.75, 1, 1.5, 2])  # multiples of the shape that Weibayes assumed


class LineFit(NamedTuple):
    """The points of the Weibull plot, and how well a line fits them."""

    points: pd.DataFrame  # time, position, residual and weight, under each failure's row label
    rsquared: float
    down_weighted: BoolArray | None  # the points that a robust line gave noticeably less weight

    @classmethod
    def of(cls, estimator: PlotLine, likelihood: LifetimeLikelihood, sample: Sample) -> LineFit:
        scatter, line = fitted_line(estimator, likelihood)
        response, weight = scatter.response[0], line.weight[0]
        residual = response - line.intercept - line.slope * scatter.predictor[0]
        total = weight @ (response - np.average(response, weights=weight)) ** 2
        stack = sample.stack
        counts = stack.weighted(stack.failed)[0].astype(np.intp)
        order = np.argsort(stack.time[0], kind="stable")
        columns = {
            "time": scatter.points.time[0],
            "position": scatter.position[0],
            "residual": residual,
            "weight": weight,
        }
        index = sample.source.index[sample.stack_rows][order.repeat(counts[order])]
        down_weighted = None
        if isinstance(estimator, Robust):
            share = weight / full_weight(estimator)
            # A smooth norm lowers every weight a little, which is not worth a mention.
            down_weighted = share < (0.7 if (share < share.max()).mean() > 0.5 else 0.9995)
        rsquared = float(1 - weight @ residual**2 / total)
        return cls(pd.DataFrame(columns, index), rsquared, down_weighted)

    def down_weighted_rows(self) -> list[list[str]]:
        """Rows of text for the down-weighted points, the lowest weight first."""
        points = self.points[self.down_weighted]
        shown = points.nsmallest(_MOST_LISTED, "weight")
        rows = [
            [f"row {label}", number(time), f"{position:.4f}", f"{residual:.3f}", f"{weight:.3f}"]
            for label, time, position, residual, weight in shown.itertuples()
        ]
        if len(points) > _MOST_LISTED:
            rows.append([f"and {len(points) - _MOST_LISTED:,} more", "", "", "", ""])
        return rows


def _exposures(fit: LifetimeFit) -> FloatArray | None:
    """For Weibayes: rows of a shape, its log exposure, and half a bound's degrees of freedom."""
    if not isinstance(fit, WeibayesFit) or fit.space.known_shape is None:
        return None
    shapes, half = fit.space.known_shape * _SHAPE_FACTORS, half_degrees(fit)[0].item()
    return np.array([[shape, log_exposure(fit, shape).item(), half] for shape in shapes])


def _sensitivity_table(exposures: FloatArray, alpha: float) -> Table:
    """The Weibayes lower bounds on the scale, B10 and B1 at each shape of `_exposures`."""
    rows = [[f"{percent(1 - alpha)} one-sided lower bounds", "scale", "B10", "B1"]]
    hazards = np.array([1, -np.log(0.9), -np.log(0.99)])  # cumulative, at those three lives
    for factor, (shape, exposure, half) in zip(_SHAPE_FACTORS, exposures, strict=True):
        lives = np.exp((exposure + np.log(hazards / special.gammainccinv(half, alpha))) / shape)
        label = "at the given shape" if factor == 1 else "if the shape were"
        rows.append([f"{label} {shape:g}", *map(number, lives)])
    return Table(rows, "lrrr")


class LifetimeAnalysis(Analysis[LifetimeFit]):
    """The analysis of a `LifetimeModel`."""

    @cached_property
    @quietly
    def line(self) -> LineFit | None:
        if not isinstance(self.fit.estimator, PlotLine):
            return None
        return LineFit.of(self.fit.estimator, self.fit.likelihood, self.sample)

    def diagnose(self) -> Diagnostics:
        fit, line = self.fit, self.line
        warnings = ["WARNING: " + message for message in suspect_value_messages(fit, self.sample)]
        is_robust = isinstance(fit.estimator, Robust)
        return Diagnostics(
            rsquared=None if line is None else line.rsquared,
            down_weighted=line.down_weighted_rows() if line and is_robust else None,
            notes=size_notes(fit) + warnings,
            exposures=_exposures(fit),
        )

    def check_rows_are_lives(self, what: str) -> None:
        """An episode has the hazard of a life that always had its covariates, so all hold."""

    def parameter_notes(self) -> list[str]:
        notes = super().parameter_notes()
        if self.fit.space.distribution.name != "weibull":
            return notes
        return [
            "shape is the Weibull slope (beta); scale is the life at 63.2% failed (eta).",
            *notes,
        ]

    def statistics_to_keep(self) -> CachedStatistics:
        return keep_for_predictions(self.fit, self.facts.ended)

    @property
    def model_name(self) -> str:
        if isinstance(self.fit, WeibayesFit):
            return "Weibayes"
        name = super().model_name
        return f"Bayesian {name}" if isinstance(self.fit, Bayesian) else name

    @property
    def design_name(self) -> str:
        return self.facts.plan

    def tables(self, confidence: Confidence) -> list[Table]:
        diagnostics, tables = self.diagnostics, []
        if diagnostics.exposures is not None:
            tables.append(_sensitivity_table(diagnostics.exposures, confidence.alpha))
        if diagnostics.down_weighted is not None:
            header = ["down-weighted failures", "time", "position", "residual", "weight"]
            rows = diagnostics.down_weighted or [["none", "", "", "", ""]]
            tables.append(Table([header, *rows], "lrrrr"))
        return tables

    def marks_to_plot(self, marks: Marks) -> Marks:
        if self.line is None:
            return marks
        time, position = (self.line.points[name].to_numpy() for name in ("time", "position"))
        return Marks(time, position, marks.suspensions, down_weighted=self.line.down_weighted)

    def scope_of_ratios(self) -> str | None:
        """The units that time and hazard ratios apply to, if not all. It raises if none do."""
        return None

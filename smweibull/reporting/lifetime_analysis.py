"""What the summary of a fit to independent lives adds to that of any fit."""

from __future__ import annotations

from functools import cached_property

from smweibull.estimators.line import PlotLine
from smweibull.estimators.robust import Robust
from smweibull.inference.data_free import CachedStatistics
from smweibull.inference.diagnostics.absurd import absurdities
from smweibull.inference.future.parameter_draws import keep_for_predictions
from smweibull.inference.intervals.weibayes import WeibayesFit
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence
from smweibull.numerics.arrays import quietly
from smweibull.reporting import sizes, weibayes
from smweibull.reporting.analysis import Analysis, Diagnostics
from smweibull.reporting.lines import LineFit
from smweibull.reporting.report import Table


class LifetimeAnalysis(Analysis[LifetimeFit]):
    @cached_property
    @quietly
    def line(self) -> LineFit | None:
        if not isinstance(self.fit.estimator, PlotLine):
            return None
        return LineFit.of(self.fit.estimator, self.fit.likelihood, self.sample)

    def diagnose(self) -> Diagnostics:
        fit, line = self.fit, self.line
        warnings = ["WARNING: " + message for message in absurdities(fit, self.sample)]
        is_robust = isinstance(fit.estimator, Robust)
        return Diagnostics(
            rsquared=None if line is None else line.rsquared,
            down_weighted=line.down_weighted() if line and is_robust else None,
            notes=sizes.notes(fit) + warnings,
            exposures=weibayes.exposures(fit),
        )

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
        diagnostics = self.diagnostics
        tables = weibayes.tables(diagnostics.exposures, confidence)
        if diagnostics.down_weighted is not None:
            header = ["down-weighted failures", "time", "position", "residual", "weight"]
            rows = diagnostics.down_weighted or [["none", "", "", "", ""]]
            tables.append(Table([header, *rows], "lrrrr"))
        return tables

    def scope_of_ratios(self) -> str | None:
        """The units that time and hazard ratios apply to, if not all. It raises if none do."""
        return None

"""Results of ranked set sampling, with its efficiency relative to a simple random sample."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smweibull.data.scheme import type_one_time
from smweibull.data.stack import Stack
from smweibull.designs.expected import NODES, of_ranks
from smweibull.inference.expected import information_in
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Confidence
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.numerics.arrays import FloatArray, blocks, invert
from smweibull.reporting.analysis import Diagnostics
from smweibull.reporting.estimates import by_parameter
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import Table


def _unranked(rows: Stack) -> Stack:
    return replace(rows, mates_above=None, mates_below=None)


def _asymptotic_errors(fit: LifetimeFit, rows: Stack, stop: float | None) -> FloatArray:
    """Standard errors from the expected information of these ranks, censored at any `stop`."""
    space, family = fit.space, fit.space.distribution

    def quantile(w: FloatArray, at: Stack) -> FloatArray:
        return family.quantile(w, space.etas_of(fit.params, at))

    information = np.zeros((1, space.size, space.size))
    for block in blocks(rows.width, NODES, 2**17):
        part = rows.columns(np.arange(block.start, block.stop))
        hazard = np.inf if stop is None else -family.logsf(stop, space.etas_of(fit.params, part))
        information += information_in(of_ranks(part, quantile, hazard), space, fit.params[0])
    cov = space.embed(invert(information[:, space.free[:, None], space.free]), space.free)
    return space.standard_errors(fit.params[0], cov[0])


def relative_efficiency(fit: LifetimeFit) -> FloatArray | None:
    """Each parameter's asymptotic variance from a simple sample, over that from the ranked sets.

    It is None under any censoring but Type I, as the rows do not show how to repeat that.
    """
    rows = fit.likelihood.stack.as_recorded()
    stop = type_one_time(replace(_unranked(rows), sampling=None))
    if stop is None and (rows.units > rows.failed).any():
        return None
    if rows.one_population:
        pairs = np.vstack(rows.mates)
        _, first, counts = np.unique(pairs, axis=1, return_index=True, return_counts=True)
        rows = replace(rows.columns(first), weight=counts[None].astype(float), sampling=None)
    ratio = _asymptotic_errors(fit, _unranked(rows), stop) / _asymptotic_errors(fit, rows, stop)
    return np.where(fit.found, ratio**2, np.nan)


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
        space, ratios = self._fit.space, self._analysis.diagnostics.efficiency
        return by_parameter(space, np.full(len(space.names), np.nan if ratios is None else ratios))

"""Repeating the experiment that gave a sample."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from smweibull.data.batch import Batch
from smweibull.data.scheme import uncensored, whole_counts
from smweibull.designs.base import Design
from smweibull.designs.censoring import Progressive
from smweibull.designs.observed import ObservedCensoring
from smweibull.designs.ranked import RankedRows, draw_ranked
from smweibull.errors import DataError
from smweibull.inference.fit import Fit
from smweibull.numerics.arrays import FloatArray

Sampler = Callable[[int, np.random.Generator], Batch]


def fixed_design(fit: Fit) -> Design | None:
    """The design, where it involves neither covariates nor the unit of time."""

    def recognise() -> Design | None:
        problem = fit.problem
        if problem.batch.ranked and not problem.batch.has_covariates:
            return RankedRows.of(problem.batch)
        return None if problem.removals is None else Progressive(problem.removals)  # type: ignore[arg-type]

    return fit.remember("design", recognise)


def from_model(fit: Fit) -> tuple[Sampler, int]:
    """Draws from one fitted distribution under its own design, and their number of rows."""
    batch, family, design = fit.problem.batch, fit.space.family, fixed_design(fit)
    rerun = design is None and (batch.ranked or uncensored(batch))
    plain = batch.right_censored and not batch.has_covariates
    if not whole_counts(batch) or not (design or rerun or plain):
        raise DataError(
            "kind='parametric' needs to know how the test would have been stopped, and these "
            "data do not say. Use kind='cases'."
        )
    if rerun and batch.weight is not None:
        rows = np.arange(batch.width).repeat(batch.weight[0].astype(np.intp))
        batch = replace(batch.columns(rows), weight=None)
    etas = fit.space.etas_of(fit.params, batch)

    def quantile(w: FloatArray) -> FloatArray:
        return family.quantile(w, etas)

    if design is not None:
        return partial(design._draw, quantile), design._width
    if rerun:
        return partial(draw_ranked, batch, quantile), batch.width
    censoring = ObservedCensoring(batch)
    return partial(
        censoring.draw, lambda t: np.exp(family.logcdf(t, etas)), quantile
    ), censoring.width


class Cases:
    """One sample as independent cases: units, or whole clusters. Only weights are resampled."""

    def __init__(self, fit: Fit) -> None:
        batch, origin = fit.problem.batch.by_unit()
        self.weight = batch.weighted(np.ones((1, batch.width)))
        if fit.clusters is not None:
            self.batch, self.case = batch, fit.clusters[origin]
            self.counts = np.ones(self.case.max() + 1)
            return
        if not whole_counts(batch):
            raise DataError("Resampling needs whole numbers as freq_weights, as it draws units.")
        if batch.right_censored and not batch.has_covariates and not batch.ranked:
            batch = batch.in_order()
        self.batch, self.case = batch, np.arange(batch.width)
        self.counts = batch.weighted(np.ones((1, batch.width)))[0]
        self.weight = np.ones((1, batch.width))

    def with_counts(self, counts: FloatArray) -> Batch:
        return replace(self.batch, weight=counts[:, self.case] * self.weight)

    def draw(self, count: int, rng: np.random.Generator) -> Batch:
        total = self.counts.sum()
        return self.with_counts(rng.multinomial(int(total), self.counts / total, count))  # type: ignore[arg-type]

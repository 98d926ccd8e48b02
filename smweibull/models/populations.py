"""What plots draw: each population of a fit, with its data and its curves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smweibull.data.batch import Batch
from smweibull.data.scheme import whole_counts
from smweibull.errors import DataError
from smweibull.estimators.points import Points, plotting_positions
from smweibull.graphics import charts
from smweibull.graphics.probability import Marks
from smweibull.inference.empirical import Steps, empirical_cdf
from smweibull.models.prediction import Query, as_rows
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.special import cdf_from_w, w_from_cdf

if TYPE_CHECKING:
    from smweibull.models.results import LifetimeResults

_MOST_POPULATIONS = 10
_GRID = 60


def marks_of(batch: Batch) -> Marks:
    """Failures at their median adjusted ranks or, where ranks are unknown, at the empirical CDF."""
    suspensions = np.empty(0) if batch.ranked else np.unique(batch.time[batch.above > 0])
    if batch.right_censored and not batch.ranked and whole_counts(batch):
        points = Points.of(batch)
        real = points.valid[0] > 0
        return Marks(
            points.time[0, real], plotting_positions(points, "median")[0, real], suspensions
        )
    time, cdf, name = empirical_cdf(batch)
    if batch.failed.any():  # an exact failure stands halfway up its own step
        cdf = cdf - np.isin(time, batch.time[batch.failed > 0]) * np.diff(cdf, prepend=0.0) / 2
    inside = (cdf > 0) & (cdf < 1 - 1e-9)
    return Marks(time[inside], cdf[inside], suspensions, name)


def draw_lives(ax: Any, x: FloatArray, batch: Batch, whole_line: bool) -> None:
    """Each row's time or interval above its `x`, less any offset."""
    offset = 0.0 if batch.offset is None else batch.offset
    upper = batch.time if batch.upper is None else batch.upper
    time, upper = (
        t[0] - offset if whole_line else t[0] * np.exp(-offset) for t in (batch.time, upper)
    )
    spans = (batch.ended - batch.failed)[0] > 0
    charts.draw_units(ax, x[~spans], time[~spans], batch.failed[0, ~spans] > 0, "^")
    if spans.any():
        within = np.zeros_like(spans) if batch.between is None else batch.between[0] > 0
        charts.draw_spans(ax, x[spans], time[spans], np.where(within, upper, time)[spans])


def paper_grid(position: FloatArray) -> FloatArray:
    """Probabilities from below the lowest point and 1% to above the highest and 99%."""
    low, high = w_from_cdf(np.array([position.min(initial=0.5), position.max(initial=0.5)]))
    return cdf_from_w(np.linspace(min(low - 0.3, -4.8), max(high + 0.1, 1.65), _GRID))


def padded(times: FloatArray, logarithmic: bool) -> tuple[float, float]:
    times = times[np.isfinite(times) & ((times > 0) | (not logarithmic))]
    low, high = (np.log(v) if logarithmic else v for v in (times.min(), times.max()))
    margin = 0.04 * (high - low) or 1.0
    ends = np.array([low - margin, high + margin])
    return tuple(np.exp(ends) if logarithmic else ends)


@dataclass(frozen=True)
class Population:
    """One distribution of a fit, and the rows that were drawn from it, if any."""

    results: LifetimeResults
    query: Query
    batch: Batch | None
    label: str | None

    def predict(self, which: str, at: Any) -> FloatArray:
        return self.query.ask(which, at).values(self.results._fit.params).to_numpy()

    @cached_property
    def steps(self) -> Steps | None:
        return None if self.batch is None else empirical_cdf(self.batch)

    @cached_property
    def marks(self) -> Marks | None:
        return None if self.batch is None else self.results._own_marks(marks_of(self.batch))

    def grid(self, which: str) -> FloatArray:
        """The probabilities or times at which curves and bands are drawn."""
        if which == "quantile":
            return paper_grid(np.empty(0) if self.marks is None else self.marks.position)
        low, high = self.predict("quantile", [0.001, 0.99])
        if self.batch is not None:
            low, last = min(low, self.batch.time.min()), self.batch.time.max()
            high = np.clip(high, last, last + 0.2 * (last - low))
        high += 0.05 * (high - low)
        low = low if low < 0 or low > high / 2 else 0.0
        return low + (high - low) * np.linspace(0.02, 1, 2 * _GRID) ** 1.5


def covariate_table(results: LifetimeResults) -> pd.DataFrame:
    """The covariates of the fitted rows as the user gave them, before any formula."""
    sample = results._sample
    if sample.covariates is not None:
        return sample.covariates[sample.informative].reset_index(drop=True)
    columns = {
        name: values
        for key, names in sample.covariate_names.items()
        for name, values in zip(names, getattr(sample.batch, key).T, strict=True)
    }
    return pd.DataFrame(columns, index=range(sample.batch.width))


def _described(row: pd.Series) -> str:
    return ", ".join(
        f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in row.items()
    )


def populations(results: LifetimeResults, exog: Any) -> list[Population]:
    """The given rows of covariates or, by default, each condition that was tested."""
    query = results._query(exog)

    def one(row: int) -> Query:
        arrays = {key: array[[row]] for key, array in query.arrays.items()}
        return replace(query, index=pd.RangeIndex(1), arrays=arrays, has_rows=False)

    if not query.arrays:
        return [
            Population(
                results, one(0), None if results._fit.data is None else results._sample.batch, None
            )
        ]
    if exog is not None:
        table = pd.DataFrame({"row": query.index})
        if formulas := results.model._formulas:
            table = as_rows(exog)[
                list({c: 0 for d in formulas.designs.values() for c in d.columns})
            ]
        return [
            Population(results, one(i), None, _described(table.iloc[i])) for i in range(len(table))
        ]
    sample = results._sample
    kept = np.flatnonzero(sample.informative)
    columns = pd.DataFrame(np.column_stack(list(query.arrays.values()))[kept])
    codes = columns.groupby(list(columns)).ngroup().to_numpy()
    if codes.max() >= _MOST_POPULATIONS:
        raise DataError(
            f"The data hold {codes.max() + 1:,} different conditions, too many to draw. Pass the "
            "ones to draw as exog=, or use plot_residuals or plot_life."
        )
    table, found = covariate_table(results), []
    table = table.loc[:, table.nunique() > 1]
    firsts = table.iloc[np.unique(codes, return_index=True)[1]]
    for first in firsts.sort_values(list(table)).index:
        rows = np.flatnonzero(codes == codes[first])
        batch = replace(sample.batch.columns(rows), exog=None, exog_shape=None, offset=None)
        found.append(
            Population(results, one(kept[rows[0]]), batch, _described(table.iloc[rows[0]]) or None)
        )
    return found

"""Split a fit into the populations that a plot draws, each with its data and its grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.sample import SIZE, regressors
from smweibull.data.scheme import whole_counts
from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.estimators.points import Points, plotting_positions
from smweibull.formula.query import NewRows, Query, as_rows
from smweibull.formula.variables import as_conditions
from smweibull.graphics.probability import Marks
from smweibull.inference.diagnostics.empirical import Steps, empirical_cdf
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.special import cdf_from_w, w_from_cdf
from smweibull.reporting.analysis import Analysis

_MOST_POPULATIONS = 10
_GRID = 60  # points on a curve
_MOST_MARKS = 10**5  # with more failures than this, a row with a count is drawn as one point


def marks_of(stack: Stack, steps: Steps | None = None) -> Marks:
    """Failures at their median adjusted ranks or, where ranks are unknown, at the empirical CDF."""
    suspensions = np.unique(stack.time[(stack.right_censored > 0) & ~stack.continued])
    few = stack.total(stack.failed)[0] <= max(_MOST_MARKS, stack.width)
    if stack.only_right_censored and whole_counts(stack) and few:
        points = Points.of(stack)
        valid, positions = points.valid[0] > 0, plotting_positions(points, "median")
        return Marks(points.time[0, valid], positions[0, valid], suspensions)
    time, cdf, name = steps or empirical_cdf(stack)
    if stack.failed.any():  # an exact failure stands halfway up its own step
        cdf = cdf - np.isin(time, stack.time[stack.failed > 0]) * np.diff(cdf, prepend=0.0) / 2
    inside = (cdf > 0) & (cdf < 1 - 1e-9)
    return Marks(time[inside], cdf[inside], suspensions, name)


def paper_grid(position: FloatArray) -> FloatArray:
    """Probabilities from below the lowest point and 1% to above the highest and 99%."""
    low, high = w_from_cdf(np.array([position.min(initial=0.5), position.max(initial=0.5)]))
    return cdf_from_w(np.linspace(min(low - 0.3, -4.8), max(high + 0.1, 1.65), _GRID))


def padded(times: FloatArray, logarithmic: bool) -> tuple[float, float]:
    """The limits of an axis that shows these times, with a margin."""
    times = times[np.isfinite(times) & ((times > 0) | (not logarithmic))]
    low, high = (np.log(v) if logarithmic else v for v in (times.min(), times.max()))
    margin = 0.04 * (high - low) or 1.0
    ends = np.array([low - margin, high + margin])
    return tuple(np.exp(ends) if logarithmic else ends)


@dataclass(frozen=True)
class Population:
    """One distribution of a fit, and the rows that were drawn from it, if any."""

    analysis: Analysis
    query: Query
    stack: Stack | None
    label: str | None

    def predict(self, which: str, at: ArrayLike) -> FloatArray:
        return self.query.ask(which, at).values(self.analysis.fit).to_numpy()

    @property
    def ever_fail(self) -> float:
        distribution = self.analysis.fit.space.distribution
        return float(distribution.ever_fail(self.query.etas(self.analysis.fit)))

    def parts(self) -> list[Population]:
        """The populations that the model draws beside this, such as each failure mode alone."""
        parts = self.analysis.parts_to_plot(self.query, self.stack)
        return [Population(self.analysis, *part) for part in parts]

    @cached_property
    def steps(self) -> Steps | None:
        if self.stack is None:
            return None
        steps = empirical_cdf(self.stack)
        truncation = self.stack.right_truncation
        if truncation is None or np.isinf(latest := truncation.max()):
            return steps
        # The data cannot show how many fail later, so that share is the fit's.
        share = self.predict("cdf", latest).item()
        return steps._replace(cdf=share * steps.cdf, name=f"{steps.name}, scaled to the fit")

    @cached_property
    def marks(self) -> Marks | None:
        if self.stack is None:
            return None
        steps = None if self.stack.right_truncation is None else self.steps
        return self.analysis.marks_to_plot(marks_of(self.stack, steps))

    def grid(self, which: str) -> FloatArray:
        """The probabilities or times at which curves and bands are drawn."""
        if which == "quantile":
            grid = paper_grid(np.empty(0) if self.marks is None else self.marks.position)
            if self.ever_fail < 1:  # the line levels off, and ends with the data
                last = self.ever_fail * 0.999
                if self.stack is not None:
                    last = self.predict("cdf", self.stack.time.max()).item()
                top = min(last, self.ever_fail * (1 - 1e-4))
                grid = top * -np.expm1(-np.geomspace(min(grid[0] / top, 0.02), 9, _GRID))
            return grid
        low, high = self.predict("quantile", np.array([0.001, 0.99]) * self.ever_fail)
        if self.stack is not None:
            low, last = min(low, self.stack.time.min()), self.stack.time.max()
            high = np.clip(high, last, last + 0.2 * (last - low))
        high += 0.05 * (high - low)
        signed = self.analysis.fit.space.distribution.whole_line
        low = low if (signed and low < 0) or low > high / 2 else 0.0
        times = low + (high - low) * np.linspace(0.02, 1, 2 * _GRID) ** 1.5
        # Before a threshold the hazard is zero, which has no place on its log scale.
        return times[self.predict(which, times) > 0] if which == "hazard" else times


def covariate_table(analysis: Analysis) -> pd.DataFrame:
    """The covariates of the fitted rows as the user gave them, before any formula."""
    sample = analysis.sample
    table, sizes = _regressors(analysis), sample.stack.covariates.get(SIZE)
    if sizes is None or (name := sample.covariate_names[SIZE][0]) in table:
        return table
    return table.assign(**{name: np.exp(sizes[:, 0])})


def _regressors(analysis: Analysis) -> pd.DataFrame:
    sample = analysis.sample
    if sample.covariates is not None:
        assert analysis.specification.formulas is not None
        table = sample.covariates.filter(analysis.specification.formulas.columns)
        return table.iloc[sample.stack_rows].reset_index(drop=True)
    columns = {
        name: values
        for key, names in regressors(sample.covariate_names).items()
        for name, values in zip(names, sample.stack.covariates[key].T, strict=True)
    }
    return pd.DataFrame(columns, index=range(sample.stack.width))


def _described(row: pd.Series) -> str:
    parts = [f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in row.items()]
    return ", ".join(parts)


def populations(analysis: Analysis, exog: NewRows) -> list[Population]:
    """The given rows of covariates or, by default, each condition that was tested."""
    specification, offset = analysis.specification, None
    formulas = specification.formulas
    if exog is not None and specification.data.has_offset:
        offset = None if formulas and formulas.gives_offset(as_rows(exog)) else 0
    # Without a formula, one table has to hold the covariates of both the scale and the shape.
    shared = exog if isinstance(exog, pd.DataFrame) and not formulas else None
    sized = SIZE in analysis.facts.covariate_names
    at_fitted_sizes = sized and exog is None and analysis.has_data
    query = analysis.fitted_rows() if at_fitted_sizes else analysis.query(exog, shared, offset)
    has_conditions = bool(query.covariates) or query.offset is not None
    sizes_were_removed = sized and exog is None and not analysis.has_data
    if not has_conditions or sizes_were_removed:
        stack = analysis.sample.stack.ungrouped() if analysis.has_data else None
        return [Population(analysis, query.row(0), stack, None)]
    if exog is None:
        return _tested_conditions(analysis, query)
    table = as_rows(exog)[formulas.columns] if formulas else pd.DataFrame({"row": query.index})
    table = table.assign(size=np.exp(query.covariates[SIZE][:, 0])) if sized else table
    table = table if offset is None else table.assign(offset=offset)
    labels = [_described(table.iloc[i]) for i in range(len(table))]
    return [Population(analysis, query.row(i), None, label) for i, label in enumerate(labels)]


def _tested_conditions(analysis: Analysis, query: Query) -> list[Population]:
    """A population for each distinct row of the `query`, which is that of the data."""
    analysis.check_rows_are_lives("A plot of the data at each condition")
    sample, offsets = analysis.sample, [] if query.offset is None else [query.offset]
    matrix = np.column_stack([*query.covariates.values(), *offsets])
    columns = pd.DataFrame(matrix[sample.stack_rows])
    codes = columns.groupby(list(columns)).ngroup().to_numpy()
    if codes.max() >= _MOST_POPULATIONS:
        others = (
            "plot_residuals or plot_life" if isinstance(analysis.fit, LifetimeFit) else "plot_life"
        )
        raise DataError(
            f"The data hold {codes.max() + 1:,} different conditions, too many to draw. Pass the "
            f"ones to draw as exog=, or use {others}."
        )
    table, conditions = as_conditions(analysis.specification, covariate_table(analysis)), []
    table = table.loc[:, table.nunique() > 1]
    firsts = table.iloc[np.unique(codes, return_index=True)[1]]
    for first in firsts.sort_values(list(table)).index:
        rows = np.flatnonzero(codes == codes[first])
        stack = sample.stack.columns(rows).pooled().ungrouped()
        row, label = query.row(sample.stack_rows[rows[0]]), _described(table.iloc[rows[0]])
        conditions.append(Population(analysis, row, stack, label or None))
    return conditions

"""The table, the summary and the plot of a fleet's failures to come."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from smweibull.data.sample import Facts
from smweibull.errors import DataError
from smweibull.families.links import IDENTITY
from smweibull.graphics import canvas
from smweibull.graphics.canvas import Curve
from smweibull.inference.future import parameter_draws
from smweibull.inference.future.fleet import Fleet, comes_from_limit, count_quantiles
from smweibull.inference.future.parameter_draws import oldest_age
from smweibull.inference.intervals import weibayes
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence, Draws
from smweibull.numerics.arrays import FloatArray
from smweibull.reporting.estimates import name_bounds
from smweibull.reporting.report import Report, Table, count, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMNS = ["predicted", "obs_ci_lower", "obs_ci_upper"]
_CHANCES, _INTEGRALS = 2 * 10**6, 5000  # the most for which no units are taken together
_PLOTTED = 20  # horizons


class Outlook(NamedTuple):
    fit: LifetimeFit
    facts: Facts
    fleet: Fleet
    horizons: FloatArray

    @property
    def centre(self) -> FloatArray:
        """Parameters by which to rank the units, even where nothing has failed."""
        fit = self.fit
        return fit.params if fit.found[0] else weibayes.at_levels(fit, np.array([0.4]))[:, 0]

    @property
    def _points(self) -> tuple[FloatArray, FloatArray]:
        """The parameters that an expectation is over, and their weights."""
        if isinstance(self.fit, Bayesian):
            return self.fit.posterior.params, self.fit.posterior.weights
        return self.fit.params, np.ones(1)

    def mean_chances(self, fleet: Fleet, horizon: float) -> FloatArray:
        """Of each kind of unit: at the estimate, or averaged over a posterior."""
        params, weights = self._points
        return weights @ fleet.chances(params, horizon)

    def expected(self) -> FloatArray:
        fit, fleet = self.fit, self.fleet
        size = fleet.kinds.size * len(self._points[1])
        if not isinstance(fit, Bayesian) or size <= (
            _CHANCES if fleet.cause is None else _INTEGRALS
        ):
            return np.array([self.mean_chances(fleet, h) @ fleet.units for h in self.horizons])
        params = parameter_draws.draw_parameters(fit, 0, "posterior", Draws()).each[0]
        each = (fleet.risks(self.centre, params, horizon) for horizon in self.horizons)
        return np.array([chances.mean(axis=0) @ units for units, chances in each])

    def frame(self, method: str | None, confidence: Confidence, draws: Draws) -> pd.DataFrame:
        fleet, method = self.fleet, parameter_draws.choose(self.fit, method)
        if (fleet.units % 1).any() or fleet.units.sum() >= 2**62:
            raise DataError("Bounds on a count need whole units. Give them with age= and units=.")
        each, source, at_limit = parameter_draws.draw_parameters(
            self.fit, self.facts.ended, method, draws
        )
        parameter_draws.doubt_count(self.fit, self.facts.ended, method, draws)
        order, rng = np.argsort(self.horizons), draws.generator()

        def within(horizon: float, levels: FloatArray) -> FloatArray:
            units, chances = fleet.risks(self.centre, np.vstack(each), horizon)
            parts = np.split(chances, len(each))
            found = np.array([count_quantiles(units, own, levels, rng) for own in parts])
            if at_limit is not None and comes_from_limit(units, parts[0], at_limit, levels):
                draws.remark(parameter_draws.AT_A_LIMIT)
            fewest, most = np.fmin.reduce(found), np.fmax.reduce(found)
            return np.asarray(np.where(confidence.low_ends(IDENTITY), fewest, most), dtype=float)

        def bounds(levels: FloatArray) -> FloatArray:
            rising = np.maximum.accumulate([within(h, levels) for h in self.horizons[order]])
            return np.asarray(rising[np.argsort(order)])

        ends = np.clip(confidence.interval(IDENTITY, bounds), 0, fleet.units.sum())
        if np.isnan(ends).any():
            draws.remark("Too many draws gave no chance of failing, so a bound is NaN.")
        index = pd.Index(self.horizons, name="horizon")
        frame = pd.DataFrame(np.column_stack([self.expected(), *ends]), index, COLUMNS)
        frame.attrs["source"] = source
        name_bounds(frame, confidence, method, method)
        return frame

    def of_modes(self) -> dict[str, Outlook]:
        """The outlook for the failures from each cause, if they are marked with one."""
        causes = self.fleet.kinds.space.distribution.acting_causes
        return {cause: self._replace(fleet=self.fleet._replace(cause=cause)) for cause in causes}


def _figure(value: float) -> str:
    return "" if np.isnan(value) else number(value, 4)


def build(
    outlook: Outlook,
    riskiest: pd.DataFrame,
    too_old: float,
    method: str | None,
    confidence: Confidence,
    draws: Draws,
) -> Report:
    fit, facts, fleet, horizons = outlook
    frame, level = outlook.frame(method, confidence, draws), percent(1 - confidence.alpha)
    assert fleet.kinds.age is not None
    side = "" if confidence.side == "two-sided" else f", {confidence.side} bound"
    left = [
        ("Dep. variable", facts.name),
        ("Family", fit.space.distribution.name),
        ("Estimator", fit.estimator.label),
        ("Intervals", frame.attrs["method"] + side),
    ]
    right = [("Units at risk", count(fleet.units.sum())), ("Failures so far", count(facts.ended))]
    right += [("Dropped rows", count(facts.dropped_rows))]
    if np.isfinite(fleet.max_age):
        right += [("Counted up to age", f"{fleet.max_age:g}"), ("Units past it", count(too_old))]
    modes = {mode: own.expected() for mode, own in outlook.of_modes().items()}
    rows = [
        ["horizon", "failures", f"{level} lower", f"{level} upper", *(f"by {m}" for m in modes)]
    ]
    for i, (horizon, expected, lower, upper) in enumerate(frame.itertuples()):
        shares = [_figure(own[i]) for own in modes.values()]
        rows.append([f"{horizon:g}", _figure(expected), count(lower), count(upper), *shares])
    worst = [[f"most at risk within {horizons.max():g}", "age", "units", "chance", "failures"]]
    for label, age, units, chance, expected in riskiest.itertuples():
        name = "" if riskiest.index.name == "age" else f"row {label}"
        worst.append([name, f"{age:g}", count(units), _figure(chance), _figure(expected)])
    notes = [
        f"Bounds are on the number that will be seen, and are from {frame.attrs['source']}.",
        "Failed units are not replaced.",
    ]
    reach, oldest = min(fleet.kinds.age.max() + horizons.max(), fleet.max_age), oldest_age(fit)
    if oldest is None:
        notes.append(
            f"Units reach the age {reach:g}. The data have been removed, so it is not known "
            "whether they reached as far."
        )
    elif reach > 1.5 * oldest:
        notes.append(
            f"Units reach the age {reach:g}, and the data only {oldest:g}, so this rests on "
            "the model holding beyond them."
        )
    notes += draws.remarks
    tables = [
        Table(each, "l" + "r" * (len(each[0]) - 1))
        for each in (rows, worst)[: 1 + bool(fit.found[0])]
    ]
    return Report("Forecast of Failures", [Table.of_facts(left, right), *tables], notes)


def plot(outlook: Outlook, ax: Axes | None, method: str | None, confidence: Confidence) -> Figure:
    if not 0 < (last := outlook.horizons.max()) < np.inf:
        raise DataError("A plot needs a horizon that is finite and above zero.")
    fine = outlook._replace(
        horizons=np.union1d(np.linspace(0, last, _PLOTTED + 1), outlook.horizons[:_PLOTTED])
    )
    expected, lower, upper = fine.frame(method, confidence, Draws()).to_numpy().T
    ax, band = canvas.axes(ax), f"{percent(1 - confidence.alpha)} prediction bounds"
    label = None if np.isnan(expected).all() else "expected"
    canvas.draw_curve(ax, Curve(fine.horizons, expected, label, lower, upper, band))
    for mode, own in fine.of_modes().items():
        canvas.draw_curve(
            ax, Curve(fine.horizons, own.expected(), mode), linestyle="--", linewidth=1
        )
    top = 2 * np.nanmax([expected[-1], lower[-1]]) if confidence.side == "lower" else upper[-1]
    ax.set(xlim=(0, last), ylim=(0, 1.05 * np.nanmax([top, expected[-1], 1.0])))
    ax.locator_params("y", integer=True)
    return canvas.finish(ax, f"{outlook.facts.name} from now", "failures")

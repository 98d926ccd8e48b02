"""What ``results.forecast`` returns: the number of failures to come in a fleet.

Given the parameters, that number is a sum of binomials. Its prediction bounds are quantiles of that
sum over draws of the parameters. See Tian, Meng, Nordman and Meeker (2022).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from smweibull.data.sample import Facts
from smweibull.errors import DataError, whole_number
from smweibull.families.links import IDENTITY
from smweibull.formula.query import Query
from smweibull.graphics import canvas
from smweibull.graphics.canvas import Curve
from smweibull.inference.future import parameter_draws
from smweibull.inference.future.fleet import Fleet, comes_from_limit, count_quantiles
from smweibull.inference.future.parameter_draws import oldest_age
from smweibull.inference.intervals import weibayes
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.numerics.arrays import FloatArray, Seed, quietly
from smweibull.reporting.estimates import label_bounds
from smweibull.reporting.report import Report, Table, count, number, percent
from smweibull.results.record import read, read_fit, read_query, write, write_fit, write_query
from smweibull.saving import Record, Saved

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMNS = ["predicted", "obs_ci_lower", "obs_ci_upper"]
# The most probabilities that are computed for a posterior mean. Beyond that, it is over draws, with
# units of nearly equal risk taken together. Those of one mode each take an integral.
_MOST_PROBABILITIES, _MOST_INTEGRALS = 2 * 10**6, 5000
_PLOTTED_HORIZONS = 20


class _FailureCount(NamedTuple):
    """The number of failures in a fleet by each horizon, as a fit predicts it."""

    fit: LifetimeFit
    facts: Facts
    fleet: Fleet
    horizons: FloatArray

    @property
    def central_params(self) -> FloatArray:
        """Parameters by which to rank the units' risks, even where nothing has failed."""
        fit = self.fit
        return fit.params if fit.found[0] else weibayes.at_levels(fit, np.array([0.4]))[:, 0]

    def mean_chances(self, fleet: Fleet, horizon: float) -> FloatArray:
        """The chance that each kind of unit fails: at the estimate, or over a posterior."""
        if not isinstance(self.fit, Bayesian):
            return fleet.chances(self.fit.params, horizon)[0]
        return self.fit.posterior.weights @ fleet.chances(self.fit.posterior.params, horizon)

    def expected(self) -> FloatArray:
        fit, fleet = self.fit, self.fleet
        most = _MOST_PROBABILITIES if fleet.cause is None else _MOST_INTEGRALS
        if not isinstance(fit, Bayesian) or fleet.kinds.size * len(fit.posterior.weights) <= most:
            return np.array([self.mean_chances(fleet, h) @ fleet.units for h in self.horizons])
        params = parameter_draws.draw_parameters(fit, 0, "posterior", Draws()).each[0]
        risks = (fleet.risks(self.central_params, params, horizon) for horizon in self.horizons)
        return np.array([chances.mean(axis=0) @ units for units, chances in risks])

    def frame(self, method: str | None, confidence: Confidence, draws: Draws) -> pd.DataFrame:
        """The expected count and its prediction bounds, with a row for each horizon."""
        fit, fleet, failures = self.fit, self.fleet, self.facts.ended
        method = parameter_draws.choose_method(fit, method)
        if (fleet.units % 1).any() or fleet.units.sum() >= 2**62:
            raise DataError("Bounds on a count need whole units. Give them with age= and units=.")
        draw_sets, source, at_limit = parameter_draws.draw_parameters(fit, failures, method, draws)
        parameter_draws.warn_of_few_failures(fit, failures, method, draws)
        order, rng = np.argsort(self.horizons), draws.generator()

        def bounds_at(horizon: float, levels: FloatArray) -> FloatArray:
            """The widest of the bounds that the sets of draws give."""
            units, chances = fleet.risks(self.central_params, np.vstack(draw_sets), horizon)
            by_set = np.split(chances, len(draw_sets))
            quantiles = np.array([count_quantiles(units, part, levels, rng) for part in by_set])
            if at_limit is not None and comes_from_limit(units, by_set[0], at_limit, levels):
                draws.remark(parameter_draws.AT_A_LIMIT)
            fewest, most = np.fmin.reduce(quantiles), np.fmax.reduce(quantiles)
            return np.asarray(np.where(confidence.low_ends(IDENTITY), fewest, most), dtype=float)

        def bounds(levels: FloatArray) -> FloatArray:
            # A count cannot fall as the horizon grows, although simulated bounds might.
            rising = np.maximum.accumulate([bounds_at(h, levels) for h in self.horizons[order]])
            return np.asarray(rising[np.argsort(order)])

        ends = np.clip(confidence.interval(IDENTITY, bounds), 0, fleet.units.sum())
        if np.isnan(ends).any():
            draws.remark("Too many draws gave no chance of failing, so a bound is NaN.")
        index = pd.Index(self.horizons, name="horizon")
        frame = pd.DataFrame(np.column_stack([self.expected(), *ends]), index, COLUMNS)
        frame.attrs["source"] = source
        label_bounds(frame, confidence, method, method)
        return frame

    def by_mode(self) -> dict[str, _FailureCount]:
        """The count of the failures from each competing mode; empty for any other model."""
        causes = self.fleet.kinds.space.distribution.acting_causes
        return {cause: self._replace(fleet=self.fleet._replace(cause=cause)) for cause in causes}


def _figure(value: float) -> str:
    return "" if np.isnan(value) else number(value, 4)


def _counts_table(failures: _FailureCount, frame: pd.DataFrame, level: str) -> Table:
    modes = {f"by {mode}": part.expected() for mode, part in failures.by_mode().items()}
    rows = [["horizon", "failures", f"{level} lower", f"{level} upper", *modes]]
    for i, (horizon, expected, lower, upper) in enumerate(frame.itertuples()):
        by_mode = [_figure(counts[i]) for counts in modes.values()]
        rows.append([f"{horizon:g}", _figure(expected), count(lower), count(upper), *by_mode])
    return Table(rows, "l" + "r" * (len(rows[0]) - 1))


def _risk_table(riskiest: pd.DataFrame, horizon: float) -> Table:
    rows = [[f"most at risk within {horizon:g}", "age", "units", "chance", "failures"]]
    for label, age, units, chance, expected in riskiest.itertuples():
        name = "" if riskiest.index.name == "age" else f"row {label}"
        rows.append([name, f"{age:g}", count(units), _figure(chance), _figure(expected)])
    return Table(rows, "lrrrr")


def _extrapolation_notes(failures: _FailureCount) -> list[str]:
    fit, _, fleet, horizons = failures
    assert fleet.kinds.age is not None
    age, oldest = min(fleet.kinds.age.max() + horizons.max(), fleet.max_age), oldest_age(fit)
    if oldest is None:
        unknown = "The data have been removed, so it is not known whether they reached as far."
        return [f"Units reach the age {age:g}. {unknown}"]
    if age > 1.5 * oldest:
        assumed = "so this rests on the model holding beyond them."
        return [f"Units reach the age {age:g}, and the data only {oldest:g}, {assumed}"]
    return []


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Saved, kind="Forecast"):
    """The failures to come in a fleet, from ``results.forecast``."""

    _fit: LifetimeFit
    _facts: Facts
    _query: Query
    _units: FloatArray
    _horizons: FloatArray
    _max_age: float
    _too_old: float  # the units that are left out for being past `_max_age`

    @cached_property
    def _failures(self) -> _FailureCount:
        kinds, which = self._query.risk_set.distinct()
        fleet = Fleet(kinds, np.bincount(which, self._units).astype(float), self._max_age)
        return _FailureCount(self._fit, self._facts, fleet, self._horizons)

    @property
    @quietly
    def predicted(self) -> FloatArray:
        """The failures to expect by each horizon: at the estimate, or over a posterior."""
        return self._failures.expected()

    @quietly
    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        side: Side = "two-sided",
        method: str | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """A row for each horizon, with ``predicted``, ``obs_ci_lower`` and ``obs_ci_upper``.

        The bounds are whole counts, and are themselves inside the interval. `method` is
        "bootstrap", which allows for the error of the fit, or "plug-in", which does not. Bayesian
        and Weibayes fits have their own. The other options are those of ``results.conf_int``.
        """
        return self._failures.frame(method, Confidence(alpha, side), Draws(n_resamples, rng))

    @quietly
    def by_mode(
        self,
        alpha: float = 0.05,
        *,
        side: Side = "two-sided",
        method: str | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """`summary_frame` for the failures from each competing mode, while the others act too."""
        if not self._query.space.distribution.causes:
            raise DataError("Only a forecast from CompetingModes has modes. Use summary_frame.")
        request = method, Confidence(alpha, side), Draws(n_resamples, rng)
        frames = {mode: part.frame(*request) for mode, part in self._failures.by_mode().items()}
        return pd.concat(frames, names=["mode"])

    @quietly
    def most_at_risk(self, count: int = 10) -> pd.DataFrame:
        """The rows whose units are likeliest to fail by the longest horizon, under their labels.

        Its columns are age, units, each one's chance, and the failures to expect of them.
        """
        query, fleet = self._query, Fleet(self._query.risk_set, self._units, self._max_age)
        failures, horizon = self._failures, self._horizons.max()
        order = np.argsort(-fleet.chances(failures.central_params, horizon)[0], kind="stable")
        order = order[: whole_number("count", count)]
        chance = failures.mean_chances(fleet.part(order), horizon)
        assert query.age is not None
        columns = {"age": query.age[order], "units": self._units[order], "chance": chance}
        return pd.DataFrame(columns, query.index[order]).assign(expected=chance * columns["units"])

    @quietly
    def summary(
        self,
        alpha: float = 0.05,
        *,
        side: Side = "two-sided",
        method: str | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> Report:
        """The report, with the options of `summary_frame`."""
        confidence, draws = Confidence(alpha, side), Draws(n_resamples, rng)
        fit, facts, fleet, horizons = failures = self._failures
        frame = failures.frame(method, confidence, draws)
        one_sided = "" if side == "two-sided" else f", {side} bound"
        left = [
            ("Dep. variable", facts.name),
            ("Family", fit.space.distribution.name),
            ("Estimator", fit.estimator.label),
            ("Intervals", frame.attrs["method"] + one_sided),
        ]
        right = {"Units at risk": count(fleet.units.sum()), "Failures so far": count(facts.ended)}
        right["Dropped rows"] = count(facts.dropped_rows)
        if np.isfinite(fleet.max_age):
            right["Counted up to age"] = f"{fleet.max_age:g}"
            right["Units past it"] = count(self._too_old)
        tables = [Table.of_facts(left, list(right.items()))]
        tables.append(_counts_table(failures, frame, percent(1 - alpha)))
        if fit.found[0]:
            tables.append(_risk_table(self.most_at_risk(5), horizons.max()))
        notes = [
            f"Bounds are on the number that will be seen, and are from {frame.attrs['source']}.",
            "Failed units are not replaced.",
        ]
        notes += [*_extrapolation_notes(failures), *draws.remarks]
        return Report("Forecast of Failures", tables, notes)

    @quietly
    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        side: Side = "two-sided",
        method: str | None = None,
    ) -> Figure:
        """The failures from now until the longest horizon, with their bounds at each time."""
        confidence, last = Confidence(alpha, side), self._horizons.max()
        if not 0 < last < np.inf:
            raise DataError("A plot needs a horizon that is finite and above zero.")
        grid = np.linspace(0, last, _PLOTTED_HORIZONS + 1)
        times = np.union1d(grid, self._horizons[:_PLOTTED_HORIZONS])
        failures = self._failures._replace(horizons=times)
        expected, lower, upper = failures.frame(method, confidence, Draws()).to_numpy().T
        ax, band = canvas.axes(ax), f"{percent(1 - alpha)} prediction bounds"
        label = None if np.isnan(expected).all() else "expected"
        canvas.draw_curve(ax, Curve(times, expected, label, lower, upper, band))
        for mode, part in failures.by_mode().items():
            canvas.draw_curve(ax, Curve(times, part.expected(), mode), linestyle="--", linewidth=1)
        top = 2 * np.nanmax([expected[-1], lower[-1]]) if side == "lower" else upper[-1]
        ax.set(xlim=(0, last), ylim=(0, 1.05 * np.nanmax([top, expected[-1], 1.0])))
        ax.locator_params("y", integer=True)
        return canvas.finish(ax, f"{self._facts.name} from now", "failures")

    def __repr__(self) -> str:
        pairs = zip(self._horizons, self.predicted, strict=True)
        return f"<a forecast of {', '.join(f'{n:.4g} failures within {h:g}' for h, n in pairs)}>"

    def _record(self) -> Record:
        return {
            "fit": write_fit(self._fit),
            "facts": write(self._facts),
            "query": write_query(self._query),
            "fleet": [self._units, self._horizons, self._max_age, self._too_old],
        }

    @classmethod
    @quietly
    def _from_record(cls, record: Record) -> Self:
        fit, query = read_fit(record["fit"]), read_query(record["query"])
        units, horizons, max_age, too_old = record["fleet"]
        return cls(fit, read(Facts, record["facts"]), query, units, horizons, max_age, too_old)

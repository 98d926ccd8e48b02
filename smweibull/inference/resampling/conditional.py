"""The conditional bootstrap of Davison and Hinkley (1997, section 3.5), and its two fast paths.

Each unit gets a new life from the fitted model, given its covariates, its truncation and, in ranked
set sampling, its rank. A censored unit keeps its censoring time. A failed one draws a time from the
Kaplan-Meier estimate of the censoring distribution, given that it is later than the failure. The
life is then inspected or rounded as the unit's own was: see `observation_scheme`.

A distribution's `quantile` takes the log of the cumulative hazard, and not a probability.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from smweibull.data.stack import Stack
from smweibull.designs.ranked import ranked_hazards
from smweibull.families.base import Distribution
from smweibull.inference.resampling.observation_scheme import CensoringTimes, Inspections
from smweibull.limits import MOST_UNITS, check_limit
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.special import w_from_cdf

_NEGLIGIBLE_TAIL = 1e-15
TOO_MANY = "With so many, look at the plots, and take Wald or profile bounds."


class ConditionalBootstrap:
    """Draws samples that are observed as `stack` was. `etas` are its rows' linear predictors.

    Units are drawn singly, except in a cohort: a row that counts several censored units. There the
    number of failures is binomial, and only those get a life. A unit with episodes passes through
    them until it fails, and stays in the last until it is censored. Units that were withdrawn at
    another's failure must have rows of their own.
    """

    def __init__(self, stack: Stack, distribution: Distribution, etas: list[FloatArray]) -> None:
        self.is_complete = (
            stack.has_only("counts", "ranks", "offset", "covariates")
            and not stack.weighted(stack.right_censored).any()
            and not np.any(distribution.ever_fail(etas) < 1)
        )
        self.etas = [np.broadcast_to(eta, (1, stack.width)) for eta in etas]
        if stack.unit is not None and stack.weight is not None:
            stack, rows = expand_counts(stack)
            self.etas = [eta[:, rows] for eta in self.etas]
        self.stack, self.distribution = stack, distribution

        counts, running = stack.counts[0].astype(np.int64), stack.right_censored[0] > 0
        is_cohort = running & (counts > 1)
        self.singles = np.flatnonzero(~is_cohort).repeat(counts[~is_cohort])
        self.cohorts, self.cohort_sizes = np.flatnonzero(is_cohort), counts[is_cohort]

        self.inspections = Inspections(stack, -np.inf if distribution.whole_line else 0.0)
        # A failure could be censored until its interval's upper end. For a rounded one the lower
        # end counts, as the upper may lie past the end of the test.
        last_seen = np.where(self.inspections.rounded | running, stack.time[0], stack.ends[1][0])
        entry = None if stack.entry is None else stack.entry[0]
        self.censoring = CensoringTimes(stack, last_seen, running & ~stack.continued[0], entry)

        # A life is drawn given that it ends after entry, and by `latest`, which has this `chance`.
        self.entry_cum_hazard = (
            np.zeros(stack.width) if entry is None else self._cum_hazard(entry[None])
        )
        truncation = np.inf if stack.right_truncation is None else stack.right_truncation
        latest = np.where(is_cohort, stack.time, truncation)
        self.chance = -np.expm1(self.entry_cum_hazard - self._cum_hazard(latest))
        cohort_rows = 1 + 2 * self.cohort_sizes * self.chance[is_cohort]  # a generous estimate
        self.width = len(self.singles) + int(cohort_rows.sum())

    def draw(self, count: int, rng: np.random.Generator) -> Stack:
        rows, weight = self._draw_rows(count, rng)
        units = self.stack.columns(rows)
        life = self._draw_lives(units, rows, count, rng)
        if self.is_complete:
            return replace(units, time=life, weight=None, ordered=False)
        stop = self._draw_stops(units, rows, count, rng)
        # A unit that never fails is still running when the records end.
        stop = np.where(np.isinf(life) & np.isinf(stop), self.stack.time.max(), stop)
        running = life > stop
        running[:, len(rows) - len(self.cohorts) :] = True
        lower, upper = self.inspections.interval_of(life, stop, rows, rng)
        if units.unit is not None:
            weight = weight * (units.in_earlier_episodes((~running).astype(float)) == 0)
        needs_weights = len(self.cohorts) > 0 or units.unit is not None
        observed = _as_observed(units, running, stop, lower, upper)
        return replace(observed, weight=weight if needs_weights else None)

    def _cum_hazard(self, time: FloatArray) -> FloatArray:
        cum_hazard = -self.distribution.logsf(time, self.etas)
        return np.where(np.isfinite(time), cum_hazard, np.maximum(time, 0.0))[0]

    def _draw_rows(self, count: int, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
        """The rows of `stack` that the samples copy, and their weights (B, n).

        Single units come first, then each cohort's failures, padded to the most that any sample
        has, and last a row for each cohort's survivors.
        """
        sizes = self.cohort_sizes
        failures = rng.binomial(sizes, self.chance[self.cohorts], (count, len(sizes)))
        most = failures.max(axis=0, initial=0)
        is_failure = _places_in_runs(most) < failures.repeat(most, axis=1)
        rows = np.concatenate([self.singles, self.cohorts.repeat(most), self.cohorts])
        return rows, np.hstack([np.ones((count, len(self.singles))), is_failure, sizes - failures])

    def _draw_lives(
        self, units: Stack, rows: IntArray, count: int, rng: np.random.Generator
    ) -> FloatArray:
        if self.stack.ranked or self.is_complete:  # an unranked unit is of rank 1 in a set of 1
            cum_hazard = ranked_hazards(units, count, rng)
        else:
            uniform = rng.random((count, len(rows)))
            cum_hazard = self.entry_cum_hazard[rows] - np.log1p(-self.chance[rows] * uniform)
        return self.distribution.quantile(np.log(cum_hazard), [eta[:, rows] for eta in self.etas])

    def _draw_stops(
        self, units: Stack, rows: IntArray, count: int, rng: np.random.Generator
    ) -> FloatArray:
        """The time at which each row's observation ends, unless its unit fails first."""
        stop = np.minimum(self.censoring.draw(rows, count, rng), self.inspections.last(rows))
        stop = np.where(units.continued, units.time, stop)
        if units.right_truncation is None:
            return stop
        # A right-truncated unit is in the data only because its failure was seen.
        return np.where(np.isfinite(units.right_truncation), np.inf, stop)


def _as_observed(
    units: Stack, running: BoolArray, stop: FloatArray, lower: FloatArray, upper: FloatArray
) -> Stack:
    """The same rows, either `running` at `stop`, or failed between `lower` and `upper`."""
    if units.entry is not None:
        lower = np.maximum(lower, units.entry)
    if units.right_truncation is not None:
        upper = np.minimum(upper, units.right_truncation)
    left_censored, exact = np.isinf(lower) & ~running, (lower >= upper) & ~running
    in_interval = ~(running | left_censored | exact)
    time = np.where(running, stop, np.where(in_interval, lower, upper))
    unused_upper = time + np.abs(time)  # any later time will do where there is no interval
    return replace(
        units,
        time=time,
        failed=exact.astype(float),
        right_censored=running.astype(float),
        left_censored=left_censored.astype(float) if left_censored.any() else None,
        interval_censored=in_interval.astype(float) if in_interval.any() else None,
        upper=np.where(in_interval, upper, unused_upper) if in_interval.any() else None,
        ordered=False,
    )


def _places_in_runs(lengths: IntArray) -> IntArray:
    """0, 1, 0, 1, 2 for the lengths 2 and 3."""
    return np.arange(lengths.sum()) - (np.cumsum(lengths) - lengths).repeat(lengths)


def expand_counts(stack: Stack) -> tuple[Stack, IntArray]:
    """Give each counted unit rows of its own, and say which rows those are copies of."""
    counts = stack.counts[0].astype(np.intp)
    check_limit(counts.sum(), MOST_UNITS, "rows to draw from the fit", TOO_MANY)
    rows = np.arange(stack.width).repeat(counts)
    unit = stack.unit_numbers[rows] * counts.max() + _places_in_runs(counts)
    order = np.argsort(unit, kind="stable")
    expanded = replace(stack.columns(rows[order]), weight=None)
    return (expanded if stack.unit is None else replace(expanded, unit=unit[order])), rows[order]


class RightCensoredBootstrap:
    """The fast path for one right-censored population, whose cost grows only with its failures.

    All the units with one censoring time, whether observed or drawn, are one cohort.
    """

    def __init__(self, stack: Stack, distribution: Distribution, etas: list[FloatArray]) -> None:
        self.distribution, self.etas = distribution, etas
        time = stack.time[0]
        failed, censored = (stack.weighted(a)[0] for a in (stack.failed, stack.right_censored))
        self.stops, cohort = np.unique(time[censored > 0], return_inverse=True)
        self.sizes = np.bincount(cohort, censored[censored > 0], len(self.stops)).astype(np.int64)
        failures = np.sort(time.repeat(failed.astype(np.intp)))
        failed_later = len(failures) - np.searchsorted(failures, self.stops, side="right")
        at_risk = failed_later + np.cumsum(self.sizes[::-1])[::-1]
        # The Kaplan-Meier estimate of the chance that a unit is not yet censored.
        self.uncensored_at_stops = np.cumprod(1 - self.sizes / at_risk)
        stops_before = np.searchsorted(self.stops, failures)
        self.uncensored_at_failures = np.append(1.0, self.uncensored_at_stops)[stops_before]
        self.width = len(failures) + len(self.stops)

    def _draw_sizes(self, count: int, rng: np.random.Generator) -> IntArray:
        """The cohorts' sizes once each failure has a censoring time. The last's is infinite."""
        n_cohorts = len(self.stops) + 1
        sf = self.uncensored_at_failures * rng.random((count, len(self.uncensored_at_failures)))
        cell = (
            np.searchsorted(-self.uncensored_at_stops, -sf) + n_cohorts * np.arange(count)[:, None]
        )
        joined = np.bincount(cell.ravel(), minlength=count * n_cohorts).reshape(count, n_cohorts)
        return joined + np.append(self.sizes, 0)

    def draw(self, count: int, rng: np.random.Generator) -> Stack:
        sizes = self._draw_sizes(count, rng)
        chance = np.append(np.exp(self.distribution.logcdf(self.stops, self.etas)), 1.0)
        failures = rng.binomial(sizes, chance)
        totals = failures.sum(axis=1, keepdims=True)
        is_failure = np.arange(max(1, totals.max())) < totals  # the other places are padding
        cdf = np.full(is_failure.shape, 0.5)
        cdf[is_failure] = np.tile(chance, count).repeat(failures.ravel()) * rng.random(totals.sum())
        lives = self.distribution.quantile(w_from_cdf(cdf), self.etas)
        time = np.hstack([lives, np.tile(self.stops, (count, 1))])
        failed = (np.arange(time.shape[1]) < lives.shape[1])[None].astype(float)
        weight = np.hstack([is_failure, (sizes - failures)[:, :-1]]).astype(float)
        return Stack(time, failed, 1 - failed, weight=weight).in_order()


class RoundedBootstrap(NamedTuple):
    """The fast path for a complete sample on one rounding grid: a multinomial over its `cells`."""

    cells: Stack
    chances: FloatArray
    n_units: int

    @classmethod
    def of(cls, stack: Stack, distribution: Distribution, etas: list[FloatArray]) -> Self | None:
        """None for any other sample, and where there would be more cells than units."""
        step, recorded = stack.common_resolution, stack.as_recorded()
        if step is None or np.isnan(step) or not recorded.plain or stack.right_censored.any():
            return None
        steps = recorded.time[0] / step - recorded.time.max() / step
        if stack.failed.any() or np.abs(steps - np.round(steps)).max() > 1e-6:
            return None
        anchor, n_units = recorded.time.max() + step / 2, int(stack.counts.sum())
        origin = -np.inf if distribution.whole_line else 0.0
        extreme_hazards = [[_NEGLIGIBLE_TAIL, -np.log(_NEGLIGIBLE_TAIL)]]
        extremes = distribution.quantile(np.log(extreme_hazards), etas)[0]
        first, last = (np.maximum(extremes, origin) - anchor) / step
        if not 0 < last - first < n_units:
            return None
        upper = anchor + step * np.arange(np.floor(first + 1e-6) + 1, np.ceil(last) + 2)[None]
        from_origin = upper - step <= origin + 1e-6 * step
        cells = Stack(
            np.where(from_origin, upper, upper - step),
            np.zeros_like(upper),
            np.zeros_like(upper),
            left_censored=from_origin.astype(float),
            interval_censored=(~from_origin).astype(float),
            upper=upper,
            resolution=np.full_like(upper, step),
        )
        chances = np.maximum(np.diff(np.exp(distribution.logcdf(upper, etas)[0]), prepend=0.0), 0)
        return cls(cells, chances / chances.sum(), n_units)

    @property
    def width(self) -> int:
        return self.cells.width

    def draw(self, count: int, rng: np.random.Generator) -> Stack:
        counts = rng.multinomial(self.n_units, self.chances, count).astype(float)
        drawn = replace(self.cells, weight=counts).columns(np.flatnonzero(counts.any(axis=0)))
        return drawn.repeated(count)

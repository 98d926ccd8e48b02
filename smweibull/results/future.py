"""Prediction intervals for one more unit, and forecasts of the failures in a fleet."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.columns import Column, as_floats, column_of
from smweibull.data.containers import Raw, converted
from smweibull.data.episodes import probable_episodes
from smweibull.data.sample import Sample, regressors
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.formula.query import NewRows, Query, as_rows
from smweibull.inference.future import one_unit, parameter_draws
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.numerics.arrays import FloatArray, IntArray, Seed, quietly
from smweibull.remedies import Message, Remedy
from smweibull.reporting.estimates import label_bounds
from smweibull.results.forecast import COLUMNS, Forecast

if TYPE_CHECKING:
    from collections.abc import Sequence

    from smweibull.reporting.lifetime_analysis import LifetimeAnalysis

_DESCRIBE = Message(
    "Describe a fleet with ", Remedy("age=", "age"), " and ", Remedy("units=", "units"), "."
)


def with_modes(query: Query, modes: Sequence[str] | str | None) -> Query:
    """The same query, for a system in which only these competing modes act."""
    if modes is None:
        return query
    distribution = query.space.distribution
    if not distribution.causes:
        raise DataError("Only the results of CompetingModes take modes=. Leave it out.")
    chosen = [str(mode) for mode in np.atleast_1d(np.array(modes, dtype=object))]
    return replace(query, space=query.space.of(distribution.with_acting(chosen)))


def _horizons(given: ArrayLike) -> FloatArray:
    values = as_floats(np.atleast_1d(np.asarray(converted(given))).ravel(), "horizon", None)
    if not values.size or not (values >= 0).all():
        raise DataError(
            f"horizon takes one or more times from now, none negative, but is {given!r}."
        )
    return values


def _still_running(analysis: LifetimeAnalysis) -> tuple[Query, FloatArray]:
    """The data's own fleet: its rows with their ages, and the units still running in each."""
    sample = analysis.sample
    rows, query = sample.rows, analysis.fitted_rows()
    if rows.sampling is not None:
        raise DataError(
            "With sampling weights, the data do not show the size of the fleet. Give age= and "
            "units=."
        )
    if rows.ranked and rows.right_censored.any():
        raise DataError(
            "These units were chosen by their rank, which a forecast would ignore. Describe a "
            "fleet of others with units= and age=."
        )
    units = sample.in_service
    if not (running := np.flatnonzero(units)).size:
        raise DataError("No unit in the data is still running, so nobody is at risk. " + _DESCRIBE)
    _check_episodes(sample, running)
    if sample.mode_column is not None and sample.out_of_service is None:
        warn(
            f"Every suspension is taken to be still running, though they differ in "
            f"{sample.mode_column!r}, which the status was computed from. If some failed by "
            "another mode, fit sw.CompetingModes, or give the fleet with age= and units=.",
            DiagnosticWarning,
        )
    last = sample.last_rows[running]
    query = query.take(last if query.has_rows else np.zeros_like(last))
    index, age = sample.unit_index[running], rows.time[0, last]
    return replace(query, index=index, age=age, has_rows=True), units[running]


def _check_episodes(sample: Sample, running: IntArray) -> None:
    """Raise or warn if units that seem to be `running` may have gone on in other rows."""
    if sample.episodes is not None:
        sample.episodes.refuse(
            sample.last_rows[running[sample.episodes.incomplete[running]]],
            sample.source.index,
            "may have gone on in rows that were left out of the fit, so may not be running now. "
            + _DESCRIBE,
        )
    elif count := probable_episodes(sample.rows):
        warn(
            f"{count:,} suspensions end at an age at which another row enters. If those rows are "
            "episodes of the same units, this forecast counts units more than once, and some that "
            "have failed. Say which rows are one unit with " + Message(Remedy("id=", "id")) + ".",
            DiagnosticWarning,
        )


def _given_fleet(
    analysis: LifetimeAnalysis, exog: NewRows, age: Raw, units: Raw, **more: Raw
) -> tuple[Query, FloatArray]:
    """The fleet that the user describes: its rows with their ages, and the units in each."""
    if exog is None and regressors(analysis.facts.covariate_names) and more["exog_shape"] is None:
        raise DataError("A regression needs the fleet's covariates too. Pass exog=.")
    if exog is None and (isinstance(age, str) or isinstance(units, str)):
        raise DataError("age= and units= take numbers, or name columns of exog=. Pass the column.")
    age = column_of(as_rows(exog), age) if isinstance(age, str) else age
    units = column_of(as_rows(exog), units) if isinstance(units, str) else units
    if analysis.facts.has_offset and exog is None and more["offset"] is None:
        raise DataError("The model has an offset, so a fleet needs one: pass offset=... (or 0).")
    query = analysis.query(exog, age=0.0 if age is None else age, **more)
    is_unlabelled = units is not None and not isinstance(units, pd.Series)
    if is_unlabelled and len(query.index) == 1 < np.size(units):
        units = pd.Series(units)  # so that the rows are numbered
    query, counts = query.with_values(1.0 if units is None else units, "units")
    is_invalid = ~(counts >= 0) | np.isinf(counts)
    Column("units", counts, query.index).refuse(is_invalid, "but it counts units.")
    Column("the fleet", np.full(len(counts), np.nan), query.index).refuse(
        query.incomplete, "but every unit needs its age and covariates, or it would not be counted."
    )
    return query, counts


class Future:
    """Bounds on what will be observed, as opposed to bounds on the distribution."""

    _analysis: LifetimeAnalysis

    @quietly
    def prediction_interval(
        self,
        alpha: float = 0.05,
        *,
        exog: NewRows = None,
        age: ArrayLike | None = None,
        side: Side = "two-sided",
        method: str | None = None,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        size: ArrayLike | None = None,
        modes: Sequence[str] | str | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Bounds on the life of one more unit, or on what remains of it at an `age`.

        Parameters
        ----------
        alpha, side, n_resamples, rng
            As for `conf_int`.
        exog, age, exog_shape, offset, size, modes
            As for `predict`.
        method : {"exact", "bootstrap", "plug-in"}, optional
            By default the first that holds. "bootstrap" calibrates the level of the fitted
            quantiles, and "plug-in" takes them as they are, which is too narrow. Bayesian and
            Weibayes fits have their own.

        Returns
        -------
        DataFrame
            ``predicted``, which is the median, ``obs_ci_lower`` and ``obs_ci_upper``.
            ``attrs["method"]`` names the method.

        Examples
        --------
        >>> res = sw.Weibull(sw.datasets.load("fluid").minutes).fit()
        >>> res.prediction_interval(0.1).round(2).iloc[0].tolist()
        [7.6, 0.17, 60.97]

        References
        ----------
        Lawless (2003); Beran (1990). See the manual's methods page.
        """
        analysis, confidence = self._analysis, Confidence(alpha, side)
        query = with_modes(analysis.query(exog, exog_shape, offset, age, size), modes)
        query, fit = query.without_zero_ages(), analysis.fit
        rows, draws = query.risk_set, Draws(n_resamples, rng)
        method = parameter_draws.choose_method(fit, method, one_unit.is_exact(fit, rows))
        link = rows.distribution.time_link

        def bounds(levels: FloatArray) -> FloatArray:
            if not rows.size:
                return np.empty((0, len(levels)))
            failures, is_lower = analysis.facts.ended, confidence.low_ends(link)
            lives = one_unit.quantiles(fit, failures, rows, method, levels, is_lower, draws)
            return link.forward(lives)

        figures = query.ask("median", None).values(fit), *confidence.interval(link, bounds)
        frame = pd.DataFrame(np.column_stack(figures), query.index, COLUMNS)
        label_bounds(frame, confidence, method, method)
        return frame

    @quietly
    def forecast(
        self,
        horizon: ArrayLike,
        *,
        age: ArrayLike | str | None = None,
        units: ArrayLike | str | None = None,
        exog: NewRows = None,
        max_age: float | None = None,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        size: ArrayLike | None = None,
        modes: Sequence[str] | str | None = None,
    ) -> Forecast:
        """The number of failures from now until each `horizon`. Failed units are not replaced.

        Parameters
        ----------
        horizon : float or array_like
            In the units of the ages: how much longer each unit will have run.
        age, units, exog, exog_shape, offset, size : optional
            A fleet: `units` (by default one) at each `age` (by default new) with these covariates.
            Either may name a column of `exog`. Without any, it is the data's units still running,
            each with the covariates of its last episode.
        max_age : float, optional
            Failures after this age, such as the end of a warranty, are not counted.
        modes : list of str, optional
            Of competing modes, those that go on acting.

        Examples
        --------
        >>> cages = sw.datasets.load("bearing_cage")
        >>> res = sw.Weibull(cages.hours, status=cages.failed, freq_weights=cages["count"]).fit()
        >>> res.forecast(300).summary_frame(0.1).round(2).loc[300].tolist()
        [5.06, 1.0, 12.0]

        References
        ----------
        Tian, Meng, Nordman and Meeker (2022). See the manual's methods page.
        """
        analysis, horizons = self._analysis, _horizons(horizon)
        if all(value is None for value in (age, units, exog, exog_shape, offset, size)):
            query, counts = _still_running(analysis)
        else:
            query, counts = _given_fleet(
                analysis, exog, age, units, exog_shape=exog_shape, offset=offset, size=size
            )
        limit = np.inf if max_age is None else as_floats(np.ravel(max_age), "max_age", None)
        if np.size(limit) != 1 or np.isnan(limit):
            raise DataError(f"max_age must be one age, but is {max_age!r}.")
        assert query.age is not None
        if not (at_risk := np.flatnonzero((counts > 0) & (query.age < limit))).size:
            why = f"every unit has reached max_age={max_age}" if counts.any() else "it has no units"
            raise DataError(f"Nobody in the fleet is at risk, as {why}. Check the fleet.")
        parameter_draws.choose_method(analysis.fit, None)  # raises if no method could give bounds
        query, n_units = with_modes(query.take(at_risk), modes), counts[at_risk]
        max_age, too_old = np.ravel(limit).item(), float(counts.sum() - n_units.sum())
        return Forecast(analysis.fit, analysis.facts, query, n_units, horizons, max_age, too_old)

"""What ``results.forecast`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from smweibull.data.sample import Facts
from smweibull.errors import DataError, whole_number
from smweibull.formula.query import Query
from smweibull.inference.future.fleet import Fleet
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.numerics.arrays import FloatArray, Seed, quietly
from smweibull.reporting import forecast as reporting
from smweibull.reporting.forecast import Outlook
from smweibull.reporting.report import Report
from smweibull.results.record import (
    read,
    read_fit,
    read_query,
    write,
    write_fit,
    write_query,
)
from smweibull.saving import Record, Saved

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Saved, kind="Forecast"):
    """The failures to come in a fleet, from ``results.forecast``."""

    _fit: LifetimeFit
    _facts: Facts
    _query: Query
    _units: FloatArray
    _horizons: FloatArray
    _max_age: float
    _too_old: float  # units

    @cached_property
    def _outlook(self) -> Outlook:
        kinds, which = self._query.risk_set.distinct()
        fleet = Fleet(kinds, np.bincount(which, self._units).astype(float), self._max_age)
        return Outlook(self._fit, self._facts, fleet, self._horizons)

    @property
    @quietly
    def predicted(self) -> FloatArray:
        """The failures to expect by each horizon: at the estimate, or over a posterior."""
        return self._outlook.expected()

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
        return self._outlook.frame(method, Confidence(alpha, side), Draws(n_resamples, rng))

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
        each = {mode: own.frame(*request) for mode, own in self._outlook.of_modes().items()}
        return pd.concat(each, names=["mode"])

    @quietly
    def most_at_risk(self, count: int = 10) -> pd.DataFrame:
        """The rows whose units are likeliest to fail by the longest horizon, under their labels.

        Its columns are age, units, each one's chance, and the failures to expect of them.
        """
        query, fleet = self._query, Fleet(self._query.risk_set, self._units, self._max_age)
        outlook, horizon = self._outlook._replace(fleet=fleet), self._horizons.max()
        order = np.argsort(-fleet.chances(outlook.centre, horizon)[0], kind="stable")
        order = order[: whole_number("count", count)]
        chance = outlook.mean_chances(fleet.part(order), horizon)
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
        request = method, Confidence(alpha, side), Draws(n_resamples, rng)
        return reporting.build(self._outlook, self.most_at_risk(5), self._too_old, *request)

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
        return reporting.plot(self._outlook, ax, method, Confidence(alpha, side))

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
        return cls(fit, read(Facts, record["facts"]), query, *record["fleet"])

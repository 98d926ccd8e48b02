"""Age replacement (Barlow and Proschan 1965): when to replace a part before it fails.

If a part is replaced at age T or at failure, the cost for each unit of time is, in the long run,
(planned + (failure - planned) F(T)) / M(T). M is the mean time in service, the integral of S to T.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np
from scipy import optimize, special

from smweibull.designs.distribution import Frozen, TrueDistribution
from smweibull.errors import DataError, whole_number
from smweibull.families.composite import Composite
from smweibull.limits import MOST_DRAWS
from smweibull.numerics.arrays import FloatArray, Seed, Values, quietly
from smweibull.planning.base import check_finite
from smweibull.planning.rehearsal import Rehearsal, proportion, rehearsal
from smweibull.reporting.report import Report, Table, number
from smweibull.saving import Record, Saved

_NODES, _WEIGHTS = special.roots_sh_legendre(12)
_W_GRID = np.concatenate([np.arange(-60, -10, 0.25), np.arange(-10, 12, 0.02)])
_LEAST_SAVING = 1e-3
_AGE_MULTIPLES = (0.5, 0.75, 1, 1.5, 2)
# The keys of a saved `Replacement`, in the order of its fields.
_KEYS = ("age", "cost_rate", "saving", "planned_cost", "failure_cost", "_dist")


class _CostModel:
    """The cost rate at any age. M is tabulated at quantiles, by Gauss-Legendre quadrature."""

    def __init__(self, dist: Frozen) -> None:
        self.true_dist = TrueDistribution.of(dist)
        if dist.cdf(0) > 0.01:
            raise DataError(
                f"{dist.cdf(0):.0%} of these lives are negative. Use a positive family."
            )
        ages = self.true_dist.quantile(_W_GRID)
        family, eta = self.true_dist.family, self.true_dist.eta
        if isinstance(family, Composite) and eta is not None:
            # All of one component's failures may lie between two quantiles of the whole.
            parts = family.split(list(eta))
            ages = np.append(ages, [part.quantile(_W_GRID, links) for part, links in parts])
        self.ages = np.unique(np.append(0.0, ages[(ages > 0) & np.isfinite(ages)]))
        self.served = np.append(0.0, np.cumsum(self._integral(self.ages[:-1], self.ages[1:])))
        self.mean = float(dist.mean()) if dist.cdf(0) == 0 else self.served[-1]
        if not self.mean > 0:  # SciPy's formulas give anything where the mean is infinite
            self.mean = np.inf

    def failed(self, age: Values) -> FloatArray:
        return -np.expm1(-self.true_dist.hazard(np.asarray(age)))

    def _integral(self, start: Values, end: Values) -> FloatArray:
        width = np.subtract(end, start)
        times = np.asarray(start)[..., None] + width[..., None] * _NODES
        return width * (np.exp(-self.true_dist.hazard(times)) @ _WEIGHTS)

    def mean_service(self, age: Values) -> FloatArray:
        before = np.searchsorted(self.ages, age, "right") - 1
        return self.served[before] + self._integral(self.ages[before], age)

    def optimality(self, age: Values) -> FloatArray:
        """h M - F, which rises through planned / (failure - planned) at each minimum of cost."""
        frozen, family, eta, _ = self.true_dist
        if family is None or eta is None:
            log_hazard = frozen.logpdf(age) - frozen.logsf(age)
        else:
            log_hazard = family.loghazard(age, list(eta))
        return np.exp(log_hazard) * self.mean_service(age) - self.failed(age)

    def cost_rate(self, age: Values, planned: float, failure: float) -> FloatArray:
        return (planned + (failure - planned) * self.failed(age)) / self.mean_service(age)


@dataclass(frozen=True, eq=False)
class Replacement(Saved, kind="Replacement"):
    """The best age, which is infinite if no replacement pays.

    Attributes
    ----------
    age : float
    cost_rate : float
        The cost for each unit of time, in the long run.
    saving : float
        The share that this saves of the cost of running to failure.
    """

    age: float
    cost_rate: float
    saving: float
    planned_cost: float
    failure_cost: float
    _dist: Frozen = field(repr=False)

    def _record(self) -> Record:
        return dict(zip(_KEYS, (getattr(self, item.name) for item in fields(self)), strict=True))

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        return cls(*(record[key] for key in _KEYS))

    @quietly
    def simulate(self, *, n_reps: int = 100_000, rng: Seed = None) -> Rehearsal:
        """Follow the plan through many parts. Nothing is fitted: the life is taken as known."""
        n_reps = whole_number("n_reps", n_reps, 2, MOST_DRAWS)
        true_dist = TrueDistribution.of(self._dist)
        life = true_dist.quantile(np.log(np.random.default_rng(rng).standard_exponential(n_reps)))
        failed, served = (life <= self.age) & (life < np.inf), np.clip(life, 0, self.age)
        cost = np.where(failed, self.failure_cost, self.planned_cost)
        rate = cost.sum() / served.sum()
        error = (cost - rate * served).std() / served.mean() / np.sqrt(n_reps)
        figures = {
            "cost rate": (self.cost_rate, rate, error),
            "share that fail": proportion(float(self._dist.cdf(min(self.age, 1e300))), failed),
        }
        return rehearsal(figures, [f"{n_reps:,} parts, one after another."])

    @quietly
    def summary(self) -> Report:
        """The age and its saving, and the cost of replacing sooner or later."""
        model, costs = _CostModel(self._dist), (self.planned_cost, self.failure_cost)
        facts = Table.of_facts(
            [
                ("Replace at", number(self.age) if self.age < np.inf else "failure"),
                ("Saving", f"{self.saving:.1%}"),
            ],
            [("Planned cost", f"{costs[0]:g}"), ("Cost of a failure", f"{costs[1]:g}")],
        )
        rows = [["age", "share that fail", "cost rate"]]
        if self.age < np.inf:
            for age in self.age * np.array(_AGE_MULTIPLES):
                rate = model.cost_rate(age, *costs)
                rows.append([number(age), f"{model.failed(age):.1%}", number(float(rate), 4)])
        rows.append(["at failure", "", number(costs[1] / model.mean, 4)])
        notes = [
            "The life is taken as known. If it is from a fit, try the bounds of its shape too."
        ]
        if self.age == np.inf:
            why = "a failure costs no more" if costs[1] <= costs[0] else "too little wears out"
            notes.insert(0, f"No replacement pays, as {why}. Run each part to failure.")
        elif self.saving < _LEAST_SAVING:
            notes.insert(0, "Replacement saves next to nothing. Run each part to failure.")
        return Report("Age Replacement", [facts, Table(rows, "lrr")], notes)


def _local_minima(model: _CostModel, planned: float, failure: float) -> list[float]:
    """The ages at which the cost rate has a local minimum."""
    if failure <= planned:
        return []
    ages, level = model.ages[1:], planned / (failure - planned)
    excess = model.optimality(ages) - level
    minima = [
        optimize.brentq(lambda age: model.optimality(age) - level, *ages[i : i + 2], xtol=1e-300)
        for i in np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    ]
    if ages.size and not excess[0] < 0:  # no part fails before a threshold, so that may be best
        minima.append(ages[0])
    return minima


@quietly
def replacement(dist: Frozen, *, planned_cost: float, failure_cost: float) -> Replacement:
    """The age of replacement with the least cost in the long run, for any distribution.

    `failure_cost` is the whole cost of a failure, with its new part.

    >>> life = sw.distribution("weibull", scale=1000, shape=2.5)
    >>> round(sw.planning.replacement(life, planned_cost=1, failure_cost=5).age)
    493

    References
    ----------
    Barlow and Proschan (1965). See the manual's methods page.
    """
    planned = check_finite("planned_cost", planned_cost, 0)
    failure = check_finite("failure_cost", failure_cost, 0)
    model = _CostModel(dist)
    run_to_failure = failure / model.mean
    best_age, best_rate = np.inf, run_to_failure
    for age in _local_minima(model, planned, failure):
        if (rate := float(model.cost_rate(age, planned, failure))) <= best_rate * (1 + 1e-9):
            best_age, best_rate = float(age), min(rate, run_to_failure)
    saving = 1 - best_rate / run_to_failure if run_to_failure else 0.0
    return Replacement(best_age, best_rate, saving, planned, failure, dist)

"""The age at which to replace a part before it fails."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from smweibull.designs.distribution import Frozen, TrueDistribution
from smweibull.errors import DataError, whole_number
from smweibull.families.composite import Composite
from smweibull.limits import MOST_DRAWS
from smweibull.numerics.arrays import FloatArray, Seed, Values, quietly
from smweibull.planning.rehearsal import Rehearsal, rehearsal, share
from smweibull.planning.settings import finite
from smweibull.reporting.report import Report, Table, number
from smweibull.saving import Saved

_NODES, _WEIGHTS = special.roots_sh_legendre(12)
_W = np.concatenate([np.arange(-60, -10, 0.25), np.arange(-10, 12, 0.02)])
_WORTHWHILE = 1e-3
_AROUND = (0.5, 0.75, 1, 1.5, 2)


class Service:
    """The mean time that a part serves, if it is replaced at an age: the integral of S."""

    def __init__(self, dist: Frozen) -> None:
        self.true_dist = TrueDistribution.of(dist)
        if dist.cdf(0) > 0.01:
            raise DataError(
                f"{dist.cdf(0):.0%} of these lives are negative. Use a positive family."
            )
        ages, (_, family, eta, _) = self.true_dist.quantile(_W), self.true_dist
        if isinstance(family, Composite) and eta is not None:
            # A part may come and go between two quantiles of the whole.
            parts = family.split(list(eta))
            ages = np.append(ages, [part.quantile(_W, links) for part, links in parts])
        self.ages = np.unique(np.append(0.0, ages[(ages > 0) & np.isfinite(ages)]))
        self.served = np.append(0.0, np.cumsum(self._between(self.ages[:-1], self.ages[1:])))
        self.mean = float(dist.mean()) if dist.cdf(0) == 0 else self.served[-1]
        if not self.mean > 0:  # SciPy's formulas give anything where the mean is infinite
            self.mean = np.inf

    def failed(self, age: Values) -> FloatArray:
        return -np.expm1(-self.true_dist.hazard(np.asarray(age)))

    def _between(self, start: Values, end: Values) -> FloatArray:
        width = np.subtract(end, start)
        times = np.asarray(start)[..., None] + width[..., None] * _NODES
        return width * (np.exp(-self.true_dist.hazard(times)) @ _WEIGHTS)

    def __call__(self, age: Values) -> FloatArray:
        before = np.searchsorted(self.ages, age, "right") - 1
        return self.served[before] + self._between(self.ages[before], age)

    def wear(self, age: Values) -> FloatArray:
        """This rises through planned / (failure - planned) wherever the cost has a minimum."""
        frozen, family, eta, _ = self.true_dist
        if family is None or eta is None:
            log_hazard = frozen.logpdf(age) - frozen.logsf(age)
        else:
            log_hazard = family.loghazard(age, list(eta))
        return np.exp(log_hazard) * self(age) - self.failed(age)

    def cost_rate(self, age: Values, planned: float, failure: float) -> FloatArray:
        return (planned + (failure - planned) * self.failed(age)) / self(age)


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

    @quietly
    def simulate(self, *, n_reps: int = 100_000, rng: Seed = None) -> Rehearsal:
        """Follow the plan through many parts. Nothing is fitted: the life is taken as known."""
        n_reps, true_dist = (
            whole_number("n_reps", n_reps, 2, MOST_DRAWS),
            TrueDistribution.of(self._dist),
        )
        life = true_dist.quantile(np.log(np.random.default_rng(rng).standard_exponential(n_reps)))
        failed, served = (life <= self.age) & (life < np.inf), np.clip(life, 0, self.age)
        cost = np.where(failed, self.failure_cost, self.planned_cost)
        rate = cost.sum() / served.sum()
        error = (cost - rate * served).std() / served.mean() / np.sqrt(n_reps)
        figures = {
            "cost rate": (self.cost_rate, rate, error),
            "share that fail": share(float(self._dist.cdf(min(self.age, 1e300))), failed),
        }
        return rehearsal(figures, [f"{n_reps:,} parts, one after another."])

    @quietly
    def summary(self) -> Report:
        """The age and its saving, and the cost of replacing sooner or later."""
        service, costs = Service(self._dist), (self.planned_cost, self.failure_cost)
        facts = Table.of_facts(
            [
                ("Replace at", number(self.age) if self.age < np.inf else "failure"),
                ("Saving", f"{self.saving:.1%}"),
            ],
            [("Planned cost", f"{costs[0]:g}"), ("Cost of a failure", f"{costs[1]:g}")],
        )
        rows = [["age", "share that fail", "cost rate"]]
        for age in self.age * np.array(_AROUND) if self.age < np.inf else ():
            rate = service.cost_rate(age, *costs)
            rows.append([number(age), f"{service.failed(age):.1%}", number(float(rate), 4)])
        rows.append(["at failure", "", number(costs[1] / service.mean, 4)])
        notes = [
            "The life is taken as known. If it is from a fit, try the bounds of its shape too."
        ]
        if self.age == np.inf:
            why = "a failure costs no more" if costs[1] <= costs[0] else "too little wears out"
            notes.insert(0, f"No replacement pays, as {why}. Run each part to failure.")
        elif self.saving < _WORTHWHILE:
            notes.insert(0, "Replacement saves next to nothing. Run each part to failure.")
        return Report("Age Replacement", [facts, Table(rows, "lrr")], notes)


def _minima(service: Service, level: float) -> list[float]:
    ages = service.ages[1:]
    excess = service.wear(ages) - level
    rising = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    roots = [
        optimize.brentq(lambda age: service.wear(age) - level, *ages[i : i + 2], xtol=1e-300)
        for i in rising
    ]
    # No part fails before a threshold, so that may be the best age of all.
    return [*roots, *ages[:1][~(excess[:1] < 0)]]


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
    planned, failure = (
        finite("planned_cost", planned_cost, 0),
        finite("failure_cost", failure_cost, 0),
    )
    service = Service(dist)
    age, usual = np.inf, failure / service.mean
    rate = usual
    for each in _minima(service, planned / (failure - planned)) if failure > planned else ():
        if (own := float(service.cost_rate(each, planned, failure))) <= rate * (1 + 1e-9):
            age, rate = float(each), min(own, usual)
    return Replacement(age, rate, 1 - rate / usual if usual else 0.0, planned, failure, dist)

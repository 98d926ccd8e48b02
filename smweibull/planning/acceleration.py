"""Optimum and compromise plans for an accelerated life test (Nelson 1990, chapter 6).

A stress is standardized to a "level", which is 0 at the stress of use and 1 at the highest.
"""

from __future__ import annotations

from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from smweibull.designs import expected
from smweibull.designs.censoring import Complete, TypeI
from smweibull.designs.distribution import TrueDistribution, distribution
from smweibull.designs.regression import Regression
from smweibull.errors import DataError, DiagnosticWarning, warn, whole_number
from smweibull.families import FAMILIES
from smweibull.inference.expected import information_in
from smweibull.inference.predictions import life_fraction
from smweibull.likelihood.parametrization import plain_space
from smweibull.numerics.arrays import FloatArray, Seed, Values, quietly
from smweibull.numerics.special import cdf_from_w, w_from_cdf
from smweibull.planning.base import Evaluation, check_finite
from smweibull.planning.rehearsal import Rehearsal
from smweibull.reporting.report import Report, Table, count, number
from smweibull.saving import Record, Saved

_GRID = np.linspace(0, 1, 33)
_STANDARD = TrueDistribution(None, FAMILIES["weibull"], np.zeros(2))
_RISK = 0.1  # of failures at fewer than two stresses, that is worth a warning
# The keys of saved `PlanningValues`, in the order of its fields.
_KEYS = ("time", "use", "intercept", "slope", "shape", "target")


class PlanningValues(NamedTuple):
    """A test's length and target, and the assumed life: log scale = intercept + slope * stress."""

    time: float
    use: float
    intercept: float
    slope: float
    shape: float
    target: str

    def w(self, stress: Values) -> FloatArray:
        """The log cumulative hazard when the test stops."""
        return self.shape * (np.log(self.time) - self.intercept - self.slope * stress)


def _information(values: PlanningValues, highest: float, levels: FloatArray) -> FloatArray:
    """The expected information on the intercept, slope and shape, of one unit at each level."""
    w = values.w(values.use + levels.reshape(-1, 1) * (highest - values.use))
    rows = expected.failures(_STANDARD, *expected.between(0.0, np.exp(np.maximum(w, -300)), 33))
    at_level = information_in(rows, plain_space(FAMILIES["weibull"]), np.zeros(2))
    jacobian = np.zeros((len(at_level), 2, 3))
    jacobian[:, 0, 0], jacobian[:, 0, 1], jacobian[:, 1, 2] = 1, levels.ravel(), 1
    return (jacobian.mT @ at_level @ jacobian).reshape(*levels.shape, 3, 3)


def _variances(information: FloatArray, w: float) -> FloatArray:
    """The variance of the log life at use whose log cumulative hazard is `w`."""
    (a, b, c), (_, d, e), (_, _, f) = np.moveaxis(information, (-2, -1), (0, 1))
    # The slope is eliminated first, by a Schur complement, as it may be barely known.
    a, c, f = a - b * b / d, c - b * e / d, f - e * e / d
    variance = (f + 2 * w * c + w * w * a) / (a * f - c * c)
    return np.where((variance > 0) & (a > 1e-11 * information[..., 0, 0]), variance, np.inf)


def _allocations(
    information: FloatArray, n_ends: int, n_middle: int, w: float
) -> tuple[FloatArray, FloatArray]:
    """For each candidate, how many of `n_ends` units go to the lowest level, and the variance.

    `information` is (candidates, 3, 3, 3): of one unit at the lowest, middle and highest level.
    """
    lowest, middle, highest = np.moveaxis(information, 1, 0)
    without_lowest, change = n_middle * middle + n_ends * highest, lowest - highest
    rows = np.arange(len(information))
    low, high = np.ones(len(rows)), np.full(len(rows), n_ends - 1.0)
    while True:  # the variance is convex in the units, so the grid closes in on its minimum
        units = np.round(low[:, None] + (high - low)[:, None] * _GRID)
        total = without_lowest[:, None] + units[..., None, None] * change[:, None]
        variances = _variances(total, w)
        best = variances.argmin(axis=1)
        if (high - low).max() < len(_GRID):
            return units[rows, best], variances[rows, best]
        low, high = (units[rows, np.clip(best + k, 0, len(_GRID) - 1)] for k in (-1, 1))


def _search(values: PlanningValues, highest: float, n: int, n_middle: int) -> tuple[float, int]:
    """The best lowest level and its units, on successively finer grids."""
    w = 0.0 if values.target == "scale" else float(w_from_cdf(life_fraction(values.target) or 0.0))
    # Far enough below the highest, nothing fails.
    rise = values.shape * -values.slope * (highest - values.use)
    low, high = max(0.0, 1 - (max(float(values.w(highest)), 0.0) + 30) / rise), 1.0
    for _ in range(3):
        lowest = low + (high - low) * _GRID
        levels = np.column_stack([lowest, (lowest + 1) / 2, np.ones_like(lowest)])
        information = _information(values, highest, levels)
        units, variances = _allocations(information, n - n_middle, n_middle, w)
        best = int(variances.argmin())
        low, high = lowest[max(best - 1, 0)], lowest[min(best + 1, len(_GRID) - 1)]
    return float(lowest[best]), int(units[best])


class AcceleratedPlan(Saved, pd.DataFrame, kind="AcceleratedPlan"):
    """A DataFrame of ``stress``, ``units`` and expected ``failures``, with its planning values.

    Change its stresses or units in place, and `summary` and `simulate` are of the changed plan.
    The column ``failures`` stays as it was, and the summary has the new figures.
    """

    _metadata: ClassVar[list[str]] = ["_planning_values"]  # type: ignore[misc]
    _planning_values: PlanningValues

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        plan = cls(record["table"])
        plan._planning_values = PlanningValues(*(record["guess"][key] for key in _KEYS))
        return plan

    def _record(self) -> Record:
        values = dict(zip(_KEYS, self._planning_values, strict=True))
        return {"table": pd.DataFrame(self), "guess": values}

    @property
    def design(self) -> Regression:
        """The design, whose covariate is the stress less that of use."""
        time, use, _, slope, *_ = self._planning_values
        tested = self[[whole_number("units", n, 0) > 0 for n in self["units"]]]
        tests = [Complete(n) if time == np.inf else TypeI(n, time) for n in tested["units"]]
        return Regression(tests, {"stress": (tested["stress"] - use).tolist()}, {"stress": slope})

    def copy(self, deep: bool = True) -> Self:
        """A plan to change, which leaves this one as it is."""
        return self._from_record(self._record() | {"table": pd.DataFrame(self).copy(deep)})

    @property
    def _evaluation(self) -> Evaluation:
        _, use, intercept, slope, shape, target = self._planning_values
        life = distribution("weibull", scale=np.exp(intercept + slope * use), shape=shape)
        return Evaluation(self.design, life, target)

    @property
    def precision(self) -> float:
        """The large-sample standard error of the target's log, at the stress of use."""
        return self._evaluation.error

    def simulate(self, *, n_reps: int = 2000, rng: Seed = None) -> Rehearsal:
        """Run and fit the test many times, to see what it gives and how often it gives nothing."""
        return self._evaluation.simulate(0.95, n_reps, rng)

    @quietly
    def summary(self) -> Report:
        """The stresses, the failures to expect at each, and the precision."""
        values, evaluation = self._planning_values, self._evaluation
        stress, units = (self[name].to_numpy(float) for name in ("stress", "units"))
        w, settings = values.w(stress), [("Length", f"{values.time:g}"), ("Use", f"{values.use:g}")]
        facts = Table.of_facts([("Units", count(units.sum())), *settings], evaluation.facts())
        rows = [
            [number(x), count(n), f"{p:.1%}", f"{n * p:,.1f}", f"{(1 - p) ** n:.1%}"]
            for x, n, p in zip(stress, units, cdf_from_w(w), strict=True)
        ]
        header = ["stress", "units", "share failing", "failures", "chance of none"]
        notes = evaluation.warnings() + _risk_warnings(w, units)
        if stress.min() == values.use:
            notes.append("Enough units fail at the stress of use for it to be among those tested.")
        return Report("Accelerated Test", [facts, Table([header, *rows], "lrrrr")], notes)


def _risk_warnings(w: FloatArray, units: FloatArray) -> list[str]:
    none = np.exp(-units * np.exp(w))  # the chance of no failure, at each stress
    risk = none.prod() + sum((1 - p) * np.delete(none, i).prod() for i, p in enumerate(none))
    if not risk > _RISK:
        return []
    return [
        f"{risk:.0%} of such tests will have failures at fewer than two stresses, so cannot show "
        "the slope. Test more units, for longer, or at a higher stress."
    ]


def _checked_values(
    time: float, use: float, intercept: float, slope: float, shape: float, target: str
) -> PlanningValues:
    if check_finite("slope", slope) >= 0:
        raise DataError(
            f"slope is {slope!r}, but life must fall as the stress rises. For Arrhenius's law, "
            "take -11605 / kelvin as the stress, and minus the activation energy as the slope."
        )
    if target != "scale" and life_fraction(target) is None:
        raise DataError(
            f"target={target!r} is not known. Choose a B-life such as 'B10', or 'scale'."
        )
    time = np.inf if time == np.inf else check_finite("time", time, 0)
    intercept = check_finite("intercept", intercept)
    use, shape = check_finite("use", use), check_finite("shape", shape, 0)
    return PlanningValues(time, use, intercept, float(slope), shape, target)


@quietly
def accelerated(
    n: int,
    time: float,
    *,
    use: float,
    highest: float,
    intercept: float,
    slope: float,
    shape: float,
    target: str = "B10",
    middle: float = 0.2,
) -> AcceleratedPlan:
    """The lowest stress, and the units at each, that best estimate a Weibull life at use.

    The answer is a DataFrame from the lowest stress to the highest, with ``summary()`` and
    ``simulate()``.

    Parameters
    ----------
    n, time
        The units, and when the test stops.
    use, highest : float
        The stress in service, and the highest that fails units in the same way.
    intercept, slope, shape : float
        A guess at the life: log scale = intercept + slope * stress. So give stresses on a scale on
        which that is a line, such as log(volts) or -11605 / kelvin.
    target : str
        A B-life, or "scale".
    middle : float
        The share tested halfway, which can show that the line is bent. At 0, the plan is the best
        of two stresses, and cannot.

    Examples
    --------
    >>> guess = {"intercept": 10, "slope": -4, "shape": 2}
    >>> sw.planning.accelerated(60, 1000, use=0, highest=1, **guess).units.tolist()
    [33, 12, 15]

    References
    ----------
    Nelson (1990). See the manual's methods page.
    """
    values = _checked_values(time, use, intercept, slope, shape, target)
    n = whole_number("n", n, 3)
    if not values.use < check_finite("highest", highest):
        raise DataError(
            f"The use stress ({use:g}) must lie below the highest ({highest:g}). For Arrhenius's "
            "law, take -11605 / kelvin as the stress, which rises with the temperature."
        )
    if not 0 <= check_finite("middle", middle) < 1:
        raise DataError(f"middle is a share from 0 to below 1 (20% is 0.2), but is {middle!r}.")
    if (most := n * cdf_from_w(values.w(highest))) < 1:
        raise DataError(
            f"The plan has no failures to expect: {most:.2g}, even with every unit at the highest "
            "stress. Test for longer, and check that time and the scale are in one unit."
        )
    n_middle = min(max(round(middle * n), int(middle > 0)), n - 2)
    level, n_lowest = _search(values, highest, n, n_middle)
    lowest = values.use + level * (highest - values.use)
    tested = [0, 1, 2] if n_middle else [0, 2]
    stress = np.array([lowest, (lowest + highest) / 2, highest])[tested]
    units, w = np.array([n_lowest, n_middle, n - n_middle - n_lowest])[tested], values.w(stress)
    for message in _risk_warnings(w, units):
        warn(message, DiagnosticWarning)
    plan = AcceleratedPlan({"stress": stress, "units": units, "failures": units * cdf_from_w(w)})
    plan._planning_values = values
    return plan

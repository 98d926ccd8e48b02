"""The stresses of an accelerated test, and the units at each."""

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
from smweibull.planning.proposal import Proposal
from smweibull.planning.rehearsal import Rehearsal
from smweibull.planning.settings import finite
from smweibull.reporting.report import Report, Table, count, number
from smweibull.saving import Record, Saved

_GRID = np.linspace(0, 1, 33)
_STANDARD = TrueDistribution(None, FAMILIES["weibull"], np.zeros(2))
_RISK = 0.1  # of failures at fewer than two stresses, that is worth a warning


class Guess(NamedTuple):
    """The planning values."""

    time: float
    use: float
    intercept: float
    slope: float
    shape: float
    target: str

    def w(self, stress: Values) -> FloatArray:
        """The log cumulative hazard when the test stops."""
        return self.shape * (np.log(self.time) - self.intercept - self.slope * stress)


def _information(guess: Guess, highest: float, places: FloatArray) -> FloatArray:
    """On the line and the shape, of one unit at each place: 0 is use, and 1 the highest stress."""
    w = guess.w(guess.use + places.reshape(-1, 1) * (highest - guess.use))
    rows = expected.failures(_STANDARD, *expected.between(0.0, np.exp(np.maximum(w, -300)), 33))
    own = information_in(rows, plain_space(FAMILIES["weibull"]), np.zeros(2))
    loadings = np.zeros((len(own), 2, 3))
    loadings[:, 0, 0], loadings[:, 0, 1], loadings[:, 1, 2] = 1, places.ravel(), 1
    return (loadings.mT @ own @ loadings).reshape(*places.shape, 3, 3)


def _variances(information: FloatArray, w: float) -> FloatArray:
    """Of the log life at use, with the slope eliminated first, as it may be barely known."""
    (a, b, c), (_, d, e), (_, _, f) = np.moveaxis(information, (-2, -1), (0, 1))
    a, c, f = a - b * b / d, c - b * e / d, f - e * e / d
    variance = (f + 2 * w * c + w * w * a) / (a * f - c * c)
    return np.where((variance > 0) & (a > 1e-11 * information[..., 0, 0]), variance, np.inf)


def _shares(each: FloatArray, ends: int, between: int, w: float) -> tuple[FloatArray, FloatArray]:
    """For each candidate (G, 3, 3, 3), the best units at its lowest stress, and the variance."""
    low, high, rows = np.ones(len(each)), np.full(len(each), ends - 1.0), np.arange(len(each))
    given, change = between * each[:, 1] + ends * each[:, 2], each[:, 0] - each[:, 2]
    while True:  # the variance is convex in them
        units = np.round(low[:, None] + (high - low)[:, None] * _GRID)
        variances = _variances(given[:, None] + units[..., None, None] * change[:, None], w)
        best = variances.argmin(axis=1)
        if (high - low).max() < len(_GRID):
            return units[rows, best], variances[rows, best]
        low, high = (units[rows, np.clip(best + k, 0, len(_GRID) - 1)] for k in (-1, 1))


def _search(guess: Guess, highest: float, ends: int, between: int, w: float) -> tuple[float, int]:
    """The lowest stress, as a place, and its units."""
    # Far enough below the highest, nothing fails.
    rise = guess.shape * -guess.slope * (highest - guess.use)
    low, high = max(0.0, 1 - (max(float(guess.w(highest)), 0.0) + 30) / rise), 1.0
    for _ in range(3):
        lowest = low + (high - low) * _GRID
        places = np.column_stack([lowest, (lowest + 1) / 2, np.ones_like(lowest)])
        units, variances = _shares(_information(guess, highest, places), ends, between, w)
        best = int(variances.argmin())
        low, high = lowest[max(best - 1, 0)], lowest[min(best + 1, len(_GRID) - 1)]
    return float(lowest[best]), int(units[best])


class AcceleratedPlan(Saved, pd.DataFrame, kind="AcceleratedPlan"):
    """A DataFrame of ``stress``, ``units`` and expected ``failures``, which also knows its plan.

    Change its stresses or units in place, and `summary` and `simulate` are of the changed plan.
    The column ``failures`` stays as it was, and the summary has the new figures.
    """

    _metadata: ClassVar[list[str]] = ["_guess"]  # type: ignore[misc]
    _guess: Guess

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        plan = cls(record["table"])
        plan._guess = Guess(**record["guess"])
        return plan

    def _record(self) -> Record:
        return {"table": pd.DataFrame(self), "guess": self._guess._asdict()}

    @property
    def design(self) -> Regression:
        """The design, whose covariate is the stress less that of use."""
        time, use, _, slope, *_ = self._guess
        tested = self[[whole_number("units", n, 0) > 0 for n in self["units"]]]
        each = [Complete(n) if time == np.inf else TypeI(n, time) for n in tested["units"]]
        return Regression(each, {"stress": (tested["stress"] - use).tolist()}, {"stress": slope})

    def copy(self, deep: bool = True) -> Self:
        """A plan to change, which leaves this one as it is."""
        return self._from_record(self._record() | {"table": pd.DataFrame(self).copy(deep)})

    @property
    def _proposal(self) -> Proposal:
        _, use, intercept, slope, shape, target = self._guess
        life = distribution("weibull", scale=np.exp(intercept + slope * use), shape=shape)
        return Proposal(self.design, life, target)

    @property
    def precision(self) -> float:
        """The large-sample standard error of the target's log, at the stress of use."""
        return self._proposal.error

    def simulate(self, *, n_reps: int = 2000, rng: Seed = None) -> Rehearsal:
        """Run and fit the test many times, to see what it gives and how often it gives nothing."""
        return self._proposal.rehearse(0.95, n_reps, rng)

    @quietly
    def summary(self) -> Report:
        """The stresses, the failures to expect at each, and the precision."""
        guess, proposal = self._guess, self._proposal
        stress, units = (self[name].to_numpy(float) for name in ("stress", "units"))
        w, settings = guess.w(stress), [("Length", f"{guess.time:g}"), ("Use", f"{guess.use:g}")]
        facts = Table.of_facts([("Units", count(units.sum())), *settings], proposal.facts())
        rows = [
            [number(x), count(n), f"{p:.1%}", f"{n * p:,.1f}", f"{(1 - p) ** n:.1%}"]
            for x, n, p in zip(stress, units, cdf_from_w(w), strict=True)
        ]
        header = ["stress", "units", "share failing", "failures", "chance of none"]
        notes = proposal.doubts() + _doubts(w, units)
        if stress.min() == guess.use:
            notes.append("Enough units fail at the stress of use for it to be among those tested.")
        return Report("Accelerated Test", [facts, Table([header, *rows], "lrrrr")], notes)


def _doubts(w: FloatArray, units: FloatArray) -> list[str]:
    none = np.exp(-units * np.exp(w))
    risk = none.prod() + sum((1 - p) * np.delete(none, i).prod() for i, p in enumerate(none))
    return [
        f"{risk:.0%} of such tests will have failures at fewer than two stresses, so cannot show "
        "the slope. Test more units, for longer, or at a higher stress."
    ] * bool(risk > _RISK)


def _checked(
    time: float, use: float, intercept: float, slope: float, shape: float, target: str
) -> Guess:
    if finite("slope", slope) >= 0:
        raise DataError(
            f"slope is {slope!r}, but life must fall as the stress rises. For Arrhenius's law, "
            "take -11605 / kelvin as the stress, and minus the activation energy as the slope."
        )
    if target != "scale" and life_fraction(target) is None:
        raise DataError(
            f"target={target!r} is not known. Choose a B-life such as 'B10', or 'scale'."
        )
    time = np.inf if time == np.inf else finite("time", time, 0)
    line = finite("intercept", intercept), float(slope)
    return Guess(time, finite("use", use), *line, finite("shape", shape, 0), target)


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
    guess, n = _checked(time, use, intercept, slope, shape, target), whole_number("n", n, 3)
    if not guess.use < finite("highest", highest):
        raise DataError(
            f"The use stress ({use:g}) must lie below the highest ({highest:g}). For Arrhenius's "
            "law, take -11605 / kelvin as the stress, which rises with the temperature."
        )
    if not 0 <= finite("middle", middle) < 1:
        raise DataError(f"middle is a share from 0 to below 1 (20% is 0.2), but is {middle!r}.")
    if (most := n * cdf_from_w(guess.w(highest))) < 1:
        raise DataError(
            f"The plan has no failures to expect: {most:.2g}, even with every unit at the highest "
            "stress. Test for longer, and check that time and the scale are in one unit."
        )
    between = min(max(round(middle * n), int(middle > 0)), n - 2)
    w = 0.0 if target == "scale" else float(w_from_cdf(life_fraction(target) or 0.0))
    place, units = _search(guess, highest, n - between, between, w)
    lowest = guess.use + place * (highest - guess.use)
    tested = [0, 1, 2] if between else [0, 2]
    stress = np.array([lowest, (lowest + highest) / 2, highest])[tested]
    each = np.array([units, between, n - between - units])[tested]
    for doubt in _doubts(guess.w(stress), each):
        warn(doubt, DiagnosticWarning)
    table = {"stress": stress, "units": each, "failures": each * cdf_from_w(guess.w(stress))}
    return AcceleratedPlan._from_record({"table": table, "guess": guess._asdict()})

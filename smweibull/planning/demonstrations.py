"""Reliability demonstration tests at a known Weibull shape (Meeker and Escobar 1998)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from smweibull.errors import DataError, whole_number
from smweibull.limits import MOST_DRAWS
from smweibull.numerics.arrays import FloatArray, Seed, Values, quietly
from smweibull.planning.base import check_chance, check_finite
from smweibull.planning.rehearsal import Rehearsal, proportion, rehearsal
from smweibull.reporting.report import Report, Table, count, number, percent
from smweibull.saving import Saved

_MOST_UNITS = 10**12
_TRUE_LIVES = (1, 1.5, 2, 3, 5, 10)
_SHAPES = (0.5, 0.75, 1, 1.5, 2)  # as multiples of the one that is assumed


def _pass_chance(units: int, failures: int, hazard: Values) -> FloatArray:
    """The binomial chance of at most `failures`, if each unit has this cumulative hazard."""
    return special.betaincc(failures + 1, units - failures, -np.expm1(-hazard))


@dataclass(frozen=True)
class Demonstration(Saved, kind="Demonstration"):
    """Run `units` for `lives` times the life to be shown. It passes with up to `failures`."""

    units: int
    lives: float
    failures: int
    reliability: float
    confidence: float
    shape: float

    def _hazard(self, life: Values, shape: float | None = None) -> FloatArray:
        return -np.log(self.reliability) * np.divide(self.lives, life) ** (shape or self.shape)

    @quietly
    def pass_probability(self, life: ArrayLike = 1.0) -> FloatArray:
        """The chance that a product passes, if it truly has the reliability at this `life`.

        `life` is a multiple of the life to be shown, so at 1 the product is just good enough.
        """
        lives = np.asarray(life, dtype=float)
        if not (lives > 0).all():
            raise DataError(f"life is a multiple of the life to be shown, above 0, not {life!r}.")
        return _pass_chance(self.units, self.failures, self._hazard(lives))

    @quietly
    def simulate(self, life: float = 1.0, *, n_reps: int = 10_000, rng: Seed = None) -> Rehearsal:
        """Run the test on products of this true `life`. Nothing is fitted, so any count will do."""
        n_reps = whole_number("n_reps", n_reps, 2, MOST_DRAWS)
        hazard = self._hazard(check_finite("life", life, 0))
        # A test passes if one failure too many would come after its end. Its CDF is beta.
        cdf = np.random.default_rng(rng).beta(self.failures + 1, self.units - self.failures, n_reps)
        passed = proportion(float(self.pass_probability(life)), -np.log1p(-cdf) > hazard)
        notes = [f"{n_reps:,} tests of a product with {life:g} times the life to be shown."]
        return rehearsal({"passes": passed}, notes)

    @quietly
    def summary(self) -> Report:
        """The plan, the chance that good products pass, and what a wrong shape does."""
        facts = Table.of_facts(
            [
                ("Units", count(self.units)),
                ("Length", f"{number(self.lives)} lives"),
                ("Failures allowed", count(self.failures)),
            ],
            [
                ("Reliability", percent(self.reliability)),
                ("Confidence", percent(self.confidence)),
                ("Weibull shape", f"{self.shape:g}"),
            ],
        )
        passes = [
            ["true life, in lives", *(f"{life:g}" for life in _TRUE_LIVES)],
            ["chance of passing", *(f"{p:.1%}" for p in self.pass_probability(_TRUE_LIVES))],
        ]
        shapes = [self.shape * factor for factor in _SHAPES]
        risks = (_pass_chance(self.units, self.failures, self._hazard(1.0, k)) for k in shapes)
        levels = [percent(float(f"{1 - r:.4g}")) if r > 5e-5 else ">99.99%" for r in risks]
        by_shape = [["true shape", *(f"{k:g}" for k in shapes)], ["confidence of a pass", *levels]]
        notes = ["One life is the time at which the reliability is to be shown."]
        tables = (Table(rows, "l" + "r" * (len(rows[0]) - 1)) for rows in (passes, by_shape))
        return Report("Demonstration Test", [facts, *tables], notes)


def _fewest_units(failures: int, hazard: float, risk: float) -> int:
    low, high = failures, _MOST_UNITS
    if not _pass_chance(high, failures, hazard) <= risk:
        raise DataError(
            "So short a test has no failures to expect, and would need over 1e12 units. lives is "
            "its length over the life to be shown: make it longer."
        )
    while high - low > 1:
        middle = (low + high) // 2
        enough = _pass_chance(middle, failures, hazard) <= risk * (1 + 1e-13)
        low, high = (low, middle) if enough else (middle, high)
    return high


@quietly
def demonstration(
    reliability: float,
    *,
    shape: float,
    confidence: float = 0.9,
    units: int | None = None,
    lives: float | None = None,
    failures: int = 0,
) -> Demonstration:
    """The least test that, if passed, shows a reliability with this confidence.

    Parameters
    ----------
    reliability : float
        The share that must survive one life: 0.9 shows a B10.
    shape : float
        The Weibull shape, which is taken as known.
    confidence : float
    units, lives
        Give one, and the other is found. `lives` is the test's length over the life to be shown.
    failures : int
        The most that a passing test may have. Failed units are not replaced.

    Examples
    --------
    >>> sw.planning.demonstration(0.9, shape=2, lives=2).units
    6

    References
    ----------
    Meeker and Escobar (1998). See the manual's methods page.
    """
    reliability = check_chance("reliability", reliability)
    confidence = check_chance("confidence", confidence)
    shape, failures = check_finite("shape", shape, 0), whole_number("failures", failures, 0)
    if (units is None) == (lives is None):
        raise DataError(
            f"Give one of units and lives, not {'neither' if units is None else 'both'}: the plan "
            "finds the other."
        )
    if units is None:
        lives = check_finite("lives", lives, 0)
        hazard = -np.log(reliability) * np.float64(lives) ** shape
        units = _fewest_units(failures, hazard, 1 - confidence)
    elif (units := whole_number("units", units)) <= failures:
        raise DataError(
            f"A test of {units:,} units that allows {failures:,} failures always passes. Allow "
            "fewer failures than there are units."
        )
    else:
        failing = special.betaincinv(failures + 1, units - failures, confidence)
        lives = float((np.log1p(-failing) / np.log(reliability)) ** (1 / shape))
    assert lives is not None
    return Demonstration(units, lives, failures, reliability, confidence, shape)

"""How well a test will estimate a life, and how many units that takes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Self

import numpy as np
from scipy import special

from smweibull.designs.base import Design
from smweibull.designs.censoring import Complete, TypeI
from smweibull.designs.distribution import Frozen
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.inference.predictions import age_of
from smweibull.limits import check_limit
from smweibull.numerics.arrays import Seed
from smweibull.planning.base import Evaluation, check_chance, check_finite
from smweibull.planning.rehearsal import Rehearsal
from smweibull.reporting.report import Report, Table, count
from smweibull.saving import Record, Saved

_REFERENCE_SIZE = 10**6  # the variance of a test of this size is scaled to any other
_MOST_UNITS = 10**9


def precision(design: Design, dist: Frozen, target: str = "B10") -> float:
    """The large-sample standard error of log(target), by maximum likelihood under a design.

    `target` is a parameter, "mean", a B-life or a reliability such as "R(1000)". For a
    ``Custom`` or an adaptive design, it comes from a seeded simulation, good to a few percent.

    >>> life = sw.distribution("weibull", scale=1000, shape=2)
    >>> round(sw.planning.precision(sw.designs.TypeII(20, 10), life), 3)
    0.293
    """
    return Evaluation(design, dist, target).error


class SampleSize(Saved, int, kind="SampleSize"):
    """A number of units. It is an int, with the summary and the simulation of its test."""

    _evaluation: Evaluation
    _confidence: float

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        size = cls(record["n"])
        size._evaluation = Evaluation(record["design"], record["dist"], record["target"])
        size._confidence = record["confidence"]
        return size

    def _record(self) -> Record:
        plan = self._evaluation
        inputs = {"design": plan.design, "dist": plan.dist, "target": plan.target}
        return inputs | {"n": int(self), "confidence": self._confidence}

    @property
    def design(self) -> Design:
        """The design of this size."""
        return self._evaluation.design

    def simulate(self, *, n_reps: int = 2000, rng: Seed = None) -> Rehearsal:
        """Run and fit the test many times, to see what it gives and how often it gives nothing."""
        return self._evaluation.simulate(self._confidence, n_reps, rng)

    def summary(self) -> Report:
        """The size, the failures to expect and the precision."""
        evaluation = self._evaluation
        facts = [("Size", count(int(self))), *evaluation.sampling.describe()[:2]]
        rows = [[f"{key}:", text] for key, text in facts + evaluation.facts(self._confidence)]
        return Report("Sample Size", [Table(rows, "ll", headed=False)], evaluation.warnings())


def _smallest_size(evaluate: Callable[[int], Evaluation], factor: float, confidence: float) -> int:
    """The least size that is precise enough, by bisection. Small sizes may make no design."""
    refusals: list[DataError] = []

    def enough(n: int) -> bool:
        try:
            plan = evaluate(n)
            can_be_fitted = plan.failures >= len(plan.sampling.space.free) - 1e-6
            is_precise = can_be_fitted and plan.factor(confidence) <= factor
        except DataError as error:
            refusals.append(error)
            return False
        refusals.clear()
        return is_precise

    # With its failures held, a design's precision may peak between two doublings.
    for sizes in (2 ** np.arange(21), np.unique(np.geomspace(1, 4096, 150).astype(int))):
        pairs = itertools.pairwise([0, *sizes.tolist()])
        if bracket := next((pair for pair in pairs if enough(pair[1])), None):
            break
        if refusals:
            raise refusals[-1]
    else:
        raise DataError(
            f"No size up to {2**20:,} comes within a factor of {factor:g}. Let the design's "
            "failures grow with its size, or ask for less."
        )
    low, high = bracket
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def sample_size(
    dist: Frozen,
    *,
    time: float | None = None,
    target: str = "B10",
    factor: float = 1.5,
    confidence: float = 0.95,
    design: Callable[[int], Design] | None = None,
) -> SampleSize:
    """The fewest units whose two-sided bounds lie within a factor of the estimate.

    The answer is an int, with ``summary()`` and ``simulate()``. It rests on a large-sample
    formula, and warns if too few failures are expected for that.

    Parameters
    ----------
    dist : frozen distribution
        A guess at the life, as from ``sw.distribution`` or a fit's ``get_distribution()``.
    time : float, optional
        When the test stops. By default, every unit runs to failure.
    target : str
        A parameter, "mean" or a B-life.
    factor, confidence : float
    design : function, optional
        In place of `time`, the design for each size: ``lambda n: sw.designs.TypeII(n, n // 2)``.

    Examples
    --------
    >>> sw.planning.sample_size(sw.distribution("weibull", scale=1000, shape=2), time=800)
    42

    References
    ----------
    Meeker and Escobar (1998). See the manual's methods page.
    """
    factor, confidence = check_finite("factor", factor, 1), check_chance("confidence", confidence)
    if age_of(target) is not None:
        raise DataError(
            "Any reliability near 1 is known within a small factor, so that gives no size. Use the "
            "B-life at that age as the target or, to show a reliability, planning.demonstration."
        )
    if design is not None and (time is not None or not callable(design)):
        raise DataError(
            "design is a function from a size to a design, in place of time, such as "
            "lambda n: sw.designs.TypeII(n, n // 2). For one size, use precision."
        )

    def evaluate(n: int) -> Evaluation:
        if design is not None:
            return Evaluation(design(n), dist, target)
        if time is None or time == np.inf:
            return Evaluation(Complete(n), dist, target)
        return Evaluation(TypeI(n, check_finite("time", time)), dist, target)

    if design is None:
        reference = evaluate(_REFERENCE_SIZE)
        z = special.ndtri((1 + confidence) / 2)
        for_precision = (reference.error * z / math.log(factor)) ** 2
        for_a_fit = len(reference.sampling.space.free) / reference.failures
        size = _REFERENCE_SIZE * max(for_precision, for_a_fit)
        rare = (
            "A million have no failures to expect. Test for longer, and check that the time and "
            "the scale are in one unit."
        )
        check_limit(size, _MOST_UNITS, "units", rare if reference.failures < 1 else "Ask for less.")
        n = math.ceil(size - 1e-6)
    else:
        n = _smallest_size(evaluate, factor, confidence)
    plan = evaluate(n)
    for message in plan.warnings():
        warn(message, DiagnosticWarning)
    record = {"design": plan.design, "dist": dist, "target": target, "confidence": confidence}
    return SampleSize._from_record(record | {"n": n})

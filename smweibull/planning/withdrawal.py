"""When to withdraw the survivors of a progressive test."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from smweibull.designs import expected
from smweibull.designs.censoring import Progressive, TypeII
from smweibull.designs.distribution import Frozen, TrueDistribution, distribution
from smweibull.errors import DataError, whole_number
from smweibull.inference.predictions import life_fraction
from smweibull.numerics.arrays import Seed, quietly
from smweibull.numerics.quadrature import report_integral
from smweibull.numerics.special import w_from_cdf
from smweibull.planning.base import Evaluation
from smweibull.planning.rehearsal import Rehearsal
from smweibull.planning.schemes import Criterion, best_scheme
from smweibull.reporting.report import Report, Table, count, number

_MOST_UNITS, _MOST_FAILURES = 10_000, 500
_SHAPES = (0.5, 1, 2, 4)
_NEGLIGIBLE, _MOST_TAIL = 1e-9, 0.2  # shares of an integral, at its last node and beyond it


def _weibull(shape: float = 1.0) -> Frozen:
    return distribution("weibull", scale=1, shape=shape)


def _criterion(target: str) -> Criterion:
    if target == "determinant":
        return np.linalg.det
    if (fraction := life_fraction(target)) is not None:
        gradient = np.array([1, w_from_cdf(fraction)])
    elif target in ("scale", "shape"):
        gradient = np.eye(2)[int(target == "shape")]
    else:
        raise DataError(
            f"target={target!r} is not known. Choose a B-life such as 'B10', 'scale', 'shape', or "
            "'determinant' for both parameters."
        )
    return lambda cov: cov @ gradient @ gradient


def _lengths(design: Progressive, dists: Iterable[Frozen]) -> list[float]:
    """The mean time of the last failure, for each distribution."""
    last = expected.places_of_failures(np.array(design.removals, float))[1]
    hazard, weight = expected.at_places(last)

    def length(true_dist: TrueDistribution) -> float:
        rows = expected.failures(true_dist, hazard[weight > 0], weight[weight > 0])
        times, terms = rows.time[0], rows.time[0] * rows.counts[0]
        if not terms[-1] > _NEGLIGIBLE * abs(terms.sum()):
            return float(terms.sum())
        # A heavy tail goes on past the last node. The last failure outlasts t with a chance that
        # falls as S(t) to the power of the units then at risk. The factor t slows that decay.
        fall = (design.removals[-1] + 1) * np.diff(true_dist.hazard(times[-2:])).item()
        decay = fall - np.log(times[-1] / times[-2])
        if not decay > 1e-6 * fall:
            return np.inf
        tail = terms[-1] * (1 / decay - 0.5)
        if tail > _MOST_TAIL * terms.sum():
            report_integral()
            return np.nan
        return float(terms.sum() + tail)

    return [length(TrueDistribution.of(dist)) for dist in dists]


@dataclass(frozen=True, eq=False)
class BestScheme(Progressive, kind="BestScheme"):
    """A ``Progressive`` design, with what it is best for, and whether all others were tried."""

    target: str
    exhaustive: bool

    def __eq__(self, other: object) -> bool:
        plain = type(other) in (Progressive, BestScheme)
        return plain and isinstance(other, Progressive) and other.removals == self.removals

    def __hash__(self) -> int:
        return hash(Progressive(self.removals))

    @property
    def _type_ii(self) -> Progressive:
        return Progressive([0] * (len(self.removals) - 1) + [sum(self.removals)])

    @property
    def _scalar_target(self) -> str:
        return "shape" if self.target == "determinant" else self.target

    @property
    def gain(self) -> float:
        """The variance of the target, or the determinant, under Type-II over that under this."""
        type_ii = Evaluation(self._type_ii, _weibull(), self._scalar_target)
        optimal = Evaluation(self, _weibull(), self._scalar_target)
        if self.target == "determinant":
            return float(np.linalg.det(type_ii.cov) / np.linalg.det(optimal.cov))
        return (type_ii.error / optimal.error) ** 2

    @quietly
    def expected_length(self, dist: Frozen) -> float:
        """The mean time of the last failure."""
        return _lengths(self, [dist])[0]

    def simulate(self, dist: Frozen = None, *, n_reps: int = 2000, rng: Seed = None) -> Rehearsal:
        """Run and fit the test many times: by default, on a Weibull of shape 1."""
        return Evaluation(self, dist or _weibull(), self._scalar_target).simulate(0.95, n_reps, rng)

    @quietly
    def summary(self, dist: Frozen = None) -> Report:
        """The scheme, and its gain and length against Type-II: for `dist`, or for some shapes."""
        m, n = len(self.removals), len(self.removals) + sum(self.removals)
        tried = f"all {math.comb(n - 1, m - 1):,} schemes" if self.exhaustive else "a local search"
        facts = Table.of_facts(
            [("Units", count(n)), ("Failures", count(m))],
            [("Best for", self.target), ("Tried", tried)],
        )
        steps = [[f"failure {i + 1}", count(r)] for i, r in enumerate(self.removals) if r]
        shapes = {f"length / scale, at shape {k:g}": _weibull(k) for k in _SHAPES}
        lives = shapes if dist is None else {"length": dist}
        lengths = (_lengths(design, lives.values()) for design in (self, self._type_ii))
        rows = [
            ["", "this scheme", "Type-II"],
            ["efficiency", number(self.gain, 4), "1.000"],
            *(
                [f"expected {name}", number(optimal, 4), number(type_ii, 4)]
                for name, optimal, type_ii in zip(lives, *lengths, strict=True)
            ),
        ]
        notes = ["The efficiency is a large-sample one, and is the same for every Weibull."]
        if not self.exhaustive:
            notes.append("A local search may miss a better scheme.")
        withdrawn = Table([["at", "withdraw"], *(steps or [["any failure", "0"]])], "lr")
        return Report("Progressive Test", [facts, withdrawn, Table(rows, "lrr")], notes)


@quietly
def progressive(n: int, failures: int, *, target: str = "B10") -> BestScheme:
    """The withdrawals that give the least variance, from `n` units and so many `failures`.

    `target` is a B-life, "scale", "shape", or "determinant" for both parameters. The scheme is the
    same for every Weibull. It is a ``Progressive`` design, with ``summary()`` and ``simulate()``.

    >>> sw.planning.progressive(10, 5).removals
    (0, 0, 5, 0, 0)

    References
    ----------
    Ng, Chan and Balakrishnan (2004). See the manual's methods page.
    """
    n, failures = whole_number("n", n, 2), whole_number("failures", failures, 2)
    TypeII(n, failures)  # refuses more failures than units
    if n > _MOST_UNITS or failures > _MOST_FAILURES:
        raise DataError(
            f"The search takes up to {_MOST_UNITS:,} units and {_MOST_FAILURES} failures. Plan a "
            "smaller test with the same share of failures, and scale it up."
        )
    scheme, exhaustive = best_scheme(n, failures, _criterion(target))
    return BestScheme(scheme.tolist(), target, exhaustive)

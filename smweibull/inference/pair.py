"""A strength sample and a stress sample, fitted apart or with one shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from smweibull.estimators.mle import MaximumLikelihood
from smweibull.families.base import Etas
from smweibull.families.interference import log_odds_of_surviving
from smweibull.families.links import LOGIT
from smweibull.families.weibull import Weibull
from smweibull.inference import intervals, targets
from smweibull.inference.fit import Fit, Remembering
from smweibull.inference.profile import Surface
from smweibull.inference.targets import Target
from smweibull.likelihood.chart import Chart
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Problem
from smweibull.likelihood.search import MAXITER, limits
from smweibull.likelihood.starts import rough_fit
from smweibull.numerics.arrays import ALL, BoolArray, FloatArray, IntArray, Rows, invert
from smweibull.numerics.newton import Expansion, Status, maximise
from smweibull.saving import Saved, State

SIDES = ("strength", "stress")


class PairSpace:
    """One internal vector for both sides. `places[s]` picks that of side s from it."""

    def __init__(self, spaces: Sequence[Parametrization], common_shape: bool) -> None:
        self.spaces, self.common_shape = spaces, common_shape
        self.fixed: dict[str, float] = {}
        first, second = (space.size for space in spaces)
        self.size = 3 if common_shape else first + second
        if common_shape:
            self.places = [np.array([0, 2]), np.array([1, 2])]
            self.owners = {
                "strength_scale": (0, "scale"),
                "stress_scale": (1, "scale"),
                "shape": (0, "shape"),
            }
        else:
            self.places = [np.arange(first), first + np.arange(second)]
            self.owners = {
                f"{SIDES[s]}_{name}": (s, name) for s in (0, 1) for name in spaces[s].names
            }
        self.names = list(self.owners)
        self.free = np.union1d(
            *(place[s.free] for place, s in zip(self.places, spaces, strict=True))
        )

    def join(self, parts: Sequence[FloatArray]) -> FloatArray:
        """The sides' internal vectors as one."""
        joint = np.empty((*parts[0].shape[:-1], self.size))
        for place, part in zip(self.places, parts, strict=True):
            joint[..., place] = part
        return joint

    def add(self, parts: Sequence[FloatArray]) -> FloatArray:
        """The sum of a matrix (B, p, p) from each side."""
        joint = np.zeros((len(parts[0]), self.size, self.size))
        for place, part in zip(self.places, parts, strict=True):
            joint[:, place[:, None], place] += part
        return joint

    def natural(self, params: FloatArray) -> FloatArray:
        values = [
            s.natural(params[..., at]) for s, at in zip(self.spaces, self.places, strict=True)
        ]
        columns = [values[s][..., self.spaces[s].names.index(n)] for s, n in self.owners.values()]
        return np.stack(columns, axis=-1)

    def parameter(self, name: str) -> Target:
        side, own_name = self.owners[name]
        target = targets.parameter(self.spaces[side], own_name)
        return replace(target, loadings=target.loadings @ np.eye(self.size)[self.places[side]])

    @property
    def closed_form(self) -> bool:
        """Whether both sides are Weibulls of one shape."""
        return self.common_shape or all(s.family.name == "exponential" for s in self.spaces)

    def reliability(self) -> Target:
        families = [space.family for space in self.spaces]

        def sides(forms: Etas) -> list[list[Any]]:
            return [[forms[i] for i in place] for place in self.places]

        def function(forms: Etas, at: FloatArray) -> FloatArray:
            x, y = sides(forms)
            if self.closed_form:
                return (x[0] - y[0]) * np.exp(x[1])
            return log_odds_of_surviving((families[0], x), (families[1], y))

        def units(forms: Etas) -> list[Any]:
            steps: list[Any] = [None] * self.size
            for family, place, eta in zip(families, self.places, sides(forms), strict=True):
                for i, unit in zip(place, family.units(eta), strict=True):
                    steps[i] = unit
            return steps

        origin = np.zeros((1, self.size))
        return Target(
            "reliability", LOGIT, function, units, np.eye(self.size)[None], origin, origin[:, :1]
        )


def _surface(space: PairSpace, problems: Sequence[Problem], params: FloatArray) -> Surface:
    """The two log-likelihoods as one, in the two charts side by side."""

    def likelihood(at: FloatArray, rows: Rows = ALL) -> Expansion:
        parts = [p.likelihood(at[:, i], rows) for p, i in zip(problems, space.places, strict=True)]
        gradient = np.zeros(at.shape)
        for place, part in zip(space.places, parts, strict=True):
            gradient[:, place] += part.gradient
        return Expansion(
            parts[0].value + parts[1].value, gradient, space.add([p.hessian for p in parts])
        )

    anchor, coupling = params.copy(), np.zeros((space.size, space.size))
    box, thresholds = np.empty((2, *params.shape)), []
    for problem, place in zip(problems, space.places, strict=True):
        chart = Chart.around(problem, params[:, place])
        free = place[chart.free]
        anchor[:, place], coupling[free[:, None], place] = chart.anchor, chart.coupling
        box[:, :, free] = limits(problem, rough_fit(problem))
        thresholds += np.searchsorted(space.free, free[chart.thresholds]).tolist()
    chart = Chart(anchor, space.free, coupling[space.free], np.array(thresholds, dtype=np.intp))
    return Surface(likelihood, params, chart, *box[:, :, space.free])


@dataclass(eq=False)
class PairFit(Remembering, Saved, kind="pair fit"):
    """Both sides' fits, for each of B pairs of samples."""

    sides: tuple[Fit, Fit]
    common_shape: bool = False
    cache: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def with_one_shape(cls, problems: Sequence[Problem]) -> PairFit:
        """The joint maximum likelihood fit of two Weibulls."""
        assert all(isinstance(problem.family, Weibull) for problem in problems)
        space, rough = (
            PairSpace([p.space for p in problems], True),
            [rough_fit(p) for p in problems],
        )
        log_shape = np.log(np.minimum(rough[0].shape, rough[1].shape))
        start = np.column_stack([rough[0].location, rough[1].location, log_shape])
        likelihood, _, chart, low, high = _surface(space, problems, start)

        def expand(u: FloatArray, rows: IntArray) -> Expansion:
            return chart.pull_back(likelihood(chart.params(u, rows), rows), u, rows)

        summit = maximise(expand, chart.coordinates(start), low, high, MAXITER)
        found = (summit.status == Status.FOUND) & (summit.curvature > 1e-7)
        params = np.where(found[:, None], chart.params(summit.point), np.nan)
        status = np.where(found, Status.FOUND, Status.NONE)
        first, second = (
            Fit(problem.space, MaximumLikelihood(), params[:, place], status, problem)
            for problem, place in zip(problems, space.places, strict=True)
        )
        return cls((first, second), True)

    @cached_property
    def space(self) -> PairSpace:
        return PairSpace([side.space for side in self.sides], self.common_shape)

    @cached_property
    def params(self) -> FloatArray:
        return self.space.join([side.params for side in self.sides])

    @property
    def found(self) -> BoolArray:
        return self.sides[0].found & self.sides[1].found

    @property
    def by_likelihood(self) -> bool:
        return all(side.by_likelihood for side in self.sides)

    @property
    def surface(self) -> Surface:
        problems = [side.problem for side in self.sides]
        return self.remember(("surface",), lambda: _surface(self.space, problems, self.params))

    @property
    def cov(self) -> FloatArray:
        def compute() -> FloatArray:
            if not self.common_shape:
                return self.space.add([intervals.covariance(side) for side in self.sides])
            return invert(
                -self.space.add([s.problem.likelihood(s.params).hessian for s in self.sides])
            )

        return self.remember("cov", compute)

    def samples(self, rows: Rows) -> PairFit:
        return PairFit(
            (self.sides[0].samples(rows), self.sides[1].samples(rows)), self.common_shape
        )

    def _state(self) -> State:
        return super()._state() | {"cache": self._lasting()}

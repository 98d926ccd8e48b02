"""Following a target's profile likelihood outwards, until it has fallen far enough.

No parameter is eliminated, so one method serves every target. Let x be the target's distance from
its start, in standard errors, D(x) the fall of the profile log-likelihood, and r = sqrt(2 D). The
bound is where r = z.

The maximum of  l - (c / 2) (x - a)**2  over all parameters lies exactly on the profile, whatever c
and a are: among the points with its x, the penalty is the same, so it has the highest l. At that
maximum the two slopes balance, D'(x) = c (a - x), which gives Newton's step on r for nothing.

To land on a goal g, where D' = r r' is expected to be z r', the aim is a = g + z r' / c. An error
e in that expectation moves the landing by e / (c + D''). So c must dwarf the profile's curvature
D'', both to land near g and to make a maximum where the profile bends the wrong way. D'' is about
r'**2 where r is straight, and at most of the order of (z / g)**2 where the profile levels off. So
c is `_STIFFNESS` times the larger of the two.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from smweibull.inference.targets import PARAMETERS, Target
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, outer
from smweibull.numerics.newton import Expansion, Status, maximise

# A landing then misses by a fortieth of the error in r'. Any stiffer, and the trough that Newton's
# method must follow round a curved target only gets narrower.
_STIFFNESS = 40.0
_MOST_GOALS = 80
_STEPS_TO_A_GOAL = 60
_ON_PROFILE = 1e-7  # the most that an ascent may still promise, in log-likelihood
_CLOSE = 3e-5  # in r; Newton's last step leaves about the square of this
_FARTHEST = 1e7  # in standard errors; a bound beyond this is infinite
_LEVEL = 1e-3  # a profile is level if as far again would use this share of the fall that is left


class Landing(NamedTuple):
    """Where some ascents ended."""

    point: FloatArray
    x: FloatArray
    fall: FloatArray
    force: FloatArray  # D'(x)
    on_profile: BoolArray
    at_limit: BoolArray


class Trace:
    """N searches at once: search i follows ``target[i]`` from ``start[i]``, in view i of `surface`.

    Each moves in the direction of its `unit`, a standard error with a sign, until the likelihood
    is ``z**2 / 2`` below `peak`. Then `value` is the target there, and `point` the coordinates.
    `value` is infinite only where the likelihood was seen to stay above that: out to the end of
    the target's range, out to the limit of the search, or on a level. It is NaN where none of that
    was found.
    """

    def __init__(
        self,
        surface: Surface,
        target: Target,
        start: FloatArray,
        unit: FloatArray,
        peak: FloatArray,
        z: FloatArray,
        first_goal: FloatArray,
    ) -> None:
        self._surface, self._target, self._unit = surface, target, unit
        self._peak, self._z, self._origin = peak, z, target(start)
        self._endless = np.zeros(len(z), dtype=bool)
        self.point = surface.coordinates.locate(start)
        self.value = self._origin + unit * self._follow(first_goal)

    def _measure(self, cases: IntArray, value: FloatArray, loglike: FloatArray) -> FloatArray:
        """x of these values. Any point that is tried may show that the region has no end."""
        unit, inverse = self._unit[cases], self._target.link.inverse
        x = (value - self._origin[cases]) / unit
        at_end = (x > _FARTHEST) | (inverse(value) == inverse(unit * np.inf)) & (x > 0)
        self._endless[cases[at_end & (self._peak[cases] - loglike < self._z[cases] ** 2 / 2)]] = (
            True
        )
        return x

    def _visit(self, cases: IntArray, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """x and D at these coordinates."""
        params = self._surface.coordinates.params(u, cases)
        loglike = self._surface.objective(params, self._surface.sample[cases]).value
        x = self._measure(cases, self._target.part(cases)(params), loglike)
        return x, self._peak[cases] - loglike

    def _pulled(
        self, cases: IntArray, pull: FloatArray, aim: FloatArray, u: FloatArray, among: IntArray
    ) -> Expansion:
        cases, pull, unit = cases[among], pull[among], self._unit[cases[among]]
        coordinates = self._surface.coordinates
        params = coordinates.params(u, cases)
        plain = self._surface.objective(params, self._surface.sample[cases])
        value, gradient, hessian = self._target.part(cases).expand(params, hessian=True)
        gap = self._measure(cases, value, plain.value) - aim[among]
        gradient = gradient / unit[:, None]
        bend = outer(gradient, gradient) + (gap / unit)[:, None, None] * hessian
        total = Expansion(
            plain.value - pull / 2 * gap**2,
            plain.gradient - (pull * gap)[:, None] * gradient,
            plain.hessian - pull[:, None, None] * bend,
        )
        return coordinates.pull_back(total, u, cases)

    def _land(
        self, cases: IntArray, goal: FloatArray, rate: FloatArray, firm: FloatArray
    ) -> Landing:
        z, surface = self._z[cases], self._surface
        pull = _STIFFNESS * firm * np.maximum(rate, z / np.maximum(goal, z)) ** 2
        aim = goal + z * rate / pull
        summit = maximise(
            partial(self._pulled, cases, pull, aim),
            self.point[cases],
            surface.low[cases],
            surface.high[cases],
            _STEPS_TO_A_GOAL,
        )
        x, fall = self._visit(cases, summit.point)
        on_profile = (summit.gain < _ON_PROFILE) & np.isfinite(x + fall)
        return Landing(
            summit.point, x, fall, pull * (aim - x), on_profile, summit.status == Status.EDGE
        )

    def _follow(self, first_goal: FloatArray) -> FloatArray:
        """Newton's method on r, kept between the points known to be inside and beyond."""
        count = len(first_goal)
        answer, cases = np.full(count, np.nan), np.arange(count)
        inside_point, start = self.point.copy(), self.point.copy()
        inner, beyond = np.zeros(count), np.full(count, np.inf)
        goal, rate, firm = first_goal, first_goal / self._z, np.ones(count)
        was_level = np.zeros(count, dtype=bool)
        for attempt in range(_MOST_GOALS):
            z = self._z[cases]
            point, x, fall, force, on_profile, at_limit = self._land(cases, goal, rate, firm)
            root = np.sqrt(2 * np.maximum(fall, 0.0))
            slope = force / np.maximum(root, z / 10)
            newton = np.where(on_profile & (slope > 0), x + (z - root) / slope, np.inf)
            inside = fall < z**2 / 2
            advanced = inside & (x > inner)
            if attempt > 2 and advanced.any():
                # A target may become infinite at finite parameters, just ahead of a slow search.
                ahead = point + (point - start[cases]) / 20
                self._visit(
                    cases, np.clip(ahead, self._surface.low[cases], self._surface.high[cases])
                )

            arrived = on_profile & (np.abs(root - z) < _CLOSE) & (slope > 0) & (x > inner - _CLOSE)
            level = on_profile & advanced & (np.abs(force) * x < _LEVEL * (z**2 / 2 - fall))
            stopped = on_profile & inside & at_limit & (np.abs(x - inner) < 1e-6 * (goal - inner))
            # The limit of a search stands for a parameter's end, where a prediction stays finite.
            answer[cases[stopped]] = np.inf if self._target.kind in PARAMETERS else x[stopped]
            answer[cases[arrived]] = newton[arrived]
            answer[cases[self._endless[cases] | level & was_level]] = np.inf

            passed = on_profile & ~inside & (x > inner) & (x < beyond)
            step = goal - inner
            inside_point[cases[advanced]] = point[advanced]
            inner, beyond = np.where(advanced, x, inner), np.where(passed, x, beyond)
            # A point beyond that lies on a lower hill than this one says nothing of this one.
            beyond[advanced & on_profile & (newton - inner > 100 * (beyond - inner))] = np.inf
            near = arrived | passed & (root < z + 1)
            self.point[cases] = np.where(near[:, None], point, inside_point[cases])

            learnt = on_profile & (advanced | passed)
            farthest = np.where(advanced, inner + np.maximum(3 * step, inner), inner + step / 2)
            goal = np.where(
                learnt, np.minimum(newton, np.where(passed, np.inf, farthest)), farthest
            )
            wild = (
                (goal <= inner)
                | (goal >= beyond)
                | passed & (root > 2 * z) & (2 * goal > inner + beyond)
            )
            goal = np.where(wild, (inner + np.minimum(beyond, farthest)) / 2, goal)
            rate = np.where(learnt, np.clip(slope, 0.0, 10 * z / (goal - inner)), rate)
            firm = np.where(on_profile & ~learnt, 4 * firm, firm)

            going = np.isnan(answer[cases])
            if not going.any():
                break
            cases, goal, rate, firm, inner, beyond, was_level = (
                a[going] for a in (cases, goal, rate, firm, inner, beyond, level)
            )
        return answer

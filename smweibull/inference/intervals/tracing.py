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

from typing import NamedTuple

import numpy as np

from smweibull.inference.targets import Target
from smweibull.likelihood.surface import SETTLED, Surface
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, invert, outer
from smweibull.numerics.newton import Expansion

# A landing then misses by a fortieth of the error in r'. Any stiffer, and the trough that Newton's
# method must follow round a curved target only gets narrower.
_STIFFNESS = 40.0
_MOST_GOALS = 80
_MOST_MISSES = 6  # ascents that do not reach the profile, before a search gives up
_CLOSE = 3e-5  # in r; Newton's last step leaves about the square of this
_WALL = 1e-6  # a target has stopped if it can move no more than this share of the way it has come
# The log-likelihood that one more link unit past a limit would gain. Where the family has reached
# its limiting form that is a few hundredths at most; behind a target that runs off it is far more.
_PRESSING = 0.15
_FARTHEST = 1e7  # in standard errors; a bound beyond this is infinite
_LEVEL = 0.01  # a profile is level if as far again would use this share of the fall that is left


class Landing(NamedTuple):
    """Where some ascents ended."""

    point: FloatArray
    params: FloatArray
    x: FloatArray
    fall: FloatArray
    force: FloatArray  # D'(x)
    on_profile: BoolArray
    at_limit: BoolArray
    held_back: BoolArray  # whether that limit, and not the likelihood, is what stops the target


def penalised(
    loglike: Expansion, target: Expansion, gap: FloatArray, unit: FloatArray, c: FloatArray
) -> Expansion:
    """l - (c / 2) gap**2, where the target lies `gap` units from its aim."""
    gradient = target.gradient / unit[:, None]
    bend = outer(gradient, gradient) + (gap / unit)[:, None, None] * target.hessian
    return Expansion(
        loglike.value - c / 2 * gap**2,
        loglike.gradient - (c * gap)[:, None] * gradient,
        loglike.hessian - c[:, None, None] * bend,
    )


def _slope_at_limits(at: Expansion, pinned: BoolArray) -> FloatArray:
    """The gradient along the `pinned` coordinates, once the others have taken their last step."""
    bend = np.where(outer(~pinned, ~pinned), -at.hessian, np.eye(pinned.shape[1]))
    step = np.nan_to_num(invert(bend) @ np.where(pinned, 0.0, at.gradient)[:, :, None])
    return np.where(pinned, at.gradient + (at.hessian @ step)[:, :, 0], 0.0)


class Trace:
    """N searches at once: search i follows ``target[i]`` from ``start[i]``, in view i of `surface`.

    Each moves in the direction of its `unit`, a standard error with a sign, until the likelihood
    is ``z**2 / 2`` below `peak`, which lies `behind` units back. Then `value` is the target there,
    and `params` the parameters, at the coordinates `point`.

    A target that `may_run_off` has no finite limit at an edge; `lag` is that of each coordinate's
    upper `Boundary`. Unless the likelihood has just `one_hill`, each ascent starts from inside the
    region, so that it keeps to the highest.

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
        behind: FloatArray,
        *,
        lag: FloatArray,
        may_run_off: bool,
        one_hill: bool,
    ) -> None:
        self._surface, self._target, self._unit = surface, target, unit
        self._peak, self._z, self._origin = peak, z, target(start)
        self._behind, self._may_run_off, self._one_hill = behind, may_run_off, one_hill
        self._endless, self._lag = np.zeros(len(z), dtype=bool), lag
        self.params, self.point = start.copy(), surface.coordinates.locate(start)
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

    def _visit(self, cases: IntArray, params: FloatArray) -> tuple[FloatArray, FloatArray]:
        """x and D at these parameters."""
        loglike = self._surface.objective(params, self._surface.sample[cases]).value
        x = self._measure(cases, self._target.part(cases)(params), loglike)
        return x, self._peak[cases] - loglike

    def _land(
        self, cases: IntArray, goal: FloatArray, rate: FloatArray, firm: FloatArray
    ) -> Landing:
        z, unit, surface = self._z[cases], self._unit[cases], self._surface.views(cases)
        pull = _STIFFNESS * firm * np.maximum(rate, z / np.maximum(goal, z)) ** 2
        aim, coordinates = goal + z * rate / pull, surface.coordinates

        def pulled(u: FloatArray, rows: IntArray) -> Expansion:
            params, c = coordinates.params(u, rows), pull[rows]
            plain = surface.objective(params, surface.sample[rows])
            target = self._target.part(cases[rows])
            at = target.expand(params, True) if self._one_hill else target.expand_finely(params)
            gap = self._measure(cases[rows], at.value, plain.value) - aim[rows]
            return coordinates.pull_back(penalised(plain, at, gap, unit[rows], c), u, rows)

        optimum = surface.settle(pulled, coordinates.locate(self.params[cases]))
        self._surface.coordinates.anchor[cases] = coordinates.anchor
        params = coordinates.params(optimum.point)
        x, fall = self._visit(cases, params)
        on_profile = (optimum.gain < SETTLED) & np.isfinite(x + fall)
        above = optimum.point >= surface.high
        pinned = above | (optimum.point <= surface.low)
        at_limit = pinned.sum(axis=1) > 0
        held_back = np.zeros_like(at_limit)
        if (rows := np.flatnonzero(at_limit)).size:
            slope = _slope_at_limits(pulled(optimum.point[rows], rows), pinned[rows])
            held_back[rows] = np.abs(slope).max(axis=1) > _PRESSING
            if not self._may_run_off:
                # The likelihood still rises beyond the limit, up to that of the limiting form.
                rise = np.where(above[rows] & (slope > 0), slope, 0.0) @ self._lag
                fall[rows] -= np.where(on_profile[rows], rise, 0.0)
        force = pull * (aim - x)
        return Landing(optimum.point, params, x, fall, force, on_profile, at_limit, held_back)

    def _follow(self, first_goal: FloatArray) -> FloatArray:
        """Newton's method on r, kept between the points known to be inside and beyond."""
        count = len(first_goal)
        answer, cases = np.full(count, np.nan), np.arange(count)
        start, inner_params = self.params.copy(), self.params.copy()
        inner, inner_fall, beyond = np.zeros(count), np.full(count, np.nan), np.full(count, np.inf)
        goal, rate, firm = first_goal, first_goal / self._z, np.ones(count)
        level, misses = np.zeros(count, dtype=bool), np.zeros(count)
        settled = np.full((2, count), np.nan)  # the last inside point on the profile, and its fall
        for attempt in range(_MOST_GOALS):
            z, step = self._z[cases], goal - inner
            point, params, x, fall, force, on_profile, at_limit, held_back = self._land(
                cases, goal, rate, firm
            )
            self.point[cases], root = point, np.sqrt(2 * np.maximum(fall, 0.0))
            slope = force / np.maximum(root, z / 10)
            newton = np.where(on_profile & (slope > 0), x + (z - root) / slope, np.inf)
            room = z**2 / 2 - fall
            inside = (room > 0) & (x > inner)
            # At the limits of a search, a point that has not settled may be mostly rounding.
            advanced = inside & (on_profile | ~at_limit)
            passed = on_profile & (room <= 0) & (x > inner) & (x < beyond)
            if attempt > 2 and advanced.any():
                # A target may become infinite at finite parameters, just ahead of a slow search.
                self._visit(cases, params + (params - start[cases]) / 20)

            # A target that has turned, or met a limit, has a wall for a profile.
            walled = on_profile & (room > 0) & (newton - x < _WALL * np.maximum(x, inner))
            arrived = on_profile & (np.abs(root - z) < _CLOSE) & (slope > 0) & (x > inner - _CLOSE)
            answer[cases[walled]], answer[cases[arrived]] = x[walled], newton[arrived]
            # The limit of a search stands for the edge, towards which such a target never stops.
            answer[cases[(walled | arrived) & on_profile & held_back & self._may_run_off]] = np.inf
            # Far along a level, rounding ends the search. So a point inside confirms one.
            come, before = x + self._behind[cases], inner + self._behind[cases]
            flat = on_profile & (np.abs(force) * come < _LEVEL * room)
            flat |= (come > 2 * before) & (np.abs(fall - inner_fall) < _LEVEL * room)
            confirmed = level & inside & (flat & (come > 1.5 * before) | ~on_profile)
            # Short steps that do not settle may together go far along a level, too.
            settled[:, cases[advanced & on_profile]] = np.array([come, fall])[
                :, advanced & on_profile
            ]
            as_high = np.abs(fall - settled[1, cases]) < _LEVEL * room
            confirmed |= inside & ~on_profile & (come > 2 * settled[0, cases]) & as_high
            answer[cases[self._endless[cases] | confirmed]] = np.inf
            level = np.where(advanced | on_profile, advanced & flat, level)

            inner_params[cases[advanced]] = params[advanced]
            inner, inner_fall = np.where(advanced, x, inner), np.where(advanced, fall, inner_fall)
            beyond = np.where(passed, x, beyond)
            # A point beyond that lies on a lower hill than this one says nothing of this one.
            beyond[advanced & on_profile & (newton - inner > 100 * (beyond - inner))] = np.inf
            near = arrived | passed & (root < z + 1) & self._one_hill
            self.params[cases] = np.where(near[:, None], params, inner_params[cases])

            learnt = on_profile & (advanced | passed)
            shorter = np.where(inside, np.minimum(step, x - inner), step) / 2
            farthest = inner + np.where(advanced, np.maximum(3 * step, inner), shorter)
            goal = np.where(
                learnt, np.where(passed, newton, np.minimum(newton, farthest)), farthest
            )
            slow = passed & (root > 2 * z) & (2 * goal > inner + beyond)
            wild = (goal <= inner) | (goal >= beyond) | slow
            goal = np.where(wild, (inner + np.minimum(beyond, farthest)) / 2, goal)
            rate = np.where(learnt, np.clip(slope, 0.0, 10 * z / (goal - inner)), rate)
            firm, misses = np.where(on_profile & ~learnt, 4 * firm, firm), misses + ~on_profile

            going = np.isnan(answer[cases]) & (misses < _MOST_MISSES)
            if not going.any():
                break
            cases, goal, rate, firm, inner, inner_fall, beyond, level, misses = (
                a[going]
                for a in (cases, goal, rate, firm, inner, inner_fall, beyond, level, misses)
            )
        return answer

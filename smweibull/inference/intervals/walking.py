"""Newton's method along a profile likelihood, for where that is smooth.

On the profile, the score is `force` times the target's gradient. Each step solves that condition
and moves the signed root of the likelihood ratio to a goal at once (Venzon and Moolgavkar 1988,
Applied Statistics 37), so the goal may change from step to step. It is quicker than `tracing`, but
claims nothing where it does not converge, and keeps to one hill.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smweibull.inference.targets import Target
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.numerics.arrays import FloatArray, IntArray, invert, outer
from smweibull.numerics.newton import Expansion

_LONGEST = 1.0  # step, in coordinates in which 1 is large


class View(NamedTuple):
    """From M points near the profile."""

    params: FloatArray
    loglike: Expansion
    target: Expansion
    force: FloatArray
    root: FloatArray  # of the profile at this value of the target, with the sign of its move
    off: FloatArray  # how far the profile is, in standard errors; infinite if it is no ridge here
    back: FloatArray  # the step to it
    along: FloatArray  # the step along it, for each unit of the target
    bend: FloatArray  # minus its second derivative

    def shift(self, goal: FloatArray) -> FloatArray:
        """The change of the target that takes the root to `goal`."""
        rate = -self.root / self.force
        return (goal - self.root) * np.where(
            (np.abs(self.root) > 0.01) & (rate > 0), rate, self.bend**-0.5
        )


def _times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _held_inverse(bent: FloatArray, gradient: FloatArray) -> FloatArray:
    """Only the curvature across the profile need be positive, so the target is held stiffly."""
    stiffness = 100 * np.abs(bent).max(axis=(1, 2)) / np.vecdot(gradient, gradient)
    return invert(bent + stiffness[:, None, None] * outer(gradient, gradient))


class Walk:
    """M walks at once: walk i follows ``target[i]`` from the maximum of ``samples[i]``."""

    def __init__(self, grid: ProfileGrid, target: Target, samples: IntArray) -> None:
        self._surface, self._target = grid.surface.views(samples), target
        self._finely, self._peak = len(grid.params) > 1, grid.value[0, samples]
        top, self._cov = grid.params[0, samples], grid.cov[0, samples]
        self._centre, self._point = target(top), self._surface.coordinates.locate(top)
        self._force = np.zeros(len(samples))

    def jump(self, cases: IntArray, params: FloatArray) -> None:
        """To points of the profile that were found in another way."""
        self._point[cases] = self._surface.views(cases).coordinates.locate(params)
        score = self._surface.objective(params, self._surface.sample[cases]).gradient
        gradient = self._target.part(cases).expand(params).gradient
        pull = _times(self._cov[cases], gradient)
        self._force[cases] = np.vecdot(pull, score) / np.vecdot(pull, gradient)

    def look(self, cases: IntArray) -> View:
        surface, u, target = self._surface, self._point[cases], self._target.part(cases)
        params = surface.coordinates.params(u, cases)
        loglike = surface.objective(params, surface.sample[cases])
        at = target.expand_finely(params) if self._finely else target.expand(params, True)
        (_, score, hessian), (_, gradient, curve) = (
            surface.coordinates.pull_back(each, u, cases) for each in (loglike, at)
        )
        bent = self._force[cases, None, None] * curve - hessian
        inverse = _held_inverse(bent, gradient)
        if (astray := np.isnan(inverse[:, 0, 0])).any():
            bent[astray] = -hessian[astray]
            inverse[astray] = _held_inverse(bent[astray], gradient[astray])
        along = _times(inverse, gradient)
        along /= np.vecdot(along, gradient)[:, None]
        force = np.vecdot(along, score)
        rest = score - force[:, None] * gradient
        back = _times(inverse, rest)
        gain = np.abs(np.vecdot(back, rest))
        fall = np.maximum(self._peak[cases] - loglike.value - gain / 2, 0.0)
        root = np.sign(at.value - self._centre[cases]) * np.sqrt(2 * fall)
        off, bend = np.where(astray, np.inf, np.sqrt(gain)), np.vecdot(along, _times(bent, along))
        return View(params, loglike, at, force, root, off, back, along, bend)

    def move(self, cases: IntArray, view: View, goal: FloatArray) -> None:
        # Far from the profile its root is a poor guide, so that is regained first.
        shift = np.where(view.off < 0.5, view.shift(goal), 0.0)
        step = view.back + shift[:, None] * view.along
        share = np.minimum(_LONGEST / np.abs(step).max(axis=1), 1.0)
        moved = self._point[cases] + share[:, None] * step
        self._point[cases] = np.clip(moved, self._surface.low[cases], self._surface.high[cases])
        self._force[cases] = view.force - view.bend * shift * share

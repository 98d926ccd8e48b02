"""Venzon and Moolgavkar's (1988) iteration, the general way to follow a profile likelihood.

The target is the quantity of interest, which may be any smooth function of the parameters. Let l be
the log-likelihood, g the gradient of the target, and r the signed root of the likelihood ratio. A
point is on the target's profile if the score is a multiple of g there, and l is at a maximum among
the points with the same value of the target. The paper holds one parameter; here a Lagrange
multiplier holds the target. Each step is Newton's for two equations at once:

    score = multiplier * g,    r = goal.

So it has two parts: a `correction` that returns to the profile, and a move along its `tangent`.
The goal may change from step to step, which `root_search` makes use of.

The iteration is local and need not converge. So a bound is accepted only by its residuals, and any
other is left to the penalty method of `penalty`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smweibull.inference.targets import Target
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, invert, outer
from smweibull.numerics.newton import Expansion

_HUGE_LOGLIKE = 1e10
ROUNDING = 1e-14  # of a log-likelihood, as a share of it
_LONGEST_STEP = 1.0  # in the search's `Coordinates`, which are on log scales or like them
_MAX_STEPS = 15
_TOLERANCE = 1e-5  # in standard errors; the last step, which is still taken, leaves far less


class Iterate(NamedTuple):
    """M points near the profile, and what Newton's method knows of the profile from each."""

    params: FloatArray
    loglike: Expansion
    target: Expansion
    multiplier: FloatArray  # Lagrange's, which is the slope of the profile log-likelihood
    root: FloatArray  # r on the profile at this value of the target; positive above the estimate
    distance: (
        FloatArray  # to the profile, in standard errors; infinite if l has no constrained maximum
    )
    correction: FloatArray  # the step to the profile
    tangent: FloatArray  # the step along the profile that adds 1 to the target
    curvature: FloatArray  # minus the second derivative of the profile log-likelihood

    def only(self, kept: BoolArray) -> Iterate:
        """Some of the points."""
        if kept.all():
            return self
        params, loglike, target, *rest = self
        return Iterate(
            params[kept], loglike.only(kept), target.only(kept), *(a[kept] for a in rest)
        )

    def change_to(self, goal: FloatArray) -> FloatArray:
        """The change of the target that takes the root to `goal`."""
        per_root = -self.root / self.multiplier
        # At the estimate that ratio is 0 / 0, and its limit is the standard error.
        usable = (np.abs(self.root) > 0.01) & (per_root > 0)
        return (goal - self.root) * np.where(usable, per_root, self.curvature**-0.5)


def _times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _constrained_inverse(information: FloatArray, gradient: FloatArray) -> FloatArray:
    """The inverse of I + c g g' for a large c; NaN unless l has a constrained maximum here."""
    stiffness = 100 * np.abs(information).max(axis=(1, 2)) / np.vecdot(gradient, gradient)
    return invert(information + outer(stiffness[:, None] * gradient, gradient))


def has_huge_loglike(grid: ProfileGrid, samples: IntArray) -> BoolArray:
    """Where the maximum of the log-likelihood is so large that its rounding hides a small fall."""
    return np.abs(grid.value[0, samples]) > _HUGE_LOGLIKE


class VenzonMoolgavkar:
    """M iterations at once. Case i follows ``target[i]`` from the maximum of ``samples[i]``."""

    def __init__(self, grid: ProfileGrid, target: Target, samples: IntArray) -> None:
        self._surface, self._target = grid.surface.views(samples), target
        # Point 0 of the grid is the maximum. It has others only where the likelihood has ridges,
        # along which the target's derivatives nearly cancel, and so need more digits.
        self._has_ridges = len(grid.params) > 1
        self._mle, self._cov = grid.params[0, samples], grid.cov[0, samples]
        self._max_loglike, self._estimate = grid.value[0, samples], target(self._mle)
        self._is_huge = bool(has_huge_loglike(grid, samples).any())
        self._point = self._surface.coordinates.locate(self._mle)
        self._multiplier = np.zeros(len(samples))

    def restart_at(self, cases: IntArray, params: FloatArray) -> None:
        """Move some cases to points of the profile that were found in another way."""
        self._point[cases] = self._surface.views(cases).coordinates.locate(params)
        score = self._surface.objective(params, self._surface.sample[cases]).gradient
        gradient = self._target.part(cases).expand(params).gradient
        self._multiplier[cases] = lagrange_multiplier(score, gradient, self._cov[cases])

    def evaluate(self, cases: IntArray) -> Iterate:
        """Expand the likelihood and the target at the current points of some cases."""
        surface, target = self._surface, self._target.part(cases)
        local, previous = surface.coordinates.at(self._point[cases], cases), self._multiplier[cases]
        params = local.params
        loglike = surface.objective(params, surface.sample[cases])
        expanded = target.expand_finely(params) if self._has_ridges else target.expand(params, True)
        lagrangian = Expansion(
            loglike.value,
            loglike.gradient - previous[:, None] * expanded.gradient,
            loglike.hessian - previous[:, None, None] * expanded.hessian,
        )
        _, residual, hessian = local.pull_back(lagrangian)
        information, gradient = -hessian, local.gradient(expanded.gradient)
        inverse = _constrained_inverse(information, gradient)
        if (no_maximum := np.isnan(inverse[:, 0, 0])).any():
            # The multiplier may be badly wrong, so the Hessian of l replaces the Lagrangian's.
            information[no_maximum] = -local.pull_back(loglike).hessian[no_maximum]
            inverse[no_maximum] = _constrained_inverse(
                information[no_maximum], gradient[no_maximum]
            )

        tangent = _times(inverse, gradient)
        tangent /= np.vecdot(tangent, gradient)[:, None]
        along = np.vecdot(tangent, residual)
        multiplier, residual = previous + along, residual - along[:, None] * gradient
        correction = _times(inverse, residual)
        gain = np.abs(np.vecdot(correction, residual))  # twice what the correction adds to l
        deviance = np.maximum(2 * self._fall(cases, params, loglike) - gain, 0.0)
        root = np.sign(expanded.value - self._estimate[cases]) * np.sqrt(deviance)
        distance = np.where(no_maximum, np.inf, np.sqrt(gain))
        curvature = np.vecdot(tangent, _times(information, tangent))
        return Iterate(
            params, loglike, expanded, multiplier, root, distance, correction, tangent, curvature
        )

    def _fall(self, cases: IntArray, params: FloatArray, loglike: Expansion) -> FloatArray:
        """How far the log-likelihood is below its maximum."""
        fall = self._max_loglike[cases] - loglike.value
        if not self._is_huge:
            return fall
        # The score suffers no cancellation, and its integral by the trapezoidal rule is exact for a
        # quadratic. That is used wherever it differs from the plain difference only by rounding.
        integral = np.vecdot(loglike.gradient, self._mle[cases] - params) / 2
        agrees = np.abs(integral - fall) < ROUNDING * np.abs(loglike.value)
        return np.where(agrees, integral, fall)

    def step(self, cases: IntArray, iterate: Iterate, goal: FloatArray) -> None:
        """Take one step from `iterate` towards the point of the profile whose root is `goal`."""
        # Far from the profile its root is a poor guide, so the step only returns to the profile.
        change = np.where(iterate.distance < 0.5, iterate.change_to(goal), 0.0)
        step = iterate.correction + change[:, None] * iterate.tangent
        share = np.minimum(_LONGEST_STEP / np.abs(step).max(axis=1), 1.0)
        moved = np.maximum(self._point[cases] + share[:, None] * step, self._surface.low[cases])
        self._point[cases] = np.minimum(moved, self._surface.high[cases])
        self._multiplier[cases] = iterate.multiplier - iterate.curvature * change * share

    def _is_interior(self, cases: IntArray) -> BoolArray:
        point = self._point[cases]
        inside = (point > self._surface.low[cases]) & (point < self._surface.high[cases])
        return np.asarray(inside.all(axis=1))

    def solve(self, roots: FloatArray) -> FloatArray:
        """The parameters at which each profile has its signed root; NaN where none is accepted."""
        solution, cases = np.full(self._mle.shape, np.nan), np.arange(len(roots))
        # Nothing is nearer than the rounding of the parameters allows.
        tolerance = _TOLERANCE + ROUNDING * np.sqrt(np.abs(self._max_loglike))
        for _ in range(_MAX_STEPS):
            iterate, goal = self.evaluate(cases), roots[cases]
            self.step(cases, iterate, goal)
            residual = np.maximum(iterate.distance, np.abs(iterate.root - goal))
            converged = residual < tolerance[cases]
            if converged.any():
                falls_outwards = iterate.multiplier * goal < 0
                accepted = cases[converged & falls_outwards & self._is_interior(cases)]
                solution[accepted] = self._surface.coordinates.params(
                    self._point[accepted], accepted
                )
            cases = cases[~converged & ~np.isnan(iterate.root)]
            if not cases.size:
                break
        return solution


def lagrange_multiplier(score: FloatArray, gradient: FloatArray, cov: FloatArray) -> FloatArray:
    """The multiple of a target's `gradient` that is nearest the `score`, in the metric of `cov`."""
    direction = _times(cov, gradient)
    return np.vecdot(direction, score) / np.vecdot(direction, gradient)

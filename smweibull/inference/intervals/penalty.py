"""The quadratic penalty method, which finds points of a profile likelihood by maximizing alone.

Let l be the log-likelihood, x the target in standard errors, and D(x) the fall of the profile
log-likelihood from its maximum. The maximum over all parameters of

    l - (c / 2) (x - a)**2

lies exactly on the profile, whatever the stiffness c and the aim a are: among the points with its
x, the penalty is the same, so it has the highest l. The two slopes balance there, which gives the
profile's own, D'(x) = c (a - x). See Nocedal and Wright (2006, chapter 17).

It is slower than `venzon_moolgavkar`, but each step raises a function, so it also works far from
the estimate and at the boundary of the parameter space. `constrained_fit` repeats it until the
target has a given value, and `penalty_search` until the likelihood has fallen by a given amount.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.information import model_covariance
from smweibull.inference.targets import Target
from smweibull.likelihood.surface import CONVERGED_GAIN, Surface
from smweibull.numerics.arrays import FloatArray, IntArray, outer
from smweibull.numerics.newton import Expansion, OptimizeResult

# Against a profile of curvature 1, the maximum then misses its aim by a fortieth of the way. Any
# stiffer, and the ridge that Newton's method must follow round a curved target only gets narrower.
STIFFNESS = 40.0
_STIFFER = 3.0  # the factor from each round of a constrained fit to the next
_ROUNDS = 10


class PenalizedLikelihood(NamedTuple):
    """M functions l - (c / 2) (x - a)**2. Function i is of ``target[i]`` in view i of `surface`."""

    surface: Surface
    target: Target
    aim: FloatArray  # on the target's own scale
    unit: FloatArray  # of x
    stiffness: FloatArray
    finely: bool = False  # whether the target's derivatives need `Target.expand_finely`
    # Is told the rows, the target and the log-likelihood at every point that is tried.
    observe: Callable[[IntArray, FloatArray, FloatArray], None] | None = None

    def expand(self, u: FloatArray, rows: IntArray) -> Expansion:
        """The functions numbered `rows`, at the coordinates `u`."""
        surface, target = self.surface, self.target.part(rows)
        unit, c = self.unit[rows], self.stiffness[rows]
        local = surface.coordinates.at(u, rows)
        params = local.params
        loglike = surface.objective(params, surface.sample[rows])
        expanded = target.expand_finely(params) if self.finely else target.expand(params, True)
        if self.observe is not None:
            self.observe(rows, expanded.value, loglike.value)
        gap, gradient = (expanded.value - self.aim[rows]) / unit, expanded.gradient / unit[:, None]
        hessian = outer(gradient, gradient) + (gap / unit)[:, None, None] * expanded.hessian
        penalized = Expansion(
            loglike.value - c / 2 * gap**2,
            loglike.gradient - (c * gap)[:, None] * gradient,
            loglike.hessian - c[:, None, None] * hessian,
        )
        return local.pull_back(penalized)

    def maximize(self, start: FloatArray) -> tuple[FloatArray, OptimizeResult]:
        """The parameters at the maxima, searched for from those in `start`, and how that went."""
        optimum = self.surface.maximize_with_restarts(
            self.expand, self.surface.coordinates.locate(start)
        )
        return self.surface.coordinates.params(optimum.point), optimum


class ConstrainedFit(NamedTuple):
    """The maxima of M likelihoods, each with a target held at a value; NaN where none was found."""

    params: FloatArray
    root: FloatArray  # of the likelihood ratio, with the sign of that value less the estimate


def constrained_fit(
    fit: Fit,
    target: Target,
    samples: IntArray,
    value: FloatArray,
    start: FloatArray,
    tolerance: float,
) -> ConstrainedFit:
    """Hold ``target[i]`` at ``value[i]`` in ``samples[i]``, to within `tolerance` standard errors.

    The search begins at ``start[i]``. After each round the aim is moved by as much as the maximum
    is expected to fall short of it, which is the method of multipliers.
    """
    surface = fit.cached("surface", fit.surface).views(samples)
    mle, cov = fit.params[samples], fit.cached("model", lambda: model_covariance(fit))[samples]
    unit, from_estimate = target.standard_error(mle, cov), value - target(mle)
    params, fall = start.copy(), np.full(len(samples), np.nan)
    cases, aim = np.flatnonzero(np.isfinite(from_estimate / unit)), value.copy()
    for stiffness in STIFFNESS * _STIFFER ** np.arange(_ROUNDS):
        if not cases.size:
            break
        part, c = target.part(cases), np.full(len(cases), stiffness)
        penalized = PenalizedLikelihood(surface.views(cases), part, aim[cases], unit[cases], c)
        params[cases], optimum = penalized.maximize(params[cases])
        reached, converged = part(params[cases]), optimum.gain < CONVERGED_GAIN
        short_of_value = (value[cases] - reached) / unit[cases]
        short_of_aim = (aim[cases] - reached) / unit[cases]
        loglike = optimum.value + stiffness / 2 * short_of_aim**2
        done = converged & (np.abs(short_of_value) < tolerance)
        # The profile's slope carries the fall over the little way that is left.
        rest = stiffness * short_of_aim * short_of_value
        fall[cases[done]] = (fit.loglike[samples[cases]] - loglike + rest)[done]
        aim[cases] = value[cases] + (aim[cases] - reached) / _STIFFER
        cases = cases[converged & ~done]
    root = np.sign(from_estimate) * np.sqrt(2 * np.maximum(fall, 0.0))
    return ConstrainedFit(np.where(np.isnan(root)[:, None], np.nan, params), root)


def start_at_zero(fit: Fit, target: Target) -> FloatArray:
    """A start for one sample's constrained fit with the target at zero.

    An effect also fades far out in a tail, where a search from the estimate might go. So this is
    the maximum under a penalty on the linear forms that make the effect exactly zero.
    """
    if target.zeros is None:
        return fit.params
    forms, surface = target.zeros, fit.surface()
    precision = np.linalg.pinv(forms @ model_covariance(fit)[0] @ forms.T)
    penalty = STIFFNESS * _STIFFER**3 * forms.T @ precision @ forms

    def penalized(u: FloatArray, rows: IntArray) -> Expansion:
        local = surface.coordinates.at(u, rows)
        params = local.params
        value, gradient, hessian = surface.objective(params, rows)
        slope = params @ penalty
        total = Expansion(value - np.vecdot(slope, params) / 2, gradient - slope, hessian - penalty)
        return local.pull_back(total)

    optimum = surface.maximize_with_restarts(penalized, surface.coordinates.locate(fit.params))
    return surface.coordinates.params(optimum.point)

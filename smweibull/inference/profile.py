"""Likelihood-ratio bounds for any smooth function of the parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.inference.fit import Fit
from smweibull.inference.targets import Target
from smweibull.likelihood.chart import Chart
from smweibull.likelihood.search import limits
from smweibull.likelihood.starts import rough_fit
from smweibull.numerics.arrays import FloatArray, IntArray, Rows, outer
from smweibull.numerics.newton import Expansion, Status, maximise
from smweibull.numerics.roots import solve_increasing

_STIFFNESS = 40.0  # of the pull, relative to a parabola through the maximum and the goal
_FARTHEST = np.log(1e7)  # standard errors, in logs; a bound beyond this is infinite


class Surface(NamedTuple):
    """A log-likelihood around its maximum, for each of B samples."""

    likelihood: Callable[[FloatArray, IntArray], Expansion]
    params: FloatArray
    chart: Chart
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(cls, fit: Fit) -> Surface:
        problem = fit.problem
        chart = Chart.around(problem, fit.params)
        return cls(problem.likelihood, fit.params, chart, *limits(problem, rough_fit(problem)))


def profile_bounds(
    surface: Surface, cov: FloatArray, target: Target, levels: FloatArray
) -> FloatArray:
    """Where the signed root of the likelihood ratio reaches each level's normal quantile.

    No parameter is eliminated, so one method serves every target. The maximum of the likelihood
    less a quadratic pull of the target towards any goal lies exactly on the target's profile, and
    the goal is moved until the likelihood there has fallen far enough.
    """
    centre, error = target(surface.params), target.standard_error(surface.params, cov)
    z = special.ndtri(levels)
    bounds = centre[:, None] + error[:, None] * z
    which, level = np.nonzero(np.isfinite(bounds) & (error[:, None] > 0) & (z != 0))
    if not which.size:
        return bounds
    count = len(surface.params)
    sample = which if count > 1 else np.zeros_like(which)
    centre, unit, z = centre[which], error[which] * np.sign(z[level]), np.abs(z[level])
    chart, low, high = surface.chart, surface.low[sample], surface.high[sample]
    peak = surface.likelihood(surface.params, np.arange(count)).value[sample]
    point = chart.coordinates(surface.params)[sample]
    answer = np.full(which.size, np.inf)  # the nearest value known to lie at or beyond the bound

    def shortfall(log_goal: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        cases = np.arange(which.size)[rows]
        goal = np.exp(np.minimum(log_goal, _FARTHEST))
        pull = _STIFFNESS * (z[cases] / goal) ** 2

        def pulled(u: FloatArray, among: IntArray) -> Expansion:
            case = cases[among]
            params = chart.params(u, sample[case])
            plain = surface.likelihood(params, sample[case])
            value, gradient, hessian = target.part(which[case]).expand(params, hessian=True)
            gap = (value - centre[case]) / unit[case] - goal[among]
            gradient = gradient / unit[case, None]
            bend = outer(gradient, gradient) + (gap / unit[case])[:, None, None] * hessian
            total = Expansion(
                plain.value - pull[among] / 2 * gap**2,
                plain.gradient - (pull[among] * gap)[:, None] * gradient,
                plain.hessian - pull[among, None, None] * bend,
            )
            return chart.pull_back(total, u, sample[case])

        summit = maximise(pulled, point[cases], low[cases], high[cases], 40)
        params = chart.params(summit.point, sample[cases])
        moved = (target.part(which[cases])(params) - centre[cases]) / unit[cases]
        drop = peak[cases] - surface.likelihood(params, sample[cases]).value
        root = np.sqrt(2 * np.maximum(drop, 0.0))
        rate = pull * (goal - moved) / root  # of the root, as the target moves
        miss = root - z[cases]
        inside = (summit.status != Status.NONE) & (miss < 1)
        point[cases[inside]] = summit.point[inside]
        beyond = np.where(miss > 0, np.fmin(moved, answer[cases]), answer[cases])
        answer[cases] = np.where((np.abs(miss) < 1e-4) & (rate > 0), moved - miss / rate, beyond)
        settled = (np.abs(miss) < 1e-5) | (log_goal >= _FARTHEST) & (miss < 0)
        return np.where(settled, 0.0, miss), rate * moved * (2 * moved / goal - 1)

    solve_increasing(shortfall, np.log(z * (1 + 1 / _STIFFNESS)), tol=1e-6, maxiter=40)
    bounds[which, level] = centre + unit * answer
    return bounds

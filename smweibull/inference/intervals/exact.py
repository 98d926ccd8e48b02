"""Lawless's (1978) conditional method: exact bounds for complete, Type-II and progressive data.

Let a_i = shape_hat log(x_i / scale_hat) and A(z) = sum (1 + r_i) exp(a_i z). Given the a_i,
Z = shape / shape_hat has a density proportional to z**(m - 2) exp(z sum a) / A(z)**m, and

    P(the log cumulative hazard at scale_hat exp(-v / shape_hat) is below w)
        = E[P(m, A(Z) exp(w + v Z))],

with P the regularised incomplete gamma function. Bounds on quantiles solve this for v, and bounds
on probabilities for w. Both integrals are over log z by the trapezoid rule, which converges
geometrically for such smooth functions.
"""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special

from smweibull.families.sized import Sized
from smweibull.families.weibull import WeibullFamily
from smweibull.inference.fit import Fit
from smweibull.inference.intervals import gaussian
from smweibull.inference.intervals.requirements import needs_weibull_pivots, not_exact
from smweibull.inference.joint import populations
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import by_blocks
from smweibull.inference.student import Test
from smweibull.inference.targets import Quantity, Target
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.weibull import below_largest, profile_fit
from smweibull.numerics.arrays import FloatArray, Rows, blocks, row_sums, take, weighted_sums
from smweibull.numerics.roots import checked_bounds, solve_increasing
from smweibull.numerics.special import w_from_cdf

_NEGLIGIBLE = 27.0  # the density is followed until it has fallen by this, in logs

# The targets that are solved for v, and those that are a log cumulative hazard, w. The rate is the
# cumulative hazard at a time of 1.
_LIVES = ("location", "linear", "quantile")
_AT_TIMES = ("sf", "cdf", "cumhazard", "rate")
_PIVOTAL = (*_LIVES, *_AT_TIMES, "shape")
# With the shape known, these only rise, or only fall, with the scale.
MONOTONE = (*_PIVOTAL, "mean", "hazard", "moment", "restricted_mean", "remaining")


def needs(fit: Fit, kind: Quantity) -> str | None:
    members = populations(fit)
    if any(isinstance(member.space.distribution, Sized) for member in members):
        return "specimens of one size, fitted without size="
    if gaussian.applies(fit):
        return gaussian.needs(members[0], kind)
    if len(members) == 1 and not isinstance(members[0].space.distribution, WeibullFamily):
        return "the Weibull, the exponential, the normal or the lognormal family"
    known = all(member.space.known_shape is not None for member in members)
    if len(members) > 1:
        exponential = all(member.space.known_shape == 1 for member in members)
        if not (exponential and kind == "reliability"):
            return "both sides to be exponential"
    elif kind not in (MONOTONE if known else _PIVOTAL):
        return needs_weibull_pivots(fit) or not_exact(kind)
    return needs_weibull_pivots(fit)


def likelihood_params(fit: LifetimeFit) -> FloatArray:
    """The maximum likelihood estimate, around which these methods work for any estimator."""
    if fit.by_likelihood:
        return fit.params
    return profile_fit(*fit.likelihood.log_times, fit.space.known_shape)


class _Conditional(NamedTuple):
    """The distribution of log Z on a grid, for each sample."""

    failures: float
    nodes: FloatArray  # (G,)
    mass: FloatArray  # (B, G)
    log_exposure: FloatArray  # (B, G): log A(z)

    @classmethod
    def of(cls, likelihood: LifetimeLikelihood, params: FloatArray, distance: float) -> Self:
        """The grid is finer for a greater `distance` of the w of interest from the data."""
        y, failed, units = likelihood.log_times
        m = float(row_sums(failed)[0])
        a, top = below_largest(np.exp(params[:, 1:]) * (y - params[:, :1]), units, False)
        weights = np.exp(a + top[:, None]) * units / m
        variance = np.vecdot(weights, a * a) - np.vecdot(weights, a) ** 2
        step = 0.5 / np.sqrt(m) / (np.sqrt(1 + np.nanmax(variance, initial=0.0)) + distance)
        nodes = _grid(m, step)
        log_exposure = np.empty((len(a), len(nodes)))
        for block in blocks(len(nodes), a.size, 2**17):
            powers = np.exp(np.exp(nodes[block])[:, None, None] * a)
            log_exposure[:, block] = np.log(np.vecdot(powers, units)).T
        log_mass = (m - 1) * nodes + weighted_sums(a, failed)[:, None] * np.exp(nodes)
        mass = special.softmax(log_mass - m * log_exposure, axis=1)
        return cls(m, nodes, mass, log_exposure + top[:, None] * np.exp(nodes))

    def log_ratio(self, level: float) -> FloatArray:
        """The quantile of log Z, from the integral of the sinc series through the grid."""
        step, width = self.nodes[1] - self.nodes[0], 1 / np.sqrt(self.failures)

        def equation(x: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
            offsets, mass = (x[:, None] * width - self.nodes) / step, self.mass[rows]
            below = 0.5 + np.vecdot(mass, special.sici(np.pi * offsets)[0]) / np.pi
            return below - level, np.vecdot(mass, np.sinc(offsets)) * width / step

        nearest = np.argmax(np.cumsum(self.mass, axis=1) >= level, axis=1)
        roots = solve_increasing(equation, self.nodes[nearest] / width)
        return width * checked_bounds(roots, self.mass[:, 0])

    def solve(self, given: FloatArray, for_v: bool, level: float) -> FloatArray:
        """The v for each given w, or the w for each given v, at which the chance is `level`."""
        m, z = self.failures, np.exp(self.nodes)
        multiplier, other = (z, np.ones_like(z)) if for_v else (np.ones_like(z), z)
        given = np.broadcast_to(given, max(len(given), len(self.mass)))
        width, goal = (1 + np.abs(given)) / np.sqrt(m), special.ndtri(level)

        # As a probit, and in the arcsinh of the unknown, it is nearly linear even at two failures.
        def equation(x: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
            unknown = width[rows] * np.sinh(x) - given[rows]
            log_x = take(self.log_exposure, rows) + np.outer(given[rows], other)
            log_x = np.minimum(log_x + np.outer(unknown, multiplier), 700.0)
            mass, exposure = take(self.mass, rows), np.exp(log_x)
            probit = special.ndtri(np.minimum(np.vecdot(mass, special.gammainc(m, exposure)), 1.0))
            density = np.exp(m * log_x - exposure - special.gammaln(m)) * multiplier
            slope = np.vecdot(mass, density) * np.sqrt(2 * np.pi) * np.exp(probit**2 / 2)
            return probit - goal, slope * width[rows] * np.cosh(x)

        x = solve_increasing(equation, np.full(len(given), np.arcsinh(0.8 * goal)), tol=1e-6)
        checked_bounds(x, given + self.mass[:, 0])
        return np.where(np.isinf(given), -given, width * np.sinh(x) - given)


def _grid(m: float, step: float) -> FloatArray:
    # Whatever the data, the log density lies below (m - 1) s - m (exp(s) - 1), from its value at 0.
    coarse = np.sinh(np.linspace(-4.2, 2.6, 200)) / np.sqrt(m)
    coarse = coarse[(m - 1) * coarse - m * np.expm1(coarse) > -_NEGLIGIBLE - 3]
    return np.arange(coarse[0], coarse[-1] + step, step)


def known_shape_bounds(fit: LifetimeFit, target: Target, levels: FloatArray) -> FloatArray:
    """With the shape known, 2 T / scale**shape is chi-square with 2m degrees of freedom."""
    params, m = likelihood_params(fit), row_sums(fit.likelihood.log_times[1])[0]
    gammas = special.gammaincinv(m, np.append(1 - levels, levels))
    ends = params[:, None, :].repeat(len(gammas), axis=1)
    ends[..., 0] += np.log(m / gammas) * np.exp(-params[:, 1:])
    rising, falling = np.split(target.of_draws(ends), 2, axis=1)
    return np.where(target.expand(params).gradient[:, :1] >= 0, rising, falling)


def _ratio_bounds(strength: LifetimeFit, stress: LifetimeFit, levels: FloatArray) -> FloatArray:
    """logit R is the log ratio of the scales. Its estimate over it is F(2 m_x, 2 m_y)."""
    degrees = [2 * row_sums(side.likelihood.log_times[1])[0] for side in (strength, stress)]
    ratio = likelihood_params(strength)[:, :1] - likelihood_params(stress)[:, :1]
    return ratio - np.log(special.fdtri(*degrees, 1 - levels))


def exact_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    first, *others = populations(fit)
    if gaussian.applies(fit):
        return gaussian.bounds(first, target, levels)
    if others:
        return _ratio_bounds(first, others[0], levels)
    known = first.space.known_shape is not None
    return (known_shape_bounds if known else _conditional_bounds)(first, target, levels)


def exact_test(fit: Fit, target: Target, draws: Draws) -> Test:
    """Student's t test of a coefficient, as only normal theory is exact with covariates."""
    return gaussian.t_test(populations(fit)[0], target)


def _conditional_bounds(fit: LifetimeFit, target: Target, levels: FloatArray) -> FloatArray:
    estimates, stack = likelihood_params(fit), fit.likelihood.stack
    censoring = np.log(stack.total(stack.failed) / stack.total(stack.units))[0]

    def block(rows: slice) -> FloatArray:
        params, part = take(estimates, rows), target.part(rows)
        likelihood = fit.likelihood if len(estimates) == 1 else fit.likelihood.samples(rows)
        location, log_shape = params.T
        if part.kind == "shape":
            conditional = _Conditional.of(likelihood, params, 1.0)
            return np.column_stack([log_shape + conditional.log_ratio(level) for level in levels])
        for_v = part.kind in _LIVES
        w = w_from_cdf(part.at[:, 0]) if part.kind == "quantile" else np.zeros(len(part))
        w = w if for_v else part(params)
        distance = min(np.abs(w - censoring).max(initial=0.0, where=np.isfinite(w)), 200.0)
        conditional = _Conditional.of(likelihood, params, 1 + distance)
        if not for_v:
            return np.column_stack([conditional.solve(-w, False, level) for level in levels])
        v = np.column_stack([conditional.solve(w, True, 1 - level) for level in levels])
        return location[:, None] + part.shift[:, :1] - v * np.exp(-log_shape)[:, None]

    count = max(len(estimates), len(target))
    return by_blocks(count, max(1000, stack.width if len(estimates) > 1 else 0), block)


def new_values(fit: LifetimeFit, levels: FloatArray) -> FloatArray:
    """The fitted log cumulative hazards v by which a new unit fails with these chances.

    It outlives v with the chance E[(1 + exp(v Z) / A(Z))**-m].
    """
    conditional = _Conditional.of(fit.likelihood, likelihood_params(fit), 10.0)
    m, nodes, (mass,), (log_exposure,) = conditional

    def excess(x: float, level: float) -> float:
        hazard = m * np.logaddexp(0.0, np.sinh(x) * np.exp(nodes) - log_exposure)
        return float(mass @ -np.expm1(-hazard) - level)

    return np.sinh([optimize.brentq(excess, -50, 50, args=(level,)) for level in levels])

"""Exact bounds for complete normal and lognormal samples, and for their regressions.

Let m be a linear form of the coefficients, whose estimate has the variance v sigma**2, and let
W = s / sigma, with W**2 a chi-square over its degrees of freedom. For the quantile m + z sigma,

    P(it lies below the estimate of m, plus t s sqrt(v)) = E[Phi(t W - z / sqrt(v))],

which is the noncentral t distribution. Bounds on quantiles solve this for t, and bounds on
probabilities for z. The integral is over log W by the trapezoid rule, which keeps its digits at
noncentralities where the usual series fail.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.data.scheme import uncensored, whole_counts
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.families.normal import Gaussian, Normal
from smweibull.inference.fit import Fit
from smweibull.inference.information import model_covariance
from smweibull.inference.intervals.requirements import NEEDS_NONROBUST, not_exact
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.resampling.replicates import by_blocks
from smweibull.inference.student import Test, t_quantile
from smweibull.inference.targets import Quantity, Target
from smweibull.numerics.arrays import FloatArray, Rows
from smweibull.numerics.roots import checked_bounds, solve_increasing

_LINEAR = ("location", "other", "linear")
_AT_TIMES = ("sf", "cdf", "cumhazard")
_NEGLIGIBLE = 1e-15  # the share of W that is left out at each end
_MOST_NODES = 20_000


def applies(fit: Fit) -> bool:
    return isinstance(fit, LifetimeFit) and isinstance(fit.space.distribution, Gaussian)


def needs(fit: LifetimeFit, kind: Quantity) -> str | None:
    stack, space = fit.likelihood.stack, fit.space
    same_size = np.ptp(stack.total(stack.units)) == 0
    if not (uncensored(stack) and whole_counts(stack) and same_size):
        return "complete data, for this family" if stack.sampling is None else NEEDS_NONROBUST
    if not fit.is_nonrobust:
        return NEEDS_NONROBUST
    if not space.free_location or "exog_shape" in space.covariate_names:
        return f"an estimated location, and a {space.blocks[1].parameter.name} without covariates"
    is_linear = kind in _LINEAR or (kind == "mean" and space.distribution.whole_line)
    if not is_linear and kind not in ("quantile", *_AT_TIMES, "shape"):
        return not_exact(kind)
    return None


class _LeastSquares(NamedTuple):
    """The least squares estimates of N linear forms, in the symbols of the module's docstring."""

    params: FloatArray  # by maximum likelihood
    centre: FloatArray  # (N,): m
    s: FloatArray
    root_v: FloatArray
    degrees: float  # infinite if sigma is known
    inflation: float  # s over the likelihood's sigma

    @classmethod
    def of(cls, fit: LifetimeFit, target: Target) -> _LeastSquares:
        mle = fit if fit.by_likelihood else LifetimeFit.of(MaximumLikelihood(), fit.likelihood)
        space, stack, form = fit.space, fit.likelihood.stack, target.loadings[:, 0]
        units, degrees, inflation = stack.total(stack.units)[0], np.inf, 1.0
        if space.known_shape is None:
            degrees = units - len(space.free) + 1
            inflation = np.sqrt(units / degrees)
        sigma = np.exp(-mle.params[:, -1])
        error = np.sqrt(np.vecdot((form[:, None] @ model_covariance(mle))[:, 0], form))
        centre = np.vecdot(mle.params, form) + target.shift[:, 0]
        centre, s, root_v = np.broadcast_arrays(centre, sigma * inflation, error / sigma)
        return cls(mle.params, centre, s, root_v, degrees, inflation)


def _quadrature(degrees: float, sharpness: float) -> tuple[FloatArray, FloatArray]:
    """Values of W and their masses, for a function that changes in 1 / `sharpness` of log W."""
    if np.isinf(degrees):
        return np.ones(1), np.ones(1)
    half = degrees / 2
    ends = [f(half, _NEGLIGIBLE) / half for f in (special.gammaincinv, special.gammainccinv)]
    low, high = np.log(ends) / 2
    count = min((high - low) * (np.sqrt(2 * degrees) + sharpness + 4) / 0.5, _MOST_NODES)
    logs = np.linspace(low, high, int(count))
    return np.exp(logs), special.softmax(half * (2 * logs - np.expm1(2 * logs)))


def _solve(given: FloatArray, for_t: bool, degrees: float, level: float) -> FloatArray:
    """The t for each noncentrality, or the noncentrality for each t, with this chance below t."""
    ratio, mass = _quadrature(degrees, 2 * np.abs(given).max(initial=0.0, where=np.isfinite(given)))
    goal, width = special.ndtri(level), np.sqrt(1 + given**2 / (2 * degrees))
    multiplier = ratio if for_t else np.ones_like(ratio)

    def equation(x: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        known, move = given[rows, None], (width[rows] * np.sinh(x))[:, None]
        gap = known * (ratio - 1) + move * multiplier
        probit = special.ndtri(np.minimum(special.ndtr(gap) @ mass, 1.0))
        slope = np.exp((probit[:, None] ** 2 - gap**2) / 2) @ (mass * multiplier)
        return probit - goal, slope * width[rows] * np.cosh(x)

    # At the most nodes, a huge noncentrality makes the probit rise by a small step at each.
    roots = solve_increasing(equation, np.full(len(given), np.arcsinh(goal)), jump=0.05)
    move = width * np.sinh(checked_bounds(roots, given))
    return np.where(np.isinf(given), given, given + (move if for_t else -move))


def _solve_many(given: FloatArray, for_t: bool, degrees: float, level: float) -> FloatArray:
    # The samples of a study share their noncentrality, but for rounding.
    if for_t and np.allclose(given, given[0], rtol=1e-9, atol=0):
        return _solve(given[:1], for_t, degrees, level).repeat(len(given))
    return by_blocks(len(given), 1000, lambda rows: _solve(given[rows], for_t, degrees, level))


def bounds(fit: LifetimeFit, target: Target, levels: FloatArray) -> FloatArray:
    params, centre, s, root_v, degrees, inflation = _LeastSquares.of(fit, target)
    if target.kind == "shape":
        chi_square = 2 * special.gammaincinv(degrees / 2, levels)
        return params[:, -1:] + np.log(chi_square / degrees) / 2 - np.log(inflation)
    # Held coefficients can leave a form without an error of its own, and sigma with all of it.
    root_v, standard = np.maximum(root_v, 1e-12), Normal()
    if target.kind in _AT_TIMES:
        t = standard.standard_quantile(target(params), []) / inflation / root_v
        z = [_solve_many(t, False, degrees, 1 - level) * root_v for level in levels]
        return standard.w(np.column_stack(z), [0.0, 0.0])
    score = special.ndtri(target.at[:, 0]) if target.kind == "quantile" else 0.0
    factors = [_solve_many(score / root_v, True, degrees, level) * root_v for level in levels]
    return centre[:, None] + s[:, None] * np.column_stack(factors)


def t_test(fit: LifetimeFit, target: Target) -> Test:
    _, centre, s, root_v, degrees, _ = _LeastSquares.of(fit, target)
    return Test.of((centre / (s * root_v)).item(), degrees)


def new_values(fit: LifetimeFit, target: Target, levels: FloatArray) -> FloatArray:
    """The quantiles of one more observation around each linear form."""
    _, centre, s, root_v, degrees, _ = _LeastSquares.of(fit, target)
    return centre[:, None] + np.outer(s * np.hypot(1, root_v), t_quantile(degrees, levels))


def noncentral_t(noncentrality: float, degrees: float, level: float) -> float:
    return _solve(np.array([noncentrality]), True, degrees, level).item()

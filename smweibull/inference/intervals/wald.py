"""The covariance of any fit, and Wald's bounds from it by the delta method."""

from __future__ import annotations

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.information import likelihood_covariance
from smweibull.inference.intervals import bootstrap, simulated
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import replicates
from smweibull.inference.student import Test, t_quantile
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray


def has_pivots(fit: Fit) -> bool:
    """Whether another estimator's errors come from simulated pivots, and not the bootstrap."""
    return not fit.uses_m_out_of_n and simulated.needs(fit) is None


def covariance(fit: Fit) -> FloatArray:
    """The covariance of the internal parameters, (B, P, P)."""

    def compute() -> FloatArray:
        if (known := fit.known_covariance()) is not None:
            return known
        if fit.by_likelihood:
            return likelihood_covariance(fit)
        if not fit.found.any():
            return np.full((*fit.params.shape, fit.space.size), np.nan)
        if fit.parts:
            return fit.by_parts(covariance)
        return (simulated if has_pivots(fit) else bootstrap).covariance(fit)

    return fit.cached("covariance", compute)


def standard_error(fit: Fit, target: Target) -> FloatArray:
    """The standard error on the natural scale: by the delta method, or from a posterior."""
    return fit.standard_error(target, covariance(fit))


def needs_resamples(fit: Fit) -> bool:
    """Whether `covariance` takes a bootstrap of each sample."""
    if fit.parts:
        return any(needs_resamples(part) for part, _ in fit.parts)
    return not fit.by_likelihood and not has_pivots(fit)


def draws_behind(fit: Fit) -> int:
    """The number of simulated fits in `covariance`, the least of any part's; 0 for none."""
    if fit.by_likelihood:
        return 0
    if fit.parts:
        return min(filter(None, (draws_behind(part) for part, _ in fit.parts)))
    if has_pivots(fit):
        return simulated.size(fit, Draws())[0]
    return int(replicates(fit, Draws()).found.sum())


def wald_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    error = target.standard_error(fit.params, covariance(fit))
    value = target(fit.params)
    return value[:, None] + error[:, None] * t_quantile(fit.covariance_type.degrees, levels)


def wald_test(fit: Fit, target: Target, draws: Draws) -> Test:
    z = target(fit.params) / target.standard_error(fit.params, covariance(fit))
    return Test.of(z.item(), fit.covariance_type.degrees)


def linear_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    """Wald's bounds on the natural scale, which may lie outside the quantity's range."""
    value, error = target.estimate_and_error(fit.params, covariance(fit))
    return value[:, None] + error[:, None] * t_quantile(fit.covariance_type.degrees, levels)

"""Bounds from a known shape, with any number of failures (Nelson 1985, J. Quality Technology 17).

With the exposure T = sum t**shape and r failures, 2 T / scale**shape is chi-square on 2r degrees of
freedom if the test stopped at a failure. If it stopped at a time, a lower bound takes 2r + 2.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import special

from smweibull.families.weibull import WeibullFamily
from smweibull.inference.fit import Fit
from smweibull.inference.intervals.exact import MONOTONE
from smweibull.inference.intervals.requirements import NEEDS_NONROBUST
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Draws
from smweibull.inference.targets import Quantity, Target
from smweibull.numerics.arrays import BoolArray, FloatArray


class WeibayesFit(LifetimeFit):
    """A fit with a known shape whose bounds are these by default. It may have no failures."""

    @classmethod
    def from_fit(cls, fit: LifetimeFit) -> WeibayesFit:
        fields = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)}
        fields["intervals"] = "weibayes"
        return cls(**fields)

    @property
    def own_method(self) -> str:
        return "weibayes"

    def unmet_need(self, method: str) -> str | None:
        return None if method == "weibayes" or self.found.any() else "a failure"


def needs(fit: Fit, kind: Quantity) -> str | None:
    if not (isinstance(fit, LifetimeFit) and isinstance(fit.space.distribution, WeibullFamily)):
        return "one population of the Weibull or the exponential family"
    if fit.space.known_shape is None or not fit.space.free_location:
        return "a fixed shape, and a scale to estimate"
    if not fit.is_nonrobust:
        return NEEDS_NONROBUST
    if kind not in MONOTONE or not fit.likelihood.stack.has_only("counts", "entry"):
        return "exact times of failure and suspension, without covariates"
    return None


def log_exposure(fit: LifetimeFit, shape: float | None = None) -> FloatArray:
    """log T for each sample, at the fit's shape or another."""
    stack, k = fit.likelihood.stack, shape or np.exp(fit.space.held[1])
    logs = k * np.log(stack.time)
    if stack.entry is not None:
        logs = logs + np.log1p(-((np.maximum(stack.entry, 0.0) / stack.time) ** k))
    return np.asarray(special.logsumexp(logs + np.log(stack.weighted(stack.units)), axis=1))


def half_degrees(fit: LifetimeFit) -> tuple[FloatArray, FloatArray]:
    """Half the degrees of freedom for a lower bound on the scale, and for an upper one."""
    failures = fit.likelihood.stack.total(fit.likelihood.stack.failed)
    return failures + (fit.design is None), failures


def with_exposure(fit: LifetimeFit, hazards: FloatArray) -> FloatArray:
    """The parameters (B, L, 2) at which all units' cumulative hazards add to each of these."""
    log_shape = fit.space.held[1]
    location = (log_exposure(fit)[:, None] - np.log(hazards)) * np.exp(-log_shape)
    return np.stack(np.broadcast_arrays(location, log_shape), axis=-1)


def at_levels(fit: LifetimeFit, levels: FloatArray, low: BoolArray | bool = True) -> FloatArray:
    """The parameters (B, L, 2) whose scale the truth is below with each level of confidence."""
    lower, upper = (half[:, None] for half in half_degrees(fit))
    half = np.where(low, lower, upper)
    gammas = np.where(half > 0, special.gammainccinv(half, levels), 0.0)
    return with_exposure(fit, gammas)


def weibayes_bounds(
    fit: Fit, target: Target, levels: FloatArray, draws: Draws, low: BoolArray | None = None
) -> FloatArray:
    """The bounds at these levels. `low` marks the lower ones, as a level of 0.5 cannot."""
    assert isinstance(fit, LifetimeFit)
    low = levels < 0.5 if low is None else low
    # The last two levels only show whether the target rises with the scale.
    all_levels = np.concatenate([levels, 1 - levels, [0.01, 0.4]])
    ends = at_levels(fit, all_levels, np.concatenate([low, ~low, [True, True]]))
    values = target.of_draws(np.where(np.isinf(ends), 0.0, ends))
    rising, size = values[:, -1:] >= values[:, -2:-1], len(levels)
    # Without failures, nothing shows that units fail at all.
    unbounded = np.isinf(ends[..., 0]) & np.isfinite(values[:, -1:])
    values = np.where(unbounded, np.where(rising, np.inf, -np.inf), values)
    return np.where(rising, values[:, :size], values[:, size:-2])

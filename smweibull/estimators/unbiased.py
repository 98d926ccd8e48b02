"""Maximum likelihood, with the bias of its shape removed (Thoman, Bain and Antle 1969)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from smweibull.designs.base import draw_stack, width_of
from smweibull.designs.censoring import Progressive
from smweibull.designs.distribution import TrueDistribution
from smweibull.estimators.base import Estimator, exact_design_need, weibull_need
from smweibull.estimators.points import Points
from smweibull.families.log_weibull import LogWeibull
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates
from smweibull.likelihood.weibull import below_largest, location_given_shape, profile_fit
from smweibull.numerics.arrays import FloatArray, blocks

_SEED = 1969


@lru_cache(maxsize=1024)
def mean_shape(design: Progressive) -> float:
    """The mean maximum likelihood shape, where the true one is 1."""
    width = width_of(design)
    if width < 3:
        return np.nan  # the mean is infinite
    rng, shapes = np.random.default_rng(_SEED), []
    standard = TrueDistribution(None, LogWeibull(), np.zeros(2))
    for block in blocks(max(100, 2_000_000 // width), width):
        stack = draw_stack(design, standard, block.stop - block.start, rng)
        shapes.append(np.exp(profile_fit(stack.time, stack.failed, stack.units, None, True)[:, 1]))
    return float(np.concatenate(shapes).mean())


def _bias_factors(points: Points) -> FloatArray:
    """`mean_shape` for each sample, whose scheme is read from the units at risk."""
    risk = np.where(points.valid > 0, points.at_risk, 0.0)
    schemes, which = np.unique(risk, axis=0, return_inverse=True)
    factors = [
        mean_shape(Progressive((-np.diff(g[g > 0], append=0) - 1).tolist())) if g.any() else np.nan
        for g in schemes
    ]
    return np.array(factors)[which.ravel()]


@dataclass(frozen=True)
class Unbiased(Estimator, kind="mle-unbiased"):
    """The shape is divided by its simulated mean under the design, and the scale is refitted."""

    @property
    def label(self) -> str:
        return "bias-corrected MLE"

    @property
    def _needs_scheme(self) -> bool:
        return True

    def _needs(self, likelihood: LifetimeLikelihood) -> str | None:
        return weibull_need(likelihood) or exact_design_need(likelihood)

    def _fewest_failures(self, likelihood: LifetimeLikelihood) -> str:
        return "three failures, at two or more times"

    def _solve(self, likelihood: LifetimeLikelihood) -> Estimates:
        y, failures, units = likelihood.log_times
        shape, ordered = likelihood.space.known_shape, likelihood.stack.ordered
        params = profile_fit(y, failures, units, shape, ordered)
        if shape is None:
            params[:, 1] -= np.log(_bias_factors(Points.of(likelihood.stack)))
            y, largest = below_largest(y, units, ordered)
            count = failures.sum(axis=1)
            params[:, 0] = largest + location_given_shape(y, units, np.exp(params[:, 1]), count)
        return Estimates.where_finite(params)

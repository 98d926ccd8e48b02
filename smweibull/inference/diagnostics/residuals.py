"""Residuals of a censored sample."""

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray


def cox_snell(stack: Stack, space: Parametrization, params: FloatArray) -> FloatArray:
    """The hazard that each unit accumulated while watched: its mean, if it failed unseen."""
    family, etas = space.distribution, space.etas_of(params, stack)
    hazard = -family.logsf(stack.time, etas)
    if stack.ranked:
        above, below = stack.mates
        return -np.log(special.betainc(above + 1, below + 1, np.exp(-hazard)))[0]
    if stack.below is not None:
        hazard = np.where(stack.below > 0, _mean_below(hazard), hazard)
    if stack.between is not None and stack.upper is not None:
        span = -family.logsf(stack.upper, etas) - hazard
        hazard = np.where(stack.between > 0, hazard + _mean_below(span), hazard)
    if stack.entry is not None:
        hazard = hazard + np.where(np.isfinite(stack.entry), family.logsf(stack.entry, etas), 0.0)
    return hazard[0]


def _mean_below(limit: FloatArray) -> FloatArray:
    """E[X | X < limit] of a standard exponential."""
    return np.where(limit < 1e-6, limit / 2, 1 - 1 / special.exprel(limit))


def deviance(ended: FloatArray, hazard: FloatArray) -> FloatArray:
    martingale = ended - hazard
    return np.sign(martingale) * np.sqrt(
        -2 * np.minimum(martingale + special.xlogy(ended, hazard), 0)
    )

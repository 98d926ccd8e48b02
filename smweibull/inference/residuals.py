"""Residuals of a censored sample."""

import numpy as np
from scipy import special

from smweibull.data.batch import Batch
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray


def cox_snell(batch: Batch, space: Parametrization, params: FloatArray) -> FloatArray:
    """The hazard that each unit accumulated while watched: its mean, if it failed unseen."""
    family, etas = space.family, space.etas_of(params, batch)
    hazard = -family.logsf(batch.time, etas)
    if batch.ranked:
        rank = 1 + batch.mates_below
        return -np.log(special.betainc(batch.above + 1, rank, np.exp(-hazard)))[0]
    if batch.below is not None:
        hazard = np.where(batch.below > 0, _mean_below(hazard), hazard)
    if batch.between is not None:
        span = -family.logsf(batch.upper, etas) - hazard
        hazard = np.where(batch.between > 0, hazard + _mean_below(span), hazard)
    if batch.entry is not None:
        hazard = hazard + np.where(np.isfinite(batch.entry), family.logsf(batch.entry, etas), 0.0)
    return hazard[0]


def _mean_below(limit: FloatArray) -> FloatArray:
    """E[X | X < limit] of a standard exponential."""
    return np.where(limit < 1e-6, limit / 2, 1 - 1 / special.exprel(limit))


def deviance(ended: FloatArray, hazard: FloatArray) -> FloatArray:
    martingale = ended - hazard
    return np.sign(martingale) * np.sqrt(
        -2 * np.minimum(martingale + special.xlogy(ended, hazard), 0)
    )

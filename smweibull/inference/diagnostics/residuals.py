"""Cox-Snell (1968) residuals, which are standard exponentials if the model holds."""

from dataclasses import replace

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray


def hazard_ends(
    stack: Stack, space: Parametrization, params: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The cumulative hazard (B, n) at `stack.ends`, given a unit's truncation or its rank.

    That of an episode includes the unit's earlier ones.
    """
    family, etas = space.distribution, space.etas_of(params, stack)

    def cumhazard(time: FloatArray) -> FloatArray:
        return np.where(np.isfinite(time), -family.logsf(time, etas), np.maximum(time, 0.0))

    entered = 0.0 if stack.entry is None else cumhazard(stack.entry)

    def conditional(time: FloatArray) -> FloatArray:
        hazard = np.maximum(cumhazard(time) - entered, 0.0)
        if stack.ranked:
            above, below = stack.mates
            return -np.log(special.betainc(above + 1, below + 1, np.exp(-hazard)))
        # A failure at zero, or on the last day of the records, is extreme but not infinitely so.
        half_a_unit = 0.5 / stack.total(stack.units)[:, None]
        hazard = np.where((stack.failed > 0) & (time == 0) & (hazard == 0), half_a_unit, hazard)
        if stack.right_truncation is None:
            return hazard
        limit = stack.right_truncation
        chance = np.minimum(np.expm1(-hazard) / np.expm1(entered - cumhazard(limit)), 1.0)
        chance = np.where((stack.failed > 0) & (time >= limit), 1 - half_a_unit, chance)
        return np.where(np.isfinite(limit), -np.log1p(-chance), hazard)

    lower, upper = map(conditional, stack.ends)
    earlier = 0.0 if stack.unit is None else stack.in_earlier_episodes(lower)
    return lower + earlier, upper + earlier


def cox_snell(stack: Stack, space: Parametrization, params: FloatArray) -> FloatArray:
    """Each unit's cumulative hazard while observed; its mean, for a failure in an interval."""
    lower, upper = hazard_ends(stack, space, params)
    hazard = np.where(stack.ended > stack.failed, lower + _mean_below(upper - lower), lower)
    return hazard[~stack.continued]


def as_exponentials(stack: Stack, space: Parametrization, params: FloatArray) -> Stack:
    """One sample with its cumulative hazards as times, and no truncation, ranks or covariates."""
    lower, upper = (
        np.maximum(ends[:, ~stack.continued[0]], 1e-300)
        for ends in hazard_ends(stack, space, params)
    )
    stack = stack.whole_lives()
    time = lower if stack.left_censored is None else np.where(stack.left_censored > 0, upper, lower)
    return replace(
        stack.pooled(),
        time=time,
        upper=None if stack.upper is None else upper,
        entry=None,
        right_truncation=None,
        resolution=None,
        mates_above=None,
        mates_below=None,
    )


def _mean_below(limit: FloatArray) -> FloatArray:
    """E[X | X < limit] of a standard exponential."""
    return np.where(limit < 1e-6, limit / 2, 1 - 1 / special.exprel(limit))


def deviance(ended: FloatArray, hazard: FloatArray) -> FloatArray:
    martingale = ended - hazard
    return np.sign(martingale) * np.sqrt(
        -2 * np.minimum(martingale + special.xlogy(ended, hazard), 0)
    )

"""Whether a fit misses its data by so much that no simulation is needed to say so.

Each unit's time is turned into the fitted chance of failing by then, given its covariates and its
truncation. If the model holds, those are uniform. The 95% bands below make no allowance for the
estimates, which bring the fit closer, so a sound fit almost never leaves them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.estimators.points import product_limit
from smweibull.inference.diagnostics.residuals import hazard_ends
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.numerics.arrays import FloatArray

# At some points: the fraction failed by the fit and by the data, and Kolmogorov's distance.
Gaps = tuple[FloatArray, FloatArray, FloatArray]


def _product_limit_gaps(stack: Stack, chance: FloatArray) -> Gaps:
    """The gaps in Hall and Wellner's (1980) band, which for complete data is Kolmogorov's."""
    fitted, row = np.unique(chance, return_inverse=True)
    failures, units = (np.bincount(row, stack.weighted(a)[0]) for a in (stack.failed, stack.units))
    at_risk, steps = np.cumsum(units[::-1])[::-1], failures > 0
    n, at_risk, failures, fitted = at_risk[0], at_risk[steps], failures[steps], fitted[steps]
    after = product_limit(np.minimum(failures / at_risk, 1.0)[None])[0]
    before = np.append(0.0, after[:-1])
    greenwood = np.append(0.0, np.cumsum(failures / (at_risk * (at_risk - failures)))[:-1])
    greenwood += np.minimum(failures, 1.0) / at_risk**2  # the step's own error, if few are left
    # Ties were rounded, so the fit may pass anywhere through their step, but for one unit's part.
    unit_step = (after - before) / np.maximum(failures, 1.0)
    is_low = fitted < (before + after) / 2
    observed = np.where(is_low, before + unit_step, after - unit_step)
    gap = np.where(is_low, observed - fitted, fitted - observed)
    return fitted, observed, gap / ((1 - before) * (1 + n * greenwood))


def _interval_gaps(stack: Stack, lower: FloatArray, upper: FloatArray) -> Gaps:
    """The gaps to the fewest and the most units that can have failed, which is conservative."""
    ended, running = (stack.weighted(a)[0] for a in (stack.ended, stack.right_censored))
    shares = np.append(ended, running) / (ended.sum() + running.sum())
    fitted = np.unique([lower, upper])

    def share(ends: FloatArray) -> FloatArray:
        order = np.argsort(ends)
        cumulative = np.append(0.0, np.cumsum(shares[order]))
        return cumulative[np.searchsorted(ends[order], fitted, "right")]

    # A failure at a point may have been rounded to it, so is sure only just after it.
    sure = np.where(upper > lower, upper, np.nextafter(upper, 2))
    possible = np.where(upper > lower, np.nextafter(lower, 2), lower)
    fewest = share(np.append(sure, np.full(len(sure), np.inf)))
    observed = np.clip(fitted, fewest, share(np.tile(possible, 2)))
    return fitted, observed, np.abs(observed - fitted)


def significant_misfit(fit: LifetimeFit) -> tuple[float, float] | None:
    """The fractions failed by the fit and by the data, where they differ most, if significantly."""
    stack = fit.likelihood.stack.by_unit()[0]
    lower, upper = (-np.expm1(-ends[0]) for ends in hazard_ends(stack, fit.space, fit.params))
    stack = stack.last_episodes()
    if stack.sampling is not None:  # Kish's effective number of units
        share = stack.total(stack.units) / stack.total(stack.units * stack.sampling)
        stack = replace(stack, weight=stack.weighted(share[:, None]), sampling=None)
    if stack.left_censored is None and stack.interval_censored is None:
        fitted, observed, distance = _product_limit_gaps(stack, lower)
    else:
        upper = np.where(stack.ended[0] > 0, upper, lower)
        fitted, observed, distance = _interval_gaps(stack, lower, upper)
    worst, root = distance.argmax(), np.sqrt(stack.total(stack.units)[0])
    # With Stephens's (1970) allowance for a small sample.
    if special.kolmogorov(distance[worst] * (root + 0.12 + 0.11 / root)) < 0.05:
        return float(fitted[worst]), float(observed[worst])
    return None

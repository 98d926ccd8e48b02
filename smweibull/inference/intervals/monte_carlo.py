"""The standard error that simulation adds to a bound."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from smweibull.inference.fit import Fit
from smweibull.inference.intervals import bootstrap, resampled_root, wald
from smweibull.inference.intervals.table import interval, simulation_size
from smweibull.inference.request import DEFAULT_SEED, Confidence, Draws, question
from smweibull.inference.resampling.replicates import replicates
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray

_REDRAWS = 30  # these give an error to within a seventh of itself


def monte_carlo_error(
    fit: Fit, target: Target, method: str, confidence: Confidence, draws: Draws
) -> tuple[FloatArray, FloatArray]:
    """The errors of the lower and of the upper ends, which are 0 where nothing is simulated."""
    draws = replace(draws, interactive=False)  # the bounds themselves have given any warnings
    if (stored := draws.recalled(fit, question(target, method, confidence, "error"))) is not None:
        return stored[0], stored[1]
    if method == "rstar" and resampled_root.was_drawn(fit, draws):
        down, up = (
            np.array(
                interval(fit, target, method, confidence, replace(draws, level_shift=level_shift))
            )
            for level_shift in (-1, 1)
        )
        lower, upper = np.where(down == up, 0.0, np.abs(up - down) / 2)
        return lower, upper
    if count := simulation_size(fit, target, method, draws)[0]:
        if method == "bca":
            return _by_redrawing(fit, target, confidence, draws)
        # A quantile's level is known to a binomial error.
        tail = confidence.tail
        return _by_level(fit, target, method, confidence, draws, np.sqrt(tail * (1 - tail) / count))
    if method.startswith("wald") and fit.found.any() and (count := wald.draws_behind(fit)):
        # A simulated standard error is known to 1 / sqrt(2 count) of itself, as if z were.
        z = -special.ndtri(confidence.tail)
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        error = abs(z) * density / np.sqrt(2 * count)
        return _by_level(fit, target, method, confidence, draws, error)
    return np.zeros(len(target)), np.zeros(len(target))


def _by_level(
    fit: Fit, target: Target, method: str, confidence: Confidence, draws: Draws, error: float
) -> tuple[FloatArray, FloatArray]:
    """How far each end moves with an `error` in its tail's probability."""
    tail, sides = confidence.tail, confidence.alpha / confidence.tail
    step = min(error, tail / 2, (1 / sides - tail) / 2)
    wide, narrow = (
        np.array(interval(fit, target, method, replace(confidence, alpha=sides * level), draws))
        for level in (tail - step, tail + step)
    )
    lower, upper = np.where(wide == narrow, 0.0, np.abs(wide - narrow) * error / (2 * step))
    return lower, upper


def _by_redrawing(
    fit: Fit, target: Target, confidence: Confidence, draws: Draws
) -> tuple[FloatArray, FloatArray]:
    """The errors of BCa bounds by a bootstrap of the replicates, as BCa's levels vary too."""
    drawn, rng, ends = replicates(fit, draws), np.random.default_rng(DEFAULT_SEED), []
    for rows in rng.integers(len(drawn.params), size=(_REDRAWS, len(drawn.params))):
        resample = drawn._replace(params=drawn.params[rows], cov=drawn.cov[rows])
        bounds = partial(bootstrap.bounds_from, "bca", fit, resample, target)
        ends.append(confidence.interval(target.link, bounds))
    all_ends = np.array(ends)
    is_constant = (all_ends == all_ends[0]).all(axis=0)
    lower, upper = np.where(is_constant, 0.0, all_ends.std(axis=0, ddof=1))
    return lower, upper

"""Tests of fit, with p-values from a parametric bootstrap that is rounded as the data were."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smweibull.data.rounding import RoundingGrid, inferred_rounding
from smweibull.data.stack import Stack
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.inference.diagnostics.distances import distances_for
from smweibull.inference.diagnostics.histogram import binned_for, rounding_grid
from smweibull.inference.fit import Resampler
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Draws
from smweibull.inference.resampling.parametric import from_model
from smweibull.inference.resampling.replicates import refits
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.newton import Status

NAMES = ("ks", "ad", "cvm", "chi2", "r2")
_SIGN_OF_MISFIT = np.array([1, 1, 1, 1, -1])
_CRAMER = NAMES.index("cvm")


class Goodness(NamedTuple):
    statistics: FloatArray
    pvalues: FloatArray
    failed: int  # resamples without an estimate
    resolution: float | None  # the finest step of rounding; NaN if each row has its own
    figures: int | None  # the number of significant figures, if the rounding was to those


def _check_testable(fit: LifetimeFit) -> None:
    if fit.covariance_type.clusters is not None:
        raise DataError(
            "Goodness of fit needs independent units, and would ignore the clusters. Look at the "
            "residuals, or test one unit from each cluster."
        )
    if fit.likelihood.stack.sampling is not None:
        raise DataError(
            "Goodness of fit needs a simple random sample, as it cannot repeat the sampling behind "
            "the weights. Look at the plots, which allow for them."
        )
    if not fit.resamplable:
        raise DataError("Goodness of fit needs whole numbers as freq_weights, as it draws units.")


def _with_rounding(fit: LifetimeFit, resampler: Resampler, rounding: RoundingGrid) -> Resampler:
    stack = fit.likelihood.stack
    # Where the data have no zero, none could be written down.
    least = min(stack.time[stack.failed > 0].min(), rounding.above(np.zeros(1)).item())
    if fit.space.distribution.whole_line:
        least = -np.inf

    def draw(count: int, rng: np.random.Generator) -> Stack:
        return rounding.record(resampler.draw(count, rng), least).merged()

    return resampler._replace(draw=draw)


def _distance_from_ties(stack: Stack) -> float:
    """The least Cramér-von Mises distance that the first sample's tied failures allow."""
    codes = np.unique(stack.time[0], return_inverse=True)[1]
    tied = np.bincount(codes, stack.failed[0] * stack.counts[0])
    return np.sum(tied**3) / (12 * stack.total(stack.units)[0] ** 2)


def _saturated(fit: LifetimeFit) -> bool:
    """Whether the data show the fraction failed at no more ages than there are parameters."""
    stack = fit.likelihood.stack
    ages = int(np.isfinite(np.unique(stack.ends)).sum())
    return stack.one_population and not stack.failed.any() and ages <= len(fit.space.free)


def _warn_of_a_coarser_step(stack: Stack) -> None:
    """Warn if ties show a coarser step than was given, as whole knots written in m/s do."""
    given = stack.common_resolution
    if given is None or (shown := inferred_rounding(stack.as_recorded())) is None:
        return
    if shown.step > 1.5 * given:
        warn(
            f"The values lie {shown.step:.4g} apart, though their resolution is given as "
            f"{given:g}, and that alone can make the p-values small. Give the step in which they "
            "were first recorded.",
            DiagnosticWarning,
        )


def _warn_if_misleading(
    fit: LifetimeFit, distance: float, pvalue: float, simulated_from_ties: float
) -> None:
    """Warn if rounding, or too few intervals, explain the result of the Cramér-von Mises test."""
    stack = fit.likelihood.stack
    unexplained = _distance_from_ties(stack) - simulated_from_ties
    if stack.one_population and pvalue < 0.1 and 4 * unexplained > distance:
        warn(
            "The data have more ties than rounding to one step explains, and those alone make the "
            "p-values small. If values were rounded unevenly, give each row's step as resolution=.",
            DiagnosticWarning,
        )
    elif pvalue < 0.1:
        _warn_of_a_coarser_step(stack)
    elif _saturated(fit):
        warn(
            "The fit passes through all that these few intervals show, as any family with that "
            "many parameters would. So the test can find no fault, and is no evidence for it.",
            DiagnosticWarning,
        )


def bootstrap_tests(fit: LifetimeFit, bins: ArrayLike | None, draws: Draws) -> Goodness:
    """One sample's statistics, with their p-values."""
    _check_testable(fit)
    stack, resampler = fit.likelihood.stack, from_model(fit.likelihood, fit.params, fit.design)
    step, rounding = stack.common_resolution, rounding_grid(stack)
    if step is None and rounding is not None:
        step, resampler = rounding.step, _with_rounding(fit, resampler, rounding)
    distances, binned = distances_for(fit.likelihood), binned_for(fit, bins, rounding)
    observed, count = np.hstack([distances(fit), binned(fit)])[0], draws.n_resamples or 999
    as_bad, usable, from_ties = np.zeros(len(NAMES)), 0, []
    for refit in refits(fit.refit, [resampler], count, draws.generator()):
        # A fit at a boundary is what a user would be given for such data, so it counts.
        values = np.hstack([distances(refit), binned(refit)])[refit.status != Status.NO_ESTIMATE]
        as_bad += (values * _SIGN_OF_MISFIT >= observed * _SIGN_OF_MISFIT - 1e-9).sum(axis=0)
        usable += len(values)
        from_ties.append(_distance_from_ties(refit.likelihood.stack))
    pvalues = np.where(np.isnan(observed), np.nan, (1 + as_bad) / (1 + usable))
    _warn_if_misleading(fit, observed[_CRAMER], pvalues[_CRAMER], max(from_ties))
    return Goodness(observed, pvalues, count - usable, step, rounding and rounding.figures)

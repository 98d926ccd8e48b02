"""Goodness of fit, calibrated by refitting.

Under censoring, the empirical CDF is the Kaplan-Meier estimate, and distances are measured as far
as the last observation. For complete data these are the usual statistics.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from smweibull.data.scheme import uncensored
from smweibull.errors import DataError, whole_number
from smweibull.estimators.needs import right_censoring
from smweibull.estimators.points import Points, product_limit
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import refits
from smweibull.inference.single import SingleFit
from smweibull.numerics.arrays import FloatArray, row_sums
from smweibull.numerics.newton import Status
from smweibull.numerics.special import w_from_cdf

NAMES = ("ks", "ad", "cvm", "chi2", "r2")


def distances(fit: SingleFit) -> FloatArray:
    """Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises for each sample, (B, 3)."""
    stack, family = fit.problem.stack, fit.space.distribution
    points, etas = Points.of(stack), list(fit.params.T[:, :, None])
    last = np.where(stack.weighted(stack.units) > 0, stack.time, -np.inf).max(axis=1, keepdims=True)
    time = np.hstack([points.time, last])
    # The empirical CDF on each stretch between failures, and the fitted one at the stretches' ends.
    level = np.pad(product_limit(1 / points.at_risk), ((0, 0), (1, 0)))
    log_f = np.pad(family.logcdf(time, etas), ((0, 0), (1, 0)), constant_values=-np.inf)
    log_s = np.pad(family.logsf(time, etas), ((0, 0), (1, 0)))
    exhausted = level[:, -1] == 1
    log_f[:, -1] = np.where(exhausted, 0.0, log_f[:, -1])
    log_s[:, -1] = np.where(exhausted, -np.inf, log_s[:, -1])
    u = np.exp(log_f)
    start, end, n = u[:, :-1] - level, u[:, 1:] - level, points.units[:, 0]
    rising = np.where(level > 0, level**2 * np.diff(log_f, axis=1), 0.0)
    falling = np.where(level < 1, (1 - level) ** 2 * np.diff(log_s, axis=1), 0.0)
    anderson = n * (row_sums(rising - falling) - u[:, -1])
    anderson[np.isnan(anderson) & ~np.isnan(u[:, 1])] = np.inf  # a failure where none can be
    kolmogorov = np.maximum(np.abs(start), np.abs(end)).max(axis=1)
    return np.column_stack([kolmogorov, anderson, n * row_sums(end**3 - start**3) / 3])


def _counts(time: FloatArray, edges: FloatArray) -> FloatArray:
    """Of each sample between its edges, with the last bin closed as in np.histogram."""
    below = [np.count_nonzero(time < edge[:, None], axis=1) for edge in edges.T[:-1]]
    return np.diff(np.column_stack([*below, np.count_nonzero(time <= edges[:, -1:], axis=1)]))


def _binned(fit: SingleFit, time: FloatArray, bins: int | FloatArray) -> FloatArray:
    """Chi-square, and the R-squared of the density against the histogram, (B, 2).

    Given a count, chi-square's bins are equally likely under the fit, and the histogram's equally
    wide. Given edges, chi-square opens its outer bins.
    """
    family, etas, n = fit.space.distribution, list(fit.params[0]), time.shape[1]
    if isinstance(bins, int):
        edges = np.linspace(time[:, 0], time[:, -1], bins + 1, axis=1)
        cuts = family.quantile(w_from_cdf(np.arange(1, bins) / bins), etas)[None]
    else:
        edges = np.tile(bins, (len(time), 1))
        cuts = edges[:, 1:-1]
    counts = _counts(time, np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf)))
    survival = np.nan_to_num(np.exp(family.logsf(cuts, etas)), nan=1.0)  # 1 before time begins
    expected = n * np.abs(np.diff(survival, axis=1, prepend=1.0, append=0.0))
    chi2 = row_sums(np.where(counts == expected, 0.0, (counts - expected) ** 2 / expected))
    heights = _counts(time, edges) / (n * np.diff(edges, axis=1))
    density = np.nan_to_num(np.exp(family.logpdf((edges[:, 1:] + edges[:, :-1]) / 2, etas)))
    misfit = ((heights - density) ** 2).mean(axis=1)
    return np.column_stack([chi2, 1 - misfit / heights.var(axis=1)])


def _check_bins(bins: ArrayLike | None, units: float) -> int | FloatArray:
    if bins is None:
        return max(2, int(np.ceil(np.log2(units))) + 1)
    if np.ndim(bins) == 0:
        return whole_number("bins", bins, 2)
    edges = np.asarray(bins, dtype=float)
    if (
        edges.ndim != 1
        or len(edges) < 3
        or not (np.isfinite(edges).all() and (np.diff(edges) > 0).all())
    ):
        raise DataError("bins must be a count, or three or more finite edges in increasing order.")
    return edges


def calibrated(
    fit: SingleFit, bins: ArrayLike | None, draws: Draws
) -> tuple[FloatArray, FloatArray, int]:
    """One sample's statistics, their p-values, and how many resamples had no estimate."""
    stack = fit.problem.stack
    if (need := right_censoring(fit.problem)) is not None:
        raise DataError(
            f"Goodness of fit needs {need}. Compare families by AIC, or look at the residuals."
        )
    if fit.dependence.clusters is not None:
        raise DataError(
            "Goodness of fit needs independent units, and would ignore the clusters. Look at the "
            "residuals, or test one unit from each cluster."
        )
    complete, edges = uncensored(stack), _check_bins(bins, stack.total(stack.units)[0])

    def statistics(each: SingleFit) -> FloatArray:
        binned = np.full((len(each.params), 2), np.nan)
        if complete:
            time, family = Points.of(each.problem.stack).time, fit.space.distribution
            if each is not fit:
                # A histogram's look depends on the shape, so each resample is carried from its own
                # fit to the observed one. Otherwise the test of R-squared has half its size.
                time = family.quantile(family.w(time, each.params.T[:, :, None]), fit.params[0])
            binned = _binned(fit, time, edges)
        return np.hstack([distances(each), binned])

    observed, worse = statistics(fit)[0], np.array([1, 1, 1, 1, -1])
    count, as_bad, usable = draws.n_resamples or 999, np.zeros(5), 0
    for block in refits(fit.refit, fit.resamplers("parametric"), count, draws.generator()):
        # A fit at an edge is the limit that these data would be given, so it counts.
        values = statistics(block)[block.status != Status.NONE]
        as_bad += (values * worse >= observed * worse - 1e-9).sum(axis=0)
        usable += len(values)
    return (
        observed,
        np.where(np.isnan(observed), np.nan, (1 + as_bad) / (1 + usable)),
        count - usable,
    )

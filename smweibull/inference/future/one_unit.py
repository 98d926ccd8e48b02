"""Bounds on the life of one new unit.

The fitted distribution's quantiles (the plug-in bounds) cover too seldom, as they leave out its
error. Where no exact bound exists, their level is calibrated: it is the one at which the quantiles
of bootstrap refits cover as claimed (Beran 1990, Journal of the American Statistical
Association 85).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from smweibull.inference.data_free import DataFree
from smweibull.inference.future.fleet import RiskSet
from smweibull.inference.future.parameter_draws import AT_A_LIMIT, ParameterDraws, draw_parameters
from smweibull.inference.intervals import exact, gaussian, weibayes
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import prediction
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import by_blocks
from smweibull.numerics.arrays import BoolArray, FloatArray
from smweibull.numerics.special import cdf_from_w, w_from_cdf

_MOST_ROWS_TIMES_DRAWS, _FEWEST_DRAWS = 2 * 10**6, 200
_RESIDUAL = 1e-3  # as a share of the chance that a bound fails
_MOST_STEPS = 80


def _has_known_shape(fit: LifetimeFit) -> bool:
    return fit.space.known_shape is not None and not gaussian.applies(fit)


def is_exact(fit: LifetimeFit, units: RiskSet) -> bool:
    if isinstance(fit, DataFree) or exact.needs(fit, "quantile") is not None:
        return False
    return units.age is None or _has_known_shape(fit)


def _bisected(
    rising: Callable[[FloatArray], FloatArray], goal: float, count: int, limit: float, steps: int
) -> FloatArray:
    """Where, within `limit` of zero, each of `count` probabilities equals `goal`.

    It is infinite where that lies further out, and NaN where the residual does not become small.
    Each search takes at least `steps`, and goes on until its residual is small.
    """
    low, high = np.full(count, -limit), np.full(count, limit)
    tolerance, settled = _RESIDUAL * min(goal, 1 - goal), np.zeros(count, dtype=bool)
    for step in range(1, _MOST_STEPS + 1):
        residual = rising(middle := (low + high) / 2) - goal
        if step >= steps:
            above, below = (high == limit) & (residual < 0), (low == -limit) & (residual >= 0)
            settled = above | below | (np.abs(residual) <= tolerance)
            if (settled | np.isnan(residual)).all():
                break
        low = np.where(~settled & (residual < 0), middle, low)
        high = np.where(~settled & ~(residual < 0), middle, high)
    return np.select([above, below, settled], [np.inf, -np.inf, middle], np.nan)


def _mean_cdf(units: RiskSet, time: FloatArray, etas: list[FloatArray]) -> FloatArray:
    """The probability that each unit fails by `time`, averaged over the draws."""
    w = units.distribution.w(np.clip(time, -1e300, 1e300), etas)
    return cdf_from_w(w).mean(axis=0)


def _calibrated(units: RiskSet, params: FloatArray, refits: FloatArray, level: float) -> FloatArray:
    """The plug-in quantile, at the level where the refits' quantiles have the coverage `level`."""
    distribution, fitted, refitted = units.distribution, units.etas(params), units.etas(refits)

    def coverage(x: FloatArray) -> FloatArray:
        return _mean_cdf(units, distribution.quantile(np.sinh(x), refitted), fitted)

    w = np.sinh(_bisected(coverage, level, units.size, 6.5, 24))
    return distribution.quantile(w, fitted)[0]


def _predictive(units: RiskSet, params: FloatArray, level: float) -> FloatArray:
    """The quantile of the predictive distribution, which is the average over these draws."""
    etas, whole_line = units.etas(params), units.distribution.whole_line
    centre = np.median(etas[0], axis=0)
    spread = np.exp(-np.median(etas[1], axis=0)) if whole_line else 1.0

    def time(y: FloatArray) -> FloatArray:
        return centre + spread * np.sinh(y / 20) if whole_line else np.exp(y)

    return time(_bisected(lambda y: _mean_cdf(units, time(y), etas), level, units.size, 690, 36))


def _comes_from_limit(
    units: RiskSet, params: FloatArray, at_limit: BoolArray, bounds: FloatArray, level: float
) -> bool:
    """Whether the draws `at_limit` give over half of the chance that some bound fails."""
    if not at_limit.any():
        return False
    if not units.distribution.whole_line:
        bounds = np.maximum(bounds, 1e-300)
    failed = _mean_cdf(units, bounds, units.etas(params[at_limit]))
    beyond, tail = (failed, level) if level < 0.5 else (1 - failed, 1 - level)
    return bool((beyond * at_limit.mean() > tail / 2).any())


def _known_shape(
    fit: LifetimeFit, units: RiskSet, levels: FloatArray, low: BoolArray
) -> FloatArray:
    """Exact bounds: a unit's cumulative hazard at failure, over the test's, is a gamma ratio."""
    w = np.log(np.expm1(-np.log1p(-levels) / np.where(low, *weibayes.half_degrees(fit))))
    (params,) = weibayes.with_exposure(fit, np.ones(1))
    return units.distribution.quantile(w[:, None], units.etas(params)).T


def _exact(fit: LifetimeFit, units: RiskSet, levels: FloatArray) -> FloatArray:
    if gaussian.applies(fit):
        centre = prediction(fit.space, "linear", None, units.covariates, units.offset)
        return fit.space.distribution.time_link.inverse(gaussian.new_values(fit, centre, levels))
    etas = units.etas(exact.likelihood_params(fit))
    return units.distribution.quantile(exact.new_values(fit, levels)[:, None], etas).T


def _bound_from_draws(
    fit: LifetimeFit, units: RiskSet, drawn: ParameterDraws, level: float, low: bool, draws: Draws
) -> FloatArray:
    """The most cautious of the bounds that the sets of draws give."""
    (params, *other_sets), wider = drawn.each, np.minimum if low else np.maximum
    if drawn.at_limit is None:
        bound = _calibrated(units, fit.params, params, level)
        # Calibration is exact only where the censoring does not depend on the parameters.
        if fit.design is None:
            for mirrored in other_sets:
                bound = wider(bound, _predictive(units, mirrored, level))
        return bound
    # Where the likelihood has a long ridge, a predictive bound can lie inside the plug-in bound.
    bound = units.distribution.quantile(w_from_cdf(np.array(level)), units.etas(fit.params))[0]
    for one_set in drawn.each:
        bound = wider(bound, _predictive(units, one_set, level))
    if _comes_from_limit(units, params, drawn.at_limit, bound, level):
        draws.remark(AT_A_LIMIT)
    return bound


def quantiles(
    fit: LifetimeFit,
    failures: float,
    rows: RiskSet,
    method: str,
    levels: FloatArray,
    low: BoolArray,
    draws: Draws,
) -> FloatArray:
    """The times (n, L) by which a new unit of each row fails with the probabilities `levels`.

    `low` says which are lower bounds.
    """
    units, which = rows.distinct()
    if method == "plug-in" or not fit.space.free.size:
        times = units.distribution.quantile(w_from_cdf(levels)[:, None], units.etas(fit.params))
        return times.T[which]
    if method in ("exact", "weibayes"):
        if _has_known_shape(fit):
            return _known_shape(fit, units, levels, low)[which]
        return _exact(fit, units, levels)[which]
    count = draws.n_resamples or max(_FEWEST_DRAWS, _MOST_ROWS_TIMES_DRAWS // units.size)
    drawn = draw_parameters(fit, failures, method, draws).first(count)
    was_exact = isinstance(fit, DataFree) and "exact" in (fit.statistics.prediction_methods or ())
    if was_exact and rows.age is None:
        draws.remark(
            "Exact bounds need the data, which remove_data() has freed, so these are approximate."
        )
    params = drawn.each[0]

    def bounds(block: slice) -> FloatArray:
        part = units.part(np.arange(units.size)[block])
        if method == "posterior":
            return np.column_stack([_predictive(part, params, level) for level in levels])
        ends = zip(levels, low, strict=True)
        return np.column_stack([_bound_from_draws(fit, part, drawn, *end, draws) for end in ends])

    times = by_blocks(units.size, len(params), bounds)
    described = ~np.isnan(units.etas(params[:1])).any(axis=(0, 1))  # no covariate or age is missing
    if np.isnan(times[described]).any():
        draws.remark("The search for a prediction bound did not converge, so it is NaN.")
    return times[which]

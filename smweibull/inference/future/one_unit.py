"""Bounds on the life of one new unit.

The fitted distribution's own quantiles hold too seldom, as they leave out its error. Off the exact
designs, their level is calibrated: it is the one at which the quantiles of bootstrap refits hold as
often as is claimed (Beran 1990, Journal of the American Statistical Association 85).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from smweibull.inference.data_free import DataFree
from smweibull.inference.future.parameter_draws import AT_A_LIMIT, draw_parameters
from smweibull.inference.future.units import RiskSet
from smweibull.inference.intervals import exact, gaussian, weibayes
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import prediction
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import by_blocks
from smweibull.numerics.arrays import BoolArray, FloatArray
from smweibull.numerics.special import cdf_from_w, w_from_cdf

_BUDGET = 2 * 10**6  # rows times draws
_FEWEST = 200
_RESIDUAL = 1e-3  # as a share of the chance that a bound fails
_MOST_STEPS = 80


def is_exact(fit: LifetimeFit, units: RiskSet) -> bool:
    if isinstance(fit, DataFree) or exact.needs(fit, "quantile") is not None:
        return False
    return units.age is None or (fit.space.known_shape is not None and not gaussian.applies(fit))


def _bisected(
    rising: Callable[[FloatArray], FloatArray], goal: float, count: int, reach: float, steps: int
) -> FloatArray:
    """Where, within `reach` of zero, each of `count` probabilities meets `goal`.

    It is infinite where that lies further out, and NaN where the residual does not become small.
    A search goes on past `steps` only while its own residual is not.
    """
    low, high = np.full(count, -reach), np.full(count, reach)
    tolerance, settled = _RESIDUAL * min(goal, 1 - goal), np.zeros(count, dtype=bool)
    for step in range(1, _MOST_STEPS + 1):
        residual = rising(middle := (low + high) / 2) - goal
        if step >= steps:
            above, below = (high == reach) & (residual < 0), (low == -reach) & (residual >= 0)
            settled = above | below | (np.abs(residual) <= tolerance)
            if (settled | np.isnan(residual)).all():
                break
        low = np.where(~settled & (residual < 0), middle, low)
        high = np.where(~settled & ~(residual < 0), middle, high)
    return np.select([above, below, settled], [np.inf, -np.inf, middle], np.nan)


def _failed(units: RiskSet, time: FloatArray, etas: list[FloatArray]) -> FloatArray:
    w = units.distribution.w(np.clip(time, -1e300, 1e300), etas)
    return cdf_from_w(w).mean(axis=0)


def _calibrated(units: RiskSet, own: FloatArray, refits: FloatArray, level: float) -> FloatArray:
    distribution, truth, drawn = units.distribution, units.etas(own), units.etas(refits)

    def held(x: FloatArray) -> FloatArray:
        return _failed(units, distribution.quantile(np.sinh(x), drawn), truth)

    w = np.sinh(_bisected(held, level, units.size, 6.5, 24))
    return distribution.quantile(w, truth)[0]


def _averaged(units: RiskSet, params: FloatArray, level: float) -> FloatArray:
    etas, whole_line = units.etas(params), units.distribution.whole_line
    centre, unit = (
        np.median(etas[0], axis=0),
        np.exp(-np.median(etas[1], axis=0)) if whole_line else 1.0,
    )

    def time(y: FloatArray) -> FloatArray:
        return centre + unit * np.sinh(y / 20) if whole_line else np.exp(y)

    return time(_bisected(lambda y: _failed(units, time(y), etas), level, units.size, 690, 36))


def _comes_from_limit(
    units: RiskSet, params: FloatArray, at_limit: BoolArray, bounds: FloatArray, level: float
) -> bool:
    """Whether the draws `at_limit` give over half of the chance that some bound fails."""
    if not at_limit.any():
        return False
    if not units.distribution.whole_line:
        bounds = np.maximum(bounds, 1e-300)
    failed = _failed(units, bounds, units.etas(params[at_limit]))
    beyond, tail = (failed, level) if level < 0.5 else (1 - failed, 1 - level)
    return bool((beyond * at_limit.mean() > tail / 2).any())


def _known_shape(
    fit: LifetimeFit, units: RiskSet, levels: FloatArray, low: BoolArray
) -> FloatArray:
    """The unit's own exposure to failure, over the test's, is a ratio of gammas."""
    w = np.log(np.expm1(-np.log1p(-levels) / np.where(low, *weibayes.half_degrees(fit))))
    (params,) = weibayes.with_exposure(fit, np.ones(1))
    return units.distribution.quantile(w[:, None], units.etas(params)).T


def _exact(fit: LifetimeFit, units: RiskSet, levels: FloatArray) -> FloatArray:
    if gaussian.applies(fit):
        centre = prediction(fit.space, "linear", None, units.covariates, units.offset)
        return fit.space.distribution.time_link.inverse(gaussian.new_values(fit, centre, levels))
    etas = units.etas(exact.likelihood_params(fit))
    return units.distribution.quantile(exact.new_values(fit, levels)[:, None], etas).T


def quantiles(
    fit: LifetimeFit,
    failures: float,
    rows: RiskSet,
    method: str,
    levels: FloatArray,
    low: BoolArray,
    draws: Draws,
) -> FloatArray:
    """The times (n, L) by which a new unit of each row fails with these chances.

    `low` says which are lower bounds.
    """
    units, which = rows.distinct()
    if method == "plug-in" or not fit.space.free.size:
        times = units.distribution.quantile(w_from_cdf(levels)[:, None], units.etas(fit.params))
        return times.T[which]
    if method in ("exact", "weibayes"):
        by_gammas = fit.space.known_shape is not None and not gaussian.applies(fit)
        return (_known_shape(fit, units, levels, low) if by_gammas else _exact(fit, units, levels))[
            which
        ]
    count = draws.n_resamples or max(_FEWEST, _BUDGET // units.size)
    drawn = draw_parameters(fit, failures, method, draws)
    was_exact = isinstance(fit, DataFree) and "exact" in (fit.statistics.prediction_methods or ())
    if was_exact and rows.age is None:
        draws.remark(
            "Exact bounds need the data, which remove_data() has freed, so these are approximate."
        )
    params, *more = (each[:count] for each in drawn.each)

    def bound(part: RiskSet, level: float, is_low: bool) -> FloatArray:
        wider = np.minimum if is_low else np.maximum
        if method == "posterior":
            return _averaged(part, params, level)
        if drawn.at_limit is not None:
            # A long ridge can pull the average inside the fit's own quantile.
            plug_in = part.distribution.quantile(w_from_cdf(np.array(level)), part.etas(fit.params))
            averages = [_averaged(part, each, level) for each in (params, *more)]
            found = np.asarray(wider.reduce([plug_in[0], *averages]))
            if _comes_from_limit(part, params, drawn.at_limit[:count], found, level):
                draws.remark(AT_A_LIMIT)
            return found
        found = _calibrated(part, fit.params, params, level)
        # Calibration is exact only where the censoring does not depend on the parameters.
        for mirrored in more if fit.design is None else ():
            found = wider(found, _averaged(part, mirrored, level))
        return found

    def block(some: slice) -> FloatArray:
        part = units.part(np.arange(units.size)[some])
        return np.column_stack([bound(part, *each) for each in zip(levels, low, strict=True)])

    times = by_blocks(units.size, len(params), block)
    described = ~np.isnan(units.etas(params[:1])).any(axis=(0, 1))  # no covariate or age is missing
    if np.isnan(times[described]).any():
        draws.remark("The search for a prediction bound did not reach its level, so it is NaN.")
    return times[which]

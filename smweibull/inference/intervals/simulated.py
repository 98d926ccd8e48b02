"""Monte Carlo pivots for any equivariant estimator, as in Thoman, Bain and Antle (1969).

If an estimator follows every linear change of log time, then shape_hat / shape and
shape_hat * (location_hat - location) have distributions that depend on the design alone. They are
simulated once, at location 0 and shape 1, and transformed to each fit.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from smweibull.designs.base import Design, width_of
from smweibull.designs.distribution import TrueDistribution
from smweibull.estimators.base import Estimator, is_equivariant
from smweibull.families.base import Distribution
from smweibull.inference.fit import Fit
from smweibull.inference.intervals.requirements import needs_design
from smweibull.inference.joint import populations
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import DEFAULT_SEED, Draws
from smweibull.inference.resampling.parametric import under_design
from smweibull.inference.resampling.replicates import by_blocks, covariance_of, quantiles, refits
from smweibull.inference.targets import Quantity, Target
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray, take

_SMALL = 200  # rows


def needs(fit: Fit, kind: Quantity | None = None) -> str | None:
    if not isinstance(fit, LifetimeFit):
        return "a quantity of one population"
    if not is_equivariant(fit.estimator, fit.space.distribution):
        return "an estimator and a family that follow every linear change of log time"
    return needs_design(fit, ranked=True)


def default_count(design: Design) -> int:
    """Fewer draws for large samples, whose intervals are narrow and whose draws are slow."""
    return int(np.clip(20_000 * _SMALL // width_of(design), 1000, 20_000))


def is_large(fit: Fit) -> bool:
    """Whether a sample is so large that simulation would add more error than r* has."""
    return any(member.design and width_of(member.design) > _SMALL for member in populations(fit))


def _simulate(
    estimator: Estimator,
    distribution: Distribution,
    held: tuple[str, ...],
    design: Design,
    count: int,
    seed: int | np.random.Generator,
) -> FloatArray:
    space = Parametrization(distribution, fixed=dict.fromkeys(held, 1.0))
    fits = refits(
        lambda stacks: LifetimeFit.of(estimator, LifetimeLikelihood(stacks[0], space)),
        [under_design(design, TrueDistribution(None, distribution, np.zeros(2)))],
        count,
        np.random.default_rng(seed),
    )
    return np.concatenate([np.where(fit.found[:, None], fit.params, np.nan) for fit in fits])


_cached = lru_cache(maxsize=64)(_simulate)


def _estimates(fit: Fit, draws: Draws) -> FloatArray:
    """The estimates (R, 2) in the simulated samples; NaN in those without one."""
    assert isinstance(fit, LifetimeFit) and fit.design is not None
    count = draws.n_resamples or default_count(fit.design)
    setting = (fit.estimator, fit.space.distribution, tuple(fit.space.fixed), fit.design, count)
    seed = DEFAULT_SEED if draws.rng is None else draws.rng
    if isinstance(seed, int):
        return _cached(*setting, seed)
    return draws.once(setting, lambda: _simulate(*setting, draws.generator()))


def _standard_fits(fit: Fit, draws: Draws) -> FloatArray:
    estimates = _estimates(fit, draws)
    return estimates[~np.isnan(estimates[:, 0])]


def size(fit: Fit, draws: Draws) -> tuple[int, int]:
    """How many simulated samples had an estimate, and how many had none."""
    failed = np.isnan(_estimates(fit, draws)[:, 0])
    return int((~failed).sum()), int(failed.sum())


def covariance(fit: Fit) -> FloatArray:
    return fit.space.rescaled(covariance_of(_standard_fits(fit, Draws()), fit.space), fit.params)


def _moved_to(params: FloatArray, standard: FloatArray) -> FloatArray:
    """Move parameters (R, 2) from around the estimate (0, 0) to around each of `params`."""
    moved = params[:, None, :] + standard
    moved[..., 0] = params[:, :1] + standard[:, 0] * np.exp(-params[:, 1:])
    return moved


def _solved_pivots(fit: Fit, draws: Draws) -> FloatArray:
    """For each draw, the truth (R, 2) at which it would have given the estimate (0, 0)."""
    location, log_shape = _standard_fits(fit, draws).T
    return np.column_stack([-location * np.exp(log_shape), -log_shape])


def simulated_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    standard, params = _solved_pivots(fit, draws), fit.params
    if len(target) == 1 and target.kind in ("location", "shape", "quantile"):
        # These are themselves equivariant, so one quantile serves every sample of a study.
        bound = quantiles(replace(target, shift=0 * target.shift).of_draws(standard[None]), levels)
        if target.kind == "shape":
            return params[:, 1:] + bound
        return params[:, :1] + target.shift[:, :1] + bound * np.exp(-params[:, 1:])

    def block(rows: slice) -> FloatArray:
        return quantiles(
            target.part(rows).of_draws(_moved_to(take(params, rows), standard)), levels
        )

    return by_blocks(max(len(params), len(target)), len(standard), block)

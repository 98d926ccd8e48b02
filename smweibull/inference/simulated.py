"""Monte Carlo pivots for any equivariant estimator.

If an estimator follows every linear change of log time, then shape_hat / shape and
shape_hat * (location_hat - location) have distributions that depend on the design alone. They are
simulated once, at location 0 and shape 1, and carried to each fit.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from smweibull.designs.base import Design
from smweibull.estimators.base import Estimator
from smweibull.families.base import Family
from smweibull.inference.fit import Fit
from smweibull.inference.plan import fixed_design
from smweibull.inference.replicates import by_blocks, quantiles, refits, rescaled, spread
from smweibull.inference.request import DEFAULT_SEED, Draws
from smweibull.inference.targets import Target
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray, take


def default_count(design: Design) -> int:
    """Fewer draws for large samples, whose intervals are narrow and whose draws are dear."""
    return int(np.clip(4_000_000 // design._width, 1000, 20_000))


def _simulate(
    estimator: Estimator,
    family: Family,
    known_shape: bool,
    design: Design,
    count: int,
    rng: np.random.Generator,
) -> FloatArray:
    shape = family.parameters[1]
    space = Parametrization(
        family, fixed={shape.name: 1.0} if known_shape and shape.held is None else {}
    )
    origin = [np.zeros(1)] * 2

    def sampler(size: int, rng: np.random.Generator) -> Any:
        return design._draw(lambda w: family.quantile(w, origin), size, rng)

    fits = refits(estimator, space, sampler, design._width, count, rng)
    return np.concatenate([fit.params[fit.found] for fit in fits])


@lru_cache(maxsize=64)
def _cached(
    estimator: Estimator, family: Family, known_shape: bool, design: Design, count: int, seed: int
) -> FloatArray:
    return _simulate(estimator, family, known_shape, design, count, np.random.default_rng(seed))


def attempts(fit: Fit, draws: Draws) -> int:
    design = fixed_design(fit)
    assert design is not None
    return draws.n_resamples or default_count(design)


def standard_fits(fit: Fit, draws: Draws) -> FloatArray:
    """The estimates (R, 2) in those simulated samples that have one."""
    design = fixed_design(fit)
    assert design is not None
    known = fit.space.known_shape is not None
    setting = (fit.estimator, fit.space.family, known, design, attempts(fit, draws))
    seed = DEFAULT_SEED if draws.rng is None else draws.rng
    if isinstance(seed, int):
        return _cached(*setting, seed)
    if setting not in draws.cache:
        draws.cache[setting] = _simulate(*setting, draws.generator())
    return draws.cache[setting]


def covariance(fit: Fit) -> FloatArray:
    return rescaled(spread(standard_fits(fit, Draws()), fit.space), fit.space, fit.params[:, 1])


def carried(params: FloatArray, standard: FloatArray) -> FloatArray:
    """Move parameters (R, 2) from around the estimate (0, 0) to around each of `params`."""
    moved = params[:, None, :] + standard
    moved[..., 0] = params[:, :1] + standard[:, 0] * np.exp(-params[:, 1:])
    return moved


def solved_pivots(fit: Fit, draws: Draws) -> FloatArray:
    """For each draw, the truth (R, 2) at which it would have given the estimate (0, 0)."""
    location, log_shape = standard_fits(fit, draws).T
    return np.column_stack([-location * np.exp(log_shape), -log_shape])


def simulated_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    standard, params = solved_pivots(fit, draws), fit.params
    if len(target) == 1 and target.kind in ("location", "shape", "quantile"):
        # These are themselves equivariant, so one quantile serves every sample of a study.
        bound = quantiles(target.of_draws(standard[None]), levels)
        if target.kind == "shape":
            return params[:, 1:] + bound
        return params[:, :1] + bound * np.exp(-params[:, 1:])

    def block(rows: slice) -> FloatArray:
        return quantiles(target.part(rows).of_draws(carried(take(params, rows), standard)), levels)

    return by_blocks(max(len(params), len(target)), len(standard), block)

"""Intervals for stress-strength reliability, and for the parameters behind it."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from smweibull.errors import DataError, check_choice, listed
from smweibull.inference import bootstrap, intervals, pivotal
from smweibull.inference.bootstrap import Replicates
from smweibull.inference.exact import likelihood_params
from smweibull.inference.intervals import BOOTSTRAPS
from smweibull.inference.pair import PairFit
from smweibull.inference.profile import profile_bounds
from smweibull.inference.replicates import quantiles
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.targets import Target
from smweibull.likelihood.problem import Problem
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.progress import progress

# In order of preference. For R at ten a side, the profile covers less than the bootstrap-t.
METHODS = ("exact", "pivot", "bootstrap-t", "bca", "profile", "percentile", "wald", "wald-linear")
PIVOT_COUNT = 20_000


def _needs(pair: PairFit, method: str) -> str | None:
    if method == "exact" and any(side.space.known_shape is None for side in pair.sides):
        return "both sides to be exponential"
    needs = (intervals.METHODS[method].needs(side, None) for side in pair.sides)
    return next((f"{need}, on both sides" for need in needs if need), None)


def best_method(pair: PairFit) -> str:
    return pair.remember("best method", lambda: next(m for m in METHODS if not _needs(pair, m)))


def choose_method(pair: PairFit, method: str | None) -> str:
    if method is None:
        return "wald"
    check_choice("method", method, METHODS)
    if (need := _needs(pair, method)) is not None:
        best, *others = (name for name in METHODS if not _needs(pair, name))
        raise DataError(
            f"method={method!r} needs {need}. The best method here is {best!r}; "
            f"{listed(others)} also apply."
        )
    return method


def _exact(pair: PairFit, levels: FloatArray) -> FloatArray:
    """The ratio of the mean lives over that of the scales is F with 2 m_x and 2 m_y degrees."""
    x, y = (likelihood_params(side)[:, :1] for side in pair.sides)
    batches = [side.problem.batch for side in pair.sides]
    degrees = [2 * batch.total(batch.failed)[0] for batch in batches]
    return x - y - np.log(special.fdtri(*degrees, 1 - levels))


def _pivots(pair: PairFit, draws: Draws) -> FloatArray:
    count, rng = draws.n_resamples or PIVOT_COUNT, draws.generator()
    if pair.common_shape:
        return pair.space.join(pivotal.pivot_draws(pair.sides, count, rng))
    return pair.space.join([pivotal.pivot_draws([side], count, rng)[0] for side in pair.sides])


def _resample(pair: PairFit, draws: Draws) -> Replicates:
    count, rng = draws.n_resamples or bootstrap.DEFAULT_COUNT, draws.generator()
    kinds = [bootstrap.choose_kind(side, draws.kind) for side in pair.sides]
    kind, space = " and ".join(dict.fromkeys(kinds)), pair.space
    if not pair.common_shape:
        parts = [
            bootstrap.resample(side, each, count, rng, draws.show_progress)
            for side, each in zip(pair.sides, kinds, strict=True)
        ]
        params = space.join([part.params for part in parts])
        params[~(parts[0].found & parts[1].found)] = np.nan
        own = space.add([part.own_cov for part in parts])
        return Replicates(kind, params, space.add([part.cov for part in parts]), own)
    samplers = [
        bootstrap.sampler_for(side, each) for side, each in zip(pair.sides, kinds, strict=True)
    ]
    params, cov = np.empty((count, 3)), np.empty((count, 3, 3))
    with progress(count, "resampling", draws.show_progress) as bar:
        for rows in blocks(count, max(width for _, width in samplers)):
            size = rows.stop - rows.start
            problems = [
                Problem(draw(size, rng), s)
                for (draw, _), s in zip(samplers, space.spaces, strict=True)
            ]
            refit = PairFit.with_one_shape(problems)
            params[rows], cov[rows] = refit.params, refit.cov
            bar.update(size)
    return Replicates(kind, params, cov, pair.cov)


def replicates(pair: PairFit, draws: Draws) -> Replicates:
    return draws.remember(
        pair, "replicates", lambda: bootstrap.reported(_resample(pair, draws), draws)
    )


def _cumulants(pair: PairFit, drawn: Replicates, target: Target) -> FloatArray:
    total = np.zeros((len(target), 2))
    kinds = drawn.kind.split(" and ")
    for side, kind, place in zip(pair.sides, (kinds[0], kinds[-1]), pair.space.places, strict=True):
        scores, weights = side.remember(
            ("scores", kind), partial(bootstrap.resampled_scores, side, kind)
        )
        total += bootstrap.cumulants(target, pair.params, scores @ drawn.own_cov[0, place], weights)
    return total


def bootstrap_bounds(
    method: str, pair: PairFit, drawn: Replicates, target: Target, levels: FloatArray
) -> FloatArray:
    return bootstrap.bounds_from(
        method, target, pair.params, drawn, levels, partial(_cumulants, pair, drawn)
    )


def _bounds(
    pair: PairFit, target: Target, method: str, draws: Draws, levels: FloatArray
) -> FloatArray:
    if method == "exact":
        return _exact(pair, levels)
    if method == "profile":
        return profile_bounds(pair.surface, pair.cov, target, levels)
    if method == "pivot":
        params = draws.remember(pair, "pivots", lambda: _pivots(pair, draws))
        return quantiles(target.of_draws(params[None]), levels)
    if method in BOOTSTRAPS:
        return bootstrap_bounds(method, pair, replicates(pair, draws), target, levels)
    return intervals.wald_bounds(target, pair.params, pair.cov, levels)


def interval(
    pair: PairFit, target: Target, method: str, confidence: Confidence, draws: Draws
) -> tuple[FloatArray, FloatArray]:
    """As ``intervals.interval``. "exact" is for the reliability alone."""
    if not pair.found.any():
        return np.full(len(pair.params), np.nan), np.full(len(pair.params), np.nan)
    if method == "wald-linear":
        return intervals.linear_interval(target, pair.params, pair.cov, confidence)
    return confidence.interval(target.link, partial(_bounds, pair, target, method, draws))

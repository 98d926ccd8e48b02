"""Percentile, bootstrap-t and BCa bounds (Efron and Tibshirani 1993, chapters 12 to 14)."""

from __future__ import annotations

import numpy as np
from scipy import special

from smweibull.inference.fit import Fit, Replicates, Resampling
from smweibull.inference.information import likelihood_covariance
from smweibull.inference.intervals.missing import warn_of_missing
from smweibull.inference.request import DEFAULT_SEED, Draws
from smweibull.inference.resampling.cases import Cases
from smweibull.inference.resampling.replicates import (
    by_blocks,
    covariance_of,
    pvalue,
    quantiles,
    replicates,
)
from smweibull.inference.student import Test
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.remedies import setting

BOOTSTRAPS = ("percentile", "bootstrap-t", "bca")

_INFLUENCE_COUNT = 2000

# Linear effects (K, P) on the parameters, and how often each occurs.
Influence = tuple[FloatArray, FloatArray]


def covariance(fit: Fit) -> FloatArray:
    drawn = replicates(fit, Draws())
    return covariance_of(drawn.params[drawn.found], fit.space)[None]


def _resampled_scores(fit: Fit, kind: Resampling | None) -> Influence:
    """Resamples' scores at the estimate, whose skewness is the acceleration (Efron 1987)."""
    resamplers, rng, scores = fit.resamplers(kind), np.random.default_rng(DEFAULT_SEED), []
    width = max(resampler.width for resampler in resamplers)
    total = _INFLUENCE_COUNT * (5 if width < 200 else 1)
    for block in blocks(total, width):
        count = block.stop - block.start
        stacks = [resampler.draw(count, rng) for resampler in resamplers]
        scores.append(fit.expand(fit.params.repeat(count, axis=0), stacks).gradient)
    return np.concatenate(scores), np.full(total, 1 / total)


def _jackknife(fit: Fit, which: int) -> Influence:
    """The effect of each case in one stack or, if there are many, of a random part of them."""
    cases, effects = Cases(fit.stacks[which], fit.covariance_type.clusters), []
    chosen, counts = np.arange(len(cases.counts)), cases.counts
    if len(chosen) > _INFLUENCE_COUNT:
        rng = np.random.default_rng(DEFAULT_SEED)
        chosen = rng.choice(chosen, _INFLUENCE_COUNT, p=counts / counts.sum())
        counts = np.full(len(chosen), counts.sum() / len(chosen))
    for block in blocks(len(chosen), max(stack.width for stack in fit.stacks)):
        remaining = cases.counts - (np.arange(len(cases.counts)) == chosen[block, None])
        stacks = [stack.repeated(len(remaining)) for stack in fit.stacks]
        stacks[which] = cases.with_counts(remaining)
        refit = fit.refit(stacks)
        effects.append(np.where(refit.found[:, None], fit.params - refit.params, np.nan))
    return np.concatenate(effects), counts


def _influences(fit: Fit, drawn: Replicates) -> list[Influence]:
    kinds: set[Resampling] = {"cases" if kind == "cases" else "parametric" for kind in drawn.kinds}
    if kinds == {"cases"}:
        stacks = range(len(drawn.kinds))
        return fit.cached("jackknife", lambda: [_jackknife(fit, which) for which in stacks])
    kind = min(kinds) if len(kinds) == 1 else None  # they differ if each had its own default
    scores, weights = fit.cached(("scores", kind), lambda: _resampled_scores(fit, kind))
    return [(scores @ drawn.sample_cov[0], weights)]


def _acceleration(fit: Fit, drawn: Replicates, target: Target) -> FloatArray:
    """A sixth of the skewness of each target's linear approximation, (T, 1)."""
    gradient, second, third = target.expand(fit.params).gradient, np.zeros(1), np.zeros(1)
    for effects, weights in _influences(fit, drawn):
        usable = np.isfinite(effects).all(axis=1)
        terms, weights = gradient @ effects[usable].T, weights[usable]
        terms -= (terms @ weights / weights.sum())[:, None]
        # Cumulants add over independent samples.
        second, third = second + terms**2 @ weights, third + terms**3 @ weights
    return (third / (6 * second**1.5))[:, None]


def bounds_from(
    method: str,
    fit: Fit,
    drawn: Replicates,
    target: Target,
    levels: FloatArray,
    interactive: bool = True,
) -> FloatArray:
    """Percentile, bootstrap-t or BCa bounds (T, L) from one sample's replicates."""
    params, draws, covs = fit.params, drawn.params[drawn.found], drawn.cov[drawn.found]

    def block(rows: slice) -> FloatArray:
        part = target.part(rows)
        values, centre = part.of_draws(draws[None]), part(params)[:, None]
        if method == "percentile":
            return quantiles(values, levels)
        error = part.standard_error(params, drawn.sample_cov)[:, None]
        if method == "bootstrap-t":
            errors = [
                part.part(np.array([i])).standard_error(draws, covs) for i in range(len(part))
            ]
            if interactive and (np.isinf(values) & np.isfinite(centre) & np.isnan(errors)).any():
                percentile = setting("method", "percentile")
                warn_of_missing(
                    "The estimate is infinite in some resamples, where it has no standard error, "
                    "so the bootstrap-t bounds are NaN. Use " + percentile + "."
                )
            bounds = centre - error * quantiles((values - centre) / np.array(errors), 1 - levels)
        else:
            below = (values < centre).sum(axis=1) + (values == centre).sum(axis=1) / 2
            bias = special.ndtri(below / len(draws))[:, None]
            z = bias + special.ndtri(levels)
            denominator = np.maximum(1 - _acceleration(fit, drawn, part) * z, 0.0)
            bounds = quantiles(values, special.ndtr(bias + z / denominator))
        return np.where(error == 0, centre, bounds)

    return by_blocks(len(target), len(drawn.params), block)


def bootstrap_bounds(
    method: str, fit: Fit, target: Target, levels: FloatArray, draws: Draws
) -> FloatArray:
    return bounds_from(method, fit, replicates(fit, draws), target, levels, draws.interactive)


def bootstrap_test(method: str, fit: Fit, target: Target, draws: Draws) -> Test:
    """The statistic is Wald's, and the p-value the least alpha whose interval leaves out zero."""
    usable = int(replicates(fit, draws).found.sum())
    levels = np.arange(1, usable + 1) / (usable + 1)
    z = target(fit.params) / target.standard_error(fit.params, likelihood_covariance(fit))
    return Test(z.item(), pvalue(bootstrap_bounds(method, fit, target, levels, draws)[0], 0.0))

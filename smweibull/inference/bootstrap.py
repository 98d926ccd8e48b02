"""The bootstrap: under the design where that is known, and by cases otherwise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.inference.fit import Fit
from smweibull.inference.information import likelihood_covariance
from smweibull.inference.plan import Cases, Sampler, fixed_design, from_model
from smweibull.inference.replicates import by_blocks, quantiles, refits, rescaled, spread
from smweibull.inference.request import DEFAULT_SEED, Draws
from smweibull.inference.targets import Target
from smweibull.likelihood.problem import Problem
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.saving import Saved

DEFAULT_COUNT = 2000
_INFLUENCE_COUNT = 2000


@dataclass(frozen=True, eq=False)
class Replicates(Saved, kind="replicates"):
    """Refits of one sample's resamples. Those without an estimate are NaN."""

    kind: str
    params: FloatArray  # (R, P)
    cov: FloatArray  # (R, P, P): what studentises each
    own_cov: FloatArray  # (1, P, P): the same for the sample itself

    @property
    def found(self) -> Any:
        return ~np.isnan(self.params[:, 0])

    @property
    def n_failed(self) -> int:
        return int(np.count_nonzero(~self.found))


def choose_kind(fit: Fit, kind: str | None) -> str:
    if kind is None:
        known = fit.problem.batch.ranked or fixed_design(fit) is not None
        return "parametric" if known and fit.cov_type == "nonrobust" else "cases"
    return kind


def sampler_for(fit: Fit, kind: str) -> tuple[Sampler, int]:
    if kind == "parametric":
        return from_model(fit)
    cases = Cases(fit)
    return cases.draw, cases.batch.width


def _check_estimator(fit: Fit, kind: str) -> None:
    if fit.estimator._needs_scheme and kind == "cases" and fit.problem.batch.above.any():
        raise DataError(
            f"Resampled cases are not an exact design, which the estimator "
            f"({fit.estimator.label}) needs. Use kind='parametric', without clusters."
        )


def resample(fit: Fit, kind: str, count: int, rng: np.random.Generator, shown: bool) -> Replicates:
    _check_estimator(fit, kind)
    space, size = fit.space, fit.space.size
    params, cov, start = np.empty((count, size)), np.empty((count, size, size)), 0
    for block in refits(fit.estimator, space, *sampler_for(fit, kind), count, rng, shown):
        rows = slice(start, start := start + len(block.params))
        params[rows] = np.where(block.found[:, None], block.params, np.nan)
        if fit.by_likelihood:
            cov[rows] = likelihood_covariance(block)
    if fit.by_likelihood:
        return Replicates(kind, params, cov, likelihood_covariance(fit.samples(slice(None))))
    # Without an information matrix, each replicate's error is the bootstrap's own at its shape.
    own = spread(params[~np.isnan(params[:, 0])], space)[None]
    return Replicates(kind, params, rescaled(own, space, params[:, 1] - fit.params[0, 1]), own)


def reported(drawn: Replicates, draws: Draws) -> Replicates:
    """Warn where so many resamples failed that the rest are not the whole story."""
    if draws.show_progress and drawn.n_failed > 0.05 * len(drawn.params):
        warn(
            f"{drawn.n_failed:,} of {len(drawn.params):,} resamples had no estimate. The bootstrap "
            "describes only the others, so it understates the uncertainty: prefer "
            "method='profile' if it applies.",
            DiagnosticWarning,
        )
    return drawn


def replicates(fit: Fit, draws: Draws) -> Replicates:
    def compute() -> Replicates:
        kind, count = choose_kind(fit, draws.kind), draws.n_resamples or DEFAULT_COUNT
        return reported(resample(fit, kind, count, draws.generator(), draws.show_progress), draws)

    if fit.data is None and draws == Draws() and "replicates" in fit.cache:
        return fit.cache["replicates"]
    return draws.remember(fit, "replicates", compute)


def covariance(fit: Fit) -> FloatArray:
    drawn = replicates(fit, Draws())
    return spread(drawn.params[drawn.found], fit.space)[None]


def cumulants(
    target: Target, params: FloatArray, effects: FloatArray, weights: FloatArray
) -> FloatArray:
    """The second and third cumulants (T, 2) of a target's linear approximation.

    `effects` (K, P) are linear effects on the parameters. BCa's acceleration is the skewness over
    6, and cumulants add over independent samples.
    """
    usable = np.isfinite(effects).all(axis=1)
    terms, weights = target.expand(params).gradient @ effects[usable].T, weights[usable]
    terms -= (terms @ weights / weights.sum())[:, None]
    return np.column_stack([terms**2 @ weights, terms**3 @ weights])


def resampled_scores(fit: Fit, kind: str) -> tuple[FloatArray, FloatArray]:
    """Resamples' scores at the estimate, whose skewness is the acceleration (Efron 1987)."""
    (sampler, width), rng, scores = sampler_for(fit, kind), np.random.default_rng(DEFAULT_SEED), []
    total = _INFLUENCE_COUNT * (5 if width < 200 else 1)
    for block in blocks(total, width):
        count = block.stop - block.start
        likelihood = Problem(sampler(count, rng), fit.space).likelihood
        scores.append(likelihood(fit.params.repeat(count, axis=0)).gradient)
    return np.concatenate(scores), np.full(total, 1 / total)


def _jackknife(fit: Fit) -> tuple[FloatArray, FloatArray]:
    """The effect of each case or, if there are many, of a random part of them."""
    cases, effects = Cases(fit), []
    chosen, counts = np.arange(len(cases.counts)), cases.counts
    if len(chosen) > _INFLUENCE_COUNT:
        rng = np.random.default_rng(DEFAULT_SEED)
        chosen = rng.choice(chosen, _INFLUENCE_COUNT, p=counts / counts.sum())
        counts = np.full(len(chosen), counts.sum() / len(chosen))
    for block in blocks(len(chosen), cases.batch.width):
        left = cases.counts - (np.arange(len(cases.counts)) == chosen[block, None])
        refit = Fit.of(fit.estimator, Problem(cases.with_counts(left), fit.space))
        effects.append(np.where(refit.found[:, None], fit.params - refit.params, np.nan))
    return np.concatenate(effects), counts


def acceleration(fit: Fit, drawn: Replicates, target: Target) -> FloatArray:
    if drawn.kind == "cases":
        return cumulants(target, fit.params, *fit.remember(("jackknife",), lambda: _jackknife(fit)))
    scores, weights = fit.remember(
        ("scores", drawn.kind), lambda: resampled_scores(fit, drawn.kind)
    )
    return cumulants(target, fit.params, scores @ drawn.own_cov[0], weights)


def bounds_from(
    method: str,
    target: Target,
    params: FloatArray,
    drawn: Replicates,
    levels: FloatArray,
    cumulants_of: Callable[[Target], FloatArray],
) -> FloatArray:
    """Percentile, bootstrap-t or BCa bounds (T, L) from one sample's replicates."""
    draws, covs = drawn.params[drawn.found], drawn.cov[drawn.found]

    def block(rows: slice) -> FloatArray:
        part = target.part(rows)
        values, centre = part.of_draws(draws[None]), part(params)[:, None]
        if method == "percentile":
            return quantiles(values, levels)
        error = part.standard_error(params, drawn.own_cov)[:, None]
        if method == "bootstrap-t":
            errors = [
                part.part(np.array([i])).standard_error(draws, covs) for i in range(len(part))
            ]
            bounds = centre - error * quantiles((values - centre) / np.array(errors), 1 - levels)
        else:
            share = ((values < centre).sum(axis=1) + (values == centre).sum(axis=1) / 2) / len(
                draws
            )
            bias = special.ndtri(share)[:, None]
            second, third = cumulants_of(part).T[:, :, None]
            z = bias + special.ndtri(levels)
            stretch = np.maximum(1 - third / (6 * second**1.5) * z, 0.0)
            bounds = quantiles(values, special.ndtr(bias + z / stretch))
        return np.where(error == 0, centre, bounds)

    return by_blocks(len(target), len(drawn.params), block)


def bounds_of(
    method: str, fit: Fit, drawn: Replicates, target: Target, levels: FloatArray
) -> FloatArray:
    return bounds_from(method, target, fit.params, drawn, levels, partial(acceleration, fit, drawn))


def bootstrap_bounds(
    method: str, fit: Fit, target: Target, levels: FloatArray, draws: Draws
) -> FloatArray:
    return bounds_of(method, fit, replicates(fit, draws), target, levels)

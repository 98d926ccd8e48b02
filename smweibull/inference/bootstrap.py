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


def _sampler(fit: Fit, kind: str) -> tuple[Sampler, int]:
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
    for block in refits(fit.estimator, space, *_sampler(fit, kind), count, rng, shown):
        rows = slice(start, start := start + len(block.params))
        params[rows] = np.where(block.found[:, None], block.params, np.nan)
        if fit.by_likelihood:
            cov[rows] = likelihood_covariance(block)
    if fit.by_likelihood:
        return Replicates(kind, params, cov, likelihood_covariance(fit.samples(slice(None))))
    # Without an information matrix, each replicate's error is the bootstrap's own at its shape.
    own = spread(params[~np.isnan(params[:, 0])], space)[None]
    return Replicates(kind, params, rescaled(own, space, params[:, 1] - fit.params[0, 1]), own)


def warn_of_failures(failed: int, count: int) -> None:
    if failed > 0.05 * count:
        warn(
            f"{failed:,} of {count:,} resamples had no estimate. The bootstrap describes only "
            "the others, so it understates the uncertainty: prefer method='profile' if it applies.",
            DiagnosticWarning,
        )


def replicates(fit: Fit, draws: Draws) -> Replicates:
    def compute() -> Replicates:
        kind, count = choose_kind(fit, draws.kind), draws.n_resamples or DEFAULT_COUNT
        result = resample(fit, kind, count, draws.generator(), draws.show_progress)
        if draws.show_progress:
            warn_of_failures(result.n_failed, count)
        return result

    if fit.data is None and draws == Draws() and "replicates" in fit.cache:
        return fit.cache["replicates"]
    return draws.remember(fit, "replicates", compute)


def covariance(fit: Fit) -> FloatArray:
    drawn = replicates(fit, Draws())
    return spread(drawn.params[drawn.found], fit.space)[None]


def acceleration(fit: Fit, drawn: Replicates, target: Target) -> FloatArray:
    """The second and third cumulants (T, 2) of the target's linear approximation.

    BCa's acceleration is its skewness over 6. Cumulants add over independent samples.
    """
    influence, counts = fit.remember(("influence", drawn.kind), lambda: _influence(fit, drawn))
    terms = target.expand(fit.params).gradient @ influence.T
    terms -= (terms @ counts / counts.sum())[:, None]
    return np.column_stack([terms**2 @ counts, terms**3 @ counts])


def _influence(fit: Fit, drawn: Replicates) -> tuple[FloatArray, FloatArray]:
    """Linear effects on the parameters (K, P), and the weight of each in the cumulants."""
    rng = np.random.default_rng(DEFAULT_SEED)
    effects = []
    if drawn.kind == "parametric":
        # Efron (1987): under a model, it is the score that is skewed.
        sampler, width = from_model(fit)
        for block in blocks(_INFLUENCE_COUNT * 5 if width < 200 else _INFLUENCE_COUNT, width):
            count = block.stop - block.start
            likelihood = Problem(sampler(count, rng), fit.space).likelihood
            effects.append(likelihood(fit.params.repeat(count, axis=0)).gradient @ drawn.own_cov[0])
        influence = np.concatenate(effects)
        counts = np.full(len(influence), 1 / len(influence))
    else:
        # The jackknife; on a random part of the cases, if there are many.
        cases = Cases(fit)
        chosen, counts = np.arange(len(cases.counts)), cases.counts
        if len(chosen) > _INFLUENCE_COUNT:
            chosen = rng.choice(chosen, _INFLUENCE_COUNT, p=counts / counts.sum())
            counts = np.full(len(chosen), counts.sum() / len(chosen))
        for block in blocks(len(chosen), cases.batch.width):
            left = cases.counts - (np.arange(len(cases.counts)) == chosen[block, None])
            refit = Fit.of(fit.estimator, Problem(cases.with_counts(left), fit.space))
            effects.append(np.where(refit.found[:, None], fit.params - refit.params, np.nan))
        influence = np.concatenate(effects)
    usable = np.isfinite(influence).all(axis=1)
    return influence[usable], counts[usable]


def bounds_from(
    method: str,
    target: Target,
    params: FloatArray,
    drawn: Replicates,
    levels: FloatArray,
    cumulants: Callable[[Target], FloatArray],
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
            second, third = cumulants(part).T[:, :, None]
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

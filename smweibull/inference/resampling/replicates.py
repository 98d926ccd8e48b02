"""Bootstrap replicates: refitting many drawn samples in blocks, and summarising the estimates."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from smweibull.data.stack import Stack
from smweibull.errors import DiagnosticWarning, warn
from smweibull.inference.fit import Fit, Replicates, ResampleKind, Resampler
from smweibull.inference.information import model_covariance
from smweibull.inference.request import Draws
from smweibull.inference.resampling.m_out_of_n import rescaled
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.space import Space
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.progress import progress
from smweibull.remedies import setting

AnyFit = TypeVar("AnyFit", bound=Fit)

DEFAULT_COUNT = 2000
_COUNT_FOR_SLOW_FITS = 500
_BLOCK_ROWS = 2**16
# The share of resamples without an estimate that gets a warning; less if all are from one tail.
_MANY_FAILED, _MANY_FAILED_IN_ONE_TAIL = 0.05, 0.01


def refits(
    refit: Callable[[Sequence[Stack]], AnyFit],
    resamplers: Sequence[Resampler],
    count: int,
    rng: np.random.Generator,
    show_progress: bool = True,
) -> Iterator[AnyFit]:
    """Fits of `count` samples. Only one block of samples exists at a time."""
    width = max(resampler.width for resampler in resamplers)
    with progress(count, "resampling", show_progress) as bar:
        for block in blocks(count, width, _BLOCK_ROWS // len(resamplers)):
            size = block.stop - block.start
            yield refit([resampler.draw(size, rng) for resampler in resamplers])
            bar.update(size)


def covariance_of(params: FloatArray, space: Space) -> FloatArray:
    """The covariance of replicates (R, P), with zeros for what is not estimated."""
    is_free = np.isin(np.arange(space.size), space.free)
    centred = (params - params.sum(axis=0) / len(params)) * is_free
    return centred.T @ centred / np.float64(len(params) - 1)


def default_resamples(fit: Fit) -> int:
    """Fewer where each refit is a search from several starts, with no cheaper method beside it."""
    if fit.parts:
        return min(default_resamples(part) for part, _ in fit.parts)
    has_boundary = isinstance(fit.space, Parametrization) and fit.space.boundary_blocks
    return _COUNT_FOR_SLOW_FITS if has_boundary and not fit.by_likelihood else DEFAULT_COUNT


def _draw_replicates(fit: Fit, draws: Draws, rng: np.random.Generator) -> Replicates:
    space, count = fit.space, draws.n_resamples or default_resamples(fit)
    params, cov = np.empty((count, space.size)), np.zeros((count, space.size, space.size))
    kinds: tuple[ResampleKind, ...] = ()
    if fit.parts:
        fit_cov = np.zeros_like(cov[:1])
        for part, at in fit.parts:
            drawn = _draw_replicates(part, replace(draws, n_resamples=count), rng)
            kinds += drawn.kinds
            params[:, at] = drawn.params
            cov[:, at[:, None], at], fit_cov[:, at[:, None], at] = drawn.cov, drawn.sample_cov
        params[np.isnan(params).any(axis=1)] = np.nan
        return Replicates(kinds, params, cov, fit_cov)
    m_out_of_n = fit.m_out_of_n if draws.kind is None else None
    resamplers = [m_out_of_n.resampler] if m_out_of_n else fit.resamplers(draws.kind)
    kinds, rows = tuple(resampler.kind for resampler in resamplers), slice(0, 0)
    for block in refits(fit.refit, resamplers, count, rng, draws.interactive):
        rows = slice(rows.stop, rows.stop + len(block.params))
        params[rows] = np.where(block.found[:, None], block.params, np.nan)
        if fit.by_likelihood:
            cov[rows] = model_covariance(block)
    if fit.by_likelihood:
        return Replicates(kinds, params, cov, model_covariance(fit))
    if m_out_of_n:
        params = rescaled(params, fit.params, m_out_of_n.share)
    # Without an information matrix, a replicate's covariance is the bootstrap's, at its own shape.
    fit_cov = covariance_of(params[~np.isnan(params[:, 0])], space)
    return Replicates(kinds, params, space.rescaled(fit_cov, params - fit.params), fit_cov[None])


def _fails_in_one_tail(space: Space) -> bool:
    """Whether resamples have no estimate because the one share that ever fails rises to 1."""
    if not (isinstance(space, Parametrization) and space.distribution.is_defective):
        return False
    return any(block.parameter.boundaries and not block.keyword for block in space.blocks)


def _warn_if_many_failed(fit: Fit, draws: Draws, drawn: Replicates) -> None:
    failed, count = ~drawn.found, len(drawn.params)
    many = _MANY_FAILED_IN_ONE_TAIL if _fails_in_one_tail(fit.space) else _MANY_FAILED
    if draws.interactive and failed.mean() > many:
        text = (
            f"{failed.sum():,} of {count:,} resamples had no estimate. The bootstrap describes "
            "only the others, so it understates the uncertainty"
        )
        if fit.by_likelihood and fit.is_nonrobust and draws.advises:
            text += ": prefer " + setting("method", "best")
        warn(text + ".", DiagnosticWarning)


def replicates(fit: Fit, draws: Draws) -> Replicates:
    """The bootstrap of one sample."""

    def compute() -> Replicates:
        stored = fit.stored_replicates if draws.is_default else None
        drawn = stored or _draw_replicates(fit, draws, draws.generator())
        _warn_if_many_failed(fit, draws, drawn)
        return drawn

    return draws.cached(fit, "replicates", compute)


def quantiles(values: FloatArray, levels: FloatArray) -> FloatArray:
    """Quantiles (N, L) of simulated values (N, R), at levels (L,) or (N, L).

    The level i / (R + 1) is the i-th smallest value, which gives a pivot its stated coverage.
    """
    count = values.shape[1]
    if count == 0:
        return np.full((len(values), levels.shape[-1]), np.nan)
    ordered = np.sort(values, axis=1)
    place = np.clip(np.nan_to_num(np.atleast_2d(levels)) * (count + 1) - 1, 0, count - 1)
    low, high = (np.take_along_axis(ordered, f(place).astype(int), 1) for f in (np.floor, np.ceil))
    between = np.where(np.isinf(low), low, low + (high - low) * (place % 1))
    undefined = np.isnan(ordered[:, -1:]) | ~np.isfinite(levels)  # NaN is sorted last
    return np.where(undefined, np.nan, np.where(high == low, low, between))


def pvalue(values: FloatArray, observed: float) -> float:
    """Two-sided: the least alpha at which `observed` lies outside the values' `quantiles`."""
    if not len(values) or np.isnan(values).any():
        return np.nan
    level = np.interp(observed, np.sort(values), np.arange(1, len(values) + 1)) / (len(values) + 1)
    return 2 * float(min(level, 1 - level))


def by_blocks(count: int, width: int, compute: Callable[[slice], FloatArray]) -> FloatArray:
    """Join ``compute(rows)`` over blocks, so that no (count, width) array is ever formed."""
    return np.concatenate([compute(rows) for rows in blocks(count, width, 2**18)])

"""Refitting many simulated samples, in blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from smweibull.data.stack import Stack
from smweibull.errors import DiagnosticWarning, warn
from smweibull.inference.fit import Fit, Replicates, Resampler
from smweibull.inference.information import model_covariance
from smweibull.inference.request import Draws
from smweibull.inference.resampling.m_out_of_n import shrunk
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.space import Space
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.progress import progress
from smweibull.remedies import setting

AnyFit = TypeVar("AnyFit", bound=Fit)

DEFAULT_COUNT = 2000
_OF_DEAR_FITS = 500
_BLOCK = 2**16
_MANY_FAILED = 0.05
_MANY_AT_ONE_END = 0.01  # if they are all lost from the same tail


def refits(
    refit: Callable[[Sequence[Stack]], AnyFit],
    resamplers: Sequence[Resampler],
    count: int,
    rng: np.random.Generator,
    show_progress: bool = True,
) -> Iterator[AnyFit]:
    """Fits of `count` samples. Only one block of samples exists at a time."""
    with progress(count, "resampling", show_progress) as bar:
        for block in blocks(
            count, max(each.width for each in resamplers), _BLOCK // len(resamplers)
        ):
            size = block.stop - block.start
            yield refit([each.draw(size, rng) for each in resamplers])
            bar.update(size)


def spread(params: FloatArray, space: Space) -> FloatArray:
    """The covariance of replicates (R, P), with zeros for what is not estimated."""
    centred = (params - params.sum(axis=0) / len(params)) * np.isin(
        np.arange(space.size), space.free
    )
    return centred.T @ centred / np.float64(len(params) - 1)


def default_resamples(fit: Fit) -> int:
    """Fewer where each refit is a search from several starts, with no cheaper method beside it."""
    if fit.parts:
        return min(default_resamples(part) for part, _ in fit.parts)
    dear = (
        not fit.by_likelihood
        and isinstance(fit.space, Parametrization)
        and fit.space.boundary_blocks
    )
    return _OF_DEAR_FITS if dear else DEFAULT_COUNT


def _drawn(fit: Fit, draws: Draws, rng: np.random.Generator) -> Replicates:
    space, count = fit.space, draws.n_resamples or default_resamples(fit)
    params, cov = np.empty((count, space.size)), np.zeros((count, space.size, space.size))
    if fit.parts:
        alike = replace(draws, n_resamples=count)
        each, own = [_drawn(part, alike, rng) for part, _ in fit.parts], np.zeros_like(cov[:1])
        for drawn, (_, at) in zip(each, fit.parts, strict=True):
            params[:, at] = drawn.params
            cov[:, at[:, None], at], own[:, at[:, None], at] = drawn.cov, drawn.own_cov
        params[np.isnan(params).any(axis=1)] = np.nan
        return Replicates(tuple(kind for drawn in each for kind in drawn.kinds), params, cov, own)
    small = fit.m_out_of_n if draws.kind is None else None
    resamplers, start = [small.resampler] if small else fit.resamplers(draws.kind), 0
    for block in refits(fit.refit, resamplers, count, rng, draws.interactive):
        rows = slice(start, start := start + len(block.params))
        params[rows] = np.where(block.found[:, None], block.params, np.nan)
        if fit.by_likelihood:
            cov[rows] = model_covariance(block)
    kinds = tuple(each.kind for each in resamplers)
    if fit.by_likelihood:
        return Replicates(kinds, params, cov, model_covariance(fit))
    params = shrunk(params, fit.params, small.share) if small else params
    # Without an information matrix, each replicate's error is the bootstrap's own at its shape.
    own = spread(params[~np.isnan(params[:, 0])], space)
    return Replicates(kinds, params, space.rescaled(own, params - fit.params), own[None])


def _is_lost_at_one_end(space: Space) -> bool:
    """Whether resamples have no estimate because the one share that ever fails rises to 1."""
    if not (isinstance(space, Parametrization) and space.distribution.is_defective):
        return False
    return any(block.parameter.boundaries and not block.keyword for block in space.blocks)


def _checked(fit: Fit, draws: Draws, drawn: Replicates) -> Replicates:
    """The same replicates, with a warning if many have no estimate."""
    failed, count = ~drawn.found, len(drawn.params)
    many = _MANY_AT_ONE_END if _is_lost_at_one_end(fit.space) else _MANY_FAILED
    if draws.interactive and failed.mean() > many:
        text = (
            f"{failed.sum():,} of {count:,} resamples had no estimate. The bootstrap describes "
            "only the others, so it understates the uncertainty"
        )
        if fit.by_likelihood and fit.is_nonrobust and draws.advises:
            text += ": prefer " + setting("method", "best")
        warn(text + ".", DiagnosticWarning)
    return drawn


def replicates(fit: Fit, draws: Draws) -> Replicates:
    """The bootstrap of one sample."""
    kept = fit.stored_replicates if draws.is_default else None
    return draws.cached(
        fit,
        "replicates",
        lambda: _checked(fit, draws, kept or _drawn(fit, draws, draws.generator())),
    )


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
    return np.where(
        np.isnan(ordered[:, -1:] + 0 * levels), np.nan, np.where(high == low, low, between)
    )


def pvalue(values: FloatArray, observed: float) -> float:
    """Two-sided: the least alpha at which `observed` lies outside the values' `quantiles`."""
    if not len(values) or np.isnan(values).any():
        return np.nan
    level = np.interp(observed, np.sort(values), np.arange(1, len(values) + 1)) / (len(values) + 1)
    return 2 * float(min(level, 1 - level))


def by_blocks(count: int, width: int, compute: Callable[[slice], FloatArray]) -> FloatArray:
    """Join ``compute(rows)`` over blocks, so that no (count, width) array is ever formed."""
    return np.concatenate([compute(rows) for rows in blocks(count, width, 2**18)])

"""A likelihood's maximum, and the ridges that run from it to the edges of the distribution.

With a parameter that has edges, a likelihood can have several hills, and stay high all the way to
an edge. With that parameter held it is well behaved. So a row of points along its whole range shows
every part of a confidence region, where a search from the maximum alone would miss some. Truncation
makes such a ridge in any family, towards lives so short or so long that only one tail is seen.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smweibull.likelihood.boundaries import middle
from smweibull.likelihood.concave import Concave
from smweibull.likelihood.parametrization import Block
from smweibull.likelihood.protocol import InitialFit, Likelihood
from smweibull.likelihood.starts import (
    anchors_for,
    constant,
    held_starts,
    initial_fit,
    listed_starts,
)
from smweibull.likelihood.surface import SETTLED, Surface, surface_around
from smweibull.likelihood.thresholds import first_failure
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, invert

# Of the way from the middle to an edge. Every second one is half as far as the one before.
_SHARES = 2.0 ** (-np.arange(9) / 2)
_RUN = np.arange(5)[::-1]
_FLOOR_POINTS = np.linspace(0, 1, 8, endpoint=False)
_STEPS = np.linspace(-4, 4, 33)  # in standard errors
_FARTHER = 2.0 ** np.arange(-1, 11)  # how far a location is moved, in units of 1 / shape
_RULED_OUT = 15.0  # a fall in log-likelihood that no level of confidence reaches
_SHARP = 0.1  # with a smaller standard error, a region ends long before the next hill or an edge


class ProfileGrid(NamedTuple):
    """S points for each of B samples: the maximum, and then those on ridges."""

    surface: Surface  # a view from each point, S * B in all
    params: FloatArray  # (S, B, P)
    value: FloatArray  # (S, B); -inf for a point that is of no use
    cov: FloatArray  # (S, B, P, P); on a ridge, with its edged parameter held
    ridge: IntArray  # (S,): a number that the points of one ridge share, in their order along it
    beside: BoolArray  # (S, B): the maximum, and its neighbours on a ridge
    runs: list[IntArray]  # five points each, from a quarter of the way to an edge to all of it
    # (S * B, F): the floor of the valley that parts the fit from an infinite likelihood, or -inf.
    # The box of `surface` ends there, as what lies beyond is not a fit.
    valley: FloatArray
    # Whether every prediction has a finite limit at an edge. With truncation it need not, as all
    # but a vanishing share of the units may then be unseen.
    settles: bool
    lag: FloatArray  # (F,): that of each free parameter's upper `Boundary`, or 0
    concave: Concave | None = None  # the same likelihood, where it has that form


class _Points(NamedTuple):
    """One ridge's share of a terrain."""

    params: FloatArray
    value: FloatArray
    cov: FloatArray
    beside: BoolArray
    valley: FloatArray  # (G, B, F)
    runs: tuple[IntArray, ...] = ()


class _Ridge(NamedTuple):
    place: FloatArray  # (G, B): the coordinate that is held
    params: FloatArray  # (G, B, P)
    value: FloatArray  # (G, B)


def _ridge(
    likelihood: Likelihood,
    initial: InitialFit,
    block: Block,
    others: list[FloatArray],
    place: FloatArray,
) -> _Ridge:
    """The highest points with one parameter at each `place`, starting the rest at `others`."""
    space = likelihood.space
    values = [np.broadcast_to(value, (len(place), 1)) for value in others]
    on_link = first_failure(likelihood.stack) - np.exp(place) if block is space.threshold else place
    values[space.blocks.index(block)] = on_link
    sets = held_starts(likelihood, initial, values)
    starts, k = np.concatenate(sets), space.among_free(block)[0]
    surface = Surface.around(
        likelihood, likelihood.objective, initial, anchors_for(likelihood, initial, starts)
    )
    surface = surface.pinned(k, np.tile(place.ravel(), len(sets)))
    optimum = surface.settle(surface.expand, surface.coordinates.locate(np.concatenate(starts)))
    value = np.where(np.isfinite(optimum.value), optimum.value, -np.inf)
    best = value.reshape(len(sets), -1).argmax(axis=0) * place.size + np.arange(place.size)
    params = surface.coordinates.params(optimum.point)[best].reshape(sets[0].shape)
    return _Ridge(place, params, value[best].reshape(place.shape))


def _valley(
    likelihood: Likelihood,
    initial: InitialFit,
    block: Block,
    others: list[FloatArray],
    ridge: _Ridge,
    fitted: FloatArray,
) -> FloatArray:
    """Where a ridge that falls from its first edge stops falling, at the latest by `fitted`."""
    place, samples = ridge.place, np.arange(ridge.place.shape[1])
    rises = np.vstack([np.diff(ridge.value, axis=0) > 0, np.ones(len(samples), dtype=bool)])
    rises &= np.isfinite(ridge.value)
    floor = np.minimum(rises.argmax(axis=0), (place < fitted).sum(axis=0))
    if not floor.any():
        return np.full(len(samples), -np.inf)
    before, after = (place[np.clip(floor + side, 0, len(place) - 1), samples] for side in (-1, 1))
    finer = before + _FLOOR_POINTS[:, None] * (np.minimum(after, fitted) - before)
    lowest = _ridge(likelihood, initial, block, others, finer).value.argmin(axis=0)
    # A ridge that never stops falling is all on the slope of the spike.
    found = np.where((floor == len(place) - 1) & np.isinf(fitted), after, finer[lowest, samples])
    return np.where(floor > 0, found, -np.inf)


def _held_covariance(likelihood: Likelihood, params: FloatArray, held: IntArray) -> FloatArray:
    """At points (G, B, P), with these of the free parameters held."""
    space, (count, samples, size) = likelihood.space, params.shape
    rest = np.delete(space.free, held)
    hessian = likelihood.objective(
        np.concatenate(params), np.tile(np.arange(samples), count)
    ).hessian
    cov = space.embed(invert(-hessian[:, rest[:, None], rest]), rest)
    return cov.reshape(count, samples, size, size)


def _no_valley(likelihood: Likelihood, count: int) -> FloatArray:
    return np.full((count, len(likelihood.stack), len(likelihood.space.free)), -np.inf)


def _between_boundaries(
    likelihood: Likelihood, initial: InitialFit, block: Block, peak: Surface, top: _Points
) -> Iterator[_Points]:
    """The ridge of one parameter for each hidden sign. Any valley on it also bounds `top`."""
    space, params = likelihood.space, top.params[0]
    k, at = space.among_free(block)[0], block.place.start
    fitted, low, high = peak.coordinates.locate(params)[:, k], peak.low[:, k], peak.high[:, k]
    unit = np.exp(fitted) if block is space.threshold else 1.0
    if (np.sqrt(top.cov[0, :, at, at]) < _SHARP * unit).all():
        return
    centre = np.clip(middle(likelihood, block), low, high)
    down, up = (centre + _SHARES[:, None] * (end - centre) for end in (low, high))
    place = np.vstack([down, centre, up[::-1]])
    after = np.arange(len(place))[:, None] - (place < fitted).sum(axis=0)
    spiked = block.parameter.boundaries is not None and block.parameter.boundaries[0].unbounded
    runs = (len(place) - 1 - _RUN, *[_RUN] * (not spiked))
    signs = np.isnan(space.held) & ~np.isin(np.arange(space.size), space.free)
    starts = np.array(listed_starts(space))[:, :, 0]
    starts[space.blocks.index(block)] = 0.0
    for others in map(list, np.unique(starts, axis=1).T):
        ridge, valley = (
            _ridge(likelihood, initial, block, others, place),
            _no_valley(likelihood, len(place)),
        )
        own = (ridge.params[0][:, signs] == params[:, signs]).all(axis=1)
        if spiked and likelihood.objective.has_density:
            floor = _valley(
                likelihood, initial, block, others, ridge, np.where(own, fitted, np.inf)
            )
            valley[:, :, k] = np.maximum(floor, low)
            top.valley[0, own, k] = valley[0, own, k]
        value = np.where(place > valley[:, :, k], ridge.value, -np.inf)
        cov = _held_covariance(likelihood, ridge.params, np.array([k]))
        yield _Points(ridge.params, value, cov, own & np.isin(after, (-1, 0)), valley, runs)


def _towards_a_tail(
    likelihood: Likelihood, initial: InitialFit, block: Block, top: _Points, way: int
) -> _Points:
    """Move the location by ever longer steps, each from the last, while there is any hope."""
    space, params = likelihood.space, top.params[0]
    held, points, values = space.among_free(block), [], []
    unit = space.distribution.units(space.etas_of(params, likelihood.stack))[
        space.blocks.index(block)
    ]
    step = np.mean(unit, axis=-1, keepdims=True) * constant(likelihood, block)
    for distance in _FARTHER:
        params = params.copy()
        params[:, block.place] = top.params[0][:, block.place] + way * distance * step
        surface = Surface.around(likelihood, likelihood.objective, initial, params[None])
        surface = surface._replace(low=np.maximum(surface.low, top.valley[0]))
        start = surface.coordinates.locate(params)
        surface.low[:, held] = surface.high[:, held] = 0.0
        optimum = surface.maximize(start)
        params = surface.coordinates.params(optimum.point)
        usable = (optimum.gain < SETTLED) & (optimum.point > top.valley[0]).all(axis=1)
        points.append(params)
        values.append(np.where(usable, optimum.value, -np.inf))
        if not (values[-1] > top.value[0] - _RULED_OUT).any():
            break
    beside = np.broadcast_to(np.arange(len(points))[:, None] == 0, np.shape(values))
    cov = _held_covariance(likelihood, np.array(points), held)
    return _Points(
        np.array(points), np.array(values), cov, beside, top.valley.repeat(len(points), 0)
    )


def _both_ways(likelihood: Likelihood, top: _Points) -> _Points:
    """Along the one free parameter: a mean or a hazard may turn as it moves."""
    space, at = likelihood.space, likelihood.space.free[0]
    steps = _STEPS[:, None] * np.sqrt(top.cov[0, :, at, at])
    params = top.params + steps[:, :, None] * np.eye(space.size)[at]
    value = np.array([likelihood.objective.value(each) for each in params])
    cov, beside = (
        np.zeros((*params.shape, space.size)),
        np.broadcast_to(_STEPS[:, None] == 0, steps.shape),
    )
    return _Points(params, value, cov, beside, _no_valley(likelihood, len(steps)))


def _rivals(likelihood: Likelihood, top: _Points) -> Iterator[_Points]:
    """The other local maxima, if the likelihood lists any."""
    found = likelihood.local_maxima()
    if found is None:
        return
    for params, value in zip(found.params[:, None], found.value[:, None], strict=True):
        other = np.isfinite(value) & (np.abs(value - top.value) > 1e-4)
        if other.any():
            params = np.where(other[..., None], params, top.params)
            cov = _held_covariance(likelihood, params, np.empty(0, dtype=np.intp))
            yield _Points(params, np.where(other, value, -np.inf), cov, ~top.beside, top.valley)


def profile_grid(likelihood: Likelihood, params: FloatArray, cov: FloatArray) -> ProfileGrid:
    """Around the maxima `params` (B, P), whose covariances are `cov`."""
    space, objective, initial = likelihood.space, likelihood.objective, initial_fit(likelihood)
    value, stack = objective.value(params)[None], likelihood.stack
    top = _Points(
        params[None], value, cov[None], np.ones(value.shape, bool), _no_valley(likelihood, 1)
    )
    peak, parts = Surface.around(likelihood, objective, initial, top.params), [top]
    parts += _rivals(likelihood, top)
    for block in space.boundary_blocks:
        parts += _between_boundaries(likelihood, initial, block, peak, top)
    for way, ages in ((-1, stack.entry), (1, stack.right_truncation)):
        if ages is not None and space.location is not None and space.location.free:
            parts.append(_towards_a_tail(likelihood, initial, space.location, top, way))
    if len(space.free) == 1 and not (space.boundary_blocks or space.free_location):
        parts.append(_both_ways(likelihood, top))

    sizes = [len(part.params) for part in parts]
    runs = [
        run + first
        for part, first in zip(parts, np.cumsum([0, *sizes[:-1]]), strict=True)
        for run in part.runs
    ]
    every, value, cov, beside, valley = (
        np.concatenate(each) for each in zip(*(part[:5] for part in parts), strict=True)
    )
    surface, valley = surface_around(likelihood, initial, every), np.concatenate(valley)
    surface = surface._replace(low=np.maximum(surface.low, valley))
    ridge = np.arange(len(parts)).repeat(sizes)
    lag = np.zeros(len(space.free))
    for block in space.boundary_blocks:
        assert block.parameter.boundaries is not None
        lag[space.among_free(block)] = block.parameter.boundaries[1].lag
    return ProfileGrid(
        surface,
        every,
        value,
        cov,
        ridge,
        beside,
        runs,
        valley,
        not stack.truncated,
        lag,
        likelihood.concave,
    )

"""A likelihood's maximum, and the ridges that run from it to the edges of the distribution.

With a parameter that has edges, a likelihood can have several hills, and stay high all the way to
an edge. With that parameter held it is well behaved. So a row of points along its whole range shows
every part of a confidence region, where a search from the maximum alone would miss some.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smweibull.likelihood.edges import middle
from smweibull.likelihood.parametrization import Block
from smweibull.likelihood.problem import Problem
from smweibull.likelihood.starts import Rough, anchors_for, held_starts, listed_starts, rough_fit
from smweibull.likelihood.surface import Surface, limits
from smweibull.likelihood.thresholds import first_failure
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, invert

# Of the way from the middle to an edge. Every second one is half as far as the one before.
_SHARES = 2.0 ** (-np.arange(9) / 2)
_RUN = np.arange(5)[::-1]
_FLOOR_POINTS = np.linspace(0, 1, 8, endpoint=False)
_STEPS = np.linspace(-4, 4, 33)  # in standard errors
_SHARP = 0.1  # with a smaller standard error, a region ends long before the next hill or an edge


class Terrain(NamedTuple):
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


class _Ridge(NamedTuple):
    place: FloatArray  # (G, B): the coordinate that is held
    params: FloatArray  # (G, B, P)
    value: FloatArray  # (G, B)


def _ridge(
    problem: Problem, rough: Rough, block: Block, others: list[FloatArray], place: FloatArray
) -> _Ridge:
    """The highest points with one parameter at each `place`, starting the rest at `others`."""
    space = problem.space
    values = [np.broadcast_to(value, (len(place), 1)) for value in others]
    on_link = first_failure(problem.stack) - np.exp(place) if block is space.threshold else place
    values[space.blocks.index(block)] = on_link
    sets = held_starts(problem, rough, values)
    starts, k = np.concatenate(sets), space.among_free(block)[0]
    surface = Surface.around(
        problem, problem.likelihood, rough, anchors_for(problem, rough, starts)
    )
    surface = surface.pinned(k, np.tile(place.ravel(), len(sets)))
    summit = surface.settle(surface.expand, surface.coordinates.locate(np.concatenate(starts)))
    value = np.where(np.isfinite(summit.value), summit.value, -np.inf)
    best = value.reshape(len(sets), -1).argmax(axis=0) * place.size + np.arange(place.size)
    params = surface.coordinates.params(summit.point)[best].reshape(sets[0].shape)
    return _Ridge(place, params, value[best].reshape(place.shape))


def _valley(
    problem: Problem,
    rough: Rough,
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
    lowest = _ridge(problem, rough, block, others, finer).value.argmin(axis=0)
    # A ridge that never stops falling is all on the slope of the spike.
    found = np.where((floor == len(place) - 1) & np.isinf(fitted), after, finer[lowest, samples])
    return np.where(floor > 0, found, -np.inf)


def terrain(problem: Problem, params: FloatArray, cov: FloatArray) -> Terrain:
    """Around the maxima `params` (B, P), whose covariances are `cov`."""
    space, likelihood, rough = problem.space, problem.likelihood, rough_fit(problem)
    peak = Surface.around(problem, likelihood, rough, params[None])
    fitted, (low, high) = peak.coordinates.locate(params), limits(problem, rough)
    points, values, covs = [params[None]], [likelihood.value(params)[None]], [cov[None]]
    valleys, runs = [np.full((1, *low.shape), -np.inf)], []
    besides = [np.ones((1, len(params)), dtype=bool)]
    chosen = np.isnan(space.held) & ~np.isin(np.arange(space.size), space.free)  # hidden signs

    for block in space.edged:
        k, at = space.among_free(block)[0], block.place.start
        unit = np.exp(fitted[:, k]) if block is space.threshold else 1.0
        if (np.sqrt(cov[:, at, at]) < _SHARP * unit).all():
            continue
        centre = np.clip(middle(problem, block), low[:, k], high[:, k])
        down, up = (centre + _SHARES[:, None] * (end[:, k] - centre) for end in (low, high))
        place = np.vstack([down, centre, up[::-1]])
        spiked = block.parameter.edges is not None and block.parameter.edges[0].unbounded
        starts = np.array(listed_starts(space))[:, :, 0]
        starts[space.blocks.index(block)] = 0.0
        for others in np.unique(starts, axis=1).T:
            ridge = _ridge(problem, rough, block, list(others), place)
            valley = np.full((len(place), *low.shape), -np.inf)
            own = (ridge.params[0][:, chosen] == params[:, chosen]).all(axis=1)
            after = np.arange(len(place))[:, None] - (place < fitted[:, k]).sum(axis=0)
            besides.append(own & ((after == 0) | (after == -1)))
            if spiked and likelihood.has_density:
                limit = np.where(own, fitted[:, k], np.inf)
                valley[:, :, k] = _valley(problem, rough, block, list(others), ridge, limit)
                valley[:, :, k] = np.maximum(valley[:, :, k], low[:, k])
                valleys[0][0, own, k] = valley[0, own, k]
            first = sum(map(len, points))
            last = first + len(place) - 1
            runs += [last - _RUN] + [first + _RUN] * (not spiked)
            rest = np.delete(space.free, k)
            hessian = likelihood(np.concatenate(ridge.params), np.resize(peak.sample, place.size))[
                2
            ]
            held_cov = space.embed(invert(-hessian[:, rest[:, None], rest]), rest)
            points.append(ridge.params)
            values.append(np.where(place > valley[:, :, k], ridge.value, -np.inf))
            covs.append(held_cov.reshape(*place.shape, space.size, space.size))
            valleys.append(valley)

    if len(space.free) == 1 and not (space.edged or space.free_location):
        # A mean or a hazard may turn as its one parameter moves, so both ways must be seen.
        steps = _STEPS[:, None] * np.sqrt(cov[:, space.free[0], space.free[0]])
        points.append(params + steps[:, :, None] * np.eye(space.size)[space.free[0]])
        values.append(np.array([likelihood.value(each) for each in points[-1]]))
        covs.append(np.zeros((len(steps), *cov.shape)))
        besides.append(np.broadcast_to(_STEPS[:, None] == 0, steps.shape))
        valleys.append(np.full((len(steps), *low.shape), -np.inf))

    every, valley = np.concatenate(points), np.concatenate(np.concatenate(valleys))
    surface = Surface.around(problem, likelihood, rough, every)
    surface = surface._replace(low=np.maximum(surface.low, valley))
    ridges = np.arange(len(points)).repeat([len(each) for each in points])
    value, cov, beside = (np.concatenate(each) for each in (values, covs, besides))
    return Terrain(surface, every, value, cov, ridges, beside, runs, valley)

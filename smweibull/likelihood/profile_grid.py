"""The points from which a likelihood's profiles are followed: its maximum, and grids on ridges.

If a parameter can run to a boundary of the parameter space, the likelihood can have several local
maxima, or stay high all the way to that boundary. With that parameter held it is well behaved. So
its profile, on a grid over its whole range, shows every part of a confidence region, where a search
from the maximum alone would miss some. Such a row of constrained maxima is called a ridge here.

Truncation makes a ridge in any family, towards lives so short or long that only one tail is seen.
Shapes are written with G for the points of one ridge, B for the samples, P for the parameters and F
for the free ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smweibull.likelihood.boundaries import central_coordinate
from smweibull.likelihood.concave import Concave
from smweibull.likelihood.parametrization import Block
from smweibull.likelihood.protocol import InitialFit, Likelihood
from smweibull.likelihood.starts import (
    constant_direction,
    held_starts,
    initial_fit,
    listed_starts,
    search_origins,
)
from smweibull.likelihood.surface import CONVERGED_GAIN, Surface, surface_around
from smweibull.likelihood.thresholds import first_failure
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, invert

# Of the way from the middle to a boundary. Every second one is half as far as the one before.
_SHARES = 2.0 ** (-np.arange(9) / 2)
_APPROACH = np.arange(5)[::-1]  # the last points before a boundary, counted from it
_FINER = np.linspace(0, 1, 8, endpoint=False)  # between two points, to locate a local minimum
_STEPS = np.linspace(-4, 4, 33)  # of a single free parameter, in standard errors
_TAIL_DISTANCES = 2.0 ** np.arange(-1, 11)  # how far a location is moved, in units of 1 / shape
_RULED_OUT = 15.0  # a fall in log-likelihood that no level of confidence reaches
# With a smaller standard error, a region ends long before a boundary or another local maximum.
_WELL_DETERMINED = 0.1


class ProfileGrid(NamedTuple):
    """S points for each of B samples: first the maximum, and then those on ridges."""

    surface: Surface  # a view from each point, S * B in all
    params: FloatArray  # (S, B, P)
    value: FloatArray  # (S, B): the log-likelihood, or -inf for a point that is of no use
    cov: FloatArray  # (S, B, P, P); on a ridge, with its parameter held
    ridge: IntArray  # (S,): a number that the points of one ridge share, in their order along it
    adjacent: BoolArray  # (S, B): the maximum, and its neighbours on a ridge
    approaches: list[IntArray]  # five points each, from a quarter of the way to a boundary up to it
    # (S * B, F): the coordinate below which the likelihood rises again without bound, or -inf. The
    # box of `surface` ends there, as what lies beyond is not a fit.
    unbounded_below: FloatArray
    # Whether every prediction has a finite limit at a boundary. With truncation it need not, as all
    # but a vanishing share of the units may then be unseen.
    predictions_converge: bool
    lag: FloatArray  # (F,): that of each free parameter's upper `Boundary`, or 0
    concave: Concave | None = None  # the same likelihood, where it has that form


class _Ridge(NamedTuple):
    """One ridge's share of the fields of a `ProfileGrid`."""

    params: FloatArray
    value: FloatArray
    cov: FloatArray
    adjacent: BoolArray
    unbounded_below: FloatArray  # (G, B, F)
    approaches: tuple[IntArray, ...] = ()


def _held_covariance(likelihood: Likelihood, params: FloatArray, held: IntArray) -> FloatArray:
    """The covariance at points (G, B, P), with these of the free parameters held."""
    space, (count, n_samples, size) = likelihood.space, params.shape
    rest, samples = np.delete(space.free, held), np.tile(np.arange(n_samples), count)
    hessian = likelihood.objective(np.concatenate(params), samples).hessian
    cov = space.embed(invert(-hessian[:, rest[:, None], rest]), rest)
    return cov.reshape(count, n_samples, size, size)


def _nowhere_unbounded(likelihood: Likelihood, count: int) -> FloatArray:
    return np.full((count, len(likelihood.stack), len(likelihood.space.free)), -np.inf)


class _BoundaryProfile(NamedTuple):
    """The profile of the parameter `block`. The others start at the link values `starts`."""

    likelihood: Likelihood
    initial: InitialFit
    block: Block
    starts: FloatArray

    def maxima(self, places: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The parameters (G, B, P) and log-likelihoods with its coordinate at `places` (G, B)."""
        likelihood, initial, block, _ = self
        space = likelihood.space
        links = [np.broadcast_to(start, (len(places), 1)) for start in self.starts]
        links[space.blocks.index(block)] = (
            first_failure(likelihood.stack) - np.exp(places) if block is space.threshold else places
        )
        sets = held_starts(likelihood, initial, links)
        starts = np.concatenate(sets)
        anchors = search_origins(likelihood, initial, starts)
        surface = Surface.around(likelihood, likelihood.objective, initial, anchors)
        surface = surface.pinned(space.among_free(block)[0], np.tile(places.ravel(), len(sets)))
        start = surface.coordinates.locate(np.concatenate(starts))
        optimum = surface.maximize_with_restarts(surface.expand, start)
        value = np.where(np.isfinite(optimum.value), optimum.value, -np.inf)
        best = value.reshape(len(sets), -1).argmax(axis=0) * places.size + np.arange(places.size)
        params = surface.coordinates.params(optimum.point)[best].reshape(sets[0].shape)
        return params, value[best].reshape(places.shape)

    def local_minimum(
        self, places: FloatArray, values: FloatArray, estimate: FloatArray
    ) -> FloatArray:
        """Where a profile that is unbounded at its lower end stops falling; -inf if it never falls.

        That is no later than the `estimate`, which is infinite if it is not on this ridge.
        """
        last, samples = len(places) - 1, np.arange(places.shape[1])
        rises = np.vstack([np.diff(values, axis=0) > 0, np.ones(len(samples), dtype=bool)])
        rises &= np.isfinite(values)
        lowest = np.minimum(rises.argmax(axis=0), (places < estimate).sum(axis=0))
        if not lowest.any():
            return np.full(len(samples), -np.inf)
        before, after = (places[np.clip(lowest + side, 0, last), samples] for side in (-1, 1))
        finer = before + _FINER[:, None] * (np.minimum(after, estimate) - before)
        minimum = finer[self.maxima(finer)[1].argmin(axis=0), samples]
        # A ridge that never stops falling belongs wholly to the unbounded part.
        minimum = np.where((lowest == last) & np.isinf(estimate), after, minimum)
        return np.where(lowest > 0, minimum, -np.inf)


def _between_boundaries(
    likelihood: Likelihood, initial: InitialFit, block: Block, maximum: _Ridge
) -> Iterator[_Ridge]:
    """The ridge of one parameter, for each hidden sign.

    Where the likelihood is unbounded on the maximum's own ridge, that is noted in `maximum` too.
    """
    space, mle = likelihood.space, maximum.params[0]
    surface = Surface.around(likelihood, likelihood.objective, initial, maximum.params)
    k, at = space.among_free(block)[0], block.place.start
    estimate, low, high = (
        surface.coordinates.locate(mle)[:, k],
        surface.low[:, k],
        surface.high[:, k],
    )
    unit = np.exp(estimate) if block is space.threshold else 1.0
    if (np.sqrt(maximum.cov[0, :, at, at]) < _WELL_DETERMINED * unit).all():
        return
    centre = np.clip(central_coordinate(likelihood, block), low, high)
    down, up = (centre + _SHARES[:, None] * (end - centre) for end in (low, high))
    places = np.vstack([down, centre, up[::-1]])
    past_estimate = np.arange(len(places))[:, None] - (places < estimate).sum(axis=0)
    boundaries = block.parameter.boundaries
    is_unbounded = boundaries is not None and boundaries[0].unbounded
    to_upper = len(places) - 1 - _APPROACH
    approaches = (to_upper,) if is_unbounded else (to_upper, _APPROACH)

    signs = np.isnan(space.held) & ~np.isin(np.arange(space.size), space.free)
    starts = np.array(listed_starts(space))[:, :, 0]
    starts[space.blocks.index(block)] = 0.0
    for start in np.unique(starts, axis=1).T:
        profile = _BoundaryProfile(likelihood, initial, block, start)
        params, value = profile.maxima(places)
        has_estimate = (params[0][:, signs] == mle[:, signs]).all(axis=1)
        unbounded_below = _nowhere_unbounded(likelihood, len(places))
        if is_unbounded and likelihood.objective.has_density:
            minimum = profile.local_minimum(places, value, np.where(has_estimate, estimate, np.inf))
            unbounded_below[:, :, k] = np.maximum(minimum, low)
            maximum.unbounded_below[0, has_estimate, k] = unbounded_below[0, has_estimate, k]
        yield _Ridge(
            params,
            np.where(places > unbounded_below[:, :, k], value, -np.inf),
            _held_covariance(likelihood, params, np.array([k])),
            has_estimate & np.isin(past_estimate, (-1, 0)),
            unbounded_below,
            approaches,
        )


def _towards_a_tail(
    likelihood: Likelihood, initial: InitialFit, block: Block, maximum: _Ridge, direction: int
) -> _Ridge:
    """The profile of the location `block`, in ever longer steps until the data rule it out."""
    space, mle, unbounded_below = likelihood.space, maximum.params[0], maximum.unbounded_below
    units = space.distribution.units(space.etas_of(mle, likelihood.stack))
    unit = np.mean(units[space.blocks.index(block)], axis=-1, keepdims=True)
    step, held = direction * unit * constant_direction(likelihood, block), space.among_free(block)
    params, points, values = mle, [], []
    for distance in _TAIL_DISTANCES:
        params = params.copy()
        params[:, block.place] = mle[:, block.place] + distance * step
        surface = Surface.around(likelihood, likelihood.objective, initial, params[None])
        surface = surface._replace(low=np.maximum(surface.low, unbounded_below[0]))
        optimum = surface.pinned(held, 0.0).maximize(surface.coordinates.locate(params))
        params = surface.coordinates.params(optimum.point)
        usable = (optimum.gain < CONVERGED_GAIN) & (optimum.point > unbounded_below[0]).all(axis=1)
        points.append(params)
        values.append(np.where(usable, optimum.value, -np.inf))
        if not (values[-1] > maximum.value[0] - _RULED_OUT).any():
            break
    return _Ridge(
        np.array(points),
        np.array(values),
        _held_covariance(likelihood, np.array(points), held),
        np.broadcast_to(np.arange(len(points))[:, None] == 0, np.shape(values)),
        unbounded_below.repeat(len(points), axis=0),
    )


def _along_only_parameter(likelihood: Likelihood, maximum: _Ridge) -> _Ridge:
    """Points along the one free parameter, of which a mean or a hazard need not be monotone."""
    space, at = likelihood.space, likelihood.space.free[0]
    steps = _STEPS[:, None] * np.sqrt(maximum.cov[0, :, at, at])
    params = maximum.params + steps[:, :, None] * np.eye(space.size)[at]
    return _Ridge(
        params,
        np.array([likelihood.objective.value(point) for point in params]),
        np.zeros((*params.shape, space.size)),
        np.broadcast_to(_STEPS[:, None] == 0, steps.shape),
        _nowhere_unbounded(likelihood, len(steps)),
    )


def _other_maxima(likelihood: Likelihood, maximum: _Ridge) -> Iterator[_Ridge]:
    """The other local maxima, if the likelihood lists any, each as a ridge of one point."""
    maxima = likelihood.local_maxima()
    if maxima is None:
        return
    for params, value in zip(maxima.params[:, None], maxima.value[:, None], strict=True):
        is_other = np.isfinite(value) & (np.abs(value - maximum.value) > 1e-4)
        if is_other.any():
            params = np.where(is_other[..., None], params, maximum.params)
            yield _Ridge(
                params,
                np.where(is_other, value, -np.inf),
                _held_covariance(likelihood, params, np.empty(0, dtype=np.intp)),
                np.zeros_like(is_other),
                maximum.unbounded_below,
            )


def _ridges(likelihood: Likelihood, initial: InitialFit, maximum: _Ridge) -> Iterator[_Ridge]:
    space, stack = likelihood.space, likelihood.stack
    yield from _other_maxima(likelihood, maximum)
    for block in space.boundary_blocks:
        yield from _between_boundaries(likelihood, initial, block, maximum)
    if space.location is not None and space.location.free:
        if stack.entry is not None:
            yield _towards_a_tail(likelihood, initial, space.location, maximum, -1)
        if stack.right_truncation is not None:
            yield _towards_a_tail(likelihood, initial, space.location, maximum, 1)
    if len(space.free) == 1 and not (space.boundary_blocks or space.free_location):
        yield _along_only_parameter(likelihood, maximum)


def profile_grid(likelihood: Likelihood, params: FloatArray, cov: FloatArray) -> ProfileGrid:
    """The grid around the maxima `params` (B, P), whose covariances are `cov`."""
    space, initial = likelihood.space, initial_fit(likelihood)
    value = likelihood.objective.value(params)[None]
    adjacent, unbounded_below = np.ones(value.shape, bool), _nowhere_unbounded(likelihood, 1)
    maximum = _Ridge(params[None], value, cov[None], adjacent, unbounded_below)
    ridges = [maximum, *_ridges(likelihood, initial, maximum)]

    numbers: list[int] = []
    approaches: list[IntArray] = []
    for number, ridge in enumerate(ridges):
        approaches += [len(numbers) + approach for approach in ridge.approaches]
        numbers += [number] * len(ridge.params)
    points = np.concatenate([ridge.params for ridge in ridges])
    unbounded_below = np.concatenate([rows for ridge in ridges for rows in ridge.unbounded_below])
    surface = surface_around(likelihood, initial, points)
    lag = np.zeros(len(space.free))
    for block in space.boundary_blocks:
        assert block.parameter.boundaries is not None
        lag[space.among_free(block)] = block.parameter.boundaries[1].lag
    return ProfileGrid(
        surface=surface._replace(low=np.maximum(surface.low, unbounded_below)),
        params=points,
        value=np.concatenate([ridge.value for ridge in ridges]),
        cov=np.concatenate([ridge.cov for ridge in ridges]),
        ridge=np.array(numbers),
        adjacent=np.concatenate([ridge.adjacent for ridge in ridges]),
        approaches=approaches,
        unbounded_below=unbounded_below,
        predictions_converge=not likelihood.stack.truncated,
        lag=lag,
        concave=likelihood.concave,
    )

"""The maximum of an objective over a distribution's parameters, from several starts."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from smweibull.families.log_location_scale import Family
from smweibull.families.weibull import WeibullFamily
from smweibull.likelihood.boundaries import outwards, spurious_maxima
from smweibull.likelihood.existence import no_maximum_reason
from smweibull.likelihood.objective import Objective
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Estimates, Problem
from smweibull.likelihood.starts import anchors_for, initial_fit, starting_values
from smweibull.likelihood.surface import MAXITER, Surface
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.newton import OptimizeResult, Progress, Status

# The starts race, and one is given up where a rival makes it needless. These margins only save
# time: a test checks that the race ends where the full search does.
_SAFE_LEAD = 8.0  # in log-likelihood, a ratio of 3,000, ...
_PROMISE = 10.0  # ... beyond this many times the `gain` that Newton's step still promises
_SAME_LANDING = 0.3  # on the link scale: a step that ends this near a summit leads to it, ...
_SAME_HILL = 1.0  # ... and so does a point this near it
_LAST_STRETCH = -4.0  # below this link value, only the slope to the first edge is left

# Without edges, an ascent has run away if it is flat and this far from its start, on a log scale.
_FAR = 10.0
_FAR_AND_MOVING = 4.0  # the same, for one that used up every step allowed
_VANISHED = -12.0  # a shape that has fallen by this, however the ascent ended
FLAT = 1e-7  # the least curvature of a real summit: a standard error of 3,000
_SUSPECT = 1e-3  # below this curvature, a proof that there is no maximum is sought

_TIE = 1e-9  # of the objective


def likelihood(problem: Problem) -> Objective:
    return problem.objective


def search(
    problem: Problem,
    build: Callable[[Problem], Objective],
    *,
    start: FloatArray | None = None,
    maxiter: int = MAXITER,
    race: bool = True,
) -> Estimates:
    """Maximise ``build(problem)`` in each sample. A user's `start` joins the usual ones."""
    space, count = problem.space, len(problem.stack)
    objective, initial = build(problem), initial_fit(problem)
    starts = starting_values(problem, initial)
    if len(starts) > 1 and not (build is likelihood and problem.plain):  # else it is there already
        _start_at_weibull(problem, build, starts[0])
    if start is not None:
        given = np.where(np.isnan(space.held), start, space.held)
        starts = np.concatenate([starts, np.broadcast_to(given, starts[:1].shape)])

    surface = Surface.around(problem, objective, initial, anchors_for(problem, initial, starts))
    redundant = _race(space, count) if race else None
    optimum = surface.maximize(
        surface.coordinates.locate(np.concatenate(starts)), maxiter, redundant
    )
    params, status = surface.coordinates.params(optimum.point), optimum.status.copy()
    spike = np.zeros(len(params), dtype=bool)
    for block in space.boundary_blocks:
        outward = outwards(problem, block, params.reshape(starts.shape)).ravel()
        status[spurious_maxima(surface, optimum, space.among_free(block)[0], outward)] = (
            Status.BOUNDARY
        )
        if (
            block.parameter.boundaries
            and block.parameter.boundaries[0].unbounded
            and objective.has_density
        ):
            spike |= (outward < 0) & (status != Status.FOUND)
    if not space.boundary_blocks:
        status = _without_runaways(problem, optimum, surface.sample)
    # A finished ascent beats an unfinished one that is level with it.
    merit = optimum.value + _TIE * (status == Status.FOUND)
    merit[optimum.status == Status.NONE] = -np.inf
    if spike.any():
        # An infinite likelihood is not a fit, if the sample has any as good as its first start.
        others = np.where(spike, -np.inf, merit).reshape(-1, count).max(axis=0)
        merit[spike & (others >= objective.value(starts[0]) - _TIE)[surface.sample]] = -np.inf
    best = merit.reshape(-1, count).argmax(axis=0) * count + np.arange(count)
    params, status = params[best], status[best]
    params[status == Status.NONE] = np.nan
    return Estimates(params, status, optimum.iterations)


def _race(space: Parametrization, count: int) -> Callable[[Progress], BoolArray] | None:
    """The race is along one edged parameter. A lead means nothing if it may grow without end.

    With covariates, ascents that are close along that parameter may still be on different hills.
    """
    if len(space.boundary_blocks) != 1 or space.covariate_names:
        return None
    if any(boundary.unbounded for boundary in space.boundary_blocks[0].parameter.boundaries or ()):
        return None
    return partial(_redundant, count, int(space.among_free(space.boundary_blocks[0])[0]))


def _redundant(samples: int, k: int, progress: Progress) -> BoolArray:
    """The ascents that a rival on the same sample makes needless. Axes: ascent, rival, sample."""
    place, value, step, gain, found = (
        a.reshape(-1, 1, samples)
        for a in (progress.point[:, k], progress.value, progress.step[:, k], *progress[3:])
    )
    gap, lead = (a.swapaxes(0, 1) - a for a in (place, value))
    settled = found.swapaxes(0, 1) > 0
    far_behind = np.isfinite(step) & (lead > _SAFE_LEAD + _PROMISE * gain)
    following = (place < _LAST_STRETCH) & (gap < 0) & (step < 0) & (lead > 0)
    meeting = (gap * step > 0) & (settled | (gap * step.swapaxes(0, 1) < 0)) & (lead > gain)
    nearby = (np.abs(gap - step) < _SAME_LANDING) | (np.abs(gap) < _SAME_HILL)
    arriving = settled & (lead > 0) & nearby
    return (far_behind | following | meeting | arriving).any(axis=1).ravel()


def _start_at_weibull(
    problem: Problem, build: Callable[[Problem], Objective], start: FloatArray
) -> None:
    """Move `start` to the best Weibull, so that a family that holds it never scores below it."""
    space = problem.space
    if (
        not isinstance(space.distribution, Family)
        or space.shape is None
        or not space.boundary_blocks
    ):
        return
    if any(space.held[sign] < 0 for sign in space.signed.values()):
        return
    size = space.shape.place.stop
    basis = space.basis[:size, :size]
    weibull = Parametrization(
        WeibullFamily(), space.covariate_names, space.fixed, basis, space.centres
    )
    params, status, _ = search(Problem(problem.stack, weibull), build)
    start[status == Status.FOUND, :size] = params[status == Status.FOUND]


def _without_runaways(problem: Problem, optimum: OptimizeResult, sample: IntArray) -> IntArray:
    """A distribution with no edges has either a summit or no estimate."""
    space = problem.space
    status = np.where(optimum.status == Status.BOUNDARY, Status.NONE, optimum.status)
    on_logs = np.ones(len(space.free), dtype=bool)
    for block in space.blocks:
        on_logs[space.among_free(block)] = block.parameter.role != "location"
    moves = optimum.point[:, on_logs]
    moving = (status == Status.RAN_OUT) & (optimum.iterations >= MAXITER)
    far = np.abs(moves).max(axis=1, initial=0.0) > np.where(moving, _FAR_AND_MOVING, _FAR)
    status[moves.min(axis=1, initial=0.0) < _VANISHED] = Status.NONE
    if (
        problem.stack.right_truncation is not None
    ):  # the location then runs off while the shape settles
        far |= np.abs(optimum.point).max(axis=1, initial=0.0) > _FAR
    # Rounding can fake a summit on an endless slope, but only an almost flat one.
    flat = (status == Status.RAN_OUT) | (optimum.curvature < FLAT)
    for row in np.flatnonzero((status != Status.NONE) & (flat | (optimum.curvature < _SUSPECT))):
        if (flat[row] and far[row]) or no_maximum_reason(
            problem.samples(sample[row : row + 1])
        ) is not None:
            status[row] = Status.NONE
    return status

"""The maximum of an objective over a family's parameters, from several starts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from smweibull.families.weibull import Weibull
from smweibull.likelihood.chart import Chart, first_failure
from smweibull.likelihood.existence import obstacle
from smweibull.likelihood.objective import Objective
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Estimates, Problem
from smweibull.likelihood.starts import Rough, constant, rough_fit, starting_values
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.newton import Expansion, Status, Summit, maximise

MAXITER = 200
_SHAPE_RANGE = 25.0  # in logs, each way: beyond it, z is mostly rounding error


def search(
    problem: Problem,
    build: Callable[[Problem], Objective],
    *,
    start: FloatArray | None = None,
    maxiter: int = MAXITER,
) -> Estimates:
    """Maximise ``build(problem)`` in each sample. A user's `start` joins the usual ones."""
    space, count = problem.space, len(problem.batch)
    objective = build(problem)
    rough = rough_fit(problem)
    starts = starting_values(problem, rough)
    if len(starts) > 1:
        _start_at_weibull(problem, build, starts[0])
    if start is not None:
        starts.insert(0, np.where(np.isnan(space.held), start, space.held)[None].repeat(count, 0))

    # Locations are measured from the largest observation, which stays put as the shape grows.
    anchor = np.concatenate(starts)
    sample = np.tile(np.arange(count), len(starts))
    if space.family.linear:
        top = rough.location + rough.high[:, None] * constant(problem, 0)
        anchor[:, space.slices[0]] = top[sample]
    chart = Chart.around(problem, anchor)

    def expand(u: FloatArray, rows: IntArray) -> Expansion:
        return chart.pull_back(objective(chart.params(u, rows), sample[rows]), u, rows)

    low, high = limits(problem, rough)
    begin = chart.coordinates(np.concatenate(starts))
    summit = maximise(expand, begin, low[sample], high[sample], maxiter)
    params = chart.params(summit.point)
    status = summit.status
    if has_edges(space):
        lower_edge = at_lower_edge(problem.samples(sample), params)
        best = _best(problem, summit, lower_edge)
    else:
        best = _best(problem, summit, np.zeros(len(params), dtype=bool))
        status = _without_runaways(problem, summit, sample)
    params, status = params[best], status[best]
    params[status == Status.NONE] = np.nan
    return Estimates(params, status, summit.iterations)


def has_edges(space: Parametrization) -> bool:
    return space.family.edges is not None and space.is_free(2)


def _log_spread(problem: Problem) -> FloatArray:
    """The log of a typical distance between the times, which gives a threshold its unit."""
    batch = problem.batch
    latest = np.where(batch.weighted(batch.units) > 0, batch.time, -np.inf).max(axis=1)
    first = first_failure(batch)
    return np.log(np.where(latest > first, latest - first, first))


def at_lower_edge(problem: Problem, params: FloatArray) -> BoolArray:
    """Whether each fit lies towards the first of the family's two edges."""
    third = params[:, problem.space.slices[2].start]
    if problem.family.has_threshold:
        return np.log(first_failure(problem.batch) - third) < _log_spread(problem)
    return third < 0


def limits(problem: Problem, rough: Rough) -> tuple[FloatArray, FloatArray]:
    """The box of chart coordinates that a search stays in."""
    space = problem.space
    low = np.full((len(problem.batch), space.size), -np.inf)
    high = -low
    if space.family.linear or space.family.has_threshold:
        low[:, space.slices[1]], high[:, space.slices[1]] = -_SHAPE_RANGE, _SHAPE_RANGE
    if has_edges(space):
        third = space.slices[2].start
        low[:, third], high[:, third] = space.family.limits(rough.shape)
        if space.family.has_threshold:
            spread, first = _log_spread(problem), np.log(first_failure(problem.batch))
            low[:, third] = np.maximum(low[:, third] + np.minimum(spread, first), first - 28)
            high[:, third] = np.maximum(high[:, third] + spread, first + 1)
    return low[:, space.free], high[:, space.free]


def _start_at_weibull(
    problem: Problem, build: Callable[[Problem], Objective], start: FloatArray
) -> None:
    """Move `start` to the best Weibull, so that the family never scores below it."""
    space = problem.space
    size = space.slices[1].stop
    if not np.isnan(space.held[size]) or (space.family.signed and space.held[-1] < 0):
        return
    basis = space.basis[:size, :size]
    nested = Parametrization(Weibull(), space.covariate_names, space.fixed, basis, space.centres)
    params, status, _ = search(Problem(problem.batch, nested), build)
    start[status == Status.FOUND, :size] = params[status == Status.FOUND]


def _best(problem: Problem, summit: Summit, lower_edge: BoolArray) -> IntArray:
    """For each sample, the start that did best."""
    count, edges = len(problem.batch), problem.family.edges
    found = summit.status == Status.FOUND
    # A finished ascent beats an unfinished one that is level with it.
    merit = np.where(summit.status == Status.NONE, -np.inf, summit.value + 1e-9 * found)
    if edges is not None and edges[0].unbounded:
        merit = np.where(lower_edge & ~found, merit - 1e100, merit)
    return merit.reshape(-1, count).argmax(axis=0) * count + np.arange(count)


def _without_runaways(problem: Problem, summit: Summit, sample: IntArray) -> IntArray:
    """A family with no edges has either a summit or no estimate."""
    space = problem.space
    status = np.where(summit.status == Status.EDGE, Status.NONE, summit.status)
    in_shape = (space.free >= space.slices[1].start) & (space.free < space.slices[1].stop)
    travelled = np.abs(summit.point[:, in_shape]).max(axis=1, initial=0.0)
    far = travelled > np.where((status == Status.RAN_OUT) & (summit.iterations >= MAXITER), 4, 10)
    status[summit.point[:, in_shape].min(axis=1, initial=0.0) < -12] = Status.NONE
    # Rounding can fake a summit on an endless slope, but only an almost flat one.
    flat = (status == Status.RAN_OUT) | (summit.curvature < 1e-7)
    for row in np.flatnonzero((status != Status.NONE) & (flat | (summit.curvature < 1e-3))):
        if (flat[row] and far[row]) or obstacle(problem.samples(sample[row : row + 1])) is not None:
            status[row] = Status.NONE
    return status

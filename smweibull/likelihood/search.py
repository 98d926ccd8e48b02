"""The maximum of an objective over a family's parameters, from several starts."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from smweibull.families.weibull import Weibull
from smweibull.likelihood.chart import Chart, first_failure
from smweibull.likelihood.existence import obstacle
from smweibull.likelihood.objective import Objective
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Estimates, Problem
from smweibull.likelihood.starts import Rough, constant, ends_abruptly, rough_fit, starting_values
from smweibull.numerics import newton
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, invert
from smweibull.numerics.newton import Expansion, Progress, Status, Summit, maximise

MAXITER = 200
_SHAPE_RANGE = 25.0  # in logs, each way: beyond it, z is mostly rounding error


def likelihood(problem: Problem) -> Objective:
    return problem.likelihood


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
    if len(starts) > 1 and not (build is likelihood and problem.plain):  # else it is there already
        _start_at_weibull(problem, build, starts[0])
    nested = starts[0]
    if start is not None:
        given = np.where(np.isnan(space.held), start, space.held)
        starts = np.concatenate([starts, np.broadcast_to(given, starts[:1].shape)])

    anchor = np.concatenate(starts)
    sample = np.tile(np.arange(count), len(starts))
    if space.family.linear:
        # Locations are measured from a point that stays put along the ridge: the bulk of the data
        # or, where the distribution ends abruptly, the largest observation.
        bulk = np.minimum(rough.high, 0.0)[sample]
        shift = np.where(
            ends_abruptly(space.family, anchor.T[space.slices[1].stop :]), rough.high[sample], bulk
        )
        anchor[:, space.slices[0]] = rough.location[sample] + shift[:, None] * constant(problem, 0)
    chart = Chart.around(problem, anchor)

    def expand(u: FloatArray, rows: IntArray) -> Expansion:
        return chart.pull_back(objective(chart.params(u, rows), sample[rows]), u, rows)

    low, high = limits(problem, rough)
    begin = chart.coordinates(np.concatenate(starts))
    # Where a rival may be climbing to infinity, its lead means nothing.
    edges = space.family.edges
    racing = edges is not None and space.is_free(2) and not edges[0].unbounded
    redundant = partial(_redundant, count) if racing else None
    summit = maximise(expand, begin, low[sample], high[sample], maxiter, redundant)
    params = chart.params(summit.point)
    status = summit.status
    if has_edges(space):
        lower_edge = at_lower_edge(problem.samples(sample), params)
        status[_on_plateau(expand, summit, lower_edge, low[sample], high[sample])] = Status.EDGE
        best = _best(summit, count, _degenerate(objective, summit, lower_edge, nested))
    else:
        best = _best(summit, count, np.zeros(len(params), dtype=bool))
        status = _without_runaways(problem, summit, sample)
    params, status = params[best], status[best]
    params[status == Status.NONE] = np.nan
    return Estimates(params, status, summit.iterations)


def _redundant(samples: int, progress: Progress) -> BoolArray:
    """The ascents that are far behind a rival, or head for a summit which it has in hand."""
    third, value, step, gain, found = (
        a.reshape(-1, 1, samples)
        for a in (progress.point[:, -1], progress.value, progress.step[:, -1], *progress[3:])
    )
    gap, lead = (a.swapaxes(0, 1) - a for a in (third, value))
    settled = found.swapaxes(0, 1) > 0
    meeting = (gap * step > 0) & (settled | (gap * step.swapaxes(0, 1) < 0))
    hopeless = np.isfinite(step) & (lead > 8 + 10 * gain)
    nearby = (np.abs(gap - step) < 0.3) | (np.abs(gap) < 1)
    following = (third < -4) & (gap < 0) & (step < 0) & (lead > 0)
    beaten = hopeless | following | meeting & (lead > gain) | settled & (lead > 0) & nearby
    return beaten.any(axis=1).ravel()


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


def _on_plateau(
    expand: newton.Objective,
    summit: Summit,
    lower_edge: BoolArray,
    low: FloatArray,
    high: FloatArray,
) -> IntArray:
    """Summits that rounding has faked: one step farther out, the ridge is no lower."""
    cov = invert(-summit.hessian)[:, -1]
    rows = np.flatnonzero((summit.status == Status.FOUND) & ~(cov[:, -1] < 100))
    if not rows.size:
        return rows
    along = np.nan_to_num(cov[rows] / cov[rows, -1:])
    start = summit.point[rows] + np.where(lower_edge[rows, None], -along, along)
    low, high = low[rows], high[rows]
    low[:, -1] = high[:, -1] = start[:, -1]
    farther = maximise(lambda u, among: expand(u, rows[among]), start, low, high, MAXITER)
    return rows[farther.value > summit.value[rows] - 1e-8]


def _degenerate(
    objective: Objective, summit: Summit, lower_edge: BoolArray, nested: FloatArray
) -> BoolArray:
    """Ascents to an edge of infinite likelihood, in samples that have a real alternative."""
    edges = objective.space.family.edges
    spike = lower_edge & (summit.status != Status.FOUND)
    if edges is None or not (edges[0].unbounded and objective.has_density and spike.any()):
        return np.zeros_like(spike)
    others = np.where(spike | (summit.status == Status.NONE), -np.inf, summit.value)
    real = others.reshape(-1, len(nested)).max(axis=0) >= objective.value(nested) - 1e-9
    return spike & np.resize(real, len(spike))


def _best(summit: Summit, count: int, excluded: BoolArray) -> IntArray:
    """For each sample, the start that did best."""
    # A finished ascent beats an unfinished one that is level with it.
    merit = summit.value + 1e-9 * (summit.status == Status.FOUND)
    merit[excluded | (summit.status == Status.NONE)] = -np.inf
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

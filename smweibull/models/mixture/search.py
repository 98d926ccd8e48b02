"""The search for the regular maxima of a mixture's likelihood.

That likelihood is unbounded, as a component can shrink onto one failure, and it often has several
local maxima besides (McLachlan and Peel 2000). A regular one has three failures or more to each
component, and no component that is much narrower than the data can support.

The search adds one component at a time. It starts the new component on each of many windows of the
ordered failures, and runs Newton's method from all those starts at once. Shapes of arrays have K
for the components and S for the starts, and are otherwise as in `likelihood.protocol`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.families.log_location_scale import Family
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.protocol import InitialFit, LocalMaxima
from smweibull.likelihood.starts import initial_fit
from smweibull.likelihood.surface import MAXITER, surface_around
from smweibull.likelihood.weibull import profile_fit
from smweibull.models.mixture.distribution import Mixed, join_components
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.newton import Progress, Status
from smweibull.numerics.special import w_from_cdf

# What makes a maximum regular.
FEWEST_FAILURES = 3.0  # to each component
_FEWEST_IF_NARROW = 20.0  # to one whose shape is above both of the next two
_NARROW_SHAPE = 25.0
_TIMES_POOLED_SHAPE = 5.0  # that of one Weibull through all the data

_MAXIMA_KEPT = 4  # of each sample
_MAXIMA_EXTENDED = 2  # of those, to which one more component is added
_SAME_MAXIMUM = 1e-5  # a difference in log-likelihood
_CONDENSED_ROWS = 3000  # a sample with over twice as many is first searched in so many
_OUTSIDE_WEIGHT = 0.002  # in a component's start, that of the rows which are not assigned to it

# From and to which share of the failures each window runs.
_WINDOWS = np.array(
    [
        *((0, end) for end in (0.06, 0.15, 0.3, 0.5, 0.7, 0.88, 1)),
        *((start, 1) for start in (0.5, 0.75, 0.9)),
        *((start, start + 0.4) for start in (0.1, 0.3, 0.5)),
        *((start, start + 0.16) for start in np.arange(0.04, 0.83, 0.11)),
    ]
)


def mixture_of(likelihood: LifetimeLikelihood) -> Mixed:
    return cast(Mixed, likelihood.distribution)


def narrow_shape(pooled: InitialFit) -> FloatArray:
    """For each sample, the shape from which a component needs many failures to be regular."""
    return np.maximum(_NARROW_SHAPE, _TIMES_POOLED_SHAPE * pooled.shape)


def membership(stack: Stack, mixture: Mixed, params: FloatArray) -> FloatArray:
    """The posterior probability (K, B, n) that each row's unit is from each component."""
    eta = list(params.T[:, :, None])
    loglikes = []
    for family, links in mixture.split(eta):
        # log S is 0 at an infinite lower end, and -inf at an infinite upper one.
        start, end = (
            np.where(np.isfinite(time), family.logsf(time, links), -np.maximum(time, 0.0))
            for time in stack.ends
        )
        within = np.nan_to_num(start + np.log(-np.expm1(end - start)), nan=-np.inf, neginf=-np.inf)
        loglikes.append(np.where(stack.failed > 0, family.logpdf(stack.time, links), within))
    return special.softmax(np.log(mixture.weights(eta)) + np.array(loglikes), axis=0)


def local_maxima(
    likelihood: LifetimeLikelihood, start: FloatArray | None = None, maxiter: int = MAXITER
) -> LocalMaxima:
    """The highest regular maxima from all of the search's starts, and from a user's `start`."""
    likelihood = likelihood.with_stack(likelihood.stack.by_unit()[0])
    stack = likelihood.stack
    if len(stack) == 1 and stack.width > 2 * _CONDENSED_ROWS:
        rough = local_maxima(likelihood.with_stack(_condensed(stack)), start, maxiter)
        candidates = rough.params[np.isfinite(rough.value[:, 0])]
        if len(candidates):
            maxima = maxima_from(likelihood, candidates, maxiter)
            if np.isfinite(maxima.value[0, 0]):
                return maxima
    starts = [_starts(likelihood, shares) for shares in _memberships_with_one_fewer(likelihood)]
    if start is not None:
        starts.append(np.broadcast_to(start, starts[0][:1].shape))
    return maxima_from(likelihood, np.concatenate(starts), maxiter)


def maxima_from(
    likelihood: LifetimeLikelihood, starts: FloatArray, maxiter: int = MAXITER
) -> LocalMaxima:
    """The highest regular maxima to which Newton's method leads from `starts` (S, B, P)."""
    space, pooled = likelihood.space, initial_fit(likelihood)
    starts = np.where(np.isnan(space.held), starts, space.held)
    surface = surface_around(likelihood, pooled, starts)

    def has_diverged(progress: Progress) -> BoolArray:
        far = (progress.point >= surface.high) | (np.abs(progress.point) > 1e3)
        return np.asarray(far.any(axis=1))

    points = surface.coordinates.locate(np.concatenate(starts))
    optimum = surface.maximize(points, maxiter, has_diverged)
    params = surface.coordinates.params(optimum.point)
    value: FloatArray = np.full(len(params), -np.inf)
    converged = np.flatnonzero((optimum.status == Status.FOUND) & (optimum.curvature > 1e-6))
    if converged.size:
        ordered = mixture_of(likelihood).in_order(params[converged])
        usable = _is_regular(likelihood, pooled, ordered, surface.sample[converged])
        if space.fixed:  # a value that is held belongs to the component with that number
            usable &= np.isclose(ordered, params[converged]).all(axis=1)
        params[converged] = np.where(np.isnan(space.held), ordered, space.held)
        value[converged[usable]] = optimum.value[converged[usable]]
    params, value = _highest_first(params.reshape(starts.shape), value.reshape(starts.shape[:2]))
    value[1:][value[:-1] - value[1:] < _SAME_MAXIMUM] = -np.inf
    params, value = _highest_first(params, value)
    return LocalMaxima(params[:_MAXIMA_KEPT], value[:_MAXIMA_KEPT], optimum.iterations)


def _highest_first(params: FloatArray, value: FloatArray) -> tuple[FloatArray, FloatArray]:
    order = np.argsort(-value, axis=0, kind="stable")
    return np.take_along_axis(params, order[..., None], 0), np.take_along_axis(value, order, 0)


def _is_regular(
    likelihood: LifetimeLikelihood, pooled: InitialFit, params: FloatArray, samples: IntArray
) -> BoolArray:
    """Whether every component has enough failures, at ``params[i]`` in ``samples[i]``."""
    stack, mixture = likelihood.stack.samples(samples), mixture_of(likelihood)
    failures = np.vecdot(membership(stack, mixture, params), stack.counts * stack.ended)
    shapes = [place.start + 1 for place in mixture.places]
    narrow = np.exp(params[:, shapes]) >= narrow_shape(pooled)[samples, None]
    estimated = np.isin(shapes, likelihood.space.free)
    # A component with exactly the fewest failures shares a little of each with the others.
    needed = np.where(narrow & estimated, _FEWEST_IF_NARROW, FEWEST_FAILURES - 0.005)
    return np.asarray((needed < failures.T).all(axis=1))


def _memberships_with_one_fewer(likelihood: LifetimeLikelihood) -> list[FloatArray]:
    """Each row's shares (K - 1, B, n) of the components, at the best maxima with one fewer."""
    stack, mixture = likelihood.stack, mixture_of(likelihood)
    shape, fewer = (len(stack), stack.width), len(mixture.parts) - 1
    if fewer == 1:
        return [np.ones((1, *shape))]
    smaller = Mixed(mixture.family, fewer)
    maxima = local_maxima(LifetimeLikelihood(stack, Parametrization(smaller)))
    # A sample without such a maximum is cut into groups of equal size, by age.
    ranks = np.argsort(np.argsort(np.broadcast_to(stack.time, shape), axis=1), axis=1)
    group = ranks * fewer // stack.width
    by_age = np.where(group == np.arange(fewer)[:, None, None], 1.0, 0.02)
    memberships = []
    for params, value in zip(maxima.params[:_MAXIMA_EXTENDED], maxima.value, strict=False):
        at_maximum = _OUTSIDE_WEIGHT + membership(stack, smaller, params)
        memberships.append(np.where(np.isfinite(value)[:, None], at_maximum, by_age))
    return memberships


def _starts(likelihood: LifetimeLikelihood, shares: FloatArray) -> FloatArray:
    """Starts (S, B, P) with a new component on each window, and the rest in these `shares`.

    Each component begins as the Weibull fit of the units that are assigned to it.
    """
    stack, time = likelihood.stack, likelihood.stack.time
    if stack.upper is not None:
        upper = stack.ends[1]
        time = np.where(upper < np.inf, (time + upper) / 2, time)
    log_time, failures, units = np.broadcast_arrays(
        np.log(time), stack.counts * stack.ended, stack.counts * stack.units
    )
    in_window = _failures_in_windows(log_time, failures)

    def by_component(counts: FloatArray) -> FloatArray:
        """The `counts` of each row as they are assigned in each start: (K, S, B, n)."""
        of_others = shares[:, None] * (counts - in_window + _OUTSIDE_WEIGHT * in_window)
        assigned = np.concatenate([of_others, in_window[None]])
        return assigned if stack.sampling is None else assigned * stack.sampling

    failures, units = by_component(failures), by_component(units)
    log_times, flat_failures, flat_units = (
        np.broadcast_to(array, units.shape).reshape(-1, stack.width)
        for array in (log_time, failures, units)
    )
    weibulls = profile_fit(log_times, flat_failures, flat_units, likelihood.space.known_shape)
    components = _with_same_quartiles(weibulls, mixture_of(likelihood).family)
    sizes = units.sum(axis=-1).reshape(len(units), -1)
    starts = join_components(components.reshape(len(units), -1, 2), sizes / sizes.sum(axis=0))
    return starts.reshape(len(_WINDOWS), len(log_time), -1)


def _failures_in_windows(log_time: FloatArray, failures: FloatArray) -> FloatArray:
    """How many of each row's `failures` are assigned to each window: (S, B, n)."""
    order = np.argsort(log_time, axis=1, kind="stable")
    cumulative = np.cumsum(np.take_along_axis(failures, order, 1), axis=1)
    cumulative = np.take_along_axis(cumulative, np.argsort(order, axis=1), 1)
    total = failures.sum(axis=1, keepdims=True)
    first, last = _WINDOWS.T[:, :, None, None] * total
    # Each window has at least the fewest failures, and a row of many may lie partly in it.
    last = np.maximum(last, first + FEWEST_FAILURES)
    first = np.minimum(first, total - FEWEST_FAILURES)
    overlap = np.minimum(cumulative, last) - np.maximum(cumulative - failures, first)
    inside = np.clip(overlap, 0, None)
    # A little of the other rows gives a spread even to a window of tied failures.
    mostly_outside = 1 - 2 * inside / np.maximum(failures, 1e-300) > 0
    return inside + _OUTSIDE_WEIGHT * (last - first) / total * (failures - inside) * mostly_outside


def _with_same_quartiles(weibulls: FloatArray, family: Family) -> FloatArray:
    """The locations and log shapes (R, 2) at which a `family` has these Weibulls' quartiles."""
    location, log_shape = weibulls.T
    w = w_from_cdf([0.25, 0.75])
    z = family.standard_quantile(w, [])
    ratio = np.diff(z) / np.diff(w)
    location = location + (w[0] - z[0] / ratio) * np.exp(-log_shape)
    return np.column_stack([location, log_shape + np.log(ratio)])


def _condensed(stack: Stack) -> Stack:
    """One long sample in fewer rows, each of which stands for a run of its neighbours in time.

    A run has only one kind of censoring. Runs are shortest in the tails, where small components
    would lie.
    """
    censoring = [stack.failed, stack.right_censored, stack.left_censored, stack.interval_censored]
    kind = sum(2**j * (counts[0] > 0) for j, counts in enumerate(censoring) if counts is not None)
    order = np.lexsort((stack.time[0], kind))
    changes = np.flatnonzero(np.diff(np.asarray(kind)[order])) + 1
    ends = np.concatenate([[0], changes, [len(order)]])
    shares = np.sin(np.linspace(0, np.pi / 2, _CONDENSED_ROWS // (len(ends) - 1))) ** 2
    cuts = np.unique(np.round(ends[:-1, None] + np.diff(ends)[:, None] * shares)).astype(np.intp)
    counts = np.add.reduceat(stack.counts[0][order], cuts[:-1])[None]
    middles = order[(cuts[:-1] + cuts[1:]) // 2]
    return replace(stack.columns(middles), weight=counts, ordered=False)

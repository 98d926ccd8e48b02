"""The regular maxima of a mixture's likelihood.

It is unbounded, as a component can shrink onto one failure, and often has several maxima besides.
A regular one has three failures or more to each component, and no component that is much narrower
than the data can support. The search adds one component at a time, trying it on each of many
stretches of the ordered failures, and climbs from all those starts at once.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.families.mixture import Mixed
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.protocol import Estimates, InitialFit, LocalMaxima
from smweibull.likelihood.starts import initial_fit
from smweibull.likelihood.surface import MAXITER, surface_around
from smweibull.likelihood.weibull import profile_fit
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.newton import Progress, Status
from smweibull.numerics.special import w_from_cdf

FEWEST = 3.0  # failures to a component
_NARROWEST = 25.0  # a shape, or so many times that of one Weibull through all the data:
_TIMES_POOLED = 5.0
_PLENTY = 20.0  # failures, which make a component real however narrow it is
_SPIKE = 8.0  # times the narrowest shape: an ascent that gets there is on a spike
_KEPT = 4  # maxima of each sample
_BUILT_ON = 2  # of those, for one more component
_SAME = 1e-5  # in log-likelihood
_SKETCH = 3000  # rows that stand for a longer sample, to find the hills that it then climbs
_STRAY = 0.002  # the weight that the rows outside a component's stretch have in its start

# From and to which share of the failures each stretch runs.
_STRETCHES = np.array(
    [
        *((0, end) for end in (0.06, 0.15, 0.3, 0.5, 0.7, 0.88, 1)),
        *((start, 1) for start in (0.5, 0.75, 0.9)),
        *((start, start + 0.4) for start in (0.1, 0.3, 0.5)),
        *((start, start + 0.16) for start in np.arange(0.04, 0.83, 0.11)),
    ]
)


class MixtureLikelihood(LifetimeLikelihood, of=Mixed):
    def maximize(self, start: FloatArray | None, maxiter: int | None) -> Estimates:
        return best(local_maxima(self, start, MAXITER if maxiter is None else maxiter))

    def local_maxima(self) -> LocalMaxima:
        return local_maxima(self)

    def upper_limits(self, initial: InitialFit) -> FloatArray:
        """Every shape stays far below those at which a component shrinks onto one failure."""
        limits = np.full((len(self.stack), self.space.size), np.inf)
        for place in _mixed(self).places:
            limits[:, place.start + 1] = np.log(_SPIKE * _narrowest(initial))
        return limits


def _mixed(likelihood: LifetimeLikelihood) -> Mixed:
    assert isinstance(likelihood.distribution, Mixed)
    return likelihood.distribution


def membership(stack: Stack, distribution: Mixed, params: FloatArray) -> FloatArray:
    """For each row's own unit, the chance (K, B, n) that it is of each component."""
    eta, (lower, upper) = list(params.T[:, :, None]), stack.ends
    logs = []
    for family, own in distribution.each(eta):
        start, end = (
            np.where(np.isfinite(t), family.logsf(t, own), -np.maximum(t, 0.0))
            for t in (lower, upper)
        )
        within = np.nan_to_num(start + np.log(-np.expm1(end - start)), nan=-np.inf, neginf=-np.inf)
        logs.append(np.where(stack.failed > 0, family.logpdf(stack.time, own), within))
    return special.softmax(np.log(distribution.weights(eta)) + np.array(logs), axis=0)


def _assembled(components: FloatArray, weights: FloatArray) -> FloatArray:
    """Vectors (R, P), from each component's location and log shape (K, R, 2) and weight (K, R)."""
    order = np.argsort(components[..., 0], axis=0)
    table = np.concatenate([components, special.logit(weights)[..., None]], axis=-1)
    return np.hstack(list(np.take_along_axis(table, order[..., None], axis=0)))[:, :-1]


def in_order(distribution: Mixed, params: FloatArray) -> FloatArray:
    components = np.array([params[:, place] for place in distribution.places])
    return _assembled(components, distribution.weights(list(params.T)))


def _starts(likelihood: LifetimeLikelihood, shares: FloatArray) -> FloatArray:
    """(S, B, P): each stretch as a new component, beside those with these `shares` (K, B, n)."""
    stack, family = likelihood.stack, _mixed(likelihood).family
    time = (
        stack.time
        if stack.upper is None
        else np.where(stack.ends[1] < np.inf, (stack.time + stack.ends[1]) / 2, stack.time)
    )
    y, failures, units = np.broadcast_arrays(
        np.log(time), stack.counts * stack.ended, stack.counts * stack.units
    )
    order = np.argsort(y, axis=1, kind="stable")
    reached = np.cumsum(np.take_along_axis(failures, order, 1), axis=1)
    reached = np.take_along_axis(reached, np.argsort(order, axis=1), 1)
    count = failures.sum(axis=1, keepdims=True)
    low, high = _STRETCHES.T[:, :, None, None] * count
    # Each stretch has at least the fewest failures, and a row of many may lie partly in it.
    low, high = np.minimum(low, count - FEWEST), np.maximum(high, low + FEWEST)
    inside = np.clip(np.minimum(reached, high) - np.maximum(reached - failures, low), 0, None)
    inside += (
        _STRAY
        * (high - low)
        / count
        * (failures - inside)
        * (1 - 2 * inside / np.maximum(failures, 1e-300) > 0)
    )
    own = np.concatenate([shares[:, None] * (units - inside + _STRAY * inside), inside[None]])
    failed = np.concatenate([shares[:, None] * (failures - inside + _STRAY * inside), inside[None]])
    if stack.sampling is not None:
        own, failed = own * stack.sampling, failed * stack.sampling
    logs, counts, sizes = (
        np.broadcast_to(a, own.shape).reshape(-1, stack.width) for a in (y, failed, own)
    )
    location, log_shape = profile_fit(logs, counts, sizes, likelihood.space.known_shape).T
    # The Weibull's quartiles, in the components' own family.
    w = w_from_cdf([0.25, 0.75])
    z = family.standard_quantile(w, [])
    stretch = np.diff(z) / np.diff(w)
    location += (w[0] - z[0] / stretch) * np.exp(-log_shape)
    components = np.column_stack([location, log_shape + np.log(stretch)]).reshape(len(own), -1, 2)
    weights = own.sum(axis=-1).reshape(len(own), -1)
    starts = _assembled(components, weights / weights.sum(axis=0))
    return starts.reshape(len(_STRETCHES), len(y), -1)


def _narrowest(initial: InitialFit) -> FloatArray:
    return np.maximum(_NARROWEST, _TIMES_POOLED * initial.shape)


def _regular(
    likelihood: LifetimeLikelihood, initial: InitialFit, params: FloatArray, samples: IntArray
) -> BoolArray:
    stack, distribution = likelihood.stack.samples(samples), _mixed(likelihood)
    owned = np.vecdot(membership(stack, distribution, params), stack.counts * stack.ended)
    at = [place.start + 1 for place in distribution.places]
    narrow = (np.exp(params[:, at]) >= _narrowest(initial)[samples, None]) & np.isin(
        at, likelihood.space.free
    )
    least = np.where(narrow, _PLENTY, FEWEST - 0.005)
    return np.asarray((least < owned.T).all(axis=1))


def maxima_from(
    likelihood: LifetimeLikelihood, starts: FloatArray, maxiter: int = MAXITER
) -> LocalMaxima:
    """The regular maxima that are reached from `starts` (S, B, P)."""
    space, initial, count = likelihood.space, initial_fit(likelihood), starts.shape[1]
    starts = np.where(np.isnan(space.held), starts, space.held)
    surface = surface_around(likelihood, initial, starts)

    def lost(progress: Progress) -> BoolArray:
        far = (progress.point >= surface.high) | (np.abs(progress.point) > 1e3)
        return np.asarray(far.any(axis=1))

    optimum = surface.maximize(surface.coordinates.locate(np.concatenate(starts)), maxiter, lost)
    params = surface.coordinates.params(optimum.point)
    value: FloatArray = np.full(len(params), -np.inf)
    rows = np.flatnonzero((optimum.status == Status.FOUND) & (optimum.curvature > 1e-6))
    if rows.size:
        ordered = in_order(_mixed(likelihood), params[rows])
        usable = _regular(likelihood, initial, ordered, surface.sample[rows])
        if space.fixed:  # a value that is held belongs to the component with that number
            usable &= np.isclose(ordered, params[rows]).all(axis=1)
        params[rows] = np.where(np.isnan(space.held), ordered, space.held)
        value[rows[usable]] = optimum.value[rows[usable]]
    params, value = params.reshape(starts.shape), value.reshape(-1, count)
    for _ in range(2):  # in order; and again, once those that repeat another are struck out
        order = np.argsort(-value, axis=0, kind="stable")
        params, value = (
            np.take_along_axis(params, order[..., None], 0),
            np.take_along_axis(value, order, 0),
        )
        value[1:][value[:-1] - value[1:] < _SAME] = -np.inf
    return LocalMaxima(params[:_KEPT], value[:_KEPT], optimum.iterations)


def _sketch(stack: Stack) -> Stack:
    """One long sample in fewer rows: runs of like rows as their middle one, short at the ends."""
    kinds = [stack.failed, stack.right_censored, stack.left_censored, stack.interval_censored]
    kind = sum(2**j * (part[0] > 0) for j, part in enumerate(kinds) if part is not None)
    order, weight = np.lexsort((stack.time[0], kind)), stack.counts[0]
    ends = np.concatenate([[0], np.flatnonzero(np.diff(np.asarray(kind)[order])) + 1, [len(order)]])
    shares = np.sin(np.linspace(0, np.pi / 2, _SKETCH // (len(ends) - 1))) ** 2
    cuts = np.unique(np.round(ends[:-1, None] + np.diff(ends)[:, None] * shares)).astype(np.intp)
    counts = np.add.reduceat(weight[order], cuts[:-1])[None]
    return replace(stack.columns(order[(cuts[:-1] + cuts[1:]) // 2]), weight=counts, ordered=False)


def local_maxima(
    likelihood: LifetimeLikelihood, start: FloatArray | None = None, maxiter: int = MAXITER
) -> LocalMaxima:
    """By the whole search, which a user's `start` joins."""
    stack, distribution = likelihood.stack.by_unit()[0], _mixed(likelihood)
    likelihood, size = likelihood.with_stack(stack), (len(stack), stack.width)
    if size[0] == 1 and size[1] > 2 * _SKETCH:
        initial = local_maxima(LifetimeLikelihood(_sketch(stack), likelihood.space), start, maxiter)
        hopeful = initial.params[np.isfinite(initial.value[:, 0])]
        if len(hopeful) and np.isfinite(
            (whole := maxima_from(likelihood, hopeful, maxiter)).value[0, 0]
        ):
            return whole
    bases, fewer = [np.ones((1, *size))], len(distribution.parts) - 1
    if fewer > 1:
        smaller = Mixed(distribution.family, fewer)
        found = local_maxima(LifetimeLikelihood(stack, Parametrization(smaller)))
        by_age = (
            np.argsort(np.argsort(np.broadcast_to(stack.time, size), axis=1), axis=1)
            * fewer
            // size[1]
        )
        even = np.where(by_age == np.arange(fewer)[:, None, None], 1.0, 0.02)
        bases = [
            np.where(np.isfinite(value)[:, None], _STRAY + membership(stack, smaller, params), even)
            for params, value in zip(found.params[:_BUILT_ON], found.value, strict=False)
        ]
    starts = [_starts(likelihood, shares) for shares in bases]
    if start is not None:
        starts.append(np.broadcast_to(start, starts[0][:1].shape))
    return maxima_from(likelihood, np.concatenate(starts), maxiter)


def best(found: LocalMaxima) -> Estimates:
    lost = np.isinf(found.value[0])
    params = np.where(lost[:, None], np.nan, found.params[0])
    return Estimates(params, np.where(lost, Status.NONE, Status.FOUND), found.iterations)

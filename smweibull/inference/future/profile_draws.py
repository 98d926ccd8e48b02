"""Parameter draws that follow a likelihood which is far from quadratic.

One parameter is drawn so that the signed root of its profile deviance has a given distribution, and
stays at the boundary of the parameter space where the profile never falls that far. The others are
drawn from their normal distribution given that one, and each draw is then moved along its ray until
the deviance is what a quadratic likelihood would give it. So the draws fill the likelihood's own
confidence regions, however these bend. See Bates and Watts (1988, chapter 6) on profile traces.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.inference.information import model_covariance
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.reparametrization import Reparametrization, root_of
from smweibull.inference.student import t_quantile
from smweibull.likelihood.starts import initial_fit
from smweibull.likelihood.surface import surface_around
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, invert

# A "root" is that of the deviance, so it counts standard errors where the likelihood is quadratic.
_CHECKED_ROOT = 2.0
_LAST_ROOT, _NEEDED_ROOT = 4.5, 2.5  # where a profile ends, and how far it must be traced
_LEAST_RISE, _MOST_RISE = 0.45, 1.2  # of the root, in a step that is neither doubled nor halved
_STEPS, _SUBDIVISIONS = 40, 8
_ITERATIONS, _TOLERANCE = 30, 1e-3  # of a constrained fit, and the deviance that it may leave
_RAY_STEPS, _RAY_RESIDUAL = 6, 0.05
_MOST_MISSED = 0.05  # the share of draws that may miss their deviance
_LEAST_STRETCH = 0.85  # of the rays, on average: they are cut short where a second ridge curves
_FLAT = 0.02  # the share of its last root within which a profile is at its limit
_DIP, _CLOSE_ROOT = 0.05, 1.645
_PARAMETERS_TRIED = 3  # as the one to profile


def _roots(maximum: FloatArray, values: FloatArray) -> FloatArray:
    """The roots of the deviances; infinite where the likelihood is zero or undefined."""
    return np.where(np.isfinite(values), np.sqrt(2 * np.maximum(maximum - values, 0.0)), np.inf)


def checked_points(frame: Reparametrization) -> FloatArray:
    """Two standard errors along each parameter's linearised profile, and each principal axis."""
    errors = np.sqrt(np.diag(frame.cov))
    variances, axes = np.linalg.eigh(frame.cov / np.outer(errors, errors))
    principal = (axes * np.sqrt(np.abs(variances))).T * errors
    return _CHECKED_ROOT * np.vstack([frame.cov / errors[:, None], principal])


def departures(fit: LifetimeFit, frame: Reparametrization) -> FloatArray:
    """How far the deviance's root is from a quadratic's, as a share, at two standard errors.

    It is evaluated in the coordinates of `frame`. A row is the worse of one of the `checked_points`
    and its opposite.
    """
    free, points = fit.space.free, checked_points(frame)
    moves = frame.tangents(points)
    quadratic = np.sqrt(np.vecdot(moves @ fit.information()[0][np.ix_(free, free)], moves))
    actual = _roots(fit.loglike, fit.value(frame.params(np.vstack([points, -points]))))
    return np.asarray(np.abs(actual.reshape(2, -1) / quadratic - 1).max(axis=0))


def largest_departure(fit: LifetimeFit, frame: Reparametrization) -> float:
    return float(departures(fit, frame).max()) if np.isfinite(frame.cov).all() else np.inf


def _scores_along(roots: FloatArray, degrees: float) -> FloatArray:
    """The scores of one side of a profile, from the estimate outwards.

    Where the boundary lies at a root b, a truth at the root x gives an estimate only with the
    chance Phi(b - x). Among such samples, its tail area is therefore Phi(-x) / Phi(b - x). The
    score has that tail area in Student's t on these `degrees`, but is never more than the root.
    """
    roots = np.maximum.accumulate(roots)
    tails = special.ndtr(-roots) / special.ndtr(roots.max(initial=0.0) - roots)
    given_an_estimate = -t_quantile(degrees, np.clip(tails, 1e-12, 0.5))
    return np.maximum.accumulate(np.minimum(roots, given_an_estimate))


class ProfileDraws(NamedTuple):
    each: list[FloatArray]  # (R, P): along the profile, and perhaps also at its local maxima
    at_limit: BoolArray  # (R,): of the first set, where the profile is level or at a boundary
    limit_is_a_life: bool  # as at a family's boundary, but not where truncation hides every unit


class _Profile(NamedTuple):
    """The maxima with one parameter held at each of N values, in their order."""

    held: int  # its position among the free parameters
    params: FloatArray  # (N, P)
    loglike: FloatArray
    roots: FloatArray
    below: int  # how many lie below the estimate
    frames: list[Reparametrization]  # of the other parameters, at each

    def nodes(self, scores: FloatArray, degrees: float) -> IntArray:
        """Which maximum each score of the held parameter stands for."""
        lower = -_scores_along(self.roots[: self.below][::-1], degrees)[::-1]
        rising = np.append(lower, _scores_along(self.roots[self.below :], degrees))
        return np.rint(np.interp(scores, rising, np.arange(len(rising)))).astype(np.intp)

    def other_maxima(self) -> list[int]:
        """On each side, the best beyond a dip in the profile, if a 95% bound cannot rule it out.

        `nodes` passes over these, as it needs roots that rise.
        """
        maxima, numbers = [], np.arange(len(self.roots))
        for side in (numbers[: self.below][::-1], numbers[self.below :]):
            roots = self.roots[side]
            close = side[(roots < np.maximum.accumulate(roots) - _DIP) & (roots < _CLOSE_ROOT)]
            if close.size:
                maxima.append(int(close[self.roots[close].argmin()]))
        return maxima

    def at_limit(self) -> BoolArray:
        """The maxima that are level with an end which the likelihood does not rule out."""
        ends = np.where(np.arange(len(self.roots)) < self.below, self.roots[0], self.roots[-1])
        return (ends < _LAST_ROOT - 1) & (self.roots > (1 - _FLAT) * ends)


class _ProfileTrace:
    """Fits with one free parameter held, at places that are measured in its `Coordinates`.

    Unlike the search for a profile limit, this needs the whole curve, in steps of about equal root.
    """

    def __init__(self, fit: LifetimeFit, held: int) -> None:
        self.fit, self.held, self.initial = fit, held, initial_fit(fit.likelihood)
        self.at, self.others = fit.space.free[held], np.delete(fit.space.free, held)
        surface = surface_around(fit.likelihood, self.initial, fit.params[None])
        self.is_log_gap = held in surface.coordinates.thresholds
        self.anchor = surface.coordinates.anchor[0, self.at]
        self.fitted = surface.coordinates.locate(fit.params)[0, held]
        self.limits = {-1: surface.low[0, held], 1: surface.high[0, held]}
        block = next(b for b in fit.space.blocks if b.place.start <= self.at < b.place.stop)
        boundaries = block.parameter.boundaries
        self.unbounded = {-1: bool(boundaries and boundaries[0].unbounded), 1: False}

    def maxima(self, places: FloatArray, starts: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The parameters and log-likelihoods, which are NaN where no maximum was reached."""
        starts = starts.copy()
        starts[:, self.at] = self.anchor + (-np.exp(places) if self.is_log_gap else places)
        surface = surface_around(self.fit.likelihood, self.initial, starts[:, None])
        start = surface.coordinates.locate(starts)
        surface = surface.pinned(self.held, start[:, self.held])
        optimum = surface.maximize(start, _ITERATIONS, lambda progress: progress.gain < _TOLERANCE)
        converged = (optimum.gain < _TOLERANCE) & np.isfinite(optimum.value)
        return surface.coordinates.params(optimum.point), np.where(converged, optimum.value, np.nan)

    def side(self, direction: int) -> list[tuple[float, FloatArray]] | None:
        """Places and maxima, from the estimate outwards; None if the fits fail too soon."""
        fit, cov = self.fit, model_covariance(self.fit)[0]
        unit = -np.exp(self.fitted) if self.is_log_gap else 1.0
        slope = cov[self.at] / cov[self.at, self.at] * unit
        first_step = step = np.sqrt(cov[self.at, self.at]) / abs(unit) / 2
        place, params, root = self.fitted, fit.params[0], 0.0
        points = [(place, params)]
        for _ in range(_STEPS):
            if root > _LAST_ROOT or direction * (self.limits[direction] - place) <= 0:
                return points
            next_place = np.clip(place + direction * step, self.limits[-1], self.limits[1])
            # The straight continuation can overshoot, so the last maximum is a start too.
            starts = np.array([params + slope * (next_place - place), params])
            maxima, values = self.maxima(np.full(2, next_place), starts)
            roots = _roots(fit.loglike, values)
            best, step = roots.argmin(), abs(next_place - place)
            rise = roots[best] - root
            if rise > _MOST_RISE:
                step /= 2
                continue
            if self.unbounded[direction] and rise <= 0:  # towards an infinite likelihood, not a fit
                return points
            slope = (maxima[best] - params) / (next_place - place)
            place, params, root = next_place, maxima[best], roots[best]
            points.append((place, params))
            if (
                abs(rise) < 0.01 and abs(place - self.fitted) > 100 * first_step
            ):  # the profile is flat
                return points
            if rise < _LEAST_RISE:
                step *= 2
        return points if root > _NEEDED_ROOT else None

    def profile(self) -> _Profile | None:
        fit, below, above = self.fit, self.side(-1), self.side(1)
        if below is None or above is None:
            return None
        rows = [np.append(place, params) for place, params in below[:0:-1] + above]
        finer = [np.linspace(a, b, _SUBDIVISIONS, endpoint=False) for a, b in pairwise(rows)]
        table = np.vstack([*finer, rows[-1]])
        params, values = self.maxima(table[:, 0], table[:, 1:])
        hessian = fit.expand(params).hessian[:, self.others[:, None], self.others]
        cov = fit.space.embed(invert(-hessian), self.others)
        usable = np.isfinite(values) & np.isfinite(cov).all(axis=(1, 2))
        roots, is_below = _roots(fit.loglike, values), table[:, 0] < self.fitted
        if not usable.any() or (np.isfinite(values) & ~usable & (roots < _NEEDED_ROOT)).any():
            return None
        free = np.ix_(fit.space.free, fit.space.free)
        frames = [
            Reparametrization.of(fit, params[i], cov[i][free]) for i in np.flatnonzero(usable)
        ]
        n_below = int(is_below[usable].sum())
        return _Profile(self.held, params[usable], values[usable], roots[usable], n_below, frames)


def _draws_around(
    fit: LifetimeFit, profile: _Profile, nodes: IntArray, scores: FloatArray
) -> FloatArray | None:
    """A draw for each row of `scores`, or None if the others are far from normal given the one."""
    others = np.delete(np.arange(scores.shape[1]), profile.held)
    params, rays = profile.params[nodes], np.zeros_like(scores)
    if not others.size:
        return params
    for node in np.unique(nodes):
        block = np.ix_(nodes == node, others)
        rays[block] = scores[block] @ root_of(profile.frames[node].cov[np.ix_(others, others)]).T
    goals, stretch = np.linalg.norm(scores[:, others], axis=1), np.ones(len(scores))

    def roots_at(rows: IntArray) -> FloatArray:
        for node in np.unique(nodes[rows]):
            some = rows[nodes[rows] == node]
            params[some] = profile.frames[node].params(rays[some] * stretch[some, None])
        return _roots(profile.loglike[nodes[rows]], fit.value(params[rows]))

    # The secant method, on the logs of the root and the stretch.
    rows, power = np.arange(len(scores)), np.ones(len(scores))
    roots = roots_at(rows)
    for _ in range(_RAY_STEPS):
        rows = np.flatnonzero(np.abs(roots - goals) > _RAY_RESIDUAL * np.maximum(goals, 1.0))
        if not rows.size:
            break
        change = np.clip((goals[rows] / roots[rows]) ** (1 / power[rows]), 0.5, 1.5)
        stretch[rows] *= change
        before, roots[rows] = roots[rows], roots_at(rows)
        slopes = np.log(roots[rows] / before) / np.log(change)
        power[rows] = np.clip(np.nan_to_num(slopes, nan=1.0), 0.3, 5.0)
    missed = np.abs(roots - goals) > _RAY_RESIDUAL * np.maximum(goals, 1.0)
    if missed.mean() > _MOST_MISSED or np.minimum(stretch, 2).mean() < _LEAST_STRETCH:
        return None
    impossible = np.isinf(roots)
    params[impossible] = profile.params[nodes[impossible]]
    return params


def profile_draws(
    fit: LifetimeFit, frame: Reparametrization, scores: FloatArray, degrees: float, truncated: bool
) -> ProfileDraws | None:
    """Draws whose deviances are the sums of squares of `scores` (R, F), or None if none are.

    The scores are Student's t on these `degrees` of freedom. The parameter to profile is one that
    can run to a boundary, or else one with a large departure.
    """
    space = fit.space
    if not np.isfinite(frame.cov).all():
        return None
    bounded = [int(space.among_free(block)[0]) for block in space.boundary_blocks]
    worst_first = np.argsort(-departures(fit, frame)[: len(space.free)].round(3), kind="stable")
    for held in list(dict.fromkeys([*bounded, *worst_first.tolist()]))[:_PARAMETERS_TRIED]:
        profile = fit.cached(("profile trace", held), _ProfileTrace(fit, held).profile)
        if profile is None:
            continue
        limit_is_a_life = held in bounded or not truncated
        # Normal scores add the allowance for samples without an estimate to that of t. Towards a
        # limit that bounds nothing, the larger of the two is enough, and their sum is useless.
        nodes = profile.nodes(scores[:, held], np.inf if limit_is_a_life else degrees)
        if (params := _draws_around(fit, profile, nodes, scores)) is None:
            continue
        sets, at_limit = [params], profile.at_limit()[nodes]
        if held in bounded and not space.distribution.monotone_between_boundaries:
            # A prediction can be highest between a family's two limits, as is the Marshall-Olkin's
            # hazard. Draws at the limits then hide its peak, so the estimate has a set of its own.
            centres = [int(profile.roots.argmin())] if at_limit.any() else []
            for centre in centres + profile.other_maxima():
                around = _draws_around(fit, profile, np.full_like(nodes, centre), scores)
                if around is not None:
                    sets.append(around)
        return ProfileDraws(sets, at_limit, limit_is_a_life)
    return None

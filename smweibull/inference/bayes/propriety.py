"""Whether a posterior is proper: whether its mass falls away in every direction.

A density that falls proves nothing. As a shape k goes to zero, each failure with a known time or
interval multiplies the likelihood by k, but each location with a flat prior spreads as 1 / k. So
every parameter but a location is moved far out in steps. At each step the others are maximised,
and the marginal mass is the height of that maximum times its widths, as in Laplace's method
(Tierney and Kadane 1986). The widths are integrals along lines, which also suit a flat top.

Locations are moved along straight lines, with the rest at the mode. Coefficients are moved in the
directions that leave the most failures unaffected, such as that of one level of a factor.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from smweibull.data.stack import Stack
from smweibull.errors import NoEstimateError
from smweibull.families.links import LOGIT
from smweibull.families.log_location_scale import is_location_scale
from smweibull.inference.bayes.peak import Peak, first_failures, flat_names, refuse, units_of
from smweibull.inference.bayes.priors import Prior
from smweibull.inference.fit import Fit
from smweibull.inference.joint import placed
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.reparametrization import root_of
from smweibull.likelihood.parametrization import Block
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.newton import Expansion, OptimizeResult, maximize
from smweibull.remedies import listed

_STEP = 1.5  # on a link scale
# Beyond the last of these, the derivatives of an interval's probability are mostly rounding.
_DISTANCES: FloatArray = _STEP * np.arange(9.0)
_BEYOND = _DISTANCES[-1] + np.geomspace(1, 600, 40)  # as far as an exponential does not overflow
_RAYS = np.array([[40.0, 80.0], [320.0, 640.0]])  # pairs of distances, in spreads of the life
_LEVEL = -0.05  # a log mass that falls more slowly than this, for each unit of distance, is level
# Distances along a line. A whole number of them fit in a step, so their error cancels from a slope.
_LINE = np.exp(np.arange(-22.0, 30.0, _STEP / 3))
_UNBOUNDED = "the data do not bound every parameter"
_MOST_SUBSETS = 12
_FEW_VALUES = 12  # a column with no more distinct values than this may code a factor


def check_structure(fit: Fit, priors: list[Prior]) -> None:
    """Refuse flat priors where the likelihood is known to level off, and may have no maximum."""
    flat = flat_names(fit, priors)
    for one, at in placed(fit):
        space = one.space

        def names(blocks: list[Block], at: IntArray = at) -> list[str]:
            return [flat[i] for block in blocks for i in at[block.place] if i in flat]

        single = [block for block in space.blocks if not block.keyword]
        if not one.likelihood.stack.ended.any() and names(single):
            refuse(names(single), "nothing has failed")
        if one.likelihood.degenerate_limit and names(space.blocks):
            refuse(names(space.blocks), one.likelihood.degenerate_limit)
        # A family reaches its limits as the shape moves too, and for a threshold the scale as well.
        loose_shape, loose_scale = (
            block is not None and bool(names([block])) for block in (space.shape, space.location)
        )
        for block in space.boundary_blocks:
            loose = loose_shape and (loose_scale or block is not space.threshold)
            if (loose or block.parameter.link is LOGIT) and names([block]):
                refuse(names([block]), "the likelihood levels off towards a limit of the model")


def _is_surely_proper(one: LifetimeFit) -> bool:
    """Whether the posterior is proper under any priors, as it is for most data.

    Without truncation, the log-likelihood of a location-scale family is concave in the shape and in
    its products with the coefficients. If it has a maximum, it falls at least linearly from there.
    That leaves a shape near zero, for which the failures must outnumber the coefficients.
    """
    space, stack = one.space, one.likelihood.stack
    if not (one.found[0] and is_location_scale(space.distribution)) or stack.truncated:
        return False
    location, shape = space.blocks
    if not shape.free:
        return True
    failures = stack.weighted(_timed(stack)).sum()
    return not shape.keyword and failures >= len(space.among_free(location)) + 1


def _timed(stack: Stack) -> FloatArray:
    """The failures at a known time, or between two."""
    return (
        stack.failed if stack.interval_censored is None else stack.failed + stack.interval_censored
    )


def _edges_of_design(matrix: FloatArray, importance: FloatArray) -> FloatArray:
    """Changes of the coefficients (D, q) that leave as many of the important rows as can be."""
    rows, distinct = np.unique(matrix, axis=0, return_inverse=True)
    weights = np.zeros(len(rows))
    np.maximum.at(weights, distinct.ravel(), importance)
    sizes = np.abs(rows).max(axis=0)
    sizes[sizes == 0] = 1.0
    left, values, right = np.linalg.svd(rows / sizes, full_matrices=False)
    if not (rank := int(np.count_nonzero(values > 1e-11 * values[0]))):
        return np.empty((0, matrix.shape[1]))
    rows = left[:, :rank]
    weighted = rows * weights[:, None]
    # Independent rows first, and then those of the greatest leverage.
    order = linalg.qr(weighted.T, mode="r", pivoting=True)[1]
    order[rank:] = order[rank:][np.argsort(-np.linalg.norm(weighted[order[rank:]], axis=1))]
    count = rank
    while count < min(len(rows), _MOST_SUBSETS) and math.comb(count + 1, rank - 1) <= _MOST_SUBSETS:
        count += 1
    changes = [rows.sum(axis=0)]  # which moves all rows alike
    for subset in itertools.combinations(order[:count], rank - 1) if rank > 1 else ():
        changes.append(np.linalg.svd(rows[list(subset)])[2][-1])
    return np.array(changes) / values[:rank] @ right[:rank] / sizes


def _directions(stack: Stack, block: Block, moving: BoolArray) -> FloatArray:
    """Changes of a block's `moving` coefficients, each of which moves some row by 1 at most."""
    if not block.keyword:
        return np.array([[1.0], [-1.0]])
    matrix = stack.covariates[block.keyword]
    whole = 1.0 if stack.right_truncation is None else np.isinf(stack.right_truncation[0])
    importance = 1e-4 + 1e-2 * (stack.ended[0] > 0) + (_timed(stack)[0] > 0) * whole
    factors = moving & [len(np.unique(column)) <= _FEW_VALUES for column in matrix.T]
    unit = np.eye(len(moving))
    sets = [moving] if (factors == moving).all() or not factors.any() else [moving, factors]
    changes = np.vstack(
        [unit[moving], *(_edges_of_design(matrix[:, at], importance) @ unit[at] for at in sets)]
    )
    largest = np.array([np.abs(matrix @ change).max() for change in changes])
    real = largest > 1e-10 * (np.abs(changes) @ np.abs(matrix).max(axis=0))
    changes = changes[real] / largest[real, None]
    changes = np.vstack([changes, -changes])
    keys = np.round(changes * np.abs(matrix).max(axis=0), 8) + 0.0
    return changes[np.sort(np.unique(keys, axis=0, return_index=True)[1])]


class _Paths(NamedTuple):
    """For each of D directions, the conditional maxima at `_DISTANCES`."""

    params: FloatArray  # (D, T, P)
    roots: FloatArray  # (D, T, p, p): of the covariance of the parameters that are maximised
    heights: FloatArray  # (D, T): the log posterior; -inf once the likelihood is negligible
    converged: BoolArray  # (D, T)


@dataclass
class _Tails:
    fit: Fit
    priors: list[Prior]
    peak: Peak
    density: Callable[[FloatArray], FloatArray]

    @cached_property
    def floor(self) -> float:
        """A log-likelihood below any level at which it may yet stop falling."""
        units = sum(stack.total(stack.units).item() for stack in self.fit.stacks)
        return self.fit.value(self.peak.mode[None]).item() - 1e3 - 30 * units

    @cached_property
    def units(self) -> FloatArray:
        units = np.ones(self.fit.space.size)
        units[self.fit.space.free] = units_of(self.fit)
        return units

    @cached_property
    def supports(self) -> FloatArray:
        """Limits (2, P) within the bounded priors, which the search takes for normal ones.

        A location has none: if the data narrow to a time that its prior excludes, no mass is there.
        """
        limits = np.repeat([[-np.inf], [np.inf]], self.fit.space.size, axis=1)
        for prior in self.priors:
            space = self.fit.space
            plain = not prior.is_life and not space.is_coefficient[space.names.index(prior.name)]
            if plain and prior.target.kind not in ("location", "signed"):
                inside = prior.on_link(prior.quantiles(np.array([0.002, 0.998])))
                bounded = np.isfinite(prior.on_link(np.array(prior.dist.support(), dtype=float)))
                limits[bounded, prior.place] = inside[bounded]
        return limits

    def internal(self, changes: FloatArray, places: IntArray) -> FloatArray:
        moves = np.zeros((len(changes), self.fit.space.size))
        moves[:, places] = changes
        return np.asarray(linalg.solve_triangular(self.fit.space.basis, moves.T).T)

    def level_rays(self, moves: FloatArray) -> BoolArray:
        """Along which straight lines from the mode the likelihood stops falling."""
        params = self.peak.mode + _RAYS[..., None, None] * moves
        values = self.fit.value(params.reshape(-1, moves.shape[1])).reshape(2, 2, -1)
        near, far = np.where(np.isnan(values[1]).any(axis=0), values[0], values[1])
        return np.asarray((far > self.floor) & (far > near + _LEVEL))

    def _maximized(self, starts: FloatArray, roots: FloatArray, others: IntArray) -> OptimizeResult:
        def objective(points: FloatArray, rows: IntArray) -> Expansion:
            params, root = starts[rows], roots[rows]
            params[:, others] += np.vecdot(root, points[:, None])
            value, gradient, hessian = self.peak.expand(params)
            gradient = np.vecdot(root.mT, gradient[:, None, others])
            return Expansion(value, gradient, root.mT @ hessian[:, others[:, None], others] @ root)

        origin = np.zeros(roots.shape[:2])
        return maximize(objective, origin, origin - 1e8, origin + 1e8, 60)

    def paths(self, moves: FloatArray, reaches: FloatArray, others: IntArray) -> _Paths:
        """Move by each of `reaches` times each of `moves`, and maximise over the `others`."""
        params = self.peak.mode + reaches[:, None] * moves[:, None]
        count, steps, size = params.shape
        roots = np.zeros((count, steps, len(others), len(others)))
        heights, converged = np.full((count, steps), -np.inf), np.ones((count, steps), dtype=bool)
        among = np.searchsorted(self.fit.space.free, others)
        cov = self.peak.cov[np.ix_(among, among)]
        capped = np.minimum(self.units[others] / np.sqrt(cov.diagonal()), 1.0)  # for a flat top
        root = np.tile(capped[:, None] * root_of(cov), (count, 1, 1))
        # The last move is repeated as it would be if it died out, stayed, or grew with 1 / shape.
        factors = np.append(0.0, np.exp(_STEP * np.arange(-1, 3)))[:, None, None]
        live = np.arange(count)
        for step in range(steps):
            last, before = (params[live, max(step - back, 0)][:, others] for back in (1, 2))
            guesses = np.tile(params[live, step], (len(factors), 1, 1))
            guesses[..., others] = last + factors * (last - before)
            values = self.density(guesses.reshape(-1, size)).reshape(len(factors), -1)
            found = guesses[values.argmax(axis=0), np.arange(len(live))]
            if len(others):
                optimum = self._maximized(found, root[live], others)
                found[:, others] += np.vecdot(root[live], optimum.point[:, None])
                root[live] = root[live] @ _rescaling(-optimum.hessian)
                converged[live, step] = optimum.gain < 0.02
                found[:, others] = np.clip(found[:, others], *self.supports[:, others])
            params[live, step], roots[live, step] = found, root[live]
            seen = self.fit.value(found) > self.floor
            if not (live := live[seen]).size:
                break
            heights[live, step] = self.density(found[seen])
        return _Paths(params, roots, heights, converged)

    def across(self, params: FloatArray, root: FloatArray, others: IntArray) -> tuple[float, float]:
        """The log of the widths in the `others`, and the most that the log density rises there."""
        if not len(others):
            return 0.0, 0.0
        distances = np.concatenate([_LINE, -_LINE])
        axes = root * self.units[others] / root.diagonal()
        lines = np.tile(params, (len(others), len(distances), 1))
        lines[..., others] += distances[:, None] * axes.T[:, None]
        values = self.density(np.vstack([params, *lines]))
        rises = (values[1:] - values[0]).reshape(len(others), -1)
        widths = special.logsumexp(rises + np.log(np.abs(distances)), axis=1)
        # Where several lines pass a higher point, its height counts once.
        tops = np.maximum(rises.max(axis=1), 0.0)
        return float((widths - tops).sum() + tops.max()), float(tops.max())

    def level_masses(
        self, moves: FloatArray, places: IntArray, geometric: bool
    ) -> tuple[BoolArray, BoolArray]:
        """In which directions the marginal mass does not fall away, and in which that is unknown.

        The steps of a parameter that is a time are `geometric`.
        """

        def reaches(distances: FloatArray) -> FloatArray:
            return np.expm1(distances) if geometric else distances

        others = np.setdiff1d(self.fit.space.free, places)
        paths = self.paths(moves, reaches(_DISTANCES), others)
        distances = np.append(_DISTANCES[-3:], _BEYOND)
        far = (self.peak.mode + reaches(distances)[:, None] * moves[:, None]).reshape(
            -1, moves.shape[1]
        )
        own = [each.log_density(far) for each in self.priors if each.place in places]
        priors = np.nan_to_num(sum(own, np.zeros(len(far))), nan=-np.inf, neginf=-np.inf).reshape(
            len(moves), -1
        )

        steep = _STEP * (2 * len(others) + 2)  # no width grows faster than 1 / shape**2
        fall = paths.heights[:, -2] - paths.heights[:, -1]
        unconverged = np.isfinite(fall) & ~paths.converged[:, -3:].all(axis=1)
        unconverged &= priors[:, 1] - priors[:, 2] < steep  # or else the prior settles it
        level, unknown = np.zeros((2, len(moves)), dtype=bool)
        steps = [0, -3, -2, -1]
        for i in np.flatnonzero(unconverged | (fall < steep)):
            widths, rises = np.transpose(
                [self.across(paths.params[i, j], paths.roots[i, j], others) for j in steps]
            )
            # Derivatives may overflow at a true maximum, so the values have the last word.
            unknown[i] = unconverged[i] and rises[1:].max() > 1
            masses = paths.heights[i, steps] + widths + (_DISTANCES[steps] if geometric else 0.0)
            if _final_slope(masses[1:]) < _LEVEL:
                continue
            # The likelihood's share is by now a straight line, but a prior may still curb it.
            prior = priors[i]
            data = masses[1:] - prior[:3]
            beyond = data[-1] + _final_slope(data) * (_BEYOND - _DISTANCES[-1]) + prior[3:]
            rises = beyond[-1] - beyond[-2] > _LEVEL * (_BEYOND[-1] - _BEYOND[-2])
            level[i] = rises or beyond.max() > masses[0] - 10
        return level, unknown

    def uniform(self, one: LifetimeFit, at: IntArray, lower: FloatArray) -> FloatArray:
        """The mode with one shape for all rows, as far as it is free, less each of `lower`."""
        block, params = one.space.shape, np.tile(self.peak.mode, (len(lower), 1))
        assert block is not None
        free, places = np.isnan(one.space.held[block.place]), at[block.place]
        matrix = one.space.matrix(block, one.likelihood.stack.covariates)
        matrix = (np.ones((1, 1)) if matrix is None else matrix)[:, free]
        means = matrix.mean(axis=0)  # the columns are orthonormal, so these make a constant
        level = means @ self.peak.mode[places[free]]
        params[:, places[free]] = (level - lower)[:, None] * means
        return params


def _rescaling(bend: FloatArray) -> FloatArray:
    """Lower triangles that make curvatures 1. Where there is none, the scale stays as it is."""
    values, axes = np.linalg.eigh(np.where(np.isfinite(bend), bend, 0.0))
    variances = 1 / np.where(np.abs(values) > 1e-4, np.minimum(np.abs(values), 1e6), 1.0)
    return np.linalg.cholesky(axes * variances[:, None] @ axes.mT)


def _final_slope(masses: FloatArray) -> float:
    """The limit of the slope, from three values of a line plus a multiple of exp(-distance)."""
    earlier, later = np.diff(masses) / _STEP
    return float(later + (later - earlier) / np.expm1(_STEP))


def _moved(
    fit: Fit, stack: Stack, block: Block, places: IntArray, changes: FloatArray
) -> list[str]:
    """The names of the parameters that the simplest of these changes moves."""
    sizes = np.abs(stack.covariates[block.keyword]).max(axis=0) if block.keyword else 1.0
    moves = np.abs(changes) * sizes > 1e-6
    names = dict(zip(fit.space.visible.tolist(), fit.space.names, strict=True))
    return [names[i] for i in places[moves[moves.sum(axis=1).argmin()]]]


def _check_rays(tails: _Tails, one: LifetimeFit, at: IntArray, number: int) -> None:
    """Of the block with this number, refuse flat coefficients that the likelihood leaves open."""
    block, stack = one.space.blocks[number], one.likelihood.stack
    places = at[block.place]
    if not (flat := np.isin(places, list(flat_names(tails.fit, tails.priors)))).any():
        return
    etas = one.space.etas_of(tails.peak.mode[None, at], stack)
    spread, changes = (
        np.max(one.space.distribution.units(etas)[number]),
        _directions(stack, block, flat),
    )
    if (level := tails.level_rays(spread * tails.internal(changes, places))).any():
        refuse(_moved(tails.fit, stack, block, places, changes[level]), _UNBOUNDED)


def _check_masses(tails: _Tails, one: LifetimeFit, at: IntArray, block: Block) -> list[str]:
    """Refuse a block whose marginal mass is level. Returns the names for which that is unknown."""
    fit, stack, places = tails.fit, one.likelihood.stack, at[block.place]
    without_prior = flat_names(fit, tails.priors)
    free, flat = np.isin(places, fit.space.free), np.isin(places, list(without_prior))
    changes = _directions(stack, block, free)
    if flat.any() and (flat != free).any():
        changes = np.vstack([_directions(stack, block, flat), changes])
    if not len(changes):
        return []
    moves, starts = tails.units * tails.internal(changes, places), [tails]
    is_time = block.parameter.role == "threshold"
    if block is one.space.shape and block.keyword and stack.truncated:
        # Truncated units reach their limit, such as a Pareto, only if they share a shape.
        mode = tails.uniform(one, at, np.zeros(1))[0]
        starts.append(replace(tails, peak=tails.peak._replace(mode=mode)))
    level, unknown = np.any([each.level_masses(moves, places, is_time) for each in starts], axis=0)
    if level.any():
        names = _moved(fit, stack, block, places, changes[level])
        if not (vague := [name for name in names if name not in without_prior.values()]):
            refuse(names, _UNBOUNDED)
        raise NoEstimateError(
            "The posterior is improper, or too wide to integrate: the data do not bound "
            f"{listed(vague)}, and the prior falls too slowly to do so. Use one with thinner tails "
            "at both ends, such as a firm lognormal for a shape or a normal for a coefficient."
        )
    return _moved(fit, stack, block, places, changes[unknown]) if unknown.any() else []


def _check_threshold(tails: _Tails, one: LifetimeFit, at: IntArray) -> None:
    """Refuse an infinite mass where the priors let a threshold rise to the first r failures.

    At a gap g, they give the density a factor g**(r k - r), whose integral is infinite for any k
    below 1 - 1 / r. That of a single failure does not fall with k, so it bounds no shape.
    """
    space, stack, flat = one.space, one.likelihood.stack, flat_names(tails.fit, tails.priors)
    for place, first, count in first_failures(tails.fit):
        if place not in at or space.location is None or space.shape is None:
            continue
        gaps = (abs(first) or 1.0) * np.array([1e-7, 1e-10])
        params = tails.uniform(one, at, np.tile(np.arange(0, 5, 0.25), 2))
        params[:, place] = first - gaps.repeat(len(params) // 2)
        near, nearer = tails.density(params).reshape(2, -1)
        if count > 1 and (np.isfinite(near) & (nearer - near > np.log(gaps[0] / gaps[1]))).any():
            raise NoEstimateError(
                f"The posterior is improper: several failures are tied at {first:g}, and its mass "
                "is infinite as the threshold rises to them. If the times were rounded, give their "
                f"resolution. Or let the threshold's prior end below {first:g}."
            )
        too_few = stack.weighted(_timed(stack)).sum() - 1 <= sum(
            i in flat for i in at[space.location.place]
        )
        shapes = at[space.shape.place]
        if too_few and np.isfinite(nearer).any() and all(i in flat for i in shapes):
            refuse([flat[i] for i in shapes], _UNBOUNDED)


def check_tails(
    fit: Fit, priors: list[Prior], peak: Peak, density: Callable[[FloatArray], FloatArray]
) -> list[str]:
    """Refuse a posterior whose mass does not fall away. Returns a warning if that is unknown."""
    if all(_is_surely_proper(one) for one, _ in placed(fit)):
        return []
    tails, undecided = _Tails(fit, priors, peak, density), []
    for one, at in placed(fit):
        if one.likelihood.degenerate_limit:  # `check_structure` has asked for every prior
            continue
        _check_threshold(tails, one, at)
        for number, block in enumerate(one.space.blocks):
            is_location = block.parameter.role == "location"
            if block.free and (is_location or block.parameter.link is LOGIT):
                _check_rays(tails, one, at, number)
            if block.free and not is_location:
                undecided += _check_masses(tails, one, at, block)
    if not undecided:
        return []
    return [
        f"The posterior could not be followed far enough along {listed(dict.fromkeys(undecided))} "
        "to show that it is proper. If it is not, these figures mean nothing. Use a firm prior."
    ]

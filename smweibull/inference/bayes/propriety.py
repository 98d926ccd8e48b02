"""Whether a posterior is proper, which is checked by following its tails in every direction.

A density that falls is not enough. As a shape k goes to zero, each failure with a known time or
interval multiplies the likelihood by k, but each location with a flat prior spreads as 1 / k. So
every parameter but a location is moved far out in steps, and its marginal density is followed. As
in Laplace's method (Tierney and Kadane 1986), that is the maximum over the other parameters times
their widths. Here the widths are integrals along lines, which also suit a flat maximum.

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
from smweibull.inference.bayes.mode import Mode, first_failures, flat_names, improper, step_sizes
from smweibull.inference.bayes.priors import Prior
from smweibull.inference.fit import Fit
from smweibull.inference.joint import placed_populations, populations
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.reparametrization import root_of
from smweibull.likelihood.parametrization import Block
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.newton import Expansion, OptimizeResult, maximize
from smweibull.remedies import listed

_STEP = 1.5  # on a link scale
# Beyond the last of these, the derivatives of an interval's probability are mostly rounding.
_DISTANCES: FloatArray = _STEP * np.arange(9.0)
_EXTRAPOLATED = _DISTANCES[-1] + np.geomspace(1, 600, 40)  # until an exponential would overflow
_RAYS = np.array([[40.0, 80.0], [320.0, 640.0]])  # pairs of distances, in spreads of the life
_FLAT_SLOPE = -0.05  # a log density that falls more slowly with distance counts as flat
# A whole number of these nodes fit in a step, so that the error of a width cancels from a slope.
_LINE_NODES = np.exp(np.arange(-22.0, 30.0, _STEP / 3))
_UNBOUNDED = "the data do not bound every parameter"
_MOST_SUBSETS = 12
_FEW_VALUES = 12  # a column with no more distinct values than this may code a factor


def check_structure(fit: Fit, priors: list[Prior]) -> None:
    """Refuse flat priors where the likelihood is known to level off, and may have no maximum."""
    flat = flat_names(fit, priors)

    def flat_in(places: IntArray, *blocks: Block | None) -> list[str]:
        return [flat[i] for block in blocks if block for i in places[block.place] if i in flat]

    for member, places in placed_populations(fit):
        space, likelihood = member.space, member.likelihood
        without_covariates = [block for block in space.blocks if not block.keyword]
        if not likelihood.stack.ended.any() and (names := flat_in(places, *without_covariates)):
            raise improper(names, "nothing has failed")
        if likelihood.degenerate_limit and (names := flat_in(places, *space.blocks)):
            raise improper(names, likelihood.degenerate_limit)
        # A family nears its limits only as the shape moves too, and for a threshold the scale also.
        flat_shape, flat_scale = flat_in(places, space.shape), flat_in(places, space.location)
        for block in space.boundary_blocks:
            others_flat = flat_shape and (flat_scale or block is not space.threshold)
            if (others_flat or block.parameter.link is LOGIT) and (names := flat_in(places, block)):
                raise improper(names, "the likelihood levels off towards a limit of the model")


def _is_surely_proper(member: LifetimeFit) -> bool:
    """Whether the posterior is proper under any priors, as it is for most data.

    Without truncation, the log-likelihood of a location-scale family is concave in the shape and in
    its products with the coefficients. If it has a maximum, it falls at least linearly from there.
    That leaves a shape near zero, for which the failures must outnumber the coefficients.
    """
    space, stack = member.space, member.likelihood.stack
    if not (member.found[0] and is_location_scale(space.distribution)) or stack.truncated:
        return False
    location, shape = space.blocks
    if not shape.free:
        return True
    failures = stack.weighted(_timed_failures(stack)).sum()
    return not shape.keyword and failures >= len(space.among_free(location)) + 1


def _timed_failures(stack: Stack) -> FloatArray:
    """Each row's failures at a known time, or between two known times."""
    return stack.failed + (0.0 if stack.interval_censored is None else stack.interval_censored)


def _extreme_directions(matrix: FloatArray, importance: FloatArray) -> FloatArray:
    """Changes of the coefficients (D, q) that move as few of the important rows as can be."""
    rows, which_row = np.unique(matrix, axis=0, return_inverse=True)
    weights = np.zeros(len(rows))
    np.maximum.at(weights, which_row.ravel(), importance)
    sizes = np.abs(rows).max(axis=0)
    sizes[sizes == 0] = 1.0
    left, singular, right = np.linalg.svd(rows / sizes, full_matrices=False)
    if not (rank := int(np.count_nonzero(singular > 1e-11 * singular[0]))):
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
    if rank > 1:  # for each subset of the rows, the direction that is orthogonal to them all
        subsets = itertools.combinations(order[:count], rank - 1)
        changes += [np.linalg.svd(rows[list(subset)])[2][-1] for subset in subsets]
    return np.array(changes) / singular[:rank] @ right[:rank] / sizes


def _directions(stack: Stack, block: Block, moving: BoolArray) -> FloatArray:
    """Changes of a block's `moving` coefficients, each of which moves some row by 1 at most."""
    if not block.keyword:
        return np.array([[1.0], [-1.0]])
    matrix = stack.covariates[block.keyword]
    untruncated = 1.0 if stack.right_truncation is None else np.isinf(stack.right_truncation[0])
    importance = 1e-4 + 1e-2 * (stack.ended[0] > 0) + (_timed_failures(stack)[0] > 0) * untruncated
    factors = moving & [len(np.unique(column)) <= _FEW_VALUES for column in matrix.T]
    identity = np.eye(len(moving))
    sets = [moving] if (factors == moving).all() or not factors.any() else [moving, factors]
    extreme = [_extreme_directions(matrix[:, kept], importance) @ identity[kept] for kept in sets]
    changes = np.vstack([identity[moving], *extreme])
    largest = np.array([np.abs(matrix @ change).max() for change in changes])
    moves_rows = largest > 1e-10 * (np.abs(changes) @ np.abs(matrix).max(axis=0))
    changes = changes[moves_rows] / largest[moves_rows, None]
    changes = np.vstack([changes, -changes])
    keys = np.round(changes * np.abs(matrix).max(axis=0), 8) + 0.0  # the sum turns -0.0 into 0.0
    return changes[np.sort(np.unique(keys, axis=0, return_index=True)[1])]


class _Paths(NamedTuple):
    """For each of D directions, the conditional maxima at `_DISTANCES`."""

    params: FloatArray  # (D, T, P)
    roots: FloatArray  # (D, T, p, p): of the covariance of the parameters that are maximised
    heights: FloatArray  # (D, T): the log posterior; -inf once the likelihood is negligible
    converged: BoolArray  # (D, T)


@dataclass
class _Tails:
    """Follows the exact `log_density` outwards from the mode."""

    fit: Fit
    priors: list[Prior]
    mode: Mode
    log_density: Callable[[FloatArray], FloatArray]

    @cached_property
    def negligible(self) -> float:
        """A log-likelihood so low that one which levels off does so above it."""
        units = sum(stack.total(stack.units).item() for stack in self.fit.stacks)
        return self.fit.value(self.mode.params[None]).item() - 1e3 - 30 * units

    @cached_property
    def sizes(self) -> FloatArray:
        """A large step in each internal parameter."""
        sizes = np.ones(self.fit.space.size)
        sizes[self.fit.space.free] = step_sizes(self.fit)
        return sizes

    @cached_property
    def supports(self) -> FloatArray:
        """Limits (2, P) that keep a search, which takes each prior as normal, within bounded ones.

        A location has none: if the data narrow to a time that its prior excludes, no mass is there.
        """
        space = self.fit.space
        limits = np.repeat([[-np.inf], [np.inf]], space.size, axis=1)
        for prior in self.priors:
            plain = not prior.is_life and not space.is_coefficient[space.names.index(prior.name)]
            if plain and prior.target.kind not in ("location", "signed"):
                inside = prior.on_link(prior.quantiles(np.array([0.002, 0.998])))
                bounded = np.isfinite(prior.on_link(np.array(prior.dist.support(), dtype=float)))
                limits[bounded, prior.place] = inside[bounded]
        return limits

    def internal(self, changes: FloatArray, places: IntArray) -> FloatArray:
        """Changes of the link values at `places`, as moves of the internal parameters."""
        moves = np.zeros((len(changes), self.fit.space.size))
        moves[:, places] = changes
        return np.asarray(linalg.solve_triangular(self.fit.space.basis, moves.T).T)

    def flat_rays(self, moves: FloatArray) -> BoolArray:
        """For each straight line from the mode, whether the likelihood stops falling along it."""
        params = self.mode.params + _RAYS[..., None, None] * moves
        values = self.fit.value(params.reshape(-1, moves.shape[1])).reshape(2, 2, -1)
        near, far = np.where(np.isnan(values[1]).any(axis=0), values[0], values[1])
        return np.asarray((far > self.negligible) & (far > near + _FLAT_SLOPE))

    def _maximized(self, starts: FloatArray, roots: FloatArray, others: IntArray) -> OptimizeResult:
        def objective(points: FloatArray, rows: IntArray) -> Expansion:
            params, root = starts[rows], roots[rows]
            params[:, others] += np.vecdot(root, points[:, None])
            value, gradient, hessian = self.mode.expand(params)
            gradient = np.vecdot(root.mT, gradient[:, None, others])
            return Expansion(value, gradient, root.mT @ hessian[:, others[:, None], others] @ root)

        origin = np.zeros(roots.shape[:2])
        return maximize(objective, origin, origin - 1e8, origin + 1e8, 60)

    def paths(self, moves: FloatArray, lengths: FloatArray, others: IntArray) -> _Paths:
        """Move by each of `lengths` times each of `moves`, and maximise over the `others`."""
        params = self.mode.params + lengths[:, None] * moves[:, None]
        count, steps, size = params.shape
        roots = np.zeros((count, steps, len(others), len(others)))
        heights, converged = np.full((count, steps), -np.inf), np.ones((count, steps), dtype=bool)
        among = np.searchsorted(self.fit.space.free, others)
        cov = self.mode.cov[np.ix_(among, among)]
        capped = np.minimum(self.sizes[others] / np.sqrt(cov.diagonal()), 1.0)  # if it is flat
        root = np.tile(capped[:, None] * root_of(cov), (count, 1, 1))
        # Each start repeats the last move, as if that died out, stayed or grew with 1 / shape.
        factors = np.append(0.0, np.exp(_STEP * np.arange(-1, 3)))[:, None, None]
        active = np.arange(count)
        for step in range(steps):
            last, before = (params[active, max(step - back, 0)][:, others] for back in (1, 2))
            guesses = np.tile(params[active, step], (len(factors), 1, 1))
            guesses[..., others] = last + factors * (last - before)
            values = self.log_density(guesses.reshape(-1, size)).reshape(len(factors), -1)
            points = guesses[values.argmax(axis=0), np.arange(len(active))]
            if len(others):
                optimum = self._maximized(points, root[active], others)
                points[:, others] += np.vecdot(root[active], optimum.point[:, None])
                root[active] = root[active] @ _rescaling(-optimum.hessian)
                converged[active, step] = optimum.gain < 0.02
                points[:, others] = np.clip(points[:, others], *self.supports[:, others])
            params[active, step], roots[active, step] = points, root[active]
            matters = self.fit.value(points) > self.negligible
            if not (active := active[matters]).size:
                break
            heights[active, step] = self.log_density(points[matters])
        return _Paths(params, roots, heights, converged)

    def widths(self, params: FloatArray, root: FloatArray, others: IntArray) -> tuple[float, float]:
        """The log of the product of the widths in the `others`, and the largest rise along them."""
        if not len(others):
            return 0.0, 0.0
        distances = np.concatenate([_LINE_NODES, -_LINE_NODES])
        axes = root * self.sizes[others] / root.diagonal()
        lines = np.tile(params, (len(others), len(distances), 1))
        lines[..., others] += distances[:, None] * axes.T[:, None]
        values = self.log_density(np.vstack([params, *lines]))
        rises = (values[1:] - values[0]).reshape(len(others), -1)
        widths = special.logsumexp(rises + np.log(np.abs(distances)), axis=1)
        # Where several lines pass a higher point, its height counts once.
        highest = np.maximum(rises.max(axis=1), 0.0)
        return float((widths - highest).sum() + highest.max()), float(highest.max())

    def flat_marginals(
        self, moves: FloatArray, places: IntArray, geometric: bool
    ) -> tuple[BoolArray, BoolArray]:
        """In which directions the marginal density does not fall, and in which that is unknown.

        The steps of a parameter that is a time are `geometric`.
        """
        lengths = np.append(_DISTANCES, _EXTRAPOLATED)
        lengths = np.expm1(lengths) if geometric else lengths
        others = np.setdiff1d(self.fit.space.free, places)
        paths = self.paths(moves, lengths[: len(_DISTANCES)], others)
        # The log prior at the last three steps of each path, and beyond them.
        far = self.mode.params + lengths[len(_DISTANCES) - 3 :, None] * moves[:, None]
        far = far.reshape(-1, moves.shape[1])
        terms = [prior.log_density(far) for prior in self.priors if prior.place in places]
        log_prior = sum(terms, np.zeros(len(far))).reshape(len(moves), -1)
        log_prior = np.nan_to_num(log_prior, nan=-np.inf, neginf=-np.inf)

        steep = _STEP * (2 * len(others) + 2)  # no width grows faster than 1 / shape**2
        fall = paths.heights[:, -2] - paths.heights[:, -1]
        unconverged = np.isfinite(fall) & ~paths.converged[:, -3:].all(axis=1)
        unconverged &= log_prior[:, 1] - log_prior[:, 2] < steep  # or else the prior settles it
        is_flat, unknown = np.zeros((2, len(moves)), dtype=bool)
        steps = [0, -3, -2, -1]
        for i in np.flatnonzero(unconverged | (fall < steep)):
            at_steps = [self.widths(paths.params[i, j], paths.roots[i, j], others) for j in steps]
            widths, rises = np.transpose(at_steps)
            # Derivatives may overflow at a true maximum, so it is the values that decide.
            unknown[i] = unconverged[i] and rises[1:].max() > 1
            marginal = paths.heights[i, steps] + widths + (_DISTANCES[steps] if geometric else 0.0)
            is_flat[i] = _has_flat_tail(marginal, log_prior[i])
        return is_flat, unknown

    def common_shape(self, member: LifetimeFit, places: IntArray, lower: FloatArray) -> FloatArray:
        """The mode, but with one log shape for all rows: their mean less each of `lower`."""
        block, params = member.space.shape, np.tile(self.mode.params, (len(lower), 1))
        assert block is not None
        free, of_block = np.isnan(member.space.held[block.place]), places[block.place]
        matrix = member.space.matrix(block, member.likelihood.stack.covariates)
        matrix = (np.ones((1, 1)) if matrix is None else matrix)[:, free]
        means = matrix.mean(axis=0)  # the columns are orthonormal, so these make a constant
        mean_shape = means @ self.mode.params[of_block[free]]
        params[:, of_block[free]] = (mean_shape - lower)[:, None] * means
        return params


def _rescaling(curvature: FloatArray) -> FloatArray:
    """Lower triangles that turn each curvature into 1, and leave flat directions as they are."""
    values, axes = np.linalg.eigh(np.where(np.isfinite(curvature), curvature, 0.0))
    variances = 1 / np.where(np.abs(values) > 1e-4, np.minimum(np.abs(values), 1e6), 1.0)
    return np.linalg.cholesky(axes * variances[:, None] @ axes.mT)


def _final_slope(values: FloatArray) -> float:
    """The limit of the slope, from three values of a line plus a multiple of exp(-distance)."""
    earlier, later = np.diff(values) / _STEP
    return float(later + (later - earlier) / np.expm1(_STEP))


def _has_flat_tail(marginal: FloatArray, log_prior: FloatArray) -> bool:
    """Whether a log marginal density, given at the mode and the last three steps, stays high."""
    if _final_slope(marginal[1:]) < _FLAT_SLOPE:
        return False
    # The likelihood's part is by now a straight line, but the prior may still bring it down.
    data = marginal[1:] - log_prior[:3]
    beyond = data[-1] + _final_slope(data) * (_EXTRAPOLATED - _DISTANCES[-1]) + log_prior[3:]
    ends_flat = beyond[-1] - beyond[-2] > _FLAT_SLOPE * (_EXTRAPOLATED[-1] - _EXTRAPOLATED[-2])
    return bool(ends_flat or beyond.max() > marginal[0] - 10)


def _moved_names(
    fit: Fit, stack: Stack, block: Block, places: IntArray, changes: FloatArray
) -> list[str]:
    """The names of the parameters that the simplest of these changes moves."""
    sizes = np.abs(stack.covariates[block.keyword]).max(axis=0) if block.keyword else 1.0
    moves = np.abs(changes) * sizes > 1e-6
    names = dict(zip(fit.space.visible.tolist(), fit.space.names, strict=True))
    return [names[i] for i in places[moves[moves.sum(axis=1).argmin()]]]


def _check_rays(tails: _Tails, member: LifetimeFit, places: IntArray, number: int) -> None:
    """Refuse flat priors on the block of this number, if the likelihood does not bound it."""
    block, stack = member.space.blocks[number], member.likelihood.stack
    of_block = places[block.place]
    if not (flat := np.isin(of_block, list(flat_names(tails.fit, tails.priors)))).any():
        return
    etas = member.space.etas_of(tails.mode.params[None, places], stack)
    spread = np.max(member.space.distribution.units(etas)[number])
    changes = _directions(stack, block, flat)
    if (unbounded := tails.flat_rays(spread * tails.internal(changes, of_block))).any():
        names = _moved_names(tails.fit, stack, block, of_block, changes[unbounded])
        raise improper(names, _UNBOUNDED)


def _check_marginal(
    tails: _Tails, member: LifetimeFit, places: IntArray, block: Block
) -> list[str]:
    """Refuse a block whose marginal density stays flat. Returns the names where it is unknown."""
    fit, stack, of_block = tails.fit, member.likelihood.stack, places[block.place]
    without_prior = flat_names(fit, tails.priors)
    free, flat = np.isin(of_block, fit.space.free), np.isin(of_block, list(without_prior))
    changes = _directions(stack, block, free)
    if flat.any() and (flat != free).any():
        changes = np.vstack([_directions(stack, block, flat), changes])
    if not len(changes):
        return []
    moves, starts = tails.sizes * tails.internal(changes, of_block), [tails]
    is_time = block.parameter.role == "threshold"
    if block is member.space.shape and block.keyword and stack.truncated:
        # Truncated units tend to a limit, such as a Pareto, only if they share a shape.
        common = tails.common_shape(member, places, np.zeros(1))[0]
        starts.append(replace(tails, mode=tails.mode._replace(params=common)))
    verdicts = [start.flat_marginals(moves, of_block, is_time) for start in starts]
    unbounded, unknown = np.any(verdicts, axis=0)
    if unbounded.any():
        names = _moved_names(fit, stack, block, of_block, changes[unbounded])
        if not (vague := [name for name in names if name not in without_prior.values()]):
            raise improper(names, _UNBOUNDED)
        raise NoEstimateError(
            "The posterior is improper, or too wide to integrate: the data do not bound "
            f"{listed(vague)}, and the prior falls too slowly to do so. Use one with thinner tails "
            "at both ends, such as a firm lognormal for a shape or a normal for a coefficient."
        )
    return _moved_names(fit, stack, block, of_block, changes[unknown]) if unknown.any() else []


def _check_threshold(tails: _Tails, member: LifetimeFit, places: IntArray) -> None:
    """Refuse an infinite mass where the priors let a threshold rise to the first r failures.

    At a gap g, they give the density a factor g**(r k - r), whose integral is infinite for any k
    below 1 - 1 / r. That of a single failure does not fall with k, so it bounds no shape.
    """
    space, stack, flat = member.space, member.likelihood.stack, flat_names(tails.fit, tails.priors)
    for place, first, count in first_failures(tails.fit):
        if place not in places or space.location is None or space.shape is None:
            continue
        gaps = (abs(first) or 1.0) * np.array([1e-7, 1e-10])
        params = tails.common_shape(member, places, np.tile(np.arange(0, 5, 0.25), 2))
        params[:, place] = first - gaps.repeat(len(params) // 2)
        near, nearer = tails.log_density(params).reshape(2, -1)
        if count > 1 and (np.isfinite(near) & (nearer - near > np.log(gaps[0] / gaps[1]))).any():
            raise NoEstimateError(
                f"The posterior is improper: several failures are tied at {first:g}, and its mass "
                "is infinite as the threshold rises to them. If the times were rounded, give their "
                f"resolution. Or let the threshold's prior end below {first:g}."
            )
        flat_locations = sum(i in flat for i in places[space.location.place])
        too_few = stack.weighted(_timed_failures(stack)).sum() - 1 <= flat_locations
        shapes = places[space.shape.place]
        if too_few and np.isfinite(nearer).any() and all(i in flat for i in shapes):
            raise improper([flat[i] for i in shapes], _UNBOUNDED)


def check_tails(
    fit: Fit, priors: list[Prior], mode: Mode, log_density: Callable[[FloatArray], FloatArray]
) -> list[str]:
    """Refuse a posterior whose mass does not fall away. Returns a warning if that is unknown."""
    if all(_is_surely_proper(member) for member in populations(fit)):
        return []
    tails, undecided = _Tails(fit, priors, mode, log_density), []
    for member, places in placed_populations(fit):
        if member.likelihood.degenerate_limit:  # `check_structure` has asked for every prior
            continue
        _check_threshold(tails, member, places)
        for number, block in enumerate(member.space.blocks):
            is_location = block.parameter.role == "location"
            if block.free and (is_location or block.parameter.link is LOGIT):
                _check_rays(tails, member, places, number)
            if block.free and not is_location:
                undecided += _check_marginal(tails, member, places, block)
    if not undecided:
        return []
    return [
        f"The posterior could not be followed far enough along {listed(dict.fromkeys(undecided))} "
        "to show that it is proper. If it is not, these figures mean nothing. Use a firm prior."
    ]

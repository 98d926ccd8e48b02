"""The posterior mode, and the normal (Laplace) approximation there, from which integration starts.

The search takes each prior as a normal on its link scale, so needs no derivative of its density.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from smweibull.errors import NoEstimateError
from smweibull.inference.bayes.priors import Prior
from smweibull.inference.fit import Fit
from smweibull.inference.joint import placed_populations, populations
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.likelihood.thresholds import first_failure
from smweibull.numerics.arrays import FloatArray, IntArray, outer
from smweibull.numerics.newton import Expansion, OptimizeResult, Status, maximize
from smweibull.remedies import listed

IMPOSSIBLE = "The data are impossible under these priors. Check their units."
_FLAT_VARIANCE = 25.0  # a log shape with a larger variance lies where the density is flat
_COMPARABLE = 8.0  # a local mode whose log density is lower by less than this may hold some mass


class Mode(NamedTuple):
    """The maximum of the approximate log posterior, which `expand` gives with its derivatives."""

    params: FloatArray
    cov: FloatArray  # of the free parameters
    expand: Callable[[FloatArray], Expansion]


def flat_names(fit: Fit, priors: list[Prior]) -> dict[int, str]:
    """The names of the estimated parameters that have no prior, by their places."""
    space, with_prior = fit.space, {prior.place for prior in priors}
    named = zip(space.visible.tolist(), space.names, strict=True)
    return {i: name for i, name in named if i in space.free and i not in with_prior}


def improper(names: list[str], why: str) -> NoEstimateError:
    return NoEstimateError(
        f"The posterior is improper: {why}. Add a prior on {listed(names)}"
        + (" (or on a B-life, for the scale)." if "scale" in names else ".")
    )


def step_sizes(fit: Fit) -> FloatArray:
    """A large step in each free parameter: the range of the data for a time, and otherwise 1."""
    sizes = np.ones(fit.space.size)
    for member, places in placed_populations(fit):
        time, whole_line = member.likelihood.stack.time, member.space.distribution.whole_line
        for block in member.space.blocks:
            role = block.parameter.role
            if role == "threshold" or (whole_line and role == "location"):
                sizes[places[block.place]] = np.ptp(time) or np.abs(time).max() or 1.0
    return sizes[fit.space.free]


def first_failures(fit: Fit) -> list[tuple[int, float, float]]:
    """For each free threshold: its place, the first failure's time, and the exact failures then."""
    failures = []
    for member, places in placed_populations(fit):
        if (block := member.space.threshold) is not None and block.free:
            stack = member.likelihood.stack
            first = first_failure(stack).item()
            if count := stack.weighted(stack.failed)[stack.time == first].sum().item():
                failures.append((int(places[block.place.start]), first, count))
    return failures


def maximize_from(
    fit: Fit, expand: Callable[[FloatArray], Expansion], starts: FloatArray, maxiter: int
) -> tuple[OptimizeResult, FloatArray]:
    """Newton's method from each start: its result, in `step_sizes`, and the parameters there."""
    free, sizes = fit.space.free, step_sizes(fit)

    def params_at(points: FloatArray, rows: IntArray) -> FloatArray:
        params = starts[rows]
        params[:, free] += points * sizes
        return params

    def objective(points: FloatArray, rows: IntArray) -> Expansion:
        value, gradient, hessian = expand(params_at(points, rows))
        hessian = hessian[:, free[:, None], free] * np.outer(sizes, sizes)
        return Expansion(value, gradient[:, free] * sizes, hessian)

    origin = np.zeros((len(starts), len(free)))
    optimum = maximize(objective, origin, origin - 1e4, origin + 1e4, maxiter)
    return optimum, params_at(optimum.point, np.arange(len(starts)))


def _likelihood_starts(member: LifetimeFit) -> FloatArray:
    if not member.likelihood.stack.ended.any():
        return member.space.held[None]
    return member.likelihood.posterior_starts()


def _starts(fit: Fit, priors: list[Prior]) -> FloatArray:
    """The likelihood's starting points, and the first of them moved to the priors' medians."""
    space, starts, members = fit.space, fit.params, populations(fit)
    if not fit.found[0] or any(member.likelihood.is_multimodal for member in members):
        parts = [(_likelihood_starts(member), places) for member, places in placed_populations(fit)]
        starts = np.zeros((min(len(part) for part, _ in parts), space.size))
        for part, places in parts:
            starts[:, places] = part[: len(starts)]
    elif all(len(m.space.blocks) == 2 and not m.space.boundary_blocks for m in members):
        return starts.copy()  # there is only one local maximum
    starts = np.where(np.isfinite(starts), starts, 0.0)
    links = starts[:1] @ space.basis.T
    for prior in sorted(priors, key=lambda prior: prior.is_life):  # a B-life depends on the rest
        if prior.is_life:
            links[:, prior.place] += prior.central[1] - prior.target(links)
        else:
            median = space.on_links({prior.name: prior.percentiles[2].item()})
            links = np.where(np.isnan(median), links, median)
    return np.vstack([starts, linalg.solve_triangular(space.basis, np.nan_to_num(links).T).T])


def find_mode(fit: Fit, priors: list[Prior], wide: bool = False) -> Mode:
    """The posterior mode. With `wide`, the normal that stands for a prior spans its far tails.

    A density that rises for ever, with a shape or as a threshold nears the first failure, may yet
    have a finite mass. A penalty then keeps the search from those limits, and `propriety` decides.
    """
    penalty, free = _shape_penalty(fit, flat_names(fit, priors)), fit.space.free
    with contextlib.suppress(NoEstimateError):
        mode = _search(fit, priors, wide, None)
        # A search also stops where the density is flat to rounding, or at a first failure.
        is_flat = np.vdot(penalty[np.ix_(free, free)], mode.cov) > _FLAT_VARIANCE
        at_first_failure = any(
            first - mode.params[place] < 1e-6 * step_sizes(fit)[np.searchsorted(free, place)]
            for place, first, _ in first_failures(fit)
        )
        if not (is_flat or at_first_failure):
            return mode
    return _search(fit, priors, wide, penalty)


def _shape_penalty(fit: Fit, flat: dict[int, str]) -> FloatArray:
    """The precision of a normal of variance about 1, on each row's log shape that has no prior."""
    precision = np.zeros((fit.space.size, fit.space.size))
    for member, places in placed_populations(fit):
        for block in member.space.blocks:
            shapes = places[block.place]
            if block.parameter.role == "shape" and any(i in flat for i in shapes):
                matrix = member.space.matrix(block, member.likelihood.stack.covariates)
                is_free = np.isin(shapes, fit.space.free)
                rows = np.ones((1, 1)) if matrix is None else matrix * is_free
                leverages = np.vecdot(rows, rows) / len(rows)  # the columns are orthonormal
                precision[np.ix_(shapes, shapes)] = rows.T * leverages @ rows
    return precision


class _ApproximatePosterior:
    """The log-likelihood, plus the log density of a normal for each prior.

    A `penalty` is the precision of one more normal, about the first start. With it comes a log
    barrier between each threshold and the first failure.
    """

    def __init__(self, fit: Fit, priors: list[Prior], wide: bool, penalty: FloatArray | None):
        self.fit, self.priors, self.penalty = fit, priors, penalty
        self.starts = _starts(fit, priors)
        low, medians, high = np.reshape([prior.central for prior in priors], (-1, 3)).T
        self.means = np.nan_to_num(medians, neginf=0.0)  # a very vague prior's may underflow
        self.sds = np.array([p.tail_distance / 2 for p in priors]) if wide else (high - low) / 2
        self.barriers = [] if penalty is None else first_failures(fit)

    def expand(self, params: FloatArray) -> Expansion:
        value, gradient, hessian = self.fit.expand(params)
        for prior, mean, sd in zip(self.priors, self.means, self.sds, strict=True):
            quantity = prior.target.expand(params)
            z, slope = (quantity.value - mean) / sd, quantity.gradient / sd
            value, gradient = value - z * z / 2, gradient - z[:, None] * slope
            hessian = hessian - outer(slope, slope)
        if self.penalty is not None:
            slope = (moves := params - self.starts[0]) @ self.penalty
            value = value - np.vecdot(slope, moves) / 2
            gradient, hessian = gradient - slope, hessian - self.penalty
        for place, first, count in self.barriers:
            gap = first - params[:, place]
            value = value + count * np.log(gap)
            gradient[:, place] -= count / gap
            hessian[:, place, place] -= count / gap**2
        return Expansion(value, gradient, hessian)

    def hold_in_support(self, j: int, params: FloatArray) -> None:
        """Make prior `j` a narrow normal at the end of its support that `params` lie beyond."""
        prior = self.priors[j]
        ends = prior.on_link(prior.quantiles(np.array([0.002, 0.998])))
        self.means[j] = np.clip(prior.target(params[None])[0], *ends)
        self.sds[j] = 1e-4 * np.ptp(ends)


def _search(fit: Fit, priors: list[Prior], wide: bool, penalty: FloatArray | None) -> Mode:
    """The best of the local modes, with a covariance that also spans those of similar height."""
    free, sizes = fit.space.free, step_sizes(fit)
    posterior = _ApproximatePosterior(fit, priors, wide, penalty)
    for _ in range(len(priors) + 1):
        optimum, modes = maximize_from(fit, posterior.expand, posterior.starts, 200)
        value = np.nan_to_num(optimum.value, nan=-np.inf)
        value[optimum.status == Status.NO_ESTIMATE] = -np.inf
        best = value.argmax()
        if not (violated := [j for j, prior in enumerate(priors) if prior.excludes(modes[best])]):
            break
        for j in violated:
            posterior.hold_in_support(j, modes[best])
    if (flat := flat_names(fit, priors)) and optimum.status[best] != Status.FOUND:
        moves = np.nan_to_num(np.abs(fit.space.basis[:, free] @ optimum.point[best]))
        largest = max(moves[i] for i in flat)
        diverging = [name for i, name in flat.items() if moves[i] >= largest / 4]
        raise improper(diverging, "it has no highest point")
    if not np.isfinite(value[best]):
        raise NoEstimateError(IMPOSSIBLE)
    curvatures, axes = np.linalg.eigh(-optimum.hessian[best])
    cov = (axes / np.maximum(np.abs(curvatures), 1e-10)) @ axes.T * np.outer(sizes, sizes)
    for other in modes[value > value[best] - _COMPARABLE]:
        gap = (other - modes[best])[free]
        cov = cov + np.outer(gap, gap) / 4
    return Mode(modes[best], cov, posterior.expand)

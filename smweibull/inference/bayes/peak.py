"""The highest point of a posterior."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np
from scipy import linalg

from smweibull.errors import NoEstimateError
from smweibull.inference.bayes.priors import Prior
from smweibull.inference.fit import Fit
from smweibull.inference.joint import placed
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.likelihood.thresholds import first_failure
from smweibull.numerics.arrays import FloatArray, IntArray, outer
from smweibull.numerics.newton import Expansion, Status, maximize
from smweibull.remedies import listed

_LEVEL_RIDGE = 25.0  # the variance of a log shape
_RIVAL = 8.0  # a hill that is lower by less than this may hold some of the mass


class Peak(NamedTuple):
    """Of the log posterior with each prior taken as normal, which `expand` gives."""

    mode: FloatArray
    cov: FloatArray  # of the free parameters
    expand: Callable[[FloatArray], Expansion]


def flat_names(fit: Fit, priors: list[Prior]) -> dict[int, str]:
    """The estimated parameters that have no prior, by their places."""
    space, given = fit.space, {each.place for each in priors}
    named = zip(space.visible.tolist(), space.names, strict=True)
    return {at: name for at, name in named if at in space.free and at not in given}


def refuse(names: list[str], why: str) -> NoReturn:
    raise NoEstimateError(
        f"The posterior is improper: {why}. Add a prior on {listed(names)}"
        + (" (or on a B-life, for the scale)." if "scale" in names else ".")
    )


def units_of(fit: Fit) -> FloatArray:
    """A large step in each free parameter."""
    units = np.ones(fit.space.size)
    for one, at in placed(fit):
        time, whole_line = one.likelihood.stack.time, one.space.distribution.whole_line
        for block in one.space.blocks:
            role = block.parameter.role
            if role == "threshold" or (whole_line and role == "location"):
                units[at[block.place]] = np.ptp(time) or np.abs(time).max() or 1.0
    return units[fit.space.free]


def first_failures(fit: Fit) -> list[tuple[int, float, float]]:
    """For each free threshold, its place, the first failure, and how many are exactly then."""
    found = []
    for one, at in placed(fit):
        if (block := one.space.threshold) is not None and block.free:
            stack = one.likelihood.stack
            first = first_failure(stack).item()
            if count := stack.weighted(stack.failed)[stack.time == first].sum().item():
                found.append((int(at[block.place.start]), first, count))
    return found


def _usual_starts(one: LifetimeFit) -> FloatArray:
    if not one.likelihood.stack.ended.any():
        return one.space.held[None]
    return one.likelihood.posterior_starts()


def _starts(fit: Fit, priors: list[Prior]) -> FloatArray:
    """The likelihood's own, and the same at the priors' medians."""
    space, own = fit.space, fit.params
    if not fit.found[0] or any(one.likelihood.is_multimodal for one, _ in placed(fit)):
        each = [(_usual_starts(one), at) for one, at in placed(fit)]
        own = np.zeros((min(len(starts) for starts, _ in each), space.size))
        for starts, at in each:
            own[:, at] = starts[: len(own)]
    elif all(
        len(one.space.blocks) == 2 and not one.space.boundary_blocks for one, _ in placed(fit)
    ):
        return own.copy()  # there is one hill
    own = np.where(np.isfinite(own), own, 0.0)
    links = own[:1] @ space.basis.T
    for prior in sorted(priors, key=lambda each: each.is_life):
        median = prior.marks[2].item()
        if prior.is_life:
            links[:, prior.place] += prior.middle[1] - prior.target(links)
        else:
            held = space.on_links({prior.name: median})
            links = np.where(np.isnan(held), links, held)
    return np.vstack([own, linalg.solve_triangular(space.basis, np.nan_to_num(links).T).T])


def peak(fit: Fit, priors: list[Prior], wide: bool = False) -> Peak:
    """Where the integration is to begin. A `wide` normal spans the prior's far tails.

    A density that rises for ever, with a shape or as a threshold nears the first failure, may yet
    have a finite mass. So the search is then kept from those limits, and `propriety` decides.
    """
    restraint, free = _restraint(fit, flat_names(fit, priors)), fit.space.free
    with contextlib.suppress(NoEstimateError):
        found = _search(fit, priors, wide, None)
        # A search also stops far along a ridge that is level to rounding, or at a first failure.
        level = np.vdot(restraint[np.ix_(free, free)], found.cov) > _LEVEL_RIDGE
        touching = any(
            first - found.mode[place] < 1e-6 * units_of(fit)[np.searchsorted(free, place)]
            for place, first, _ in first_failures(fit)
        )
        if not (level or touching):
            return found
    return _search(fit, priors, wide, restraint)


def _restraint(fit: Fit, flat: dict[int, str]) -> FloatArray:
    """The precision of a normal prior of variance about 1, on each row's log shape that is flat."""
    precision = np.zeros((fit.space.size, fit.space.size))
    for one, at in placed(fit):
        for block in one.space.blocks:
            places = at[block.place]
            if block.parameter.role == "shape" and any(i in flat for i in places):
                matrix = one.space.matrix(block, one.likelihood.stack.covariates)
                rows = (
                    np.ones((1, 1)) if matrix is None else matrix * np.isin(places, fit.space.free)
                )
                leverages = np.vecdot(rows, rows) / len(rows)  # the columns are orthonormal
                precision[np.ix_(places, places)] = rows.T * leverages @ rows
    return precision


def _search(fit: Fit, priors: list[Prior], wide: bool, restraint: FloatArray | None) -> Peak:
    """A `restraint` is the precision of one more normal prior, about the first start.

    With it, the density is also multiplied by each threshold's distance from the first failure.
    """
    free, units, starts = fit.space.free, units_of(fit), _starts(fit, priors)
    low, centres, high = np.reshape([p.middle for p in priors], (-1, 3)).T.copy()
    spreads = np.array([each.reach / 2 for each in priors]) if wide else (high - low) / 2
    centres = np.nan_to_num(centres, neginf=0.0)  # of a prior so vague that it is nearly flat
    barriers = [] if restraint is None else first_failures(fit)

    def at(points: FloatArray, rows: IntArray) -> FloatArray:
        params = starts[rows]
        params[:, free] += points * units
        return params

    def expand(params: FloatArray) -> Expansion:
        value, gradient, hessian = fit.expand(params)
        for prior, centre, spread in zip(priors, centres, spreads, strict=True):
            own = prior.target.expand(params)
            z, slope = (own.value - centre) / spread, own.gradient / spread
            value, gradient = value - z * z / 2, gradient - z[:, None] * slope
            hessian = hessian - outer(slope, slope)
        if restraint is not None:
            pull = (params - starts[0]) @ restraint
            value = value - np.vecdot(pull, params - starts[0]) / 2
            gradient, hessian = gradient - pull, hessian - restraint
            for place, first, count in barriers:
                gap = first - params[:, place]
                value = value + count * np.log(gap)
                gradient[:, place] -= count / gap
                hessian[:, place, place] -= count / gap**2
        return Expansion(value, gradient, hessian)

    def objective(points: FloatArray, rows: IntArray) -> Expansion:
        value, gradient, hessian = expand(at(points, rows))
        hessian = hessian[:, free[:, None], free] * np.outer(units, units)
        return Expansion(value, gradient[:, free] * units, hessian)

    origin = np.zeros((len(starts), len(free)))
    for _ in range(len(priors) + 1):
        optimum = maximize(objective, origin, origin - 1e4, origin + 1e4, 200)
        value = np.where(
            optimum.status == Status.NONE, -np.inf, np.nan_to_num(optimum.value, nan=-np.inf)
        )
        modes, best = at(optimum.point, np.arange(len(starts))), value.argmax()
        outside = [prior.excludes(modes[best]) for prior in priors]
        if not any(outside):
            break
        for j in np.flatnonzero(outside):  # the data pull past the end of a bounded prior
            ends = priors[j].on_link(priors[j].quantiles(np.array([0.002, 0.998])))
            centres[j] = np.clip(priors[j].target(modes[[best]])[0], *ends)
            spreads[j] = 1e-4 * np.ptp(ends)
    if (flat := flat_names(fit, priors)) and optimum.status[best] != Status.FOUND:
        moves = np.nan_to_num(np.abs(fit.space.basis[:, free] @ optimum.point[best]))
        most = max(moves[i] for i in flat)
        refuse(
            [name for i, name in flat.items() if moves[i] >= most / 4], "it has no highest point"
        )
    if not np.isfinite(value[best]):
        raise NoEstimateError("The data are impossible under these priors. Check their units.")
    bends, axes = np.linalg.eigh(-optimum.hessian[best])
    cov = (axes / np.maximum(np.abs(bends), 1e-10)) @ axes.T * np.outer(units, units)
    for rival in modes[value > value[best] - _RIVAL]:
        gap = (rival - modes[best])[free]
        cov = cov + np.outer(gap, gap) / 4
    return Peak(modes[best], cov, expand)

"""The general search for a maximum: Newton's method from several starts at once.

The best of the local maxima is returned, with a `Status` that says whether it is a true one. It is
not if the likelihood only levels off towards a boundary of the parameter space, or if it is
unbounded there, as a three-parameter Weibull's is when the threshold meets the first failure.
The rules that detect divergence and stop a search early are this library's own.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from smweibull.likelihood.boundaries import distance_from_centre, spurious_maxima
from smweibull.likelihood.objective import Objective
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.protocol import Estimates, InitialFit, Likelihood
from smweibull.likelihood.starts import initial_fit, search_origins, starting_values
from smweibull.likelihood.surface import MAXITER, Surface
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.newton import OptimizeResult, Progress, Status

MIN_CURVATURE = 1e-7  # the least eigenvalue of the information: a standard error of 3,000
_TIE = 1e-9  # a difference in the objective that is only rounding

# When a search has diverged. Its coordinates are distances from near its start, on log scales.
_FAR = 10.0
_FAR_AND_MOVING = 4.0  # for one that has used every iteration allowed
_VANISHED = -12.0  # a parameter whose log has fallen by this tends to zero
_SUSPECT = 1e-3  # below this curvature, a proof that there is no maximum is sought

# When a search is stopped early. These margins only save time: a test checks that the same maxima
# are found without them. Distances are on the link scale.
_SAFE_LEAD = 8.0  # in log-likelihood, a ratio of 3,000
_GAIN_MARGIN = 10.0  # times the gain that Newton's step still predicts
_STEP_ENDS_NEAR = 0.3  # from another search's maximum, after the next step
_STANDS_NEAR = 1.0  # from it, before that step
_MONOTONE_BELOW = -4.0  # from here to the lower boundary, the likelihood is monotone


def maximum(
    likelihood: Likelihood, start: FloatArray | None = None, maxiter: int | None = None
) -> Estimates:
    """The maximum likelihood estimate in each sample, by the model's own method if it has one."""
    estimates = likelihood.maximize(start, maxiter)
    if estimates is not None:
        return estimates
    initial = initial_fit(likelihood)
    starts = likelihood.starts(initial)
    if starts is None:
        starts = starting_values(likelihood, initial)
    held = likelihood.space.held
    starts = np.where(np.isnan(held), starts, held)
    return search(likelihood, likelihood.objective, initial, starts, start, maxiter)


def search(
    likelihood: Likelihood,
    objective: Objective,
    initial: InitialFit,
    starts: FloatArray,
    users_start: FloatArray | None = None,
    maxiter: int | None = None,
    prune: bool = True,
) -> Estimates:
    """Maximize `objective` in each of B samples, from each of `starts` (S, B, P).

    The S * B searches run side by side. With `prune`, one is stopped as soon as it is plain that it
    cannot end above another search of the same sample.
    """
    space, n_samples = likelihood.space, len(likelihood.stack)
    if users_start is not None:
        given = np.where(np.isnan(space.held), users_start, space.held)
        starts = np.concatenate([starts, np.broadcast_to(given, starts[:1].shape)])
    origins = search_origins(likelihood, initial, starts)  # of each search's coordinates
    surface = Surface.around(likelihood, objective, initial, origins)
    optimum = surface.maximize(
        surface.coordinates.locate(np.concatenate(starts)),
        MAXITER if maxiter is None else maxiter,
        _pruning_rule(space, n_samples) if prune else None,
    )
    params = surface.coordinates.params(optimum.point)
    if space.boundary_blocks:
        status, unbounded = _at_boundaries(likelihood, surface, optimum, starts.shape)
    else:
        status = _mark_diverged(likelihood, optimum, surface.sample)
        unbounded = np.zeros(len(status), dtype=bool)

    # Of two searches that are level, the one that has converged wins.
    merit = optimum.value + _TIE * (status == Status.FOUND)
    merit[optimum.status == Status.NO_ESTIMATE] = -np.inf
    if unbounded.any() and objective.has_density:
        # An infinite likelihood is no estimate. Another search's answer replaces it, if that is at
        # least as likely as the first start, which for a generalized Weibull is the plain one.
        best_bounded = np.where(unbounded, -np.inf, merit).reshape(-1, n_samples).max(axis=0)
        has_alternative = best_bounded >= objective.value(starts[0]) - _TIE
        merit[unbounded & has_alternative[surface.sample]] = -np.inf
    best = merit.reshape(-1, n_samples).argmax(axis=0) * n_samples + np.arange(n_samples)
    params, status = params[best], status[best]
    params[status == Status.NO_ESTIMATE] = np.nan
    return Estimates(params, status, optimum.iterations)


def _at_boundaries(
    likelihood: Likelihood, surface: Surface, optimum: OptimizeResult, shape: tuple[int, ...]
) -> tuple[IntArray, BoolArray]:
    """The status of each search, and whether it ran towards a boundary with infinite density."""
    space, status = likelihood.space, optimum.status.copy()
    params = surface.coordinates.params(optimum.point).reshape(shape)
    unbounded = np.zeros(len(status), dtype=bool)
    for block in space.boundary_blocks:
        # The sign says towards which of its two boundaries the parameter has moved.
        outward = distance_from_centre(likelihood, block, params).ravel()
        spurious = spurious_maxima(surface, optimum, space.among_free(block)[0], outward)
        status[spurious] = Status.BOUNDARY
        if block.parameter.boundaries and block.parameter.boundaries[0].unbounded:
            unbounded |= (outward < 0) & (status != Status.FOUND)
    return status, unbounded


def _mark_diverged(likelihood: Likelihood, optimum: OptimizeResult, sample: IntArray) -> IntArray:
    """The status of each search, in a model whose estimate cannot lie at a boundary.

    There is no estimate if a parameter has vanished, if the search is far out on a flat slope, or
    if the likelihood is nearly flat and the model can prove that it has no maximum.
    """
    space = likelihood.space
    status = np.where(optimum.status == Status.BOUNDARY, Status.NO_ESTIMATE, optimum.status)
    on_log_scale = np.ones(len(space.free), dtype=bool)
    for block in space.blocks:
        on_log_scale[space.among_free(block)] = block.parameter.role != "location"
    moves = optimum.point[:, on_log_scale]
    moving = (status == Status.MAXITER_REACHED) & (optimum.iterations >= MAXITER)
    far = np.abs(moves).max(axis=1, initial=0.0) > np.where(moving, _FAR_AND_MOVING, _FAR)
    status[moves.min(axis=1, initial=0.0) < _VANISHED] = Status.NO_ESTIMATE
    if likelihood.stack.right_truncation is not None:
        # The location can then diverge while the shape converges.
        far |= np.abs(optimum.point).max(axis=1, initial=0.0) > _FAR
    # Rounding can imitate a maximum on an endless slope, but only an almost flat one.
    flat = (status == Status.MAXITER_REACHED) | (optimum.curvature < MIN_CURVATURE)
    suspect = (status != Status.NO_ESTIMATE) & (flat | (optimum.curvature < _SUSPECT))
    for i in np.flatnonzero(suspect):
        diverged = flat[i] and far[i]
        if diverged or likelihood.samples(sample[i : i + 1]).no_maximum_reason() is not None:
            status[i] = Status.NO_ESTIMATE
    return status


def _pruning_rule(space: Parametrization, n_samples: int) -> Callable[[Progress], BoolArray] | None:
    """The rule for stopping searches early, in the one case in which it is safe.

    That is a single parameter that can run to a boundary, along which the searches are then spread.
    With covariates, two that are close along it may still end at different maxima. And where the
    likelihood is unbounded, being behind means nothing.
    """
    if len(space.boundary_blocks) != 1 or space.covariate_names:
        return None
    (block,) = space.boundary_blocks
    if any(boundary.unbounded for boundary in block.parameter.boundaries or ()):
        return None
    return partial(_cannot_win, n_samples, int(space.among_free(block)[0]))


def _cannot_win(n_samples: int, coordinate: int, progress: Progress) -> BoolArray:
    """The searches that cannot end above some other search of the same sample.

    Every search is compared with every other, by its position and its next step along `coordinate`.
    The arrays have an axis for this search, one for the other, and one for the sample.
    """

    def of_pairs(values: FloatArray | BoolArray) -> tuple[FloatArray, FloatArray]:
        mine = values.reshape(-1, 1, n_samples).astype(float, copy=False)
        return mine, mine.swapaxes(0, 1)

    position, other_position = of_pairs(progress.point[:, coordinate])
    step, other_step = of_pairs(progress.step[:, coordinate])
    value, other_value = of_pairs(progress.value)
    gain = of_pairs(progress.gain)[0]
    other_converged = of_pairs(progress.found)[1] > 0
    distance, lead = other_position - position, other_value - value

    # The other is too far ahead for this one's remaining gain to close the gap.
    far_behind = np.isfinite(step) & (lead > _SAFE_LEAD + _GAIN_MARGIN * gain)
    # Both are on the slope to the lower boundary, where the other is farther along and higher.
    following = (position < _MONOTONE_BELOW) & (distance < 0) & (step < 0) & (lead > 0)
    # This one moves towards a higher one, which has stopped or moves towards it in turn.
    approached = other_converged | (distance * other_step < 0)
    meeting = (distance * step > 0) & approached & (lead > gain)
    # This one is about to arrive at the maximum that the other has found.
    near = (np.abs(distance - step) < _STEP_ENDS_NEAR) | (np.abs(distance) < _STANDS_NEAR)
    arriving = other_converged & (lead > 0) & near
    return (far_behind | following | meeting | arriving).any(axis=1).ravel()

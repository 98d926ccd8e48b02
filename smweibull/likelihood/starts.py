"""Starting values, so that users never have to give any.

They come from the `initial_fit`: least squares of log time on the covariates, and then a Weibull
fit to the residuals. A location-scale family starts where two of its quantiles match that fit's.
Any other starts at the distances from it that each `Parameter.starts` lists.

Starts have the shape (S, B, P): S of them for each of B samples, with P internal parameters.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from smweibull.data.sample import SIZE
from smweibull.families.base import Etas
from smweibull.families.composite import Composite
from smweibull.families.log_location_scale import Family
from smweibull.likelihood.parametrization import Block, Parametrization
from smweibull.likelihood.protocol import InitialFit, Likelihood
from smweibull.likelihood.thresholds import first_failure, natural_gap
from smweibull.likelihood.weibull import profile_fit
from smweibull.numerics.arrays import BoolArray, FloatArray, Values, blocks, row_sums
from smweibull.numerics.jet import Jet
from smweibull.numerics.special import w_from_cdf


def _projection(likelihood: Likelihood, block: Block | None, values: FloatArray) -> FloatArray:
    """Least squares coefficients of per-row values on a block's free columns, or on ones."""
    space, stack = likelihood.space, likelihood.stack
    if block is None or block.keyword is None:
        moments = values.mean(axis=1, keepdims=True)
    else:
        given = stack.covariates[block.keyword]
        free = np.isnan(space.held[block.place])
        moments, squares = np.zeros((len(values), len(free))), np.zeros((len(free), len(free)))
        for rows in blocks(*given.shape):
            matrix = np.asarray(space.matrix(block, {block.keyword: given[rows]}))
            moments += values[:, rows] @ matrix / stack.width
            squares += matrix.T @ matrix / stack.width
        # The columns are orthonormal on the user's rows, but not on those of every resample.
        if np.abs((squares - np.eye(len(free)))[free][:, free]).max(initial=0.0) > 1e-6:
            moments = moments @ np.linalg.pinv(squares * np.outer(free, free), hermitian=True)
    return moments if block is None else np.where(np.isnan(space.held[block.place]), moments, 0.0)


def _weighted_projection(
    likelihood: Likelihood, block: Block, values: FloatArray, weights: FloatArray
) -> FloatArray:
    free = np.isnan(likelihood.space.held[block.place])
    matrix = np.asarray(likelihood.space.matrix(block, likelihood.stack.covariates)) * free
    squares = np.einsum("bn,ni,nj->bij", weights, matrix, matrix)
    return np.vecdot(np.linalg.pinv(squares), ((weights * values) @ matrix)[:, None, :])


def constant_direction(likelihood: Likelihood, block: Block | None) -> FloatArray:
    """The change of a block's coefficients that adds 1 to every row, or comes closest."""
    if block is None:
        return np.ones((1, 1))
    if (key := block.place.start) not in likelihood.constants:
        ones = np.ones((1, likelihood.stack.width if block.keyword else 1))
        likelihood.constants[key] = _projection(likelihood, block, ones)
    return likelihood.constants[key]


def _as_exact(likelihood: Likelihood, threshold: Values | None) -> FloatArray:
    """One value for each row: the middle of any interval, less any threshold, on the log scale."""
    space, stack, time = likelihood.space, likelihood.stack, likelihood.stack.time
    if stack.interval_censored is not None and stack.upper is not None:
        time = np.where(stack.interval_censored > 0, (time + stack.upper) / 2, time)
    if space.threshold is not None:
        if threshold is None:
            threshold = first_failure(stack) - natural_gap(stack)
        threshold = np.reshape(threshold, (-1, 1))
        time = np.maximum(time - threshold, (first_failure(stack)[:, None] - threshold) / 2)
    elif space.distribution.dense_at_zero and not time.all():
        time = np.maximum(time, time.mean(axis=1, keepdims=True) / stack.width)
    return time if space.distribution.whole_line else np.log(time)


def initial_fit(likelihood: Likelihood, threshold: Values | None = None) -> InitialFit:
    """A Weibull fit to the residuals of least squares, at this threshold or at one near zero."""
    space, stack, block = likelihood.space, likelihood.stack, likelihood.space.location
    y = _as_exact(likelihood, threshold)
    failures, units = stack.weighted(stack.ended), stack.weighted(stack.units)

    def residuals(location: FloatArray) -> FloatArray:
        fitted = location
        if block is not None and block.keyword is not None:
            coefficients = location @ space.basis[block.place, block.place].T
            fitted = coefficients @ stack.covariates[block.keyword].T
        return y - fitted if stack.offset is None else y - fitted - stack.offset

    location = np.zeros((1, 1)) if block is None else np.nan_to_num(space.held[None, block.place])
    if space.boundary_blocks and block is not None and block.keyword and not (units == 1).all():
        # With several local maxima the start matters, so counts must act as repeated rows do.
        location = location + _weighted_projection(likelihood, block, residuals(location), units)
    else:
        location = location + _projection(likelihood, block, residuals(location))
    residual = residuals(location)
    scales_with_shape = block is not None and block.parameter.per is not None
    known = space.known_shape if scales_with_shape else None
    shift, log_shape = profile_fit(residual, failures, units, known).T
    spread = np.ptp(residual, axis=1)
    # Residuals that are only rounding say nothing of the shape.
    spread = np.where(spread > 1e-6 * np.ptp(y, axis=1), spread, 0.0) * (np.ptp(y, axis=1) > 0)
    fallback = 1 / np.where(spread > 0, spread, 1.0)
    shape = np.where(np.isnan(log_shape) | (spread == 0), known or fallback, np.exp(log_shape))
    shift = np.where(np.isfinite(shift), shift, 0.0)
    location = location + shift[:, None] * constant_direction(likelihood, block)
    residual = np.where(units > 0, residuals(location), np.nan)
    return InitialFit(location, shape, np.fmin.reduce(residual, 1), np.fmax.reduce(residual, 1))


def _ends_abruptly(space: Parametrization, values: Etas) -> BoolArray:
    """Whether these link values, one for each parameter, are near a `sharp` boundary."""
    sharp = np.zeros((), dtype=bool)
    for block, value in zip(space.blocks, values, strict=True):
        if block.parameter.boundaries is not None and block.parameter.boundaries[0].sharp:
            sharp = sharp | (np.asarray(value) < -1)
    return sharp


def _match_quantiles(
    likelihood: Likelihood, family: Family, initial: InitialFit, values: Sequence[FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """The shifts and shapes (S, B) at which a family's quantiles match the initial fit's."""
    space, stack, extra = likelihood.space, likelihood.stack, values[2:]
    if SIZE in stack.covariates:  # the initial fit is of a specimen of average size
        extra = [extra[0] * stack.covariates[SIZE].mean()]
    failures = row_sums(stack.weighted(stack.ended))[None]
    share = failures / stack.total(stack.units)
    ends = np.array([initial.low, initial.high])[:, None]
    w = w_from_cdf(np.array([0.15 * share, 0.85 * share]))
    residuals = w / initial.shape
    if extra:
        # Where the distribution ends abruptly, it is the range that must fit: the first and the
        # last failure, at Benard's positions.
        sharp = _ends_abruptly(space, values)
        extremes = w_from_cdf(
            np.array([0.7 + 0 * failures, failures - 0.3]) / (failures + 0.4) * share
        )
        w, residuals = np.where(sharp, extremes, w), np.where(sharp, ends, residuals)
    z = family.standard_quantile(w, extra)
    shape = (z[1] - z[0]) / (residuals[1] - residuals[0])
    shape = np.where((shape > 0) & (shape < np.inf), shape, initial.shape)
    if space.known_shape is not None:
        shape[:] = space.known_shape
    centre, centre_z = (residuals[0] + residuals[1]) / 2, (z[0] + z[1]) / 2
    if not space.free_location:
        centre, centre_z = 0 * centre, 0 * centre_z

    # An observation far out in a doubly exponential tail costs Newton's method one step for each
    # unit of z. So the start is widened, or else shifted, until there is none.
    jets = [Jet(value) for value in extra]
    for _ in range(60):
        density = family.log_density(Jet(centre_z + shape * (ends - centre)), jets).value
        remote = ~(density > -30 - 2 * failures) & np.isfinite(centre_z + shape)
        if space.known_shape is not None and space.free_location:
            remote &= density < np.minimum(10 * density[::-1], -1e4)
            centre = centre + np.where(remote, (ends - centre) / 4, 0.0).sum(axis=0)
        else:
            shape = np.where(remote.any(axis=0), 0.7 * shape, shape)
        if not remote.any():
            break
    return centre - centre_z / shape, shape


def _to_internal(
    likelihood: Likelihood, initial: InitialFit, count: int, values: Etas
) -> FloatArray:
    """Internal vectors (S, B, P) from a link value for each parameter; for a location, a shift."""
    space = likelihood.space
    start = np.empty((count, len(likelihood.stack), space.size))
    for block, value in zip(space.blocks, values, strict=True):
        part = np.asarray(value)[..., None] * constant_direction(likelihood, block)
        if block.keyword == SIZE:
            part = np.asarray(value)[..., None] / space.basis[-1, -1]
        if block.parameter.role == "location":
            same_columns = space.location is not None and block.keyword == space.location.keyword
            # On orthonormal columns, this product is the mean of the initial locations.
            mean = np.vecdot(initial.location, constant_direction(likelihood, space.location))[
                :, None
            ]
            part = part + (
                initial.location if same_columns else mean * constant_direction(likelihood, block)
            )
        start[..., block.place] = part
    return np.where(np.isnan(space.held), start, space.held)


def _relative_starts(
    likelihood: Likelihood, initial: InitialFit, values: Sequence[FloatArray]
) -> FloatArray:
    """Starts whose locations and shapes lie at `values` from those of the initial fit."""
    moved = list(values)
    for j, block in enumerate(likelihood.space.blocks):
        if block.parameter.role == "location":
            moved[j] = values[j] / initial.shape
        elif block.parameter.role == "shape":
            moved[j] = values[j] + np.log(initial.shape)
    return _to_internal(likelihood, initial, len(values[0]), moved)


def starts_at(
    likelihood: Likelihood, initial: InitialFit, values: Sequence[FloatArray]
) -> FloatArray:
    """Starts (S, B, P) from S values (S, B or 1) of each parameter, as `Parameter.starts` has."""
    space, distribution = likelihood.space, likelihood.space.distribution
    if (models_starts := likelihood.starts_at(initial, values)) is not None:
        return models_starts
    if (thresholds := distribution.threshold(values)) is not None:
        parts = []
        for s, threshold in enumerate(np.asarray(thresholds)):
            above_threshold = initial_fit(likelihood, threshold)
            parts.append(_relative_starts(likelihood, above_threshold, [v[[s]] for v in values]))
        return np.concatenate(parts)
    # A location with covariates or a fixed value is where the residuals are measured from.
    block = space.location
    centre = initial.location[:, 0] if block is None or (block.free and not block.keyword) else 0.0
    direct = distribution.special_start(
        centre, initial.shape, centre + initial.low, centre + initial.high
    )
    if direct is not None:
        pairs = zip(distribution.parameters, direct, strict=True)
        shifted = [value - centre if p.role == "location" else value for p, value in pairs]
        return _to_internal(likelihood, initial, 1, shifted)
    if not isinstance(distribution, Family):
        return _relative_starts(likelihood, initial, values)
    shift, shape = _match_quantiles(likelihood, distribution, initial, values)
    return _to_internal(likelihood, initial, len(values[0]), [shift, np.log(shape), *values[2:]])


def held_starts(
    likelihood: Likelihood, initial: InitialFit, values: Sequence[FloatArray]
) -> list[FloatArray]:
    """One or two sets of `starts_at`, for a search that holds the parameters with boundaries."""
    starts, space = [starts_at(likelihood, initial, values)], likelihood.space
    has_boundaries = any(
        block.parameter.boundaries and block is not space.threshold for block in space.blocks
    )
    if has_boundaries and likelihood.stack.truncated and isinstance(space.distribution, Family):
        # Matching quantiles takes no account of truncation, and may lead to a lower maximum.
        starts.append(_relative_starts(likelihood, initial, values))
    return starts


def listed_starts(space: Parametrization) -> list[FloatArray]:
    """Every combination of the parameters' own starts, the first one's changing fastest: (S, 1)."""
    choices = []
    for block in space.blocks:
        held = space.held[block.place]
        starts, boundaries = block.parameter.starts, block.parameter.boundaries
        if boundaries and space.fixed and block is not space.threshold:
            # A fixed parameter can put a local maximum far from the Weibull.
            starts += (boundaries[1].limit / 3,)
        choices.append(starts if np.isnan(held).any() else (held[0],))
    return list(np.array(list(itertools.product(*choices[::-1]))).T[::-1, :, None])


def starting_values(likelihood: Likelihood, initial: InitialFit) -> FloatArray:
    """One or more starts for each sample, (S, B, P)."""
    space, values = likelihood.space, listed_starts(likelihood.space)
    if space.threshold is not None and space.threshold.free:
        # Zero, and gaps from far below the spread of the early failures to well above it.
        first, gap = first_failure(likelihood.stack), natural_gap(likelihood.stack)
        spread = gap * np.expm1(np.minimum(1 / initial.shape, 3.0))
        gaps = [gap, 0.03 * spread, 0.3 * spread, 5 * spread]
        if (block := space.location) is not None and not np.isnan(space.held[block.place]).all():
            # A scale that is held tells how far below the failures the threshold lies.
            mean = {key: matrix.mean(axis=0) for key, matrix in likelihood.stack.covariates.items()}
            row = space.matrix(block, mean)
            gaps.append(np.exp(initial.location @ (np.ones(1) if row is None else row)) + 0 * first)
        thresholds = first - np.array(gaps)
        count, values = len(values[0]), [v.repeat(len(thresholds), axis=0) for v in values]
        values[space.blocks.index(space.threshold)] = np.tile(thresholds, (count, 1))
    if space.boundary_blocks:
        return starts_at(likelihood, initial, values)
    return np.concatenate(held_starts(likelihood, initial, values))


def search_origins(likelihood: Likelihood, initial: InitialFit, starts: FloatArray) -> FloatArray:
    """The origin of the search coordinates for each start.

    A location is measured from a time that the data fix whatever the shape is: their bulk or, where
    the distribution ends abruptly, the largest observation.
    """
    space, anchors = likelihood.space, starts.copy()
    if isinstance(space.distribution, Composite):  # its parts need not lie near the bulk
        return anchors
    if (block := space.location) is not None and block.parameter.per is not None:
        sharp = _ends_abruptly(space, [starts[..., b.place.start] for b in space.blocks])
        shift = np.where(sharp, initial.high, np.minimum(initial.high, 0.0))
        change = shift[..., None] * constant_direction(likelihood, block)
        anchors[..., block.place] = initial.location + change
    return anchors

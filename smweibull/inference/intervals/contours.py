"""Joint likelihood-ratio regions of two parameters.

The region is cut into slices across the second parameter, whose range is its profile interval.
Within a slice the likelihood has one maximum, so each slice has two ends however the region bends.
"""

import numpy as np

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.inference.fit import Fit
from smweibull.inference.intervals.profile import grid_of, profile_limits
from smweibull.inference.likelihood_ratio import TOO_FEW_CLUSTERS, Reference, why_no_reference
from smweibull.inference.targets import Target, estimated
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import FloatArray, Rows
from smweibull.numerics.roots import solve_increasing
from smweibull.remedies import fixing, setting

_OPEN_END = 6.0  # how far a region without an end is followed, on the link scale


def _check(fit: Fit) -> None:
    need = "Contours need a maximum likelihood fit of exactly two parameters. "
    if len(fit.space.free) > 2:
        raise DataError(need + "Hold the others with " + fixing() + ".")
    if len(fit.space.free) < 2:
        raise DataError(need + "With fewer, use conf_int.")
    if not fit.by_likelihood:
        raise DataError(need + "Use " + setting("estimator", "mle") + ".")
    if not fit.found[0]:
        raise DataError(need + fit.failure_message())


def _views(grid: ProfileGrid, count: int) -> Surface:
    """So many copies of the view from the one sample's maximum."""
    return grid.surface.views(np.zeros(count, dtype=np.intp))


def _extremes(grid: ProfileGrid, target: Target, deviance: float) -> FloatArray:
    """The coordinates (2, 2) of a parameter's two profile limits; NaN where one is not finite."""
    limits = profile_limits(grid, target, np.sqrt(deviance) * np.array([-1, 1]), ridges=False)
    surface = _views(grid, 2)
    u = surface.coordinates.locate(limits.params[0])
    at_boundary = ((u <= surface.low + 1e-9) | (u >= surface.high - 1e-9)).any(axis=1)
    return np.where((np.isfinite(limits.value[0]) & ~at_boundary)[:, None], u, np.nan)


def _below_and_above(points: FloatArray, centre: float) -> FloatArray:
    """The first of `points` whose second coordinate is on each side of `centre`; NaN for none."""
    ordered = np.full((2, 2), np.nan)
    for row, on_side in enumerate((points[:, 1] < centre, points[:, 1] > centre)):
        if on_side.any():
            ordered[row] = points[on_side][0]
    return ordered


def _slice_places(low: float, high: float, count: int, through: FloatArray) -> FloatArray:
    """Places that crowd towards the ends, where the ring turns, and include one or two given."""
    places = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count)[1:-1])) / 2
    through = through[(through > low) & (through < high)]
    nearest = np.abs(places - through[:, None]).argmin(axis=1)
    if len(nearest) == 2 and nearest[0] == nearest[1]:
        nearest[1] += 1 if nearest[1] < count / 2 else -1
    places[nearest] = through
    return np.sort(places)


def _slice_ends(grid: ProfileGrid, start: FloatArray, floor: float) -> FloatArray:
    """Coordinates (2, G, 2) at which each slice through `start` (G, 2) falls to `floor`."""
    surface = _views(grid, len(start))
    maxima = surface.pinned(1, start[:, 1]).maximize(start)
    depth, middle = np.tile(maxima.value - floor, 2), np.tile(maxima.point, (2, 1))
    half_width = np.sqrt(2 * depth / -np.tile(maxima.hessian[:, 0, 0], 2))
    if_quadratic = np.repeat([-1.0, 1.0], len(start)) * half_width

    def point(log_stretch: FloatArray, rows: Rows) -> FloatArray:
        return middle[rows] + np.outer(if_quadratic[rows] * np.exp(log_stretch), [1.0, 0.0])

    def excess(log_stretch: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        u = point(log_stretch, rows)
        value, gradient, _ = surface.expand(u, np.zeros(len(u), dtype=np.intp))
        fall = np.nan_to_num(depth[rows] + floor - value, nan=np.inf)
        slope = -gradient[:, 0] * (u - middle[rows])[:, 0] / fall
        return np.log(np.maximum(fall, 0.0) / depth[rows]), slope

    ends = point(solve_increasing(excess, 0 * if_quadratic), slice(None))
    value = surface.expand(ends, np.zeros(len(ends), dtype=np.intp)).value
    ends[~(np.abs(value - floor) < 1e-4)] = np.nan
    return ends.reshape(2, -1, 2)


def contour(fit: Fit, level: float) -> FloatArray:
    """A closed ring of internal parameters; NaN, with a warning, where the region has no end."""
    _check(fit)
    space, grid = fit.space, grid_of(fit)
    deviance = Reference.of(fit, np.eye(space.size)[space.free]).quantile(level)
    if np.isnan(deviance):
        why = why_no_reference(fit)
        remedy = "Add clusters." if why == TOO_FEW_CLUSTERS else "Leave cov_type out."
        raise DataError(f"There are no contours, as {why}. {remedy}")
    surface = _views(grid, 1)
    (centre,) = surface.coordinates.locate(fit.params)
    # The ring passes through the extremes of the first parameter, and ends at those of the second.
    sides, ends = (_extremes(grid, target, deviance) for target in estimated(space))
    bottom, top = ends = _below_and_above(ends, centre[1])
    open_ends = centre[1] + _OPEN_END * np.array([-1, 1])
    open_ends = np.clip(open_ends, surface.low[0, 1], surface.high[0, 1])
    low, high = np.where(np.isnan(ends[:, 1]), open_ends, ends[:, 1])
    count = 121 if sum(stack.width for stack in fit.stacks) < 10_000 else 19
    places = _slice_places(low, high, count, sides[:, 1])

    known = np.array([bottom, centre, top])
    known = known[~np.isnan(known[:, 0])]
    start = np.column_stack([np.interp(places, known[:, 1], known[:, 0]), places])
    left, right = _slice_ends(grid, start, fit.loglike[0] - deviance / 2)
    ring = np.vstack([bottom, right, top, left[::-1], bottom])
    if np.isnan(ring).any():
        warn(
            f"The {100 * level:g}% region does not close: the data do not bound it in every "
            "direction. Its ring is NaN where it stays open.",
            DiagnosticWarning,
        )
    return surface.coordinates.params(ring, np.zeros(len(ring), dtype=np.intp))

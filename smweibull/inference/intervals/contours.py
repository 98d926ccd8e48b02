"""Joint likelihood-ratio regions of two parameters.

The region is cut into slices across the second parameter, whose range is its profile interval.
Within a slice the likelihood has one hill, so each slice has two ends however the region bends.
"""

import numpy as np

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.inference.fit import Fit
from smweibull.inference.intervals.profile import grid_of, reach
from smweibull.inference.likelihood_ratio import TOO_FEW_CLUSTERS, Reference
from smweibull.inference.targets import parameter
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import FloatArray, Rows
from smweibull.numerics.roots import solve_increasing
from smweibull.remedies import holding, setting

_OPEN_END = 6.0  # how far a region without an end is followed, on the link scale


def _check(fit: Fit) -> None:
    count = len(fit.space.free)
    if count != 2 or not fit.by_likelihood or not fit.found[0]:
        need = "Contours need a maximum likelihood fit of exactly two parameters. "
        if count > 2:
            raise DataError(need + "Hold the others with " + holding() + ".")
        if count < 2:
            raise DataError(need + "With fewer, use conf_int.")
        raise DataError(
            need
            + (
                fit.failure_message()
                if fit.by_likelihood
                else "Use " + setting("estimator", "mle") + "."
            )
        )


def _slice_ends(surface: Surface, start: FloatArray, floor: float) -> FloatArray:
    """Coordinates (2, G, 2) at which each slice through `start` (G, 2) falls to `floor`."""
    top = surface.views(np.zeros(len(start), dtype=np.intp)).pinned(1, start[:, 1]).maximize(start)
    depth, middle = np.tile(top.value - floor, 2), np.tile(top.point, (2, 1))
    guess = np.repeat([-1.0, 1.0], len(start)) * np.sqrt(
        2 * depth / -np.tile(top.hessian[:, 0, 0], 2)
    )

    def point(log_stretch: FloatArray, rows: Rows) -> FloatArray:
        return middle[rows] + np.outer(guess[rows] * np.exp(log_stretch), [1.0, 0.0])

    def excess(log_stretch: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        u = point(log_stretch, rows)
        value, gradient, _ = surface.expand(u, np.zeros(len(u), dtype=np.intp))
        fallen = np.nan_to_num(depth[rows] + floor - value, nan=np.inf)
        slope = -gradient[:, 0] * (u - middle[rows])[:, 0] / fallen
        return np.log(np.maximum(fallen, 0.0) / depth[rows]), slope

    ends = point(solve_increasing(excess, 0 * guess), slice(None))
    value = surface.expand(ends, np.zeros(len(ends), dtype=np.intp)).value
    ends[~(np.abs(value - floor) < 1e-4)] = np.nan
    return ends.reshape(2, -1, 2)


def contour(fit: Fit, level: float) -> FloatArray:
    """A closed ring of internal parameters; NaN, with a warning, where the region has no end."""
    _check(fit)
    space, grid = fit.space, grid_of(fit)
    surface = grid.surface.views(np.zeros(1, dtype=np.intp))
    deviance = Reference.of(fit, np.eye(space.size)[space.free]).quantile(level)
    if np.isnan(deviance):
        raise DataError(f"There are no contours, as {TOO_FEW_CLUSTERS}. Add clusters.")
    centre = surface.coordinates.locate(fit.params)

    def extremes(name: str) -> FloatArray:
        found = reach(grid, parameter(space, name), np.sqrt(deviance) * np.array([-1, 1]), False)
        u = surface.views(np.zeros(2, dtype=np.intp)).coordinates.locate(found.params[0])
        at_limit = ((u <= surface.low + 1e-9) | (u >= surface.high - 1e-9)).any(axis=1)
        return np.where((np.isfinite(found.value[0]) & ~at_limit)[:, None], u, np.nan)

    sides, tips = (extremes(name) for name in space.names if name not in space.fixed)
    tips = np.array(
        [
            next((tip for tip in tips if way * (tip - centre[0])[1] > 0), np.full(2, np.nan))
            for way in (-1, 1)
        ]
    )
    open_ends = np.clip(
        centre[0, 1] + _OPEN_END * np.array([-1, 1]), surface.low[0, 1], surface.high[0, 1]
    )
    low, high = np.where(np.isnan(tips[:, 1]), open_ends, tips[:, 1])
    # Slices crowd towards the tips, where the ring turns, and pass through the other two extremes.
    count = 121 if sum(stack.width for stack in fit.stacks) < 10_000 else 19
    places = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count)[1:-1])) / 2
    sides = sides[(sides[:, 1] > low) & (sides[:, 1] < high)]
    nearest = np.abs(places - sides[:, 1:]).argmin(axis=1)
    places[
        nearest
        + np.arange(len(sides))
        * (nearest == nearest[:1])
        * np.sign(count / 2 - nearest).astype(int)
    ] = sides[:, 1]
    places.sort()

    known = np.vstack([tips[:1], centre, tips[1:]])
    known = known[~np.isnan(known[:, 0])]
    start = np.column_stack([np.interp(places, known[:, 1], known[:, 0]), places])
    left, right = _slice_ends(surface, start, fit.loglike[0] - deviance / 2)
    ring = np.vstack([tips[:1], right, tips[1:], left[::-1], tips[:1]])
    if np.isnan(ring).any():
        warn(
            f"The {100 * level:g}% region does not close: the data do not bound it in every "
            "direction. Its ring is NaN where it stays open.",
            DiagnosticWarning,
        )
    return surface.coordinates.params(ring, np.zeros(len(ring), dtype=np.intp))

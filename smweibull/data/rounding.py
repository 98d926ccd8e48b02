"""Inferring from the ties in a sample the grid to which its values were rounded."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smweibull.data.stack import Stack
from smweibull.numerics.arrays import FloatArray, Values

_MOST_PARTS = 200  # into which the smallest gap is divided; a finer step explains no tie
_TOLERANCE = 0.01  # of a step
# Whole knots that were converted to m/s and rounded again are only this near to a lattice.
_LOOSE_TOLERANCE = 0.2
_MANY_VALUES = 10  # distinct values, before a lattice that is loose or misses zero is not mere luck
_MOST_FIGURES = 4
_FEWEST_COARSE_VALUES = 4  # distinct values, before their final zeros are not mere luck


def _decade(values: FloatArray) -> FloatArray:
    return np.floor(np.log10(np.maximum(np.abs(values), 1e-300)) + 1e-9)


class RoundingGrid(NamedTuple):
    """A rounding grid: the values ``origin + k * step``, with at most so many `figures`."""

    step: float
    origin: float
    figures: int | None = None

    def nearest(self, values: FloatArray) -> FloatArray:
        """Round values to the grid."""
        step: Values = self.step
        if self.figures is not None:
            step = np.maximum(step, 10 ** (_decade(values) + 1 - self.figures))
        return self.origin + step * np.round((values - self.origin) / step)

    def above(self, values: FloatArray) -> FloatArray:
        """The first point of the grid above each value."""
        return self.origin + self.step * (np.floor((values - self.origin) / self.step + 1e-9) + 1)

    def record(self, stack: Stack, least: float) -> Stack:
        """Round a stack's exact failures, keeping them above `least` and within any truncation."""
        time = np.maximum(self.nearest(stack.time), least)
        if stack.entry is not None:
            time = np.maximum(time, self.above(stack.entry))
        if stack.right_truncation is not None:
            time = np.minimum(time, stack.right_truncation)
        ordered = stack.ordered and bool(stack.failed.all())
        return replace(stack, time=np.where(stack.failed > 0, time, stack.time), ordered=ordered)


def _fit_lattice(values: FloatArray, rough_step: float, tolerance: float) -> RoundingGrid | None:
    """The least-squares grid near this step, if all values are within `tolerance` steps of it."""
    places = np.append(0.0, np.cumsum(np.round(np.diff(values) / rough_step)))
    if not places[-1]:
        return None
    step, origin = np.polyfit(places, values - values[0], 1) + np.array([0.0, values[0]])
    if np.abs(values - origin - step * places).max() > tolerance * step:
        return None
    step = float(f"{step:.9g}")
    origin -= step * np.round(origin / step)
    return RoundingGrid(step, 0.0 if abs(origin) < tolerance * step else float(origin))


def _significant_figures_lattice(values: FloatArray) -> RoundingGrid | None:
    """A grid of significant figures, if the larger values have a coarser step than the smaller."""
    for figures in range(1, _MOST_FIGURES + 1):
        steps = 10 ** (_decade(values) + 1 - figures)
        if np.abs(values / steps - np.round(values / steps)).max() < 1e-6:
            # The smallest values may have lost figures to a fixed number of decimals.
            common_steps = (
                s
                for s in np.unique(steps)[::-1]
                if np.allclose(np.round(values / s) * s, values, 1e-9, 0)
            )
            step = float(next(common_steps))
            return (
                RoundingGrid(step, 0.0, figures)
                if np.sum(steps > step) >= _FEWEST_COARSE_VALUES
                else None
            )
    return None


def inferred_rounding(stack: Stack) -> RoundingGrid | None:
    """The coarsest grid that holds a sample's exact failures, or None if none of them are tied."""
    counts = (stack.failed * stack.counts)[0]
    values = np.unique(stack.time[0, counts > 0])
    if len(values) < 2 or counts.sum() <= len(values):
        return None
    by_figures = _significant_figures_lattice(values[values != 0])
    if len(values) < _MANY_VALUES:
        values = np.union1d(values, [0.0])
    gaps = np.diff(values)
    # Sums such as 0.1 + 0.2 are not quite 0.3, which is no step.
    if not (gaps := gaps[gaps > 1e-9 * np.abs(values).max()]).size:
        return None
    candidates = (
        _fit_lattice(values, gaps.min() / parts, _TOLERANCE) for parts in range(1, _MOST_PARTS + 1)
    )
    by_step = next(filter(None, candidates), None)
    # Multiples of 50 may happen to have few figures, but then show their step in the small values.
    if by_figures and (by_step is None or by_step.step < 1.5 * by_figures.step):
        return by_figures
    heavily_tied = counts.sum() > 2 * len(values)
    if len(values) >= _MANY_VALUES and heavily_tied:
        typical_gap = gaps[gaps < 1.6 * np.median(gaps)].mean()
        return _fit_lattice(values, typical_gap, _LOOSE_TOLERANCE) or by_step
    return by_step

"""The step to which values were rounded, as their ties reveal it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smweibull.data.stack import Stack
from smweibull.numerics.arrays import FloatArray, Values

_MOST_PARTS = 200  # into which the smallest gap is divided; a finer step explains no tie
_CLOSE = 0.01  # of a step
# Whole knots that were converted to m/s and rounded again are only this near to a lattice.
_LOOSE = 0.2
_ENOUGH = 10  # distinct values, before a lattice that is loose or misses zero is not mere luck
_MOST_FIGURES = 4
_COARSER = 4  # distinct values, before their final zeros are not mere luck


def _decade(values: FloatArray) -> FloatArray:
    return np.floor(np.log10(np.maximum(np.abs(values), 1e-300)) + 1e-9)


class Lattice(NamedTuple):
    """The values ``origin + k * step`` that have at most so many significant `figures`."""

    step: float
    origin: float
    figures: int | None = None

    def nearest(self, values: FloatArray) -> FloatArray:
        step: Values = self.step
        if self.figures is not None:
            step = np.maximum(step, 10 ** (_decade(values) + 1 - self.figures))
        return self.origin + step * np.round((values - self.origin) / step)

    def above(self, values: FloatArray) -> FloatArray:
        """The first point beyond each value."""
        return self.origin + self.step * (np.floor((values - self.origin) / self.step + 1e-9) + 1)

    def record(self, stack: Stack, least: float) -> Stack:
        """Round the exact failures, and keep them where they could have been recorded."""
        time = np.maximum(self.nearest(stack.time), least)
        if stack.entry is not None:
            time = np.maximum(time, self.above(stack.entry))
        if stack.right_truncation is not None:
            time = np.minimum(time, stack.right_truncation)
        ordered = stack.ordered and bool(stack.failed.all())
        return replace(stack, time=np.where(stack.failed > 0, time, stack.time), ordered=ordered)


def _through(values: FloatArray, guess: float, tolerance: float) -> Lattice | None:
    places = np.append(0.0, np.cumsum(np.round(np.diff(values) / guess)))
    if not places[-1]:
        return None
    step, origin = np.polyfit(places, values - values[0], 1) + np.array([0.0, values[0]])
    if np.abs(values - origin - step * places).max() > tolerance * step:
        return None
    step = float(f"{step:.9g}")
    origin -= step * np.round(origin / step)
    return Lattice(step, 0.0 if abs(origin) < tolerance * step else float(origin))


def _of_figures(values: FloatArray) -> Lattice | None:
    """Significant figures, if the larger values show a coarser step than the smaller ones."""
    for figures in range(1, _MOST_FIGURES + 1):
        steps = 10 ** (_decade(values) + 1 - figures)
        if np.abs(values / steps - np.round(values / steps)).max() < 1e-6:
            # The smallest values may have lost figures to a fixed number of decimals.
            whole = (
                s
                for s in np.unique(steps)[::-1]
                if np.allclose(np.round(values / s) * s, values, 1e-9, 0)
            )
            step = float(next(whole))
            return Lattice(step, 0.0, figures) if np.sum(steps > step) >= _COARSER else None
    return None


def revealed_lattice(stack: Stack) -> Lattice | None:
    """The coarsest one that holds one sample's exact failures, if any two of them are tied."""
    counts = (stack.failed * stack.counts)[0]
    values = np.unique(stack.time[0, counts > 0])
    if len(values) < 2 or counts.sum() <= len(values):
        return None
    by_figures = _of_figures(values[values != 0])
    if len(values) < _ENOUGH:
        values = np.union1d(values, [0.0])
    gaps = np.diff(values)
    # Sums such as 0.1 + 0.2 are not quite 0.3, which is no step.
    if not (gaps := gaps[gaps > 1e-9 * np.abs(values).max()]).size:
        return None
    close = (_through(values, gaps.min() / parts, _CLOSE) for parts in range(1, _MOST_PARTS + 1))
    found = next(filter(None, close), None)
    # Multiples of 50 may happen to have few figures, but then show their step in the small values.
    if by_figures and (found is None or found.step < 1.5 * by_figures.step):
        return by_figures
    if len(values) >= _ENOUGH and counts.sum() > 2 * len(values):
        usual = gaps[gaps < 1.6 * np.median(gaps)].mean()
        return _through(values, usual, _LOOSE) or found
    return found

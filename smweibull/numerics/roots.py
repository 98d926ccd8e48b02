"""Many one-dimensional equations at once."""

from collections.abc import Callable

import numpy as np

from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows, Values
from smweibull.numerics.convergence import report_failure

_STEP = 0.02
_RESIDUAL = 10.0  # the largest residual at a root, in units of the tolerance on the step

Equation = Callable[[FloatArray, Rows], tuple[FloatArray, FloatArray]]


def solve_increasing(
    equation: Equation,
    start: FloatArray,
    *,
    tol: float = 1e-7,
    maxiter: int = 100,
    trusted: int = 0,
    jump: float = 1e-3,
) -> FloatArray:
    """Roots of increasing functions, by Newton's method with bisection as its safeguard.

    ``equation(x, rows)`` gives the values and slopes of the equations numbered `rows`, on a scale
    on which 1 is a large value. A root needs both a step below `tol` and a residual below ten
    times that, so a wrong slope can slow the search but not end it. The last step is still taken,
    so with exact slopes the error is about its square.

    Where the sign changes within a thousandth of `tol`, as rounding can make it, a residual of up
    to `jump` is accepted. Any other equation gives NaN. The first `trusted` steps do without the
    bracket, whose upkeep costs more than a small, well-behaved equation.
    """
    roots = np.full(start.shape, np.nan)
    index = np.arange(start.size)
    rows: Rows = ALL
    x, reach = start, 2.0
    low: Values = -np.inf
    high: Values = np.inf
    previous: Values = np.inf
    for iteration in range(maxiter):
        value, slope = equation(x, rows)
        step, residual = value / slope, np.abs(value)
        if iteration < trusted:
            moving = np.maximum(np.abs(step), residual / _RESIDUAL) >= tol
            x = x - np.minimum(np.maximum(step, -reach), reach)
        else:
            step[value == 0] = 0.0
            low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
            moving = ~(np.maximum(np.abs(step), residual / _RESIDUAL) < tol)
            trial = x - np.minimum(np.maximum(step, -reach), reach)
            # A step that did little for the residual is not followed by another of Newton's.
            useful = (trial > low) & (trial < high) & (residual < 0.9 * previous)
            previous = np.where(useful, residual, np.inf)
            if (unsafe := moving & ~useful).any():
                middle = (low + high) / 2
                fallback = np.where(np.isfinite(middle), middle, x - np.sign(value) * reach)
                trial = np.where(unsafe, fallback, trial)
                closed = unsafe & (high - low <= tol * 1e-3)
                trial[closed & ~(residual <= jump)] = np.nan
                moving &= ~np.isnan(trial) & ~closed
            x, reach = trial, 1.5 * reach
        left = np.count_nonzero(moving)
        if left == 0:
            roots[rows] = x
            break
        # Dropping finished equations copies their data, which pays only when many are done.
        if 3 * left < 2 * x.size or iteration == maxiter - 1:
            roots[index[~moving]] = x[~moving]
            rows = index = index[moving]
            x = x[moving]
            low, high, previous = (
                a[moving] if isinstance(a, np.ndarray) else a for a in (low, high, previous)
            )
    return roots


def checked_bounds(roots: FloatArray, given: Values = 0.0) -> FloatArray:
    """Roots that are confidence bounds. Report any that are NaN although `given` is finite."""
    if (np.isnan(roots) & np.isfinite(given)).any():
        report_failure(
            "The equation of a bound could not be solved, so that bound is NaN. Try a less extreme "
            "level, or another method."
        )
    return roots


def solve_by_differences(
    function: Callable[[IntArray, FloatArray], FloatArray], cases: IntArray, start: FloatArray
) -> FloatArray:
    """Where a dear ``function(cases, x)`` changes sign, if it bends little within 0.02.

    It has no slopes, and is itself a confidence bound, which may jump.
    """

    def equation(x: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        values = function(np.tile(cases[rows], 3), np.concatenate([x - _STEP, x, x + _STEP]))
        before, value, after = values.reshape(3, -1)
        return value, (after - before) / (2 * _STEP)

    return checked_bounds(solve_increasing(equation, start, tol=1e-4, maxiter=50, jump=np.inf))

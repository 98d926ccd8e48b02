"""Many one-dimensional equations at once."""

from collections.abc import Callable

import numpy as np

from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows, Values
from smweibull.numerics.convergence import report_failure

_DIFFERENCE_STEP = 0.02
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

    Parameters
    ----------
    equation : callable
    start : ndarray
        A starting value for each equation.
    tol : float
    maxiter : int
    trusted : int
        The number of first steps that are plain Newton steps. They do without the bracket, whose
        upkeep costs more than a small, well-behaved equation.
    jump : float
        The largest residual that is accepted where the sign changes within a thousandth of `tol`,
        as rounding can make it.

    Returns
    -------
    ndarray
        The roots, with NaN for any equation that was not solved.
    """
    roots = np.full(start.shape, np.nan)
    index = np.arange(start.size)
    rows: Rows = ALL
    x, longest_step = start, 2.0
    low: Values = -np.inf
    high: Values = np.inf
    last_residual: Values = np.inf
    for iteration in range(maxiter):
        value, slope = equation(x, rows)
        step, residual = value / slope, np.abs(value)
        if iteration < trusted:
            unsolved = np.maximum(np.abs(step), residual / _RESIDUAL) >= tol
            x = x - np.minimum(np.maximum(step, -longest_step), longest_step)
        else:
            step[value == 0] = 0.0
            low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
            unsolved = ~(np.maximum(np.abs(step), residual / _RESIDUAL) < tol)
            trial = x - np.minimum(np.maximum(step, -longest_step), longest_step)
            # A step that did little for the residual is not followed by another of Newton's.
            newton_helps = (trial > low) & (trial < high) & (residual < 0.9 * last_residual)
            last_residual = np.where(newton_helps, residual, np.inf)
            if (bisect := unsolved & ~newton_helps).any():
                # Until the root is bracketed, take the longest step towards it.
                middle = (low + high) / 2
                fallback = np.where(np.isfinite(middle), middle, x - np.sign(value) * longest_step)
                trial = np.where(bisect, fallback, trial)
                bracket_closed = bisect & (high - low <= tol * 1e-3)
                trial[bracket_closed & ~(residual <= jump)] = np.nan
                unsolved &= ~np.isnan(trial) & ~bracket_closed
            x, longest_step = trial, 1.5 * longest_step
        unfinished = np.count_nonzero(unsolved)
        if unfinished == 0:
            roots[rows] = x
            break
        # Dropping finished equations copies their data, which pays only when many are done.
        if 3 * unfinished < 2 * x.size or iteration == maxiter - 1:
            roots[index[~unsolved]] = x[~unsolved]
            rows = index = index[unsolved]
            x = x[unsolved]
            low, high, last_residual = (
                a[unsolved] if isinstance(a, np.ndarray) else a for a in (low, high, last_residual)
            )
    return roots


def checked_bounds(roots: FloatArray, given: Values = 0.0) -> FloatArray:
    """Return roots that are confidence bounds, and report any NaN whose input was finite."""
    if (np.isnan(roots) & np.isfinite(given)).any():
        report_failure(
            "The equation of a bound could not be solved, so that bound is NaN. Try a less extreme "
            "level, or another method."
        )
    return roots


def solve_by_differences(
    function: Callable[[IntArray, FloatArray], FloatArray], cases: IntArray, start: FloatArray
) -> FloatArray:
    """Roots of an increasing ``function(cases, x)`` that is costly and has no derivative.

    The slopes are central differences, so it must be nearly straight within a step of 0.02. It is
    itself a confidence bound, and may jump across zero.
    """

    def equation(x: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        values = function(
            np.tile(cases[rows], 3), np.concatenate([x - _DIFFERENCE_STEP, x, x + _DIFFERENCE_STEP])
        )
        before, value, after = values.reshape(3, -1)
        return value, (after - before) / (2 * _DIFFERENCE_STEP)

    return checked_bounds(solve_increasing(equation, start, tol=1e-4, maxiter=50, jump=np.inf))

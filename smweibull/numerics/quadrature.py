"""Many expectations at once, each to a relative accuracy however small it is.

The method is the trapezoid rule after a double exponential change of variable (Takahasi and Mori
1974), with adaptive Clenshaw-Curtis quadrature for an integrand that is not smooth.
"""

from collections.abc import Callable, Sequence

import numpy as np

from smweibull.numerics.arrays import FloatArray, IntArray, Values, blocks, row_sums
from smweibull.numerics.convergence import report_failure
from smweibull.numerics.special import w_from_logit

# The values of s at which a first, coarse pass looks for the integrand's mass.
_GRID = np.linspace(-11.5, 11.5, 24)  # logits from -49,000 to 49,000
_WIDE_GRID = np.linspace(-24.5, 24.5, 50)  # for a mean that is nearly infinite
_NEGLIGIBLE = 32.0  # how far below its peak the log integrand can be ignored
_VANISHING = -1e4  # the log of an expectation so far below any float that its error is harmless
_MOST_NODES = 2**10  # of the trapezoid rule
_MOST_PANELS, _MOST_SPLITS = 2**10, 48  # of the adaptive rule
_ACCEPTED_ERROR = 1e-6  # the relative error that is accepted once those limits are reached

Integrand = Callable[[FloatArray, IntArray], FloatArray]


def _clenshaw_curtis(count: int) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights from 0 to 1. With nodes at its ends, the rule cannot overlook a jump."""
    angles, orders = np.linspace(0, np.pi, count), np.arange(count)
    integrals = np.zeros(count)
    integrals[::2] = 1 / (1 - orders[::2] ** 2)
    return (1 - np.cos(angles)) / 2, np.linalg.solve(np.cos(np.outer(orders, angles)), integrals)


_NODES, _FINE = _clenshaw_curtis(17)
_COARSE = _clenshaw_curtis(9)[1]  # at every second node


def _w_and_log_weight(s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For the probability F = expit(sinh(s)), give log(-log(1 - F)) and log(dF/ds)."""
    growth = np.exp(s)
    logit = (growth - 1 / growth) / 2
    size = np.abs(logit)
    weight = np.log((growth + 1 / growth) / (2 * (1 + np.exp(-size)) ** 2)) - size
    return w_from_logit(logit), weight


def log_expectation(
    log_function: Callable[..., FloatArray],
    arguments: Sequence[Values] | FloatArray,
    tol: float = 1e-9,
) -> FloatArray:
    """log E f(W, *arguments), where W is the log of a standard exponential.

    W is the log cumulative hazard of any distribution, so this is a mean over that distribution.
    The arguments broadcast. The integral runs over s, where sinh(s) is the logit of the
    probability: a coarse pass finds where the mass lies, and the trapezoid rule is then halved
    there until it agrees with itself to `tol`. If it does not, as when f has a jump or a corner,
    an adaptive rule takes over. If that fails too, the result is NaN, with a warning.
    """
    arrays = np.broadcast_arrays(*arguments)
    columns = [np.reshape(array, (-1, 1)) for array in arrays]

    def log_integrand(s: FloatArray, rows: IntArray) -> FloatArray:
        w, weight = _w_and_log_weight(s)
        return log_function(w, *(column[rows] for column in columns)) + weight

    index = np.arange(len(columns[0]))
    parts = [_integrate(log_integrand, index[block], tol) for block in blocks(len(index), 32)]
    logs = np.concatenate(parts)
    if (failed := np.isnan(logs)).any() and np.isfinite(np.hstack(columns)[failed]).all(
        axis=1
    ).any():
        report_integral()
    return logs.reshape(arrays[0].shape)


def report_integral() -> None:
    """Report that an integral did not converge."""
    report_failure(
        "An integral over the distribution did not converge, so its value is NaN. The parameters "
        "may be extreme, or a moment nearly infinite: ask for a quantile instead."
    )


def _integrate(
    log_integrand: Integrand, rows: IntArray, tol: float, grid: FloatArray = _GRID
) -> FloatArray:
    """The log integrals over s, each on the part of the `grid` where it is not negligible."""
    values, weights = log_integrand(grid[None], rows), _w_and_log_weight(grid)[1]
    floor = values.max(axis=1, keepdims=True) - _NEGLIGIBLE
    # Between two grid points, a monotone f cannot exceed the larger of its values there, nor can
    # the weight. So a peak that lies between them is not left out.
    logs = values - weights
    upper_bound = np.maximum(logs[:, :-1], logs[:, 1:]) + np.maximum(weights[:-1], weights[1:])
    matters = upper_bound >= floor
    low = grid[matters.argmax(axis=1)][:, None]
    width = grid[::-1][matters[:, ::-1].argmax(axis=1)][:, None] - low

    def at_fractions(fractions: FloatArray, active: IntArray) -> FloatArray:
        return log_integrand(low[active] + width[active] * fractions, rows[active])

    result, unconverged = _trapezoid(at_fractions, len(rows), tol)
    for block in blocks(len(unconverged), _MOST_PANELS, 2**17):
        result[unconverged[block]] = _adaptive(at_fractions, unconverged[block], tol)
    result += np.log(width[:, 0])
    at_ends = np.maximum(values[:, 0], values[:, -1])
    if (cut_off := (at_ends > result + np.log(tol)) & (result > _VANISHING)).any():
        if grid is _WIDE_GRID:
            result[cut_off] = np.nan
        else:
            result[cut_off] = _integrate(log_integrand, rows[cut_off], tol, _WIDE_GRID)
    return result


def _trapezoid(log_integrand: Integrand, size: int, tol: float) -> tuple[FloatArray, IntArray]:
    """Log integrals from 0 to 1 of functions that vanish at both ends, by the trapezoid rule.

    The second result has the positions of those that have not converged.
    """

    def log_mean(fractions: FloatArray, active: IntArray) -> FloatArray:
        means = []
        for block in blocks(len(active), len(fractions), 2**16):
            logs = log_integrand(fractions, active[block])
            peak = np.nan_to_num(logs.max(axis=1), neginf=0.0)
            means.append(peak + np.log(row_sums(np.exp(logs - peak[:, None])) / len(fractions)))
        return np.concatenate(means)

    count, active = 32, np.arange(size)
    result = log_mean(np.arange(count) / count, active)
    while active.size and count < _MOST_NODES:
        before = result[active]
        between = log_mean((np.arange(count) + 0.5) / count, active)
        result[active] = np.logaddexp(before, between) - np.log(2)
        active, count = active[np.abs(result[active] - before) > tol], 2 * count
    return result, active


def _adaptive(log_integrand: Integrand, rows: IntArray, tol: float) -> FloatArray:
    """Log integrals from 0 to 1, by halving each panel on which two nested rules differ."""
    size, width = len(rows), 1 / 32
    # Each panel has the number of its integral, and its left end.
    integral, start = np.arange(size).repeat(32), np.tile(np.arange(32) * width, size)
    log_sum, log_error = np.full((2, size), -np.inf)  # of the panels that are finished
    for splits in range(_MOST_SPLITS + 1):
        logs = log_integrand(start[:, None] + width * _NODES, rows[integral])
        peak = np.nan_to_num(logs.max(axis=1), neginf=0.0)
        heights = width * np.exp(logs - peak[:, None])
        fine, coarse = heights @ _FINE, heights[:, ::2] @ _COARSE
        areas, errors = peak + np.log(fine), peak + np.log(np.abs(fine - coarse))
        total = log_sum.copy()
        np.logaddexp.at(total, integral, areas)
        split = errors > total[integral] + np.log(tol / 100)
        out_of_panels = np.bincount(integral[split], minlength=size) > _MOST_PANELS / 2
        split &= ~out_of_panels[integral] & (splits < _MOST_SPLITS)
        np.logaddexp.at(log_sum, integral[~split], areas[~split])
        np.logaddexp.at(log_error, integral[~split], errors[~split])
        if not split.any():
            break
        width /= 2
        integral, start = np.tile(integral[split], 2), np.append(start[split], start[split] + width)
    inaccurate = log_error > log_sum + np.log(_ACCEPTED_ERROR)
    return np.where(inaccurate & (log_sum > _VANISHING), np.nan, log_sum)

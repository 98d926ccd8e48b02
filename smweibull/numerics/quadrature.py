"""Many expectations at once, each to a relative accuracy however small it is."""

from collections.abc import Callable, Sequence

import numpy as np

from smweibull.numerics.arrays import FloatArray, IntArray, Values, blocks, row_sums
from smweibull.numerics.special import w_from_logit

_SCOUTS = np.linspace(-10.5, 10.5, 22)  # logits from -18,000 to 18,000
_NEGLIGIBLE = 32.0
_MOST_NODES = 2**15


def log_expectation(
    log_function: Callable[..., FloatArray],
    arguments: Sequence[Values] | FloatArray,
    tol: float = 1e-9,
) -> FloatArray:
    """log E f(W, *arguments), where W is the log of a standard exponential.

    W is the log cumulative hazard of any distribution, so this is a mean over that distribution.
    The arguments broadcast. The integral runs over s, where sinh(s) is the logit of the
    probability: a coarse pass finds where the mass lies, and the trapezoid rule is then halved
    there until it agrees with itself to `tol`.
    """
    arrays = np.broadcast_arrays(*arguments)
    columns = [np.reshape(array, (-1, 1)) for array in arrays]

    def log_integrand(s: FloatArray, rows: IntArray) -> FloatArray:
        growth = np.exp(s)
        logit = (growth - 1 / growth) / 2
        size = np.abs(logit)
        weight = np.log((growth + 1 / growth) / (2 * (1 + np.exp(-size)) ** 2)) - size
        return log_function(w_from_logit(logit), *(column[rows] for column in columns)) + weight

    index = np.arange(len(columns[0]))
    parts = [_integrate(log_integrand, index[block], tol) for block in blocks(len(index), 32)]
    return np.concatenate(parts).reshape(arrays[0].shape)


def _integrate(
    log_integrand: Callable[[FloatArray, IntArray], FloatArray], rows: IntArray, tol: float
) -> FloatArray:
    values = log_integrand(_SCOUTS[None], rows)
    top = values.max(axis=1, keepdims=True)
    matters = values >= top - _NEGLIGIBLE
    low = _SCOUTS[matters.argmax(axis=1)][:, None] - 1
    width = _SCOUTS[::-1][matters[:, ::-1].argmax(axis=1)][:, None] + 1 - low

    def log_mean(fractions: FloatArray, active: IntArray) -> FloatArray:
        means = []
        for block in blocks(len(active), len(fractions), 2**16):
            part = active[block]
            logs = log_integrand(low[part] + width[part] * fractions, rows[part])
            peak = np.nan_to_num(logs.max(axis=1), neginf=0.0)
            means.append(peak + np.log(row_sums(np.exp(logs - peak[:, None])) / len(fractions)))
        return np.concatenate(means)

    count, active = 32, np.arange(len(rows))
    result = log_mean(np.arange(count) / count, active)
    while active.size and count < _MOST_NODES:
        before = result[active]
        between = log_mean((np.arange(count) + 0.5) / count, active)
        result[active] = np.logaddexp(before, between) - np.log(2)
        active, count = active[np.abs(result[active] - before) > tol], 2 * count
    return result + np.log(width[:, 0])

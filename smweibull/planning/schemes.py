"""The search for an optimal progressive censoring scheme (Ng, Chan and Balakrishnan 2004).

A scheme's information on the log scale and 1 / shape needs only the first two moments of each
failure's log cumulative hazard. Those follow from its Laplace transform, which is a product, so
many thousands of schemes are scored a second.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from smweibull.numerics.arrays import FloatArray, IntArray, blocks

Criterion = Callable[[FloatArray], FloatArray]  # of covariances (S, 2, 2); less is better

_EXHAUSTIVE = 1_500_000  # schemes times failures, up to which all are tried
_STEP = 0.5  # of the trapezoid rule, which is then good to 1e-8
_STARTS = 4  # of the local search
_FEW_FAILURES = 40  # with up to so many failures, units may move from any to any other


def covariances(schemes: IntArray) -> FloatArray:
    """Each scheme's large-sample covariance of the log scale and 1 / shape, at a shape of 1."""
    m, n = schemes.shape[1], schemes.shape[1] + schemes[0].sum()
    at_risk = np.cumsum(1 + schemes[:, ::-1], axis=1)[:, ::-1]
    # With H a failure's hazard and E an exponential, the transform at exp(u) is P(log(E / H) > u).
    u = np.arange(-24, np.log(n) + 24, _STEP)
    ratios, total = 1 / (1 + np.exp(u) / np.arange(1, n + 1)[:, None]), np.empty((len(schemes), 2))
    for block in blocks(len(schemes), len(u)):
        transform, summed = 1.0, -m / (1 + np.exp(u))
        for column in at_risk[block].T:
            transform = transform * ratios[column - 1]
            summed = summed + transform
        total[block] = _STEP * summed @ np.column_stack([np.ones_like(u), 2 * u])
    # Those are the first two moments of log(E / H), less the logistic's.
    gamma, zeta = np.euler_gamma, np.pi**2 / 6
    first = -m * gamma - total[:, 0]
    second = total[:, 1] + m * (zeta - gamma**2) - 2 * gamma * first
    cross, last = m + first, m + 2 * first + second
    inverse = np.array([[last, -cross], [-cross, np.full_like(last, m)]]) / (m * last - cross**2)
    return inverse.transpose(2, 0, 1)


def _all_schemes(n: int, m: int) -> IntArray:
    bars = np.array(list(itertools.combinations(range(n - 1), m - 1)))
    return np.diff(bars, prepend=-1, append=n - 1) - 1


def _neighbours(scheme: IntArray) -> IntArray:
    """The schemes with 1, 2, 4 and so on, or all, of one failure's withdrawals moved to another."""
    m = len(scheme)
    moves: list[tuple[int, int, int]] = []
    jumps = np.arange(m) if m <= _FEW_FAILURES else 2 ** np.arange(m.bit_length() + 1)
    for i in np.flatnonzero(scheme).tolist():
        amounts = {*(2**k for k in range(int(scheme[i]).bit_length())), int(scheme[i])}
        places = np.unique(np.clip([i - jumps, i + jumps], 0, m - 1))
        moves += itertools.product([i], places, sorted(amounts))
    source, destination, amount = np.transpose(moves)
    neighbours, rows = np.tile(scheme, (len(moves), 1)), np.arange(len(moves))
    neighbours[rows, source] -= amount
    neighbours[rows, destination] += amount
    return neighbours


def local_search(n: int, m: int, criterion: Criterion) -> IntArray:
    """Steepest descent from the first, last and best of the schemes that withdraw only once."""
    one_withdrawal = (n - m) * np.eye(m, dtype=np.intp)
    values, minima = criterion(covariances(one_withdrawal)), []
    for start in dict.fromkeys([*np.argsort(values)[:_STARTS], 0, m - 1]):
        scheme, value = one_withdrawal[start], values[start]
        while True:
            neighbours = _neighbours(scheme)
            scores = criterion(covariances(neighbours))
            if not scores.min() < value * (1 - 1e-7):
                break
            scheme, value = neighbours[scores.argmin()], scores.min()
        minima.append((value, scheme))
    return min(minima, key=lambda minimum: minimum[0])[1]


def best_scheme(n: int, m: int, criterion: Criterion) -> tuple[IntArray, bool]:
    """The best scheme for `m` failures among `n` units, and whether every scheme was tried."""
    if math.comb(n - 1, m - 1) * m > _EXHAUSTIVE:
        return local_search(n, m, criterion), False
    schemes = _all_schemes(n, m)
    return schemes[criterion(covariances(schemes)).argmin()], True

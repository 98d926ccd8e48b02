"""Tolerance bounds from order statistics.

A large sample has one that lies below the quantile with the confidence. In a small one, two are
extrapolated on the log scale, which holds if log F is concave in the log of strength (Hanson and
Koopmans 1964, Annals of Mathematical Statistics 35; Vangel 1994, Communications in Statistics 23).
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import optimize, special, stats

from smweibull.errors import DataError
from smweibull.numerics.arrays import FloatArray

# The double exponential rule from 0 to 1.
_STEPS, _STEP = np.linspace(-3, 3, 97, retstep=True)
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = _STEP * np.pi * np.cosh(_STEPS) * _NODES * (1 - _NODES)

_A_BASIS_BELOW = 0.05  # below this fraction the handbook takes the largest value, as for an A-basis


def rank(n: int, p: float, confidence: float) -> int:
    """The highest rank that lies below the p-quantile with this confidence; 0 if none does."""
    return int(np.count_nonzero(stats.binom.sf(np.arange(n), n, p) >= confidence))


def _factor(n: int, j: int, p: float, confidence: float) -> float:
    """The z at which U(j) (U(1) / U(j))**z < p with this confidence, for ordered uniforms.

    That ratio is Beta(1, j - 1), and independent of U(j).
    """
    above = special.betaincc(j, n - j + 1, p)
    gaps = np.log(p / special.betainccinv(j, n - j + 1, above * _NODES))

    def excess(log_z: float) -> float:
        too_high = np.maximum(-np.expm1(gaps * np.exp(-log_z)), 0.0) ** (j - 1)
        return float(1 - confidence - above * _WEIGHTS @ too_high)

    return float(np.exp(optimize.brentq(excess, -0.01, 25, xtol=1e-10)))


def _normal_scores(n: int) -> FloatArray:
    """The means of the order statistics of a standard normal sample."""
    x, before = np.linspace(-8, 8, 1601), np.arange(n)[:, None]
    logs = before * special.log_ndtr(x) + (n - 1 - before) * special.log_ndtr(-x) - x * x / 2
    return special.softmax(logs, axis=1) @ x


@lru_cache(maxsize=256)
def hanson_koopmans(n: int, p: float, confidence: float) -> tuple[int, float]:
    """The rank j and the factor z of the bound x(j) (x(1) / x(j))**z.

    For an A-basis, j is n. Otherwise it is the rank at which the bound for a normal sample comes
    nearest to the true quantile.
    """
    if p < _A_BASIS_BELOW:
        return n, _factor(n, n, p, confidence)
    scores, factors = _normal_scores(n), {j: _factor(n, j, p, confidence) for j in range(2, n + 1)}
    errors = {
        j: abs(z * scores[0] + (1 - z) * scores[j - 1] - special.ndtri(p))
        for j, z in factors.items()
    }
    best = min(errors, key=errors.__getitem__)
    return best, factors[best]


def bound(values: FloatArray, p: float, confidence: float) -> tuple[float, str]:
    """The lower tolerance bound, and the name of its method."""
    ordered, n = np.sort(values), len(values)
    if r := rank(n, p, confidence):
        return float(ordered[r - 1]), f"rank {r}"
    j, z = hanson_koopmans(n, p, confidence)
    if ordered[0] == ordered[j - 1]:
        least = np.ceil(np.log1p(-confidence) / np.log1p(-p))
        raise DataError(
            f"The lowest {j} values are equal, so nothing can be extrapolated from them. A bound "
            f"by rank needs at least {least:,.0f} specimens."
        )
    rule = "Woodward-Frawley" if p < _A_BASIS_BELOW else "optimum order"
    return float(ordered[j - 1] * (ordered[0] / ordered[j - 1]) ** z), f"Hanson-Koopmans, {rule}"

"""R = P(stress < strength) for any two families."""

from __future__ import annotations

import numpy as np

from smweibull.families.base import Distribution, Etas
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.quadrature import log_expectation
from smweibull.numerics.special import log1mexp, on_values, w_from_cdf

Member = tuple[Distribution, Etas]  # one distribution of a family

_POINTS = w_from_cdf([[0.25], [0.5], [0.75], [1 - 1e-2], [1 - 1e-4]])
_ABRUPT = 0.15  # the span of the last two points over that of the quartiles; a Weibull's is 0.44 up


def _log_chance(over: Member, other: Member, other_is_lower: bool) -> FloatArray:
    """log P(other < over) or log P(other > over), as a mean over the first."""
    (family, eta), (second, second_eta) = over, other
    tail = second.logcdf if other_is_lower else second.logsf

    def log_tail(w: FloatArray, *etas: FloatArray) -> FloatArray:
        own, others = etas[: len(eta)], etas[len(eta) :]
        return tail(np.maximum(family.quantile(w, own), second.origin(others)), others)

    return log_expectation(log_tail, [*eta, *second_eta], tol=1e-7)


def log_odds_of_surviving(strength: Member, stress: Member) -> FloatArray:
    """logit R. The smaller of R and 1 - R is integrated, so it keeps its relative accuracy."""
    arrays = np.broadcast_arrays(*strength[1], *stress[1])
    columns, split = np.reshape(arrays, (len(arrays), -1)), len(strength[1])
    (x, x_eta), (y, y_eta) = (strength[0], columns[:split]), (stress[0], columns[split:])
    x_at, y_at = x.quantile(_POINTS, x_eta), y.quantile(_POINTS, y_eta)
    stronger = x_at[1] > y_at[1]

    # The integrand is smoothest over the side that begins later or, failing that, alone ends
    # abruptly or, failing that, is narrower.
    x_start, y_start = x.origin(x_eta), y.origin(y_eta)
    narrower = x_at[2] / x_at[0] < y_at[2] / y_at[0]
    x_ends, y_ends = (at[4] - at[3] < _ABRUPT * (at[2] - at[0]) for at in (x_at, y_at))
    smoother = np.where(x_ends == y_ends, narrower, x_ends)
    over_strength = np.where(x_start == y_start, smoother, x_start > y_start)

    smaller, known = np.full(len(stronger), np.nan), np.isfinite(columns).all(axis=0)
    for first in (True, False):
        for failure in (True, False):
            rows = known & (over_strength == first) & (stronger == failure)
            if rows.any():
                sides = (x, x_eta[:, rows]), (y, y_eta[:, rows])
                smaller[rows] = _log_chance(sides[not first], sides[first], first != failure)
    odds = on_values(log1mexp, smaller) - smaller
    return np.where(stronger, odds, -odds).reshape(arrays[0].shape)

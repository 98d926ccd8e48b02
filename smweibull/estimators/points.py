"""The ordered failures of right-censored samples, and their plotting positions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smweibull.data.scheme import check_listable
from smweibull.data.stack import Stack
from smweibull.errors import DataError, check_choice
from smweibull.numerics.arrays import FloatArray, Values, row_sums
from smweibull.remedies import setting

Positions = str | tuple[float, float]

_OFFSETS = {"median": (0.3, 0.4), "hazen": (0.5, 0.0)}
_NAMES = ("mean", *_OFFSETS, "unbiased", "concentrated", "midpoint", "kaplan-meier")

# By sample size n, the e in (i - e) / (n + 1 - 2e) that makes the rank regression's shape unbiased
# (the aim of Wu, Zhou and Li 2006) or most concentrated (that of Song, Wu and Li 2003). The values
# are our own, simulated by tests/reference/tune_positions.py.
_SIZES, _UNBIASED, _CONCENTRATED = np.transpose([
    (3, -0.266, 0.510), (4, 0.093, 0.512), (5, 0.216, 0.509), (6, 0.279, 0.507),
    (7, 0.316, 0.506), (8, 0.342, 0.504), (10, 0.377, 0.500), (12, 0.399, 0.498),
    (15, 0.422, 0.503), (20, 0.445, 0.504), (25, 0.460, 0.506), (30, 0.469, 0.501),
    (40, 0.486, 0.506), (50, 0.496, 0.512), (70, 0.509, 0.512), (100, 0.522, 0.513),
    (200, 0.540, 0.528), (500, 0.550, 0.509),
])  # fmt: skip


class Points(NamedTuple):
    """One point for each failed unit, in order. Suspensions only lower `at_risk`.

    Samples with fewer failures than the rest repeat their last, with `valid` 0.
    """

    time: FloatArray  # (B, m)
    at_risk: FloatArray  # (B or 1, m): just before each failure
    valid: FloatArray  # (B or 1, m)
    units: FloatArray  # (B or 1, 1)

    @classmethod
    def of(cls, stack: Stack) -> Points:
        check_listable(stack, "This method", "Use " + setting("estimator", "mle") + ".")
        stack = stack.in_order()
        failures, units = np.broadcast_arrays(
            stack.weighted(stack.failed), stack.weighted(stack.units)
        )
        at_risk = np.cumsum(units[:, ::-1], axis=1)[:, ::-1]
        if len(failures) == 1 and (failures == 1).all():
            return cls(stack.time, at_risk, failures, at_risk[:, :1])

        # A row with several failures is repeated, with one unit fewer at risk each time.
        counts = failures.astype(np.intp)
        totals, before = counts.sum(axis=1, keepdims=True), np.cumsum(counts, axis=1) - counts
        place = np.arange(max(1, totals.max()))
        valid = place < totals
        row = np.zeros(valid.shape, dtype=np.intp)
        row[valid] = np.tile(np.arange(stack.width), len(counts)).repeat(counts.ravel())
        row = np.maximum.accumulate(row, axis=1)
        earlier_ties = place - np.take_along_axis(before, row, axis=1)
        risk = np.where(valid, np.take_along_axis(at_risk, row, axis=1) - earlier_ties, np.inf)
        time = np.take_along_axis(stack.time, row, axis=1)
        return cls(time, risk, valid.astype(float), at_risk[:, :1])

    @property
    def failures(self) -> FloatArray:
        return row_sums(self.valid)

    @property
    def distinct(self) -> FloatArray:
        """The number of different failure times."""
        return (self.failures > 0) + np.count_nonzero(np.diff(self.time, axis=1), axis=1)

    def log_times(self) -> tuple[FloatArray, FloatArray]:
        """Log times less the largest, and that largest. Ties with it are then exactly zero."""
        y = np.log(self.time)
        return y - y[:, -1:], y[:, -1]


def check_positions(positions: Positions) -> Positions:
    if isinstance(positions, str):
        check_choice("positions", positions, _NAMES)
        return positions
    try:
        e, f = map(float, positions)
    except (TypeError, ValueError):
        e = f = np.nan
    if not (e < 1 and 0 < e + f < np.inf):
        raise DataError(
            f"positions={positions!r} must be a name, or a pair (e, f) for (rank - e) / (n + f) "
            "with e < 1 and e + f > 0, so that every position lies between 0 and 1."
        )
    return e, f


def product_limit(chances: FloatArray) -> FloatArray:
    """The CDF after each failure, from the conditional chance of failing at each."""
    # Summed in logs: 1 - product loses the digits of the first failure among millions.
    return -np.expm1(np.cumsum(np.log1p(-chances), axis=1))


def _midpoints(steps: FloatArray) -> FloatArray:
    return steps - np.diff(steps, axis=1, prepend=0.0) / 2


def _offsets(positions: Positions, units: FloatArray) -> tuple[Values, Values]:
    """The e and f of the position (rank - e) / (n + f)."""
    if not isinstance(positions, str):
        return positions
    if positions in _OFFSETS:
        return _OFFSETS[positions]
    table = _UNBIASED if positions == "unbiased" else _CONCENTRATED
    e = np.interp(np.log(units), np.log(_SIZES), table)
    return e, 1 - 2 * e


def plotting_positions(points: Points, positions: Positions) -> FloatArray:
    """An estimate of the CDF at each failure. "mean" is Herd-Johnson's, its expected value."""
    if positions == "kaplan-meier":
        p = _midpoints(product_limit(1 / points.at_risk))
    else:
        p = product_limit(1 / (points.at_risk + 1))
    if positions == "midpoint":
        p = _midpoints(p)
    elif positions not in ("mean", "kaplan-meier"):
        e, f = _offsets(positions, points.units)
        adjusted_rank = (points.units + 1) * p  # Johnson's (1964)
        p = (adjusted_rank - e) / (points.units + f)
    return np.where(points.valid > 0, p, 0.5)


def position_variances(points: Points) -> FloatArray:
    """Var F(X_i) = prod g / (g + 2) - (prod g / (g + 1))**2, where g units are at risk."""
    g = points.at_risk
    survival = np.exp(-np.cumsum(np.log1p(1 / g), axis=1))
    # In this form, the two products do not cancel.
    return survival**2 * np.expm1(np.cumsum(np.log1p(1 / (g * (g + 2))), axis=1))

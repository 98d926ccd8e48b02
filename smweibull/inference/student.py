"""Student's t, of which the normal is the case with infinite degrees of freedom."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.numerics.arrays import FloatArray, Values


def t_quantile(degrees: Values, levels: FloatArray) -> FloatArray:
    return np.where(np.isinf(degrees), special.ndtri(levels), special.stdtrit(degrees, levels))


class Test(NamedTuple):
    """A two-sided test that a quantity is zero. The statistic has the estimate's sign."""

    statistic: float
    pvalue: float
    degrees: float = np.inf

    @classmethod
    def of(cls, statistic: float, degrees: float = np.inf) -> Test:
        below = -abs(statistic)
        tail = special.ndtr(below) if np.isinf(degrees) else special.stdtr(degrees, below)
        return cls(float(statistic), 2 * float(tail), float(degrees))

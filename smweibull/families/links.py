"""Maps from a quantity's range to the whole line, where it is estimated and bounded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.special import cdf_from_w, w_from_cdf

Map = Callable[[FloatArray], FloatArray]


class Link(NamedTuple):
    """`forward` goes to the line and `inverse` back; `slope` is the derivative of `inverse`."""

    allowed: str
    forward: Map
    inverse: Map
    slope: Map
    growth: float = 0.0  # for a parameter's link, the derivative of log |slope|


IDENTITY = Link("finite", lambda x: x, lambda v: v, np.ones_like)
LOG = Link("positive", np.log, np.exp, np.exp, 1.0)
MINUS_LOG = Link(
    "positive", lambda x: -np.log(x), lambda v: np.exp(-v), lambda v: -np.exp(-v), -1.0
)
# A log on each side of zero, moved apart so that the order of the values is kept.
SIGNED_LOG = Link(
    "not zero",
    lambda x: np.sign(x) * (np.log(np.abs(x)) + 100),
    lambda v: np.sign(v) * np.exp(np.abs(v) - 100),
    lambda v: np.exp(np.abs(v) - 100),
)
CDF = Link("between 0 and 1", w_from_cdf, cdf_from_w, lambda w: np.exp(w - np.exp(w)))
SURVIVAL = Link(
    "between 0 and 1",
    lambda s: np.log(-np.log(s)),
    lambda w: np.exp(-np.exp(w)),
    lambda w: -np.exp(w - np.exp(w)),
)
LOGIT = Link(
    "between 0 and 1", special.logit, special.expit, lambda v: special.expit(v) * special.expit(-v)
)
MINUS_LOGIT = Link(
    "between 0 and 1",
    lambda p: -special.logit(p),
    lambda v: special.expit(-v),
    lambda v: -LOGIT.slope(v),
)

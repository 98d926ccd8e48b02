"""Link functions: maps from a quantity's range to the whole line, where it is estimated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.special import cdf_from_w, w_from_cdf

Map = Callable[[FloatArray], FloatArray]


class Link(NamedTuple):
    """`forward` goes to the line and `inverse` back.

    `slope` is the derivative of `inverse`, and `curvature` its second derivative over its first.
    A link that `falls` maps the largest value to the left. `name` prefixes coefficients on it.
    """

    name: str
    allowed: str
    forward: Map
    inverse: Map
    slope: Map
    curvature: Map
    falls: bool = False

    @property
    def sign(self) -> float:
        return -1.0 if self.falls else 1.0

    def reversed(self) -> "Link":
        """The same link, read from right to left."""
        return self._replace(
            forward=lambda x: -self.forward(x),
            inverse=lambda v: self.inverse(-v),
            slope=lambda v: -self.slope(-v),
            curvature=lambda v: -self.curvature(-v),
            falls=not self.falls,
        )


IDENTITY = Link("linear", "finite", lambda x: x, lambda v: v, np.ones_like, np.zeros_like)
LOG = Link("log", "positive", np.log, np.exp, np.exp, np.ones_like)
MINUS_LOG = LOG.reversed()

# A log on each side of zero, moved this far apart so that the order of the values is kept.
SIGNED_LOG_GAP = 100.0
SIGNED_LOG = Link(
    "log",
    "not zero",
    lambda x: np.sign(x) * (np.log(np.abs(x)) + SIGNED_LOG_GAP),
    lambda v: np.sign(v) * np.exp(np.abs(v) - SIGNED_LOG_GAP),
    lambda v: np.exp(np.abs(v) - SIGNED_LOG_GAP),
    np.sign,
)
CDF = Link(
    "cloglog",
    "between 0 and 1",
    w_from_cdf,
    cdf_from_w,
    lambda w: np.exp(w - np.exp(w)),
    lambda w: -np.expm1(w),
)
SURVIVAL = Link(
    "loglog",
    "between 0 and 1",
    lambda s: np.log(-np.log(s)),
    lambda w: np.exp(-np.exp(w)),
    lambda w: -CDF.slope(w),
    CDF.curvature,
    falls=True,
)
LOGIT = Link(
    "logit",
    "between 0 and 1",
    special.logit,
    special.expit,
    lambda v: special.expit(v) * special.expit(-v),
    lambda v: -np.tanh(v / 2),
)
MINUS_LOGIT = LOGIT.reversed()

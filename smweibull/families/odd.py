"""The odd Weibull (Cooray 2006): S = 1 / (1 + (exp(H) - 1)**theta), with H = (t / scale)**shape.

shape and theta are both positive or both negative. The negative branch is the mirror image, in
log time, of the positive one, so the links are logs of magnitudes. A hidden sign picks the branch.
"""

import numpy as np

from smweibull.families.base import Boundary, Etas, Jets, Parameter
from smweibull.families.links import IDENTITY
from smweibull.families.log_location_scale import SCALE, SHAPE, LogOddsFamily
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, exp
from smweibull.numerics.special import log_cdf_from_w, logit_from_w, on_values, w_from_logit

_THETA = Parameter(
    "theta",
    signed=True,
    starts=(0.0, -1.5, -3.5),
    boundaries=(
        Boundary(
            -12.0,
            "theta goes to zero, which puts half of all failures at one time",
            unbounded=True,
        ),
        Boundary(
            5.0, "theta grows and the shape goes to zero, towards the log-logistic distribution"
        ),
    ),
)
_SIGN = Parameter("sign", IDENTITY, held=np.nan, starts=(1.0, -1.0))


class OddWeibull(LogOddsFamily):
    name = "odd_weibull"
    label = "Odd Weibull"
    parameters = (SCALE, SHAPE._replace(signed=True), _THETA, _SIGN)

    def log_odds(self, z: Jet, extra: Jets) -> Jet:
        sign = np.sign(extra[1].value)  # numerical derivatives move it too
        return logit_from_w(z * sign) * (exp(extra[0]) * sign)

    def log_odds_slope(self, z: Jet, extra: Jets) -> Jet:
        z = z * np.sign(extra[1].value)
        return z - log_cdf_from_w(z) + extra[0]

    def standard_quantile(self, w: Values, extra: Etas) -> FloatArray:
        sign = np.sign(extra[1])
        return sign * w_from_logit(sign * on_values(logit_from_w, w) * np.exp(-extra[0]))

    def log_moment(self, order: Values, extra: Etas) -> FloatArray:
        heavy = (extra[1] < 0) & (order >= np.exp(extra[0]))
        return np.where(heavy, np.inf, super().log_moment(np.where(heavy, 0.0, order), extra))

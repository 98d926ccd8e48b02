"""Marshall and Olkin's (1997) Weibull, whose odds of failure are the Weibull's divided by `tilt`.

The Weibull-geometric is the same model, with tilt = 1 - p.
"""

import numpy as np

from smweibull.families.base import Boundary, Etas, Jets, Parameter
from smweibull.families.links import Link
from smweibull.families.log_location_scale import SCALE, SHAPE, LogOddsFamily
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet
from smweibull.numerics.special import log_cdf_from_w, logit_from_w, on_values, w_from_logit

_LOG_COMPLEMENT = Link(
    "log1m",
    "below 1",
    lambda p: np.log1p(-p),
    lambda v: -np.expm1(v),
    lambda v: -np.exp(v),
    np.ones_like,
    falls=True,
)
_TILT = Parameter(
    "tilt",
    starts=(0.0, -4.0, -2.0, 2.0, 4.5),
    boundaries=(
        Boundary(
            -20.0,
            "the tilt, 1 - p, falls to zero, towards the log-logistic distribution",
            sharp=False,
        ),
        Boundary(
            60.0, "the tilt, 1 - p, grows and the shape falls, towards the log-logistic", lag=60.0
        ),
    ),
)


class MarshallOlkinWeibull(LogOddsFamily):
    name = "marshall_olkin_weibull"
    label = "Marshall-Olkin Weibull"
    parameters = (SCALE, SHAPE, _TILT)

    def log_odds(self, z: Jet, extra: Jets) -> Jet:
        return logit_from_w(z) - extra[0]

    def log_odds_slope(self, z: Jet, extra: Jets) -> Jet:
        return z - log_cdf_from_w(z)

    def standard_quantile(self, w: Values, extra: Etas) -> FloatArray:
        return w_from_logit(on_values(logit_from_w, w) + extra[0])


class WeibullGeometric(MarshallOlkinWeibull):
    name = "weibull_geometric"
    label = "Weibull-Geometric"
    parameters = (SCALE, SHAPE, _TILT._replace(name="p", link=_LOG_COMPLEMENT))

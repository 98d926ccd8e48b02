"""The log-Weibull (smallest extreme value): S(t) = exp(-exp((t - loc) / scale))."""

import numpy as np
from scipy import stats

from smweibull.families.base import Etas, Jets
from smweibull.families.links import IDENTITY, MINUS_LOG
from smweibull.families.log_location_scale import SCALE, SHAPE
from smweibull.families.weibull import SmallestExtremeValue
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.jet import Jet


class LogWeibull(SmallestExtremeValue):
    name = "log_weibull"
    label = "Log-Weibull"
    parameters = (
        SCALE._replace(name="loc", link=IDENTITY),
        SHAPE._replace(name="scale", link=MINUS_LOG),
    )
    whole_line = True
    time_link = IDENTITY

    def axis(self, time: FloatArray) -> FloatArray:
        return time

    def log_slope(self, y: FloatArray, eta: Jets) -> Jet:
        return eta[1]

    def time_at(self, z: FloatArray, eta: Etas) -> FloatArray:
        return eta[0] + z * np.exp(-eta[1])

    def moment(self, order: int, eta: Etas) -> FloatArray:
        if order == 1:
            return self.time_at(np.array(-np.euler_gamma), eta)
        return stats.gumbel_l.moment(order, eta[0], np.exp(-eta[1]))

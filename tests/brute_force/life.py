"""Everything about a life, worked out from its survival function alone."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, special


def derivative(function, x, step):
    """The central difference from five points."""
    near, far = (function(x + k * step) - function(x - k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)


class Life:
    """`sf` takes any one number, infinity included."""

    def __init__(self, sf):
        self.sf = sf

    def cdf(self, time):
        return 1 - self.sf(time)

    def cumhazard(self, time):
        return -np.log(self.sf(time))

    def quantile(self, chance):
        if chance >= self.cdf(np.inf):
            return np.inf
        lower, upper = -1.0, 1.0
        while self.cdf(lower) > chance:
            lower *= 2
        while self.cdf(upper) < chance:
            upper *= 2
        return optimize.brentq(
            lambda t: self.cdf(t) - chance, lower, upper, xtol=1e-14, maxiter=500
        )

    @cached_property
    def knots(self):
        """Where failures begin, and quantiles at which to split an integral."""
        return [self.quantile(share * self.cdf(np.inf)) for share in (1e-12, 0.1, 0.9)]

    def pdf(self, time):
        start, early, late = self.knots
        if time <= start:
            return 0.0
        return -derivative(self.sf, time, 1e-3 * min(time - start, late - early))

    def hazard(self, time):
        return self.pdf(time) / self.sf(time)

    def integral(self, function, lower, upper):
        """Of a function that is zero, or is not wanted, before failures begin."""
        ends = np.unique(np.clip([*self.knots, np.inf], lower, upper))
        return sum(
            integrate.quad(function, a, b, epsabs=1e-10, epsrel=1e-9, limit=200)[0]
            for a, b in pairwise(ends)
        )

    def restricted_mean(self, time):
        return min(time, self.knots[0]) + self.integral(self.sf, -np.inf, time)

    def moment(self, order):
        """It is infinite unless t^order S(t) falls to zero."""
        far, farther = (time**order * self.sf(time) for time in (1e20, 1e30))
        if farther >= far > 0:
            return np.inf
        rest = self.integral(lambda t: order * t ** (order - 1) * self.sf(t), -np.inf, np.inf)
        return self.knots[0] ** order + rest

    def incidence(self, cause, lower, upper):
        """The chance of failing between two times by `cause`, one of independent modes."""

        def density(time):
            return cause.hazard(time) * self.sf(time) if self.sf(time) > 1e-100 else 0.0

        return self.integral(density, lower, upper)

    def remaining(self, age):
        """What is left of it, for a unit that has reached this age."""
        reached = self.sf(age)
        return Life(lambda time: self.sf(age + max(time, 0)) / reached)

    def truncated(self, entry, limit):
        """Given that it ends between these two ages."""
        first, last = self.sf(entry), self.sf(limit) if limit < np.inf else 0.0
        return Life(lambda time: (self.sf(min(max(time, entry), limit)) - last) / (first - last))

    def ranked(self, rank, set_size):
        """That of the unit with this rank in its set, which lives until so many have failed."""
        return Life(lambda time: special.bdtr(int(rank) - 1, int(set_size), self.cdf(time)))

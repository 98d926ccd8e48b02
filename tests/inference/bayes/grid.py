"""A posterior on a grid of equal cells, which uses nothing of the library."""

import numpy as np
from scipy import special


def weibull_loglike(time, failed, log_scale, shape):
    """Of each row, which is a failure or a suspension."""
    z = np.minimum(shape * (np.log(time) - log_scale), 700)
    return failed * (z + np.log(shape / time)) - np.exp(z)


class Grid:
    """From the log of the density in each cell. Quantities are arrays of the same shape."""

    def __init__(self, logs):
        self.mass = special.softmax(logs).ravel()

    def quantiles(self, values, levels):
        order = np.argsort(values, axis=None)
        mass = self.mass[order]
        return np.interp(levels, np.cumsum(mass) - mass / 2, values.ravel()[order])

    def median(self, values):
        return self.quantiles(values, 0.5)

    def deviation(self, values):
        """As the manual has it: without the values beyond five widths of the 95% interval."""
        low, median, high = self.quantiles(values, [0.025, 0.5, 0.975])
        near = np.abs(values.ravel() - median) <= 5 * (high - low)
        return np.sqrt(np.cov(values.ravel()[near], aweights=self.mass[near], ddof=0))

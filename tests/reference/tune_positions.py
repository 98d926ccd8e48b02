"""Prints the table in smweibull/estimators/points.py.

For positions (i - e) / (n + 1 - 2e) and the unweighted y-on-x line through complete samples, it
finds the e at which the shape is unbiased, and the e at which it is most often within 10%.
"""

import numpy as np
from scipy import optimize, special

SIZES = [3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 70, 100, 200, 500]


def tune(n, rng):
    rank = np.arange(1, n + 1)
    gaps = rng.standard_exponential((min(4_000_000, 60_000_000 // n), n)) / rank[::-1]
    y = np.log(np.cumsum(gaps, axis=1))
    y -= y.mean(axis=1, keepdims=True)
    levers = y / (y * y).sum(axis=1, keepdims=True)

    def ordinates(e):
        return np.log(-np.log1p(-(rank - e) / (n + 1 - 2 * e)))

    def share_missed(e):
        # Smoothed edges make the share a smooth function of e, at a negligible bias.
        shape, blur = levers @ ordinates(e), 0.1 / np.sqrt(n)
        return np.mean(special.ndtr((0.9 - shape) / blur) + special.ndtr((shape - 1.1) / blur))

    mean = levers.mean(axis=0)
    unbiased = optimize.brentq(lambda e: mean @ ordinates(e) - 1, -20, 0.99)
    best = optimize.minimize_scalar(share_missed, bounds=(0, 0.95), options={"xatol": 1e-4})
    return unbiased, best.x


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    for size in SIZES:
        print("        ({}, {:.3f}, {:.3f}),".format(size, *tune(size, generator)), flush=True)

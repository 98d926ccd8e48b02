"""SciPy's optimizers under statsmodels' names, for users who ask for one.

They can stop far short and report success, so what they find is only a start for Newton's method.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from smweibull.errors import caught_warnings
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.starts import initial_fit
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import FloatArray

OPTIMIZERS = {
    "bfgs": "BFGS",
    "lbfgs": "L-BFGS-B",
    "nm": "Nelder-Mead",
    "cg": "CG",
    "ncg": "Newton-CG",
    "powell": "Powell",
}


def optimized(
    likelihood: LifetimeLikelihood, method: str, start: tuple[float, ...] | None
) -> FloatArray:
    """The internal parameters at which SciPy's `method` stops, for one sample."""
    initial, rows = initial_fit(likelihood), np.zeros(1, dtype=np.intp)
    start_params = likelihood.starts(initial)[0] if start is None else np.array([start])
    surface = Surface.around(likelihood, likelihood.objective, initial, start_params[None])
    start_point = surface.coordinates.locate(start_params)[0]

    def loss(u: FloatArray) -> tuple[float, FloatArray]:
        value, gradient, _ = surface.expand(np.clip(u, surface.low, surface.high), rows)
        return np.nan_to_num(-value[0], nan=1e300), np.nan_to_num(-gradient[0])

    with caught_warnings():  # that some of them make no use of a gradient
        result = optimize.minimize(loss, start_point, method=method, jac=True)
    return surface.coordinates.params(np.clip(result.x, surface.low, surface.high))[0]

"""Joint likelihood-ratio regions of two parameters."""

import numpy as np

from smweibull.errors import DataError
from smweibull.inference.fit import Fit
from smweibull.inference.profile import Surface
from smweibull.numerics.arrays import ALL, FloatArray, Rows
from smweibull.numerics.roots import solve_increasing


def contour(fit: Fit, level: float) -> FloatArray:
    """A closed ring of internal parameters; NaN in directions where the region has no end."""
    if len(fit.space.free) != 2 or not fit.by_likelihood or not fit.found[0]:
        raise DataError(
            "Contours need a maximum likelihood fit of exactly two parameters. "
            "Hold the others with fit(fixed=...)."
        )
    likelihood, chart = fit.problem.likelihood, Surface.of(fit).chart
    centre = chart.coordinates(fit.params)
    peak, _, hessian = chart.pull_back(likelihood(fit.params), centre, ALL)
    angles = np.linspace(0, 2 * np.pi, 241 if fit.problem.batch.width < 10_000 else 37)
    rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.linalg.inv(
        np.linalg.cholesky(-hessian[0])
    )
    drop = -np.log1p(-level)  # half the chi-square quantile on two degrees of freedom
    # The region is convex in the shape itself, where a ray meets its border once; not in its log.
    bent = fit.space.family.linear and fit.space.free.tolist() == [0, 1]

    def point(log_radius: FloatArray, rows: Rows) -> FloatArray:
        step = np.exp(log_radius)[:, None] * rays[rows]
        if bent:
            step[:, 1] = np.log1p(step[:, 1])
        return chart.params(centre + step, np.zeros(len(step), dtype=np.intp))

    def excess(log_radius: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
        fallen = np.nan_to_num(peak - likelihood.value(point(log_radius, rows)), nan=np.inf)
        return np.log(fallen / drop), np.full(len(fallen), 2.0)  # the slope if it were an ellipse

    return point(solve_increasing(excess, np.full(len(rays), np.log(2 * drop) / 2), tol=1e-3), ALL)

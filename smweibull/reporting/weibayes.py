"""What a summary says of bounds from a known shape."""

from __future__ import annotations

import numpy as np
from scipy import special

from smweibull.inference.fit import Fit
from smweibull.inference.intervals import weibayes
from smweibull.inference.joint import populations
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Confidence
from smweibull.numerics.arrays import FloatArray
from smweibull.reporting.report import Table, number, percent

_FACTORS = np.array([0.5, 0.75, 1, 1.5, 2])


def exposures(fit: LifetimeFit) -> FloatArray | None:
    """Rows of a shape, its log exposure, and half the degrees of freedom of a lower bound."""
    if not isinstance(fit, weibayes.WeibayesFit) or fit.space.known_shape is None:
        return None
    shapes, half = fit.space.known_shape * _FACTORS, weibayes.half_degrees(fit)[0].item()
    return np.array([[k, weibayes.log_exposure(fit, k).item(), half] for k in shapes])


def tables(found: FloatArray | None, confidence: Confidence) -> list[Table]:
    if found is None:
        return []
    rows = [[f"{percent(1 - confidence.alpha)} one-sided lower bounds", "scale", "B10", "B1"]]
    for factor, (shape, exposure, half) in zip(_FACTORS, found, strict=True):
        hazards = np.array([1, -np.log(0.9), -np.log(0.99)]) / special.gammainccinv(
            half, confidence.alpha
        )
        lives = np.exp((exposure + np.log(hazards)) / shape)
        rows.append(
            [
                f"{'at the given' if factor == 1 else 'if the'} shape "
                f"{'' if factor == 1 else 'were '}{shape:g}",
                *map(number, lives),
            ]
        )
    return [Table(rows, "lrrr")]


def notes(failures: float, fit: Fit) -> list[str]:
    at_failure = populations(fit)[0].design is not None
    degrees = f"2r = {2 * failures:g}" if at_failure else f"2r + 2 = {2 * failures + 2:g}"
    upper = f", and upper ones on {2 * failures:g}" * bool(failures and not at_failure)
    return [
        *["Nothing has failed, so there is no estimate, and no upper bound on life."]
        * (not failures),
        f"Lower bounds on life are chi-square on {degrees} degrees of freedom{upper}, as the test "
        f"stopped at {'a failure' if at_failure else 'a time'}. They hold only if the shape is "
        "right.",
    ]

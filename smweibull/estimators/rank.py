"""Rank regression on the Weibull plot (Johnson 1964), with or without weights."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smweibull.errors import check_choice
from smweibull.estimators.line import Line, PlotLine, Regress, Scatter, weighted_line
from smweibull.estimators.points import Positions
from smweibull.numerics.arrays import FloatArray


def _bergman(p: FloatArray) -> FloatArray:
    return ((1 - p) * np.log1p(-p)) ** 2


def _faucher_tyson(p: FloatArray) -> FloatArray:
    # The published formula turns negative above p = 0.9938.
    return np.maximum(3.3 * p + 27.5 * np.expm1(0.025 * np.log1p(-p)), 0.0)


_WEIGHTS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "none": np.ones_like,
    "faucher-tyson": _faucher_tyson,
    "bergman": _bergman,
    "hung": _bergman,
}


@dataclass(frozen=True)
class Rank(PlotLine, kind="rank"):
    """A least squares line through the points of the Weibull plot.

    Parameters
    ----------
    positions : str or (float, float)
        "mean" (Herd-Johnson), "median" (Benard), "hazen", "unbiased", "concentrated",
        "midpoint", "kaplan-meier", or a pair (e, f) for (rank - e) / (n + f).
    weights : {"none", "faucher-tyson", "bergman", "hung"}
        Hung's are Bergman's scaled to sum to one, so the two give the same line.
    regress : {"x-on-y", "y-on-x"}
        "x-on-y" takes log time as the response.

    Examples
    --------
    >>> model = sw.Weibull(sw.datasets.load("fluid").minutes)
    >>> model.fit(estimator=sw.estimators.Rank("mean", regress="y-on-x")).params.round(3).tolist()
    [12.558, 0.701]

    References
    ----------
    Johnson (1964) and Benard and Bos-Levenbach (1953) for the positions; Bergman (1986), Faucher
    and Tyson (1988) and Hung (2001) for the weights. See the manual's methods page.
    """

    positions: Positions = "median"
    weights: str = "none"
    regress: Regress = "x-on-y"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("weights", self.weights, _WEIGHTS)

    @property
    def label(self) -> str:
        weights = "" if self.weights == "none" else f", {self.weights} weights"
        return f"rank {self.regress}, {self.positions} positions{weights}"

    def _line(self, scatter: Scatter) -> Line:
        weight = _WEIGHTS[self.weights](scatter.position) * scatter.points.valid
        if self.weights == "hung":
            weight /= weight.sum(axis=1, keepdims=True)
        intercept, slope = weighted_line(scatter.predictor, scatter.response, weight, scatter.slope)
        return Line(intercept, slope, weight)

"""The points behind a line on the Weibull plot, and how well it fits them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.data.sample import Sample
from smweibull.estimators.line import PlotLine, fitted_line
from smweibull.estimators.robust import Robust, full_weight
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import BoolArray
from smweibull.reporting.report import number

_LISTED = 10


class LineFit(NamedTuple):
    points: pd.DataFrame  # time, position, residual and weight, under each failure's row label
    rsquared: float
    set_apart: BoolArray | None  # the points that a robust line gave noticeably less weight

    @classmethod
    def of(cls, estimator: PlotLine, likelihood: LifetimeLikelihood, sample: Sample) -> LineFit:
        scatter, line = fitted_line(estimator, likelihood)
        response, weight = scatter.response[0], line.weight[0]
        residual = response - line.intercept - line.slope * scatter.predictor[0]
        total = weight @ (response - np.average(response, weights=weight)) ** 2
        stack = sample.stack
        counts = stack.weighted(stack.failed)[0].astype(np.intp)
        order = np.argsort(stack.time[0], kind="stable")
        columns = {
            "time": scatter.points.time[0],
            "position": scatter.position[0],
            "residual": residual,
            "weight": weight,
        }
        index = sample.source.index[sample.stack_rows][order.repeat(counts[order])]
        set_apart = None
        if isinstance(estimator, Robust):
            share = weight / full_weight(estimator)
            # A smooth norm lowers every weight a little, which is not worth a mention.
            set_apart = share < (0.7 if (share < share.max()).mean() > 0.5 else 0.9995)
        return cls(pd.DataFrame(columns, index), float(1 - weight @ residual**2 / total), set_apart)

    def down_weighted(self) -> list[list[str]]:
        """Rows of text for the points that are set apart, the lightest first."""
        low = self.points[self.set_apart]
        rows = [
            [f"row {label}", number(time), f"{position:.4f}", f"{residual:.3f}", f"{weight:.3f}"]
            for label, time, position, residual, weight in low.nsmallest(
                _LISTED, "weight"
            ).itertuples()
        ]
        return rows + [[f"and {len(low) - _LISTED:,} more", "", "", "", ""]] * (len(low) > _LISTED)

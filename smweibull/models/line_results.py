"""Results of a line through the Weibull plot."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smweibull.estimators.line import PlotLine
from smweibull.estimators.robust import Robust
from smweibull.graphics.probability import Marks
from smweibull.models.report import Table, number
from smweibull.models.results import LifetimeResults
from smweibull.numerics.arrays import BoolArray, FloatArray, quietly

_LISTED = 10


class LineResults(LifetimeResults, kind="LineResults"):
    """A rank regression: `LifetimeResults`, with the points and how well the line fits them."""

    @property
    def _line(self) -> dict[str, Any]:
        return self._fit.remember(("line",), self._compute_line)

    @quietly
    def _compute_line(self) -> dict[str, Any]:
        estimator = self._fit.estimator
        assert isinstance(estimator, PlotLine)
        scatter = estimator._scatter(self._fit.problem)
        line = estimator._line(scatter)
        response, weight = scatter.response[0], line.weight[0]
        residual = response - line.intercept - line.slope * scatter.predictor[0]
        total = weight @ (response - np.average(response, weights=weight)) ** 2
        columns: dict[str, FloatArray] = {
            "time": scatter.points.time[0],
            "position": scatter.position[0],
            "residual": residual,
            "weight": weight,
        }
        return {"columns": columns, "rsquared": float(1 - weight @ residual**2 / total)}

    @property
    def plot_points(self) -> pd.DataFrame:
        """Each failure in order, under its row's label: time, position, residual and weight.

        Residuals are those of the response: log time for "x-on-y", and the ordinate otherwise.
        """
        sample = self._sample
        counts = sample.batch.weighted(sample.batch.failed)[0].astype(np.intp)
        order = np.argsort(sample.batch.time[0], kind="stable")
        index = sample.source.index[sample.informative][order.repeat(counts[order])]
        return pd.DataFrame(self._line["columns"], index)

    @property
    def rsquared(self) -> float:
        """The weighted R-squared of the line. It is near 1 for almost any sorted sample."""
        return self._fit.remember("rsquared", lambda: self._line["rsquared"])

    def _own_marks(self, marks: Marks) -> Marks:
        return marks._replace(position=self._line["columns"]["position"])

    def _more_facts(self) -> list[tuple[str, str]]:
        return [("R-squared", f"{self.rsquared:.4f}")]


class RobustResults(LineResults, kind="RobustResults"):
    """A robust regression: `LineResults`, with statsmodels' own fit of the line."""

    @cached_property
    @quietly
    def rlm_results(self) -> Any:
        """The RLM fit; None if most points lie exactly on the line, where RLM has no scale.

        Its standard errors assume independent points, and are far too small: use `bse`.
        """
        assert isinstance(self._fit.estimator, Robust)
        return self._fit.estimator._rlm(self._fit.problem)

    def _own_marks(self, marks: Marks) -> Marks:
        return super()._own_marks(marks)._replace(down_weighted=self._set_apart)

    @property
    def _set_apart(self) -> BoolArray:
        assert isinstance(self._fit.estimator, Robust)
        weight = self._line["columns"]["weight"] / self._fit.estimator._norm.weights(np.zeros(1))[0]
        # A smooth norm lowers every weight a little, which is not worth a mention.
        return weight < (0.7 if (weight < weight.max()).mean() > 0.5 else 0.9995)

    def _down_weighted(self) -> list[list[str]]:
        low = self.plot_points[self._set_apart]
        rows = [
            [f"row {label}", number(time), f"{position:.4f}", f"{residual:.3f}", f"{weight:.3f}"]
            for label, (time, position, residual, weight) in low.nsmallest(
                _LISTED, "weight"
            ).iterrows()
        ]
        return rows + [[f"and {len(low) - _LISTED:,} more", "", "", "", ""]] * (len(low) > _LISTED)

    def _more_tables(self) -> list[Table]:
        rows = self._fit.remember("down-weighted", self._down_weighted)
        header = ["down-weighted failures", "time", "position", "residual", "weight"]
        return [Table([header, *(rows or [["none", "", "", "", ""]])], "lrrrr")]

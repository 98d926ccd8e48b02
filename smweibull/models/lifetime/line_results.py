"""Results of a line through the Weibull plot."""

from __future__ import annotations

from functools import cached_property

import pandas as pd
from statsmodels.robust.robust_linear_model import RLMResultsWrapper

from smweibull.estimators.robust import Robust, rlm_fit
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.numerics.arrays import quietly


class LineResults(LifetimeResults, kind="LineResults"):
    """A rank regression: `LifetimeResults`, with the points and how well the line fits them."""

    @property
    def plot_points(self) -> pd.DataFrame:
        """Each failure in order, under its row's label: time, position, residual and weight.

        Residuals are those of the response: log time for "x-on-y", and the ordinate otherwise.
        """
        assert self._analysis.line is not None
        return self._analysis.line.points.copy()

    @property
    def rsquared(self) -> float:
        """The weighted R-squared of the line. It is near 1 for almost any sorted sample."""
        assert self._analysis.diagnostics.rsquared is not None
        return self._analysis.diagnostics.rsquared


class RobustResults(LineResults, kind="RobustResults"):
    """A robust regression: `LineResults`, with statsmodels' own fit of the line."""

    @cached_property
    @quietly
    def rlm_results(self) -> RLMResultsWrapper | None:
        """The RLM fit; None if most points lie exactly on the line, where RLM has no scale.

        Its standard errors assume independent points, and are far too small: use `bse`.
        """
        assert isinstance(self._fit.estimator, Robust)
        return rlm_fit(self._fit.estimator, self._fit.likelihood)

"""Robust regression on the Weibull plot, as a model."""

from __future__ import annotations

from typing import Literal, NoReturn, Self, cast

from numpy.typing import ArrayLike
from statsmodels.robust.norms import RobustNorm

from smweibull.data.containers import Raw
from smweibull.errors import DataError
from smweibull.estimators.line import Regress
from smweibull.estimators.points import Positions
from smweibull.estimators.robust import Robust
from smweibull.models.lifetime.line_results import RobustResults
from smweibull.models.lifetime.model import LifetimeModel
from smweibull.saving import Record


class WeibullRLM(LifetimeModel, kind="WeibullRLM"):
    """A Weibull fit that resists wild times: an M-estimate of the line on the Weibull plot.

    `M`, `positions` and `regress` are those of ``sw.estimators.Robust``, and the other arguments
    those of `LifetimeModel`. Standard errors and intervals come from simulation or the bootstrap.

    Examples
    --------
    >>> data = sw.datasets.load("capacitors")
    >>> res = sw.WeibullRLM(data.time, status=data.failed, M="tukey").fit()
    >>> res.params.round(3).tolist()
    [960.852, 0.929]

    References
    ----------
    Huber and Ronchetti (2009). See the manual's methods page.
    """

    def __init__(
        self,
        endog: ArrayLike,
        *,
        M: str | RobustNorm = "huber",
        positions: Positions = "mean",
        regress: Regress = "x-on-y",
        status: ArrayLike | None = None,
        removals: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        missing: Literal["raise", "drop"] = "raise",
    ) -> None:
        self._estimator = Robust(M, positions, regress)
        super().__init__(
            endog, status=status, removals=removals, freq_weights=freq_weights, missing=missing
        )

    def fit(self, **options: Raw) -> RobustResults:  # type: ignore[override]
        """Fit the line. The options are those of ``LifetimeModel.fit``, such as ``fixed``."""
        options.setdefault("estimator", self._estimator)
        return cast(RobustResults, super().fit(**options))

    def fit_bayes(self, *arguments: object, **options: object) -> NoReturn:
        """A robust line has no likelihood. Use ``sw.Weibull``."""
        raise DataError("A robust line has no likelihood, so no posterior. Use sw.Weibull.")

    def _record(self) -> Record:
        return super()._record() | {"estimator": self._estimator}

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        model = super()._from_record(record)
        model._estimator = record["estimator"]
        return model

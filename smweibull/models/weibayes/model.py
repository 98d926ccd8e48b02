"""The Weibull with a known shape, which needs no failures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from smweibull.errors import DataError, NoEstimateError
from smweibull.inference.intervals.weibayes import WeibayesFit
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.models.fitting import warn_of_suspect_values
from smweibull.models.lifetime.model import LifetimeModel
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.numerics.arrays import Seed, quietly
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.saving import Record


class Weibayes(LifetimeModel, kind="Weibayes"):
    """Bounds on life from a `shape` that is known from earlier tests, with any number of failures.

    Without any there are bounds, but the estimates are NaN. A lower bound is chi-square on 2r + 2
    degrees of freedom for r failures, or on 2r if every suspension is at a failure. The other
    arguments are those of `LifetimeModel`.

    Examples
    --------
    >>> res = sw.Weibayes([500], status=[0], freq_weights=[10], shape=2).fit()
    >>> round(res.conf_int(0.1, side="lower").loc["scale", 0].item())
    1042

    References
    ----------
    Abernethy, Breneman, Medlin and Reinman (1983); Nelson (1985). See the manual's methods page.
    """

    def __init__(
        self,
        endog: ArrayLike,
        *,
        shape: float,
        status: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        removals: ArrayLike | None = None,
        id: ArrayLike | None = None,
        missing: Literal["raise", "drop"] = "raise",
    ) -> None:
        is_number = isinstance(shape, int | float | np.number) and not isinstance(shape, bool)
        if not (is_number and 0 < shape < np.inf):
            raise DataError(f"shape must be one positive number, but is {shape!r}.")
        self.shape: float = float(shape)
        columns = {"freq_weights": freq_weights, "entry": entry, "removals": removals, "id": id}
        self._read("weibull", missing, endog=endog, status=status, **columns)
        sample = self._specification.sample
        if not sample.rows.has_only("counts", "entry") or sample.clusters is not None:
            raise DataError(
                "Weibayes takes failures and suspensions of one population. For anything more, use "
                "sw.Weibull(...).fit(fixed={'shape': ...}), which needs a failure."
            )

    @quietly
    def fit(self) -> LifetimeResults:  # type: ignore[override]
        """Results whose bounds, on parameters and predictions alike, are by "weibayes"."""
        likelihood = self._specification.likelihood({"shape": self.shape})
        if not likelihood.stack.width:
            raise NoEstimateError("No unit has run for any time, so nothing can be claimed.")
        fit = WeibayesFit.from_fit(LifetimeFit.attempted(likelihood))
        warn_of_suspect_values(fit, self._specification.sample)
        return LifetimeResults(self, LifetimeAnalysis(fit, self._specification))

    def fit_bayes(  # type: ignore[override]
        self,
        prior: Mapping[str, Any] | None = None,
        *,
        n_draws: int | None = None,
        rng: Seed = None,
    ) -> LifetimeResults:
        """As ``LifetimeModel.fit_bayes``, with a prior on the scale or a B-life."""
        return super().fit_bayes(prior, fixed={"shape": self.shape}, n_draws=n_draws, rng=rng)

    def _record(self) -> Record:
        return super()._record() | {"shape": self.shape}

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        model = super()._from_record(record)
        model.shape = record["shape"]
        return model

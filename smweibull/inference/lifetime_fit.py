"""The fit of one life distribution to independent lives, with any covariates, by any estimator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from smweibull.data.stack import Stack
from smweibull.designs.base import Design
from smweibull.errors import DataError
from smweibull.estimators.base import needs_scheme
from smweibull.estimators.mle import MaximumLikelihood, NearbyMaximum
from smweibull.estimators.table import ESTIMATORS, usable_estimators
from smweibull.inference.fit import MOutOfN, Resampler, Resampling
from smweibull.inference.likelihood_fit import IGNORES_CLUSTERS, LikelihoodFit
from smweibull.inference.resampling.cases import Cases
from smweibull.inference.resampling.m_out_of_n import m_out_of_n_for
from smweibull.inference.resampling.parametric import fixed_design, from_model
from smweibull.likelihood import weibull
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.newton import Status
from smweibull.remedies import setting


@dataclass(eq=False)
class LifetimeFit(LikelihoodFit[LifetimeLikelihood]):
    """It adds other estimators than maximum likelihood, and the design of the test.

    Methods that rest on those, such as exact bounds, tests of fit and forecasts, ask for this type.
    """

    def __post_init__(self) -> None:
        if self.data is not None and self.data.stack.sampling is not None and self.is_nonrobust:
            # A weighted likelihood is no measure of precision.
            self.covariance_type = self.covariance_type._replace(cov_type="HC0")

    @classmethod
    def attempted(cls, likelihood: LifetimeLikelihood) -> Self:
        """By maximum likelihood, with no estimate if nothing has failed."""
        if likelihood.stack.ended.any():
            return cls.of(MaximumLikelihood(), likelihood)
        params, status = likelihood.space.held[None].copy(), np.array([Status.NO_ESTIMATE])
        return cls(likelihood.space, MaximumLikelihood(), params, status, likelihood)

    @property
    def by_likelihood(self) -> bool:
        return isinstance(self.estimator, MaximumLikelihood)

    @cached_property
    def design(self) -> Design | None:
        """The design, where it involves neither covariates nor the unit of time."""
        return fixed_design(self.likelihood)

    @property
    def listable(self) -> bool:
        """Whether the failures are few enough to be taken one by one."""
        return self.likelihood.stack.listable

    def information(self) -> FloatArray:
        if self.likelihood.plain_weibull:
            return weibull.information(*self.likelihood.log_times, self.params)
        if self.by_likelihood and self.likelihood.concave is not None:
            return self.likelihood.concave.information(self.params)
        return super().information()

    @property
    def can_be_simulated(self) -> bool:
        return self.is_nonrobust and self.likelihood.stack.unit is None

    def resamplers(self, kind: Resampling | None) -> list[Resampler]:
        stack, clusters = self.likelihood.stack, self.covariance_type.clusters
        if kind is None:
            # Cases make ties, which suit a line through the points, or their spacings, badly.
            from_fit = stack.ranked or self.design is not None or not self.by_likelihood
            kind = "parametric" if from_fit and self.is_nonrobust else "cases"
        cases_hold = not (needs_scheme(self.estimator) and stack.right_censored.any())
        if kind == "cases" and not cases_hold:
            way = setting("kind", "parametric") if clusters is None else setting("estimator", "mle")
            raise DataError(
                f"Resampled cases are not an exact design, which the estimator "
                f"({self.estimator.label}) needs. Use " + way + "."
            )
        if kind == "cases":
            return [Cases(stack, clusters).resampler()]
        if clusters is not None:
            way = setting("kind", "cases") if cases_hold else setting("estimator", "mle")
            raise DataError(IGNORES_CLUSTERS + way + ".")
        if stack.unit is not None:
            raise DataError(
                "Samples cannot be drawn from the model, as the episodes do not show what a "
                "unit's covariates would have been after its failure. To draw whole units, use "
                + setting("kind", "cases")
                + "."
            )
        return [from_model(self.likelihood, self.params, self.design, not self.by_likelihood)]

    @cached_property
    def m_out_of_n(self) -> MOutOfN | None:  # type: ignore[override]
        if self.by_likelihood or not (self.is_nonrobust and self.found.all()):
            return None
        return m_out_of_n_for(self.estimator, self.likelihood, self.params)

    def refit(self, stacks: Sequence[Stack]) -> Self:
        # An exact design can be drawn from and fitted again after the data have been freed.
        likelihood, estimator = LifetimeLikelihood(stacks[0], self.space), self.estimator
        if likelihood.is_multimodal and len(self.params) == 1:
            estimator = NearbyMaximum(tuple(self.params[0].tolist()))
        return self.of(estimator, likelihood)

    @property
    def has_partial_estimate(self) -> bool:
        """Whether some parameters of the one sample have estimates, although others have none."""
        some_missing = self.status[0] == Status.NO_ESTIMATE and not np.isnan(self.params).all()
        return some_missing and self.likelihood.partial_estimate_note is not None

    def failure_message(self) -> str:
        text = super().failure_message()
        if self.has_partial_estimate:
            return text + (self.likelihood.partial_estimate_note or "")
        return text

    def _no_best_fit(self) -> str:
        """With any estimator that avoids the boundary."""
        text, alternative_estimator = super()._no_best_fit(), self.boundary.alternative_estimator
        if (
            alternative_estimator in usable_estimators(self.likelihood)
            and ESTIMATORS[alternative_estimator] != self.estimator
        ):
            return (
                text
                + " Use "
                + setting("estimator", alternative_estimator)
                + ", which has no such fault."
            )
        return text

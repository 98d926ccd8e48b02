"""The fit of any model that supplies a `Likelihood`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

from smweibull.data.sample import DATA_REMOVED
from smweibull.data.scheme import whole_counts
from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.estimators.base import Estimator, estimate, no_estimate_reason, not_converged_message
from smweibull.families.base import Boundary
from smweibull.inference.fit import NONROBUST, CovarianceType, Fit, Resampler, Resampling
from smweibull.inference.resampling.cases import WHOLE_UNITS, Cases
from smweibull.inference.resampling.conditional import expand_counts
from smweibull.likelihood.boundaries import nearest_boundary
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.profile_grid import ProfileGrid, profile_grid
from smweibull.likelihood.protocol import Likelihood, UnitTerms
from smweibull.likelihood.starts import initial_fit
from smweibull.likelihood.surface import Surface, surface_around
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows
from smweibull.numerics.newton import Expansion, Status
from smweibull.remedies import setting
from smweibull.saving import saved_as

L = TypeVar("L", bound=Likelihood)

IGNORES_CLUSTERS = (
    "Samples drawn from the model have independent units, so they would ignore the clusters and "
    "claim too much. To draw whole clusters, use "
)


@saved_as("LikelihoodFit")
@dataclass(eq=False)
class LikelihoodFit(Fit, Generic[L]):
    """The maximum of a likelihood in each sample of its stack."""

    space: Parametrization
    estimator: Estimator
    params: FloatArray
    status: IntArray
    data: L | None  # None in a `DataFree` fit
    iterations: int = 0
    covariance_type: CovarianceType = NONROBUST
    intervals: str | None = None

    def __post_init__(self) -> None:
        if self.data is None or self.is_nonrobust:
            return
        self._check_enough_units("A sandwich covariance")
        if self.data.stack.group is not None and self.covariance_type.clusters is None:
            # The groups are the clusters, for t and for the caution that they are few.
            self.covariance_type = self.covariance_type._replace(groups=int(self._n_independent))

    @property
    def _n_independent(self) -> float:
        stack = self.likelihood.stack
        if stack.group is None:
            return float(stack.counts[0, stack.first_episodes].sum())
        return float(stack.independent_units.max() + 1)

    def _check_enough_units(self, method: str) -> None:
        """With no more independent units than parameters, their spread shows no error."""
        if self._n_independent <= len(self.space.free):
            raise DataError(
                f"{method} needs more independent units or groups than parameters, but there are "
                f"{self._n_independent:g} for {len(self.space.free)}. Use the model's own "
                "covariance, with " + setting("method", "profile") + "."
            )

    @classmethod
    def of(
        cls, estimator: Estimator, likelihood: L, covariance_type: CovarianceType = NONROBUST
    ) -> Self:
        params, status, iterations = estimate(estimator, likelihood)
        space = likelihood.space
        return cls(space, estimator, params, status, likelihood, iterations, covariance_type)

    @property
    def likelihood(self) -> L:
        if self.data is None:
            raise DataError(DATA_REMOVED)
        return self.data

    @property
    def by_likelihood(self) -> bool:
        return True

    @property
    def stacks(self) -> tuple[Stack, ...]:
        return (self.likelihood.stack,)

    def expand(self, params: FloatArray, stacks: Sequence[Stack] | None = None) -> Expansion:
        likelihood = self.likelihood if stacks is None else self.likelihood.with_stack(stacks[0])
        return likelihood.objective(params)

    def value(self, params: FloatArray) -> FloatArray:
        return self.likelihood.objective.value(params)

    def unit_terms(self, params: FloatArray, rows: Rows = ALL) -> UnitTerms:
        return self.likelihood.unit_terms(params, rows, self.covariance_type.clusters)

    def surface(self) -> Surface:
        return surface_around(self.likelihood, initial_fit(self.likelihood), self.params[None])

    def profile_grid(self, cov: FloatArray) -> ProfileGrid:
        return profile_grid(self.likelihood, self.params, cov)

    @property
    def has_whole_counts(self) -> bool:
        return whole_counts(self.likelihood.stack)

    @property
    def resamplable(self) -> bool:
        return self.has_whole_counts or self.covariance_type.cov_type == "cluster"

    @property
    def can_be_simulated(self) -> bool:
        has_sampler = self.likelihood.sampler(self.params[:1]) is not None
        return has_sampler and self.is_nonrobust and self.has_whole_counts

    def resamplers(self, kind: Resampling | None) -> list[Resampler]:
        """By default from the model if it has a sampler, and else whole independent units."""
        stack, clusters = self.likelihood.stack, self.covariance_type.clusters
        if kind == "cases" or (kind is None and not self.can_be_simulated):
            self._check_enough_units("Resampling cases")
            return [Cases(stack, clusters).resampler()]
        if clusters is not None:
            raise DataError(IGNORES_CLUSTERS + setting("kind", "cases") + ".")
        if not self.has_whole_counts:
            raise DataError(WHOLE_UNITS)
        if stack.weight is not None:  # each of the units that a row counts needs a life of its own
            stack = expand_counts(stack)[0]
        sampler = self.likelihood.with_stack(stack).sampler(self.params)
        if sampler is None:
            raise DataError(
                "Samples cannot be drawn from the fit, as this model does not say how its data "
                "arise. To resample whole independent units, use " + setting("kind", "cases") + "."
            )
        return [Resampler("parametric", stack.width, sampler)]

    def refit(self, stacks: Sequence[Stack]) -> Self:
        return self.of(self.estimator, self.likelihood.with_stack(stacks[0]))

    def samples(self, rows: Rows) -> Self:
        likelihood, params = self.likelihood.samples(rows), self.params[rows]
        if len(params) == 1 < len(self.params):  # as a user would have given it
            likelihood = likelihood.with_stack(likelihood.stack.without_padding())
        return type(self)(self.space, self.estimator, params, self.status[rows], likelihood)

    def without_rows(self) -> Self:
        covariance_type = self.covariance_type._replace(clusters=None)
        return replace(self, data=None, covariance_type=covariance_type)

    @property
    def boundary(self) -> Boundary:
        """The boundary of the parameter space towards which the one sample's fit lies."""
        return nearest_boundary(self.likelihood, self.params)

    @property
    def has_valid_loglike(self) -> bool:
        if self.status[0] == Status.BOUNDARY:
            return not self.boundary.unbounded
        return bool(self.found[0])

    def failure_message(self) -> str:
        if self.status[0] == Status.NO_ESTIMATE:
            return no_estimate_reason(self.estimator, self.likelihood).reason
        if self.status[0] == Status.MAXITER_REACHED:
            return not_converged_message(self.estimator)
        return self._no_best_fit() + (
            " The values shown are a point on the way to that limit, and have no standard errors."
        )

    def note(self) -> str:
        """`failure_message`, for a row of a table that shows no values."""
        return self._no_best_fit() if self.status[0] == Status.BOUNDARY else self.failure_message()

    def _no_best_fit(self) -> str:
        """Of a fit at a boundary, the limit that it tends to."""
        text = (
            f"The {self.space.distribution.name} family has no best fit to these data: the fit "
            f"improves without end as {self.boundary.description}"
        )
        if self.boundary.unbounded and self.by_likelihood and self.likelihood.objective.has_density:
            text += ", where the likelihood is infinite"
        return text + "."

"""The fit of one distribution, with any covariates, by any estimator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from smweibull.data.sample import DATA_REMOVED
from smweibull.data.scheme import whole_counts
from smweibull.data.stack import Stack
from smweibull.designs.base import Design
from smweibull.errors import DataError
from smweibull.estimators.base import (
    Estimator,
    estimate,
    needs_scheme,
    no_estimate_reason,
    unfinished,
)
from smweibull.estimators.mle import MaximumLikelihood, NearbyMaximum
from smweibull.estimators.table import ESTIMATORS, usable_estimators
from smweibull.families.base import Boundary
from smweibull.families.competing import Competing
from smweibull.families.mixture import Mixed
from smweibull.inference.fit import (
    NONROBUST,
    CachedStatistics,
    CovarianceType,
    Fit,
    MOutOfN,
    Posterior,
    Resampler,
    Resampling,
    UnitTerms,
)
from smweibull.inference.resampling.m_out_of_n import m_out_of_n_for
from smweibull.inference.resampling.plans import Cases, fixed_design, from_model
from smweibull.likelihood import weibull
from smweibull.likelihood.boundaries import nearest_boundary
from smweibull.likelihood.objective import Objective
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Problem
from smweibull.likelihood.profile_grid import ProfileGrid, profile_grid, surface_around
from smweibull.likelihood.rows import log_likelihood, ranked_constants
from smweibull.likelihood.starts import initial_fit
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows, take
from smweibull.numerics.newton import Expansion, Status
from smweibull.remedies import in_python, setting

_OTHER_MODES = " Until then the system has no estimate." + in_python(
    " Each other mode has its own results, in modes."
)


@dataclass(eq=False)
class SingleFit(Fit):
    """One estimator's answer for each sample of a stack. Either `data` or `kept` is None."""

    space: Parametrization
    estimator: Estimator
    params: FloatArray
    status: IntArray
    data: Problem | None
    iterations: int = 0
    covariance_type: CovarianceType = NONROBUST
    kept: CachedStatistics | None = None
    intervals: str | None = None
    posterior: Posterior | None = None

    def __post_init__(self) -> None:
        if self.data is not None and self.data.stack.sampling is not None and self.is_nonrobust:
            # A weighted likelihood is no measure of precision.
            self.covariance_type = self.covariance_type._replace(cov_type="HC0")

    @classmethod
    def of(
        cls, estimator: Estimator, problem: Problem, covariance_type: CovarianceType = NONROBUST
    ) -> Self:
        params, status, iterations = estimate(estimator, problem)
        return cls(problem.space, estimator, params, status, problem, iterations, covariance_type)

    @classmethod
    def attempted(cls, problem: Problem) -> Self:
        """By maximum likelihood, with no estimate if nothing has failed."""
        if problem.stack.ended.any():
            return cls.of(MaximumLikelihood(), problem)
        params, status = problem.space.held[None].copy(), np.array([Status.NONE])
        return cls(problem.space, MaximumLikelihood(), params, status, problem)

    @property
    def problem(self) -> Problem:
        if self.data is None:
            raise DataError(DATA_REMOVED)
        return self.data

    @property
    def by_likelihood(self) -> bool:
        return isinstance(self.estimator, MaximumLikelihood)

    @property
    def stacks(self) -> tuple[Stack, ...]:
        return (self.problem.stack,)

    @property
    def resamplable(self) -> bool:
        whole = whole_counts(self.problem.stack) if self.kept is None else self.kept.whole_counts
        return whole or self.covariance_type.cov_type == "cluster"

    @cached_property
    def design(self) -> Design | None:
        """The design, where it involves neither covariates nor the unit of time."""
        return fixed_design(self.problem) if self.kept is None else self.kept.design

    def expand(self, params: FloatArray, stacks: Sequence[Stack] | None = None) -> Expansion:
        problem = self.problem if stacks is None else Problem(stacks[0], self.space)
        return problem.objective(params)

    def value(self, params: FloatArray) -> FloatArray:
        return self.problem.objective.value(params)

    def information(self) -> FloatArray:
        if self.problem.plain_weibull:
            return weibull.information(*self.problem.log_times, self.params)
        if self.by_likelihood and self.problem.concave is not None:
            return self.problem.concave.information(self.params)
        return super().information()

    @cached_property
    def _by_unit(self) -> tuple[Stack, IntArray, Objective, FloatArray]:
        # Removals become units of their own, so that they give what the repeated rows would.
        stack, origin = self.problem.stack.by_unit()
        each = replace(stack, weight=None if stack.weight is None else np.sign(stack.weight))
        return stack, origin, log_likelihood(each, self.space), ranked_constants(each)

    def unit_terms(self, params: FloatArray, rows: Rows = ALL) -> UnitTerms:
        stack, origin, likelihood, constants = self._by_unit
        values, scores = likelihood.by_row(params, stack.width, rows)
        values, counts = values + take(constants, rows), take(stack.counts, rows)
        if stack.unit is not None:
            first = stack.first_episodes
            values, scores = (np.add.reduceat(part, first, axis=1) for part in (values, scores))
            counts, origin = counts[:, first], origin[first]
        clusters = self.covariance_type.clusters
        return UnitTerms(
            values,
            scores,
            np.broadcast_to(counts, values.shape),
            None if clusters is None else clusters[origin],
        )

    def surface(self) -> Surface:
        problem = self.problem
        return surface_around(problem, initial_fit(problem), self.params[None])

    def profile_grid(self, cov: FloatArray) -> ProfileGrid:
        return profile_grid(self.problem, self.params, cov)

    def resamplers(self, kind: Resampling | None) -> list[Resampler]:
        if self.posterior is not None:
            raise DataError("A posterior is not refitted to resamples. Ask this of model.fit().")
        stack, clusters = self.problem.stack, self.covariance_type.clusters
        if kind is None:
            # Cases make ties, which suit a line through the points, or their spacings, badly.
            drawn = stack.ranked or self.design is not None or not self.by_likelihood
            kind = "parametric" if drawn and self.is_nonrobust else "cases"
        by_cases_holds = not (needs_scheme(self.estimator) and stack.right_censored.any())
        if kind == "cases" and not by_cases_holds:
            way = setting("kind", "parametric") if clusters is None else setting("estimator", "mle")
            raise DataError(
                f"Resampled cases are not an exact design, which the estimator "
                f"({self.estimator.label}) needs. Use " + way + "."
            )
        if kind == "cases":
            return [Cases(stack, clusters).resampler()]
        if clusters is not None:
            way = setting("kind", "cases") if by_cases_holds else setting("estimator", "mle")
            raise DataError(
                "Samples drawn from the model have independent units, so they would ignore the "
                "clusters and claim too much. To draw whole clusters, use " + way + "."
            )
        if stack.unit is not None:
            raise DataError(
                "Samples cannot be drawn from the model, as the episodes do not show what a "
                "unit's covariates would have been after its failure. To draw whole units, use "
                + setting("kind", "cases")
                + "."
            )
        return [from_model(self.problem, self.params, self.design, not self.by_likelihood)]

    @cached_property
    def m_out_of_n(self) -> MOutOfN | None:  # type: ignore[override]
        usable = self.is_nonrobust and self.posterior is None and self.data is not None
        if self.by_likelihood or not (usable and self.found.all()):
            return None
        return m_out_of_n_for(self.estimator, self.problem, self.params)

    def refit(self, stacks: Sequence[Stack]) -> Self:
        estimator = self.estimator
        if isinstance(self.space.distribution, Mixed) and len(self.params) == 1:
            estimator = NearbyMaximum(tuple(self.params[0].tolist()))
        return self.of(estimator, Problem(stacks[0], self.space))

    def samples(self, rows: Rows) -> Self:
        problem = self.problem.samples(rows)
        if len(self.params) > 1 == len(self.params[rows]):  # as a user would have given it
            problem = Problem(problem.stack.without_padding(), self.space)
        return type(self)(self.space, self.estimator, self.params[rows], self.status[rows], problem)

    def without_data(self, keep: Callable[[Fit], CachedStatistics]) -> Self:
        if self.kept is not None:
            return self
        kept = keep(self)._replace(
            design=self.design, whole_counts=whole_counts(self.problem.stack)
        )
        covariance_type = self.covariance_type._replace(clusters=None)
        return replace(self, data=None, covariance_type=covariance_type, kept=kept)

    @property
    def boundary(self) -> Boundary:
        """The edge of its distribution towards which the one sample's fit lies."""
        return nearest_boundary(self.problem, self.params)

    @property
    def has_score(self) -> bool:
        """Whether `loglike` is that of an optimum, or of a limit at which it stays finite."""
        return bool(
            self.found[0] or (self.status[0] == Status.BOUNDARY and not self.boundary.unbounded)
        )

    def failure_message(self) -> str:
        if self.kept is not None:
            return self.kept.failure_message
        if self.status[0] == Status.NONE:
            reason = no_estimate_reason(self.estimator, self.problem).reason
            return reason + (
                _OTHER_MODES
                if (
                    isinstance(self.space.distribution, Competing)
                    and not np.isnan(self.params).all()
                )
                else ""
            )
        if self.status[0] == Status.RAN_OUT:
            return unfinished(self.estimator)
        shown = (
            " The values shown are a point on the way to that limit, and have no standard errors."
        )
        return self._no_best_fit() + shown

    def note(self) -> str:
        """`failure_message`, for a row of a table that shows no values."""
        return self._no_best_fit() if self.status[0] == Status.BOUNDARY else self.failure_message()

    def _no_best_fit(self) -> str:
        """Of a fit at an edge, the limit that it tends to, and any estimator that avoids it."""
        boundary, problem = self.boundary, self.problem
        infinite = boundary.unbounded and self.by_likelihood and problem.objective.has_density
        text = (
            f"The {self.space.distribution.name} family has no best fit to these data: the fit "
            f"improves without end as {boundary.description}"
            f"{', where the likelihood is infinite' * bool(infinite)}."
        )
        way_out = boundary.way_out
        if way_out in usable_estimators(problem) and ESTIMATORS[way_out] != self.estimator:
            return text + " Use " + setting("estimator", way_out) + ", which has no such fault."
        return text

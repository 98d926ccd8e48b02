"""The fit of several independent samples, apart or with one shape."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.estimators.base import Estimator
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.inference.fit import (
    CachedStatistics,
    CovarianceType,
    Fit,
    Resampler,
    Resampling,
    UnitTerms,
)
from smweibull.inference.single import SingleFit
from smweibull.likelihood.joint import JointSpace
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Problem
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.likelihood.search import FLAT
from smweibull.likelihood.starts import initial_fit
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows
from smweibull.numerics.newton import Expansion, Status
from smweibull.remedies import Message, setting


class JointFit(Fit):
    """`members` has each population's share of the fit, under its label."""

    space: JointSpace

    def __init__(
        self,
        members: Mapping[str, SingleFit],
        common_shape: bool,
        kept: CachedStatistics | None = None,
        intervals: str | None = None,
    ) -> None:
        self.intervals = intervals
        self.members, self.common_shape, self.kept = dict(members), common_shape, kept
        self.space = joint_space({label: fit.space for label, fit in members.items()}, common_shape)
        self.params = self.space.join([fit.params for fit in members.values()])
        if not all(fit.is_nonrobust for fit in members.values()):
            self.covariance_type = CovarianceType("HC0")
        each = [fit.posterior for fit in members.values() if fit.posterior is not None]
        if each:
            self.posterior = each[0]._replace(params=self.space.join([one.params for one in each]))
        self.status = np.max([fit.status for fit in members.values()], axis=0)

    @classmethod
    def of(
        cls, estimators: Sequence[Estimator], problems: Mapping[str, Problem], common_shape: bool
    ) -> Self:
        if common_shape:
            if not all(isinstance(each, MaximumLikelihood) for each in estimators):
                mle = setting("estimator", "mle")
                raise DataError(
                    "common_shape=True needs " + mle + ", which alone can join the sides."
                )
            return cls(_with_one_shape(problems), True)
        each = zip(estimators, problems.items(), strict=True)
        return cls({label: SingleFit.of(e, problem) for e, (label, problem) in each}, False)

    @cached_property
    def _placed(self) -> list[tuple[SingleFit, IntArray]]:
        return list(zip(self.members.values(), self.space.places, strict=True))

    @property
    def parts(self) -> list[tuple[Fit, IntArray]]:
        return [] if self.common_shape else list(self._placed)

    @property
    def by_likelihood(self) -> bool:
        return all(fit.by_likelihood for fit in self.members.values())

    @property
    def stacks(self) -> tuple[Stack, ...]:
        return tuple(fit.problem.stack for fit in self.members.values())

    @property
    def resamplable(self) -> bool:
        return all(fit.resamplable for fit in self.members.values())

    def _problems(self, stacks: Sequence[Stack] | None) -> dict[str, Problem]:
        if stacks is None:
            return {label: fit.problem for label, fit in self.members.items()}
        pairs = zip(self.members.items(), stacks, strict=True)
        return {label: Problem(stack, fit.space) for (label, fit), stack in pairs}

    def expand(self, params: FloatArray, stacks: Sequence[Stack] | None = None) -> Expansion:
        likelihoods = [problem.objective for problem in self._problems(stacks).values()]
        return self.space.objective(likelihoods)(params, np.arange(len(params)))

    def value(self, params: FloatArray) -> FloatArray:
        return np.sum([fit.value(params[:, at]) for fit, at in self._placed], axis=0)

    def unit_terms(self, params: FloatArray, rows: Rows = ALL) -> UnitTerms:
        each = [fit.unit_terms(params[:, at], rows) for fit, at in self._placed]
        unit = np.eye(self.space.size)
        scores = [part.score @ unit[at] for part, at in zip(each, self.space.places, strict=True)]
        return UnitTerms(
            np.hstack([part.loglike for part in each]),
            np.hstack(scores),
            np.hstack([part.count for part in each]),
            None,
        )

    def surface(self) -> Surface:
        return self.space.surface([fit.surface() for fit in self.members.values()])

    def profile_grid(self, cov: FloatArray) -> ProfileGrid:
        each = [fit.profile_grid(cov[:, at[:, None], at]) for fit, at in self._placed]
        return self.space.profile_grid(each, cov)

    def resamplers(self, kind: Resampling | None) -> list[Resampler]:
        return [each for fit in self.members.values() for each in fit.resamplers(kind)]

    def refit(self, stacks: Sequence[Stack]) -> Self:
        estimators = [fit.estimator for fit in self.members.values()]
        return self.of(estimators, self._problems(stacks), self.common_shape)

    def samples(self, rows: Rows) -> Self:
        members = {label: fit.samples(rows) for label, fit in self.members.items()}
        return type(self)(members, self.common_shape)

    def failure_message(self) -> str:
        each = [
            f"In the {n}: " + fit.failure_message()
            for n, fit in self.members.items()
            if fit.status[0]
        ]
        return Message(*[part for text in each for part in (" ", text)][1:])

    def without_data(self, keep: Callable[[Fit], CachedStatistics]) -> Self:
        if self.kept is not None:
            return self
        members = {label: fit.without_data(keep) for label, fit in self.members.items()}
        return type(self)(members, self.common_shape, keep(self), self.intervals)


def populations(fit: Fit) -> list[SingleFit]:
    """The distributions that a fit consists of; none, if it is of another kind."""
    if isinstance(fit, JointFit):
        return list(fit.members.values())
    return [fit] if isinstance(fit, SingleFit) else []


def placed(fit: Fit) -> list[tuple[SingleFit, IntArray]]:
    """The same, each with its places in the fit's parameters."""
    places = fit.space.places if isinstance(fit, JointFit) else [np.arange(fit.space.size)]
    return list(zip(populations(fit), places, strict=True))


def joint_space(spaces: Mapping[str, Parametrization], common_shape: bool) -> JointSpace:
    if common_shape and {space.distribution.name for space in spaces.values()} != {"weibull"}:
        raise DataError("common_shape=True needs the Weibull on both sides. Leave it out.")
    return JointSpace(spaces, ["shape"] * common_shape)


def _with_one_shape(problems: Mapping[str, Problem]) -> dict[str, SingleFit]:
    """Joint maximum likelihood for Weibulls. It is concave, so one start is enough."""
    space = joint_space({label: problem.space for label, problem in problems.items()}, True)
    initial = [initial_fit(problem) for problem in problems.values()]
    log_shape = np.log(np.min([each.shape for each in initial], axis=0))
    starts = [np.column_stack([each.location, log_shape]) for each in initial]
    surface = space.surface(
        [
            Surface.around(problem, problem.objective, each, start[None])
            for problem, each, start in zip(problems.values(), initial, starts, strict=True)
        ]
    )
    optimum = surface.maximize(surface.coordinates.locate(space.join(starts)))
    found = (optimum.status == Status.FOUND) & (optimum.curvature > FLAT)
    params = np.where(found[:, None], surface.coordinates.params(optimum.point), np.nan)
    status = np.where(found, Status.FOUND, Status.NONE)
    return {
        label: SingleFit(problem.space, MaximumLikelihood(), params[:, place], status, problem)
        for (label, problem), place in zip(problems.items(), space.places, strict=True)
    }

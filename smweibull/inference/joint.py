"""The fit of several independent samples, apart or with one shape."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.estimators.base import Estimator
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.inference.fit import CovarianceType, Fit, Resampler, Resampling
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.likelihood.joint import JointSpace
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.likelihood.protocol import UnitTerms
from smweibull.likelihood.search import MIN_CURVATURE
from smweibull.likelihood.starts import initial_fit
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows
from smweibull.numerics.newton import Expansion, Status
from smweibull.remedies import Message, setting


class JointFit(Fit):
    """A fit of several populations. `members` has the fit of each, under its label."""

    space: JointSpace

    def __init__(
        self, members: Mapping[str, LifetimeFit], common_shape: bool, intervals: str | None = None
    ) -> None:
        self.members, self.common_shape, self.intervals = dict(members), common_shape, intervals
        self.space = joint_space({label: fit.space for label, fit in members.items()}, common_shape)
        self.params = self.space.join([fit.params for fit in members.values()])
        if not all(fit.is_nonrobust for fit in members.values()):
            self.covariance_type = CovarianceType("HC0")
        self.status = np.max([fit.status for fit in members.values()], axis=0)

    @classmethod
    def of(
        cls,
        estimators: Sequence[Estimator],
        likelihoods: Mapping[str, LifetimeLikelihood],
        common_shape: bool,
    ) -> Self:
        if common_shape:
            if not all(isinstance(estimator, MaximumLikelihood) for estimator in estimators):
                mle = setting("estimator", "mle")
                raise DataError(
                    "common_shape=True needs " + mle + ", which alone can join the sides."
                )
            return cls(_with_one_shape(likelihoods), True)
        fits = map(LifetimeFit.of, estimators, likelihoods.values())
        return cls(dict(zip(likelihoods, fits, strict=True)), False)

    @cached_property
    def _with_places(self) -> list[tuple[LifetimeFit, IntArray]]:
        return list(zip(self.members.values(), self.space.places, strict=True))

    @property
    def parts(self) -> list[tuple[Fit, IntArray]]:
        return [] if self.common_shape else list(self._with_places)

    @property
    def by_likelihood(self) -> bool:
        return all(fit.by_likelihood for fit in self.members.values())

    @property
    def stacks(self) -> tuple[Stack, ...]:
        return tuple(fit.likelihood.stack for fit in self.members.values())

    @property
    def resamplable(self) -> bool:
        return all(fit.resamplable for fit in self.members.values())

    @property
    def can_be_simulated(self) -> bool:
        return all(fit.can_be_simulated for fit in self.members.values())

    def _likelihoods(self, stacks: Sequence[Stack] | None) -> dict[str, LifetimeLikelihood]:
        if stacks is None:
            return {label: fit.likelihood for label, fit in self.members.items()}
        pairs = zip(self.members.items(), stacks, strict=True)
        return {label: LifetimeLikelihood(stack, fit.space) for (label, fit), stack in pairs}

    def expand(self, params: FloatArray, stacks: Sequence[Stack] | None = None) -> Expansion:
        likelihoods = [likelihood.objective for likelihood in self._likelihoods(stacks).values()]
        return self.space.objective(likelihoods)(params, np.arange(len(params)))

    def value(self, params: FloatArray) -> FloatArray:
        return np.sum([fit.value(params[:, at]) for fit, at in self._with_places], axis=0)

    def unit_terms(self, params: FloatArray, rows: Rows = ALL) -> UnitTerms:
        terms = [fit.unit_terms(params[:, at], rows) for fit, at in self._with_places]
        loglikes, scores, counts, _ = zip(*terms, strict=True)
        identity = np.eye(self.space.size)
        wide = [score @ identity[at] for score, at in zip(scores, self.space.places, strict=True)]
        return UnitTerms(np.hstack(loglikes), np.hstack(wide), np.hstack(counts))

    def surface(self) -> Surface:
        return self.space.surface([fit.surface() for fit in self.members.values()])

    def profile_grid(self, cov: FloatArray) -> ProfileGrid:
        grids = [fit.profile_grid(cov[:, at[:, None], at]) for fit, at in self._with_places]
        return self.space.profile_grid(grids, cov)

    def resamplers(self, kind: Resampling | None) -> list[Resampler]:
        return [resampler for fit in self.members.values() for resampler in fit.resamplers(kind)]

    def refit(self, stacks: Sequence[Stack]) -> Self:
        estimators = [fit.estimator for fit in self.members.values()]
        return self.of(estimators, self._likelihoods(stacks), self.common_shape)

    def samples(self, rows: Rows) -> Self:
        members = {label: fit.samples(rows) for label, fit in self.members.items()}
        return type(self)(members, self.common_shape)

    def failure_message(self) -> str:
        parts = []
        for label, fit in self.members.items():
            if fit.status[0]:
                parts += [" ", f"In the {label}: " + fit.failure_message()]
        return Message(*parts[1:])

    @property
    def has_valid_loglike(self) -> bool:
        return all(fit.has_valid_loglike for fit in self.members.values())

    def without_rows(self) -> Self:
        """The members keep what they hold, so they must be free of their data already."""
        return type(self)(self.members, self.common_shape, self.intervals)


def populations(fit: Fit) -> list[LifetimeFit]:
    """The distributions that a fit consists of; none, if it is of another kind."""
    if isinstance(fit, JointFit):
        return list(fit.members.values())
    return [fit] if isinstance(fit, LifetimeFit) else []


def placed_populations(fit: Fit) -> list[tuple[LifetimeFit, IntArray]]:
    """Each of `populations`, with the places of its parameters in the fit's."""
    places = fit.space.places if isinstance(fit, JointFit) else [np.arange(fit.space.size)]
    return list(zip(populations(fit), places, strict=True))


def joint_space(spaces: Mapping[str, Parametrization], common_shape: bool) -> JointSpace:
    if common_shape and {space.distribution.name for space in spaces.values()} != {"weibull"}:
        raise DataError("common_shape=True needs the Weibull on both sides. Leave it out.")
    return JointSpace(spaces, ["shape"] if common_shape else [])


def _with_one_shape(likelihoods: Mapping[str, LifetimeLikelihood]) -> dict[str, LifetimeFit]:
    """Joint maximum likelihood for Weibulls. It is concave, so one start is enough."""
    spaces = {label: likelihood.space for label, likelihood in likelihoods.items()}
    space = joint_space(spaces, common_shape=True)
    initial = [initial_fit(likelihood) for likelihood in likelihoods.values()]
    log_shape = np.log(np.min([fit.shape for fit in initial], axis=0))
    starts = [np.column_stack([fit.location, log_shape]) for fit in initial]
    surfaces = [
        Surface.around(likelihood, likelihood.objective, fit, start[None])
        for likelihood, fit, start in zip(likelihoods.values(), initial, starts, strict=True)
    ]
    surface = space.surface(surfaces)
    optimum = surface.maximize(surface.coordinates.locate(space.join(starts)))
    converged = (optimum.status == Status.FOUND) & (optimum.curvature > MIN_CURVATURE)
    params = np.where(converged[:, None], surface.coordinates.params(optimum.point), np.nan)
    status = np.where(converged, Status.FOUND, Status.NO_ESTIMATE)
    return {
        label: LifetimeFit(spaces[label], MaximumLikelihood(), params[:, place], status, likelihood)
        for (label, likelihood), place in zip(likelihoods.items(), space.places, strict=True)
    }

"""The likelihood of independent lives, to which each row adds a term of its own (see `rows`)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self, cast

import numpy as np

from smweibull.data.scheme import progressive_removals
from smweibull.data.stack import Stack
from smweibull.families.base import Distribution, Etas
from smweibull.families.log_location_scale import Family
from smweibull.families.weibull import WeibullFamily
from smweibull.likelihood import existence, weibull
from smweibull.likelihood.concave import Concave, applies
from smweibull.likelihood.objective import Objective, RowSum
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.protocol import (
    Estimates,
    InitialFit,
    Likelihood,
    NoEstimateReason,
    UnitTerms,
)
from smweibull.likelihood.rows import log_likelihood, ranked_constants
from smweibull.likelihood.search import search
from smweibull.likelihood.starts import initial_fit, starting_values
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows, take
from smweibull.numerics.newton import Status


class LifetimeLikelihood(Likelihood):
    """Lives of any family, with any censoring, truncation and covariates.

    Every estimator takes its data and its parameters in this form, whether or not it uses the
    likelihood itself. How lives are drawn depends on the design of the test and on the estimator,
    so the sampler is chosen by `LifetimeFit`.

    A distribution that needs more, such as its own maximizer, has a subclass that is declared with
    ``of=`` its class. The constructor then builds that subclass, as ``pathlib.Path`` does.
    """

    # Whether there are often several local maxima, which `local_maxima` then lists.
    is_multimodal: ClassVar[bool] = False
    # If the likelihood can level off along every one of its parameters, a clause that says why.
    degenerate_limit: ClassVar[str | None] = None
    # If some parameters keep their estimates where others have none, what to add to the reason.
    partial_estimate_note: ClassVar[str | None] = None

    _subclasses: ClassVar[dict[type[Distribution], type[LifetimeLikelihood]]] = {}

    def __init_subclass__(cls, of: type[Distribution]) -> None:
        cls._subclasses[of] = cls

    def __new__(cls, stack: Stack, space: Parametrization, *_: object) -> LifetimeLikelihood:
        return object.__new__(cls._subclasses.get(type(space.distribution), LifetimeLikelihood))

    def __getnewargs__(self) -> tuple[Stack, Parametrization]:
        return self.stack, self.space

    def with_stack(self, stack: Stack, space: Parametrization | None = None) -> Self:
        return cast(Self, LifetimeLikelihood(stack, self.space if space is None else space))

    @cached_property
    def objective(self) -> RowSum:
        return log_likelihood(self.stack, self.space)

    def unit_terms(
        self, params: FloatArray, samples: Rows = ALL, clusters: IntArray | None = None
    ) -> UnitTerms:
        stack, origin, objective, constants = self._unweighted
        values, scores = objective.by_row(params, stack.width, samples)
        values, counts = values + take(constants, samples), take(stack.counts, samples)
        if stack.unit is not None:
            first = stack.first_episodes
            values, scores = (np.add.reduceat(part, first, axis=1) for part in (values, scores))
            counts, origin = counts[:, first], origin[first]
        counts = np.broadcast_to(counts, values.shape)
        return UnitTerms(values, scores, counts, None if clusters is None else clusters[origin])

    @cached_property
    def _unweighted(self) -> tuple[Stack, IntArray, RowSum, FloatArray]:
        """The rows, where each came from, and their terms and constants for a count of one."""
        # Removals become units of their own, so that they give what the repeated rows would.
        stack, origin = self.stack.by_unit()
        once = replace(stack, weight=None if stack.weight is None else np.sign(stack.weight))
        return stack, origin, self.with_stack(once).objective, ranked_constants(once)

    def no_maximum_reason(self) -> NoEstimateReason | None:
        return existence.no_maximum_reason(self)

    def failed_search_reason(self) -> NoEstimateReason | None:
        """Why the search found no maximum in this one sample, if the model can tell."""
        return None

    def starts(self, initial: InitialFit) -> FloatArray:
        return starting_values(self, initial)

    def usual_starts(self) -> FloatArray:
        """`starts` (S, B, P), for a caller that has no initial fit."""
        return self.starts(initial_fit(self))

    def posterior_starts(self) -> FloatArray:
        """Points (S, P) from which to seek the mode of this one sample's posterior."""
        return self.usual_starts()[:, 0]

    def maximize_near(self, start: FloatArray) -> Estimates:
        """In each sample the local maximum that corresponds to `start`, if there are several."""
        return self.maximize(start, None)

    def maximize(self, start: FloatArray | None, maxiter: int | None) -> Estimates:
        """By the Weibull's own solvers where they apply. `maxiter` asks for the general search."""
        if maxiter is not None:
            return self.search(start=start, maxiter=maxiter)
        if self.plain_weibull:
            shape, ordered = self.space.known_shape, self.stack.ordered
            return Estimates.where_finite(weibull.profile_fit(*self.log_times, shape, ordered))
        if self.concave is not None:
            params = self.concave.maximum()
        elif self.ranked_weibull:
            params = weibull.ranked_fit(np.log(self.stack.time), *self.stack.mates)
        else:
            return self.search(start=start)
        estimates = Estimates.where_finite(params)
        if (unsolved := np.flatnonzero(estimates.status)).size:
            searched = self.samples(unsolved).search(start=start)
            estimates.params[unsolved], estimates.status[unsolved], iterations = searched
            return estimates._replace(iterations=iterations)
        return estimates

    def search(
        self,
        criterion: Callable[[LifetimeLikelihood], Objective] | None = None,
        *,
        start: FloatArray | None = None,
        maxiter: int | None = None,
        prune: bool = True,
    ) -> Estimates:
        """Maximize the likelihood, or another `criterion` of these data, by the general search."""
        objective = self.objective if criterion is None else criterion(self)
        initial = initial_fit(self)
        starts = self.starts(initial)
        # A family that contains the Weibull also starts at the best one, so it never scores lower.
        initial_is_best = criterion is None and self.plain
        if len(starts) > 1 and not initial_is_best and (nested := self._nested_weibull()):
            params, status, _ = nested.search(criterion)
            found = status == Status.FOUND
            starts[0, found, : nested.space.size] = params[found]
        return search(self, objective, initial, starts, start, maxiter, prune)

    def _nested_weibull(self) -> LifetimeLikelihood | None:
        """The Weibull of the same data, if that is a special case of this family."""
        space = self.space
        generalizes = isinstance(space.distribution, Family) and space.boundary_blocks
        held_negative = any(space.held[sign] < 0 for sign in space.signed.values())
        if not generalizes or held_negative or space.shape is None:
            return None
        size = space.shape.place.stop
        basis = space.basis[:size, :size]
        names, centres = space.covariate_names, space.centres
        nested = Parametrization(WeibullFamily(), names, space.fixed, basis, centres)
        return LifetimeLikelihood(self.stack, nested)

    def failures_by_part(self, params: FloatArray) -> list[FloatArray]:
        """For each part that has parameters of its own, the failures in each row that inform it."""
        return [(self.stack.ended * self.stack.counts)[0]]

    def with_drawn_causes(
        self, etas: Etas, rng: np.random.Generator, like: Stack | None = None
    ) -> Stack:
        """The stack with a cause drawn for each failure, if the distribution has `causes`.

        Each is known exactly, or else is masked as the causes are in the sample `like`.
        """
        return self.stack

    def with_expected_causes(self, params: FloatArray) -> list[Stack]:
        """The stack once for each cause, with its rows weighted by the chance of that cause."""
        return [self.stack]

    @cached_property
    def concave(self) -> Concave | None:
        return Concave(self.stack, self.space) if applies(self.stack, self.space) else None

    @cached_property
    def log_times(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Log times with their counts of failures and of units, as Weibull solvers take them."""
        stack = self.stack
        return np.log(stack.time), stack.weighted(stack.failed), stack.weighted(stack.units)

    @cached_property
    def removals(self) -> FloatArray | None:
        """The progressive scheme, if the samples come from an exact design."""
        return progressive_removals(self.stack)

    @property
    def plain(self) -> bool:
        """Right-censored samples without covariates, whose scale is to be estimated."""
        return self.stack.plain and self.space.free_location

    @cached_property
    def plain_weibull(self) -> bool:
        return self.plain and isinstance(self.distribution, WeibullFamily)

    @property
    def ranked_weibull(self) -> bool:
        """Ranked sets without covariates or weights, for a Weibull with nothing held."""
        both_free = len(self.space.free) == 2
        is_weibull = isinstance(self.distribution, WeibullFamily)
        return self.stack.measured_ranks and both_free and is_weibull

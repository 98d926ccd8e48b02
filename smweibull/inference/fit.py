"""Estimates together with all that produced them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from smweibull.data.sample import DATA_REMOVED
from smweibull.errors import DataError
from smweibull.estimators.base import Estimator, estimate
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.families.base import Edge
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Problem
from smweibull.likelihood.search import at_lower_edge
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, Rows
from smweibull.numerics.newton import Status
from smweibull.saving import Saved, State


class Remembering:
    """Holds what has been computed from a fit."""

    cache: dict[Any, Any]

    def remember(self, key: Any, compute: Callable[[], Any]) -> Any:
        """Compute once. What has a string for its key is plain, and is saved with the fit."""
        if key not in self.cache:
            self.cache[key] = compute()
        return self.cache[key]

    def _lasting(self) -> dict[Any, Any]:
        return {key: value for key, value in self.cache.items() if isinstance(key, str)}


@dataclass(eq=False)
class Fit(Remembering, Saved, kind="fit"):
    """One estimator's answer for each sample of a batch."""

    space: Parametrization
    estimator: Estimator
    params: FloatArray
    status: IntArray
    data: Problem | None
    iterations: int = 0
    cov_type: str = "nonrobust"
    clusters: IntArray | None = None  # a code from 0 for each row of the batch
    cluster_correction: bool = True
    cache: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, estimator: Estimator, problem: Problem) -> Fit:
        params, status, iterations = estimate(estimator, problem)
        return cls(problem.space, estimator, params, status, problem, iterations)

    @property
    def problem(self) -> Problem:
        if self.data is None:
            raise DataError(DATA_REMOVED)
        return self.data

    @property
    def found(self) -> BoolArray:
        return self.status == Status.FOUND.value

    @property
    def by_likelihood(self) -> bool:
        return isinstance(self.estimator, MaximumLikelihood)

    @property
    def loglike(self) -> FloatArray:
        return self.remember("loglike", lambda: self.problem.likelihood.value(self.params))

    def _state(self) -> State:
        state = super()._state()
        state["data"] = None if self.data is None else self.data.batch
        state["cache"] = self._lasting()
        return state

    @classmethod
    def _from_state(cls, state: State) -> Self:
        data = None if state["data"] is None else Problem(state["data"], state["space"])
        return cls(**state | {"data": data})

    def edge(self, sample: int = 0) -> Edge:
        """The edge of its family towards which one sample's fit lies."""
        problem = self.problem.samples(np.array([sample]))
        assert problem.family.edges is not None
        return problem.family.edges[not at_lower_edge(problem, self.params[[sample]])[0]]

    def trouble(self, sample: int = 0) -> str:
        """Why one sample's answer is not an optimum."""
        return self.remember(f"trouble {sample}", lambda: self._trouble(sample))

    def _trouble(self, sample: int) -> str:
        problem = self.problem.samples(np.array([sample]))
        if self.status[sample] == Status.NONE:
            return self.estimator._obstacle(problem).reason
        if self.status[sample] == Status.RAN_OUT:
            return self.estimator._unfinished
        return (
            f"{self.no_best_fit(sample)} The values shown are a point on the way to that limit, "
            "and have no standard errors."
        )

    def no_best_fit(self, sample: int = 0) -> str:
        """Of a fit at an edge, the limit that it tends to."""
        return (
            f"The {self.space.family.name} family has no best fit to these data: the fit improves "
            f"without end as {self.edge(sample).description}."
        )

    def samples(self, rows: Rows) -> Fit:
        problem = self.problem.samples(rows)
        return Fit(self.space, self.estimator, self.params[rows], self.status[rows], problem)

    def embed(self, free_cov: FloatArray) -> FloatArray:
        """A covariance of the free parameters as one of all; NaN where there is no optimum."""
        free, size = self.space.free, self.space.size
        cov = free_cov
        if len(free) < size:
            cov = np.zeros((len(free_cov), size, size))
            cov[:, free[:, None], free] = free_cov
        if self.status.any():
            cov[~self.found] = np.nan
        return cov

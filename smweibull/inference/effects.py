"""Ratios, means of predictions over rows, and the differences of those, as targets."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from smweibull.data.sample import SIZE
from smweibull.families.aged import remaining_life
from smweibull.families.base import Etas
from smweibull.families.links import IDENTITY, LOG, Link
from smweibull.inference.predictions import definition, prediction
from smweibull.inference.targets import Function, Quantity, Target, parameter
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray, Values, blocks

_STEP = 1e-3  # for the derivatives of a function that is itself a difference


def time_ratio(space: Parametrization, name: str) -> Target:
    return replace(parameter(space, name), link=LOG, name="")


def hazard_ratio(space: Parametrization, name: str) -> Target:
    """The Weibull's hazard ratio for a coefficient: exp(-shape * coefficient)."""
    assert space.shape is not None
    coefficient = time_ratio(space, name)
    loadings = np.hstack([coefficient.loadings, space.basis[None, space.shape.place]])
    return replace(
        coefficient,
        kind="ratio",
        function=lambda forms, at: -forms[0] * np.exp(forms[1]),
        loadings=loadings,
        shift=np.zeros((1, 2)),
    )


class Rowset(NamedTuple):
    """Rows to predict for, each with its weight in a sum."""

    covariates: Mapping[str, FloatArray]
    offset: FloatArray | None
    weights: FloatArray

    def part(self, rows: slice) -> Rowset:
        covariates = {key: matrix[rows] for key, matrix in self.covariates.items()}
        offset = None if self.offset is None else self.offset[rows]
        return Rowset(covariates, offset, self.weights[rows])


class Predictor(NamedTuple):
    """One kind of prediction, at one time, probability or order."""

    space: Parametrization
    which: str
    at: float = 0.0
    age: FloatArray | None = None  # of each row

    @property
    def link(self) -> Link:
        return self._definition[0]

    @property
    def _definition(self) -> tuple[Link, Function]:
        distribution = self.space.distribution
        life = distribution if self.age is None else remaining_life(distribution)
        return definition(life, self.which)

    def of_rows(self, rows: Rowset) -> Callable[[FloatArray], FloatArray]:
        """From parameters (R, P) to each row's prediction (R, n), on the link scale."""
        function, matrices = self._definition[1], self.space.matrices(rows.covariates)
        ages = [] if self.age is None else [self.age]

        def predicted(params: FloatArray) -> FloatArray:
            etas = self.space.etas(params, matrices, rows.offset)
            values = function(etas + ages, np.full((1, 1), self.at))
            return np.broadcast_to(values, (len(params), len(rows.weights)))

        return predicted

    def _target(
        self, kind: Quantity, link: Link, rows: Rowset, value: Callable[[FloatArray], FloatArray]
    ) -> Target:
        """A target that is any function `value` of the whole parameter vector (R, P)."""
        space, size = self.space, self.space.size
        means = {key: matrix.mean(axis=0, keepdims=True) for key, matrix in rows.covariates.items()}
        centre = space.matrices(means)

        def function(forms: Etas, at: FloatArray) -> FloatArray:
            params = np.stack(np.broadcast_arrays(*forms), axis=-1)
            flat = params.reshape(-1, size)
            parts = [value(flat[block]) for block in blocks(len(flat), len(rows.weights))]
            return np.concatenate([np.empty(0), *parts]).reshape(params.shape[:-1])

        def units(forms: Etas, at: FloatArray) -> list[Values]:
            etas = space.etas(np.hstack(list(forms)), centre, None)
            pairs = zip(space.blocks, space.distribution.units(etas), strict=True)
            return [unit for block, unit in pairs for _ in range(size)[block.place]]

        at = np.array([[self.at] if self.age is None else [self.at, self.age.min()]])
        return Target(
            kind, link, function, units, np.eye(size)[None], np.zeros((1, size)), at, of=self.which
        )

    def average(self, rows: Rowset) -> Target:
        """The weighted mean of the predictions, on the scale on which one of them is bounded."""
        link, predicted, weights = self.link, self.of_rows(rows), rows.weights / rows.weights.sum()

        def value(params: FloatArray) -> FloatArray:
            on_link = predicted(params)
            if self.which not in ("sf", "cdf"):
                return link.forward(link.inverse(on_link) @ weights)
            hazards = np.exp(on_link)
            failed, alive = -np.expm1(-hazards) @ weights, np.exp(-hazards) @ weights
            return np.log(-np.where(failed < 0.5, np.log1p(-failed), np.log(alive)))

        return self._target("average", link, rows, value)

    def terms(self, sets: Sequence[Rowset], logs: bool) -> Callable[[FloatArray], FloatArray]:
        """Row by row, the weighted sum over `sets` of the predictions or their logs.

        The weights of each row add to zero, so a reliability is taken from its small complement.
        """
        link, predictors = self.link, [self.of_rows(rows) for rows in sets]

        def natural(values: FloatArray) -> FloatArray:
            if self.which == "sf":
                return -np.exp(values) if logs else np.expm1(-np.exp(values))
            return np.log(link.inverse(values)) if logs else link.inverse(values)

        def total(params: FloatArray) -> FloatArray:
            pairs = zip(predictors, sets, strict=True)
            return np.sum([natural(f(params)) * rows.weights for f, rows in pairs], axis=0)

        return total

    def effect(self, sets: Sequence[Rowset], logs: bool, name: str) -> Target:
        """A marginal effect or a contrast: the sum of `terms` over the rows."""
        terms = self.terms(sets, logs)
        target = self._target("effect", IDENTITY, sets[0], lambda params: terms(params).sum(axis=1))
        first, last = (prediction(self.space, "linear", None, sets[i].covariates) for i in (0, -1))
        moves = (last.loadings - first.loadings).reshape(-1, self.space.size)
        zeros = linalg.orth(moves.T, 1e-8).T
        # An offset or a size that moves has an effect whatever the coefficients are.
        before, after = ([rows.offset, rows.covariates.get(SIZE)] for rows in (sets[0], sets[-1]))
        same = all(map(np.array_equal, before, after))  # type: ignore[arg-type]
        return replace(target, name=name, zeros=zeros if same else None, step=_STEP)

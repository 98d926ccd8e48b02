"""Likelihoods in which a unit's term is a function of sums over its rows.

A unit here is what is independent of the others: one item with its episodes, or a whole batch.
Under cumulative exposure, an item's term depends on the sum of duration / scale over its episodes.
With a shared frailty, a batch's term depends on the sum of its items' cumulative hazards. So a
model gives M terms for each row, and a function g of their M sums S over one unit. With J the
Jacobian of S with respect to the parameters, the chain rule gives, summed over the units,

    log-likelihood = g(S),
    gradient       = J.T @ grad g,
    Hessian        = J.T @ hess g @ J + the sum over m of (grad g)[m] * hess S[m].

The terms and g are written on `Jet`, an array that carries its `first` and `second` derivatives in
dicts, by variable. Time and memory grow in step with the rows. `protocol` explains B, U and P.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.families.base import Jets
from smweibull.likelihood.objective import Objective, add_derivatives
from smweibull.likelihood.protocol import Likelihood, UnitTerms
from smweibull.numerics import jet
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows, blocks
from smweibull.numerics.jet import Jet
from smweibull.numerics.newton import Expansion

_BLOCK = 2**15  # rows of all the samples that are evaluated together


class UnitSumLikelihood(Likelihood):
    """A subclass gives `row_terms` and `unit_term`.

    The independent units are the groups of rows if the model was given ``groups``; otherwise the
    units that ``id`` names; otherwise the rows. Counts, covariates and offsets are allowed for.
    """

    @abstractmethod
    def row_terms(self, rows: Stack, eta: Jets) -> Sequence[Jet | FloatArray]:
        """What each row adds to each of its unit's sums, for a count of one.

        `eta` has the linear predictor of each of the distribution's parameters, in each row.
        """

    @abstractmethod
    def unit_term(self, sums: Jets, eta: Jets) -> Jet:
        """A unit's log-likelihood, from those sums and from `eta` in its last episode.

        A group has no last row, so a parameter that is used here must not vary within one.
        """

    @cached_property
    def objective(self) -> UnitSum:
        return UnitSum(self)

    def unit_terms(
        self, params: FloatArray, samples: Rows = ALL, clusters: IntArray | None = None
    ) -> UnitTerms:
        objective = self.objective
        units = objective.units_at(params, samples, derivatives=True)
        shape = (len(params), len(objective.first_rows))
        score = np.zeros((*shape, self.space.size))
        for m, slope in units.term.first.items():
            score += np.asarray(slope)[..., None] * objective.gradient_of(units.summands[m], shape)
        return UnitTerms(
            np.broadcast_to(units.term.value, shape),
            score,
            np.broadcast_to(units.count, shape),
            None if clusters is None else clusters[objective.first_rows],
        )


class _Summand(NamedTuple):
    """One of the sums: that of `weight` times `term` over each unit's rows."""

    term: Jet  # with derivatives with respect to the linear predictors
    weight: FloatArray


class _Units(NamedTuple):
    """The units' log-likelihoods, with derivatives with respect to the sums."""

    term: Jet
    count: FloatArray  # type: ignore[assignment]
    summands: list[_Summand]


class UnitSum(Objective):
    """The sum of a `UnitSumLikelihood`'s terms over the units."""

    def __init__(self, likelihood: UnitSumLikelihood) -> None:
        stack = likelihood.stack
        self._likelihood, self._space = likelihood, likelihood.space
        self._matrices = self._space.matrices(stack.covariates)
        self._unit_of_row = stack.independent_units
        self._order = np.argsort(self._unit_of_row, kind="stable")
        self._starts = np.flatnonzero(np.diff(self._unit_of_row[self._order], prepend=-1))
        self.first_rows = self._order[self._starts]
        self.has_density = bool(stack.failed.any())
        if stack.sampling is not None:
            raise DataError("This model's likelihood takes no sampling weights. Leave them out.")
        self._varying = [] if stack.group is None else self._varying_within_units(stack)

    def _varying_within_units(self, stack: Stack) -> list[int]:
        """The parameters whose linear predictor differs between the rows of some unit."""
        first = self.first_rows[self._unit_of_row]

        def varies(values: FloatArray | None) -> bool:
            return values is not None and not np.array_equal(values, values[first])

        return [
            j
            for j, block in enumerate(self._space.blocks)
            if varies(stack.covariates.get(block.keyword or ""))
            or (block.parameter.offset and varies(stack.offset))
        ]

    def _sum_by_unit(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values[:, self._order], self._starts, axis=1)

    def _weights(self, rows: Stack) -> tuple[FloatArray, FloatArray, FloatArray]:
        """How often each row counts in its unit, whether it is the last, and each unit's count."""
        if rows.group_weight is None:
            # A frequency weight repeats the whole item, and each episode counts once. A weight of 0
            # marks an episode that the item did not reach.
            within, count = np.sign(rows.counts), rows.counts[:, self.first_rows]
        else:
            # A frequency weight repeats an item within its group, and the group has its own.
            within, count = rows.counts, rows.group_weight[:, self.first_rows]
        numbers = np.where(within > 0, np.arange(rows.width), -1)
        last = np.maximum.reduceat(numbers[:, self._order], self._starts, axis=1)
        is_last = np.arange(rows.width) == last[:, self._unit_of_row]
        return within, is_last.astype(float), np.where(last >= 0, count, 0.0)

    def units_at(self, params: FloatArray, samples: Rows, derivatives: bool) -> _Units:
        space, rows = self._space, self._likelihood.stack.samples(samples)
        within, is_last, count = self._weights(rows)
        eta = space.jets(params, self._matrices, rows.offset, derivatives)
        terms = [
            term if isinstance(term, Jet) else Jet(term)
            for term in self._likelihood.row_terms(rows, eta)
        ]
        # The last row's linear predictors are sums too, in which the other rows have no weight.
        summands = [_Summand(_masked(term, within), within) for term in terms]
        summands += [_Summand(link, is_last) for link in eta]
        sums = []
        for m, (term, weight) in enumerate(summands):
            total = self._sum_by_unit(term.value * weight)
            is_variable = term.first or m - len(terms) in self._varying
            sums.append(Jet.variable(total, m) if is_variable else Jet(total))
        term = self._likelihood.unit_term(sums[: len(terms)], sums[len(terms) :])
        if used := [j for j in self._varying if len(terms) + j in term.first]:
            name = space.blocks[used[0]].parameter.name
            raise DataError(
                f"This model needs one {name} for each group, but its covariates vary within "
                f"groups. Give the {name} only covariates of the whole group."
            )
        return _Units(_masked(term, count), count, summands)

    def gradient_of(self, summand: _Summand, shape: tuple[int, int]) -> FloatArray:
        """The Jacobian of one sum, (B, U, P)."""
        gradient = np.zeros((*shape, self._space.size))
        for j, slope in summand.term.first.items():
            by_row, matrix = (slope * summand.weight)[:, :, None], self._matrices[j]
            by_coefficient = by_row if matrix is None else by_row * matrix
            gradient[:, :, self._space.blocks[j].place] = self._sum_by_unit(by_coefficient)
        return gradient

    def _add_derivatives(self, units: _Units, out: Expansion) -> None:
        shape = (len(out.value), len(self.first_rows))
        for m, slope in units.term.first.items():
            term, weight = units.summands[m]
            slope_by_row = np.broadcast_to(slope * units.count, shape)[:, self._unit_of_row]
            add_derivatives(self._space, self._matrices, term, weight * slope_by_row, out)
        needed = {m for pair in units.term.second for m in pair}
        gradients = {m: self.gradient_of(units.summands[m], shape) for m in needed}
        for (m, k), second_derivative in units.term.second.items():
            part = (gradients[m] * (second_derivative * units.count)[:, :, None]).mT @ gradients[k]
            out.hessian[:] += part if m == k else part + part.mT

    def evaluate(self, params: FloatArray, rows: Rows, derivatives: bool) -> Expansion:
        n, size = len(params), self._space.size if derivatives else 0
        total = Expansion(np.zeros(n), np.zeros((n, size)), np.zeros((n, size, size)))
        samples = np.arange(n) if isinstance(rows, slice) else rows
        for block in blocks(n, self._likelihood.stack.width, _BLOCK):
            units = self.units_at(params[block], samples[block], derivatives)
            total.value[block] = (units.term.value * units.count).sum(axis=1)
            self._add_derivatives(units, Expansion(*(part[block] for part in total)))
        return total


def _masked(term: Jet, weight: FloatArray) -> Jet:
    """Zero where the weight is. Samples share rows, and one that is unused may give 0 * inf."""
    return term if weight.all() else jet.where(weight != 0, term, Jet(0.0))

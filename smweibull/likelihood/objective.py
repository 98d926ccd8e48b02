"""Sums over rows of a family's functions, with their scores and Hessians."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from smweibull.data.stack import Stack
from smweibull.families.base import Distribution, Jets
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics import jet
from smweibull.numerics.arrays import (
    ALL,
    FloatArray,
    IntArray,
    Rows,
    Values,
    blocks,
    outer,
    row_sums,
    take,
    weighted_sums,
)
from smweibull.numerics.jet import Jet
from smweibull.numerics.newton import Expansion

RowFunction = Callable[[Distribution, FloatArray, FloatArray, Jets], Jet]

# Jets keep a dozen temporaries alive, so their blocks are smaller than a plain kernel's.
_BLOCK = 2**14
_NOTHING = np.empty((1, 0))


class Term(NamedTuple):
    """``weight * function(distribution, y, aside, eta)`` on some of a stack's rows."""

    function: RowFunction
    columns: IntArray
    weight: FloatArray
    y: FloatArray
    aside: FloatArray
    matrices: list[FloatArray | None]
    offset: FloatArray | None
    padded: bool  # whether some sample lacks some of these rows


def terms(
    stack: Stack,
    space: Parametrization,
    function: RowFunction,
    weight: FloatArray,
    y: FloatArray,
    aside: FloatArray | None = None,
) -> Iterator[Term]:
    """Gather the rows where `weight` is not zero, in blocks that fit the cache."""
    used = np.flatnonzero(weight.any(axis=0))
    for block in blocks(used.size, 1, _BLOCK):
        columns = used[block]
        covariates = {key: m.take(columns, axis=0) for key, m in stack.covariates.items()}
        yield Term(
            function,
            columns,
            weight.take(columns, axis=1),
            y.take(columns, axis=1),
            _NOTHING if aside is None else aside.take(columns, axis=1),
            space.matrices(covariates),
            None if stack.offset is None else stack.offset.take(columns),
            len(weight) > 1 and not weight.take(columns, axis=1).all(),
        )


class Objective(ABC):
    """A function of the internal parameters, for each sample of a stack."""

    has_density = False  # if so it can be unbounded, as a sum of log probabilities cannot

    @abstractmethod
    def evaluate(self, params: FloatArray, rows: Rows, derivatives: bool) -> Expansion:
        """At ``params[i]`` for sample ``rows[i]``. Only the value is read, unless `derivatives`."""

    def __call__(self, params: FloatArray, rows: Rows = ALL) -> Expansion:
        """Value, gradient and Hessian at ``params[i]`` for sample ``rows[i]``."""
        return self.evaluate(params, rows, derivatives=True)

    def value(self, params: FloatArray, rows: Rows = ALL) -> FloatArray:
        return self.evaluate(params, rows, derivatives=False).value


class RowSum(Objective):
    """A `constant` for each sample, plus the sum of some terms over their rows."""

    def __init__(
        self,
        space: Parametrization,
        parts: list[Term],
        constant: FloatArray,
        has_density: bool = False,
    ) -> None:
        self.space = space
        self.terms = parts
        self.constant = constant
        self.has_density = has_density

    def _evaluate(self, term: Term, params: FloatArray, rows: Rows, derivatives: bool) -> Jet:
        etas = self.space.jets(params, term.matrices, term.offset, derivatives)
        y, aside = take(term.y, rows), take(term.aside, rows)
        return term.function(self.space.distribution, y, aside, etas)

    def _add_term(self, term: Term, result: Jet, weight: FloatArray, out: Expansion) -> None:
        """Add the weighted sums over one term's rows to `out`."""
        before = [part.copy() for part in out] if term.padded else []
        out.value[:] += _contract(result.value, weight)[:, 0, 0]
        add_derivatives(self.space, term.matrices, result, weight, out)
        # A row of weight 0 belongs to another sample, and may be anything here: 0 * inf is 0.
        if term.padded and not all(np.isfinite(part).all() for part in out):
            for part, earlier in zip(out, before, strict=True):
                part[:] = earlier
            masked = jet.where(weight != 0, result, Jet(0.0))
            self._add_term(term._replace(padded=False), masked, weight, out)

    def evaluate(self, params: FloatArray, rows: Rows, derivatives: bool) -> Expansion:
        count, size = len(params), params.shape[1] if derivatives else 0
        value = np.zeros(count) + take(self.constant, rows)
        gradient, hessian = np.zeros((count, size)), np.zeros((count, size, size))
        index = np.arange(count) if isinstance(rows, slice) else rows
        for term in self.terms:
            for block in blocks(count, term.columns.size, _BLOCK):
                result = self._evaluate(term, params[block], index[block], derivatives)
                out = Expansion(value[block], gradient[block], hessian[block])
                self._add_term(term, result, take(term.weight, index[block]), out)
        return Expansion(value, gradient, hessian)

    def by_row(
        self, params: FloatArray, width: int, rows: Rows = ALL
    ) -> tuple[FloatArray, FloatArray]:
        """Each row's share (B, n) of the value, less the constant, and of the gradient."""
        values = np.zeros((len(params), width))
        scores = np.zeros((*values.shape, self.space.size))
        for term in self.terms:
            result, weight = self._evaluate(term, params, rows, True), take(term.weight, rows)
            if term.padded:
                result = jet.where(weight != 0, result, Jet(0.0))
            values[:, term.columns] += result.value * weight
            for j, first in result.first.items():
                share, matrix = (first * weight)[:, :, None], term.matrices[j]
                scores[:, term.columns, self.space.blocks[j].place] += (
                    share if matrix is None else share * matrix
                )
        return values, scores

    def hessian_by_group(self, params: FloatArray, groups: IntArray) -> FloatArray:
        """Each group's share (G, P, P) of one sample's Hessian, by a code from 0 for each row."""
        at = [block.place for block in self.space.blocks]
        shares = np.zeros((groups.max() + 1, self.space.size, self.space.size))
        for term in self.terms:
            ones = np.ones((term.columns.size, 1))
            matrices = [ones if matrix is None else matrix for matrix in term.matrices]
            for (i, j), second in self._evaluate(term, params, ALL, True).second.items():
                part = outer((second * term.weight).T * matrices[i], matrices[j])
                np.add.at(shares[:, at[i], at[j]], groups[term.columns], part)
                if i != j:
                    np.add.at(shares[:, at[j], at[i]], groups[term.columns], part.mT)
        return shares


def add_derivatives(
    space: Parametrization,
    matrices: list[FloatArray | None],
    rows: Jet,
    weight: FloatArray,
    out: Expansion,
) -> None:
    """Add to `out` the derivatives of a weighted sum of `rows`, by the chain rule.

    Those of `rows` are by the link parameters, which the `matrices` make from the coefficients.
    """
    at = [block.place for block in space.blocks]
    for i, slope in rows.first.items():
        out.gradient[:, at[i]] += _contract(slope, weight, None, matrices[i])[:, 0]
    for (i, j), curvature in rows.second.items():
        part = _contract(curvature, weight, matrices[i], matrices[j])
        out.hessian[:, at[i], at[j]] += part
        if i != j:
            out.hessian[:, at[j], at[i]] += part.mT


def _contract(
    part: Values,
    weight: FloatArray,
    left: FloatArray | None = None,
    right: FloatArray | None = None,
) -> FloatArray:
    """The sum over rows of weight * part * outer(left, right); a missing matrix is 1."""
    if left is None and right is None:
        if isinstance(part, np.ndarray) and part.shape[-1:] == weight.shape[-1:]:
            return weighted_sums(part, weight)[:, None, None]
        return (part * row_sums(weight)[:, None])[:, :, None]
    weighted = (part * weight)[:, None, :]
    if right is None:
        return (weighted @ np.asarray(left)).mT
    return (weighted if left is None else left.T * weighted) @ right

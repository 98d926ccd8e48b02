"""Sums over rows of a family's functions, with their scores and Hessians."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from smweibull.data.batch import Batch
from smweibull.families.base import Family, Jets
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics import jet
from smweibull.numerics.arrays import (
    ALL,
    FloatArray,
    IntArray,
    Rows,
    blocks,
    row_sums,
    take,
    weighted_sums,
)
from smweibull.numerics.jet import Jet
from smweibull.numerics.newton import Expansion
from smweibull.numerics.special import log1mexp

RowFunction = Callable[[Family, FloatArray, Any, Jets], Jet]

# Jets keep a dozen temporaries alive, so their blocks are smaller than a plain kernel's.
_BLOCK = 2**14


class Term(NamedTuple):
    """``weight * function(family, y, aside, eta)`` on some of a batch's rows."""

    function: RowFunction
    columns: IntArray
    weight: FloatArray
    y: FloatArray
    aside: FloatArray | None
    designs: list[FloatArray | None]
    offset: FloatArray | None


def terms(
    batch: Batch,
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
        exog, exog_shape, offset = (
            None if array is None else array.take(columns, axis=0)
            for array in (batch.exog, batch.exog_shape, batch.offset)
        )
        yield Term(
            function,
            columns,
            weight.take(columns, axis=1),
            y.take(columns, axis=1),
            None if aside is None else aside.take(columns, axis=1),
            space.designs(exog, exog_shape),
            offset,
        )


class Objective:
    """A function of the internal parameters, for each sample of a batch."""

    def __init__(self, space: Parametrization, parts: list[Term], constant: FloatArray) -> None:
        self.space = space
        self.terms = parts
        self.constant = constant
        self._varying = [j for j in range(len(space.slices)) if space.is_free(j)]

    @property
    def has_density(self) -> bool:
        """Whether the objective can be unbounded, as probabilities alone cannot."""
        return any(term.function in (_density, _ranked) for term in self.terms)

    def _rows_of(self, term: Term, params: FloatArray, rows: Rows, derivatives: bool) -> Jet:
        etas = [
            Jet.variable(eta, j) if derivatives and j in self._varying else Jet(eta)
            for j, eta in enumerate(self.space.etas(params, term.designs, term.offset))
        ]
        aside = None if term.aside is None else take(term.aside, rows)
        return term.function(self.space.family, take(term.y, rows), aside, etas)

    def _sum(self, params: FloatArray, rows: Rows, derivatives: bool) -> Expansion:
        count, size = params.shape
        size *= derivatives
        value = np.zeros(count) + take(self.constant, rows)
        gradient, hessian = np.zeros((count, size)), np.zeros((count, size, size))
        index = np.arange(count) if isinstance(rows, slice) else rows
        at = self.space.slices
        for term in self.terms:
            for block in blocks(count, term.columns.size, _BLOCK):
                result = self._rows_of(term, params[block], index[block], derivatives)
                weight, designs = take(term.weight, index[block]), term.designs
                if not np.isfinite(part := _contract(result.value, weight)).all():
                    result = jet.where(weight != 0, result, Jet(0.0))  # 0 * inf is 0 here
                    part = _contract(result.value, weight)
                value[block] += part[:, 0, 0]
                for i, first in result.first.items():
                    gradient[block, at[i]] += _contract(first, weight, None, designs[i])[:, 0]
                for (i, j), second in result.second.items():
                    part = _contract(second, weight, designs[i], designs[j])
                    hessian[block, at[i], at[j]] += part
                    if i != j:
                        hessian[block, at[j], at[i]] += part.mT
        return Expansion(value, gradient, hessian)

    def __call__(self, params: FloatArray, rows: Rows = ALL) -> Expansion:
        """Value, gradient and Hessian at ``params[i]`` for sample ``rows[i]``."""
        return self._sum(params, rows, derivatives=True)

    def value(self, params: FloatArray, rows: Rows = ALL) -> FloatArray:
        return self._sum(params, rows, derivatives=False).value

    def by_row(self, params: FloatArray, width: int) -> tuple[FloatArray, FloatArray]:
        """Each row's share of the value, less the constant, and of the gradient; for one sample."""
        values, scores = np.zeros(width), np.zeros((width, self.space.size))
        for term in self.terms:
            result = self._rows_of(term, params, ALL, derivatives=True)
            values[term.columns] += (result.value * term.weight)[0]
            for j, first in result.first.items():
                share, design = (first * term.weight).T, term.designs[j]
                scores[term.columns, self.space.slices[j]] += (
                    share if design is None else share * design
                )
        return values, scores


def _contract(
    part: Any, weight: FloatArray, left: FloatArray | None = None, right: FloatArray | None = None
) -> FloatArray:
    """The sum over rows of weight * part * outer(left, right); a missing design is 1."""
    if left is None and right is None:
        if isinstance(part, np.ndarray) and part.shape[-1:] == weight.shape[-1:]:
            return weighted_sums(part, weight)[:, None, None]
        return (part * row_sums(weight)[:, None])[:, :, None]
    weighted = (part * weight)[:, None, :]
    if left is None:
        return weighted @ right  # type: ignore[operator]
    if right is None:
        return (weighted @ left).mT
    return (left.T * weighted) @ right


def _density(family: Family, y: FloatArray, aside: Any, eta: Jets) -> Jet:
    return family.at(family.log_density, y, eta) + family.log_slope(y, eta)


def _above(family: Family, y: FloatArray, aside: Any, eta: Jets) -> Jet:
    return family.at(family.log_sf, y, eta)


def _below(family: Family, y: FloatArray, aside: Any, eta: Jets) -> Jet:
    return family.at(family.log_cdf, y, eta)


def _ranked(family: Family, y: FloatArray, mates: FloatArray, eta: Jets) -> Jet:
    """A measured unit with its set-mates above and below, in one pass of the chain rule."""
    standard = partial(family.log_ranked, above=mates[..., 0], below=mates[..., 1])
    return family.at(standard, y, eta) + family.log_slope(y, eta)


def _between(family: Family, y: FloatArray, upper: FloatArray, eta: Jets) -> Jet:
    start, end = _above(family, y, None, eta), _above(family, upper, None, eta)
    result = start + log1mexp(end - start)
    early = end.value > -1e-100  # the derivatives square the reciprocal of this
    if early.any():
        start, end = _below(family, y, None, eta), _below(family, upper, None, eta)
        result = jet.where(early, end + log1mexp(start - end), result)
    return result


def ranked_constants(batch: Batch) -> FloatArray:
    """Per row, -log B(i, k - i + 1) of a ranked unit, and 0 for any other."""
    if not batch.ranked:
        return np.zeros((1, batch.width))
    return -special.betaln(batch.mates_below + 1, batch.above + 1)


def log_likelihood(batch: Batch, space: Parametrization) -> Objective:
    """The log-likelihood on the time scale, without the constant of progressive censoring."""
    axis = space.family.axis
    y = axis(batch.time)
    if batch.ranked:
        mates = np.stack([batch.above, batch.mates_below], axis=-1)
        parts = list(terms(batch, space, _ranked, batch.weighted(batch.failed), y, mates))
        return Objective(space, parts, batch.total(ranked_constants(batch)))
    parts = list(terms(batch, space, _density, batch.weighted(batch.failed), y))
    parts += terms(batch, space, _above, batch.weighted(batch.above), y)
    constant = np.zeros(1)
    if batch.below is not None:
        parts += terms(batch, space, _below, batch.weighted(batch.below), y)
    if batch.between is not None and batch.upper is not None:
        # A difference of probabilities loses the digits of a very narrow interval, where the
        # density at the middle is exact to rounding.
        weight, width = batch.weighted(batch.between), batch.upper - batch.time
        size = np.minimum(np.abs(batch.time), np.ptp(batch.time, axis=1, keepdims=True))
        narrow = (weight != 0) & (width < 1e-7 * size)
        if narrow.any():
            parts += terms(batch, space, _density, weight * narrow, axis(batch.time + width / 2))
            constant = constant + row_sums(np.where(narrow, weight * np.log(width), 0.0))
            weight = weight * ~narrow
        parts += terms(batch, space, _between, weight, y, axis(batch.upper))
    if batch.entry is not None:
        late = batch.weighted(batch.units * np.isfinite(batch.entry))
        parts += terms(batch, space, _above, -late, axis(batch.entry))
    return Objective(space, parts, constant)

"""Values that carry their exact first and second derivatives: forward automatic differentiation.

A family writes each formula once, and the chain rule here gives its analytic score and Hessian.
Derivatives that are zero are not stored, so a jet without any costs no more than its array.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from smweibull.numerics.arrays import BoolArray, FloatArray, Values

Key = TypeVar("Key", int, tuple[int, int])
First = dict[int, Values]
Second = dict[tuple[int, int], Values]

_ONE = 1.0  # a variable's derivative by itself, which is recognized so as to save a product
_INNER = -1  # the index of the temporary variable in `Jet.through`


def _times(left: Values, right: Values) -> Values:
    return right if left is _ONE else left if right is _ONE else left * right


def _accumulate(parts: dict[Key, Values], key: Key, term: Values) -> None:
    parts[key] = parts[key] + term if key in parts else term


def _sum(left: dict[Key, Values], right: dict[Key, Values]) -> dict[Key, Values]:
    total = dict(left)
    for key, term in right.items():
        _accumulate(total, key, term)
    return total


def _difference(left: dict[Key, Values], right: dict[Key, Values]) -> dict[Key, Values]:
    result = dict(left)
    for key, term in right.items():
        result[key] = left[key] - term if key in left else -term
    return result


def _scaled(parts: dict[Key, Values], factor: Values) -> dict[Key, Values]:
    return {key: _times(term, factor) for key, term in parts.items()}


def _add_cross_terms(second: Second, left: First, right: First) -> None:
    """Add what the product rule makes of two factors' first derivatives."""
    for i, a in left.items():
        for j, b in right.items():
            term = _times(a, b)
            _accumulate(second, (min(i, j), max(i, j)), 2 * term if i == j else term)


def _add_outer_square(second: Second, first: First) -> None:
    """Add the outer product of `first` with itself."""
    for i, a in first.items():
        for j, b in first.items():
            if i <= j:
                _accumulate(second, (i, j), a * b)


class Jet:
    """An array with its derivatives: ``first[i]``, and ``second[i, j]`` for i <= j."""

    __slots__ = ("first", "second", "value")
    __array_ufunc__ = None  # so that ``array * jet`` comes to __rmul__

    def __init__(
        self,
        value: Values,
        first: First | None = None,
        second: Second | None = None,
    ) -> None:
        self.value = cast(FloatArray, value)  # a number serves wherever an array of it would
        self.first = first or {}
        self.second = second or {}

    @classmethod
    def variable(cls, value: Values, index: int) -> Jet:
        """The independent variable with this index."""
        return cls(value, {index: _ONE})

    def chain(self, value: Values, derivatives: Callable[[], tuple[Values, Values]]) -> Jet:
        """f(self), from f's value and a function that gives f' and f'' if they are needed."""
        if not self.first:
            return Jet(value)
        slope, curvature = derivatives()
        second = _scaled(self.second, slope)
        for i, a in self.first.items():
            partial = _times(curvature, a)
            for j, b in self.first.items():
                if i <= j:
                    _accumulate(second, (i, j), _times(partial, b))
        return Jet(value, _scaled(self.first, slope), second)

    def through(self, function: Callable[[Jet], Jet]) -> Jet:
        """``function(self)``, with the chain rule applied once and not at every operation."""
        if not self.first:
            return function(self)
        outer = function(Jet.variable(self.value, _INNER))
        slope = outer.first.pop(_INNER, 0.0)
        curvature = outer.second.pop((_INNER, _INNER), 0.0)
        mixed = {j: outer.second.pop((i, j)) for i, j in list(outer.second) if i == _INNER}
        inner = self.chain(outer.value, lambda: (slope, curvature))
        second = _sum(inner.second, outer.second)
        _add_cross_terms(second, self.first, mixed)
        return Jet(outer.value, _sum(inner.first, outer.first), second)

    def __add__(self, other: Jet | Values) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        first, second = _sum(self.first, other.first), _sum(self.second, other.second)
        return Jet(self.value + other.value, first, second)

    def __mul__(self, other: Jet | Values) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, _scaled(self.first, other), _scaled(self.second, other))
        first = _sum(_scaled(self.first, other.value), _scaled(other.first, self.value))
        second = _sum(_scaled(self.second, other.value), _scaled(other.second, self.value))
        _add_cross_terms(second, self.first, other.first)
        return Jet(self.value * other.value, first, second)

    def __neg__(self) -> Jet:
        return Jet(-self.value, _difference({}, self.first), _difference({}, self.second))

    def __sub__(self, other: Jet | Values) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value - other, self.first, self.second)
        first, second = _difference(self.first, other.first), _difference(self.second, other.second)
        return Jet(self.value - other.value, first, second)

    def __rsub__(self, other: Values) -> Jet:
        return Jet(other) - self

    __radd__ = __add__
    __rmul__ = __mul__


def exp(x: Jet) -> Jet:
    value = np.exp(x.value)
    return x.chain(value, lambda: (value, value))


def log(x: Jet) -> Jet:
    return x.chain(np.log(x.value), lambda: (1 / x.value, -1 / x.value**2))


def where(condition: BoolArray, yes: Jet, no: Jet) -> Jet:
    """Choose elementwise. What is not chosen may be NaN."""

    def choose(a: dict[Key, Values], b: dict[Key, Values]) -> dict[Key, Values]:
        return {key: np.where(condition, a.get(key, 0.0), b.get(key, 0.0)) for key in a | b}

    value = np.where(condition, yes.value, no.value)
    return Jet(value, choose(yes.first, no.first), choose(yes.second, no.second))


def _shared(share: FloatArray, parts: dict[Key, Values]) -> dict[Key, Values]:
    """Derivatives times a term's share of a sum. If that is zero, even infinite ones give 0."""
    scaled = _scaled(parts, share)
    if share.all():
        return scaled
    return {key: np.where(share == 0, 0.0, term) for key, term in scaled.items()}


def log_add(a: Jet, b: Jet) -> Jet:
    """log(exp(a) + exp(b)), where either may be -inf."""
    value = np.logaddexp(a.value, b.value)
    if not (a.first or b.first):
        return Jet(value)
    share_a, share_b = np.exp(a.value - value), np.exp(b.value - value)
    first = _sum(_shared(share_a, a.first), _shared(share_b, b.first))
    second = _sum(_shared(share_a, a.second), _shared(share_b, b.second))
    _add_outer_square(second, _shared(np.sqrt(share_a * share_b), _difference(a.first, b.first)))
    return Jet(value, first, second)


def log_total(x: Jet) -> Jet:
    """log(sum(exp(x))), over the last axis."""
    top = np.nan_to_num(x.value.max(axis=-1, keepdims=True), neginf=0.0)
    share = np.exp(x.value - top)
    total = share.sum(axis=-1, keepdims=True)
    share = share / total
    first = {i: np.sum(term, axis=-1, keepdims=True) for i, term in _shared(share, x.first).items()}
    second = _shared(share, x.second)
    _add_outer_square(second, _shared(np.sqrt(share), _difference(x.first, dict(first))))
    return Jet(
        (top + np.log(total))[..., 0],
        {i: term[..., 0] for i, term in first.items()},
        {key: np.sum(term, axis=-1) for key, term in second.items()},
    )

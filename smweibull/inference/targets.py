"""Quantities to estimate, as functions of the parameters that say what they are."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from smweibull.families.base import Etas
from smweibull.families.links import SIGNED_LOG, Link
from smweibull.likelihood.space import Space
from smweibull.numerics.arrays import FloatArray, IntArray, Rows, Values, take
from smweibull.numerics.newton import Expansion

Quantity = Literal[
    # Parameters, by their roles. "signed" has a hidden sign, and "other" may be a coefficient.
    "location", "shape", "threshold", "signed", "other",
    # Predictions.
    "mean", "quantile", "sf", "cdf", "hazard", "cumhazard", "linear", "rate", "moment",
    "restricted_mean", "incidence",
    "remaining",  # any of those, for a unit that has reached the age in the second column of `at`
    # A hazard ratio, a mean of predictions over rows, and a slope or a difference of such means.
    "ratio", "average", "effect",
    # Of a stress and a strength.
    "reliability",
]  # fmt: skip
PARAMETERS = ("location", "shape", "threshold", "signed", "other")
AT_TIMES = ("sf", "cdf", "hazard", "cumhazard")
PREDICTIONS = (
    "mean",
    "quantile",
    *AT_TIMES,
    "linear",
    "rate",
    "moment",
    "median",
    "restricted_mean",
)

_MAY_BE_CERTAIN = (*AT_TIMES, "incidence", "restricted_mean", "reliability")

Function = Callable[[Etas, FloatArray], FloatArray]

_STEP = 1e-4  # of a unit: second differences then balance rounding against truncation
_LONG_STEP = 3e-3  # the same for differences of the fourth order


def _first_form(forms: Etas, at: FloatArray) -> FloatArray:
    """The function of a target that is linear in the parameters."""
    return np.asarray(forms[0])


@cache
def _stencil(size: int, hessian: bool) -> tuple[FloatArray, list[tuple[int, int]]]:
    """The points of central differences, in steps, and the pairs of forms that move together.

    The centre comes first, then a step forward in each form and each pair, then the same backward.
    """
    unit = np.eye(size)
    pairs = list(itertools.combinations(range(size), 2)) if hessian else []
    forward = np.vstack([unit, *(unit[i] + unit[j] for i, j in pairs)])
    return np.vstack([np.zeros(size), forward, -forward]), pairs


@dataclass(frozen=True)
class Target:
    """T quantities of one kind, each a function of a few linear forms of the parameters.

    The forms are ``loadings @ params + shift``, where an offset makes the shift. Values are on the
    scale of `link`. Either T or the number of samples is 1, or they are equal.
    """

    kind: Quantity
    link: Link
    function: Function
    units: Callable[[Etas, FloatArray], list[Values]]  # for each form, a large change
    loadings: FloatArray  # (T or 1, q, P)
    shift: FloatArray  # (T or 1, q)
    at: FloatArray  # (T or 1, 1 or 2)
    name: str = ""  # of one that a summary shows
    of: str = ""  # the prediction that an average, an effect or a remaining life is of
    zeros: FloatArray | None = None  # (k, P): forms which, if all zero, make an effect zero
    step: float = _STEP  # for its derivatives

    def __len__(self) -> int:
        return max(len(self.loadings), len(self.shift), len(self.at))

    @property
    def is_linear(self) -> bool:
        """Whether each quantity is just a linear form, as a parameter is on its link scale."""
        return self.function is _first_form

    def part(self, rows: Rows) -> Target:
        """Some of the quantities. A single one serves for all rows."""
        if len(self) == 1:
            return self
        loadings, shift, at = (take(a, rows) for a in (self.loadings, self.shift, self.at))
        return replace(self, loadings=loadings, shift=shift, at=at)

    def within(self, places: IntArray) -> Target | None:
        """The same quantities of the parameters at `places` alone, if they need no others."""
        if np.delete(self.loadings, places, axis=-1).any():
            return None
        return replace(self, loadings=self.loadings[..., places])

    def _forms(self, params: FloatArray) -> list[FloatArray]:
        """The q linear forms, each (N, R), at parameters (B, R, P)."""
        forms = params @ self.loadings.mT + self.shift[:, None, :]
        return [forms[:, :, i] for i in range(forms.shape[2])]

    def of_draws(self, draws: FloatArray) -> FloatArray:
        """Values (N, R) at R parameter vectors for each sample, (B, R, P)."""
        return self.function(self._forms(draws), self.at)

    def __call__(self, params: FloatArray) -> FloatArray:
        return self.of_draws(params[:, None, :])[:, 0]

    def expand(
        self, params: FloatArray, hessian: bool = False, share: float | None = None
    ) -> Expansion:
        """The value with its derivatives, by central differences in the linear forms.

        The step is `share` of each form's unit, and by default `step` of it.
        """
        forms = self._forms(params[:, None, :])
        if self.is_linear:
            value = forms[0][:, 0]
            gradient = self.loadings[:, 0] + 0 * value[:, None]  # NaN where the value is
            return Expansion(value, gradient, np.zeros((*gradient.shape, gradient.shape[1])))
        size, units = len(forms), self.units(forms, self.at)
        stencil, pairs = _stencil(size, hessian)
        step, moved = np.empty((max(len(forms[0]), len(self.at)), size)), []
        for i, (form, unit) in enumerate(zip(forms, units, strict=True)):
            step[:, i, None] = (form + (share or self.step) * unit) - form  # as it was rounded
            # With the quantities next to each other in memory, many of them are much faster.
            moved.append((form.T + stencil[:, i, None] * step[:, i]).T)
        values = self.function(moved, self.at)
        value, middle = values[:, 0], 1 + size + len(pairs)
        forward, backward = values[:, 1:middle], values[:, middle:]
        # At the end of its range, such as the reliability at time 0, a value is certain.
        certain = np.isinf(value)[:, None] & ((self.of or self.kind) in _MAY_BE_CERTAIN)
        slopes = np.where(certain, 0.0, (forward - backward)[:, :size] / (2 * step))
        gradient = (slopes[:, None, :] @ self.loadings)[:, 0]
        if not hessian:
            return Expansion(value, gradient, np.empty(0))
        differences = forward + backward - 2 * value[:, None]
        second = differences[:, :size, None] * np.eye(size)
        for k, (i, j) in enumerate(pairs, size):
            second[:, i, j] = second[:, j, i] = (
                differences[:, k] - differences[:, i] - differences[:, j]
            ) / 2
        second /= step[:, :, None] * step[:, None, :]
        return Expansion(value, gradient, self.loadings.mT @ second @ self.loadings)

    def expand_finely(self, params: FloatArray) -> Expansion:
        """With three more digits in the Hessian, by Richardson's extrapolation.

        Far along a ridge the parameters' effects nearly cancel, and `expand` leaves only rounding.
        """
        near, far = (self.expand(params, True, n * _LONG_STEP) for n in (1, 2))
        gradient, hessian = (a + (a - b) / 3 for a, b in zip(near[1:], far[1:], strict=True))
        return Expansion(near.value, gradient, hessian)

    def standard_error(self, params: FloatArray, cov: FloatArray) -> FloatArray:
        """By the delta method, on the link scale."""
        gradient = self.expand(params).gradient
        return np.sqrt(np.maximum(np.vecdot((gradient[:, None, :] @ cov)[:, 0], gradient), 0.0))

    def estimate_and_error(
        self, params: FloatArray, cov: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """On the natural scale."""
        value, error = self(params), self.standard_error(params, cov)
        error = np.where(error == 0, 0.0, error * np.abs(self.link.slope(value)))
        return self.link.inverse(value), error


def parameter(space: Space, name: str) -> Target:
    """One of ``results.params``."""
    i = space.names.index(name)
    signed = i in space.signed
    loadings = space.basis[None, [space.visible[i], *([space.signed[i]] if signed else [])]]

    def with_sign(forms: Etas, at: FloatArray) -> FloatArray:
        return SIGNED_LOG.forward(forms[1] * np.exp(forms[0]))

    def units(forms: Etas, at: FloatArray) -> list[Values]:
        return [1 + np.abs(form) for form in forms]

    shift, at = np.zeros(loadings.shape[:2]), np.zeros((1, 1))
    if signed:
        return Target("signed", SIGNED_LOG, with_sign, units, loadings, shift, at, name)
    return Target(space.roles[i], space.links[i], _first_form, units, loadings, shift, at, name)


def parameters(space: Space) -> list[Target]:
    return [parameter(space, name) for name in space.names]


def estimated(space: Space) -> list[Target]:
    return [parameter(space, name) for name in space.names if name not in space.fixed]


def coefficients(space: Space) -> list[Target]:
    """The estimated parameters that are tested against zero, which a scale or a shape cannot be."""
    tested = dict(zip(space.names, space.is_coefficient, strict=True))
    return [target for target in estimated(space) if tested[target.name]]

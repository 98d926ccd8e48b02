"""Quantities to estimate: parameters, and predictions at given covariates."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smweibull.errors import DataError, check_choice
from smweibull.families.base import Etas, Family
from smweibull.families.links import CDF, IDENTITY, LOG, SIGNED_LOG, SURVIVAL, Link
from smweibull.families.weibull import Weibull
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray, Rows, take
from smweibull.numerics.newton import Expansion
from smweibull.numerics.special import w_from_cdf

AT_TIMES = ("sf", "cdf", "hazard", "cumhazard")
PREDICTIONS = ("mean", "quantile", *AT_TIMES, "linear", "rate")

_STEP = 1e-4


@dataclass(frozen=True)
class Target:
    """T quantities of one kind, each a function of a few linear forms of the parameters.

    Values are on the scale of `link`. Either T or the number of samples is 1, or they are equal.
    """

    kind: str
    link: Link
    function: Callable[[Etas, FloatArray], FloatArray]
    units: Callable[[Etas], list[Any]]
    loadings: FloatArray  # (T or 1, q, P)
    shift: FloatArray  # (T or 1, q)
    at: FloatArray  # (T or 1, 1)

    def __len__(self) -> int:
        return max(len(self.loadings), len(self.shift), len(self.at))

    def part(self, rows: Rows) -> Target:
        loadings, shift, at = (take(a, rows) for a in (self.loadings, self.shift, self.at))
        return replace(self, loadings=loadings, shift=shift, at=at)

    def _forms(self, params: FloatArray) -> FloatArray:
        return params @ self.loadings.mT + self.shift[:, None, :]

    def _of_forms(self, forms: FloatArray) -> FloatArray:
        return self.function(list(np.moveaxis(forms, -1, 0)), self.at)

    def of_draws(self, draws: FloatArray) -> FloatArray:
        """Values (N, R) at R parameter vectors for each sample, (B, R, P)."""
        return self._of_forms(self._forms(draws))

    def __call__(self, params: FloatArray) -> FloatArray:
        return self.of_draws(params[:, None, :])[:, 0]

    def expand(self, params: FloatArray, hessian: bool = False) -> Expansion:
        """The value with its derivatives, by central differences in the linear forms."""
        forms = self._forms(params[:, None, :])
        size = forms.shape[-1]
        units = np.broadcast_arrays(forms[..., 0], *self.units(list(np.moveaxis(forms, -1, 0))))
        step = (forms + _STEP * np.stack(units[1:], axis=-1)) - forms
        unit = np.eye(size)
        pairs = list(itertools.combinations(range(size), 2)) if hessian else []
        moves = np.vstack([unit, *(unit[i] + unit[j] for i, j in pairs)])
        values = self._of_forms(forms + step * np.vstack([0 * unit[0], moves, -moves]))
        value, step = values[:, 0], step[:, 0]
        forward, backward = np.split(values[:, 1:], 2, axis=1)
        # At the end of its range, such as the reliability at time 0, a value is certain.
        certain = np.isinf(value)[:, None] & (self.kind != "mean")
        slopes = np.where(certain, 0.0, (forward - backward)[:, :size] / (2 * step))
        gradient = (slopes[:, None, :] @ self.loadings)[:, 0]
        if not hessian:
            return Expansion(value, gradient, np.empty(0))
        bends = forward + backward - 2 * value[:, None]
        second = bends[:, :size, None] * unit
        for k, (i, j) in enumerate(pairs, size):
            second[:, i, j] = second[:, j, i] = (bends[:, k] - bends[:, i] - bends[:, j]) / 2
        second /= step[:, :, None] * step[:, None, :]
        return Expansion(value, gradient, self.loadings.mT @ second @ self.loadings)

    def standard_error(self, params: FloatArray, cov: FloatArray) -> FloatArray:
        """By the delta method, on the link scale."""
        gradient = self.expand(params).gradient
        return np.sqrt(np.maximum(np.vecdot((gradient[:, None, :] @ cov)[:, 0], gradient), 0.0))


def parameter(space: Parametrization, name: str) -> Target:
    """One of ``results.params``."""
    i = space.names.index(name)
    place, link = space.visible[i], space.links[i]
    kind = "other" if space.is_coefficient[i] or place > 1 else ("location", "shape")[place]
    signed = i in space.signed
    loadings = space.basis[None, [place, -1] if signed else [place]]

    def function(forms: Etas, at: FloatArray) -> FloatArray:
        return SIGNED_LOG.forward(forms[1] * np.exp(forms[0])) if signed else forms[0]

    def units(forms: Etas) -> list[Any]:
        return [1 + np.abs(form) for form in forms]

    shift, at = np.zeros(loadings.shape[:2]), np.zeros((1, 1))
    return Target(kind, SIGNED_LOG if signed else link, function, units, loadings, shift, at)


def estimated(space: Parametrization) -> dict[str, Target]:
    return {name: parameter(space, name) for name in space.names if name not in space.fixed}


def check_at(family: Family, which: str, at: Any) -> FloatArray | None:
    """Validate what is asked of a prediction, and return `at` as a vector."""
    check_choice("which", which, PREDICTIONS)
    if which == "rate" and not isinstance(family, Weibull):
        raise DataError("The rate, scale**-shape, is defined for the Weibull and exponential only.")
    if which not in ("quantile", *AT_TIMES):
        if at is not None:
            raise DataError(f"which={which!r} takes no 'at'. For a B-life, use which='quantile'.")
        return None
    wanted = "probabilities between 0 and 1 (B10 is 0.1)" if which == "quantile" else "times"
    try:
        values = np.atleast_1d(np.asarray(at))
        values = values.astype(float) if values.dtype.kind in "iufO" else np.full(1, np.nan)
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if which == "quantile":
        valid = (values > 0) & (values < 1)
    else:
        valid = ~np.isnan(values) & (family.whole_line | (values >= 0))
        wanted += "" if family.whole_line else " that are not negative"
    if values.ndim != 1 or not values.size or not valid.all():
        raise DataError(f"which={which!r} needs 'at': one or more {wanted}. It is {at!r}.")
    return values


def _prediction(family: Family, which: str) -> tuple[Link, Callable[[Etas, Any], FloatArray]]:
    life = family.time_link
    if which == "mean":
        return life, lambda eta, at: life.forward(family.moment(1, eta))
    if which == "quantile":
        return life, lambda eta, at: life.forward(family.quantile(w_from_cdf(at), eta))
    if which == "hazard":
        return LOG, lambda eta, at: _log_hazard(family, eta, at)
    if which == "linear":
        return IDENTITY, lambda eta, at: eta[0] * family.parameters[0].link.slope(np.zeros(1))
    if which == "rate":
        return LOG, lambda eta, at: -eta[0] * np.exp(eta[1])
    return {"sf": SURVIVAL, "cdf": CDF, "cumhazard": LOG}[which], lambda eta, at: family.w(at, eta)


def _log_hazard(family: Family, eta: Etas, at: FloatArray) -> FloatArray:
    value = family.loghazard(at, eta)
    if family.whole_line or family.has_threshold or at.all():
        return value
    return np.where(at == 0, family.loghazard_at_start(eta), value)


def prediction(
    space: Parametrization,
    which: str,
    at: FloatArray | None = None,
    exog: FloatArray | None = None,
    exog_shape: FloatArray | None = None,
    offset: FloatArray | None = None,
) -> Target:
    """Predictions of one kind; each argument has one row, or one for each prediction."""
    designs = space.designs(exog, exog_shape)
    count = max([1, *(len(design) for design in designs if design is not None)])
    loadings = np.zeros((count, len(designs), space.size))
    for j, (block, design) in enumerate(zip(space.slices, designs, strict=True)):
        loadings[:, j, block] = 1.0 if design is None else design
    shift = np.zeros((1 if offset is None else len(offset), len(designs)))
    shift[:, 0] = 0.0 if offset is None else offset
    link, function = _prediction(space.family, which)
    column = np.zeros((1, 1)) if at is None else at[:, None]
    return Target(which, link, function, space.family.units, loadings, shift, column)

"""The highest likelihood with a target held at a value, and the signed root of its fall."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.information import model_covariance
from smweibull.inference.intervals.tracing import penalised
from smweibull.inference.targets import Target, parameter
from smweibull.likelihood.surface import SETTLED, Surface
from smweibull.numerics.arrays import FloatArray, IntArray
from smweibull.numerics.newton import Expansion

# A round leaves about the inverse of its stiffness of the way still to go.
_STIFFER = 3.0
_STIFFNESS = 40 * _STIFFER ** np.arange(10)


class Held(NamedTuple):
    """For M cases; NaN where the search failed. A root has the sign of value less estimate."""

    params: FloatArray
    root: FloatArray


def _pulled(
    surface: Surface,
    target: Target,
    aim: FloatArray,
    unit: FloatArray,
    stiffness: float,
    u: FloatArray,
    rows: IntArray,
) -> Expansion:
    params = surface.coordinates.params(u, rows)
    plain, at = (
        surface.objective(params, surface.sample[rows]),
        target.part(rows).expand(params, True),
    )
    gap = (at.value - aim[rows]) / unit[rows]
    total = penalised(plain, at, gap, unit[rows], np.full(len(rows), stiffness))
    return surface.coordinates.pull_back(total, u, rows)


def as_tested(fit: Fit, target: Target) -> Target:
    """An effect that is zero just where one linear form is, as that form, with the same sign."""
    if target.zeros is None or len(target.zeros) != 1:
        return target
    form = target.zeros * np.sign(target(fit.params) * (fit.params @ target.zeros[0]) + 1e-300)
    linear = parameter(fit.space, fit.space.names[0])
    return replace(linear, kind="other", loadings=form[None], name=target.name)


def start_at_zero(fit: Fit, target: Target) -> FloatArray:
    """Where to look for one sample's target at zero: an effect also fades far out in a tail."""
    if target.zeros is None:
        return fit.params
    forms, surface = target.zeros, fit.surface()
    stiff = (
        _STIFFNESS[3] * forms.T @ np.linalg.pinv(forms @ model_covariance(fit)[0] @ forms.T) @ forms
    )

    def pulled(u: FloatArray, rows: IntArray) -> Expansion:
        params = surface.coordinates.params(u, rows)
        value, gradient, hessian = surface.objective(params, rows)
        force = params @ stiff
        total = Expansion(value - np.vecdot(force, params) / 2, gradient - force, hessian - stiff)
        return surface.coordinates.pull_back(total, u, rows)

    optimum = surface.settle(pulled, surface.coordinates.locate(fit.params))
    return surface.coordinates.params(optimum.point)


def hold(
    fit: Fit, target: Target, samples: IntArray, value: FloatArray, start: FloatArray, close: float
) -> Held:
    """Hold ``target[i]`` at ``value[i]`` in ``samples[i]``, to within `close` standard errors.

    The search begins at ``start[i]``, and uses the penalty of `tracing`, with its aim corrected
    after each round (the method of multipliers).
    """
    whole = fit.cached("surface", fit.surface).views(samples)
    top, cov = fit.params[samples], fit.cached("model", lambda: model_covariance(fit))[samples]
    unit, away = target.standard_error(top, cov), value - target(top)
    params, fall = start.copy(), np.full(len(samples), np.nan)
    cases, aim = np.flatnonzero(np.isfinite(away / unit)), value.copy()
    for stiffness in _STIFFNESS:
        if not cases.size:
            break
        surface, part = whole.views(cases), target.part(cases)
        optimum = surface.settle(
            partial(_pulled, surface, part, aim[cases], unit[cases], stiffness),
            surface.coordinates.locate(params[cases]),
        )
        params[cases] = here = surface.coordinates.params(optimum.point)
        reached, settled = part(here), optimum.gain < SETTLED
        left, force = (value[cases] - reached) / unit[cases], (aim[cases] - reached) / unit[cases]
        lower = fit.loglike[samples[cases]] - surface.objective(here, surface.sample).value
        done = settled & (np.abs(left) < close)
        fall[cases[done]] = (lower + stiffness * force * left)[done]
        aim[cases] = value[cases] + (aim[cases] - reached) / _STIFFER
        cases = cases[settled & ~done]
    root = np.sign(away) * np.sqrt(2 * np.maximum(fall, 0.0))
    return Held(np.where(np.isnan(root)[:, None], np.nan, params), root)

"""Interval methods by name: which of them hold for a fit, and their bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.errors import DataError, check_choice, listed
from smweibull.families.links import IDENTITY
from smweibull.inference.fit import Fit
from smweibull.inference.information import likelihood_covariance
from smweibull.inference.profile import Surface, profile_bounds
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray


class Method(NamedTuple):
    """`needs` ends the sentence 'This method needs ...', or is None where the method holds."""

    label: str
    needs: Callable[[Fit, str | None], str | None]
    bounds: Callable[[Fit, Target, FloatArray, Draws], FloatArray]


def covariance(fit: Fit) -> FloatArray:
    """Of the internal parameters, (B, P, P)."""
    return fit.remember("cov", lambda: likelihood_covariance(fit))


def wald_bounds(
    target: Target, params: FloatArray, cov: FloatArray, levels: FloatArray
) -> FloatArray:
    error = target.standard_error(params, cov)
    return target(params)[:, None] + error[:, None] * special.ndtri(levels)


def _wald(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    return wald_bounds(target, fit.params, covariance(fit), levels)


def _profile(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    surface = fit.remember(("surface",), lambda: Surface.of(fit))
    return profile_bounds(surface, covariance(fit), target, levels)


def _needs_likelihood(fit: Fit, kind: str | None) -> str | None:
    if not fit.by_likelihood:
        return "a maximum likelihood fit"
    return None if fit.cov_type == "nonrobust" else "cov_type='nonrobust', as it trusts the model"


# In order of preference.
METHODS: dict[str, Method] = {
    "profile": Method("profile likelihood", _needs_likelihood, _profile),
    "wald": Method("Wald", lambda fit, kind: None, _wald),
    "wald-linear": Method("Wald, linear scale", lambda fit, kind: None, _wald),
}


def usable_methods(fit: Fit, kind: str | None = None) -> list[str]:
    """The methods that hold for a kind of target, best first."""
    return [name for name, method in METHODS.items() if method.needs(fit, kind) is None]


def best_method(fit: Fit, kind: str | None = None) -> str:
    return fit.remember(f"best method {kind}", lambda: usable_methods(fit, kind)[0])


def keep_defaults(fit: Fit) -> None:
    """Compute what the default summary needs of the data, before they are freed."""
    covariance(fit)
    best_method(fit)
    if not fit.found[0]:
        fit.trouble()
    _ = fit.loglike


def choose_method(fit: Fit, method: str | None, kind: str | None = None) -> str:
    """The default, or the caller's choice if it holds."""
    if method is None:
        return "wald"
    check_choice("method", method, METHODS)
    if (need := METHODS[method].needs(fit, kind)) is not None:
        best, *others = usable_methods(fit, kind)
        raise DataError(
            f"method={method!r} needs {need}. The best method here is {best!r}; "
            f"{listed(others)} also apply."
        )
    return method


def interval(
    fit: Fit, target: Target, method: str, confidence: Confidence, draws: Draws
) -> tuple[FloatArray, FloatArray]:
    """Lower and upper ends on the natural scale; NaN where the fit is not an optimum."""
    if not fit.found.any():
        nothing = np.full(max(len(target), len(fit.params)), np.nan)
        return nothing, nothing
    if method == "wald-linear":
        return linear_interval(target, fit.params, covariance(fit), confidence)
    bounds = METHODS[method].bounds
    return confidence.interval(target.link, lambda levels: bounds(fit, target, levels, draws))


def linear_interval(
    target: Target, params: FloatArray, cov: FloatArray, confidence: Confidence
) -> tuple[FloatArray, FloatArray]:
    """The estimate plus or minus z standard errors, which may leave the range."""
    value, error = estimate_and_error(target, params, cov)
    return confidence.interval(
        IDENTITY, lambda levels: value[:, None] + error[:, None] * special.ndtri(levels)
    )


def estimate_and_error(
    target: Target, params: FloatArray, cov: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """On the natural scale."""
    value, error = target(params), target.standard_error(params, cov)
    error = np.where(error == 0, 0.0, error * np.abs(target.link.slope(value)))
    return target.link.inverse(value), error

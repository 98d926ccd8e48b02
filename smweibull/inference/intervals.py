"""Interval methods by name: which of them hold for a fit, and their bounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.data.scheme import whole_counts
from smweibull.designs.censoring import Progressive
from smweibull.errors import DataError, check_choice, listed
from smweibull.estimators.needs import EXACT_DESIGN
from smweibull.families.links import IDENTITY
from smweibull.families.weibull import Weibull
from smweibull.inference import bootstrap, pivotal, simulated
from smweibull.inference.exact import exact_bounds
from smweibull.inference.fit import Fit
from smweibull.inference.information import likelihood_covariance
from smweibull.inference.plan import fixed_design
from smweibull.inference.profile import Surface, profile_bounds
from smweibull.inference.request import Confidence, Draws, Kind
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray


class Method(NamedTuple):
    """`needs` ends the sentence 'This method needs ...', or is None where the method holds."""

    label: str
    needs: Callable[[Fit, str | None], str | None]
    bounds: Callable[[Fit, Target, FloatArray, Draws], FloatArray]


def covariance(fit: Fit) -> FloatArray:
    """Of the internal parameters, (B, P, P)."""

    def compute() -> FloatArray:
        if fit.by_likelihood:
            return likelihood_covariance(fit)
        if not fit.found.any():
            return np.full((*fit.params.shape, fit.space.size), np.nan)
        return (simulated if default_method(fit) == "simulated" else bootstrap).covariance(fit)

    return fit.remember("cov", compute)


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


def _needs_design(fit: Fit, ranked: bool) -> str | None:
    design = fixed_design(fit)
    if design is None or not (ranked or isinstance(design, Progressive)):
        return EXACT_DESIGN + " (or ranked sets without covariates)" * ranked
    if fit.cov_type != "nonrobust":
        return "cov_type='nonrobust', as it trusts the model"
    return None if fit.space.is_free(0) else "the scale to be estimated, not fixed"


def _needs_pivots(fit: Fit, kind: str | None) -> str | None:
    if not isinstance(fit.space.family, Weibull):
        return "the Weibull or the exponential family"
    return _needs_design(fit, ranked=False)


def _needs_conditioning(fit: Fit, kind: str | None) -> str | None:
    if kind in ("mean", "hazard") and fit.space.known_shape is None:
        return _needs_pivots(fit, kind) or f"a quantile, a probability or a parameter, not a {kind}"
    return _needs_pivots(fit, kind)


def _needs_equivariance(fit: Fit, kind: str | None) -> str | None:
    if not fit.estimator._equivariant(fit.space.family):
        return "an estimator and a family that follow every linear change of log time"
    return _needs_design(fit, ranked=True)


def _needs_resamples(fit: Fit, kind: str | None) -> str | None:
    whole = fit.data is None or fit.clusters is not None or whole_counts(fit.data.batch)
    return None if whole else "whole numbers as freq_weights"


def _bootstrap(method: str, label: str) -> Method:
    return Method(label, _needs_resamples, partial(bootstrap.bootstrap_bounds, method))


METHODS: dict[str, Method] = {
    "exact": Method("exact", _needs_conditioning, exact_bounds),
    "simulated": Method("simulated pivots", _needs_equivariance, simulated.simulated_bounds),
    "pivot": Method("chi-square pivots", _needs_pivots, pivotal.pivot_bounds),
    "profile": Method("profile likelihood", _needs_likelihood, _profile),
    "bootstrap-t": _bootstrap("bootstrap-t", "bootstrap-t"),
    "bca": _bootstrap("bca", "bootstrap BCa"),
    "percentile": _bootstrap("percentile", "bootstrap percentile"),
    "wald": Method("Wald", lambda fit, kind: None, _wald),
    "wald-linear": Method("Wald, linear scale", lambda fit, kind: None, _wald),
}
BOOTSTRAPS = ("percentile", "bootstrap-t", "bca")


def usable_methods(fit: Fit, kind: str | None = None) -> list[str]:
    """The methods that hold for a kind of target, best first."""
    return [name for name, method in METHODS.items() if method.needs(fit, kind) is None]


def best_method(fit: Fit, kind: str | None = None) -> str:
    """The method to recommend. Exact ones ignore the estimator, so are left to the likelihood's."""
    if not fit.by_likelihood:
        return default_method(fit)
    return fit.remember(f"best method {kind}", lambda: usable_methods(fit, kind)[0])


def best_kind(fit: Fit, method: str) -> Kind | None:
    """How to resample where the default, cases, would understate another estimator's error."""
    from_model = method in BOOTSTRAPS and not fit.by_likelihood and fit.cov_type == "nonrobust"
    return "parametric" if from_model else None


def default_method(fit: Fit) -> str:
    if fit.by_likelihood:
        return "wald"
    return "bootstrap-t" if _needs_equivariance(fit, None) else "simulated"


def without_data(fit: Fit) -> Fit:
    """The fit, keeping of its data only what the default summary needs."""
    covariance(fit)
    best_method(fit)
    fixed_design(fit)
    _ = fit.loglike
    if not fit.found[0]:
        fit.trouble()
    elif default_method(fit) in BOOTSTRAPS:
        fit.cache["replicates"] = bootstrap.replicates(fit, Draws())
    return replace(fit, data=None, clusters=None, cache=fit._lasting())


def simulation_size(fit: Fit, method: str, kind: str | None, draws: Draws) -> tuple[int, int]:
    """How many draws lie behind a method's bounds, and how many more had no estimate."""
    if not fit.found.any():
        return 0, 0
    if method == "simulated":
        found = len(simulated.standard_fits(fit, draws))
        return found, simulated.attempts(fit, draws) - found
    if method in BOOTSTRAPS:
        drawn = bootstrap.replicates(fit, draws)
        return len(drawn.params) - drawn.n_failed, drawn.n_failed
    if method == "pivot" and pivotal.simulates(fit, kind):
        return draws.n_resamples or pivotal.DEFAULT_COUNT, 0
    return 0, 0


def choose_method(fit: Fit, method: str | None, kind: str | None = None) -> str:
    """The default, or the caller's choice if it holds."""
    if method is None:
        return default_method(fit)
    check_choice("method", method, METHODS)
    if (need := METHODS[method].needs(fit, kind)) is not None:
        best = best_method(fit, kind)
        others = [name for name in usable_methods(fit, kind) if name != best]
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


def monte_carlo_error(
    fit: Fit, target: Target, method: str, confidence: Confidence, draws: Draws
) -> tuple[FloatArray, FloatArray]:
    """The standard error that simulation adds to each end; 0 where nothing is simulated."""
    count = simulation_size(fit, method, target.kind, draws)[0]
    if not count:
        return np.zeros(len(target)), np.zeros(len(target))
    # The bound's level is known to a binomial error, so the bound is moved by that each way.
    sides = 2 if confidence.side == "two-sided" else 1
    tail = confidence.alpha / sides
    error = np.sqrt(tail * (1 - tail) / count)
    step = min(error, tail / 2, (1 / sides - tail) / 2)
    wide, narrow = (
        np.array(interval(fit, target, method, replace(confidence, alpha=sides * level), draws))
        for level in (tail - step, tail + step)
    )
    lower, upper = np.where(wide == narrow, 0.0, np.abs(wide - narrow) * error / (2 * step))
    return lower, upper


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

"""The one table of interval methods: which hold for a fit and a target, and their bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from smweibull.data.scheme import may_be_exact
from smweibull.errors import DataError, check_choice
from smweibull.families.links import IDENTITY
from smweibull.inference import credible
from smweibull.inference.fit import Fit
from smweibull.inference.intervals import (
    bootstrap,
    exact,
    pivotal,
    profile,
    rstar,
    simulated,
    wald,
    weibayes,
)
from smweibull.inference.intervals.inversion import bounds_with_inversion
from smweibull.inference.intervals.missing import check_missing, reasons_given
from smweibull.inference.intervals.requirements import needs_weibull_pivots
from smweibull.inference.joint import populations
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence, Draws, question
from smweibull.inference.resampling.replicates import replicates
from smweibull.inference.student import Test
from smweibull.inference.targets import Quantity, Target
from smweibull.numerics.arrays import BoolArray, FloatArray
from smweibull.numerics.convergence import deferred_failures, report_failure
from smweibull.remedies import one_of, quoted_setting


class Method(NamedTuple):
    """One way to bound a target."""

    label: str
    # Ends the sentence 'This method needs ...', or is None where the method holds.
    needs: Callable[[Fit, Quantity], str | None]
    # On the link scale, the values that the truth is below with each level of confidence.
    bounds: Callable[[Fit, Target, FloatArray, Draws], FloatArray]
    # The test that those bounds invert, of a coefficient; None if it takes no covariates.
    test: Callable[[Fit, Target, Draws], Test] | None = None
    # How many draws its bounds are quantiles of, and how many more had no estimate.
    draws: Callable[[Fit, Quantity, Draws], tuple[int, int]] = lambda fit, kind, draws: (0, 0)
    # Whether it bounds all the samples of a stack at once, or must simulate for each in turn.
    stacked: Callable[[Fit, Quantity], bool] = lambda fit, kind: True
    by_design: bool = False  # whether a target of one part of a fit needs only that part's design
    natural: bool = False  # whether `bounds` are on the natural scale instead


def _bootstrap_size(fit: Fit, kind: Quantity, draws: Draws) -> tuple[int, int]:
    drawn = replicates(fit, draws)
    return len(drawn.params) - drawn.n_failed, drawn.n_failed


def _bootstrap(method: str, label: str) -> Method:
    return Method(
        label,
        lambda fit, kind: None if fit.resamplable else "whole numbers as freq_weights",
        partial(bootstrap.bootstrap_bounds, method),
        partial(bootstrap.bootstrap_test, method),
        _bootstrap_size,
        stacked=lambda fit, kind: False,
    )


def _needs_posterior(fit: Fit, kind: Quantity) -> str | None:
    return None if isinstance(fit, Bayesian) else "a fit by fit_bayes"


def _credible_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    assert isinstance(fit, Bayesian)
    return credible.quantiles(fit.posterior, target, levels)


_WALD = Method(
    "Wald",
    lambda fit, kind: None,
    wald.wald_bounds,
    wald.wald_test,
    stacked=lambda fit, kind: not wald.needs_resamples(fit),
)
_RSTAR = Method("modified likelihood root", profile.needs, rstar.rstar_bounds, rstar.rstar_test)

# Best first.
METHODS: dict[str, Method] = {
    "exact": Method("exact", exact.needs, exact.exact_bounds, exact.exact_test, by_design=True),
    "simulated": Method(
        "simulated pivots",
        simulated.needs,
        simulated.simulated_bounds,
        draws=lambda fit, kind, draws: simulated.size(fit, draws),
        by_design=True,
    ),
    "rstar": _RSTAR,
    "rstar-sandwich": _RSTAR._replace(
        label="modified root, sandwich",
        needs=rstar.needs_sandwich,
        stacked=lambda fit, kind: False,
    ),
    "pivot": Method(
        "chi-square pivots",
        lambda fit, kind: needs_weibull_pivots(fit),
        pivotal.pivot_bounds,
        draws=lambda fit, kind, draws: (pivotal.count(fit, kind, draws), 0),
        stacked=lambda fit, kind: not pivotal.count(fit, kind, Draws()),
        by_design=True,
    ),
    "profile": Method(
        "profile likelihood", profile.needs, profile.profile_bounds, profile.profile_test
    ),
    "bootstrap-t": _bootstrap("bootstrap-t", "bootstrap-t"),
    "bca": _bootstrap("bca", "bootstrap BCa"),
    "percentile": _bootstrap("percentile", "bootstrap percentile"),
    "weibayes": Method("Weibayes", weibayes.needs, weibayes.weibayes_bounds),
    "posterior": Method("equal-tailed credible", _needs_posterior, _credible_bounds),
    "wald": _WALD,
    "wald-linear": _WALD._replace(
        label="Wald, linear scale", bounds=wald.linear_bounds, natural=True
    ),
}
CHOICES = ("best", *METHODS)


def _narrowed(fit: Fit, target: Target, method: str) -> tuple[Fit, Target]:
    """The one part of a fit that a target depends on, where the method can make use of that."""
    if METHODS[method].by_design:
        for part, places in fit.parts:
            if (narrowed := target.within(places)) is not None:
                return part, narrowed
    return fit, target


def _unmet_need(fit: Fit, targets: Sequence[Target], method: str) -> str | None:
    """What the method needs, and this fit or one of these targets lacks; None if it holds."""
    if need := fit.unmet_need(method):
        return need
    for target in targets:
        part, narrowed = _narrowed(fit, target, method)
        if need := METHODS[method].needs(part, narrowed.kind):
            return need
    return None


def holds(fit: Fit, target: Target, method: str) -> bool:
    return _unmet_need(fit, [target], method) is None


def usable_methods(fit: Fit, targets: Sequence[Target]) -> Iterator[str]:
    """The methods that hold for all these targets, best first."""
    return (name for name in METHODS if _unmet_need(fit, targets, name) is None)


def prefers_profile(fit: Fit) -> bool:
    """Whether the profile holds as often as r*, and breaks down less.

    That is so where some units never fail, as their share may well be zero, which is a boundary.
    """
    return any(member.space.distribution.is_defective for member in populations(fit))


def best_method(fit: Fit, targets: Sequence[Target]) -> str:
    if fit.own_method:
        return fit.own_method
    if fit.by_likelihood:
        skipped = {"simulated": simulated.is_large(fit), "rstar": prefers_profile(fit)}
    else:  # the first two would ignore the estimator that was chosen
        uses_m_out_of_n = any(member.uses_m_out_of_n for member in populations(fit))
        skipped = {"exact": True, "pivot": True, "simulated": uses_m_out_of_n}
    return next(name for name in usable_methods(fit, targets) if not skipped.get(name))


def better_alone(fit: Fit, target: Target, alone: Callable[[int], Fit]) -> BoolArray:
    """The samples of a stack that have an exact method of their own, each being ``alone(i)``."""
    method, better = best_method(fit, [target]), np.zeros(len(fit.params), dtype=bool)
    if not METHODS[method].by_design:
        candidates = np.any(np.broadcast_arrays(*map(may_be_exact, fit.stacks)), axis=0)
        for i in np.flatnonzero(candidates & fit.found).tolist():
            better[i] = best_method(alone(i), [target]) != method
    return better


def default_method(fit: Fit) -> str:
    """Wald's, so that figures match R's, unless another estimator was chosen for one population."""
    if fit.own_method:
        return fit.own_method
    if fit.intervals or fit.by_likelihood or fit.parts:
        return fit.intervals or "wald"
    return "simulated" if wald.has_pivots(fit) else "bootstrap-t"


def choose_method(fit: Fit, targets: Sequence[Target], method: str | None) -> str:
    """The fit's default, or the caller's choice if it holds."""
    if method is None and fit.intervals is None:
        default = default_method(fit)
        return best_method(fit, targets) if fit.unmet_need(default) else default
    if fit.stored_method and method in (None, fit.intervals):
        return fit.stored_method
    method = default_method(fit) if method is None else method
    check_choice("method", method, CHOICES)
    if method == "best":
        return best_method(fit, targets)
    if (need := _unmet_need(fit, targets, method)) is not None:
        best = best_method(fit, targets)
        others = [name for name in usable_methods(fit, targets) if name != best]
        verb = "apply" if len(others) > 1 else "applies"
        raise DataError(
            quoted_setting("method", method)
            + f" needs {need}. The best method here is "
            + one_of("method", best)
            + ("; " + one_of("method", *others) + f" also {verb}." if others else ".")
        )
    return method


def is_stacked(fit: Fit, target: Target, method: str) -> bool:
    part, narrowed = _narrowed(fit, target, method)
    return METHODS[method].stacked(part, narrowed.kind)


def simulation_size(fit: Fit, target: Target, method: str, draws: Draws) -> tuple[int, int]:
    """How many draws lie behind a method's bounds, and how many more had no estimate."""
    part, narrowed = _narrowed(fit, target, method)
    return METHODS[method].draws(part, narrowed.kind, draws) if fit.found.any() else (0, 0)


def _recalled(fit: Fit, method: str, key: str, draws: Draws) -> FloatArray | None:
    """An answer that was stored when the data were freed. Its warnings are repeated."""
    stored = draws.recalled(fit, key)
    if stored is not None and method in bootstrap.BOOTSTRAPS:
        replicates(fit, draws)  # which warns if many had no estimate
    return stored


def interval(
    fit: Fit, target: Target, method: str, confidence: Confidence, draws: Draws
) -> tuple[FloatArray, FloatArray]:
    """Lower and upper ends on the natural scale; NaN where the fit is not an optimum."""
    if not fit.found.any() and method != "weibayes":
        nothing = np.full(max(len(target), len(fit.params)), np.nan)
        return nothing, nothing
    if (stored := _recalled(fit, method, question(target, method, confidence), draws)) is not None:
        return stored[0], stored[1]
    (fit, target), chosen = _narrowed(fit, target, method), METHODS[method]

    def direct(fit: Fit, target: Target, levels: FloatArray, quiet: bool = False) -> FloatArray:
        if method == "weibayes":
            low_ends = confidence.low_ends(target.link)
            return weibayes.weibayes_bounds(fit, target, levels, draws, low_ends)
        options = replace(draws, interactive=False) if quiet else draws
        return chosen.bounds(fit, target, levels, options)

    if chosen.natural or method == "posterior":  # whose quantiles hold at the ends of a range too
        bounds = partial(direct, fit, target)
    else:
        bounds = partial(bounds_with_inversion, direct, fit, target)
    with deferred_failures() as failures, reasons_given() as reasons:
        lower, upper = confidence.interval(IDENTITY if chosen.natural else target.link, bounds)
    if target.kind != "effect" and (target.of or target.kind) == "restricted_mean":
        lower, upper = np.minimum([lower, upper], target.at[:, 0])
    missing = np.isnan(lower) | np.isnan(upper)
    if draws.interactive and missing.any():
        for message in failures:
            report_failure(message)
        check_missing(fit, target, method, missing, explained=bool(failures or reasons))
    return lower, upper


def test(fit: Fit, target: Target, method: str, draws: Draws) -> Test:
    """The test that a coefficient or an effect is zero, which the method's interval inverts."""
    if (stored := _recalled(fit, method, question(target, method, "test"), draws)) is not None:
        return Test(*stored.tolist())
    if target.zeros is not None and np.allclose(target.zeros[:, fit.space.free], 0):
        return Test(np.nan, np.nan)  # whether this effect is zero was assumed, not estimated
    function = METHODS[method].test
    return function(fit, target, draws) if function and fit.found[0] else Test(np.nan, np.nan)

"""What a limited failure population adds to the summary: whether its fraction may be 1."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy import optimize, special

from smweibull.data.episodes import covariates_change
from smweibull.inference.intervals.table import interval
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.targets import parameter
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.models.limited_failure.likelihood import LimitedLikelihood
from smweibull.remedies import setting
from smweibull.reporting.analysis import Diagnostics
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import number

_CRITICAL = float(special.chdtri(1, 0.05))  # the deviance at the ends of a 95% interval
COVARIATES_CHANGE = (
    "Covariates change within units. Each episode then has the hazard of a population that always "
    "had its covariates, so the fraction is not the share of units that can fail, and may be far "
    "from it. For that share, use covariates that do not change."
)


class LimitedFailureAnalysis(LifetimeAnalysis):
    def diagnose(self) -> Diagnostics:
        diagnostics, fit = super().diagnose(), self.fit
        notes = ["fraction is the share of units that can ever fail."]
        if covariates_change(fit.likelihood.stack):
            notes.append(f"WARNING: {COVARIATES_CHANGE}")
        if _fraction_may_be_one(fit):
            notes.append(_warning_on_fraction(fit))
        return diagnostics._replace(notes=[*notes, *diagnostics.notes])

    def scope_of_ratios(self) -> str:
        return "among units that can fail"


def _fraction_may_be_one(fit: LifetimeFit) -> bool:
    """Whether a 95% likelihood region of an estimated fraction includes 1."""
    if not (fit.has_valid_loglike and fit.by_likelihood and fit.space.blocks[-1].free):
        return False
    likelihood = cast(LimitedLikelihood, fit.likelihood)
    all_can_fail = LifetimeLikelihood(likelihood.stack, likelihood.space_without_fraction)
    params, status, _ = all_can_fail.maximize(None, None)
    if status[0]:
        return False
    deviance = 2 * (fit.loglike - all_can_fail.objective.value(params))[0]
    return not deviance > _CRITICAL


def _warning_on_fraction(fit: LifetimeFit) -> str:
    text = "WARNING: These data cannot tell the fraction from 1, as the curve has not levelled off"
    too_narrow = "Wald bounds on it, and on later life, are far too narrow"
    has_profile_interval = fit.is_nonrobust and not fit.space.blocks[-1].keyword
    if not has_profile_interval:
        return f"{text}. {too_narrow}." if fit.found[0] else f"{text}."
    if not fit.found[0]:
        return (
            f"{text}: its 95% profile interval is {number(_least_fraction(fit), 3)} to 1. For "
            "bounds on life, fit one plain distribution."
        )
    fraction = parameter(fit.space, "fraction")
    lower, upper = interval(fit, fraction, "profile", Confidence(), Draws(interactive=False))
    return (
        f"{text}: its 95% profile interval is {number(lower.item(), 3)} to {upper.item():.3g}. "
        f"{too_narrow}: use " + setting("method", "best", quote='"') + "."
    )


def _least_fraction(fit: LifetimeFit) -> float:
    """The lower profile bound of a fraction whose estimate is 1.

    The usual profile starts from a maximum inside the parameter space, and there is none.
    """
    space, stack = fit.space, fit.likelihood.stack

    def excess_deviance(logit: float) -> float:
        fixed = {**space.fixed, "fraction": float(special.expit(logit))}
        held = Parametrization(
            space.distribution, space.covariate_names, fixed, space.basis, space.centres
        )
        constrained = LifetimeLikelihood(stack, held)
        loglike = constrained.objective.value(constrained.search().params)
        return 2 * float((fit.loglike - loglike)[0]) - _CRITICAL

    for logit in -(2.0 ** np.arange(6)):
        if excess_deviance(logit) > 0:
            return float(special.expit(optimize.brentq(excess_deviance, logit, 20.0, xtol=1e-4)))
    return 0.0

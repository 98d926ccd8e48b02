"""What a summary adds for a fit of more than one cause, and each mode as a fit of its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from smweibull.data.episodes import covariates_change
from smweibull.families.competing import Competing, holds
from smweibull.families.limited import Limited
from smweibull.families.mixture import Mixed
from smweibull.formula.specification import Specification
from smweibull.inference.intervals.table import interval
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.targets import parameter
from smweibull.likelihood import competing, mixture
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import in_python, setting
from smweibull.reporting.report import count, number

_CRITICAL = float(special.chdtri(1, 0.05))
CHANGING = (
    "Covariates change within units. Each episode then has the hazard of a population that always "
    "had its covariates, so the fraction is not the share of units that can fail, and may be far "
    "from it. For that share, use covariates that do not change."
)


def of_mode(
    fit: LifetimeFit, specification: Specification, mode: str
) -> tuple[Specification, LifetimeLikelihood]:
    """The model in which the other modes' failures are suspensions, and its problem."""
    system, sample = fit.space.distribution, specification.sample
    assert isinstance(system, Competing)
    j = list(system.parts).index(mode)
    rows = competing.of_modes(LifetimeLikelihood(sample.rows, fit.space))[j].stack
    failed_otherwise = (sample.rows.ended > rows.ended)[0]
    sample = replace(sample, rows=rows, out_of_service=failed_otherwise)
    own = Specification(system.parts[mode], sample, specification.formulas)
    return own, competing.of_modes(fit.likelihood)[j]


def rivals(fit: LifetimeFit) -> FloatArray | None:
    """A mixture's other maxima: for each, its parameters and then its log-likelihood."""
    if not isinstance(fit.space.distribution, Mixed):
        return None
    if not fit.by_likelihood:
        return np.empty((0, len(fit.space.names) + 1))
    params, value, _ = mixture.local_maxima(fit.likelihood)
    others = np.isfinite(value[:, 0]) & (np.abs(value[:, 0] - fit.loglike) > 1e-4)
    return np.column_stack([fit.space.natural(params[others, 0]), value[others, 0]])[:3]


def notes(fit: LifetimeFit, others: FloatArray | None) -> list[str]:
    distribution = fit.space.distribution
    if isinstance(distribution, Competing):
        return _of_modes(fit, distribution)
    if isinstance(distribution, Limited):
        return [
            "fraction is the share of units that can ever fail.",
            *([f"WARNING: {CHANGING}"] if covariates_change(fit.likelihood.stack) else []),
            *_of_fraction(fit, distribution),
        ]
    if others is None or not isinstance(distribution, Mixed):
        return []
    last = distribution.weights(fit.params[0])[-1]
    found = [f"Components are in order of scale, and the last has the weight {number(last, 4)}."]
    if len(others):
        gap = fit.loglike[0] - others[0, -1]
        near = ", so fits about as well, and these bounds may not allow for it" * bool(
            2 * gap < _CRITICAL
        )
        maxima = "maxima" if len(others) > 1 else "maximum"
        found.append(
            f"The likelihood has {len(others)} other regular {maxima}. "
            f"The next is {gap:.2f} lower{near}." + in_python(" See rivals.")
        )
    return found


def _of_modes(fit: LifetimeFit, system: Competing) -> list[str]:
    stack = fit.likelihood.stack
    causes, failures = competing.causes_in(stack, system)[0], (stack.ended * stack.counts)[0]
    known = [failures[causes == 2.0**j].sum() for j in range(len(system.parts))]
    each = [f"{mode} {count(own)}" for mode, own in zip(system.parts, known, strict=True)]
    hidden = failures.sum() - sum(known)
    return [
        f"Failures by mode: {', '.join(each)}"
        + f"; of uncertain cause, {count(hidden)}" * bool(hidden > 0)
        + ".",
        "The modes are taken to be independent. The data cannot test that, and any life with a "
        "mode cured rests on it.",
        "The log-likelihood includes the causes, so AIC cannot be compared with a fit without "
        "them.",
    ][: 2 + fit.by_likelihood]


def fewest_failures(fit: LifetimeFit) -> float | None:
    """Those that the rarest of competing modes may have caused."""
    system = fit.space.distribution
    if not isinstance(system, Competing):
        return None
    stack = fit.likelihood.stack
    causes = competing.causes_in(stack, system)
    return min(
        float(np.sum(stack.ended * stack.counts * holds(causes, j)))
        for j in range(len(system.parts))
    )


def _least_fraction(fit: LifetimeFit) -> float:
    """The lower profile bound of a fraction whose estimate is 1, where no other has a start."""
    space, stack = fit.space, fit.likelihood.stack

    def excess(logit: float) -> float:
        fixed = {**space.fixed, "fraction": float(special.expit(logit))}
        held = LifetimeLikelihood(
            stack,
            Parametrization(
                space.distribution, space.covariate_names, fixed, space.basis, space.centres
            ),
        )
        return (
            2 * float((fit.loglike - held.objective.value(competing.fitted(held).params))[0])
            - _CRITICAL
        )

    for low in -(2.0 ** np.arange(6)):
        if excess(low) > 0:
            return float(special.expit(optimize.brentq(excess, low, 20.0, xtol=1e-4)))
    return 0.0


def _of_fraction(fit: LifetimeFit, limited: Limited) -> list[str]:
    space = fit.space
    if not (fit.has_score and fit.by_likelihood) or not space.blocks[-1].free:
        return []
    plain = LifetimeLikelihood(fit.likelihood.stack, space.part(limited.family, limited.places[0]))
    params, status, _ = competing.fitted(plain)
    if status[0] or 2 * (fit.loglike - plain.objective.value(params))[0] > _CRITICAL:
        return []
    text = "WARNING: These data cannot tell the fraction from 1, as the curve has not levelled off"
    if not fit.is_nonrobust or space.blocks[-1].keyword:
        return [
            text
            + "."
            + " Wald bounds on it, and on later life, are far too narrow." * bool(fit.found[0])
        ]
    if not fit.found[0]:
        return [
            f"{text}: its 95% profile interval is {number(_least_fraction(fit), 3)} to 1. For "
            "bounds on life, fit one plain distribution."
        ]
    lower, upper = interval(
        fit, parameter(space, "fraction"), "profile", Confidence(), Draws(interactive=False)
    )
    return [
        f"{text}: its 95% profile interval is {number(lower.item(), 3)} to {upper.item():.3g}. "
        "Wald bounds on it, and on later life, are far too narrow: use "
        + setting("method", "best", quote='"')
        + "."
    ]

"""The conditions that the exact, pivotal and simulated methods share, in words for a refusal."""

from __future__ import annotations

from smweibull.data.sample import SIZE
from smweibull.designs.censoring import Progressive
from smweibull.estimators.base import EXACT_DESIGN
from smweibull.families.weibull import WeibullFamily
from smweibull.inference.fit import Fit
from smweibull.inference.joint import populations
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.limits import MOST_UNITS

NEEDS_NONROBUST = "cov_type='nonrobust' and no sampling weights, as it trusts the model"


def not_exact(kind: str) -> str:
    noun = f"{'an' if kind[0] in 'ae' else 'a'} {kind.replace('_', ' ')}"
    if kind == "remaining":
        noun += " life"
    return f"a quantile, a probability or a parameter, not {noun}"


def needs_design(fit: LifetimeFit, ranked: bool) -> str | None:
    if not fit.listable:
        return f"counts of at most {MOST_UNITS:,} failures"
    if fit.design is None or not (ranked or isinstance(fit.design, Progressive)):
        return EXACT_DESIGN + (" (or ranked sets without covariates)" if ranked else "")
    if not fit.is_nonrobust:
        return NEEDS_NONROBUST
    return None if fit.space.free_location else "the scale to be estimated, not fixed"


def needs_weibull_pivots(fit: Fit) -> str | None:
    members = populations(fit)
    if members and all(isinstance(m.space.distribution, WeibullFamily) for m in members):
        need = next(filter(None, (needs_design(member, ranked=False) for member in members)), None)
    elif any(SIZE in member.space.covariate_names for member in members):
        need = "specimens of one size, fitted without size="
    else:
        need = "the Weibull or the exponential family"
    return need + ", on both sides" if need and len(members) > 1 else need

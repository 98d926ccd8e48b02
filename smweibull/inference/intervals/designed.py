"""What the methods that rest on a design share: which fits they can read, and what those need."""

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
    noun += " life" * (kind == "remaining")
    return f"a quantile, a probability or a parameter, not {noun}"


def needs_design(fit: LifetimeFit, ranked: bool) -> str | None:
    if not fit.listable:
        return f"counts of at most {MOST_UNITS:,} failures"
    if fit.design is None or not (ranked or isinstance(fit.design, Progressive)):
        return EXACT_DESIGN + " (or ranked sets without covariates)" * ranked
    if not fit.is_nonrobust:
        return NEEDS_NONROBUST
    return None if fit.space.free_location else "the scale to be estimated, not fixed"


def needs_weibull_pivots(fit: Fit) -> str | None:
    each = populations(fit)
    if not each or not all(isinstance(one.space.distribution, WeibullFamily) for one in each):
        need: str | None = (
            "specimens of one size, fitted without size="
            if any(SIZE in one.space.covariate_names for one in each)
            else "the Weibull or the exponential family"
        )
    else:
        need = next(filter(None, (needs_design(one, ranked=False) for one in each)), None)
    return need and need + ", on both sides" * (len(each) > 1)

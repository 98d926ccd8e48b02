"""A limited failure population: F(t) = fraction * G(t) (Meeker 1987, Technometrics 29)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from smweibull.families.base import Boundary, Distribution, Etas, Jets, Parameter
from smweibull.families.composite import Composite
from smweibull.families.links import LOGIT
from smweibull.families.log_location_scale import Family
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, log_add, where
from smweibull.numerics.special import log1mexp, log_cdf_from_w, mirrored, on_values, softplus

FRACTION = Parameter(
    "fraction",
    LOGIT,
    keyword="exog_fraction",
    limits=(-40.0, 40.0),
    boundaries=(
        Boundary(-30.0, "the fraction falls to zero", sharp=False),
        Boundary(20.0, "the fraction rises to 1, where every unit can fail", sharp=False),
    ),
)


class Limited(Composite):
    kind = "limited_failure"

    def __init__(self, family: Family) -> None:
        self.name, self.label = f"limited {family.name}", "Limited Failure"
        self.family = family
        self._begin()
        self._add("", family, {each.name: each.name for each in family.parameters})
        self.parameters += (FRACTION,)

    def _settings(self) -> list[object]:
        return [self.family.name]

    def log_pdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self.family.log_pdf_at(y, eta[:-1]) - softplus(-eta[-1])

    def log_cdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self.family.log_cdf_at(y, eta[:-1]) - softplus(-eta[-1])

    def log_sf_at(self, y: FloatArray, eta: Jets) -> Jet:
        failed = self.log_cdf_at(y, eta)
        if (early := failed.value < -0.7).all():
            return log1mexp(failed)
        late = log_add(self.family.log_sf_at(y, eta[:-1]) + eta[-1], Jet(0.0)) - softplus(eta[-1])
        return where(early, log1mexp(failed), late)

    def quantile(self, w: Values, eta: Etas) -> FloatArray:
        return quantile_of_fraction(self.family, w, eta[:-1], special.log_expit(eta[-1]))

    def partial_mean(
        self, log_function: Callable[..., FloatArray], limit: Values, eta: Etas, more: Etas
    ) -> FloatArray:
        return self.ever_fail(eta) * self.family.partial_mean(log_function, limit, eta[:-1], more)

    def moment(self, order: int, eta: Etas) -> FloatArray:
        return np.where(np.isnan(sum(eta)), np.nan, np.inf)

    def ever_fail(self, eta: Etas) -> Values:
        return special.expit(eta[-1])


def quantile_of_fraction(
    life: Distribution, w: Values, eta: Etas, log_fraction: Values
) -> FloatArray:
    """The quantile of a population in which a fraction has this life, and the rest never fail."""
    share = on_values(log_cdf_from_w, w) - log_fraction
    own = np.where(share < -36, share, on_values(mirrored, np.log(-share)))
    return np.where(share >= 0, np.inf, life.quantile(np.where(share >= 0, 0.0, own), eta))

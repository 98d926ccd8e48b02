"""A limited failure population: F(t) = fraction * G(t) (Meeker 1987, Technometrics 29).

G is the distribution of the units that can fail. The last link parameter is the fraction's logit.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any, Self

import numpy as np
from scipy import special

from smweibull.families import FAMILIES
from smweibull.families.aged import Aged, AgedSubpopulations, Survivors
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


class Limited(Composite, kind="limited_failure"):
    """A fraction of the units have lives from `family`, and the rest never fail."""

    is_defective = True
    monotone_between_boundaries = True

    def __init__(self, family: Family) -> None:
        super().__init__(f"limited {family.name}", "Limited Failure")
        self.family = family
        self._add_part("", family)
        self.parameters += (FRACTION,)

    def _settings(self) -> list[object]:
        return [self.family.name]

    @classmethod
    def from_settings(cls, settings: list[Any]) -> Self:
        return cls(FAMILIES[settings[0]])

    @classmethod
    def of_weibulls(cls, parameter_names: Collection[str]) -> Self:
        return cls(FAMILIES["weibull"])

    def log_pdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self.family.log_pdf_at(y, eta[:-1]) - softplus(-eta[-1])

    def log_cdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self.family.log_cdf_at(y, eta[:-1]) - softplus(-eta[-1])

    def log_sf_at(self, y: FloatArray, eta: Jets) -> Jet:
        log_cdf = self.log_cdf_at(y, eta)
        if (early := log_cdf.value < -0.7).all():
            return log1mexp(log_cdf)
        # Once half have failed, 1 - F would lose digits, so S is summed from its two parts.
        late = log_add(self.family.log_sf_at(y, eta[:-1]) + eta[-1], Jet(0.0)) - softplus(eta[-1])
        return where(early, log1mexp(log_cdf), late)

    def quantile(self, w: Values, eta: Etas) -> FloatArray:
        return _quantile(self.family, w, eta[:-1], special.log_expit(eta[-1]))

    def partial_mean(
        self, log_function: Callable[..., FloatArray], limit: Values, eta: Etas, more: Etas
    ) -> FloatArray:
        return self.ever_fail(eta) * self.family.partial_mean(log_function, limit, eta[:-1], more)

    def moment(self, order: int, eta: Etas) -> FloatArray:
        return np.where(np.isnan(sum(eta)), np.nan, np.inf)

    def ever_fail(self, eta: Etas) -> Values:
        return special.expit(eta[-1])

    def own_remaining_life(self) -> Distribution:
        return _AgedLimited(self)

    def boundary_submodels(self) -> list[Distribution]:
        return [self.family]


class _AgedLimited(AgedSubpopulations):
    """The survivors are again a limited failure population, with a smaller fraction."""

    base: Limited

    def _logit_of_fraction(self, eta: Etas) -> FloatArray:
        *links, logit, age = eta
        return logit + self.base.family.logsf(age, links)

    def survivors(self, eta: Etas) -> list[Survivors]:
        log_fraction = special.log_expit(self._logit_of_fraction(eta))
        return [Survivors(log_fraction, Aged(self.base.family), [*eta[:-2], eta[-1]])]

    def log_never_fail(self, eta: Etas) -> Values:
        return special.log_expit(-self._logit_of_fraction(eta))

    def quantile(self, w: Values, eta: Etas) -> FloatArray:
        ((log_fraction, life, links),) = self.survivors(eta)
        return _quantile(life, w, links, log_fraction)

    def moment(self, order: int, eta: Etas) -> FloatArray:
        return self.base.moment(order, eta)


def _quantile(life: Distribution, w: Values, eta: Etas, log_fraction: Values) -> FloatArray:
    """The quantile of a population in which a fraction has this `life`, and the rest never fail."""
    log_cdf_of_life = on_values(log_cdf_from_w, w) - log_fraction
    tiny, never = log_cdf_of_life < -36, log_cdf_of_life >= 0
    w_of_life = np.where(tiny, log_cdf_of_life, on_values(mirrored, np.log(-log_cdf_of_life)))
    return np.where(never, np.inf, life.quantile(np.where(never, 0.0, w_of_life), eta))

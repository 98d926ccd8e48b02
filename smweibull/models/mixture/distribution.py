"""A finite mixture: F(t) is the weighted sum of its components' CDFs (McLachlan and Peel 2000).

Each component's link parameters are followed by the logit of its weight. The last component has
none, as its weight is what the others leave.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import reduce
from typing import Any, Self

import numpy as np
from scipy import special

from smweibull.errors import DataError
from smweibull.families import FAMILIES
from smweibull.families.aged import Aged, AgedSubpopulations, Survivors
from smweibull.families.base import Distribution, Etas, Jets, Parameter, Subpopulation
from smweibull.families.composite import Composite
from smweibull.families.links import LOGIT
from smweibull.families.log_location_scale import Family, is_location_scale
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, log_add, where
from smweibull.numerics.special import log1mexp, softplus


class Mixed(Composite, kind="mixture"):
    """A mixture of `n_components` members of one `family`, which a fit numbers by rising scale."""

    location_index = None

    def __init__(self, family: Family, n_components: int) -> None:
        super().__init__(f"mixture of {n_components}, {family.name}", "Mixture")
        self.family = family
        for number in range(1, n_components + 1):
            self._add_part(str(number), family, suffix=f"_{number}")
            if number < n_components:
                self.parameters += (Parameter(f"weight_{number}", LOGIT, limits=(-25.0, 25.0)),)
        if not is_location_scale(family):
            raise DataError(f"A mixture cannot be of the {family.name} family. Try 'weibull'.")
        self.ordered_parameters = tuple(place.start for place in self.places)

    def _settings(self) -> list[object]:
        return [self.family.name, len(self.parts)]

    @classmethod
    def from_settings(cls, settings: list[Any]) -> Self:
        family, n_components = settings
        return cls(FAMILIES[family], n_components)

    @classmethod
    def of_weibulls(cls, parameter_names: Collection[str]) -> Self:
        n_scales = sum(name.startswith("scale_") for name in parameter_names)
        return cls(FAMILIES["weibull"], max(2, n_scales))

    def log_weights(self, eta: Jets) -> list[Jet]:
        logits = [eta[place.stop] for place in self.places[:-1]]
        logs = [-softplus(-logit) for logit in logits]
        last = -softplus(logits[0]) if len(logs) == 1 else log1mexp(reduce(log_add, logs))
        return [*logs, last]

    def weights(self, eta: Etas) -> FloatArray:
        """The weights of all components, along a new first axis."""
        logs = self.log_weights([Jet(value) for value in eta])
        return np.exp(np.broadcast_arrays(*(log.value for log in logs)))

    def subpopulations(self, eta: Etas) -> list[Subpopulation]:
        components = zip(self.weights(eta), self.split(eta), strict=True)
        return [Subpopulation(weight, family, links) for weight, (family, links) in components]

    def in_order(self, params: FloatArray) -> FloatArray:
        components = np.array([params[:, place] for place in self.places])
        return join_components(components, self.weights(list(params.T)))

    def boundary_submodels(self) -> list[Distribution]:
        return [self.family, *(Mixed(self.family, fewer) for fewer in range(2, len(self.parts)))]

    def own_remaining_life(self) -> Distribution:
        return _AgedMixture(self)

    def _log_weighted_sum(
        self, log_function: Callable[[FloatArray, Jets], Jet], y: FloatArray, eta: Jets
    ) -> Jet:
        pairs = zip(self.places, self.log_weights(eta), strict=True)
        return reduce(log_add, (log_function(y, eta[place]) + weight for place, weight in pairs))

    def log_pdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self._log_weighted_sum(self.family.log_pdf_at, y, eta)

    def log_cdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self._log_weighted_sum(self.family.log_cdf_at, y, eta)

    def log_sf_at(self, y: FloatArray, eta: Jets) -> Jet:
        log_sf = self._log_weighted_sum(self.family.log_sf_at, y, eta)
        if (early := log_sf.value > -1e-4).any():  # a sum that is nearly 1 has lost its digits
            return where(early, log1mexp(self.log_cdf_at(y, eta)), log_sf)
        return log_sf

    def partial_mean(
        self, log_function: Callable[..., FloatArray], limit: Values, eta: Etas, more: Etas
    ) -> FloatArray:
        # By component, as the mixture's own quantile nearly jumps between two that lie apart.
        terms = (
            weight * family.partial_mean(log_function, limit, links, more)
            for weight, family, links in self.subpopulations(eta)
        )
        return np.asarray(sum(terms))

    def moment(self, order: int, eta: Etas) -> FloatArray:
        terms = (
            weight * family.moment(order, links)
            for weight, family, links in self.subpopulations(eta)
        )
        return np.asarray(sum(terms))


class _AgedMixture(AgedSubpopulations):
    """The survivors of a mixture are a mixture of its components' survivors, with new weights."""

    base: Mixed

    def survivors(self, eta: Etas) -> list[Survivors]:
        components, age = self.base.subpopulations(eta[:-1]), eta[-1]
        w_at_age = [family.w(age, links) for _, family, links in components]
        least = reduce(np.minimum, w_at_age)
        log_shares = []
        for component, w in zip(components, w_at_age, strict=True):
            # Each cumulative hazard is taken less the least of them, as it may overflow by itself.
            excess = np.where(w == least, 0.0, np.exp(w + np.log(-np.expm1(least - w))))
            log_shares.append(np.log(component.weight) - excess)
        log_total = reduce(np.logaddexp, log_shares)
        return [
            Survivors(log_share - log_total, Aged(family), [*links, age])
            for log_share, (_, family, links) in zip(log_shares, components, strict=True)
        ]

    def quantile(self, w: Values, eta: Etas) -> FloatArray:
        components, age = self.base.split(eta[:-1]), eta[-1]
        lives = (Aged(family).quantile(w, [*links, age]) for family, links in components)
        return self.quantile_from(reduce(np.minimum, lives), w, eta)

    def moment(self, order: int, eta: Etas) -> FloatArray:
        terms = []
        for log_share, life, links in self.survivors(eta):
            moment = life.moment(order, links)
            terms.append(np.where(np.isinf(moment), moment, np.exp(log_share) * moment))
        return np.asarray(sum(terms))


def join_components(components: FloatArray, weights: FloatArray) -> FloatArray:
    """R vectors of link parameters (R, P), each with its K components in order of location.

    `components` has their locations and log shapes (K, R, 2), and `weights` their weights (K, R).
    """
    order = np.argsort(components[..., 0], axis=0)
    table = np.concatenate([components, special.logit(weights)[..., None]], axis=-1)
    return np.hstack(list(np.take_along_axis(table, order[..., None], axis=0)))[:, :-1]

"""A mixture: each unit belongs to one of several populations, and nothing says which."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from operator import mul

import numpy as np

from smweibull.errors import DataError
from smweibull.families.base import Etas, Jets, Parameter
from smweibull.families.composite import Composite
from smweibull.families.links import LOGIT
from smweibull.families.log_location_scale import Family, is_location_scale
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet, log_add, where
from smweibull.numerics.special import log1mexp, softplus


class Mixed(Composite):
    """Each component but the last has a weight after its own parameters. That has the rest."""

    kind = "mixture"

    def __init__(self, family: Family, components: int) -> None:
        self.name, self.label = f"mixture of {components}, {family.name}", "Mixture"
        self.family = family
        self._begin()
        for j in range(1, components + 1):
            self._add(str(j), family, {each.name: f"{each.name}_{j}" for each in family.parameters})
            self.parameters += (Parameter(f"weight_{j}", LOGIT, limits=(-25.0, 25.0)),) * (
                j < components
            )
        if not is_location_scale(family):
            raise DataError(f"A mixture cannot be of the {family.name} family. Try 'weibull'.")

    def _settings(self) -> list[object]:
        return [self.family.name, len(self.parts)]

    def log_weights(self, eta: Jets) -> list[Jet]:
        logits = [eta[place.stop] for place in self.places[:-1]]
        logs = [-softplus(-logit) for logit in logits]
        return [*logs, -softplus(logits[0]) if len(logs) == 1 else log1mexp(reduce(log_add, logs))]

    def weights(self, eta: Etas) -> FloatArray:
        logs = self.log_weights([Jet(value) for value in eta])
        return np.exp(np.broadcast_arrays(*(each.value for each in logs)))

    def _mixed(self, function: Callable[[FloatArray, Jets], Jet], y: FloatArray, eta: Jets) -> Jet:
        pairs = zip(self.places, self.log_weights(eta), strict=True)
        return reduce(log_add, (function(y, eta[place]) + weight for place, weight in pairs))

    def log_pdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self._mixed(self.family.log_pdf_at, y, eta)

    def log_cdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self._mixed(self.family.log_cdf_at, y, eta)

    def log_sf_at(self, y: FloatArray, eta: Jets) -> Jet:
        alive = self._mixed(self.family.log_sf_at, y, eta)
        if (early := alive.value > -1e-4).any():  # a sum that is nearly 1 has lost its digits
            return where(early, log1mexp(self.log_cdf_at(y, eta)), alive)
        return alive

    def partial_mean(
        self, log_function: Callable[..., FloatArray], limit: Values, eta: Etas, more: Etas
    ) -> FloatArray:
        # By component, as the mixture's own quantile nearly jumps between two that lie apart.
        means = (
            family.partial_mean(log_function, limit, own, more) for family, own in self.each(eta)
        )
        return np.asarray(sum(map(mul, self.weights(eta), means)))

    def moment(self, order: int, eta: Etas) -> FloatArray:
        pairs = zip(self.weights(eta), self.each(eta), strict=True)
        return np.asarray(
            sum(weight * family.moment(order, own) for weight, (family, own) in pairs)
        )

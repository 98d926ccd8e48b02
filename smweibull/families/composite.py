"""Distributions that are made of several families, each with its own run of the parameters."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from smweibull.errors import DataError
from smweibull.families.base import Distribution, Etas, Parameter
from smweibull.families.log_location_scale import Family
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.remedies import listed

T = TypeVar("T")

# With a third parameter as well, a part of a distribution could seldom be told from the rest.
PARTS = ("weibull", "exponential", "lognormal", "loglogistic", "inverse_weibull", "gamma")


class Composite(Distribution):
    """`parts` are the families by label. ``places[j]`` picks part j's parameters from `eta`."""

    kind: str
    parts: dict[str, Family]
    places: list[slice]

    def _add(self, label: str, family: Family, names: Mapping[str, str], owner: str = "") -> None:
        """Append a part's parameters, under these names."""
        if family.name not in PARTS:
            raise DataError(
                f"The {family.name} family cannot be part of a {self.label.lower()} model, where "
                f"it could seldom be told from the rest. Choose {listed(PARTS, 'or')}."
            )
        start = len(self.parameters)
        self.parts[label] = family
        self.places.append(slice(start, start + len(family.parameters)))
        self.parameters += tuple(
            each._replace(
                name=names[each.name],
                per=None if each.per is None else start + each.per,
                owner=owner,
            )
            for each in family.parameters
        )

    def _begin(self) -> None:
        self.parts, self.places = {}, []
        self.parameters: tuple[Parameter, ...] = ()

    def _settings(self) -> list[object]:
        """The constructor's arguments, with families by name."""
        raise NotImplementedError

    @property
    def key(self) -> str:
        return json.dumps([self.kind, *self._settings()])

    def each(self, eta: Sequence[T] | FloatArray) -> list[tuple[Family, Sequence[T]]]:
        pairs = zip(self.parts.values(), self.places, strict=True)
        return [(family, list(eta[place])) for family, place in pairs]

    def quantile(self, w: Values, eta: Etas) -> FloatArray:
        earliest = reduce(np.minimum, (family.quantile(w, own) for family, own in self.each(eta)))
        return self.quantile_from(earliest, w, eta)

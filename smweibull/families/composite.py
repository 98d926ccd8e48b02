"""Distributions that are made of several families, each with its own slice of the parameters."""

from __future__ import annotations

import json
from collections.abc import Collection, Sequence
from functools import reduce
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from smweibull.errors import DataError
from smweibull.families.base import Distribution, Etas
from smweibull.families.log_location_scale import Family
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.remedies import listed

T = TypeVar("T")

# With a third parameter as well, a part of a distribution could seldom be told from the rest.
PARTS = ("weibull", "exponential", "lognormal", "loglogistic", "inverse_weibull", "gamma")

COMPOSITES: dict[str, type[Composite]] = {}  # by their kinds


class Composite(Distribution):
    """`parts` are the families by label. ``places[j]`` picks part j's parameters from `eta`.

    A subclass is declared with ``kind=`` the name by which users and saved files know it.
    """

    kind: ClassVar[str]
    is_slow_to_fit = True

    def __init_subclass__(cls, kind: str) -> None:
        cls.kind = kind
        COMPOSITES[kind] = cls

    def __init__(self, name: str, label: str) -> None:
        self.name, self.label = name, label
        self.parts: dict[str, Family] = {}
        self.places: list[slice] = []
        self.parameters = ()

    def _add_part(self, label: str, family: Family, prefix: str = "", suffix: str = "") -> None:
        """Append a family's parameters, with this `prefix` and `suffix` to their names."""
        if family.name not in PARTS:
            raise DataError(
                f"The {family.name} family cannot be part of a {self.label.lower()} model, where "
                f"it could seldom be told from the rest. Choose {listed(PARTS, 'or')}."
            )
        start = len(self.parameters)
        self.parts[label] = family
        self.places.append(slice(start, start + len(family.parameters)))
        self.parameters += tuple(
            parameter._replace(
                name=prefix + parameter.name + suffix,
                per=None if parameter.per is None else start + parameter.per,
                owner=prefix,
            )
            for parameter in family.parameters
        )

    def _settings(self) -> list[object]:
        """The constructor's arguments in a form that JSON can hold, with families by name."""
        raise NotImplementedError

    @classmethod
    def from_settings(cls, settings: list[Any]) -> Self:
        """The distribution whose `_settings` are these."""
        raise NotImplementedError

    @classmethod
    def of_weibulls(cls, parameter_names: Collection[str]) -> Self:
        """The distribution of Weibulls that has as many parts as these names show."""
        raise NotImplementedError

    @property
    def key(self) -> str:
        return json.dumps([self.kind, *self._settings()])

    def split(self, eta: Sequence[T] | FloatArray) -> list[tuple[Family, Sequence[T]]]:
        """Each part's family, with its own link parameters."""
        pairs = zip(self.parts.values(), self.places, strict=True)
        return [(family, list(eta[place])) for family, place in pairs]

    def quantile(self, w: Values, eta: Etas) -> FloatArray:
        of_parts = (family.quantile(w, links) for family, links in self.split(eta))
        return self.quantile_from(reduce(np.minimum, of_parts), w, eta)

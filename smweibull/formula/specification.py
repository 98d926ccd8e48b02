"""The specification of a model: its distribution, its data and its formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

from smweibull.data.sample import DATA_REMOVED, Facts, Sample
from smweibull.errors import DataError
from smweibull.families.base import Distribution
from smweibull.formula.parsing import Formulas
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization, plain_space

S = TypeVar("S")


@dataclass(frozen=True, eq=False)
class Specification:
    """A model of one distribution. After ``remove_data``, `data` is only the sample's `Facts`."""

    distribution: Distribution
    data: Sample | Facts
    formulas: Formulas | None = None
    space: Parametrization = field(init=False)  # of the raw coefficients, with none fixed

    def __post_init__(self) -> None:
        names = self.data.covariate_names
        space = (
            Parametrization(self.distribution, names) if names else plain_space(self.distribution)
        )
        object.__setattr__(self, "space", space)

    @property
    def sample(self) -> Sample:
        if isinstance(self.data, Facts):
            raise DataError(DATA_REMOVED)
        return self.data

    def space_with(self, fixed: Mapping[str, float] | None) -> Parametrization:
        if fixed is None:
            return self.space
        if not hasattr(fixed, "keys"):
            raise TypeError("fixed maps names to values, as in fixed={'shape': 2}.")
        return Parametrization(self.space.distribution, self.space.covariate_names, dict(fixed))

    def likelihood(self, fixed: Mapping[str, float] | None = None) -> LifetimeLikelihood:
        stack = self.sample.stack
        return LifetimeLikelihood(stack, self.space_with(fixed).whitened(stack))

    def without_data(self) -> Specification:
        return replace(self, data=self.data.facts)


class JointSpecification(NamedTuple):
    """A model of several populations, by label, and how one table was split into them."""

    members: dict[str, Specification]
    common_shape: bool
    levels: list[str] | None = None
    dropped: int = 0  # rows that belong to none


class Specified(Generic[S]):
    """The base of every model. Other modules use its private members by the functions below."""

    _specification: S

    def _free_data(self) -> None:
        raise NotImplementedError


def specification_of(model: Specified[S]) -> S:
    return model._specification


def free_data(model: Specified[S]) -> None:
    model._free_data()

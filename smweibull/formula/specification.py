"""What a model is, apart from its statsmodels face: a distribution, its data and its formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

from smweibull.data.sample import Facts, Sample, rows_of
from smweibull.families.base import Distribution
from smweibull.formula.parsing import Formulas
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization, plain_space

S = TypeVar("S")


@dataclass(frozen=True, eq=False)
class Specification:
    """One distribution's model. `data` is only the facts once the rows have been freed."""

    distribution: Distribution
    data: Sample | Facts
    formulas: Formulas | None = None
    space: Parametrization = field(init=False)  # in the coefficients themselves, with nothing held

    def __post_init__(self) -> None:
        names = self.data.covariate_names
        space = (
            Parametrization(self.distribution, names) if names else plain_space(self.distribution)
        )
        object.__setattr__(self, "space", space)

    @property
    def sample(self) -> Sample:
        return rows_of(self.data)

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
    """Several populations, by label. If they came from one table, how that was split."""

    members: dict[str, Specification]
    common_shape: bool
    levels: list[str] | None = None
    dropped: int = 0  # rows that belong to none


class Specified(Generic[S]):
    """A model, as the rest of the library sees it: through the functions below."""

    _specification: S

    def _free_data(self) -> None:
        raise NotImplementedError


def specification_of(model: Specified[S]) -> S:
    return model._specification


def free_data(model: Specified[S]) -> None:
    model._free_data()

"""A fit whose data ``remove_data`` has freed, with the statistics that were computed beforehand."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeVar, cast

from smweibull.designs.base import Design
from smweibull.inference.fit import Fit, Replicates
from smweibull.numerics.arrays import FloatArray

AnyFit = TypeVar("AnyFit", bound=Fit)


class CachedStatistics(NamedTuple):
    """All that a fit keeps of its data once they are freed: enough for its default summary."""

    loglike: FloatArray
    cov: FloatArray
    failure_message: str = ""
    replicates: Replicates | None = None
    design: Design | None = None
    whole_counts: bool = True
    # Of a fit with `intervals`: the method that they meant, its figures, and what it remarked.
    method: str | None = None
    answers: dict[str, FloatArray] | None = None
    remarks: tuple[str, ...] = ()
    # Which of "exact" bounds and "normal" draws held for the future, and the oldest age in the
    # data. Both are None in a file from before they were recorded.
    prediction_methods: tuple[str, ...] | None = None
    oldest: float | None = None


class DataFree(Fit):
    """Answers from `statistics` what the fit would compute from its data.

    It is combined with the fit's own type by `data_free`. Whatever else needs the data raises.
    """

    statistics: CachedStatistics

    @property
    def loglike(self) -> FloatArray:  # type: ignore[override]
        return self.statistics.loglike

    def failure_message(self) -> str:
        return self.statistics.failure_message

    def known_covariance(self) -> FloatArray:
        return self.statistics.cov

    @property
    def design(self) -> Design | None:
        return self.statistics.design

    @property
    def has_whole_counts(self) -> bool:
        return self.statistics.whole_counts

    @property
    def listable(self) -> bool:
        return True  # or there would be no `design`

    @property
    def m_out_of_n(self) -> None:
        return None

    @property
    def uses_m_out_of_n(self) -> bool:
        return self.stored_replicates is not None and "rescaled" in self.stored_replicates.kinds

    @property
    def stored_method(self) -> str | None:
        return self.statistics.method

    @property
    def stored_replicates(self) -> Replicates | None:
        return self.statistics.replicates

    def stored_answer(self, question: str) -> tuple[FloatArray, Sequence[str]] | None:
        figures = (self.statistics.answers or {}).get(question)
        return None if figures is None else (figures.copy(), self.statistics.remarks)


@cache
def _data_free_type(fit_type: type[Fit]) -> type[Fit]:
    return type(f"DataFree{fit_type.__name__}", (DataFree, fit_type), {})


def data_free(fit: AnyFit, statistics: CachedStatistics) -> AnyFit:
    """A copy of any fit, without its data, that is both of its own type and `DataFree`."""
    freed = object.__new__(_data_free_type(type(fit)))
    vars(freed).update(vars(fit.without_rows()), statistics=statistics)
    return cast(AnyFit, freed)


def with_data_type(fit: Fit) -> type[Fit]:
    """The type that a fit has, or had while it held its data."""
    return type(fit).__bases__[1] if isinstance(fit, DataFree) else type(fit)

"""The results of a system of competing modes, and of each of its modes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.containers import Raw
from smweibull.designs.distribution import Frozen, freeze
from smweibull.errors import DataError, NoEstimateError
from smweibull.estimators.base import no_estimate_reason
from smweibull.formula.query import NewRows, Query
from smweibull.formula.specification import Specification
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.models.base import model_of
from smweibull.models.competing.analysis import CompetingModesAnalysis
from smweibull.models.competing.distribution import Competing
from smweibull.models.competing.likelihood import CompetingLikelihood
from smweibull.models.lifetime.model import LifetimeModel
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.numerics.arrays import quietly
from smweibull.numerics.newton import Status
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import Report
from smweibull.results.future import with_modes
from smweibull.results.prediction import PredictionResults
from smweibull.saving import Record, Saved

Labels = Sequence[str] | str | None


@dataclass(frozen=True, eq=False, repr=False)
class ModeResults(Saved, kind="ModeResults"):
    """One mode of a fit that does not separate. Its errors allow for the other modes."""

    _whole: CompetingModesResults
    _mode: str

    def _record(self) -> Record:
        return {"_whole": self._whole, "_mode": self._mode}

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        return cls(record["_whole"], record["_mode"])

    def _rows_of_mode(self, table: Any) -> Any:
        names = self._whole.mode_names[self._mode]
        return table.loc[list(names)].rename(index=names)

    @property
    def params(self) -> pd.Series:
        """Under the names that the mode would have alone."""
        return self._rows_of_mode(self._whole.params)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._rows_of_mode(self._whole.bse)

    def conf_int(self, alpha: float = 0.05, **options: Raw) -> pd.DataFrame:
        """As the whole fit's."""
        return self._rows_of_mode(self._whole.conf_int(alpha, **options))

    def predict(self, exog: NewRows = None, **options: Raw) -> pd.Series:
        """As though this mode acted alone."""
        return self._whole.predict(exog, modes=self._mode, **options)

    def get_prediction(self, exog: NewRows = None, **options: Raw) -> PredictionResults:
        """The same, with bounds."""
        return self._whole.get_prediction(exog, modes=self._mode, **options)

    def get_distribution(self, exog: NewRows = None, **options: Raw) -> Frozen:
        """The same, frozen in SciPy's way."""
        return self._whole.get_distribution(exog, modes=self._mode, **options)

    def summary(self, alpha: float = 0.05, **options: Raw) -> Report:
        """That of the whole fit, as the modes were estimated together."""
        return self._whole.summary(alpha, **options)


class _ByMode(Mapping[str, Any]):
    """Builds each mode's results on demand, so that a mode without any spoils no other."""

    def __init__(self, whole: CompetingModesResults) -> None:
        self._whole = whole

    def __getitem__(self, mode: object) -> Any:
        if str(mode) not in self._whole.mode_names:
            raise KeyError(mode)
        return self._whole._of_mode(str(mode))

    def __iter__(self) -> Iterator[str]:
        return iter(self._whole.mode_names)

    def __contains__(self, mode: object) -> bool:
        return str(mode) in self._whole.mode_names

    def __len__(self) -> int:
        return len(self._whole.mode_names)

    def __repr__(self) -> str:
        return f"<the results of the modes {list(self)}>"


class CompetingModesResults(LifetimeResults, kind="CompetingModesResults"):
    """`LifetimeResults` of the system, which fails by any of its modes."""

    _analysis_type = CompetingModesAnalysis
    _analysis: CompetingModesAnalysis

    @property
    def _system(self) -> Competing:
        return cast(Competing, self._fit.space.distribution)

    @cached_property
    def mode_names(self) -> dict[str, dict[str, str]]:
        """For each mode, its names in `params` and those that they would have alone."""
        space, system = self._fit.space, self._system
        return {
            mode: {f"{mode}_{name}": name for name in space.part(family, place).names}
            for (mode, family), place in zip(system.parts.items(), system.places, strict=True)
        }

    @property
    def modes(self) -> Mapping[str, Any]:
        """Each mode's own results, by its label.

        With exact times and known causes they are a whole `LifetimeResults`, in which the other
        modes' failures are suspensions. Otherwise they are a `ModeResults`.
        """
        return _ByMode(self)

    @quietly
    def _of_mode(self, mode: str) -> LifetimeResults | ModeResults:
        fit, analysis = self._fit, self._analysis
        if not (analysis.has_data and fit.by_likelihood and analysis.likelihood.separates):
            return ModeResults(self, mode)
        j = self._system.causes.index(mode)
        likelihood = analysis.likelihood.by_mode()[j]
        alone = LifetimeFit.of(fit.estimator, likelihood, fit.covariance_type)
        alone.intervals = fit.intervals
        if alone.status[0] == Status.NO_ESTIMATE:
            reason = no_estimate_reason(alone.estimator, likelihood).reason
            raise NoEstimateError(f"For the mode {mode!r}: " + reason)
        specification = self._specification_of_mode(j)
        model = model_of(LifetimeModel, specification)
        return LifetimeResults(model, LifetimeAnalysis(alone, specification))

    def _specification_of_mode(self, j: int) -> Specification:
        """The user's rows with the other modes' failures as suspensions that are out of service."""
        sample, system = self._sample, self._system
        rows = CompetingLikelihood(sample.rows, self._fit.space).by_mode()[j].stack
        failed_otherwise = (sample.rows.ended > rows.ended)[0]
        sample = replace(sample, rows=rows, out_of_service=failed_otherwise)
        family = system.parts[system.causes[j]]
        return Specification(family, sample, self._analysis.specification.formulas)

    def _query(self, exog: NewRows, modes: Labels, which: str, rows: Mapping[str, Raw]) -> Query:
        query = self._analysis.query(exog, **rows)
        if modes is None and which == "incidence":
            raise DataError(f"which='incidence' needs modes=: some of {list(self._system.causes)}.")
        return with_modes(query, modes)

    @quietly
    def predict(
        self,
        exog: NewRows = None,
        *,
        which: str = "mean",
        at: ArrayLike | None = None,
        modes: Labels = None,
        average: bool = False,
        **rows: Raw,
    ) -> pd.Series:
        """As `LifetimeResults.predict`, for the system.

        `modes` keeps only those acting, as if the others were cured. With ``which="incidence"``,
        it is instead the chance of failing from them by the times `at`, while all modes act;
        ``at=np.inf`` gives their share of all failures.
        """
        query = self._query(exog, modes, which, rows)
        return self._asked(query, {"exog": exog, **rows}, which, at, average).values(self._fit)

    @quietly
    def get_prediction(
        self,
        exog: NewRows = None,
        *,
        which: str = "mean",
        at: ArrayLike | None = None,
        modes: Labels = None,
        average: bool = False,
        **rows: Raw,
    ) -> PredictionResults:
        """As `predict`, with standard errors and bounds."""
        query = self._query(exog, modes, which, rows)
        acting_modes = query.space.distribution.acting_causes
        one_mode_alone = len(acting_modes) == 1 and which != "incidence"
        if one_mode_alone and self._fit.status[0] == Status.NO_ESTIMATE:
            # This mode may have an estimate, although another has none.
            alone = self._of_mode(acting_modes[0])
            if isinstance(alone, LifetimeResults):
                return alone.get_prediction(exog, which=which, at=at, average=average, **rows)
        asked = self._asked(query, {"exog": exog, **rows}, which, at, average)
        return PredictionResults(self._fit, asked)

    @quietly
    def get_distribution(  # type: ignore[override]
        self,
        exog: NewRows = None,
        *,
        modes: Labels = None,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
    ) -> Frozen:
        """The life of the system, or of some of its `modes`, frozen in SciPy's way."""
        query = self._query(exog, modes, "sf", {"exog_shape": exog_shape, "offset": offset})
        return freeze(query.space.distribution, query.etas(self._fit))

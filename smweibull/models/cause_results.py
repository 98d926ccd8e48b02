"""The results of competing modes, limited failure and mixtures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.containers import Raw
from smweibull.designs.distribution import Frozen, freeze
from smweibull.errors import DataError, NoEstimateError
from smweibull.estimators.base import no_estimate_reason
from smweibull.families.competing import Competing
from smweibull.families.mixture import Mixed
from smweibull.formula.query import NewRows, Query
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.likelihood import competing, mixture
from smweibull.models.base import model_of
from smweibull.models.lifetime.model import LifetimeModel
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.numerics.arrays import quietly
from smweibull.numerics.newton import Status
from smweibull.reporting.causes import of_mode
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import Report
from smweibull.results.future import acting
from smweibull.results.prediction import PredictionResults
from smweibull.saving import Saved

Labels = Sequence[str] | str | None


@dataclass(frozen=True, eq=False, repr=False)
class ModeResults(Saved, kind="ModeResults"):
    """One mode of a fit that does not separate. Its errors allow for the other modes."""

    _whole: CompetingModesResults
    _mode: str

    def _own(self, table: Any) -> Any:
        names = self._whole.mode_names[self._mode]
        return table.loc[list(names)].rename(index=names)

    @property
    def params(self) -> pd.Series:
        """Under the names that the mode would have alone."""
        return self._own(self._whole.params)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._own(self._whole.bse)

    def conf_int(self, alpha: float = 0.05, **options: Raw) -> pd.DataFrame:
        """As the whole fit's."""
        return self._own(self._whole.conf_int(alpha, **options))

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

    @property
    def _system(self) -> Competing:
        assert isinstance(self._fit.space.distribution, Competing)
        return self._fit.space.distribution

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
        fit = self._fit
        if not (
            self._analysis.has_data and fit.by_likelihood and competing.separates(fit.likelihood)
        ):
            return ModeResults(self, mode)
        specification, likelihood = of_mode(fit, self._analysis.specification, mode)
        own = replace(
            LifetimeFit.of(fit.estimator, likelihood, fit.covariance_type), intervals=fit.intervals
        )
        if own.status[0] == Status.NONE:
            raise NoEstimateError(
                f"For the mode {mode!r}: " + no_estimate_reason(own.estimator, likelihood).reason
            )
        return LifetimeResults(
            model_of(LifetimeModel, specification), LifetimeAnalysis(own, specification)
        )

    def _query(self, exog: NewRows, modes: Labels, which: str, rows: Mapping[str, Raw]) -> Query:
        query = self._analysis.query(exog, **rows)
        if modes is None and which == "incidence":
            raise DataError(f"which='incidence' needs modes=: some of {list(self._system.parts)}.")
        return acting(query, modes)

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
        query, system = self._query(exog, modes, which, rows), self._system
        alone = [list(system.parts)[j] for j in cast(Competing, query.space.distribution).chosen]
        if self._fit.status[0] == Status.NONE and len(alone) == 1 and which != "incidence":
            own = self._of_mode(alone[0])  # which may have an estimate, although another has none
            if isinstance(own, LifetimeResults):
                return own.get_prediction(exog, which=which, at=at, average=average, **rows)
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


class LimitedFailureResults(LifetimeResults, kind="LimitedFailureResults"):
    """`LifetimeResults` of all units: the mean, and quantiles past the fraction, are infinite.

    Without a formula, one table of new rows holds the columns of `exog` and of `exog_fraction`.
    """


class MixtureResults(LifetimeResults, kind="MixtureResults"):
    """`LifetimeResults` of the whole population, with its components."""

    @property
    def _mixed(self) -> Mixed:
        assert isinstance(self._fit.space.distribution, Mixed)
        return self._fit.space.distribution

    @property
    def _numbers(self) -> pd.Index:
        return pd.RangeIndex(1, len(self._mixed.parts) + 1, name="component")

    @property
    @quietly
    def weights(self) -> pd.Series:
        """Each component's share of the population, the last included."""
        return pd.Series(self._mixed.weights(self._fit.params[0]), self._numbers)

    @property
    @quietly
    def membership(self) -> pd.DataFrame:
        """For each unit, the chance that it is of each component."""
        lives = self._sample.histories.whole_lives()
        chances = mixture.membership(lives, self._mixed, self._fit.params)[:, 0]
        return pd.DataFrame(chances.T, self._sample.unit_index, self._numbers)

    @property
    def rivals(self) -> pd.DataFrame:
        """Up to three other regular maxima, best first: their parameters and ``llf``."""
        return pd.DataFrame(self._analysis.diagnostics.rivals, columns=[*self.params.index, "llf"])

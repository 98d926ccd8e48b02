"""The results of a stress-strength model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn, Self, Unpack

import numpy as np
import pandas as pd

from smweibull.designs.distribution import Frozen
from smweibull.errors import check_choice
from smweibull.formula.specification import (
    JointSpecification,
    Specified,
    free_data,
    specification_of,
)
from smweibull.inference.data_free import DataFree, data_free
from smweibull.inference.fit import Resampling
from smweibull.inference.intervals.stored import statistics_to_store
from smweibull.inference.joint import JointFit
from smweibull.inference.request import Confidence, DrawOptions, Draws, Side
from smweibull.models.stress_strength import summary as reporting
from smweibull.models.stress_strength.reliability import SIDES, reliability
from smweibull.numerics.arrays import Seed, quietly
from smweibull.reporting.report import Report
from smweibull.reporting.summary import Labels
from smweibull.results.base import PosteriorDraws
from smweibull.results.bootstrap import BootstrapResults, resampled
from smweibull.results.record import read_fit, write_fit
from smweibull.saving import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


NO_PREDICTION = (
    "A stress and a strength are two populations, so there is no one prediction. Use the results' "
    "reliability, or get_distribution for either side."
)


class PairBootstrapResults(BootstrapResults, kind="PairBootstrapResults"):
    """`BootstrapResults` of both sides, with the reliability of each resample."""

    _fit: JointFit

    @property
    @quietly
    def reliability(self) -> pd.Series:
        """R in each resample that had an estimate."""
        target, found = reliability(self._fit.space), self._replicates.found
        values = target.link.inverse(target(self._replicates.params[found]))
        return pd.Series(values, np.flatnonzero(found), name="reliability")


class StressStrengthResults(PosteriorDraws, kind="StressStrengthResults"):
    """Both fitted distributions, and R = P(stress < strength)."""

    def __init__(self, model: Specified[JointSpecification], fit: JointFit) -> None:
        self._joint = fit
        super().__init__(model)
        self._note_builtin_attributes()

    @property
    def _fit(self) -> JointFit:
        return self._joint

    @property
    def nobs(self) -> float:
        """The units of both sides."""
        return sum(side.data.facts.units for side in specification_of(self.model).members.values())

    @property
    @quietly
    def reliability(self) -> float:
        """R = P(stress < strength)."""
        return reporting.probability_value(self._fit, failure=False)

    @property
    @quietly
    def failure_probability(self) -> float:
        """1 - R, to a relative accuracy of 1e-6 or better however small it is."""
        return reporting.probability_value(self._fit, failure=True)

    @property
    @quietly
    def reliability_bse(self) -> float:
        """The standard error of R, and so of 1 - R: by the delta method, or from a posterior."""
        return reporting.reliability_error(self._fit)

    @quietly
    def reliability_conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Resampling | None = None,
        rng: Seed = None,
    ) -> tuple[float, float]:
        """The lower and the upper bound of R.

        The options are those of ``LifetimeResults.conf_int``. "wald", on the logit, is the default
        for any estimator. On exact designs, "exact" is for two exponentials and "pivot" for
        Weibulls.
        """
        request = (method, Confidence(alpha, side), Draws(n_resamples, rng, kind))
        return reporting.probability_bounds(self._fit, False, *request)

    @quietly
    def failure_probability_conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        **draws: Unpack[DrawOptions],
    ) -> tuple[float, float]:
        """As `reliability_conf_int`, for 1 - R, without losing its digits."""
        request = (method, Confidence(alpha, side), Draws(**draws))
        return reporting.probability_bounds(self._fit, True, *request)

    @quietly
    def bootstrap(
        self, n_resamples: int = 2000, *, kind: Resampling | None = None, rng: Seed = None
    ) -> PairBootstrapResults:
        """Resample each side under its own design, and fit both again."""
        return PairBootstrapResults(*resampled(self._fit, Draws(n_resamples, rng, kind)))

    def predict(self, *arguments: object, **options: object) -> NoReturn:
        """There are two populations: use `reliability`, or `get_distribution` for either."""
        raise NotImplementedError(NO_PREDICTION)

    def get_distribution(self, which: str = "strength") -> Frozen:
        """The fitted "strength" or "stress" distribution, frozen in SciPy's way."""
        check_choice("which", which, SIDES)
        return reporting.side_distribution(self._fit, which)

    @quietly
    def plot_overlap(self, ax: Axes | None = None) -> Figure:
        """Both fitted densities, with their overlap shaded. Its area is not the failure chance."""
        return reporting.plot_overlap(self._fit, specification_of(self.model), ax)

    @quietly
    def summary(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        title: str | None = None,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        **draws: Unpack[DrawOptions],
    ) -> Report:
        """Both fits and R. `side` is that of R's bound; the parameters' are always two-sided."""
        request = (method, Confidence(alpha, side), Draws(**draws))
        labels = Labels(title, yname, xname)
        return reporting.build(self._fit, specification_of(self.model), *request, labels)

    @quietly
    def remove_data(self) -> None:
        """Free every per-row array. R, its default interval and the summary remain."""
        targets = [reporting.probability(self._joint, failure) for failure in (False, True)]
        if not isinstance(fit := self._joint, DataFree):
            sides = fit.members.items()
            members = {
                name: data_free(side, statistics_to_store(side, targets)) for name, side in sides
            }
            sides_freed = type(fit)(members, fit.common_shape, fit.intervals)
            self._joint = data_free(sides_freed, statistics_to_store(fit, targets))
        free_data(self.model)

    def _record(self) -> Record:
        fit = write_fit(self._fit)
        return {"model": self.model, "fit": fit, "extras": self._users_attributes()}

    @classmethod
    @quietly
    def _from_record(cls, record: Record) -> Self:
        results = cls(record["model"], read_fit(record["fit"]))
        results.__dict__.update(record["extras"])
        return results

"""The model of a finite mixture of lives."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from smweibull.data.containers import Raw
from smweibull.errors import DataError, whole_number
from smweibull.estimators.base import Estimator
from smweibull.families import get_family
from smweibull.formula.specification import Specification
from smweibull.models.lifetime.model import CompositeModel
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.models.mixture.distribution import Mixed
from smweibull.models.mixture.results import MixtureResults
from smweibull.models.mixture.search import FEWEST_FAILURES

MOST_COMPONENTS = 8


class Mixture(CompositeModel, kind="Mixture"):
    """Each unit is from one of several populations, and nothing says which.

    The fit is the highest *regular* maximum: each component has three failures or more, and one
    with fewer than 20 has a shape below 25, or below five times that of all the data. Components
    are numbered by rising scale.

    Parameters
    ----------
    components : int
    family : str
        That of every component.
    **data
        The other arguments of `LifetimeModel`, but for covariates and an offset.

    Examples
    --------
    >>> bars = sw.datasets.load("armature_bars")
    >>> sw.Mixture(bars.hours, status=bars["mode"].notna()).fit().weights.round(3).tolist()
    [0.257, 0.743]

    References
    ----------
    McLachlan and Peel (2000). See the manual's methods page.
    """

    def __init__(
        self, endog: ArrayLike, *, components: int = 2, family: str = "weibull", **data: Raw
    ) -> None:
        count = whole_number("components", components, 2)
        if count > MOST_COMPONENTS:
            raise DataError(
                f"components is {count:,}, and the limit is {MOST_COMPONENTS}. Use fewer."
            )
        sample, formulas = self._sample_of("positive", endog=endog, **self._checked(data))
        if not sample.rows.one_population:
            raise DataError(
                "A mixture takes no covariates or offset. Fit each condition by itself."
            )
        failures, needed = sample.facts.ended, FEWEST_FAILURES * count
        if failures < needed:
            raise DataError(
                f"{count} components need at least {needed:g} failures, {FEWEST_FAILURES:g} each, "
                f"but the data have {failures:g}. Use fewer, or one distribution."
            )
        self._attach(Specification(Mixed(get_family(family), count), sample, formulas))

    def _results_class(self, estimator: Estimator) -> type[LifetimeResults]:
        return MixtureResults

    if TYPE_CHECKING:

        def fit(self, **options: Raw) -> MixtureResults: ...  # type: ignore[override]

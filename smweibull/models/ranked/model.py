"""The model of a ranked set sample (McIntyre 1952)."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Literal

from numpy.typing import ArrayLike

from smweibull.data.containers import Raw
from smweibull.errors import DataError
from smweibull.estimators.base import Estimator
from smweibull.models.lifetime.model import LifetimeModel
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.models.ranked.results import RankedSetResults


class RankedSetModel(LifetimeModel, kind="RankedSetModel"):
    """Measurements that were each chosen by their rank in a small set.

    Any mix of ranks and set sizes may be fitted. The likelihood assumes that ranks are right.

    Parameters
    ----------
    endog, exog, family, status, upper, weights, resolution, missing
        As for `LifetimeModel`. The units of one set share their covariates.
    rank : array_like
        Each measured unit's rank in its set, from 1 for the smallest.
    set_size : int or array_like
        The number of units in that set.

    Examples
    --------
    >>> sets = sw.datasets.load("jute_ranked_sets").query("design == 'balanced' and gauge_mm == 10")
    >>> model = sw.RankedSetModel(sets.strength, rank=sets["rank"], set_size=sets.set_size)
    >>> model.fit().params.round(2).tolist()
    [292.64, 1.96]

    References
    ----------
    McIntyre (1952); Chen, Bai and Sinha (2004). See the manual's methods page.
    """

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        rank: ArrayLike,
        set_size: ArrayLike,
        family: str = "weibull",
        status: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
        missing: Literal["raise", "drop"] = "raise",
    ) -> None:
        if rank is None or set_size is None:
            raise DataError("Ranked sets need both 'rank' and 'set_size' for every row.")
        if callable(rank):
            raise DataError("'rank' is a method, not a column. Write data['rank'], not data.rank.")
        per_row = {"rank": rank, "set_size": set_size, "weights": weights, "resolution": resolution}
        self._read(family, missing, endog=endog, exog=exog, status=status, upper=upper, **per_row)

    if TYPE_CHECKING:

        def fit(self, **options: Raw) -> RankedSetResults: ...  # type: ignore[override]

    def _own_init_kwds(self) -> dict[str, Raw]:
        above, below = (mates[0] for mates in self._specification.sample.rows.mates)
        return {"family": self.family, "rank": below + 1, "set_size": above + below + 1}

    def _results_class(self, estimator: Estimator) -> type[LifetimeResults]:
        return RankedSetResults


def model_for(keywords: Collection[str]) -> type[LifetimeModel]:
    """The model that takes these per-row keywords."""
    return RankedSetModel if "rank" in keywords or "set_size" in keywords else LifetimeModel

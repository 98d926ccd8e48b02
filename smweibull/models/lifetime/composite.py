"""The base class of models whose distribution is made of several families."""

from __future__ import annotations

from collections.abc import Mapping

from smweibull.data.censoring import Support
from smweibull.data.containers import Raw
from smweibull.errors import DataError
from smweibull.models.lifetime.model import LifetimeModel


class CompositeModel(LifetimeModel):
    """A `LifetimeModel` of a `Composite` distribution. Its lives are positive, and have no size."""

    @classmethod
    def _keywords(cls) -> list[str]:
        return [name for name in super()._keywords() if name != "size"]

    @classmethod
    def _support(cls, keywords: Mapping[str, Raw]) -> Support:
        return "positive"

    def _own_init_kwds(self) -> dict[str, Raw]:
        raise DataError(
            f"statsmodels cannot build a {type(self).__name__} model again. Give it a model of "
            "one cause, such as sw.Weibull."
        )

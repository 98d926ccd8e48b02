"""The model of a limited failure population."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from smweibull.data.containers import Raw
from smweibull.data.episodes import covariates_change
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.estimators.base import Estimator
from smweibull.families import get_family
from smweibull.formula.specification import Specification
from smweibull.models.lifetime.model import CompositeModel
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.models.limited_failure.analysis import COVARIATES_CHANGE
from smweibull.models.limited_failure.distribution import Limited
from smweibull.models.limited_failure.results import LimitedFailureResults


class LimitedFailure(CompositeModel, kind="LimitedFailure"):
    """Only a `fraction` of the units can ever fail: F(t) = fraction * G(t).

    Parameters
    ----------
    family : str
        That of G, on whose scale `exog` acts.
    exog_fraction : array_like, optional
        Covariates of the logit of the fraction, with their own constant. ``from_formula`` takes
        ``fraction_formula`` instead.
    **data
        The other arguments of `LifetimeModel`.

    Examples
    --------
    >>> chips = sw.datasets.load("circuits")
    >>> model = sw.LimitedFailure(chips.hours, status=chips.failed, freq_weights=chips["count"])
    >>> model.fit().params.round(4).tolist()
    [28.3672, 0.496, 0.0067]

    References
    ----------
    Meeker (1987). See the manual's methods page.
    """

    _formula_keywords = {"shape_formula": "exog_shape", "fraction_formula": "exog_fraction"}  # noqa: RUF012

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        family: str = "weibull",
        exog_fraction: ArrayLike | None = None,
        **data: Raw,
    ) -> None:
        sample, formulas = self._sample_of(
            "positive", endog=endog, exog=exog, exog_fraction=exog_fraction, **self._checked(data)
        )
        truncation = sample.stack.right_truncation
        if truncation is not None and np.isfinite(truncation).all():
            raise DataError(
                "Right truncation leaves out the units that never fail, so nothing shows their "
                "share. Add the survivors as suspensions, or fit a plain distribution."
            )
        if covariates_change(sample.stack):
            warn(COVARIATES_CHANGE, DiagnosticWarning)
        self._attach(Specification(Limited(get_family(family)), sample, formulas))

    def _results_class(self, estimator: Estimator) -> type[LifetimeResults]:
        return LimitedFailureResults

    if TYPE_CHECKING:

        def fit(self, **options: Raw) -> LimitedFailureResults: ...  # type: ignore[override]

"""Models of more than one cause: competing modes, limited failure and mixtures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from smweibull.data.columns import column_of, label
from smweibull.data.containers import Raw, as_frame
from smweibull.data.episodes import covariates_change
from smweibull.data.modes import Modes, resolved
from smweibull.errors import DataError, DiagnosticWarning, warn, whole_number
from smweibull.estimators.base import Estimator
from smweibull.families import get_family
from smweibull.families.competing import Competing
from smweibull.families.limited import Limited
from smweibull.families.mixture import Mixed
from smweibull.formula.specification import Specification
from smweibull.likelihood.mixture import FEWEST
from smweibull.models.base import capture
from smweibull.models.cause_results import (
    CompetingModesResults,
    LimitedFailureResults,
    MixtureResults,
)
from smweibull.models.lifetime.model import LifetimeModel
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.remedies import listed
from smweibull.reporting.causes import CHANGING

MOST_COMPONENTS = 8


class _OfSeveralCauses(LifetimeModel):
    _one_cause = False

    @classmethod
    def _keywords(cls) -> list[str]:
        return [name for name in super()._keywords() if name != "size"]

    def _own_init_kwds(self) -> dict[str, Raw]:
        raise DataError(
            f"statsmodels cannot build a {type(self).__name__} model again. Give it a model of "
            "one cause, such as sw.Weibull."
        )


class CompetingModes(_OfSeveralCauses, kind="CompetingModes"):
    """A unit fails by whichever of several independent modes comes first.

    Parameters
    ----------
    mode : array_like or DataFrame
        Each failure's cause. Without ``status`` or ``upper``, a blank is a unit still running; with
        one, a failure with a blank has an unknown cause. Or a table of booleans, with a column for
        each mode, that marks the possible causes.
    family : str or dict
        One for all modes, or one for each by its label.
    **data
        The other arguments of `LifetimeModel`. Each mode has its own coefficients.

    Examples
    --------
    >>> shocks = sw.datasets.load("shock_absorbers")
    >>> sw.CompetingModes(shocks.km, mode=shocks["mode"]).fit().params.round(1).to_dict()
    {'M1_scale': 31205.8, 'M1_shape': 3.4, 'M2_scale': 40865.9, 'M2_shape': 2.8}

    References
    ----------
    Crowder (2001). See the manual's methods page.
    """

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        mode: ArrayLike | pd.DataFrame,
        family: str | Mapping[str, str] = "weibull",
        **data: Raw,
    ) -> None:
        if callable(mode):
            raise DataError("'mode' is a method, not a column. Write data['mode'], not data.mode.")
        codes, labels = Modes.read(mode)
        sample, formulas = self._sample_of(
            "positive", endog=endog, exog=exog, causes=codes, **self._checked(data)
        )
        has_status = any(data.get(key) is not None for key in ("status", "upper"))
        has_status |= formulas is not None and "Surv(" in formulas.text
        rows, modes = resolved(sample.rows, labels, has_status, sample.source.index)
        names = (
            {str(k): v for k, v in family.items()}
            if isinstance(family, Mapping)
            else dict.fromkeys(modes, family)
        )
        if set(names) != set(modes):
            raise DataError(
                f"family needs an entry for each of {listed(modes)}, but has {listed(names)}."
            )
        distribution = Competing({each: get_family(names[each]) for each in modes})
        self._attach(Specification(distribution, replace(sample, rows=rows), formulas))

    @classmethod
    def from_formula(  # type: ignore[override]
        cls,
        formula: str,
        data: pd.DataFrame,
        subset: ArrayLike | None = None,
        *,
        mode: str | list[str] | ArrayLike | pd.DataFrame,
        eval_env: int | patsy.EvalEnvironment = 0,
        **columns: Raw,
    ) -> Self:
        """As `LifetimeModel.from_formula`. `mode` may name a column, or several of booleans."""
        frame, given = as_frame(data), mode
        if isinstance(mode, str):
            given = column_of(frame, mode)
        elif isinstance(mode, list) and len(mode) != len(frame):
            given = pd.concat([column_of(frame, name) for name in mode], axis=1)
        modes = Modes.read(given)
        used = list(given) if isinstance(given, pd.DataFrame) else [label(given, "")]
        parsed = cls._parsed(
            formula, frame, subset, capture(eval_env), columns, used, causes=modes.codes
        )
        return cls(parsed, mode=modes, **columns)  # type: ignore[arg-type]

    def _results_class(self, estimator: Estimator) -> type[LifetimeResults]:
        return CompetingModesResults

    if TYPE_CHECKING:

        def fit(self, **options: Raw) -> CompetingModesResults: ...  # type: ignore[override]


class LimitedFailure(_OfSeveralCauses, kind="LimitedFailure"):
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
        given = {
            "endog": endog,
            "exog": exog,
            "exog_fraction": exog_fraction,
            **self._checked(data),
        }
        sample, formulas = self._sample_of("positive", **given)
        if (
            sample.stack.right_truncation is not None
            and np.isfinite(sample.stack.right_truncation).all()
        ):
            raise DataError(
                "Right truncation leaves out the units that never fail, so nothing shows their "
                "share. Add the survivors as suspensions, or fit a plain distribution."
            )
        if covariates_change(sample.stack):
            warn(CHANGING, DiagnosticWarning)
        self._attach(Specification(Limited(get_family(family)), sample, formulas))

    def _results_class(self, estimator: Estimator) -> type[LifetimeResults]:
        return LimitedFailureResults

    if TYPE_CHECKING:

        def fit(self, **options: Raw) -> LimitedFailureResults: ...  # type: ignore[override]


class Mixture(_OfSeveralCauses, kind="Mixture"):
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
        if (failures := sample.facts.ended) < FEWEST * count:
            raise DataError(
                f"{count} components need at least {FEWEST * count:g} failures, {FEWEST:g} each, "
                f"but the data have {failures:g}. Use fewer, or one distribution."
            )
        self._attach(Specification(Mixed(get_family(family), count), sample, formulas))

    def _results_class(self, estimator: Estimator) -> type[LifetimeResults]:
        return MixtureResults

    if TYPE_CHECKING:

        def fit(self, **options: Raw) -> MixtureResults: ...  # type: ignore[override]


SEVERAL: dict[str, type[LifetimeModel]] = {
    Competing.kind: CompetingModes,
    Limited.kind: LimitedFailure,
    Mixed.kind: Mixture,
}

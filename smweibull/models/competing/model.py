"""The model of competing failure modes, which reads each failure's cause."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import pandas as pd
import patsy
from numpy.typing import ArrayLike

from smweibull.data.columns import column_of, label
from smweibull.data.containers import Raw, as_frame
from smweibull.data.modes import Modes, encode_causes
from smweibull.errors import DataError
from smweibull.estimators.base import Estimator
from smweibull.families import get_family
from smweibull.families.log_location_scale import Family
from smweibull.formula.specification import Specification
from smweibull.models.base import capture
from smweibull.models.competing.distribution import Competing
from smweibull.models.competing.results import CompetingModesResults
from smweibull.models.lifetime.model import CompositeModel
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.remedies import listed


class CompetingModes(CompositeModel, kind="CompetingModes"):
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
        rows, modes = encode_causes(sample.rows, labels, has_status, sample.source.index)
        distribution = Competing(_families(family, modes))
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
        mode_columns = list(given) if isinstance(given, pd.DataFrame) else [label(given, "")]
        parsed = cls._parsed(
            formula, frame, subset, capture(eval_env), columns, mode_columns, causes=modes.codes
        )
        return cls(parsed, mode=modes, **columns)  # type: ignore[arg-type]

    def _results_class(self, estimator: Estimator) -> type[LifetimeResults]:
        return CompetingModesResults

    if TYPE_CHECKING:

        def fit(self, **options: Raw) -> CompetingModesResults: ...  # type: ignore[override]


def _families(family: str | Mapping[str, str], modes: list[str]) -> dict[str, Family]:
    """Each mode's family, from one name for all of them or from a name for each."""
    if not isinstance(family, Mapping):
        return dict.fromkeys(modes, get_family(family))
    names = {str(mode): name for mode, name in family.items()}
    if set(names) != set(modes):
        raise DataError(
            f"family needs an entry for each of {listed(modes)}, but has {listed(names)}."
        )
    return {mode: get_family(names[mode]) for mode in modes}

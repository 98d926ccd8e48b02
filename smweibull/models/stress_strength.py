"""Stress-strength reliability as a model."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import Model

from smweibull.data.columns import column_of
from smweibull.errors import DataError, NoEstimateError, listed
from smweibull.estimators.base import Estimator
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.estimators.table import get_estimator
from smweibull.inference.pair import SIDES, PairFit, PairSpace
from smweibull.models.design import names_in
from smweibull.models.formula import as_frame, describe, select_subset
from smweibull.models.lifetime import LifetimeModel, capture
from smweibull.models.ranked import model_for
from smweibull.models.stress_strength_results import StressStrengthResults
from smweibull.numerics.arrays import quietly
from smweibull.saving import Saved, State


def for_each_side(option: Any, name: str) -> tuple[Any, Any]:
    if not isinstance(option, tuple | list):
        return option, option
    if len(option) != 2:
        raise DataError(f"{name} must be one value, or a pair for the strength and the stress.")
    return option[0], option[1]


def _side(data: Any, family: str, name: str) -> LifetimeModel:
    if hasattr(data, "params") and hasattr(data, "model"):
        raise TypeError(f"The {name} is a fitted result. Pass its model: results.model.")
    if not isinstance(data, LifetimeModel):
        try:
            return LifetimeModel(data, family=family)
        except DataError as error:
            raise DataError(f"In the {name}: {error}") from None
    if data._sample.rows.has_covariates:
        raise DataError(
            f"The {name} model has covariates or an offset, so it is not one population. "
            "Give it the rows of one condition, with '~ 1'."
        )
    return data


class StressStrength(Saved, Model, kind="StressStrength"):
    """R = P(stress < strength), from independent samples of each.

    Parameters
    ----------
    strength, stress : array_like, LifetimeModel or RankedSetModel
        Measurements, or an unfitted model, which brings its own censoring, design and family.
    family : str or (str, str)
        For sides that are given as measurements.
    common_shape : bool
        Whether two Weibull sides share one shape.

    Examples
    --------
    >>> jute = sw.datasets.load("jute")
    >>> res = sw.StressStrength.from_formula("strength ~ gauge_mm", jute, strength=10).fit()
    >>> round(res.reliability, 4)
    0.5467
    """

    def __init__(
        self,
        strength: Any,
        stress: Any,
        *,
        family: str | tuple[str, str] = "weibull",
        common_shape: bool = False,
    ) -> None:
        sides = zip((strength, stress), for_each_side(family, "family"), SIDES, strict=True)
        first, second = (_side(*side) for side in sides)
        self._attach(first, second, common_shape, {"levels": None, "dropped": 0})

    def _attach(
        self, strength: LifetimeModel, stress: LifetimeModel, common_shape: bool, grouping: State
    ) -> None:
        if common_shape and {strength.family, stress.family} != {"weibull"}:
            raise DataError("common_shape=True needs the Weibull on both sides. Leave it out.")
        self.strength, self.stress, self.common_shape = strength, stress, bool(common_shape)
        self._grouping = grouping
        Model.__init__(self, np.zeros(1) if strength.endog is None else strength.endog)
        self.data.ynames = strength.endog_names
        self.data.xnames = PairSpace([strength._space, stress._space], common_shape).names

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        subset: Any = None,
        *,
        strength: Any,
        family: str | tuple[str, str] = "weibull",
        common_shape: bool = False,
        eval_env: int | patsy.EvalEnvironment = 0,
        **columns: Any,
    ) -> Self:
        """Split one table by a column of two levels, as in ``"Surv(load, broke) ~ role"``.

        `strength` is the level that marks the strengths. Other keywords are per-row arguments of
        `LifetimeModel` or, with ``rank`` and ``set_size``, of `RankedSetModel`.
        """
        frame, description = as_frame(data), describe(formula, "formula")
        terms = [term for term in description.rhs_termlist if term.factors]
        names = names_in(terms)[0]
        left = [factor.code for term in description.lhs_termlist for factor in term.factors]
        if len(terms) != 1 or len(names) != 1 or len(left) != 1:
            raise DataError("The formula must be a response and one column: 'strength ~ group'.")
        group = column_of(frame, names[0])
        chosen = np.zeros(len(frame), dtype=bool)
        positions = select_subset(frame, subset).positions
        chosen[slice(None) if positions is None else positions] = True
        known = chosen & group.notna().to_numpy()
        levels = group[known].unique().tolist()
        if len(levels) != 2:
            raise DataError(
                f"{names[0]!r} must have exactly two levels, one for the strength and one for the "
                f"stress, but has {len(levels)}: {listed(levels[:10])}. Choose two with subset=."
            )
        if strength not in levels:
            raise DataError(f"strength={strength!r} is not a level. They are {listed(levels)}.")
        levels.sort(key=lambda level: level != strength)
        kind = model_for(columns)
        options = {"eval_env": capture(eval_env), **columns}
        first, second = (
            kind.from_formula(
                f"{left[0]} ~ 1",
                frame,
                known & group.isin([level]).to_numpy(),
                family=name,
                **options,
            )
            for level, name in zip(levels, for_each_side(family, "family"), strict=True)
        )
        model = cls(first, second, common_shape=common_shape)
        labels = [f"{names[0]} = {level}" for level in levels]
        model._grouping = {"levels": labels, "dropped": int((chosen & ~known).sum())}
        return model

    @quietly
    def fit(self, *, estimator: str | Estimator | tuple[Any, Any] = "mle") -> StressStrengthResults:
        """Fit both sides, by one estimator or by a pair. A common shape needs "mle"."""
        models = (self.strength, self.stress)
        estimators = [get_estimator(each) for each in for_each_side(estimator, "estimator")]
        if self.common_shape:
            if not all(isinstance(each, MaximumLikelihood) for each in estimators):
                raise DataError("common_shape=True needs estimator='mle'.")
            pair = PairFit.with_one_shape([model._problem() for model in models])
            if pair.found[0]:
                return StressStrengthResults(self, pair)
        fits = []
        for model, each, name in zip(models, estimators, SIDES, strict=True):
            try:
                fits.append(LifetimeModel.fit(model, estimator=each)._fit)
            except (DataError, NoEstimateError) as error:
                raise type(error)(f"In the {name}: {error}") from None
        if self.common_shape:
            raise NoEstimateError("No estimate with one shape exists. Leave common_shape out.")
        return StressStrengthResults(self, PairFit((fits[0], fits[1])))

    def _state(self) -> State:
        sides = {"strength": self.strength, "stress": self.stress}
        return sides | {"common_shape": self.common_shape, "grouping": self._grouping}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        model = cls.__new__(cls)
        model._attach(**state)
        return model

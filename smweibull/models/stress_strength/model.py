"""Stress-strength reliability as a model."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike
from statsmodels.base.model import Model

from smweibull.data.columns import column_of
from smweibull.data.containers import Raw, as_frame
from smweibull.data.selection import select_subset
from smweibull.errors import DataError, NoEstimateError
from smweibull.estimators.base import Estimator
from smweibull.estimators.table import check_estimator, get_estimator
from smweibull.families.composite import Composite
from smweibull.formula.expansion import describe, with_dotted_columns
from smweibull.formula.expressions import names_in
from smweibull.formula.specification import (
    JointSpecification,
    Specified,
    free_data,
    specification_of,
)
from smweibull.inference.bayes.integration import with_priors
from smweibull.inference.joint import JointFit, joint_space
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import JointPosteriorFit
from smweibull.models import fitting
from smweibull.models.base import capture
from smweibull.models.lifetime.model import LifetimeModel
from smweibull.models.ranked.model import model_for
from smweibull.models.stress_strength.reliability import SIDES
from smweibull.models.stress_strength.results import NO_PREDICTION, StressStrengthResults
from smweibull.numerics.arrays import Seed, quietly
from smweibull.remedies import Message, listed
from smweibull.saving import Record, Saved

T = TypeVar("T")


def for_each_side(option: T | tuple[T, T] | list[T], name: str) -> tuple[T, T]:
    """An option for the strength and for the stress, from one value or a pair."""
    if not isinstance(option, tuple | list):
        return option, option
    if len(option) != 2:
        raise DataError(f"{name} must be one value, or a pair for the strength and the stress.")
    return option[0], option[1]


def _side(data: ArrayLike | LifetimeModel, family: str, name: str) -> LifetimeModel:
    """The model of one side, which must be one population of independent units."""
    if hasattr(data, "params") and hasattr(data, "model"):
        raise TypeError(f"The {name} is a fitted result. Pass its model: results.model.")
    if isinstance(data, Model) and not isinstance(data, LifetimeModel):
        raise TypeError(f"The {name} must be a model of independent lives, such as sw.Weibull.")
    if not isinstance(data, LifetimeModel):
        try:
            return LifetimeModel(data, family=family)
        except DataError as error:
            raise DataError(f"In the {name}: " + Message.of(error)) from None
    if isinstance(specification_of(data).distribution, Composite):
        raise DataError(f"The {name} has more than one cause, but each side must be one family.")
    if specification_of(data).sample.clusters is not None:
        raise DataError(f"The {name} has cluster(), but both sides must be of independent units.")
    if not specification_of(data).sample.rows.one_population:
        raise DataError(
            f"The {name} model has covariates, sizes or an offset, so it is not one population. "
            "Give it the rows of one condition, with '~ 1'."
        )
    return data


class StressStrength(Saved, Specified[JointSpecification], Model, kind="StressStrength"):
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

    References
    ----------
    Kotz, Lumelskii and Pensky (2003). See the manual's methods page.
    """

    def __init__(
        self,
        strength: ArrayLike | LifetimeModel,
        stress: ArrayLike | LifetimeModel,
        *,
        family: str | tuple[str, str] = "weibull",
        common_shape: bool = False,
    ) -> None:
        sides = zip((strength, stress), for_each_side(family, "family"), SIDES, strict=True)
        first, second = (_side(*side) for side in sides)
        self._attach(first, second, common_shape)

    def _attach(
        self,
        strength: LifetimeModel,
        stress: LifetimeModel,
        common_shape: bool,
        levels: list[str] | None = None,
        dropped: int = 0,
    ) -> None:
        self.strength, self.stress, self.common_shape = strength, stress, bool(common_shape)
        members = dict(zip(SIDES, map(specification_of, (strength, stress)), strict=True))
        self._specification = JointSpecification(members, self.common_shape, levels, dropped)
        space = joint_space({name: side.space for name, side in members.items()}, self.common_shape)
        Model.__init__(self, np.zeros(1) if strength.endog is None else strength.endog)
        self.data.ynames, self.data.xnames = strength.endog_names, space.names
        self.k_constant = 1

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        subset: ArrayLike | None = None,
        *,
        strength: Hashable,
        family: str | tuple[str, str] = "weibull",
        common_shape: bool = False,
        eval_env: int | patsy.EvalEnvironment = 0,
        **columns: Raw,
    ) -> Self:
        """Split one table by a column of two levels, as in ``"Surv(load, broke) ~ role"``.

        `strength` is the level that marks the strengths. Other keywords are per-row arguments of
        `LifetimeModel` or, with ``rank`` and ``set_size``, of `RankedSetModel`.
        """
        frame, description = as_frame(data), describe(formula, "formula")
        terms = [term for term in description.rhs_termlist if term.factors]
        names = names_in(with_dotted_columns(terms, frame.columns))[0]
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
        model_type, options = model_for(columns), {"eval_env": capture(eval_env), **columns}
        masks = [known & group.isin([level]).to_numpy() for level in levels]
        first, second = (
            model_type.from_formula(f"{left[0]} ~ 1", frame, mask, family=name, **options)
            for mask, name in zip(masks, for_each_side(family, "family"), strict=True)
        )
        model = cls(first, second, common_shape=common_shape)
        labels = [f"{names[0]} = {level}" for level in levels]
        model._attach(first, second, common_shape, labels, int((chosen & ~known).sum()))
        return model

    @quietly
    def fit(
        self,
        *,
        estimator: str | Estimator | tuple[str | Estimator, str | Estimator] = "mle",
        intervals: str | None = None,
    ) -> StressStrengthResults:
        """Fit both sides, by one estimator or by a pair. A common shape needs "mle".

        `intervals` is the default ``method`` of the results, as in ``LifetimeModel.fit``.
        """
        members = self._specification.members
        estimators = list(map(get_estimator, for_each_side(estimator, "estimator")))
        likelihoods = {name: side.likelihood() for name, side in members.items()}
        if self.common_shape and (joint := JointFit.of(estimators, likelihoods, True)).found[0]:
            fitting.finish(joint, intervals)
            return self._results(joint)
        fits = {}
        for chosen, (name, likelihood) in zip(estimators, likelihoods.items(), strict=True):
            try:
                check_estimator(chosen, likelihood)
                fits[name] = fitting.fit_or_raise(chosen, likelihood, members[name].sample)
            except (DataError, NoEstimateError) as error:
                raise type(error)(f"In the {name}: " + Message.of(error)) from None
        if self.common_shape:
            raise NoEstimateError("No estimate with one shape exists. Leave common_shape out.")
        fitting.finish(joint := JointFit(fits, False), intervals)
        return self._results(joint)

    def _results(self, joint: JointFit) -> StressStrengthResults:
        for name, side in self._specification.members.items():
            fitting.warn_of_suspect_values(joint.members[name], side.sample, f"In the {name}: ")
        return StressStrengthResults(self, joint)

    @quietly
    def fit_bayes(
        self,
        prior: Mapping[str, Any] | None = None,
        *,
        n_draws: int | None = None,
        rng: Seed = None,
    ) -> StressStrengthResults:
        """As ``LifetimeModel.fit_bayes``, with priors on any of `params`. R is its median."""
        members = self._specification.members
        likelihoods = {name: side.likelihood() for name, side in members.items()}
        separate = {name: LifetimeFit.attempted(likelihoods[name]) for name in SIDES}
        classical = JointFit(separate, self.common_shape)
        if self.common_shape and all(stack.ended.any() for stack in classical.stacks):
            classical = JointFit.of([get_estimator("mle")] * 2, likelihoods, True)
        posteriors = with_priors(classical, prior, fitting.posterior_draws(n_draws, rng))
        fits = dict(zip(SIDES, posteriors, strict=True))
        return self._results(JointPosteriorFit(fits, self.common_shape, "posterior"))

    def predict(self, *arguments: object, **options: object) -> NoReturn:
        """There are two populations: predict from the model of either side."""
        raise NotImplementedError(NO_PREDICTION)

    def _free_data(self) -> None:
        # The sides' models may be the user's own, and in use elsewhere.
        sides = copy.copy(self.strength), copy.copy(self.stress)
        for side in sides:
            free_data(side)
        _, common_shape, levels, dropped = self._specification
        self._attach(*sides, common_shape, levels, dropped)

    def _record(self) -> Record:
        _, common_shape, levels, dropped = self._specification
        sides = {"strength": self.strength, "stress": self.stress}
        return sides | {"common_shape": common_shape, "levels": levels, "dropped": dropped}

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        model = cls.__new__(cls)
        keys = ("strength", "stress", "common_shape", "levels", "dropped")
        model._attach(*(record[key] for key in keys))
        return model

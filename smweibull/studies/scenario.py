"""The scenario of a simulation study: how its samples are drawn, and what is fitted to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.data.stack import Stack
from smweibull.designs.base import (
    Design,
    can_be_negative,
    draw_stack,
    draw_tables,
    has_own_tables,
    width_of,
)
from smweibull.designs.distribution import Frozen, TrueDistribution
from smweibull.designs.regression import Regression
from smweibull.errors import DataError, check_choice
from smweibull.estimators.base import Estimator, unmet_need
from smweibull.estimators.table import check_estimator
from smweibull.families.composite import Composite
from smweibull.families.named import by_name
from smweibull.inference.expected import check_ranked
from smweibull.inference.fit import Fit
from smweibull.inference.joint import JointFit, joint_space
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import age_of, life_fraction, named_target
from smweibull.inference.targets import Target, parameter
from smweibull.likelihood.joint import JointSpace
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization, plain_space
from smweibull.likelihood.space import Space
from smweibull.models.stress_strength.reliability import SIDES, log_odds_of_surviving, reliability
from smweibull.numerics.arrays import FloatArray, quietly

Truths = dict[str, tuple[Target, float]]  # by name, a target and its true value


class SamplingModel(NamedTuple):
    """A design, the distribution that it samples, and the parameters that are fitted."""

    design: Design
    true_dist: TrueDistribution
    space: Parametrization

    @classmethod
    def of(cls, design: Design, dist: Frozen, family: str | None) -> SamplingModel:
        if not isinstance(design, Design):
            raise TypeError("The design must come from sw.designs, such as Complete(20).")
        true_dist = TrueDistribution.of(dist)
        if (truth := true_dist.family) is not None and true_dist.eta is not None:
            if truth.acting_causes != truth.causes:
                raise DataError(
                    "A study needs every mode to act. Build the others with sw.distribution."
                )
            # The true parts are numbered as a fit will number them.
            true_dist = true_dist._replace(eta=quietly(truth.in_order)(true_dist.eta[None])[0])
        is_true_kind = getattr(true_dist.family, "kind", None) == family
        fitted = true_dist.default_family if family is None or is_true_kind else by_name(family)
        if not isinstance(design, Regression):
            return cls(design, true_dist, plain_space(fitted))
        space = Parametrization(fitted, {"exog": ["Intercept", *dict(design.exog)]})
        pilot = draw_stack(design, true_dist, 1, np.random.default_rng(0))
        return cls(design, true_dist, space.whitened(pilot))

    @property
    def origin(self) -> dict[str, FloatArray]:
        """The covariates at which `true_dist` holds."""
        return {key: np.eye(len(names))[:1] for key, names in self.space.covariate_names.items()}

    @property
    def true_params(self) -> FloatArray | None:
        """The internal vector, if the distribution is of the fitted family."""
        family, eta = self.true_dist.family, self.true_dist.eta
        drawn, fitted = family and family.key, self.space.distribution.key
        # The exponential is the Weibull of shape 1, so has true Weibull parameters too.
        if drawn != fitted and (drawn, fitted) != ("exponential", "weibull"):
            return None
        if not isinstance(self.design, Regression):
            return eta
        assert family is not None and eta is not None
        coefficients = []
        for block, intercept in zip(self.space.blocks, family.as_with_covariates(eta), strict=True):
            coefficients.append(intercept)
            if block.keyword:
                coefficients.extend(dict(self.design.slopes).values())
        return np.linalg.solve(self.space.basis, np.array(coefficients))

    def describe(self) -> list[tuple[str, str]]:
        true_dist = self.true_dist
        if true_dist.family is None or true_dist.eta is None:
            truth = true_dist.frozen.dist.name
        else:
            space = plain_space(true_dist.family)
            links = true_dist.eta[: space.size]  # beyond them is the log of any size
            named = list(zip(space.names, space.natural(links), strict=True))
            named += [("size", np.exp(log_size)) for log_size in true_dist.eta[space.size :]]
            truth = f"{true_dist.family.name}({', '.join(f'{n}={v:.6g}' for n, v in named)})"
        fitted = self.space.distribution.name
        return [("Design", repr(self.design)), ("Truth", truth), ("Fitted", fitted)]

    def draw(self, count: int, rng: np.random.Generator) -> Stack:
        stack, fitted = draw_stack(self.design, self.true_dist, count, rng), self.space.distribution
        check_ranked(stack, self.space)
        if not fitted.whole_line and stack.time.min() < 0:
            raise DataError(
                f"The distribution gives negative values, which the {fitted.name} family cannot "
                "fit. Use a positive distribution, or family='log_weibull'."
            )
        if can_be_negative(self.true_dist) and not fitted.whole_line:
            return stack.from_zero()
        return stack


class Scenario(NamedTuple):
    """One population, or a strength and a stress, and the fit that is made of their samples."""

    samplings: list[SamplingModel]
    space: Space
    estimate: Callable[[Estimator, list[LifetimeLikelihood]], Fit]
    truths: Truths
    parameters: list[str]  # those that have true values
    facts: list[tuple[str, str]]  # for the head of a summary

    @property
    def width(self) -> int:
        return sum(width_of(sampling.design) for sampling in self.samplings)

    def draw(self, count: int, rng: np.random.Generator) -> list[Stack]:
        return [sampling.draw(count, rng) for sampling in self.samplings]

    def tables(self, count: int, rng: np.random.Generator, part: slice) -> list[list[pd.DataFrame]]:
        """Some of the samples that `draw` gives from the same `rng`, for each sampling."""
        return [draw_tables(s.design, s.true_dist, count, rng, part) for s in self.samplings]

    def too_few(self, stacks: Sequence[Stack]) -> int:
        """How many samples have fewer failures than there are parameters to fit."""
        is_short = np.zeros(len(stacks[0]), dtype=bool)
        for stack, sampling in zip(stacks, self.samplings, strict=True):
            is_short |= stack.total(stack.ended) < len(sampling.space.free)
        return int(is_short.sum())

    def _likelihoods(self, stacks: Sequence[Stack]) -> list[LifetimeLikelihood]:
        pairs = zip(stacks, self.samplings, strict=True)
        return [LifetimeLikelihood(stack, sampling.space) for stack, sampling in pairs]

    def check(self, estimator: Estimator, stacks: Sequence[Stack]) -> None:
        for likelihood in self._likelihoods(stacks):
            first_sample = likelihood.stack.samples(slice(1)).without_padding()
            suits_one = not unmet_need(
                estimator, LifetimeLikelihood(first_sample, likelihood.space)
            )
            if suits_one and unmet_need(estimator, likelihood):
                raise DataError(
                    f"In a study, the estimator ({estimator.label}) needs a design that fixes the "
                    "censoring of every sample. Here, pass it as a function that fits one sample."
                )
            check_estimator(estimator, likelihood)

    def fit(self, estimator: Estimator, stacks: Sequence[Stack]) -> Fit:
        return self.estimate(estimator, self._likelihoods(stacks))


def _cheap_to_send(samplings: Sequence[SamplingModel]) -> list[SamplingModel]:
    """Without SciPy's frozen distributions, where no design needs them, for sending to workers."""
    return [
        s if has_own_tables(s.design) else s._replace(true_dist=s.true_dist.without_scipy())
        for s in samplings
    ]


def _with_true_value(target: Target, params: FloatArray) -> tuple[Target, float]:
    return target, target.link.inverse(target(params[None])).item()


def one_population(sampling: SamplingModel, names: list[str] | None) -> Scenario:
    space, frozen, truths = sampling.space, sampling.true_dist.frozen, {}
    for name in space.names if names is None else names:
        target = named_target(space, name, sampling.origin)
        if name in ("mean", "median"):
            truths[name] = target, float(getattr(frozen, name)())
        elif (fraction := life_fraction(name)) is not None:
            truths[name] = target, float(frozen.ppf(fraction))
        elif (age := age_of(name)) is not None:
            truths[name] = target, float(frozen.sf(age))
        elif sampling.true_params is not None:
            truths[name] = _with_true_value(target, sampling.true_params)
        else:
            raise DataError(
                f"{name!r} has no true value, as the distribution is not of the fitted family "
                f"({space.distribution.name}). Ask for targets=['mean', 'B10'], or the like."
            )

    def estimate(estimator: Estimator, likelihoods: list[LifetimeLikelihood]) -> Fit:
        return LifetimeFit.of(estimator, likelihoods[0])

    facts = sampling.describe()
    return Scenario(_cheap_to_send([sampling]), space, estimate, truths, space.names, facts)


def _true_parameters(space: JointSpace, sides: list[SamplingModel]) -> Truths:
    """Those parameters of the joint fit that have a true value."""
    by_side = [
        np.full(s.space.size, np.nan) if s.true_params is None else s.true_params for s in sides
    ]
    params = space.join(by_side)
    for values, place in zip(by_side, space.places, strict=True):
        # A shape that is fitted as common has none if the sides' shapes differ.
        params[place] = np.where(params[place] == values, values, np.nan)
    named = zip(space.names, space.natural(params).tolist(), strict=True)
    return {name: (parameter(space, name), value) for name, value in named if not np.isnan(value)}


def stress_and_strength(
    sides: list[SamplingModel], common_shape: bool, names: list[str] | None
) -> Scenario:
    true_dists = [side.true_dist for side in sides]
    members = [(d.family, d.eta) for d in true_dists if d.family and d.eta is not None]
    if len(members) < len(sides):
        raise DataError("Give the strength and the stress by sw.distribution(...).")
    for side in sides:
        if isinstance(side.design, Regression) or isinstance(side.space.distribution, Composite):
            raise DataError(
                "A strength or a stress is one population of one family, without covariates."
            )
    space = joint_space({n: side.space for n, side in zip(SIDES, sides, strict=True)}, common_shape)
    target, parameters = reliability(space), _true_parameters(space, sides)
    true_reliability = target.link.inverse(log_odds_of_surviving(*members)).item()
    truths = {"reliability": (target, true_reliability), **parameters}
    for name in names or ():
        check_choice("targets", name, truths)

    def estimate(estimator: Estimator, likelihoods: list[LifetimeLikelihood]) -> Fit:
        by_side = dict(zip(SIDES, likelihoods, strict=True))
        return JointFit.of([estimator] * 2, by_side, common_shape)

    facts = [
        (f"{label.title()} {key.lower()}", text)
        for label, side in zip(SIDES, sides, strict=True)
        for key, text in side.describe()
    ]
    asked = {name: truths[name] for name in names or truths}
    return Scenario(_cheap_to_send(sides), space, estimate, asked, list(parameters), facts)

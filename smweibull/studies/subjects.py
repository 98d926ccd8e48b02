"""What a study repeats: drawing samples from known distributions, and fitting them."""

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
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization, plain_space
from smweibull.likelihood.space import Space
from smweibull.models.stress_strength.interference import log_odds_of_surviving
from smweibull.models.stress_strength.reliability import SIDES, reliability
from smweibull.numerics.arrays import FloatArray, quietly

Truths = dict[str, tuple[Target, float]]  # by name, a target and its true value


class Sampling(NamedTuple):
    """A design, the distribution that it samples, and the parameters that are fitted."""

    design: Design
    true_dist: TrueDistribution
    space: Parametrization

    @classmethod
    def of(cls, design: Design, dist: Frozen, family: str | None) -> Sampling:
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
        own = getattr(true_dist.family, "kind", None) == family
        fitted = true_dist.usual_family if family is None or own else by_name(family)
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
        drawn, fitted = (
            self.true_dist.family and self.true_dist.family.key,
            self.space.distribution.key,
        )
        # The exponential is the Weibull of shape 1, so has true Weibull parameters too.
        if drawn != fitted and (drawn, fitted) != ("exponential", "weibull"):
            return None
        if not isinstance(self.design, Regression):
            return self.true_dist.eta
        assert self.true_dist.family is not None and self.true_dist.eta is not None
        slopes, coefficients = list(dict(self.design.slopes).values()), []
        pairs = zip(
            self.space.blocks,
            self.true_dist.family.as_with_covariates(self.true_dist.eta),
            strict=True,
        )
        for block, value in pairs:
            coefficients += [value, *slopes * bool(block.keyword)]
        return np.linalg.solve(self.space.basis, np.array(coefficients))

    def describe(self) -> list[tuple[str, str]]:
        true_dist = self.true_dist
        if true_dist.family is None or true_dist.eta is None:
            truth = true_dist.frozen.dist.name
        else:
            space = plain_space(true_dist.family)
            own = true_dist.eta[: space.size]  # beyond them is the log of any size
            named = list(zip(space.names, space.natural(own), strict=True))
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
        return (
            stack.from_zero()
            if can_be_negative(self.true_dist) and not fitted.whole_line
            else stack
        )


class Subject(NamedTuple):
    """Independent samplings, and the one fit that is made of them."""

    samplings: list[Sampling]
    space: Space
    estimate: Callable[[Estimator, list[LifetimeLikelihood]], Fit]
    truths: Truths
    parameters: list[str]  # those that have true values
    facts: list[tuple[str, str]]

    @property
    def width(self) -> int:
        return sum(width_of(each.design) for each in self.samplings)

    def draw(self, count: int, rng: np.random.Generator) -> list[Stack]:
        return [each.draw(count, rng) for each in self.samplings]

    def tables(self, count: int, rng: np.random.Generator, part: slice) -> list[list[pd.DataFrame]]:
        """Some of the samples that `draw` gives from the same `rng`, for each sampling."""
        return [
            draw_tables(each.design, each.true_dist, count, rng, part) for each in self.samplings
        ]

    def too_few(self, stacks: Sequence[Stack]) -> int:
        """How many samples have fewer failures than there are parameters to fit."""
        short = np.zeros(len(stacks[0]), dtype=bool)
        for stack, each in zip(stacks, self.samplings, strict=True):
            short |= stack.total(stack.ended) < len(each.space.free)
        return int(short.sum())

    def _likelihoods(self, stacks: Sequence[Stack]) -> list[LifetimeLikelihood]:
        return [
            LifetimeLikelihood(stack, each.space)
            for stack, each in zip(stacks, self.samplings, strict=True)
        ]

    def check(self, estimator: Estimator, stacks: Sequence[Stack]) -> None:
        for likelihood in self._likelihoods(stacks):
            one = LifetimeLikelihood(
                likelihood.stack.samples(slice(1)).without_padding(), likelihood.space
            )
            if unmet_need(estimator, likelihood) and not unmet_need(estimator, one):
                raise DataError(
                    f"In a study, the estimator ({estimator.label}) needs a design that fixes the "
                    "censoring of every sample. Here, pass it as a function that fits one sample."
                )
            check_estimator(estimator, likelihood)

    def fit(self, estimator: Estimator, stacks: Sequence[Stack]) -> Fit:
        return self.estimate(estimator, self._likelihoods(stacks))


def _light(samplings: Sequence[Sampling]) -> list[Sampling]:
    return [
        s if has_own_tables(s.design) else s._replace(true_dist=s.true_dist.light())
        for s in samplings
    ]


def _at(target: Target, params: FloatArray) -> tuple[Target, float]:
    return target, target.link.inverse(target(params[None])).item()


def one_population(sampling: Sampling, names: list[str] | None) -> Subject:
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
            truths[name] = _at(target, sampling.true_params)
        else:
            raise DataError(
                f"{name!r} has no true value, as the distribution is not of the fitted family "
                f"({space.distribution.name}). Ask for targets=['mean', 'B10'], or the like."
            )

    def estimate(estimator: Estimator, likelihoods: list[LifetimeLikelihood]) -> Fit:
        return LifetimeFit.of(estimator, likelihoods[0])

    return Subject(_light([sampling]), space, estimate, truths, space.names, sampling.describe())


def stress_and_strength(
    sides: list[Sampling], common_shape: bool, names: list[str] | None
) -> Subject:
    members = [
        (s.true_dist.family, s.true_dist.eta)
        for s in sides
        if s.true_dist.family and s.true_dist.eta is not None
    ]
    if len(members) < len(sides):
        raise DataError("Give the strength and the stress by sw.distribution(...).")
    if any(
        isinstance(s.design, Regression) or isinstance(s.space.distribution, Composite)
        for s in sides
    ):
        raise DataError(
            "A strength or a stress is one population of one family, without covariates."
        )
    space = joint_space({n: side.space for n, side in zip(SIDES, sides, strict=True)}, common_shape)
    target = reliability(space)
    truths = {"reliability": (target, target.link.inverse(log_odds_of_surviving(*members)).item())}
    each = [
        np.full(s.space.size, np.nan) if s.true_params is None else s.true_params for s in sides
    ]
    params = space.join(each)
    for own, place in zip(each, space.places, strict=True):
        params[place] = np.where(params[place] == own, own, np.nan)  # shared, but not the same
    for name, value in zip(space.names, space.natural(params).tolist(), strict=True):
        truths |= {} if np.isnan(value) else {name: (parameter(space, name), value)}
    for name in names or ():
        check_choice("targets", name, truths)

    def estimate(estimator: Estimator, likelihoods: list[LifetimeLikelihood]) -> Fit:
        return JointFit.of(
            [estimator] * 2, dict(zip(SIDES, likelihoods, strict=True)), common_shape
        )

    facts = [
        (f"{label.title()} {key.lower()}", text)
        for label, side in zip(SIDES, sides, strict=True)
        for key, text in side.describe()
    ]
    asked = {name: truths[name] for name in names or truths}
    return Subject(_light(sides), space, estimate, asked, list(truths)[1:], facts)

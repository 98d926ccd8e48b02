"""What a study repeats: drawing and fitting one sample, or a strength and a stress sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from smweibull.data.batch import Batch
from smweibull.designs.base import Design
from smweibull.designs.distribution import Law
from smweibull.errors import DataError, check_choice, listed
from smweibull.estimators.base import Estimator
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.estimators.table import check_estimator
from smweibull.families import get_family
from smweibull.families.interference import log_odds_of_surviving
from smweibull.inference import intervals, pair_intervals, pivotal
from smweibull.inference.fit import Fit
from smweibull.inference.pair import PairFit, PairSpace
from smweibull.inference.targets import Target
from smweibull.likelihood.parametrization import plain_space
from smweibull.likelihood.problem import Problem
from smweibull.numerics.arrays import FloatArray
from smweibull.studies.quantities import life_fraction, named_target


class OneSample:
    """A design, the distribution that it samples, and the family that is fitted."""

    interval = staticmethod(intervals.interval)

    def __init__(self, design: Design, dist: Any, family: str | None) -> None:
        if not isinstance(design, Design):
            raise TypeError("The design must come from sw.designs, such as Complete(20).")
        self.designs, self.law = [design], Law.of(dist)
        drawn = self.law.family
        self.space = plain_space(get_family(family or (drawn.name if drawn else "weibull")))
        self.width = design._width
        self.true_params: dict[str, float] = {}
        # The exponential is the Weibull of shape 1, so has true Weibull parameters too.
        if drawn and self.law.eta is not None and isinstance(drawn, type(self.space.family)):
            same = drawn.name == self.space.family.name or self.space.family.name == "weibull"
            values = self.space.natural(self.law.eta).tolist()
            self.true_params = dict(zip(self.space.names, values, strict=True)) if same else {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"law": self.law.light()}

    def describe(self) -> list[tuple[str, str]]:
        law = self.law
        if law.family is None or law.eta is None:
            truth = law.frozen.dist.name
        else:
            space = plain_space(law.family)
            values = (
                f"{n}={v:.6g}" for n, v in zip(space.names, space.natural(law.eta), strict=True)
            )
            truth = f"{law.family.name}({', '.join(values)})"
        return [
            ("Design", repr(self.designs[0])),
            ("Truth", truth),
            ("Fitted", self.space.family.name),
        ]

    def default_targets(self) -> list[str]:
        return self.space.names

    def target(self, name: str) -> tuple[Target, float]:
        """A target and its true value."""
        target, frozen = named_target(self.space, name), self.law.frozen
        if name == "mean":
            return target, float(frozen.mean())
        if (fraction := life_fraction(name)) is not None:
            return target, float(frozen.ppf(fraction))
        if not self.true_params:
            raise DataError(
                f"{name!r} has no true value, as the distribution is not of the fitted family "
                f"({self.space.family.name}). Ask for targets=['mean', 'B10'], or the like."
            )
        return target, target.link.inverse(target(self.internal(self.true_params)[None])).item()

    def internal(self, params: Any) -> FloatArray:
        return self.space.internal(params)

    def draw(self, count: int, rng: np.random.Generator) -> list[Batch]:
        batch = self.designs[0]._draw(self.law.quantile, count, rng)
        if not self.space.family.whole_line and batch.time.min() < 0:
            raise DataError(
                f"The distribution gives negative values, which the {self.space.family.name} "
                "family cannot fit. Use a positive distribution, or family='log_weibull'."
            )
        return [batch]

    def check(self, estimator: Estimator, batches: Sequence[Batch]) -> None:
        check_estimator(estimator, Problem(batches[0], self.space))

    def fit(self, estimator: Estimator, batches: Sequence[Batch]) -> Any:
        return Fit.of(estimator, Problem(batches[0], self.space))

    def choose_method(self, fit: Any, method: str, target: Target) -> None:
        intervals.choose_method(fit, method, target.kind)

    def batched(self, fit: Any, method: str, target: Target) -> bool:
        """Whether a method bounds all samples at once, or must simulate for each in turn."""
        if method.startswith("wald"):
            return intervals.default_method(fit) not in intervals.BOOTSTRAPS
        if method == "pivot":
            return not pivotal.simulates(fit, target.kind)
        return method not in intervals.BOOTSTRAPS


class TwoSamples:
    """The same, for a strength and a stress."""

    interval = staticmethod(pair_intervals.interval)

    def __init__(self, strength: OneSample, stress: OneSample, common_shape: bool) -> None:
        self.sides = strength, stress
        if any(side.law.family is None for side in self.sides):
            raise DataError("Give the strength and the stress by sw.distribution(...).")
        if common_shape and {side.space.family.name for side in self.sides} != {"weibull"}:
            raise DataError("common_shape=True needs the Weibull on both sides. Leave it out.")
        self.designs = strength.designs + stress.designs
        self.space = PairSpace([strength.space, stress.space], common_shape)
        self.width = strength.width + stress.width
        truths = [side.true_params for side in self.sides]
        self.true_params = {
            n: truths[s][own] for n, (s, own) in self.space.owners.items() if truths[s]
        }
        if common_shape and truths[0].get("shape") != truths[1].get("shape"):
            self.true_params.pop("shape", None)

    def describe(self) -> list[tuple[str, str]]:
        named = zip(("Strength", "Stress"), self.sides, strict=True)
        return [
            (f"{name} {key.lower()}", text) for name, side in named for key, text in side.describe()
        ]

    def default_targets(self) -> list[str]:
        return ["reliability", *self.true_params]

    def target(self, name: str) -> tuple[Target, float]:
        check_choice("targets", name, self.default_targets())
        if name != "reliability":
            return self.space.parameter(name), self.true_params[name]
        target = self.space.reliability()
        truths: Any = [(side.law.family, side.law.eta) for side in self.sides]
        return target, target.link.inverse(log_odds_of_surviving(*truths)).item()

    def internal(self, params: Any) -> FloatArray:
        if len(params) != len(self.space.names):
            raise DataError(f"Give one value for each of {listed(self.space.names)}.")
        given = (
            dict(params)
            if hasattr(params, "keys")
            else dict(zip(self.space.names, params, strict=True))
        )
        own: list[dict[str, float]] = [
            {"shape": given["shape"]} if "shape" in given else {} for _ in self.sides
        ]
        for name, (s, key) in self.space.owners.items():
            own[s][key] = given[name]
        return self.space.join(
            [side.internal(each) for side, each in zip(self.sides, own, strict=True)]
        )

    def draw(self, count: int, rng: np.random.Generator) -> list[Batch]:
        return [side.draw(count, rng)[0] for side in self.sides]

    def check(self, estimator: Estimator, batches: Sequence[Batch]) -> None:
        if self.space.common_shape and not isinstance(estimator, MaximumLikelihood):
            raise DataError("common_shape=True needs estimator='mle'.")
        for side, batch in zip(self.sides, batches, strict=True):
            side.check(estimator, [batch])

    def fit(self, estimator: Estimator, batches: Sequence[Batch]) -> Any:
        first, second = (
            Problem(b, side.space) for b, side in zip(batches, self.sides, strict=True)
        )
        if self.space.common_shape:
            return PairFit.with_one_shape([first, second])
        return PairFit((Fit.of(estimator, first), Fit.of(estimator, second)))

    def choose_method(self, fit: Any, method: str, target: Target) -> None:
        pair_intervals.choose_method(fit, method)
        if method == "exact" and target.kind != "reliability":
            raise DataError("In a study, method='exact' bounds the reliability alone.")

    def batched(self, fit: Any, method: str, target: Target) -> bool:
        sides = zip(self.sides, fit.sides, strict=True)
        return method != "pivot" and all(side.batched(each, method, target) for side, each in sides)


Subject = OneSample | TwoSamples

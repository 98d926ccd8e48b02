"""What the plans share: checks of their arguments, and the precision that a design will give.

The large-sample covariance is the inverse of the design's expected information, and the delta
method gives a target's standard error from it (Meeker and Escobar 1998, chapter 10).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.designs.base import Design, hazard_by
from smweibull.designs.censoring import TypeI
from smweibull.designs.distribution import Frozen, TrueDistribution
from smweibull.errors import DataError
from smweibull.families.sized import Sized
from smweibull.inference.expected import expected_information
from smweibull.inference.predictions import named_target
from smweibull.numerics.arrays import FloatArray, Seed, invert, quietly
from smweibull.numerics.special import w_from_cdf
from smweibull.planning.rehearsal import Rehearsal, proportion, rehearsal
from smweibull.reporting.report import number, percent
from smweibull.studies.scenario import SamplingModel, one_population
from smweibull.studies.simulate import simulate

_NO_FAILURES = 1e-6  # expected
_FEW_FAILURES = 5  # failures to a parameter
_REGULAR_SHAPE = 2.5  # the least shape at which a threshold's information converges


def check_finite(option: str, value: object, above: float = -np.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < np.inf:
        least = f" above {above:g}" if np.isfinite(above) else ""
        raise DataError(f"{option} must be one finite number{least}, but is {value!r}.")
    return float(value)


def check_chance(option: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise DataError(f"{option} must lie between 0 and 1 (90% is 0.9), but is {value!r}.")
    return float(value)


def _family_to_fit(dist: Frozen) -> str | None:
    """What ``simulate`` must be told, to fit the distribution's own family."""
    true_dist = TrueDistribution.of(dist)
    if true_dist.family is None:
        raise DataError(
            f"A plan needs a family that can be fitted, and SciPy's {dist.dist.name} with these "
            "arguments is none. Build one with sw.distribution."
        )
    name = true_dist.family.name
    if isinstance(true_dist.family, Sized):
        raise DataError(
            f"At another size, a {name} life is no longer {name}, so a plan has no family to fit. "
            "Fit specimens of the size to be tested without size=, or use the Weibull, which "
            "keeps its family at every size."
        )
    return None if true_dist.family is true_dist.default_family else name


@dataclass(frozen=True, repr=False)
class _GroupedTypeI(TypeI):
    """A Type-I test with its survivors in one row, so that only its failures cost anything."""

    rows: int

    def __repr__(self) -> str:
        return repr(TypeI(self.n, self.time))

    @property
    def _width(self) -> int:
        return self.rows

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        cdf = -np.expm1(-hazard_by(true_dist, self.time))
        failing = rng.binomial(self.n, cdf, (count, 1))
        real = np.arange(failing.max() + 1) < failing
        time = true_dist.quantile(w_from_cdf(cdf * rng.random(real.shape)))
        failed, weight = np.ones((1, real.shape[1])), real.astype(float)
        time[:, -1], failed[:, -1], weight[:, -1:] = self.time, 0.0, self.n - failing
        return Stack(time, failed, 1 - failed, weight=weight)


def _quick_to_draw(design: Design, failures: float) -> Design:
    if type(design) is TypeI and design.n > max(1000, 4 * failures):
        return _GroupedTypeI(design.n, design.time, 1 + int(failures))
    return design


@dataclass(frozen=True)
class Evaluation:
    """How well a design will estimate a target, if `dist` is the true distribution."""

    design: Design
    dist: Frozen
    target: str

    @cached_property
    def sampling(self) -> SamplingModel:
        return SamplingModel.of(self.design, self.dist, _family_to_fit(self.dist))

    @cached_property
    def params(self) -> FloatArray:
        params, space = self.sampling.true_params, self.sampling.space
        assert params is not None
        if space.threshold and space.shape and params[space.shape.place] < np.log(_REGULAR_SHAPE):
            raise DataError(
                f"With a threshold and a shape below {_REGULAR_SHAPE}, large-sample errors do not "
                "hold. Use sw.simulate."
            )
        return params

    @cached_property
    @quietly
    def expectation(self) -> tuple[FloatArray, float]:
        """The expected information, and the expected number of failures."""
        design, true_dist, space = self.sampling
        information, failures = expected_information(design, true_dist, space, self.params)
        if not failures > _NO_FAILURES:
            raise DataError(
                f"The plan has no failures to expect ({failures:.1g}). Test for longer, and check "
                "that the times and the scale are in one unit."
            )
        return information, failures

    @property
    def failures(self) -> float:
        return self.expectation[1]

    @cached_property
    @quietly
    def cov(self) -> FloatArray:
        space, information = self.sampling.space, self.expectation[0]
        of_free = information[None, space.free[:, None], space.free]
        cov = invert(of_free)
        variance_inflation = np.diagonal(cov[0]) * np.diagonal(of_free[0])
        if not (variance_inflation < 1e11).all():
            raise DataError(
                "This design cannot tell the parameters apart, as when it has too few inspections "
                "or conditions for them. Add some, or choose a simpler family."
            )
        return space.embed(cov, space.free)[0]

    @cached_property
    @quietly
    def error(self) -> float:
        """The standard error of the target's log, which is the target's own over its size."""
        params, cov = self.params, self.cov
        target = named_target(self.sampling.space, self.target, self.sampling.origin)
        value, error = (x.item() for x in target.estimate_and_error(params[None], cov[None]))
        if not 0 < abs(value) < np.inf:
            raise DataError(
                f"{self.target} is {value:g} here, which has no log. Choose another target."
            )
        return abs(error / value)

    @quietly
    def factor(self, confidence: float) -> float:
        """The ratio of a two-sided interval's upper end to the estimate."""
        return float(np.exp(special.ndtri((1 + confidence) / 2) * self.error))

    def facts(self, confidence: float = 0.95) -> list[tuple[str, str]]:
        return [
            ("Failures to expect", f"{self.failures:,.1f}"),
            (f"Std. error of log {self.target}", number(self.error, 4)),
            (f"{percent(confidence)} bounds, within a factor", number(self.factor(confidence), 3)),
        ]

    def warnings(self) -> list[str]:
        if self.failures >= _FEW_FAILURES * len(self.sampling.space.free) - 1e-6:
            return []
        return [
            f"Only {self.failures:.2g} failures are expected, and with so few the real "
            "bounds are wider than the large-sample formula's. Check the plan with its simulate()."
        ]

    @quietly
    def simulate(self, confidence: float, n_reps: int, rng: Seed) -> Rehearsal:
        name, planned = self.target, self.factor(confidence)
        study = simulate(
            _quick_to_draw(self.design, self.failures),
            self.dist,
            family=_family_to_fit(self.dist),
            intervals=["best"],
            targets=[name],
            n_reps=n_reps,
            alpha=1 - confidence,
            rng=rng,
            replicates=True,
        )
        assert study.replicates is not None
        truth = one_population(self.sampling, [name]).truths[name][1]
        estimate, lower, upper = study.replicates.to_numpy().T
        fitted, bounded = ~np.isnan(estimate), ~np.isnan(lower + upper)
        logs = np.log(np.abs(estimate[fitted]))
        # The factor is infinite if an interval includes zero, or a test gives none.
        factors = np.where(lower * upper > 0, np.exp(np.abs(np.log(upper / lower)) / 2), np.inf)
        spread = logs.std(ddof=1) if len(logs) > 1 else np.nan
        variance_error = np.nan
        if len(logs):
            variance_error = ((logs - logs.mean()) ** 2).std() / np.sqrt(len(logs))
        # The quantiles one binomial standard error from the median give its Monte Carlo error.
        half = np.array([-0.5, 0, 0.5]) / np.sqrt(len(factors))
        low, middle, high = np.quantile(factors, 0.5 + half, method="lower")
        figures = {
            "too few failures to fit": proportion(np.nan, ~fitted),
            f"std. error of log {name}": (self.error, spread, variance_error / (2 * spread)),
            "factor of the bounds": (planned, middle, (high - low) / 2),
            "coverage": proportion(confidence, ((lower <= truth) & (truth <= upper))[bounded]),
        }
        notes = [
            f"{len(estimate):,} tests, each fitted by maximum likelihood with method='best'. The "
            f"factor is the median of sqrt(upper / lower) of their {percent(confidence)} bounds."
        ]
        return rehearsal(figures, notes, study)

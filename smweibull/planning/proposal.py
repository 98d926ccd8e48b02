"""What a design can be expected to tell of one target: by formula, and in simulated tests."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.designs.base import Design, hazard_by
from smweibull.designs.censoring import TypeI
from smweibull.designs.distribution import Frozen, TrueDistribution
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.families.sized import Sized
from smweibull.inference.expected import expected_information
from smweibull.inference.predictions import named_target
from smweibull.numerics.arrays import FloatArray, Seed, invert, quietly
from smweibull.numerics.special import w_from_cdf
from smweibull.planning.rehearsal import Rehearsal, rehearsal, share
from smweibull.reporting.report import number, percent
from smweibull.studies.simulate import simulate
from smweibull.studies.subjects import Sampling, one_population

_NO_FAILURES = 1e-6  # expected
_FEW = 5  # failures to a parameter
_REGULAR = 2.5  # the least shape at which a threshold's information converges


def _family(dist: Frozen) -> str | None:
    """What ``simulate`` must be told, to fit the distribution's own family."""
    true_dist = TrueDistribution.of(dist)
    if true_dist.family is None:
        raise DataError(
            f"A plan needs a family that can be fitted, and SciPy's {dist.dist.name} with these "
            "arguments is none. Build one with sw.distribution."
        )
    if isinstance(true_dist.family, Sized):
        raise DataError(
            f"At another size, a {true_dist.family.name} life is no longer "
            f"{true_dist.family.name}, so a plan "
            "has no family to fit. Fit specimens of the size to be tested without size=, or use "
            "the Weibull, which keeps its family at every size."
        )
    return None if true_dist.family is true_dist.usual_family else true_dist.family.name


@dataclass(frozen=True, repr=False)
class _Counted(TypeI):
    """The same test, with its survivors in one row, so that only its failures cost anything."""

    rows: int

    def __repr__(self) -> str:
        return repr(TypeI(self.n, self.time))

    @property
    def _width(self) -> int:
        return self.rows

    def _draw(self, true_dist: TrueDistribution, count: int, rng: np.random.Generator) -> Stack:
        chance = -np.expm1(-hazard_by(true_dist, self.time))
        failing = rng.binomial(self.n, chance, (count, 1))
        real = np.arange(failing.max() + 1) < failing
        time = true_dist.quantile(w_from_cdf(chance * rng.random(real.shape)))
        failed, weight = np.ones((1, real.shape[1])), real.astype(float)
        time[:, -1], failed[:, -1], weight[:, -1:] = self.time, 0.0, self.n - failing
        return Stack(time, failed, 1 - failed, weight=weight)


def _quick_to_draw(design: Design, failures: float) -> Design:
    if type(design) is TypeI and design.n > max(1000, 4 * failures):
        return _Counted(design.n, design.time, 1 + int(failures))
    return design


def log_error(sampling: Sampling, params: FloatArray, cov: FloatArray, name: str) -> float:
    """The standard error of a target's log, which is that of the target over its size."""
    target = named_target(sampling.space, name, sampling.origin)
    value, error = target.estimate_and_error(params[None], cov[None])
    if not 0 < abs(value.item()) < np.inf:
        raise DataError(
            f"{name} is {value.item():g} here, which has no log. Choose another target."
        )
    return abs(error.item() / value.item())


@dataclass(frozen=True)
class Proposal:
    design: Design
    dist: Frozen
    target: str

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling.of(self.design, self.dist, _family(self.dist))

    @cached_property
    def params(self) -> FloatArray:
        params, space = self.sampling.true_params, self.sampling.space
        assert params is not None
        if space.threshold and space.shape and params[space.shape.place] < np.log(_REGULAR):
            raise DataError(
                f"With a threshold and a shape below {_REGULAR}, large-sample errors do not "
                "hold. Use sw.simulate."
            )
        return params

    @cached_property
    @quietly
    def expectation(self) -> tuple[FloatArray, float]:
        """The information, and the failures."""
        design, true_dist, space = self.sampling
        found = expected_information(design, true_dist, space, self.params)
        if not found[1] > _NO_FAILURES:
            raise DataError(
                f"The plan has no failures to expect ({found[1]:.1g}). Test for longer, and check "
                "that the times and the scale are in one unit."
            )
        return found

    @cached_property
    @quietly
    def cov(self) -> FloatArray:
        space, information = self.sampling.space, self.expectation[0]
        own = information[None, space.free[:, None], space.free]
        cov = invert(own)
        if not (np.diagonal(cov[0]) * np.diagonal(own[0]) < 1e11).all():
            raise DataError(
                "This design cannot tell the parameters apart, as when it has too few inspections "
                "or conditions for them. Add some, or choose a simpler family."
            )
        return space.embed(cov, space.free)[0]

    @cached_property
    @quietly
    def error(self) -> float:
        return log_error(self.sampling, self.params, self.cov, self.target)

    @quietly
    def factor(self, confidence: float) -> float:
        """How far a two-sided interval reaches from the estimate, as a ratio."""
        return float(np.exp(special.ndtri((1 + confidence) / 2) * self.error))

    def facts(self, confidence: float = 0.95) -> list[tuple[str, str]]:
        return [
            ("Failures to expect", f"{self.expectation[1]:,.1f}"),
            (f"Std. error of log {self.target}", number(self.error, 4)),
            (f"{percent(confidence)} bounds, within a factor", number(self.factor(confidence), 3)),
        ]

    def doubts(self) -> list[str]:
        if self.expectation[1] >= _FEW * len(self.sampling.space.free) - 1e-6:
            return []
        return [
            f"Only {self.expectation[1]:.2g} failures are expected, and with so few the real "
            "bounds are wider than the large-sample formula's. Check the plan with its simulate()."
        ]

    def warn(self) -> None:
        for doubt in self.doubts():
            warn(doubt, DiagnosticWarning)

    @quietly
    def rehearse(self, confidence: float, n_reps: int, rng: Seed) -> Rehearsal:
        name, planned = self.target, self.factor(confidence)
        study = simulate(
            _quick_to_draw(self.design, self.expectation[1]),
            self.dist,
            family=_family(self.dist),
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
        # An interval that reaches zero, or that a test cannot give, is endless.
        reach = np.where(lower * upper > 0, np.exp(np.abs(np.log(upper / lower)) / 2), np.inf)
        spread = logs.std(ddof=1) if len(logs) > 1 else np.nan
        tails = ((logs - logs.mean()) ** 2).std() / np.sqrt(len(logs)) if len(logs) else np.nan
        half = np.array([-0.5, 0, 0.5]) / np.sqrt(len(reach))
        low, middle, high = np.quantile(reach, 0.5 + half, method="lower")
        figures = {
            "too few failures to fit": share(np.nan, ~fitted),
            f"std. error of log {name}": (self.error, spread, tails / (2 * spread)),
            "factor of the bounds": (planned, middle, (high - low) / 2),
            "coverage": share(confidence, ((lower <= truth) & (truth <= upper))[bounded]),
        }
        notes = [
            f"{len(estimate):,} tests, each fitted by maximum likelihood with method='best'. The "
            f"factor is the median of sqrt(upper / lower) of their {percent(confidence)} bounds."
        ]
        return rehearsal(figures, notes, study)

"""The likelihood of failure times together with their causes (Crowder 2001).

A failure at t from one of the modes in a set C adds the log of S(t) times the summed hazards of C.
If every failure has one known cause and an exact time, the likelihood is a product with a factor
for each mode, in which the other modes' failures are suspensions.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from smweibull.data.stack import Stack
from smweibull.estimators.base import no_estimate_reason
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.families.base import Distribution, Etas, Jets
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.objective import RowSum, terms
from smweibull.likelihood.protocol import Estimates, NoEstimateReason
from smweibull.likelihood.rows import log_likelihood
from smweibull.likelihood.weibull import profile_fit
from smweibull.models.competing.distribution import Competing, includes_mode
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.jet import Jet
from smweibull.numerics.newton import Status
from smweibull.remedies import Message, Remedy, fixing, in_python


class CompetingLikelihood(LifetimeLikelihood, of=Competing):
    """Where the stack has no causes, every failure is taken to be of unknown cause."""

    partial_estimate_note = " Until then the system has no estimate." + in_python(
        " Each other mode has its own results, in modes."
    )

    @property
    def system(self) -> Competing:
        return cast(Competing, self.distribution)

    @property
    def causes(self) -> FloatArray:
        """For each row, the coded set of modes that may have caused its failure."""
        if self.stack.causes is None:
            return np.full((1, self.stack.width), self.system.any_mode)
        return self.stack.causes

    def possible_modes(self) -> FloatArray:
        """For each of the K modes, 1 in the rows that it may have caused: (K, B, n)."""
        modes = range(len(self.system.causes))
        return np.array([includes_mode(self.causes, j) for j in modes], dtype=float)

    @cached_property
    def objective(self) -> RowSum:
        stack, space = self.stack, self.space
        if stack.causes is None:
            return log_likelihood(stack, space)
        y, exact = self.system.axis(stack.time), stack.weighted(stack.failed)
        failures = list(terms(stack, space, _failure_from, exact, y, stack.causes))
        # A failure within an interval has the usual term, and one more if its cause is narrowed.
        narrowed = stack.causes != self.system.any_mode
        inexact = stack.weighted(stack.ended - stack.failed) * narrowed
        if inexact.any():
            log_ends = (np.log(np.maximum(end, 0.0)) for end in stack.ends)
            aside = np.stack(np.broadcast_arrays(stack.causes, *log_ends), axis=-1)
            failures += terms(stack, space, _cause_within_interval, inexact, y, aside)
        return log_likelihood(stack, space, failures)

    # The maximum.

    @property
    def separates(self) -> bool:
        """Whether the likelihood is exactly the product of those that `by_mode` gives."""
        stack = self.stack
        cause_known = self.possible_modes().sum(axis=0) == 1
        no_failure = stack.weighted(stack.failed) == 0
        times_exact = stack.has_only("counts", "weights", "entry", "offset", "covariates")
        return times_exact and bool((cause_known | no_failure).all())

    def by_mode(self, share_uncertain: bool = True) -> list[LifetimeLikelihood]:
        """Each mode's own likelihood, in which the other modes' failures are suspensions.

        A failure of uncertain cause is shared equally among its possible modes or, without
        `share_uncertain`, is a suspension for them all.
        """
        possible = self.possible_modes()
        shares = possible / np.maximum(possible.sum(axis=0), 1.0)
        if not share_uncertain:
            shares = np.floor(shares)
        modes = zip(self.system.parts.values(), self.system.places, shares, strict=True)
        return [
            LifetimeLikelihood(_share_of_failures(self.stack, share), self.space.part(family, at))
            for family, at, share in modes
        ]

    def maximize(self, start: FloatArray | None, maxiter: int | None) -> Estimates:
        """Fit each mode alone, and search on from there unless the likelihood separates.

        If it does separate, a mode without an estimate leaves the others with theirs.
        """
        modes = self.by_mode()
        alone = [_fit_one_mode(mode) for mode in modes]
        if self.separates:
            params = np.hstack([fit.params for fit in alone])
            status = np.max([fit.status for fit in alone], axis=0)
            return Estimates(params, status, max(fit.iterations for fit in alone))
        if start is None:
            starts = [
                np.where(fit.status[:, None] == Status.FOUND, fit.params, mode.usual_starts()[0])
                for mode, fit in zip(modes, alone, strict=True)
            ]
            start = np.hstack(starts)
        return self.search(start=start, maxiter=maxiter)

    def posterior_starts(self) -> FloatArray:
        by_mode = [mode.posterior_starts() for mode in self.by_mode()]
        count = min(map(len, by_mode))
        return np.hstack([starts[:count] for starts in by_mode])

    def failed_search_reason(self) -> NoEstimateReason | None:
        """The first mode that has no estimate from the failures known to be its own, and why."""
        modes = zip(self.system.causes, self.by_mode(share_uncertain=False), strict=True)
        for label, mode in modes:
            if not mode.stack.ended.any():
                return NoEstimateReason(
                    f"No failure is known to be from the mode {label!r}, so it has no estimate. "
                    "Leave it out, or merge it with another."
                )
            if _fit_one_mode(mode).status[0] == Status.NO_ESTIMATE:
                reason = no_estimate_reason(MaximumLikelihood(), mode).reason
                return NoEstimateReason(f"For the mode {label!r}: " + _renamed(reason, label))
        return None

    # The causes of failures.

    def failures_by_part(self, params: FloatArray) -> list[FloatArray]:
        """The failures that are known to be from each mode."""
        failures = (self.stack.ended * self.stack.counts)[0]
        return [failures * (self.causes[0] == 2.0**j) for j in range(len(self.system.causes))]

    def _cause_probabilities(self, etas: Etas) -> FloatArray:
        """For each mode, the chance (K, B, n) that it caused a failure seen as each row's was."""
        stack, system = self.stack, self.system
        eta = [Jet(value) for value in etas]
        y, inexact = np.log(stack.time), stack.ended > stack.failed
        lower, upper = stack.ends
        probabilities = []
        for j in range(len(system.causes)):
            cause = np.full(y.shape, 2.0**j)
            logs = system.log_hazard_of(cause, y, eta).value - system.log_hazard_at(y, eta).value
            if inexact.any():
                start = np.log(np.maximum(lower, 0.0))
                end = np.log(np.where(inexact, upper, stack.time))
                logs = np.where(inexact, system.log_share(cause, start, end, eta).value, logs)
            probabilities.append(np.exp(logs))
        return np.array(probabilities)

    def with_drawn_causes(
        self, etas: Etas, rng: np.random.Generator, like: Stack | None = None
    ) -> Stack:
        stack = self.stack
        cumulative = np.cumsum(np.nan_to_num(self._cause_probabilities(etas)), axis=0)
        uniform, n_modes = rng.random((len(stack), stack.width)), len(cumulative)
        modes = np.minimum((uniform > cumulative).sum(axis=0), n_modes - 1)
        causes = _masked_like(like, modes, n_modes, rng)
        return replace(stack, causes=causes * (stack.ended > 0))

    def with_expected_causes(self, params: FloatArray) -> list[Stack]:
        stack = self.stack
        probabilities = self._cause_probabilities(self.space.etas_of(params, stack))
        shares = np.where(stack.ended > 0, probabilities, 1 / len(probabilities))
        return [
            replace(stack, causes=2.0**j * stack.ended, weight=stack.counts * share)
            for j, share in enumerate(shares)
        ]


def _failure_from(system: Distribution, y: FloatArray, causes: FloatArray, eta: Jets) -> Jet:
    return cast(Competing, system).log_hazard_of(causes, y, eta) + system.log_sf_at(y, eta)


def _cause_within_interval(
    system: Distribution, y: FloatArray, aside: FloatArray, eta: Jets
) -> Jet:
    causes, lower, upper = np.moveaxis(aside, -1, 0)
    return cast(Competing, system).log_share(causes, lower, upper, eta)


def _share_of_failures(stack: Stack, share: FloatArray) -> Stack:
    """The rows with this share of each failure, and the rest of it as a suspension."""

    def shared(counts: FloatArray | None) -> FloatArray | None:
        return None if counts is None else counts * share

    return replace(
        stack,
        failed=stack.failed * share,
        right_censored=stack.right_censored + stack.ended * (1 - share),
        left_censored=shared(stack.left_censored),
        interval_censored=shared(stack.interval_censored),
        right_truncation=None,
        causes=None,
    )


def _fit_one_mode(mode: LifetimeLikelihood) -> Estimates:
    if mode.plain_weibull:
        return Estimates.where_finite(profile_fit(*mode.log_times, mode.space.known_shape))
    return mode.search()


def _renamed(reason: str, mode: str) -> Message:
    """The same reason, with any advice to hold a parameter under its name in the system."""

    def renamed(part: str | Remedy) -> str | Remedy:
        if isinstance(part, str) or part.option != "fixed":
            return part
        name = part.values[0].removesuffix("=VALUE")
        return fixing(f"{mode}_{'shape' if name == 'NAME' else name}")

    return Message(*map(renamed, Message.of(reason).parts))


def _masked_like(
    sample: Stack | None, modes: FloatArray, n_modes: int, rng: np.random.Generator
) -> FloatArray:
    """The true `modes` as coded sets, each of them masked as often as it is in the `sample`."""
    causes = 2.0**modes
    if sample is None or sample.causes is None:
        return causes
    sets, set_of_row = np.unique(sample.causes[0], return_inverse=True)
    failures = np.bincount(set_of_row, (sample.ended * sample.counts)[0])
    possible = np.array([includes_mode(sets, j) for j in range(n_modes)])
    # The failures that were recorded with each set are shared equally among its modes.
    by_mode = failures * possible / np.maximum(possible.sum(axis=0), 1)
    for j, counts in enumerate(by_mode):
        if counts[sets != 2.0**j].any():
            from_mode = modes == j
            size = np.count_nonzero(from_mode)
            causes[from_mode] = rng.choice(sets, size, p=counts / counts.sum())
    return causes

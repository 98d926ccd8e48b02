"""The maximum for competing modes, which is each mode's own wherever the likelihood separates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smweibull.data.stack import Stack
from smweibull.families.competing import Competing, holds
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates
from smweibull.likelihood.starts import initial_fit, starting_values
from smweibull.likelihood.weibull import profile_fit
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.newton import Status


def causes_in(stack: Stack, distribution: Competing) -> FloatArray:
    return np.full((1, stack.width), distribution.every) if stack.causes is None else stack.causes


def _possible(likelihood: LifetimeLikelihood) -> FloatArray:
    """For each mode, 1 in the rows that it may have caused: (K, B, n)."""
    assert isinstance(likelihood.distribution, Competing)
    causes = causes_in(likelihood.stack, likelihood.distribution)
    return np.array(
        [holds(causes, j) for j in range(len(likelihood.distribution.parts))], dtype=float
    )


def separates(likelihood: LifetimeLikelihood) -> bool:
    """Whether every failure has one cause and an exact time, and none is needed to be seen."""
    stack = likelihood.stack
    known = (_possible(likelihood).sum(axis=0) == 1) | (stack.weighted(stack.failed) == 0)
    return stack.has_only("counts", "weights", "entry", "offset", "covariates") and bool(
        known.all()
    )


def of_modes(likelihood: LifetimeLikelihood, share_out: bool = True) -> list[LifetimeLikelihood]:
    """Each mode's failures, with all others as suspensions. One of several may be shared out."""
    stack, possible = likelihood.stack, _possible(likelihood)
    assert isinstance(likelihood.distribution, Competing)
    likelihoods = []
    pairs = zip(likelihood.distribution.parts.values(), likelihood.distribution.places, strict=True)
    for (family, place), own in zip(pairs, possible, strict=True):
        share = own / np.maximum(possible.sum(axis=0), 1.0)
        share = share if share_out else np.floor(share)
        rows = replace(
            stack,
            failed=stack.failed * share,
            right_censored=stack.right_censored + stack.ended * (1 - share),
            left_censored=None if stack.left_censored is None else stack.left_censored * share,
            interval_censored=None
            if stack.interval_censored is None
            else stack.interval_censored * share,
            right_truncation=None,
            causes=None,
        )
        likelihoods.append(LifetimeLikelihood(rows, likelihood.space.part(family, place)))
    return likelihoods


def fitted(likelihood: LifetimeLikelihood) -> Estimates:
    if likelihood.plain_weibull:
        return Estimates.where_finite(
            profile_fit(*likelihood.log_times, likelihood.space.known_shape)
        )
    return likelihood.search()


def maximum(likelihood: LifetimeLikelihood, start: FloatArray | None, maxiter: int) -> Estimates:
    """Where one mode has no estimate but the likelihood separates, the others keep theirs."""
    parts = of_modes(likelihood)
    each = [fitted(part) for part in parts]
    if separates(likelihood):
        params, status = (
            np.hstack([e.params for e in each]),
            np.max([e.status for e in each], axis=0),
        )
        return Estimates(params, status, max(e.iterations for e in each))
    if start is None:
        initial = [starting_values(part, initial_fit(part))[0] for part in parts]
        start = np.hstack(
            [
                np.where(e.status[:, None] == Status.FOUND, e.params, r)
                for e, r in zip(each, initial, strict=True)
            ]
        )
    return likelihood.search(start=start, maxiter=maxiter)

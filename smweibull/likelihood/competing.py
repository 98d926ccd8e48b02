"""The maximum for competing modes, which is each mode's own wherever the likelihood separates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smweibull.data.stack import Stack
from smweibull.families.competing import Competing, holds
from smweibull.likelihood.problem import Estimates, Problem
from smweibull.likelihood.search import likelihood, search
from smweibull.likelihood.starts import initial_fit, starting_values
from smweibull.likelihood.weibull import profile_fit
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.newton import Status


def causes_in(stack: Stack, distribution: Competing) -> FloatArray:
    return np.full((1, stack.width), distribution.every) if stack.causes is None else stack.causes


def _possible(problem: Problem) -> FloatArray:
    """For each mode, 1 in the rows that it may have caused: (K, B, n)."""
    assert isinstance(problem.distribution, Competing)
    causes = causes_in(problem.stack, problem.distribution)
    return np.array([holds(causes, j) for j in range(len(problem.distribution.parts))], dtype=float)


def separates(problem: Problem) -> bool:
    """Whether every failure has one cause and an exact time, and none is needed to be seen."""
    stack = problem.stack
    known = (_possible(problem).sum(axis=0) == 1) | (stack.weighted(stack.failed) == 0)
    return stack.has_only("counts", "weights", "entry", "offset", "covariates") and bool(
        known.all()
    )


def of_modes(problem: Problem, share_out: bool = True) -> list[Problem]:
    """Each mode's failures, with all others as suspensions. One of several may be shared out."""
    stack, possible = problem.stack, _possible(problem)
    assert isinstance(problem.distribution, Competing)
    problems = []
    pairs = zip(problem.distribution.parts.values(), problem.distribution.places, strict=True)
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
        problems.append(Problem(rows, problem.space.part(family, place)))
    return problems


def fitted(problem: Problem) -> Estimates:
    if problem.plain_weibull:
        return Estimates.where_finite(profile_fit(*problem.log_times, problem.space.known_shape))
    return search(problem, likelihood)


def maximum(problem: Problem, start: FloatArray | None, maxiter: int) -> Estimates:
    """Where one mode has no estimate but the likelihood separates, the others keep theirs."""
    parts = of_modes(problem)
    each = [fitted(part) for part in parts]
    if separates(problem):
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
    return search(problem, likelihood, start=start, maxiter=maxiter)

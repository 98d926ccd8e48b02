"""A large table's likelihood, from far fewer rows.

A term of the likelihood sums a smooth function of time over its rows. Within a narrow bin of time,
and at one value of the covariates, the two-point Gaussian quadrature rule for the rows' weights
gives that sum exactly for any cubic. So two rows stand in for each bin.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from smweibull.inference.single import SingleFit
from smweibull.likelihood.objective import Objective, Term
from smweibull.likelihood.problem import Problem
from smweibull.numerics.arrays import FloatArray, IntArray

_BINS = 32  # of equal width, and as many of equal counts
_CHECKED = 20  # draws
_TOLERANCE = 0.01  # in log-likelihood


def _two_point_rule(
    y: FloatArray, weight: FloatArray, bins: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights (2, bins) that have the first three moments of each bin's rows."""
    total = np.bincount(bins, weight)
    mean = np.bincount(bins, weight * y) / total
    gap = y - mean[bins]
    variance = np.bincount(bins, weight * gap * gap) / total
    third = np.bincount(bins, weight * gap * gap * gap) / total
    skewness = third / np.maximum(variance, 1e-100) ** 1.5
    scores = skewness / 2 + np.array([[-1.0], [1.0]]) * np.sqrt(1 + skewness**2 / 4)
    return mean + np.sqrt(variance) * scores, total / (1 + scores**2)


def _condensed_terms(terms: list[Term]) -> list[Term]:
    """One term for several of one function, or the same ones if that saves too few rows."""
    first = terms[0]
    y = np.concatenate([term.y[0] for term in terms])
    if first.aside.size or not np.isfinite(y).all():
        return terms
    weight = np.concatenate([term.weight[0] for term in terms])
    matrices = [
        None if parts[0] is None else np.vstack(parts)
        for parts in zip(*(term.matrices for term in terms), strict=True)
    ]
    offsets = [term.offset for term in terms if term.offset is not None]
    offset = np.concatenate(offsets) if offsets else None
    edges = np.union1d(
        np.linspace(y.min(), y.max(), _BINS + 1), np.quantile(y, np.linspace(0, 1, _BINS + 1))
    )
    columns = [np.sign(weight)]  # late entry has negative weights
    columns += [column for matrix in matrices if matrix is not None for column in matrix.T]
    if offset is not None:
        columns.append(offset)
    bins = np.searchsorted(edges, y)
    for column in columns:
        codes, values = pd.factorize(column)
        bins = pd.factorize(bins * len(values) + codes)[0]
    examples = np.tile(np.unique(bins, return_index=True)[1], 2)
    if 2 * len(examples) > len(y):
        return terms
    nodes, weights = _two_point_rule(y, weight, bins)
    return [
        first._replace(
            columns=np.concatenate([term.columns for term in terms])[examples],
            weight=weights.reshape(1, -1),
            y=nodes.reshape(1, -1),
            matrices=[None if matrix is None else matrix[examples] for matrix in matrices],
            offset=None if offset is None else offset[examples],
        )
    ]


class _CondensedProblem(Problem):
    @cached_property
    def objective(self) -> Objective:
        whole, terms = Problem(self.stack, self.space).objective, []
        for function in dict.fromkeys(term.function for term in whole.terms):
            terms += _condensed_terms([term for term in whole.terms if term.function is function])
        return Objective(self.space, terms, whole.constant, whole.has_density)


def condensed(fit: SingleFit) -> SingleFit | None:
    """The same fit with a likelihood that is quicker to evaluate, if it has one."""
    problem = _CondensedProblem(fit.problem.stack, fit.space)
    before, after = (
        sum(term.columns.size for term in each.objective.terms) for each in (fit.problem, problem)
    )
    return replace(fit, data=problem) if 2 * after <= before else None


def agrees(quick: SingleFit, fit: SingleFit, params: FloatArray) -> bool:
    """Whether the two likelihoods are the same at the extremes of `params`, and at some others."""
    rows = np.concatenate([params.argmin(axis=0), params.argmax(axis=0)])
    points = np.vstack([params[np.unique(rows)], params[:_CHECKED]])
    initial, exact = (each.loglike - each.value(points) for each in (quick, fit))
    return np.allclose(initial, exact, rtol=_TOLERANCE, atol=_TOLERANCE)

"""An approximation to a large table's likelihood, from far fewer rows.

A term of the likelihood sums a smooth function of time over its rows. Within a narrow bin of time,
and at one value of the covariates, the two-point Gaussian quadrature rule for the rows' weights
gives that sum exactly for any cubic. So two rows stand in for each bin.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.likelihood.objective import RowSum, Term
from smweibull.numerics.arrays import FloatArray, IntArray

_BINS = 32  # of equal width, and as many of equal counts
_DRAWS_CHECKED = 20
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
    cuts = np.union1d(
        np.linspace(y.min(), y.max(), _BINS + 1), np.quantile(y, np.linspace(0, 1, _BINS + 1))
    )
    columns = [np.sign(weight)]  # late entry has negative weights
    columns += [column for matrix in matrices if matrix is not None for column in matrix.T]
    if offset is not None:
        columns.append(offset)
    bins = np.searchsorted(cuts, y)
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


def condensed(fit: LifetimeFit) -> LifetimeFit | None:
    """The same fit with a likelihood that is quicker to evaluate, if it has one."""
    whole, terms = fit.likelihood.objective, []
    for function in dict.fromkeys(term.function for term in whole.terms):
        terms += _condensed_terms([term for term in whole.terms if term.function is function])
    before, after = (sum(term.columns.size for term in rows) for rows in (whole.terms, terms))
    if 2 * after > before:
        return None
    likelihood = fit.likelihood.with_stack(fit.likelihood.stack)
    vars(likelihood)["objective"] = RowSum(fit.space, terms, whole.constant, whole.has_density)
    return replace(fit, data=likelihood)


def agrees(quick: LifetimeFit, fit: LifetimeFit, params: FloatArray) -> bool:
    """Whether the two likelihoods are the same at the extremes of `params`, and at some others."""
    rows = np.concatenate([params.argmin(axis=0), params.argmax(axis=0)])
    points = np.vstack([params[np.unique(rows)], params[:_DRAWS_CHECKED]])
    approximate, exact = quick.loglike - quick.value(points), fit.loglike - fit.value(points)
    return np.allclose(approximate, exact, rtol=_TOLERANCE, atol=_TOLERANCE)

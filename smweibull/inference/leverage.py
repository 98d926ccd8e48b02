"""The bias-reduced sandwich covariance (CR2), for few clusters or for few that matter.

The usual sandwich is too small there, since the fit has been drawn towards each cluster's own data.
Dividing a cluster's score by the root of one less its leverage undoes that (Bell and McCaffrey
2002, Survey Methodology 28). Its leverage is its share of the observed information.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from smweibull.inference.information import model_covariance
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import FloatArray, blocks

_MOST_VALUES = 2**24  # of all the clusters' Hessians; so many clusters need no correction
_FULL_LEVERAGE = 0.999  # a cluster with this leverage decides some parameter by itself


class Sandwich(NamedTuple):
    """The sandwich of k linear forms. Both fields are NaN if one cluster decides a parameter."""

    cov: FloatArray  # (k, k)
    clusters: float  # how many equal ones would share the information as evenly


def _as_shares(parts: FloatArray, repeats: FloatArray) -> FloatArray:
    """Each cluster's information without negative eigenvalues, scaled to add to the identity."""
    values, vectors = np.linalg.eigh(parts)
    positive = vectors * np.maximum(values, 0.0)[:, None, :] @ vectors.mT
    values, vectors = np.linalg.eigh(np.tensordot(repeats, positive, 1))
    scale = vectors / np.sqrt(values) @ vectors.T
    return scale @ positive @ scale


class _WhitenedSandwich(NamedTuple):
    """The sandwich of the F free parameters, in coordinates whose information is the identity."""

    axes: FloatArray  # (P, F): from these coordinates to the parameters
    cov: FloatArray  # (F, F)
    leverage: FloatArray | None  # (G, F, F): each cluster's share of the information
    repeats: FloatArray  # (G,): how many equal clusters each stands for

    def clusters(self, loadings: FloatArray) -> FloatArray:
        """Carter, Schnepel and Steigerwald's (2017) effective number, for each form."""
        if self.leverage is None:
            return np.full(len(loadings), self.repeats.sum())
        counts = []
        for rows in blocks(len(loadings), self.leverage[..., 0].size, 2**20):
            shares = np.vecdot(loadings[rows] @ self.leverage, loadings[rows])
            totals = np.vecdot(loadings[rows], loadings[rows])
            counts.append(totals**2 / (self.repeats @ shares**2))
        return np.concatenate(counts)


def _whitened_sandwich(fit: LifetimeFit) -> _WhitenedSandwich:
    free = fit.space.free
    _, (scores,), (counts,), clusters = fit.unit_terms(fit.params)
    # Without clusters, each row stands for `counts` units, and each of those is a cluster.
    if clusters is None:
        groups, weight, repeats = np.arange(len(counts)), np.ones(len(counts)), counts
    else:
        groups, weight, repeats = clusters, counts, np.ones(fit.covariance_type.groups)
    root = linalg.cholesky(model_covariance(fit)[0][np.ix_(free, free)], lower=True)
    axes = np.eye(fit.space.size)[:, free] @ root
    sums = np.zeros((len(repeats), len(free)))
    np.add.at(sums, groups, scores @ axes * weight[:, None])
    if len(repeats) * fit.space.size**2 > _MOST_VALUES:
        return _WhitenedSandwich(axes, sums.T @ (sums * repeats[:, None]), None, repeats)
    stack = fit.likelihood.stack.by_unit()[0]
    unit = stack.unit_numbers
    objective = LifetimeLikelihood(replace(stack, weight=weight[None, unit]), fit.space).objective
    informations = -objective.hessian_by_group(fit.params, groups[unit])
    leverage = _as_shares(axes.T @ informations @ axes, repeats)
    values, vectors = np.linalg.eigh(leverage * np.minimum(repeats, 1)[:, None, None])
    if not (values < _FULL_LEVERAGE).all():
        return _WhitenedSandwich(axes, np.nan * root, np.nan * leverage, repeats)
    along = np.einsum("gi,gij->gj", sums, vectors) / np.sqrt(1 - values)
    corrected = np.einsum("gij,gj->gi", vectors, along)
    return _WhitenedSandwich(axes, corrected.T @ (corrected * repeats[:, None]), leverage, repeats)


def corrected_sandwich(fit: LifetimeFit, forms: FloatArray) -> Sandwich:
    """The sandwich of these forms, with the least effective number of clusters of any."""
    sandwich = fit.cached("corrected sandwich", lambda: _whitened_sandwich(fit))
    loadings = forms @ sandwich.axes
    return Sandwich(loadings @ sandwich.cov @ loadings.T, float(sandwich.clusters(loadings).min()))


def design_effects(fit: LifetimeFit, forms: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each form: its variance over the model's, and the degrees of freedom of that.

    Those are the effective number of clusters less one, but count no more than have a failure.
    """
    sandwich = fit.cached("corrected sandwich", lambda: _whitened_sandwich(fit))
    loadings = forms @ sandwich.axes
    effects = np.vecdot(loadings @ sandwich.cov, loadings) / np.vecdot(loadings, loadings)
    stack, groups = fit.likelihood.stack, fit.covariance_type.clusters
    ended = (stack.ended * stack.counts)[0]
    failing = ended.sum() if groups is None else len(np.unique(groups[ended > 0]))
    return effects, np.maximum(np.minimum(sandwich.clusters(loadings), failing) - 1, 1.0)

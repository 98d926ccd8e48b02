"""Covariances of maximum likelihood estimates: the inverse information, and White's sandwich."""

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.numerics.arrays import FloatArray, invert


def model_covariance(fit: Fit) -> FloatArray:
    """The inverse of the observed information, (B, P, P); NaN where there is no optimum."""
    if fit.parts:
        return fit.by_parts(model_covariance)
    space, observed = fit.space, fit.information()
    if len(space.free) < space.size:
        observed = observed[:, space.free[:, None], space.free]
    cov = space.embed(invert(observed), space.free)
    if np.count_nonzero(fit.status):
        cov[~fit.found] = np.nan
    return cov


def likelihood_covariance(fit: Fit) -> FloatArray:
    """The model's covariance, or the sandwich that the fit's `covariance_type` asks for."""
    if fit.parts:
        return fit.by_parts(likelihood_covariance)
    bread = model_covariance(fit)
    return bread if fit.is_nonrobust else bread @ _meat(fit) @ bread


def _meat(fit: Fit) -> FloatArray:
    """The sum of squares and products of the scores of the units, or of the clusters."""
    _, (scores,), (counts,), clusters = fit.unit_terms(fit.params)
    weighted = scores * counts[:, None]
    units = counts.sum()
    if clusters is None:
        inflated = fit.covariance_type.cov_type == "HC1"
        return scores.T @ weighted * (units / (units - len(fit.space.free)) if inflated else 1.0)
    groups = fit.covariance_type.groups
    sums = np.zeros((groups, scores.shape[1]))
    np.add.at(sums, clusters, weighted)
    correction = groups / (groups - 1) * (units - 1) / (units - len(fit.space.free))
    return sums.T @ sums * (correction if fit.covariance_type.correction else 1.0)

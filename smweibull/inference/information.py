"""Covariances of maximum likelihood estimates."""

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.likelihood.objective import log_likelihood
from smweibull.likelihood.weibull import information
from smweibull.numerics.arrays import FloatArray, invert


def likelihood_covariance(fit: Fit) -> FloatArray:
    """The inverse of the observed information, or the sandwich that `fit.cov_type` asks for."""
    problem, free = fit.problem, fit.space.free
    if problem.plain_weibull:
        observed = information(*problem.log_times, fit.params)
    else:
        observed = -problem.likelihood(fit.params).hessian
    bread = invert(observed if len(free) == fit.space.size else observed[:, free[:, None], free])
    return fit.embed(bread if fit.cov_type == "nonrobust" else bread @ _meat(fit) @ bread)


def _meat(fit: Fit) -> FloatArray:
    # Each unit counts as an observation of its own, so that counts and removals give exactly
    # what the repeated rows would.
    batch, origin = fit.problem.batch.by_unit()
    scores = log_likelihood(batch, fit.space).by_row(fit.params, batch.width)[1][:, fit.space.free]
    counts = batch.weighted(np.ones((1, batch.width)))[0]
    if fit.clusters is None:
        return scores.T @ (scores / counts[:, None])
    groups = int(fit.clusters.max()) + 1
    sums = np.zeros((groups, scores.shape[1]))
    np.add.at(sums, fit.clusters[origin], scores)
    units, size = counts.sum(), scores.shape[1]
    correction = groups / (groups - 1) * (units - 1) / (units - size)
    return sums.T @ sums * (correction if fit.cluster_correction else 1.0)

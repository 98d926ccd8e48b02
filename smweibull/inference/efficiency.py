"""What ranked sets gain over a simple random sample of the same size."""

from dataclasses import replace

import numpy as np
from scipy import special

from smweibull.data.batch import Batch
from smweibull.inference.fit import Fit
from smweibull.likelihood.objective import log_likelihood
from smweibull.numerics.arrays import FloatArray, blocks, invert
from smweibull.numerics.special import w_from_logit

_NODES = np.linspace(-4, 4, 401)


def _expected_information(fit: Fit, rows: Batch) -> FloatArray:
    """By quadrature: each row stands at every node, weighted by its order statistic's density."""
    space, logit = fit.space, np.sinh(_NODES)
    total = np.zeros((space.size, space.size))
    for block in blocks(rows.width, len(_NODES), 2**17):
        count = block.stop - block.start
        spread = rows.columns(np.arange(block.start, block.stop).repeat(len(_NODES)))
        a, b = 1 + spread.mates_below, 1 + spread.above
        x, slope = np.tile(logit, count), np.tile(np.cosh(_NODES), count)
        density = np.exp(
            a * special.log_expit(x) + b * special.log_expit(-x) - special.betaln(a, b)
        )
        time = space.family.quantile(w_from_logit(x), space.etas_of(fit.params, spread))
        weight = spread.weighted(density * slope * (_NODES[1] - _NODES[0]))
        total -= log_likelihood(replace(spread, time=time, weight=weight), space)(
            fit.params
        ).hessian[0]
    return total


def relative_efficiency(fit: Fit) -> FloatArray:
    """Each parameter's asymptotic variance from a simple sample, over that from the ranked sets."""
    rows, free = fit.problem.batch, fit.space.free
    if not rows.has_covariates:
        pairs = np.vstack([rows.above, rows.mates_below])
        _, first, counts = np.unique(pairs, axis=1, return_index=True, return_counts=True)
        rows = replace(rows.columns(first), weight=counts[None].astype(float))
    errors = []
    for batch in (replace(rows, above=0 * rows.above, below=0 * rows.above), rows):
        cov = fit.embed(invert(_expected_information(fit, batch)[None, free[:, None], free]))
        errors.append(fit.space.standard_errors(fit.params[0], cov[0]))
    return (errors[0] / errors[1]) ** 2

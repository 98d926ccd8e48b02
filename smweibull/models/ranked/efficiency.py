"""What ranked sets gain over a simple random sample of the same size."""

from dataclasses import replace

import numpy as np

from smweibull.data.scheme import type_one_time
from smweibull.data.stack import Stack
from smweibull.designs.expected import NODES, of_ranks
from smweibull.inference.expected import information_in
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.numerics.arrays import FloatArray, blocks, invert


def _unranked(rows: Stack) -> Stack:
    return replace(rows, mates_above=None, mates_below=None)


def _errors(fit: LifetimeFit, rows: Stack, stop: float | None) -> FloatArray:
    space, family = fit.space, fit.space.distribution

    def quantile(w: FloatArray, at: Stack) -> FloatArray:
        return family.quantile(w, space.etas_of(fit.params, at))

    total = np.zeros((1, space.size, space.size))
    for block in blocks(rows.width, NODES, 2**17):
        some = rows.columns(np.arange(block.start, block.stop))
        hazard = np.inf if stop is None else -family.logsf(stop, space.etas_of(fit.params, some))
        total += information_in(of_ranks(some, quantile, hazard), space, fit.params[0])
    cov = space.embed(invert(total[:, space.free[:, None], space.free]), space.free)
    return space.standard_errors(fit.params[0], cov[0])


def relative_efficiency(fit: LifetimeFit) -> FloatArray | None:
    """Each parameter's asymptotic variance from a simple sample, over that from the ranked sets.

    None under any censoring but one common stop, as the rows do not show how to repeat it.
    """
    rows = fit.likelihood.stack.as_recorded()
    stop = type_one_time(replace(_unranked(rows), sampling=None))
    if stop is None and (rows.units > rows.failed).any():
        return None
    if rows.one_population:
        pairs = np.vstack(rows.mates)
        _, first, counts = np.unique(pairs, axis=1, return_index=True, return_counts=True)
        rows = replace(rows.columns(first), weight=counts[None].astype(float), sampling=None)
    ratio = _errors(fit, _unranked(rows), stop) / _errors(fit, rows, stop)
    return np.where(fit.found, ratio**2, np.nan)

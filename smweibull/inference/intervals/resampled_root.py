"""The likelihood root, with its distribution drawn from the fitted model.

In each sample, the target is held at the value that the sample was drawn with. The root's quantiles
then take the place of the normal ones in a profile bound (DiCiccio, Martin and Stern 2001, Canadian
Journal of Statistics 29). It needs no regular sums over the units, as r* does.
"""

from __future__ import annotations

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.inference.intervals.holding import hold
from smweibull.inference.joint import populations
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import quantiles, refits
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray

# One less than round numbers, so that the usual levels fall on single samples.
_COUNT = 1999
COUNT_IN_A_STUDY = 199
_FEWEST = 399
_BUDGET = 10**6  # rows in all


def count(fit: Fit, draws: Draws) -> int:
    """The number of samples to draw; 0 if none can be, or the data are too large to need it."""
    width = sum(stack.width for stack in fit.stacks)
    if not (fit.can_be_simulated and fit.resamplable) or (
        draws.n_resamples is None and width * _FEWEST > _BUDGET
    ):
        return 0
    dear = any(one.space.distribution.is_slow_to_fit for one in populations(fit))
    usual = _COUNT if width * _COUNT <= _BUDGET and not dear else _FEWEST
    return draws.n_resamples or usual


def was_drawn(fit: Fit, draws: Draws) -> bool:
    return (fit, "refits") in draws.cache


def drawn_roots(fit: Fit, target: Target, draws: Draws) -> FloatArray:
    """Of one quantity of one sample, in those resamples that have an estimate and a root."""

    if not count(fit, draws):
        return np.empty(0)

    def redrawn() -> list[Fit]:
        resamplers, size = fit.resamplers("parametric"), count(fit, draws)
        blocks = refits(fit.refit, resamplers, size, draws.generator(), draws.interactive)
        return [each.samples(np.flatnonzero(each.found)) for each in blocks if each.found.any()]

    def roots(block: Fit) -> FloatArray:
        size = len(block.params)
        truth, start = target(fit.params).repeat(size), fit.params.repeat(size, axis=0)
        return hold(block, target, np.arange(size), truth, start, close=0.1).root

    every = np.concatenate([np.empty(0), *map(roots, draws.once((fit, "refits"), redrawn))])
    return every[~np.isnan(every)]


def critical_roots(roots: FloatArray, levels: FloatArray, draws: Draws) -> FloatArray:
    error = np.sqrt(levels * (1 - levels) / max(len(roots), 1))
    return quantiles(roots[None], levels + draws.nudge * error)[0]

"""The parametric bootstrap of the signed root of the likelihood ratio.

In each resample, the target is held at the value that the resample was drawn with. The root's
quantiles then take the place of the normal ones in a profile bound (DiCiccio, Martin and Stern
2001, Canadian Journal of Statistics 29). It needs no regular sums over the units, as r* does.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from smweibull.data.stack import Feature, Stack
from smweibull.inference.fit import Fit, Resampler
from smweibull.inference.intervals.penalty import constrained_fit
from smweibull.inference.joint import populations
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import quantiles, refits
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray, IntArray, blocks

# One less than round numbers, so that the usual levels fall on single samples.
_COUNT = 1999
COUNT_IN_A_STUDY = 199
_FEWEST = 399
_BUDGET = 10**6  # rows in all
_SMALL = 2**14  # rows in all the resamples of a sample that is worth fitting together with others
_BATCHED_ROWS: tuple[Feature, ...] = ("counts", "left", "intervals", "entry", "right_truncation")


def _has_costly_refits(fit: Fit) -> bool:
    """Whether each refit is a search among several local maxima."""
    return any(one.space.distribution.is_slow_to_fit for one in populations(fit))


def _width(fit: Fit) -> int:
    return sum(stack.width for stack in fit.stacks)


def count(fit: Fit, draws: Draws) -> int:
    """The number of samples to draw; 0 if none can be, or the data are too large to need it."""
    if not (fit.can_be_simulated and fit.resamplable):
        return 0
    if draws.n_resamples is not None:
        return draws.n_resamples
    if _width(fit) * _FEWEST > _BUDGET:
        return 0
    return _FEWEST if _width(fit) * _COUNT > _BUDGET or _has_costly_refits(fit) else _COUNT


def was_drawn(fit: Fit, draws: Draws) -> bool:
    return (fit, "refits") in draws.cache


def _roots_at(refitted: Fit, target: Target, truth: FloatArray) -> FloatArray:
    """The root in each resample, with the target held at its value under the parameters `truth`."""
    samples = np.arange(len(refitted.params))
    return constrained_fit(refitted, target, samples, target(truth), truth, tolerance=0.1).root


def drawn_roots(fit: Fit, target: Target, draws: Draws) -> FloatArray:
    """The roots of one quantity of one sample, in the resamples for which they were found."""
    if not (size := count(fit, draws)):
        return np.empty(0)

    def with_estimates() -> list[Fit]:
        resamplers = fit.resamplers("parametric")
        fits = refits(fit.refit, resamplers, size, draws.generator(), draws.interactive)
        return [block.samples(np.flatnonzero(block.found)) for block in fits if block.found.any()]

    parts = [
        _roots_at(block, target, fit.params.repeat(len(block.params), axis=0))
        for block in draws.once((fit, "refits"), with_estimates)
    ]
    roots = np.concatenate([np.empty(0), *parts])
    return roots[~np.isnan(roots)]


def drawn_roots_of_each(fits: Sequence[Fit], target: Target, draws: Draws) -> list[FloatArray]:
    """The `drawn_roots` of ``target[i]`` in ``fits[i]``, which are single samples of one model.

    A study can have hundreds of such fits, each with so few resamples that the time goes on the
    calls themselves. So the resamples of small samples of one population are fitted together.
    """
    size = count(fits[0], draws)
    if len(fits) > 1 and size and all(_can_be_batched(fit, size, draws) for fit in fits):
        resamplers = [fit.resamplers("parametric") for fit in fits]
        width = max(sum(resampler.width for resampler in of_fit) for of_fit in resamplers)
        if size * width <= _SMALL:
            roots = []
            for block in blocks(len(fits), size * width, _BUDGET):
                part = target.part(block)
                roots += _drawn_together(fits[block], resamplers[block], part, size, draws)
            return roots
    return [drawn_roots(fit, target.part(np.array([i])), draws) for i, fit in enumerate(fits)]


def _can_be_batched(fit: Fit, size: int, draws: Draws) -> bool:
    # A stack's samples must share any covariates, and a costly refit starts from its own estimate.
    has_known_rows = all(stack.has_only(*_BATCHED_ROWS) for stack in fit.stacks)
    return has_known_rows and count(fit, draws) == size and not _has_costly_refits(fit)


def _drawn_together(
    fits: Sequence[Fit],
    resamplers: Sequence[list[Resampler]],
    target: Target,
    size: int,
    draws: Draws,
) -> list[FloatArray]:
    """Draw each fit's resamples in turn, and refit together those that have the same layout."""
    resamples, by_layout = [], defaultdict[Hashable, list[int]](list)
    for i, of_fit in enumerate(resamplers):
        rng = draws.generator()
        resamples.append([resampler.draw(size, rng) for resampler in of_fit])
        layout = tuple((stack.width, stack.ordered, *stack.arrays) for stack in resamples[i])
        by_layout[layout].append(i)
    roots, truths = np.full((len(fits), size), np.nan), np.vstack([fit.params for fit in fits])
    for members in by_layout.values():
        stacks = zip(*(resamples[i] for i in members), strict=True)
        refitted = fits[0].refit([_concatenated(parts, size) for parts in stacks])
        if (found := np.flatnonzero(refitted.found)).size:
            rows: IntArray = np.array(members)[found // size]
            roots[rows, found % size] = _roots_at(
                refitted.samples(found), target.part(rows), truths[rows]
            )
    return [row[~np.isnan(row)] for row in roots]


def _concatenated(stacks: Sequence[Stack], size: int) -> Stack:
    """The samples of stacks that have the same width and kinds of row, and `size` samples each."""
    shape = (size, stacks[0].width)
    arrays = {
        name: np.vstack([np.broadcast_to(getattr(stack, name), shape) for stack in stacks])
        for name in stacks[0].arrays
    }
    return replace(stacks[0], **arrays)  # type: ignore[arg-type]


def critical_roots(roots: FloatArray, levels: FloatArray, draws: Draws) -> FloatArray:
    """The quantiles of the drawn `roots` at these levels."""
    error = np.sqrt(levels * (1 - levels) / max(len(roots), 1))
    return quantiles(roots[None], levels + draws.level_shift * error)[0]

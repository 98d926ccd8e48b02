"""Concordance: how often, of two units, the one predicted to fail sooner does.

It is that of Harrell, Califf, Pryor, Lee and Rosati (1982).
"""

from __future__ import annotations

import numpy as np

from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.numerics.arrays import FloatArray, IntArray


def _later_and_higher(
    keys: IntArray, ranks: IntArray, weights: FloatArray, key: IntArray, rank: IntArray
) -> FloatArray:
    """For each `key` and `rank`, the weight of the units that exceed both, in n log(n)**2 steps.

    A higher rank first differs at some bit, where it has a 1 and the other a 0.
    """
    total, span = np.zeros(len(key)), max(keys.max(), key.max()) + 1
    for bit in range(int(ranks.max()).bit_length()):
        places = (ranks >> bit) * span + keys
        order = np.argsort(places)
        running, sibling = np.append(0.0, np.cumsum(weights[order])), ((rank >> bit) | 1) * span
        start, stop = (
            np.searchsorted(places[order], sibling + k, "right") for k in (key, span - 1)
        )
        total += np.where((rank >> bit) & 1, 0.0, running[stop] - running[start])
    return total


def concordance(stack: Stack, lives: FloatArray) -> float:
    """Of one sample's pairs whose order is known, given each row's predicted life.

    A pair that is predicted alike counts a half. A late entrant meets only the later failures.
    """
    if stack.right_truncation is not None:
        raise DataError(
            "Right truncation hides the longer life of a pair, so there is no concordance."
        )
    stack, origin = stack.by_unit()
    (lower,), (upper,) = stack.ends
    weights, ended, exact = stack.weighted(stack.units)[0], stack.ended[0] > 0, stack.failed[0] > 0
    entry = np.full(stack.width, -np.inf) if stack.entry is None else stack.entry[0]
    lower_at, upper_at, entry_at = 2 * np.unique([lower, upper, entry], return_inverse=True)[
        1
    ].reshape(3, -1)
    ranks = np.unique(lives[origin], return_inverse=True)[1]

    def pairs(ranks: IntArray) -> float:
        # Only an exact failure at the same time may not have outlived one.
        asked = upper_at[ended] - ~exact[ended], ranks[ended]
        longer = _later_and_higher(lower_at + ~exact, ranks, weights, *asked)
        if stack.entry is not None:
            longer -= _later_and_higher(entry_at + 1, ranks, weights, *asked)
        return float(weights[ended] @ longer)

    agree, disagree = pairs(ranks), pairs(ranks.max() - ranks)
    order = np.argsort(keys := np.append(lower_at + ~exact, entry_at + 1))
    beyond = np.append(np.cumsum(np.append(weights, -weights)[order][::-1])[::-1], 0.0)
    every = (
        weights[ended] @ beyond[np.searchsorted(keys[order], (upper_at - ~exact)[ended], "right")]
    )
    return 0.5 + (agree - disagree) / (2 * every) if every > 0 else np.nan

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
        start = np.searchsorted(places[order], sibling + key, "right")
        stop = np.searchsorted(places[order], sibling + span - 1, "right")
        total += np.where((rank >> bit) & 1, 0.0, running[stop] - running[start])
    return total


def concordance(stack: Stack, lives: FloatArray) -> float:
    """The share of concordant pairs, among those whose order is known, given predicted `lives`.

    A pair that is predicted alike counts a half. A late entrant is paired with later failures only.
    """
    if stack.right_truncation is not None:
        raise DataError(
            "Right truncation hides the longer life of a pair, so there is no concordance."
        )
    stack, origin = stack.by_unit()
    (lower,), (upper,) = stack.ends
    weights, ended, exact = stack.weighted(stack.units)[0], stack.ended[0] > 0, stack.failed[0] > 0
    entry = np.full(stack.width, -np.inf) if stack.entry is None else stack.entry[0]
    # Times become even integers, so that one more or less is just after or just before.
    codes = 2 * np.unique([lower, upper, entry], return_inverse=True)[1].reshape(3, -1)
    alive_until, entered = codes[0] + ~exact, codes[2] + 1
    failed_by = (codes[1] - ~exact)[ended]
    ranks = np.unique(lives[origin], return_inverse=True)[1]

    def pairs(ranks: IntArray) -> float:
        """The pairs in which the unit of the higher rank was seen to outlive the other."""
        longer = _later_and_higher(alive_until, ranks, weights, failed_by, ranks[ended])
        if stack.entry is not None:
            longer -= _later_and_higher(entered, ranks, weights, failed_by, ranks[ended])
        return float(weights[ended] @ longer)

    concordant, discordant = pairs(ranks), pairs(ranks.max() - ranks)
    order = np.argsort(keys := np.append(alive_until, entered))
    at_risk = np.append(np.cumsum(np.append(weights, -weights)[order][::-1])[::-1], 0.0)
    comparable = weights[ended] @ at_risk[np.searchsorted(keys[order], failed_by, "right")]
    return 0.5 + (concordant - discordant) / (2 * comparable) if comparable > 0 else np.nan

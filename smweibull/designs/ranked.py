"""Ranked set sampling."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from smweibull.data.batch import Batch
from smweibull.designs.base import Design, Quantile


def draw_ranked(ranks: Batch, quantile: Quantile, count: int, rng: np.random.Generator) -> Batch:
    """New times for each row's rank and set size, which may be 1 of 1."""
    below = 0.0 if ranks.below is None else ranks.below
    size = (count, ranks.width)
    # F is Beta(i, k - i + 1), so its odds are a ratio of gammas: exact in both tails.
    odds = rng.standard_gamma(below + 1, size) / rng.standard_gamma(ranks.above + 1, size)
    return replace(ranks, time=quantile(np.log(np.log1p(odds))), ordered=False)


@dataclass(frozen=True)
class RankedRows(Design, kind="ranked rows"):
    """Any mix of ranks and set sizes: one pair for each unit that is measured."""

    pairs: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, batch: Batch) -> RankedRows:
        rank = 1 + (0 * batch.above if batch.below is None else batch.below)[0]
        pairs = np.column_stack([rank, rank + batch.above[0]]).astype(int).tolist()
        return cls(tuple(sorted(map(tuple, pairs))))

    @property
    def _units(self) -> int:
        return len(self.pairs)

    def _draw(self, quantile: Quantile, count: int, rng: np.random.Generator) -> Batch:
        rank, size = np.array(self.pairs, dtype=float).T[:, None]
        ones = np.ones_like(rank)
        return draw_ranked(
            Batch(ones, ones, size - rank, rank - 1, ranked=True), quantile, count, rng
        )

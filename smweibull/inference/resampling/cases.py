"""The nonparametric bootstrap, which draws independent cases with replacement (Efron 1979)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smweibull.data.scheme import whole_counts
from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.inference.fit import Resampler
from smweibull.numerics.arrays import FloatArray, IntArray

WHOLE_UNITS = "Resampling needs whole numbers as freq_weights, as it draws units."


class Cases:
    """One sample as independent cases: its clusters, or else its groups, or else its units.

    A resample has the same rows, with other weights. `counts` says how often each case occurs in
    the sample itself.
    """

    def __init__(self, stack: Stack, clusters: IntArray | None) -> None:
        stack, origin = stack.by_unit()
        if clusters is not None or stack.group is not None:
            self._stack = stack
            self._case_of_row = stack.independent_units if clusters is None else clusters[origin]
            self._units_in_row = stack.counts
            self.counts = np.ones(self._case_of_row.max() + 1)
            return
        if not whole_counts(stack):
            raise DataError(WHOLE_UNITS)
        self._stack = stack.in_order() if stack.plain else stack
        self._case_of_row = stack.unit_numbers
        self._units_in_row = np.ones((1, stack.width))
        self.counts = self._stack.counts[0, stack.first_episodes]

    def with_counts(self, counts: FloatArray) -> Stack:
        """The samples in which the cases occur as often as each row of `counts` says."""
        repeats = counts[:, self._case_of_row]
        if self._stack.group is not None:
            # A group that is drawn twice is two groups, and not one of twice the size.
            return replace(self._stack.repeated(len(counts)), group_weight=repeats)
        return replace(self._stack, weight=repeats * self._units_in_row)

    def _draw(self, count: int, rng: np.random.Generator) -> Stack:
        total = self.counts.sum()
        counts = rng.multinomial(int(total), self.counts / total, count)
        return self.with_counts(counts.astype(float))

    def resampler(self) -> Resampler:
        return Resampler("cases", self._stack.width, self._draw)

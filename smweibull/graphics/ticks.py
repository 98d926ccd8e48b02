"""Where ticks go. Pickled figures name these classes and functions, so they cannot move.

This module loads matplotlib, so it is imported only when something is drawn.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import ticker

from smweibull.graphics.text import figure_text
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.numerics.special import cdf_from_w, w_from_cdf

# In order of preference, for when not all of them fit.
_FRACTIONS = [
    0.632,
    *10.0 ** -np.arange(1, 13),
    *(0.9, 0.99, 0.999, 0.9999, 0.999999, 0.3, 0.05, 0.02, 0.5, 0.2, 0.8),
    *(step * 10.0**-k for step in (5, 2) for k in range(3, 13)),
]


@quietly
def ordinate(p: FloatArray) -> FloatArray:
    """The height of a fraction failed, on Weibull paper."""
    return w_from_cdf(np.clip(p, 1e-300, 1 - 1e-16))


@quietly
def fraction(w: FloatArray) -> FloatArray:
    """The inverse of `ordinate`."""
    return cdf_from_w(w)


def as_figure(value: float, place: float) -> str:
    return figure_text(value, 7)


def as_percent(p: float, place: float) -> str:
    return f"{100 * p:.10f}".rstrip("0").rstrip(".") + "%"


class PaperTicks(ticker.Locator):
    """The usual fractions of Weibull paper, as many as fit on the axis."""

    axis: Any

    def __call__(self) -> list[float]:
        low, high = ordinate(np.sort(self.axis.get_view_interval()))
        chosen: dict[float, float] = {}
        for tick, w in zip(_FRACTIONS, ordinate(np.array(_FRACTIONS)), strict=True):
            if low <= w <= high and all(abs(w - v) > (high - low) / 22 for v in chosen.values()):
                chosen[tick] = w
        return sorted(chosen)


class LogTicks(ticker.Locator):
    """Round numbers on a log axis, with more of them where it spans little."""

    axis: Any

    def __call__(self) -> list[float]:
        low, high = sorted(self.axis.get_view_interval())
        if high < 4 * low:
            return list(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
        steps = (1, 2, 5) if high < 400 * low else (1,)
        most = 9 if high < 1e7 * low else 5  # fewer where the labels are long
        return list(ticker.LogLocator(subs=steps, numticks=most).tick_values(low, high))

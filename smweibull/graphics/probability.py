"""Weibull probability paper."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from smweibull.graphics.canvas import Curve, dots, draw_curve, log_axis, matplotlib, thinned
from smweibull.numerics.arrays import BoolArray, FloatArray, quietly
from smweibull.numerics.special import cdf_from_w, w_from_cdf

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

# In order of preference, for where there is not room for all.
_TICKS = [
    0.632,
    *10.0 ** -np.arange(1, 13),
    *(0.9, 0.99, 0.999, 0.9999, 0.999999, 0.3, 0.05, 0.02, 0.5, 0.2, 0.8),
    *(step * 10.0**-k for step in (5, 2) for k in range(3, 13)),
]


class Marks(NamedTuple):
    """The data on the paper."""

    time: FloatArray
    position: FloatArray
    suspensions: FloatArray
    label: str = "failures"
    down_weighted: BoolArray | None = None


@quietly
def _forward(p: FloatArray) -> FloatArray:
    return w_from_cdf(np.clip(p, 1e-300, 1 - 1e-16))


def _rule(ax: Axes, logarithmic: bool) -> None:
    """Scale the axes, whose data are then times and fractions failed."""

    class Locator(matplotlib("ticker").Locator):  # type: ignore[misc]
        def __call__(self) -> list[float]:
            low, high = _forward(np.sort(ax.get_ylim()))
            chosen: dict[float, float] = {}
            for tick, w in zip(_TICKS, _forward(np.array(_TICKS)), strict=True):
                if low <= w <= high and all(
                    abs(w - v) > (high - low) / 22 for v in chosen.values()
                ):
                    chosen[tick] = w
            return sorted(chosen)

    if ax.get_yscale() != "function":
        ax.set_yscale("function", functions=(_forward, quietly(cdf_from_w)))
        ax.yaxis.set_major_locator(Locator())
        ax.yaxis.set_major_formatter(lambda p, _: f"{100 * p:.10f}".rstrip("0").rstrip(".") + "%")
        if logarithmic:
            log_axis(ax.xaxis)
            ax.grid(True, which="minor", axis="x", color="0.95", linewidth=0.5)


def draw_paper(
    ax: Axes, curve: Curve, marks: Marks | None, span: tuple[float, float], color: ColorType | None
) -> None:
    """One fit: its line and band, its failures, and its suspensions along the bottom edge."""
    fresh = ax.get_yscale() != "function"
    limits = [list(span), [curve.y[0], curve.y[-1]]]
    if not fresh:
        limits = [[*limits[0], *ax.get_xlim()], [*limits[1], *ax.get_ylim()]]
    _rule(ax, logarithmic=span[0] > 0)
    ax.set(xlim=(min(limits[0]), max(limits[0])), ylim=(min(limits[1]), max(limits[1])))
    if span[0] > 0 and curve.lower is not None:
        curve = curve._replace(lower=np.maximum(curve.lower, span[0] * 1e-6))
    color = draw_curve(ax, curve, color, band_across=True)
    if marks is None:
        return
    apart = np.zeros(len(marks.time), bool) if marks.down_weighted is None else marks.down_weighted
    hollow = {"markerfacecolor": "white", "marker": "D", "color": "C3", "zorder": 4}
    for chosen, label, style in (
        (~apart, marks.label, {"color": color}),
        (apart, "down-weighted", hollow),
    ):
        time, position = marks.time[chosen], marks.position[chosen]
        shown = np.union1d(
            thinned(_forward(position)), thinned(np.log(time) if span[0] > 0 else time)
        )
        dots(ax, time[shown], position[shown], label, **style)
    ends = marks.suspensions[
        thinned(np.log(marks.suspensions) if span[0] > 0 else marks.suspensions)
    ]
    edge = {"transform": ax.get_xaxis_transform(), "marker": ">", "markerfacecolor": "none"}
    dots(ax, ends, np.full(len(ends), 0.015), "suspensions", color=color, **edge)

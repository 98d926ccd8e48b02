"""Weibull probability paper: log(-log(1 - F)) against log time, on which a Weibull is straight."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from smweibull.graphics.canvas import Curve, dots, draw_curve, log_axis, thinned
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.numerics.special import w_from_cdf

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType


class Marks(NamedTuple):
    """The data to plot: each failure's time and plotting position, and the suspensions' times."""

    time: FloatArray
    position: FloatArray
    suspensions: FloatArray
    label: str = "failures"
    down_weighted: BoolArray | None = None


def _set_scales(ax: Axes, logarithmic: bool) -> None:
    """Scale the axes, whose data are then times and fractions failed."""
    from smweibull.graphics import ticks

    if ax.get_yscale() != "function":
        ax.set_yscale("function", functions=(ticks.ordinate, ticks.fraction))
        ax.yaxis.set_major_locator(ticks.PaperTicks())
        ax.yaxis.set_major_formatter(ticks.as_percent)
        if logarithmic:
            log_axis(ax.xaxis)
            ax.grid(True, which="minor", axis="x", color="0.95", linewidth=0.5)


def _set_limits(ax: Axes, curve: Curve, span: tuple[float, float], upright: bool) -> None:
    """Scale the axes to show this curve over the `span` of times, and any earlier fit."""
    times, fractions = list(span), [curve.y[0], curve.y[-1]]
    if upright and curve.upper is not None and curve.y[-1] < 0.45:
        # Leave space for the band above a curve that levels off.
        fractions.append(np.fmin(curve.upper[-1], 2 * curve.y[-1]))
    if ax.get_yscale() == "function":  # the axes are Weibull paper already
        times += ax.get_xlim()
        fractions += ax.get_ylim()
    _set_scales(ax, logarithmic=span[0] > 0)
    ax.set(xlim=(min(times), max(times)), ylim=(min(fractions), max(fractions)))


def _draw_marks(ax: Axes, marks: Marks, color: ColorType, logarithmic: bool) -> None:
    def thinned_times(times: FloatArray) -> IntArray:
        return thinned(np.log(times) if logarithmic else times)

    def draw_failures(chosen: BoolArray, label: str, **style: Any) -> None:
        time, position = marks.time[chosen], marks.position[chosen]
        shown = np.union1d(thinned(w_from_cdf(position)), thinned_times(time))
        dots(ax, time[shown], position[shown], label, **style)

    outlying = (
        np.zeros(len(marks.time), bool) if marks.down_weighted is None else marks.down_weighted
    )
    draw_failures(~outlying, marks.label, color=color)
    draw_failures(
        outlying, "down-weighted", markerfacecolor="white", marker="D", color="C3", zorder=4
    )
    times = marks.suspensions[thinned_times(marks.suspensions)]
    along_axis = {"transform": ax.get_xaxis_transform(), "marker": ">", "markerfacecolor": "none"}
    dots(ax, times, np.full(len(times), 0.015), "suspensions", color=color, **along_axis)


def draw_paper(
    ax: Axes,
    curve: Curve,
    marks: Marks | None,
    span: tuple[float, float],
    color: ColorType | None,
    upright: bool = False,
) -> None:
    """Draw one fit: its line and band, its failures, and its suspensions along the time axis.

    The band bounds the time at each fraction failed or, if `upright`, the fraction at each time.
    """
    logarithmic = span[0] > 0
    _set_limits(ax, curve, span, upright)
    if logarithmic and curve.lower is not None and not upright:
        curve = curve._replace(lower=np.maximum(curve.lower, span[0] * 1e-6))
    color = draw_curve(ax, curve, color, band_across=not upright)
    if marks is not None:
        _draw_marks(ax, marks, color, logarithmic)

"""What all plots share: axes, labels that stay text, and marks that stay legible at any size."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from smweibull.numerics.arrays import FloatArray, IntArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

_FIGURE = {"figsize": (7, 5), "layout": "constrained"}
_MOST_MARKS = 1500


class Curve(NamedTuple):
    """A fitted line and, optionally, its band."""

    x: FloatArray
    y: FloatArray
    label: str | None = None
    lower: FloatArray | None = None
    upper: FloatArray | None = None
    band_label: str | None = None


def matplotlib(module: str) -> ModuleType:
    """Import one of matplotlib's modules, or say how to install it."""
    try:
        return importlib.import_module(f"matplotlib.{module}")
    except ImportError:
        raise ImportError(
            "Plots need matplotlib, the 'plot' extra: pip install matplotlib"
        ) from None


def axes(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is not None and not hasattr(ax, "plot"):
        raise TypeError("'ax' must be matplotlib Axes. To save a plot, call .savefig(name) on it.")
    return matplotlib("pyplot").subplots(**_FIGURE)[1] if ax is None else ax


def detached_axes() -> Axes:
    """Axes that pyplot does not know of, and that need no display."""
    return matplotlib("figure").Figure(**_FIGURE).subplots()


def plain(text: object) -> str:
    """Keep matplotlib from reading mathematics into a name, or hiding one that starts with _."""
    escaped = "" if text is None else str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def grid_steps(position: FloatArray, steps: int) -> FloatArray:
    """Round positions to a grid of so many `steps` over their range, numbered from 0."""
    return np.round((position - position.min()) / (np.ptp(position) or 1) * steps)


def thinned(position: FloatArray) -> IntArray:
    """The indices of few enough positions to draw, spread over their range so the tails stay."""
    if len(position) <= _MOST_MARKS:
        return np.arange(len(position))
    return np.unique(grid_steps(position, _MOST_MARKS), return_index=True)[1]


def dots(ax: Axes, x: FloatArray, y: FloatArray, label: str | None, **style: Any) -> None:
    """Draw markers, which are smaller where there are many."""
    if len(x):
        size = float(np.clip(9 - 2 * np.log10(len(x)), 2, 6))
        for key, value in {"marker": "o", "markersize": size, "zorder": 3}.items():
            style.setdefault(key, value)
        ax.plot(x, y, linestyle="none", label=once(ax, label), rasterized=len(x) > 5000, **style)


def once(ax: Axes, label: str | None) -> str | None:
    """A label for the legend, or None if these axes have it already."""
    return None if plain(label) in ax.get_legend_handles_labels()[1] else plain(label)


def draw_curve(
    ax: Axes, curve: Curve, color: ColorType | None = None, band_across: bool = False, **style: Any
) -> ColorType:
    """Draw a curve with its band, and return its colour."""
    color = ax.plot(curve.x, curve.y, color=color, label=plain(curve.label), **style)[0].get_color()
    if curve.lower is not None and curve.upper is not None:
        fill, along = (ax.fill_betweenx, curve.y) if band_across else (ax.fill_between, curve.x)
        # An infinite bound runs off the plot, and must not set its limits.
        limits = ax.dataLim.frozen()
        low, high = (np.clip(end, -1e200, 1e200) for end in (curve.lower, curve.upper))
        fill(
            along, low, high, color=color, alpha=0.15, linewidth=0, label=once(ax, curve.band_label)
        )
        ax.dataLim.set(limits)
    return color


def log_axis(axis: Axis) -> None:
    """Make an axis logarithmic, with plain numbers."""
    (axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale)("log")
    from smweibull.graphics import ticks

    axis.set_major_locator(ticks.LogTicks())
    axis.set_major_formatter(ticks.as_figure)
    axis.set_minor_formatter(matplotlib("ticker").NullFormatter())


def log_axis_if_wide(axis: Axis, values: FloatArray) -> None:
    if 0 < 8 * values.min() < values.max():
        log_axis(axis)


def finish(ax: Axes, xlabel: Any, ylabel: Any, crowded: bool = False) -> Figure:
    """Label the axes, and return their figure. The legend of a crowded plot stands beside it."""
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    ax.grid(True, color="0.88", linewidth=0.7)
    ax.set_axisbelow(True)
    if entries := list(zip(*ax.get_legend_handles_labels(), strict=True)):
        # The fitted lines come first, and then the keys that they share.
        fitted_lines = [
            n for n in ax.lines if n.get_linestyle() == "-" and n.get_drawstyle() == "default"
        ]
        entries.sort(key=lambda entry: entry[0] not in fitted_lines)
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if crowded else {"loc": "best"}
        ax.legend(*zip(*entries, strict=True), fontsize="small", framealpha=0.85, **place)
    return ax.figure.figure

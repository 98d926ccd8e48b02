"""The marks of the plots other than Weibull paper: steps, histograms, scatters and contours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from smweibull.graphics.canvas import Curve, dots, draw_curve, grid_steps, once, plain, thinned
from smweibull.numerics.arrays import BoolArray, FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType


def draw_steps(
    ax: Axes, time: FloatArray, level: FloatArray, label: str, color: ColorType | None
) -> None:
    shown = np.union1d(thinned(time), thinned(level))
    shown = np.union1d(shown, [0, len(time) - 1])
    ax.step(
        time[shown], level[shown], where="post", color=color, linewidth=1, label=once(ax, label)
    )


def draw_histogram(
    ax: Axes, heights: FloatArray, edges: FloatArray, label: str, color: ColorType | None
) -> None:
    ax.stairs(heights, edges, fill=True, color=color, alpha=0.25, label=once(ax, label))


def draw_units(ax: Axes, x: FloatArray, y: FloatArray, failed: BoolArray, marker: str) -> None:
    """Scatter failures and suspensions. Of very many, one is drawn in each cell of a grid."""
    shown = np.arange(len(x))
    if len(x) > 20_000:
        scaled = np.log(y) if ax.get_yscale() == "log" else y
        cell = grid_steps(x, 250) * 251 + grid_steps(scaled, 250)
        shown = np.unique(2 * cell + failed, return_index=True)[1]
    dark, without_scipy = ("0.2", "0.5") if len(x) < 2000 else ("0.65", "0.83")
    x, y, failed = x[shown], y[shown], failed[shown]
    dots(ax, x[failed], y[failed], "failures", color=dark, zorder=1.8)
    hollow = {"marker": marker, "markerfacecolor": "none", "zorder": 1.7}
    dots(ax, x[~failed], y[~failed], "suspensions", color=without_scipy, **hollow)


def draw_contours(
    ax: Axes,
    contours: Mapping[str, FloatArray],
    centre: FloatArray,
    label: str | None,
    color: ColorType | None,
) -> None:
    color = ax.plot(
        *centre, marker="+", markersize=10, linestyle="none", color=color, label=plain(label)
    )[0].get_color()
    styles = (":", "-.", "--")
    for i, (name, contour) in enumerate(contours.items()):
        ax.plot(
            *contour.T, color=color, linestyle=styles[i % 3], linewidth=1.2, label=once(ax, name)
        )


def draw_overlap(ax: Axes, strength: Curve, stress: Curve, label: str) -> None:
    """Draw the densities of a strength and a stress, and shade their overlap."""
    draw_curve(ax, strength)
    draw_curve(ax, stress)
    ax.fill_between(
        strength.x,
        np.minimum(strength.y, stress.y),
        color="C3",
        alpha=0.3,
        linewidth=0,
        label=plain(label),
    )


def draw_estimates(ax: Axes, labels: Sequence[str], values: FloatArray, errors: FloatArray) -> None:
    """Draw a dot and its error bar for each label, from the top down."""
    ax.errorbar(values, np.arange(len(labels)), xerr=errors, fmt="o", capsize=3)
    ax.set_yticks(np.arange(len(labels)), [plain(label) for label in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)


def draw_spans(ax: Axes, x: FloatArray, low: FloatArray, high: FloatArray) -> None:
    """Draw interval-censored failures as lines, and left-censored ones as triangles."""
    shown = np.unique(np.column_stack([x, low, high]), axis=0)
    x, low, high = shown[:: len(shown) // 3000 + 1].T
    if (closed := low < high).any():
        ax.vlines(x[closed], low[closed], high[closed], "0.2", alpha=0.6, label="failed within")
    dots(ax, x[~closed], high[~closed], "failed by", color="0.2", marker="v")

"""The nonparametric estimate of a CDF, for plots: Kaplan and Meier's, or Turnbull's."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.estimators.points import product_limit
from smweibull.numerics.arrays import FloatArray, IntArray
from smweibull.numerics.convergence import report_failure

_MOST_ENDS = 2000
_COARSE = 400
_VISIBLE = 1e-2  # an excess of Turnbull's ratio over 1 that could show in a plot


class Steps(NamedTuple):
    """An estimate of the CDF just after each time."""

    time: FloatArray
    cdf: FloatArray
    name: str


def empirical_cdf(stack: Stack) -> Steps:
    if stack.has_only("counts", "weights", "entry", "offset", "covariates"):
        return _kaplan_meier(stack)
    recorded = stack.as_recorded()
    if stack.ranked and (recorded.units > recorded.failed).any():
        return _of_censored_ranks(stack)
    return _turnbull(stack)


def _of_censored_ranks(stack: Stack) -> Steps:
    """The CDF from ranked sets, by inverting the beta mixture that their pooled units follow."""
    time, pooled, name = empirical_cdf(replace(stack, mates_above=None, mates_below=None))
    (above, below), which = np.unique(np.vstack(stack.mates), axis=1, return_inverse=True)
    shares = np.bincount(which.ravel(), stack.weighted(stack.units)[0])
    cdf = np.concatenate([[0], special.expit(np.linspace(-16, 16, 2001)), [1]])
    known = special.betainc(below + 1, above + 1, cdf[:, None]) @ shares / shares.sum()
    return Steps(time, np.interp(pooled, known, cdf), f"{name}, by rank")


def _kaplan_meier(stack: Stack) -> Steps:
    """The Kaplan-Meier estimate. With late entry, a unit is at risk only once it has entered."""
    time, row = np.unique(stack.time[0], return_inverse=True)
    units = stack.weighted(stack.failed + stack.right_censored)[0]
    failures = np.bincount(row, stack.weighted(stack.failed)[0])
    at_risk = np.cumsum(np.bincount(row, units)[::-1])[::-1]
    if stack.entry is not None:
        first_at_risk = np.searchsorted(time, stack.entry[0], side="right")
        entering = np.bincount(first_at_risk, units, len(time) + 1)
        at_risk = at_risk - np.cumsum(entering[::-1])[::-1][1:]
    steps = failures > 0
    cdf = product_limit(np.minimum(failures / at_risk, 1)[None, steps])[0]
    return Steps(time[steps], cdf, "Kaplan-Meier")


def _turnbull(stack: Stack) -> Steps:
    """Turnbull's (1976) self-consistent estimate. The mates in a ranked set are censored units.

    Under right truncation, it is that of the units that fail by the latest limit.
    """
    rounded = np.zeros(stack.width, dtype=bool)
    if stack.ranked and stack.resolution is not None:
        rounded = stack.resolution[0] > 0  # so the mates above may lie in the same cell
        stack = replace(stack.as_recorded(), time=stack.ends[1])
    time = stack.time[0]
    upper = time if stack.upper is None else stack.upper[0]
    entry = np.full(stack.width, -np.inf) if stack.entry is None else stack.entry[0]
    limit = np.full(stack.width, np.inf)
    if stack.right_truncation is not None:
        limit = stack.right_truncation[0]
    ends = np.unique(np.concatenate([time, upper, entry, limit]))
    ends = ends[np.isfinite(ends)]
    if len(ends) > _MOST_ENDS:  # finer than any plot can show
        levels = np.append(np.geomspace(1 / len(ends), 0.01, 60), np.linspace(0, 1, _COARSE))
        ends = np.unique(np.quantile(ends, levels, method="nearest"))

    # Cell j is (ends[j - 1], ends[j]]. Each kind of row may have failed in a run of cells.
    at, size = np.searchsorted(ends, time), len(ends) + 1
    after, since = (np.searchsorted(ends, a, side="right") for a in (time, entry))
    runs = [
        (stack.failed, at, at),
        (stack.right_censored, after, size - 1),
        (stack.mates_above, np.where(rounded, at, after), size - 1),
        (stack.left_censored, 0, at),
        (stack.mates_below, 0, at),
        (stack.interval_censored, after, np.searchsorted(ends, upper)),
    ]
    # The first and the last cell are coded as one integer, so that equal runs can be merged.
    parts = [(stack.weighted(count)[0], a * size + b) for count, a, b in runs if count is not None]
    weight, pair = (np.concatenate(column) for column in zip(*parts, strict=True))
    pairs, which = np.unique(pair[weight > 0], return_inverse=True)
    counts = np.bincount(which, weight[weight > 0]).astype(float)
    windows, window = np.unique(since * size + np.searchsorted(ends, limit), return_inverse=True)
    in_window = np.bincount(np.tile(window, len(parts)), weight).astype(float)
    failures = _CellRanges(pairs // size, pairs % size, counts)
    observable = _CellRanges(windows // size, windows % size, in_window)
    mass = _self_consistent_masses(failures, observable, size)[:-1]
    steps = mass > 1e-3 / counts.sum()
    return Steps(ends[steps], np.cumsum(mass)[steps], "Turnbull")


class _CellRanges(NamedTuple):
    """Groups of units, each known to lie in the cells from `first` to `last`."""

    first: IntArray
    last: IntArray
    counts: FloatArray

    def score(self, survival: FloatArray) -> FloatArray:
        """The derivative of the log of these units' chances, by each cell's mass."""
        chance, size = survival[self.first] - survival[self.last + 1], len(survival)
        share = np.where(self.counts > 0, self.counts / chance, 0)
        opened, closed = (np.bincount(at, share, size) for at in (self.first, self.last + 1))
        return np.cumsum(opened - closed)[:-1]


def _self_consistent_masses(failures: _CellRanges, windows: _CellRanges, size: int) -> FloatArray:
    """The mass of each cell, from where units failed and where they could have been seen to.

    Each step multiplies a cell's mass by a ratio. At the maximum of the likelihood no ratio exceeds
    1, so that is what the result is judged by.
    """
    # Only a cell that opens some run and closes some run can hold mass.
    cells = np.arange(size)
    opens = np.isin(cells, failures.first) | np.isin(cells, windows.last + 1)
    closes = np.isin(cells, failures.last) | np.isin(cells, windows.first - 1)
    mass = (opens & closes & (cells <= windows.last.max())) / size
    for _ in range(int(np.clip(2e8 / (len(failures.counts) + len(windows.counts)), 500, 20_000))):
        survival = np.append(np.cumsum(mass[::-1])[::-1], 0.0)
        ratio = np.where(mass > 0, failures.score(survival) / windows.score(survival), 0.0)
        mass = mass * ratio / (mass @ ratio)
        if (excess := ratio.max() - 1) < 1e-9:
            break
    if not excess < _VISIBLE:
        report_failure(
            "Turnbull's estimate did not converge, so the points that stand for the data are rough."
        )
    return mass

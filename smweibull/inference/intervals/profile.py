"""Likelihood-ratio bounds for any smooth function of the parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from smweibull.families.base import Etas
from smweibull.families.links import LOG, SIGNED_LOG_GAP
from smweibull.inference.fit import Fit
from smweibull.inference.information import model_covariance
from smweibull.inference.intervals.designed import NEEDS_NONROBUST
from smweibull.inference.intervals.holding import as_tested, hold, start_at_zero
from smweibull.inference.intervals.missing import warn_of_missing
from smweibull.inference.intervals.tracing import Trace
from smweibull.inference.request import Draws
from smweibull.inference.student import Test
from smweibull.inference.targets import PARAMETERS, Quantity, Target
from smweibull.likelihood.concave import Concave
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, Values, blocks, take
from smweibull.remedies import holding, setting

# Towards an edge, the distribution settles to a limit while these may grow without end.
_MAY_RUN_OFF = (*PARAMETERS, "linear", "rate", "ratio")
# The second part of a run is twice as long as the first. A target that runs off, even as slowly
# as a log, covers as much in it, and one that settles covers half or less.
_UNDIMINISHED = 0.75
_VAST = 1e10  # a log-likelihood whose rounding hides a small fall, though not its curvature
_STRAIGHT = 1e-3
# In the concave form of a Weibull likelihood, each of these is constant on planes.
_PLANES = ("location", "shape", "other", "linear", "quantile", "sf", "cdf", "cumhazard")


class Reach(NamedTuple):
    """How far N targets can go, each at L signed roots of the likelihood ratio."""

    value: FloatArray  # (N, L), on the link scale
    params: FloatArray  # (N, L, P): where a finite bound is reached
    in_valley: BoolArray  # (N, L): whether an infinite likelihood is why there is none
    split: BoolArray  # (N, L): whether the region has another part, wholly beyond the bound


def needs(fit: Fit, kind: Quantity) -> str | None:
    if not fit.by_likelihood:
        return "a maximum likelihood fit"
    return None if fit.is_nonrobust else NEEDS_NONROBUST


def grid_of(fit: Fit) -> ProfileGrid:
    return fit.cached("terrain", lambda: fit.profile_grid(model_covariance(fit)))


def straightened(
    grid: ProfileGrid, target: Target, samples: IntArray
) -> tuple[Target, Callable[[FloatArray], FloatArray]]:
    """A rising function of the target whose range is the whole line, and the way back."""
    if target.kind == "threshold":
        first = target(grid.surface.coordinates.anchor[samples])[:, None]

        def gap(forms: Etas, at: FloatArray) -> list[Values]:
            return [at - forms[0]]

        def closeness(forms: Etas, at: FloatArray) -> FloatArray:
            return -np.log(at - forms[0])

        straight = replace(target, kind="other", link=LOG, function=closeness, units=gap, at=first)
        return straight, lambda value: first - np.exp(-value)
    if target.kind == "signed":
        sign = np.sign(target(grid.params[0, samples]))[:, None]

        def size(forms: Etas, at: FloatArray) -> FloatArray:
            # The other sign is another parametrization, not a continuation of this one.
            return np.where(forms[1] * at > 0, forms[0] * at, np.nan)

        straight = replace(target, kind="other", link=LOG, function=size, at=sign)
        return straight, lambda value: sign * np.maximum(sign * value + SIGNED_LOG_GAP, 0.0)
    return target, lambda value: value


class _Search:
    """The bounds of a target at signed roots `z`, as M cases of a row and a root."""

    def __init__(self, grid: ProfileGrid, target: Target, sample: IntArray, z: FloatArray) -> None:
        self.grid, self.target, self.sample = grid, target, sample
        self.sign, self.z = np.sign(z), np.abs(z)
        self.may_run_off = target.kind in _MAY_RUN_OFF or not grid.settles
        self.peak = grid.value[0, self.sample]
        # For each point of the terrain and each case: how many standard errors are left to go,
        # the target in the direction of the search, and its standard error.
        self.room = np.sqrt(self.z**2 - 2 * (self.peak - grid.value[:, self.sample]))
        self.height, self.error = np.full((2, *self.room.shape), np.nan)
        self.value = np.full(len(z), np.nan)
        self.params = np.full((len(z), grid.params.shape[2]), np.nan)
        self.in_valley, self.split = np.zeros((2, len(z)), dtype=bool)

    def survey(self, points: IntArray) -> None:
        for s in points:
            params, cov = self.grid.params[s, self.sample], self.grid.cov[s, self.sample]
            self.height[s] = self.sign * self.target(params)
            self.error[s] = self.target.standard_error(params, cov)

    def trace(self, cases: IntArray, points: IntArray, error: FloatArray) -> None:
        """Follow some cases from these points of the terrain, and keep the farthest answers."""
        if not cases.size:
            return
        grid, sample = self.grid, self.sample[cases]
        views = points * grid.params.shape[1] + sample
        surface = grid.surface.views(views)
        away = np.abs(self.height[points, cases] - self.height[0, cases])
        found = Trace(
            surface,
            self.target.part(cases),
            grid.params[points, sample],
            self.sign[cases] * error,
            self.peak[cases],
            self.z[cases],
            self.room[points, cases],
            np.where(points > 0, np.fmax(away, self.error[0, cases]) / error, 0.0),
            lag=grid.lag,
            may_run_off=self.may_run_off,
            one_hill=len(grid.params) == 1,
        )
        # Beyond the valley the likelihood is infinite, and so rules nothing out. That only counts
        # against a bound which was reached without meeting it.
        in_valley = (found.point <= grid.valley[views]).any(axis=1) & ~np.isnan(found.value)
        height, known = (
            np.where(in_valley, np.inf, self.sign[cases] * found.value),
            self.value[cases],
        )
        # A search that failed still showed that the bound lies beyond its start.
        overtaken = np.isnan(height) & (self.height[points, cases] > known)
        farther = np.isnan(known) | overtaken | (height > known) & ~in_valley
        chosen = cases[farther]
        self.value[chosen], self.params[chosen] = height[farther], found.params[farther]
        self.in_valley[chosen] = in_valley[farther]

    def _joined_to(self, seeds: BoolArray) -> BoolArray:
        """The points (S, M) from which a ridge leads to one of `seeds` inside the region."""
        inside, same = self.room >= 0, np.diff(self.grid.ridge) == 0
        joined = seeds & inside
        for s in np.flatnonzero(same):
            joined[s + 1] |= joined[s] & inside[s + 1]
        for s in np.flatnonzero(same)[::-1]:
            joined[s] |= joined[s + 1] & inside[s]
        return joined

    def _run_off(self, joined: BoolArray) -> None:
        """Find the targets that grow without end along a ridge, and stay inside the region."""
        endless = (joined & np.isposinf(self.height)).any(axis=0)
        for run in self.grid.runs if self.may_run_off else ():
            legs = np.diff(self.height[run], axis=0)
            steady = (legs > np.nan_to_num(self.error[run[-1]]) / 10).all(axis=0)
            undiminished = legs[2:].sum(axis=0) > _UNDIMINISHED * legs[:2].sum(axis=0)
            endless |= joined[run[-1]] & steady & undiminished
        self.value[endless] = np.inf

    def _from_ridges(self, joined: BoolArray) -> None:
        """A ridge may hold a point from which the target goes farther than it has so far."""
        hope = np.where(joined, self.height + np.nan_to_num(self.error) * self.room, np.nan)
        hope[0] = np.nan
        best = np.nan_to_num(hope, nan=-np.inf).argmax(axis=0)
        margin = np.nan_to_num(self.value - self.height[0], posinf=0.0) / 10
        worth = ~(hope[best, np.arange(len(best))] < self.value - margin)
        cases = np.flatnonzero((best > 0) & worth & ~np.isposinf(self.value))
        error = self.error[best[cases], cases]
        # With the edged parameter itself as the target, a point on its ridge has no error.
        usable = error > 1e-6 * np.nan_to_num(self.error[0, cases])
        self.trace(cases, best[cases], np.where(usable, error, self.error[0, cases] / 4))

    def run(self, ridges: bool) -> None:
        wanted = (self.room >= 0).any(axis=1) & ridges
        wanted[0] = True
        for run in self.grid.runs:
            wanted[run] |= wanted[run[-1]]
        self.survey(np.flatnonzero(wanted))
        joined = self._joined_to(self.grid.beside[:, self.sample])
        self._run_off(joined)
        cases = np.flatnonzero(np.isnan(self.value) & np.isfinite(self.height[0] + self.error[0]))
        self.trace(cases, np.zeros_like(cases), self.error[0, cases])
        if wanted.sum() == 1:
            return
        self._from_ridges(joined)
        # Another hill counts if the target's values on it begin before the bound.
        if (others := self._joined_to(self.height <= self.value) & ~joined).any():
            self._run_off(others)
            self._from_ridges(others)
        self.split = (~joined & ~others & (self.room >= 0) & (self.height > self.value)).any(axis=0)


def _on_one_hill(
    hill: Concave, target: Target, top: FloatArray, samples: IntArray, z: FloatArray
) -> FloatArray:
    """The parameters at the bounds of a target of `_PLANES`; NaN where they need the search."""

    def direction(params: FloatArray, cases: IntArray) -> FloatArray:
        if target.kind in PARAMETERS:
            return np.sign(z[cases, None]) * take(target.loadings, cases)[:, 0]
        return np.sign(z[cases, None]) * target.part(cases).expand(params).gradient

    return hill.farthest(top, samples, direction, z * z / 2)


def _on_a_parabola(
    grid: ProfileGrid, target: Target, samples: IntArray, z: FloatArray
) -> FloatArray:
    """The parameters at Wald's bounds, where nothing bends on the way to them; elsewhere NaN."""
    top, cov = grid.params[0, samples], grid.cov[0, samples]
    error = target.standard_error(top, cov)
    step = (cov @ target.expand(top).gradient[:, :, None])[:, :, 0] * (z / error)[:, None]
    hessian = grid.surface.objective(top + step, samples).hessian
    bend = -np.vecdot(step, (hessian @ step[:, :, None])[:, :, 0]) / z**2
    moved = (target(top + step) - target(top)) / (z * error)
    straight = np.maximum(np.abs(bend - 1), np.abs(moved - 1)) < _STRAIGHT
    return np.where(straight[:, None], top + step, np.nan)


def samples_of(grid: ProfileGrid, target: Target) -> IntArray:
    """The sample of each of N quantities: one for all, or each its own."""
    count = grid.params.shape[1]
    return np.arange(count) if count > 1 else np.zeros(len(target), dtype=np.intp)


def reach(
    grid: ProfileGrid,
    target: Target,
    z: FloatArray,
    ridges: bool = True,
    samples: IntArray | None = None,
) -> Reach:
    """At the signed roots `z`, (L,) or (N, L). A root of NaN asks for nothing.

    Without `ridges`, only the part of the region that is reached from the maximum counts.
    """
    samples = samples_of(grid, target) if samples is None else samples
    target, back = straightened(grid, target, samples)
    top, cov = grid.params[0, samples], grid.cov[0, samples]
    centre, error = target(top), target.standard_error(top, cov)
    value = np.where(np.isnan(error), np.nan, centre)[:, None] + 0 * z
    params = np.full((*value.shape, grid.params.shape[2]), np.nan)
    in_valley, split = np.zeros((2, *value.shape), dtype=bool)
    fitted = np.isfinite(grid.value[0, samples] + cov.sum(axis=(1, 2)))
    z = np.broadcast_to(z, value.shape)
    rows, roots = np.nonzero((fitted & (error != 0))[:, None] & (np.abs(z) > 0))
    if (vast := np.abs(grid.value[0, samples[rows]]) > _VAST).any():
        at = rows[vast], roots[vast]
        params[at] = _on_a_parabola(grid, target.part(at[0]), samples[at[0]], z[at])
        value[at] = target.part(at[0])(params[at])
        left = ~vast | ~np.isfinite(value[rows, roots])
        rows, roots = rows[left], roots[left]
    if grid.concave is not None and target.kind in _PLANES:
        for block in blocks(rows.size, grid.concave.width, 2**18):
            at = rows[block], roots[block]
            part, own = target.part(at[0]), samples[at[0]]
            params[at] = _on_one_hill(grid.concave, part, grid.params[0, own], own, z[at])
            value[at] = part(params[at])
        left = ~np.isfinite(value[rows, roots])
        rows, roots = rows[left], roots[left]
    if rows.size:
        search = _Search(grid, target.part(rows), samples[rows], z[rows, roots])
        search.run(ridges)
        value[rows, roots], params[rows, roots] = search.sign * search.value, search.params
        in_valley[rows, roots] = search.in_valley
        split[rows, roots] = search.split
    return Reach(back(value), params, in_valley, split)


def profile_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    """Where the signed root of the likelihood ratio reaches each level's normal quantile."""
    return bounds_at(fit, target, special.ndtri(levels), draws)


def profile_test(fit: Fit, target: Target, draws: Draws) -> Test:
    """The likelihood-ratio test, by its signed root."""
    start = start_at_zero(fit, target := as_tested(fit, target))
    (root,) = hold(fit, target, np.zeros(1, dtype=np.intp), np.zeros(1), start, 1e-5).root
    return unsettled_test(target, draws) if np.isnan(root) else Test.of(-root)


def unsettled_test(target: Target, draws: Draws) -> Test:
    draws.remark(
        f"The likelihood has no maximum that could be found with {target.name!r} at zero, so that "
        "has no p-value. Try " + setting("method", "wald") + "."
    )
    return Test(np.nan, np.nan)


def bounds_at(
    fit: Fit, target: Target, roots: FloatArray, draws: Draws, far: float = np.inf
) -> FloatArray:
    """The values of `reach`, with its warnings. A failed search beyond `far` rules out nothing."""
    value, _, in_valley, split = reach(grid_of(fit), target, roots)
    value = np.where(np.isnan(value) & (np.abs(roots) > far), roots * np.inf, value)
    asked = (fit.found & np.isfinite(target(fit.params)))[:, None] & ~np.isnan(roots)
    if draws.interactive and np.isnan(value[asked]).any():
        warn_of_missing(
            "The search for a profile likelihood bound did not settle, so that bound is NaN. "
            "Try another method, or a simpler family.",
            ConvergenceWarning,
        )
    if draws.interactive and in_valley.any() and target.kind != "threshold":
        draws.remark(
            "These data cannot rule out the edge at which this family's likelihood is infinite, so "
            "a profile bound is only the end of its range. Hold a parameter with "
            + holding()
            + ", or use another family."
        )
    if draws.interactive and split.any():
        draws.remark(
            "The likelihood has a second hill, so some values beyond a profile bound fit these "
            "data as well as it does. The interval is only the range around the estimate."
        )
    return value

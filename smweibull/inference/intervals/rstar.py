"""Bounds and tests by the modified likelihood root, and what replaces it where it breaks down.

Under a sandwich covariance, the likelihood is first divided by the target's design effect (Rao and
Scott 1984), and r* is referred to t on the effective number of clusters less one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from smweibull.inference.fit import Fit
from smweibull.inference.intervals import profile, resampled_root
from smweibull.inference.intervals.root_search import Outcome, RStarSearch, Solution
from smweibull.inference.leverage import design_effects
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Draws
from smweibull.inference.resampling import replicates
from smweibull.inference.student import Test, t_quantile
from smweibull.inference.targets import Quantity, Target
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, blocks
from smweibull.progress import with_progress

_DEGREES_PER_FAILURE = 4
_FAR = 5.0  # a root that only a t on one or two degrees of freedom asks for
_SMALL = 2**13  # elements for all of a sample's parameters, below which the calls take the time
_REASONS = {
    Outcome.EXTRAPOLATED: "it turns back far from the estimate",
    Outcome.TOO_FEW_ROWS: "too few distinct rows bear on some parameter",
    Outcome.NOT_MONOTONE: "it does not rise steadily from the estimate",
    Outcome.NOT_CONVERGED: "the likelihood is not smooth enough to follow",
}


def needs_sandwich(fit: Fit, kind: Quantity) -> str | None:
    if not (fit.by_likelihood and isinstance(fit, LifetimeFit)):
        return "a maximum likelihood fit of one population or regression"
    if fit.is_nonrobust:
        return "a sandwich covariance: clusters, sampling weights or cov_type='HC0'"
    forms = np.eye(fit.space.size)[fit.space.free]
    if fit.found[0] and len(forms) and np.isnan(design_effects(fit, forms)).any():
        return "more than one cluster or unit to bear on every parameter"
    return None


def _sandwich_adjustment(fit: Fit, target: Target, count: int) -> tuple[FloatArray, FloatArray]:
    """For each quantity, the root of its design effect and its degrees of freedom."""
    if fit.is_nonrobust:
        return np.ones(count), np.full(count, np.inf)
    assert isinstance(fit, LifetimeFit)
    effects, degrees = design_effects(fit, target.expand(fit.params).gradient)
    effects, degrees = np.nan_to_num(effects, nan=1.0), np.nan_to_num(degrees, nan=1e9)
    # A few failures can agree by luck. So a 95% interval is narrower than the model's own only as
    # far as the effect's upper 95% bound shows.
    shown = np.minimum(effects * degrees / special.chdtri(degrees, 0.95), 1.0)
    least = shown * (special.ndtri(0.975) / special.stdtrit(degrees, 0.975)) ** 2
    return np.sqrt(np.maximum(effects, least)), degrees


def _fallback_degrees(fit: Fit, degrees: FloatArray) -> FloatArray:
    """The degrees of freedom of the t that the plain root is referred to, where r* breaks down.

    With one failure among 20 units, this is about as far out as the root's true quantiles are. The
    bootstrap misses that, as the resamples that have no estimate are the most extreme.
    """
    by_stack = [stack.total(stack.ended) for stack in fit.stacks]
    failures = np.min(np.broadcast_arrays(*by_stack), axis=0)
    return np.minimum(degrees, _DEGREES_PER_FAILURE * np.maximum(failures, 1.0))


def _remark(fit: Fit, outcome: Outcome, target: Target, draws: Draws, n_roots: int = 0) -> None:
    """Say why r* broke down, and what replaces it. `n_roots` resamples gave a root."""
    subject = "The modified likelihood root breaks down"
    if target.name and outcome != Outcome.TOO_FEW_ROWS:
        subject += f" for {target.name!r}"
    if outcome == Outcome.EXTRAPOLATED:
        instead = "The bound is extrapolated from nearer the estimate, so treat it as rough"
    elif size := resampled_root.count(fit, draws):
        instead = (
            "The plain profile likelihood is used instead, with a cut-off that is calibrated on "
            f"{size:,} samples from the fit"
        )
        if n_roots < size:
            instead += f", of which {size - n_roots:,} had no estimate"
    else:
        instead = "The plain profile likelihood is used instead, with a raised cut-off"
    draws.remark(f"{subject}, as {_REASONS[outcome]}. {instead}.")


def _is_regular(grid: ProfileGrid, target: Target, error_ratio: FloatArray) -> BoolArray:
    """Which quantities have a finite estimate, and a standard error above zero."""
    samples = profile.samples_of(grid, target)
    mle = grid.params[0, samples]
    error = target.standard_error(mle, grid.cov[0, samples])
    return np.isfinite(error + target(mle)) & (error * error_ratio > 0)


def _cost(fit: Fit) -> int:
    """The size of the arrays that one case of a search works on."""
    return sum(stack.width for stack in fit.stacks) * fit.space.size


def _solve(
    fit: Fit,
    target: Target,
    z: FloatArray,
    error_ratio: FloatArray,
    draws: Draws,
    with_fallback: bool = True,
) -> Solution:
    """Where r* reaches `z` (N, L). Quantities that are not regular have NaN roots."""
    grid = profile.grid_of(fit)
    samples = profile.samples_of(grid, target)
    roots, values = np.full((2, *z.shape), np.nan)
    outcomes = np.full(z.shape, Outcome.FOUND)
    rows, columns = np.nonzero(_is_regular(grid, target, error_ratio)[:, None] & np.isfinite(z))
    for block in with_progress(
        list(blocks(len(rows), _cost(fit), 2**20)), "bounding", draws.interactive
    ):
        some, _ = at = rows[block], columns[block]
        search = RStarSearch(fit, grid, target.part(some), samples[some], error_ratio[some])
        roots[at], values[at], outcomes[at] = search.solve(z[at], with_fallback)
    return Solution(roots, values, outcomes)


def _solve_with_other_parameters(
    fit: Fit, target: Target, z: FloatArray, draws: Draws
) -> Solution | None:
    """`_solve` for a parameter of one small sample, and None for any other target.

    A table asks for each parameter in turn, but with few rows a step costs hardly more for all of
    them than for one. So the first request solves for all, and the others look up their row.
    """
    is_small = len(fit.params) == 1 and _cost(fit) * fit.space.size <= _SMALL
    if not (is_small and fit.is_nonrobust and target.is_linear and len(target) == 1):
        return None
    forms = fit.space.basis[fit.space.visible]
    rows = np.flatnonzero((forms == target.loadings[0]).all(axis=1))
    if rows.size != 1 or target.shift.any():
        return None

    # A parameter with a decreasing link asks for the same levels in the opposite order.
    rising, columns = np.unique(z[0].round(12), return_inverse=True)

    def solve_all() -> Solution:
        together, levels = (
            replace(target, loadings=forms[:, None]),
            np.tile(rising, (len(forms), 1)),
        )
        return _solve(fit, together, levels, np.ones(len(forms)), draws, with_fallback=False)

    roots, values, outcomes = draws.once((fit, "r* of the parameters", *rising), solve_all)
    at = np.ix_(rows, columns)
    if (outcomes[at] == Outcome.NOT_CONVERGED).any():
        return None  # the penalty method needs to know this parameter's own range
    return Solution(roots[at], values[at], outcomes[at])


def _calibrated(
    fit: Fit,
    target: Target,
    levels: FloatArray,
    roots: FloatArray,
    outcomes: IntArray,
    broken: BoolArray,
    draws: Draws,
) -> FloatArray:
    """The `roots` (N, L), with each `broken` one raised to the bootstrap's if that is farther."""
    roots, rows = roots.copy(), np.flatnonzero(broken.any(axis=1))
    fits = [fit if len(fit.params) == 1 else fit.samples(slice(row, row + 1)) for row in rows]
    drawn = resampled_root.drawn_roots_of_each(fits, target.part(rows), draws)
    for row, sample_fit, drawn_roots in zip(rows, fits, drawn, strict=True):
        at = row, broken[row]
        _remark(sample_fit, Outcome(outcomes[at][0]), target, draws, len(drawn_roots))
        side = np.copysign(1.0, roots[at])
        critical = resampled_root.critical_roots(drawn_roots, levels[broken[row]], draws)
        roots[at] = side * np.fmax(side * critical, side * roots[at])
    return roots


def rstar_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    """Profile bounds, at the roots r where r* reaches each level's quantile."""
    grid = profile.grid_of(fit)
    samples, single_maximum = profile.samples_of(grid, target), len(grid.params) == 1
    transformed, inverse = profile.on_whole_line(grid, target, samples)
    error_ratio, degrees = _sandwich_adjustment(fit, transformed, len(samples))
    z = t_quantile(degrees[:, None], levels)
    solution = _solve_with_other_parameters(fit, transformed, z, draws) if single_maximum else None
    roots, values, outcomes = solution or _solve(fit, transformed, z, error_ratio, draws)
    # Where there may be several local maxima, only `profile_limits` can say how far a root leads.
    known = (outcomes == Outcome.FOUND) & ~np.isnan(values) & single_maximum
    if known.all():
        return inverse(values)

    broken = outcomes > Outcome.EXTRAPOLATED
    fallback = t_quantile(_fallback_degrees(fit, degrees)[:, None], levels) * error_ratio[:, None]
    roots = np.where(broken | np.isnan(roots), fallback, roots)
    if broken.any() and not single_maximum:  # a bound that is infinite already needs no bootstrap
        limits = profile.profile_limits(grid, transformed, np.where(broken, roots, np.nan))
        broken &= ~np.isinf(limits.value)
    is_broken, is_extrapolated = broken.any(axis=1), (outcomes == Outcome.EXTRAPOLATED).any(axis=1)
    if is_broken.any():
        roots = _calibrated(fit, target, levels, roots, outcomes, broken, draws)
    # A study counts the remarks, so there is one for each quantity.
    for _ in np.flatnonzero(is_extrapolated & ~is_broken):
        _remark(fit, Outcome.EXTRAPOLATED, target, draws)

    far = np.inf if fit.is_nonrobust else _FAR
    bounds = profile.bounds_at(fit, target, np.where(known, np.nan, roots), draws, far)
    is_unexplained = _is_regular(grid, transformed, error_ratio) & ~is_broken & ~is_extrapolated
    for _ in np.flatnonzero(np.isinf(bounds).any(axis=1) & is_unexplained):
        draws.remark(
            "The likelihood stays high all the way to a boundary of the parameter space, so the "
            "modified root has no solution. That bound is the end of its range."
        )
    return np.where(known, inverse(values), bounds)


def rstar_test(fit: Fit, target: Target, draws: Draws) -> Test:
    """The test that a coefficient is zero, by r* or by what replaces it in the bounds."""
    error_ratio, (degrees,) = _sandwich_adjustment(fit, target, 1)
    target = profile.as_tested(fit, target)
    search = RStarSearch(fit, profile.grid_of(fit), target, np.zeros(1, dtype=np.intp), error_ratio)
    root, rstar, outcome = search.at_zero()
    if np.isnan(root):
        return profile.failed_test(target, draws)
    if outcome == Outcome.EXTRAPOLATED:
        _remark(fit, outcome, target, draws)
    if outcome <= Outcome.EXTRAPOLATED:
        return Test.of(-rstar, degrees)
    drawn = resampled_root.drawn_roots(fit, target, draws)
    _remark(fit, outcome, target, draws, len(drawn))
    fallback = Test.of(
        -root / error_ratio.item(), _fallback_degrees(fit, np.array([degrees])).item()
    )
    pvalue = np.fmax(replicates.pvalue(drawn, root), fallback.pvalue)
    return Test(np.sign(root) * t_quantile(degrees, pvalue / 2).item(), pvalue, degrees)

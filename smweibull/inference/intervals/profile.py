"""Profile-likelihood bounds and tests, for any smooth function of the parameters.

A profile limit is the value of a target at which r, the signed root of the likelihood ratio, has a
given value. `profile_limits` tries three ways to each, and each takes what the one before left:

1. The Weibull's concave form, in `likelihood.concave`, which is only a faster case of the next.
2. Venzon and Moolgavkar's iteration, where the profile grid holds nothing but the maximum.
3. The penalty method, from the maximum and from other points of that grid, in `grid_search`.

A mean over rows may have several local extremes within the confidence region, and the last two
methods may end at different ones. So it is given to both, and the farther limit is taken.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from smweibull.families.base import Etas
from smweibull.families.links import LOG, SIGNED_LOG_GAP
from smweibull.inference.fit import Fit
from smweibull.inference.information import model_covariance
from smweibull.inference.intervals.grid_search import GridSearch, ProfileLimits
from smweibull.inference.intervals.missing import warn_of_missing
from smweibull.inference.intervals.penalty import constrained_fit, start_at_zero
from smweibull.inference.intervals.requirements import NEEDS_NONROBUST
from smweibull.inference.intervals.venzon_moolgavkar import VenzonMoolgavkar, has_huge_loglike
from smweibull.inference.request import Draws
from smweibull.inference.student import Test
from smweibull.inference.targets import Quantity, Target, parameter
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.numerics.arrays import FloatArray, IntArray, blocks
from smweibull.remedies import fixing, setting

# In the concave form of a Weibull likelihood, each of these is constant on planes.
_PLANAR = ("location", "shape", "other", "linear", "quantile", "sf", "cdf", "cumhazard")
_MEANS_OVER_ROWS = ("average", "effect")


def needs(fit: Fit, kind: Quantity) -> str | None:
    if not fit.by_likelihood:
        return "a maximum likelihood fit"
    return None if fit.is_nonrobust else NEEDS_NONROBUST


def grid_of(fit: Fit) -> ProfileGrid:
    return fit.cached("profile grid", lambda: fit.profile_grid(model_covariance(fit)))


def samples_of(grid: ProfileGrid, target: Target) -> IntArray:
    """The sample of each of N quantities: one for all, or each its own."""
    count = grid.params.shape[1]
    return np.arange(count) if count > 1 else np.zeros(len(target), dtype=np.intp)


def on_whole_line(
    grid: ProfileGrid, target: Target, samples: IntArray
) -> tuple[Target, Callable[[FloatArray], FloatArray]]:
    """An increasing function of the target whose range is the whole line, and its inverse."""
    if target.kind == "threshold":
        first_failure = target(grid.surface.coordinates.anchor[samples])[:, None]

        def gap(forms: Etas, at: FloatArray) -> FloatArray:
            return at - forms[0]

        transformed = replace(
            target,
            kind="other",
            link=LOG,
            function=lambda forms, at: -np.log(gap(forms, at)),
            units=lambda forms, at: [gap(forms, at)],
            at=first_failure,
        )
        return transformed, lambda value: first_failure - np.exp(-value)
    if target.kind == "signed":
        sign = np.sign(target(grid.params[0, samples]))[:, None]

        def log_size(forms: Etas, at: FloatArray) -> FloatArray:
            # The other sign is another parametrization, not a continuation of this one.
            return np.where(forms[1] * at > 0, forms[0] * at, np.nan)

        transformed = replace(target, kind="other", link=LOG, function=log_size, at=sign)
        return transformed, lambda value: sign * np.maximum(sign * value + SIGNED_LOG_GAP, 0.0)
    return target, lambda value: value


def _by_concave_form(
    grid: ProfileGrid, target: Target, samples: IntArray, roots: FloatArray
) -> FloatArray:
    """The parameters at the limits of a `_PLANAR` target; NaN where they were not found."""
    assert grid.concave is not None

    def direction(params: FloatArray, cases: IntArray) -> FloatArray:
        return np.sign(roots[cases, None]) * target.part(cases).expand(params).gradient

    return grid.concave.farthest(grid.params[0, samples], samples, direction, roots**2 / 2)


def _by_iteration(
    grid: ProfileGrid, target: Target, samples: IntArray, roots: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The limits of M cases and the parameters there; NaN where the penalty method is needed."""
    value, params = np.full(len(roots), np.nan), np.full((len(roots), grid.params.shape[2]), np.nan)
    is_huge = has_huge_loglike(grid, samples)
    if grid.concave is not None and target.kind in _PLANAR:
        ordinary = np.flatnonzero(~is_huge)
        for block in blocks(ordinary.size, grid.concave.width, 2**18):
            cases = ordinary[block]
            part = target.part(cases)
            params[cases] = _by_concave_form(grid, part, samples[cases], roots[cases])
            value[cases] = _where_found(part, params[cases])
    # The region of a huge likelihood is too small to reach another point of the grid.
    is_local = is_huge | (len(grid.params) == 1)
    if (cases := np.flatnonzero(is_local & ~np.isfinite(value))).size:
        part = target.part(cases)
        params[cases] = VenzonMoolgavkar(grid, part, samples[cases]).solve(roots[cases])
        value[cases] = _where_found(part, params[cases])
    return value, params


def _where_found(target: Target, params: FloatArray) -> FloatArray:
    """A target need not be NaN where its parameters are: a gamma's survival is then 1."""
    return np.where(np.isnan(params).any(axis=1), np.nan, target(params))


def profile_limits(
    grid: ProfileGrid,
    target: Target,
    roots: FloatArray,
    ridges: bool = True,
    samples: IntArray | None = None,
) -> ProfileLimits:
    """The limits (N, L) of N quantities at signed `roots`, (L,) or (N, L). NaN asks for none.

    Without `ridges`, only the part of the region that is reached from the maximum counts.
    """
    samples = samples_of(grid, target) if samples is None else samples
    target, inverse = on_whole_line(grid, target, samples)
    mle, cov = grid.params[0, samples], grid.cov[0, samples]
    error = target.standard_error(mle, cov)
    # At a root of zero, or without any error, the limit is the estimate.
    value = np.where(np.isnan(error), np.nan, target(mle))[:, None] + 0 * roots
    params = np.full((*value.shape, grid.params.shape[2]), np.nan)
    at_unbounded, disconnected = np.zeros((2, *value.shape), dtype=bool)

    is_fitted = np.isfinite(grid.value[0, samples] + cov.sum(axis=(1, 2)))
    roots = np.broadcast_to(roots, value.shape)
    rows, _ = at = np.nonzero((is_fitted & (error != 0))[:, None] & (np.abs(roots) > 0))
    value[at], params[at] = _by_iteration(grid, target.part(rows), samples[rows], roots[at])
    left = ~np.isfinite(value[at])
    if target.kind in _MEANS_OVER_ROWS:
        left |= ~has_huge_loglike(grid, samples[rows])
    if left.any():
        rows, _ = at = at[0][left], at[1][left]
        found = GridSearch(grid, target.part(rows), samples[rows], roots[at]).run(ridges)
        is_farther = np.sign(roots[at]) * (found.value - value[at]) > 0
        taken = is_farther | ~np.isfinite(value[at])
        at = at[0][taken], at[1][taken]
        value[at], params[at], at_unbounded[at], disconnected[at] = (a[taken] for a in found)
    return ProfileLimits(inverse(value), params, at_unbounded, disconnected)


def bounds_at(
    fit: Fit, target: Target, roots: FloatArray, draws: Draws, far: float = np.inf
) -> FloatArray:
    """The profile limits, with their warnings. One not found at a root beyond `far` is infinite."""
    value, _, at_unbounded, disconnected = profile_limits(grid_of(fit), target, roots)
    value = np.where(np.isnan(value) & (np.abs(roots) > far), roots * np.inf, value)
    if not draws.interactive:
        return value
    asked = (fit.found & np.isfinite(target(fit.params)))[:, None] & ~np.isnan(roots)
    if np.isnan(value[asked]).any():
        warn_of_missing(
            "The search for a profile likelihood bound did not converge, so that bound is NaN. "
            "Try another method, or a simpler family.",
            ConvergenceWarning,
        )
    if at_unbounded.any() and target.kind != "threshold":
        draws.remark(
            "These data cannot rule out the boundary at which this family's likelihood is "
            "infinite, so a profile bound is only the end of its range. Hold a parameter with "
            + fixing()
            + ", or use another family."
        )
    if disconnected.any():
        draws.remark(
            "The likelihood has a second local maximum, so some values beyond a profile bound fit "
            "these data as well as it does. The interval is only the range around the estimate."
        )
    return value


def profile_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    """Where the signed root of the likelihood ratio reaches each level's normal quantile."""
    return bounds_at(fit, target, special.ndtri(levels), draws)


def as_tested(fit: Fit, target: Target) -> Target:
    """An effect that is zero just where one linear form is, as that form, with the same sign."""
    if target.zeros is None or len(target.zeros) != 1:
        return target
    form = target.zeros * np.sign(target(fit.params) * (fit.params @ target.zeros[0]) + 1e-300)
    linear = parameter(fit.space, fit.space.names[0])
    return replace(linear, kind="other", loadings=form[None], name=target.name)


def profile_test(fit: Fit, target: Target, draws: Draws) -> Test:
    """The likelihood-ratio test that a target is zero, by its signed root."""
    target, sample = as_tested(fit, target), np.zeros(1, dtype=np.intp)
    start = start_at_zero(fit, target)
    (root,) = constrained_fit(fit, target, sample, np.zeros(1), start, tolerance=1e-5).root
    return failed_test(target, draws) if np.isnan(root) else Test.of(-root)


def failed_test(target: Target, draws: Draws) -> Test:
    """Warn that the constrained fit was not found, and give no p-value."""
    draws.remark(
        f"The likelihood has no maximum that could be found with {target.name!r} at zero, so that "
        "has no p-value. Try " + setting("method", "wald") + "."
    )
    return Test(np.nan, np.nan)

"""Bounds and tests by the modified likelihood root, and what replaces it where it breaks down.

Under a sandwich covariance, the likelihood is first divided by the target's design effect (Rao and
Scott 1984), and r* is referred to t on the effective number of clusters less one.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from smweibull.inference.fit import Fit
from smweibull.inference.intervals import profile, resampled_root
from smweibull.inference.intervals.holding import as_tested
from smweibull.inference.intervals.root_search import Ending, Search
from smweibull.inference.leverage import design_effects
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Draws
from smweibull.inference.resampling import replicates
from smweibull.inference.student import Test, t_quantile
from smweibull.inference.targets import Quantity, Target
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.progress import watched

_PER_FAILURE = 4
_FAR = 5.0  # a root that only a t on one or two degrees of freedom asks for
_WHY = {
    Ending.CONTINUED: "it turns back far from the estimate",
    Ending.TOO_FEW_ROWS: "too few distinct rows bear on some parameter",
    Ending.TURNED: "it does not rise steadily from the estimate",
    Ending.LOST: "the likelihood is not smooth enough to follow",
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


def _tempering(fit: Fit, target: Target, count: int) -> tuple[FloatArray, FloatArray]:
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


def _cautious(fit: Fit, degrees: FloatArray) -> FloatArray:
    """The degrees of freedom of a t that the plain root is referred to, where r* has none.

    With one failure among 20 units, this is about as far out as the root's true quantiles are. The
    bootstrap misses that, as the resamples that have no estimate are the most extreme.
    """
    failures = np.min(np.broadcast_arrays(*(each.total(each.ended) for each in fit.stacks)), axis=0)
    return np.minimum(degrees, _PER_FAILURE * np.maximum(failures, 1.0))


def _remark(fit: Fit, ending: Ending, target: Target, draws: Draws, found: int = 0) -> None:
    which = f" for {target.name!r}" * (bool(target.name) and ending != Ending.TOO_FEW_ROWS)
    if ending == Ending.CONTINUED:
        instead = "its course near the estimate is continued"
    elif size := resampled_root.count(fit, draws):
        instead = f"the plain root is used, calibrated on {size:,} samples from the fit"
        instead += f", of which {size - found:,} had no estimate" * (found < size)
    else:
        instead = "the plain profile likelihood is used, with a margin"
    draws.remark(
        f"The modified likelihood root breaks down{which}, as {_WHY[ending]}. There {instead}."
    )


def _calibrated(
    fit: Fit, target: Target, levels: FloatArray, plain: FloatArray, ending: Ending, draws: Draws
) -> FloatArray:
    """One quantity's roots by the bootstrap, but none nearer than `plain`."""
    drawn = resampled_root.drawn_roots(fit, target, draws)
    _remark(fit, ending, target, draws, len(drawn))
    side = np.copysign(1.0, plain)
    return side * np.fmax(side * resampled_root.critical_roots(drawn, levels, draws), side * plain)


def rstar_bounds(fit: Fit, target: Target, levels: FloatArray, draws: Draws) -> FloatArray:
    """Profile bounds, at the roots r where r* reaches each level's quantile."""
    grid = profile.grid_of(fit)
    samples, one_hill = profile.samples_of(grid, target), len(grid.params) == 1
    straight, back = profile.straightened(grid, target, samples)
    top, (spread, degrees) = grid.params[0, samples], _tempering(fit, straight, len(samples))
    error = straight.standard_error(top, grid.cov[0, samples])
    regular = np.isfinite(error + straight(top)) & (error * spread > 0)
    z = t_quantile(degrees[:, None], levels)
    plain = t_quantile(_cautious(fit, degrees)[:, None], levels) * spread[:, None]
    roots, values, endings = (
        plain.copy(),
        np.full(z.shape, np.nan),
        np.zeros(z.shape, dtype=np.intp),
    )
    rows, columns = np.nonzero(regular[:, None] & np.isfinite(z))
    width = sum(each.width for each in fit.stacks) * fit.space.size
    for block in watched(list(blocks(len(rows), width, 2**20)), "bounding", draws.interactive):
        at = rows[block], columns[block]
        search = Search(fit, grid, straight.part(at[0]), samples[at[0]], spread[at[0]])
        roots[at], values[at], endings[at] = search.solve(z[at])

    broken = endings > Ending.CONTINUED
    roots[broken] = plain[broken]
    if broken.any() and not one_hill:  # a bound that is infinite already needs no bootstrap
        broken &= ~np.isinf(profile.reach(grid, straight, np.where(broken, plain, np.nan)).value)
    remarked = (broken | (endings == Ending.CONTINUED)).any(axis=1)
    for row in np.flatnonzero(remarked):
        if not (those := broken[row]).any():
            _remark(fit, Ending.CONTINUED, target, draws)
            continue
        one = fit if len(fit.params) == 1 else fit.samples(slice(row, row + 1))
        own, ending = target.part(np.array([row])), Ending(endings[row, those][0])
        roots[row, those] = _calibrated(one, own, levels[those], plain[row, those], ending, draws)

    # With several hills, only the whole search can say how far a root reaches.
    known = (endings == Ending.FOUND) & ~np.isnan(values) & one_hill
    if known.all():
        return back(values)
    traced = profile.bounds_at(
        fit, target, np.where(known, np.nan, roots), draws, np.inf if fit.is_nonrobust else _FAR
    )
    for _ in np.flatnonzero(np.isinf(traced).any(axis=1) & regular & ~remarked):
        draws.remark(
            "The likelihood stays high as far as it can be followed to an edge, so the modified "
            "root has no solution. That bound is the end of its range."
        )
    return np.where(known, back(values), traced)


def rstar_test(fit: Fit, target: Target, draws: Draws) -> Test:
    """That a coefficient is zero. The statistic is r*, or what stands for it in the bounds."""
    spread, (degrees,) = _tempering(fit, target, 1)
    target = as_tested(fit, target)
    search = Search(fit, profile.grid_of(fit), target, np.zeros(1, dtype=np.intp), spread)
    root, star, ending = search.at_zero()
    if np.isnan(root):
        return profile.unsettled_test(target, draws)
    if ending == Ending.CONTINUED:
        _remark(fit, ending, target, draws)
    if ending <= Ending.CONTINUED:
        return Test.of(-star, degrees)
    drawn = resampled_root.drawn_roots(fit, target, draws)
    _remark(fit, ending, target, draws, len(drawn))
    plain = Test.of(-root / spread.item(), _cautious(fit, np.array([degrees])).item())
    pvalue = np.fmax(replicates.pvalue(drawn, root), plain.pvalue)
    return Test(np.sign(root) * t_quantile(degrees, pvalue / 2).item(), pvalue, degrees)

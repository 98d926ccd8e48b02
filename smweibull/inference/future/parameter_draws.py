"""Parameters that the data leave plausible, over which a statement about the future is averaged."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.errors import DataError, NoEstimateError, check_choice
from smweibull.families.log_location_scale import is_location_scale
from smweibull.families.sized import Sized
from smweibull.inference import credible
from smweibull.inference.data_free import CachedStatistics, DataFree
from smweibull.inference.fit import Resampling
from smweibull.inference.future.condensed import agrees, condensed
from smweibull.inference.future.profile_draws import (
    ProfileDraws,
    checked_points,
    largest_departure,
    profile_draws,
)
from smweibull.inference.intervals import weibayes
from smweibull.inference.intervals.profile import grid_of
from smweibull.inference.intervals.wald import covariance
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import Bayesian
from smweibull.inference.reparametrization import Reparametrization, root_of
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import DEFAULT_COUNT, replicates
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import asked, one_of, setting

AT_A_LIMIT = (
    "A bound comes from a limit of the model that these data cannot rule out, such as a shape of 0 "
    "after late entry, so it may say little. Fix a parameter, or give it a prior."
)

METHODS = ("exact", "bootstrap", "plug-in", "posterior", "weibayes")

# Failures for each parameter, from which refits are as good as normal; or nearly, in a large table.
_MANY, _ENOUGH = 100, 15
# The degrees of freedom are fewer where some units never fail, as a shape that errs high then also
# suggests that all the others have failed already.
_FEWEST_DEGREES, _FEWEST_IF_DEFECTIVE = 3, 2
_LEAST_IF_DEFECTIVE = 10  # failures, for the upper bound on a count
# The share by which the deviance's root may differ from a quadratic's. Beside a ridge it is less,
# as the samples that err away from the ridge are those that look most nearly quadratic.
_QUADRATIC, _QUADRATIC_BY_RIDGE = 0.1, 0.03
# The cumulative hazard before entry, for each failure seen, up to which late entry hides little.
_LITTLE_HIDDEN = 0.1
_LARGE = 2500  # rows
_AGE_STEP = 0.02  # on the log scale, to which a large table's suspensions are rounded for refits


class ParameterDraws(NamedTuple):
    """Sets of draws (R, P). A bound is the most cautious of theirs."""

    each: list[FloatArray]
    source: str
    # Given only for draws along the likelihood: those of the first set that lie at a limit of the
    # model where it is no distribution of lives.
    at_limit: BoolArray | None = None


def choose(fit: LifetimeFit, method: str | None, exact: bool = False) -> str:
    """The best method that holds, or the caller's if it does."""
    if fit.own_method:
        usable = [fit.own_method]
    else:
        has_data = not isinstance(fit, DataFree)
        known = has_data and fit.by_likelihood and not weibayes.needs(fit, "remaining")
        usable = ["exact"] * exact + ["weibayes"] * known + ["bootstrap"]
    if not (fit.found[0] or isinstance(fit, weibayes.WeibayesFit)):
        raise NoEstimateError("There is no estimate to predict from. " + fit.failure_message())
    if method in (None, "best"):
        return usable[0]
    check_choice("method", method, ("best", *METHODS))
    if method not in usable + ["plug-in"] * bool(fit.found[0]):
        raise DataError(
            asked("method", str(method))
            + " does not hold here. Use "
            + one_of("method", *usable, last="or")
            + "."
        )
    return str(method)


def _frame(fit: LifetimeFit) -> Reparametrization:
    free = fit.space.free
    return Reparametrization.of(fit, fit.params[0], covariance(fit)[0][np.ix_(free, free)])


def _scores(fit: LifetimeFit, degrees: float, draws: Draws) -> FloatArray:
    """Standard multivariate t, (R, F), in opposite pairs."""
    count, size, rng = draws.n_resamples or DEFAULT_COUNT, len(fit.space.free), draws.generator()
    half = rng.standard_normal((-(-count // 2), size))
    # A Latin hypercube. All fits share the default seed, so its short tails would not average out.
    ranks = np.abs(half).argsort(axis=0).argsort(axis=0)
    half = np.sign(half) * special.ndtri(0.5 + (ranks + 0.5) / (2 * len(half)))
    scores = np.stack([half, -half], axis=1).reshape(-1, size)
    if np.isfinite(degrees):
        scores *= np.sqrt(degrees / rng.chisquare(degrees, (len(scores), 1)))
    return scores


def _normal(fit: LifetimeFit, draws: Draws) -> ParameterDraws:
    frame, groups = _frame(fit), fit.covariance_type.groups
    scores = _scores(fit, groups - 1 if groups else np.inf, draws)
    params = frame.params(scores @ root_of(frame.cov).T)
    return ParameterDraws(
        [params], f"{len(params):,} draws from the fit's large-sample distribution"
    )


def _close_rivals(fit: LifetimeFit) -> FloatArray:
    """The other local maxima (N, P) that a one-sided 95% likelihood bound cannot rule out."""
    maxima = fit.cached("maxima", fit.likelihood.local_maxima)
    if maxima is None:
        return fit.params[:0]
    deviances = 2 * (fit.loglike - maxima.value[:, 0])
    return maxima.params[(deviances > 1e-3) & (deviances < special.chdtri(1, 0.1)), 0]


def _degrees(fit: LifetimeFit, failures: float) -> float:
    """Of the Student's t that allows for the bias of the deviance's root.

    For a complete sample they are half the failures a parameter. With only a location and a shape,
    the bias is under half as large where few units have failed, unless a failure ended the test or
    there are no more failures than parameters.
    """
    stack, space = fit.likelihood.stack, fit.space
    fewest = _FEWEST_IF_DEFECTIVE if space.distribution.is_defective else _FEWEST_DEGREES
    degrees = max(failures / (2 * len(space.free)), fewest)
    simple = (
        is_location_scale(space.distribution)
        and not stack.covariates
        and stack.right_truncation is None
    )
    ended_at_a_time = stack.time.max() > np.where(stack.ended > 0, stack.time, -np.inf).max()
    if simple and ended_at_a_time and failures > len(space.free):
        units = stack.weighted(stack.units)[0, stack.first_episodes].sum()
        return float(degrees * 2.5 / (1 + 1.5 * min(failures / units, 1.0)))
    return degrees


def _along_likelihood(fit: LifetimeFit, degrees: float, draws: Draws) -> ProfileDraws | None:
    request = _frame(fit), _scores(fit, degrees, draws), degrees, _is_truncated(fit)
    quick = fit.cached("condensed", lambda: condensed(fit)) if _is_large(fit) else None
    if quick is not None:
        found = profile_draws(quick, *request)
        if found is None or agrees(quick, fit, found.each[0]):
            return found
    return profile_draws(fit, *request)


def _profiled(fit: LifetimeFit, failures: float, draws: Draws) -> ParameterDraws | None:
    found = draws.cached(
        fit, "profile draws", lambda: _along_likelihood(fit, _degrees(fit, failures), draws)
    )
    if found is None:
        return None
    (params, *more), at_limit, limit_is_a_life = found
    rivals = [np.broadcast_to(rival, params.shape) for rival in _close_rivals(fit)]
    source = f"{len(params):,} draws along the likelihood"
    if at_limit.any():
        source += f", of which {at_limit.sum():,} lie at a limit of the model"
    return ParameterDraws([params, *more, *rivals], source, at_limit & (not limit_is_a_life))


def _coarse(fit: LifetimeFit) -> LifetimeFit:
    stack = fit.likelihood.stack
    last = stack.time.max()
    rounded = last * np.exp(_AGE_STEP * np.round(np.log(stack.time / last) / _AGE_STEP))
    time = np.where(stack.failed > 0, stack.time, rounded)
    return replace(
        fit, data=LifetimeLikelihood(replace(stack, time=time, ordered=False).merged(), fit.space)
    )


def _rarest(fit: LifetimeFit) -> float:
    """The failures behind the part of the model, or the row of covariates, that has the fewest."""
    stack = fit.likelihood.stack
    matrices = [
        m
        for block in fit.space.blocks
        if block.free and (m := fit.space.matrix(block, stack.covariates)) is not None
    ]
    fewest = np.inf
    for failures in fit.likelihood.failures_by_part(fit.params):
        fewest = min(fewest, failures.sum())
        for matrix in matrices:
            spread = np.linalg.pinv(matrix.T * failures @ matrix + 1e-9 * np.eye(matrix.shape[1]))
            fewest = min(fewest, 3 / np.vecdot(matrix @ spread, matrix).max())
    return float(fewest)


def _can_be_mirrored(fit: LifetimeFit) -> bool:
    """Beside a third parameter the ridge is curved, so a plausible point's opposite is not one."""
    distribution = fit.space.distribution
    # Each cause of a marked failure is estimated almost as a family of its own would be.
    is_marked = bool(distribution.causes)
    return is_location_scale(distribution) or is_marked or isinstance(distribution, Sized)


def _mirrored(fit: LifetimeFit, frame: Reparametrization, refits: FloatArray) -> list[FloatArray]:
    """Refits repeat the bias of the shape, or else of the scale, but the truth is opposite."""
    if not _can_be_mirrored(fit):
        return []
    if frame.bends:
        return [frame.mirrored(refits)]
    return [2 * fit.params - refits] * (fit.space.known_shape is not None)


def _is_large(fit: LifetimeFit) -> bool:
    return fit.likelihood.stack.width > _LARGE


def _has_many(fit: LifetimeFit, failures: float) -> bool:
    least = _ENOUGH if _is_large(fit) or not fit.resamplable else _MANY
    return failures / len(fit.space.free) >= least and _rarest(fit) >= _ENOUGH


def _is_quadratic(fit: LifetimeFit, tolerance: float = _QUADRATIC) -> bool:
    if not fit.by_likelihood or len(_close_rivals(fit)):
        return False
    return fit.cached("departure", lambda: largest_departure(fit, _frame(fit))) <= tolerance


def _other_sign_fits(fit: LifetimeFit) -> bool:
    """Whether a 95% likelihood region holds both signs of a parameter that is fitted with each."""
    if not (fit.by_likelihood and fit.space.signed and fit.space.boundary_blocks):
        return False
    profile_grid, (sign,) = grid_of(fit), set(fit.space.signed.values())
    opposite = profile_grid.params[:, 0, sign] != fit.params[0, sign]
    return bool(
        (2 * (fit.loglike - profile_grid.value[opposite, 0]) < special.chdtri(1, 0.05)).any()
    )


def _late_rows(fit: LifetimeFit) -> IntArray:
    """Those in which a unit is first seen, if it is not new by then."""
    stack = fit.likelihood.stack
    if stack.entry is None:
        return np.empty(0, dtype=np.intp)
    return stack.first_episodes[np.isfinite(stack.entry[0, stack.first_episodes])]


def _entry_hides_much(fit: LifetimeFit) -> bool:
    """Whether the likelihood's term for late entry matters, within two standard errors.

    That term is the units' cumulative hazard before they entered.
    """
    stack, late = fit.likelihood.stack, _late_rows(fit)
    if not late.size:
        return False
    if not np.isfinite((frame := _frame(fit)).cov).all():
        return True
    points, entered = checked_points(frame), stack.columns(late)
    assert entered.entry is not None
    etas = fit.space.etas_of(frame.params(np.vstack([points, -points])), entered)
    hidden = -fit.space.distribution.logsf(entered.entry, etas) @ entered.weighted(entered.units)[0]
    return not (hidden <= _LITTLE_HIDDEN * stack.weighted(stack.ended).sum()).all()


def _is_truncated(fit: LifetimeFit) -> bool:
    return fit.likelihood.stack.right_truncation is not None or _late_rows(fit).size > 0


def _may_have_ridge(fit: LifetimeFit) -> bool:
    """Whether the likelihood can level off towards a limit of the model, where refits are lost."""
    boundary_blocks = any(block.free and block.parameter.boundaries for block in fit.space.blocks)
    if (
        boundary_blocks
        or fit.likelihood.degenerate_limit is not None
        or fit.likelihood.stack.right_truncation is not None
    ):
        return True
    return fit.cached("entry hides much", lambda: _entry_hides_much(fit))


def normal_draws_hold(fit: LifetimeFit, failures: float) -> bool:
    """Whether failures are many, and the likelihood is seen to be near quadratic."""
    tolerance = _QUADRATIC_BY_RIDGE if _may_have_ridge(fit) else _QUADRATIC
    return _has_many(fit, failures) and _is_quadratic(fit, tolerance) and not _other_sign_fits(fit)


def _refitted(fit: LifetimeFit, draws: Draws, rounded: LifetimeFit | None = None) -> ParameterDraws:
    """`rounded` is the same fit with fewer rows, to be resampled in its place."""
    kind: Resampling | None = "parametric" if fit.can_be_simulated else None
    drawn = replicates(rounded or fit, replace(draws, advises=False, kind=kind))
    if not drawn.found.any():
        raise NoEstimateError(
            "No resample had an estimate, so there are no bounds. Raise n_resamples."
        )
    source = f"{len(drawn.params):,} bootstrap refits"
    if drawn.n_failed:
        source += f", of which {drawn.n_failed:,} had no estimate"
    refits = drawn.params[drawn.found]
    return ParameterDraws([refits, *_mirrored(fit, _frame(fit), refits)], source)


def _without_data(
    fit: LifetimeFit, kept: CachedStatistics, failures: float, draws: Draws
) -> ParameterDraws:
    if "normal" in (kept.prediction_methods or ()):
        return _normal(fit, draws)
    enough = fit.by_likelihood and failures / len(fit.space.free) >= _ENOUGH
    found = _normal(fit, draws) if enough else _refitted(fit, draws)
    draws.remark(
        f"These bounds are from {found.source}. Whether those hold here cannot be checked without "
        "the data, which remove_data() has freed, so they may be too narrow. Use a result that "
        "has its data."
    )
    return found


def _resampled(fit: LifetimeFit, failures: float, draws: Draws) -> ParameterDraws:
    if not fit.is_nonrobust and fit.covariance_type.groups:
        draws.remark(
            "These bounds allow for the clusters in the fit, but take future failures to be "
            "independent. If those cluster too, the bounds are too narrow."
        )
    if isinstance(fit, DataFree):
        return _without_data(fit, fit.statistics, failures, draws)
    if normal_draws_hold(fit, failures):
        return _normal(fit, draws)
    ridge, many = _may_have_ridge(fit), _has_many(fit, failures)
    if fit.space.signed and fit.space.boundary_blocks and (not many or _other_sign_fits(fit)):
        draws.remark(
            "These data leave the sign of the family's last parameter in doubt. The bounds do not "
            "allow for that, so they may be too narrow. Fix that parameter, or use another family."
        )
    # After few failures, a shape that errs high makes late entry look harmless when it is not.
    refits_hold = _can_be_mirrored(fit) and not (ridge or many or _is_truncated(fit))
    if fit.by_likelihood and fit.is_nonrobust and not refits_hold:
        profiled = _profiled(fit, failures, draws)
        if profiled is not None:
            return profiled
    only_normal = fit.by_likelihood and many and not fit.resamplable
    if ridge and not fit.by_likelihood:
        draws.remark(
            "These bounds are from refits, which can be too narrow for truncated data or a family "
            "with a third parameter. Bounds that follow the likelihood need "
            + setting("estimator", "mle")
            + "."
        )
    elif (ridge or only_normal) and not _is_quadratic(fit):
        draws.remark(
            "The likelihood is far from quadratic, so some parameters are poorly determined, and "
            "these bounds may be too narrow. Fix a parameter, or fit a simpler model."
        )
    if only_normal:
        return _normal(fit, draws)
    whole_line = fit.space.distribution.whole_line
    if _is_large(fit) and fit.likelihood.plain and fit.is_nonrobust and not whole_line:
        return _refitted(fit, draws, fit.cached("coarse", lambda: _coarse(fit)))
    return _refitted(fit, draws)


def doubt_count(fit: LifetimeFit, failures: float, method: str, draws: Draws) -> None:
    """Warn where no allowance makes the upper bound on a count hold."""
    share_in_doubt = fit.space.distribution.is_defective and len(fit.space.free) > 2
    if share_in_doubt and method == "bootstrap" and failures < _LEAST_IF_DEFECTIVE:
        draws.remark(
            f"Fewer than {_LEAST_IF_DEFECTIVE} failures cannot show whether the weak units have "
            "all failed, so the upper bound may be too low. Fix the shape, or give priors."
        )


def draw_parameters(fit: LifetimeFit, failures: float, method: str, draws: Draws) -> ParameterDraws:
    if method == "weibayes":
        count = draws.n_resamples or DEFAULT_COUNT
        levels = (np.arange(count) + 0.5) / count
        gammas = (special.gammaincinv(half, levels) for half in weibayes.half_degrees(fit))
        each = [weibayes.with_exposure(fit, np.fmax(own, 1e-300))[0] for own in gammas]
        return ParameterDraws(each, "the chi-square distribution of the scale, at its shape")
    if method == "plug-in" or not fit.space.free.size:
        return ParameterDraws([fit.params], "the estimate alone, which leaves out its error")
    if not isinstance(fit, Bayesian):
        return _resampled(fit, failures, draws)
    count = draws.n_resamples or credible.EQUAL_DRAWS
    params = credible.equal_draws(fit.posterior, count, draws.generator())
    return ParameterDraws([params], "the posterior")

"""Draws of the parameters that express a fit's uncertainty, for a prediction to be averaged over.

A posterior and a Weibayes fit have their own distributions. Any other fit takes the first of these
that holds, all under the method name "bootstrap":

1. draws from the large-sample normal distribution, if the likelihood is near quadratic;
2. `profile_draws`, if the likelihood may have a ridge, or refits are otherwise unsuitable;
3. bootstrap refits, with a second set that is mirrored about the estimate to reverse their bias.
"""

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
from smweibull.inference.intervals import exact, weibayes
from smweibull.inference.intervals.profile import grid_of
from smweibull.inference.intervals.stored import statistics_to_store
from smweibull.inference.intervals.wald import covariance
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import Bayesian
from smweibull.inference.reparametrization import Reparametrization, root_of
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import DEFAULT_COUNT, replicates
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import one_of, quoted_setting, setting

AT_A_LIMIT = (
    "A bound comes from a limit of the model that these data cannot rule out, such as a shape of 0 "
    "after late entry, so it may say little. Fix a parameter, or give it a prior."
)

METHODS = ("exact", "bootstrap", "plug-in", "posterior", "weibayes")

# The failures for each parameter that normal draws need; fewer where refits are slow or impossible.
_MANY_FAILURES, _ENOUGH_FAILURES = 100, 15
# The least degrees of freedom. They are fewer where some units never fail, as a shape that is too
# high then also suggests that all the others have failed already.
_FEWEST_DEGREES, _FEWEST_DEGREES_IF_DEFECTIVE = 3, 2
_FAILURES_IF_DEFECTIVE = 10  # for the upper bound on a count to hold
# The share by which the deviance's root may differ from a quadratic's. It is less if there may be a
# ridge, as the samples whose estimates err away from it are those that look most nearly quadratic.
_QUADRATIC_TOLERANCE, _TOLERANCE_WITH_RIDGE = 0.1, 0.03
_NEGLIGIBLE_ENTRY_HAZARD = 0.1  # the cumulative hazard before entry, for each failure seen
_LARGE_TABLE = 2500  # rows
_AGE_STEP = 0.02  # on the log scale, to which a large table's suspensions are rounded for refits


class ParameterDraws(NamedTuple):
    """One or more sets of draws (R, P). Each gives a bound, and the most cautious is used."""

    each: list[FloatArray]
    source: str  # how a summary describes them
    # For profile draws only: which of the first set lie at a degenerate limit of the model.
    at_limit: BoolArray | None = None

    def first(self, count: int) -> ParameterDraws:
        at_limit = None if self.at_limit is None else self.at_limit[:count]
        return ParameterDraws([params[:count] for params in self.each], self.source, at_limit)


def choose_method(fit: LifetimeFit, method: str | None, is_exact: bool = False) -> str:
    """The prediction method to use: the caller's, which must hold, or by default the best."""
    if fit.own_method:
        usable = [fit.own_method]
    else:
        has_data = not isinstance(fit, DataFree)
        known_shape = has_data and fit.by_likelihood and not weibayes.needs(fit, "remaining")
        holds = {"exact": is_exact, "weibayes": known_shape, "bootstrap": True}
        usable = [name for name in holds if holds[name]]
    if not (fit.found[0] or isinstance(fit, weibayes.WeibayesFit)):
        raise NoEstimateError("There is no estimate to predict from. " + fit.failure_message())
    if method in (None, "best"):
        return usable[0]
    check_choice("method", method, ("best", *METHODS))
    if method in usable or (method == "plug-in" and fit.found[0]):
        return str(method)
    others = one_of("method", *usable, last="or")
    raise DataError(
        quoted_setting("method", str(method)) + " does not hold here. Use " + others + "."
    )


def _coordinates(fit: LifetimeFit) -> Reparametrization:
    free = fit.space.free
    return Reparametrization.of(fit, fit.params[0], covariance(fit)[0][np.ix_(free, free)])


def _standard_t(fit: LifetimeFit, degrees: float, draws: Draws) -> FloatArray:
    """Standard multivariate t, (R, F), in antithetic pairs."""
    count, size, rng = draws.n_resamples or DEFAULT_COUNT, len(fit.space.free), draws.generator()
    half = rng.standard_normal((-(-count // 2), size))
    # A Latin hypercube. All fits share the default seed, so its errors would not average out.
    ranks = np.abs(half).argsort(axis=0).argsort(axis=0)
    half = np.sign(half) * special.ndtri(0.5 + (ranks + 0.5) / (2 * len(half)))
    scores = np.stack([half, -half], axis=1).reshape(-1, size)
    if np.isfinite(degrees):
        scores *= np.sqrt(degrees / rng.chisquare(degrees, (len(scores), 1)))
    return scores


def _normal_draws(fit: LifetimeFit, draws: Draws) -> ParameterDraws:
    coords, groups = _coordinates(fit), fit.covariance_type.groups
    scores = _standard_t(fit, groups - 1 if groups else np.inf, draws)
    params = coords.params(scores @ root_of(coords.cov).T)
    source = f"{len(params):,} draws from the fit's large-sample distribution"
    return ParameterDraws([params], source)


def _close_maxima(fit: LifetimeFit) -> FloatArray:
    """The other local maxima (N, P) that a one-sided 95% likelihood bound cannot rule out."""
    maxima = fit.cached("maxima", fit.likelihood.local_maxima)
    if maxima is None:
        return fit.params[:0]
    deviances = 2 * (fit.loglike - maxima.value[:, 0])
    return maxima.params[(deviances > 1e-3) & (deviances < special.chdtri(1, 0.1)), 0]


def _degrees_of_freedom(fit: LifetimeFit, failures: float) -> float:
    """The degrees of freedom of the Student's t that allows for the bias of the deviance's root.

    For a complete sample they are half the failures for each parameter. With only a location and a
    shape, and a test that ended at a set time, they are up to 2.5 times that if few units failed.
    """
    stack, space = fit.likelihood.stack, fit.space
    fewest = _FEWEST_DEGREES_IF_DEFECTIVE if space.distribution.is_defective else _FEWEST_DEGREES
    degrees = max(failures / (2 * len(space.free)), fewest)
    simple = is_location_scale(space.distribution) and not stack.covariates
    ended_at_a_time = stack.time.max() > np.where(stack.ended > 0, stack.time, -np.inf).max()
    if simple and ended_at_a_time and stack.right_truncation is None and failures > len(space.free):
        units = stack.weighted(stack.units)[0, stack.first_episodes].sum()
        return float(degrees * 2.5 / (1 + 1.5 * min(failures / units, 1.0)))
    return degrees


def _profiled(fit: LifetimeFit, failures: float, draws: Draws) -> ParameterDraws | None:
    """Profile draws, and a set at each close local maximum. None if the profile fails."""

    def compute() -> ProfileDraws | None:
        degrees = _degrees_of_freedom(fit, failures)
        request = _coordinates(fit), _standard_t(fit, degrees, draws), degrees, _is_truncated(fit)
        quick = fit.cached("condensed", lambda: condensed(fit)) if _is_large(fit) else None
        if quick is not None:
            drawn = profile_draws(quick, *request)
            if drawn is None or agrees(quick, fit, drawn.each[0]):
                return drawn
        return profile_draws(fit, *request)

    if (drawn := draws.cached(fit, "profile draws", compute)) is None:
        return None
    sets, at_limit, limit_is_proper = drawn
    maxima = [np.broadcast_to(maximum, sets[0].shape) for maximum in _close_maxima(fit)]
    source = f"{len(sets[0]):,} draws along the likelihood"
    if at_limit.any():
        source += f", of which {at_limit.sum():,} lie at a limit of the model"
    return ParameterDraws([*sets, *maxima], source, at_limit & (not limit_is_proper))


def _with_rounded_ages(fit: LifetimeFit) -> LifetimeFit:
    """The same fit with its suspensions' ages rounded, so that it has few rows to resample."""
    stack = fit.likelihood.stack
    last = stack.time.max()
    rounded = last * np.exp(_AGE_STEP * np.round(np.log(stack.time / last) / _AGE_STEP))
    time = np.where(stack.failed > 0, stack.time, rounded)
    merged = replace(stack, time=time, ordered=False).merged()
    return replace(fit, data=LifetimeLikelihood(merged, fit.space))


def _fewest_failures(fit: LifetimeFit) -> float:
    """The effective failures of the worst-determined mode, component or row of covariates."""
    stack, space = fit.likelihood.stack, fit.space
    matrices = [space.matrix(block, stack.covariates) for block in space.blocks if block.free]
    fewest = np.inf
    for failures in fit.likelihood.failures_by_part(fit.params):
        fewest = min(fewest, failures.sum())
        for matrix in (m for m in matrices if m is not None):
            inverse = np.linalg.pinv(matrix.T * failures @ matrix + 1e-9 * np.eye(matrix.shape[1]))
            fewest = min(fewest, 3 / np.vecdot(matrix @ inverse, matrix).max())
    return float(fewest)


def _can_be_mirrored(fit: LifetimeFit) -> bool:
    """Whether a mirrored refit still fits the data. With a third parameter it does not."""
    distribution = fit.space.distribution
    # Each cause of a marked failure is estimated almost as a family of its own would be.
    is_marked = bool(distribution.causes)
    return is_location_scale(distribution) or is_marked or isinstance(distribution, Sized)


def _mirrored(fit: LifetimeFit, refits: FloatArray) -> list[FloatArray]:
    """Refits with the error of the shape, or else the scale, reversed; none if that fails."""
    if not _can_be_mirrored(fit):
        return []
    if (coords := _coordinates(fit)).couplings:
        return [coords.mirrored(refits)]
    return [] if fit.space.known_shape is None else [2 * fit.params - refits]


def _is_large(fit: LifetimeFit) -> bool:
    return fit.likelihood.stack.width > _LARGE_TABLE


def _has_many_failures(fit: LifetimeFit, failures: float) -> bool:
    least = _ENOUGH_FAILURES if _is_large(fit) or not fit.resamplable else _MANY_FAILURES
    return failures / len(fit.space.free) >= least and _fewest_failures(fit) >= _ENOUGH_FAILURES


def _is_quadratic(fit: LifetimeFit, tolerance: float = _QUADRATIC_TOLERANCE) -> bool:
    if not fit.by_likelihood or len(_close_maxima(fit)):
        return False
    return fit.cached("departure", lambda: largest_departure(fit, _coordinates(fit))) <= tolerance


def _other_sign_fits(fit: LifetimeFit) -> bool:
    """Whether a 95% likelihood region holds both signs of a parameter that is fitted with each."""
    if not (fit.by_likelihood and fit.space.signed and fit.space.boundary_blocks):
        return False
    profile_grid, (sign,) = grid_of(fit), set(fit.space.signed.values())
    opposite = profile_grid.params[:, 0, sign] != fit.params[0, sign]
    deviances = 2 * (fit.loglike - profile_grid.value[opposite, 0])
    return bool((deviances < special.chdtri(1, 0.05)).any())


def _late_rows(fit: LifetimeFit) -> IntArray:
    """The first row of each unit that entered late."""
    stack = fit.likelihood.stack
    if stack.entry is None:
        return np.empty(0, dtype=np.intp)
    return stack.first_episodes[np.isfinite(stack.entry[0, stack.first_episodes])]


def _late_entry_matters(fit: LifetimeFit) -> bool:
    """Whether the likelihood's term for late entry matters, within two standard errors.

    That term is the units' cumulative hazard before they entered.
    """
    stack, late = fit.likelihood.stack, _late_rows(fit)
    if not late.size:
        return False
    if not np.isfinite((coords := _coordinates(fit)).cov).all():
        return True
    points, entered = checked_points(coords), stack.columns(late)
    assert entered.entry is not None
    etas = fit.space.etas_of(coords.params(np.vstack([points, -points])), entered)
    hazard = -fit.space.distribution.logsf(entered.entry, etas) @ entered.weighted(entered.units)[0]
    return not (hazard <= _NEGLIGIBLE_ENTRY_HAZARD * stack.weighted(stack.ended).sum()).all()


def _is_truncated(fit: LifetimeFit) -> bool:
    return fit.likelihood.stack.right_truncation is not None or _late_rows(fit).size > 0


def _may_have_ridge(fit: LifetimeFit) -> bool:
    """Whether the likelihood can level off towards a limit of the model, where refits fail."""
    has_boundary = any(block.free and block.parameter.boundaries for block in fit.space.blocks)
    is_right_truncated = fit.likelihood.stack.right_truncation is not None
    if has_boundary or is_right_truncated or fit.likelihood.degenerate_limit is not None:
        return True
    return fit.cached("late entry matters", lambda: _late_entry_matters(fit))


def normal_draws_hold(fit: LifetimeFit, failures: float) -> bool:
    """Whether failures are many, and the likelihood is seen to be near quadratic."""
    tolerance = _TOLERANCE_WITH_RIDGE if _may_have_ridge(fit) else _QUADRATIC_TOLERANCE
    has_many = _has_many_failures(fit, failures)
    return has_many and _is_quadratic(fit, tolerance) and not _other_sign_fits(fit)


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
    return ParameterDraws([refits, *_mirrored(fit, refits)], source)


def _without_data(
    fit: LifetimeFit, stored: CachedStatistics, failures: float, draws: Draws
) -> ParameterDraws:
    if "normal" in (stored.prediction_methods or ()):
        return _normal_draws(fit, draws)
    enough = fit.by_likelihood and failures / len(fit.space.free) >= _ENOUGH_FAILURES
    drawn = _normal_draws(fit, draws) if enough else _refitted(fit, draws)
    draws.remark(
        f"These bounds are from {drawn.source}. Whether those hold here cannot be checked without "
        "the data, which remove_data() has freed, so they may be too narrow. Use a result that "
        "has its data."
    )
    return drawn


def _bootstrap_draws(fit: LifetimeFit, failures: float, draws: Draws) -> ParameterDraws:
    """The first of the module's three kinds of draws that holds."""
    if not fit.is_nonrobust and fit.covariance_type.groups:
        draws.remark(
            "These bounds allow for the clusters in the fit, but take future failures to be "
            "independent. If those cluster too, the bounds are too narrow."
        )
    if isinstance(fit, DataFree):
        return _without_data(fit, fit.statistics, failures, draws)
    if normal_draws_hold(fit, failures):
        return _normal_draws(fit, draws)
    has_ridge, has_many = _may_have_ridge(fit), _has_many_failures(fit, failures)
    if fit.space.signed and fit.space.boundary_blocks and (not has_many or _other_sign_fits(fit)):
        draws.remark(
            "These data leave the sign of the family's last parameter in doubt. The bounds do not "
            "allow for that, so they may be too narrow. Fix that parameter, or use another family."
        )
    # After few failures, a shape that is too high makes late entry look harmless when it is not.
    refits_hold = _can_be_mirrored(fit) and not (has_ridge or has_many or _is_truncated(fit))
    if fit.by_likelihood and fit.is_nonrobust and not refits_hold:
        profiled = _profiled(fit, failures, draws)
        if profiled is not None:
            return profiled
    return _without_profile(fit, has_ridge, has_many, draws)


def _without_profile(
    fit: LifetimeFit, has_ridge: bool, has_many: bool, draws: Draws
) -> ParameterDraws:
    """Refits, or normal draws if the data cannot be resampled, with a warning if they may fail."""
    only_normal = fit.by_likelihood and has_many and not fit.resamplable
    if has_ridge and not fit.by_likelihood:
        draws.remark(
            "These bounds are from refits, which can be too narrow for truncated data or a family "
            "with a third parameter. Bounds that follow the likelihood need "
            + setting("estimator", "mle")
            + "."
        )
    elif (has_ridge or only_normal) and not _is_quadratic(fit):
        draws.remark(
            "The likelihood is far from quadratic, so some parameters are poorly determined, and "
            "these bounds may be too narrow. Fix a parameter, or fit a simpler model."
        )
    if only_normal:
        return _normal_draws(fit, draws)
    whole_line = fit.space.distribution.whole_line
    if _is_large(fit) and fit.likelihood.plain and fit.is_nonrobust and not whole_line:
        return _refitted(fit, draws, fit.cached("rounded ages", lambda: _with_rounded_ages(fit)))
    return _refitted(fit, draws)


def warn_of_few_failures(fit: LifetimeFit, failures: float, method: str, draws: Draws) -> None:
    """Warn if some units never fail, and failures are too few to bound a count from above."""
    has_free_fraction = fit.space.distribution.is_defective and len(fit.space.free) > 2
    if has_free_fraction and method == "bootstrap" and failures < _FAILURES_IF_DEFECTIVE:
        draws.remark(
            f"Fewer than {_FAILURES_IF_DEFECTIVE} failures cannot show whether the weak units "
            "have all failed, so the upper bound may be too low. Fix the shape, or give priors."
        )


def draw_parameters(fit: LifetimeFit, failures: float, method: str, draws: Draws) -> ParameterDraws:
    """The draws for a `method` that `choose_method` has returned."""
    if method == "weibayes":
        count = draws.n_resamples or DEFAULT_COUNT
        levels = (np.arange(count) + 0.5) / count
        gammas = (special.gammaincinv(half, levels) for half in weibayes.half_degrees(fit))
        sets = [weibayes.with_exposure(fit, np.fmax(gamma, 1e-300))[0] for gamma in gammas]
        return ParameterDraws(sets, "the chi-square distribution of the scale, at its shape")
    if method == "plug-in" or not fit.space.free.size:
        return ParameterDraws([fit.params], "the estimate alone, which leaves out its error")
    if not isinstance(fit, Bayesian):
        return _bootstrap_draws(fit, failures, draws)
    count = draws.n_resamples or credible.EQUAL_DRAWS
    params = credible.equal_draws(fit.posterior, count, draws.generator())
    return ParameterDraws([params], "the posterior")


def oldest_age(fit: LifetimeFit) -> float | None:
    """The greatest age in the data; None if those were freed before it was recorded."""
    if isinstance(fit, DataFree):
        return fit.statistics.oldest
    return float(fit.likelihood.stack.time.max())


def keep_for_predictions(fit: LifetimeFit, failures: float) -> CachedStatistics:
    """What to store before the data are freed, including which prediction methods hold."""
    methods = []
    if fit.found[0] and fit.space.free.size and choose_method(fit, None) == "bootstrap":
        if exact.needs(fit, "quantile") is None:
            methods.append("exact")
        if normal_draws_hold(fit, failures):
            methods.append("normal")
    return statistics_to_store(fit)._replace(
        prediction_methods=tuple(methods), oldest=oldest_age(fit)
    )

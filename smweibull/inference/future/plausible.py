"""Parameters that the data leave plausible, over which a statement about the future is averaged."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.errors import DataError, NoEstimateError, check_choice
from smweibull.families.competing import Competing
from smweibull.families.log_location_scale import is_location_scale
from smweibull.families.mixture import Mixed
from smweibull.families.sized import Sized
from smweibull.inference.fit import Kept, Resampling
from smweibull.inference.funnel import Funnel, root_of
from smweibull.inference.future.profile_draws import largest_departure, profile_draws
from smweibull.inference.intervals import credible, weibayes
from smweibull.inference.intervals.profile import terrain_of
from smweibull.inference.intervals.wald import covariance
from smweibull.inference.request import Draws
from smweibull.inference.resampling.replicates import DEFAULT_COUNT, replicates
from smweibull.inference.single import SingleFit
from smweibull.likelihood import mixture
from smweibull.likelihood.competing import causes_in
from smweibull.likelihood.problem import Problem
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import asked, one_of, setting

METHODS = ("exact", "bootstrap", "plug-in", "posterior", "weibayes")

# Failures for each parameter, from which refits are as good as normal; or nearly, in a large table.
_MANY, _ENOUGH = 100, 15
_FEWEST_DEGREES = 3
# The share by which the deviance's root may differ from a quadratic's. Beside a ridge it is less,
# as the samples that err away from the ridge are those that look most nearly quadratic.
_QUADRATIC, _QUADRATIC_BY_RIDGE = 0.1, 0.03
_LARGE = 2500  # rows
_AGE_STEP = 0.02  # on the log scale, to which a large table's suspensions are rounded for refits


class Plausible(NamedTuple):
    """Sets of draws (R, P). A bound is the most cautious of theirs."""

    each: list[FloatArray]
    source: str
    are_refits: bool = True  # or stand in for them; else the truth is distributed as they are


def choose(fit: SingleFit, method: str | None, exact: bool = False) -> str:
    """The best method that holds, or the caller's if it does."""
    if fit.intervals in ("posterior", "weibayes"):
        usable = [fit.intervals]
    else:
        known = fit.data is not None and fit.by_likelihood and not weibayes.needs(fit, "remaining")
        usable = ["exact"] * exact + ["weibayes"] * known + ["bootstrap"]
    if not (fit.found[0] or fit.intervals == "weibayes"):
        raise NoEstimateError("There is no estimate to predict from. " + fit.trouble())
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


def _frame(fit: SingleFit) -> Funnel:
    free = fit.space.free
    return Funnel.of(fit, fit.params[0], covariance(fit)[0][np.ix_(free, free)])


def _scores(fit: SingleFit, degrees: float, draws: Draws) -> FloatArray:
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


def _normal(fit: SingleFit, draws: Draws) -> Plausible:
    frame, groups = _frame(fit), fit.dependence.groups
    scores = _scores(fit, groups - 1 if groups else np.inf, draws)
    params = frame.params(scores @ root_of(frame.cov).T)
    return Plausible([params], f"{len(params):,} draws from the fit's large-sample distribution")


def _close_rivals(fit: SingleFit) -> FloatArray:
    """A mixture's other maxima (N, P) that a one-sided 95% likelihood bound cannot rule out."""
    if not isinstance(fit.space.distribution, Mixed):
        return fit.params[:0]
    maxima = fit.remember("maxima", lambda: mixture.summits(fit.problem))
    deviances = 2 * (fit.loglike - maxima.value[:, 0])
    return maxima.params[(deviances > 1e-3) & (deviances < special.chdtri(1, 0.1)), 0]


def _profiled(fit: SingleFit, failures: float, draws: Draws) -> Plausible | None:
    """Student's t, on half the failures a parameter, allows for the bias of the deviance's root."""
    degrees = max(failures / (2 * len(fit.space.free)), _FEWEST_DEGREES)
    params = draws.remember(
        fit, "profile draws", lambda: profile_draws(fit, _frame(fit), _scores(fit, degrees, draws))
    )
    if params is None:
        return None
    rivals = [np.broadcast_to(rival, params.shape) for rival in _close_rivals(fit)]
    return Plausible([params, *rivals], f"{len(params):,} draws along the likelihood", False)


def _coarse(fit: SingleFit) -> SingleFit:
    stack = fit.problem.stack
    last = stack.time.max()
    rounded = last * np.exp(_AGE_STEP * np.round(np.log(stack.time / last) / _AGE_STEP))
    time = np.where(stack.failed > 0, stack.time, rounded)
    return replace(fit, data=Problem(replace(stack, time=time, ordered=False).merged(), fit.space))


def _rarest(fit: SingleFit) -> float:
    """The failures behind the mode, the component or the covariates' row that has the fewest."""
    stack, distribution = fit.problem.stack, fit.space.distribution
    failed = (stack.ended * stack.counts)[0]
    groups, fewest = [failed], failed.sum()
    if isinstance(distribution, Competing):
        causes = causes_in(stack, distribution)[0]
        groups = [failed * (causes == 2.0**j) for j in range(len(distribution.parts))]
    elif isinstance(distribution, Mixed):
        fewest *= distribution.weights(fit.params[0]).min()
    matrices = [
        m
        for block in fit.space.blocks
        if block.free and (m := fit.space.matrix(block, stack.covariates)) is not None
    ]
    for own in groups:
        fewest = min(fewest, own.sum())
        for matrix in matrices:
            spread = np.linalg.pinv(matrix.T * own @ matrix + 1e-9 * np.eye(matrix.shape[1]))
            fewest = min(fewest, 3 / np.vecdot(matrix @ spread, matrix).max())
    return float(fewest)


def _can_be_mirrored(fit: SingleFit) -> bool:
    """Beside a third parameter the ridge is curved, so a plausible point's opposite is not one."""
    distribution = fit.space.distribution
    return is_location_scale(distribution) or isinstance(distribution, Competing | Sized)


def _mirrored(fit: SingleFit, frame: Funnel, refits: FloatArray) -> list[FloatArray]:
    """Refits repeat the bias of the shape, or else of the scale, but the truth is opposite."""
    if not _can_be_mirrored(fit):
        return []
    if frame.bends:
        return [frame.mirrored(refits)]
    return [2 * fit.params - refits] * (fit.space.known_shape is not None)


def _is_large(fit: SingleFit) -> bool:
    return fit.problem.stack.width > _LARGE


def _has_many(fit: SingleFit, failures: float) -> bool:
    least = _ENOUGH if _is_large(fit) or not fit.resamplable else _MANY
    return failures / len(fit.space.free) >= least and _rarest(fit) >= _ENOUGH


def _is_quadratic(fit: SingleFit, tolerance: float = _QUADRATIC) -> bool:
    if not fit.by_likelihood or len(_close_rivals(fit)):
        return False
    return fit.remember("departure", lambda: largest_departure(fit, _frame(fit))) <= tolerance


def _other_sign_fits(fit: SingleFit) -> bool:
    """Whether a 95% likelihood region holds both signs of a parameter that is fitted with each."""
    if not (fit.by_likelihood and fit.space.signed and fit.space.edged):
        return False
    terrain, (sign,) = terrain_of(fit), set(fit.space.signed.values())
    opposite = terrain.params[:, 0, sign] != fit.params[0, sign]
    return bool((2 * (fit.loglike - terrain.value[opposite, 0]) < special.chdtri(1, 0.05)).any())


def _may_have_ridge(fit: SingleFit) -> bool:
    """Whether the likelihood can level off towards a limit of the model, where refits are lost."""
    stack = fit.problem.stack
    all_late = stack.entry is not None and np.isfinite(stack.entry[:, stack.first_episodes]).all()
    truncated = stack.limit is not None or all_late
    edged = any(block.free and block.parameter.edges for block in fit.space.blocks)
    return bool(truncated or edged or isinstance(fit.space.distribution, Mixed))


def normal_draws_hold(fit: SingleFit, failures: float) -> bool:
    """Whether failures are many, and the likelihood is seen to be near quadratic."""
    tolerance = _QUADRATIC_BY_RIDGE if _may_have_ridge(fit) else _QUADRATIC
    return _has_many(fit, failures) and _is_quadratic(fit, tolerance) and not _other_sign_fits(fit)


def _refitted(fit: SingleFit, draws: Draws, rounded: SingleFit | None = None) -> Plausible:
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
    return Plausible([refits, *_mirrored(fit, _frame(fit), refits)], source)


def _without_data(fit: SingleFit, kept: Kept, failures: float, draws: Draws) -> Plausible:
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


def _resampled(fit: SingleFit, failures: float, draws: Draws) -> Plausible:
    if not fit.trusts_model and fit.dependence.groups:
        draws.remark(
            "These bounds allow for the clusters in the fit, but take future failures to be "
            "independent. If those cluster too, the bounds are too narrow."
        )
    if fit.kept is not None:
        return _without_data(fit, fit.kept, failures, draws)
    if normal_draws_hold(fit, failures):
        return _normal(fit, draws)
    ridge, many = _may_have_ridge(fit), _has_many(fit, failures)
    if fit.space.signed and fit.space.edged and (not many or _other_sign_fits(fit)):
        draws.remark(
            "These data leave the sign of the family's last parameter in doubt. The bounds do not "
            "allow for that, so they may be too narrow. Fix that parameter, or use another family."
        )
    if fit.by_likelihood and fit.trusts_model and (ridge or many or not _can_be_mirrored(fit)):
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
    if _is_large(fit) and fit.problem.plain and fit.trusts_model and not whole_line:
        return _refitted(fit, draws, fit.remember("coarse", lambda: _coarse(fit)))
    return _refitted(fit, draws)


def plausible(fit: SingleFit, failures: float, method: str, draws: Draws) -> Plausible:
    if method == "weibayes":
        count = draws.n_resamples or DEFAULT_COUNT
        levels = (np.arange(count) + 0.5) / count
        gammas = (special.gammaincinv(half, levels) for half in weibayes.half_degrees(fit))
        each = [weibayes.with_exposure(fit, np.fmax(own, 1e-300))[0] for own in gammas]
        return Plausible(each, "the chi-square distribution of the scale, at its shape")
    if method == "plug-in" or not fit.space.free.size:
        return Plausible([fit.params], "the estimate alone, which leaves out its error")
    if fit.posterior is None:
        return _resampled(fit, failures, draws)
    count = draws.n_resamples or credible.EQUAL_DRAWS
    return Plausible(
        [credible.equal_draws(fit.posterior, count, draws.generator())], "the posterior", False
    )

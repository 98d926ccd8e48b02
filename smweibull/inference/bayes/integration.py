"""A posterior as weighted points.

Points of a unit cube are carried over the whole space by a heavy-tailed map, which a few pilot
rounds fit to the posterior. In one or two dimensions they are a lattice, and so a rule of numerical
integration. In more they are scrambled Sobol' points, and so importance sampling.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc

from smweibull.data.stack import Stack
from smweibull.errors import DataError, DiagnosticWarning, NoEstimateError, warn
from smweibull.estimators.mle import MaximumLikelihood, PosteriorMedian
from smweibull.inference.bayes import peak, propriety
from smweibull.inference.bayes.priors import Prior, read
from smweibull.inference.credible import Posterior, weighted_quantiles
from smweibull.inference.fit import Fit
from smweibull.inference.information import model_covariance
from smweibull.inference.joint import placed
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import PosteriorFit
from smweibull.inference.reparametrization import Reparametrization, root_of
from smweibull.inference.request import DEFAULT_SEED, Draws
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray, IntArray
from smweibull.numerics.newton import Expansion, Status, maximize
from smweibull.remedies import listed

_COUNTS = 2000, 6000, 2**15  # by the number of parameters
_MOST = 2**18
_BUDGET = 10**8  # points times rows
_ENOUGH = 1000  # effective draws, which place a 2.5% tail to within a fifth of itself
_ROUNDS = 25
_SMOOTH = 0.6  # the share of points that are effective, in one or two dimensions
_CONFLICT = 0.002
_UNINFORMED = 1e4  # a coefficient's spread from one unit's data, over that from its prior


@lru_cache(maxsize=8)
def _standard(size: int, count: int, seed: int) -> tuple[FloatArray, FloatArray]:
    """About `count` points of independent t distributions, and their log density."""
    rng, degrees = np.random.default_rng(seed), max(4, size)
    if size > 2:
        cube = qmc.Sobol(size, seed=rng).random_base2(int(np.ceil(np.log2(count)))) + 2.0**-31
    else:
        step, length = 1, 1
        while length < count:  # Fibonacci's lattice
            step, length = length, step + length
        cube = (
            (np.arange(length)[:, None] * [1, step][:size]) % length + rng.uniform(0.3, 0.7, size)
        ) / length
    points = special.stdtrit(degrees, cube)
    return points, -(degrees + 1) / 2 * np.log1p(points**2 / degrees).sum(axis=1)


def _effective(weights: FloatArray) -> float:
    return float(1 / (weights @ weights))


def _log_posterior(fit: Fit, priors: list[Prior], params: FloatArray) -> FloatArray:
    value = fit.value(params)
    for prior in priors:
        value = value + prior.log_density(params)
    for one, at in placed(fit):
        if ordered := one.space.distribution.ordered_parameters:
            out_of_order = (np.diff(params[:, at[list(ordered)]]) < 0).any(axis=1)
            value[out_of_order] = -np.inf
    return np.where(np.isfinite(value), value, -np.inf)


class _Map(NamedTuple):
    """From standard points to those of a frame."""

    frame: Reparametrization
    mean: FloatArray
    cov: FloatArray
    share: float = 0.0  # of its pilot's points that were effective

    def weighed(
        self, fit: Fit, priors: list[Prior], count: int, seed: int
    ) -> tuple[FloatArray, FloatArray]:
        """About so many points, and the logs of their weights."""
        standard, density = _standard(len(self.mean), count, seed)
        points = self.mean + standard @ root_of(self.cov).T
        value = _log_posterior(fit, priors, self.frame.params(points))
        return points, value + self.frame.log_jacobian(points) - density


def _adapted(
    fit: Fit, priors: list[Prior], frame: Reparametrization, count: int, rounds: int = _ROUNDS
) -> _Map:
    """Each round moves towards the posterior as far as its points can tell."""
    size = len(frame.cov)
    current = best = _Map(frame, np.zeros(size), frame.cov)
    for _ in range(rounds):
        points, logs = current.weighed(fit, priors, count, DEFAULT_SEED)
        if np.count_nonzero(possible := np.isfinite(logs)) < 5 * size:
            centre = points[possible].mean(axis=0) if possible.any() else current.mean
            current = current._replace(mean=centre, cov=current.cov / 4)
            continue
        weights = special.softmax(logs)
        share, power = _effective(weights) / len(logs), 1.0
        while _effective(weights) < min(0.1 * possible.sum(), 30 * size):
            weights = special.softmax(logs * (power := power / 2))
        mean = weights @ points
        current = _Map(frame, mean, (points - mean).T * weights @ (points - mean), share)
        settled = share > 0.7 or (power == 1 and share < 1.05 * best.share)
        best = max(best, current, key=lambda each: each.share)
        if settled:
            break
    return best


def _with_care(
    fit: Fit, priors: list[Prior], mode: FloatArray, cov: FloatArray, count: int
) -> _Map:
    """From large pilots that span the priors' tails and the likelihood, so that no hill is lost."""
    free, spans = fit.space.free, []
    if any(prior.is_spiky for prior in priors):
        spans.append(peak.peak(fit, priors, wide=True)[:2])
        spans += [(fit.params[0], model_covariance(fit)[0][np.ix_(free, free)])] * bool(
            fit.found[0]
        )
    for other, own in spans:
        gap = (other - mode)[free]
        cov = cov + np.nan_to_num(own) + np.outer(gap, gap) / 2
    frames = [Reparametrization.of(fit, mode, cov, bent) for bent in (True, False)]
    # A firm prior on a life straightens the funnel.
    each = [_adapted(fit, priors, frame, count) for frame in frames[not frames[0].bends :]]
    return max(each, key=lambda one: one.share)


def _highest_likelihood(fit: Fit, start: FloatArray) -> float:
    """Where there is no one maximum, what a search from `start` reaches; NaN if unbounded."""
    if not any(stack.ended.any() for stack in fit.stacks):
        return 0.0  # the likelihood rises to 1
    if all(one.has_score for one, _ in placed(fit)):
        return float(fit.loglike[0])
    if peak.first_failures(fit):
        return np.nan  # the likelihood is infinite there
    free, units = fit.space.free, peak.units_of(fit)

    def objective(points: FloatArray, rows: IntArray) -> Expansion:
        params = start[None].copy()
        params[:, free] += points * units
        value, gradient, hessian = fit.expand(params)
        hessian = hessian[:, free[:, None], free] * np.outer(units, units)
        return Expansion(value, gradient[:, free] * units, hessian)

    origin = np.zeros((1, len(free)))
    optimum = maximize(objective, origin, origin - 1e4, origin + 1e4, 100)
    # A likelihood that still rises, or has narrowed to a point, may be unbounded.
    bounded = optimum.gain[0] < 0.01 and np.abs(optimum.hessian).max() < 1e12
    return float(optimum.value[0]) if bounded else np.nan


def _conflict(fit: Fit, priors: list[Prior], params: FloatArray) -> list[str]:
    """The least that the data's deviance and the priors' squared scores add to is chi-square."""
    values, scores = fit.value(params), np.array([prior.scores(params) for prior in priors])
    top = np.fmax(_highest_likelihood(fit, params[0]), values.max())
    misfit = 2 * (top - values) + (scores**2).sum(axis=0)
    if not special.chdtrc(len(priors), np.nanmin(misfit)) < _CONFLICT:
        return []
    own = np.abs(scores[:, np.nanargmin(misfit)])
    names = [prior.name for prior, z in zip(priors, own, strict=True) if z > own.max() / 2]
    return [
        f"The prior on {listed(names)} is in sharp conflict with the data, so one of them "
        "misleads. Check that prior and its units."
    ]


def _posterior(fit: Fit, priors: list[Prior], draws: Draws) -> Posterior:
    propriety.check_structure(fit, priors)
    mode, cov, _ = top = peak.peak(fit, priors)
    doubts = propriety.check_tails(fit, priors, top, partial(_log_posterior, fit, priors))
    size, rows = len(cov), sum(each.width for each in fit.stacks)
    most, pilot = int(np.clip(_BUDGET // rows, 2**11, _MOST)), max(300, 180 * size)
    seed = DEFAULT_SEED if draws.rng is None else int(draws.generator().integers(2**63))
    good, usual = _SMOOTH if size <= 2 else _SMOOTH / 2, min(_COUNTS[min(size, 3) - 1], most)
    # Nearly every posterior is one smooth hill, for which one small pilot and a few points will do.
    chosen = _adapted(
        fit, priors, Reparametrization.of(fit, mode, cov), pilot, 1 if size <= 2 else _ROUNDS
    )
    if smooth := chosen.share > good and not any(prior.is_spiky for prior in priors):
        points, logs = chosen.weighed(fit, priors, draws.n_resamples or usual, seed)
        smooth = _effective(special.softmax(logs)) > good * len(logs)
    if not smooth:
        chosen = _with_care(
            fit, priors, mode, cov, max(pilot, min(most, draws.n_resamples or most) // 16)
        )
        points, logs = chosen.weighed(
            fit, priors, draws.n_resamples or (usual if chosen.share > 0.7 else most), seed
        )
        if not (chosen.share and np.isfinite(logs).any()):
            raise NoEstimateError("The data are impossible under these priors. Check their units.")
    weights = special.softmax(logs)
    params, weights = chosen.frame.params(points[weights > 1e-14]), weights[weights > 1e-14]
    some = np.vstack([mode, params[:: 1 + len(params) // 200]])
    doubts += _conflict(fit, priors, some) if priors else []
    if (effective := _effective(weights)) < (100 if draws.n_resamples else _ENOUGH):
        doubts.append(
            f"The posterior rests on only {effective:,.0f} effective draws, so its bounds are "
            "rough. Raise n_draws, or use firmer priors or a simpler model."
        )
    priors_shown = [each.summary for each in priors]
    return Posterior(params, weights / weights.sum(), len(points), priors_shown, doubts)


def without_priors(
    stack: Stack, space: Parametrization, given: Mapping[str, Any] | None
) -> LifetimeFit:
    """The fit by maximum likelihood, which need not exist, in a basis that suits the posterior.

    Where priors tell far more of some coefficients than the data do, as of a slope at one stress,
    they join the data in deciding that basis. No maximum is then sought.
    """
    priors = read(space, given) if space.covariate_names else []
    spreads = {
        each.place: spread
        for each in priors
        if each.target.kind == "other" and 0 < (spread := np.ptp(each.middle) / 2) < np.inf
    }
    with contextlib.suppress(NoEstimateError):
        white = space.whitened(stack)
        if all(np.linalg.norm(white.basis[i]) < _UNINFORMED * own for i, own in spreads.items()):
            return LifetimeFit.attempted(LifetimeLikelihood(stack, white))
    try:
        white = space.whitened(stack, spreads)
    except NoEstimateError as error:
        raise NoEstimateError(f"The posterior is improper. {error} Or give it a prior.") from None
    params, status = white.held[None].copy(), np.array([Status.NONE])
    return LifetimeFit(white, MaximumLikelihood(), params, status, LifetimeLikelihood(stack, white))


def with_priors(fit: Fit, given: Mapping[str, Any] | None, draws: Draws) -> list[PosteriorFit]:
    """Each population of a fit by maximum likelihood, which need not exist, at its posterior."""
    if not fit.is_nonrobust or any(each.sampling is not None for each in fit.stacks):
        raise DataError(
            "A posterior needs the true likelihood, so takes no sampling weights or clusters."
        )
    if not fit.space.free.size:
        raise DataError("Every parameter is fixed, so there is no posterior. Use fit.")
    found, basis = _posterior(fit, read(fit.space, given), draws), fit.space.basis
    for doubt in found.warnings:
        warn(doubt, DiagnosticWarning)
    medians = weighted_quantiles(basis @ found.params.T, found.weights, np.array([0.5]))
    params = linalg.solve_triangular(basis, medians).T
    return [
        PosteriorFit(
            one.space,
            PosteriorMedian(),
            params[:, at],
            np.array([Status.FOUND]),
            one.likelihood,
            one.iterations,
            intervals="posterior" if one is fit else None,
            posterior=found._replace(params=found.params[:, at]),
        )
        for one, at in placed(fit)
    ]

"""A posterior as weighted points, by adaptive importance sampling with quasi-random points.

The proposal is a linear map of independent t variables, in the coordinates of `Reparametrization`.
It starts from the normal approximation at the mode, and pilot rounds match its mean and covariance
to the posterior's. In one or two dimensions the points come from a Fibonacci lattice, which makes
them a rule of numerical integration. In more they are scrambled Sobol' points.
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
from smweibull.inference.bayes import propriety
from smweibull.inference.bayes.mode import (
    IMPOSSIBLE,
    Mode,
    find_mode,
    first_failures,
    maximize_from,
)
from smweibull.inference.bayes.priors import Prior, read_priors
from smweibull.inference.credible import Posterior, weighted_quantiles
from smweibull.inference.fit import Fit
from smweibull.inference.information import model_covariance
from smweibull.inference.joint import placed_populations, populations
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import PosteriorFit
from smweibull.inference.reparametrization import Reparametrization, root_of
from smweibull.inference.request import DEFAULT_SEED, Draws
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.newton import Status
from smweibull.remedies import listed

_USUAL_COUNTS = 2000, 6000, 2**15  # of points, for one, two and more parameters
_MOST_POINTS = 2**18
_BUDGET = 10**8  # points times rows
_ENOUGH = 1000  # effective draws, which place a 2.5% tail to within a fifth of itself
_MOST_ROUNDS = 25
_GOOD_EFFICIENCY = 0.6  # in one or two dimensions; half of it will do in more
_CONFLICT_LEVEL = 0.002
_UNINFORMED = 1e4  # a coefficient's spread from one unit's data, over that from its prior


@lru_cache(maxsize=8)
def _standard_points(size: int, count: int, seed: int) -> tuple[FloatArray, FloatArray]:
    """About `count` points of `size` independent t variables, and their log density."""
    rng, degrees = np.random.default_rng(seed), max(4, size)
    if size > 2:
        cube = qmc.Sobol(size, seed=rng).random_base2(int(np.ceil(np.log2(count)))) + 2.0**-31
    else:
        step, length = 1, 1
        while length < count:  # successive Fibonacci numbers
            step, length = length, step + length
        lattice = (np.arange(length)[:, None] * [1, step][:size]) % length
        cube = (lattice + rng.uniform(0.3, 0.7, size)) / length
    points = special.stdtrit(degrees, cube)
    return points, -(degrees + 1) / 2 * np.log1p(points**2 / degrees).sum(axis=1)


def _effective_size(weights: FloatArray) -> float:
    return float(1 / (weights @ weights))


def _log_posterior(fit: Fit, priors: list[Prior], params: FloatArray) -> FloatArray:
    value = fit.value(params)
    for prior in priors:
        value = value + prior.log_density(params)
    for member, places in placed_populations(fit):
        if ordered := member.space.distribution.ordered_parameters:
            out_of_order = (np.diff(params[:, places[list(ordered)]]) < 0).any(axis=1)
            value[out_of_order] = -np.inf
    return np.where(np.isfinite(value), value, -np.inf)


class _TProposal(NamedTuple):
    """The distribution from which points are drawn, with its centre and scale in `coordinates`."""

    coordinates: Reparametrization
    mean: FloatArray
    cov: FloatArray
    efficiency: float = 0.0  # its pilot's effective sample size, over the number of points

    def sample(
        self, fit: Fit, priors: list[Prior], count: int, seed: int
    ) -> tuple[FloatArray, FloatArray]:
        """About `count` points, and the logs of their importance weights."""
        standard, log_density = _standard_points(len(self.mean), count, seed)
        points = self.mean + standard @ root_of(self.cov).T
        value = _log_posterior(fit, priors, self.coordinates.params(points))
        return points, value + self.coordinates.log_jacobian(points) - log_density


def _adapt(
    fit: Fit, priors: list[Prior], coordinates: Reparametrization, count: int, rounds: int
) -> _TProposal:
    """The best proposal of several rounds, each of which has the moments of the last's sample."""
    size = len(coordinates.cov)
    current = best = _TProposal(coordinates, np.zeros(size), coordinates.cov)
    for _ in range(rounds):
        points, log_weights = current.sample(fit, priors, count, DEFAULT_SEED)
        if np.count_nonzero(possible := np.isfinite(log_weights)) < 5 * size:
            centre = points[possible].mean(axis=0) if possible.any() else current.mean
            current = current._replace(mean=centre, cov=current.cov / 4)
            continue
        weights = special.softmax(log_weights)
        efficiency, power = _effective_size(weights) / len(weights), 1.0
        # Tempering flattens the weights, until enough points count to estimate a covariance.
        while _effective_size(weights) < min(0.1 * possible.sum(), 30 * size):
            weights = special.softmax(log_weights * (power := power / 2))
        mean = weights @ points
        cov = (points - mean).T * weights @ (points - mean)
        current = _TProposal(coordinates, mean, cov, efficiency)
        converged = efficiency > 0.7 or (power == 1 and efficiency < 1.05 * best.efficiency)
        best = max(best, current, key=lambda proposal: proposal.efficiency)
        if converged:
            break
    return best


def _adapt_from_wide(fit: Fit, priors: list[Prior], mode: Mode, count: int) -> _TProposal:
    """A proposal from pilots that span the priors' tails and the likelihood, to miss no mode."""
    free, cov = fit.space.free, mode.cov
    if any(prior.is_heavy_tailed for prior in priors):
        normals = [find_mode(fit, priors, wide=True)[:2]]
        if fit.found[0]:
            normals.append((fit.params[0], model_covariance(fit)[0][np.ix_(free, free)]))
        for other_mean, other_cov in normals:
            gap = (other_mean - mode.params)[free]
            cov = cov + np.nan_to_num(other_cov) + np.outer(gap, gap) / 2
    # Under a firm prior on a life, the posterior may be closer to normal without the coupling.
    coupled, plain = (Reparametrization.of(fit, mode.params, cov, flag) for flag in (True, False))
    candidates = [coupled, plain] if coupled.couplings else [plain]
    proposals = [_adapt(fit, priors, candidate, count, _MOST_ROUNDS) for candidate in candidates]
    return max(proposals, key=lambda proposal: proposal.efficiency)


def _importance_sample(
    fit: Fit, priors: list[Prior], mode: Mode, draws: Draws
) -> tuple[Reparametrization, FloatArray, FloatArray]:
    """The coordinates that were chosen, points in them, and the logs of the points' weights."""
    size, rows = len(mode.cov), sum(stack.width for stack in fit.stacks)
    most = int(np.clip(_BUDGET // rows, 2**11, _MOST_POINTS))
    usual, pilot = min(_USUAL_COUNTS[min(size, 3) - 1], most), max(300, 180 * size)
    seed = DEFAULT_SEED if draws.rng is None else int(draws.generator().integers(2**63))
    good, rounds = (_GOOD_EFFICIENCY, 1) if size <= 2 else (_GOOD_EFFICIENCY / 2, _MOST_ROUNDS)
    # Nearly every posterior is smooth and unimodal, so that a small pilot and a few points will do.
    proposal = _adapt(fit, priors, Reparametrization.of(fit, mode.params, mode.cov), pilot, rounds)
    if proposal.efficiency > good and not any(prior.is_heavy_tailed for prior in priors):
        points, log_weights = proposal.sample(fit, priors, draws.n_resamples or usual, seed)
        if _effective_size(special.softmax(log_weights)) > good * len(points):
            return proposal.coordinates, points, log_weights
    pilot = max(pilot, min(most, draws.n_resamples or most) // 16)
    proposal = _adapt_from_wide(fit, priors, mode, pilot)
    count = draws.n_resamples or (usual if proposal.efficiency > 0.7 else most)
    points, log_weights = proposal.sample(fit, priors, count, seed)
    if not (proposal.efficiency and np.isfinite(log_weights).any()):
        raise NoEstimateError(IMPOSSIBLE)
    return proposal.coordinates, points, log_weights


def _highest_likelihood(fit: Fit, start: FloatArray) -> float:
    """The supremum of the log-likelihood, sought from `start` if need be; NaN if unbounded."""
    if not any(stack.ended.any() for stack in fit.stacks):
        return 0.0  # the likelihood rises to 1
    if all(member.has_valid_loglike for member in populations(fit)):
        return float(fit.loglike[0])
    if first_failures(fit):
        return np.nan  # the likelihood is infinite there
    optimum, _ = maximize_from(fit, fit.expand, start[None], 100)
    # A likelihood that still rises, or has narrowed to a point, may be unbounded.
    bounded = optimum.gain[0] < 0.01 and np.abs(optimum.hessian).max() < 1e12
    return float(optimum.value[0]) if bounded else np.nan


def _conflict_warnings(fit: Fit, priors: list[Prior], params: FloatArray) -> list[str]:
    """A warning if the priors conflict with the data.

    The test statistic is the minimum over `params` of the deviance plus the priors' squared normal
    scores. It is about chi-square, with a degree of freedom for each prior.
    """
    values, scores = fit.value(params), np.array([prior.scores(params) for prior in priors])
    highest = np.fmax(_highest_likelihood(fit, params[0]), values.max())
    misfit = 2 * (highest - values) + (scores**2).sum(axis=0)
    if not special.chdtrc(len(priors), np.nanmin(misfit)) < _CONFLICT_LEVEL:
        return []
    sizes = np.abs(scores[:, np.nanargmin(misfit)])
    names = [prior.name for prior, z in zip(priors, sizes, strict=True) if z > sizes.max() / 2]
    return [
        f"The prior on {listed(names)} is in sharp conflict with the data, so one of them "
        "misleads. Check that prior and its units."
    ]


def _posterior(fit: Fit, priors: list[Prior], draws: Draws) -> Posterior:
    propriety.check_structure(fit, priors)
    mode = find_mode(fit, priors)
    warnings = propriety.check_tails(fit, priors, mode, partial(_log_posterior, fit, priors))
    coordinates, points, log_weights = _importance_sample(fit, priors, mode, draws)
    weights = special.softmax(log_weights)
    params, weights = coordinates.params(points[weights > 1e-14]), weights[weights > 1e-14]
    if priors:
        thinned = np.vstack([mode.params, params[:: 1 + len(params) // 200]])
        warnings += _conflict_warnings(fit, priors, thinned)
    if (effective := _effective_size(weights)) < (100 if draws.n_resamples else _ENOUGH):
        warnings.append(
            f"The posterior rests on only {effective:,.0f} effective draws, so its bounds are "
            "rough. Raise n_draws, or use firmer priors or a simpler model."
        )
    summaries = [prior.summary for prior in priors]
    return Posterior(params, weights / weights.sum(), len(points), summaries, warnings)


def without_priors(
    stack: Stack, space: Parametrization, given: Mapping[str, Any] | None
) -> LifetimeFit:
    """The fit by maximum likelihood, which need not exist, in a basis that suits the posterior.

    Where priors tell far more of some coefficients than the data do, as of a slope at one stress,
    they join the data in deciding that basis. No maximum is then sought.
    """
    priors = read_priors(space, given) if space.covariate_names else []
    spreads = {
        prior.place: spread
        for prior in priors
        if prior.target.kind == "other" and 0 < (spread := np.ptp(prior.central) / 2) < np.inf
    }
    with contextlib.suppress(NoEstimateError):
        whitened = space.whitened(stack)
        if all(np.linalg.norm(whitened.basis[i]) < _UNINFORMED * sd for i, sd in spreads.items()):
            return LifetimeFit.attempted(LifetimeLikelihood(stack, whitened))
    try:
        whitened = space.whitened(stack, spreads)
    except NoEstimateError as error:
        raise NoEstimateError(f"The posterior is improper. {error} Or give it a prior.") from None
    params, status = whitened.held[None].copy(), np.array([Status.NO_ESTIMATE])
    likelihood = LifetimeLikelihood(stack, whitened)
    return LifetimeFit(whitened, MaximumLikelihood(), params, status, likelihood)


def with_priors(fit: Fit, given: Mapping[str, Any] | None, draws: Draws) -> list[PosteriorFit]:
    """The posterior of each population of a fit, whose maximum likelihood need not exist."""
    if not fit.is_nonrobust or any(stack.sampling is not None for stack in fit.stacks):
        raise DataError(
            "A posterior needs the true likelihood, so takes no sampling weights or clusters."
        )
    if not fit.space.free.size:
        raise DataError("Every parameter is fixed, so there is no posterior. Use fit.")
    posterior, basis = _posterior(fit, read_priors(fit.space, given), draws), fit.space.basis
    for message in posterior.warnings:
        warn(message, DiagnosticWarning)
    medians = weighted_quantiles(basis @ posterior.params.T, posterior.weights, np.array([0.5]))
    params = linalg.solve_triangular(basis, medians).T
    return [
        PosteriorFit(
            member.space,
            PosteriorMedian(),
            params[:, places],
            np.array([Status.FOUND]),
            member.likelihood,
            member.iterations,
            intervals="posterior" if member is fit else None,
            posterior=posterior._replace(params=posterior.params[:, places]),
        )
        for member, places in placed_populations(fit)
    ]

"""The steps of ``model.fit``: read its options, estimate, and raise or warn if that fails."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from smweibull.data.columns import name_rows
from smweibull.data.sample import Sample
from smweibull.data.stack import Stack
from smweibull.errors import (
    BoundaryWarning,
    DataError,
    DiagnosticWarning,
    NoEstimateError,
    check_choice,
    warn,
    whole_number,
)
from smweibull.estimators.base import Estimator, no_estimate_reason
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.estimators.table import ESTIMATORS, alternatives, check_estimator, get_estimator
from smweibull.inference.diagnostics.suspect_values import suspect_value_messages
from smweibull.inference.fit import NONROBUST, CovarianceType, Fit
from smweibull.inference.intervals.table import CHOICES, choose_method
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.likelihood_fit import LikelihoodFit
from smweibull.inference.request import Draws
from smweibull.inference.targets import parameters
from smweibull.likelihood.existence import NO_FAILURES, observed_cdf_points, shape_name
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.optimizers import OPTIMIZERS, optimized
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.surface import MAXITER
from smweibull.limits import MOST_DRAWS
from smweibull.numerics.arrays import Seed
from smweibull.numerics.newton import Status
from smweibull.remedies import fixing, listed, setting


def choose_estimator(
    estimator: str | Estimator,
    likelihood: LifetimeLikelihood,
    start_params: ArrayLike | None,
    maxiter: int | None,
) -> Estimator:
    chosen = get_estimator(estimator)
    check_estimator(chosen, likelihood)
    if start_params is None and maxiter is None:
        return chosen
    if not isinstance(chosen, MaximumLikelihood):
        raise DataError("start_params and maxiter apply to estimator='mle' only. Leave them out.")
    return maximum_likelihood(likelihood.space, start_params, maxiter)


def maximum_likelihood(
    space: Parametrization, start_params: ArrayLike | None, maxiter: int | None
) -> MaximumLikelihood:
    start = None if start_params is None else tuple(space.internal(start_params).tolist())
    maxiter = None if maxiter is None else whole_number("maxiter", maxiter, 0)
    return MaximumLikelihood(start, maxiter)


def via_optimizer(method: str, estimator: Estimator, likelihood: LifetimeLikelihood) -> Estimator:
    """Maximum likelihood that also starts where one of statsmodels' optimizers ends."""
    if str(method).lower() in ESTIMATORS or method in CHOICES:
        option = "estimator" if method.lower() in ESTIMATORS else "intervals"
        meant = setting(option, method.lower()) + "."
        raise DataError("As in statsmodels, method= names an optimizer. You may mean " + meant)
    check_choice("method", method, ("newton", *OPTIMIZERS))
    if not isinstance(estimator, MaximumLikelihood):
        raise DataError("method applies to estimator='mle' only. Leave it out.")
    if not likelihood.space.free.size or not likelihood.stack.ended.any():
        return estimator
    start = optimized(likelihood, OPTIMIZERS[method], estimator.start)
    maxiter = MAXITER if estimator.maxiter is None else estimator.maxiter
    return MaximumLikelihood(tuple(start.tolist()), maxiter)


def posterior_draws(n_draws: int | None, rng: Seed) -> Draws:
    """Validate the number and the seed of the points at which a posterior is evaluated."""
    n_draws = None if n_draws is None else whole_number("n_draws", n_draws, 100, MOST_DRAWS)
    return Draws(n_draws, rng)


def check_has_failures(stack: Stack) -> None:
    if not np.count_nonzero(stack.ended):
        raise NoEstimateError(NO_FAILURES)


def overflow_message(space: Parametrization) -> str:
    """The message for an estimate that overflows."""
    text = (
        "The estimate lies beyond the range of floating-point numbers: the failures are too few "
        "and too early to say when the rest will fail."
    )
    shape = shape_name(space)
    return text if shape is None else text + " Hold the shape with " + fixing(shape) + "."


def check_boundary(fit: LikelihoodFit, sample: Sample) -> None:
    """Raise if a search that seems to have ended at a boundary diverged in another parameter.

    The parameters that have boundaries are held where they ended, and the rest must have a maximum.
    """
    if fit.status.item() != Status.BOUNDARY:
        return
    space, stack = fit.space, sample.stack
    ended_at = dict(zip(space.names, space.natural(fit.params[0]).tolist(), strict=True))
    held = {block.parameter.name: ended_at[block.parameter.name] for block in space.boundary_blocks}
    rest = Parametrization(space.distribution, space.covariate_names, space.fixed | held)
    refit = LikelihoodFit.of(fit.estimator, fit.likelihood.with_stack(stack, rest.whitened(stack)))
    if refit.status.item() == Status.NO_ESTIMATE:
        raise NoEstimateError(why_no_estimate(refit, sample))


def check_finite(fit: LikelihoodFit) -> None:
    if fit.status.item() == Status.FOUND and not np.isfinite(fit.space.natural(fit.params)).all():
        raise NoEstimateError(overflow_message(fit.space))


def fit_or_raise(
    estimator: Estimator,
    likelihood: LifetimeLikelihood,
    sample: Sample,
    covariance_type: CovarianceType = NONROBUST,
) -> LifetimeFit:
    """Fit one sample, and raise if there is no estimate."""
    check_has_failures(likelihood.stack)
    fit = LifetimeFit.of(estimator, likelihood, covariance_type)
    status = fit.status.item()
    if status == Status.NO_ESTIMATE and not fit.has_partial_estimate:
        reason = why_no_estimate(fit, sample)
        if not fit.by_likelihood:
            reason = reason + " " + alternatives(likelihood)
        raise NoEstimateError(reason)
    if status != Status.NO_ESTIMATE and (shares := observed_cdf_points(likelihood)) < len(
        likelihood.space.free
    ):
        raise NoEstimateError(
            f"Failures were only counted at a few times, so the data show {shares} shares, from "
            f"which {len(likelihood.space.free)} parameters cannot be told. Use a simpler model, "
            "or hold some with " + fixing() + "."
        )
    check_finite(fit)
    return fit


def finish(fit: Fit, intervals: str | None) -> None:
    """Set the default interval method, if it holds, and warn if the fit is not an optimum."""
    if intervals is not None:
        check_choice("intervals", intervals, CHOICES)
        if intervals != "best":
            choose_method(fit, parameters(fit.space), intervals)
        fit.intervals = intervals
    if (status := fit.status.item()) != Status.FOUND:
        category = ConvergenceWarning if status == Status.MAXITER_REACHED else BoundaryWarning
        warn(fit.failure_message(), category)


def warn_of_suspect_values(fit: LifetimeFit, sample: Sample, lead: str = "") -> None:
    """Warn of values in the data that the fit makes implausible. `lead` begins each warning."""
    for message in suspect_value_messages(fit, sample):
        warn(lead + message, DiagnosticWarning)


def why_no_estimate(fit: LikelihoodFit, sample: Sample) -> str:
    """Why no estimate exists, naming the rows at fault and any covariate that sets them apart."""
    why = no_estimate_reason(fit.estimator, fit.likelihood)
    if why.rows is None:
        return why.reason
    index = sample.source.index[sample.stack_rows]
    where = f"These are {name_rows(why.rows, index)}"
    covariates = {} if sample.covariates is None else sample.covariates
    for name, column in covariates.items():
        values = column.iloc[sample.stack_rows]
        inside = values[why.rows].unique()
        if len(inside) <= 3 and not values[~why.rows].isin(inside).any():
            where += f": those with {name} = {listed(inside.tolist(), 'or')}"
            break
    return why.reason + f" {where}."

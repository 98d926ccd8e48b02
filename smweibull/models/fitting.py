"""The steps of ``model.fit``: read its options, estimate, and say how that ended."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from smweibull.data.columns import name_rows
from smweibull.data.sample import Sample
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
from smweibull.families.competing import Competing
from smweibull.inference.diagnostics.absurd import absurdities
from smweibull.inference.fit import NONROBUST, CovarianceType, Fit
from smweibull.inference.intervals.table import CHOICES, choose_method
from smweibull.inference.request import Draws
from smweibull.inference.single import SingleFit
from smweibull.inference.targets import parameters
from smweibull.likelihood.existence import NO_FAILURES, NoEstimateReason, shape_name, shares_shown
from smweibull.likelihood.optimizers import OPTIMIZERS, optimized
from smweibull.likelihood.problem import Problem
from smweibull.likelihood.surface import MAXITER
from smweibull.limits import MOST_DRAWS
from smweibull.numerics.arrays import Seed
from smweibull.numerics.newton import Status
from smweibull.remedies import holding, listed, setting


def choose_estimator(
    estimator: str | Estimator,
    problem: Problem,
    start_params: ArrayLike | None,
    maxiter: int | None,
) -> Estimator:
    chosen = get_estimator(estimator)
    check_estimator(chosen, problem)
    if start_params is None and maxiter is None:
        return chosen
    if not isinstance(chosen, MaximumLikelihood):
        raise DataError("start_params and maxiter apply to estimator='mle' only. Leave them out.")
    start = None if start_params is None else tuple(problem.space.internal(start_params).tolist())
    return MaximumLikelihood(
        start, None if maxiter is None else whole_number("maxiter", maxiter, 0)
    )


def through(method: str, estimator: Estimator, problem: Problem) -> Estimator:
    """Maximum likelihood that also starts where one of statsmodels' optimizers ends."""
    if str(method).lower() in ESTIMATORS or method in CHOICES:
        right = setting(
            "estimator" if method.lower() in ESTIMATORS else "intervals", method.lower()
        )
        raise DataError(
            "As in statsmodels, method= names an optimizer. You may mean " + right + "."
        )
    check_choice("method", method, ("newton", *OPTIMIZERS))
    if not isinstance(estimator, MaximumLikelihood):
        raise DataError("method applies to estimator='mle' only. Leave it out.")
    if not problem.space.free.size or not problem.stack.ended.any():
        return estimator
    start = optimized(problem, OPTIMIZERS[method], estimator.start)
    return MaximumLikelihood(
        tuple(start.tolist()), MAXITER if estimator.maxiter is None else estimator.maxiter
    )


def points(n_draws: int | None, rng: Seed) -> Draws:
    """Those at which a posterior is evaluated."""
    return Draws(
        None if n_draws is None else whole_number("n_draws", n_draws, 100, MOST_DRAWS), rng
    )


def beyond_floats(problem: Problem) -> str:
    text = (
        "The estimate lies beyond the range of floating-point numbers: the failures are too few "
        "and too early to say when the rest will fail."
    )
    shape = shape_name(problem.space)
    return text if shape is None else text + " Hold the shape with " + holding(shape) + "."


def estimated(
    estimator: Estimator,
    problem: Problem,
    sample: Sample,
    covariance_type: CovarianceType = NONROBUST,
) -> SingleFit:
    """Fit one sample, and raise if there is no estimate."""
    if not np.count_nonzero(problem.stack.ended):
        raise NoEstimateError(NO_FAILURES)
    fit = SingleFit.of(estimator, problem, covariance_type)
    status = fit.status.item()
    # Where modes separate, those that have an estimate keep it.
    if status == Status.NONE and (
        np.isnan(fit.params).all() or not isinstance(problem.distribution, Competing)
    ):
        reason = _explain(no_estimate_reason(estimator, problem), sample)
        raise NoEstimateError(reason if fit.by_likelihood else reason + " " + alternatives(problem))
    if status != Status.NONE and (shares := shares_shown(problem)) < len(problem.space.free):
        raise NoEstimateError(
            f"Failures were only counted at a few times, so the data show {shares} shares, from "
            f"which {len(problem.space.free)} parameters cannot be told. Use a simpler model, or "
            "hold some with " + holding() + "."
        )
    if status == Status.FOUND and not np.isfinite(problem.space.natural(fit.params)).all():
        raise NoEstimateError(beyond_floats(problem))
    return fit


def finish(fit: Fit, intervals: str | None) -> None:
    """Set the default interval method, if it holds, and warn if the fit is not an optimum."""
    if intervals is not None:
        check_choice("intervals", intervals, CHOICES)
        if intervals != "best":
            choose_method(fit, parameters(fit.space), intervals)
        fit.intervals = intervals
    if (status := fit.status.item()) != Status.FOUND:
        warn(
            fit.failure_message(),
            ConvergenceWarning if status == Status.RAN_OUT else BoundaryWarning,
        )


def check_against_data(fit: SingleFit, sample: Sample, lead: str = "") -> None:
    """Warn of values that the fit makes absurd."""
    for message in absurdities(fit, sample):
        warn(lead + message, DiagnosticWarning)


def _explain(no_maximum_reason: NoEstimateReason, sample: Sample) -> str:
    """Add to a reason the rows that it speaks of and, if they form one, their level."""
    if no_maximum_reason.rows is None:
        return no_maximum_reason.reason
    index = sample.source.index[sample.stack_rows]
    where = f"These are {name_rows(no_maximum_reason.rows, index)}"
    for name, column in () if sample.covariates is None else sample.covariates.items():
        values = column.iloc[sample.stack_rows]
        inside = values[no_maximum_reason.rows].unique()
        if len(inside) <= 3 and not values[~no_maximum_reason.rows].isin(inside).any():
            where += f": those with {name} = {listed(inside.tolist(), 'or')}"
            break
    return no_maximum_reason.reason + f" {where}."

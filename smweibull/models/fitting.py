"""The steps of ``model.fit``: read its options, estimate, and say how that ended."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from smweibull.data.columns import name_rows
from smweibull.data.sample import Sample
from smweibull.errors import (
    BoundaryWarning,
    DataError,
    NoEstimateError,
    check_choice,
    listed,
    warn,
    whole_number,
)
from smweibull.estimators.base import Estimator
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.estimators.table import alternatives, check_estimator, get_estimator
from smweibull.inference.fit import Fit
from smweibull.likelihood.existence import NO_FAILURES, Obstacle
from smweibull.likelihood.problem import Problem
from smweibull.models.labels import labels_for
from smweibull.numerics.newton import Status


def choose_estimator(
    estimator: str | Estimator, problem: Problem, start_params: Any, maxiter: int | None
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


def covariance_options(
    sample: Sample, estimator: Estimator, cov_type: str, cov_kwds: Mapping[str, Any] | None
) -> dict[str, Any]:
    """The fields of `Fit` that choose its covariance."""
    check_choice("cov_type", cov_type, ("nonrobust", "HC0", "cluster"))
    options = dict(cov_kwds or {})
    allowed = ("groups", "use_correction") if cov_type == "cluster" else ()
    if unknown := [key for key in options if key not in allowed]:
        raise TypeError(
            f"cov_type={cov_type!r} does not take {listed(unknown)} in cov_kwds. "
            "Only 'cluster' has options: 'groups' and 'use_correction'."
        )
    if cov_type == "HC0" and not isinstance(estimator, MaximumLikelihood):
        raise DataError("cov_type='HC0' needs estimator='mle'. Use bootstrap(kind='cases').")
    if cov_type != "cluster":
        return {"cov_type": cov_type}
    if "groups" not in options:
        raise DataError("cov_type='cluster' needs cov_kwds={'groups': a label for each row}.")
    clusters = pd.factorize(labels_for(sample, options["groups"], "groups"))[0]
    if not clusters.any():
        raise DataError("'groups' holds one cluster, and a covariance needs several. Check it.")
    correction = bool(options.get("use_correction", True))
    return {"cov_type": cov_type, "clusters": clusters, "cluster_correction": correction}


def run(
    estimator: Estimator,
    problem: Problem,
    sample: Sample,
    covariance: Mapping[str, Any],
) -> Fit:
    """Fit one sample, and raise or warn unless the answer is an optimum."""
    if not np.count_nonzero(problem.batch.ended):
        raise NoEstimateError(NO_FAILURES)
    fit = Fit.of(estimator, problem)
    status = Status(fit.status.item())
    if status == Status.NONE:
        reason = _explain(estimator._obstacle(problem), sample)
        raise NoEstimateError(reason if fit.by_likelihood else f"{reason} {alternatives(problem)}")
    vars(fit).update(covariance)
    if status != Status.FOUND:
        warn(fit.trouble(), BoundaryWarning if status == Status.EDGE else ConvergenceWarning)
    elif not np.isfinite(problem.space.natural(fit.params)).all():
        raise NoEstimateError(
            "The estimate lies beyond the range of floating-point numbers: the failures are too "
            "few and too early to say when the rest will fail. Hold the shape with fit(fixed=...)."
        )
    return fit


def _explain(obstacle: Obstacle, sample: Sample) -> str:
    """Add to a reason the rows that it speaks of and, if they form one, their level."""
    if obstacle.rows is None:
        return obstacle.reason
    index = sample.source.index[sample.informative]
    where = f"These are {name_rows(obstacle.rows, index)}"
    for name, column in () if sample.covariates is None else sample.covariates.items():
        values = column[sample.informative]
        inside = values[obstacle.rows].unique()
        if len(inside) <= 3 and not values[~obstacle.rows].isin(inside).any():
            where += f": those with {name} = {listed(inside.tolist(), 'or')}"
            break
    return f"{obstacle.reason} {where}."

"""The likelihood-ratio test of a model that lies on the boundary of a larger one.

Chi-square does not hold there, so the ratio is drawn from the smaller model's fit (McLachlan 1987,
Applied Statistics 36). `Distribution.boundary_submodels` says which models those are.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.inference.fit import Fit
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.nesting import NOT_NESTED, in_same_order
from smweibull.inference.request import Draws
from smweibull.inference.resampling.parametric import from_model
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.numerics.newton import Status
from smweibull.progress import progress

_DEFAULT_COUNT = 199


def applies(full: Fit, restricted: Fit) -> bool:
    if not (isinstance(full, LifetimeFit) and isinstance(restricted, LifetimeFit)):
        return False
    larger, smaller = full.space.distribution, restricted.space.distribution
    return bool(larger.boundary_submodels()) and larger != smaller


def _refit(fit: LifetimeFit, stack: Stack) -> LifetimeFit:
    return LifetimeFit.of(MaximumLikelihood(), LifetimeLikelihood(stack, fit.space))


def _ratio(full: LifetimeFit, restricted: LifetimeFit) -> FloatArray:
    """Twice the gain in log-likelihood, which is 0 where the larger model has no maximum."""
    gain = np.where(full.status == Status.NO_ESTIMATE, 0.0, full.loglike - restricted.loglike)
    return np.where(restricted.found, 2 * np.maximum(np.nan_to_num(gain), 0.0), np.nan)


def _check_nested(full: LifetimeFit, restricted: LifetimeFit) -> None:
    smaller, rows = restricted.space.distribution, full.likelihood.stack
    same_rows = in_same_order(rows, restricted.likelihood.stack)
    is_submodel = smaller in full.space.distribution.boundary_submodels()
    holds_as_much = full.space.fixed.items() <= restricted.space.fixed.items()
    # Among fewer ordered parts, the same name may be that of another part's parameter.
    names_differ = bool(full.space.fixed and smaller.ordered_parameters)
    same_offset = np.array_equal(np.asarray(rows.offset), np.asarray(same_rows.offset))
    is_nested = is_submodel and holds_as_much and same_offset and not names_differ
    if not (is_nested and restricted.by_likelihood):
        raise DataError(NOT_NESTED)
    keywords = {parameter.keyword for parameter in smaller.parameters}
    shared = {key: matrix for key, matrix in rows.covariates.items() if key in keywords}
    if shared.keys() != same_rows.covariates.keys() or not all(
        np.array_equal(matrix, same_rows.covariates[key]) for key, matrix in shared.items()
    ):
        raise DataError("For this test, give both models the same covariates of the life.")


def simulated_ratio_test(
    full: LifetimeFit, restricted: LifetimeFit, draws: Draws
) -> tuple[float, float, int, int]:
    """The statistic, its p-value, the number of extra parameters, and the samples without a fit."""
    _check_nested(full, restricted)
    if not (full.is_nonrobust and restricted.found[0]):
        raise DataError(
            "This test is simulated, so needs independent, unweighted units, and an estimate of "
            "the smaller model."
        )
    # On the larger model's rows, which also have the covariates of its further parameters.
    null = replace(restricted, data=LifetimeLikelihood(full.likelihood.stack, restricted.space))
    resampler = from_model(null.likelihood, null.params, null.design)
    count, rng = draws.n_resamples or _DEFAULT_COUNT, draws.generator()
    ratios = []
    with progress(count, "resampling") as bar:
        for block in blocks(count, resampler.width, 2**13):
            stack = resampler.draw(block.stop - block.start, rng)
            ratios.append(_ratio(_refit(full, stack), _refit(restricted, stack)))
            bar.update(len(stack))
    drawn, observed = np.concatenate(ratios), _ratio(full, restricted).item()
    usable = int(np.count_nonzero(~np.isnan(drawn)))
    pvalue = (1 + np.count_nonzero(drawn >= observed - 1e-6)) / (1 + usable)
    degrees = len(full.space.free) - len(restricted.space.free)
    return observed, float(pvalue), degrees, count - usable

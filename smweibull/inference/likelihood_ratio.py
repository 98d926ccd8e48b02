"""Likelihood ratios: their distribution, and the test against the model without covariates."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from smweibull.estimators.mle import MaximumLikelihood
from smweibull.inference.fit import Fit
from smweibull.inference.information import model_covariance
from smweibull.inference.leverage import corrected_sandwich
from smweibull.inference.single import SingleFit
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Problem
from smweibull.likelihood.starts import constant
from smweibull.numerics.arrays import FloatArray

TOO_FEW_CLUSTERS = "the estimate rests on one cluster or unit, whose own error cannot be seen"
_ROUNDING = 1e-7  # of a log-likelihood


class Reference(NamedTuple):
    """The distribution of a likelihood-ratio statistic: `mean` times F(`degrees`, `denominator`).

    Where the model is trusted, that is chi-square. Otherwise the statistic is a sum of chi-squares,
    weighted by the eigenvalues of the sandwich over the model's covariance, and is matched in two
    moments (Rao and Scott 1984, Annals of Statistics 12). The sandwich allows for leverage, and the
    denominator is the effective number of clusters less one. All are NaN if there are too few.
    """

    mean: float
    degrees: float
    denominator: float = np.inf

    @classmethod
    def of(cls, fit: Fit, contrasts: FloatArray) -> Reference:
        """For holding these independent linear forms (k, P) of the parameters."""
        if fit.trusts_model:
            return cls(len(contrasts), len(contrasts))
        assert isinstance(fit, SingleFit)
        model = contrasts @ model_covariance(fit)[0] @ contrasts.T
        if not np.isfinite(model).all():
            return cls(np.nan, np.nan, np.nan)
        # Forms that are uncorrelated under the model, so that the weights are eigenvalues.
        forms = linalg.solve_triangular(linalg.cholesky(model, lower=True), contrasts, lower=True)
        ratio, clusters = corrected_sandwich(fit, forms)
        mean = np.trace(ratio)
        return cls(mean, mean**2 / np.trace(ratio @ ratio), np.maximum(clusters - 1, 1.0))

    def pvalue(self, statistic: float) -> float:
        if np.isinf(self.denominator):
            return float(special.chdtrc(self.degrees, statistic * self.degrees / self.mean))
        return float(special.fdtrc(self.degrees, self.denominator, statistic / self.mean))

    def quantile(self, level: float) -> float:
        if np.isinf(self.denominator):
            return float(special.chdtri(self.degrees, 1 - level) * self.mean / self.degrees)
        return float(special.fdtri(self.degrees, self.denominator, level) * self.mean)


class NullTest(NamedTuple):
    """A fit against the model without its covariates. What cannot be had is NaN."""

    llnull: float
    statistic: float
    pvalue: float
    why_not: str = ""  # unless the models are simply not nested


def _null_space(space: Parametrization) -> Parametrization:
    """The same distribution with the same parameters held, coefficients aside."""
    held = {
        name: value
        for name, value in space.fixed.items()
        if not space.is_coefficient[space.names.index(name)]
    }
    return Parametrization(space.distribution, fixed=held)


def degrees_beyond_null(space: Parametrization) -> int:
    return len(space.free) - len(_null_space(space).free)


def _contrasts(problem: Problem) -> FloatArray | None:
    """The forms that are zero without the covariates; None if that model is not nested in this."""
    space, directions = problem.space, []
    for block in space.blocks:
        if block.keyword or block.free:
            directions.append(np.zeros(space.size))
            directions[-1][block.place] = constant(problem, block)
            # The columns are orthonormal, so a constant in their span has coefficients of length 1.
            spans_one = np.sum(directions[-1] ** 2) > 1 - 1e-6
            if not spans_one or np.nan_to_num(space.held[block.place]).any():
                return None
    others = linalg.null_space(np.array(directions)[:, space.free]).T
    return others @ np.eye(space.size)[space.free]


def against_null(fit: SingleFit) -> NullTest:
    space, problem, null = fit.space, fit.problem, fit
    if space.covariate_names or not fit.by_likelihood:
        stack = replace(problem.stack, covariates={})
        null = SingleFit.of(MaximumLikelihood(), Problem(stack, _null_space(space)))
    if not null.has_score:
        return NullTest(np.nan, np.nan, np.nan, "the model without covariates has no maximum")
    llnull = float(null.loglike[0])
    if not fit.by_likelihood:
        return NullTest(llnull, np.nan, np.nan)
    if not fit.has_score:
        return NullTest(llnull, np.nan, np.nan, "the fit is not a maximum")
    statistic = 2 * (float(fit.loglike[0]) - llnull)
    if null is fit or (contrasts := _contrasts(problem)) is None or not len(contrasts):
        return NullTest(llnull, statistic, np.nan)
    if statistic < -_ROUNDING:
        why = "the fit is a local maximum, below that of the model without covariates"
        return NullTest(llnull, np.nan, np.nan, why)
    statistic = max(statistic, 0.0)
    pvalue = Reference.of(fit, contrasts).pvalue(statistic)
    why = TOO_FEW_CLUSTERS if fit.found[0] else "a fit at an edge has no sandwich covariance"
    return NullTest(llnull, statistic, pvalue, why * bool(np.isnan(pvalue)))

"""Likelihood ratios: their distribution, and the test against the model without covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from smweibull.data.sample import SIZE, regressors
from smweibull.data.stack import Stack
from smweibull.errors import DiagnosticWarning, warn
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.inference.fit import Fit
from smweibull.inference.information import model_covariance
from smweibull.inference.leverage import corrected_sandwich
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.likelihood_fit import LikelihoodFit
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.protocol import Likelihood
from smweibull.likelihood.starts import constant_direction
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
        """The distribution when these independent forms (k, P) of the parameters are held."""
        if fit.is_nonrobust:
            return cls(len(contrasts), len(contrasts))
        if not isinstance(fit, LifetimeFit):  # the leverage of its units is not known
            return cls(np.nan, np.nan, np.nan)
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
    """The likelihood-ratio test against a smaller model. What cannot be computed is NaN."""

    llnull: float
    statistic: float
    pvalue: float
    why_not: str = ""  # why there is no test; empty also if the models are simply not nested

    def announced(self) -> NullTest:
        if self.why_not:
            warn(f"There is no likelihood-ratio test, as {self.why_not}.", DiagnosticWarning)
        return self


def _without_covariates(space: Parametrization) -> Parametrization:
    """The same distribution with the same parameters held, coefficients aside."""
    held = {
        name: value
        for name, value in space.fixed.items()
        if not space.is_coefficient[space.names.index(name)]
    }
    sized = {SIZE: space.covariate_names[SIZE]} if SIZE in space.covariate_names else {}
    return Parametrization(space.distribution, sized, held)


def degrees_beyond_null(space: Parametrization) -> int:
    return len(space.free) - len(_without_covariates(space).free)


def _contrasts(likelihood: Likelihood) -> FloatArray | None:
    """The forms that are zero without the covariates; None if that model is not nested in this."""
    space, directions = likelihood.space, []
    for block in space.blocks:
        if block.keyword != SIZE and (block.keyword or block.free):
            directions.append(np.zeros(space.size))
            directions[-1][block.place] = constant_direction(likelihood, block)
            # The columns are orthonormal, so a constant in their span has coefficients of length 1.
            spans_one = np.sum(directions[-1] ** 2) > 1 - 1e-6
            if not spans_one or np.nan_to_num(space.held[block.place]).any():
                return None
    others = linalg.null_space(np.array(directions)[:, space.free]).T
    return others @ np.eye(space.size)[space.free]


def _refit(fit: LikelihoodFit, stack: Stack, space: Parametrization) -> LikelihoodFit:
    """The same kind of model with other parameters, by maximum likelihood."""
    return LikelihoodFit.of(MaximumLikelihood(), fit.likelihood.with_stack(stack, space))


def against_null(fit: LikelihoodFit) -> NullTest:
    space, likelihood, null = fit.space, fit.likelihood, fit
    if regressors(space.covariate_names) or not fit.by_likelihood:
        sizes = {key: matrix for key, matrix in likelihood.stack.covariates.items() if key == SIZE}
        null = _refit(fit, replace(likelihood.stack, covariates=sizes), _without_covariates(space))
    if null.has_valid_loglike and not fit.by_likelihood:
        return NullTest(float(null.loglike[0]), np.nan, np.nan)
    contrasts = None if null is fit else _contrasts(likelihood)
    return ratio_test(fit, null, contrasts, "the model without covariates")


def against_zeros(fit: LikelihoodFit, names: Sequence[str]) -> NullTest:
    """The test that these coefficients are zero."""
    space, stack = fit.space, fit.likelihood.stack
    held = space.fixed | dict.fromkeys(names, 0.0)
    smaller = Parametrization(space.distribution, space.covariate_names, held).whitened(stack)
    forms = space.basis[space.visible[[space.names.index(name) for name in names]]]
    return ratio_test(fit, _refit(fit, stack, smaller), forms)


def ratio_test(
    fit: Fit, null: Fit, contrasts: FloatArray | None, name: str = "the restricted model"
) -> NullTest:
    """The test of `null` within `fit`. `contrasts` are the forms that it holds, if it is nested."""
    if not null.has_valid_loglike:
        return NullTest(np.nan, np.nan, np.nan, f"{name} has no maximum")
    llnull = float(null.loglike[0])
    if not fit.has_valid_loglike:
        return NullTest(llnull, np.nan, np.nan, "the fit is not a maximum")
    statistic = 2 * (float(fit.loglike[0]) - llnull)
    if contrasts is None or not len(contrasts):
        return NullTest(llnull, statistic, np.nan)
    if statistic < -_ROUNDING:
        return NullTest(llnull, np.nan, np.nan, f"the fit is a local maximum, below that of {name}")
    statistic = max(statistic, 0.0)
    pvalue = Reference.of(fit, contrasts).pvalue(statistic)
    return NullTest(llnull, statistic, pvalue, why_no_reference(fit) if np.isnan(pvalue) else "")


def why_no_reference(fit: Fit) -> str:
    """Why a `Reference` under a sandwich covariance is NaN."""
    if not fit.found[0]:
        return "a fit at a boundary has no sandwich covariance"
    if not isinstance(fit, LifetimeFit):
        return "this model's likelihood ratio cannot be adjusted for a sandwich covariance"
    return TOO_FEW_CLUSTERS

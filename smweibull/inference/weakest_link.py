"""Wider models against which to test that strength falls with size as weakest-link theory says."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from smweibull.data.sample import SIZE
from smweibull.errors import DataError
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.families.sized import Sized
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.targets import Target, parameter
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray

_TREND = "log of size"


def wider_models(fit: LifetimeFit) -> Iterator[tuple[str, LifetimeFit, Target, float]]:
    """Wider models, each with its name, the coefficient that it frees, and what that should be."""
    space, stack, sized = fit.space, fit.likelihood.stack, fit.space.distribution
    if not (isinstance(sized, Sized) and np.ptp(logs := stack.covariates[SIZE])):
        raise DataError(
            "A test of the weakest link needs a fit with size=, and specimens of two sizes or more."
        )

    def fitted(
        wider: Parametrization, covariates: Mapping[str, FloatArray]
    ) -> tuple[LifetimeFit, Target]:
        data = replace(stack, covariates=covariates)
        likelihood = LifetimeLikelihood(data, wider.whitened(data))
        refit = LifetimeFit.of(MaximumLikelihood(), likelihood, fit.covariance_type)
        return refit, parameter(refit.space, refit.space.names[-1])

    free_exponent = Parametrization(Sized(sized.base, True), space.covariate_names, space.fixed)
    yield "exponent of size", *fitted(free_exponent, stack.covariates), 1.0
    shape = space.shape
    if shape is not None and shape.free and not shape.keyword and space.free_location:
        # The scale gets its own slope too, or the lines would have to meet at a size of 1.
        exog = stack.covariates.get("exog", ones := np.ones_like(logs))
        covariates = {"exog": np.hstack([exog, logs]), "exog_shape": np.hstack([ones, logs])}
        exog_names = space.covariate_names.get("exog", ["Intercept"])
        names = {"exog": [*exog_names, _TREND], "exog_shape": ["Intercept", _TREND]}
        sloped = Parametrization(sized.base, names, space.fixed)
        yield f"slope of log {shape.parameter.name}", *fitted(sloped, covariates), 0.0

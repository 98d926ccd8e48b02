"""Whether strength falls with size as the weakest link has it."""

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


def departures(fit: LifetimeFit) -> Iterator[tuple[str, LifetimeFit, Target, float]]:
    """Wider models, each with its name, the coefficient that it frees, and what that should be."""
    space, stack, sized = fit.space, fit.likelihood.stack, fit.space.distribution
    if not (isinstance(sized, Sized) and np.ptp(logs := stack.covariates[SIZE])):
        raise DataError(
            "A test of the weakest link needs a fit with size=, and specimens of two sizes or more."
        )

    def fitted(
        wider: Parametrization, covariates: Mapping[str, FloatArray]
    ) -> tuple[LifetimeFit, Target]:
        own = replace(stack, covariates=covariates)
        found = LifetimeFit.of(
            MaximumLikelihood(), LifetimeLikelihood(own, wider.whitened(own)), fit.covariance_type
        )
        return found, parameter(found.space, found.space.names[-1])

    free = Parametrization(Sized(sized.base, True), space.covariate_names, space.fixed)
    yield "exponent of size", *fitted(free, stack.covariates), 1.0
    shape, held = space.shape, not space.free_location
    if shape is not None and shape.free and not shape.keyword and not held:
        # The scale gets its own slope too, or the lines would have to meet at a size of 1.
        ones, names = np.ones_like(logs), space.covariate_names.get("exog", ["Intercept"])
        columns = {"exog": stack.covariates.get("exog", ones), "exog_shape": ones}
        bent = Parametrization(
            sized.base, {"exog": [*names, _TREND], "exog_shape": ["Intercept", _TREND]}, space.fixed
        )
        yield (
            f"slope of log {shape.parameter.name}",
            *fitted(bent, {key: np.hstack([own, logs]) for key, own in columns.items()}),
            0.0,
        )

"""The model without covariates, against which a regression is tested."""

from dataclasses import replace
from typing import Any

import numpy as np

from smweibull.estimators.mle import MaximumLikelihood
from smweibull.inference.fit import Fit
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.problem import Problem
from smweibull.likelihood.starts import constant


def null_space(space: Parametrization) -> Parametrization:
    """The same family with the same parameters held, coefficients aside."""
    held = {
        name: value
        for name, value in space.fixed.items()
        if not space.is_coefficient[space.names.index(name)]
    }
    return Parametrization(space.family, fixed=held)


def compare(fit: Fit) -> dict[str, Any]:
    """The null model's log-likelihood, and whether the fitted model contains it."""

    def compute() -> dict[str, Any]:
        space, problem = fit.space, fit.problem
        if not space.covariate_names:
            return {"llnull": float(fit.loglike[0]), "nested": False}
        batch = replace(problem.batch, exog=None, exog_shape=None)
        null = Fit.of(MaximumLikelihood(), Problem(batch, null_space(space)))
        # The columns are orthonormal, so a constant in their span has coefficients of length 1.
        spans_one = all(
            np.sum(constant(problem, j) ** 2) > 1 - 1e-6 for j in (0, 1) if space.is_free(j)
        )
        held = [
            space.fixed.get(n, 0.0)
            for n, c in zip(space.names, space.is_coefficient, strict=True)
            if c
        ]
        return {"llnull": float(null.loglike[0]), "nested": bool(spans_one and not any(held))}

    return fit.remember("null", compute)

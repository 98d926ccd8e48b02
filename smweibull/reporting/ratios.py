"""The table of time ratios or hazard ratios."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, check_choice, warn
from smweibull.formula.variables import constant_column, hides_intercept
from smweibull.inference.effects import hazard_ratio, time_ratio
from smweibull.inference.intervals import table
from smweibull.inference.request import Confidence, Draws
from smweibull.remedies import listed
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis

_PROPORTIONAL = ("weibull", "exponential", "weibull3", "log_weibull")


def ratios(
    analysis: LifetimeAnalysis, kind: str, method: str | None, confidence: Confidence, draws: Draws
) -> pd.DataFrame:
    check_choice("kind", kind, ("time", "hazard"))
    fit, space, specification = analysis.fit, analysis.fit.space, analysis.specification
    constant, family = constant_column(specification), space.distribution
    names = [name for name in space.covariate_names.get("exog", []) if name != constant]
    of_shape = space.covariate_names.get("exog_shape", [])
    scope = analysis.scope_of_ratios()
    if not names:
        raise DataError("Ratios compare the values of covariates, and the scale has none.")
    if hides_intercept(specification):
        raise DataError(
            "Without an intercept, the coefficients of a factor are lives and not ratios. Fit the "
            "model with one."
        )
    if constant is None and not analysis.has_data:
        warn(
            "No column is named as the intercept, and remove_data() has freed the data that would "
            "show one. If a column is constant, or dummies add up to 1, their figures are lives "
            "and not ratios.",
            DiagnosticWarning,
        )
    if kind == "hazard" and (family.name not in _PROPORTIONAL or of_shape):
        cause = "a shape that varies" if of_shape else f"the {family.name} family"
        raise DataError(
            f"With {cause}, hazards are not proportional, so their ratio changes with time. Use "
            "time ratios, or predict(which='hazard') at the times that matter."
        )
    if kind == "time" and (family.whole_line or space.threshold is not None):
        what = (
            "add to the life" if family.whole_line else "stretch only the time past the threshold"
        )
        raise DataError(
            f"In the {family.name} family, covariates {what}, so there is no one time ratio. Use "
            "get_margeff, or the coefficients themselves."
        )
    read = specification.formulas and specification.formulas.right_sides.get("exog_shape")
    own = specification.formulas and specification.formulas.right_sides["exog"].columns
    if both := [n for n in (read.columns if read else of_shape) if n in (own or names)]:
        warn(
            f"The shape also depends on {listed(both)}, so that ratio is of the scales alone, and "
            "other quantiles have others.",
            DiagnosticWarning,
        )
    targets = [(time_ratio if kind == "time" else hazard_ratio)(space, name) for name in names]
    method = table.choose_method(fit, targets, method)
    rows = [
        np.ravel(
            [np.exp(fit.estimate(each)), *table.interval(fit, each, method, confidence, draws)]
        )
        for each in targets
    ]
    return pd.DataFrame(rows, names, pd.Index(["ratio", "ci_lower", "ci_upper"], name=scope))

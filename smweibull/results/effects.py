"""The effects of covariates: time ratios, hazard ratios and marginal effects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, check_choice, warn
from smweibull.formula.variables import constant_column, hides_intercept
from smweibull.inference.effects import hazard_ratio, time_ratio
from smweibull.inference.intervals import table
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.numerics.arrays import Seed, quietly
from smweibull.remedies import listed
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.results.margins import MarginOptions, Margins

_PROPORTIONAL_HAZARDS = ("weibull", "exponential", "weibull3", "log_weibull")


def _covariates_with_ratios(analysis: LifetimeAnalysis, kind: str) -> list[str]:
    """The scale's covariates. This raises or warns if their coefficients give no such ratios."""
    space, specification = analysis.fit.space, analysis.specification
    constant, family = constant_column(specification), space.distribution
    names = [name for name in space.covariate_names.get("exog", []) if name != constant]
    of_shape = space.covariate_names.get("exog_shape", [])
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
    if kind == "hazard" and (family.name not in _PROPORTIONAL_HAZARDS or of_shape):
        cause = "a shape that varies" if of_shape else f"the {family.name} family"
        raise DataError(
            f"With {cause}, hazards are not proportional, so their ratio changes with time. Use "
            "time ratios, or predict(which='hazard') at the times that matter."
        )
    if kind == "time" and (family.whole_line or space.threshold is not None):
        stretch = "stretch only the time past the threshold"
        what = "add to the life" if family.whole_line else stretch
        raise DataError(
            f"In the {family.name} family, covariates {what}, so there is no one time ratio. Use "
            "get_margeff, or the coefficients themselves."
        )
    of_scale = names
    if specification.formulas is not None:  # compare the data's columns, and not the terms
        sides = specification.formulas.right_sides
        of_scale = list(sides["exog"].columns) or names
        of_shape = list(sides["exog_shape"].columns) if "exog_shape" in sides else of_shape
    if both := [name for name in of_shape if name in of_scale]:
        warn(
            f"The shape also depends on {listed(both)}, so that ratio is of the scales alone, and "
            "other quantiles have others.",
            DiagnosticWarning,
        )
    return names


class Effects:
    """The part of results that gives effects. Each takes any of the interval methods."""

    _analysis: LifetimeAnalysis
    model: Any

    @quietly
    def ratios(
        self,
        kind: Literal["time", "hazard"] = "time",
        *,
        alpha: float = 0.05,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """By what factor one unit of each covariate multiplies the life, or the hazard.

        Hazard ratios need proportional hazards: a Weibull or an exponential, with one shape. The
        other options are those of `conf_int`.

        Examples
        --------
        >>> motors = sw.datasets.load("motorettes")
        >>> res = sw.Weibull.from_formula("Surv(hours, failed) ~ I(celsius / 10)", motors).fit()
        >>> res.ratios().round(3).iloc[0].to_dict()
        {'ratio': 0.636, 'ci_lower': 0.597, 'ci_upper': 0.677}
        """
        confidence, draws = Confidence(alpha, side), Draws(n_resamples, rng)
        check_choice("kind", kind, ("time", "hazard"))
        fit, scope = self._analysis.fit, self._analysis.scope_of_ratios()
        names = _covariates_with_ratios(self._analysis, kind)
        ratio = time_ratio if kind == "time" else hazard_ratio
        targets, rows = [ratio(fit.space, name) for name in names], []
        method = table.choose_method(fit, targets, method)
        for target in targets:
            estimate = np.exp(fit.estimate(target))
            bounds = table.interval(fit, target, method, confidence, draws)
            rows.append(np.ravel([estimate, *bounds]))
        return pd.DataFrame(rows, names, pd.Index(["ratio", "ci_lower", "ci_upper"], name=scope))

    def get_margeff(
        self,
        at: Literal["overall", "mean", "median", "zero", "all"] = "overall",
        method: Literal["dydx", "eyex", "dyex", "eydx"] = "dydx",
        atexog: Mapping[str | int, object] | None = None,
        dummy: bool = False,
        count: bool = False,
        *,
        which: str = "mean",
        value: float | None = None,
    ) -> Margins:
        """The effect of each covariate on a prediction, through all the terms that hold it.

        A factor's effects are the changes from its reference level. An expression such as
        ``np.log(x)`` is the covariate, unless x is in another too, or makes several columns.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}
            The mean of the rows' effects; the effect at such covariates; or every row's.
        method : {"dydx", "eyex", "dyex", "eydx"}
            The slope, the elasticity or a semi-elasticity.
        atexog : dict, optional
            Covariates to hold, by name or by their place in `params`.
        dummy, count : bool
            Take a column of 0 and 1 from 0 to 1; move one of whole numbers by 1 each way.
        which, value
            The prediction: `predict`'s ``which`` and ``at``.
        """
        options = MarginOptions(at, method, which, value, dict(atexog or {}), dummy, count)
        return Margins(self.model, self._analysis, options)

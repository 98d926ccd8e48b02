"""What the covariates do."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd

from smweibull.inference.request import Confidence, Draws, Side
from smweibull.numerics.arrays import Seed, quietly
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.ratios import ratios
from smweibull.results.margins import Asked, Margins


class Effects:
    """Each effect is a target, so takes every interval method."""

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
        return ratios(
            self._analysis, kind, method, Confidence(alpha, side), Draws(n_resamples, rng)
        )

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
        asked = Asked(at, method, which, value, dict(atexog or {}), dummy, count)
        return Margins(self.model, self._analysis, asked)

"""The results of a `LifetimeModel`, whichever its estimator, family and design."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.selection import labels_for
from smweibull.errors import DataError
from smweibull.formula.query import NewRows
from smweibull.inference.diagnostics import goodness
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence, Draws
from smweibull.numerics.arrays import Seed, quietly
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.sizes import weakest_link_tests
from smweibull.results.base import PosteriorDraws
from smweibull.results.basis import Basis, basis_value
from smweibull.results.effects import Effects
from smweibull.results.future import Future
from smweibull.results.model import ModelResults
from smweibull.results.plots import LifePlots
from smweibull.results.predict import LifePredictions
from smweibull.results.residuals import Residuals


class LifetimeResults(
    LifePredictions,
    LifePlots,
    Effects,
    Future,
    Residuals,
    PosteriorDraws,
    ModelResults,
    kind="LifetimeResults",
):
    """A fitted life distribution or regression.

    Attributes
    ----------
    params : Series
        ``scale`` and ``shape`` themselves or, with covariates, coefficients of their logs.
    converged : bool
        False if the fit is not an optimum. Its errors and bounds are then NaN.
    scale : float
        statsmodels' dispersion, always 1. The Weibull scale is ``params["scale"]``.
    """

    _analysis_type = LifetimeAnalysis
    _analysis: LifetimeAnalysis

    @property
    def _fit(self) -> LifetimeFit:
        return self._analysis.fit

    @quietly
    def basis(
        self,
        kind: Literal["A", "B"] = "B",
        *,
        p: float | None = None,
        confidence: float = 0.95,
        method: str | None = None,
        batch: ArrayLike | None = None,
        exog: NewRows = None,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        size: float | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> Basis:
        """A basis value: a lower confidence bound on a low quantile.

        A failed check raises a ``DiagnosticWarning``, and the value is still returned.

        Parameters
        ----------
        kind : {"A", "B"}
            The 1% or the 10% quantile.
        p : float, optional
            Any other quantile, as the fraction that lies *below* it.
        confidence : float
        method : str, optional
            As for `conf_int`. The default is "best", unless the fit was given ``intervals``.
        batch : array_like, optional
            Each row's batch, to check that the batches may be pooled.
        exog, exog_shape, offset, size : optional
            One row of covariates, and the size of the part, as for `predict`.

        Examples
        --------
        >>> fibres = sw.datasets.load("jute").query("gauge_mm == 10")
        >>> round(sw.Weibull(fibres.strength).fit().basis("B").value, 1)
        57.5

        References
        ----------
        Lawless (1978); CMH-17 (2012). See the manual's methods page.
        """
        batches = None if batch is None else labels_for(self._sample, batch, "batch")
        draws = Draws(n_resamples, rng)
        query = self._analysis.query(exog, exog_shape, offset, size=size)
        return basis_value(self._analysis, query, kind, p, confidence, method, batches, draws)

    @quietly
    def goodness_of_fit(
        self, n_resamples: int = 999, *, bins: int | ArrayLike | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Test the fit, with p-values from samples that are drawn from it and fitted again.

        Those are censored, inspected, truncated and rounded as the data were. Without a
        ``resolution``, they are rounded to the step that any ties reveal.

        Parameters
        ----------
        n_resamples : int
        bins : int or array_like, optional
            The edges of the bins for "chi2" and "r2", or their number (by default Sturges's).
            They are then equally likely for "chi2", and equally wide for "r2".
        rng : int or Generator, optional
            The default is a fixed seed.

        Returns
        -------
        DataFrame
            Rows "ks", "ad", "cvm", "chi2" and "r2"; columns "statistic" and "pvalue". The last two
            rows need complete data, and are NaN otherwise. ``attrs["n_failed"]`` counts the
            samples that had no estimate. The step is in ``attrs["resolution"]``, and in the header.

        Examples
        --------
        >>> tests = sw.Weibull(sw.datasets.load("aarset").time).fit().goodness_of_fit()
        >>> tests.loc["ks"].round(3).tolist()
        [0.193, 0.001]

        References
        ----------
        Stute, González Manteiga and Presedo Quindimil (1993). See the manual's methods page.
        """
        self._analysis.check_has_failures("A test of fit")
        if isinstance(self._fit, Bayesian):
            raise DataError("A test of fit refits resamples, so takes no prior. Use model.fit().")
        draws = Draws(n_resamples, rng)
        observed, pvalues, failed, step, figures = goodness.bootstrap_tests(self._fit, bins, draws)
        frame = pd.DataFrame({"statistic": observed, "pvalue": pvalues}, list(goodness.NAMES))
        frame.attrs |= {"n_failed": failed, "resolution": step}
        if step is not None:
            precision = f"{step:.4g} and {figures} figures" if figures else f"{step:.4g}"
            frame.columns.name = "rounded" if np.isnan(step) else f"rounded to {precision}"
        return frame

    @quietly
    def weakest_link_test(self, alpha: float = 0.05, *, method: str | None = None) -> pd.DataFrame:
        """Whether specimens of several sizes scale as ``size=`` assumes.

        One row frees the power of the size, which should be 1. The other lets the log of the shape
        change with the log of the size, where it should not. `method` is "best" by default.

        Returns
        -------
        DataFrame
            With the columns expected, estimate, ci_lower, ci_upper, statistic and pvalue.
        """
        return weakest_link_tests(self._fit, method, Confidence(alpha), Draws())

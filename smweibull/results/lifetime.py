"""The results of every estimator, family and design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.containers import Raw
from smweibull.data.grouping import labels_for
from smweibull.data.sample import Sample
from smweibull.designs.distribution import Frozen, freeze
from smweibull.errors import DataError
from smweibull.formula import terms
from smweibull.formula.query import NewRows, Query
from smweibull.formula.specification import Specification, Specified, free_data, specification_of
from smweibull.formula.variables import constant_column
from smweibull.inference.diagnostics import goodness
from smweibull.inference.fit import Resampling
from smweibull.inference.intervals.table import choose_method
from smweibull.inference.likelihood_ratio import NullTest, against_zeros, degrees_beyond_null
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.inference.single import SingleFit
from smweibull.inference.targets import parameters
from smweibull.numerics.arrays import FloatArray, Seed, quietly
from smweibull.remedies import setting
from smweibull.reporting import sizes, summary
from smweibull.reporting.analysis import Analysis
from smweibull.reporting.report import FrameReport, Report
from smweibull.reporting.summary import Labels
from smweibull.results import basis
from smweibull.results.averages import weights_in_mean
from smweibull.results.base import FitResults
from smweibull.results.basis import Basis
from smweibull.results.bootstrap import BootstrapResults, resampled
from smweibull.results.covariance import choose_covariance_type
from smweibull.results.effects import Effects
from smweibull.results.future import Future
from smweibull.results.plots import Plots
from smweibull.results.prediction import PredictionResults
from smweibull.results.record import read_analysis, write_analysis
from smweibull.results.residuals import Residuals
from smweibull.saving import Record


class LifetimeResults(Effects, Future, Residuals, Plots, FitResults, kind="LifetimeResults"):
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

    def __init__(self, model: Specified[Specification], analysis: Analysis) -> None:
        self._analysis, fit = analysis, analysis.fit
        super().__init__(model)
        self.mle_retvals = {"converged": self.converged, "iterations": fit.iterations}
        self.mle_settings = {"optimizer": "newton" if fit.by_likelihood else fit.estimator.label}
        self._note_own_attributes()

    @property
    def _fit(self) -> SingleFit:
        return self._analysis.fit

    @property
    def _sample(self) -> Sample:
        return self._analysis.sample

    @property
    def _comparable_fit(self) -> SingleFit:
        return self._analysis.fit_by_episode()

    @property
    def nobs(self) -> float:
        """The number of units: freq_weights and removals count, and sampling weights do not."""
        return self._analysis.facts.units

    @property
    def _null(self) -> NullTest:
        return self._analysis.null.announced()

    @property
    def llnull(self) -> float:
        """The maximum log-likelihood without the covariates; NaN if there is no maximum."""
        llnull = self._analysis.null.llnull
        return self._null.llnull if np.isnan(llnull) else llnull

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic against that model; NaN unless both are maxima."""
        statistic = self._analysis.null.statistic
        return self._null.statistic if np.isnan(statistic) else statistic

    @property
    def llr_pvalue(self) -> float:
        """Its p-value; NaN if the null model is not nested in this one.

        It is chi-square's or, with a sandwich covariance, as Rao and Scott (1984) adjust it.
        """
        return self._null.pvalue

    @property
    def df_model(self) -> int:
        """The parameters estimated beyond those of the model without covariates."""
        return degrees_beyond_null(self._fit.space)

    @quietly
    def bootstrap(
        self,
        n_resamples: int = 2000,
        *,
        kind: Resampling | None = None,
        rng: Seed = None,
    ) -> BootstrapResults:
        """Refit resampled data with the same estimator.

        Parameters
        ----------
        n_resamples : int
        kind : {"parametric", "cases"}, optional
            "parametric" draws from the fit, under the design or else as the data were censored:
            at the same times for "mle", and in the same order for other estimators. It is the
            default for those, and for exact designs and ranked sets.
            "cases" draws units. A fit with clusters takes only "cases", and draws them whole.
        rng : int or Generator, optional
            The default is a fixed seed.

        References
        ----------
        Efron and Tibshirani (1993); Davison and Hinkley (1997). See the manual's methods page.
        """
        return BootstrapResults(*resampled(self._fit, Draws(n_resamples, rng, kind)))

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
        request = (kind, p, confidence, method, batches, Draws(n_resamples, rng))
        return basis.compute(
            self._analysis, self._analysis.query(exog, exog_shape, offset, size=size), *request
        )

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
        self._analysis.needs_failures("A test of fit")
        if self._fit.posterior is not None:
            raise DataError("A test of fit refits resamples, so takes no prior. Use model.fit().")
        draws = Draws(n_resamples, rng)
        observed, pvalues, failed, step, figures = goodness.calibrated(self._fit, bins, draws)
        frame = pd.DataFrame({"statistic": observed, "pvalue": pvalues}, list(goodness.NAMES))
        frame.attrs |= {"n_failed": failed, "resolution": step}
        if step is not None:
            to = f"{step:.4g}" + f" and {figures} figures" * bool(figures)
            frame.columns.name = "rounded" + f" to {to}" * (not np.isnan(step))
        return frame

    def _asked(
        self, query: Query, given: Mapping[str, Raw], which: str, at: Raw, average: bool
    ) -> Query:
        """`given` has the arguments that the rows of the `query` were made from."""
        analysis = self._analysis
        if average:
            return query.averaged(which, at, weights_in_mean(analysis, query, given))
        return query.ask(which, analysis.for_rows(query, at, "at") if given["exog"] is None else at)

    @quietly
    def predict(
        self,
        exog: NewRows = None,
        *,
        which: str = "mean",
        at: ArrayLike | None = None,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        average: bool = False,
        age: ArrayLike | None = None,
        size: ArrayLike | None = None,
        transform: bool = True,
    ) -> pd.Series:
        """Predict lives, reliabilities or hazards.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New covariates; by default, those of the data. A row that lacks a value gives NaN.
        which : str
            "mean"; "median"; "quantile" (B10 is ``at=0.1``); "sf" (reliability), "cdf", "hazard"
            and "cumhazard" at times; "linear" (the log scale); "rate" (scale**-shape); "moment",
            the mean of a power (the mean cube is ``at=3``); "restricted_mean", the mean time
            survived up to `at`.
        at : float or array_like, optional
            Probabilities, times or orders. Every row is predicted at every value, except that a
            Series with the rows' own index gives each row its own.
        exog_shape, offset : array_like, optional
            For the new rows, where a formula does not supply them.
        average : bool
            Give the mean over the rows, such as standardized survival. The data's own rows count
            by their units, and each row of `exog` counts once. The rows are taken as fixed, so add
            nothing to the error.
        age : float or array_like, optional
            For units that have survived to this age, or each row to its own. Lives and `at` then
            count from it.
        size : float or array_like, optional
            For a model with sizes, that of the part; by default 1.
        transform : bool
            As in statsmodels: False takes `exog` and `exog_shape` as the columns that the formulas
            make, and not as those that they read.

        Examples
        --------
        >>> res = sw.Weibull(sw.datasets.load("fluid").minutes).fit()
        >>> res.predict(which="sf", at=[1, 10]).round(3).tolist()
        [0.865, 0.425]
        """
        rows = {"exog": exog, "exog_shape": exog_shape, "offset": offset, "age": age, "size": size}
        query = self._analysis.query(exog, exog_shape, offset, age, size, transform)
        return self._asked(query, rows, which, at, average).values(self._fit)

    @quietly
    def get_prediction(
        self,
        exog: NewRows = None,
        *,
        which: str = "mean",
        at: ArrayLike | None = None,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        average: bool = False,
        age: ArrayLike | None = None,
        size: ArrayLike | None = None,
        transform: bool = True,
    ) -> PredictionResults:
        """As `predict`, with standard errors and bounds: call ``summary_frame()`` on the result."""
        rows = {"exog": exog, "exog_shape": exog_shape, "offset": offset, "age": age, "size": size}
        query = self._analysis.query(exog, exog_shape, offset, age, size, transform)
        return PredictionResults(self._fit, self._asked(query, rows, which, at, average))

    @quietly
    def get_distribution(
        self,
        exog: NewRows = None,
        *,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        size: ArrayLike | None = None,
    ) -> Frozen:
        """The fitted distribution, frozen in SciPy's way, with one element for each row."""
        etas = self._analysis.query(exog, exog_shape, offset, size=size).etas(self._fit)
        return freeze(self._fit.space.distribution, etas)

    @property
    def prsquared(self) -> float:
        """Cox and Snell's (1989) pseudo R-squared, 1 - exp(-llr / nobs).

        McFadden's, 1 - llf / llnull, would change with the unit of time.
        """
        return float(-np.expm1(-self.llr / self.nobs))

    @quietly
    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: object
    ) -> Self:
        """The same fit with another covariance. The options are those of ``model.fit``."""
        if self._fit.posterior is not None:
            raise DataError("A posterior trusts the model, so has no sandwich. Use model.fit().")
        covariance_type = choose_covariance_type(
            self._sample, self._fit.estimator, cov_type, cov_kwds
        )
        fit = replace(self._fit, covariance_type=covariance_type)
        results = type(self)(self.model, Analysis(fit, self._analysis.specification))
        results.use_t = self.use_t if use_t is None else use_t
        if fit.intervals is not None:
            choose_method(fit, parameters(fit.space), None)
        return results

    @quietly
    def lr_test_terms(self) -> pd.DataFrame:
        """A likelihood-ratio test for each term but the intercepts, dropped in turn.

        The other columns stay as they are coded, as in `wald_test_terms`. So beside an interaction,
        a main effect is tested where the other covariate is zero or at its reference level.
        """
        fit, rows = self._fit, {}
        if not fit.by_likelihood:
            raise DataError("A likelihood-ratio test needs " + setting("estimator", "mle") + ".")
        specification, regressed = (
            self._analysis.specification,
            [b for b in fit.space.blocks if b.keyword],
        )
        intercepts = [
            f"{b.prefix}{constant_column(specification, str(b.keyword))}" for b in regressed
        ]
        for term, picked in self._terms(False, None):
            names = [fit.space.names[i] for i in picked.argmax(axis=1)]
            if names[0] not in intercepts:
                test = against_zeros(fit, names).announced()
                rows[term] = test.statistic, test.pvalue, len(names)
        return pd.DataFrame(list(rows.values()), list(rows), ["statistic", "pvalue", "df"])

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
        return sizes.tests(self._fit, method, Confidence(alpha), Draws())

    def _pairs(self, term_name: str) -> tuple[list[object], FloatArray]:
        return terms.level_forms(self._fit.space, self._analysis.specification.formulas, term_name)

    def _terms(self, skip_single: bool, combine: list[str] | None) -> list[tuple[str, FloatArray]]:
        formulas = self._analysis.specification.formulas
        return terms.hypotheses(self._fit.space, formulas, skip_single, combine)

    @quietly
    def summary(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Resampling | None = None,
        rng: Seed = None,
        title: str | None = None,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
    ) -> Report:
        """The report: print it, or call its ``as_html``, ``as_latex`` or ``as_csv``.

        `title`, `yname` and `xname` replace the title, and the names of the response and of the
        parameters. The other options are those of `conf_int`.
        """
        request = (method, Confidence(alpha, side), Draws(n_resamples, rng, kind))
        return summary.build(self._analysis, *request, Labels(title, yname, xname))[0]

    @quietly
    def summary2(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        title: str | None = None,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
    ) -> FrameReport:
        """The same report, with DataFrames as its ``tables``."""
        return FrameReport(
            *summary.build(
                self._analysis, method, Confidence(alpha), Draws(), Labels(title, yname, xname)
            )
        )

    @quietly
    def remove_data(self) -> None:
        """Free every per-row array. The summary, Wald tests and predictions still work."""
        self._analysis = self._analysis.without_data()
        free_data(self.model)

    def _record(self) -> Record:
        analysis = write_analysis(self._analysis)
        return {"model": self.model, "analysis": analysis, "extras": self._users_attributes()}

    @classmethod
    @quietly
    def _from_record(cls, record: Record) -> Self:
        model = record["model"]
        results = cls(model, read_analysis(record["analysis"], specification_of(model)))
        results.__dict__.update(record["extras"])
        return results


def analysis_of(results: LifetimeResults) -> Analysis:
    return results._analysis

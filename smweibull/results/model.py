"""The results of one model's fit, as far as they concern its parameters.

A model's results class is this one with the parts that apply to it, such as `LifePredictions` and
`LifePlots`, or `CountPredictions`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from smweibull.data.sample import Sample
from smweibull.errors import DataError
from smweibull.formula import terms
from smweibull.formula.specification import Specification, Specified, free_data, specification_of
from smweibull.formula.variables import constant_column
from smweibull.inference.fit import Resampling
from smweibull.inference.intervals.table import choose_method
from smweibull.inference.likelihood_fit import LikelihoodFit
from smweibull.inference.likelihood_ratio import NullTest, against_zeros, degrees_beyond_null
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.inference.targets import parameters
from smweibull.numerics.arrays import FloatArray, Seed, quietly
from smweibull.remedies import setting
from smweibull.reporting import plots, summary
from smweibull.reporting.analysis import Analysis
from smweibull.reporting.plots import Style
from smweibull.reporting.report import FrameReport, Report
from smweibull.reporting.summary import Labels
from smweibull.results.base import FitResults
from smweibull.results.bootstrap import BootstrapResults, resampled
from smweibull.results.covariance import choose_covariance_type
from smweibull.results.record import read_analysis, write_analysis
from smweibull.saving import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType


AnyResults = TypeVar("AnyResults", bound="ModelResults")


class ModelResults(FitResults):
    """Estimates, bounds, tests, the bootstrap, the summary and saving."""

    _analysis_type: ClassVar[type[Analysis]] = Analysis

    def __init__(self, model: Specified[Specification], analysis: Analysis) -> None:
        self._analysis, fit = analysis, analysis.fit
        super().__init__(model)
        self.mle_retvals = {"converged": self.converged, "iterations": fit.iterations}
        self.mle_settings = {"optimizer": "newton" if fit.by_likelihood else fit.estimator.label}
        self._note_builtin_attributes()

    @property
    def _fit(self) -> LikelihoodFit:
        return self._analysis.fit

    @property
    def _sample(self) -> Sample:
        return self._analysis.sample

    @property
    def _comparable_fit(self) -> LikelihoodFit:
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
        if isinstance(self._fit, Bayesian):
            raise DataError("A posterior trusts the model, so has no sandwich. Use model.fit().")
        estimator = self._fit.estimator
        covariance_type = choose_covariance_type(self._sample, estimator, cov_type, cov_kwds)
        fit = replace(self._fit, covariance_type=covariance_type)
        results = type(self)(self.model, type(self._analysis)(fit, self._analysis.specification))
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
        intercepts = [
            f"{block.prefix}{constant_column(self._analysis.specification, block.keyword)}"
            for block in fit.space.blocks
            if block.keyword
        ]
        for term, contrasts in self._term_hypotheses(False, None):
            names = [fit.space.names[i] for i in contrasts.argmax(axis=1)]
            if names[0] not in intercepts:
                test = against_zeros(fit, names).announced()
                rows[term] = test.statistic, test.pvalue, len(names)
        return pd.DataFrame(list(rows.values()), list(rows), ["statistic", "pvalue", "df"])

    @quietly
    def get_contours(self, levels: Sequence[float] = (0.5, 0.9, 0.95)) -> pd.DataFrame:
        """Points around the joint likelihood-ratio regions of two parameters, by level.

        With a sandwich covariance, the regions are widened as `llr_pvalue` is adjusted.
        """
        return plots.contour_table(self._analysis.fit, levels)

    @quietly
    def plot_contours(
        self,
        ax: Axes | None = None,
        *,
        levels: Sequence[float] = (0.5, 0.9, 0.95),
        label: str | None = None,
        color: ColorType | None = None,
    ) -> Figure:
        """The likelihood contours of `get_contours`."""
        return plots.contours(self._analysis.fit, ax, levels, Style(label, color))

    def _level_effects(self, term_name: str) -> tuple[list[object], FloatArray]:
        return terms.level_forms(self._fit.space, self._analysis.specification.formulas, term_name)

    def _term_hypotheses(
        self, skip_single: bool, combine: list[str] | None
    ) -> list[tuple[str, FloatArray]]:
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
        request = (method, Confidence(alpha), Draws())
        return FrameReport(*summary.build(self._analysis, *request, Labels(title, yname, xname)))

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
        analysis = read_analysis(cls._analysis_type, record["analysis"], specification_of(model))
        results = cls(model, analysis)
        results.__dict__.update(record["extras"])
        return results


def analysis_of(results: ModelResults) -> Any:
    return results._analysis


def results_of(
    kind: type[AnyResults], model: Specified[Specification], fit: LikelihoodFit
) -> AnyResults:
    return kind(model, kind._analysis_type(fit, specification_of(model)))

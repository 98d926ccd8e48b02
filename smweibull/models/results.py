"""The results of every estimator, family and design."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.stats.contrast import WaldTestResults

from smweibull.data.sample import Facts, Sample, rows_of
from smweibull.designs.distribution import freeze
from smweibull.errors import NoEstimateError
from smweibull.inference import bootstrap, goodness, intervals, null_model, residuals, targets
from smweibull.inference.fit import Fit
from smweibull.inference.request import Confidence, Draws, Kind, Side
from smweibull.models import basis, summary, terms
from smweibull.models.base_results import LabelledResults
from smweibull.models.basis import Basis
from smweibull.models.bootstrap import BootstrapResults, bounds_frame
from smweibull.models.labels import labels_for
from smweibull.models.plots import Plots
from smweibull.models.prediction import PredictionResults, Query
from smweibull.models.report import FrameReport, Report, Table
from smweibull.numerics.arrays import BoolArray, FloatArray, Seed, quietly
from smweibull.saving import State

if TYPE_CHECKING:
    from smweibull.models.lifetime import LifetimeModel


@lru_cache(maxsize=64)
def _labels(names: tuple[str, ...]) -> pd.Index:
    # Building an Index costs as much as a small fit's arithmetic.
    return pd.Index(names)


class LifetimeResults(Plots, LabelledResults, kind="LifetimeResults"):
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

    def __init__(self, model: LifetimeModel, fit: Fit) -> None:
        self._fit, self._data = fit, model._data
        super().__init__(model, self._labelled(fit.space.natural(fit.params[0])))
        self.converged = bool(fit.found[0])
        self.cov_type = fit.cov_type
        self.mle_retvals = {"converged": self.converged, "iterations": fit.iterations}
        self.mle_settings = {"optimizer": "newton" if fit.by_likelihood else fit.estimator.label}
        self._note_own_attributes()

    def _labelled(self, values: FloatArray) -> pd.Series:
        return pd.Series(values, _labels(tuple(self._fit.space.names)).view(), copy=False)

    @property
    def _sample(self) -> Sample:
        return rows_of(self._data)

    @property
    def _facts(self) -> Facts:
        return self._data.facts

    @cached_property
    @quietly
    def _cov(self) -> FloatArray:
        jacobian = self._fit.space.jacobian(self._fit.params[0])
        return jacobian @ intervals.covariance(self._fit)[0] @ jacobian.T

    @property
    def _free_count(self) -> int:
        return len(self._fit.space.free)

    @property
    def _testable(self) -> BoolArray:
        space = self._fit.space
        return np.array(space.is_coefficient) & np.isin(space.visible, space.free)

    @cached_property
    @quietly
    def bse(self) -> pd.Series:
        """Standard errors; 0 for a fixed parameter."""
        fit = self._fit
        return self._labelled(
            fit.space.standard_errors(fit.params[0], intervals.covariance(fit)[0])
        )

    @property
    def nobs(self) -> float:
        """The number of units: weights and removals count."""
        return self._facts.units

    @property
    @quietly
    def llf(self) -> float:
        """The log-likelihood on the time scale, as R's survreg gives it."""
        return float(self._fit.loglike[0])

    @property
    @quietly
    def llnull(self) -> float:
        """The maximum log-likelihood without the covariates."""
        return null_model.compare(self._fit)["llnull"]

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic against the model without covariates."""
        return 2 * (self.llf - self.llnull)

    @property
    @quietly
    def llr_pvalue(self) -> float:
        """Its chi-square p-value; NaN if the null model is not nested in this one."""
        if not null_model.compare(self._fit)["nested"] or self.df_model < 1:
            return np.nan
        return float(stats.chi2.sf(self.llr, self.df_model))

    @property
    def df_model(self) -> int:
        """The parameters estimated beyond those of the model without covariates."""
        return self._free_count - len(null_model.null_space(self._fit.space).free)

    @quietly
    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Kind | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Confidence intervals for `params`, as the columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the confidence.
        method : str, optional
            "wald" (on the log scale for positive quantities), "wald-linear", "profile", "exact",
            "pivot", "simulated", "percentile", "bootstrap-t" or "bca". The default is "wald" for
            maximum likelihood; for other estimators it is "simulated" on an exact design and
            "bootstrap-t" otherwise. A method that does not hold for the data is refused.
        side : {"two-sided", "lower", "upper"}
            "lower" gives a lower bound at confidence 1 - alpha, with the end of the range above.
        n_resamples : int, optional
            The number of draws, for methods that simulate.
        kind : {"parametric", "cases"}, optional
            How the bootstrap methods resample: see `bootstrap`.
        rng : int or Generator, optional
            Their seed. The default is fixed, so a report shows the same figure in every run.

        Returns
        -------
        DataFrame
            Where a method simulates, ``attrs["mc_error"]`` has each bound's Monte Carlo error.

        Examples
        --------
        >>> res = sw.Weibull(sw.datasets.load("fluid").minutes).fit()
        >>> res.conf_int(method="profile").loc["shape"].round(3).tolist()
        [0.528, 1.061]
        """
        fit, method = self._fit, intervals.choose_method(self._fit, method)
        confidence, draws = Confidence(alpha, side), Draws(n_resamples, rng, kind)
        frame = self._conf_int(method, confidence, draws)
        if intervals.simulation_size(fit, method, None, draws)[0]:
            frame.attrs["mc_error"] = {
                name: np.ravel(
                    intervals.monte_carlo_error(fit, target, method, confidence, draws)
                ).tolist()
                for name, target in targets.estimated(fit.space).items()
            }
        return frame

    def _conf_int(self, method: str, confidence: Confidence, draws: Draws) -> pd.DataFrame:
        fit = self._fit
        return bounds_frame(
            fit.space, lambda target: intervals.interval(fit, target, method, confidence, draws)
        )

    @quietly
    def bootstrap(
        self,
        n_resamples: int = 2000,
        *,
        kind: Kind | None = None,
        rng: Seed = None,
    ) -> BootstrapResults:
        """Refit resampled data with the same estimator.

        Parameters
        ----------
        n_resamples : int
        kind : {"parametric", "cases"}, optional
            "parametric" draws from the fit under the design, and is the default for exact designs
            and ranked sets. "cases" draws units, or whole clusters if the fit has them.
        rng : int or Generator, optional
            The default is a fixed seed.
        """
        if not self.converged:
            raise NoEstimateError(f"There is no estimate to resample. {self._fit.trouble()}")
        draws = Draws(n_resamples, rng, kind)
        return BootstrapResults(self._fit, bootstrap.replicates(self._fit, draws))

    @quietly
    def basis(
        self,
        kind: Literal["A", "B"] = "B",
        *,
        p: float | None = None,
        confidence: float = 0.95,
        method: str | None = None,
        batch: ArrayLike | None = None,
        exog: Any = None,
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
            As for `conf_int`. By default "exact" where the design allows it, and otherwise
            "profile"; for other estimators than maximum likelihood, their own default.
        batch : array_like, optional
            Each row's batch, to check that the batches may be pooled.
        exog : DataFrame or array_like, optional
            For a regression, one row of covariates.

        Examples
        --------
        >>> fibres = sw.datasets.load("jute").query("gauge_mm == 10")
        >>> round(sw.Weibull(fibres.strength).fit().basis("B").value, 1)
        57.5
        """
        batches = None if batch is None else labels_for(self._sample, batch, "batch")
        request = (kind, p, confidence, method, batches, Draws(n_resamples, rng))
        return basis.compute(self._fit, self._data, self._query(exog), *request)

    @quietly
    def goodness_of_fit(
        self, n_resamples: int = 999, *, bins: int | ArrayLike | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Test the fit, with p-values from samples that are drawn from it and fitted again.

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
            samples that had no estimate.

        Examples
        --------
        >>> tests = sw.Weibull(sw.datasets.load("aarset").time).fit().goodness_of_fit()
        >>> tests.loc["ks"].round(3).tolist()
        [0.193, 0.001]
        """
        observed, pvalues, failed = goodness.calibrated(self._fit, bins, Draws(n_resamples, rng))
        frame = pd.DataFrame({"statistic": observed, "pvalue": pvalues}, list(goodness.NAMES))
        frame.attrs["n_failed"] = failed
        return frame

    def _more_facts(self) -> list[tuple[str, str]]:
        return []

    def _more_tables(self) -> list[Table]:
        return []

    def _query(self, exog: Any, exog_shape: Any = None, offset: Any = None) -> Query:
        return Query.of(self._data, self.model._formulas, self._fit.space, exog, exog_shape, offset)

    def _asked(self, exog: Any, exog_shape: Any, offset: Any, which: str, at: Any) -> Query:
        query = self._query(exog, exog_shape, offset)
        if exog is None and query.has_rows and isinstance(self._data, Sample):
            source = self._data.source  # a column of the user's table also has the dropped rows
            if isinstance(at, pd.Series) and len(at) == source.length != len(query.index):
                at = source.select(at, "at")
        return query.ask(which, at)

    @quietly
    def predict(
        self,
        exog: Any = None,
        *,
        which: str = "mean",
        at: ArrayLike | None = None,
        exog_shape: Any = None,
        offset: ArrayLike | None = None,
    ) -> pd.Series:
        """Predict lives, reliabilities or hazards.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New covariates; by default, those of the data. A row that lacks a value gives NaN.
        which : str
            "mean"; "quantile" (B10 is ``at=0.1``); "sf" (reliability), "cdf", "hazard" and
            "cumhazard" at times; "linear" (the log scale); "rate" (scale**-shape).
        at : float or array_like, optional
            Probabilities or times. Every row is predicted at every value, except that a Series
            with the rows' own index gives each row its own.
        exog_shape, offset : array_like, optional
            For the new rows, where a formula does not supply them.

        Examples
        --------
        >>> res = sw.Weibull(sw.datasets.load("fluid").minutes).fit()
        >>> res.predict(which="sf", at=[1, 10]).round(3).tolist()
        [0.865, 0.425]
        """
        return self._asked(exog, exog_shape, offset, which, at).values(self._fit.params)

    @quietly
    def get_prediction(
        self,
        exog: Any = None,
        *,
        which: str = "mean",
        at: ArrayLike | None = None,
        exog_shape: Any = None,
        offset: ArrayLike | None = None,
    ) -> PredictionResults:
        """As `predict`, with standard errors and bounds: call ``summary_frame()`` on the result."""
        return PredictionResults(self._fit, self._asked(exog, exog_shape, offset, which, at))

    @quietly
    def get_distribution(
        self, exog: Any = None, *, exog_shape: Any = None, offset: ArrayLike | None = None
    ) -> Any:
        """The fitted distribution, frozen in SciPy's way, with one element for each row."""
        fit = self._fit
        return freeze(fit.space.family, self._query(exog, exog_shape, offset).etas(fit.params))

    @property
    @quietly
    def resid_cox_snell(self) -> pd.Series:
        """The hazard that each row's unit accumulated while watched.

        If the model holds, these are a censored sample of standard exponentials. For a unit that
        failed unseen, it is the mean over the interval.
        """
        hazard = residuals.cox_snell(self._sample.rows, self._fit.space, self._fit.params)
        return pd.Series(hazard, self._sample.source.index)

    @property
    def resid_martingale(self) -> pd.Series:
        """Failures observed less failures expected, for one unit of each row."""
        return self._sample.rows.ended[0] - self.resid_cox_snell

    @property
    @quietly
    def resid_deviance(self) -> pd.Series:
        """Martingale residuals made nearly symmetric. A positive one is an early failure."""
        hazard = self.resid_cox_snell
        return pd.Series(
            residuals.deviance(self._sample.rows.ended[0], hazard.to_numpy()), hazard.index
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: list[tuple[str, Any]] | None = None,
        combine_terms: list[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A Wald test for each term of the scale's and the shape's formulas. See statsmodels."""
        tests = terms.hypotheses(self._fit.space, self.model._formulas, skip_single, combine_terms)
        rows = {}
        for name, hypothesis in [*tests, *(extra_constraints or [])]:
            test = self.wald_test(hypothesis)
            rows[name] = float(test.statistic), float(test.pvalue), int(test.df_denom)
        columns = ["statistic", "pvalue", "df_constraint"]
        table = pd.DataFrame(list(rows.values()), list(rows), columns)
        return WaldTestResults(None, "chi2", None, table=table)

    @quietly
    def summary(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Kind | None = None,
        rng: Seed = None,
    ) -> Report:
        """The report: print it, or call its ``as_html``, ``as_latex`` or ``as_csv``.

        The options are those of `conf_int`.
        """
        return summary.build(self, method, Confidence(alpha, side), Draws(n_resamples, rng, kind))[
            0
        ]

    @quietly
    def summary2(self, alpha: float = 0.05, *, method: str | None = None) -> FrameReport:
        """The same report, with DataFrames as its ``tables``."""
        return FrameReport(*summary.build(self, method, Confidence(alpha), Draws()))

    @quietly
    def remove_data(self) -> None:
        """Free every per-row array. The summary, Wald tests and predictions still work."""
        if self._fit.data is not None:
            null_model.compare(self._fit)
            self._more_facts()
            self._more_tables()
            self._fit = intervals.without_data(self._fit)
        self._data = self._facts
        self.model._remove_data()

    def _state(self) -> State:
        extras = self._users_attributes()
        return {"model": self.model, "data": self._data, "fit": self._fit, "extras": extras}

    @classmethod
    @quietly
    def _from_state(cls, state: State) -> Self:
        results = cls(state["model"], state["fit"])
        results._data = state["data"]
        results.__dict__.update(state["extras"])
        return results

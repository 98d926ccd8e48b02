"""The results of any fit: estimates, intervals, Wald tests and information criteria."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModelResults, Model
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.inference import credible, nesting, simulated_ratio
from smweibull.inference.credible import Posterior
from smweibull.inference.fit import Fit, Resampling
from smweibull.inference.intervals.table import choose_method
from smweibull.inference.intervals.wald import covariance
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.inference.targets import parameters
from smweibull.likelihood.space import Space
from smweibull.numerics.arrays import FloatArray, Seed, quietly
from smweibull.numerics.newton import Status
from smweibull.remedies import listed
from smweibull.reporting import estimates
from smweibull.saving import Record, Saved

# As statsmodels takes them: a matrix, a string such as "shape = 1", or a matrix and its constants.
Hypotheses: TypeAlias = ArrayLike | str | tuple[ArrayLike, ArrayLike]


def _for_stargazer(results: Any) -> dict[str, object]:
    """The figures for stargazer, whose own reader gives three stars to a shape's NaN p-value."""
    bounds, pseudo_r2 = results.conf_int(), None
    with contextlib.suppress(AttributeError, DataError):
        pseudo_r2 = results.prsquared if results.df_model else None
    return {
        "dependent_variable": results.model.endog_names,
        "cov_names": results.params.index.to_numpy(),
        "cov_values": results.params,
        "cov_std_err": results.bse,
        "p_values": {name: None if np.isnan(p) else p for name, p in results.pvalues.items()},
        "conf_int_low_values": bounds[0],
        "conf_int_high_values": bounds[1],
        "nobs": results.nobs,
        "pseudo_r2": pseudo_r2,
        **dict.fromkeys(("resid_std_err", "f_statistic", "f_p_value")),
    }


def _without_fixed_scores(model: Any, space: Space) -> Any:
    """A copy of a model in which fixed parameters have no score, for statsmodels' sandwiches."""
    free = np.array([name not in space.fixed for name in space.names])
    copy = object.__new__(type(model))
    vars(copy).update(vars(model))
    copy.score_obs = lambda params: model.score_obs(params) * free
    copy.hessian = lambda params: model.hessian(params) * np.outer(free, free) - np.diag(~free)
    return copy


@cache
def _register_with_stargazer() -> None:
    """This runs when the first results are made, so that importing the library stays quick."""
    with contextlib.suppress(ImportError):
        from stargazer.stargazer import register_class

        register_class(FitResults, _for_stargazer)


class FitResults(Saved, LikelihoodModelResults):
    """statsmodels' results, labelled in every case and computed on first use."""

    params: pd.Series
    converged: bool

    def __init__(self, model: Model) -> None:
        _register_with_stargazer()
        fit = self._fit
        params = estimates.by_parameter(fit.space, fit.space.natural(fit.params[0]))
        # The base constructor would overwrite the lazy covariance, so its parent's is called.
        super(LikelihoodModelResults, self).__init__(model, params)
        self.scale = 1.0
        self.converged = fit.status.item() == Status.FOUND
        self.cov_type = fit.covariance_type.cov_type

    @property
    def _fit(self) -> Fit:
        raise NotImplementedError

    @property
    def _comparable_fit(self) -> Fit:
        """The fit on rows that any other model of the same data has too."""
        return self._fit

    @property
    def nobs(self) -> float:
        raise NotImplementedError

    def _note_builtin_attributes(self) -> None:
        self._builtin = frozenset(vars(self))

    def _users_attributes(self) -> Record:
        """What the user has attached to this object, which is saved with it."""
        return {
            name: value
            for name, value in vars(self).items()
            if not (name in self._builtin or name.startswith("_") or hasattr(type(self), name))
        }

    @cached_property
    @quietly
    def _cov(self) -> FloatArray:
        jacobian = self._fit.space.jacobian(self._fit.params[0])
        return jacobian @ covariance(self._fit)[0] @ jacobian.T

    @cached_property
    @quietly
    def bse(self) -> pd.Series:
        """Standard errors; 0 for a fixed parameter."""
        return pd.Series(estimates.standard_errors(self._fit), self.params.index, copy=False)

    @property
    @quietly
    def llf(self) -> float:
        """The log-likelihood on the time scale, as R's survreg gives it."""
        return float(self._fit.loglike[0])

    @property
    def normalized_cov_params(self) -> FloatArray:
        return self._cov

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: ArrayLike | None = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> pd.DataFrame | FloatArray:
        """The covariance of `params` as a DataFrame or, as in statsmodels, of contrasts of them."""
        cov_p = None if cov_p is None else np.asarray(cov_p)
        cov = super().cov_params(r_matrix, column, scale, cov_p, other)
        if r_matrix is None and column is None:
            return pd.DataFrame(cov, self.params.index, self.params.index, copy=True)
        return cov

    @property
    @quietly
    def _tests(self) -> pd.DataFrame:
        fit = self._fit
        method = choose_method(fit, parameters(fit.space), None)
        return fit.cached(("tests", self.use_t), lambda: estimates.tests(fit, method, Draws()))

    @property
    def tvalues(self) -> pd.Series:
        """The summary's z or t statistics. A scale or a shape cannot be zero, so it has none."""
        return self._tests.statistic.rename(None).copy()

    @property
    def pvalues(self) -> pd.Series:
        """Their two-sided p-values, by the method of the fit's default intervals."""
        return self._tests.pvalue.rename(None).copy()

    @property
    def use_t(self) -> bool:
        """Whether Wald intervals and tests use t and F, on `df_resid_inference`."""
        return bool(np.isfinite(self._fit.covariance_type.degrees))

    @use_t.setter
    def use_t(self, value: bool | None) -> None:
        if value and not self.df_resid_inference > 0:
            raise DataError("use_t needs more units than parameters. Leave it out.")
        degrees = self.df_resid_inference if value else np.inf
        self._fit.covariance_type = self._fit.covariance_type._replace(degrees=degrees)

    @property
    def df_resid_inference(self) -> float:
        """The clusters less one or, without any, `df_resid`."""
        groups = self._fit.covariance_type.groups
        return groups - 1 if groups else self.df_resid

    @property
    def df_resid(self) -> float:
        """Units less estimated parameters."""
        return self.nobs - len(self._fit.space.free)

    @property
    @quietly
    def aic(self) -> float:
        """-2 llf + 2 k, where k counts every estimated parameter."""
        return estimates.criteria(self._fit, self.nobs)[0]

    @property
    @quietly
    def bic(self) -> float:
        """-2 llf + k log(nobs)."""
        return estimates.criteria(self._fit, self.nobs)[1]

    @quietly
    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Resampling | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Confidence intervals for `params`, as the columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the confidence.
        method : str, optional
            "best" is the first of these that holds and suits the estimator: "exact", "simulated",
            "rstar", "rstar-sandwich", "bootstrap-t". The others are "pivot", "profile", "bca",
            "percentile", "wald" (on the log scale for positive quantities) and "wald-linear". One
            that does not hold for the data is refused. The default is the fit's ``intervals``;
            without that, "wald" for maximum likelihood and "best" for other estimators.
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

        References
        ----------
        Lawless (1978) for "exact"; Thoman, Bain and Antle (1969) for "simulated";
        Barndorff-Nielsen (1986) and Severini (1999) for "rstar"; Wang, Yu and Jones (2010) for
        "pivot". See the manual's methods page.
        """
        fit = self._fit
        method = choose_method(fit, parameters(fit.space), method)
        request = (fit, method, Confidence(alpha, side), Draws(n_resamples, rng, kind))
        frame = estimates.parameter_bounds(*request)
        if errors := estimates.parameter_mc_errors(*request):
            frame.attrs["mc_error"] = errors
        return frame

    @property
    def _results(self) -> LikelihoodModelResults:
        """Unlabelled results, for statsmodels' own tests. Its MICE reads them by this name."""
        space = self._fit.space
        model = _without_fixed_scores(self.model, space) if space.fixed else self.model
        unlabelled = LikelihoodModelResults(model, self.params.to_numpy(), self._cov)
        unlabelled.df_resid, unlabelled.df_resid_inference = self.df_resid, self.df_resid_inference
        unlabelled.use_t = self.use_t
        return unlabelled

    @quietly
    def t_test(
        self, r_matrix: Hypotheses, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Wald tests of linear hypotheses, such as ``"shape = 1"``. See statsmodels.

        A hypothesis on held parameters alone has no test, so its statistic and p-value are NaN.
        """
        cov = None if cov_p is None else np.asarray(cov_p)
        test = self._results.t_test(self._constraints(r_matrix), cov, use_t)
        # statsmodels takes 1 / 0 as 0, which gives a held parameter a p-value of 1.
        untestable = np.where(np.ravel(test.sd) > 0, 0.0, np.nan)
        for name in ("statistic", "tvalue", "pvalue"):
            values = getattr(test, name)
            setattr(test, name, values + untestable.reshape(np.shape(values)))
        return test

    def _constraints(self, r_matrix: Hypotheses) -> tuple[FloatArray, FloatArray]:
        """Parse hypotheses with patsy, which named the parameters, whichever engine is in use."""
        if isinstance(r_matrix, pd.DataFrame) and set(r_matrix) == set(self.params.index):
            r_matrix = r_matrix[self.params.index]
        hypotheses = patsy.DesignInfo(list(self.params.index)).linear_constraint(r_matrix)
        return hypotheses.coefs, hypotheses.constants[:, 0]

    def _level_effects(self, term_name: str) -> tuple[list[object], FloatArray]:
        """A factor's levels, and the form of `params` that gives the effect of each."""
        raise DataError("t_test_pairwise compares the levels of a factor, and this model has none.")

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Wald tests between all levels of a factor, with adjusted p-values. See statsmodels."""
        levels, forms = self._level_effects(term_name)
        if factor_labels is not None and len(factor_labels) != len(levels):
            raise DataError(f"factor_labels needs a name for each of {listed(levels)}.")
        names = levels if factor_labels is None else factor_labels
        first, second = (indices.tolist() for indices in np.triu_indices(len(levels), 1))
        labels = [f"{names[b]}-{names[a]}" for a, b in zip(first, second, strict=True)]
        contrasts = forms[second] - forms[first]
        frame = t_test_multi(self, contrasts, method, alpha, contrast_names=labels)
        return MultiCompResult(
            result_frame=frame,
            contrasts=contrasts,
            term=term_name,
            contrast_labels=labels,
            term_encoding_matrix=forms,
        )

    @quietly
    def compare_lr_test(
        self, restricted: FitResults, *, n_resamples: int | None = None, rng: Seed = None
    ) -> tuple[float, float, int]:
        """The likelihood-ratio test against a special case of this model, fitted to the same data.

        That may have fewer terms, a held parameter, or a simpler family. Any other fit is refused.
        Under a sandwich covariance, the p-value is adjusted as by Rao and Scott (1984).

        Against fewer components, or a fraction of 1, chi-square does not hold. The p-value is then
        from `n_resamples` samples of the restricted fit: 199 by default, with a fixed seed.

        Returns
        -------
        statistic, pvalue, df

        Examples
        --------
        >>> model = sw.Weibull(sw.datasets.load("fluid").minutes)
        >>> round(model.fit().compare_lr_test(model.fit(fixed={"shape": 1}))[1], 3)
        0.116

        References
        ----------
        Rao and Scott (1984); McLachlan (1987). See the manual's methods page.
        """
        if not isinstance(restricted, FitResults):
            raise TypeError("compare_lr_test takes the results of a fit from this library.")
        if np.isnan(self.params).any() or np.isnan(restricted.params).any():
            raise DataError("A likelihood-ratio test needs both fits to have an estimate.")
        larger, smaller = self._fit, restricted._fit
        if [rows.width for rows in larger.stacks] != [rows.width for rows in smaller.stacks]:
            larger, smaller = self._comparable_fit, restricted._comparable_fit
        if simulated_ratio.applies(larger, smaller):
            fits = cast(tuple[LifetimeFit, LifetimeFit], (larger, smaller))
            draws = Draws(n_resamples, rng)
            statistic, pvalue, degrees, n_failed = simulated_ratio.simulated_ratio_test(
                *fits, draws
            )
            if n_failed:
                message = f"{n_failed:,} samples had no restricted fit, and are left out."
                warn(message, DiagnosticWarning)
            return statistic, pvalue, degrees
        test, degrees = nesting.likelihood_ratio_test(larger, smaller)
        return test.announced().statistic, test.pvalue, degrees

    @quietly
    def wald_test(
        self,
        r_matrix: Hypotheses,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        **options: object,
    ) -> ContrastResults:
        """The joint Wald test of linear hypotheses. See statsmodels."""
        cov = self._cov if cov_p is None else np.asarray(cov_p)
        if np.isnan(self.params).any():
            raise DataError("A Wald test needs an estimate of every parameter, and there is none.")
        if cov_p is None and invcov is None and not self.converged:
            raise DataError("A Wald test needs standard errors. " + self._fit.failure_message())
        forms, constants = self._constraints(r_matrix)
        if invcov is None:
            # Unscaled, statsmodels' pseudo-inverse drops the shape beside a scale of 1e9.
            errors = np.sqrt(np.vecdot(forms @ cov, forms))
            errors[~(errors > 0)] = 1.0
            forms, constants = forms / errors[:, None], constants / errors
        options["scalar"] = options.get("scalar") is not False
        return self._results.wald_test((forms, constants), cov, invcov, **options)

    def _term_hypotheses(
        self, skip_single: bool, combine: list[str] | None
    ) -> list[tuple[str, FloatArray]]:
        """The hypothesis that each term of the model's formulas stands for."""
        return []

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: list[tuple[str, Hypotheses]] | None = None,
        combine_terms: list[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A Wald test for each term of the scale's and the shape's formulas. See statsmodels."""
        tests = self._term_hypotheses(skip_single, combine_terms)
        rows = {}
        for name, hypothesis in [*tests, *(extra_constraints or [])]:
            test = self.wald_test(hypothesis)
            degrees = test.df_num if self.use_t else test.df_denom
            rows[name] = float(test.statistic), float(test.pvalue), int(degrees)
        columns = ["statistic", "pvalue", "df_constraint"]
        table = pd.DataFrame(list(rows.values()), list(rows), columns)
        if self.use_t:
            table["df_denom"] = self.df_resid_inference
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)


class NotBayesianError(DataError, AttributeError):
    """The fit has no posterior. This is an AttributeError too, so that ``hasattr`` works."""


class PosteriorDraws(FitResults):
    """The part of results for a model that has ``fit_bayes``."""

    @property
    def _posterior(self) -> Posterior:
        if not isinstance(self._fit, Bayesian):
            raise NotBayesianError("Only the results of model.fit_bayes have a posterior.")
        return self._fit.posterior

    @property
    @quietly
    def draws(self) -> pd.DataFrame:
        """After ``fit_bayes``: 4,000 equally likely draws of `params` from the posterior."""
        params = credible.equal_draws(self._posterior, credible.EQUAL_DRAWS, Draws().generator())
        return pd.DataFrame(self._fit.space.natural(params), columns=self.params.index)

    @property
    def effective_size(self) -> float:
        """After ``fit_bayes``: how many independent draws the weighted points are worth."""
        return self._posterior.effective_size

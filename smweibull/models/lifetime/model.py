"""Censored lifetime regression as a statsmodels model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.censoring import Support
from smweibull.data.containers import Raw
from smweibull.data.sample import DATA_REMOVED, SIZE, Sample
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.estimators.base import Estimator
from smweibull.estimators.line import PlotLine
from smweibull.estimators.robust import Robust
from smweibull.families import get_family
from smweibull.formula.parsing import Formulas
from smweibull.formula.query import NewRows, Query
from smweibull.formula.specification import Specification
from smweibull.inference.bayes.integration import with_priors, without_priors
from smweibull.inference.fit import CovType
from smweibull.inference.intervals.weibayes import WeibayesFit
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.rows import ranked_constants
from smweibull.models import fitting
from smweibull.models.base import ParametricModel, takes_any_keyword
from smweibull.models.lifetime.line_results import LineResults, RobustResults
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.numerics.arrays import FloatArray, Seed, quietly
from smweibull.remedies import listed
from smweibull.reporting.sizes import unit_of_size_warning
from smweibull.results.covariance import choose_covariance_type
from smweibull.results.model import results_of


class _SameRows(NamedTuple):
    """A model's whole sample, passed as ``status`` when statsmodels builds the model again."""

    sample: Sample

    def checked(self, endog: Raw, exog: Raw) -> Sample:
        rows = self.sample.rows.as_recorded()
        fitted_exog: Raw = rows.covariates.get("exog")
        if not (np.array_equal(endog, rows.time[0]) and np.array_equal(exog, fitted_exog)):
            raise DataError(
                "statsmodels has changed the times or the covariates, but cannot carry their "
                "censoring along. For Mediation, use method='parametric'."
            )
        return self.sample


class LifetimeModel(ParametricModel, kind="LifetimeModel"):
    """A life distribution of any family, with censoring, truncation and covariates.

    Parameters
    ----------
    endog : array_like
        Times or strengths; with `upper`, the lower ends of intervals.
    exog : array_like, optional
        Covariates of the log scale. As in statsmodels, no constant is added.
    family : str
        The distribution, such as "weibull" or "exponential".
    status : array_like, optional
        1 or True: failed at `endog`. 0 or False: still running then. Words such as "failed" and
        "suspended" serve too, as do "exact", "left", "right" and, with `upper`, "interval".
    upper : array_like, optional
        Upper ends. Equal to `endog`: failed then. Infinite or NaN: still running.
        With `endog` NaN: failed at some time up to `upper`. A lower end of 0 means the same,
        except to the normal and the log Weibull, for which 0 is a value like any other.
    entry : array_like, optional
        The age at which each unit came under observation (left truncation).
    id : array_like, optional
        Rows with one label are successive episodes of one unit, each from `entry` to `endog`. The
        unit's hazard at any age is that of its covariates at that age. Without it, each row is a
        unit.
    removals : array_like, optional
        Units withdrawn at each failure of a progressive test. Rows may come in any order.
    freq_weights : array_like, optional
        Units in each row. The results are those of the repeated rows.
    exog_shape : array_like, optional
        Covariates of the log shape, with their own constant.
    offset : array_like, optional
        Added to the log scale.
    weights : array_like, optional
        Sampling weights: how many units of the population each one stands for. Only their ratios
        matter. The estimate is the weighted one, and its errors are the sandwich's.
    resolution : float or array_like, optional
        The step to which values were rounded. A failure at t lies within half a step of t, so a
        zero lies below half a step.
    right_truncation : float or array_like, optional
        Each unit is in the data only because it failed by this age; infinite for any that is not.
    size : float or array_like, optional
        The length, area or volume of each specimen. By the weakest link, its S(t) is that of size 1
        to this power. The parameters are those of size 1, and predictions take ``size=``.
    missing : {"raise", "drop"}
        What to do with rows that lack a value. Dropped rows are counted in the summary.

    Notes
    -----
    pandas arguments are matched by their index, and arrays by position. The data are copied.

    Examples
    --------
    >>> fans = sw.datasets.load("fans")
    >>> res = sw.LifetimeModel(fans.hours, status=fans.failed, family="exponential").fit()
    >>> round(res.params["scale"].item())
    28703

    References
    ----------
    Meeker and Escobar (1998); Lawless (2003). See the manual's methods page.
    """

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        family: str = "weibull",
        status: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        removals: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        exog_shape: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
        right_truncation: ArrayLike | None = None,
        size: ArrayLike | None = None,
        id: ArrayLike | None = None,
        missing: Literal["raise", "drop"] = "raise",
    ) -> None:
        self._read(
            family,
            missing,
            endog=endog,
            exog=exog,
            status=status,
            upper=upper,
            entry=entry,
            removals=removals,
            freq_weights=freq_weights,
            exog_shape=exog_shape,
            offset=offset,
            weights=weights,
            resolution=resolution,
            right_truncation=right_truncation,
            size=size,
            id=id,
        )

    _likelihood_type = LifetimeLikelihood

    def _read(self, family: str, missing: str, **arguments: Raw) -> None:
        distribution = get_family(family)
        sample, formulas = self._sample_of(distribution.support, missing=missing, **arguments)
        self._attach(Specification(distribution, sample, formulas))

    @classmethod
    def _sample_of(
        cls, support: Support, missing: str = "raise", **arguments: Raw
    ) -> tuple[Sample, Formulas | None]:
        if isinstance(rows := arguments.get("status"), _SameRows):
            return rows.checked(arguments["endog"], arguments.get("exog")), None
        return super()._sample_of(support, missing, **arguments)

    @classmethod
    def _keywords(cls) -> list[str]:
        """The constructor's keywords and, if it passes others on, those of `LifetimeModel`."""
        keywords = super()._keywords()
        if cls is LifetimeModel or not takes_any_keyword(cls):
            return keywords
        return list(dict.fromkeys(keywords + LifetimeModel._keywords()))

    @classmethod
    def _support(cls, keywords: Mapping[str, Raw]) -> Support:
        family = keywords.get("family", "weibull")
        return get_family(family).support if isinstance(family, str) else "positive"

    def _checked(self, data: dict[str, Raw]) -> dict[str, Raw]:
        if unknown := [name for name in data if name not in self._keywords()]:
            raise TypeError(
                f"{type(self).__name__} has no keyword {listed(unknown)}. It has "
                f"{listed(self._keywords())}."
            )
        return data

    @property
    def freq_weights(self) -> FloatArray:
        """The count behind each row of `score_obs`, as statsmodels' sandwich functions read it.

        They divide by its root, so a count of 0 is given as the smallest positive number.
        """
        if not isinstance(sample := self._specification.data, Sample):
            raise AttributeError(DATA_REMOVED)
        return np.maximum(sample.rows.counts[0, sample.last_rows], np.finfo(float).tiny)

    def _get_init_kwds(self) -> dict[str, Raw]:
        """The keywords with which statsmodels builds this model again from `endog` and `exog`."""
        if self._specification.formulas is not None:
            raise DataError(
                "statsmodels cannot build this model again from its formula. Pass it a model "
                "that was made from arrays, such as sw.Weibull(time, exog, status=failed)."
            )
        sample, keywords = self._specification.sample, self._own_init_kwds()
        if sample.episodes is not None or SIZE in sample.covariate_names:
            raise DataError(
                "statsmodels would take each row for a unit of size 1. Give it a model without id= "
                "or size=; the log of the size can be a covariate."
            )
        only_times = sample.rows.has_only("covariates") and not sample.rows.right_censored.any()
        if only_times and sample.rows.causes is None and set(sample.covariate_names) <= {"exog"}:
            return keywords
        return keywords | {"status": _SameRows(sample)}

    def _own_init_kwds(self) -> dict[str, Raw]:
        return {"family": self.family} if "family" in self._keywords() else {}

    @quietly
    def fit(  # type: ignore[override]
        self,
        *,
        estimator: str | Estimator = "mle",
        fixed: Mapping[str, float] | None = None,
        cov_type: CovType | None = None,
        cov_kwds: Mapping[str, object] | None = None,
        intervals: str | None = None,
        use_t: bool | None = None,
        start_params: ArrayLike | None = None,
        method: str = "newton",
        maxiter: int | None = None,
        disp: bool = False,
    ) -> LifetimeResults:
        """Estimate the parameters.

        Parameters
        ----------
        estimator : str or an object from ``sw.estimators``
        fixed : dict, optional
            Parameters to hold, by their names in ``params``: ``{"shape": 2}``.
        cov_type : {"nonrobust", "HC0", "HC1", "cluster"}, optional
            The inverse observed information, or a sandwich. The default is the first, unless the
            formula has ``cluster()``. Sampling weights always get a sandwich.
        cov_kwds : dict, optional
            For "cluster": ``groups``, with a label for each row, and ``use_correction``.
        intervals : str, optional
            The default ``method`` of this fit's summaries, p-values, predictions and plots: "best",
            or any other of ``results.conf_int``.
        use_t : bool, optional
            Refer Wald statistics to t and F, on the clusters less one or else on ``df_resid``.
        start_params : array_like, optional
            One more point for maximum likelihood to start from. None is needed.
        method : str
            The optimizer. What "bfgs", "lbfgs", "nm", "cg", "ncg" or "powell" finds is one more
            start, from which Newton's method finishes. None of them is needed.
        maxiter : int, optional
            The most Newton steps that maximum likelihood may take; 200 by default.
        disp : bool
            Accepted as in statsmodels, and ignored: a fit prints nothing.

        Raises
        ------
        NoEstimateError
            If no finite or no unique estimate exists.
        """
        sample, likelihood = self._specification.sample, self._specification.likelihood(fixed)
        chosen = fitting.choose_estimator(estimator, likelihood, start_params, maxiter)
        covariance_type = choose_covariance_type(sample, chosen, cov_type, cov_kwds)
        with_start = chosen
        if method != "newton":
            with_start = fitting.via_optimizer(method, chosen, likelihood)
        fit = fitting.fit_or_raise(with_start, likelihood, sample, covariance_type)
        fit.estimator = chosen  # resamples have no use for this sample's start
        fitting.finish(fit, intervals)
        if intervals == "weibayes":
            fit = WeibayesFit.from_fit(fit)
        fitting.warn_of_suspect_values(fit, sample)
        if warning := unit_of_size_warning(fit.space):
            warn(warning, DiagnosticWarning)
        results = results_of(self._results_class(chosen), self, fit)
        if use_t:
            results.use_t = True
        if method != "newton":
            results.mle_settings["optimizer"] = method
        return results

    @quietly
    def fit_bayes(
        self,
        prior: Mapping[str, Any] | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        n_draws: int | None = None,
        rng: Seed = None,
    ) -> LifetimeResults:
        """Combine the data with what is known beforehand.

        The results' `params` and predictions are posterior medians, and their bounds are credible.

        Parameters
        ----------
        prior : dict
            A frozen SciPy distribution for any of ``params``, or for one B-life such as "B10" in
            place of the scale. The others are flat on their link scales, such as the log.
        fixed : dict, optional
            As for `fit`.
        n_draws : int, optional
            The least number of points that the posterior is evaluated at.
        rng : int or Generator, optional
            The default is a fixed seed.

        Raises
        ------
        NoEstimateError
            If the posterior is improper.

        Examples
        --------
        >>> from scipy import stats
        >>> cages = sw.datasets.load("bearing_cage")
        >>> model = sw.Weibull(cages.hours, status=cages.failed, freq_weights=cages["count"])
        >>> res = model.fit_bayes({"shape": stats.lognorm(0.25, scale=2)})
        >>> round(res.predict(which="quantile", at=0.1).item(), -1)
        4370.0

        References
        ----------
        Meeker and Escobar (1998). See the manual's methods page.
        """
        sample = self._specification.sample
        classical = without_priors(sample.stack, self._specification.space_with(fixed), prior)
        classical.covariance_type = choose_covariance_type(sample, classical.estimator, None, None)
        (fit,) = with_priors(classical, prior, fitting.posterior_draws(n_draws, rng))
        fitting.warn_of_suspect_values(fit, sample)
        return results_of(self._results_class(fit.estimator), self, fit)

    def _results_class(self, estimator: Estimator) -> type[LifetimeResults]:
        if isinstance(estimator, PlotLine):
            return RobustResults if isinstance(estimator, Robust) else LineResults
        return LifetimeResults

    def _by_unit(self, params: ArrayLike) -> tuple[FloatArray, FloatArray]:
        space, sample = self._specification.space, self._specification.sample
        internal, stack = space.internal(params), sample.stack
        objective = cast(LifetimeLikelihood, self._full_likelihood).objective
        (values,), (scores,) = objective.by_row(internal[None], stack.width)
        values = values + stack.weighted(ranked_constants(stack))[0]
        scores = scores[:, space.visible] / space.slopes(internal)
        return sample.sum_by_unit(values), sample.sum_by_unit(scores)

    @quietly
    def predict(
        self,
        params: ArrayLike,
        exog: NewRows = None,
        *,
        which: str = "mean",
        at: ArrayLike | None = None,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        age: ArrayLike | None = None,
        size: ArrayLike | None = None,
    ) -> pd.Series:
        """As ``results.predict``, at any parameters."""
        space, given = self._specification.space, {"exog": exog, "exog_shape": exog_shape}
        query = Query.of(self._specification, space, given, offset)
        query = query.sized(size, exog, self._specification.data.size_column).aged(age)
        return query.ask(which, at).values(space.internal(params)[None])


class Weibull(LifetimeModel, kind="Weibull"):
    """Weibull regression: a `LifetimeModel` with S(t) = exp(-(t / scale)**shape).

    Examples
    --------
    >>> fans = sw.datasets.load("fans")
    >>> sw.Weibull(fans.hours, status=fans.failed).fit().params.round(2).to_dict()
    {'scale': 26296.85, 'shape': 1.06}

    References
    ----------
    Weibull (1951); Meeker and Escobar (1998). See the manual's methods page.
    """

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        status: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        removals: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        exog_shape: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
        right_truncation: ArrayLike | None = None,
        size: ArrayLike | None = None,
        id: ArrayLike | None = None,
        missing: Literal["raise", "drop"] = "raise",
    ) -> None:
        super().__init__(
            endog,
            exog,
            status=status,
            upper=upper,
            entry=entry,
            removals=removals,
            freq_weights=freq_weights,
            exog_shape=exog_shape,
            offset=offset,
            weights=weights,
            resolution=resolution,
            right_truncation=right_truncation,
            size=size,
            id=id,
            missing=missing,
        )


class CompositeModel(LifetimeModel):
    """A `LifetimeModel` of a `Composite` distribution. Its lives are positive, and have no size."""

    @classmethod
    def _keywords(cls) -> list[str]:
        return [name for name in super()._keywords() if name != "size"]

    @classmethod
    def _support(cls, keywords: Mapping[str, Raw]) -> Support:
        return "positive"

    def _own_init_kwds(self) -> dict[str, Raw]:
        raise DataError(
            f"statsmodels cannot build a {type(self).__name__} model again. Give it a model of "
            "one cause, such as sw.Weibull."
        )

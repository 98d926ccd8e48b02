"""The base class of models with one likelihood: it reads their data, and fits them.

A subclass names its `Likelihood` and its results, and has a constructor that calls `_read_rows`.
The manual's architecture page has a whole example.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cache, cached_property
from inspect import signature
from typing import Any, ClassVar, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from smweibull.data.censoring import Support
from smweibull.data.containers import Raw
from smweibull.data.sample import Sample, read_arguments
from smweibull.errors import DataError, NoEstimateError
from smweibull.families.base import Distribution
from smweibull.formula.parsing import Formulas, Parsed, parse
from smweibull.formula.specification import Specification, Specified
from smweibull.formula.variables import spans_constant
from smweibull.inference.fit import CovType
from smweibull.inference.likelihood_fit import LikelihoodFit
from smweibull.likelihood.protocol import Likelihood
from smweibull.models import fitting
from smweibull.models.features import check_features
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.numerics.newton import Status
from smweibull.remedies import listed
from smweibull.results.covariance import choose_covariance_type
from smweibull.results.model import ModelResults, results_of
from smweibull.results.record import read_specification, write_specification
from smweibull.saving import Record, Saved

PER_ROW = (
    "status", "upper", "entry", "removals", "freq_weights", "offset", "rank", "set_size", "weights",
    "resolution", "right_truncation", "size", "id", "groups",
)  # fmt: skip

AnyModel = TypeVar("AnyModel", bound="ParametricModel")

_signature = cache(signature)


def capture(eval_env: int | patsy.EvalEnvironment) -> patsy.EvalEnvironment:
    """The variables of whoever called the function that calls this; -1 gives none."""
    if isinstance(eval_env, int) and eval_env == -1:
        return patsy.EvalEnvironment([{}])
    return patsy.EvalEnvironment.capture(eval_env, reference=2)


def takes_any_keyword(model: type[ParametricModel]) -> bool:
    arguments = _signature(model.__init__).parameters.values()
    return any(argument.kind is argument.VAR_KEYWORD for argument in arguments)


class ParametricModel(Saved, Specified[Specification], GenericLikelihoodModel):
    """A statsmodels model whose parameters are those of a `Distribution`, with any covariates."""

    _likelihood_type: ClassVar[type[Likelihood]]
    _fit_type: ClassVar[type[LikelihoodFit]] = LikelihoodFit
    _results_type: ClassVar[type[ModelResults]] = ModelResults
    # Those of `features.FEATURES` that the likelihood allows for. Data with others are refused.
    _features: ClassVar[tuple[str, ...]] = ("counts", "offset", "covariates", "groups")
    _formula_keywords: ClassVar[dict[str, str]] = {"shape_formula": "exog_shape"}

    def _read_rows(
        self, distribution: Distribution, missing: str = "raise", **arguments: Raw
    ) -> None:
        """Validate the constructor's per-row arguments, and become a model of those rows."""
        sample, formulas = self._sample_of(distribution.support, missing, **arguments)
        check_features(type(self).__name__, self._features, sample, distribution)
        distribution.check_can_be_saved()
        self._attach(Specification(distribution, sample, formulas))

    @classmethod
    @quietly
    def _sample_of(
        cls, support: Support, missing: str = "raise", **arguments: Raw
    ) -> tuple[Sample, Formulas | None]:
        if isinstance(parsed := arguments["endog"], Parsed):
            return parsed
        return read_arguments(arguments, missing, support), None

    @classmethod
    def _keywords(cls) -> list[str]:
        """The names of the constructor's arguments after `endog`."""
        arguments = list(_signature(cls.__init__).parameters.values())[2:]
        return [arg.name for arg in arguments if arg.kind is not arg.VAR_KEYWORD]

    @classmethod
    def _support(cls, keywords: Mapping[str, Raw]) -> Support:
        """The values that a formula's response may have, given the constructor's keywords."""
        return "positive"

    def _attach(self, specification: Specification) -> None:
        """Store the specification, and set the attributes that statsmodels expects of a model."""
        self._specification, self.family = specification, specification.distribution.name
        data, formulas = specification.data, specification.formulas
        names = specification.space.names
        # The covariates are attached afterwards: the base class would spend seconds on a large
        # table to find its constant and its rank, which the fit judges more carefully anyway.
        rows = data.rows.as_recorded() if isinstance(data, Sample) else None
        GenericLikelihoodModel.__init__(self, np.zeros(1) if rows is None else rows.time[0])
        self.endog = self.data.endog = None if rows is None else rows.time[0]
        self.exog = self.data.exog = None if rows is None else rows.covariates.get("exog")
        self.data.ynames, self.data.xnames = data.name, list(names)
        self.nparams, self.k_constant = len(names), int(spans_constant(specification))
        if formulas is not None:
            self.formula = formulas.text
            self.data.design_info = self.data.model_spec = formulas.right_sides["exog"].info

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        subset: ArrayLike | None = None,
        *,
        shape_formula: str | None = None,
        eval_env: int | patsy.EvalEnvironment = 0,
        **columns: Raw,
    ) -> Self:
        """Build the model from a formula, dropping and counting rows with missing values.

        Parameters
        ----------
        formula : str
            Its left side is a column, ``Surv(time, status)``, ``Surv(entry, time, status)`` or
            ``Surv(lower, upper, type="interval2")``. The right may hold ``strata()``,
            ``cluster()``, ``offset()`` and ``poly()``, as in R. It is Python code, and sees your
            variables.
        data : DataFrame
            Or a table of polars or Arrow, or a dict of columns.
        subset : array_like, optional
            A mask of booleans or of 0 and 1, or labels of the index.
        shape_formula : str, optional
            Covariates of the log shape, as in ``"~ volts"``.
        **columns
            The constructor's keywords. Per-row ones take a column's name or an array.

        Examples
        --------
        >>> motors = sw.datasets.load("motorettes")
        >>> sw.Weibull.from_formula("Surv(hours, failed) ~ celsius", motors).exog_names
        ['Intercept', 'celsius', 'shape']
        """
        columns["shape_formula"] = shape_formula
        return cls(cls._parsed(formula, data, subset, capture(eval_env), columns), **columns)  # type: ignore[arg-type]

    @classmethod
    @quietly
    def _parsed(
        cls,
        formula: str,
        data: Raw,
        subset: Raw,
        environment: patsy.EvalEnvironment,
        columns: dict[str, Raw],
        used: Collection[str] = (),
        **coded: Raw,
    ) -> Parsed:
        """Evaluate the formulas. Keywords such as "shape_formula" are removed from `columns`."""
        others = {key: columns.pop(name, None) for name, key in cls._formula_keywords.items()}
        known = [name for name in cls._keywords() if not name.startswith("exog")]
        if unknown := [name for name in columns if name not in known]:
            raise TypeError(
                f"from_formula has no keyword {listed(unknown)}. It has {listed(known)}."
            )
        per_row = {key: columns[key] for key in PER_ROW if columns.get(key) is not None} | coded
        missing, support = columns.get("missing", "drop"), cls._support(columns)
        return parse(formula, data, subset, others, per_row, environment, missing, support, used)

    @property
    def nobs(self) -> float:
        """The number of units: freq_weights and removals count, and sampling weights do not."""
        return self._specification.data.facts.units

    def initialize(self) -> None:
        """Nothing to prepare: degrees of freedom belong to a fit, which may hold parameters."""

    @quietly
    def fit(
        self,
        *,
        fixed: Mapping[str, float] | None = None,
        cov_type: CovType | None = None,
        cov_kwds: Mapping[str, object] | None = None,
        intervals: str | None = None,
        use_t: bool | None = None,
        start_params: ArrayLike | None = None,
        maxiter: int | None = None,
        disp: bool = False,
    ) -> Any:
        """Fit by maximum likelihood. The options are those of ``Weibull.fit``."""
        sample = self._specification.sample
        space = self._specification.space_with(fixed).whitened(sample.stack)
        estimator = fitting.maximum_likelihood(space, start_params, maxiter)
        covariance_type = choose_covariance_type(sample, estimator, cov_type, cov_kwds)
        fitting.check_has_failures(sample.stack)
        likelihood = self._likelihood_type(sample.stack, space)
        fit = self._fit_type.of(estimator, likelihood, covariance_type)
        if fit.status.item() == Status.NO_ESTIMATE:
            raise NoEstimateError(fitting.why_no_estimate(fit, sample))
        fitting.check_boundary(fit, sample)
        fitting.check_finite(fit)
        fitting.finish(fit, intervals)
        results = results_of(self._results_type, self, fit)
        if use_t:
            results.use_t = True
        return results

    def _get_init_kwds(self) -> dict[str, Raw]:
        raise DataError(f"statsmodels cannot build a {type(self).__name__} model again.")

    @cached_property
    def _full_likelihood(self) -> Likelihood:
        """The likelihood as a function of the raw coefficients, with none fixed."""
        return self._likelihood_type(self._specification.sample.stack, self._specification.space)

    @quietly
    def loglike(self, params: ArrayLike) -> float:
        """The log-likelihood on the time scale, at parameters in the form of ``results.params``."""
        internal = self._specification.space.internal(params)
        return float(self._full_likelihood.objective.value(internal[None])[0])

    def expandparams(self, params: ArrayLike) -> FloatArray:
        """`params` as they are. A model holds none fixed: that is for ``fit(fixed=...)``."""
        return np.array(params, dtype=float)

    reduceparams = expandparams

    def hessian_factor(self, *arguments: object, **options: object) -> NoReturn:
        """There is no one weight for each row, as there is more than one linear predictor."""
        raise NotImplementedError(
            "The scale and the shape each have their own weights. Use hessian."
        )

    def nloglike(self, params: ArrayLike) -> float:
        """Minus `loglike`."""
        return -self.loglike(params)

    def _by_unit(self, params: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """Each independent unit's share of the log-likelihood, and of its gradient."""
        space = self._specification.space
        internal = space.internal(params)
        (values,), (scores,), (counts,), _ = self._full_likelihood.unit_terms(internal[None])
        scores = scores[:, space.visible] / space.slopes(internal)
        return values * counts, scores * counts[:, None]

    @quietly
    def loglikeobs(self, params: ArrayLike) -> FloatArray:
        """Each row's share of `loglike`, weight included. With ``id``, it is each unit's."""
        return self._by_unit(params)[0]

    @quietly
    def score_obs(self, params: ArrayLike) -> FloatArray:
        """Each row's share of `score`, weight included. With ``id``, it is each unit's."""
        return self._by_unit(params)[1]

    def _derivatives(self, params: ArrayLike) -> tuple[FloatArray, FloatArray]:
        space = self._specification.space
        internal = space.internal(params)
        _, gradient, hessian = self._full_likelihood.objective(internal[None])
        return space.natural_derivatives(internal, gradient[0], hessian[0])

    @quietly
    def score(self, params: ArrayLike) -> FloatArray:
        """The analytic gradient of `loglike`."""
        return self._derivatives(params)[0]

    @quietly
    def hessian(self, params: ArrayLike) -> FloatArray:
        """The analytic Hessian of `loglike`."""
        return self._derivatives(params)[1]

    def information(self, params: ArrayLike) -> FloatArray:
        """The observed information: minus `hessian`."""
        return -self.hessian(params)

    def _free_data(self) -> None:
        self.__dict__.pop("_full_likelihood", None)
        self._attach(self._specification.without_data())

    def _record(self) -> Record:
        return {"specification": write_specification(self._specification)}

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        return model_of(cls, read_specification(record["specification"]))


def model_of(kind: type[AnyModel], specification: Specification) -> AnyModel:
    """A model of data that have been validated already."""
    model = kind.__new__(kind)
    model._attach(specification)
    return model

"""What ``results.get_margeff`` returns: the marginal effects of covariates on a prediction.

Each effect is a weighted sum of predictions at changed covariates: a difference for a factor, and
a finite-difference derivative for a number. It is thus a `Target`, and takes any interval method.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.sample import SIZE
from smweibull.errors import DataError, check_choice
from smweibull.formula.specification import Specification, Specified, specification_of
from smweibull.formula.variables import Variable, covariates_with, hides_intercept, variables_of
from smweibull.inference import credible
from smweibull.inference.effects import Predictor, Rowset
from smweibull.inference.intervals import table
from smweibull.inference.intervals.wald import covariance
from smweibull.inference.posterior import Bayesian
from smweibull.inference.predictions import check_at, check_linear
from smweibull.inference.request import Confidence, DrawOptions, Draws, Side
from smweibull.inference.resampling.replicates import by_blocks
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.remedies import listed
from smweibull.reporting import summary
from smweibull.reporting.analysis import unit_counts
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import Report, Table, percent
from smweibull.results.record import read_analysis, write_analysis
from smweibull.saving import Record, Saved

_AT = ("overall", "mean", "median", "zero", "all")
_METHODS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}
# Four-point finite differences, as the points' numbers of steps and their weights. A step moves the
# life by about `_STEP` of its spread.
_CENTRAL = np.array([[-2, -1, 1, 2], [1 / 12, -8 / 12, 8 / 12, -1 / 12]])[..., None]
_ONE_SIDED = np.array([[0, 0.25, 0.5, 0.75], [-22 / 3, 12, -6, 4 / 3]])[..., None]
_STEP = 0.01


class MarginOptions(NamedTuple):
    """The arguments of ``get_margeff``."""

    at: str
    method: str
    which: str
    value: float | None
    atexog: dict[str | int, object]
    dummy: bool
    unit_steps: bool  # the argument ``count``, a name that tuples have taken


class _Contrast(NamedTuple):
    """One effect: the sets of rows whose weighted predictions add up to it."""

    name: str
    sets: list[Rowset] | None  # None where the method has no meaning for it
    discrete: bool


@dataclass(frozen=True, eq=False, repr=False)
class Margins(Saved, kind="Margins"):
    """Marginal effects, from ``results.get_margeff``."""

    _model: Specified[Specification]
    _analysis: LifetimeAnalysis
    _options: MarginOptions

    def __post_init__(self) -> None:
        check_choice("at", self._options.at, _AT)
        check_choice("method", self._options.method, _METHODS)
        if not self._effects:
            raise DataError("Marginal effects are those of covariates, and the model has none.")
        fit = self._analysis.fit
        targets = [effect for effect, _ in self._effects.values() if isinstance(effect, Target)]
        estimates = (quietly(target.__call__)(fit.params) for target in targets)
        if fit.found[0] and not all(map(np.isfinite, estimates)):
            raise DataError(
                f"The {self._options.which} is infinite here, or has no log, so has no effects. "
                "Try which='median', or 'sf'."
            )
        if isinstance(fit, Bayesian) and targets:
            medians = dict(zip(self.names, self.margeff, strict=True))
            if not all(np.isfinite(medians[name]) for name in self._targets):
                raise DataError(
                    f"The {self._options.which} is infinite in a part of the posterior, so its "
                    "effects have no median. Try which='median' or 'sf', or a firmer prior."
                )

    @cached_property
    def _predictor(self) -> Predictor:
        space, which, value = self._analysis.fit.space, self._options.which, self._options.value
        if which in space.distribution.further_predictions():
            raise DataError(
                f"which={which!r} has no marginal effects here. Use which='cdf', or predict it."
            )
        try:
            values = check_at(space.distribution, which, value)
        except DataError as error:
            raise DataError(str(error).replace("'at'", "'value'")) from None
        if values is not None and len(values) > 1:
            raise DataError("value takes one number. Call get_margeff once for each.")
        return Predictor(space, which, 0.0 if values is None else values.item())

    @cached_property
    def _weights(self) -> FloatArray:
        units = self._analysis.row_weights
        return units / units.sum()

    def _typical(self, values: FloatArray) -> FloatArray:
        """The mean or median along the first axis, with each row weighted by its units."""
        if self._options.at != "median":
            return self._weights @ values
        half = [0.5 - 1e-12, 0.5 + 1e-12]  # so that two middle values are averaged
        return np.quantile(values, half, 0, weights=self._weights, method="inverted_cdf").mean(0)

    def _settings(self, variables: Mapping[str, Variable]) -> dict[str, Variable]:
        """The variables that ``at`` or ``atexog`` sets, with the values that they are set to."""
        at, values = self._options.at, {}
        for name, variable in variables.items():
            if at == "zero":
                values[name] = next(iter(variable.levels.values()), 0.0)
            elif at in ("mean", "median") and not variable.levels:
                values[name] = self._typical(variable.values)
        columns = self._analysis.fit.space.names
        by_column = {variable.column: name for name, variable in variables.items()}
        for key, value in self._options.atexog.items():
            name = columns[key] if isinstance(key, int) and 0 <= key < len(columns) else str(key)
            name = by_column.get(name, name)
            if pd.api.types.is_list_like(value):
                raise DataError(
                    f"atexog takes one value of {name!r}. Call get_margeff once for each."
                )
            if name not in variables or value not in (variables[name].levels or [value]):
                levels = "".join(
                    f" {v.name!r} has {listed(v.levels)}." for v in variables.values() if v.levels
                )
                raise DataError(
                    f"atexog cannot set {name!r} to {value!r}. "
                    f"It takes {listed(variables)}.{levels}"
                )
            values[name] = variables[name].levels.get(value, value)
        return {name: _set_to(variables[name], value) for name, value in values.items()}

    def _rows(self, settings: Mapping[str, Variable], factor: ArrayLike) -> Rowset:
        """The rows with these `settings`, weighted by `factor` times their share in the effect."""
        rows = self._analysis.sample.rows
        # An offset or a size stays as it was, unless it is made of the variables that are changed.
        covariates = dict(rows.covariates)
        if rows.offset is not None:
            covariates["offset"] = rows.offset[:, None]
        if self._options.at == "zero":
            covariates = {key: np.zeros_like(matrix) for key, matrix in covariates.items()}
        covariates |= (moved := covariates_with(self._analysis.specification, settings))
        if not all(np.isfinite(matrix).all() for matrix in covariates.values()):
            raise DataError(
                "A term has no finite value or slope at these covariates, as a log or a root has "
                "none at zero. Choose others with at= or atexog=."
            )
        if self._options.which == "linear" and SIZE in moved:
            check_linear(self._analysis.fit.space.distribution, covariates)
        weights = np.broadcast_to(factor, len(self._weights))
        if self._options.at == "overall":
            weights = weights * self._weights
        elif self._options.at != "all":
            # Only the columns of factors still vary, and their shares or medians are taken.
            covariates = {key: self._typical(matrix)[None] for key, matrix in covariates.items()}
            weights = weights[:1]
        offset = covariates.pop("offset")[:, 0] if "offset" in covariates else None
        return Rowset(covariates, offset, weights)

    def _slope(self, settings: Mapping[str, Variable], variable: Variable) -> list[Rowset]:
        """The sets of rows whose weighted predictions add up to the derivative in a variable."""
        space, params = self._analysis.fit.space, self._analysis.fit.params
        x, observed = settings.get(variable.name, variable).values, variable.values
        # A variable may be constant, as at one stress where a prior gives the slope.
        spread = observed.std() if np.ptp(observed) else _STEP * (abs(observed[0]) or 1.0)
        direction = np.where(x < observed.mean(), 1.0, -1.0)  # towards the middle of the data

        def moved(step: ArrayLike, factor: ArrayLike = 1.0) -> Rowset:
            return self._rows({**settings, variable.name: _set_to(variable, x + step)}, factor)

        # The step must be small for the most sensitive parameter, and keep a positive variable so.
        near, far = (
            space.etas(params, space.matrices(moved(share * spread * direction).covariates), None)
            for share in (0, 1e-7)
        )
        etas = zip(near, far, space.distribution.units(near), strict=True)
        steepest = max(np.nanmax(np.abs(b - a) / unit) / 1e-7 for a, b, unit in etas)
        step = _STEP * spread / max(steepest, 1.0) * direction
        if variable.column is not None and (observed > 0).all():
            step = direction * np.minimum(np.abs(step), _STEP * np.where(x > 0, x, np.inf))
        factor = (x if self._options.method.endswith("ex") else 1.0) / step
        # A spline has no value beyond the data.
        at_end = (x - 2 * step - observed.min()) * (observed.max() - x + 2 * step) < 0
        stencils = np.where(at_end & (variable.column is not None), _ONE_SIDED, _CENTRAL)
        return [moved(k * step, share * factor) for k, share in zip(*stencils, strict=True)]

    def _contrasts(self) -> Iterator[_Contrast]:
        options, specification = self._options, self._analysis.specification
        variables = {variable.name: variable for variable in variables_of(specification)}
        settings = self._settings(variables)

        def difference(name: str, low: object, high: object, span: int = 1) -> list[Rowset] | None:
            if options.method.endswith("ex"):  # a discrete change has no elasticity
                return None
            return [
                self._rows({**settings, name: _set_to(variables[name], value)}, sign / span)
                for value, sign in ((low, -1), (high, 1))
            ]

        numeric = [variable for variable in variables.values() if not variable.levels]
        binary = [variable.name for variable in numeric if np.isin(variable.values, (0, 1)).all()]
        if options.dummy and binary and hides_intercept(specification):
            raise DataError(
                "These dummies add up to the intercept, so none can change alone. Fit a constant, "
                "and leave one level out."
            )
        for name, variable in variables.items():
            if variable.levels:
                (_, reference), *others = variable.levels.items()
                for label, level in others:
                    yield _Contrast(f"{name}[T.{label}]", difference(name, reference, level), True)
            elif options.dummy and name in binary:
                yield _Contrast(name, difference(name, 0.0, 1.0), True)
            elif options.unit_steps and (variable.values % 1 == 0).all() and name not in binary:
                x = settings.get(name, variable).values
                yield _Contrast(name, difference(name, x - 1, x + 1, span=2), True)
            else:
                yield _Contrast(name, self._slope(settings, variable), False)

    def _of_each_row(self, sets: list[Rowset], logs: bool) -> FloatArray:
        """One effect in each row of the data: its estimate, or its posterior median."""
        fit = self._analysis.fit
        if not isinstance(fit, Bayesian):
            return self._predictor.terms(sets, logs)(fit.params)[0]
        posterior = fit.posterior

        def medians(rows: slice) -> FloatArray:
            terms = self._predictor.terms([rowset.part(rows) for rowset in sets], logs)
            return credible.medians(terms(posterior.params).T, posterior.weights)

        return by_blocks(len(self._weights), len(posterior.weights), medians)

    @cached_property
    @quietly
    def _effects(self) -> dict[str, tuple[Target | FloatArray | None, bool]]:
        """By name, each effect and whether it is discrete. It is a target, unless ``at="all"``."""
        logs, predictor, effects = self._options.method.startswith("ey"), self._predictor, {}
        for name, sets, discrete in self._contrasts():
            effect: Target | FloatArray | None = None
            if sets is not None and self._options.at == "all":
                effect = self._of_each_row(sets, logs)
            elif sets is not None:
                effect = predictor.effect(sets, logs, f"the effect of {name}")
            effects[name] = effect, discrete
        return effects

    @property
    def _targets(self) -> dict[str, Target]:
        if self._options.at == "all":
            raise DataError("at='all' gives each row's effects, without errors. Use at='overall'.")
        return {name: e for name, (e, _) in self._effects.items() if isinstance(e, Target)}

    @cached_property
    def _posterior_values(self) -> FloatArray:
        """Each of `_targets` at each point of the posterior."""
        assert isinstance(self._analysis.fit, Bayesian)
        posterior = self._analysis.fit.posterior
        values = [target.of_draws(posterior.params[None]) for target in self._targets.values()]
        return np.reshape(values, (-1, len(posterior.weights)))

    @property
    def names(self) -> list[str]:
        """The covariate, or the level of a factor, that each effect belongs to."""
        return list(self._effects)

    @cached_property
    @quietly
    def margeff(self) -> FloatArray:
        """The effects; with ``at="all"``, a row of them for each row of the data."""
        if self._options.at == "all":
            blank = np.full(len(self._weights), np.nan)
            effects = [effect for effect, _ in self._effects.values()]
            return np.column_stack([e if isinstance(e, np.ndarray) else blank for e in effects])
        fit = self._analysis.fit
        if not isinstance(fit, Bayesian):
            values = [target(fit.params).item() for target in self._targets.values()]
        else:
            values = credible.medians(self._posterior_values, fit.posterior.weights).tolist()
        by_name = dict(zip(self._targets, values, strict=True))
        return np.array([by_name.get(name, np.nan) for name in self.names])

    @cached_property
    @quietly
    def margeff_cov(self) -> FloatArray:
        """Their covariance: by the delta method, or over the draws of a posterior."""
        fit = self._analysis.fit
        if isinstance(fit, Bayesian):
            cov = np.full((len(self.names),) * 2, np.nan)
            shown = [self.names.index(name) for name in self._targets]
            values, weights = self._posterior_values, fit.posterior.weights
            cov[np.ix_(shown, shown)] = credible.covariance_of(values, weights)
            return cov
        by_name = {name: t.expand(fit.params).gradient[0] for name, t in self._targets.items()}
        gradients = np.array([by_name.get(name, np.nan * fit.params[0]) for name in self.names])
        return gradients @ covariance(fit)[0] @ gradients.T

    @property
    def margeff_se(self) -> FloatArray:
        """Their standard errors."""
        return np.sqrt(np.diag(self.margeff_cov))

    @property
    def tvalues(self) -> FloatArray:
        """The summary's statistics."""
        return self.summary_frame().iloc[:, 2].to_numpy()

    @property
    def pvalues(self) -> FloatArray:
        """Their two-sided p-values."""
        return self.summary_frame().iloc[:, 3].to_numpy()

    @quietly
    def _frame(
        self, method: str | None, confidence: Confidence, draws: Draws
    ) -> tuple[pd.DataFrame, str]:
        fit, targets = self._analysis.fit, self._targets
        method = table.choose_method(fit, list(targets.values()), method)
        rows = {name: [np.nan] * 5 for name in self.names}
        for name, target in targets.items():
            test = table.test(fit, target, method, draws)
            rows[name] = [*test, *np.ravel(table.interval(fit, target, method, confidence, draws))]
        statistic, pvalue, degrees, lower, upper = np.transpose(list(rows.values()))
        letter = "t" if np.isfinite(degrees).any() else "z"
        columns = [_METHODS[self._options.method], "Std. Err.", letter, f"Pr(>|{letter}|)"]
        columns += ["Conf. Int. Low", "Cont. Int. Hi."]  # misspelt as in statsmodels
        figures = np.column_stack([self.margeff, self.margeff_se, statistic, pvalue, lower, upper])
        return pd.DataFrame(figures, self.names, columns), method

    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        **draws: Unpack[DrawOptions],
    ) -> pd.DataFrame:
        """Effects, errors, tests and bounds. The options are those of ``results.conf_int``."""
        return self._frame(method, Confidence(alpha, side), Draws(**draws))[0]

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        **draws: Unpack[DrawOptions],
    ) -> FloatArray:
        """Lower and upper bounds, as two columns."""
        return self.summary_frame(alpha, method=method, side=side, **draws).iloc[:, 4:].to_numpy()

    def summary(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        **draws: Unpack[DrawOptions],
    ) -> Report:
        """The figures of `summary_frame`, as a report."""
        fit, facts, options = self._analysis.fit, self._analysis.facts, self._options
        confidence, sampling, level = Confidence(alpha, side), Draws(**draws), percent(1 - alpha)
        frame, method = self._frame(method, confidence, sampling)
        effect, _, letter, *_ = frame.columns
        tests, bounds = [letter, f"P>|{letter}|"], [f"{level} lower", f"{level} upper"]
        frame.columns = [effect, "std err", *tests, *bounds]
        at_value = "" if options.value is None else f" at {self._predictor.at:g}"
        settings = [f"{name} = {value}" for name, value in options.atexog.items()]
        left = [
            ("Dep. variable", facts.name),
            ("Effects on", options.which + at_value),
            ("At", ", ".join([options.at, *settings])),
            ("Intervals", summary.interval_label(fit, method, confidence)),
        ]
        notes = []
        if discrete := [name for name, (_, is_discrete) in self._effects.items() if is_discrete]:
            meaning = "which have no elasticity" if options.method.endswith("ex") else "not slopes"
            notes.append(f"Discrete changes, {meaning}: {', '.join(discrete)}.")
        notes += summary.method_notes(
            fit, list(self._targets.values()), facts.ended, method, sampling
        )
        tables = [Table.of_facts(left, unit_counts(facts)), summary.estimates_table(frame)]
        return Report(f"{fit.space.distribution.label} Marginal Effects", tables, notes)

    def _record(self) -> Record:
        options = self._options
        saved = {
            "at": options.at,
            "method": options.method,
            "which": options.which,
            "value": options.value,
            "atexog": options.atexog,
            "dummy": options.dummy,
            "by_ones": options.unit_steps,
        }
        return {"model": self._model, "analysis": write_analysis(self._analysis), "asked": saved}

    @classmethod
    @quietly
    def _from_record(cls, record: Record) -> Self:
        model, saved = record["model"], record["asked"]
        analysis = read_analysis(LifetimeAnalysis, record["analysis"], specification_of(model))
        options = MarginOptions(
            at=saved["at"],
            method=saved["method"],
            which=saved["which"],
            value=saved["value"],
            atexog=saved["atexog"],
            dummy=saved["dummy"],
            unit_steps=saved["by_ones"],
        )
        return cls(model, analysis, options)


def _set_to(variable: Variable, value: object) -> Variable:
    """The variable with this value, or these values, in its rows."""
    kind = object if variable.levels else float
    return variable._replace(values=np.broadcast_to(np.asarray(value, kind), len(variable.values)))

"""What ``results.get_margeff`` returns."""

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
from smweibull.formula.variables import Variable, changed, hides_intercept, variables_of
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

_PLACES = ("overall", "mean", "median", "zero", "all")
_METHODS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}
# Derivatives from four points, given as their numbers of steps and their weights. A step moves the
# life by about `_STEP` of its spread.
_CENTRAL = np.array([[-2, -1, 1, 2], [1 / 12, -8 / 12, 8 / 12, -1 / 12]])[..., None]
_ONE_SIDED = np.array([[0, 0.25, 0.5, 0.75], [-22 / 3, 12, -6, 4 / 3]])[..., None]
_STEP = 0.01


class Asked(NamedTuple):
    """The arguments of ``get_margeff``."""

    at: str
    method: str
    which: str
    value: float | None
    atexog: dict[str | int, object]
    dummy: bool
    by_ones: bool


class _Change(NamedTuple):
    """One effect: the sets of rows whose weighted predictions add up to it."""

    name: str
    sets: list[Rowset] | None  # None where the method has no meaning for it
    discrete: bool


@dataclass(frozen=True, eq=False, repr=False)
class Margins(Saved, kind="Margins"):
    """Marginal effects, from ``results.get_margeff``."""

    _model: Specified[Specification]
    _analysis: LifetimeAnalysis
    _asked: Asked

    def __post_init__(self) -> None:
        check_choice("at", self._asked.at, _PLACES)
        check_choice("method", self._asked.method, _METHODS)
        if not self._effects:
            raise DataError("Marginal effects are those of covariates, and the model has none.")
        shown = [each for each, _ in self._effects.values() if isinstance(each, Target)]
        if self._analysis.fit.found[0] and not all(
            np.isfinite(quietly(each.__call__)(self._analysis.fit.params)) for each in shown
        ):
            raise DataError(
                f"The {self._asked.which} is infinite here, or has no log, so has no effects. Try "
                "which='median', or 'sf'."
            )
        if isinstance(self._analysis.fit, Bayesian) and shown:
            medians = dict(zip(self.names, self.margeff, strict=True))
            if not all(np.isfinite(medians[name]) for name in self._targets):
                raise DataError(
                    f"The {self._asked.which} is infinite in a part of the posterior, so its "
                    "effects have no median. Try which='median' or 'sf', or a firmer prior."
                )

    @cached_property
    def _predictor(self) -> Predictor:
        space, (_, _, which, value, *_) = self._analysis.fit.space, self._asked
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
        """Along the first axis, with as many of each row as it has units."""
        if self._asked.at != "median":
            return self._weights @ values
        halves = np.quantile(
            values, [0.5 - 1e-12, 0.5 + 1e-12], 0, weights=self._weights, method="inverted_cdf"
        )
        return halves.mean(axis=0)

    def _settings(self, variables: Mapping[str, Variable]) -> dict[str, Variable]:
        """Where the variables are held, if not at their own values."""
        at, values = self._asked.at, {}
        for name, each in variables.items() if at in ("mean", "median", "zero") else ():
            if at == "zero":
                values[name] = next(iter(each.levels.values()), 0.0)
            elif not each.levels:
                values[name] = self._typical(each.values)
        columns = self._analysis.fit.space.names
        by_column = {each.column: name for name, each in variables.items()}
        for key, value in self._asked.atexog.items():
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
        return {name: _at(variables[name], value) for name, value in values.items()}

    def _rows(self, settings: Mapping[str, Variable], factor: ArrayLike) -> Rowset:
        rows = self._analysis.sample.rows
        # An offset or a size stays as it was, unless it is made of the variables that are changed.
        covariates = dict(rows.covariates)
        covariates |= {} if rows.offset is None else {"offset": rows.offset[:, None]}
        if self._asked.at == "zero":
            covariates = {key: np.zeros_like(matrix) for key, matrix in covariates.items()}
        covariates |= (moved := changed(self._analysis.specification, settings))
        if not all(np.isfinite(matrix).all() for matrix in covariates.values()):
            raise DataError(
                "A term has no finite value or slope at these covariates, as a log or a root has "
                "none at zero. Choose others with at= or atexog=."
            )
        if self._asked.which == "linear" and SIZE in moved:
            check_linear(self._analysis.fit.space.distribution, covariates)
        weights = np.broadcast_to(factor, len(self._weights))
        if self._asked.at == "overall":
            weights = weights * self._weights
        elif self._asked.at != "all":
            # Only the columns of factors still vary, and their shares or medians are taken.
            covariates = {key: self._typical(matrix)[None] for key, matrix in covariates.items()}
            weights = weights[:1]
        offset = covariates.pop("offset")[:, 0] if "offset" in covariates else None
        return Rowset(covariates, offset, weights)

    def _slope(self, settings: Mapping[str, Variable], own: Variable) -> list[Rowset]:
        space, params = self._analysis.fit.space, self._analysis.fit.params
        here, spread = settings.get(own.name, own).values, own.values.std()
        if not np.ptp(own.values):  # as at one stress, where a prior gives the slope
            spread = _STEP * (abs(own.values[0]) or 1.0)
        inwards = np.where(here < own.values.mean(), 1.0, -1.0)

        def moved(step: ArrayLike, factor: ArrayLike = 1.0) -> Rowset:
            return self._rows({**settings, own.name: _at(own, here + step)}, factor)

        # The step is short for the variable's sign, and for the steepest parameter.
        near, far = (
            space.etas(params, space.matrices(moved(share * spread * inwards).covariates), None)
            for share in (0, 1e-7)
        )
        each = zip(near, far, space.distribution.units(near), strict=True)
        steepest = max(np.nanmax(np.abs(b - a) / unit) / 1e-7 for a, b, unit in each)
        step = _STEP * spread / max(steepest, 1.0) * inwards
        if own.column is not None and (own.values > 0).all():
            step = inwards * np.minimum(np.abs(step), _STEP * np.where(here > 0, here, np.inf))
        lever = (here if self._asked.method.endswith("ex") else 1.0) / step
        # A spline has no value beyond the data.
        at_end = (here - 2 * step - own.values.min()) * (own.values.max() - here + 2 * step) < 0
        stencils = np.where(at_end & (own.column is not None), _ONE_SIDED, _CENTRAL)
        return [moved(k * step, share * lever) for k, share in zip(*stencils, strict=True)]

    def _changes(self) -> Iterator[_Change]:
        variables = {each.name: each for each in variables_of(self._analysis.specification)}
        settings, elastic = self._settings(variables), self._asked.method.endswith("ex")

        def difference(
            own: Variable, ends: tuple[object, object], size: float = 1
        ) -> list[Rowset] | None:
            pairs = zip(ends, (-1 / size, 1 / size), strict=True)
            return (
                None
                if elastic
                else [self._rows({**settings, own.name: _at(own, x)}, c) for x, c in pairs]
            )

        binary = [
            name
            for name, own in variables.items()
            if not own.levels and np.isin(own.values, (0, 1)).all()
        ]
        if self._asked.dummy and binary and hides_intercept(self._analysis.specification):
            raise DataError(
                "These dummies add up to the intercept, so none can change alone. Fit a constant, "
                "and leave one level out."
            )
        for name, own in variables.items():
            if own.levels:
                (_, first), *others = own.levels.items()
                for label, level in others:
                    yield _Change(f"{name}[T.{label}]", difference(own, (first, level)), True)
            elif self._asked.dummy and name in binary:
                yield _Change(name, difference(own, (0.0, 1.0)), True)
            elif self._asked.by_ones and (own.values % 1 == 0).all() and name not in binary:
                here = settings.get(name, own).values
                yield _Change(name, difference(own, (here - 1, here + 1), 2), True)
            else:
                yield _Change(name, self._slope(settings, own), False)

    def _of_each_row(self, sets: list[Rowset], logs: bool) -> FloatArray:
        fit = self._analysis.fit
        if not isinstance(fit, Bayesian):
            return self._predictor.terms(sets, logs)(fit.params)[0]
        posterior = fit.posterior

        def medians(rows: slice) -> FloatArray:
            terms = self._predictor.terms([each.part(rows) for each in sets], logs)
            return credible.medians(terms(posterior.params).T, posterior.weights)

        return by_blocks(len(self._weights), len(posterior.weights), medians)

    @cached_property
    @quietly
    def _effects(self) -> dict[str, tuple[Target | FloatArray | None, bool]]:
        """By name, a target or, at "all", each row's effect; and whether it is discrete."""
        logs, predictor, found = self._asked.method.startswith("ey"), self._predictor, {}
        for name, sets, discrete in self._changes():
            effect: Target | FloatArray | None = None
            if sets is not None and self._asked.at == "all":
                effect = self._of_each_row(sets, logs)
            elif sets is not None:
                effect = predictor.effect(sets, logs, f"the effect of {name}")
            found[name] = effect, discrete
        return found

    @property
    def _targets(self) -> dict[str, Target]:
        if self._asked.at == "all":
            raise DataError("at='all' gives each row's effects, without errors. Use at='overall'.")
        return {name: each for name, (each, _) in self._effects.items() if isinstance(each, Target)}

    @cached_property
    def _at_points(self) -> FloatArray:
        """Each of `_targets` at each point of the posterior."""
        assert isinstance(self._analysis.fit, Bayesian)
        posterior = self._analysis.fit.posterior
        values = [each.of_draws(posterior.params[None]) for each in self._targets.values()]
        return np.reshape(values, (-1, len(posterior.weights)))

    @property
    def names(self) -> list[str]:
        """What each effect is of."""
        return list(self._effects)

    @cached_property
    @quietly
    def margeff(self) -> FloatArray:
        """The effects; with ``at="all"``, a row of them for each row of the data."""
        if self._asked.at == "all":
            blank = np.full(len(self._weights), np.nan)
            return np.column_stack(
                [
                    each if isinstance(each, np.ndarray) else blank
                    for each, _ in self._effects.values()
                ]
            )
        fit = self._analysis.fit
        if not isinstance(fit, Bayesian):
            values = [each(fit.params).item() for each in self._targets.values()]
        else:
            values = credible.medians(self._at_points, fit.posterior.weights).tolist()
        found = dict(zip(self._targets, values, strict=True))
        return np.array([found.get(name, np.nan) for name in self.names])

    @cached_property
    @quietly
    def margeff_cov(self) -> FloatArray:
        """Their covariance: by the delta method, or over the draws of a posterior."""
        fit = self._analysis.fit
        if isinstance(fit, Bayesian):
            cov = np.full((len(self.names),) * 2, np.nan)
            shown = [self.names.index(name) for name in self._targets]
            cov[np.ix_(shown, shown)] = credible.covariance_of(
                self._at_points, fit.posterior.weights
            )
            return cov
        found = {name: each.expand(fit.params).gradient[0] for name, each in self._targets.items()}
        gradients = np.array([found.get(name, np.nan * fit.params[0]) for name in self.names])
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
        rows = {
            name: [
                *table.test(fit, each, method, draws),
                *np.ravel(table.interval(fit, each, method, confidence, draws)),
            ]
            for name, each in targets.items()
        }
        statistic, pvalue, degrees, lower, upper = np.transpose(
            [rows.get(n, [np.nan] * 5) for n in self.names]
        )
        letter = "t" if np.isfinite(degrees).any() else "z"
        # The last name is spelt as in statsmodels, so that programs written for it run.
        columns = [
            _METHODS[self._asked.method],
            "Std. Err.",
            letter,
            f"Pr(>|{letter}|)",
            "Conf. Int. Low",
            "Cont. Int. Hi.",
        ]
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
        """The same as a report."""
        fit, facts, asked = self._analysis.fit, self._analysis.facts, self._asked
        confidence, drawn, level = Confidence(alpha, side), Draws(**draws), percent(1 - alpha)
        frame, method = self._frame(method, confidence, drawn)
        frame.columns = [
            frame.columns[0],
            "std err",
            frame.columns[2],
            f"P>|{frame.columns[2]}|",
            f"{level} lower",
            f"{level} upper",
        ]
        left = [
            ("Dep. variable", facts.name),
            (
                "Effects on",
                asked.which + ("" if asked.value is None else f" at {self._predictor.at:g}"),
            ),
            (
                "At",
                ", ".join(
                    [asked.at, *(f"{name} = {value}" for name, value in asked.atexog.items())]
                ),
            ),
            ("Intervals", summary.interval_label(fit, method, confidence)),
        ]
        notes = []
        if discrete := [name for name, (_, is_discrete) in self._effects.items() if is_discrete]:
            meaning = "which have no elasticity" if asked.method.endswith("ex") else "not slopes"
            notes.append(f"Discrete changes, {meaning}: {', '.join(discrete)}.")
        notes += summary.method_notes(fit, list(self._targets.values()), facts.ended, method, drawn)
        tables = [Table.of_facts(left, unit_counts(facts)), summary.estimates_table(frame)]
        return Report(f"{fit.space.distribution.label} Marginal Effects", tables, notes)

    def _record(self) -> Record:
        return {
            "model": self._model,
            "analysis": write_analysis(self._analysis),
            "asked": self._asked._asdict(),
        }

    @classmethod
    @quietly
    def _from_record(cls, record: Record) -> Self:
        analysis = read_analysis(
            LifetimeAnalysis, record["analysis"], specification_of(record["model"])
        )
        return cls(record["model"], analysis, Asked(**record["asked"]))


def _at(variable: Variable, value: object) -> Variable:
    kind = object if variable.levels else float
    return variable._replace(values=np.broadcast_to(np.asarray(value, kind), len(variable.values)))

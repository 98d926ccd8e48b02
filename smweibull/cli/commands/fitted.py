"""The fit that the commands fit, basis and forecast start from, and its Weibull plot."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from smweibull.cli.inputs.covariates import Covariates, described
from smweibull.cli.inputs.source import matching, split_assignment
from smweibull.cli.inputs.units import Units
from smweibull.data.sample import Facts, as_count
from smweibull.errors import DataError, DiagnosticWarning, check_probability, warn
from smweibull.graphics.canvas import finish, plain
from smweibull.public import (
    LifetimeModel,
    LifetimeResults,
    RankedSetModel,
    Weibayes,
)
from smweibull.remedies import Message
from smweibull.reporting.populations import populations
from smweibull.reporting.report import Report, one_line
from smweibull.results.model import analysis_of
from smweibull.studies.compare import MODELS_OF_CAUSES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LINES = 10  # in a plot: as many as there are colours

_WEIBAYES_KEYWORDS = {
    "endog",
    "status",
    "freq_weights",
    "entry",
    "id",
    "missing",
    "upper",
    "resolution",
}
_RANKED_SET_KEYWORDS = {"endog", "rank", "set_size", "missing"}


def counts_in(facts: Facts) -> dict[str, object]:
    """The numbers of units, failures, suspensions and dropped rows, for a record."""
    return {
        "nobs": facts.units,
        "failures": as_count(facts.ended),
        "suspensions": as_count(facts.suspensions),
        "dropped_rows": facts.dropped_rows,
    }


def causes_asked(options: Namespace) -> list[str]:
    """The models of more than one cause that the flags name."""
    flags = {
        "competing_modes": options.mode,
        "limited_failure": options.limited,
        "mixture": components_in(options),
    }
    return [name for name, given in flags.items() if given]


def components_in(options: Namespace) -> dict[str, Any]:
    """The keyword for a mixture, or none for one component, which is a plain distribution."""
    return {} if options.components in (None, 1) else {"components": options.components}


def single_cause_model(arguments: dict[str, Any]) -> type[LifetimeModel]:
    """The model of one cause that takes these arguments."""
    return RankedSetModel if "rank" in arguments or "set_size" in arguments else LifetimeModel


def _model_class(options: Namespace, arguments: dict[str, Any]) -> type[LifetimeModel]:
    """The model that the flags and the columns call for."""
    causes = causes_asked(options)
    if not causes:
        return single_cause_model(arguments)
    if len(causes) > 1 or "rank" in arguments:
        raise DataError(
            "Give only one of --mode, --limited, --components and --rank. compare ranks the "
            "first three."
        )
    if "size" in arguments:
        raise DataError("--size is for a model of one cause. Leave it out.")
    return MODELS_OF_CAUSES[causes[0]]


def _check_ranked_sets(arguments: dict[str, Any]) -> None:
    keywords = set(arguments) - {"exog", "status", "upper", "resolution"}
    if single_cause_model(arguments) is RankedSetModel and keywords != _RANKED_SET_KEYWORDS:
        raise DataError(
            "Ranked sets need --time, --rank and --set-size. They may be censored or rounded, "
            "and have covariates, but take no other column."
        )


def _known_shape(options: Namespace, fixed: dict[str, float], units: Units) -> float | None:
    """The Weibull shape of a file in which nothing failed, if it is given."""
    columns = units.columns[~units.gaps.any(axis=1)]
    ended = columns["upper"] < np.inf if "upper" in columns else columns.get("status", 1.0)
    failed = ended * columns.get("freq_weights", 1.0)
    if np.any(failed) or options.estimator != "mle":
        return None
    known = {"weibull": fixed, "exponential": fixed | {"shape": 1.0}}.get(options.family, {})
    return known["shape"] if set(known) == {"shape"} else None


def _size_in(
    at: list[tuple[str, str]], column: str | None
) -> tuple[tuple[str, float] | None, list[tuple[str, str]]]:
    """Split --at into the size to predict for, which by default is 1, and the rest."""
    if column is None:
        return None, at
    sizes = [pair for pair in at if matching(pair[0], [column, "size"])]
    size = float(pd.to_numeric(sizes[0][1], errors="coerce")) if sizes else 1.0
    if len(sizes) > 1 or not 0 < size < np.inf:
        raise DataError(
            f"--at {column}= takes one size above zero, as a bare number in the column's unit."
        )
    return (column, size), [pair for pair in at if pair not in sizes]


class Fitted(NamedTuple):
    """A fit, with the condition and the size at which the command predicts."""

    options: Namespace
    results: LifetimeResults
    regression: Covariates
    at: pd.DataFrame | None  # the use condition, as one row of the regression's values
    size: tuple[str, float] | None = None  # the column of sizes, and the size to predict for

    @classmethod
    def of(cls, options: Namespace, units: Units, predicts: bool) -> Fitted:
        """Fit the model. If the command `predicts`, a regression needs its use condition."""
        check_probability("--confidence", options.confidence)
        arguments, regression = units.model()
        _check_ranked_sets(arguments)
        size_column = units.names.get("size")
        names = [term.name for term in regression.terms] + [size_column or ""]
        size, given = _size_in([split_assignment(text, names) for text in options.at], size_column)
        at = regression.condition(given) if given or (predicts and regression.terms) else None
        pairs = (text.rpartition("=") for text in options.fixed)
        fixed = {name.strip(): float(pd.to_numeric(v, errors="coerce")) for name, _, v in pairs}

        model_class = _model_class(options, arguments)
        suits_weibayes = model_class is LifetimeModel and set(arguments) <= _WEIBAYES_KEYWORDS
        if suits_weibayes and (shape := _known_shape(options, fixed, units)) is not None:
            running = {key: arguments[key] for key in arguments.keys() - {"upper", "resolution"}}
            running.setdefault("status", pd.Series(0, units.columns.index))
            return cls(options, Weibayes(**running, shape=shape).fit(), regression, at)
        model = model_class(**arguments, **components_in(options), family=options.family)
        results = model.fit(estimator=options.estimator, fixed=fixed)
        return cls(options, results, regression, at, size)

    @property
    def is_one_population(self) -> bool:
        """Whether there is one distribution to predict from, with or without --at."""
        return self.at is not None or not self.regression.terms

    @property
    def exog(self) -> pd.DataFrame | None:
        return None if self.at is None else self.regression.matrix(self.at)

    @property
    def condition(self) -> dict[str, float | str]:
        """The use condition and the size, by the names of their columns."""
        values = {} if self.at is None else self.regression.named(self.at.astype(object).iloc[0])
        if self.size:
            values[self.size[0]] = self.size[1]
        return values

    @property
    def size_keyword(self) -> dict[str, Any]:
        """The keyword that gives the size to a prediction, if the model has sizes."""
        return {"size": self.size[1]} if self.size else {}

    @property
    def heading_suffix(self) -> str:
        """The use condition as text to follow a heading, such as " at volts = 30"."""
        return one_line(f" at {described(self.condition)}") if self.condition else ""

    def annotate(self, report: Report) -> None:
        """Add the notes on a regression's coefficients to a report."""
        notes = self.regression.notes(self.results.params.to_dict(), self.at)
        if not self.is_one_population:
            notes.append("For lives, give the use condition with --at COLUMN=VALUE.")
        for note in notes:
            earlier = Message(report.extra_txt, "\n") if report.extra_txt else ""
            report.extra_txt = Message(earlier, one_line(note))

    @property
    def record(self) -> dict[str, object]:
        """What the JSON of every command says of the fit."""
        results, options = self.results, self.options
        facts = analysis_of(results).facts
        record: dict[str, object] = {
            "family": options.family,
            "estimator": options.estimator,
            "design": facts.plan,
            **counts_in(facts),
            "converged": results.converged,
            "params": results.params.to_dict(),
            "llf": results.llf,
            "aic": results.aic,
            "bic": results.bic,
            "confidence": options.confidence,
        }
        if self.condition:
            record["at"] = self.condition
        if causes := causes_asked(options):
            record["model"] = causes[0]
        return record


def _relabel_lines(ax: Axes, start: int, labels: list[str]) -> None:
    """Name the fitted lines that were drawn from `start` on in the file's own terms."""
    lines = [line for line in ax.lines[start:] if line.get_linestyle() == "-"]
    for line, label in zip(lines, labels, strict=True):
        line.set_label(plain(label))
    finish(ax, ax.get_xlabel().replace(r"\$", "$"), ax.get_ylabel())


def _tested_conditions(fitted: Fitted) -> list[str] | None:
    """The conditions as text in the order of their lines, or None if they are too many to draw."""
    regression = fitted.regression
    values = regression.values.dropna().drop_duplicates()
    if len(values) > MOST_LINES:
        return None
    rows = regression.matrix(values).to_numpy()
    places = [
        np.argmax((rows == population.query.covariates["exog"]).all(axis=1))
        for population in populations(analysis_of(fitted.results), None)
    ]
    return [described(regression.named(values.iloc[place])) for place in places]


def draw_fit(fitted: Fitted, band: dict[str, Any], ax: Axes, group: str | None = None) -> None:
    """Draw the Weibull plot, with a line for each condition of a regression.

    The band is that of the use condition, if there is one. A `group` among others is drawn without
    a band.
    """
    results = fitted.results
    if fitted.size and fitted.regression.terms:
        results.plot_residuals(ax)
        return
    if not fitted.regression.terms:
        results.plot_probability(ax, label=group, band=group is None, **band)
        return
    tested, prefix = _tested_conditions(fitted), f"{group}, " if group else ""
    if tested is None and fitted.at is None:
        if group:
            raise DataError("The groups hold too many conditions to draw. Choose one with --at.")
        warn(
            f"The data hold over {MOST_LINES} conditions, so the plot shows the residuals, which "
            "follow its line if the model holds. For the line of one condition, give --at.",
            DiagnosticWarning,
        )
        results.plot_residuals(ax)
        return
    if tested is not None and not (group and fitted.at is not None):
        start = len(ax.lines)
        results.plot_probability(ax, band=fitted.at is None and not group, **band)
        _relabel_lines(ax, start, [prefix + label for label in tested])
    if fitted.at is not None:
        start = len(ax.lines)
        results.plot_probability(ax, exog=fitted.exog, band=not group, **band)
        _relabel_lines(ax, start, [f"{prefix}{described(fitted.condition)} (use)"])

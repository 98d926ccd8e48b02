"""The fit that fit and basis both start from, with the condition that they speak of."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smweibull.cli.covariates import Covariates, described
from smweibull.cli.names import assigned, matching
from smweibull.cli.rows import Units
from smweibull.data.sample import Facts, as_count
from smweibull.errors import DataError, check_probability
from smweibull.models.causes import SEVERAL
from smweibull.models.lifetime import LifetimeModel
from smweibull.models.ranked import model_for
from smweibull.models.weibayes import Weibayes
from smweibull.remedies import Message
from smweibull.reporting.report import Report, one_line
from smweibull.results.lifetime import LifetimeResults, analysis_of

_OF_WEIBAYES = {"endog", "status", "freq_weights", "entry", "id", "missing", "upper", "resolution"}
_OF_RANKED_SETS = {"endog", "rank", "set_size", "missing"}


def counts_in(facts: Facts) -> dict[str, object]:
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
    """One component is a plain distribution."""
    return {} if options.components in (None, 1) else {"components": options.components}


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
    """The part's size, by default 1, and the rest of --at."""
    if column is None:
        return None, at
    own = [pair for pair in at if matching(pair[0], [column, "size"])]
    size = float(pd.to_numeric(own[0][1], errors="coerce")) if own else 1.0
    if len(own) > 1 or not 0 < size < np.inf:
        raise DataError(
            f"--at {column}= takes one size above zero, as a bare number in the column's unit."
        )
    return (column, size), [pair for pair in at if pair not in own]


class Fitted(NamedTuple):
    """`at` is the use condition, as a row of the regression's values."""

    options: Namespace
    results: LifetimeResults
    regression: Covariates
    at: pd.DataFrame | None
    size: tuple[str, float] | None = None  # the column of sizes, and the part's

    @classmethod
    def of(cls, options: Namespace, units: Units, predicts: bool) -> Fitted:
        """If the command `predicts`, a regression must be given its use condition."""
        check_probability("--confidence", options.confidence)
        arguments, regression = units.model()
        given_columns = set(arguments) - {"exog", "status", "upper", "resolution"}
        if model_for(arguments) is not LifetimeModel and given_columns != _OF_RANKED_SETS:
            raise DataError(
                "Ranked sets need --time, --rank and --set-size. They may be censored or rounded, "
                "and have covariates, but take no other column."
            )
        names = [term.name for term in regression.terms] + [units.names.get("size", "")]
        size, given = _size_in([assigned(t, names) for t in options.at], units.names.get("size"))
        at = regression.condition(given) if given or (predicts and regression.terms) else None
        pairs = (text.rpartition("=") for text in options.fixed)
        fixed = {name.strip(): float(pd.to_numeric(v, errors="coerce")) for name, _, v in pairs}
        if len(asked := causes_asked(options)) > 1 or (asked and "rank" in arguments):
            raise DataError(
                "Give only one of --mode, --limited, --components and --rank. compare ranks the "
                "first three."
            )
        if asked and size:
            raise DataError("--size is for a model of one cause. Leave it out.")
        kind = SEVERAL[asked[0]] if asked else model_for(arguments)
        plain = kind is LifetimeModel and set(arguments) <= _OF_WEIBAYES
        if plain and (shape := _known_shape(options, fixed, units)) is not None:
            running = {key: arguments[key] for key in arguments.keys() - {"upper", "resolution"}}
            running.setdefault("status", pd.Series(0, units.columns.index))
            return cls(options, Weibayes(**running, shape=shape).fit(), regression, at)
        model = kind(**arguments, **components_in(options), family=options.family)
        results = model.fit(estimator=options.estimator, fixed=fixed)
        return cls(options, results, regression, at, size)

    @property
    def is_one_population(self) -> bool:
        return self.at is not None or not self.regression.terms

    @property
    def exog(self) -> pd.DataFrame | None:
        return None if self.at is None else self.regression.matrix(self.at)

    @property
    def condition(self) -> dict[str, float | str]:
        own = {} if self.at is None else self.regression.named(self.at.astype(object).iloc[0])
        return own | (dict([self.size]) if self.size else {})

    @property
    def part(self) -> dict[str, Any]:
        """The keyword for its size."""
        return {"size": self.size[1]} if self.size else {}

    @property
    def where(self) -> str:
        """The use condition, to follow a heading."""
        return one_line(f" at {described(self.condition)}") if self.condition else ""

    def annotate(self, report: Report) -> None:
        notes = self.regression.notes(self.results.params.to_dict(), self.at)
        if not self.is_one_population:
            notes.append("For lives, give the use condition with --at COLUMN=VALUE.")
        for note in notes:
            report.extra_txt = Message(
                report.extra_txt or "", "\n" * bool(report.extra_txt), one_line(note)
            )

    @property
    def record(self) -> dict[str, object]:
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
        record |= {"at": self.condition} if self.condition else {}
        return record | ({"model": asked[0]} if (asked := causes_asked(options)) else {})

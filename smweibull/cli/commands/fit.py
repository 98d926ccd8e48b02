"""The fit command: the estimates, with bounds on B-lives and reliabilities."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smweibull.cli.commands.fitted import Fitted, draw_fit
from smweibull.cli.inputs.units import Units
from smweibull.cli.output import CommandResult
from smweibull.errors import DataError
from smweibull.inference.intervals.table import choose_method
from smweibull.inference.predictions import life_fraction
from smweibull.inference.targets import parameters
from smweibull.reporting.report import Table, number, percent
from smweibull.results.model import analysis_of

_COLUMNS = ["estimate", "se", "lower", "upper"]


def _life_fractions(given: list[str] | None) -> dict[str, float]:
    """The fraction failed at each --life, by its name."""
    fractions = {}
    for life in (life.strip() for text in given or ["B10"] for life in text.split(",")):
        name = f"B{life.lstrip('bB')}"
        if (fraction := life_fraction(name)) is None:
            raise DataError(f"--life {life} is not a B-life. Write it as B10, or B0.1.")
        fractions[name] = fraction
    return fractions


def _reliability_ages(given: list[str]) -> dict[str, float]:
    ages = {f"R({text})": float(pd.to_numeric(text, errors="coerce")) for text in given}
    if not all(0 < age < np.inf for age in ages.values()):
        raise DataError("--reliability takes a time above zero, as a bare number such as 1000.")
    return ages


def _predict(
    fitted: Fitted, which: str, at: dict[str, float], bounds: dict[str, Any]
) -> pd.DataFrame:
    """A row of `_COLUMNS` for each name in `at`."""
    prediction = fitted.results.get_prediction(
        fitted.exog, which=which, at=np.array([*at.values()]), **fitted.size_keyword
    )
    return pd.DataFrame(prediction.summary_frame(**bounds).to_numpy(), list(at), _COLUMNS)


def _as_table(heading: str, predictions: pd.DataFrame, confidence: float) -> Table:
    level = percent(confidence)
    header = [heading, "estimate", "std err", f"{level} lower", f"{level} upper"]
    rows = [[name, *map(number, row.to_numpy())] for name, row in predictions.iterrows()]
    return Table([header, *rows], "lrrrr")


def fit(options: Namespace, units: Units) -> CommandResult:
    requested = {
        "life": ("quantile", _life_fractions(options.life)),
        "reliability": ("sf", _reliability_ages(options.reliability)),
    }
    fitted = Fitted.of(options, units, predicts=bool(options.life or options.reliability))
    results = fitted.results
    # In Python a user can ask again for a better method, but a command must start with the best.
    inner_fit = analysis_of(results).fit
    method = choose_method(inner_fit, parameters(inner_fit.space), options.method or "best")
    band: dict[str, Any] = {"alpha": 1 - options.confidence, "method": method}
    bounds = band | {"side": options.side}
    figures = np.column_stack([results.params, results.bse, results.conf_int(**bounds)])
    estimates = pd.DataFrame(figures, results.params.index, _COLUMNS)

    report, predictions = results.summary(**bounds), {}
    for kind, (which, at) in requested.items():
        if at and fitted.is_one_population:
            predictions[kind] = _predict(fitted, which, at, bounds)
            shown = _as_table(kind + fitted.heading_suffix, predictions[kind], options.confidence)
            report.tables.insert(1 + len(predictions), shown)
    fitted.annotate(report)

    record = fitted.record | {
        "method": method,
        "side": options.side,
        "bse": results.bse.to_dict(),
        "conf_int": {name: [row.lower, row.upper] for name, row in estimates.iterrows()},
        "lives": {},
    }
    brief = results.params.to_dict() | results.bse.add_suffix("_se").to_dict()
    for kind, frame in predictions.items():
        record["lives" if kind == "life" else kind] = frame.to_dict("index")
        for name, (value, _, lower, upper) in frame.iterrows():
            brief |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
    brief["method"] = method
    table = pd.concat([estimates, *predictions.values()]).rename_axis("quantity").reset_index()
    return CommandResult(report, record, table, partial(draw_fit, fitted, band), brief)

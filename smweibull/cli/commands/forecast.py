"""The forecast command: the failures to come, among the file's units or among others."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd

from smweibull.cli.commands.fitted import Fitted
from smweibull.cli.inputs.units import Units
from smweibull.cli.output import CommandResult
from smweibull.errors import DataError
from smweibull.public import LifetimeResults
from smweibull.results.model import analysis_of

_COLUMNS = ["failures", "lower", "upper"]


def _horizons(given: list[str]) -> list[float]:
    horizons = [float(pd.to_numeric(text, errors="coerce")) for text in given]
    if not all(0 <= horizon < np.inf for horizon in horizons):
        raise DataError(
            "--horizon takes a time from now that is not negative, as a bare number in the unit of "
            "the ages. Repeat it for several."
        )
    return list(dict.fromkeys(horizons))


def _without_units(results: LifetimeResults, out_of_service: pd.Series | None) -> LifetimeResults:
    """The same fit, whose forecasts leave out the rows that are `out_of_service`."""
    if out_of_service is None:
        return results
    analysis = analysis_of(results)
    rows = analysis.sample.source.select(out_of_service.to_numpy(), "status")
    sample = replace(analysis.sample, out_of_service=rows)
    specification = replace(analysis.specification, data=sample)
    return type(results)(results.model, replace(analysis, specification=specification))


def forecast(options: Namespace, units: Units) -> CommandResult:
    horizons = _horizons(options.horizon)
    other_units = options.units is not None or options.age is not None
    if options.at and not other_units:
        raise DataError("The units in the file keep their own conditions. With --at, give --units.")
    if options.plot and options.by:
        raise DataError("A forecast's plot is of one fleet. Choose it with --where, not --by.")
    fitted = Fitted.of(options, units, predicts=other_units)
    future = _without_units(fitted.results, units.out_of_service).forecast(
        horizons,
        age=options.age,
        units=options.units,
        exog=fitted.exog,
        max_age=options.max_age,
        **(fitted.size_keyword if other_units else {}),
    )
    request = {"alpha": 1 - options.confidence, "side": options.side, "method": options.method}
    frame, report = future.summary_frame(**request), future.summary(**request)
    report.title += fitted.heading_suffix
    figures = frame.set_axis(_COLUMNS, axis=1)
    record = fitted.record | {"method": frame.attrs["method"], "side": options.side}
    table = figures.reset_index()
    record["forecast"] = table.to_dict("records")
    if options.mode:
        by_mode = future.by_mode(**request).set_axis(_COLUMNS, axis=1).reset_index()
        record["by_mode"] = by_mode.to_dict("records")
    brief: dict[str, object] = {
        f"{name}({horizon:g})": value
        for horizon, row in figures.iterrows()
        for name, value in row.items()
    }
    return CommandResult(report, record, table, lambda ax: future.plot(ax, **request), brief)

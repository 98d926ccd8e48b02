"""The forecast command."""

from __future__ import annotations

from argparse import Namespace

import numpy as np
import pandas as pd

from smweibull.cli.fitted import Fitted
from smweibull.cli.fleet import without_those_gone
from smweibull.cli.output import Outcome
from smweibull.cli.rows import Units
from smweibull.errors import DataError

_COLUMNS = ["failures", "lower", "upper"]


def _horizons(given: list[str]) -> list[float]:
    horizons = [float(pd.to_numeric(text, errors="coerce")) for text in given]
    if not all(0 <= horizon < np.inf for horizon in horizons):
        raise DataError(
            "--horizon takes a time from now that is not negative, as a bare number in the unit of "
            "the ages. Repeat it for several."
        )
    return list(dict.fromkeys(horizons))


def forecast(options: Namespace, units: Units) -> Outcome:
    horizons = _horizons(options.horizon)
    own_fleet = options.units is not None or options.age is not None
    if options.at and not own_fleet:
        raise DataError("The units in the file keep their own conditions. With --at, give --units.")
    if options.plot and options.by:
        raise DataError("A forecast's plot is of one fleet. Choose it with --where, not --by.")
    fitted = Fitted.of(options, units, predicts=own_fleet)
    found = without_those_gone(fitted.results, units.gone).forecast(
        horizons,
        age=options.age,
        units=options.units,
        exog=fitted.exog,
        max_age=options.max_age,
        **(fitted.part if own_fleet else {}),
    )
    request = {"alpha": 1 - options.confidence, "side": options.side, "method": options.method}
    frame, report = found.summary_frame(**request), found.summary(**request)
    report.title += fitted.where
    figures = frame.set_axis(_COLUMNS, axis=1)
    record = fitted.record | {"method": frame.attrs["method"], "side": options.side}
    record["forecast"] = (table := figures.reset_index()).to_dict("records")
    if options.mode:
        each = found.by_mode(**request).set_axis(_COLUMNS, axis=1).reset_index()
        record["by_mode"] = each.to_dict("records")
    brief: dict[str, object] = {
        f"{name}({horizon:g})": value
        for horizon, row in figures.iterrows()
        for name, value in row.items()
    }
    return Outcome(report, record, table, lambda ax: found.plot(ax, **request), brief)

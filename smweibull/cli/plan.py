"""The plan command, which reads no file."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable

import pandas as pd

from smweibull import planning
from smweibull.cli.output import Outcome
from smweibull.designs.distribution import distribution
from smweibull.errors import DataError
from smweibull.reporting.report import Report

_OF_A_DEMONSTRATION = ("reliability", "units", "lives", "failures")
_OF_A_SAMPLE_SIZE = ("scale", "time", "life", "factor")


def _given(options: Namespace, names: Iterable[str]) -> dict[str, object]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _demonstration(options: Namespace) -> tuple[Report, dict[str, object]]:
    if (options.units is None) == (options.lives is None):
        raise DataError("Give one of --units and --lives: the plan finds the other.")
    names = (*_OF_A_DEMONSTRATION, "confidence", "shape")
    found = planning.demonstration(**_given(options, names))  # type: ignore[arg-type]
    return found.summary(), {name: getattr(found, name) for name in names}


def _sample_size(options: Namespace) -> tuple[Report, dict[str, object]]:
    life = distribution("weibull", scale=options.scale, shape=options.shape)
    target = options.life or "B10"
    target = f"B{target.lstrip('bB')}" if target.lstrip("bB")[:1].isdigit() else target
    asked = {"time": None, "factor": 1.5, "confidence": 0.95, "target": target}
    asked |= _given(options, ("time", "factor", "confidence"))
    found = planning.sample_size(life, **asked)  # type: ignore[arg-type]
    figures = {"units": int(found), "precision": planning.precision(found.design, life, target)}
    report = found.summary()
    stop = f"stopped at {options.time:g}" if options.time else "run until all fail"
    report.tables[0].rows[1][1] = f"{int(found):,} units, {stop}"  # in place of Python's spelling
    return report, figures | asked | _given(options, ("scale", "shape"))


def plan(options: Namespace) -> Outcome:
    shown, sized = _given(options, _OF_A_DEMONSTRATION), _given(options, _OF_A_SAMPLE_SIZE)
    if (shown and sized) or not {"reliability", "scale"} & (shown | sized).keys():
        raise DataError(
            "For a demonstration test, give --reliability with --units or --lives, and any "
            "--failures. For a sample size, give --scale, and any --time, --life and --factor."
        )
    report, record = (_demonstration if shown else _sample_size)(options)
    return Outcome(report, record, pd.DataFrame([record]), lambda ax: None)

"""The plan command: a demonstration test or a sample size. It reads no file."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable

import pandas as pd

from smweibull import planning
from smweibull.cli.output import CommandResult
from smweibull.designs.distribution import distribution
from smweibull.errors import DataError
from smweibull.reporting.report import Report

_DEMONSTRATION_FLAGS = ("reliability", "units", "lives", "failures")
_SAMPLE_SIZE_FLAGS = ("scale", "time", "life", "factor")


def _given(options: Namespace, names: Iterable[str]) -> dict[str, object]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _demonstration(options: Namespace) -> tuple[Report, dict[str, object]]:
    if (options.units is None) == (options.lives is None):
        raise DataError("Give one of --units and --lives: the plan finds the other.")
    names = (*_DEMONSTRATION_FLAGS, "confidence", "shape")
    solution = planning.demonstration(**_given(options, names))  # type: ignore[arg-type]
    return solution.summary(), {name: getattr(solution, name) for name in names}


def _sample_size(options: Namespace) -> tuple[Report, dict[str, object]]:
    life = distribution("weibull", scale=options.scale, shape=options.shape)
    target = options.life or "B10"
    target = f"B{target.lstrip('bB')}" if target.lstrip("bB")[:1].isdigit() else target
    settings = {"time": None, "factor": 1.5, "confidence": 0.95, "target": target}
    settings |= _given(options, ("time", "factor", "confidence"))
    solution = planning.sample_size(life, **settings)  # type: ignore[arg-type]
    figures = {
        "units": int(solution),
        "precision": planning.precision(solution.design, life, target),
    }
    report = solution.summary()
    stop = f"stopped at {options.time:g}" if options.time else "run until all fail"
    report.tables[0].rows[1][1] = (
        f"{int(solution):,} units, {stop}"  # in place of Python's spelling
    )
    return report, figures | settings | _given(options, ("scale", "shape"))


def plan(options: Namespace) -> CommandResult:
    demonstration, sample_size = (
        _given(options, _DEMONSTRATION_FLAGS),
        _given(options, _SAMPLE_SIZE_FLAGS),
    )
    if (demonstration and sample_size) or not {"reliability", "scale"} & (
        demonstration | sample_size
    ).keys():
        raise DataError(
            "For a demonstration test, give --reliability with --units or --lives, and any "
            "--failures. For a sample size, give --scale, and any --time, --life and --factor."
        )
    report, record = (_demonstration if demonstration else _sample_size)(options)
    return CommandResult(report, record, pd.DataFrame([record]), lambda ax: None)

"""The basis command: an A- or B-basis value, from a fit or by the handbook's models."""

from __future__ import annotations

from argparse import Namespace
from functools import partial

import numpy as np
import pandas as pd

from smweibull import public
from smweibull.cli.commands.fitted import Fitted, draw_fit
from smweibull.cli.inputs.units import Units
from smweibull.cli.output import CommandResult
from smweibull.errors import DataError, DiagnosticWarning, warn

_A_BASIS_FRACTION = 0.01
_FLAGS_OF_A_FIT = ("method", "fixed", "at", "mode", "limited", "components")
_MOST_SPECIMENS = 10**6


def _from_fit(options: Namespace, units: Units) -> CommandResult:
    fitted = Fitted.of(options, units, predicts=True)
    basis = fitted.results.basis(
        options.kind,
        p=options.p,
        confidence=options.confidence,
        method=options.method,
        batch=units.batch,
        exog=fitted.exog,
        **fitted.size_keyword,
    )
    figures = {
        name: getattr(basis, name)
        for name in ("value", "estimate", "p", "confidence", "method", "mc_error")
    }
    record = figures | fitted.record | {"checks": basis.checks.to_dict("index")}
    table = pd.DataFrame([figures | basis.checks.result.to_dict() | fitted.size_keyword])
    report = basis.summary()
    fitted.annotate(report)
    report.title += fitted.heading_suffix
    plot = partial(draw_fit, fitted, {"method": basis.method})
    brief = {name: figures[name] for name in ("value", "estimate", "method")}
    return CommandResult(report, record, table, plot, brief)


def _check_handbook_applies(options: Namespace, units: Units) -> None:
    other_columns = set(units.columns) - {"endog", "status", "freq_weights"}
    other_model = (options.family, options.estimator) != ("weibull", "mle")
    other_flags = any(getattr(options, flag) for flag in _FLAGS_OF_A_FIT)
    censored = np.any(units.columns.get("status", 1) == 0)
    if other_columns or units.regression.terms or other_model or other_flags or censored:
        raise DataError(
            "--model, --condition and --modified-cv take uncensored strengths, with --batch and "
            "--counts. For anything more, leave them out and choose a --family."
        )


def _one_row_per_specimen(units: Units) -> tuple[Units, pd.Series]:
    """Repeat each row by its count. The strengths are NaN in a row that lacks any value."""
    incomplete = units.gaps.any(axis=1).to_numpy()
    counts = np.where(incomplete, 1, units.columns.get("freq_weights", 1))
    if (counts < 0).any() or (counts % 1).any() or counts.sum() > _MOST_SPECIMENS:
        raise DataError(
            f"--counts must be whole numbers here, of at most {_MOST_SPECIMENS:,} in all."
        )
    rows = np.arange(len(units.columns)).repeat(counts.astype(int))
    specimens = units.rows(rows)
    return specimens, specimens.columns["endog"].mask(incomplete[rows]).rename(units.names["endog"])


def _from_handbook(options: Namespace, units: Units) -> CommandResult:
    _check_handbook_applies(options, units)
    specimens, strength = _one_row_per_specimen(units)
    basis = public.basis(
        strength,
        kind=options.kind,
        model=options.model or "auto",
        batch=specimens.batch,
        condition=specimens.condition,
        modified_cv=options.modified_cv,
        p=options.p,
        confidence=options.confidence,
        missing="drop",
    )
    table, checks = basis.table, basis.checks
    kept = int(table.specimens.sum())
    if unlabelled := int(strength.notna().sum()) - kept:
        warn(f"Rows dropped for a missing batch or condition: {unlabelled:,}.", DiagnosticWarning)
    record: dict[str, object] = {}
    for name in ("value", "estimate", "p", "confidence", "model", "method"):
        figure = getattr(basis, name)
        record[name] = figure.to_dict() if isinstance(figure, pd.Series) else figure
    record |= {
        "nobs": kept,
        "failures": kept,
        "suspensions": 0,
        "dropped_rows": len(strength) - kept,
        "modified_cv": options.modified_cv,
        "conditions": table.reset_index().to_dict("records"),
    }
    if options.condition:
        record["checks"] = {
            condition: checks.loc[[condition]].droplevel(0).to_dict("index")
            for condition in checks.index.unique(0)
        }
        return CommandResult(basis.summary(), record, table.reset_index(), basis.plot)
    record["checks"] = checks.to_dict("index")
    brief = {name: record[name] for name in ("value", "estimate", "model")}
    return CommandResult(basis.summary(), record, table, basis.plot, brief)


def basis(options: Namespace, units: Units) -> CommandResult:
    if options.kind == "A" and options.p not in (None, _A_BASIS_FRACTION):
        raise DataError("An A-basis is for the 1% quantile. Give either --kind A or --p.")
    if not (options.model or options.condition or options.modified_cv):
        return _from_fit(options, units)
    if options.by and (options.condition or options.plot):
        raise DataError("--by takes no --condition or --plot here. Choose rows with --where.")
    return _from_handbook(options, units)

"""basis with --model, --condition or --modified-cv."""

from __future__ import annotations

from argparse import Namespace

import numpy as np
import pandas as pd

from smweibull.cli.output import Outcome
from smweibull.cli.rows import Units
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.materials.basis import basis

_OF_A_FIT = ("method", "fixed", "at", "mode", "limited", "components")
_MOST = 10**6  # specimens


def handbook(options: Namespace, units: Units) -> Outcome:
    columns, gaps = units.columns, units.gaps.any(axis=1).to_numpy()
    others = set(columns) - {"endog", "status", "freq_weights"} or units.regression.terms
    changed = (options.family, options.estimator) != ("weibull", "mle")
    flagged = any(getattr(options, flag) for flag in _OF_A_FIT)
    if others or changed or flagged or np.any(columns.get("status", 1) == 0):
        raise DataError(
            "--model, --condition and --modified-cv take uncensored strengths, with --batch and "
            "--counts. For anything more, leave them out and choose a --family."
        )
    counts = np.where(gaps, 1, columns.get("freq_weights", 1))
    if (counts < 0).any() or (counts % 1).any() or counts.sum() > _MOST:
        raise DataError(f"--counts must be whole numbers here, of at most {_MOST:,} in all.")
    rows = np.arange(len(columns)).repeat(counts.astype(int))
    each = units.rows(rows)
    strength = each.columns["endog"].mask(gaps[rows]).rename(units.names["endog"])
    found = basis(
        strength,
        kind=options.kind,
        model=options.model or "auto",
        batch=each.batch,
        condition=each.condition,
        modified_cv=options.modified_cv,
        p=options.p,
        confidence=options.confidence,
        missing="drop",
    )
    table, checks = found.table, found.checks
    kept = int(table.specimens.sum())
    if unlabelled := int(strength.notna().sum()) - kept:
        warn(f"Rows dropped for a missing batch or condition: {unlabelled:,}.", DiagnosticWarning)
    record: dict[str, object] = {
        name: own.to_dict() if isinstance(own := getattr(found, name), pd.Series) else own
        for name in ("value", "estimate", "p", "confidence", "model", "method")
    }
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
            c: checks.loc[[c]].droplevel(0).to_dict("index") for c in checks.index.unique(0)
        }
        return Outcome(found.summary(), record, table.reset_index(), found.plot)
    record["checks"] = checks.to_dict("index")
    brief = {name: record[name] for name in ("value", "estimate", "model")}
    return Outcome(found.summary(), record, table, found.plot, brief)

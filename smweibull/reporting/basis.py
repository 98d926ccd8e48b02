"""The summary of a basis value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smweibull.data.sample import Facts
from smweibull.inference.diagnostics import checks
from smweibull.inference.diagnostics.checks import Check
from smweibull.inference.intervals.table import METHODS
from smweibull.reporting.analysis import unit_counts
from smweibull.reporting.report import Report, Table, number, p_value, percent

FRACTIONS = {"A": 0.01, "B": 0.1}


class BasisDetails(NamedTuple):
    """What a basis value rests on."""

    facts: Facts
    family: str
    estimator: str
    checks: dict[str, Check]
    notes: list[str]


def name_of(p: float, confidence: float) -> str:
    named = [k for k, share in FRACTIONS.items() if (share, 0.95) == (p, confidence)]
    return f"{named[0]}-basis" if named else "Basis"


def check_row(label: str, check: Check) -> list[str]:
    statistic, pvalue, result, _ = check
    shown = p_value(pvalue)
    if label == checks.SAME_BATCHES:  # SciPy caps it
        shown = ">0.25" if pvalue >= 0.25 else "<0.001" if pvalue <= 0.001 else shown
    return [label, "" if np.isnan(statistic) else f"{statistic:.3f}", shown, result]


def build(
    value: float,
    estimate: float,
    p: float,
    confidence: float,
    method: str,
    mc_error: float,
    grounds: BasisDetails,
) -> Report:
    name = name_of(p, confidence)
    left = [
        (f"{name} value", number(value, 6)),
        (
            "Meaning",
            f"{percent(confidence)} lower bound on the {percent(p)} quantile",
        ),
        ("Point estimate", number(estimate, 6)),
        ("Method", METHODS[method].label),
        *([("Monte Carlo error", number(mc_error, 2))] if mc_error else []),
        ("Dep. variable", grounds.facts.name),
        ("Family", grounds.family),
        ("Estimator", grounds.estimator),
        ("Design", grounds.facts.plan),
    ]
    rows, notes = [["check", "statistic", "p-value", "result"]], []
    reasons: dict[str, None] = {}
    for label, check in grounds.checks.items():
        rows.append(check_row(label, check))
        _, _, result, detail = check
        if result == "failed":
            notes.append(f"WARNING: {label} failed: {detail}.")
        elif detail:
            reasons[f"Not run: {detail}."] = None
    tables = [Table.of_facts(left, unit_counts(grounds.facts)), Table(rows, "lrrr")]
    return Report(f"{name} Value", tables, [*notes, *reasons, *grounds.notes])

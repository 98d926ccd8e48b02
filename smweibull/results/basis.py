"""A- and B-basis values: lower tolerance bounds, with the checks of CMH-17 (2012)."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from smweibull.data.sample import SIZE, Facts, Sample
from smweibull.data.scheme import uncensored, whole_counts
from smweibull.data.stack import Stack
from smweibull.errors import DataError, DiagnosticWarning, check_choice, check_probability, warn
from smweibull.families.sized import Sized
from smweibull.formula.query import Query
from smweibull.inference.diagnostics import checks, goodness
from smweibull.inference.diagnostics.checks import Check
from smweibull.inference.intervals import table
from smweibull.inference.intervals.monte_carlo import monte_carlo_error
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Confidence, Draws
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import in_python
from smweibull.reporting.analysis import unit_counts
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import Report, Table, number, p_value, percent
from smweibull.reporting.summary import method_notes
from smweibull.results.record import read, write
from smweibull.saving import Record, Saved

_FRACTIONS = {"A": 0.01, "B": 0.1}
_FIGURES = ("value", "estimate", "p", "confidence", "method", "mc_error")  # public, and so keys


class BasisDetails(NamedTuple):
    """The data, model and checks that a basis value comes from."""

    facts: Facts
    family: str
    estimator: str
    checks: dict[str, Check]
    notes: list[str]


def basis_name(p: float, confidence: float) -> str:
    named = [k for k, share in _FRACTIONS.items() if (share, 0.95) == (p, confidence)]
    return f"{named[0]}-basis" if named else "Basis"


def check_row(label: str, check: Check) -> list[str]:
    statistic, pvalue, result, _ = check
    shown = p_value(pvalue)
    if label == checks.SAME_BATCHES:  # SciPy caps it
        shown = ">0.25" if pvalue >= 0.25 else "<0.001" if pvalue <= 0.001 else shown
    return [label, "" if np.isnan(statistic) else f"{statistic:.3f}", shown, result]


@dataclass(frozen=True, eq=False)
class Basis(Saved, kind="Basis"):
    """A lower confidence bound on a low quantile, from ``results.basis``.

    Attributes
    ----------
    value : float
        The bound: with this `confidence`, at most a fraction `p` of the population lies below it.
    estimate : float
        The quantile's point estimate.
    method : str
        The interval method.
    mc_error : float
        The standard error that simulation adds to `value`; 0 if nothing is simulated.
    """

    value: float
    estimate: float
    p: float
    confidence: float
    method: str
    mc_error: float
    _details: BasisDetails = field(repr=False)

    def __float__(self) -> float:
        return self.value

    @property
    def model(self) -> str:
        """The family that was fitted."""
        return self._details.family

    @property
    def checks(self) -> pd.DataFrame:
        """Each check's statistic, pvalue, result ("passed", "failed" or "not run") and detail."""
        by_name = self._details.checks
        return pd.DataFrame(list(by_name.values()), list(by_name), Check._fields)

    def summary(self) -> Report:
        """The value, how it was obtained, and the checks behind it."""
        name, details = basis_name(self.p, self.confidence), self._details
        meaning = f"{percent(self.confidence)} lower bound on the {percent(self.p)} quantile"
        described = {
            f"{name} value": number(self.value, 6),
            "Meaning": meaning,
            "Point estimate": number(self.estimate, 6),
            "Method": table.METHODS[self.method].label,
            "Monte Carlo error": number(self.mc_error, 2) if self.mc_error else None,
            "Dep. variable": details.facts.name,
            "Family": details.family,
            "Estimator": details.estimator,
            "Design": details.facts.plan,
        }
        left = [(label, text) for label, text in described.items() if text is not None]
        rows, failed, not_run = [["check", "statistic", "p-value", "result"]], [], []
        for label, check in details.checks.items():
            rows.append(check_row(label, check))
            if check.result == "failed":
                failed.append(f"WARNING: {label} failed: {check.detail}.")
            elif check.detail:
                not_run.append(f"Not run: {check.detail}.")
        tables = [Table.of_facts(left, unit_counts(details.facts)), Table(rows, "lrrr")]
        return Report(f"{name} Value", tables, [*failed, *dict.fromkeys(not_run), *details.notes])

    def _record(self) -> Record:
        details = self._details
        return {key: getattr(self, key) for key in _FIGURES} | {
            "facts": write(details.facts),
            "family": details.family,
            "estimator": details.estimator,
            "checks": {
                name: (check.statistic, check.pvalue, check.result, check.detail)
                for name, check in details.checks.items()
            },
            "notes": details.notes,
        }

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        by_name = {
            name: Check(statistic=statistic, pvalue=pvalue, result=result, detail=detail)
            for name, (statistic, pvalue, result, detail) in record["checks"].items()
        }
        facts, notes = read(Facts, record["facts"]), record["notes"]
        details = BasisDetails(facts, record["family"], record["estimator"], by_name, notes)
        return cls(**{key: record[key] for key in _FIGURES}, _details=details)


def _weibull_fit(fit: LifetimeFit, values: FloatArray) -> Check:
    if fit.space.distribution.name != "weibull":
        return Check.not_run("for another family, use goodness_of_fit()")
    if not fit.space.fixed and fit.likelihood.stack.resolution is None:
        return checks.weibull_fit(values)
    # The handbook's significance level is for exact values and two estimated parameters, so this
    # one is simulated.
    observed, pvalues, *_ = goodness.bootstrap_tests(fit, None, Draws())
    ad = goodness.NAMES.index("ad")
    fixed = ", ".join(f"{name} = {value:g}" for name, value in fit.space.fixed.items())
    reason = f"the Weibull with {fixed} does not fit" if fixed else "the Weibull does not fit"
    return Check.judged(observed[ad], pvalues[ad], 0.05, reason)


def _at_one_size(stack: Stack, fit: LifetimeFit) -> Stack:
    """Each strength as it would have been at the mean log size, if only the sizes differ."""
    family = fit.space.distribution
    if not (set(stack.covariates) == {SIZE} and isinstance(family, Sized) and family.keeps_family):
        return stack
    logs, shape = stack.covariates[SIZE].T, np.exp(fit.params[0, 1])
    adjusted = family.time_at((logs - logs.mean()) / shape, [family.axis(stack.time), 0.0])
    return replace(stack, time=adjusted if np.ptp(logs) else stack.time, covariates={})


def _run_checks(
    fit: LifetimeFit, data: Sample | Facts, batches: pd.Series | None
) -> dict[str, Check]:
    names = [checks.OUTLIERS, checks.WEIBULL_FIT, checks.SAME_BATCHES]
    names += [] if batches is None else [checks.OUTLIERS_IN_BATCHES]
    stack = _at_one_size(data.stack.as_recorded(), fit) if isinstance(data, Sample) else None
    if stack is None:
        why = "the data have been removed"
    elif not (stack.plain and uncensored(stack) and whole_counts(stack)):
        why = "these checks need a complete random sample without covariates"
    elif not stack.listable:
        why = "the counts are too large for checks of each specimen"
    elif fit.covariance_type.clusters is not None:
        why = "these checks need independent specimens, not clusters"
    else:
        counts = stack.weighted(stack.failed)[0].astype(np.intp)
        values = stack.time[0].repeat(counts)
        results = {
            checks.OUTLIERS: checks.outliers(values),
            checks.WEIBULL_FIT: _weibull_fit(fit, values),
            checks.SAME_BATCHES: Check.not_run("no batches were given"),
        }
        if batches is not None:
            codes = pd.factorize(batches)[0].repeat(counts)
            results[checks.SAME_BATCHES] = checks.same_batches(values, codes)
            results[checks.OUTLIERS_IN_BATCHES] = checks.outliers_in_batches(values, codes)
        return results
    return dict.fromkeys(names, Check.not_run(why))


def fraction_for(kind: str, p: float | None, confidence: float) -> float:
    """The share of the population that may lie below the value."""
    check_choice("kind", kind, _FRACTIONS)
    if kind == "A" and p not in (None, _FRACTIONS["A"]):
        raise DataError(f"An A-basis is for p=0.01, not {p!r}. Give either the kind or p.")
    p = _FRACTIONS[kind] if p is None else p
    check_probability("p", p)
    check_probability("confidence", confidence)
    return p


def basis_value(
    analysis: LifetimeAnalysis,
    query: Query,
    kind: str,
    p: float | None,
    confidence: float,
    method: str | None,
    batches: pd.Series | None,
    draws: Draws,
) -> Basis:
    """The basis value of the `query`'s one population. This warns of any check that fails."""
    p = fraction_for(kind, p, confidence)
    if len(query.index) != 1:
        raise DataError(
            "A basis value is for one population: pass its covariates as one row, exog=."
        )
    fit, facts = analysis.fit, analysis.facts
    (target,) = query.ask("quantile", p).targets()
    method = table.choose_method(fit, [target], method or fit.intervals or "best")
    request = (fit, target, method, Confidence(1 - confidence, "lower", "confidence"), draws)
    value = table.interval(*request)[0].item()

    results = _run_checks(fit, analysis.specification.data, batches)
    if failed := [check.detail for check in results.values() if check.result == "failed"]:
        reasons = "; ".join(dict.fromkeys("; ".join(failed).split("; ")))
        warn(
            f"A check behind this basis value failed: {reasons}."
            + in_python(" See its summary()."),
            DiagnosticWarning,
        )
    if not analysis.has_data:
        warn(
            "The checks behind this basis value need the data, which remove_data() has freed, so "
            "outliers or a poor fit would go unnoticed. Use a result that has its data.",
            DiagnosticWarning,
        )
    notes = [f"Assumed, not estimated: {name} = {v:g}." for name, v in fit.space.fixed.items()]
    notes += method_notes(fit, [target], facts.ended, method, draws)
    if SIZE in query.covariates:
        notes.append(f"This is for a part of size {np.exp(query.covariates[SIZE].item()):g}.")
        for note in analysis.diagnostics.notes:
            if note.startswith("WARNING: "):
                notes.append(note)
                warn(note.removeprefix("WARNING: "), DiagnosticWarning)
    details = BasisDetails(facts, fit.space.distribution.name, fit.estimator.label, results, notes)
    estimate = target.link.inverse(fit.estimate(target)).item()
    error = monte_carlo_error(*request)[0].item()
    return Basis(value, estimate, p, confidence, method, error, details)

"""A- and B-basis values."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from smweibull.data.sample import SIZE, Facts, Sample
from smweibull.data.scheme import uncensored, whole_counts
from smweibull.errors import DataError, DiagnosticWarning, check_choice, check_probability, warn
from smweibull.families.sized import Sized
from smweibull.formula.query import Query
from smweibull.inference.diagnostics import checks, goodness
from smweibull.inference.diagnostics.checks import Check
from smweibull.inference.intervals import table
from smweibull.inference.intervals.monte_carlo import monte_carlo_error
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import in_python
from smweibull.reporting import basis as reporting
from smweibull.reporting.basis import FRACTIONS, BasisDetails
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import Report
from smweibull.reporting.summary import method_notes
from smweibull.results.record import read, write
from smweibull.saving import Record, Saved

_FIGURES = ("value", "estimate", "p", "confidence", "method", "mc_error")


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
        each = self._details.checks
        return pd.DataFrame(list(each.values()), list(each), Check._fields)

    def summary(self) -> Report:
        """The value, how it was obtained, and the checks behind it."""
        return reporting.build(
            **{key: getattr(self, key) for key in _FIGURES}, grounds=self._details
        )

    def _record(self) -> Record:
        facts, family, estimator, each, notes = self._details
        return {key: getattr(self, key) for key in _FIGURES} | {
            "facts": write(facts),
            "family": family,
            "estimator": estimator,
            "checks": {name: tuple(check) for name, check in each.items()},
            "notes": notes,
        }

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        each = {name: Check(*check) for name, check in record["checks"].items()}
        facts = read(Facts, record["facts"])
        grounds = BasisDetails(facts, record["family"], record["estimator"], each, record["notes"])
        return cls(**{key: record[key] for key in _FIGURES}, _details=grounds)


def _weibull_fit(fit: LifetimeFit, values: FloatArray) -> Check:
    if fit.space.distribution.name != "weibull":
        return Check.not_run("for another family, use goodness_of_fit()")
    if not fit.space.fixed and fit.likelihood.stack.resolution is None:
        return checks.weibull_fit(values)
    # The handbook's significance level is for exact values and two estimated parameters, so this
    # one is simulated.
    observed, pvalues, *_ = goodness.calibrated(fit, None, Draws())
    ad = goodness.NAMES.index("ad")
    held = ", ".join(f"{name} = {value:g}" for name, value in fit.space.fixed.items())
    reason = f"the Weibull {f'with {held} ' * bool(held)}does not fit"
    return Check.judged(observed[ad], pvalues[ad], 0.05, reason)


def _run_checks(
    fit: LifetimeFit, data: Sample | Facts, batches: pd.Series | None
) -> dict[str, Check]:
    names = [checks.OUTLIERS, checks.WEIBULL_FIT, checks.SAME_BATCHES]
    names += [] if batches is None else [checks.OUTLIERS_IN_BATCHES]
    stack = data.stack.as_recorded() if isinstance(data, Sample) else None
    sized = fit.space.distribution
    if (
        stack is not None
        and set(stack.covariates) == {SIZE}
        and isinstance(sized, Sized)
        and sized.keeps_family
    ):
        # Each strength as it would have been at the specimens' middle size.
        logs, shape = stack.covariates[SIZE].T, np.exp(fit.params[0, 1])
        moved = sized.time_at((logs - logs.mean()) / shape, [sized.axis(stack.time), 0.0])
        stack = replace(stack, time=moved if np.ptp(logs) else stack.time, covariates={})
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


def _notes(fit: LifetimeFit, target: Target, facts: Facts, method: str, draws: Draws) -> list[str]:
    notes = [f"Assumed, not estimated: {name} = {v:g}." for name, v in fit.space.fixed.items()]
    return notes + method_notes(fit, [target], facts.ended, method, draws)


def fraction_for(kind: str, p: float | None, confidence: float) -> float:
    """The share of the population that may lie below the value."""
    check_choice("kind", kind, FRACTIONS)
    if kind == "A" and p not in (None, FRACTIONS["A"]):
        raise DataError(f"An A-basis is for p=0.01, not {p!r}. Give either the kind or p.")
    p = FRACTIONS[kind] if p is None else p
    check_probability("p", p)
    check_probability("confidence", confidence)
    return p


def compute(
    analysis: LifetimeAnalysis,
    query: Query,
    kind: str,
    p: float | None,
    confidence: float,
    method: str | None,
    batches: pd.Series | None,
    draws: Draws,
) -> Basis:
    p = fraction_for(kind, p, confidence)
    if len(query.index) != 1:
        raise DataError(
            "A basis value is for one population: pass its covariates as one row, exog=."
        )
    fit, facts = analysis.fit, analysis.facts
    (target,) = query.ask("quantile", p).targets()
    method = table.choose_method(fit, [target], method or fit.intervals or "best")
    request = (
        fit,
        target,
        method,
        Confidence(1 - confidence, "lower", "confidence"),
        draws,
    )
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
    notes = _notes(fit, target, facts, method, draws)
    if SIZE in query.covariates:
        doubts = [note for note in analysis.diagnostics.notes if note.startswith("WARNING: ")]
        notes += [f"This is for a part of size {np.exp(query.covariates[SIZE].item()):g}.", *doubts]
        for doubt in doubts:
            warn(doubt.removeprefix("WARNING: "), DiagnosticWarning)
    grounds = BasisDetails(facts, fit.space.distribution.name, fit.estimator.label, results, notes)
    estimate = target.link.inverse(fit.estimate(target)).item()
    error = monte_carlo_error(*request)[0].item()
    return Basis(value, estimate, p, confidence, method, error, grounds)

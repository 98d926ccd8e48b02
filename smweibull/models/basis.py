"""A- and B-basis values."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from smweibull.data.sample import Facts, Sample
from smweibull.data.scheme import uncensored, whole_counts
from smweibull.errors import DataError, DiagnosticWarning, check_choice, check_probability, warn
from smweibull.inference import checks, intervals
from smweibull.inference.checks import Check
from smweibull.inference.fit import Fit
from smweibull.inference.request import Confidence, Draws
from smweibull.models.prediction import Query
from smweibull.models.report import Report, Table, number, p_value, percent
from smweibull.models.summary import FEW_FAILURES, method_notes, unit_counts
from smweibull.saving import Saved

_FRACTIONS = {"A": 0.01, "B": 0.1}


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
    _checks: dict[str, tuple[Any, ...]] = field(repr=False)
    _about: dict[str, Any] = field(repr=False)

    def __float__(self) -> float:
        return self.value

    @property
    def checks(self) -> pd.DataFrame:
        """Each check's statistic, pvalue, result ("passed", "failed" or "not run") and detail."""
        return pd.DataFrame(list(self._checks.values()), list(self._checks), Check._fields)

    def summary(self) -> Report:
        """The value, how it was obtained, and the checks behind it."""
        named = [k for k, p in _FRACTIONS.items() if (p, 0.95) == (self.p, self.confidence)]
        name = f"{named[0]}-basis" if named else "Basis"
        left = [
            (f"{name} value", number(self.value, 6)),
            (
                "Meaning",
                f"{percent(self.confidence)} lower bound on the {percent(self.p)} quantile",
            ),
            ("Point estimate", number(self.estimate, 6)),
            ("Method", intervals.METHODS[self.method].label),
            *([("Monte Carlo error", number(self.mc_error, 2))] if self.mc_error else []),
            ("Dep. variable", self._about["facts"].name),
            ("Family", self._about["family"]),
            ("Estimator", self._about["estimator"]),
            ("Design", self._about["facts"].plan),
        ]
        rows, notes = [["check", "statistic", "p-value", "result"]], []
        reasons: dict[str, None] = {}
        for label, (statistic, pvalue, result, detail) in self._checks.items():
            capped = label == checks.SAME_BATCHES and pvalue >= 0.25
            shown = "" if np.isnan(statistic) else f"{statistic:.3f}"
            rows.append([label, shown, ">0.25" if capped else p_value(pvalue), result])
            if result == "failed":
                notes.append(f"WARNING: {label} failed: {detail}.")
            elif detail:
                reasons[f"Not run: {detail}."] = None
        tables = [Table.of_facts(left, unit_counts(self._about["facts"])), Table(rows, "lrrr")]
        return Report(f"{name} Value", tables, [*notes, *reasons, *self._about["notes"]])


def _run_checks(fit: Fit, data: Sample | Facts, batches: pd.Series | None) -> dict[str, Check]:
    names = [checks.OUTLIERS, checks.WEIBULL_FIT, checks.SAME_BATCHES]
    names += [] if batches is None else [checks.OUTLIERS_IN_BATCHES]
    batch = data.batch if isinstance(data, Sample) else None
    if batch is None:
        why = "the data have been removed"
    elif batch.has_covariates or not uncensored(batch) or not whole_counts(batch):
        why = "these checks need a complete random sample without covariates"
    else:
        counts = batch.weighted(batch.failed)[0].astype(np.intp)
        values = batch.time[0].repeat(counts)
        results = {
            checks.OUTLIERS: checks.outliers(values),
            checks.WEIBULL_FIT: Check.not_run("for another family, use goodness_of_fit()"),
            checks.SAME_BATCHES: Check.not_run("no batches were given"),
        }
        if fit.space.family.name == "weibull":
            results[checks.WEIBULL_FIT] = checks.weibull_fit(values)
        if batches is not None:
            codes = pd.factorize(batches)[0].repeat(counts)
            results[checks.SAME_BATCHES] = checks.same_batches(values, codes)
            results[checks.OUTLIERS_IN_BATCHES] = checks.outliers_in_batches(values, codes)
        return results
    return dict.fromkeys(names, Check.not_run(why))


def _notes(fit: Fit, facts: Facts, method: str, draws: Draws) -> list[str]:
    notes = [f"Assumed, not estimated: {name} = {v:g}." for name, v in fit.space.fixed.items()]
    if method == "profile" and facts.ended < FEW_FAILURES:
        best = intervals.best_method(fit, "quantile")
        safer = "bootstrap-t" if best == "profile" else best
        notes.append(f'With so few failures a profile bound runs high: check method="{safer}".')
    return notes + method_notes(fit, facts, method, "quantile", draws)


def compute(
    fit: Fit,
    data: Sample | Facts,
    query: Query,
    kind: str,
    p: float | None,
    confidence: float,
    method: str | None,
    batches: pd.Series | None,
    draws: Draws,
) -> Basis:
    check_choice("kind", kind, _FRACTIONS)
    if kind == "A" and p not in (None, _FRACTIONS["A"]):
        raise DataError(f"An A-basis is for p=0.01, not {p!r}. Give either the kind or p.")
    p = _FRACTIONS[kind] if p is None else p
    check_probability("p", p)
    check_probability("confidence", confidence)
    if len(query.index) != 1:
        raise DataError(
            "A basis value is for one population: pass its covariates as one row, exog=."
        )
    if method is None:
        method = intervals.best_method(fit, "quantile")
        method = "profile" if fit.by_likelihood and method == "simulated" else method
    method = intervals.choose_method(fit, method, "quantile")
    draws = replace(draws, kind=intervals.best_kind(fit, method))
    (target,) = query.ask("quantile", p).targets()
    request = (fit, target, method, Confidence(1 - confidence, "lower"), draws)
    value = intervals.interval(*request)[0].item()

    results = _run_checks(fit, data, batches)
    if failed := [check.detail for check in results.values() if check.result == "failed"]:
        reasons = "; ".join(dict.fromkeys(failed))
        warn(
            f"A check behind this basis value failed: {reasons}. See its summary().",
            DiagnosticWarning,
        )
    about = {
        "facts": data.facts,
        "family": fit.space.family.name,
        "estimator": fit.estimator.label,
        "notes": _notes(fit, data.facts, method, draws),
    }
    estimate = target.link.inverse(target(fit.params)).item()
    error = intervals.monte_carlo_error(*request)[0].item()
    plain = {name: tuple(check) for name, check in results.items()}
    return Basis(value, estimate, p, confidence, method, error, plain, about)

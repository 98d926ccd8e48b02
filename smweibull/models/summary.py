"""What the summary of a fit says."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from smweibull.data.sample import Facts
from smweibull.inference import bootstrap, intervals
from smweibull.inference.fit import Fit
from smweibull.inference.request import Confidence, Draws
from smweibull.models.report import Report, Table, count, number, p_value, percent

if TYPE_CHECKING:
    from smweibull.models.base_results import LabelledResults
    from smweibull.models.results import LifetimeResults

FEW_FAILURES = 30

_COVARIANCES = {"nonrobust": "observed information", "HC0": "HC0 sandwich", "cluster": "cluster"}


def unit_counts(facts: Facts) -> list[tuple[str, str]]:
    always = {"Units": facts.units, "Failures": facts.failures, "Suspensions": facts.suspensions}
    if_any = {
        "Left-censored": facts.left_censored,
        "Interval-censored": facts.interval_censored,
        "Late entries": facts.truncated,
    }
    counts = always | {k: v for k, v in if_any.items() if v} | {"Dropped rows": facts.dropped_rows}
    return [(label, count(value)) for label, value in counts.items()]


def estimates_frame(
    results: LabelledResults, bounds: pd.DataFrame, confidence: Confidence
) -> pd.DataFrame:
    level = percent(1 - confidence.alpha)
    columns = [results.params, results.bse, results.tvalues, results.pvalues, bounds[0], bounds[1]]
    names = ["estimate", "std err", "z", "P>|z|", f"{level} lower", f"{level} upper"]
    return pd.concat(columns, axis=1, keys=names)


def estimates_table(frame: pd.DataFrame, fixed: Collection[str] = ()) -> Table:
    tests = bool(frame["z"].notna().any())
    header = [name for name in frame.columns if tests or name not in ("z", "P>|z|")]
    rows = [["", *header]]
    for name, (value, error, z, p, lower, upper) in frame.iterrows():
        # Enough digits for the bounds to differ, as they barely do for a shape in the hundreds.
        ratio = abs(value) / error if error > 0 and np.isfinite(value / error) else 1.0
        digits = int(np.clip(np.log10(max(ratio, 1.0)) + 3, 5, 12))
        test = ["" if np.isnan(z) else f"{z:.2f}", p_value(p)] if tests else []
        cells = [number(error, 4), *test, number(lower, digits), number(upper, digits)]
        if name in fixed:
            cells = ["fixed", *[""] * (len(cells) - 1)]
        rows.append([str(name), number(value, digits), *cells])
    return Table(rows, "l" + "r" * len(header))


def interval_label(method: str, confidence: Confidence) -> str:
    side = "" if confidence.side == "two-sided" else f", {confidence.side} bound"
    return intervals.METHODS[method].label + side


def _meaning(fit: Fit, facts: Facts) -> list[str]:
    family, notes = fit.space.family, []
    if family.name == "weibull":
        notes.append("shape is the Weibull slope (beta); scale is the life at 63.2% failed (eta).")
    first = family.parameters[0].name
    if "exog" in facts.covariate_names:
        notes.append(
            f"Coefficients are those of {first if family.whole_line else f'log({first})'}."
        )
    if facts.has_offset:
        notes.append(f"An offset is added to {first if family.whole_line else f'log({first})'}.")
    return notes


def wald_caution(failures: float, best: Callable[[], str]) -> list[str]:
    if failures >= FEW_FAILURES:
        return []
    few = f"{count(failures)} failure{'s' * (failures != 1)}"
    return [f'With {few}, Wald intervals are too optimistic: use method="{best()}".']


def method_notes(fit: Fit, facts: Facts, method: str, kind: str | None, draws: Draws) -> list[str]:
    """What a reader should know of the bounds."""
    if not fit.found[0]:
        return [f"WARNING: {fit.trouble()}"]
    if method.startswith("wald"):
        return wald_caution(facts.ended, lambda: intervals.best_method(fit))
    found, failed = intervals.simulation_size(fit, method, kind, draws)
    if not found + failed:
        return []
    what, advice = "draws", []
    if method in intervals.BOOTSTRAPS:
        by_cases = bootstrap.replicates(fit, draws).kind == "cases"
        unit = "clusters" if fit.cov_type == "cluster" else "cases"
        what = f"resamples of {unit}" if by_cases else "samples from the fitted model"
        if by_cases and unit == "cases" and not fit.by_likelihood:
            advice = ['These understate the error of the shape: use kind="parametric".']
    lost = f", of which {failed:,} had no estimate" if failed else ""
    return [f"Bounds are from {found + failed:,} {what}{lost}.", *advice]


def build(
    results: LifetimeResults, method: str | None, confidence: Confidence, draws: Draws
) -> tuple[Report, pd.DataFrame]:
    """The report, and its table of estimates as numbers."""
    fit, facts = results._fit, results._facts
    method = intervals.choose_method(fit, method)
    frame = estimates_frame(results, results._conf_int(method, confidence, draws), confidence)
    simulated = intervals.default_method(fit) == "simulated"
    resampled = "simulated pivots" if simulated else "bootstrap"
    covariance = _COVARIANCES[fit.cov_type] if fit.by_likelihood else resampled
    left = [
        ("Dep. variable", facts.name),
        ("Family", fit.space.family.name),
        ("Estimator", fit.estimator.label),
        ("Design", facts.plan),
        ("Std. errors", covariance),
        ("Intervals", interval_label(method, confidence)),
    ]
    left += results._more_facts()
    right = unit_counts(facts)
    right += [("Log-likelihood", f"{results.llf:.3f}"), ("AIC", f"{results.aic:.3f}")]
    right.append(("BIC", f"{results.bic:.3f}"))
    if facts.covariate_names and not np.isnan(p := results.llr_pvalue):
        relation = "" if p < 0.001 else "="
        test = f"chi2({results.df_model}) = {results.llr:.2f}, p{relation}{p_value(p)}"
        left.append(("LR test vs null", test))
    tables = [Table.of_facts(left, right), estimates_table(frame, fit.space.fixed)]
    notes = _meaning(fit, facts) + method_notes(fit, facts, method, None, draws)
    title = f"{fit.space.family.label} {'Regression ' * bool(facts.covariate_names)}Results"
    return Report(title, tables + results._more_tables(), notes), frame

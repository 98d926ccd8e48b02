"""What the summary of a fit says."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.data.sample import regressors
from smweibull.errors import DataError
from smweibull.inference.fit import Fit
from smweibull.inference.intervals import table, wald
from smweibull.inference.intervals.bootstrap import BOOTSTRAPS
from smweibull.inference.joint import populations
from smweibull.inference.likelihood_ratio import degrees_beyond_null
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.resampling import m_out_of_n
from smweibull.inference.resampling.replicates import replicates
from smweibull.inference.targets import Target, parameters
from smweibull.remedies import listed, setting
from smweibull.reporting import estimates, posterior, weibayes
from smweibull.reporting.analysis import Analysis
from smweibull.reporting.report import Report, Table, count, number, p_value, percent

FEW_FAILURES = 30
_FEW_CLUSTERS = 20
_FEW_EACH = 5  # failures for each parameter, below which r* is less sure

_BEST = setting("method", "best", quote='"')
_COVARIANCES = {
    "nonrobust": "observed information",
    "HC0": "HC0 sandwich",
    "HC1": "HC1 sandwich",
    "cluster": "cluster",
}


class Labels(NamedTuple):
    """The user's own words for a summary's title, response and parameters."""

    title: str | None = None
    yname: str | None = None
    xname: Sequence[str] | None = None

    def on(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self.xname is None:
            return frame
        if isinstance(self.xname, str) or len(self.xname) != len(frame):
            raise DataError(f"xname needs a name for each of {listed(frame.index)}, in that order.")
        return frame.set_axis(list(self.xname))


def estimates_frame(fit: Fit, method: str, confidence: Confidence, draws: Draws) -> pd.DataFrame:
    space, level = fit.space, percent(1 - confidence.alpha)
    bounds = estimates.parameter_bounds(fit, method, confidence, draws)
    values = estimates.by_parameter(space, space.natural(fit.params[0]))
    errors = estimates.by_parameter(space, estimates.standard_errors(fit))
    tests = estimates.tests(fit, method, draws)
    columns = [values, errors, tests.statistic, tests.pvalue, bounds[0], bounds[1]]
    letter = "t" if np.isfinite(tests.degrees).any() else "z"
    names = ["estimate", "std err", letter, f"P>|{letter}|", f"{level} lower", f"{level} upper"]
    return pd.concat(columns, axis=1, keys=names)


def estimates_table(frame: pd.DataFrame, fixed: Collection[int] = ()) -> Table:
    """`fixed` are the numbers of the rows that were not estimated."""
    tests = bool(frame.iloc[:, 2].notna().any())
    header = list(frame.columns if tests else frame.columns.delete([2, 3]))
    rows = [["", *header]]
    for row, (name, (value, error, z, p, lower, upper)) in enumerate(frame.iterrows()):
        # Enough digits for the bounds to differ, as they barely do for a shape in the hundreds.
        ratio = abs(value) / error if error > 0 and np.isfinite(value / error) else 1.0
        digits = int(np.clip(np.log10(max(ratio, 1.0)) + 3, 5, 12))
        test = ["" if np.isnan(z) else f"{z:.2f}", p_value(p)] if tests else []
        cells = [number(error, 4), *test, number(lower, digits), number(upper, digits)]
        if row in fixed:
            cells = ["fixed", *[""] * (len(cells) - 1)]
        rows.append([str(name), number(value, digits), *cells])
    return Table(rows, "l" + "r" * len(header))


def table_of(fit: Fit, frame: pd.DataFrame, confidence: Confidence) -> Table:
    if isinstance(fit, Bayesian):
        return posterior.table(fit, frame, confidence)
    return estimates_table(frame, [*map(fit.space.names.index, fit.space.fixed)])


def interval_label(fit: Fit, method: str, confidence: Confidence) -> str:
    side = "" if confidence.side == "two-sided" else f", {confidence.side} bound"
    degrees = fit.covariance_type.degrees if method.startswith("wald") else np.inf
    return table.METHODS[method].label + f", t({degrees:g})" * bool(np.isfinite(degrees)) + side


def method_notes(
    fit: Fit, targets: Sequence[Target], failures: float, method: str, draws: Draws
) -> list[str]:
    """What a reader should know of the bounds of these targets, which have been computed.

    `failures` are those of the population that has the fewest.
    """
    if isinstance(fit, Bayesian):
        return posterior.notes(fit)
    if method == "weibayes":
        return weibayes.notes(failures, fit)
    if not fit.found[0]:
        return ["WARNING: " + fit.failure_message()]
    notes, groups = (
        _on_the_method(fit, targets, failures, method, draws),
        fit.covariance_type.groups,
    )
    if 0 < groups < _FEW_CLUSTERS:
        few = f"With only {groups} clusters, these standard errors and bounds may claim too much"
        advise = fit.by_likelihood and method != "rstar-sandwich" and not notes
        notes.append(few + (": use " + _BEST if advise else "") + ".")
    return [*notes, *draws.remarks]


def _on_the_method(
    fit: Fit, targets: Sequence[Target], failures: float, method: str, draws: Draws
) -> list[str]:
    few = f"With {count(failures)} failure{'s' * (failures != 1)}"
    if method in ("wald", "wald-linear", "profile"):
        kind = "profile" if method == "profile" else "Wald"
        caution = f"{few}, {kind} intervals are too optimistic: use " + _BEST + "."
        is_best = method == "profile" and table.prefers_profile(fit)
        return [caution] * (failures < FEW_FAILURES and not is_best)
    if method == "rstar-sandwich":
        return [
            f"{few}, a sandwich is itself uncertain: expect these bounds to hold a little less."
        ] * (failures < FEW_FAILURES)
    if method == "rstar":
        # The parameters of each cause of failure, or else of each population.
        n_parts = sum(len(one.space.distribution.causes) or 1 for one in populations(fit))
        size = len(fit.space.free) / max(n_parts, 1)
        expected = (
            f"With fewer than {_FEW_EACH} failures for each parameter, expect a one-sided 95% "
            "bound to hold 93 to 97% of the time."
        )
        return [expected] * (failures < _FEW_EACH * size)
    sizes = (table.simulation_size(fit, target, method, draws) for target in targets)
    found, failed = next(filter(any, sizes), (0, 0))
    if not found + failed:
        return []
    what, advice = "draws", []
    if method in BOOTSTRAPS:
        kinds = dict.fromkeys(replicates(fit, draws).kinds)
        unit = "clusters" if fit.covariance_type.cov_type == "cluster" else "cases"
        words = {"cases": f"resamples of {unit}", "parametric": "samples from the fitted model"}
        words["rescaled"] = (
            f"samples of {m_out_of_n.FAILURES:,} failures from the fitted model, rescaled to the "
            "size of the data"
        )
        what = " and ".join(words[kind] for kind in kinds)
        if "cases" in kinds and unit == "cases" and not fit.by_likelihood:
            better = setting("kind", "parametric", quote='"')
            advice = ["These understate the error of the shape: use " + better + "."]
    lost = f", of which {failed:,} had no estimate" if failed else ""
    return [f"Bounds are from {found + failed:,} {what}{lost}.", *advice]


def _test_notes(frame: pd.DataFrame, method: str) -> list[str]:
    if method.startswith("wald") or frame.iloc[:, 2].isna().all():
        return []
    if method in BOOTSTRAPS:
        return ["The p-values are from the same resamples."]
    return [f"{frame.columns[2]} and its p-value are by the method of the intervals."]


def _null_test(analysis: Analysis) -> tuple[list[tuple[str, str]], list[str]]:
    """The line for the likelihood-ratio test, and any note on it."""
    if not regressors(analysis.facts.covariate_names):
        return [], []
    fit, (_, statistic, p, why_not) = analysis.fit, analysis.null
    if np.isnan(p):
        return [], [f"There is no likelihood-ratio test, as {why_not}."] * bool(why_not)
    degrees, shown = degrees_beyond_null(fit.space), f"p{'' if p < 0.001 else '='}{p_value(p)}"
    if fit.is_nonrobust:
        return [("LR test vs null", f"chi2({degrees}) = {statistic:.2f}, {shown}")], []
    note = "The LR test's p-value allows for the sandwich covariance (Rao and Scott)."
    return [("LR test vs null", f"{statistic:.2f} on {degrees} df, {shown}")], [note]


def _source_of_errors(fit: Fit) -> str:
    if fit.by_likelihood:
        return _COVARIANCES[fit.covariance_type.cov_type]
    if isinstance(fit, Bayesian):
        return "posterior"
    return "simulated pivots" if wald.has_pivots(fit) else "bootstrap"


def _criteria(fit: Fit, units: float) -> list[tuple[str, str]]:
    aic, bic = estimates.criteria(fit, units)
    if isinstance(fit, Bayesian) or np.isnan(aic):
        return []
    criteria = {"Log-likelihood": fit.loglike[0], "AIC": aic, "BIC": bic}
    return [(label, f"{value:.3f}") for label, value in criteria.items()]


def build(
    analysis: Analysis,
    method: str | None,
    confidence: Confidence,
    draws: Draws,
    labels: Labels,
) -> tuple[Report, pd.DataFrame]:
    """The report, and its table of estimates as numbers."""
    fit, facts, space = analysis.fit, analysis.facts, analysis.fit.space
    targets = parameters(space)
    method = table.choose_method(fit, targets, method)
    frame = labels.on(estimates_frame(fit, method, confidence, draws))
    test, test_notes = _null_test(analysis)
    diagnostics = analysis.diagnostics
    described = {
        "Dep. variable": labels.yname or facts.name,
        "Family": space.distribution.name,
        "Estimator": fit.estimator.label,
        "Design": analysis.design_name,
        "Std. errors": _source_of_errors(fit),
        "Intervals": interval_label(fit, method, confidence),
        "R-squared": None if diagnostics.rsquared is None else f"{diagnostics.rsquared:.4f}",
    }
    left = [(label, text) for label, text in described.items() if text is not None] + test
    right = analysis.counts() + _criteria(fit, facts.units)
    tables = [Table.of_facts(left, right), table_of(fit, frame, confidence)]
    tables += analysis.tables(confidence)
    notes = analysis.parameter_notes() + test_notes + _test_notes(frame, method)
    notes += diagnostics.notes
    notes += method_notes(fit, targets, diagnostics.fewest or facts.ended, method, draws)
    kind = "Regression Results" if regressors(facts.covariate_names) else "Results"
    return Report(labels.title or f"{analysis.model_name} {kind}", tables, notes), frame

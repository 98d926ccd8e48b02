"""The summary of a fit: its heading, its table of estimates and the notes on its bounds."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.data.sample import SIZE, regressors
from smweibull.errors import DataError
from smweibull.inference.fit import Fit
from smweibull.inference.intervals import table, wald
from smweibull.inference.intervals.bootstrap import BOOTSTRAPS
from smweibull.inference.joint import populations
from smweibull.inference.likelihood_ratio import degrees_beyond_null
from smweibull.inference.posterior import Bayesian
from smweibull.inference.predictions import named_target
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.resampling import m_out_of_n
from smweibull.inference.resampling.replicates import replicates
from smweibull.inference.targets import Target, parameters
from smweibull.remedies import listed, setting
from smweibull.reporting import estimates
from smweibull.reporting.analysis import Analysis
from smweibull.reporting.report import Report, Table, count, number, p_value, percent

_FEW_FAILURES = 30
_FEW_CLUSTERS = 20
_FEW_PER_PARAMETER = 5  # failures, below which r* is less accurate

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

    def rename_rows(self, frame: pd.DataFrame) -> pd.DataFrame:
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
    """Format an `estimates_frame`. `fixed` are the numbers of the rows not estimated."""
    has_tests = bool(frame.iloc[:, 2].notna().any())
    header = list(frame.columns if has_tests else frame.columns.delete([2, 3]))
    rows = [["", *header]]
    for row, (name, (value, error, z, p, lower, upper)) in enumerate(frame.iterrows()):
        # Enough digits for the bounds to differ, as they barely do for a shape in the hundreds.
        ratio = abs(value) / error if error > 0 and np.isfinite(value / error) else 1.0
        digits = int(np.clip(np.log10(max(ratio, 1.0)) + 3, 5, 12))
        test = ["" if np.isnan(z) else f"{z:.2f}", p_value(p)] if has_tests else []
        cells = [number(error, 4), *test, number(lower, digits), number(upper, digits)]
        if row in fixed:
            cells = ["fixed", *[""] * (len(cells) - 1)]
        rows.append([str(name), number(value, digits), *cells])
    return Table(rows, "l" + "r" * len(header))


def _posterior_table(fit: Bayesian, frame: pd.DataFrame, confidence: Confidence) -> Table:
    """Each parameter, and any B-life that has a prior, beside that prior."""
    priors = {prior.name: prior for prior in fit.posterior.priors_shown}
    figures = frame.iloc[:, [0, -2, -1]]
    lines = list(zip(fit.space.names, frame.index, figures.to_numpy(), strict=True))
    for name in [name for name in priors if name not in fit.space.names]:
        target = named_target(populations(fit)[0].space, name, {SIZE: np.zeros((1, 1))})
        bounds = table.interval(fit, target, "posterior", confidence, Draws())
        median = target.link.inverse(fit.estimate(target))
        lines.append((name, name, np.concatenate([median, *bounds])))
    rows = [["", "median", *figures.columns[1:], "prior median", "2.5%", "97.5%"]]
    for name, label, values in lines:
        of_prior = ["fixed" if name in fit.space.fixed else "flat", "", ""]
        if prior := priors.get(name):
            of_prior = [number(value, 4) for value in (prior.median, prior.lower, prior.upper)]
        rows.append([str(label), *map(number, values), *of_prior])
    return Table(rows, "lrrrrrr")


def parameter_table(fit: Fit, frame: pd.DataFrame, confidence: Confidence) -> Table:
    """The table that a summary shows of an `estimates_frame`."""
    if isinstance(fit, Bayesian):
        return _posterior_table(fit, frame, confidence)
    return estimates_table(frame, [*map(fit.space.names.index, fit.space.fixed)])


def interval_label(fit: Fit, method: str, confidence: Confidence) -> str:
    label, degrees = table.METHODS[method].label, fit.covariance_type.degrees
    if method.startswith("wald") and np.isfinite(degrees):
        label += f", t({degrees:g})"
    return label if confidence.side == "two-sided" else f"{label}, {confidence.side} bound"


def method_notes(
    fit: Fit, targets: Sequence[Target], failures: float, method: str, draws: Draws
) -> list[str]:
    """What a reader should know of the bounds of these targets, which have been computed.

    `failures` are those of the population that has the fewest.
    """
    if isinstance(fit, Bayesian):
        return _posterior_notes(fit)
    if method == "weibayes":
        return _weibayes_notes(fit, failures)
    if not fit.found[0]:
        return ["WARNING: " + fit.failure_message()]
    if method in ("wald", "wald-linear", "profile", "rstar", "rstar-sandwich"):
        notes = _small_sample_notes(fit, failures, method)
    else:
        notes = _simulation_notes(fit, targets, method, draws)
    if 0 < (groups := fit.covariance_type.groups) < _FEW_CLUSTERS:
        few = f"With only {groups} clusters, these standard errors and bounds may claim too much"
        advise = fit.by_likelihood and method != "rstar-sandwich" and not notes
        notes.append(few + (": use " + _BEST if advise else "") + ".")
    return [*notes, *draws.remarks]


def _posterior_notes(fit: Bayesian) -> list[str]:
    posterior, n_free = fit.posterior, len(fit.space.free)
    notes = [f"Prior on {prior.name}: {prior.text}." for prior in posterior.priors_shown]
    if len(posterior.priors_shown) < n_free:
        notes.append("A flat prior is so on the log of a positive parameter.")
    how = "numerical integration" if n_free <= 2 else "importance sampling"
    notes.append(
        f"The posterior is by {how} on {posterior.tried:,} points, of effective size "
        f"{posterior.effective_size:,.0f}."
    )
    return notes + [f"WARNING: {warning}" for warning in posterior.warnings]


def _weibayes_notes(fit: Fit, failures: float) -> list[str]:
    at_failure = populations(fit)[0].design is not None
    degrees = f"2r = {2 * failures:g}" if at_failure else f"2r + 2 = {2 * failures + 2:g}"
    upper = f", and upper ones on {2 * failures:g}" if failures and not at_failure else ""
    note = (
        f"Lower bounds on life are chi-square on {degrees} degrees of freedom{upper}, as the test "
        f"stopped at {'a failure' if at_failure else 'a time'}. They hold only if the shape is "
        "right."
    )
    if failures:
        return [note]
    return ["Nothing has failed, so there is no estimate, and no upper bound on life.", note]


def _small_sample_notes(fit: Fit, failures: float, method: str) -> list[str]:
    """A caution, if the failures are too few for a method that holds only in large samples."""
    if method == "rstar":
        # The parameters are counted for each cause of failure, or else for each population.
        n_parts = sum(len(part.space.distribution.causes) or 1 for part in populations(fit))
        if failures >= _FEW_PER_PARAMETER * (len(fit.space.free) / max(n_parts, 1)):
            return []
        return [
            f"With fewer than {_FEW_PER_PARAMETER} failures for each parameter, expect a one-sided "
            "95% bound to hold 93 to 97% of the time."
        ]
    if failures >= _FEW_FAILURES or (method == "profile" and table.prefers_profile(fit)):
        return []
    few = "With 1 failure" if failures == 1 else f"With {count(failures)} failures"
    if method == "rstar-sandwich":
        advice = "expect these bounds to hold a little less"
        return [f"{few}, a sandwich is itself uncertain: {advice}."]
    kind = "profile" if method == "profile" else "Wald"
    return [f"{few}, {kind} intervals are too optimistic: use " + _BEST + "."]


def _simulation_notes(fit: Fit, targets: Sequence[Target], method: str, draws: Draws) -> list[str]:
    """How many draws or resamples the bounds are from, if any."""
    sizes = (table.simulation_size(fit, target, method, draws) for target in targets)
    n_used, n_failed = next(filter(any, sizes), (0, 0))
    if not n_used + n_failed:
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
    failed = f", of which {n_failed:,} had no estimate" if n_failed else ""
    return [f"Bounds are from {n_used + n_failed:,} {what}{failed}.", *advice]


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
        return [], [f"There is no likelihood-ratio test, as {why_not}."] if why_not else []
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
    analysis: Analysis, method: str | None, confidence: Confidence, draws: Draws, labels: Labels
) -> tuple[Report, pd.DataFrame]:
    """The report, and its table of estimates as numbers."""
    fit, facts, space = analysis.fit, analysis.facts, analysis.fit.space
    targets = parameters(space)
    method = table.choose_method(fit, targets, method)
    frame = labels.rename_rows(estimates_frame(fit, method, confidence, draws))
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
    tables = [Table.of_facts(left, right), parameter_table(fit, frame, confidence)]
    tables += analysis.tables(confidence)
    notes = analysis.parameter_notes() + test_notes + _test_notes(frame, method)
    notes += diagnostics.notes
    notes += method_notes(fit, targets, diagnostics.fewest_failures or facts.ended, method, draws)
    kind = "Regression Results" if regressors(facts.covariate_names) else "Results"
    return Report(labels.title or f"{analysis.model_name} {kind}", tables, notes), frame

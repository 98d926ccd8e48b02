"""The estimate and bounds of R, and the summary and the plot of a stress-strength fit."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from smweibull.designs.distribution import Frozen, freeze
from smweibull.families.links import MINUS_LOGIT
from smweibull.formula.specification import JointSpecification
from smweibull.graphics import canvas, charts
from smweibull.graphics.canvas import Curve
from smweibull.inference.data_free import DataFree
from smweibull.inference.intervals.table import choose_method, interval
from smweibull.inference.intervals.wald import standard_error
from smweibull.inference.joint import JointFit
from smweibull.inference.request import Confidence, Draws, question
from smweibull.inference.targets import Target, parameters
from smweibull.models.stress_strength.reliability import SIDES, reliability
from smweibull.reporting import summary
from smweibull.reporting.analysis import unit_counts
from smweibull.reporting.report import Report, Table, count, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def probability(fit: JointFit, failure: bool) -> Target:
    """The target R or, if `failure`, 1 - R. Both come from the logit, so lose no digits."""
    target = reliability(fit.space)
    return replace(target, link=MINUS_LOGIT) if failure else target


def probability_value(fit: JointFit, failure: bool) -> float:
    logit = fit.cached("logit R", lambda: fit.estimate(reliability(fit.space)))
    return probability(fit, failure).link.inverse(logit).item()


def reliability_error(fit: JointFit) -> float:
    target = reliability(fit.space)
    if not isinstance(fit, DataFree):
        return standard_error(fit, target).item()
    if (stored := Draws().recalled(fit, question(target, "posterior", "se"))) is not None:
        return stored.item()
    # Older releases stored no such answer for a posterior, and used the delta method for it too.
    return target.estimate_and_error(fit.params, fit.statistics.cov)[1].item()


def probability_bounds(
    fit: JointFit, failure: bool, method: str | None, confidence: Confidence, draws: Draws
) -> tuple[float, float]:
    target = probability(fit, failure)
    lower, upper = interval(fit, target, choose_method(fit, [target], method), confidence, draws)
    return lower.item(), upper.item()


def side_distribution(fit: JointFit, side: str) -> Frozen:
    member = fit.members[side]
    return freeze(member.space.distribution, member.params[0].tolist())


def plot_overlap(fit: JointFit, specification: JointSpecification, ax: Axes | None) -> Figure:
    sides = {name: side_distribution(fit, name) for name in SIDES}
    ranges = np.array([side.ppf([0.001, 0.995]) for side in sides.values()])
    x = np.unique([np.linspace(a, b, 300) for a, b in (*ranges, (ranges.min(), ranges.max()))])
    strength, stress = (Curve(x, side.pdf(x), name) for name, side in sides.items())
    ax = canvas.axes(ax)
    charts.draw_overlap(ax, strength, stress, "overlap")
    # A density may be infinite at zero, so only its central part sets the height.
    central = np.linspace(0.15, 0.9, 50)
    ax.set_ylim(0, 1.3 * max(side.pdf(side.ppf(central)).max() for side in sides.values()))
    ax.set_title(f"P(stress > strength) = {probability_value(fit, True):.3g}", fontsize="medium")
    return canvas.finish(ax, specification.members["strength"].data.name, "density")


def _sides_table(fit: JointFit, specification: JointSpecification, yname: str | None) -> Table:
    fits, data = fit.members.values(), [side.data.facts for side in specification.members.values()]
    counts = [dict(unit_counts(facts)) for facts in data]
    rows = [
        ["", *SIDES],
        ["Data", *(specification.levels or [facts.name for facts in data])],
        ["Family", *(side.space.distribution.name for side in fits)],
        ["Estimator", *(side.estimator.label for side in fits)],
        ["Design", *(facts.plan for facts in data)],
        *([label, *(c.get(label, "0") for c in counts)] for label in counts[0] | counts[1]),
        ["Log-likelihood", *(f"{side.loglike[0]:.3f}" for side in fits)],
    ]
    if yname:
        rows.insert(2, ["Dep. variable", yname, yname])
    return Table(rows, "lrr")


def build(
    fit: JointFit,
    specification: JointSpecification,
    method: str | None,
    confidence: Confidence,
    draws: Draws,
    labels: summary.Labels,
) -> Report:
    """The summary. The side of `confidence` is that of R's bound alone."""
    targets = [reliability(fit.space), *parameters(fit.space)]
    method = choose_method(fit, targets, method)
    two_sided = Confidence(confidence.alpha)
    frame = labels.rename_rows(summary.estimates_frame(fit, method, two_sided, draws))

    other_side = {"lower": "upper", "upper": "lower"}.get(confidence.side, confidence.side)
    low, high = probability_bounds(fit, True, method, replace(confidence, side=other_side), draws)
    failure, error = probability_value(fit, True), number(reliability_error(fit), 4)
    digits = int(np.clip(np.nan_to_num(4 - np.log10(failure)), 5, 12))
    surviving = [
        number(value, digits) for value in (probability_value(fit, False), 1 - high, 1 - low)
    ]
    level = percent(1 - confidence.alpha)
    outcome = [
        ["", "estimate", "std err", f"{level} lower", f"{level} upper"],
        ["R = P(stress < strength)", surviving[0], error, *surviving[1:]],
        ["failure probability", number(failure), error, number(low), number(high)],
    ]
    notes = [f"Intervals: {summary.interval_label(fit, method, confidence)}."]
    if specification.dropped:
        notes.append(f"Dropped rows that belong to neither side: {count(specification.dropped)}.")
    fewest = min(side.data.facts.ended for side in specification.members.values())
    notes += summary.method_notes(fit, targets, fewest, method, draws)
    sides = _sides_table(fit, specification, labels.yname)
    tables = [sides, summary.parameter_table(fit, frame, two_sided), Table(outcome, "lrrrr")]
    return Report(labels.title or "Stress-Strength Results", tables, notes)

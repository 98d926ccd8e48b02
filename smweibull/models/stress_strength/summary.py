"""The summary and the plot of a stress and a strength."""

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


def chance(fit: JointFit, failure: bool) -> Target:
    """R, or 1 - R with its own digits."""
    target = reliability(fit.space)
    return replace(target, link=MINUS_LOGIT) if failure else target


def chance_value(fit: JointFit, failure: bool) -> float:
    logit = fit.cached("logit R", lambda: fit.estimate(reliability(fit.space)))
    return chance(fit, failure).link.inverse(logit).item()


def chance_error(fit: JointFit) -> float:
    target = reliability(fit.space)
    if not isinstance(fit, DataFree):
        return standard_error(fit, target).item()
    if (kept := Draws().recalled(fit, question(target, "posterior", "se"))) is not None:
        return kept.item()
    # Also for a posterior that an older release saved, which gives the summary that it gave.
    return target.estimate_and_error(fit.params, fit.statistics.cov)[1].item()


def chance_bounds(
    fit: JointFit, failure: bool, method: str | None, confidence: Confidence, draws: Draws
) -> tuple[float, float]:
    target = chance(fit, failure)
    lower, upper = interval(fit, target, choose_method(fit, [target], method), confidence, draws)
    return lower.item(), upper.item()


def side_distribution(fit: JointFit, side: str) -> Frozen:
    member = fit.members[side]
    return freeze(member.space.distribution, member.params[0].tolist())


def plot_overlap(fit: JointFit, specification: JointSpecification, ax: Axes | None) -> Figure:
    true_dists = [side_distribution(fit, name) for name in SIDES]
    ends = np.array([true_dist.ppf([0.001, 0.995]) for true_dist in true_dists])
    x = np.unique([np.linspace(a, b, 300) for a, b in (*ends, (ends.min(), ends.max()))])
    strength, stress = (
        Curve(x, true_dist.pdf(x), name) for true_dist, name in zip(true_dists, SIDES, strict=True)
    )
    ax = canvas.axes(ax)
    charts.draw_overlap(ax, strength, stress, "overlap")
    ax.set_ylim(
        0,
        1.3
        * max(
            true_dist.pdf(true_dist.ppf(np.linspace(0.15, 0.9, 50))).max()
            for true_dist in true_dists
        ),
    )
    ax.set_title(f"P(stress > strength) = {chance_value(fit, True):.3g}", fontsize="medium")
    return canvas.finish(ax, specification.members["strength"].data.name, "density")


def _sides_table(fit: JointFit, specification: JointSpecification, yname: str | None) -> Table:
    fits, each = fit.members.values(), [one.data.facts for one in specification.members.values()]
    counts = [dict(unit_counts(facts)) for facts in each]
    rows = [
        ["", *SIDES],
        ["Data", *(specification.levels or [facts.name for facts in each])],
        *([["Dep. variable", yname, yname]] if yname else []),
        ["Family", *(one.space.distribution.name for one in fits)],
        ["Estimator", *(one.estimator.label for one in fits)],
        ["Design", *(facts.plan for facts in each)],
        *([label, *(c.get(label, "0") for c in counts)] for label in counts[0] | counts[1]),
        ["Log-likelihood", *(f"{one.loglike[0]:.3f}" for one in fits)],
    ]
    return Table(rows, "lrr")


def build(
    fit: JointFit,
    specification: JointSpecification,
    method: str | None,
    confidence: Confidence,
    draws: Draws,
    labels: summary.Labels,
) -> Report:
    """The side of `confidence` is that of R's bound; the parameters' are always two-sided."""
    targets = [reliability(fit.space), *parameters(fit.space)]
    method = choose_method(fit, targets, method)
    frame = labels.on(summary.estimates_frame(fit, method, Confidence(confidence.alpha), draws))

    other_side = {"lower": "upper", "upper": "lower"}.get(confidence.side, confidence.side)
    low, high = chance_bounds(fit, True, method, replace(confidence, side=other_side), draws)
    failure, error = chance_value(fit, True), number(chance_error(fit), 4)
    digits = int(np.clip(np.nan_to_num(4 - np.log10(failure)), 5, 12))
    surviving = [number(value, digits) for value in (chance_value(fit, False), 1 - high, 1 - low)]
    level = percent(1 - confidence.alpha)
    outcome = [
        ["", "estimate", "std err", f"{level} lower", f"{level} upper"],
        ["R = P(stress < strength)", surviving[0], error, *surviving[1:]],
        ["failure probability", number(failure), error, number(low), number(high)],
    ]
    notes = [f"Intervals: {summary.interval_label(fit, method, confidence)}."]
    if specification.dropped:
        notes.append(f"Dropped rows that belong to neither side: {count(specification.dropped)}.")
    fewest = min(one.data.facts.ended for one in specification.members.values())
    notes += summary.method_notes(fit, targets, fewest, method, draws)
    sides = _sides_table(fit, specification, labels.yname)
    tables = [
        sides,
        summary.table_of(fit, frame, Confidence(confidence.alpha)),
        Table(outcome, "lrrrr"),
    ]
    return Report(labels.title or "Stress-Strength Results", tables, notes)

"""CMH-17's diagnostic checks of specimens, and the choice of model that follows from them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from smweibull.inference.diagnostics import checks
from smweibull.inference.diagnostics.checks import Check
from smweibull.materials.bounds import POOLED
from smweibull.materials.modified_cv import transformed
from smweibull.materials.specimens import Group
from smweibull.reporting.report import p_value

FITS = {
    "normal": "normal fit (AD)",
    "weibull": checks.WEIBULL_FIT,
    "lognormal": "lognormal fit (AD)",
}
_MODEL_ORDER = ("weibull", "normal", "lognormal")
BATCH_SPREADS = "batch variances agree (Levene)"
POOLED_NORMAL = "pooled normal fit (AD)"
SPREADS = {"pooled-sd": "variances agree (Levene)", "pooled-cv": "CVs agree (Levene)"}

Checks = dict[str, Check]


class Choice(NamedTuple):
    """A model, and the steps that led to it."""

    model: str  # "" where conditions cannot be pooled, so that each needs a choice of its own
    steps: list[str]


def checks_of_group(group: Group, modified_cv: bool) -> Checks:
    """Check one condition for outliers, for differences between batches, and for each fit.

    With the modified CV, the batches are compared after their scatter has been widened.
    """
    values, batches = group
    wider = transformed(group).values if modified_cv else values
    results = dict.fromkeys(
        [checks.OUTLIERS_IN_BATCHES, checks.SAME_BATCHES], Check.not_run("no batches were given")
    )
    if batches is not None:
        results[checks.OUTLIERS_IN_BATCHES] = checks.outliers_in_batches(values, batches)
        results[checks.SAME_BATCHES] = checks.same_batches(wider, batches)
    results[checks.OUTLIERS] = checks.outliers(values)
    results[FITS["normal"]] = checks.normal_fit(values)
    results[FITS["weibull"]] = checks.weibull_fit(values)
    results[FITS["lognormal"]] = checks.normal_fit(np.log(values), "lognormal")
    if batches is not None:
        by_batch = [values[batches == batch] for batch in np.unique(batches)]
        results[BATCH_SPREADS] = checks.same_spread(by_batch, "the batches' variances differ")
    return results


def checks_of_pooling(groups: list[Group], modified_cv: bool) -> Checks:
    """Check whether several conditions are normal and have a common spread."""
    by_condition = [transformed(group).values if modified_cv else group.values for group in groups]
    relative = [values / values.mean() for values in by_condition]
    return {
        POOLED_NORMAL: checks.normal_fit(np.concatenate(relative)),
        SPREADS["pooled-sd"]: checks.same_spread(by_condition, "the conditions' variances differ"),
        SPREADS["pooled-cv"]: checks.same_spread(relative, "the conditions' CVs differ"),
    }


def relied_on(model: str) -> list[str]:
    """The names of the checks that a model's value depends on."""
    if model == "anova":
        return [checks.OUTLIERS_IN_BATCHES, BATCH_SPREADS]
    of_model = [POOLED_NORMAL, SPREADS[model]] if model in POOLED else [FITS.get(model, "")]
    return [checks.OUTLIERS_IN_BATCHES, checks.SAME_BATCHES, checks.OUTLIERS, *of_model]


def _p_text(check: Check) -> str:
    shown = p_value(check.pvalue)
    return f"p {shown}" if shown.startswith("<") else f"p = {shown}"


def for_group(results: Checks, modified_cv: bool = False) -> Choice:
    """Choose the first model for one condition whose checks pass.

    The Weibull comes first, because the normal often passes on Weibull values and is then unsafe.
    Only the normal takes a modified CV, so it comes first where that is asked for.
    """
    steps, batches = [], results[checks.SAME_BATCHES]
    if batches.result == "failed":
        why = "so their variation is modelled, by the analysis of variance."
        return Choice("anova", [f"The batches differ (p < 0.025), {why}"])
    if batches.result == "passed":
        steps.append("The batches agree, so they are taken as one sample.")
    else:
        steps.append(f"The specimens are taken as one sample, untested: {batches.detail}.")
    for model in ("normal", "weibull", "lognormal") if modified_cv else _MODEL_ORDER:
        name, check = model.replace("weibull", "Weibull"), results[FITS[model]]
        if check.result == "not run":
            return Choice(model, [*steps, f"The {name} is taken, untested: {check.detail}."])
        if check.result == "passed":
            step = f"The {name} fits ({_p_text(check)})."
            if model == "weibull" and results[FITS["normal"]].result == "passed":
                step += (
                    " So does the normal, but its bound fails too often if the Weibull is right."
                )
            return Choice(model, [*steps, step])
        steps.append(f"The {name} does not fit ({_p_text(check)}).")
    return Choice("nonparametric", [*steps, "So no distribution is assumed."])


def for_conditions(by_condition: Mapping[object, Checks], pooling: Checks) -> Choice:
    """Choose a pooled model for several conditions, or "" if they cannot be pooled."""
    alone = "so each condition stands alone."
    batches = {
        label: results[checks.SAME_BATCHES].result for label, results in by_condition.items()
    }
    if differing := [str(label) for label, result in batches.items() if result == "failed"]:
        return Choice("", [f"The batches differ in {', '.join(differing)}, {alone}"])
    steps = []
    if "passed" in batches.values():
        steps.append("The batches agree within each condition.")
    if (normal := pooling[POOLED_NORMAL]).result != "passed":
        steps.append(f"The values over their conditions' means are not shown to be normal, {alone}")
        return Choice("", steps)
    steps.append(f"The values over their conditions' means are normal ({_p_text(normal)}).")
    for model, spreads in zip(POOLED, ("variances", "CVs"), strict=True):
        check = pooling[SPREADS[model]]
        if check.result == "passed":
            steps.append(f"The conditions' {spreads} agree ({_p_text(check)}), so they are pooled.")
            return Choice(model, steps)
        verdict = f"differ ({_p_text(check)})" if check.result == "failed" else "cannot be compared"
        steps.append(f"The conditions' {spreads} {verdict}.")
    return Choice("", [*steps, "So each condition stands alone."])

"""The compare command: families and estimators, ranked by AIC."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

import numpy as np

from smweibull.cli.arguments import FAMILIES, in_flags
from smweibull.cli.commands.fitted import causes_asked, components_in
from smweibull.cli.inputs.units import Units
from smweibull.cli.output import CommandResult
from smweibull.errors import DataError, caught_warnings
from smweibull.reporting.report import Report, Table, number
from smweibull.studies.compare import Candidate, as_table, candidate_model, ranking

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTTED = 3


def _score(value: float) -> str:
    if np.isnan(value):
        return ""
    return f"{value:.3f}" if abs(value) < 1e9 else f"{value:.2e}"


def _report(candidates: list[Candidate]) -> Report:
    """A table of the scores and one of the parameters, with each distinct note as a footnote."""
    headings = {"llf": "llf", "aic": "AIC", "bic": "BIC", "ks": "KS", "ad": "AD"}
    if not np.isnan(candidates[0].chi2):
        headings |= {"chi2": "chi2", "r2": "R2"}
    scores = [["family", "estimator", *headings.values(), "note"]]
    estimates = [["family", "estimator", "parameters"]]
    footnotes: dict[str, str] = {}
    for candidate in candidates:
        label, mark = [candidate.family, candidate.estimator], ""
        if candidate.note:
            mark = footnotes.setdefault(candidate.note, f"[{len(footnotes) + 1}]")
        scores.append([*label, *(_score(getattr(candidate, name)) for name in headings), mark])
        terms = [f"{name} = {number(value, 6)}" for name, value in candidate.params.items()]
        for i in range(0, len(terms), 2):  # two parameters to a line
            estimates.append([*(label if i == 0 else ["", ""]), ", ".join(terms[i : i + 2])])
    tables = [Table(scores, "ll" + "r" * len(headings) + "r"), Table(estimates, "lll")]
    notes = [f"{mark} " + note for note, mark in footnotes.items()]
    return Report("Families, Best AIC First", tables, notes)


def compare(options: Namespace, units: Units) -> CommandResult:
    arguments = units.model()[0] | components_in(options)
    if "exog" in arguments and options.plot:
        raise DataError("compare does not plot a regression. Use fit with a --family and --plot.")
    if "rank" in arguments or "set_size" in arguments:
        raise DataError("compare does not take ranked sets. Use fit with each --family.")
    families = [*(options.family or FAMILIES), *causes_asked(options)]
    candidates = ranking(families, options.estimator or ["mle"], arguments)[0]
    if np.isnan(candidates[0].aic):
        raise DataError("No candidate has an estimate. " + candidates[0].note)

    def plot(ax: Axes) -> None:
        for place, candidate in enumerate(candidates[:_MOST_PLOTTED]):
            if not np.isnan(candidate.aic):
                model = candidate_model(candidate.family, arguments)
                with caught_warnings():  # the ranking has given them already
                    results = model.fit(estimator=candidate.estimator)
                results.plot_probability(ax, band=False, points=place == 0)

    notes = [in_flags(candidate.note, "compare") for candidate in candidates]
    table = as_table(candidates).assign(note=notes)
    params = [candidate.params for candidate in candidates]
    record = {"params": params[0], "ranking": table.assign(params=params).to_dict("records")}
    return CommandResult(_report(candidates), record, table, plot)

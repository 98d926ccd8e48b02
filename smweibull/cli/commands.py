"""fit, basis and compare."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smweibull.cli.columns import load
from smweibull.cli.output import Outcome, in_flags
from smweibull.data.sample import as_count
from smweibull.errors import DataError, DiagnosticWarning, check_probability, warn
from smweibull.inference.intervals.table import best_kind, best_method
from smweibull.inference.predictions import life_fraction
from smweibull.inference.targets import parameters
from smweibull.models.lifetime import LifetimeModel
from smweibull.models.ranked import model_for
from smweibull.reporting.report import Report, Table, number, percent
from smweibull.results.lifetime import LifetimeResults, analysis_of
from smweibull.studies import compare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _note_dropped(count: int) -> None:
    if count:
        warn(f"Rows dropped for a missing value: {count:,}.", DiagnosticWarning)


def _fitted(options: Namespace) -> tuple[LifetimeResults, pd.Series | None]:
    check_probability("--confidence", options.confidence)
    arguments, batch = load(options)
    kind = model_for(arguments)
    if kind is not LifetimeModel and set(arguments) != {"endog", "rank", "set_size", "missing"}:
        raise DataError("Ranked sets take --time, --rank and --set-size, and no other column.")
    fixed = {name: float(pd.to_numeric(value, errors="coerce")) for name, value in options.fixed}
    results = kind(**arguments, family=options.family).fit(estimator=options.estimator, fixed=fixed)
    _note_dropped(analysis_of(results).facts.dropped_rows)
    return results, batch


def _interval(results: LifetimeResults, method: str) -> dict[str, Any]:
    return {"method": method, "kind": best_kind(analysis_of(results).fit, method)}


def _record(options: Namespace, results: LifetimeResults) -> dict[str, object]:
    facts = analysis_of(results).facts
    return {
        "family": options.family,
        "estimator": options.estimator,
        "design": facts.plan,
        "nobs": facts.units,
        "failures": as_count(facts.ended),
        "suspensions": as_count(facts.suspensions),
        "dropped_rows": facts.dropped_rows,
        "converged": results.converged,
        "params": results.params.to_dict(),
        "llf": results.llf,
        "aic": results.aic,
        "bic": results.bic,
        "confidence": options.confidence,
    }


def fit(options: Namespace) -> Outcome:
    names = [
        f"B{name.strip().lstrip('bB')}"
        for given in options.life or ["B10"]
        for name in given.split(",")
    ]
    fractions = {name: life_fraction(name) for name in names}
    if wrong := [name for name, fraction in fractions.items() if fraction is None]:
        raise DataError(f"--life {wrong[0][1:]} is not a B-life. Write it as B10, or B0.1.")
    results = _fitted(options)[0]
    # A command has no second line on which to ask for a better method, so it starts with the best.
    fitted = analysis_of(results).fit
    method = options.method or best_method(fitted, parameters(fitted.space))
    band = {"alpha": 1 - options.confidence, **_interval(results, method)}
    request = band | {"side": options.side}
    lives = results.get_prediction(which="quantile", at=np.array(list(fractions.values())))
    table = pd.DataFrame(
        np.vstack(
            [
                np.column_stack([results.params, results.bse, results.conf_int(**request)]),
                lives.summary_frame(**request),
            ]
        ),
        pd.Index([*results.params.index, *fractions], name="quantity"),
        ["estimate", "se", "lower", "upper"],
    )
    report, level = results.summary(**request), percent(options.confidence)
    rows = [[name, *map(number, table.loc[name])] for name in fractions]
    report.tables.insert(
        2,
        Table(
            [["life", "estimate", "std err", f"{level} lower", f"{level} upper"], *rows], "lrrrr"
        ),
    )
    record = _record(options, results) | {
        "method": method,
        "side": options.side,
        "bse": results.bse.to_dict(),
        "conf_int": {
            name: table.loc[name, ["lower", "upper"]].tolist() for name in results.params.index
        },
        "lives": table.loc[list(fractions)].to_dict("index"),
    }
    return Outcome(
        report,
        record,
        table.reset_index(),
        lambda ax: results.plot_probability(ax, **band),
    )


def basis(options: Namespace) -> Outcome:
    results, batch = _fitted(options)
    found = results.basis(
        options.kind, p=options.p, confidence=options.confidence, method=options.method, batch=batch
    )
    figures = {
        name: getattr(found, name)
        for name in ("value", "estimate", "p", "confidence", "method", "mc_error")
    }
    record = figures | _record(options, results) | {"checks": found.checks.to_dict("index")}
    table = pd.DataFrame([figures | found.checks.result.to_dict()])
    return Outcome(
        found.summary(),
        record,
        table,
        lambda ax: results.plot_probability(ax, **_interval(results, found.method)),
    )


def _score(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.3f}" if abs(value) < 1e9 else f"{value:.2e}"


def ranking(options: Namespace) -> Outcome:
    arguments = load(options)[0]
    if "rank" in arguments or "set_size" in arguments:
        raise DataError("compare does not take ranked sets. Use fit with each --family.")
    candidates, dropped = compare.ranking(options.family, options.estimator or ["mle"], arguments)
    _note_dropped(dropped)
    if np.isnan(candidates[0].aic):
        raise DataError("No candidate has an estimate. " + candidates[0].note)
    rows = [["family", "estimator", "llf", "AIC", "BIC", "KS", "AD", "note"]]
    notes: dict[str, str] = {}
    for one in candidates:
        mark = notes.setdefault(one.note, f"[{len(notes) + 1}]") if one.note else ""
        figures = map(_score, (one.llf, one.aic, one.bic, one.ks, one.ad))
        rows.append([one.family, one.estimator, *figures, mark])
    estimates = [[one.family, one.estimator, one.params_text] for one in candidates if one.params]
    report = Report(
        "Families, Best AIC First",
        [
            Table(rows, "llrrrrrr"),
            Table([["family", "estimator", "parameters"], *estimates], "lll"),
        ],
        [f"{mark} " + note for note, mark in notes.items()],
    )

    def plot(ax: Axes) -> None:
        for place, one in enumerate(candidates[:3]):
            if not np.isnan(one.aic):
                results = LifetimeModel(family=one.family, **arguments).fit(estimator=one.estimator)
                results.plot_probability(ax, band=False, points=place == 0)

    table = compare.as_table(candidates).assign(note=[in_flags(one.note) for one in candidates])
    ranked = table.assign(params=[one.params for one in candidates]).to_dict("records")
    return Outcome(report, {"params": candidates[0].params, "ranking": ranked}, table, plot)


COMMANDS = {"fit": fit, "basis": basis, "compare": ranking}

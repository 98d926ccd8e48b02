"""fit, basis and compare."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smweibull.cli import handbook
from smweibull.cli.advice import in_flags
from smweibull.cli.fitted import Fitted, causes_asked, components_in
from smweibull.cli.forecast import forecast
from smweibull.cli.output import Outcome
from smweibull.cli.plots import draw
from smweibull.cli.rows import Units
from smweibull.errors import DataError, caught_warnings
from smweibull.families import FAMILIES
from smweibull.inference.intervals.table import choose_method
from smweibull.inference.predictions import life_fraction
from smweibull.inference.targets import parameters
from smweibull.reporting.basis import FRACTIONS
from smweibull.reporting.report import Report, Table, number, percent
from smweibull.results.lifetime import analysis_of
from smweibull.studies import compare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _fractions(lives: list[str] | None) -> dict[str, float]:
    fractions = {}
    for life in (life.strip() for given in lives or ["B10"] for life in given.split(",")):
        if (fraction := life_fraction(name := f"B{life.lstrip('bB')}")) is None:
            raise DataError(f"--life {life} is not a B-life. Write it as B10, or B0.1.")
        fractions[name] = fraction
    return fractions


def _ages(given: list[str]) -> dict[str, float]:
    ages = {f"R({text})": float(pd.to_numeric(text, errors="coerce")) for text in given}
    if not all(0 < age < np.inf for age in ages.values()):
        raise DataError("--reliability takes a time above zero, as a bare number such as 1000.")
    return ages


def fit(options: Namespace, units: Units) -> Outcome:
    asked = {
        "life": ("quantile", _fractions(options.life)),
        "reliability": ("sf", _ages(options.reliability)),
    }
    fitted = Fitted.of(options, units, predicts=bool(options.life or options.reliability))
    results = fitted.results
    # A command has no second line on which to ask for a better method, so it starts with the best.
    found = analysis_of(results).fit
    method = choose_method(found, parameters(found.space), options.method or "best")
    band: dict[str, Any] = {"alpha": 1 - options.confidence, "method": method}
    request = band | {"side": options.side}
    columns = ["estimate", "se", "lower", "upper"]
    figures = np.column_stack([results.params, results.bse, results.conf_int(**request)])
    estimates = pd.DataFrame(figures, results.params.index, columns)
    report, level = results.summary(**request), percent(options.confidence)
    predicted, bounds = {}, [f"{level} lower", f"{level} upper"]
    for what, (which, at) in asked.items():
        if at and fitted.is_one_population:
            prediction = results.get_prediction(
                fitted.exog, which=which, at=np.array([*at.values()]), **fitted.part
            )
            frame = prediction.summary_frame(**request).to_numpy()
            predicted[what] = pd.DataFrame(frame, list(at), columns)
            header = [what + fitted.where, "estimate", "std err", *bounds]
            rows = [[name, *map(number, row)] for name, row in zip(at, frame, strict=True)]
            report.tables.insert(1 + len(predicted), Table([header, *rows], "lrrrr"))
    fitted.annotate(report)
    record = fitted.record | {
        "method": method,
        "side": options.side,
        "bse": results.bse.to_dict(),
        "conf_int": {name: [row.lower, row.upper] for name, row in estimates.iterrows()},
        "lives": {},
    }
    brief = results.params.to_dict() | results.bse.add_suffix("_se").to_dict()
    for what, frame in predicted.items():
        record["lives" if what == "life" else what] = frame.to_dict("index")
        for name, (value, _, lower, upper) in frame.iterrows():
            brief |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
    table = pd.concat([estimates, *predicted.values()]).rename_axis("quantity").reset_index()
    return Outcome(report, record, table, partial(draw, fitted, band), brief | {"method": method})


def basis(options: Namespace, units: Units) -> Outcome:
    if options.kind == "A" and options.p not in (None, FRACTIONS["A"]):
        raise DataError("An A-basis is for the 1% quantile. Give either --kind A or --p.")
    if options.model or options.condition or options.modified_cv:
        if options.by and (options.condition or options.plot):
            raise DataError("--by takes no --condition or --plot here. Choose rows with --where.")
        return handbook.handbook(options, units)
    fitted = Fitted.of(options, units, predicts=True)
    found = fitted.results.basis(
        options.kind,
        p=options.p,
        confidence=options.confidence,
        method=options.method,
        batch=units.batch,
        exog=fitted.exog,
        **fitted.part,
    )
    figures = {
        name: getattr(found, name)
        for name in ("value", "estimate", "p", "confidence", "method", "mc_error")
    }
    record = figures | fitted.record | {"checks": found.checks.to_dict("index")}
    table = pd.DataFrame([figures | found.checks.result.to_dict() | fitted.part])
    fitted.annotate(report := found.summary())
    report.title += fitted.where
    plot = partial(draw, fitted, {"method": found.method})
    return Outcome(
        report, record, table, plot, {k: figures[k] for k in ("value", "estimate", "method")}
    )


def _score(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.3f}" if abs(value) < 1e9 else f"{value:.2e}"


def ranking(options: Namespace, units: Units) -> Outcome:
    arguments = units.model()[0] | components_in(options)
    if "exog" in arguments and options.plot:
        raise DataError("compare does not plot a regression. Use fit with a --family and --plot.")
    if "rank" in arguments or "set_size" in arguments:
        raise DataError("compare does not take ranked sets. Use fit with each --family.")
    candidates = compare.ranking(
        [*(options.family or FAMILIES), *causes_asked(options)],
        options.estimator or ["mle"],
        arguments,
    )[0]
    if np.isnan(candidates[0].aic):
        raise DataError("No candidate has an estimate. " + candidates[0].note)
    binned = not np.isnan(candidates[0].chi2)
    rows = [
        ["family", "estimator", "llf", "AIC", "BIC", "KS", "AD", *["chi2", "R2"] * binned, "note"]
    ]
    notes: dict[str, str] = {}
    for one in candidates:
        mark = notes.setdefault(one.note, f"[{len(notes) + 1}]") if one.note else ""
        figures = map(
            _score, (one.llf, one.aic, one.bic, one.ks, one.ad, *(one.chi2, one.r2) * binned)
        )
        rows.append([one.family, one.estimator, *figures, mark])
    estimates = []
    for one in candidates:  # two parameters to a line
        terms = [f"{name} = {number(value, 6)}" for name, value in one.params.items()]
        for i in range(0, len(terms), 2):
            label = ["", ""] if i else [one.family, one.estimator]
            estimates.append([*label, ", ".join(terms[i : i + 2])])
    report = Report(
        "Families, Best AIC First",
        [
            Table(rows, "llrrrrrr" + "rr" * binned),
            Table([["family", "estimator", "parameters"], *estimates], "lll"),
        ],
        [f"{mark} " + note for note, mark in notes.items()],
    )

    def plot(ax: Axes) -> None:
        for place, one in enumerate(candidates[:3]):
            if not np.isnan(one.aic):
                model = compare.candidate_model(one.family, arguments)
                with caught_warnings():  # the ranking has said the same
                    results = model.fit(estimator=one.estimator)
                results.plot_probability(ax, band=False, points=place == 0)

    table = compare.as_table(candidates).assign(
        note=[in_flags(one.note, "compare") for one in candidates]
    )
    ranked = table.assign(params=[one.params for one in candidates]).to_dict("records")
    return Outcome(report, {"params": candidates[0].params, "ranking": ranked}, table, plot)


COMMANDS = {"fit": fit, "basis": basis, "compare": ranking, "forecast": forecast}

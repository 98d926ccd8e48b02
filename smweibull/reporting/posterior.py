"""What a summary says of a posterior."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smweibull.data.sample import SIZE
from smweibull.inference.intervals.table import interval
from smweibull.inference.joint import populations
from smweibull.inference.posterior import Bayesian
from smweibull.inference.predictions import named_target
from smweibull.inference.request import Confidence, Draws
from smweibull.reporting.report import Table, number


def table(fit: Bayesian, frame: pd.DataFrame, confidence: Confidence) -> Table:
    """Each parameter, and any B-life that has a prior, beside that prior."""
    priors_shown = {each.name: each for each in fit.posterior.priors_shown}
    figures = frame.iloc[:, [0, -2, -1]]
    found = dict(
        zip(fit.space.names, zip(frame.index, figures.to_numpy(), strict=True), strict=True)
    )
    for name in priors_shown.keys() - found.keys():
        target = named_target(populations(fit)[0].space, name, {SIZE: np.zeros((1, 1))})
        ends = interval(fit, target, "posterior", confidence, Draws())
        found[name] = name, np.concatenate([target.link.inverse(fit.estimate(target)), *ends])
    rows = [["", "median", *figures.columns[1:], "prior median", "2.5%", "97.5%"]]
    for name, (label, values) in found.items():
        prior = ["fixed" if name in fit.space.fixed else "flat", "", ""]
        prior = (
            [number(value, 4) for value in priors_shown[name][2:]]
            if name in priors_shown
            else prior
        )
        rows.append([str(label), *map(number, values), *prior])
    return Table(rows, "lrrrrrr")


def notes(fit: Bayesian) -> list[str]:
    _, _, tried, priors_shown, doubts = found = fit.posterior
    how = "numerical integration" if len(fit.space.free) <= 2 else "importance sampling"
    priors = [f"Prior on {each.name}: {each.text}." for each in priors_shown]
    flat = ["A flat prior is so on the log of a positive parameter."]
    return [
        *priors,
        *flat * (len(priors_shown) < len(fit.space.free)),
        f"The posterior is by {how} on {tried:,} points, of effective size "
        f"{found.effective_size:,.0f}.",
        *(f"WARNING: {doubt}" for doubt in doubts),
    ]

"""The test of the weakest link as a table, and what a summary says of sizes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from smweibull.data.sample import SIZE
from smweibull.errors import DataError, NoEstimateError
from smweibull.families.sized import Sized
from smweibull.inference.intervals import table
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.weakest_link import wider_models
from smweibull.likelihood.parametrization import Parametrization
from smweibull.reporting.report import p_value

_COLUMNS = ["expected", "estimate", "ci_lower", "ci_upper", "statistic", "pvalue"]


def weakest_link_tests(
    fit: LifetimeFit, method: str | None, confidence: Confidence, draws: Draws
) -> pd.DataFrame:
    """A row for each way to depart from the weakest link, from a model that allows for it."""
    rows = {}
    for name, wider, target, expected in wider_models(fit):
        rows[name] = [expected, *[np.nan] * 5]
        if wider.found[0]:
            chosen = table.choose_method(wider, [target], method or "best")
            test = table.test(wider, replace(target, shift=target.shift - expected), chosen, draws)
            ends = np.ravel(table.interval(wider, target, chosen, confidence, draws))
            rows[name] = [expected, target(wider.params).item(), *ends, test.statistic, test.pvalue]
    return pd.DataFrame(list(rows.values()), list(rows), _COLUMNS)


def unit_of_size_warning(space: Parametrization) -> str:
    """A warning for a family that, unlike the Weibull, changes with the size; otherwise empty."""
    if not isinstance(sized := space.distribution, Sized) or sized.keeps_family:
        return ""
    return (
        f"Only a specimen of size 1 is {sized.name}, so the answers depend on the unit of size. "
        "Give sizes in that of the specimen which has this family, or use the Weibull."
    )


def size_notes(fit: LifetimeFit) -> list[str]:
    if SIZE not in fit.space.covariate_names:
        return []
    notes = ["The parameters are those of a specimen of size 1."]
    if warning := unit_of_size_warning(fit.space):
        notes.append(f"WARNING: {warning}")
    try:
        frame = weakest_link_tests(fit, None, Confidence(), Draws(interactive=False))
    except (DataError, NoEstimateError):
        return notes
    _, exponent, *_, pvalue = frame.iloc[0]
    if not np.isnan(pvalue):
        shown = p_value(pvalue) if pvalue < 0.001 else f"= {p_value(pvalue)}"
        notes.append(
            f"Survival goes as size to the power {exponent:.3g}, where the weakest link has 1 "
            f"(p {shown})."
        )
    if (frame.pvalue < 0.05 / len(frame)).any():
        notes.append(
            "WARNING: These data do not scale as the weakest link does, so figures for other sizes "
            "may be wrong. Make the log of the size a covariate instead."
        )
    return notes

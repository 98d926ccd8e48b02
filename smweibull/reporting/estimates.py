"""Tables of estimates and bounds, for any fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from smweibull.formula.query import Query
from smweibull.inference.fit import Fit
from smweibull.inference.intervals import table
from smweibull.inference.intervals.monte_carlo import monte_carlo_error
from smweibull.inference.intervals.table import choose_method, interval
from smweibull.inference.intervals.wald import covariance, standard_error
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.student import Test
from smweibull.inference.targets import Target, coefficients, estimated
from smweibull.likelihood.space import Space
from smweibull.numerics.arrays import FloatArray

Ends = tuple[FloatArray, FloatArray]


@lru_cache(maxsize=64)
def _labels(names: tuple[str, ...]) -> pd.Index:
    # Building an Index costs as much as a small fit's arithmetic.
    return pd.Index(names)


def by_parameter(space: Space, values: FloatArray) -> pd.Series:
    return pd.Series(values, _labels(tuple(space.names)).view(), copy=False)


def standard_errors(fit: Fit) -> FloatArray:
    return fit.space.standard_errors(fit.params[0], covariance(fit)[0])


def criteria(fit: Fit, units: float) -> tuple[float, float]:
    """The fit's AIC and BIC."""
    deviance, count = -2 * float(fit.loglike[0]), len(fit.space.free)
    return deviance + 2 * count, deviance + float(np.log(units)) * count


def tests(fit: Fit, method: str, draws: Draws) -> pd.DataFrame:
    """A row of `Test` for each parameter. Only estimated coefficients have one that is not NaN."""
    tested = {beta.name: table.test(fit, beta, method, draws) for beta in coefficients(fit.space)}
    rows = [tested.get(name, Test(np.nan, np.nan)) for name in fit.space.names]
    return pd.DataFrame(rows, fit.space.names, Test._fields, float)


def bounds_frame(space: Space, ends: Callable[[Target], Ends]) -> pd.DataFrame:
    """A row of bounds for each parameter. Those of a fixed one are its value."""
    rows = {name: np.full(2, float(value)) for name, value in space.fixed.items()}
    rows |= {target.name: np.concatenate(ends(target)) for target in estimated(space)}
    return pd.DataFrame([rows[name] for name in space.names], space.names)


def parameter_bounds(fit: Fit, method: str, confidence: Confidence, draws: Draws) -> pd.DataFrame:
    return bounds_frame(fit.space, lambda target: interval(fit, target, method, confidence, draws))


def parameter_mc_errors(
    fit: Fit, method: str, confidence: Confidence, draws: Draws
) -> dict[str, list[float]]:
    """The Monte Carlo errors of `parameter_bounds`; empty if nothing is simulated."""
    errors = {
        target.name: np.ravel(monte_carlo_error(fit, target, method, confidence, draws)).tolist()
        for target in estimated(fit.space)
    }
    return errors if any(map(any, errors.values())) else {}


def prediction_errors(fit: Fit, query: Query) -> FloatArray:
    return np.concatenate([standard_error(fit, target) for target in query.targets()])


def prediction_method(fit: Fit, query: Query, method: str | None) -> str:
    return choose_method(fit, [next(query.targets())], method)


def prediction_bounds(
    fit: Fit,
    query: Query,
    method: str | None,
    confidence: Confidence,
    draws: Draws,
    ends: Callable[[Fit, Target, str, Confidence, Draws], Ends] = interval,
) -> FloatArray:
    """The lower and upper bounds as two columns or, with another `ends`, their errors."""
    method = prediction_method(fit, query, method)
    parts = [ends(fit, target, method, confidence, draws) for target in query.targets()]
    return np.vstack([np.column_stack(part) for part in parts])


def label_bounds(frame: pd.DataFrame, confidence: Confidence, method: str, label: str) -> None:
    """Say what a table's bounds are: in its header for readers, and in ``attrs`` for programs."""
    frame.columns = frame.columns.rename(confidence.caption(label))
    frame.attrs |= {"method": method, "alpha": confidence.alpha, "side": confidence.side}


def prediction_frame(
    fit: Fit, query: Query, method: str | None, confidence: Confidence, draws: Draws
) -> pd.DataFrame:
    bounds = prediction_bounds(fit, query, method, confidence, draws)
    figures = np.column_stack([query.values(fit), prediction_errors(fit, query), bounds])
    frame = pd.DataFrame(figures, query.index, ["predicted", "se", "ci_lower", "ci_upper"])
    chosen = prediction_method(fit, query, method)
    label_bounds(frame, confidence, chosen, table.METHODS[chosen].label)
    errors = prediction_bounds(fit, query, method, confidence, draws, monte_carlo_error)
    if errors.any():
        frame.attrs["mc_error"] = errors.tolist()
    return frame

"""A study's tables of bias, mean squared error and coverage, with their Monte Carlo errors."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from smweibull.errors import caught_warnings
from smweibull.numerics.arrays import FloatArray
from smweibull.studies.replication import Experiment, Sums


def mean_and_error(
    count: FloatArray, total: FloatArray, squares: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A mean and its Monte Carlo error, from power sums."""
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0) / (count - 1))


def median_and_spread(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Along the last axis. The spread is the median absolute deviation, as a normal's sigma."""
    with caught_warnings():  # of an estimator that always failed
        median = np.nanmedian(values, axis=-1, keepdims=True)
        return median[..., 0], np.nanmedian(np.abs(values - median), axis=-1) / special.ndtri(0.75)


def point_table(experiment: Experiment, sums: Sums, n_reps: int) -> pd.DataFrame:
    truth = np.array([value for _, value in experiment.targets.values()])
    unit = np.array([experiment.unit(name) for name in experiment.targets])
    n, first, second, fourth = np.moveaxis(sums.point, -1, 0)
    bias, bias_error = mean_and_error(n, first, second)
    mse, mse_error = mean_and_error(n, second, fourth)
    median, spread = median_and_spread(sums.estimates)
    relative = np.where(truth == 0, np.nan, np.sign(truth))
    columns = {
        "mean": truth + bias * unit,
        "bias": bias * unit,
        "mse": mse * unit**2,
        "relative_bias": bias * relative,
        "relative_mse": mse * relative**2,
        "bias_mcse": bias_error * unit,
        "mse_mcse": mse_error * unit**2,
        "n_failed": n_reps - n.astype(int),
        "median": median,
        "mad": spread,
    }
    rows = list(itertools.product(experiment.estimators, experiment.targets))
    index = _index(rows, ["estimator", "target"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def interval_table(experiment: Experiment, sums: Sums, n_reps: int) -> pd.DataFrame:
    unit = np.array([experiment.unit(name) for *_, name in experiment.cells])
    n, covered, widths, squared_widths, shortfall, squared_shortfall = sums.interval.T[:6]
    lower_error, upper_error, shortfall_error = sums.interval.T[6:9] / n
    coverage, coverage_error = mean_and_error(n, covered, covered)
    width, width_error = mean_and_error(n, widths, squared_widths)
    false_coverage, false_error = mean_and_error(n, shortfall, squared_shortfall)
    # Simulated pivots are shared by all replicates, so their own error does not average out.
    shared = lower_error + upper_error > 0
    pivot_variance = shared * coverage * (1 - coverage) / (experiment.pivots.n_resamples or 1)
    columns = {
        "coverage": coverage,
        "coverage_mcse": np.sqrt(coverage_error**2 + pivot_variance),
        "width": width * unit,
        "false_coverage": false_coverage,
        "width_mcse": np.sqrt(width_error**2 + lower_error**2 + upper_error**2) * unit,
        "false_coverage_mcse": np.hypot(false_error, shortfall_error),
        "n_failed": n_reps - n.astype(int),
    }
    return pd.DataFrame(columns, _index(experiment.cells, ["estimator", "method", "target"]))


def replicate_table(experiment: Experiment, sums: Sums) -> pd.DataFrame:
    levels = list(experiment.estimators), list(experiment.targets), range(sums.estimates.shape[2])
    columns = {"estimate": sums.estimates}
    for (label, method, name), bounds in zip(experiment.cells, sums.bounds, strict=True):
        for end, values in zip(("lower", "upper"), bounds, strict=True):
            column = columns.setdefault(f"{method}_{end}", np.full_like(sums.estimates, np.nan))
            column[levels[0].index(label), levels[1].index(name)] = values
    codes = np.indices(sums.estimates.shape).reshape(3, -1)
    index = pd.MultiIndex(levels, codes, names=["estimator", "target", "replicate"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def _index(rows: Sequence[tuple[str, ...]], names: list[str]) -> pd.MultiIndex:
    """An index whose levels are in the order given, so that pandas counts it as sorted."""
    columns = [
        pd.factorize(np.array([row[i] for row in rows], dtype=object)) for i in range(len(names))
    ]
    return pd.MultiIndex(
        [levels for _, levels in columns], [codes for codes, _ in columns], names=names
    )

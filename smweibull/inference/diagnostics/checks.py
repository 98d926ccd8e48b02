"""The checks that CMH-17 asks for before a basis value is trusted."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from smweibull.families import FAMILIES
from smweibull.likelihood.weibull import profile_fit
from smweibull.numerics.arrays import FloatArray, IntArray

OUTLIERS = "outliers (MNR)"
OUTLIERS_IN_BATCHES = "outliers within batches"
WEIBULL_FIT = "Weibull fit (AD)"
SAME_BATCHES = "batches agree (k-sample AD)"


class Check(NamedTuple):
    statistic: float
    pvalue: float
    result: str  # "passed", "failed" or "not run"
    detail: str = ""

    @classmethod
    def judged(cls, statistic: float, pvalue: float, level: float, complaint: str) -> Check:
        return cls(
            statistic, pvalue, *(("failed", complaint) if pvalue < level else ("passed", ""))
        )

    @classmethod
    def not_run(cls, why: str) -> Check:
        return cls(np.nan, np.nan, "not run", why)


def outliers(values: FloatArray) -> Check:
    """The maximum normed residual (Grubbs's test) at 5%."""
    n = len(values)
    if n < 3 or not np.ptp(values):
        return Check.not_run("it needs three values that are not all equal")
    scaled = values / np.abs(values).max()
    residuals = np.abs(scaled - scaled.mean()) / scaled.std(ddof=1)
    worst = residuals.max()
    t = worst * np.sqrt(n * (n - 2) / np.maximum((n - 1) ** 2 - n * worst**2, 0.0))
    pvalue = min(1.0, 2 * n * special.stdtr(n - 2, -t))
    return Check.judged(worst, pvalue, 0.05, f"{values[residuals.argmax()]:g} is an outlier")


def outliers_in_batches(values: FloatArray, batches: IntArray) -> Check:
    """The worst of the batches, each tested at 5%."""
    each = (outliers(values[batches == batch]) for batch in np.unique(batches))
    run = [check for check in each if check.result != "not run"]
    if not run:
        return Check.not_run("it needs a batch of three values")
    return min(run, key=lambda check: check.pvalue)


def weibull_fit(values: FloatArray) -> Check:
    """Anderson-Darling at 5%, with CMH-17's significance level for two estimated parameters."""
    n = len(values)
    if n < 3 or not np.ptp(values):
        return Check.not_run("it needs three values that are not all equal")
    values, ones, weibull = np.sort(values), np.ones((1, n)), FAMILIES["weibull"]
    eta = list(profile_fit(np.log(values)[None], ones, ones, ordered=True)[0])
    tails = weibull.logcdf(values, eta) + weibull.logsf(values, eta)[::-1]
    statistic = float(-n - np.arange(1, 2 * n, 2) @ tails / n)
    adjusted = statistic * (1 + 0.2 / np.sqrt(n))
    pvalue = special.expit(0.10 - 1.24 * np.log(adjusted) - 4.48 * adjusted)
    return Check.judged(statistic, pvalue, 0.05, "the Weibull does not fit")


def same_batches(values: FloatArray, batches: IntArray) -> Check:
    """The k-sample Anderson-Darling test at 2.5%. SciPy caps its p-value to [0.001, 0.25]."""
    groups = [values[batches == batch] for batch in np.unique(batches)]
    if len(groups) < 2 or len(values) < max(4, len(groups) + 1) or not np.ptp(values):
        return Check.not_run("it needs two batches, and more values than batches")
    with warnings.catch_warnings(action="ignore"):
        test = stats.anderson_ksamp(groups)
    return Check.judged(float(test.statistic), float(test.pvalue), 0.025, "the batches differ")

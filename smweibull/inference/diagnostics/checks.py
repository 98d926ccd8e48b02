"""The checks that CMH-17 asks for before a basis value is trusted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from smweibull.errors import caught_warnings
from smweibull.families import FAMILIES
from smweibull.likelihood.weibull import profile_fit
from smweibull.limits import MOST_BATCHES, check_limit
from smweibull.numerics.arrays import FloatArray, IntArray

OUTLIERS = "outliers (MNR)"
OUTLIERS_IN_BATCHES = "outliers within batches"
WEIBULL_FIT = "Weibull fit (AD)"
SAME_BATCHES = "batches agree (k-sample AD)"

_ORDINARY = 0.025  # a value is ordinary if this share of samples have one as extreme
_MOST_NAMED = 10


class Check(NamedTuple):
    statistic: float
    pvalue: float
    result: str  # "passed", "failed" or "not run"
    detail: str = ""

    @classmethod
    def judged(cls, statistic: float, pvalue: float, level: float, complaint: str) -> Check:
        if pvalue < level:
            return cls(statistic, pvalue, "failed", complaint)
        return cls(statistic, pvalue, "passed")

    @classmethod
    def not_run(cls, why: str) -> Check:
        return cls(np.nan, np.nan, "not run", why)


def _most_extreme(values: FloatArray) -> tuple[int, float, float]:
    """The place of the value farthest from the mean, its normed residual, and its p-value."""
    n, scaled = len(values), values / np.abs(values).max()
    residuals = np.abs(scaled - scaled.mean()) / scaled.std(ddof=1)
    worst = residuals.max()
    t = worst * np.sqrt(n * (n - 2) / np.maximum((n - 1) ** 2 - n * worst**2, 0.0))
    return int(residuals.argmax()), worst, min(1.0, 2 * n * special.stdtr(n - 2, -t))


def outliers(values: FloatArray, among: FloatArray | None = None) -> Check:
    """The maximum normed residual (Grubbs's test) at 5%, repeated without each that it finds.

    They are also judged as Weibull values, `among` these others of their population if given.
    """
    if len(values) < 3 or not np.ptp(values):
        return Check.not_run("it needs three values that are not all equal")
    (_, worst, pvalue), rest = _most_extreme(values), values
    complaints: list[str] = []
    while len(rest) > 2 and np.ptp(rest) and len(complaints) <= _MOST_NAMED:
        place, _, next_pvalue = _most_extreme(rest)
        if not next_pvalue < 0.05:
            break
        remark = _remark_if_ordinary(rest[place], values if among is None else among)
        complaints.append(f"{rest[place]:g} is an outlier{remark}")
        rest = np.delete(rest, place)
    if len(complaints) > _MOST_NAMED:
        complaints[-1] = "there are more"
    return Check.judged(worst, pvalue, 0.05, "; ".join(complaints))


def _remark_if_ordinary(value: float, values: FloatArray) -> str:
    """A remark for an outlier that a Weibull, whose tail is longer, would often give."""
    others = np.delete(values, np.argmax(values == value))
    if not (values.min() > 0 and weibull_fit(others).result == "passed"):
        return ""
    ones, weibull = np.ones((1, len(others))), FAMILIES["weibull"]
    eta = list(profile_fit(np.log(others)[None], ones, ones)[0])
    inside = weibull.logsf if value < np.median(values) else weibull.logcdf
    chance = float(-np.expm1(len(values) * inside(value, eta)))
    text = f"ordinary for the fitted Weibull, in which {chance:.0%} of samples have one as far out"
    return f" for a normal, but {text}" if chance >= _ORDINARY else ""


def outliers_in_batches(values: FloatArray, batches: IntArray) -> Check:
    """The worst result of `outliers` in any one batch."""
    among = None if same_batches(values, batches).pvalue < 0.25 else values
    checks = (outliers(values[batches == batch], among) for batch in np.unique(batches))
    run = [check for check in checks if check.result != "not run"]
    if not run:
        return Check.not_run("it needs a batch of three values")
    detail = "; ".join(check.detail for check in run if check.detail)
    return min(run, key=lambda check: check.pvalue)._replace(detail=detail)


def _anderson_darling(log_cdf: FloatArray, log_sf: FloatArray) -> float:
    n = len(log_cdf)
    return float(-n - np.arange(1, 2 * n, 2) @ (log_cdf + log_sf[::-1]) / n)


def normal_fit(values: FloatArray, name: str = "normal") -> Check:
    """Anderson-Darling at 5%, with CMH-17's p-value. For the lognormal, give the logs."""
    n = len(values)
    if n < 4 or not np.ptp(values):
        return Check.not_run("it needs four values that are not all equal")
    z = stats.zscore((np.sort(values) - values.mean()) / np.ptp(values), ddof=1)
    statistic = _anderson_darling(special.log_ndtr(z), special.log_ndtr(-z))
    adjusted = statistic * (1 + 4 / n - 25 / n**2)
    pvalue = special.expit(0.48 - 0.78 * np.log(adjusted) - 4.58 * adjusted)
    return Check.judged(statistic, pvalue, 0.05, f"the {name} does not fit")


def same_spread(groups: list[FloatArray], complaint: str) -> Check:
    """Levene's test about the medians (Brown and Forsythe 1974), at 5%.

    One value shows no spread, so is left out.
    """
    groups = [group / np.abs(groups[0]).max() for group in groups if len(group) > 1]
    if len(groups) < 2 or max(np.ptp(np.abs(group - np.median(group))) for group in groups) < 1e-13:
        return Check.not_run("it needs two groups, and three different values in one")
    statistic, pvalue = stats.levene(*groups, center="median")
    return Check.judged(float(statistic), float(pvalue), 0.05, complaint)


def weibull_fit(values: FloatArray) -> Check:
    """Anderson-Darling at 5%, with CMH-17's significance level for two estimated parameters."""
    n = len(values)
    if n < 3 or not np.ptp(values):
        return Check.not_run("it needs three values that are not all equal")
    values, ones, weibull = np.sort(values), np.ones((1, n)), FAMILIES["weibull"]
    eta = list(profile_fit(np.log(values)[None], ones, ones, ordered=True)[0])
    statistic = _anderson_darling(weibull.logcdf(values, eta), weibull.logsf(values, eta))
    adjusted = statistic * (1 + 0.2 / np.sqrt(n))
    pvalue = special.expit(0.10 - 1.24 * np.log(adjusted) - 4.48 * adjusted)
    return Check.judged(statistic, pvalue, 0.05, "the Weibull does not fit")


def same_batches(values: FloatArray, batches: IntArray) -> Check:
    """The k-sample Anderson-Darling test at 2.5%. SciPy caps its p-value to [0.001, 0.25]."""
    labels = np.unique(batches)
    check_limit(len(labels), MOST_BATCHES, "batches", "Check the column.")
    groups = [values[batches == batch] for batch in labels]
    if len(groups) < 2 or len(values) < max(4, len(groups) + 1) or not np.ptp(values):
        return Check.not_run("it needs two batches, and more values than batches")
    with caught_warnings():
        test = stats.anderson_ksamp(groups)
    return Check.judged(float(test.statistic), float(test.pvalue), 0.025, "the batches differ")

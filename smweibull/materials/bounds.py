"""The lower tolerance bound, or basis value, under each of the models of CMH-17."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.families import FAMILIES
from smweibull.inference.intervals.gaussian import noncentral_t
from smweibull.inference.intervals.table import interval
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import prediction
from smweibull.inference.request import Confidence, Draws
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import plain_space
from smweibull.materials import nonparametric
from smweibull.materials.modified_cv import modified
from smweibull.materials.specimens import Group
from smweibull.numerics.arrays import FloatArray


class ToleranceLevel(NamedTuple):
    """What is asked for: a lower bound, with this confidence, on the p-quantile."""

    p: float
    confidence: float
    modified_cv: bool = False

    def cv_of(self, group: Group) -> float:
        return modified(group.cv) if self.modified_cv else group.cv


class Bound(NamedTuple):
    value: float
    estimate: float  # of the quantile
    method: str


@lru_cache(maxsize=1024)
def tolerance_factor(n: int, degrees: int, p: float, confidence: float) -> float:
    """The k of the normal tolerance bound, mean - k s, for n values and s on these `degrees`."""
    return noncentral_t(-special.ndtri(p) * np.sqrt(n), degrees, confidence) / np.sqrt(n)


def _below_mean(values: FloatArray, spread: float, degrees: int, level: ToleranceLevel) -> Bound:
    mean = float(values.mean())
    k = tolerance_factor(len(values), degrees, level.p, level.confidence)
    return Bound(
        float(mean - k * spread), float(mean + special.ndtri(level.p) * spread), f"k = {k:.4g}"
    )


def normal(group: Group, level: ToleranceLevel) -> Bound:
    values = group.values
    return _below_mean(values, level.cv_of(group) * values.mean(), len(values) - 1, level)


def lognormal(group: Group, level: ToleranceLevel) -> Bound:
    logs = np.log(group.values)
    value, estimate, method = _below_mean(logs, logs.std(ddof=1), len(logs) - 1, level)
    return Bound(float(np.exp(value)), float(np.exp(estimate)), method)


def weibull(group: Group, level: ToleranceLevel) -> Bound:
    time, space = group.values[None], plain_space(FAMILIES["weibull"])
    fit = LifetimeFit.attempted(LifetimeLikelihood(Stack(time, 0 * time + 1, 0 * time), space))
    target = prediction(space, "quantile", np.array([level.p]))
    lower = interval(
        fit,
        target,
        "exact",
        Confidence(1 - level.confidence, "lower", "confidence"),
        Draws(),
    )[0]
    return Bound(lower.item(), np.exp(target(fit.params)).item(), "exact")


def distribution_free(group: Group, level: ToleranceLevel) -> Bound:
    value, method = nonparametric.bound(group.values, level.p, level.confidence)
    return Bound(value, float(np.quantile(group.values, level.p, method="median_unbiased")), method)


def anova(group: Group, level: ToleranceLevel) -> Bound:
    """The bound for batches that differ at random (Vangel 1992, Technometrics 34)."""
    if group.batches is None or (k := group.n_batches or 0) < 2:
        raise DataError(
            "The analysis of variance needs at least two batches, and five for a true basis value. "
            "With one, use another model."
        )
    mean, n = float(group.values.mean()), len(group.values)
    values = group.values / mean
    _, codes, sizes = np.unique(group.batches, return_inverse=True, return_counts=True)
    means = np.bincount(codes, values) / sizes
    between = sizes @ (means - 1) ** 2 / (k - 1)
    within = np.sum((values - means[codes]) ** 2) / max(n - k, 1)
    effective = (n - sizes @ sizes / n) / (k - 1)  # the size of a batch
    spread = np.sqrt((between + (effective - 1) * within) / effective)
    # The factor is interpolated from those for n independent specimens and for k batch means.
    t = tolerance_factor(n, n - 1, level.p, level.confidence)
    t_batches = tolerance_factor(k, k - 1, level.p, level.confidence)
    if between > within and n > k:
        share, root = np.sqrt(between / effective) / spread, np.sqrt(effective)
        t = (t - t_batches / root + (t_batches - t) * share) / (1 - 1 / root)
    return Bound(
        mean * (1 - t * spread), mean * (1 + special.ndtri(level.p) * spread), f"T = {t:.4g}"
    )


def pooled(groups: Sequence[Group], level: ToleranceLevel, by_cv: bool) -> list[Bound]:
    """The bounds of conditions that share one coefficient of variation, or standard deviation."""
    degrees = np.array([len(g.values) - 1 for g in groups])
    means = np.array([g.values.mean() for g in groups])
    cvs = np.array([level.cv_of(g) if len(g.values) > 1 else 0.0 for g in groups])
    if len(groups) < 2 or not cvs.any():
        raise DataError(
            "Pooling needs at least two conditions, and two different values in one of them. Give "
            "condition=, or use another model."
        )
    units = means if by_cv else np.full(len(groups), means.max())
    common = np.sqrt(degrees @ (cvs * means / units) ** 2 / degrees.sum())
    scaled_groups = zip(groups, units, strict=True)
    return [
        _below_mean(g.values, common * unit, int(degrees.sum()), level) for g, unit in scaled_groups
    ]


SINGLE_CONDITION: dict[str, Callable[[Group, ToleranceLevel], Bound]] = {
    "normal": normal,
    "weibull": weibull,
    "lognormal": lognormal,
    "nonparametric": distribution_free,
    "anova": anova,
}
POOLED = ("pooled-sd", "pooled-cv")
MODIFIABLE = ("normal", *POOLED)


def for_one_condition(model: str, group: Group, level: ToleranceLevel) -> Bound:
    """The bound under one of the `SINGLE_CONDITION` models."""
    if not np.ptp(group.values):
        what = "there is only one" if len(group.values) == 1 else f"all are {group.values[0]:g}"
        raise DataError(f"A basis value needs at least two different values, but {what}.")
    return SINGLE_CONDITION[model](group, level)

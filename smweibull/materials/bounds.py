"""A basis value under each of the handbook's models."""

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
from smweibull.inference.predictions import prediction
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.single import SingleFit
from smweibull.likelihood.parametrization import plain_space
from smweibull.likelihood.problem import Problem
from smweibull.materials import nonparametric
from smweibull.materials.modified_cv import modified
from smweibull.materials.specimens import Group
from smweibull.numerics.arrays import FloatArray


class Tolerance(NamedTuple):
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
def factor(n: int, degrees: int, p: float, confidence: float) -> float:
    """How many standard deviations, on these degrees of freedom, below a mean of n the bound is."""
    return noncentral_t(-special.ndtri(p) * np.sqrt(n), degrees, confidence) / np.sqrt(n)


def _below_mean(values: FloatArray, spread: float, degrees: int, asked: Tolerance) -> Bound:
    mean, k = float(values.mean()), factor(len(values), degrees, *asked[:2])
    return Bound(
        float(mean - k * spread), float(mean + special.ndtri(asked.p) * spread), f"k = {k:.4g}"
    )


def normal(group: Group, asked: Tolerance) -> Bound:
    values = group.values
    return _below_mean(values, asked.cv_of(group) * values.mean(), len(values) - 1, asked)


def lognormal(group: Group, asked: Tolerance) -> Bound:
    logs = np.log(group.values)
    value, estimate, method = _below_mean(logs, logs.std(ddof=1), len(logs) - 1, asked)
    return Bound(float(np.exp(value)), float(np.exp(estimate)), method)


def weibull(group: Group, asked: Tolerance) -> Bound:
    time, space = group.values[None], plain_space(FAMILIES["weibull"])
    fit = SingleFit.attempted(Problem(Stack(time, 0 * time + 1, 0 * time), space))
    target = prediction(space, "quantile", np.array([asked.p]))
    lower = interval(
        fit,
        target,
        "exact",
        Confidence(1 - asked.confidence, "lower", "confidence"),
        Draws(),
    )[0]
    return Bound(lower.item(), np.exp(target(fit.params)).item(), "exact")


def by_order(group: Group, asked: Tolerance) -> Bound:
    value, method = nonparametric.bound(group.values, *asked[:2])
    return Bound(value, float(np.quantile(group.values, asked.p, method="median_unbiased")), method)


def anova(group: Group, asked: Tolerance) -> Bound:
    """For batches that differ at random (Vangel 1992, Technometrics 34)."""
    if group.batches is None or (k := group.n_batches or 0) < 2:
        raise DataError(
            "The analysis of variance needs at least two batches, and five for a true basis value. "
            "With one, use another model."
        )
    mean, n = float(group.values.mean()), len(group.values)
    values, (_, codes, sizes) = (
        group.values / mean,
        np.unique(group.batches, return_inverse=True, return_counts=True),
    )
    means = np.bincount(codes, values) / sizes
    between = sizes @ (means - 1) ** 2 / (k - 1)
    within = np.sum((values - means[codes]) ** 2) / max(n - k, 1)
    effective = (n - sizes @ sizes / n) / (k - 1)  # the size of a batch
    spread = np.sqrt((between + (effective - 1) * within) / effective)
    t, few = factor(n, n - 1, *asked[:2]), factor(k, k - 1, *asked[:2])
    if between > within and n > k:
        share, root = np.sqrt(between / effective) / spread, np.sqrt(effective)
        t = (t - few / root + (few - t) * share) / (1 - 1 / root)
    return Bound(
        mean * (1 - t * spread), mean * (1 + special.ndtri(asked.p) * spread), f"T = {t:.4g}"
    )


def pooled(groups: Sequence[Group], asked: Tolerance, by_cv: bool) -> list[Bound]:
    """Conditions with their own means share one coefficient of variation, or standard deviation."""
    degrees, means = (
        np.array([len(g.values) - 1 for g in groups]),
        np.array([g.values.mean() for g in groups]),
    )
    cvs = np.array([asked.cv_of(g) if len(g.values) > 1 else 0.0 for g in groups])
    if len(groups) < 2 or not cvs.any():
        raise DataError(
            "Pooling needs at least two conditions, and two different values in one of them. Give "
            "condition=, or use another model."
        )
    units = means if by_cv else np.full(len(groups), means.max())
    common = np.sqrt(degrees @ (cvs * means / units) ** 2 / degrees.sum())
    each = zip(groups, units, strict=True)
    return [_below_mean(g.values, common * unit, int(degrees.sum()), asked) for g, unit in each]


ALONE: dict[str, Callable[[Group, Tolerance], Bound]] = {
    "normal": normal,
    "weibull": weibull,
    "lognormal": lognormal,
    "nonparametric": by_order,
    "anova": anova,
}
POOLED = ("pooled-sd", "pooled-cv")
MODIFIABLE = ("normal", *POOLED)


def alone(model: str, group: Group, asked: Tolerance) -> Bound:
    if not np.ptp(group.values):
        what = "there is only one" if len(group.values) == 1 else f"all are {group.values[0]:g}"
        raise DataError(f"A basis value needs at least two different values, but {what}.")
    return ALONE[model](group, asked)

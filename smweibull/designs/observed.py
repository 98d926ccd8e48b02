"""Right censoring like that of an observed sample, whose plan is not known."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from smweibull.data.stack import Stack
from smweibull.designs.base import Quantile
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.special import w_from_cdf


class ObservedCensoring:
    """The conditional bootstrap of Davison and Hinkley (1997, section 3.5).

    A suspended unit keeps its censoring time. A failed unit draws one, beyond its failure, from
    the Kaplan-Meier estimate of the censoring. For a Type-I test, that is the test itself.
    """

    def __init__(self, stack: Stack) -> None:
        time = stack.time[0]
        failed, above = (stack.weighted(a)[0] for a in (stack.failed, stack.right_censored))
        self.stops, cohort = np.unique(time[above > 0], return_inverse=True)
        self.sizes = np.bincount(cohort, above[above > 0], len(self.stops)).astype(np.int64)
        failures = np.sort(time.repeat(failed.astype(np.intp)))
        later = len(failures) - np.searchsorted(failures, self.stops, side="right")
        self.uncensored = np.cumprod(1 - self.sizes / (later + np.cumsum(self.sizes[::-1])[::-1]))
        self.at_failures = np.append(1.0, self.uncensored)[np.searchsorted(self.stops, failures)]
        self.width = len(failures) + len(self.stops)

    def draw(
        self,
        cdf: Callable[[FloatArray], FloatArray],
        quantile: Quantile,
        count: int,
        rng: np.random.Generator,
    ) -> Stack:
        # Units that share a censoring time are drawn as one binomial, so millions cost nothing.
        cohorts = len(self.stops) + 1  # the last is never censored
        luck = self.at_failures * rng.random((count, len(self.at_failures)))
        joined = np.searchsorted(-self.uncensored, -luck) + cohorts * np.arange(count)[:, None]
        sizes = np.bincount(joined.ravel(), minlength=count * cohorts).reshape(count, cohorts)
        sizes = sizes + np.append(self.sizes, 0)
        chance = np.append(cdf(self.stops), 1.0)
        failing = rng.binomial(sizes, chance)
        totals = failing.sum(axis=1, keepdims=True)
        real = np.arange(max(1, totals.max())) < totals
        p = np.full(real.shape, 0.5)
        p[real] = np.tile(chance, count).repeat(failing.ravel()) * rng.random(totals.sum())
        time = np.hstack([quantile(w_from_cdf(p)), np.tile(self.stops, (count, 1))])
        failed = (np.arange(time.shape[1]) < real.shape[1])[None].astype(float)
        weight = np.hstack([real, (sizes - failing)[:, :-1]]).astype(float)
        return Stack(time, failed, 1 - failed, weight=weight).in_order()


class ObservedOrder:
    """Lives that fail and are suspended in the sample's own order, as in a progressive test.

    Each gap's suspensions fall at one random point of it. An estimator that reads only their order
    then has exact pivots, which it has not where the number of failures varies between resamples.
    """

    def __init__(self, stack: Stack) -> None:
        stack = stack.in_order()
        counts, failed = stack.counts[0], stack.failed[0] > 0
        rows = np.arange(stack.width).repeat(np.where(failed, counts, counts > 0).astype(np.intp))
        self.failed = failed[rows]
        self.weight = np.where(self.failed, 1.0, (counts * stack.right_censored[0])[rows])
        at_risk = np.cumsum(self.weight[::-1])[::-1]
        survivors = at_risk[self.failed][-1] - 1
        self.at_risk = np.append(at_risk[self.failed], max(survivors, 1.0))
        self.width = len(rows)

    def draw(self, quantile: Quantile, count: int, rng: np.random.Generator) -> Stack:
        gaps = rng.standard_exponential((count, len(self.at_risk))) / self.at_risk
        ahead = np.cumsum(self.failed)  # the gap that follows each row
        hazard = (np.cumsum(gaps, axis=1) - gaps)[:, ahead]
        hazard += ~self.failed * (gaps * rng.random(gaps.shape))[:, ahead]
        failed = self.failed[None].astype(float)
        weight = None if (self.weight == 1).all() else self.weight[None]
        return Stack(quantile(np.log(hazard)), failed, 1 - failed, weight=weight, ordered=True)

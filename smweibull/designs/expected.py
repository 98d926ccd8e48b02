"""Quadrature over a design's outcomes, from which `inference.expected` sums its information.

Each row is one outcome, weighted by its expected count, and the Fisher information is the weighted
sum of the outer products of the rows' scores. Under right censoring of any kind, only the failures
count, each with the score of its log hazard. As log h = log f - log S, such a row has one failure
and minus one suspension.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import interpolate, special, stats

from smweibull.data.stack import Stack
from smweibull.designs.distribution import TrueDistribution
from smweibull.numerics.arrays import FloatArray, Values, blocks

NODES = 401

_LOGIT_RANGE = 8.0  # of a component's CDF, within which the nodes must resolve it
_COMPONENT_W = np.concatenate([np.arange(-24, -6, 0.1), np.arange(-6, 3.3, 0.01)])


def between(low: Values, high: Values, size: int = NODES) -> tuple[FloatArray, FloatArray]:
    """Quadrature nodes between two cumulative hazards, dense at both ends, and their chances."""
    s, step = np.linspace(-4, 4, size, retstep=True)
    early, late = special.expit(np.sinh(s)), special.expit(-np.sinh(s))
    share = -np.expm1(low - high)
    from_high = np.log(np.exp(low - high) + share * late)  # the same, but accurate near `high`
    log_survival = np.where(share * early < 0.5, np.log1p(-share * early), from_high)
    return low - log_survival, np.exp(-low) * share * early * late * np.cosh(s) * step


def skips_a_component(true_dist: TrueDistribution, time: FloatArray) -> bool:
    """Whether a subpopulation's CDF rises by more than 1 in logits from one node to the next."""
    if not (parts := true_dist.subpopulations()):
        return False
    logits = [life.logcdf(time, eta) - life.logsf(time, eta) for _, life, eta in parts]
    return bool((np.diff(np.clip(logits, -_LOGIT_RANGE, _LOGIT_RANGE)) > 1).any())


def _by_component(
    true_dist: TrueDistribution, hazard: FloatArray, counts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The same failures, on a midpoint rule that is also cut at each component's own quantiles.

    The failures up to a cumulative hazard are smooth in it, even where a mixture's life nearly
    jumps. So they are interpolated, within each rising run of the nodes.
    """
    times = [life.quantile(_COMPONENT_W, eta) for _, life, eta in true_dist.subpopulations()]
    cuts = np.union1d(hazard, true_dist.hazard(np.concatenate(times)))
    cuts = cuts[(cuts >= hazard.min()) & (cuts <= hazard.max())]
    masses = np.zeros(len(cuts) - 1)
    for run in np.split(np.arange(len(hazard)), 1 + np.flatnonzero(np.diff(hazard) < 0)):
        nodes, first = np.unique(hazard[run], return_index=True)
        if len(nodes) > 1:
            so_far = (np.cumsum(counts[run]) - counts[run] / 2)[first]
            curve = interpolate.PchipInterpolator(nodes, so_far)
            masses += np.diff(curve(np.clip(cuts, nodes[0], nodes[-1])))
    return (cuts[:-1] + cuts[1:]) / 2, np.maximum(masses, 0.0)


def failures(true_dist: TrueDistribution, hazard: FloatArray, counts: FloatArray) -> Stack:
    """The rows for these expected `counts` of failures at each cumulative hazard."""
    time = np.atleast_2d(true_dist.quantile(np.log(hazard)))
    if skips_a_component(true_dist, time):
        hazard, counts = _by_component(true_dist, hazard, counts)
        time = np.atleast_2d(true_dist.quantile(np.log(hazard)))
    ones = np.ones((1, time.shape[1]))
    return Stack(time, ones, -ones, weight=np.atleast_2d(counts))


def until_a_failure(
    true_dist: TrueDistribution, n: int, count: int, earliest: float = 0.0, latest: float = np.inf
) -> Stack:
    """`n` units run to `count` failures, but are stopped between these cumulative hazards."""
    typical = np.clip(-np.log1p(-count / (n + 1)), earliest, latest)
    ends = np.unique([0.0, earliest, typical, latest])[:, None]
    hazard, chance = (part.ravel() for part in between(ends[:-1], ends[1:]))
    fewer = special.betaincc(count, n - count, -np.expm1(-hazard)) if count < n else 1.0
    running = np.where(hazard < earliest, 1.0, fewer)
    return failures(true_dist, hazard, n * chance * running)


def places_of_failures(removals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The chance that the j-th shortest life of a progressive test is seen, and is the last seen.

    Those do not depend on the lives (Guilbaud 2001, Scandinavian Journal of Statistics 28), and no
    term cancels another, as they do in the usual alternating sum.
    """
    at_risk = np.cumsum(1 + removals[::-1])[::-1]
    n, waiting = int(at_risk[0]), np.eye(1, len(at_risk))[0]
    seen, last = np.zeros((2, n))
    for j in range(n):
        moving = waiting * np.minimum(at_risk / (n - j), 1)
        seen[j], last[j] = moving.sum(), moving[-1]
        waiting = waiting - moving + np.append(0.0, moving[:-1])
    return seen, last


def at_places(chances: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Nodes and expected failures, if the j-th shortest life is observed with these chances."""
    hazard, chance = between(0.0, np.inf, 2 * NODES)
    n = len(chances)
    places, density = np.flatnonzero(chances > 1e-16), np.zeros_like(hazard)
    for block in blocks(len(places), len(hazard)):
        order = places[block]
        density += chances[order] @ stats.binom.pmf(order[:, None], n - 1, -np.expm1(-hazard))
    return hazard, n * chance * density


def of_ranks(
    rows: Stack, quantile: Callable[[FloatArray, Stack], FloatArray], stop: Values = np.inf
) -> Stack:
    """Each row failed at every node, and censored at the hazard `stop`. No rank means 1 of 1."""
    above, below = (mates.T for mates in rows.mates)
    stop = np.broadcast_to(stop, (1, rows.width)).T
    hazard, chance = between(0.0, stop)
    logs = below * np.log(-np.expm1(-hazard)) - above * hazard
    chance = chance * np.exp(logs - special.betaln(below + 1, above + 1))
    hazard = np.hstack([hazard, np.where(np.isinf(stop), 1.0, stop)])
    chance = np.hstack([chance, special.betainc(above + 1, below + 1, np.exp(-stop))])
    outcomes = rows.columns(np.arange(rows.width).repeat(NODES + 1))
    failed = np.tile(np.arange(NODES + 1) < NODES, (1, rows.width)).astype(float)
    return replace(
        outcomes,
        time=quantile(np.log(hazard).reshape(1, -1), outcomes),
        failed=failed,
        right_censored=1 - failed,
        weight=outcomes.weighted(chance.reshape(1, -1)),
        sampling=None,
    )

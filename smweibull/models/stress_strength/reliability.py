"""R = P(stress < strength) for any two families, and as a target of a joint fit.

For two Weibulls with one shape, logit R = shape * log(strength's scale / stress's scale). Otherwise
R is the mean of the stress's CDF over the strength, or of the strength's survival function over the
stress, by quadrature. See Kotz, Lumelskii and Pensky (2003).
"""

from __future__ import annotations

import numpy as np

from smweibull.families.base import Distribution, Etas
from smweibull.families.links import LOGIT
from smweibull.inference.targets import Target
from smweibull.likelihood.joint import JointSpace
from smweibull.numerics.arrays import BoolArray, FloatArray, Values
from smweibull.numerics.quadrature import log_expectation
from smweibull.numerics.special import log1mexp, on_values, w_from_cdf

SIDES = ("strength", "stress")

Member = tuple[Distribution, Etas]  # one distribution of a family

_LEVELS = w_from_cdf([[0.25], [0.5], [0.75], [1 - 1e-2], [1 - 1e-4]])
# A distribution ends abruptly if its last two quantiles at those levels differ by less than this
# share of its interquartile range. A Weibull's differ by 0.44 or more.
_ABRUPT = 0.15


def _log_probability(outer: Member, inner: Member, inner_is_lower: bool) -> FloatArray:
    """log P(inner < outer) or log P(inner > outer), as a mean over the `outer` distribution."""
    (outer_family, outer_eta), (inner_family, inner_eta) = outer, inner
    tail = inner_family.logcdf if inner_is_lower else inner_family.logsf

    def log_tail(w: FloatArray, *etas: FloatArray) -> FloatArray:
        of_outer, of_inner = etas[: len(outer_eta)], etas[len(outer_eta) :]
        value = np.maximum(outer_family.quantile(w, of_outer), inner_family.origin(of_inner))
        return tail(value, of_inner)

    return log_expectation(log_tail, [*outer_eta, *inner_eta], tol=1e-7)


def log_odds_of_surviving(strength: Member, stress: Member) -> FloatArray:
    """logit R. The smaller of R and 1 - R is integrated, so it keeps its relative accuracy."""
    arrays = np.broadcast_arrays(*strength[1], *stress[1])
    columns, split = np.reshape(arrays, (len(arrays), -1)), len(strength[1])
    (x, x_eta), (y, y_eta) = (strength[0], columns[:split]), (stress[0], columns[split:])
    x_quantiles, y_quantiles = x.quantile(_LEVELS, x_eta), y.quantile(_LEVELS, y_eta)
    failure_is_rarer = x_quantiles[1] > y_quantiles[1]

    def ends_abruptly(quantiles: FloatArray) -> BoolArray:
        return quantiles[4] - quantiles[3] < _ABRUPT * (quantiles[2] - quantiles[0])

    # The integrand is smoothest over the side that begins later or, failing that, alone ends
    # abruptly or, failing that, is narrower.
    x_origin, y_origin = x.origin(x_eta), y.origin(y_eta)
    x_is_narrower = x_quantiles[2] / x_quantiles[0] < y_quantiles[2] / y_quantiles[0]
    x_is_abrupt = ends_abruptly(x_quantiles)
    over_x = np.where(x_is_abrupt == ends_abruptly(y_quantiles), x_is_narrower, x_is_abrupt)
    over_x = np.where(x_origin == y_origin, over_x, x_origin > y_origin)

    log_smaller, finite = np.full(len(over_x), np.nan), np.isfinite(columns).all(axis=0)
    for x_is_outer in (True, False):
        for of_failure in (True, False):
            rows = finite & (over_x == x_is_outer) & (failure_is_rarer == of_failure)
            if rows.any():
                sides = (x, x_eta[:, rows]), (y, y_eta[:, rows])
                outer, inner = sides if x_is_outer else sides[::-1]
                log_smaller[rows] = _log_probability(outer, inner, x_is_outer != of_failure)
    log_odds = on_values(log1mexp, log_smaller) - log_smaller
    return np.where(failure_is_rarer, log_odds, -log_odds).reshape(arrays[0].shape)


def reliability(space: JointSpace) -> Target:
    """R as a function of both sides' parameters, with the logit as its link."""
    strength, stress = (space.parts[side].distribution for side in SIDES)
    one_shape = bool(space.shared) or strength.name == stress.name == "exponential"

    def sides(forms: Etas) -> list[Etas]:
        return [[forms[i] for i in place] for place in space.places]

    def function(forms: Etas, at: FloatArray) -> FloatArray:
        x, y = sides(forms)
        if one_shape:
            return (x[0] - y[0]) * np.exp(x[1])
        return log_odds_of_surviving((strength, x), (stress, y))

    def units(forms: Etas, at: FloatArray) -> list[Values]:
        x, y = sides(forms)
        steps = strength.units(x) + stress.units(y)
        by_place = dict(zip(np.concatenate(space.places), steps, strict=True))
        return [by_place[i] for i in range(space.size)]

    origin = np.zeros((1, space.size))
    loadings = np.eye(space.size)[None]
    return Target("reliability", LOGIT, function, units, loadings, origin, origin[:, :1], "R")

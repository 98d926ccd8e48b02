"""Variance, skewness, kurtosis and entropy, accurate at any scale and threshold."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from smweibull.families.base import Distribution, Etas
from smweibull.families.log_location_scale import Family
from smweibull.numerics.arrays import FloatArray, Values
from smweibull.numerics.jet import Jet
from smweibull.numerics.quadrature import log_expectation
from smweibull.numerics.special import w_from_cdf

_MEDIAN, _LOWER, _UPPER = w_from_cdf([0.5, 0.25, 0.75])
_NARROW = 0.01  # a squared coefficient of variation at which raw moments lose four digits
_BULK = (-45.0, 4.0)  # in w: the chance of lying outside is below 1e-19


def _standardised(distribution: Distribution, eta: Etas) -> tuple[Etas, Values, Values]:
    """The same shape at a size of about 1, and the origin and unit that undo the change."""
    parameters = distribution.parameters
    if distribution.whole_line:
        unit = distribution.units(eta)[0]
        return [0.0 * eta[0], 0.0 * eta[1], *eta[2:]], eta[0], unit
    threshold = distribution.threshold(eta)
    eta = [0.0 * v if p.role == "threshold" else v for p, v in zip(parameters, eta, strict=True)]
    # The median will not do where the mean exists: at a small shape, it is next to nothing.
    mean = distribution.moment(1, eta)
    unit = np.where(mean < np.inf, mean, distribution.quantile(_MEDIAN, eta))
    standard = [v - p.offset * np.log(unit) for p, v in zip(parameters, eta, strict=True)]
    return standard, 0.0 if threshold is None else threshold, unit


def _mean(function: Callable[..., FloatArray], arguments: Etas) -> FloatArray:
    """E f(W) of any sign, from two expectations of squares."""

    def square(side: float) -> FloatArray:
        logs = log_expectation(lambda *at: 2 * np.log(np.abs(function(*at) + side)), arguments)
        return np.exp(logs)

    return (square(1.0) - square(-1.0)) / 4


def central_moments(distribution: Distribution, eta: Etas) -> tuple[FloatArray, ...]:
    """The mean, variance, skewness and excess kurtosis; infinite where a moment does not exist."""
    standard, origin, unit = _standardised(distribution, eta)
    raw = np.array(np.broadcast_arrays(*(distribution.moment(k, standard) for k in range(1, 5))))
    centre, width = np.zeros(raw.shape[1:]), np.ones(raw.shape[1:])
    narrow = np.asarray((raw[1] / raw[0] ** 2 - 1 < _NARROW) & np.isfinite(raw[3]))
    if narrow.any():
        # Raw moments about that mean, in units of the quartiles' distance, do not cancel.
        links = [np.broadcast_to(value, narrow.shape)[narrow] for value in standard]
        centre[narrow] = 1.0
        width[narrow] = distribution.quantile(_UPPER, links) - distribution.quantile(_LOWER, links)

        def power(w: FloatArray, k: FloatArray, step: FloatArray, *at: FloatArray) -> FloatArray:
            return ((distribution.quantile(np.clip(w, *_BULK), at) - 1) / step) ** k

        raw[:, narrow] = _mean(power, [np.arange(1.0, 5.0)[:, None], width[narrow], *links])
    m1, m2, m3, m4 = raw
    variance = m2 - m1**2
    measures = (
        origin + unit * (centre + width * m1),
        (unit * width) ** 2 * variance,
        (m3 - 3 * m1 * variance - m1**3) / variance**1.5,
        (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3,
    )
    return tuple(
        np.where(np.isinf(m), np.inf, value) for m, value in zip(raw, measures, strict=True)
    )


def entropy(distribution: Distribution, eta: Etas) -> FloatArray:
    standard, _, unit = _standardised(distribution, eta)

    def log_density(w: FloatArray, *at: FloatArray) -> FloatArray:
        w = np.clip(w, *_BULK)
        if distribution.whole_line or not (
            isinstance(distribution, Family) and distribution.linear
        ):
            return distribution.logpdf(distribution.quantile(w, at), at)
        # By way of log time, as the time itself may lie beyond the range of floats.
        y = at[0] + distribution.standard_quantile(w, at[2:]) * np.exp(-at[1])
        return distribution.log_pdf_at(y, [Jet(value) for value in at]).value

    return np.log(unit) - _mean(log_density, standard)

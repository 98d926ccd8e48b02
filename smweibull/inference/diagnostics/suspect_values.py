"""Whether the smallest or the largest value is one that the fitted model cannot have given.

Two things are looked for among the exact or rounded failures at either end of the data.

An *outlier* lies far from all others, as a code for a missing value does. It distorts the fit, so
it is judged by the maximum-likelihood fit without it, much as in Grubbs's test.

A *point mass* is many failures at one value, as run-outs or calm winds give. It is judged by the
fit, and also against the other ties, so that neither rounding nor a poor family explains it.

Both begin with a screening of the times, which is all that an ordinary fit pays for.
"""

from __future__ import annotations

from bisect import bisect_left
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from smweibull.data.columns import name_rows
from smweibull.data.sample import Sample
from smweibull.data.stack import Stack
from smweibull.errors import caught_warnings
from smweibull.estimators.robust import Robust
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import Message, Remedy

Count = TypeVar("Count", float, FloatArray)

# 99, 99.9, 999, 9999 and so on.
_NINES = frozenset(round(10.0**i - 0.1**j, 3) for i in range(2, 11) for j in range(4))
_FAR_FACTOR = 10  # the factor by which any other outlier exceeds the next
_FEWEST_TIED = 3  # failures in a point mass
_FEW_ROWS = 60  # rows, up to which lists are quicker than arrays
_MANY_ROWS = 10_000  # rows, beyond which it pays to pick out those near an end
_EXCESS = 3  # the factor by which a point mass exceeds what the fit and its neighbours suggest
_RARE_TIES = 0.3  # the share of the failures that repeat a value, below which they count as exact

# A warning needs a chance below the first of these. The second will do where the value itself is
# evidence: all nines for a code, or a round number for the limit of a test or an instrument.
_CHANCE, _CHANCE_IF_TYPICAL = 1e-4, 1e-2


class _Finding(NamedTuple):
    """A suspect value: its rows in the stack, and the words before and after their names."""

    rows: BoolArray
    subject: str
    complaint: str


def suspect_value_messages(
    fit: LifetimeFit, sample: Sample, rows: IntArray | None = None
) -> list[Message]:
    """A message for each suspect value. `rows` are those that were fitted, if not all were."""
    whole_line = fit.space.distribution.whole_line
    if not whole_line and _is_plainly_ordinary(fit.likelihood.stack):
        return []
    stack = fit.likelihood.stack.as_recorded()
    outliers, masses = _screen(stack, whole_line)
    if not (outliers or masses) or not (findings := _findings(fit, stack, outliers, masses)):
        return []
    places = sample.stack_rows if rows is None else sample.stack_rows[rows]
    labels = sample.source.index[places]
    return [
        Message(f"{finding.subject} ({name_rows(finding.rows, labels)})", finding.complaint)
        for finding in findings
    ]


def worth_checking(stack: Stack) -> BoolArray:
    """For each of many samples, False if `suspect_value_messages` is sure to find nothing."""
    stack = stack.as_recorded()
    time, failures = stack.time, stack.failed * stack.counts
    worth = np.zeros(len(stack), dtype=bool)
    for signed in (time, -time):
        end = signed.max(axis=1, keepdims=True)
        inner = np.where(signed < end, signed, -np.inf).max(axis=1, keepdims=True)
        at_end, at_inner = ((failures * (signed == at)).sum(axis=1) for at in (end, inner))
        gap, extent = (end - inner)[:, 0], end[:, 0] - signed.min(axis=1)
        is_code = np.isin(np.abs(end[:, 0]).round(3), list(_NINES))
        is_far = gap >= extent - extent / _FAR_FACTOR
        is_tied = (at_end >= _FEWEST_TIED) & (at_end >= _clearly_more(at_inner))
        worth |= ((is_code | is_far) & (at_end > 0)) | is_tied
    return worth


def _findings(
    fit: LifetimeFit, stack: Stack, outliers: list[float], masses: list[float]
) -> list[_Finding]:
    findings = []
    if outliers and isinstance(fit.estimator, Robust):  # it is meant for such data
        masses = [value for value in masses if value not in outliers]
    elif outliers:
        findings = _outlier_findings(fit, stack, outliers)
    # A fit that an outlier has distorted, or that is no optimum, cannot judge a point mass.
    if masses and not findings and fit.found[0]:
        return list(filter(None, (_point_mass_finding(fit, stack, value) for value in masses)))
    return findings


def _screen(stack: Stack, whole_line: bool) -> tuple[list[float], list[float]]:
    """The extreme values that may be outliers, and those that may be point masses."""
    time = stack.time[0]
    outliers: list[float] = []
    masses: list[float] = []
    if len(time) < 3:
        return outliers, masses
    first, last = time.argmin(), time.argmax()
    least, most = time.item(first), time.item(last)
    margin = (most - least if whole_line else most) / _FAR_FACTOR

    if _is_nines(most):
        outliers.append(most)
    if stack.failed.item(last):
        tied = np.count_nonzero(time == most)
        near = least + margin if whole_line else margin
        # One other time above that settles it, and saves a pass over the rows.
        if not near < time.item(last - 1) < most and np.count_nonzero(time > near) == tied:
            outliers.append(most)
        if _may_be_several(stack, last, tied) and _outnumbers_next(stack, most, top=True):
            masses.append(most)

    tied = np.count_nonzero(time == least)
    if whole_line and (_is_nines(least) or np.count_nonzero(time < most - margin) == tied):
        outliers.append(least)
    if _may_be_several(stack, first, tied) and _outnumbers_next(stack, least, top=False):
        masses.append(least)
    return outliers, masses


def _is_plainly_ordinary(stack: Stack) -> bool:
    """Whether `_screen` would find nothing in a few rows of positive times.

    It works on lists, as each call of NumPy would add 1% to so small a fit.
    """
    if (
        stack.weight is not None
        or stack.resolution is not None
        or not 3 <= stack.width <= _FEW_ROWS
    ):
        return False
    (times,) = stack.time.tolist()
    ordered = sorted(times)
    least, most = ordered[0], ordered[-1]
    top = bisect_left(ordered, most)
    if most >= _FAR_FACTOR * ordered[top - 1] or _is_nines(most):
        return False
    tied_at_top = ordered[-_FEWEST_TIED] == most and stack.failed.item(times.index(most))
    if not tied_at_top and ordered[_FEWEST_TIED - 1] > least:
        return True
    failures = list(compress(times, stack.failed.tolist()[0]))
    second = ordered[min(ordered.count(least), top)]
    return all(
        failures.count(end) < max(_FEWEST_TIED, _clearly_more(failures.count(following)))
        for end, following in ((least, second), (most, ordered[top - 1]))
    )


def _may_be_several(stack: Stack, row: np.intp, tied: int | np.intp) -> bool:
    """Whether the `tied` rows that share this row's time may have enough units for a point mass."""
    if stack.weight is None:
        return bool(tied >= _FEWEST_TIED)
    return bool(tied > 1 or stack.weight.item(row) >= _FEWEST_TIED)


def _outnumbers_next(stack: Stack, value: float, top: bool) -> bool:
    """Whether several units failed at an extreme value, and clearly more than at the next time."""
    time, failures = stack.time[0], stack.failed[0]
    counts = None if stack.weight is None else stack.weight[0]
    if len(time) > _MANY_ROWS:
        # The next time among some of the rows is no nearer than the next among all.
        thinned = time[:: len(time) // 1000]
        bound = _next_after(value, thinned, top)
        near = np.flatnonzero(time >= bound if top else time <= bound)
        time, failures = time[near], failures[near]
        counts = None if counts is None else counts[near]
    if counts is not None:
        failures = failures * counts
    at_value = failures.dot(time == value)
    following = failures.dot(time == _next_after(value, time, top))
    return bool(at_value >= _FEWEST_TIED and at_value >= _clearly_more(following))


def _clearly_more(count: Count) -> Count:
    """The count plus two Poisson standard deviations."""
    more: Count = count + 2 * count**0.5
    return more


def _next_after(value: float, time: FloatArray, top: bool) -> float:
    """The nearest other time, which is infinite if there is none."""
    others = time[time != value]
    if not len(others):
        return -np.inf if top else np.inf
    return float(others[others.argmax() if top else others.argmin()])


def _is_nines(value: float) -> bool:
    return abs(value) > 98 and round(abs(value), 3) in _NINES


def _outlier_findings(fit: LifetimeFit, stack: Stack, ends: list[float]) -> list[_Finding]:
    """Judge these extreme values, and any other codes of nines that lie next to them."""
    time = stack.time[0]
    suspects = []
    for value in dict.fromkeys(ends):
        if _is_nines(value):
            inwards = np.unique(time)[:: -1 if value == time.max() else 1].tolist()
            ordinary = next((i for i, t in enumerate(inwards) if not _is_nines(t)), 0)
            suspects += inwards[:ordinary]
        elif not _has_suspension(stack, value) and _far_from_others(fit, time, value):
            suspects.append(value)
    if not suspects:
        return []
    kept = ~np.isin(time, suspects)
    others, rest = np.unique(time[kept]), fit.likelihood.stack.columns(np.flatnonzero(kept))
    degrees = float(np.sum(rest.ended * rest.counts)) - len(fit.space.free) + 1
    if len(others) < 2 or degrees < 1:
        return []
    with caught_warnings():
        refit = LifetimeFit.attempted(LifetimeLikelihood(rest, fit.space))
        chances = [_outlier_chance(refit, stack, value, others, degrees) for value in suspects]
    findings = []
    for value, chance in zip(suspects, chances, strict=True):
        if chance < (_CHANCE_IF_TYPICAL if _is_nines(value) else _CHANCE):
            code = f"{value:.10g}"
            advice = Remedy(f"read_data(missing=[{code}])", "missing", (code,))
            complaint = Message(
                f" lies far from the others, which run from {others[0]:g} to {others[-1]:g}. "
                f"By the fit without it, a value so far out has a chance {_in_words(chance)}. "
                "Correct it or leave it out. If it is a code for a missing value, say so with ",
                advice,
                ".",
            )
            findings.append(_Finding(time == value, f"The value {code}", complaint))
    return findings


def _has_suspension(stack: Stack, time: float) -> bool:
    return bool(stack.right_censored[0][stack.time[0] == time].any())


def _on_axis(fit: LifetimeFit, time: FloatArray | float) -> FloatArray:
    return np.asarray(time) if fit.space.distribution.whole_line else np.log(time)


def _far_from_others(fit: LifetimeFit, time: FloatArray, value: float) -> bool:
    """Whether the nearest other time is four standard deviations away, and worth a refit."""
    others = _on_axis(fit, time[time != value])
    others = others[np.isfinite(others)]
    return len(others) > 1 and np.abs(others - _on_axis(fit, value)).min() > 4 * others.std()


def _outlier_chance(
    refit: LifetimeFit, stack: Stack, value: float, others: FloatArray, degrees: float
) -> float:
    """The chance that any unit lies as far out as this value, by the fit to the `others`.

    On the log of time, or on time itself for a family that can be negative, let m be a unit's
    fitted median, and s the distance from there to its 84% (or 16%) point. As in Grubbs's test,
    the chance is n P(T > |value - m| / (s sqrt(1 + h))), for n units, Student's T and the unit's
    leverage h. That allows for the error of the fit, and for a tail as long as the lognormal's.

    Unless the value is all nines, it is no less than (1 + g / (s degrees))**-degrees: the chance
    of the gap g to the next value in a Pareto tail, such as the log-logistic's.
    """
    suspect = stack.columns(np.flatnonzero((stack.time[0] == value) & (stack.failed[0] > 0)))
    top = value > others[-1]
    nearest = others[-1] if top else others[0]
    within_rounding = abs(value - nearest) <= 2 * np.diff(others).min()
    if not suspect.width or within_rounding or np.isnan(refit.params).any():
        return 1.0
    family, etas = refit.space.distribution, refit.space.etas_of(refit.params, suspect)
    entered = 0.0 if suspect.entry is None else _hazard(refit, suspect, suspect.entry)
    median, outer = (
        _on_axis(refit, family.quantile(np.log(entered - np.log(surviving)), etas))
        for surviving in (0.5, special.ndtr(-1 if top else 1))
    )
    distance = (_on_axis(refit, value) - median) / (outer - median)
    distance = distance / np.sqrt(1 + _leverage(refit.likelihood.stack, suspect))
    units = stack.total(stack.units) / (1.0 if suspect.sampling is None else suspect.sampling)
    chance = units * special.stdtr(degrees, -distance)
    if not _is_nines(value):
        gap = (_on_axis(refit, value) - _on_axis(refit, nearest)) / (outer - median)
        chance = np.maximum(chance, (1 + gap / degrees) ** -degrees)
    return float(np.nan_to_num(chance, nan=1.0).min())


def _leverage(fitted: Stack, new: Stack) -> FloatArray:
    """x'(X'X)^-1 x of each new row, where X has the fitted failures; huge if they do not span x."""
    counts = (fitted.ended * fitted.counts)[0]
    if "exog" not in fitted.covariates:
        return 1 / counts.sum(keepdims=True)
    matrix = fitted.covariates["exog"] * np.sqrt(counts)[:, None]
    lengths = np.maximum(np.linalg.norm(matrix, axis=0), 1e-100)
    _, singular, directions = np.linalg.svd(np.linalg.qr(matrix / lengths, mode="r"))
    singular = np.pad(singular, (0, len(directions) - len(singular)))
    scaled = (new.covariates["exog"] / lengths) @ directions.T / np.maximum(singular, 1e-14)
    return np.square(scaled).sum(axis=1)


def _hazard(fit: LifetimeFit, stack: Stack, time: FloatArray) -> FloatArray:
    """Each row's cumulative hazard at times that may lie outside the family's range."""
    family, etas = fit.space.distribution, fit.space.etas_of(fit.params, stack)
    hazard = np.where(np.isposinf(time), np.inf, -family.logsf(time, etas))
    return np.where(time > family.origin(etas), hazard, 0.0)


def _expected_between(fit: LifetimeFit, stack: Stack, low: float, high: float) -> float:
    """The failures expected between two times, had no unit been suspended: an upper bound."""
    entry = np.array(-np.inf) if stack.entry is None else stack.entry
    limit = np.array(np.inf) if stack.right_truncation is None else stack.right_truncation
    entered = _hazard(fit, stack, entry)
    from_low, from_high, from_limit = (
        -np.expm1(entered - _hazard(fit, stack, np.clip(time, entry, limit)))
        for time in (low, high, np.inf)
    )
    return stack.total(stack.units * (from_high - from_low) / from_limit).item()


def _figures(values: FloatArray) -> int:
    """The most significant figures that any of these has, up to 9."""
    values = values[values != 0]
    leading = values / 10 ** np.floor(np.log10(np.abs(values)) + 1e-9)
    return next((i + 1 for i in range(8) if np.abs(leading.round(i) - leading).max() < 1e-9), 9)


def _decimal_step(values: FloatArray, at: float) -> float:
    """The coarsest rounding at one value that all allow: to a common divisor, or to figures."""
    unit = 10 ** (np.floor(np.log10(np.abs(values).max())) - 9)
    divisor = unit * np.gcd.reduce(np.diff(np.round(values / unit).astype(np.int64)))
    last_figure = 10 ** (np.floor(np.log10(abs(at)) + 1e-9) + 1 - _figures(values))
    return float(max(divisor, last_figure))


def _chance_by_ties(
    values: FloatArray, counts: FloatArray, resolution: float, top: bool
) -> tuple[float, float]:
    """The chance of k failures at the first value, by the other ties; and the step that they show.

    The distinct `values` run inwards from one end. If a small share q of the other failures repeat
    a value, the chance is q**(k - 1). If ties are common, k is compared with the counts at the next
    values by a binomial test.
    """
    tied, others, gaps = counts[0], counts[1:], np.abs(np.diff(values[:5]))
    repeats = (np.maximum(others - 1, 0).sum() + 0.5) / (others.sum() + 1)
    if repeats < _RARE_TIES:
        return repeats ** (tied - 1), resolution
    # The last failures may have been found at an inspection, long after the one before.
    step = max(resolution, gaps.max() if top and not resolution else gaps[1:].max())
    width = step / 2 if values[0] == 0 else step
    share = 1 / (1 + (gaps[0] + step / 2 - width / 2) / (_EXCESS * width))
    return special.betainc(tied, others[:3].max() + 1, share), step


def _point_mass_finding(fit: LifetimeFit, stack: Stack, value: float) -> _Finding | None:
    """The failures at an extreme value, if they are too many by the other ties and by the fit.

    By the fit, the number within a step of the value is taken as Poisson, given that there is one.
    """
    exact, top = stack.failed[0] > 0, bool(value == stack.time.max())
    rows = exact & (stack.time[0] == value)
    values, place = np.unique(stack.time[0][exact], return_inverse=True)
    # A unit that is still running at the largest time shows that run-outs were recorded as such.
    if len(values) < 3 or (top and _has_suspension(stack, value)):
        return None
    counts = np.bincount(place, stack.counts[0][exact]).astype(float)
    if top:
        values, counts = values[::-1], counts[::-1]
    resolution = 0.0 if (steps := fit.likelihood.stack.resolution) is None else steps[0][rows].max()
    by_ties, step = _chance_by_ties(values, counts, resolution, top)
    level = _CHANCE_IF_TYPICAL if value == 0 or _figures(values[:1]) <= 2 else _CHANCE
    if not by_ties < level:
        return None
    step = max(step, _decimal_step(values, value))
    margin = step / 2 if resolution else step  # without one, it may have been rounded either way
    expected = _expected_between(fit, stack, value - margin, value + margin)
    if stack.sampling is not None:
        expected /= stack.sampling[0][rows].min()
    tied, expected = counts[0], max(expected, 1e-100)
    chance = special.gammainc(tied, expected) / -np.expm1(-expected)
    if not (chance < level and tied > _EXCESS * expected):
        return None
    about = "next to none" if expected < 1e-3 else f"about {float(f'{expected:.2g}'):,g}"
    evidence = (
        f", where the fit expects {about} within {margin:.3g} of it. So many have a chance "
        f"{_in_words(chance)}. "
    )
    end = "largest" if top else "smallest"
    subject = f"{tied:,.0f} failures share the {end} value, {value:,.10g}"
    return _Finding(rows, subject, evidence + _point_mass_advice(value, top, values[1]))


def _point_mass_advice(value: float, top: bool, following: float) -> Message:
    if top:
        return Message(
            "If a test or an instrument stopped there, they are suspensions (run-outs): say so "
            "with ",
            Remedy("status=", "status"),
            ".",
        )
    return Message(
        f"The next value is {following:g}. If {value:g} stands for anything below some limit, such "
        "as an anemometer's cut-in, give those rows no lower end, and that limit as their upper "
        "end in ",
        Remedy("upper=", "upper"),
        ". If they are units that never worked, leave them out, and report their share.",
    )


def _in_words(chance: float) -> str:
    if chance < 1e-6:
        return "below 1 in a million"
    return f"of about 1 in {float(f'{1 / chance:.1g}'):,.0f}"

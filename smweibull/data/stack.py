"""Censored and truncated samples as arrays, which likelihoods and estimators compute on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from smweibull.limits import MOST_UNITS
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, Rows, row_sums, take

# What a stack may hold beside failures and suspensions.
Feature = Literal[
    "counts",
    "weights",
    "left",
    "intervals",
    "entry",
    "right_truncation",
    "ranks",
    "offset",
    "covariates",
    "groups",
]

_FEATURES: dict[str, Feature] = {
    "weight": "counts",
    "left_censored": "left",
    "interval_censored": "intervals",
    "upper": "intervals",
    "entry": "entry",
    "mates_above": "ranks",
    "mates_below": "ranks",
    "right_truncation": "right_truncation",
    "sampling": "weights",
    "resolution": "intervals",
    "group": "groups",
    "group_weight": "groups",
}
# Causes are no feature: they say nothing of the times, and only competing modes read them.
_PER_SAMPLE = ("time", "failed", "right_censored", "causes", *_FEATURES)
# What fills an absent array when stacks are joined, where that is not 0.
_NEUTRAL = {
    "weight": 1.0,
    "sampling": 1.0,
    "upper": 1.0,
    "entry": -np.inf,
    "right_truncation": np.inf,
}


def _if_any(counts: FloatArray | None) -> FloatArray | None:
    """The counts of one kind of censoring, or None if no row has it."""
    return None if counts is None or not counts.any() else counts


@dataclass(frozen=True, eq=False)
class Stack:
    """B samples of n rows. A user's data is a stack of one.

    With density f, CDF F and survival function S, a row's log-likelihood is

        failed log f(time) + right_censored log S(time) + left_censored log F(time)
        + interval_censored log(S(time) - S(upper)) - units log(S(entry) - S(right_truncation)),

    times its frequency `weight` and its `sampling` weight. The first four factors count units on
    test, and `units` is their sum. A rounded failure is stored as an interval, and `resolution` is
    the step to which a row's failure was, or would have been, rounded.

    A measurement from a ranked set adds mates_above log S(time) + mates_below log F(time), for the
    other members of its set. Those are not units on test.

    All these arrays are (B, n), or (1, n) where the samples share them. An infinite `entry` or
    `right_truncation` means no truncation. Samples of unequal sizes are padded with rows of weight
    0. `offset`, `unit` and `covariates`, which is keyed by keywords such as "exog", are always
    shared, and have no axis for the samples.

    `unit` is present only if some unit has several rows. Those are its episodes, and are adjacent
    and in order of age. A row of weight 0 is then an episode that the unit did not live to enter.

    The units of one `group`, such as a batch, are not independent. Only a model that says how they
    depend on each other takes such rows. Resampling then draws whole groups, by `group_weight`.
    """

    time: FloatArray
    failed: FloatArray
    right_censored: FloatArray
    left_censored: FloatArray | None = None
    interval_censored: FloatArray | None = None
    upper: FloatArray | None = None
    weight: FloatArray | None = None
    entry: FloatArray | None = None
    mates_above: FloatArray | None = None
    mates_below: FloatArray | None = None
    offset: FloatArray | None = None
    covariates: Mapping[str, FloatArray] = field(default_factory=dict)
    ordered: bool = False  # times ascend, with failures before suspensions at a tie
    right_truncation: FloatArray | None = None
    sampling: FloatArray | None = None
    resolution: FloatArray | None = None
    causes: FloatArray | None = None  # of each failure, as the sum of 2**j over its possible modes
    unit: IntArray | None = None  # a code for each row
    group: FloatArray | None = None  # a code for each row, (1, n)
    group_weight: FloatArray | None = None  # how often each row's whole group counts

    def __len__(self) -> int:
        return max(len(self.time), len(self.failed), 1 if self.weight is None else len(self.weight))

    @property
    def width(self) -> int:
        return self.time.shape[1]

    def has_only(self, *allowed: Feature) -> bool:
        """Whether there is nothing but failures, suspensions and what is named.

        Every fast path checks this, so a new kind of row takes the general path until it is named.
        """
        for name, feature in _FEATURES.items():
            if feature not in allowed and getattr(self, name) is not None:
                return False
        offset_allowed = self.offset is None or "offset" in allowed
        return offset_allowed and (not self.covariates or "covariates" in allowed)

    @property
    def plain(self) -> bool:
        """Whether there are only failures and suspensions of one population, without truncation."""
        return self.has_only("counts")

    @property
    def only_right_censored(self) -> bool:
        """Whether there are only failures and suspensions, with or without covariates."""
        return self.has_only("counts", "offset", "covariates")

    @property
    def one_population(self) -> bool:
        return not self.covariates and self.offset is None

    @property
    def ranked(self) -> bool:
        return self.mates_above is not None

    @property
    def measured_ranks(self) -> bool:
        """Whether there is nothing but ranked units, each with its exact value."""
        return self.ranked and self.has_only("ranks") and not self.right_censored.any()

    @property
    def truncated(self) -> bool:
        return self.entry is not None or self.right_truncation is not None

    @property
    def common_resolution(self) -> float | None:
        """The step of the rounded rows; NaN if they differ in it."""
        if self.resolution is None:
            return None
        steps = np.unique(self.resolution[self.resolution > 0])
        return steps.item() if len(steps) == 1 else np.nan

    @property
    def ends(self) -> tuple[FloatArray, FloatArray]:
        """The two times between which each row's unit failed. Either may be infinite."""
        lower, upper = self.time, np.where(self.ended > 0, self.time, np.inf)
        if self.interval_censored is not None and self.upper is not None:
            upper = np.where(self.interval_censored > 0, self.upper, upper)
        if self.left_censored is not None:
            lower = np.where(self.left_censored > 0, -np.inf, lower)
        return lower, upper

    def as_recorded(self) -> Stack:
        """The rows with rounded failures at their recorded values, as though those were exact."""
        if self.resolution is None:
            return self
        (lower, upper), half = self.ends, self.resolution / 2
        rounded = (half > 0) & (self.ended > 0)
        # The upper end gives the value, unless right truncation has cut it short.
        recorded = upper - half
        if self.right_truncation is not None:
            is_cut_short = (upper == self.right_truncation) & np.isfinite(lower)
            recorded = np.where(is_cut_short, lower + half, recorded)
        left, interval = (
            None if counts is None else _if_any(counts * ~rounded)
            for counts in (self.left_censored, self.interval_censored)
        )
        return replace(
            self,
            time=np.where(rounded, recorded, self.time),
            failed=np.where(rounded, 1.0, self.failed),
            left_censored=left,
            interval_censored=interval,
            upper=None if interval is None else self.upper,
            resolution=None,
        )

    def from_zero(self) -> Stack:
        """The rows for positive times, where an entry or a lower end at 0 is void."""
        stack = self
        if self.entry is not None:
            stack = replace(stack, entry=np.where(self.entry > 0, self.entry, -np.inf))
        if self.interval_censored is None or self.upper is None:
            return stack
        at_zero = self.interval_censored * (self.time == 0)
        return replace(
            stack,
            time=np.where(at_zero > 0, self.upper, self.time),
            left_censored=at_zero if self.left_censored is None else self.left_censored + at_zero,
            interval_censored=self.interval_censored - at_zero,
        )

    @property
    def mates(self) -> tuple[FloatArray, FloatArray]:
        """Per row, the others of its set that lie above it and below it."""
        if self.mates_above is None or self.mates_below is None:
            return np.zeros((1, self.width)), np.zeros((1, self.width))
        return self.mates_above, self.mates_below

    @property
    def ended(self) -> FloatArray:
        """Per row, 1 if its unit is known to have failed, at whatever time."""
        censored = (self.left_censored, self.interval_censored)
        return sum((counts for counts in censored if counts is not None), self.failed)

    @property
    def units(self) -> FloatArray:
        """Per row, the units on test before weighting. A unit counts in each of its episodes."""
        return self.ended + self.right_censored

    @property
    def first_episodes(self) -> IntArray:
        """The row in which each unit begins."""
        if self.unit is None:
            return np.arange(self.width)
        return np.flatnonzero(np.diff(self.unit, prepend=-1))

    @property
    def unit_numbers(self) -> IntArray:
        """Per row, the place of its unit among `first_episodes`."""
        if self.unit is None:
            return np.arange(self.width)
        return np.cumsum(np.diff(self.unit, prepend=-1) != 0) - 1

    @property
    def start(self) -> FloatArray:
        """Per row, the age from which it was observed, for a life that begins at 0."""
        return np.zeros((1, self.width)) if self.entry is None else np.maximum(self.entry, 0.0)

    @property
    def independent_units(self) -> IntArray:
        """Per row, a code from 0 for its group or, without groups, for its unit."""
        if self.group is None:
            return self.unit_numbers
        return np.unique(self.group[0], return_inverse=True)[1]

    @property
    def continued(self) -> BoolArray:
        """Per row, whether its unit goes on in the next one."""
        if self.unit is None:
            return np.zeros((1, self.width), dtype=bool)
        goes_on = (np.diff(self.unit) == 0) & (self.counts[:, 1:] > 0)
        return np.pad(goes_on, ((0, 0), (0, 1)))

    def in_earlier_episodes(self, values: FloatArray) -> FloatArray:
        """Per row, the sum of these `values` (B, n) over its unit's rows before it."""
        values = np.where(self.continued, values, 0.0)
        before = np.cumsum(values, axis=1) - values
        return before - before[:, self.first_episodes[self.unit_numbers]]

    def of_units(self, unit: IntArray | None) -> Stack:
        """The same rows, as the episodes of these units."""
        if unit is not None and np.diff(unit).all():
            unit = None
        return self if unit is self.unit else replace(self, unit=unit)

    def spanning(self, first: IntArray, last: IntArray) -> Stack:
        """The rows numbered `last`, with the entry ages of those numbered `first`."""
        rows = replace(self.columns(last), unit=None)
        if self.entry is None or np.isneginf(entry := self.entry[:, first]).all():
            return replace(rows, entry=None)
        return replace(rows, entry=entry)

    def whole_lives(self) -> Stack:
        """One sample with a row for each unit, which has the covariates of its last episode."""
        if self.unit is None:
            return self
        first = self.first_episodes
        return self.spanning(first, np.append(first[1:], self.width) - 1)

    def last_episodes(self) -> Stack:
        """The same rows, with a weight of 0 in all but the last that each unit entered."""
        if self.unit is None:
            return self
        return replace(self, weight=self.counts * ~self.continued, unit=None)

    @property
    def counts(self) -> FloatArray:
        return np.ones((1, self.width)) if self.weight is None else self.weight

    def weighted(self, per_row: FloatArray) -> FloatArray:
        """A value for each row, times its frequency weight and its sampling weight."""
        per_row = per_row if self.weight is None else per_row * self.weight
        return per_row if self.sampling is None else per_row * self.sampling

    @property
    def listable(self) -> bool:
        """Whether the failures of each sample are few enough to be taken one by one."""
        return self.weight is None or self.total(self.ended).max() <= max(MOST_UNITS, self.width)

    def total(self, per_row: FloatArray) -> FloatArray:
        """The weighted sum in each sample, (B,) or (1,)."""
        return row_sums(self.weighted(per_row))

    @property
    def arrays(self) -> dict[str, FloatArray]:
        """The arrays that have an axis for the samples, by the names of their fields."""
        return {name: a for name in _PER_SAMPLE if (a := getattr(self, name)) is not None}

    def _mapped(self, function: Callable[[FloatArray], FloatArray]) -> Stack:
        fields = dict(vars(self))
        fields.update((name, function(a)) for name, a in self.arrays.items())
        return Stack(**fields)

    def samples(self, rows: Rows) -> Stack:
        """Some of the samples."""
        return self._mapped(lambda array: take(array, rows))

    def repeated(self, count: int) -> Stack:
        """A stack of `count` copies of this one sample."""
        return replace(self, time=np.broadcast_to(self.time, (count, self.width)))

    def pooled(self) -> Stack:
        """The same rows without their covariates and offset."""
        return replace(self, covariates={}, offset=None)

    def ungrouped(self) -> Stack:
        """The same rows, as though their units were independent."""
        return self if self.group is None else replace(self, group=None, group_weight=None)

    def columns(self, index: IntArray) -> Stack:
        """The same rows of every sample, without the kinds of row that are then absent."""
        chosen = self._mapped(lambda array: array[:, index])
        entry, latest = chosen.entry, chosen.right_truncation
        interval = _if_any(chosen.interval_censored)
        return replace(
            chosen,
            left_censored=_if_any(chosen.left_censored),
            interval_censored=interval,
            upper=None if interval is None else chosen.upper,
            entry=None if entry is None or np.isneginf(entry).all() else entry,
            right_truncation=None if latest is None or np.isinf(latest).all() else latest,
            offset=None if self.offset is None else self.offset[index],
            covariates={key: matrix[index] for key, matrix in self.covariates.items()},
        ).of_units(None if self.unit is None else self.unit[index])

    def without_padding(self) -> Stack:
        """One sample, without its rows of weight 0, and without weights if the others are 1."""
        if self.weight is None or not self.weight.any():
            return self
        chosen = self.columns(np.flatnonzero(self.weight[0]))
        return replace(chosen, weight=None) if (chosen.counts == 1).all() else chosen

    def regrouped(self, rows: IntArray, real: BoolArray) -> Stack:
        """One sample's `rows` (B, n) as B samples, padded where they are not `real`."""
        chosen = self.columns(rows.ravel())._mapped(lambda array: array.reshape(rows.shape))
        weight = real.astype(float) if chosen.weight is None else real * chosen.weight
        return replace(chosen, weight=weight, unit=None)

    @classmethod
    def beside(cls, parts: Sequence[Stack]) -> Stack:
        """The rows of each part in turn. The parts are of one population."""
        joined = {}
        for name in dict.fromkeys(name for part in parts for name in part.arrays):
            fill = _NEUTRAL.get(name, 0.0)
            arrays = [part.arrays.get(name, np.full((1, part.width), fill)) for part in parts]
            count = max(map(len, arrays))
            joined[name] = np.hstack([np.broadcast_to(a, (count, a.shape[1])) for a in arrays])
        return cls(**joined)  # type: ignore[arg-type]

    def merged(self) -> Stack:
        """The samples with equal rows merged into one weighted row, if that halves the rows."""
        if not self.one_population or self.unit is not None:
            return self
        size = (len(self), self.width)
        codes = np.zeros(size[0] * size[1], dtype=np.intp)
        for name, array in self.arrays.items():
            if name != "weight" and (array != array.flat[0]).any():
                value_codes, values = pd.factorize(np.broadcast_to(array, size).ravel())
                codes, distinct = pd.factorize(codes * len(values) + value_codes)
                if 2 * len(distinct) > self.width:
                    return self
        first = np.unique(codes, return_index=True)[1]
        place = codes + len(first) * np.arange(size[0]).repeat(size[1])
        weight = np.bincount(
            place, np.broadcast_to(self.counts, size).ravel(), size[0] * len(first)
        )
        rows = self._mapped(lambda array: np.broadcast_to(array, size).flat[first][None])
        counts = weight.reshape(size[0], -1).astype(float)
        return replace(rows, time=rows.time.repeat(size[0], axis=0), weight=counts, ordered=False)

    def by_unit(self) -> tuple[Stack, IntArray]:
        """Move removals to rows of their own, and say which row each new one came from."""
        origin = np.arange(self.width)
        mixed = np.flatnonzero(((self.failed > 0) & (self.right_censored > 0)).any(axis=0))
        if not mixed.size:
            return self, origin
        origin = np.concatenate([origin, mixed])
        split = self.columns(origin)
        added = np.arange(origin.size) >= self.width
        removed = split.failed * split.right_censored
        left, interval = split.left_censored, split.interval_censored
        unit_rows = replace(
            split,
            failed=np.where(added, 0.0, split.failed),
            right_censored=np.where(added, 1.0, split.right_censored - removed),
            left_censored=None if left is None else left * ~added,
            interval_censored=None if interval is None else interval * ~added,
            weight=split.counts * np.where(added, removed, 1.0),
            ordered=False,
            unit=None if self.unit is None else np.append(self.unit, self.unit.max() + 1 + mixed),
        )
        return unit_rows, origin

    def in_order(self) -> Stack:
        """The rows of each sample sorted by time. The stack must be `plain`."""
        if self.ordered:
            return self
        stack = self.by_unit()[0]
        time, failed = np.broadcast_arrays(stack.time, stack.failed)
        order = np.lexsort((-failed, time))
        return replace(stack._mapped(lambda a: np.take_along_axis(a, order, axis=1)), ordered=True)

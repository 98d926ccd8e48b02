"""Units that span several rows. Each row is an episode (entry, time] with constant covariates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from smweibull.data.columns import Column, name_rows
from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray

# Ages that differ by this share are the same age, as one may have been computed from a duration.
_SAME_AGE = 1e-9
_SAME_COVARIATE = 1e-12
_CONSTANT_WITHIN_UNIT = {"freq_weights": "count", "weights": "sampling weight"}


@dataclass(frozen=True)
class IdColumn(Column):
    """The ``id`` of each row, as its place among `ids`.

    `rows_per_id` counts the rows of the user's whole table, before any were left out. A row
    without an id may be any unit's, so counts for each.
    """

    ids: pd.Index
    rows_per_id: IntArray


@dataclass(frozen=True, eq=False)
class Episodes:
    """Which of a sample's rows are one unit. Units are numbered in the order of their first row."""

    ids: pd.Index  # of the units
    unit: IntArray  # of each row
    order: IntArray  # the rows by unit, and within a unit by age
    unchanged: BoolArray  # in that order: whether a row continues the last, with its covariates
    incomplete: BoolArray  # of each unit: whether a subset or a missing value may have cut it

    @classmethod
    def of(cls, columns: Mapping[str, Column], rows: Stack) -> Episodes:
        """Check that the rows of each id can be the history of one unit."""
        column = columns["id"]
        assert isinstance(column, IdColumn)
        unit, places = pd.factorize(column.values.astype(np.intp))
        start = columns["entry"].values if "entry" in columns else np.full(len(unit), -np.inf)
        end = rows.time[0]
        order = np.lexsort((end, rows.ended[0], start, unit))
        earlier, later = order[:-1], order[1:]
        same_unit = unit[earlier] == unit[later]
        adjacent = np.isclose(start[later], end[earlier], rtol=_SAME_AGE, atol=0)
        unchanged = same_unit & adjacent & _same_covariates(rows, earlier, later)
        episodes = cls(
            column.ids[places].rename(column.name),
            unit,
            order,
            np.append(False, unchanged),
            np.bincount(unit) < column.rows_per_id[places],
        )

        def refuse(pairs: BoolArray, complaint: str) -> None:
            episodes.refuse(later[same_unit & pairs], column.labels, complaint)

        refuse(
            np.full(len(later), "entry" not in columns),
            "has several rows, but nothing says at what age each begins. Give entry=, or "
            "Surv(start, stop, status). If the rows are separate units in a group, use "
            "cluster() in place of id.",
        )
        refuse(
            rows.ended[0, earlier] > 0,
            "has a row after its failure, but a unit fails only once. If it was replaced or made "
            "as good as new, give the new one an id of its own, and ages that start again.",
        )
        refuse(
            (start[later] < end[earlier]) & ~adjacent,
            "has episodes that overlap. Give both ends of each as ages from new, so that one "
            "starts where the last has stopped, or later. If the rows are separate units in a "
            "group, use cluster() in place of id.",
        )
        for key, what in _CONSTANT_WITHIN_UNIT.items():
            if key in columns:
                episodes.check_constant(columns[key].values, what, column.labels)
        if "removals" in columns:
            refuse(
                columns["removals"].values[later] + columns["removals"].values[earlier] > 0,
                "has several rows and removals, but the withdrawn units have no episodes. Give "
                "them an id and rows of their own, with 'freq_weights'.",
            )
        if rows.right_truncation is not None:
            refuse(
                np.isfinite(rows.right_truncation[0, later]),
                "has several rows and is right-truncated, which would need its covariates after "
                "its failure. Give such a unit one row.",
            )
        return episodes

    def refuse(self, rows: IntArray, labels: pd.Index | None, complaint: str) -> None:
        """Raise for the unit of the first of these rows, if any. `complaint` follows its name."""
        if not rows.size:
            return
        unit, others = self.unit[rows[0]], len(np.unique(self.unit[rows])) - 1
        (label,), where = self.ids[[unit]].tolist(), name_rows(self.unit == unit, labels)
        message = f"The unit {label!r} ({where}) " + complaint
        if others:
            message += f" The same holds for {others:,} more."
        raise DataError(message)

    def check_constant(self, values: np.ndarray, what: str, labels: pd.Index | None) -> None:
        """Refuse a value for each row that should be one for each unit, but is not."""
        self.refuse(
            np.flatnonzero(values != values[self.last_rows][self.unit]),
            labels,
            f"changes its {what} between episodes, but that belongs to the whole unit. Give the "
            "same in all its rows.",
        )

    @cached_property
    def last_rows(self) -> IntArray:
        """Each unit's last episode."""
        return self.order[np.cumsum(np.bincount(self.unit)) - 1]

    def joined(self, rows: Stack, used: BoolArray) -> tuple[Stack, IntArray]:
        """The `used` rows by unit and age, with each run of unchanged episodes as one row.

        So nothing that is computed from them can depend on where a life was cut. The second
        result has the last of the user's rows in each run.
        """
        starts = np.flatnonzero(~self.unchanged)
        kept = np.logical_or.reduceat(used[self.order], starts)
        first = self.order[starts][kept]
        last = self.order[np.append(starts[1:], len(self.order)) - 1][kept]
        return rows.spanning(first, last).of_units(self.unit[last]), last

    def shares(self, rows: Stack, whole_line: bool) -> FloatArray:
        """Each row's share of the time for which its unit was observed."""
        lower, upper = (ends[0] for ends in rows.ends)
        start = -np.inf if rows.entry is None else rows.entry[0]
        length = np.where(np.isfinite(upper), upper, lower)
        length = length - (start if whole_line else np.maximum(start, 0.0))
        length = np.clip(length, 1e-150, 1e150)  # an episode may be empty, or have no beginning
        return length / np.bincount(self.unit, length)[self.unit]


def covariates_change(stack: Stack) -> bool:
    """Whether some unit's episodes differ in more than the gaps between them."""
    earlier = np.flatnonzero(stack.continued[0])
    return not _same_covariates(stack, earlier, earlier + 1).all()


def _same_covariates(rows: Stack, earlier: IntArray, later: IntArray) -> BoolArray:
    same = np.ones(len(earlier), dtype=bool)
    offsets = [] if rows.offset is None else [rows.offset[:, None]]
    for matrix in (*rows.covariates.values(), *offsets):
        rounding = _SAME_COVARIATE * np.abs(matrix).max(axis=0)
        same &= (np.abs(matrix[earlier] - matrix[later]) <= rounding).all(axis=1)
    return same


def probable_episodes(rows: Stack) -> int:
    """The number of suspensions that seem to continue in a row which enters at the same age.

    Rounded ages also coincide by chance, so the answer is 0 unless one of these holds:

    - Every late entry matches a suspension.
    - Far more entries match a suspension than match one that is a few rounding steps away.
    - Far more entries match the row just before them than would if the rows were shuffled.
    """
    if rows.entry is None:
        return 0
    late, running = np.isfinite(rows.entry[0]), rows.ended[0] == 0
    if not running.any():
        return 0
    ages = np.append(rows.entry[0, late], rows.time[0, running])
    # The ages as whole numbers of their smallest difference, so that they can be matched exactly.
    ticks = np.round(ages / (_SAME_AGE * np.abs(ages).max() or 1.0))
    distinct = np.unique(ticks)
    step = np.diff(distinct).min() if len(distinct) > 1 else 1.0
    entries, exits = (
        pd.Series(part).value_counts() for part in np.split(np.round(ticks / step), [late.sum()])
    )

    def count_matches(shift: int) -> int:
        shifted = exits.reindex(entries.index + shift, fill_value=0)
        return int(np.minimum(entries.to_numpy(), shifted.to_numpy()).sum())

    matches = count_matches(0)
    expected_matches = sum(map(count_matches, (-4, -3, -2, -1, 1, 2, 3, 4))) / 8
    neighbours = running[:-1] & np.isclose(rows.time[0, :-1], rows.entry[0, 1:], _SAME_AGE, 0)
    expected_neighbours = entries.mul(exits).sum() / rows.width
    evident = _beyond_chance(matches, expected_matches) or _beyond_chance(
        neighbours.sum(), expected_neighbours
    )
    return matches if matches == late.sum() or evident else 0


def _beyond_chance(count: int, expected: float) -> bool:
    """Whether a Poisson count with this mean would be so high less than once in a thousand."""
    return bool(count > 1 and special.pdtrc(count - 1, expected + 0.05) < 1e-3)

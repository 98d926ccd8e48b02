"""Validate the user's per-row arguments, and turn them into one immutable `Sample`.

Input is checked here, once. `formula.parsing` takes the same steps for a formula's columns.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import TypeVar

import numpy as np
import pandas as pd

from smweibull.data import columns as cols
from smweibull.data.censoring import OPEN_AT_ZERO, Support, encode
from smweibull.data.columns import Cells
from smweibull.data.containers import Raw, callers_tables, column_behind
from smweibull.data.episodes import Episodes, IdColumn
from smweibull.data.scheme import describe
from smweibull.data.stack import Stack
from smweibull.data.status import as_states, with_states
from smweibull.errors import DataError, DiagnosticWarning, check_choice, warn
from smweibull.limits import MOST_COLUMNS, check_limit
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import listed

T = TypeVar("T")

DATA_REMOVED = (
    "This needs the data, which remove_data() has freed. Fit again, or load a result that was "
    "saved with its data."
)
SIZE = "exog_size"  # the log of each specimen's size is stored as a covariate, under this key
LABELS = ("id", "groups")  # the per-row arguments that hold labels, and not numbers
_MAY_BE_SHARED = ("size", "set_size", "resolution", "right_truncation")


def holds_covariates(keyword: str) -> bool:
    """Whether an argument is a table of covariates: "exog", "exog_shape" and the like."""
    return keyword.startswith("exog")


def regressors(covariates: Mapping[str, T]) -> dict[str, T]:
    """The covariates that have coefficients to estimate, which are all but the size."""
    return {key: value for key, value in covariates.items() if key != SIZE}


def log_sizes(size: cols.Column) -> FloatArray:
    size.refuse(
        (size.values <= 0) | np.isinf(size.values),
        "but a size is a length, an area or a volume, so is finite and above zero.",
    )
    return np.log(size.values)[:, None]


def for_every_row(keyword: str, value: Raw, length: int) -> Raw:
    """An argument, repeated if it is one number that may stand for all rows."""
    value = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
    if keyword not in _MAY_BE_SHARED:
        return value
    shared = isinstance(value, Real | Decimal) and not isinstance(value, bool)
    if shared and np.isnan(float(value)):
        raise DataError(f"{keyword!r} is NaN. Give a number, or leave it out.")
    return np.full(length, float(value)) if shared else value


def as_count(units: float) -> float:
    """An int, unless fractional weights have made it something else."""
    return int(units) if units.is_integer() else units


@dataclass(frozen=True)
class Facts:
    """The names and counts that a summary shows of a sample. They remain after ``remove_data``."""

    name: str
    plan: str  # the censoring scheme, in words
    covariate_names: dict[str, list[str]]
    has_offset: bool
    failures: float
    suspensions: float
    left_censored: float
    interval_censored: float
    truncated: float
    dropped_rows: int
    right_truncated: float
    resolution: float | None  # NaN if the rows differ in it
    weighted: bool  # by sampling weights
    size_column: str | None  # the column in which new rows may give their sizes
    unequal_rows: int  # the number of rows if they differ in weight, and otherwise 0

    @property
    def ended(self) -> float:
        return self.failures + self.left_censored + self.interval_censored

    @property
    def units(self) -> float:
        return as_count(self.ended + self.suspensions)

    @property
    def facts(self) -> Facts:
        """This object, so that ``data.facts`` works whether `data` is a `Sample` or its `Facts`."""
        return self


@dataclass(frozen=True)
class Source:
    """Where the rows came from: the user's `length` rows, of which `positions` were kept."""

    length: int
    labels: pd.Index | None = None
    positions: IntArray | None = None
    dropped: int = 0

    @property
    def index(self) -> pd.Index:
        """The labels of the rows that were kept."""
        labels = pd.RangeIndex(self.length) if self.labels is None else self.labels
        return labels if self.positions is None else labels[self.positions]

    def without(self, missing: BoolArray) -> Source:
        positions = np.arange(self.length) if self.positions is None else self.positions
        dropped = self.dropped + int(missing.sum())
        return replace(self, positions=positions[~missing], dropped=dropped)

    def select(self, value: Cells, name: str) -> Cells:
        """The kept rows of an argument that has a value for each of the user's rows."""
        value = cols.aligned(value, name, self.labels, self.length)
        return value if self.positions is None else cols.at_positions(value, self.positions)


@dataclass(frozen=True, eq=False)
class Sample:
    """Every kept row of the user's data, with the names that reports need."""

    rows: Stack
    informative: BoolArray  # the rows that add to the likelihood
    source: Source
    name: str
    covariate_names: dict[str, list[str]]
    covariates: pd.DataFrame | None = None  # the columns that a formula's right sides read
    clusters: IntArray | None = None  # from cluster() in a formula: a code for each row
    episodes: Episodes | None = None  # without them, each row is a unit
    out_of_service: BoolArray | None = None  # suspended rows whose units are known to be gone
    size_column: str | None = None
    # The column that a formula computed the status from, if it tells the suspensions apart.
    mode_column: str | None = None
    group_labels: pd.Index | None = None  # what the codes in `rows.group` stand for

    @cached_property
    def _fitted(self) -> tuple[Stack, IntArray]:
        if self.episodes is not None:
            return self.episodes.joined(self.rows, self.informative)
        kept = np.flatnonzero(self.informative)
        return (self.rows if len(kept) == self.rows.width else self.rows.columns(kept)), kept

    @property
    def stack(self) -> Stack:
        """The rows that bear on a fit: not those of weight 0, nor those never at risk."""
        return self._fitted[0]

    @property
    def stack_rows(self) -> IntArray:
        """For each row of `stack`, its place among `rows`."""
        return self._fitted[1]

    @property
    def stack_by_episode(self) -> Stack:
        """`stack` without joining episodes, so that its rows do not depend on the covariates."""
        if self.episodes is None:
            return self.stack
        rows = self.episodes.order[self.informative[self.episodes.order]]
        return self.rows.columns(rows).of_units(self.episodes.unit[rows])

    @cached_property
    def histories(self) -> Stack:
        """As `stack`, but with every unit, in the order of `unit_index`."""
        if self.episodes is None:
            return self.rows
        return self.episodes.joined(self.rows, np.ones(self.rows.width, dtype=bool))[0]

    @property
    def unit_index(self) -> pd.Index:
        """The units' labels: their ids, or else those of their rows."""
        return self.source.index if self.episodes is None else self.episodes.ids

    @property
    def last_rows(self) -> IntArray:
        """The row in which each unit was last seen."""
        return np.arange(self.rows.width) if self.episodes is None else self.episodes.last_rows

    def sum_by_unit(self, values: FloatArray) -> FloatArray:
        """Sum the values of the rows of `stack` within each unit of `unit_index`."""
        sums = np.zeros((len(self.last_rows), *values.shape[1:]))
        if self.episodes is None:
            sums[self.stack_rows] = values
        else:
            np.add.at(sums, self.episodes.unit[self.stack_rows], values)
        return sums

    def row_weights(self, whole_line: bool) -> FloatArray:
        """Each row's weight in a mean over units. Episodes share their unit's by their lengths."""
        weights = self.rows.weighted(self.rows.units)[0]
        if self.episodes is None:
            return weights
        return weights * self.episodes.shares(self.rows, whole_line)

    @property
    def in_service(self) -> FloatArray:
        """For each of `last_rows`, its units that are still running.

        Those that were withdrawn at another's failure are not.
        """
        running = (self.rows.right_censored * (self.rows.ended == 0) * self.rows.counts)[0]
        if self.out_of_service is not None:
            running = np.where(self.out_of_service, 0.0, running)
        return running[self.last_rows]

    @property
    def has_offset(self) -> bool:
        return self.rows.offset is not None

    @cached_property
    def facts(self) -> Facts:
        def total(part: FloatArray | None) -> float:
            return 0.0 if part is None else float(np.sum(part * rows.counts))

        def truncated(ages: FloatArray | None) -> float:
            return total(None if ages is None else rows.units * np.isfinite(ages))

        rows = self.histories.whole_lives().as_recorded()
        weights = rows.weighted(rows.units)
        return Facts(
            name=self.name,
            plan=describe(self.stack),
            covariate_names=self.covariate_names,
            has_offset=self.has_offset,
            failures=total(rows.failed),
            suspensions=total(rows.right_censored),
            left_censored=total(rows.left_censored),
            interval_censored=total(rows.interval_censored),
            truncated=truncated(rows.entry),
            dropped_rows=self.source.dropped,
            right_truncated=truncated(rows.right_truncation),
            resolution=self.rows.common_resolution,
            weighted=rows.sampling is not None,
            size_column=self.size_column,
            unequal_rows=self.rows.width if np.ptp(weights) or rows.width < self.rows.width else 0,
        )


def missing_by_column(columns: Mapping[str, cols.Column]) -> dict[str, BoolArray]:
    """Where each column lacks a value, by the name of the column.

    An interval may have an open end, and only an exact failure needs a resolution.
    """
    missing = {key: np.isnan(column.values) for key, column in columns.items()}
    if "resolution" in missing and "status" in columns:
        missing["resolution"] &= columns["status"].values != 0
    if "resolution" in missing and "upper" in columns:
        missing["resolution"] &= columns["upper"].values == columns["endog"].values
    if "upper" in missing:
        missing["endog"] &= missing.pop("upper")
    return {columns[key].name: mask for key, mask in missing.items()}


def to_columns(vectors: Mapping[str, Cells], labels: pd.Index | None) -> dict[str, cols.Column]:
    """Convert aligned vectors to columns of floats, under the same keys."""
    names = {key: cols.label(vector, key) for key, vector in vectors.items()}
    columns = {
        key: as_states(vector, names[key], labels)
        if key == "status"
        else cols.Column(names[key], cols.as_floats(vector, names[key], labels), labels)
        for key, vector in vectors.items()
    }
    marked = getattr(vectors["endog"], "attrs", {}).get(OPEN_AT_ZERO, ())
    if "upper" in columns and names["endog"] in marked:
        lower, upper = columns["endog"].values, columns["upper"].values
        lower[(lower == 0) & (upper > 0) & np.isfinite(upper)] = np.nan
    return with_states(columns) if "status" in columns else columns


def id_column(value: Cells, source: Source, keyword: str) -> IdColumn:
    """Encode the labels of units or groups, which may be of any type, as numbers."""
    name = cols.label(value, keyword)
    codes, ids = pd.factorize(cols.aligned(value, name, source.labels, source.length))
    places = source.select(np.where(codes < 0, np.nan, codes), name)
    rows_per_id = np.bincount(codes[codes >= 0]) + np.count_nonzero(codes < 0)
    return IdColumn(name, places, source.index, pd.Index(ids), rows_per_id)


def _like_status(matrix: FloatArray) -> bool:
    return matrix.shape[1] == 1 and np.unique(matrix).tolist() == [0, 1]


def read_arguments(arguments: Mapping[str, Raw], missing: str, support: Support) -> Sample:
    """Validate a model's per-row arguments, keyed by their names."""
    check_choice("missing", missing, ("raise", "drop"))
    given = {key: value for key, value in arguments.items() if value is not None}
    if "endog" not in given:
        raise DataError("'endog' is None. Pass the times or strengths.")
    given["endog"] = cols.as_vector(given["endog"], "endog")
    length = len(given["endog"])
    for key, value in given.items():
        read = cols.as_table if holds_covariates(key) else cols.as_vector
        given[key] = read(for_every_row(key, value, length), key)
    source = Source(length, cols.first_labels(given.values(), length))
    given = {key: source.select(value, cols.label(value, key)) for key, value in given.items()}
    tables = {
        key: cols.as_matrix(given.pop(key), key, source.labels)
        for key in list(given)
        if holds_covariates(key)
    }
    ids = {key: id_column(given.pop(key), source, key) for key in LABELS if key in given}
    columns = to_columns(given, source.labels) | ids
    if set(columns) == {"endog"} and "exog" in tables and _like_status(tables["exog"][0]):
        warn(
            "The second argument is 'exog', the covariates, but holds one column of 0 and 1. If "
            "that is a status, pass it as status=. If it is a covariate, add a constant.",
            DiagnosticWarning,
        )

    gaps = missing_by_column(columns)
    for matrix, names in tables.values():
        if np.isnan(matrix).any():
            gaps |= dict(zip(names, np.isnan(matrix).T, strict=True))
    if (incomplete := incomplete_rows(gaps, missing, source.labels)) is not None:
        source, columns = drop_rows(source, columns, incomplete, gaps)
        tables = {key: (matrix[~incomplete], names) for key, (matrix, names) in tables.items()}
    sample = assemble(columns, tables, source, support)
    if "size" in columns:
        sample = replace(sample, size_column=column_behind(arguments["size"], callers_tables()))
    return sample


def incomplete_rows(
    gaps: Mapping[str, BoolArray], missing: str, labels: pd.Index | None
) -> BoolArray | None:
    """The rows that lack a value, or None if none does. `gaps` marks those of each column."""
    gaps = {name: mask for name, mask in gaps.items() if np.count_nonzero(mask)}
    if not gaps:
        return None
    incomplete = np.logical_or.reduce(list(gaps.values()))
    if missing == "raise":
        raise DataError(
            f"Values are missing from {listed(gaps)} ({cols.name_rows(incomplete, labels)}). Fill "
            "them in, or pass missing='drop' to leave those rows out and have them counted."
        )
    return incomplete


def _may_be_running(columns: Mapping[str, cols.Column]) -> BoolArray | None:
    """The rows that are not known to have failed, if the data can have any."""
    if "status" in columns:
        return columns["status"].values != 1
    return ~np.isfinite(columns["upper"].values) if "upper" in columns else None


def _drops_running_units(running: BoolArray, dropped: BoolArray) -> bool:
    """Whether all running units are dropped, or many at over three times the failures' rate."""
    of_running, of_failed = dropped[running], dropped[~running]
    if of_running.all():
        return bool(of_running.size)
    are_many = of_running.sum() >= max(5, of_running.size / 4)
    return are_many and of_running.mean() * of_failed.size > 3 * of_failed.sum()


def drop_rows(
    source: Source,
    columns: Mapping[str, cols.Column],
    mask: BoolArray,
    gaps: Mapping[str, BoolArray],
) -> tuple[Source, dict[str, cols.Column]]:
    """Leave rows out, with a warning if what is left is unlikely to stand for the whole."""
    check_not_empty(source := source.without(mask))
    running, count = _may_be_running(columns), np.count_nonzero(mask)
    if running is not None and _drops_running_units(running, mask):
        names = [name for name, gap in gaps.items() if (gap & running).any()]
        lead = "Suspensions may be lost" if running[~mask].any() else "Only failures are left"
        warn(
            f"{lead}: {np.count_nonzero(running & mask):,} rows that may be units still "
            f"running were dropped, as {listed(names, 'or')} is missing there. Without them, life "
            "comes out too short. Give each its age so far, with a status of 0.",
            DiagnosticWarning,
        )
    elif 2 * count > len(mask):
        names = [name for name, gap in gaps.items() if gap.any()]
        warn(
            f"{count:,} of {len(mask):,} rows were dropped, as {listed(names, 'or')} is missing "
            "there. The rest may not stand for them. If they are units still running, give each "
            "its age so far, with a status of 0.",
            DiagnosticWarning,
        )
    labels = source.index
    remaining = {k: replace(c, values=c.values[~mask], labels=labels) for k, c in columns.items()}
    return source, remaining


def _check_covariates(matrix: FloatArray, names: list[str], labels: pd.Index | None) -> None:
    if not np.isfinite(matrix).all():
        for name, values in zip(names, matrix.T, strict=True):
            cols.Column(name, values, labels).refuse(
                ~np.isfinite(values),
                "but a covariate must be a finite number. Correct those rows, and look for a log "
                "of, or a division by, something that is zero or negative there.",
            )


def check_not_empty(source: Source) -> None:
    if (source.length if source.positions is None else len(source.positions)) == 0:
        why = f": all {source.dropped:,} have a missing value" if source.dropped else ""
        raise DataError(f"There are no rows to fit{why}. Check the data, and any filter on it.")


def _covariates(
    columns: Mapping[str, cols.Column], tables: Mapping[str, tuple[FloatArray, list[str]]]
) -> tuple[dict[str, FloatArray], dict[str, list[str]]]:
    """The validated matrices and their column names. A matrix of only a constant is left out."""
    covariates, covariate_names = {}, {}
    for key, (matrix, names) in tables.items():
        if not names:
            raise DataError(f"{key!r} has no columns. Leave it out, or write '~ 1' in a formula.")
        check_limit(len(names), MOST_COLUMNS, f"columns of {key!r}", "Leave some out.")
        _check_covariates(matrix, names, columns["endog"].labels)
        if len(names) > 1 or not (matrix == 1).all():
            covariates[key], covariate_names[key] = matrix, names
    if "size" in columns:
        name = columns["size"].name
        others = [other for names in covariate_names.values() for other in names]
        is_ambiguous = name == "size" and any("size" in other for other in others)
        covariates[SIZE] = log_sizes(columns["size"])
        covariate_names[SIZE] = ["specimen size" if is_ambiguous else name]
    return covariates, covariate_names


def assemble(
    columns: dict[str, cols.Column],
    tables: Mapping[str, tuple[FloatArray, list[str]]],
    source: Source,
    support: Support,
) -> Sample:
    """Join complete columns and covariates into a sample, whose arrays are made read-only."""
    check_not_empty(source)
    support = "positive" if "size" in columns and support == "from zero" else support
    rows, informative = encode(columns, support)
    covariates, covariate_names = _covariates(columns, tables)
    if covariates:
        rows = replace(rows, covariates=covariates)
    if isinstance(groups := columns.get("groups"), IdColumn):
        rows = replace(rows, group=groups.values[None], group_weight=np.ones((1, rows.width)))
    for array in (*rows.arrays.values(), *covariates.values(), rows.offset):
        if array is not None:
            array.flags.writeable = False
    name = "time" if columns["endog"].name == "endog" else columns["endog"].name
    episodes = Episodes.of(columns, rows) if "id" in columns else None
    sample = Sample(rows, informative, source, name, covariate_names, episodes=episodes)
    if not isinstance(groups, IdColumn):
        return sample
    if episodes is not None:
        episodes.check_constant(groups.values, "group", groups.labels)
    return replace(sample, group_labels=groups.ids.rename(groups.name))

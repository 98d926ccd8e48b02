"""One of the user's columns as floats, with errors that name it and its rows."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from smweibull.data.containers import Raw, converted, labels_of
from smweibull.errors import DataError
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import listed

# One or more of the user's columns, still of any type.
Cells: TypeAlias = pd.Series | pd.DataFrame | np.ndarray

_TEMPORAL = {"m": (datetime.timedelta, np.timedelta64), "M": (datetime.date, np.datetime64)}


def name_rows(mask: BoolArray, labels: pd.Index | None) -> str:
    """Name the rows in a mask for a message, by the user's labels: "rows 0, 3, 4 and 41 more"."""
    positions = np.flatnonzero(mask)
    first = positions[:3].tolist() if labels is None else labels[positions[:3]].tolist()
    shown = ", ".join(map(str, first))
    more = f" and {positions.size - 3:,} more" if positions.size > 3 else ""
    return f"row{'s' if positions.size > 1 else ''} {shown}{more}"


@dataclass(frozen=True)
class Column:
    """A column as floats, with NaN where missing, and its name and row labels for messages."""

    name: str
    values: FloatArray
    labels: pd.Index | None

    def refuse(self, mask: BoolArray, complaint: str) -> None:
        """Raise for the rows in `mask`, if any. `complaint` continues the sentence."""
        if np.count_nonzero(mask):
            value = self.values[mask][0]
            what = "a missing value" if np.isnan(value) else f"the value {value:g}"
            rows = name_rows(mask, self.labels)
            raise DataError(f"{self.name!r} holds {what} ({rows}), " + complaint)


def label(value: object, default: str) -> str:
    """The user's name for a column, or the `default` if it has none."""
    name = getattr(value, "name", None)
    return name if isinstance(name, str) else default


def column_of(frame: pd.DataFrame, name: object) -> pd.Series:
    if name not in frame.columns:
        raise DataError(f"{name!r} is not a column. The data have {listed(frame.columns[:30])}.")
    if isinstance(column := frame[name], pd.DataFrame):
        raise DataError(f"Several columns are called {name!r}. Rename all but one.")
    return column


def as_vector(value: Raw, name: str) -> Cells:
    """Convert one column to a Series or a one-dimensional array, keeping its type."""
    value = converted(value)
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        return value.iloc[:, 0]
    if isinstance(value, pd.Series):
        return value
    if isinstance(value, pd.api.extensions.ExtensionArray):
        value = value.to_numpy()
    try:
        array = np.asarray(value)
    except ValueError:
        raise DataError(f"{name!r} is ragged. Pass one value for each row.") from None
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        what = f"the single value {value!r}" if array.ndim == 0 else f"of shape {array.shape}"
        hint = " Column names work in from_formula only." if isinstance(value, str) else ""
        raise DataError(f"{name!r} is {what}. Pass one column, with a value for each row.{hint}")
    return array


def as_table(value: Raw, name: str) -> Cells:
    """Convert one or more columns to a pandas object, or an array of at least one dimension."""
    if isinstance(value := converted(value), pd.Series | pd.DataFrame):
        return value
    try:
        return np.atleast_1d(np.asarray(value))
    except ValueError:
        raise DataError(f"{name!r} is ragged. Give every row the same length.") from None


def refuse_dates(value: Cells, name: str) -> None:
    """Refuse dates and durations, which would silently turn into ticks of an arbitrary unit."""
    kind = value.dtype.kind
    if kind == "O":
        types = set(map(type, np.ravel(value))) - {type(pd.NaT)}
        for letter, classes in _TEMPORAL.items():
            if any(issubclass(cell_type, classes) for cell_type in types):
                kind = letter
    if kind == "m":
        raise DataError(
            f"{name!r} holds durations, which have no unit as numbers. "
            f"Divide by one: data[{name!r}] / pd.Timedelta(hours=1)."
        )
    if kind == "M":
        raise DataError(
            f"{name!r} holds dates, not ages. Subtract the start and divide by a unit: "
            f"(data[{name!r}] - start) / pd.Timedelta(days=1)."
        )


def as_floats(vector: Raw, name: str, labels: pd.Index | None) -> FloatArray:
    """A copy of a vector as floats, with NaN for every kind of missing value."""
    refuse_dates(vector, name)
    if vector.dtype.kind in "biuf":
        if isinstance(vector.dtype, np.dtype):
            return np.array(vector, dtype=float)
        return np.array(vector.to_numpy(dtype=float, na_value=np.nan))
    cells = np.asarray(vector, dtype=object)
    present = ~pd.isna(cells)
    numeric = np.array([hasattr(cell, "__float__") for cell in cells], dtype=bool)
    numeric &= np.array([not isinstance(cell, str | bytes | complex) for cell in cells], dtype=bool)
    wrong = present & ~numeric
    if wrong.any():
        # Among numbers stored as text, point at the cells that would not convert.
        unconvertible = wrong & pd.isna(pd.to_numeric(cells.astype(str), errors="coerce"))
        wrong = unconvertible if unconvertible.any() else wrong
        cell = cells[wrong][0]
        rows = name_rows(wrong & (cells.astype(str) == str(cell)), labels)
        what = "the text" if isinstance(cell, str) else "the value"
        raise DataError(
            f"{name!r} holds {what} {cell!r} ({rows}), but must hold numbers. "
            f"Convert it with pd.to_numeric, or compare it: data[{name!r}] == ..."
        )
    return np.where(present, cells, np.nan).astype(float)


def aligned(value: Raw, name: str, labels: pd.Index | None, length: int) -> Cells:
    """Match a per-row argument to the data: pandas objects by label, arrays by position."""
    if isinstance(value, np.ndarray) and len(value) == length:
        return value
    value_labels = labels_of(value)
    if value_labels is not None and labels is not None and not value_labels.equals(labels):
        if value.index.is_unique and labels.is_unique and labels.isin(value.index).all():
            return value.loc[labels]
        if len(value) == length:
            raise DataError(
                f"{name!r} has another index than the times, so its rows cannot be matched. Give "
                "both the same index or, if they are in the same order, pass it as .to_numpy()."
            )
    if len(value) != length:
        raise DataError(
            f"{name!r} has {len(value):,} rows, but the data have {length:,}. "
            "Pass one value for each row."
        )
    if isinstance(value, pd.Series | pd.DataFrame) and (value_labels is None or labels is None):
        return value.set_axis(pd.RangeIndex(length) if labels is None else labels)
    return value


def first_labels(values: Iterable[Cells], length: int) -> pd.Index | None:
    """The row labels of the first of these arguments that has any. The others are matched to it."""
    candidates = (labels_of(value) for value in values if len(value) == length)
    return next((labels for labels in candidates if labels is not None), None)


def at_positions(value: Cells, positions: IntArray | BoolArray) -> Cells:
    """Select rows of a pandas object or an array by position."""
    return value.iloc[positions] if hasattr(value, "iloc") else value[positions]


def as_matrix(value: Raw, name: str, labels: pd.Index | None) -> tuple[FloatArray, list[str]]:
    """A copy of a table of covariates as floats, and its columns' names."""
    if isinstance(value, pd.Series):
        value = value.to_frame(label(value, "x1"))
    if isinstance(value, pd.DataFrame):
        names = [str(column) for column in value.columns]
        matrix = np.empty(value.shape)
        for j, column in enumerate(names):
            matrix[:, j] = as_floats(value.iloc[:, j], column, labels)
        return matrix, names
    if value.ndim not in (1, 2):
        raise DataError(f"{name!r} has {value.ndim} dimensions. Pass one column per covariate.")
    table = value[:, None] if value.ndim == 1 else value
    matrix = as_floats(table if table.dtype.kind in "biufmM" else table.ravel(), name, None)
    matrix = matrix.reshape(table.shape)
    names = [f"x{j}" for j in range(1, table.shape[1] + 1)]
    for j, column in enumerate(matrix.T):
        if column[:1].tolist() == [1] and (column == 1).all():
            return matrix, [*names[:j], "const", *names[j:-1]]
    return matrix, names

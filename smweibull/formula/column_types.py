"""The types of a formula's columns: safe ones to compute with, and the same ones for new data."""

from __future__ import annotations

from numbers import Number

import numpy as np
import pandas as pd

from smweibull.data.columns import Cells
from smweibull.errors import DataError
from smweibull.remedies import listed
from smweibull.saving import Record


def _infer_numpy_type(cells: pd.Series) -> pd.Series:
    was_text = cells.dtype.kind in "OU"
    cells = cells.astype(object)
    if cells.hasnans:
        present = cells.notna().to_numpy()
        cells = cells.where(present, np.nan)
        if was_text and not present.any():  # blanks alone do not make a column one of numbers
            return cells
    if isinstance((inferred := cells.infer_objects()).dtype, np.dtype) and inferred.dtype != object:
        return inferred
    types = set(map(type, cells))
    numbers = all(issubclass(t, Number) and not issubclass(t, bool | complex) for t in types)
    return cells.astype(float) if numbers and np.timedelta64 not in types else cells


def plain(value: Cells) -> Cells:
    """Convert to NumPy's types, with 64-bit integers. Decimals become floats, and not levels.

    Categories are kept. So are booleans with a missing value, for which NumPy has no type.
    """
    if isinstance(value, pd.DataFrame):
        return value.apply(plain) if value.size else value
    dtype = value.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iu":
        fits = dtype != np.uint64 or np.max(value, initial=0) < 2**63
        return value if dtype == np.int64 else value.astype(np.int64 if fits else float)
    if isinstance(value, np.ndarray):
        objects = dtype.kind == "O" and value.ndim == 1
        return _infer_numpy_type(pd.Series(value)).to_numpy() if objects else value
    if isinstance(dtype, pd.CategoricalDtype) or dtype.kind in "mM":
        return value
    if isinstance(dtype, np.dtype):
        return _infer_numpy_type(value) if dtype.kind == "O" else value
    return value if dtype.kind == "b" and value.hasnans else _infer_numpy_type(value)


def without_categories(column: pd.Series) -> pd.Series:
    return plain(column.astype(object)) if _is_categorical(column) else column


def _is_categorical(column: Cells) -> bool:
    return isinstance(getattr(column, "dtype", None), pd.CategoricalDtype)


def _kind(column: pd.Series) -> str | None:
    if column.dtype.kind in "if":
        return "numbers"
    return "text" if pd.api.types.infer_dtype(column) == "string" else None


def description(column: Cells) -> Record:
    """The record of a `plain` column's type that `as_fitted` needs."""
    if np.ndim(column) > 1:
        return {}
    if not _is_categorical(column):
        return {"kind": _kind(pd.Series(column, copy=False))}
    levels = column.dtype.categories  # type: ignore[union-attr]
    return {"levels": levels.tolist(), "ordered": bool(column.dtype.ordered)}  # type: ignore[union-attr]


def as_fitted(column: pd.Series, fitted: Record | None) -> pd.Series:
    """Give new values of a column the type that it had when `fitted`, or refuse them.

    `fitted` is None for a model that was saved by a release which recorded no types.
    """
    column = plain(column)
    if fitted is None:
        return column
    column, kind = without_categories(column), fitted.get("kind")
    if "levels" in fitted:
        unknown = column[column.notna() & ~column.isin(fitted["levels"])]
        if unknown.empty:
            return column.astype(pd.CategoricalDtype(fitted["levels"], fitted["ordered"]))
        if fitted["ordered"]:
            raise DataError(
                f"{column.name!r} holds {unknown.iloc[0]!r}, which has no place in the order of "
                f"its categories. Use {listed(fitted['levels'], 'or')}."
            )
    elif column.isna().all():
        return column.astype({"text": object, "numbers": float}.get(kind or "", column.dtype))
    elif kind == "numbers" and column.dtype.kind == "O":
        raise DataError(
            f"{column.name!r} holds text where the model was fitted to numbers. "
            "Convert it with pd.to_numeric."
        )
    elif kind == "text" and _kind(column) == "numbers":
        raise DataError(
            f"{column.name!r} holds numbers where the model was fitted to text. Write them as the "
            "data did."
        )
    return column

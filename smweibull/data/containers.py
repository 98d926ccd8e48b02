"""Converting other libraries' tables and columns to pandas, with their names and missing values.

Such tables have no row labels. Their index gets a special name, so that they are matched to other
arguments by position.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from smweibull.errors import DataError, users_frame

# Whatever a user passed. It is converted where it enters the library, and is not passed on.
Raw: TypeAlias = Any

_BY_POSITION = "(position)"


def labels_of(value: Raw) -> pd.Index | None:
    """The row labels that the user gave it, if any."""
    labelled = isinstance(value, pd.Series | pd.DataFrame) and value.index.name != _BY_POSITION
    return value.index if labelled else None


def _by_position(value: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    return value.set_axis(pd.RangeIndex(len(value), name=_BY_POSITION))


def _unmasked(array: np.ma.MaskedArray) -> np.ndarray:
    if not np.ma.is_masked(array):
        return array.data
    kind = array.dtype.kind
    if kind in "mM":
        return array.filled(array.dtype.type("NaT"))
    return np.ma.filled(array.astype(float if kind in "iuf" else object), np.nan)


def _needs_conversion(dtype: object) -> bool:
    """Whether pandas overlooks the categories or the time zone that an Arrow type has."""
    return isinstance(dtype, pd.ArrowDtype) and dtype.name.startswith(("dictionary", "timestamp"))


def _from_arrow(column: pd.Series) -> pd.Series:
    """Convert an Arrow column to pandas's own type.

    The order of an unordered dictionary's values is arbitrary, so it is not kept.
    """
    values = column.array.__arrow_array__().to_pandas()
    if isinstance(values.dtype, pd.CategoricalDtype) and not values.cat.ordered:
        if values.cat.categories.inferred_type == "string":
            values = values.astype(object)
        else:
            values = values.cat.reorder_categories(values.cat.categories.sort_values())
    values.attrs = column.attrs
    return values.set_axis(column.index).rename(column.name)


def _in_pandas_types(value: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    if isinstance(value, pd.Series):
        return _from_arrow(value) if _needs_conversion(value.dtype) else value
    places = [j for j, dtype in enumerate(value.dtypes.tolist()) if _needs_conversion(dtype)]
    frame = value.copy(deep=False) if places else value
    for j in places:
        frame.isetitem(j, _from_arrow(value.iloc[:, j]).array)
    return frame


def _with_text_for_categories(value: Raw) -> Raw:
    """Cast a polars Categorical to text, which sorts as polars does and not by first sight."""
    if not hasattr(value, "columns"):
        return value.cast(str) if str(value.dtype).startswith("Categorical") else value
    names = [name for name, dtype in value.schema.items() if str(dtype).startswith("Categorical")]
    return value.cast(dict.fromkeys(names, str))


def _without_arrow(value: Raw) -> pd.Series | pd.DataFrame:
    """Convert from polars where pyarrow, which its own conversion needs, is not installed."""
    if hasattr(value, "columns"):
        return pd.DataFrame({name: _without_arrow(value[name]) for name in value.columns})
    if str(value.dtype).startswith("Enum"):
        levels = pd.CategoricalDtype(list(value.dtype.categories), ordered=True)
        return pd.Series(value.to_list(), dtype=levels, name=value.name)
    column = pd.Series(value.to_numpy(), name=value.name)
    zone = getattr(value.dtype, "time_zone", None)
    return column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column


def _from_columns(columns: Mapping[str, Raw]) -> pd.DataFrame:
    given = {name: converted(value) for name, value in columns.items()}
    labelled = any(labels_of(v) is not None or isinstance(v, Mapping) for v in columns.values())
    for name, value in given.items():
        if isinstance(value, pd.Series) and labels_of(value) is None:
            given[name] = value.array
        elif isinstance(columns[name], Mapping):
            given[name] = columns[name]
    one_row = all(np.ndim(v) == 0 and not isinstance(v, Mapping) for v in given.values())
    try:
        frame = pd.DataFrame([given] if one_row and given else given)
    except (TypeError, ValueError) as error:
        raise DataError(f"The columns do not make a table: {error}.") from None
    return frame if labelled else _by_position(frame)


def _named_row(value: Raw) -> Mapping[str, Raw] | None:
    """The value as a mapping, if it is one, or a named tuple, or a Series with names for labels."""
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return value._asdict()
    if isinstance(value, pd.Series) and value.index.inferred_type == "string":
        return value.to_dict()
    return value if isinstance(value, Mapping) else None


def _from_numpy(value: Raw) -> Raw:
    """Convert a record array, one of patsy's matrices or a masked array."""
    if value.dtype.names:
        return _from_columns({name: value[name] for name in value.dtype.names})
    if (info := getattr(value, "design_info", None)) is not None:
        return _by_position(pd.DataFrame(np.asarray(value), columns=info.column_names))
    return _unmasked(value) if isinstance(value, np.ma.MaskedArray) else value


def _from_other_library(value: Raw) -> Raw:
    """Convert a table or a column that has ``to_pandas``, as those of polars and Arrow do."""
    if type(value).__module__.startswith("polars."):
        value = _with_text_for_categories(value)
    try:
        table = value.to_pandas()
    except ImportError:
        table = _without_arrow(value)
    return _by_position(table) if isinstance(table, pd.Series | pd.DataFrame) else table


def converted(value: Raw) -> Raw:
    """A pandas object for whatever has names, NaN for what is masked, and anything else as it is.

    That covers polars, Arrow, patsy's matrices, dicts, named tuples and NumPy's record arrays.
    """
    if type(value) is np.ndarray and not value.dtype.names:
        return value
    if isinstance(value, pd.Series | pd.DataFrame):
        return _in_pandas_types(value)
    if _needs_conversion(getattr(value, "dtype", None)):  # an array or an index
        return _by_position(_from_arrow(pd.Series(value)))
    if type(value).__name__ == "CensoredData":
        raise DataError(
            "SciPy's CensoredData has no public way to read its values back. Pass the arrays that "
            "made it: the times with status= (0 if right-censored), or lower ends with upper=."
        )
    if isinstance(value, np.ndarray | np.void):
        return _from_numpy(value)
    if (columns := _named_row(value)) is not None:
        return _from_columns(columns)
    if isinstance(value, list | tuple) and value and _named_row(value[0]) is not None:
        rows = [_named_row(row) for row in value]
        return value if None in rows else _by_position(pd.DataFrame(rows))
    return _from_other_library(value) if hasattr(type(value), "to_pandas") else value


def callers_tables() -> Iterator[pd.DataFrame]:
    """The DataFrames among the variables of the code that called the library."""
    if (frame := users_frame()[0]) is not None:
        values = [*frame.f_locals.values(), *frame.f_globals.values()]
        yield from (value for value in values if isinstance(value, pd.DataFrame))


def column_behind(value: Raw, tables: Iterable[pd.DataFrame]) -> str | None:
    """The name of a Series, if it is that very column of one of the tables.

    The name alone proves nothing, as ``data.mm / 1000`` is still called "mm".
    """
    if not (isinstance(value, pd.Series) and isinstance(value.name, str)):
        return None
    for table in tables:
        if list(table.columns).count(value.name) != 1:
            continue
        column = table[value.name]
        if column.index.is_unique and len(column) > len(value):
            column = column.reindex(value.index)
        if np.array_equal(column.to_numpy(object, na_value=0), value.to_numpy(object, na_value=0)):
            return value.name
    return None


def as_frame(data: Raw) -> pd.DataFrame:
    if isinstance(table := converted(data), pd.DataFrame):
        return table
    if hasattr(type(table), "collect"):
        raise DataError("The data are a lazy query. Pass its result: data.collect().")
    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise DataError(f"The data must be a DataFrame, or a dict of columns: {error}") from None

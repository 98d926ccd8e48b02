"""R's functions for use in a formula, and missing values in patsy's stateful transforms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
from numpy.typing import ArrayLike

from smweibull.data.columns import at_positions
from smweibull.data.containers import Raw
from smweibull.errors import DataError, whole_number
from smweibull.limits import MOST_COLUMNS
from smweibull.numerics.arrays import BoolArray, FloatArray


def _present(x: Raw) -> BoolArray | None:
    """The complete rows of a column or a matrix, or None if all or none are complete."""
    if not isinstance(x, pd.Series | pd.DataFrame | np.ndarray) or not x.ndim or not x.size:
        return None
    present = ~pd.isna(np.asarray(x)).reshape(len(x), -1).any(axis=1)
    return present if present.any() and not present.all() else None


class SkippingGaps(NamedTuple):
    """Wraps one of patsy's stateful transforms, so that it sees only the complete rows."""

    inner: Raw

    def memorize_chunk(self, *args: Raw, **options: Raw) -> None:
        if args and (present := _present(args[0])) is not None:
            args = (at_positions(args[0], present), *args[1:])
        self.inner.memorize_chunk(*args, **options)

    def transform(self, *args: Raw, **options: Raw) -> Raw:
        if not args or (present := _present(args[0])) is None:
            return self.inner.transform(*args, **options)
        values = self.inner.transform(at_positions(args[0], present), *args[1:], **options)
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.reindex(args[0].index)
        filled = np.full((len(present), *np.shape(values)[1:]), np.nan)
        filled[present] = values
        return filled


class Polynomial:
    """Polynomials that are orthonormal over the fitted rows or, if `raw`, plain powers.

    They follow Forsythe's (1957) recurrence, whose constants are all that is remembered.
    """

    def __init__(self) -> None:
        # A saved model holds these attributes under their names.
        self.centres: list[float] = []
        self.norms: list[float] = []

    def memorize_chunk(self, x: ArrayLike, degree: int = 1, raw: bool = False) -> None:
        values = np.asarray(x, dtype=float)
        degree = whole_number("The degree of poly()", degree, most=MOST_COLUMNS)
        values = values[np.isfinite(values)]
        if len(np.unique(values)) <= degree:
            raise DataError(f"poly() of degree {degree} needs more distinct values. Lower it.")
        before, column = np.zeros_like(values), np.ones_like(values)
        for _ in range(degree + 1):
            self.norms.append(float(np.linalg.norm(column)))
            column = column / self.norms[-1]
            self.centres.append(float(values @ column**2))
            before, column = column, (values - self.centres[-1]) * column - self.norms[-1] * before

    def memorize_finish(self) -> None:
        """Nothing is left to do, as the data come in one chunk."""

    def transform(self, x: ArrayLike, degree: int = 1, raw: bool = False) -> FloatArray:
        values = np.asarray(x, dtype=float)
        if raw:
            return values[:, None] ** np.arange(1, degree + 1)
        columns = [np.zeros_like(values), np.full_like(values, 1 / self.norms[0])]
        for k in range(int(degree)):
            column = (values - self.centres[k]) * columns[-1] - self.norms[k] * columns[-2]
            columns.append(column / self.norms[k + 1])
        return np.column_stack(columns[2:])


def interaction(*columns: ArrayLike) -> np.ndarray:
    """One label for each combination that occurs; None where any column is missing."""
    table = pd.DataFrame(dict(enumerate(map(np.asarray, columns))))
    texts = table.map(
        lambda x: f"{x:g}" if isinstance(x, float) and x.is_integer() and abs(x) < 1e6 else str(x)
    )
    labels = [", ".join(row) for row in texts.to_numpy()]
    return np.where(table.isna().any(axis=1), None, np.array(labels, dtype=object))  # type: ignore[call-overload]


def factor(x: Raw, levels: Raw = None) -> Raw:
    return patsy.builtins.C(x, levels=levels)


def log(x: Raw, base: Raw = None) -> Raw:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def c(*values: Raw) -> list[Raw]:
    return list(values)


def ifelse(test: Raw, yes: Raw, no: Raw) -> np.ndarray:
    """R's ifelse, which is missing where the `test` is."""
    missing = np.asarray(pd.isna(test))
    chosen: Raw = np.where(np.where(missing, False, test), yes, no)
    if not missing.any():
        return chosen
    return np.where(
        missing, np.nan, chosen if chosen.dtype.kind in "iuf" else chosen.astype(object)
    )


ROW_BY_ROW = (factor, log)
TRANSFORMS = {
    "poly": patsy.stateful_transform(Polynomial),
    "pmin": np.minimum,
    "pmax": np.maximum,
    **{function.__name__: function for function in (interaction, factor, log, c, ifelse)},
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "sqrt")},
}

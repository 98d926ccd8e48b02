"""Validating a material's strengths, and grouping them by batch and condition."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.data import columns as cols
from smweibull.data.containers import Raw, labels_of
from smweibull.data.sample import incomplete_rows
from smweibull.errors import DataError, DiagnosticWarning, check_choice, warn
from smweibull.limits import MOST_BATCHES, check_limit
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import listed


class Group(NamedTuple):
    """The specimens of one condition. `batches` are codes, if any were given."""

    values: FloatArray
    batches: IntArray | None

    @property
    def n_batches(self) -> int | None:
        return None if self.batches is None else len(np.unique(self.batches))

    @property
    def cv(self) -> float:
        """The coefficient of variation."""
        return float((self.values / self.values.mean()).std(ddof=1))


class Specimens(NamedTuple):
    """The specimens by condition. `groups` has the one key None if there are no conditions."""

    name: str
    groups: dict[object, Group]
    batch_labels: list[str]
    dropped: int


def _labels(column: Raw, name: str) -> pd.Categorical:
    """Labels in the order of their categories, or else of their first rows. A blank is missing."""
    series = pd.Series(column)
    blank = series.map(lambda cell: isinstance(cell, str) and not cell.strip()).astype(bool)
    series = series.mask(blank)
    ordered = isinstance(series.dtype, pd.CategoricalDtype)
    labels = pd.Categorical(series, None if ordered else series.dropna().unique())
    check_limit(len(labels.categories), MOST_BATCHES, f"labels of {name!r}", "Check the column.")
    folded = pd.Index(
        [" ".join(str(category).casefold().split()) for category in labels.categories]
    )
    if len(alike := labels.categories[folded.duplicated(keep=False)]):
        warn(
            f"In {name!r}, {listed(alike)} differ only in case or spaces, and are kept apart. If "
            "they are one, spell them alike.",
            DiagnosticWarning,
        )
    return labels


def read(strength: Raw, name: str, missing: str = "raise", **label_columns: Raw) -> Specimens:
    """Validate strengths. `label_columns` may give each one's ``batch`` and ``condition``."""
    check_choice("missing", missing, ("raise", "drop"))
    vector = cols.as_vector(strength, name)
    name, index = cols.label(vector, name), labels_of(vector)
    values, labels = cols.as_floats(vector, name, index), {}
    for key, given in label_columns.items():
        if given is not None:
            column = cols.aligned(cols.as_vector(given, key), key, index, len(values))
            labels[key] = _labels(column, cols.label(column, key))
    cols.Column(name, values, index).refuse(
        (values <= 0) | np.isinf(values),
        "but it must be a finite number above zero. For compression, give the magnitudes.",
    )
    gaps = {name: np.isnan(values)} | {key: column.isna() for key, column in labels.items()}
    incomplete = incomplete_rows(gaps, missing, index)
    kept = np.ones(len(values), dtype=bool) if incomplete is None else ~incomplete
    if not kept.any():
        raise DataError(f"{name!r} has no values. Check the data, and any filter on it.")
    batch, condition = (labels.get(key) for key in ("batch", "condition"))
    masks: dict[object, BoolArray] = {None: kept}
    if condition is not None:
        masks = {label: kept & (condition == label) for label in condition.categories.tolist()}
    groups = {
        label: Group(values[mask], None if batch is None else batch.codes[mask].astype(np.intp))
        for label, mask in masks.items()
        if mask.any()
    }
    names = [] if batch is None else list(map(str, batch.categories))
    return Specimens(name, groups, names, int((~kept).sum()))

"""Arguments that choose or group the rows of a sample: a `subset`, clusters and batches."""

import numpy as np
import pandas as pd

from smweibull.data.columns import Cells, aligned, as_floats, as_vector, name_rows
from smweibull.data.containers import Raw, converted, labels_of
from smweibull.data.sample import Sample, Source
from smweibull.errors import DataError


def _is_mask(vector: Cells) -> bool:
    """Whether a subset is booleans, or flags of 0 and 1, which as labels would repeat two rows."""
    present = pd.Series(vector).dropna().infer_objects()
    if present.dtype.kind == "b":
        return True
    return len(vector) > 2 and bool(present.isin([0, 1]).all())


def select_subset(frame: pd.DataFrame, subset: Raw) -> Source:
    """Choose rows by a mask, in which a missing value is False, or by their labels."""
    all_rows = Source(len(frame), labels_of(frame))
    if subset is None:
        return all_rows
    subset = converted(subset(frame) if callable(subset) else subset)
    if np.ndim(subset) == 1 and _is_mask(vector := as_vector(subset, "subset")):
        mask = as_floats(all_rows.select(vector, "subset"), "subset", all_rows.labels)
        return Source(all_rows.length, all_rows.labels, np.flatnonzero(mask == 1))
    try:
        positions = pd.Series(np.arange(len(frame)), index=frame.index).loc[subset]
    except (KeyError, IndexError, TypeError, ValueError, pd.errors.IndexingError) as error:
        raise DataError(
            f"'subset' must be a boolean mask, or labels of the data's index: {error}"
        ) from None
    # Even a resample of the rows holds more than half of them.
    distinct = len(np.unique(positions))
    if np.size(subset) == len(frame) and 0 < 3 * distinct <= len(frame):
        raise DataError(
            f"'subset' has a value for each row, but as labels those name only {distinct} rows, "
            "again and again. If they are codes, compare them: subset=data[...] == ..."
        )
    return Source(all_rows.length, all_rows.labels, np.atleast_1d(positions))


def labels_for(sample: Sample, value: object, name: str) -> pd.Series:
    """The labels of the fitted rows, given those of all rows or of the complete ones."""
    if isinstance(value, str):
        raise DataError(f"{name!r} takes the labels themselves: pass data[{value!r}].")
    vector, source = as_vector(value, name), sample.source
    if len(vector) == sample.rows.width != source.length:
        vector = aligned(vector, name, source.index, sample.rows.width)
    else:
        vector = source.select(vector, name)
    if (missing := np.asarray(pd.isna(vector))).any():
        raise DataError(f"{name!r} has no label in {name_rows(missing, source.index)}. Give one.")
    labels = np.asarray(vector)
    if sample.episodes is not None:
        sample.episodes.check_constant(labels, f"label in {name!r}", source.index)
    return pd.Series(labels[sample.stack_rows])

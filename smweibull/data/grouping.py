"""Labels that group a sample's rows: clusters and batches."""

import numpy as np
import pandas as pd

from smweibull.data.columns import aligned, as_vector, name_rows
from smweibull.data.sample import Sample
from smweibull.errors import DataError


def labels_for(sample: Sample, value: object, name: str) -> pd.Series:
    """A label for each row that is fitted, from one for each original or each kept row."""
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

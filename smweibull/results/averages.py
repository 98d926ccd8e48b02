"""Whose weights the mean of predictions takes.

Rows of `exog` are new units, which count once each. Without `exog`, the rows of a regression are
the data's, which count by their units. That leaves a model without covariates, which is given only
ages, sizes or offsets: those are compared with the data's own.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from smweibull.data.containers import Raw
from smweibull.data.sample import SIZE, Sample, regressors
from smweibull.errors import DataError
from smweibull.formula.query import Query
from smweibull.numerics.arrays import FloatArray
from smweibull.reporting.analysis import Analysis


def weights_in_mean(
    analysis: Analysis, query: Query, given: Mapping[str, Raw]
) -> FloatArray | None:
    """None for equal weights. `given` has the arguments that the rows were made from."""
    data, count = analysis.specification.data, len(query.index)
    if given.get("exog") is not None or given.get("exog_shape") is not None:
        return None
    if regressors(data.covariate_names) or (data.has_offset and given.get("offset") is None):
        return analysis.row_weights
    fitted = data.facts.unequal_rows
    whole = data.source.length if isinstance(data, Sample) else fitted + data.facts.dropped_rows
    if not (fitted and query.has_rows and count in (fitted, whole)):
        return None

    rows, kept = analysis.sample.rows, np.arange(count)
    if count != fitted:  # a column of the user's table, which also has the rows that were left out
        kept = analysis.sample.source.select(kept, "age")
    columns = [
        (np.ravel(asked)[kept], np.zeros(fitted) if own is None else np.ravel(own))
        for asked, own in (
            (query.age, rows.time),
            (query.offset, rows.offset),
            (query.covariates.get(SIZE), rows.covariates.get(SIZE)),
        )
        if asked is not None and np.ptp(asked)
    ]
    if not columns:
        return None
    asked, own = np.swapaxes(columns, 0, 1)
    asked_order, own_order = np.lexsort(asked), np.lexsort(own)
    differences = (asked[:, asked_order] - own[:, own_order]) / np.abs(asked).max(axis=1)[:, None]
    same = np.abs(differences).max() < 1e-9
    shifted = np.ptp(differences, axis=1).max() < 1e-9  # as the same units' ages on a later day are
    is_column = any(isinstance(value, pd.Series) for value in given.values())
    if same or (shifted and is_column):
        weights = np.zeros(count)
        weights[kept[asked_order]] = analysis.row_weights[own_order]
        return weights
    if shifted or is_column:
        raise DataError(
            f"There are {count:,} values, as many as the data have rows, but they are not the "
            "data's own. So it is unclear whether the mean should take the data's weights. For "
            "new units that count once each, pass a table with a row for each as exog. For the "
            "data's weights, leave out average=True, and use np.average(..., weights=...)."
        )
    return None

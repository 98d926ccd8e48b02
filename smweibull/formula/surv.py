"""The left side of a formula, written as in R's survival package."""

import numpy as np
import pandas as pd

from smweibull.data.columns import Cells, Column, aligned, as_floats, as_vector, first_labels, label
from smweibull.errors import DataError, check_choice

_COLUMNS_TAKEN = {
    "right": (1, 2),
    "left": (2,),
    "counting": (3,),
    "interval": (3,),
    "interval2": (2,),
}
_RUNNING, _FAILED, _FAILED_BEFORE, _FAILED_BETWEEN = range(4)  # R's codes for type="interval"


class Surv:
    """``Surv(time, status)``, ``Surv(entry, time, status)`` or ``Surv(lower, upper, type=...)``.

    It only sorts its arguments into the model's own: `columns` is keyed by their names.
    """

    def __init__(
        self, time: object, time2: object = None, event: object = None, type: str | None = None
    ) -> None:
        given = [value for value in (time, time2, event) if value is not None]
        if type is not None:
            check_choice("type", type, tuple(_COLUMNS_TAKEN))
            if len(given) not in (wanted := _COLUMNS_TAKEN[type]):
                hint = " For two ends alone, write type='interval2'." if type == "interval" else ""
                raise DataError(f"Surv(..., type={type!r}) takes {wanted[-1]} columns.{hint}")
        keys: tuple[str, ...] = ("endog", "status")
        if type in ("interval", "interval2"):
            keys = ("endog", "upper", "status")
        elif len(given) == 3:
            keys = ("entry", "endog", "status")
        self.columns = {
            key: as_vector(value, label(value, key))
            for key, value in zip(keys, given, strict=False)
        }
        if type in ("left", "interval"):
            self.columns = _as_ends(self.columns)


def _as_ends(vectors: dict[str, Cells]) -> dict[str, Cells]:
    """Times and a coded status as the ends of intervals."""
    length = len(vectors["endog"])
    labels, columns = first_labels(vectors.values(), length), {}
    for key, vector in vectors.items():
        name = label(vector, key)
        values = as_floats(aligned(vector, name, labels, length), name, labels)
        columns[key] = Column(name, values, labels)
    time, status, end = columns["endog"], columns["status"], columns.get("upper")
    if end is None:
        known, codes = [0, 1], np.where(status.values == 0, _FAILED_BEFORE, status.values)
        meaning = "1 for a failure at that time and 0 for one before it"
    else:
        known, codes = [0, 1, 2, 3], status.values
        meaning = "0 for running, 1 for failed then, 2 for failed before and 3 for failed between"
    status.refuse(
        ~np.isin(status.values, known) & ~np.isnan(codes), f"but here a status is {meaning}."
    )
    last = (
        time.values if end is None else np.where(codes == _FAILED_BETWEEN, end.values, time.values)
    )
    # A failure with a missing time gets a finite end, so that it is not taken for a running unit.
    upper = np.where(codes == _RUNNING, np.inf, np.where(np.isnan(last), 0.0, last))
    ends = {
        "endog": (time, np.where(codes == _FAILED_BEFORE, np.nan, time.values)),
        "upper": (end or time, upper),
        # The model reads these three only for their gaps.
        "given_end": (end or time, last),
        "given_time": (time, time.values),
        "given_code": (status, status.values),
    }
    return {
        key: values if labels is None else pd.Series(values, labels, name=column.name)
        for key, (column, values) in ends.items()
    }

"""Convert records of format 3 to format 4, which only adds keys."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from smweibull.saving import format2
from smweibull.saving.format1 import Record

# Each part of a record is known by two of its keys, and gains these.
_ADDED: dict[tuple[str, str], Record] = {
    ("mates_above", "ordered"): {"unit": None},
    ("left_censored", "dropped_rows"): {"size_column": None, "unequal_rows": 0},
    ("informative", "source"): dict.fromkeys(
        ("episodes", "out_of_service", "size_column", "mode_column")
    ),
    ("whole_counts", "trouble"): {"prediction_methods": None, "oldest": None},
}


def _added_to(part: Record) -> Record:
    added = next((new for keys, new in _ADDED.items() if set(keys) <= part.keys()), {})
    if "size_column" in added:
        # Format 3 read new rows' sizes from the column that had the name of the fitted ones.
        return added | {"size_column": part["covariate_names"].get("exog_size", [None])[0]}
    return added


PARTS: dict[str, Callable[[Record], Record]] = {}

CHANGES: dict[str, Callable[[Record], Record]] = dict.fromkeys(
    (
        *format2.CHANGES,
        *("CompetingModes", "LimitedFailure", "Mixture", "Weibayes"),
        *("CompetingModesResults", "LimitedFailureResults", "MixtureResults"),
        *("Margins", "Forecast"),
    ),
    partial(format2.completed, _added_to),
)

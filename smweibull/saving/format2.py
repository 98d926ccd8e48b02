"""Convert records of format 2 to format 3, which only adds keys."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from smweibull.saving.format1 import Record

# Each part of a record is known by two of its keys, and gains these.
_ADDED: dict[tuple[str, str], Record] = {
    ("mates_above", "ordered"): dict.fromkeys(("limit", "sampling", "resolution", "causes")),
    ("left_censored", "dropped_rows"): {
        "right_truncated": 0.0,
        "resolution": None,
        "weighted": False,
    },
    ("cov_type", "correction"): {"degrees": float("inf")},
    ("trouble", "whole_counts"): {"method": None, "answers": None, "remarks": ()},
    ("estimator", "dependence"): {"intervals": None},
    ("members", "common_shape"): {"intervals": None},
    ("informative", "source"): {"clusters": None},
    ("has_rows", "which"): {"weights": None},
    ("rsquared", "down_weighted"): {"rivals": None, "notes": (), "fewest": None},
    ("info", "row_by_row"): {"types": {}},
    ("num_columns", "transforms"): {"fitted_code": None},
}
# These hold the user's own names and objects.
_OPAQUE = ("extras", "variables", "transforms", "fixed")


def completed(added_to: Callable[[Record], Record], record: Record) -> Record:
    """A record in which each part has gained the keys that are `added_to` it."""
    return added_to(record) | {
        key: completed(added_to, value) if type(value) is dict and key not in _OPAQUE else value
        for key, value in record.items()
    }


def _added_to(part: Record) -> Record:
    return next((new for keys, new in _ADDED.items() if set(keys) <= part.keys()), {})


PARTS: dict[str, Callable[[Record], Record]] = {}

CHANGES: dict[str, Callable[[Record], Record]] = dict.fromkeys(
    (
        *("LifetimeModel", "Weibull", "WeibullRLM", "RankedSetModel"),
        *("LifetimeResults", "LineResults", "RobustResults", "RankedSetResults"),
        *("BootstrapResults", "PairBootstrapResults", "StressStrengthResults"),
        *("PredictionResults", "Basis"),
    ),
    partial(completed, _added_to),
)

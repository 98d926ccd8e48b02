"""The estimators that a study or a comparison is asked for, under their labels."""

from collections.abc import Iterable, Mapping
from typing import Any

from smweibull.errors import DataError
from smweibull.estimators.base import Estimator
from smweibull.estimators.table import get_estimator


def as_list(given: Any) -> list[Any]:
    """One name stands for a list of one."""
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def _label(estimator: Any) -> str:
    if isinstance(estimator, Estimator):
        return estimator.label
    return getattr(estimator, "__name__", str(estimator))


def labelled(estimators: Any, functions: bool = False) -> dict[str, Any]:
    """Estimator objects by label. With `functions`, the user's own are let through."""
    if not isinstance(estimators, Mapping):
        given = as_list(estimators)
        estimators = {_label(each): each for each in given}
        if len(estimators) < len(given):
            raise DataError("Two estimators have the same label. Pass a dict from label to each.")
    if not estimators:
        raise DataError("No estimator was given. Pass at least one, such as ['mle'].")
    return {
        label: each if functions and callable(each) else get_estimator(each)
        for label, each in estimators.items()
    }

"""The estimators that a study or a comparison is asked for, under their labels."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias, cast

from smweibull.errors import DataError
from smweibull.estimators.base import Estimator
from smweibull.estimators.table import get_estimator

UserFunction: TypeAlias = Callable[..., object]
Contender: TypeAlias = str | Estimator | UserFunction
Contenders: TypeAlias = Contender | Iterable[Contender] | Mapping[str, Contender]


def as_list(given: str | Iterable[str]) -> list[str]:
    """One name stands for a list of one."""
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def _label(estimator: Contender) -> str:
    if isinstance(estimator, Estimator):
        return estimator.label
    return getattr(estimator, "__name__", str(estimator))


def labelled(estimators: Contenders) -> dict[str, Estimator | UserFunction]:
    """Estimator objects, and the user's own functions, by label."""
    if isinstance(estimators, Mapping):
        named = dict(estimators)
    else:
        one = isinstance(estimators, str) or not isinstance(estimators, Iterable)
        given = cast(list[Contender], [estimators] if one else list(estimators))  # type: ignore[arg-type]
        named = {_label(each): each for each in given}
        if len(named) < len(given):
            raise DataError("Two estimators have the same label. Pass a dict from label to each.")
    if not named:
        raise DataError("No estimator was given. Pass at least one, such as ['mle'].")
    return {label: each if callable(each) else get_estimator(each) for label, each in named.items()}

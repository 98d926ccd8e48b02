"""The library's errors and warnings."""

import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Literal
from warnings import WarningMessage

from smweibull.remedies import listed

_FILTERS = threading.RLock()
_STRICT = ContextVar("strict", default=False)


class DataError(ValueError):
    """Input that cannot be right. The message names the column, the rows and the remedy."""


class NoEstimateError(ValueError):
    """The data are valid, but no finite or no unique estimate exists. The message says why."""


class BoundaryWarning(UserWarning):
    """The best fit lies on the boundary of the parameter space, so it has no standard errors."""


class DiagnosticWarning(UserWarning):
    """A check behind a figure failed. The figure is still returned."""


@contextmanager
def caught_warnings(
    action: Literal["ignore", "always"] = "ignore",
) -> Iterator[list[WarningMessage]]:
    """``catch_warnings``, for one thread at a time: two at once would leave their filter on."""
    with _FILTERS, warnings.catch_warnings(record=True, action=action) as caught:
        yield caught


@contextmanager
def warnings_as_errors() -> Iterator[None]:
    """Make `warn` raise its warning, within this context and in this thread alone."""
    token = _STRICT.set(True)
    try:
        yield
    finally:
        _STRICT.reset(token)


def users_frame() -> tuple[FrameType | None, int]:
    """The frame of the user's call into the library, and its ``stacklevel`` for the caller."""
    package = os.path.dirname(__file__) + os.sep
    wrappers = ("numpy", "functools")
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame is not None and (
        frame.f_code.co_filename.startswith(package)
        or frame.f_globals.get("__name__", "").startswith(wrappers)
    ):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the library the cause lies."""
    if _STRICT.get():
        raise category(message)
    warnings.warn(category(message), stacklevel=users_frame()[1])


def check_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of an option's spellings."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{option}={value!r} is not known. Choose {listed(choices, 'or')}.")


def check_probability(option: str, value: float) -> None:
    """Refuse a level or a fraction that is not strictly between 0 and 1."""
    if not 0 < value < 1:
        example = "5% is 0.05" if option in ("alpha", "p") else "95% is 0.95"
        raise ValueError(f"{option} must lie between 0 and 1 ({example}), but is {value!r}.")


def whole_number(option: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return an option that counts something as an int, or refuse it."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = float("nan")
    if isinstance(value, bool | str) or not number.is_integer() or number < least:
        raise DataError(f"{option} must be a whole number of at least {least}, but is {value!r}.")
    if most is not None and number > most:
        raise DataError(f"{option} is {number:,.0f}, and the limit is {most:,}. Ask for fewer.")
    return int(number)

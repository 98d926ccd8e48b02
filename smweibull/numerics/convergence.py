"""How a root finder or a quadrature tells the user that it has returned NaN."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from smweibull.errors import warn

_DEFERRED: ContextVar[list[str] | None] = ContextVar("deferred", default=None)


def report_failure(message: str) -> None:
    """Warn that a computation did not converge, unless the caller has deferred such warnings."""
    if (deferred := _DEFERRED.get()) is None:
        warn(message, ConvergenceWarning)
    elif message not in deferred:
        deferred.append(message)


@contextmanager
def deferred_failures() -> Iterator[list[str]]:
    """Collect the messages instead, where a failure at a trial point may not affect the answer."""
    messages: list[str] = []
    token = _DEFERRED.set(messages)
    try:
        yield messages
    finally:
        _DEFERRED.reset(token)

"""A bound that is NaN beside an estimate always comes with a warning."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from smweibull.errors import DiagnosticWarning, warn
from smweibull.inference.fit import Fit
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import BoolArray

_REASONS: ContextVar[list[str] | None] = ContextVar("reasons", default=None)


def warn_of_missing(reason: str, category: type[Warning] = DiagnosticWarning) -> None:
    """Warn why a bound is NaN, and record that this has been explained."""
    if (reasons := _REASONS.get()) is not None:
        reasons.append(reason)
    warn(reason, category)


@contextmanager
def reasons_given() -> Iterator[list[str]]:
    """The messages of `warn_of_missing` within the block."""
    reasons: list[str] = []
    token = _REASONS.set(reasons)
    try:
        yield reasons
    finally:
        _REASONS.reset(token)


def check_missing(
    fit: Fit, target: Target, method: str, missing: BoolArray, explained: bool
) -> None:
    """Warn of the `missing` bounds, unless their estimates are missing too."""
    on_link = target(fit.params)[missing & fit.found]
    if (at_end := np.isinf(on_link)).any():
        estimate = target.link.inverse(on_link[at_end])[0]
        value = "infinite" if np.isinf(estimate) else f"{estimate:g} to within rounding"
        warn(
            f"The estimate is {value}, and method={method!r} has no bound from there: it is NaN.",
            DiagnosticWarning,
        )
    if np.isfinite(on_link).any() and not explained:
        warn(
            f"A bound could not be computed by method={method!r}, so it is NaN. Try another.",
            DiagnosticWarning,
        )

"""--mode: each failure's cause, and which units have none as they did not fail."""

from __future__ import annotations

import pandas as pd

from smweibull.cli.covariates import labels_in
from smweibull.cli.source import Ledger
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.numbers import is_missing
from smweibull.remedies import listed
from smweibull.words import may_be_a_mode, means_no_cause


def failures_among(cells: pd.Series, name: str) -> list[str]:
    """The values that are causes, where nothing else says which units failed."""
    values = sorted(cells.unique())
    idle = [value for value in values if means_no_cause(value)]
    # Beside a sure mark of no failure, these are modes.
    unsure = [value for value in idle if may_be_a_mode(value)]
    if unsure and unsure == idle:
        raise DataError(
            f"{unsure[0]!r} in {name!r} may be a mode, or mark the units that did not fail. "
            "Give --failed VALUE for each mode."
        )
    for word in (value for value in unsure if len(value) > 1):
        advice = "If those units did not fail, give --failed VALUE for each true mode."
        warn(f"{word!r} in {name!r} counts as a mode of failure. {advice}", DiagnosticWarning)
    if not (modes := [value for value in values if value not in idle or value in unsure]):
        raise DataError(f"{name!r} names no cause of failure. Check --mode.")
    return modes


def read_modes(ledger: Ledger, name: str, failed: pd.Series | None) -> pd.Series:
    """A label for each failure whose cause is known. `failed` is given if it came from these."""
    cells, labels = ledger.table.shown(name), labels_in(ledger, name)
    labels = labels.mask(cells.isin([cell for cell in cells.unique() if is_missing(cell)]))
    labels = labels if failed is None else labels.where(failed == 1)
    for label, spellings in cells.groupby(labels).unique().items():
        if len(spellings) > 1:
            warn(
                f"The modes {listed(spellings)} differ only in spelling, and are fitted as "
                f"{label!r}.",
                DiagnosticWarning,
            )
    ledger.use(name, "mode")
    return labels

"""Which of a file's suspensions are still in service, and so belong in a forecast."""

from __future__ import annotations

import pandas as pd

from smweibull.cli.inputs.source import InputTable
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.remedies import listed
from smweibull.words import means_no_cause

_DESCRIBE_FLEET = "describe the fleet with --units and --age"


def out_of_service(cells: pd.Series, name: str, status: pd.Series) -> pd.Series | None:
    """Which of the suspensions under --failed ended in another way, such as "scrapped".

    The result is None if all are taken to be still running.
    """
    values = cells[status == 0].unique().tolist()
    others = [value for value in values if not means_no_cause(value)]
    if not others:
        return None
    if others != values:
        ended = cells.isin(others) & (status == 0)
        warn(
            f"The {ended.sum():,} rows with {name} = {listed(others[:10], 'or')} are suspensions "
            "in the fit, but are taken to have left service, so are not in the forecast. If they "
            "are still running, leave those cells blank.",
            DiagnosticWarning,
        )
        return ended
    if len(others) > 1:
        raise DataError(
            f"Nothing says which of {listed(others[:10])} in {name!r} are units still running. "
            f"Leave it blank for those, or {_DESCRIBE_FLEET}."
        )
    if not others[0].isdecimal():
        warn(
            f"The rows with {name} = {others[0]!r} are taken to be still running. If they failed "
            f"in another way, {_DESCRIBE_FLEET}.",
            DiagnosticWarning,
        )
    return None


def check_whole_units(source: InputTable, name: str, groups: pd.DataFrame) -> None:
    """Refuse a --where or --by that splits a unit's episodes, so that it seems to be running."""
    kept_ids, all_ids = source.table.cells[name], source.all_cells[name]
    split_by_where = all_ids.isin(kept_ids).sum() > len(kept_ids)
    if split_by_where or groups.groupby(kept_ids).nunique().gt(1).any(axis=None):
        raise DataError(
            f"{'--where' if split_by_where else '--by'} parts the episodes of some units, so their "
            f"last row here may not be their last. Keep each {name} whole, or {_DESCRIBE_FLEET}."
        )


def warn_of_removed_units(status: pd.Series) -> None:
    """Warn of any suspensions in the `status` of the units that have an end date."""
    if count := (status == 0).sum():
        warn(
            f"Units that have an end date but did not fail count as still at risk: {count:,}. "
            "If they have left service, the forecast is too high by their share.",
            DiagnosticWarning,
        )

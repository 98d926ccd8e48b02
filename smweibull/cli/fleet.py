"""Which of a file's suspensions are still in service, and so belong in a forecast."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from smweibull.cli.source import Ledger
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.remedies import listed
from smweibull.reporting.analysis import Analysis
from smweibull.results.lifetime import LifetimeResults, analysis_of
from smweibull.words import means_no_cause

_OWN_FLEET = "describe the fleet with --units and --age"


def out_of_service(cells: pd.Series, name: str, status: pd.Series) -> pd.Series | None:
    """Of the rows that --failed made suspensions, those that name another way to end."""
    values = cells[status == 0].unique().tolist()
    others = [value for value in values if not means_no_cause(value)]
    if not others:
        return None
    if others != values:
        gone = cells.isin(others) & (status == 0)
        warn(
            f"The {gone.sum():,} rows with {name} = {listed(others[:10], 'or')} are suspensions in "
            "the fit, but are taken to have left service, so are not in the forecast. If they are "
            "still running, leave those cells blank.",
            DiagnosticWarning,
        )
        return gone
    if len(others) > 1:
        raise DataError(
            f"Nothing says which of {listed(others[:10])} in {name!r} are units still running. "
            f"Leave it blank for those, or {_OWN_FLEET}."
        )
    if not others[0].isdecimal():
        warn(
            f"The rows with {name} = {others[0]!r} are taken to be still running. If they failed "
            f"in another way, {_OWN_FLEET}.",
            DiagnosticWarning,
        )
    return None


def check_whole_units(ledger: Ledger, name: str, groups: pd.DataFrame) -> None:
    """A unit may seem to be running only because its later episodes were set aside."""
    kept, every = ledger.table.cells[name], ledger.whole[name]
    split_by_where = every.isin(kept).sum() > len(kept)
    if split_by_where or groups.groupby(kept).nunique().gt(1).any(axis=None):
        raise DataError(
            f"{'--where' if split_by_where else '--by'} parts the episodes of some units, so their "
            f"last row here may not be their last. Keep each {name} whole, or {_OWN_FLEET}."
        )


def without_those_gone(results: LifetimeResults, gone: pd.Series | None) -> LifetimeResults:
    """The same fit, whose own fleet leaves out these rows."""
    if gone is None:
        return results
    analysis = analysis_of(results)
    rows = analysis.sample.source.select(gone.to_numpy(), "status")
    sample = replace(analysis.sample, out_of_service=rows)
    specification = replace(analysis.specification, data=sample)
    return type(results)(results.model, Analysis(analysis.fit, specification))

"""The rows that the command fits, once their columns have been read."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smweibull.cli.inputs.covariates import Covariates
from smweibull.data.columns import name_rows
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.remedies import listed


class Units(NamedTuple):
    """The rows to fit. All its tables are indexed by line number."""

    columns: pd.DataFrame  # by the keyword under which a model takes each
    names: dict[str, str]  # what the file calls each of those
    regression: Covariates
    groups: pd.DataFrame  # the columns of --by
    batch: pd.Series | None
    condition: pd.Series | None
    out_of_service: pd.Series | None = None  # the suspensions that a forecast leaves out

    def rows(self, chosen: Any) -> Units:
        """The same with only the rows at some positions, or those of a mask."""
        regression = self.regression._replace(values=self.regression.values.iloc[chosen])
        others = self.batch, self.condition, self.out_of_service
        labels = (None if column is None else column.iloc[chosen] for column in others)
        columns, groups = self.columns.iloc[chosen], self.groups.iloc[chosen]
        return Units(columns, self.names, regression, groups, *labels)

    @property
    def gaps(self) -> pd.DataFrame:
        """Where each column lacks a value. An open end of an interval or a blank mode is no gap."""
        gaps = self.columns.drop(columns="mode", errors="ignore").isna()
        if "upper" in gaps:
            gaps["endog"] &= gaps.pop("upper")
        terms = [term.name for term in self.regression.terms]
        lacking = self.regression.values.isna().set_axis(terms, axis=1)
        return pd.concat([gaps.rename(columns=self.names), lacking], axis=1)

    @property
    def arguments(self) -> dict[str, Any]:
        """A model's arguments, other than its covariates."""
        named = {key: c.rename(self.names.get(key, key)) for key, c in self.columns.items()}
        return named | {"missing": "drop"}

    def model(self) -> tuple[dict[str, Any], Covariates]:
        """A model's arguments, and the terms behind its covariates."""
        regression = self.regression.among(~self.gaps.any(axis=1))
        exog = {"exog": regression.matrix(regression.values)} if regression.terms else {}
        return self.arguments | exog, regression


def report_gaps(units: Units) -> None:
    """Refuse an empty column, and warn of the rows that will be dropped for a missing value."""
    gaps = units.gaps
    if len(empty := gaps.columns[gaps.all()]):
        raise DataError(f"{empty[0]!r} has no values. Name another column, or fill it in.")
    if (dropped := gaps.any(axis=1).to_numpy()).any():
        lacking = listed(dict.fromkeys(gaps.columns[gaps.any()]), "or")
        message = (
            f"Rows dropped for a missing value: {dropped.sum():,} "
            f"({name_rows(dropped, gaps.index)}, with no {lacking})."
        )
        running = (units.columns["status"][dropped] == 0).sum() if "status" in units.columns else 0
        if running:
            message += (
                f" {running:,} of them did not fail, and without them life comes out too short."
            )
        warn(message, DiagnosticWarning)


def with_suspensions(units: Units, flag: str, name: str, values: pd.Series) -> Units:
    """Add rows for --suspensions or --suspension-counts, which stand beside the failures."""
    columns = units.columns.assign(status=units.columns.get("status", 1.0))
    if "upper" in columns or "removals" in columns:
        raise DataError(
            f"{name!r} cannot be joined to intervals or removals. Give each unit a row."
        )
    if flag == "suspension_counts":
        if "freq_weights" not in columns:
            raise DataError("--suspension-counts needs --counts, for the failures at each time.")
        added = columns.assign(freq_weights=values, status=0.0)
        failed, running = (part["freq_weights"].fillna(0) != 0 for part in (columns, added))
    else:
        added, failed = columns.assign(endog=values, status=0.0), columns["endog"].notna()
        running = values.notna()
        if (values == 0).any() or ("freq_weights" in columns and (failed & running).any()):
            raise DataError(
                f"--suspensions takes the times of units still running, one unit to a cell, which "
                f"{name!r} does not seem to hold. If it counts them, use --suspension-counts; "
                "else leave its zeros blank, and give each count a row of its own."
            )
        failed |= ~running  # a row with neither is dropped, and counted
    if "mode" in added:
        added = added.assign(mode=np.nan)
    both = units.rows(np.concatenate([np.flatnonzero(failed), np.flatnonzero(running)]))
    return both._replace(columns=pd.concat([columns[failed], added[running]]))

"""The rows that the command fits, once their columns have been read."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from smweibull.cli.covariates import Covariates
from smweibull.data.columns import name_rows
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.remedies import listed


class Units(NamedTuple):
    """The rows to fit, all indexed by line number. `columns` are keyed as a model takes them."""

    columns: pd.DataFrame
    names: dict[str, str]  # what the file calls them
    regression: Covariates
    groups: pd.DataFrame  # the columns of --by
    batch: pd.Series | None
    condition: pd.Series | None
    gone: pd.Series | None = None  # for a forecast, the suspensions that are not in service

    def rows(self, chosen: Any) -> Units:
        """Those at some positions, or of a mask."""
        regression = self.regression._replace(values=self.regression.values.iloc[chosen])
        others = self.batch, self.condition, self.gone
        labels = (None if each is None else each.iloc[chosen] for each in others)
        columns, groups = self.columns.iloc[chosen], self.groups.iloc[chosen]
        return Units(columns, self.names, regression, groups, *labels)

    @property
    def gaps(self) -> pd.DataFrame:
        """Where each column lacks a value. An open end of an interval, or a blank mode, is none."""
        gaps = self.columns.drop(columns="mode", errors="ignore").isna()
        if "upper" in gaps:
            gaps["endog"] &= gaps.pop("upper")
        terms = [term.name for term in self.regression.terms]
        lacking = self.regression.values.isna().set_axis(terms, axis=1)
        return pd.concat([gaps.rename(columns=self.names), lacking], axis=1)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of a model without covariates."""
        named = {key: c.rename(self.names.get(key, key)) for key, c in self.columns.items()}
        return named | {"missing": "drop"}

    def model(self) -> tuple[dict[str, Any], Covariates]:
        """A model's arguments, and the terms behind its covariates."""
        regression = self.regression.among(~self.gaps.any(axis=1))
        exog = {"exog": regression.matrix(regression.values)} if regression.terms else {}
        return self.arguments | exog, regression


def note_gaps(units: Units) -> None:
    gaps = units.gaps
    if len(empty := gaps.columns[gaps.all()]):
        raise DataError(f"{empty[0]!r} has no values. Name another column, or fill it in.")
    if (dropped := gaps.any(axis=1).to_numpy()).any():
        lacking = listed(dict.fromkeys(gaps.columns[gaps.any()]), "or")
        message = (
            f"Rows dropped for a missing value: {dropped.sum():,} "
            f"({name_rows(dropped, gaps.index)}, with no {lacking})."
        )
        if "status" in units.columns and (lost := (units.columns["status"][dropped] == 0).sum()):
            message += f" {lost:,} of them did not fail, and without them life comes out too short."
        warn(message, DiagnosticWarning)

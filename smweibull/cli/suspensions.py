"""Joining what the times, a status and other columns say of the units that did not fail."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smweibull.cli.rows import Units
from smweibull.data.columns import Column, name_rows
from smweibull.data.status import with_states
from smweibull.errors import DataError
from smweibull.files.table import Measurements
from smweibull.words import State


def _refuse_clash(clash: pd.Series, complaint: str) -> None:
    if clash.any():
        rows = name_rows(clash.to_numpy(), clash.index)
        raise DataError(f"{complaint} ({rows}). Correct one of them.")


def censored(
    times: Measurements, status: pd.Series | None, upper: pd.Series | None, dated: bool
) -> dict[str, pd.Series]:
    """A model's "endog", with its "status" and its "upper" if it needs them."""
    values = times.values
    running, below = (pd.Series(times.sides == side, values.index) for side in (1, -1))
    mark = "The end date is blank" if dated else "A time is marked as still running"
    if upper is not None:
        ended = upper < np.inf
        _refuse_clash(running & ended, f"{mark} where --upper has an end")
        # Below a limit there is no lower end, as 0 would be one to the normal family.
        values, upper = values.mask(below), upper.mask(below & ~ended, values)
    elif status is None and times.sides.any():
        status = (~running).astype(float)
    given = {"endog": values} if upper is None else {"endog": values, "upper": upper}
    if status is None:
        return given
    _refuse_clash(running & (status > 0), f"{mark} where the status says failed")
    _refuse_clash(below & (status == 0), "A time is below a limit where the status says suspended")
    given["status"] = status.mask(below, State.LEFT)
    columns = with_states({k: Column(str(c.name), c.to_numpy(), c.index) for k, c in given.items()})
    return {key: pd.Series(column.values, values.index) for key, column in columns.items()}


def with_suspensions(units: Units, flag: str, name: str, values: pd.Series) -> Units:
    """Add a row for each suspension that stands beside the failures, as a time or as a count."""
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
    added = added.assign(**dict.fromkeys({"mode"} & set(added), np.nan))
    both = units.rows(np.concatenate([np.flatnonzero(failed), np.flatnonzero(running)]))
    return both._replace(columns=pd.concat([columns[failed], added[running]]))

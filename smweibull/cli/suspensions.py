"""Joining what the times, a status and other columns say of the units that did not fail."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smweibull.cli.rows import Units
from smweibull.data.columns import name_rows
from smweibull.errors import DataError
from smweibull.files.table import Measured


def _refuse_clash(clash: pd.Series, complaint: str) -> None:
    if clash.any():
        rows = name_rows(clash.to_numpy(), clash.index)
        raise DataError(f"{complaint} ({rows}). Correct one of them.")


def censored(
    times: Measured, status: pd.Series | None, upper: pd.Series | None, dated: bool
) -> dict[str, pd.Series]:
    """A model's "endog", with its "status" or its "upper" if it needs one."""
    values = times.values
    running, below = (pd.Series(times.sides == side, values.index) for side in (1, -1))
    mark = "The end date is blank" if dated else "A time is marked as still running"
    if upper is not None:
        ended = upper < np.inf
        _refuse_clash(running & ended, f"{mark} where --upper has an end")
        return {"endog": values.mask(below), "upper": upper.mask(below & ~ended, values)}
    if status is None:
        if not times.sides.any():
            return {"endog": values}
        status = (~running).astype(float)
    _refuse_clash(running & (status == 1), f"{mark} where the status says failed")
    _refuse_clash(below & (status == 0), "A time is below a limit where the status says suspended")
    if not below.any():
        return {"endog": values, "status": status}
    ends, unknown = times.as_intervals((status == 0).to_numpy()), status.isna() & ~below
    # Below a limit there is no lower end, as 0 would be one to the normal family.
    return {"endog": ends[0].mask(unknown | below), "upper": ends[1].mask(unknown)}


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

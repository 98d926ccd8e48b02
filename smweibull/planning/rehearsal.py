"""The result of simulating a plan: its figures beside those of the simulated tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from smweibull.numerics.arrays import BoolArray
from smweibull.reporting.report import Report, Table, number
from smweibull.saving import Record, Saved
from smweibull.studies.study import Study

Figure = tuple[float, float, float]  # as planned, as simulated, and the latter's Monte Carlo error


@dataclass(frozen=True, eq=False, repr=False)
class Rehearsal(Saved, kind="Rehearsal"):
    """What a plan's ``simulate`` found.

    Attributes
    ----------
    table : DataFrame
        Each figure as planned and as simulated, with its Monte Carlo error.
    study : Study or None
        For a plan whose tests are fitted, the whole study, with its replicates.
    """

    table: pd.DataFrame
    _notes: tuple[str, ...]
    study: Study | None = None

    def summary(self) -> Report:
        """The table, and how to read it."""
        rows = [
            [name, *("" if np.isnan(value) else number(value, 4) for value in figures)]
            for name, figures in self.table.iterrows()
        ]
        return Report("A Plan, Simulated", [Table([["", *self.table], *rows], "lrrr")], self._notes)

    def _record(self) -> Record:
        return {"table": self.table, "_notes": self._notes, "study": self.study}

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        return cls(record["table"], record["_notes"], record.get("study"))

    def __repr__(self) -> str:
        return self.summary().as_text()


def rehearsal(
    figures: Mapping[str, Figure], notes: Sequence[str], study: Study | None = None
) -> Rehearsal:
    return Rehearsal(pd.DataFrame(figures, ["planned", "simulated", "mcse"]).T, tuple(notes), study)


def proportion(planned: float, hits: BoolArray) -> Figure:
    simulated = float(hits.mean()) if hits.size else np.nan
    return planned, simulated, np.sqrt(simulated * (1 - simulated) / max(1, hits.size))

"""The result of a simulation study: its tables, summary and plot."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from smweibull.errors import DataError, check_choice
from smweibull.graphics import canvas, charts
from smweibull.reporting.report import Report, Table, number
from smweibull.saving import Record, Saved

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _table(frame: pd.DataFrame, columns: list[str]) -> Table:
    rows = [[*frame.index.names, *columns]]
    for labels, values in zip(frame.index, frame[columns].itertuples(index=False), strict=True):
        rows.append([*labels, *(f"{v:,}" if isinstance(v, int) else number(v, 4) for v in values)])
    return Table(rows, "l" * frame.index.nlevels + "r" * len(columns))


def _distinct(lists: Sequence[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(text for texts in lists for text in texts))


class Description(NamedTuple):
    """The settings and notes that a study's summary shows."""

    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    summed: Sequence[str] = ()  # the targets whose errors add up to the deficiency
    level: float = np.nan  # the nominal coverage


@dataclass(frozen=True, eq=False, repr=False)
class Study(Saved, kind="Study"):
    """What `simulate` found. Every figure is over the replicates that did not fail.

    Attributes
    ----------
    point : DataFrame
        By estimator and target: mean, bias, mse, relative_bias, relative_mse (over the true value
        and its square), the Monte Carlo errors bias_mcse and mse_mcse, and n_failed. A few extreme
        estimates can dominate those, but not the median and mad (the median absolute deviation,
        scaled as a normal's sigma). Both are of the first 100,000 replicates, or of all if kept.
    interval : DataFrame
        By estimator, method and target: coverage, width and false_coverage, each with its
        ``_mcse``, and n_failed. The width of one bound is its distance from the estimate.
        False coverage is the mean of max(0, 1 - lower / truth).
    replicates : DataFrame or None
        If asked for, by estimator, target and replicate: the estimate, and each method's
        ``_lower`` and ``_upper``. They are NaN where a replicate failed.
    """

    point: pd.DataFrame
    interval: pd.DataFrame
    _description: Description = field(default_factory=Description)
    replicates: pd.DataFrame | None = None

    @property
    def deficiency(self) -> pd.Series:
        """Each estimator's sum of the targets' mean squared errors.

        Where the targets include every parameter, it is the parameters' sum alone.
        """
        mse = self.point.mse[self.point.index.isin(self._description.summed, level="target")]
        by = [name for name in mse.index.names if name != "target"]
        groups = mse.groupby(by if len(by) > 1 else by[0], sort=False)
        return groups.sum().where(groups.count() == groups.size()).rename("deficiency")

    def efficiency(self, baseline: str | Study = "mle") -> pd.Series:
        """The baseline's mean squared error over each estimator's: above 1 is better.

        `baseline` is an estimator's label, or another study, such as one of a simple random
        sample. Each estimator is then compared with its namesake there, or else with the first.
        """
        rows = self.point.index.to_frame(index=False)
        if isinstance(baseline, Study):
            other = baseline.point.mse
            labels = other.index.unique("estimator")
            rows["estimator"] = rows.estimator.where(rows.estimator.isin(labels), labels[0])
        else:
            other = self.point.mse
            check_choice("baseline", baseline, other.index.unique("estimator"))
            rows["estimator"] = baseline
        if not set(other.index.names) <= set(rows):
            raise DataError("The baseline has index levels that this study lacks. Pass one study.")
        matched = other.reindex(pd.MultiIndex.from_frame(rows[other.index.names]))
        return (matched.to_numpy() / self.point.mse).rename("efficiency")

    @classmethod
    def concat(
        cls, studies: Mapping[Hashable, Study] | Sequence[Study], names: Sequence[str] = ("design",)
    ) -> Study:
        """Studies over a grid as one, whose index begins with the levels `names`.

        A dict gives each study's key, or tuple of keys. In a list, its design stands for it,
        with a number if another study has the same.
        """
        if isinstance(studies, Mapping):
            keys, parts = list(studies), list(studies.values())
        else:
            parts, designs = list(studies), [study._description.facts[0][1] for study in studies]
            keys = [
                f"{name} ({designs[: i + 1].count(name)})" if designs.count(name) > 1 else name
                for i, name in enumerate(designs)
            ]
        point, interval = (
            pd.concat([getattr(part, table) for part in parts], keys=keys, names=list(names))
            for table in ("point", "interval")
        )
        facts, notes, summed, levels = zip(*(part._description for part in parts), strict=True)
        shared = [fact for fact in facts[0] if all(fact in others for others in facts)]
        description = Description(shared, _distinct(notes), _distinct(summed), levels[0])
        kept = [part.replicates for part in parts if part.replicates is not None]
        whole = pd.concat(kept, keys=keys, names=list(names)) if len(kept) == len(parts) else None
        return cls(point, interval, description, whole)

    def summary(self) -> Report:
        """The settings and the main columns of both tables."""
        settings = [[f"{key}:", text] for key, text in self._description.facts] or [["", ""]]
        main = ["mean", "median", "mad", "bias", "bias_mcse", "mse", "mse_mcse", "n_failed"]
        tables = [
            Table(settings, "ll", headed=False),
            _table(self.point, [name for name in main if name in self.point]),
        ]
        if len(self.interval):
            columns = ["coverage", "coverage_mcse", "width", "false_coverage", "n_failed"]
            tables.append(_table(self.interval, columns))
        return Report("Simulation Study", tables, self._description.notes)

    def plot(
        self, ax: Axes | None = None, *, statistic: str = "mse", target: str | None = None
    ) -> Figure:
        """One column of either table for one target, with two Monte Carlo errors each way.

        A grid of studies is drawn as lines over its first level. Returns the Figure.
        """
        check_choice("statistic", statistic, dict.fromkeys([*self.point, *self.interval]))
        table = self.point if statistic in self.point else self.interval
        if table.empty:
            raise DataError(f"{statistic!r} needs a study with intervals=[...].")
        targets = table.index.unique("target")
        check_choice("target", target := target or targets[0], targets)
        rows, ax = table.xs(target, level="target").reset_index(), canvas.axes(ax)
        values, errors = rows[statistic], 2 * rows.get(f"{statistic}_mcse", 0 * rows[statistic])
        levels = [name for name in table.index.names if name != "target"]
        # The first level of a grid goes along the x axis.
        grid_level = None if levels[0] == "estimator" else levels.pop(0)
        labels = rows[levels].astype(str).agg(", ".join, axis=1)
        name = f"{statistic.replace('_', ' ')} of {target}"
        nominal = {"coverage": self._description.level, "bias": 0}
        if statistic in nominal:
            (ax.axhline if grid_level else ax.axvline)(nominal[statistic], color="0.4", linewidth=1)
        if grid_level is None:
            charts.draw_estimates(ax, labels.tolist(), values.to_numpy(), errors.to_numpy())
            return canvas.finish(ax, name, "")
        grid = rows[grid_level]
        x = grid if grid.dtype.kind in "iuf" else grid.map(canvas.plain)
        for label, at in labels.groupby(labels, sort=False).groups.items():
            ax.errorbar(
                x[at], values[at], errors[at], marker="o", capsize=3, label=canvas.plain(label)
            )
        return canvas.finish(ax, grid_level, name)

    def _record(self) -> Record:
        facts, notes, summed, level = self._description
        tables = {"point": self.point, "interval": self.interval, "replicates": self.replicates}
        return {**tables, "facts": facts, "notes": notes, "summed": summed, "level": level}

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        description = Description(*(record[key] for key in ("facts", "notes", "summed", "level")))
        return cls(record["point"], record["interval"], description, record.get("replicates"))

    def __repr__(self) -> str:
        return self.summary().as_text()

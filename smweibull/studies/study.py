"""The tables of a simulation study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from smweibull.errors import DataError, check_choice
from smweibull.graphics import canvas, charts
from smweibull.models.report import Report, Table, number
from smweibull.saving import Saved


def _table(frame: pd.DataFrame, columns: list[str]) -> Table:
    rows = [[*frame.index.names, *columns]]
    for labels, values in zip(frame.index, frame[columns].itertuples(index=False), strict=True):
        rows.append([*labels, *(f"{v:,}" if isinstance(v, int) else number(v, 4) for v in values)])
    return Table(rows, "l" * frame.index.nlevels + "r" * len(columns))


@dataclass(frozen=True, eq=False, repr=False)
class Study(Saved, kind="Study"):
    """What `simulate` found. Every figure is over the replicates that did not fail.

    Attributes
    ----------
    point : DataFrame
        By estimator and target: mean, bias, mse, relative_bias, relative_mse (over the true value
        and its square), the Monte Carlo errors bias_mcse and mse_mcse, and n_failed.
    interval : DataFrame
        By estimator, method and target: coverage, width and false_coverage, each with its
        ``_mcse``, and n_failed. The width of one bound is its distance from the estimate.
        False coverage is the mean of max(0, 1 - lower / truth).
    """

    point: pd.DataFrame
    interval: pd.DataFrame
    _about: dict[str, Any] = field(default_factory=dict)

    @property
    def deficiency(self) -> pd.Series:
        """Each estimator's sum of the parameters' mean squared errors."""
        mse = self.point.mse[self.point.index.isin(self._about["parameters"], level="target")]
        by = [name for name in mse.index.names if name != "target"]
        return (
            mse.groupby(by if len(by) > 1 else by[0], sort=False)
            .sum(min_count=1)
            .rename("deficiency")
        )

    def efficiency(self, baseline: str | Study = "mle") -> pd.Series:
        """The baseline's mean squared error over each estimator's: above 1 is better.

        `baseline` is an estimator's label, or another study, such as one of a simple random
        sample. Each estimator is then compared with its namesake there, or else with the first.
        """
        rows = self.point.index.to_frame(index=False)
        if isinstance(baseline, Study):
            other = baseline.point.mse
            theirs = other.index.unique("estimator")
            rows["estimator"] = rows.estimator.where(rows.estimator.isin(theirs), theirs[0])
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
        cls, studies: Mapping[Any, Study] | Sequence[Study], names: Sequence[str] = ("design",)
    ) -> Study:
        """Studies over a grid as one, whose index begins with the levels `names`.

        A dict gives each study's key, or tuple of keys. In a list, its design stands for it.
        """
        if isinstance(studies, Mapping):
            keys, parts = list(studies), list(studies.values())
        else:
            keys, parts = [study._about["facts"][0][1] for study in studies], list(studies)
        point, interval = (
            pd.concat([getattr(part, table) for part in parts], keys=keys, names=list(names))
            for table in ("point", "interval")
        )
        first = parts[0]._about
        about = first | {
            "facts": [
                fact for fact in first["facts"] if all(fact in p._about["facts"] for p in parts)
            ],
            "parameters": list({name: None for p in parts for name in p._about["parameters"]}),
            "notes": list({note: None for p in parts for note in p._about["notes"]}),
        }
        return cls(point, interval, about)

    def summary(self) -> Report:
        """The settings and the main columns of both tables."""
        settings = [[f"{key}:", text] for key, text in self._about["facts"]] or [["", ""]]
        tables = [
            Table(settings, "ll", headed=False),
            _table(self.point, ["mean", "bias", "bias_mcse", "mse", "mse_mcse", "n_failed"]),
        ]
        if len(self.interval):
            columns = ["coverage", "coverage_mcse", "width", "false_coverage", "n_failed"]
            tables.append(_table(self.interval, columns))
        return Report("Simulation Study", tables, self._about["notes"])

    def plot(self, ax: Any = None, *, statistic: str = "mse", target: str | None = None) -> Any:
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
        across = None if levels[0] == "estimator" else levels.pop(0)
        labels = rows[levels].astype(str).agg(", ".join, axis=1)
        name, nominal = (
            f"{statistic.replace('_', ' ')} of {target}",
            {"coverage": self._about["level"], "bias": 0},
        )
        if statistic in nominal:
            (ax.axhline if across else ax.axvline)(nominal[statistic], color="0.4", linewidth=1)
        if across is None:
            charts.draw_estimates(ax, labels.tolist(), values.to_numpy(), errors.to_numpy())
            return canvas.finish(ax, name, "")
        x = rows[across] if rows[across].dtype.kind in "iuf" else rows[across].map(canvas.plain)
        for label, at in labels.groupby(labels, sort=False).groups.items():
            ax.errorbar(
                x[at], values[at], errors[at], marker="o", capsize=3, label=canvas.plain(label)
            )
        return canvas.finish(ax, across, name)

    def __repr__(self) -> str:
        return self.summary().as_text()


def mean_and_error(count: Any, total: Any, squares: Any) -> tuple[Any, Any]:
    """A mean and its Monte Carlo error, from power sums."""
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0) / (count - 1))

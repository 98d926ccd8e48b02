"""The result of ``sw.basis``, with its tables, its summary and its plot."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from smweibull.graphics import canvas
from smweibull.inference.diagnostics.checks import Check
from smweibull.materials import choice
from smweibull.materials.bounds import MODIFIABLE, Bound, ToleranceLevel
from smweibull.materials.choice import Checks
from smweibull.materials.specimens import Group, Specimens
from smweibull.reporting.report import Report, Table, count, number, percent
from smweibull.results.basis import Basis, basis_name, check_row
from smweibull.saving import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ALL = "all"  # the label for all conditions together
_LEAST_BATCHES_AND_SPECIMENS = {"A-basis": (5, 55), "B-basis": (3, 18)}  # batches and specimens
_LEAST_BATCHES_FOR_ANOVA = 5
_MOST_COLOURS = 10


class ConditionResult(NamedTuple):
    """One condition's model, the steps that chose it, every model's bound, and its checks."""

    model: str
    steps: list[str]
    bounds: dict[str, Bound]
    checks: Checks


class _ListedCheck(NamedTuple):
    condition: object
    name: str
    check: Check
    relied_on: bool  # whether the value depends on it


class HandbookAnalysis(NamedTuple):
    """Everything that was computed on the way to a basis value."""

    data: Specimens
    level: ToleranceLevel
    conditions: dict[object, ConditionResult]  # with the one key None if none were given
    pooling_checks: Checks
    pooling_steps: list[str]


@dataclass(frozen=True, eq=False)
class HandbookBasis(Basis, kind="HandbookBasis"):
    """A `Basis` from ``sw.basis``. With conditions, `value` and `estimate` are Series.

    Its `checks` then have a level for the condition, which is "all" for those of pooling.
    """

    value: Any
    estimate: Any
    _details: HandbookAnalysis = field(repr=False)  # type: ignore[assignment]

    def __float__(self) -> float:
        if isinstance(self.value, pd.Series):
            raise TypeError("There is a value for each condition. Choose one, as in .value['RTD'].")
        return float(self.value)

    @property
    def model(self) -> str:
        """The model that gave the value; "by condition" if they differ, as `table` then shows."""
        models = {result.model for result in self._details.conditions.values()}
        return models.pop() if len(models) == 1 else "by condition"

    @property
    def table(self) -> pd.DataFrame:
        """By condition: the specimens, batches, mean, cv, model and value; then each model's."""
        rows = {}
        for label, (model, _, bounds, _) in self._details.conditions.items():
            group = self._details.data.groups[label]
            cv = group.cv if len(group.values) > 1 else np.nan
            rows[_ALL if label is None else label] = {
                "specimens": len(group.values),
                "batches": group.n_batches or np.nan,
                "mean": group.values.mean(),
                "cv": cv,
                "model": model,
                "value": bounds[model].value,
            } | {name: bound.value for name, bound in bounds.items()}
        return pd.DataFrame(
            rows.values(), pd.Index(list(rows), name="condition", tupleize_cols=False)
        )

    @property
    def _checks(self) -> list[_ListedCheck]:
        analysis = self._details
        sets = [
            (label, result.checks, result.model) for label, result in analysis.conditions.items()
        ]
        sets.append((_ALL, analysis.pooling_checks, self.model))
        return [
            _ListedCheck(label, name, check, name in choice.relied_on(model))
            for label, checks, model in sets
            for name, check in checks.items()
        ]

    @property
    def checks(self) -> pd.DataFrame:
        """Each check's statistic, pvalue, result and detail, and whether the model relies on it."""
        labels, names, checks, used = zip(*self._checks, strict=True)
        index = list(names) if labels[0] is None else pd.MultiIndex.from_arrays([labels, names])
        return pd.DataFrame(list(checks), index, Check._fields).assign(relied_on=used)

    @property
    def doubts(self) -> list[str]:
        """What is wrong with the assumptions that the value rests on."""
        problems = [
            (label, check.detail)
            for label, _, check, relied_on in self._checks
            if relied_on and check.result == "failed"
        ]
        for label, (model, _, bounds, _) in self._details.conditions.items():
            if bounds[model].value <= 0:
                problems.append((label, "the scatter is so wide that the value is not above zero"))
            if self._details.level.modified_cv and model not in MODIFIABLE:
                problems.append((label, f"the modified CV is not used, as the model is {model!r}"))
        texts = [
            text if label in (None, _ALL) else f"in {label}, {text}" for label, text in problems
        ]
        return list(dict.fromkeys(texts))

    @property
    def _name(self) -> str:
        """The name of the value, such as "B-basis"."""
        return basis_name(self.p, self.confidence)

    @property
    def _has_conditions(self) -> bool:
        return None not in self._details.conditions

    @property
    def _uses_modified_cv(self) -> bool:
        models = [result.model for result in self._details.conditions.values()]
        return self._details.level.modified_cv and any(model in MODIFIABLE for model in models)

    def _sample_size_note(self, label: object) -> str | None:
        """A note if a condition has fewer batches or specimens than the handbook asks for."""
        group = self._details.data.groups[label]
        least_batches, least_specimens = _LEAST_BATCHES_AND_SPECIMENS.get(self._name, (0, 0))
        if self._details.conditions[label].model == "anova":
            least_batches = _LEAST_BATCHES_FOR_ANOVA
        n, batches = len(group.values), group.n_batches
        if n < least_specimens or (batches and batches < least_batches):
            where = "" if label is None else f" in {label}"
            needed = f"{least_batches} batches"
            if least_specimens:
                needed = f"{least_specimens} specimens from {needed}"
            present = f"are {n} specimens" if n > 1 else "is 1 specimen"
            if batches:
                present += f" from {batches} batches" if batches > 1 else " from 1 batch"
            return (
                f"Too few{where} for a true basis value, so it is an estimate: the handbook asks "
                f"for {needed}, and there {present}."
            )
        if batches is None and least_batches:
            return f"A true basis value also needs {least_batches} batches, and none were given."
        return None

    def _facts_table(self, table: pd.DataFrame) -> Table:
        data = self._details.data
        meaning = f"{percent(self.confidence)} lower bound on the {percent(self.p)} quantile"
        model = f"{self.model}, modified CV" if self._uses_modified_cv else self.model
        left = [("Meaning", meaning), ("Model", model), ("Dep. variable", data.name)]
        if not self._has_conditions:
            left.insert(0, (f"{self._name} value", number(self.value, 6)))
        right = [("Specimens", count(table.specimens.sum())), ("Dropped rows", count(data.dropped))]
        return Table.of_facts(left, right)

    def _table_by_condition(self, rows: list[list[str]], alignment: str) -> Table:
        """A table whose first column has the conditions, and is left out if there are none."""
        first = 0 if self._has_conditions else 1
        return Table([row[first:] for row in rows], alignment[first:])

    def _values_table(self, table: pd.DataFrame) -> Table:
        rows = [["condition", "n", "batches", "mean", "CV", "model", "by", self._name]]
        results = self._details.conditions.values()
        for (label, row), result in zip(table.iterrows(), results, strict=True):
            batches = "" if np.isnan(row.batches) else count(row.batches)
            cv = "" if np.isnan(row.cv) else f"{row.cv:.2%}"
            sample = [str(label), str(row.specimens), batches, number(row["mean"]), cv]
            rows.append([*sample, row.model, result.bounds[row.model].method, number(row.value)])
        return self._table_by_condition(rows, "lrrrrllr")

    def _checks_table(self) -> Table | None:
        rows = []
        for label, name, check, relied_on in self._checks:
            if check.result != "not run":
                *cells, result = check_row(name, check)
                rows.append([str(label), *cells, result if relied_on else f"({result})"])
        header = ["", "check", "statistic", "p-value", "result"]
        return self._table_by_condition([header, *rows], "llrrr") if rows else None

    def _notes(self, shows_checks: bool) -> list[str]:
        steps = list(self._details.pooling_steps)
        for label, result in self._details.conditions.items():
            steps += [f"{label}: {step}" if self._has_conditions else step for step in result.steps]
        notes = [f"Step {i}. {step}" for i, step in enumerate(steps, 1)]
        if self._uses_modified_cv:
            notes.append("The checks between batches and conditions are at the modified CV.")
        if shows_checks:
            notes.append("The value does not rest on the checks in brackets.")
        notes += [f"WARNING: {problem[0].upper()}{problem[1:]}." for problem in self.doubts]
        notes += dict.fromkeys(
            f"Not run: {check.detail}."
            for _, _, check, relied_on in self._checks
            if relied_on and check.result == "not run"
        )
        notes += dict.fromkeys(filter(None, map(self._sample_size_note, self._details.conditions)))
        return notes

    def summary(self) -> Report:
        """The value, each step to its model, the checks, and what the other models would give."""
        table, checks = self.table, self._checks_table()
        tables = [self._facts_table(table), self._values_table(table)]
        if checks is not None:
            tables.append(checks)
        by_model = [["under each model", *map(str, table.index)]]
        for model, values in table.iloc[:, table.columns.get_loc("value") + 1 :].items():
            by_model.append([str(model), *("" if np.isnan(v) else number(v) for v in values)])
        tables.append(Table(by_model, "l" + "r" * len(table)))
        title = f"{self._name} Values" if self._has_conditions else f"{self._name} Value"
        return Report(title, tables, self._notes(shows_checks=checks is not None))

    def plot(self, ax: Axes | None = None) -> Figure:
        """The specimens by condition and batch, over each condition's basis value."""
        data, ax, table = self._details.data, canvas.axes(ax), self.table
        for x, (group, value) in enumerate(zip(data.groups.values(), table.value, strict=True)):
            _draw_batches(ax, x, group, data.batch_labels)
            label = canvas.once(ax, self._name)
            ax.plot([x - 0.4, x + 0.4], [value] * 2, color="0.15", label=label)
            text = f"{number(value, 4)}, {table.model.iloc[x]}"
            ax.annotate(
                text,
                (x, value),
                (0, -11),
                textcoords="offset points",
                ha="center",
                fontsize="small",
            )
        ticks = [canvas.plain(label) for label in data.groups] if self._has_conditions else []
        ax.set_xticks(range(len(ticks)), ticks)
        ax.set_xlim(-0.5, len(table) - 0.5)
        ax.margins(y=0.1)
        return canvas.finish(ax, "condition" if ticks else "", data.name, crowded=True)

    def _record(self) -> Record:
        data, level, conditions, pooling_checks, pooling_steps = self._details
        rows = [
            [label, *data.groups[label], model, steps, _as_tuples(bounds), _as_tuples(checks)]
            for label, (model, steps, bounds, checks) in conditions.items()
        ]
        return {
            "about": [data.name, data.batch_labels, data.dropped],
            "asked": tuple(level),
            "conditions": rows,
            "common": _as_tuples(pooling_checks),
            "steps": pooling_steps,
        }

    @classmethod
    def _from_record(cls, record: Record) -> HandbookBasis:
        groups, conditions = {}, {}
        for label, values, batches, model, steps, bounds, checks in record["conditions"]:
            groups[label] = Group(values, batches)
            conditions[label] = ConditionResult(
                model, steps, _from_tuples(Bound, bounds), _from_tuples(Check, checks)
            )
        name, batch_labels, dropped = record["about"]
        data = Specimens(name, groups, batch_labels, dropped)
        level = ToleranceLevel(*record["asked"])
        pooling_checks = _from_tuples(Check, record["common"])
        return handbook_basis(
            HandbookAnalysis(data, level, conditions, pooling_checks, record["steps"])
        )


def _draw_batches(ax: Axes, x: int, group: Group, batch_labels: list[str]) -> None:
    """Draw one condition's specimens around `x`, with its batches side by side."""
    codes = np.zeros(len(group.values), np.intp) if group.batches is None else group.batches
    present = np.unique(codes)
    shifts = np.linspace(-0.4, 0.4, len(present) + 2)[1:-1]
    in_legend = 0 < len(batch_labels) <= _MOST_COLOURS
    for shift, code in zip(shifts, present, strict=True):
        values = group.values[codes == code]
        label = f"batch {batch_labels[code]}" if in_legend else None
        color = f"C{code % _MOST_COLOURS}"
        canvas.dots(ax, np.full(len(values), x + shift), values, label, color=color, alpha=0.8)


def _as_tuples(named: dict[str, Any]) -> dict[str, tuple[object, ...]]:
    return {name: tuple(fields) for name, fields in named.items()}


def _from_tuples(kind: Any, named: dict[str, Any]) -> dict[str, Any]:
    return {name: kind(*fields) for name, fields in named.items()}


def handbook_basis(analysis: HandbookAnalysis) -> HandbookBasis:
    """The result, whose value for each condition is the bound under its chosen model."""
    chosen = {label: result.bounds[result.model] for label, result in analysis.conditions.items()}
    if None in chosen:
        value, estimate = float(chosen[None].value), float(chosen[None].estimate)
    else:
        index = pd.Index(list(chosen), name="condition", tupleize_cols=False)
        value = pd.Series([bound.value for bound in chosen.values()], index, name="value")
        estimate = pd.Series([bound.estimate for bound in chosen.values()], index, name="estimate")
    method = "; ".join(dict.fromkeys(bound.method for bound in chosen.values()))
    level = analysis.level
    return HandbookBasis(value, estimate, level.p, level.confidence, method, 0.0, analysis)

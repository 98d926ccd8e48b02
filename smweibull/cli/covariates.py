"""The terms of a regression, built as arrays so that no name or cell is ever evaluated."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import constants

from smweibull.cli.ages import holds_dates
from smweibull.cli.names import find, matching
from smweibull.cli.source import Ledger
from smweibull.cli.temperatures import SCALES, arrhenius, find_scale
from smweibull.data.columns import name_rows
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.numbers import quantity
from smweibull.files.units import temperature_scale, unit_of
from smweibull.remedies import listed
from smweibull.words import folded

FLAGS = ("arrhenius", "power", "covariate", "factor")
_GAPS = ("", "na", "n/a", "#n/a", "nan", "null", "*")  # "none" and "-" may well be levels


class Covariate(NamedTuple):
    """A column, and the flag that says how life depends on it."""

    name: str
    kind: str
    unit: str = ""  # for "arrhenius", the scale
    levels: tuple[str, ...] = ()  # of a factor, with the reference first

    @property
    def label(self) -> str:
        """What its coefficient is called, unless it is a factor."""
        form = {"arrhenius": "arrhenius({})", "power": "log({})"}.get(self.kind, "{}")
        return form.format(self.name)

    def columns(self, values: pd.Series) -> dict[str, pd.Series]:
        if self.kind == "factor":
            return {
                f"{self.name}[T.{level}]": (values == level).astype(float).mask(values.isna())
                for level in self.levels[1:]
            }
        numbers = values.to_numpy(dtype=float)
        if self.kind == "power" and (wrong := numbers <= 0).any():
            where = f" ({name_rows(wrong, values.index)})" * (len(values) > 1)
            raise DataError(
                f"{self.name!r} has the value {numbers[wrong][0]:g}{where}, but --power needs "
                "values above zero. Correct it, or use --covariate."
            )
        if self.kind == "arrhenius":
            return {self.label: pd.Series(arrhenius(numbers, self.unit, self.name), values.index)}
        return {self.label: np.log(values) if self.kind == "power" else values}

    def value(self, text: str) -> float | str:
        """What --at means by this text."""
        if self.kind == "factor":
            if len(found := matching(text, list(self.levels))) != 1:
                raise DataError(
                    f"--at {self.name}={text} is not in the data, which have "
                    f"{listed(self.levels[:10])}."
                )
            return found[0]
        parts = quantity(text)
        number = pd.to_numeric(parts.number if parts and not parts.side else "", errors="coerce")
        if parts is None or not np.isfinite(number):
            raise DataError(f"--at {self.name}={text} needs a number, such as 12.5.")
        if not parts.unit or parts.unit == self.unit:
            return float(number)
        if self.kind == "arrhenius" and (scale := temperature_scale(parts.unit)):
            return float(constants.convert_temperature(number, SCALES[scale], SCALES[self.unit]))
        given, own = unit_of(parts.unit), unit_of(self.unit)
        if given is None or own is None or given.kind != own.kind:
            raise DataError(f"Give --at {self.name} as a bare number, in the unit of its column.")
        return float(number) * given.size / own.size


def labels_in(ledger: Ledger, name: str) -> pd.Series:
    """A column as the names of groups. Spellings that differ in case or a full stop are one."""
    cells = ledger.table.shown(name)
    first: dict[str, str] = {}
    same = {cell: first.setdefault(folded(cell).rstrip("."), cell) for cell in cells.unique()}
    return cells.map({cell: np.nan if folded(cell) in _GAPS else same[cell] for cell in same})


def in_order(labels: Sequence[str]) -> list[str]:
    """Numbers by their size, and anything else by the alphabet."""
    numbers = pd.to_numeric(pd.Series(labels, dtype=object).str.replace(",", "."), errors="coerce")
    return [labels[i] for i in np.argsort(numbers)] if numbers.notna().all() else sorted(labels)


def _read_term(
    ledger: Ledger, name: str, flag: str, scale: str | None
) -> tuple[Covariate, pd.Series]:
    table, cells = ledger.table, ledger.table.column(name)
    if flag != "factor" and holds_dates(table, name) and not cells.is_number.any():
        raise DataError(f"{name!r} holds dates. To make each one a level, use --factor.")
    if flag == "factor" or (flag == "covariate" and not cells.mostly(cells.is_number)):
        ledger.use(name, flag, "a factor" * (flag == "covariate"))
        return Covariate(name, "factor"), labels_in(ledger, name)
    if flag == "covariate" and (wrong := ~cells.is_number & ~cells.missing).any():
        raise DataError(
            f"{name!r} holds numbers, but also {cells.first(wrong)}. Correct it or, if they are "
            "all labels, use --factor."
        )
    values, sides, unit = table.measurements(name)
    if sides.any():
        raise DataError(
            f"{name!r} holds {cells.first(cells.sides != 0)}, but a covariate must be known "
            "exactly. Correct it or, if its values are classes, use --factor."
        )
    reading = f"in {unit}" * bool(unit)
    if flag == "arrhenius":
        unit = find_scale(table, name, values, unit, scale)
        reading = f"in {SCALES[unit]}"
    ledger.use(name, flag, reading)
    return Covariate(name, flag, unit), values


class Covariates(NamedTuple):
    """The terms, and each one's values in the file's own units, in a column of that number."""

    terms: tuple[Covariate, ...]
    values: pd.DataFrame

    @classmethod
    def read(cls, ledger: Ledger, options: Namespace) -> Covariates:
        asked = [(find(n, ledger.table), flag) for flag in FLAGS for n in getattr(options, flag)]
        for name, flag in asked:
            if roles := [u.role for u in ledger.uses if u.column == name and u.role != "where"]:
                raise DataError(f"{name!r} is given for both --{roles[0]} and --{flag}. Keep one.")
        read = [
            _read_term(ledger, *each, options.temperature_unit) for each in dict.fromkeys(asked)
        ]
        values = pd.DataFrame(dict(enumerate(v for _, v in read)), ledger.table.cells.index)
        return cls(tuple(term for term, _ in read), values)

    def among(self, complete: pd.Series) -> Covariates:
        """With the levels that these rows have. Each term must vary in them."""
        terms, kept = [], self.values[complete.to_numpy()].dropna()
        for j, term in enumerate(self.terms):
            seen, sizes = list(kept[j].unique()), kept[j].value_counts()
            if len(seen) == 1:
                raise DataError(
                    f"{term.name!r} has one value in the rows that are fitted, so its effect "
                    "cannot be estimated. Leave it out."
                )
            if term.kind == "factor" and len(seen) == len(kept) > 2:
                raise DataError(
                    f"{term.name!r} is text that differs in every row, so it would give each unit "
                    "a coefficient of its own. Leave it out, or write it as numbers."
                )
            if term.kind == "factor" and sizes.min() == 1 < sizes.max() - 1:
                warn(
                    f"Only one row has {term.name} = {sizes.idxmin()!r}, which gets a coefficient "
                    "of its own. Check its spelling.",
                    DiagnosticWarning,
                )
            terms.append(
                term._replace(levels=tuple(in_order(seen))) if term.kind == "factor" else term
            )
        return self._replace(terms=tuple(terms))

    def matrix(self, values: pd.DataFrame) -> pd.DataFrame:
        parts = [{"Intercept": pd.Series(1.0, values.index)}]
        parts += [term.columns(values[j]) for j, term in enumerate(self.terms)]
        names = [name for part in parts for name in part]
        if twice := {name for name in names if names.count(name) > 1}:
            raise DataError(f"Two coefficients would be called {listed(twice)}. Rename a column.")
        arrays = {name: column.to_numpy() for part in parts for name, column in part.items()}
        return pd.DataFrame(arrays, values.index)

    def condition(self, at: Sequence[tuple[str, str]]) -> pd.DataFrame:
        """The one row of values that --at gives."""
        names, given = list(dict.fromkeys(term.name for term in self.terms)), {}
        for name, text in at:
            if len(found := matching(name, names)) != 1:
                advice = "Name one with --covariate, --arrhenius or --power"
                known = f"They are {listed(names)}" if names else advice
                raise DataError(f"--at {name}={text} is not for one of the covariates. {known}.")
            if found[0] in given:
                raise DataError(f"--at gives {name!r} twice. Run the command for each condition.")
            given[found[0]] = text
        if absent := [name for name in names if name not in given]:
            flags = " ".join(f"--at {name}=VALUE" for name in absent)
            raise DataError(f"Lives need a value for every covariate. Add {flags}.")
        return pd.DataFrame([[term.value(given[term.name]) for term in self.terms]])

    def named(self, row: pd.Series) -> dict[str, float | str]:
        return {term.name: row[j] for j, term in enumerate(self.terms)}

    def notes(self, params: Mapping[str, float], at: pd.DataFrame | None) -> list[str]:
        """What the coefficients mean, and where --at lies beyond the data."""
        notes = []
        for j, term in enumerate(self.terms):
            slope = f"{params[term.label]:.4g}" if term.label in params else None  # or one a mode
            if term.kind == "arrhenius":
                notes.append(
                    f"{term.label} is 1/kT, with {term.name!r} in {SCALES[term.unit]}; its "
                    f"coefficient is the activation energy{f', {slope}' if slope else ' in'} eV."
                )
            elif term.kind == "power":
                notes.append(f"Life goes as {term.name!r} to the power {slope or 'shown'}.")
            if term.kind == "factor":
                notes.append(f"The levels of {term.name!r} are compared with {term.levels[0]!r}.")
            elif at is not None:
                low, high = self.values[j].min(), self.values[j].max()
                if not low <= at[j].item() <= high:
                    notes.append(
                        f"{term.name} = {at[j].item():g} is outside the tested {low:g} to "
                        f"{high:g}, so its figures rest on the model holding there."
                    )
        return notes


def described(condition: Mapping[str, object]) -> str:
    return ", ".join(
        f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in condition.items()
    )

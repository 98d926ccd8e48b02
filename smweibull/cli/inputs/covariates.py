"""The terms of a regression, built as arrays so that no name or cell is ever evaluated."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import constants

from smweibull.cli.inputs.ages import holds_dates
from smweibull.cli.inputs.source import InputTable, find, labels_in, matching
from smweibull.data.columns import name_rows
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.numbers import quantity
from smweibull.files.table import TextTable
from smweibull.files.units import temperature_scale, unit_of
from smweibull.numerics.arrays import Values
from smweibull.remedies import listed

FLAGS = ("arrhenius", "power", "covariate", "factor")
SCALES = {"C": "Celsius", "K": "Kelvin", "F": "Fahrenheit"}
_BOLTZMANN = constants.value("Boltzmann constant in eV/K")
_COLDEST_TEST = 200  # kelvin. A lower figure is more likely to be in Celsius than cryogenic.


def _scale_in_name(name: str) -> str | None:
    """The scale in a name such as "Temp (K)", "T_degF" or "tempK"."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[CKF]\b)", " ", name))
    # A letter before the end may be anything, as in "oven F setting".
    words = words[-1:] + re.findall(r"[°º] ?[CKF]\b", name) + [w for w in words if w[1:]]
    return next(filter(None, map(temperature_scale, words)), None)


def _round_in_celsius(degrees: np.ndarray, scale: str, rounding: float = 1e-6) -> bool:
    """Whether, read in this scale, all are multiples of 5 °C, at which tests are usually run.

    185 and 257 °F are, and so are 358 and 398 K to within a `rounding` of 0.2.
    """
    celsius = constants.convert_temperature(degrees, SCALES[scale], "Celsius")
    return len(degrees) > 1 and np.abs(celsius - 5 * np.round(celsius / 5)).max() < rounding


def _stated_scale(table: TextTable, name: str, unit: str) -> str | None:
    """The scale that the file states: in the cells, below the name, beside it, or in the name."""
    units = [unit, table.layout.units.get(name, "")]
    if (following := table.column_after(name)) is not None:
        scales = set(map(temperature_scale, table.column(following).distinct))
        # F and C alone are also the letters of a status.
        if None not in scales and table.cells[following].str.contains("[°ºKa-z]").any():
            if len(scales) > 1:
                raise DataError(
                    f"{following!r} mixes scales of temperature. Write {name!r} in one."
                )
            units.append(table.cells[following].iloc[0])
    return next(filter(None, map(temperature_scale, units)), None) or _scale_in_name(name)


def _scale_from_values(values: pd.Series, stated: str | None) -> tuple[str, str]:
    """The scale in which to read these temperatures, and the one that their values suggest."""
    degrees, coldest, freezing = values.dropna().unique(), values.min(), constants.zero_Celsius
    if coldest > _COLDEST_TEST and not np.any((degrees - freezing).round(6) % 0.5):
        return stated or "K", "K"  # such as 423.15
    scale = stated or "C"
    if scale != "K" and _round_in_celsius(degrees, "F") and not _round_in_celsius(degrees, "C"):
        return scale, "F"
    if coldest > freezing and (not stated or _round_in_celsius(degrees, "K", 0.2)):
        return scale, "K"
    if stated == "K" and _COLDEST_TEST <= coldest < freezing and _round_in_celsius(degrees, "C"):
        return scale, "C"  # `arrhenius` warns of anything colder
    return scale, scale


def find_scale(table: TextTable, name: str, values: pd.Series, unit: str, given: str | None) -> str:
    """The scale of a column of temperatures: as the user gives it, as the file shows, or "C"."""
    stated = _stated_scale(table, name, unit)
    if given and stated and given != stated:
        warn(f"{name!r} seems to be in {SCALES[stated]}, not {SCALES[given]}.", DiagnosticWarning)
    if given:
        return given
    scale, suggested = _scale_from_values(values, stated)
    if suggested != scale:
        warn(
            f"{name!r} may be in {SCALES[suggested]}, to judge by values such as {values.min():g}. "
            f"It was read as {SCALES[scale]}: settle it with --temperature-unit C, K or F.",
            DiagnosticWarning,
        )
    return scale


def arrhenius(degrees: Values, scale: str, name: str) -> Values:
    """1 / kT in 1 / eV, whose coefficient in the log of life is the activation energy."""
    kelvin = constants.convert_temperature(degrees, SCALES[scale], "Kelvin")
    if np.any(kelvin <= 0):
        raise DataError(
            f"{name!r} has {np.nanmin(degrees):g}, which in {SCALES[scale]} is at or below "
            "absolute zero. Correct it, or give --temperature-unit."
        )
    if scale == "K" and np.any(kelvin < _COLDEST_TEST):
        warn(
            f"{name!r} is in kelvin, so {np.nanmin(degrees):g} is very cold. If that is Celsius, "
            "write --at with it as in 55C, or give --temperature-unit C for the column.",
            DiagnosticWarning,
        )
    return 1 / (_BOLTZMANN * kelvin)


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
        """The term's columns in the design matrix, by name."""
        if self.kind == "factor":
            return {
                f"{self.name}[T.{level}]": (values == level).astype(float).mask(values.isna())
                for level in self.levels[1:]
            }
        numbers = values.to_numpy(dtype=float)
        if self.kind == "power" and (wrong := numbers <= 0).any():
            where = f" ({name_rows(wrong, values.index)})" if len(values) > 1 else ""
            raise DataError(
                f"{self.name!r} has the value {numbers[wrong][0]:g}{where}, but --power needs "
                "values above zero. Correct it, or use --covariate."
            )
        if self.kind == "arrhenius":
            return {self.label: pd.Series(arrhenius(numbers, self.unit, self.name), values.index)}
        return {self.label: np.log(values) if self.kind == "power" else values}

    def value(self, text: str) -> float | str:
        """The level, or the number in the column's unit, that --at means by this text."""
        if self.kind == "factor":
            if len(matches := matching(text, list(self.levels))) != 1:
                raise DataError(
                    f"--at {self.name}={text} is not in the data, which have "
                    f"{listed(self.levels[:10])}."
                )
            return matches[0]
        parts = quantity(text)
        number = pd.to_numeric(parts.number if parts and not parts.side else "", errors="coerce")
        if parts is None or not np.isfinite(number):
            raise DataError(f"--at {self.name}={text} needs a number, such as 12.5.")
        if not parts.unit or parts.unit == self.unit:
            return float(number)
        if self.kind == "arrhenius" and (scale := temperature_scale(parts.unit)):
            return float(constants.convert_temperature(number, SCALES[scale], SCALES[self.unit]))
        given, column_unit = unit_of(parts.unit), unit_of(self.unit)
        if given is None or column_unit is None or given.kind != column_unit.kind:
            raise DataError(f"Give --at {self.name} as a bare number, in the unit of its column.")
        return float(number) * given.size / column_unit.size


def in_order(labels: Sequence[str]) -> list[str]:
    """Sort labels by size if all are numbers, and otherwise by the alphabet."""
    numbers = pd.to_numeric(pd.Series(labels, dtype=object).str.replace(",", "."), errors="coerce")
    return [labels[i] for i in np.argsort(numbers)] if numbers.notna().all() else sorted(labels)


def _read_term(
    source: InputTable, name: str, flag: str, scale: str | None
) -> tuple[Covariate, pd.Series]:
    table, cells = source.table, source.table.column(name)
    if flag != "factor" and holds_dates(table, name) and not cells.is_number.any():
        raise DataError(f"{name!r} holds dates. To make each one a level, use --factor.")
    if flag == "factor" or (flag == "covariate" and not cells.mostly(cells.is_number)):
        source.use(name, flag, "a factor" if flag == "covariate" else "")
        return Covariate(name, "factor"), labels_in(source, name)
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
    reading = f"in {unit}" if unit else ""
    if flag == "arrhenius":
        unit = find_scale(table, name, values, unit, scale)
        reading = f"in {SCALES[unit]}"
    source.use(name, flag, reading)
    return Covariate(name, flag, unit), values


class Covariates(NamedTuple):
    """The terms of a regression. Column j of `values` has term j's values, in the file's units."""

    terms: tuple[Covariate, ...]
    values: pd.DataFrame

    @classmethod
    def read(cls, source: InputTable, options: Namespace) -> Covariates:
        asked = [(find(n, source.table), flag) for flag in FLAGS for n in getattr(options, flag)]
        for name, flag in asked:
            if roles := [u.role for u in source.uses if u.column == name and u.role != "where"]:
                raise DataError(f"{name!r} is given for both --{roles[0]} and --{flag}. Keep one.")
        terms, values = [], {}
        for j, (name, flag) in enumerate(dict.fromkeys(asked)):
            term, values[j] = _read_term(source, name, flag, options.temperature_unit)
            terms.append(term)
        return cls(tuple(terms), pd.DataFrame(values, source.table.cells.index))

    def among(self, complete: pd.Series) -> Covariates:
        """The same with the levels that the `complete` rows have. Each term must vary in them."""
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
        """The design matrix for these values, with an intercept."""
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
            if len(matches := matching(name, names)) != 1:
                advice = "Name one with --covariate, --arrhenius or --power"
                known = f"They are {listed(names)}" if names else advice
                raise DataError(f"--at {name}={text} is not for one of the covariates. {known}.")
            if matches[0] in given:
                raise DataError(f"--at gives {name!r} twice. Run the command for each condition.")
            given[matches[0]] = text
        if absent := [name for name in names if name not in given]:
            flags = " ".join(f"--at {name}=VALUE" for name in absent)
            raise DataError(f"Lives need a value for every covariate. Add {flags}.")
        return pd.DataFrame([[term.value(given[term.name]) for term in self.terms]])

    def named(self, row: pd.Series) -> dict[str, float | str]:
        """A row of values, by the name of each term's column."""
        return {term.name: row[j] for j, term in enumerate(self.terms)}

    def notes(self, params: Mapping[str, float], at: pd.DataFrame | None) -> list[str]:
        """Sentences on what the coefficients mean, and on where --at lies beyond the data."""
        notes = []
        for j, term in enumerate(self.terms):
            # With competing modes there is a slope for each mode, and none is quoted.
            slope = f"{params[term.label]:.4g}" if term.label in params else None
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
    """A condition as text, such as "volts = 30, lot = A"."""
    return ", ".join(
        f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in condition.items()
    )

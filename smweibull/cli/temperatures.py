"""The scale of a column of temperatures, and Arrhenius's term."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from scipy import constants

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.table import TextTable
from smweibull.files.units import temperature_scale
from smweibull.numerics.arrays import Values

SCALES = {"C": "Celsius", "K": "Kelvin", "F": "Fahrenheit"}
_BOLTZMANN = constants.value("Boltzmann constant in eV/K")
_COLDEST_TEST = 200  # kelvin. A lower figure is more likely to be in Celsius than cryogenic.


def _scale_in_name(name: str) -> str | None:
    """As in "Temp (K)", "T_degF" or "tempK"."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[CKF]\b)", " ", name))
    # A letter before the end may be anything, as in "oven F setting".
    words = words[-1:] + re.findall(r"[°º] ?[CKF]\b", name) + [w for w in words if w[1:]]
    return next(filter(None, map(temperature_scale, words)), None)


def _round_in(degrees: np.ndarray, scale: str, rounding: float = 1e-6) -> bool:
    """As 185 and 257 °F are, and 358 and 398 K: tests are run at multiples of five Celsius."""
    celsius = constants.convert_temperature(degrees, SCALES[scale], "Celsius")
    return len(degrees) > 1 and np.abs(celsius - 5 * np.round(celsius / 5)).max() < rounding


def find_scale(table: TextTable, name: str, values: pd.Series, unit: str, given: str | None) -> str:
    """ "C", "K" or "F": as the user says, as the cells' `unit` or the header shows, or else "C"."""
    units = [unit, table.layout.units.get(name, "")]
    names = list(table.cells)
    for beside in names[names.index(name) + 1 :][:1]:
        scales = set(map(temperature_scale, table.column(beside).distinct))
        # F and C alone are also the letters of a status.
        if None not in scales and table.cells[beside].str.contains("[°ºKa-z]").any():
            if len(scales) > 1:
                raise DataError(f"{beside!r} mixes scales of temperature. Write {name!r} in one.")
            units.append(table.cells[beside].iloc[0])
    shown = next(filter(None, map(temperature_scale, units)), None) or _scale_in_name(name)
    if given and shown and given != shown:
        warn(f"{name!r} seems to be in {SCALES[shown]}, not {SCALES[given]}.", DiagnosticWarning)
    if given:
        return given
    degrees, coldest, freezing = values.dropna().unique(), values.min(), constants.zero_Celsius
    scale = likely = shown or "C"
    if coldest > _COLDEST_TEST and not np.any((degrees - freezing).round(6) % 0.5):
        scale, likely = shown or "K", "K"  # as 423.15 is
    elif scale != "K" and _round_in(degrees, "F") and not _round_in(degrees, "C"):
        likely = "F"
    elif coldest > freezing and (not shown or _round_in(degrees, "K", 0.2)):
        likely = "K"
    elif shown == "K" and _COLDEST_TEST <= coldest < freezing and _round_in(degrees, "C"):
        likely = "C"  # `arrhenius` warns of anything colder
    if likely != scale:
        warn(
            f"{name!r} may be in {SCALES[likely]}, to judge by values such as {coldest:g}. It was "
            f"read as {SCALES[scale]}: settle it with --temperature-unit C, K or F.",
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

"""Units of measurement as files spell them, and durations."""

from __future__ import annotations

import re
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit of measurement. Its `size` is in the base unit of its `kind`, such as seconds."""

    kind: str
    size: float


_DAY = 86_400
_YEAR = 365.25 * _DAY
_SPELLINGS: dict[str, dict[str, float]] = {
    "time": {
        "s sec secs sek second seconds sekunde sekunden": 1,
        "ms": 1e-3,
        "min mins minute minutes minuten dk dakika": 60,
        "h hr hrs hour hours std stunde stunden saat heure heures hora horas": 3600,
        "d day days tag tage gün jour jours día días": _DAY,
        "wk wks week weeks woche wochen": 7 * _DAY,
        "mo month months monat monate": _YEAR / 12,
        "y yr yrs year years jahr jahre": _YEAR,
    },
    "length": {"m": 1, "µm um": 1e-6, "mm": 1e-3, "cm": 0.01, "km": 1e3, "mi mile miles": 1609.344},
    "stress": {
        "Pa": 1,
        "kPa": 1e3,
        "bar": 1e5,
        "MPa N/mm2 N/mm²": 1e6,
        "GPa": 1e9,
        "psi": 6894.757293168,
        "ksi": 6894757.293168,
    },
    "force": {"N": 1, "cN": 0.01, "kN": 1e3, "kgf": 9.80665, "lbf": 4.4482216152605},
    "cycles": {"cyc cycle cycles": 1, "kcyc kcycles": 1e3, "Mcyc Mcycles": 1e6},
    "speed": {"m/s": 1, "km/h kph": 1 / 3.6, "mph": 0.44704, "kt kts knots": 1852 / 3600},
    "voltage": {"V": 1, "mV": 1e-3, "kV": 1e3, "MV": 1e6},
}
_BY_SPELLING = {
    word: Unit(kind, size)
    for kind, sizes in _SPELLINGS.items()
    for words, size in sizes.items()
    for word in words.split()
}
# One letter keeps its case: S is a suspension, and H may be "high".
_BY_LOWER_CASE = {word.lower(): unit for word, unit in _BY_SPELLING.items() if len(word) > 1}
_DEGREES = re.compile(r"(?i)(?:[°º]|deg(?:rees?)?)?[ _.]?([CKF]|celsius|kelvin|fahrenheit)")

_CLOCK = re.compile(
    r"(?:(\d+)(?: ?days?,? | ?d |[.:](?=\d+:\d\d:)))?(\d+):([0-5]\d)(?::([\d.,]+))?"
)
_PART = re.compile(r"(\d+(?:\.\d+)?) ?([a-zA-Z]+)[ ,]*")
_ISO = re.compile(r"P(?=.*\d)(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?")


def unit_of(text: str) -> Unit | None:
    """The unit that a word stands for, if it is one that can be converted."""
    text = text.rstrip(".")
    return _BY_SPELLING.get(text) or _BY_LOWER_CASE.get(text.lower())


def are_convertible(first: str, second: str) -> bool:
    """Whether two words are units of one kind, such as "h" and "days"."""
    one, other = unit_of(first), unit_of(second)
    return one is not None and other is not None and one.kind == other.kind


def is_surely_unit(word: str) -> bool:
    """Whether a word is a unit and cannot be a code, as the letters d and s are in a status."""
    return unit_of(word) is not None and (len(word) > 1 or word == "h")


def temperature_scale(text: str) -> str | None:
    """The scale "C", "K" or "F" that a word such as "°C" or "kelvin" stands for, if any."""
    match = _DEGREES.fullmatch(text)
    return match[1][0].upper() if match else None


def _seconds(days: str | None, hours: str | None, minutes: str | None, rest: str | None) -> float:
    parts = zip((days, hours, minutes, rest), (_DAY, 3600, 60, 1), strict=True)
    return sum(float(part.replace(",", ".")) * size for part, size in parts if part)


def duration_in_hours(cell: str) -> float | None:
    """The hours in a cell such as "120:30:00", "5 days 00:30:00", "5d 30min" or "P5DT30M"."""
    match = _CLOCK.fullmatch(cell) or (_ISO.fullmatch(cell) if "T" in cell else None)
    if match:
        valid_seconds = re.fullmatch(r"([0-5]?\d([.,]\d+)?)?", match[4] or "") or match.re is _ISO
        return _seconds(*match.groups()) / 3600 if valid_seconds else None
    if len(parts := _PART.findall(cell)) < 2 or _PART.sub("", cell):
        return None
    total = 0.0
    for number, word in parts:
        unit = unit_of("min" if word == "m" else word)
        if unit is None or unit.kind != "time":
            return None
        total += float(number) * unit.size
    return total / 3600

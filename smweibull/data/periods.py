"""The order in time of labels such as "Jan 2024" and "M10", which a pivot table sorts as text."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from itertools import permutations

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, len(name))
}
_COMPACT = re.compile(r"\b((?:19|20)\d\d)(\d\d)(\d\d)?\b")  # 202401, or 20240131
_PERIODS_IN_YEAR = (2, 4, 12, 52, 53)
_LAST_CENTURY = 69  # two-digit years from this one on are 19xx, as in POSIX


def uneven_steps(places: FloatArray) -> BoolArray:
    """Those that go back, or skip a period. Months differ in length by far less than a half."""
    steps = np.diff(places).astype(float)
    return (steps <= 0) | (steps > 1.5 * np.abs(steps).min(initial=np.inf))


def out_of_step(first: object, second: object) -> str:
    return (
        f"'returns' goes from {first} to {second}, but its columns must be equal periods in their "
        "order. Add one of zeros for any period in which nothing came back."
    )


def counted_on(numbers: IntArray) -> FloatArray:
    """Numbers of quarters, months or weeks, as if they did not begin again with each year."""
    new_year = np.append(False, (numbers[1:] == 1) & np.isin(numbers[:-1], (4, 12, 52, 53)))
    return numbers + np.cumsum(new_year * np.roll(numbers, 1), dtype=float)


def full_year(year: IntArray | int) -> IntArray:
    return np.where(year < _LAST_CENTURY, year + 2000, np.where(year < 100, year + 1900, year))


def _days(years: IntArray | int, months: IntArray, days: IntArray | int) -> FloatArray | None:
    """Counted from a fixed day; None unless all are dates."""
    dates = zip(*np.broadcast_arrays(full_year(np.asarray(years)), months, days), strict=True)
    try:
        return np.array([datetime.date(*date).toordinal() for date in dates], dtype=float)
    except ValueError:
        return None


class PeriodLabels:
    """The names of a table's rows or columns, with each place in time that they can mean."""

    def __init__(self, labels: pd.Index) -> None:
        self.texts = [str(label) for label in labels]
        self.alphabetical = len(labels) > 1 and self.texts == sorted(self.texts)
        forms, numbers = set(), []
        for text in self.texts:
            words = re.findall(r"[0-9]{1,9}|[^\W\d_]+", _COMPACT.sub(r"\1 \2 \3", text.lower()))
            kinds = ["#" if w.isdecimal() else "@" if w in _MONTH_NUMBERS else w for w in words]
            forms.add(tuple(kinds))
            fields = (word for word, kind in zip(words, kinds, strict=True) if kind in "#@")
            numbers.append([int(_MONTH_NUMBERS.get(word, word)) for word in fields])
        # Labels are of one series if they differ only in their numbers (#) and their months (@).
        self.form = "".join(kind for kind in forms.pop() if kind in "#@") if len(forms) == 1 else ""
        self.numbers = np.array(numbers if self.form else [[]] * len(labels), dtype=np.int64)
        self.readings = [*self._as_counts(), *self._as_dates()]

    @property
    def is_calendar(self) -> bool:
        """Whether they name months or years, and do not merely count."""
        years = (self.numbers > 1900) & (self.numbers < 2200)
        return "@" in self.form or bool(years.all(axis=0).any())

    def _as_counts(self) -> Iterator[FloatArray]:
        """Such as "M10", "Q1 2024" and "31-60". A number that all of them share says nothing."""
        varying = self.numbers.T[np.ptp(self.numbers, axis=0) > 0]
        if "@" in self.form or len(varying) not in (1, 2):
            return
        if len(varying) == 1:
            yield counted_on(varying[0])
            return
        for year, period in permutations(varying):
            for length in (each for each in _PERIODS_IN_YEAR if each >= period.max()):
                places = (full_year(year) * length + period).astype(float)
                if np.diff(np.sort(places)).min() <= length / 2:  # several periods to a year
                    yield places
        if np.ptp(varying[1] - varying[0]) <= 1:
            yield varying[0].astype(float)

    def _as_dates(self) -> Iterator[FloatArray]:
        """A label such as "Jan-24" is tried as a month of 2024, and then as a day of January."""
        for letters in ("m", "ym", "dm", "ymd"):
            for roles in permutations(letters) if len(letters) == len(self.form) else ():
                named = "@" in self.form
                if (named and self.form[roles.index("m")] != "@") or (letters == "m" and not named):
                    continue
                field = dict(zip(roles, self.numbers.T, strict=True))
                for year, length in ((2001, 365), (2000, 366)):
                    days = _days(field.get("y", year), field["m"], field.get("d", 1))
                    if days is not None and "y" not in field:
                        yield from self._around_year(days, length)
                    elif days is not None and np.diff(np.unique(days)).min(initial=367) <= 366:
                        yield days

    def _around_year(self, days: FloatArray, length: int) -> Iterator[FloatArray]:
        """Days without a year run on as they stand or, if sorted as text, from the widest gap."""
        if ((steps := np.diff(days) % length) < length / 2 + 2).all():
            yield np.append(0, np.cumsum(steps))
        gaps = np.diff(ordered := np.sort(days), append=days.min() + length)
        if self.alphabetical and gaps.max() > 1.5 * gaps.min():
            yield (days - ordered[(gaps.argmax() + 1) % len(days)]) % length

    def _most_even(self) -> FloatArray:
        return min(self.readings, key=lambda places: uneven_steps(np.sort(places)).sum())

    def order_of_shipments(self) -> IntArray:
        """That in time, if they were sorted as text. Shipments may skip a period."""
        if self.alphabetical and self.readings:
            return np.argsort(self._most_even(), kind="stable")
        return np.arange(len(self.texts))

    def order_of_periods(self, has_blanks: bool) -> IntArray:
        """That in time. Where the labels do not give it, blanks would show a wrong one."""
        order, named = np.arange(len(self.texts)), "@" in self.form
        in_order = any(not uneven_steps(places).any() for places in self.readings)
        if len(order) < 2 or (in_order and not self.alphabetical):
            return order
        if self.readings:
            places = self._most_even()
            if self.alphabetical or named:
                order = np.argsort(places, kind="stable")
            if not (uneven := uneven_steps(places[order])).any():
                return order
            doubt = out_of_step(*(self.texts[order[uneven.argmax() + k]] for k in (0, 1)))
        elif named:
            doubt = (
                "The months that name the columns of 'returns' do not show which came first. Put "
                "them in their order, or add the year to each."
            )
        elif (
            self.alphabetical
            and not has_blanks
            and all(t[:3].isalpha() and t[2:] for t in self.texts)
        ):
            doubt = (
                "The columns of 'returns' are in alphabetical order, which is taken to be their "
                "order in time. If it is not, reorder them."
            )
        else:
            return order
        if named:
            raise DataError(doubt)
        warn(doubt, DiagnosticWarning)
        return order

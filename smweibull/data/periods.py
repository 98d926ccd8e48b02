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
    """Which steps go back, or skip a period by being over 1.5 times the shortest."""
    steps = np.diff(places).astype(float)
    return (steps <= 0) | (steps > 1.5 * np.abs(steps).min(initial=np.inf))


def uneven_periods_message(first: object, second: object) -> str:
    return (
        f"'returns' goes from {first} to {second}, but its columns must be equal periods in their "
        "order. Add one of zeros for any period in which nothing came back."
    )


def counted_across_years(numbers: IntArray) -> FloatArray:
    """Number quarters, months or weeks onwards, where they begin again with each year."""
    new_year = np.append(False, (numbers[1:] == 1) & np.isin(numbers[:-1], (4, 12, 52, 53)))
    return numbers + np.cumsum(new_year * np.roll(numbers, 1), dtype=float)


def full_year(year: IntArray | int) -> IntArray:
    """The year in four digits, from one that may have two."""
    return np.where(year < _LAST_CENTURY, year + 2000, np.where(year < 100, year + 1900, year))


def _day_numbers(
    years: IntArray | int, months: IntArray, days: IntArray | int
) -> FloatArray | None:
    """The dates as days from a fixed origin, or None unless all are valid."""
    dates = zip(*np.broadcast_arrays(full_year(np.asarray(years)), months, days), strict=True)
    try:
        return np.array([datetime.date(*date).toordinal() for date in dates], dtype=float)
    except ValueError:
        return None


def _kind_of(word: str) -> str:
    """The symbol "#" for a number and "@" for a month, and any other word as it is."""
    if word.isdecimal():
        return "#"
    return "@" if word in _MONTH_NUMBERS else word


class PeriodLabels:
    """The labels of a table's rows or columns, and the times that they can stand for.

    Attributes
    ----------
    texts : list of str
    alphabetical : bool
        Whether they are sorted as text, which may have put them out of their order in time.
    pattern : str
        The fields that all share, with "#" for a number and "@" for a month: "@#" for "Jan 2024".
        It is empty unless the labels differ in those fields alone.
    numbers : ndarray
        The value of each field, with a row for each label.
    timelines : list of ndarray
        For each way to read the fields, the position of every label in time.
    """

    def __init__(self, labels: pd.Index) -> None:
        self.texts = [str(label) for label in labels]
        self.alphabetical = len(labels) > 1 and self.texts == sorted(self.texts)
        patterns, numbers = set(), []
        for text in self.texts:
            words = re.findall(r"[0-9]{1,9}|[^\W\d_]+", _COMPACT.sub(r"\1 \2 \3", text.lower()))
            kinds = list(map(_kind_of, words))
            patterns.add(tuple(kinds))
            fields = (word for word, kind in zip(words, kinds, strict=True) if kind in "#@")
            numbers.append([int(_MONTH_NUMBERS.get(word, word)) for word in fields])
        shared = patterns.pop() if len(patterns) == 1 else ()
        self.pattern = "".join(kind for kind in shared if kind in "#@")
        self.numbers = np.array(numbers if self.pattern else [[]] * len(labels), dtype=np.int64)
        self.timelines = [*self._as_counts(), *self._as_dates()]

    @property
    def is_calendar(self) -> bool:
        """Whether they name months or years, and do not merely count."""
        years = (self.numbers > 1900) & (self.numbers < 2200)
        return "@" in self.pattern or bool(years.all(axis=0).any())

    def _as_counts(self) -> Iterator[FloatArray]:
        """The timelines of labels that count periods, such as "M10", "Q1 2024" and "31-60"."""
        varying = self.numbers.T[np.ptp(self.numbers, axis=0) > 0]
        if "@" in self.pattern or len(varying) not in (1, 2):
            return
        if len(varying) == 1:
            yield counted_across_years(varying[0])
            return
        for year, period in permutations(varying):
            for length in (n for n in _PERIODS_IN_YEAR if n >= period.max()):
                places = (full_year(year) * length + period).astype(float)
                if np.diff(np.sort(places)).min() <= length / 2:  # several periods to a year
                    yield places
        if np.ptp(varying[1] - varying[0]) <= 1:  # ranges of about equal length
            yield varying[0].astype(float)

    def _field_orders(self) -> Iterator[tuple[str, ...]]:
        """Each way to take the fields as a year, a month and a day. A named month is the month."""
        if self.pattern == "#":
            return  # a bare number counts periods
        for letters in ("m", "ym", "dm", "ymd"):
            if len(letters) == len(self.pattern):
                for roles in permutations(letters):
                    if "@" not in self.pattern or self.pattern[roles.index("m")] == "@":
                        yield roles

    def _as_dates(self) -> Iterator[FloatArray]:
        """The timelines of labels that are dates. "Jan-24" may be in 2024, or be 24 January."""
        for roles in self._field_orders():
            field = dict(zip(roles, self.numbers.T, strict=True))
            for year, length in ((2001, 365), (2000, 366)):  # for labels that give no year
                days = _day_numbers(field.get("y", year), field["m"], field.get("d", 1))
                if days is None:
                    continue
                if "y" not in field:
                    yield from self._without_year(days, length)
                elif np.diff(np.unique(days)).min(initial=367) <= 366:
                    yield days

    def _without_year(self, days: FloatArray, length: int) -> Iterator[FloatArray]:
        """The timelines of days in a year of this `length`, which may run into the next.

        They are taken in the order given or, if they were sorted as text, from their widest gap.
        """
        if ((steps := np.diff(days) % length) < length / 2 + 2).all():
            yield np.append(0, np.cumsum(steps))
        gaps = np.diff(ordered := np.sort(days), append=days.min() + length)
        if self.alphabetical and gaps.max() > 1.5 * gaps.min():
            yield (days - ordered[(gaps.argmax() + 1) % len(days)]) % length

    def _most_even_timeline(self) -> FloatArray:
        return min(self.timelines, key=lambda places: uneven_steps(np.sort(places)).sum())

    def order_of_shipments(self) -> IntArray:
        """The order of the rows in time, if they were sorted as text. They may skip periods."""
        if self.alphabetical and self.timelines:
            return np.argsort(self._most_even_timeline(), kind="stable")
        return np.arange(len(self.texts))

    def order_of_periods(self, has_blanks: bool) -> IntArray:
        """The order of the columns in time, with a warning or an error if that is unclear.

        Where the labels do not give the order, the table's blanks would reveal a wrong one.
        """
        order, names_months = np.arange(len(self.texts)), "@" in self.pattern
        in_order = any(not uneven_steps(places).any() for places in self.timelines)
        if len(order) < 2 or (in_order and not self.alphabetical):
            return order
        are_words = all(len(text) > 2 and text[:3].isalpha() for text in self.texts)
        if self.timelines:
            places = self._most_even_timeline()
            if self.alphabetical or names_months:
                order = np.argsort(places, kind="stable")
            if not (uneven := uneven_steps(places[order])).any():
                return order
            message = uneven_periods_message(
                *(self.texts[order[uneven.argmax() + k]] for k in (0, 1))
            )
        elif names_months:
            message = (
                "The months that name the columns of 'returns' do not show which came first. Put "
                "them in their order, or add the year to each."
            )
        elif self.alphabetical and are_words and not has_blanks:
            message = (
                "The columns of 'returns' are in alphabetical order, which is taken to be their "
                "order in time. If it is not, reorder them."
            )
        else:
            return order
        if names_months:
            raise DataError(message)
        warn(message, DiagnosticWarning)
        return order

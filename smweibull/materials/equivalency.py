"""Whether a new lot is equivalent to the material that was qualified."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, optimize, special

from smweibull.errors import DataError, check_choice, check_probability
from smweibull.inference.diagnostics.checks import normal_fit
from smweibull.materials import specimens
from smweibull.materials.modified_cv import modified
from smweibull.materials.specimens import Group
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.reporting.report import Report, Table, number, percent
from smweibull.saving import Saved

_GRID_STEP = 0.004  # standard deviations
_MOST_SPECIMENS = 1000  # specimens of a lot


@lru_cache(maxsize=64)
def factors(alpha: float, n: int) -> tuple[float, float]:
    """How many standard deviations below the mean the limits on a lot's mean and minimum lie.

    Each is as likely to reject a good lot as the other, and one or both do so with the chance
    alpha (Vangel 2002, Technometrics 44). Their joint distribution is a convolution.
    """

    def factors_at(chance: float) -> tuple[float, float]:
        """The factors at which each test alone rejects with this chance."""
        per_specimen = -np.expm1(np.log1p(-chance) / n)
        return -special.ndtri(chance) / np.sqrt(n), -special.ndtri(per_specimen)

    def excess(chance: float) -> float:
        """The chance that either test rejects, less alpha."""
        k_mean, k_min = factors_at(chance)
        # Only the mean fails if all values exceed the minimum's limit, by less than this in sum.
        least_sum = n * (k_min - k_mean)
        step = min(_GRID_STEP * max(1, n / 100), least_sum / 1000)
        cells = np.diff(special.ndtr(np.arange(-k_min, 9, step)))
        largest_sum = n * max(k_min, 0) + (n if k_min < 2 else 0) + 9 * np.sqrt(n) + 9
        size = fft.next_fast_len(int(largest_sum / step))
        cdf_of_sum = np.cumsum(fft.irfft(fft.rfft(cells, size) ** n, size))
        only_mean_fails = np.interp(least_sum / step, np.arange(size) + (n + 1) / 2, cdf_of_sum)
        return float(chance + only_mean_fails - alpha)

    if n == 1:
        return factors_at(alpha)
    return factors_at(optimize.brentq(excess, alpha / 2.01, alpha, xtol=1e-8 * alpha))


@dataclass(frozen=True, eq=False)
class Equivalency(Saved, kind="Equivalency"):
    """The verdict on a new lot, from ``sw.equivalency``."""

    test: str
    alpha: float
    modified_cv: bool
    _qualification: FloatArray = field(repr=False)
    _sample: FloatArray = field(repr=False)
    _dropped: int = field(repr=False)

    @property
    def _cv(self) -> float:
        cv = Group(self._qualification, None).cv
        return modified(cv) if self.modified_cv else cv

    @property
    def limits(self) -> pd.Series:
        """For strength, the least "mean" and "minimum"; for modulus, "lower" and "upper" means."""
        mean, n, m = self._qualification.mean(), len(self._qualification), len(self._sample)
        if self.test == "strength":
            return pd.Series(
                mean * (1 - self._cv * np.array(factors(self.alpha, m))), ["mean", "minimum"]
            )
        squares = (n - 1) * self._cv**2 + m * np.var(self._sample / mean)
        error = np.sqrt(squares / (n + m - 2) * (1 / n + 1 / m))
        margin = special.stdtrit(n + m - 2, 1 - self.alpha / 2) * error
        return pd.Series(mean * (1 + np.array([-margin, margin])), ["lower", "upper"])

    @property
    def _verdicts(self) -> list[tuple[str, float, str, bool]]:
        """For each statistic: its name, its value, its limit as text, and whether it passes."""
        mean, limits = self._sample.mean(), self.limits
        if self.test == "modulus":
            lower, upper = limits
            return [("mean", mean, f"{number(lower)} to {number(upper)}", lower <= mean <= upper)]
        observed = {"mean": mean, "minimum": self._sample.min()}
        return [
            (k, v, f"at least {number(limits[k])}", v >= limits[k]) for k, v in observed.items()
        ]

    @property
    def passed(self) -> bool:
        """Whether the lot is within every limit."""
        return all(bool(within) for *_, within in self._verdicts)

    def __repr__(self) -> str:
        return f"<the lot {'passes' if self.passed else 'fails'} the test of {self.test}>"

    def _notes(self) -> list[str]:
        notes = []
        if self.modified_cv:
            notes.append(f"The limits take the qualification's CV as {self._cv:.2%}.")
        if self.test == "strength":
            notes.append(
                "As in the handbook, the qualification's mean and scatter are taken as known. They "
                f"are not, so good lots fail more often than {percent(self.alpha)}, the more so "
                "the fewer its specimens."
            )
        if normal_fit(self._qualification).result == "failed":
            notes.append(
                "WARNING: The test assumes a normal distribution, which the qualification does not "
                "fit."
            )
        return notes

    @quietly
    def summary(self) -> Report:
        """The verdict, each limit, and both samples."""
        test = "mean and minimum" if self.test == "strength" else "change in the mean"
        if self.modified_cv:
            test += ", modified CV"
        left = [("Verdict", "passed" if self.passed else "FAILED"), ("Test", test)]
        right = [("Significance", percent(self.alpha)), ("Dropped rows", str(self._dropped))]
        limits = [["the lot's", "value", "limit", "result"]]
        for statistic, value, limit, within in self._verdicts:
            limits.append([statistic, number(value), limit, "passed" if within else "failed"])
        samples = [["", "n", "mean", "CV", "minimum"]]
        for label, values in (("qualification", self._qualification), ("new lot", self._sample)):
            cv = f"{Group(values, None).cv:.2%}" if len(values) > 1 else ""
            samples.append(
                [label, str(len(values)), number(values.mean()), cv, number(values.min())]
            )
        tables = [Table.of_facts(left, right), Table(limits, "lrrr"), Table(samples, "lrrrr")]
        return Report(f"Equivalency of {self.test.title()}", tables, self._notes())


def equivalency(
    qualification: ArrayLike,
    sample: ArrayLike,
    *,
    test: Literal["strength", "modulus"] = "strength",
    alpha: float = 0.05,
    modified_cv: bool = False,
    missing: Literal["raise", "drop"] = "raise",
) -> Equivalency:
    """Test a new lot against the data that a material was qualified on, as in CMH-17.

    Parameters
    ----------
    qualification, sample : array_like
    test : {"strength", "modulus"}
        For a fall in the mean or the minimum; or for a change in the mean, either way.
    alpha : float
        The handbook takes 0.05 for equivalency, and 0.01 for accepting a lot.
    modified_cv : bool
        Raise the qualification's coefficient of variation, if it is below 8%.
    missing : {"raise", "drop"}

    Returns
    -------
    Equivalency

    Examples
    --------
    >>> qualified = [1362, 1421, 1398, 1455, 1310, 1432, 1389, 1467, 1344, 1410, 1441, 1375]
    >>> lot = sw.equivalency(qualified, [1371, 1402, 1339, 1388, 1356])
    >>> lot.passed, lot.limits.round().to_dict()
    (True, {'mean': 1360.0, 'minimum': 1282.0})

    References
    ----------
    CMH-17 (2012); Vangel (2002). See the manual's methods page.
    """
    check_choice("test", test, ("strength", "modulus"))
    check_probability("alpha", alpha)
    if not 1e-6 <= alpha <= 0.5:
        raise DataError(
            f"alpha is the chance of failing a good lot, from 1e-6 to 0.5, but is {alpha}."
        )
    qualified = specimens.read(qualification, "qualification", missing)
    lot = specimens.read(sample, "sample", missing)
    old, new = qualified.groups[None].values, lot.groups[None].values
    if len(old) < 2 or not (np.ptp(old) or modified_cv):
        raise DataError(
            "The qualification needs at least two different values, to show its scatter."
        )
    if test == "strength" and len(new) > _MOST_SPECIMENS:
        raise DataError(
            f"The sample has {len(new):,} specimens, and the limit is {_MOST_SPECIMENS:,}. "
            "Check that the two are not swapped."
        )
    return Equivalency(
        test, float(alpha), bool(modified_cv), old, new, qualified.dropped + lot.dropped
    )

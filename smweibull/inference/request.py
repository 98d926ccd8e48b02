"""What the caller asks of an interval: its level and sides, and how much to simulate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Literal, TypedDict, cast

import numpy as np

from smweibull.errors import DiagnosticWarning, check_choice, check_probability, warn, whole_number
from smweibull.families.links import Link
from smweibull.inference.fit import Fit, Resampling, T
from smweibull.inference.targets import Target
from smweibull.limits import MOST_DRAWS
from smweibull.numerics.arrays import BoolArray, FloatArray, Seed
from smweibull.remedies import Message, Remedy

Side = Literal["two-sided", "lower", "upper"]

DEFAULT_SEED = 1951


@dataclass(frozen=True)
class Confidence:
    """A level and the side or sides to bound."""

    alpha: float = 0.05
    side: str = "two-sided"
    option: Literal["alpha", "confidence"] = "alpha"  # by which the user gave the level

    def __post_init__(self) -> None:
        check_probability("alpha", self.alpha)
        if self.alpha > 0.5:  # nearly always, alpha and the confidence were mixed up
            meant = 1 - self.alpha if self.option == "alpha" else self.alpha
            remedy = Remedy(f"{self.option}={meant:g}", "confidence", (f"{self.alpha:g}",))
            warn(
                f"These bounds have a confidence of only {100 * (1 - self.alpha):g}%. For "
                f"{100 * self.alpha:g}%, use " + Message(remedy) + ".",
                DiagnosticWarning,
            )
        check_choice("side", self.side, ("two-sided", "lower", "upper"))

    def caption(self, method: str) -> str:
        """What a table's bounds are, such as "95% lower bound, Wald"."""
        kind = "interval" if self.side == "two-sided" else f"{self.side} bound"
        return f"{100 * (1 - self.alpha):.10g}% {kind}, {method}"

    @property
    def tail(self) -> float:
        """The chance that the truth lies beyond one end."""
        return self.alpha / (2 if self.side == "two-sided" else 1)

    def low_ends(self, link: Link) -> BoolArray:
        """Which of the levels that `interval` asks for are of a low end on the link scale."""
        low = np.array([True, False] if self.side == "two-sided" else [self.side == "lower"])
        return ~low if link.falls else low

    def interval(
        self, link: Link, bounds: Callable[[FloatArray], FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """Lower and upper ends, the open one being the end of the quantity's range.

        ``bounds(levels)`` gives, on the link scale, the values that the truth is below with each
        level of confidence.
        """
        alpha = self.alpha
        ends = {
            "two-sided": [alpha / 2, 1 - alpha / 2],
            "lower": [alpha, 1],
            "upper": [0, 1 - alpha],
        }
        levels = np.array(ends[self.side], dtype=float)
        if link.falls:
            levels = 1 - levels
        closed = (levels > 0) & (levels < 1)
        closed_ends = bounds(levels[closed])
        values = np.tile(np.where(levels > 0.5, np.inf, -np.inf), (len(closed_ends), 1))
        values[:, closed] = closed_ends
        lower, upper = link.inverse(values).T
        return lower, upper


def question(target: Target, method: str, *more: Confidence | str) -> str:
    """The key under which an answer is stored. Saved files hold it, so its form cannot change."""
    words = [
        f"{part.alpha:.12g} {part.side}" if isinstance(part, Confidence) else part for part in more
    ]
    return " ".join([target.name, "falling" if target.link.falls else "rising", method, *words])


class DrawOptions(TypedDict, total=False):
    """The keywords of `Draws` that users give."""

    n_resamples: int | None
    kind: Resampling | None
    rng: Seed


@dataclass(frozen=True)
class Draws:
    """How much to simulate, and from which seed. One object's simulations are done once.

    Work that is not `interactive` is one of many replicates: it shows no progress or warning.
    """

    n_resamples: int | None = None
    rng: Seed = None
    kind: Resampling | None = None
    interactive: bool = True
    advises: bool = True  # whether a warning may name a better method of bounding a parameter
    level_shift: float = 0.0  # standard errors by which to move the level of r*'s resampled cut-off
    cache: dict[Hashable, object] = field(default_factory=dict, compare=False)
    remarks: Counter[str] = field(default_factory=Counter, compare=False)

    def __post_init__(self) -> None:
        if self.kind is not None:
            check_choice("kind", self.kind, ("parametric", "cases"))
        if self.n_resamples is not None:
            count = whole_number("n_resamples", self.n_resamples, 2, MOST_DRAWS)
            object.__setattr__(self, "n_resamples", count)

    @property
    def is_default(self) -> bool:
        return self.n_resamples is None and self.rng is None and self.kind is None

    def recalled(self, fit: Fit, asked: str) -> FloatArray | None:
        """The answer to a `question`, if the fit kept it when its data were freed."""
        stored = fit.stored_answer(asked) if self.is_default else None
        if stored is None:
            return None
        figures, remarks = stored
        for text in remarks:
            self.remark(text)
        return figures

    def remark(self, text: str) -> None:
        """Record that a method fell back on another, for a summary to repeat, and warn once."""
        if self.interactive and text not in self.remarks:
            warn(text, DiagnosticWarning)
        self.remarks[text] += 1

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(DEFAULT_SEED if self.rng is None else self.rng)

    def cached(self, fit: Fit, what: str, compute: Callable[[], T]) -> T:
        """With the default seed, the fit keeps the answer, so that later calls are free."""
        if self.rng is None:
            return fit.cached((what, self.n_resamples, self.kind), compute)
        return self.once((fit, what), compute)

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self.cache:
            self.cache[key] = compute()
        return cast(T, self.cache[key])

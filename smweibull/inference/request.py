"""What the caller asks of an interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from smweibull.errors import check_choice, check_probability, whole_number
from smweibull.families.links import Link
from smweibull.inference.fit import Remembering
from smweibull.numerics.arrays import FloatArray, Seed

Side = Literal["two-sided", "lower", "upper"]
Kind = Literal["parametric", "cases"]

DEFAULT_SEED = 1951


@dataclass(frozen=True)
class Confidence:
    """A level and the side or sides to bound."""

    alpha: float = 0.05
    side: str = "two-sided"

    def __post_init__(self) -> None:
        check_probability("alpha", self.alpha)
        check_choice("side", self.side, ("two-sided", "lower", "upper"))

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
        if link.slope(np.ones(1)) < 0:
            levels = 1 - levels
        closed = (levels > 0) & (levels < 1)
        found = bounds(levels[closed])
        values = np.tile(np.where(levels > 0.5, np.inf, -np.inf), (len(found), 1))
        values[:, closed] = found
        lower, upper = link.inverse(values).T
        return lower, upper


@dataclass(frozen=True)
class Draws:
    """How much to simulate, and from which seed. One object's simulations are done once."""

    n_resamples: int | None = None
    rng: Seed = None
    kind: str | None = None
    show_progress: bool = True
    cache: dict[Any, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if self.kind is not None:
            check_choice("kind", self.kind, ("parametric", "cases"))
        if self.n_resamples is not None:
            object.__setattr__(
                self, "n_resamples", whole_number("n_resamples", self.n_resamples, 2)
            )

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(DEFAULT_SEED if self.rng is None else self.rng)

    def remember(self, fit: Remembering, what: str, compute: Callable[[], Any]) -> Any:
        """With the default seed, the fit keeps the answer, so that later calls are free."""
        if self.rng is None:
            return fit.remember((what, self.n_resamples, self.kind), compute)
        if (fit, what) not in self.cache:
            self.cache[fit, what] = compute()
        return self.cache[fit, what]

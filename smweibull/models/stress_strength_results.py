"""The results of a stress-strength model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from smweibull.designs.distribution import freeze
from smweibull.errors import NoEstimateError, check_choice
from smweibull.families.links import MINUS_LOGIT
from smweibull.graphics import canvas, charts
from smweibull.graphics.canvas import Curve
from smweibull.inference import intervals, pair_intervals, targets
from smweibull.inference.pair import SIDES, PairFit
from smweibull.inference.request import Confidence, Draws, Kind, Side
from smweibull.inference.targets import Target
from smweibull.models import summary
from smweibull.models.base_results import LabelledResults
from smweibull.models.bootstrap import BootstrapResults
from smweibull.models.report import Report, Table, count, number, percent
from smweibull.numerics.arrays import BoolArray, FloatArray, Seed, quietly
from smweibull.saving import State

if TYPE_CHECKING:
    from smweibull.models.stress_strength import StressStrength


@dataclass(frozen=True, eq=False, repr=False)
class PairBootstrapResults(BootstrapResults, kind="PairBootstrapResults"):
    """`BootstrapResults` of both sides, with the reliability of each resample."""

    _fit: Any

    @property
    @quietly
    def reliability(self) -> pd.Series:
        """R in each resample that had an estimate."""
        target, found = self._fit.space.reliability(), self._drawn.found
        values = target.link.inverse(target(self._drawn.params[found]))
        return pd.Series(values, np.flatnonzero(found), name="reliability")

    def _conf_int(self, method: str, confidence: Confidence) -> pd.DataFrame:
        space, bounds = (
            self._fit.space,
            partial(pair_intervals.bootstrap_bounds, method, self._fit, self._drawn),
        )
        rows = [
            confidence.interval(t.link, partial(bounds, t))
            for t in map(space.parameter, space.names)
        ]
        return pd.DataFrame(np.array(rows)[:, :, 0], space.names)


class StressStrengthResults(LabelledResults, kind="StressStrengthResults"):
    """Both fitted distributions, and R = P(stress < strength)."""

    def __init__(self, model: StressStrength, pair: PairFit) -> None:
        self._pair = pair
        self._facts = [model.strength._data.facts, model.stress._data.facts]
        super().__init__(model, pd.Series(pair.space.natural(pair.params[0]), pair.space.names))
        self.converged = bool(pair.found[0])
        self.cov_type = "nonrobust"
        self._note_own_attributes()

    @cached_property
    @quietly
    def _cov(self) -> FloatArray:
        pair, rows = self._pair, []
        for target in map(pair.space.parameter, pair.space.names):
            value, gradient, _ = target.expand(pair.params)
            rows.append(target.link.slope(value) * gradient[0])
        return np.array(rows) @ pair.cov[0] @ np.array(rows).T

    @property
    def _free_count(self) -> int:
        return len(self.params)

    @property
    def _testable(self) -> BoolArray:
        return np.zeros(len(self.params), dtype=bool)

    @cached_property
    def bse(self) -> pd.Series:
        """Standard errors."""
        return pd.Series(np.sqrt(np.diag(self._cov)), self.params.index)

    @property
    def nobs(self) -> float:
        """The units of both sides."""
        return sum(facts.units for facts in self._facts)

    @property
    @quietly
    def llf(self) -> float:
        """The sum of the sides' log-likelihoods."""
        return float(sum(side.loglike[0] for side in self._pair.sides))

    def _target(self, failure: bool = False) -> Target:
        target = self._pair.space.reliability()
        return replace(target, link=MINUS_LOGIT) if failure else target

    @quietly
    def _value(self, failure: bool) -> float:
        logit = self._pair.remember("logit", lambda: self._target()(self._pair.params))
        return self._target(failure).link.inverse(logit).item()

    @property
    def reliability(self) -> float:
        """R = P(stress < strength)."""
        return self._value(failure=False)

    @property
    def failure_probability(self) -> float:
        """1 - R, to a relative accuracy of 1e-6 or better however small it is."""
        return self._value(failure=True)

    @property
    @quietly
    def reliability_bse(self) -> float:
        """The standard error of R, and so of 1 - R, by the delta method."""
        return intervals.estimate_and_error(self._target(), self._pair.params, self._pair.cov)[
            1
        ].item()

    def _interval(
        self, target: Target, method: str | None, confidence: Confidence, draws: Draws
    ) -> tuple[float, float]:
        method = pair_intervals.choose_method(self._pair, method)
        lower, upper = pair_intervals.interval(self._pair, target, method, confidence, draws)
        return lower.item(), upper.item()

    @quietly
    def reliability_conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        n_resamples: int | None = None,
        kind: Kind | None = None,
        rng: Seed = None,
    ) -> tuple[float, float]:
        """The lower and the upper bound of R.

        `method` is "wald" (on the logit; the default), "wald-linear", "profile", "exact" (two
        exponentials on exact designs), "pivot" (Weibulls on exact designs), "percentile",
        "bootstrap-t" or "bca". The other options are those of ``LifetimeResults.conf_int``.
        """
        return self._interval(
            self._target(), method, Confidence(alpha, side), Draws(n_resamples, rng, kind)
        )

    @quietly
    def failure_probability_conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        **draws: Any,
    ) -> tuple[float, float]:
        """As `reliability_conf_int`, for 1 - R, without losing its digits."""
        return self._interval(
            self._target(failure=True), method, Confidence(alpha, side), Draws(**draws)
        )

    @quietly
    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        **draws: Any,
    ) -> pd.DataFrame:
        """Intervals for `params`, with the options of `reliability_conf_int`."""
        return self._conf_int(method, Confidence(alpha, side), Draws(**draws))

    def _conf_int(self, method: str | None, confidence: Confidence, draws: Draws) -> pd.DataFrame:
        pair, rows = self._pair, []
        method = pair_intervals.choose_method(pair, method)
        for name, (s, own) in pair.space.owners.items():
            if method in ("exact", "pivot") and not pair.common_shape:
                fit = pair.sides[s]
                ends = intervals.interval(
                    fit, targets.parameter(fit.space, own), method, confidence, draws
                )
                rows.append((ends[0].item(), ends[1].item()))
            else:
                rows.append(self._interval(pair.space.parameter(name), method, confidence, draws))
        return pd.DataFrame(rows, self.params.index)

    @quietly
    def bootstrap(
        self, n_resamples: int = 2000, *, kind: Kind | None = None, rng: Seed = None
    ) -> PairBootstrapResults:
        """Resample each side under its own design, and fit both again."""
        if not self.converged:
            raise NoEstimateError("There is no estimate to resample: see the summary.")
        drawn = pair_intervals.replicates(self._pair, Draws(n_resamples, rng, kind))
        return PairBootstrapResults(self._pair, drawn)

    def get_distribution(self, which: str = "strength") -> Any:
        """The fitted "strength" or "stress" distribution, frozen in SciPy's way."""
        check_choice("which", which, SIDES)
        fit = self._pair.sides[SIDES.index(which)]
        return freeze(fit.space.family, fit.params[0].tolist())

    @quietly
    def plot_overlap(self, ax: Any = None) -> Any:
        """Both fitted densities, with their overlap shaded. Its area is not the failure chance."""
        laws = [self.get_distribution(name) for name in SIDES]
        ends = np.array([law.ppf([0.001, 0.995]) for law in laws])
        x = np.unique([np.linspace(a, b, 300) for a, b in (*ends, (ends.min(), ends.max()))])
        strength, stress = (
            Curve(x, law.pdf(x), name) for law, name in zip(laws, SIDES, strict=True)
        )
        ax = canvas.axes(ax)
        charts.draw_overlap(ax, strength, stress, "overlap")
        ax.set_ylim(
            0, 1.3 * max(law.pdf(law.ppf(np.linspace(0.15, 0.9, 50))).max() for law in laws)
        )
        ax.set_title(f"P(stress > strength) = {self.failure_probability:.3g}", fontsize="medium")
        return canvas.finish(ax, self._facts[0].name, "density")

    def _sides_table(self) -> Table:
        fits, grouping = self._pair.sides, self.model._grouping
        counts = [dict(summary.unit_counts(facts)) for facts in self._facts]
        rows = [
            ["", *SIDES],
            ["Data", *(grouping["levels"] or [facts.name for facts in self._facts])],
            ["Family", *(fit.space.family.name for fit in fits)],
            ["Estimator", *(fit.estimator.label for fit in fits)],
            ["Design", *(facts.plan for facts in self._facts)],
            *([label, *(c.get(label, "0") for c in counts)] for label in counts[0] | counts[1]),
            ["Log-likelihood", *(f"{fit.loglike[0]:.3f}" for fit in fits)],
        ]
        return Table(rows, "lrr")

    @quietly
    def summary(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        side: Side = "two-sided",
        **draws: Any,
    ) -> Report:
        """Both fits and R. `side` is that of R's bound; the parameters' are always two-sided."""
        pair, request, confidence = self._pair, Draws(**draws), Confidence(alpha, side)
        method = pair_intervals.choose_method(pair, method)
        both = Confidence(alpha)
        frame = summary.estimates_frame(self, self._conf_int(method, both, request), both)

        other_side = {"lower": "upper", "upper": "lower"}.get(side, side)
        low, high = self._interval(
            self._target(True), method, Confidence(alpha, other_side), request
        )
        failure, error = self.failure_probability, number(self.reliability_bse, 4)
        digits = int(np.clip(np.nan_to_num(4 - np.log10(failure)), 5, 12))
        level = percent(1 - alpha)
        outcome = [
            ["", "estimate", "std err", f"{level} lower", f"{level} upper"],
            [
                "R = P(stress < strength)",
                number(self.reliability, digits),
                error,
                number(1 - high, digits),
                number(1 - low, digits),
            ],
            ["failure probability", number(failure), error, number(low), number(high)],
        ]
        notes = [f"Intervals: {summary.interval_label(method, confidence)}."]
        notes += [
            f"WARNING ({n}): {s.trouble()}"
            for n, s in zip(SIDES, pair.sides, strict=True)
            if not s.found[0]
        ]
        if dropped := self.model._grouping["dropped"]:
            notes.append(f"Dropped rows that belong to neither side: {count(dropped)}.")
        if self.converged and method.startswith("wald"):
            fewest = min(facts.ended for facts in self._facts)
            notes += summary.wald_caution(fewest, partial(pair_intervals.best_method, pair))
        elif self.converged and method in intervals.BOOTSTRAPS:
            drawn = pair_intervals.replicates(pair, request)
            notes.append(
                f"{len(drawn.params):,} resamples ({drawn.kind}), {drawn.n_failed:,} failed."
            )
        tables = [self._sides_table(), summary.estimates_table(frame), Table(outcome, "lrrrr")]
        return Report("Stress-Strength Results", tables, notes)

    @quietly
    def remove_data(self) -> None:
        """Free every per-row array. R, its Wald interval and the summary remain."""
        pair = self._pair
        if pair.sides[0].data is not None:
            _ = pair.cov, pair_intervals.best_method(pair)
            sides = (intervals.without_data(pair.sides[0]), intervals.without_data(pair.sides[1]))
            self._pair = PairFit(sides, pair.common_shape, pair._lasting())
        # The sides' models may be the user's own, and in use elsewhere.
        slim = [side._without_data() for side in (self.model.strength, self.model.stress)]
        self.model._attach(*slim, pair.common_shape, self.model._grouping)

    def _state(self) -> State:
        return {"model": self.model, "pair": self._pair, "extras": self._users_attributes()}

    @classmethod
    @quietly
    def _from_state(cls, state: State) -> Self:
        results = cls(state["model"], state["pair"])
        results.__dict__.update(state["extras"])
        return results

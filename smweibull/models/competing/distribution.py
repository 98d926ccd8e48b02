"""The life of a series system, whose hazard is the sum of those of independent failure modes.

A set of modes is coded as a number whose bit j stands for mode j, as in `Stack.causes`.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any, Self

import numpy as np
from scipy import special

from smweibull.errors import DataError
from smweibull.families import FAMILIES
from smweibull.families.aged import Aged
from smweibull.families.base import Distribution, Etas, Jets, Prediction
from smweibull.families.composite import Composite
from smweibull.families.links import CDF
from smweibull.families.log_location_scale import Family
from smweibull.numerics.arrays import BoolArray, FloatArray, Values
from smweibull.numerics.jet import Jet, log_add, log_total, where
from smweibull.numerics.special import log1mexp, w_from_cdf
from smweibull.remedies import listed

# Quadrature over an interval of log time. It is cut into panels where each mode's cumulative hazard
# has grown by 1, and where the first mode's has grown by each of `_LATE_HAZARDS`.
_LATE_HAZARDS = 6.0, 36.0
_ONSET_HAZARD = 1e-8  # gives one more cut for each mode, if any of them begins abruptly
_STEEP = 0.05  # a mode with less spread in log time begins abruptly
# The first panel may be infinite, and a steep mode acts only at its upper end. So it has a double
# exponential rule, whose nodes lie at these depths below that end.
_STEPS, _STEP = np.linspace(-3.2, 5.4, 56, retstep=True)
_DEPTHS = np.exp(_STEPS - np.exp(-_STEPS))
_DEPTH_WEIGHTS = _STEP * _DEPTHS * (1 + np.exp(-_STEPS))
# The other panels have the Gauss-Legendre rule.
_GAUSS_NODES, _GAUSS_WEIGHTS = special.roots_sh_legendre(24)

Lives = Sequence[tuple[Distribution, Etas]]


def includes_mode(causes: FloatArray, j: int) -> BoolArray:
    """Whether mode `j` is in each of these coded sets of modes."""
    return (causes.astype(np.int64) >> j) & 1 > 0


class _SeriesSystem(Distribution):
    """The cumulative incidences of a system, whether it is new or has reached some age."""

    chosen: list[int]  # where `acting_causes` stand in `causes`

    def lives(self, eta: Etas) -> Lives:
        """For every mode, the life that it would give alone, with its link parameters."""
        raise NotImplementedError

    def incidence(self, time: Values, eta: Etas) -> FloatArray:
        """The chance of failing by `time` from one of the chosen modes, while all modes act."""
        return _cumulative_incidence(self.lives(eta), self.chosen, time)

    def cdf_by_cause(self, cause: str, time: Values, eta: Etas) -> FloatArray:
        lives = self.lives(eta)
        acting = [lives[j] for j in self.chosen]
        return _cumulative_incidence(acting, [self.acting_causes.index(cause)], time)

    def further_predictions(self) -> dict[str, Prediction]:
        return {"incidence": (CDF, lambda eta, at: w_from_cdf(self.incidence(at, eta)))}


class Competing(_SeriesSystem, Composite, kind="competing_modes"):
    """A system with a family for each mode. Only the `acting` modes act, and by default all do."""

    def __init__(
        self, families: Mapping[str, Family], acting: Collection[str] | None = None
    ) -> None:
        names = dict.fromkeys(family.name for family in families.values())
        super().__init__(f"{len(families)} competing, {' and '.join(names)}", "Competing Modes")
        for mode, family in families.items():
            self._add_part(mode, family, prefix=f"{mode}_")
        if acting is not None and (not acting or set(acting) - set(families)):
            raise DataError(f"modes takes one or more of {listed(families)}, but is {acting!r}.")
        self.causes = tuple(families)
        self.acting_causes = tuple(mode for mode in families if acting is None or mode in acting)
        self.chosen = [self.causes.index(mode) for mode in self.acting_causes]
        self.any_mode = float(2 ** len(families) - 1)  # the code of a failure of unknown cause
        self.location_index = self.places[self.chosen[0]].start if len(self.chosen) == 1 else None

    def _settings(self) -> list[object]:
        families = {mode: family.name for mode, family in self.parts.items()}
        return [families, list(self.acting_causes)]

    @classmethod
    def from_settings(cls, settings: list[Any]) -> Self:
        families, acting = settings
        return cls({mode: FAMILIES[name] for mode, name in families.items()}, acting)

    @classmethod
    def of_weibulls(cls, parameter_names: Collection[str]) -> Self:
        scales = [name for name in parameter_names if name.endswith("_scale")]
        modes = sorted(name.removesuffix("_scale") for name in scales)
        return cls(dict.fromkeys(modes or ("1", "2"), FAMILIES["weibull"]))

    def with_acting(self, causes: Collection[str]) -> Competing:
        return Competing(self.parts, causes)

    def own_remaining_life(self) -> Distribution:
        return _AgedSystem(self)

    def lives(self, eta: Etas) -> Lives:
        return self.split(eta)

    def _acting(self, eta: Jets) -> list[tuple[Family, Jets]]:
        modes = self.split(eta)
        return [modes[j] for j in self.chosen]

    def log_sf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return reduce(add, (family.log_sf_at(y, links) for family, links in self._acting(eta)))

    def log_hazard_at(self, y: FloatArray, eta: Jets) -> Jet:
        log_hazards = (family.log_hazard_at(y, links) for family, links in self._acting(eta))
        return reduce(log_add, log_hazards)

    def log_pdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self.log_hazard_at(y, eta) + self.log_sf_at(y, eta)

    def log_cdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        log_sf = self.log_sf_at(y, eta)
        # Where the survival function rounds to 1, the CDF is the sum of those of the modes.
        if (early := log_sf.value > -1e-100).any():
            log_cdfs = (family.log_cdf_at(y, links) for family, links in self._acting(eta))
            return where(early, reduce(log_add, log_cdfs), log1mexp(log_sf))
        return log1mexp(log_sf)

    def log_hazard_of(self, causes: FloatArray, y: FloatArray, eta: Jets) -> Jet:
        """The log of the summed hazards of the modes in `causes`."""
        log_hazards = (
            where(includes_mode(causes, j), family.log_hazard_at(y, links), Jet(-np.inf))
            for j, (family, links) in enumerate(self.split(eta))
        )
        return reduce(log_add, log_hazards)

    def log_share(self, causes: FloatArray, lower: FloatArray, upper: FloatArray, eta: Jets) -> Jet:
        """Of the failures between two log times, the log of the share that is from `causes`.

        Both integrals take the same nodes, so the shares add to 1 whatever the rule's error.
        """
        cuts = self._panel_ends(lower, upper, [link.value for link in eta])
        y, weights = _quadrature_rule(lower, cuts)
        by_node = [Jet(np.asarray(link.value)[..., None], link.first) for link in eta]
        weighted_sf = self.log_sf_at(y, by_node) + y + np.log(weights)
        from_causes = log_total(self.log_hazard_of(causes[..., None], y, by_node) + weighted_sf)
        return from_causes - log_total(self.log_hazard_at(y, by_node) + weighted_sf)

    def _panel_ends(self, lower: FloatArray, upper: FloatArray, eta: Etas) -> list[FloatArray]:
        """The log times at which to cut the integral from `lower` to `upper`."""
        modes = self.split(eta)
        w_at_lower = [family.w(np.exp(lower), links) for family, links in modes]

        def when_grown_by(hazard: float) -> list[FloatArray]:
            """For each mode, the log time at which its cumulative hazard has grown by so much."""
            times = (
                family.quantile(np.logaddexp(w, np.log(hazard)), links)
                for (family, links), w in zip(modes, w_at_lower, strict=True)
            )
            return [np.fmin(np.maximum(np.log(time), lower + 1e-9), upper) for time in times]

        cuts = when_grown_by(1.0)
        if any(_begins_abruptly(family, links) for family, links in modes):
            cuts += when_grown_by(_ONSET_HAZARD)
        if (np.min(cuts, axis=0) < upper).any():
            cuts += [np.min(when_grown_by(hazard), axis=0) for hazard in _LATE_HAZARDS]
            cuts = list(np.sort(np.minimum(cuts, cuts[-1]), axis=0))
        return cuts


class _AgedSystem(_SeriesSystem, Aged):
    """The survivors of a system are a system of the remaining lives of its modes."""

    base: Competing

    def __init__(self, base: Competing) -> None:
        super().__init__(base)
        self.causes, self.acting_causes, self.chosen = base.causes, base.acting_causes, base.chosen

    def lives(self, eta: Etas) -> Lives:
        return [(Aged(family), [*links, eta[-1]]) for family, links in self.base.split(eta[:-1])]

    def w(self, time: Values, eta: Etas) -> FloatArray:
        by_mode = [life.w(time, links) for life, links in self.lives(eta)]
        return reduce(np.logaddexp, (by_mode[j] for j in self.chosen))


def _begins_abruptly(family: Family, eta: Etas) -> bool:
    """The inverse Weibull does at any shape, as its CDF is a double exponential in log time."""
    return family.name == "inverse_weibull" or bool(np.any(family.units(eta)[0] < _STEEP))


def _quadrature_rule(lower: FloatArray, cuts: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """The nodes and weights, along a new last axis, of the panels from `lower` through `cuts`."""
    end = cuts[0][..., None]
    length = end - lower[..., None]
    depth = np.minimum(length, 1.0) * _DEPTHS
    # From 0 to -1, which maps the infinite range of depths onto a finite first panel.
    position = np.expm1(-depth / length)
    nodes = [end + np.where(np.isinf(length), -depth, length * position)]
    weights = [np.minimum(length, 1.0) * _DEPTH_WEIGHTS * (1 + position)]
    for cut in cuts[1:]:
        if (end < cut[..., None]).any():
            start, end = end, cut[..., None]
            nodes.append(start + (end - start) * _GAUSS_NODES)
            weights.append((end - start) * _GAUSS_WEIGHTS)
    return np.concatenate(nodes, axis=-1), np.concatenate(weights, axis=-1)


def _cumulative_incidence(lives: Lives, counted: list[int], time: Values) -> FloatArray:
    """The chance that one of the `counted` lives is the shortest of all, and ends by `time`."""
    return np.minimum(sum(_incidence_of_one(lives, j, time) for j in counted), 1.0)


def _incidence_of_one(lives: Lives, j: int, time: Values) -> FloatArray:
    """The integral up to `time` of life j's density, times the others' survival functions."""
    others = [life for k, life in enumerate(lives) if k != j]

    def log_sf_of_others(at: FloatArray, *joined_links: FloatArray) -> FloatArray:
        remaining = iter(joined_links)
        log_sfs = (life.logsf(at, [next(remaining) for _ in links]) for life, links in others)
        zeros = 0 * np.minimum(at, 1.0)
        return np.asarray(sum(log_sfs, zeros))

    life, links = lives[j]
    links_of_others = [link for _, other_links in others for link in other_links]
    return life.partial_mean(log_sf_of_others, time, list(links), links_of_others)

"""Competing modes: a unit fails by whichever of several independent causes comes first.

A set of modes travels as a number, whose bit j stands for mode j.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from operator import add

import numpy as np
from scipy import special

from smweibull.errors import DataError
from smweibull.families.base import Distribution, Etas, Jets
from smweibull.families.composite import Composite
from smweibull.families.log_location_scale import Family
from smweibull.numerics.arrays import BoolArray, FloatArray, Values
from smweibull.numerics.jet import Jet, log_add, log_total, where
from smweibull.numerics.special import log1mexp
from smweibull.remedies import listed

# Rules on log time. An interval is cut into panels where each mode has used a cumulative hazard of
# 1, and where any has used these. The first panel may be endless, and a steep mode acts only at its
# very end, so its rule is a double exponential one from there. The others are Gauss and Legendre's.
_LATER = 6.0, 36.0
_ONSET = 1e-8  # one more cut for each mode, if any of them begins abruptly
_STEEP = 0.05  # a spread in log time
_WITHIN, _WITHIN_WEIGHTS = special.roots_sh_legendre(24)
_STEPS, _STEP = np.linspace(-3.2, 5.4, 56, retstep=True)
_BELOW = np.exp(_STEPS - np.exp(-_STEPS))
_BELOW_WEIGHTS = _STEP * _BELOW * (1 + np.exp(-_STEPS))


def holds(causes: FloatArray, j: int) -> BoolArray:
    return (causes.astype(np.int64) >> j) & 1 > 0


def _begins_abruptly(family: Family, eta: Etas) -> bool:
    """The inverse Weibull does at any shape, as its CDF is a double exponential in log time."""
    return family.name == "inverse_weibull" or bool(np.any(family.units(eta)[0] < _STEEP))


class Competing(Composite):
    """Only the `chosen` modes act, or all; `incidence` is that of the chosen while all act."""

    kind = "competing_modes"

    def __init__(
        self, families: Mapping[str, Family], chosen: Collection[str] | None = None
    ) -> None:
        names = dict.fromkeys(family.name for family in families.values())
        self.name, self.label = (
            f"{len(families)} competing, {' and '.join(names)}",
            "Competing Modes",
        )
        self._begin()
        for mode, family in families.items():
            own = {each.name: f"{mode}_{each.name}" for each in family.parameters}
            self._add(mode, family, own, f"{mode}_")
        if chosen is not None and (not chosen or set(chosen) - set(families)):
            raise DataError(f"modes takes one or more of {listed(families)}, but is {chosen!r}.")
        self.chosen = [j for j, mode in enumerate(families) if chosen is None or mode in chosen]
        self.every = float(2 ** len(families) - 1)

    def _settings(self) -> list[object]:
        modes = list(self.parts)
        return [
            {mode: family.name for mode, family in self.parts.items()},
            [modes[j] for j in self.chosen],
        ]

    def _acting(self, eta: Jets) -> list[tuple[Family, Jets]]:
        each = self.each(eta)
        return [each[j] for j in self.chosen]

    def log_sf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return reduce(add, (family.log_sf_at(y, own) for family, own in self._acting(eta)))

    def log_hazard_at(self, y: FloatArray, eta: Jets) -> Jet:
        return reduce(log_add, (family.log_hazard_at(y, own) for family, own in self._acting(eta)))

    def log_pdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        return self.log_hazard_at(y, eta) + self.log_sf_at(y, eta)

    def log_cdf_at(self, y: FloatArray, eta: Jets) -> Jet:
        alive = self.log_sf_at(y, eta)
        if (early := alive.value > -1e-100).any():
            sum_of = reduce(
                log_add, (family.log_cdf_at(y, own) for family, own in self._acting(eta))
            )
            return where(early, sum_of, log1mexp(alive))
        return log1mexp(alive)

    def log_hazard_of(self, causes: FloatArray, y: FloatArray, eta: Jets) -> Jet:
        """The summed hazards of some modes."""
        hazards = (
            where(holds(causes, j), family.log_hazard_at(y, own), Jet(-np.inf))
            for j, (family, own) in enumerate(self.each(eta))
        )
        return reduce(log_add, hazards)

    def _nodes(
        self, lower: FloatArray, upper: FloatArray, eta: Etas
    ) -> tuple[FloatArray, FloatArray]:
        """Log times and their weights, along a new last axis."""
        each = [(family, own, family.w(np.exp(lower), own)) for family, own in self.each(eta)]

        def ends(hazard: float) -> list[FloatArray]:
            w = np.log(hazard)
            times = (family.quantile(np.logaddexp(used, w), own) for family, own, used in each)
            return [np.fmin(np.maximum(np.log(time), lower + 1e-9), upper) for time in times]

        cuts = ends(1.0)
        if any(_begins_abruptly(family, own) for family, own, _ in each):
            cuts += ends(_ONSET)
        if (np.min(cuts, axis=0) < upper).any():
            cuts += [np.min(ends(hazard), axis=0) for hazard in _LATER]
            cuts = list(np.sort(np.minimum(cuts, cuts[-1]), axis=0))
        top = cuts[0][..., None]
        length = top - lower[..., None]
        depth = np.minimum(length, 1.0) * _BELOW
        fade = np.expm1(-depth / length)
        nodes = [top + np.where(np.isinf(length), -depth, length * fade)]
        weights = [np.minimum(length, 1.0) * _BELOW_WEIGHTS * (1 + fade)]
        for cut in cuts[1:]:
            if (top < cut[..., None]).any():
                start, top = top, cut[..., None]
                nodes.append(start + (top - start) * _WITHIN)
                weights.append((top - start) * _WITHIN_WEIGHTS)
        return np.concatenate(nodes, axis=-1), np.concatenate(weights, axis=-1)

    def log_share(self, causes: FloatArray, lower: FloatArray, upper: FloatArray, eta: Jets) -> Jet:
        """Of the failures between two log times, the share that is from some modes.

        Both integrals take the same nodes, so the shares add to 1 whatever the rule's error.
        """
        y, weights = self._nodes(lower, upper, [each.value for each in eta])
        wide = [Jet(np.asarray(each.value)[..., None], each.first) for each in eta]
        alive = self.log_sf_at(y, wide) + y + np.log(weights)
        own = log_total(self.log_hazard_of(causes[..., None], y, wide) + alive)
        return own - log_total(self.log_hazard_at(y, wide) + alive)

    def incidence(self, time: Values, eta: Etas) -> FloatArray:
        """The chance of failing by then from a chosen mode, while the others have lasted."""
        return incidence_among(self.each(eta), self.chosen, time)


def incidence_among(
    parts: Sequence[tuple[Distribution, Etas]], chosen: list[int], time: Values
) -> FloatArray:
    def of_part(j: int) -> FloatArray:
        others = [part for k, part in enumerate(parts) if k != j]

        def log_others(life: FloatArray, *links: FloatArray) -> FloatArray:
            each = iter(links)
            alive = (family.logsf(life, [next(each) for _ in own]) for family, own in others)
            return np.asarray(sum(alive, 0 * np.minimum(life, 1.0)))

        family, own = parts[j]
        return family.partial_mean(log_others, time, list(own), [x for _, at in others for x in at])

    return np.minimum(sum(map(of_part, chosen)), 1.0)

"""The user's priors, each on one parameter or on a B-life. The rest are flat on their links."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from smweibull.data.sample import SIZE, regressors
from smweibull.errors import DataError
from smweibull.inference.credible import PriorSummary
from smweibull.inference.predictions import life_fraction, named_target
from smweibull.inference.targets import Target, parameter
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.space import Space
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import listed

_STRAY = 0.01  # the share of a prior that may lie outside its quantity's range, and is cut off
_LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975, 0.001, 0.999])
_EXAMPLE = "{'shape': scipy.stats.lognorm(0.25, scale=2)}"


class Prior(NamedTuple):
    """`inside` is the part of its probability scale that lies within the quantity's range."""

    name: str
    dist: Any
    target: Target
    place: int  # of the parameter that it is a prior for; a B-life stands for the location
    is_life: bool
    inside: tuple[float, float]
    marks: FloatArray  # its quantiles at `_LEVELS`

    def quantiles(self, levels: FloatArray) -> FloatArray:
        low, high = self.inside
        inverse = self.dist.ppf if hasattr(self.dist, "ppf") else self.dist.icdf
        return np.asarray(inverse(low + (high - low) * levels), dtype=float)

    def on_link(self, values: FloatArray) -> FloatArray:
        return np.sort(self.target.link.forward(values))

    @property
    def middle(self) -> FloatArray:
        """On the link scale, its median between the ends of its central 68%."""
        return self.on_link(self.marks[1:4])

    @property
    def reach(self) -> float:
        """On the link scale, from its median to the farther end of all but its last 0.1%."""
        return float(np.abs(self.on_link(self.marks[5:]) - self.middle[1]).max())

    @property
    def is_spiky(self) -> bool:
        """Whether it has far more in its tails than its middle suggests."""
        return bool(self.reach > 4 * np.ptp(self.middle))

    def excludes(self, params: FloatArray) -> bool:
        low, high = self.dist.support()
        return not low < self.target.link.inverse(self.target(params[None])).item() < high

    def log_density(self, params: FloatArray) -> FloatArray:
        """With respect to the internal parameters."""
        link, value = self.target.link, self.target(params)
        density = self.dist.logpdf(link.inverse(value)) + np.log(np.abs(link.slope(value)))
        if not self.is_life:
            return np.asarray(density)
        moved, step = params.copy(), 1e-6 * (1 + np.abs(params[:, self.place]))
        moved[:, self.place] += step
        return np.asarray(density + np.log(np.abs(self.target(moved) - value) / step))

    def scores(self, params: FloatArray) -> FloatArray:
        """How far out in the prior each vector lies, as a normal score."""
        low, high = self.inside
        share = (self.dist.cdf(self.target.link.inverse(self.target(params))) - low) / (high - low)
        return special.ndtri(np.clip(share, 1e-16, 1 - 1e-16))

    @property
    def summary(self) -> PriorSummary:
        lower, _, median, _, upper = self.marks[:5].tolist()
        return PriorSummary(self.name, _text(self.dist), median, lower, upper)


def _text(dist: Any) -> str:
    if not hasattr(dist, "dist"):
        return str(dist) if " at 0x" not in str(dist) else type(dist).__name__
    given = [f"{v:.6g}" for v in dist.args] + [f"{k}={v:.6g}" for k, v in dist.kwds.items()]
    return f"{dist.dist.name or 'distribution'}({', '.join(given)})"


def _life(space: Space, name: str) -> tuple[Target, int]:
    has_one_scale = (
        isinstance(space, Parametrization)
        and not regressors(space.covariate_names)
        and space.distribution.location_index is not None
    )
    if not has_one_scale:
        raise DataError(
            f"A prior on {name!r} needs one population with one scale. Put priors on "
            f"{listed(space.names, 'or')} instead."
        )
    assert isinstance(space, Parametrization)
    return named_target(space, name, {SIZE: np.zeros((1, 1))}), (
        space.location or space.blocks[0]
    ).place.start


def _checked(space: Space, name: str, dist: Any) -> Prior:
    if name in space.names:
        target, place = parameter(space, name), int(space.visible[space.names.index(name)])
    elif life_fraction(name) is not None:
        target, place = _life(space, name)
    else:
        raise DataError(
            f"There can be no prior on {name!r}. Choose from {listed(space.names)}, or a B-life "
            "such as 'B10'."
        )
    if place not in space.free:
        raise DataError(f"{name!r} has a prior, but its parameter is fixed. Give one or the other.")
    frozen = hasattr(dist, "icdf") or hasattr(getattr(dist, "dist", None), "logpdf")
    if (
        not frozen
        or isinstance(dist, type)
        or np.shape(support := dist.support()) != (2,)
        or np.isnan(support).any()
    ):
        raise DataError(
            f"The prior on {name!r} must be one continuous SciPy distribution with valid "
            f"parameters, as in {_EXAMPLE}. For a known value, use fixed=."
        )
    ends = np.sort(target.link.inverse(np.array([-np.inf, np.inf])))
    if target.kind == "signed":  # the two signs are separate branches of the family
        ends = np.sort([0.0, np.copysign(np.inf, dist.median())])
    within = ends[0] <= support[0] and support[1] <= ends[1]
    low, high = [0.0, 1.0] if within else dist.cdf(ends).tolist()
    if high - low < 1 - _STRAY:
        raise DataError(
            f"The prior on {name!r} has {1 - high + low:.0%} of its mass outside its range, "
            f"{ends[0]:g} to {ends[1]:g}. Choose one within it, such as a "
            f"{'lognormal' if np.isinf(ends).any() else 'beta'}."
        )
    prior = Prior(name, dist, target, place, name not in space.names, (low, high), _LEVELS)
    return prior._replace(marks=prior.quantiles(_LEVELS))


def read(space: Space, given: Mapping[str, Any] | None) -> list[Prior]:
    if given is not None and not hasattr(given, "items"):
        raise TypeError(f"prior maps names to distributions, as in {_EXAMPLE}.")
    priors = [_checked(space, name, dist) for name, dist in (given or {}).items()]
    places = [each.place for each in priors]
    if twice := [each.name for each in priors if places.count(each.place) > 1]:
        raise DataError(
            f"The priors on {listed(twice)} both say how long units last. Keep one, beside one on "
            "the shape."
        )
    return priors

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

_MOST_OUTSIDE = 0.01  # the share of a prior that may lie outside its quantity's range
_LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975, 0.001, 0.999])
_EXAMPLE = "{'shape': scipy.stats.lognorm(0.25, scale=2)}"


class Prior(NamedTuple):
    """A prior on one quantity, truncated to that quantity's range."""

    name: str
    dist: Any  # a SciPy distribution
    target: Target
    place: int  # of the parameter that it is a prior for; a B-life stands for the location
    is_life: bool
    levels_in_range: tuple[float, float]  # its CDF at the ends of that range
    percentiles: FloatArray  # its quantiles at `_LEVELS`

    def quantiles(self, levels: FloatArray) -> FloatArray:
        low, high = self.levels_in_range
        inverse = self.dist.ppf if hasattr(self.dist, "ppf") else self.dist.icdf
        return np.asarray(inverse(low + (high - low) * levels), dtype=float)

    def on_link(self, values: FloatArray) -> FloatArray:
        return np.sort(self.target.link.forward(values))

    @property
    def central(self) -> FloatArray:
        """The 16%, 50% and 84% points, on the link scale."""
        return self.on_link(self.percentiles[1:4])

    @property
    def tail_distance(self) -> float:
        """The distance from the median to the farther of the 0.1% tails, on the link scale."""
        return float(np.abs(self.on_link(self.percentiles[5:]) - self.central[1]).max())

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether a normal that matches the central 68% would miss much of the tails."""
        return bool(self.tail_distance > 4 * np.ptp(self.central))

    def excludes(self, params: FloatArray) -> bool:
        low, high = self.dist.support()
        return not low < self.target.link.inverse(self.target(params[None])).item() < high

    def log_density(self, params: FloatArray) -> FloatArray:
        """The log density with respect to the internal parameters, so with its Jacobian."""
        link, value = self.target.link, self.target(params)
        density = self.dist.logpdf(link.inverse(value)) + np.log(np.abs(link.slope(value)))
        if not self.is_life:
            return np.asarray(density)
        moved, step = params.copy(), 1e-6 * (1 + np.abs(params[:, self.place]))
        moved[:, self.place] += step
        return np.asarray(density + np.log(np.abs(self.target(moved) - value) / step))

    def scores(self, params: FloatArray) -> FloatArray:
        """How far out in the prior each parameter vector lies, as a normal score."""
        low, high = self.levels_in_range
        share = (self.dist.cdf(self.target.link.inverse(self.target(params))) - low) / (high - low)
        return special.ndtri(np.clip(share, 1e-16, 1 - 1e-16))

    @property
    def summary(self) -> PriorSummary:
        lower, _, median, _, upper = self.percentiles[:5].tolist()
        return PriorSummary(self.name, _text(self.dist), median, lower, upper)


def _text(dist: Any) -> str:
    if not hasattr(dist, "dist"):
        return str(dist) if " at 0x" not in str(dist) else type(dist).__name__
    given = [f"{v:.6g}" for v in dist.args] + [f"{k}={v:.6g}" for k, v in dist.kwds.items()]
    return f"{dist.dist.name or 'distribution'}({', '.join(given)})"


def _life_target(space: Space, name: str) -> tuple[Target, int]:
    """The B-life of this name, and the place of the location that it stands for."""
    if (
        not isinstance(space, Parametrization)
        or regressors(space.covariate_names)
        or space.distribution.location_index is None
    ):
        raise DataError(
            f"A prior on {name!r} needs one population with one scale. Put priors on "
            f"{listed(space.names, 'or')} instead."
        )
    location = space.location or space.blocks[0]
    return named_target(space, name, {SIZE: np.zeros((1, 1))}), location.place.start


def _prior(space: Space, name: str, dist: Any) -> Prior:
    if name in space.names:
        target, place = parameter(space, name), int(space.visible[space.names.index(name)])
    elif life_fraction(name) is not None:
        target, place = _life_target(space, name)
    else:
        raise DataError(
            f"There can be no prior on {name!r}. Choose from {listed(space.names)}, or a B-life "
            "such as 'B10'."
        )
    if place not in space.free:
        raise DataError(f"{name!r} has a prior, but its parameter is fixed. Give one or the other.")
    is_continuous = hasattr(dist, "icdf") or hasattr(getattr(dist, "dist", None), "logpdf")
    is_frozen = is_continuous and not isinstance(dist, type)
    if not is_frozen or np.shape(support := dist.support()) != (2,) or np.isnan(support).any():
        raise DataError(
            f"The prior on {name!r} must be one continuous SciPy distribution with valid "
            f"parameters, as in {_EXAMPLE}. For a known value, use fixed=."
        )
    ends = np.sort(target.link.inverse(np.array([-np.inf, np.inf])))
    if target.kind == "signed":  # the two signs are separate branches of the family
        ends = np.sort([0.0, np.copysign(np.inf, dist.median())])
    within = ends[0] <= support[0] and support[1] <= ends[1]
    low, high = [0.0, 1.0] if within else dist.cdf(ends).tolist()
    if high - low < 1 - _MOST_OUTSIDE:
        raise DataError(
            f"The prior on {name!r} has {1 - high + low:.0%} of its mass outside its range, "
            f"{ends[0]:g} to {ends[1]:g}. Choose one within it, such as a "
            f"{'lognormal' if np.isinf(ends).any() else 'beta'}."
        )
    prior = Prior(name, dist, target, place, name not in space.names, (low, high), _LEVELS)
    return prior._replace(percentiles=prior.quantiles(_LEVELS))


def read_priors(space: Space, given: Mapping[str, Any] | None) -> list[Prior]:
    if given is not None and not hasattr(given, "items"):
        raise TypeError(f"prior maps names to distributions, as in {_EXAMPLE}.")
    priors = [_prior(space, name, dist) for name, dist in (given or {}).items()]
    places = [prior.place for prior in priors]
    if twice := [prior.name for prior in priors if places.count(prior.place) > 1]:
        raise DataError(
            f"The priors on {listed(twice)} both say how long units last. Keep one, beside one on "
            "the shape."
        )
    return priors

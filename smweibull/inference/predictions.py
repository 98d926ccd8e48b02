"""Lives, probabilities and hazards at given covariates, as targets."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from smweibull.data.columns import as_floats
from smweibull.data.containers import converted
from smweibull.data.sample import SIZE
from smweibull.errors import DataError, check_choice
from smweibull.families.aged import Aged, remaining_life
from smweibull.families.base import Distribution, Etas
from smweibull.families.links import CDF, IDENTITY, LOG, SURVIVAL, Link
from smweibull.families.sized import Sized
from smweibull.families.weibull import WeibullFamily
from smweibull.inference.targets import AT_TIMES, PREDICTIONS, Function, Quantity, Target, parameter
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.special import w_from_cdf
from smweibull.remedies import listed


def check_at(distribution: Distribution, which: str, at: ArrayLike | None) -> FloatArray | None:
    """Validate what is asked of a prediction, and return `at` as a vector."""
    further = distribution.further_predictions()
    check_choice("which", which, (*PREDICTIONS, *further))
    if which == "linear" and distribution.location_index is None:
        raise DataError(
            "Each part has its own log scale. Choose one mode with modes=, or see params."
        )
    if which == "rate" and not isinstance(distribution, WeibullFamily):
        raise DataError("The rate, scale**-shape, is defined for the Weibull and exponential only.")
    if which not in ("quantile", "moment", "restricted_mean", *AT_TIMES, *further):
        if at is not None:
            raise DataError(f"which={which!r} takes no 'at'. For a B-life, use which='quantile'.")
        return None
    try:
        given = np.atleast_1d(np.asarray(converted(at)))
        values = as_floats(given, "at", None) if given.dtype.kind in "iufO" else np.full(1, np.nan)
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if which == "quantile":
        wanted = "probabilities between 0 and 1 (B10 is 0.1)"
        valid = (values > 0) & (values < 1)
    elif which == "moment":
        wanted = "whole orders of at least 1 (3 for the mean cube)"
        valid = (values >= 1) & (values % 1 == 0)
    else:
        wanted = "times" if distribution.whole_line else "times that are not negative"
        valid = ~np.isnan(values) & (distribution.whole_line | (values >= 0))
        if which == "restricted_mean":
            valid, wanted = valid & np.isfinite(values), "finite " + wanted
    if values.ndim != 1 or not values.size or not valid.all():
        raise DataError(f"which={which!r} needs 'at': one or more {wanted}. It is {at!r}.")
    return values


def check_linear(distribution: Distribution, covariates: Mapping[str, FloatArray]) -> None:
    """Refuse the linear predictor of specimens whose size takes them out of their family."""
    if isinstance(distribution, Sized) and not distribution.keeps_family and covariates[SIZE].any():
        raise DataError(
            f"Only a specimen of size 1 is {distribution.name}, so other sizes have no linear "
            "predictor. Use which='median', or the Weibull."
        )


def definition(distribution: Distribution, which: str) -> tuple[Link, Function]:
    """The scale on which a prediction is bounded, and the function that gives its value there."""
    if isinstance(distribution, Aged) and which in ("linear", "rate"):
        raise DataError(f"which={which!r} does not depend on age. Leave age= out.")
    life = distribution.time_link
    lives: dict[str, Function] = {
        "mean": lambda eta, at: distribution.moment(1, eta),
        "moment": lambda eta, at: _moments(distribution, eta, at),
        "quantile": lambda eta, at: distribution.quantile(w_from_cdf(at), eta),
        "median": lambda eta, at: distribution.quantile(np.log(np.log(2)), eta),
        "restricted_mean": lambda eta, at: distribution.restricted_mean(at, eta),
    }
    if which in lives:
        return life, lambda eta, at: life.forward(lives[which](eta, at))
    if which in (further := distribution.further_predictions()):
        return further[which]
    if which == "hazard":
        return LOG, lambda eta, at: _log_hazard(distribution, eta, at)
    if which == "linear" and isinstance(distribution, Sized) and distribution.keeps_family:
        return IDENTITY, lambda eta, at: np.asarray(distribution.as_base(eta)[0])
    if which == "linear":
        location = cast(int, distribution.location_index)  # as `check_at` has refused None
        return IDENTITY, lambda eta, at: np.asarray(eta[location])
    if which == "rate":
        return LOG, lambda eta, at: -eta[0] * np.exp(eta[1])
    link = {"sf": SURVIVAL, "cdf": CDF, "cumhazard": LOG}[which]
    return link, lambda eta, at: distribution.w(at, eta)


def _moments(distribution: Distribution, eta: Etas, orders: FloatArray) -> FloatArray:
    distinct = np.unique(orders)
    moments = [distribution.moment(int(order), eta) for order in distinct]
    return np.select([orders == order for order in distinct], moments)


def _log_hazard(distribution: Distribution, eta: Etas, at: FloatArray) -> FloatArray:
    value = distribution.loghazard(at, eta)
    if distribution.whole_line or distribution.threshold(eta) is not None or at.all():
        return value
    return np.where(at == 0, distribution.loghazard_at_origin(eta), value)


def prediction(
    space: Parametrization,
    which: str,
    at: FloatArray | None = None,
    covariates: Mapping[str, FloatArray] | None = None,
    offset: FloatArray | None = None,
    age: FloatArray | None = None,
) -> Target:
    """Predictions of one kind; each argument has one row, or one for each prediction."""
    distribution, matrices = space.distribution, space.matrices(covariates or {})
    count = max([1, *(len(matrix) for matrix in matrices if matrix is not None)])
    if at is not None and which in ("mean", "median", "linear", "rate"):
        count = max(count, len(at))  # its values are not read, but it has one for each prediction
    if which == "median":
        which, at = "quantile", np.array([0.5])
    loadings = np.zeros((count, len(matrices), space.size))
    for j, (block, matrix) in enumerate(zip(space.blocks, matrices, strict=True)):
        loadings[:, j, block.place] = 1.0 if matrix is None else matrix
    shift = np.outer(0.0 if offset is None else offset, [p.offset for p in distribution.parameters])
    link, function = definition(distribution, which)
    target = Target(
        cast(Quantity, which),
        link,
        function,
        lambda eta, at: distribution.units(eta),
        loadings,
        shift,
        np.zeros((1, 1)) if at is None else at[:, None],
    )
    return target if age is None else _from_age(target, distribution, age)


def _from_age(target: Target, distribution: Distribution, age: FloatArray) -> Target:
    link, function = definition(remaining_life(distribution), target.kind)

    def remaining(eta: Etas, at: FloatArray) -> FloatArray:
        return function([*eta, at[:, 1:]], at[:, :1])

    at = np.column_stack(np.broadcast_arrays(target.at[:, 0], age))
    return replace(target, kind="remaining", of=target.kind, link=link, function=remaining, at=at)


def prediction_like(
    target: Target, distribution: Distribution, which: Quantity, at: FloatArray
) -> Target:
    """A prediction of another kind, at the same covariates and ages as `target`."""
    link, function = definition(distribution, which)
    other = replace(target, kind=which, of="", link=link, function=function, at=at[:, None])
    aged = target.kind == "remaining" and which != "linear"
    return _from_age(other, distribution, target.at[:, 1]) if aged else other


def life_fraction(name: str) -> float | None:
    """0.1 for "B10"; None for a name that is not a B-life."""
    match = re.fullmatch(r"B(\d+\.?\d*|\.\d+)", str(name))
    return float(match[1]) / 100 if match and 0 < float(match[1]) < 100 else None


def age_of(name: str) -> float | None:
    """1000.0 for "R(1000)"; None for a name that is not a reliability."""
    match = re.fullmatch(r"R\(([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\)", str(name))
    return float(match[1]) if match else None


def named_target(
    space: Parametrization, name: str, covariates: Mapping[str, FloatArray] | None = None
) -> Target:
    """A parameter or, at these covariates, "mean", "median", "rate", a B-life or a reliability."""
    if name in space.names:
        return parameter(space, name)
    if name in ("mean", "median", "rate"):
        which, at = name, None
    elif (at := life_fraction(name)) is not None:
        which = "quantile"
    elif (at := age_of(name)) is not None:
        which = "sf"
    else:
        raise DataError(
            f"{name!r} is not a target. Choose from {listed([*space.names, 'mean', 'rate'])}, "
            "a B-life such as 'B10', or the reliability at a time, such as 'R(1000)'."
        )
    return prediction(space, which, check_at(space.distribution, which, at), covariates)

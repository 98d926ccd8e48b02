"""Targets by the names that studies use: a parameter, "mean", "rate", or a B-life."""

import re

import numpy as np

from smweibull.errors import DataError, listed
from smweibull.inference import targets
from smweibull.inference.targets import Target
from smweibull.likelihood.parametrization import Parametrization


def life_fraction(name: str) -> float | None:
    """0.1 for "B10"; None for a name that is not a B-life."""
    match = re.fullmatch(r"B(\d+\.?\d*|\.\d+)", str(name))
    return float(match[1]) / 100 if match and 0 < float(match[1]) < 100 else None


def named_target(space: Parametrization, name: str) -> Target:
    if name in space.names:
        return targets.parameter(space, name)
    if name in ("mean", "rate"):
        return targets.prediction(space, name, targets.check_at(space.family, name, None))
    if (fraction := life_fraction(name)) is None:
        raise DataError(
            f"{name!r} is not a target. Choose from {listed([*space.names, 'mean', 'rate'])}, "
            "or a B-life such as 'B10'."
        )
    return targets.prediction(space, "quantile", np.array([fraction]))

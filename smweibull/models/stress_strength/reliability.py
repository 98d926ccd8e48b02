"""R = P(stress < strength), as a target of a joint fit."""

from __future__ import annotations

import numpy as np

from smweibull.families.base import Etas
from smweibull.families.links import LOGIT
from smweibull.inference.targets import Target
from smweibull.likelihood.joint import JointSpace
from smweibull.models.stress_strength.interference import log_odds_of_surviving
from smweibull.numerics.arrays import FloatArray, Values

SIDES = ("strength", "stress")


def reliability(space: JointSpace) -> Target:
    strength, stress = (space.parts[side].distribution for side in SIDES)
    one_shape = bool(space.shared) or strength.name == stress.name == "exponential"

    def sides(forms: Etas) -> list[Etas]:
        return [[forms[i] for i in place] for place in space.places]

    def function(forms: Etas, at: FloatArray) -> FloatArray:
        x, y = sides(forms)
        if one_shape:
            return (x[0] - y[0]) * np.exp(x[1])
        return log_odds_of_surviving((strength, x), (stress, y))

    def units(forms: Etas, at: FloatArray) -> list[Values]:
        x, y = sides(forms)
        steps = dict(
            zip(np.concatenate(space.places), strength.units(x) + stress.units(y), strict=True)
        )
        return [steps[i] for i in range(space.size)]

    origin = np.zeros((1, space.size))
    loadings = np.eye(space.size)[None]
    return Target("reliability", LOGIT, function, units, loadings, origin, origin[:, :1], "R")

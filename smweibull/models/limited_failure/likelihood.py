"""Starting values for a limited failure population, whose likelihood is otherwise the usual one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import special

from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.protocol import InitialFit
from smweibull.likelihood.starts import constant_direction, listed_starts
from smweibull.models.limited_failure.distribution import Limited
from smweibull.numerics.arrays import FloatArray

# Added to the logit of the share that has failed: just above it, and well on the way to 1.
_STARTS_ABOVE_FAILED = np.array([[0.2], [2.5]])


class LimitedLikelihood(LifetimeLikelihood, of=Limited):
    @property
    def space_without_fraction(self) -> Parametrization:
        """The parameters of the units that can fail."""
        limited = cast(Limited, self.distribution)
        return self.space.part(limited.family, limited.places[0])

    def starts(self, initial: InitialFit) -> FloatArray:
        stack, values = self.stack, listed_starts(self.space)
        if self.space.blocks[-1].free:
            share_failed = np.minimum(stack.total(stack.ended) / stack.total(stack.units), 0.9)
            values[-1] = special.logit(share_failed) + _STARTS_ABOVE_FAILED
        return self.starts_at(initial, values)

    def starts_at(self, initial: InitialFit, values: Sequence[FloatArray]) -> FloatArray:
        """For each fraction, a fit of the failures and of as many survivors as could still fail."""
        stack, space, space_of_life = self.stack, self.space, self.space_without_fraction
        failed = stack.total(stack.ended)[:, None]
        running = stack.total(stack.right_censored)[:, None]
        starts = []
        for logit in np.broadcast_to(values[-1], (len(values[-1]), len(stack))):
            can_fail = (special.expit(logit)[:, None] * (failed + running) - failed) / running
            at_risk = stack.right_censored * np.clip(np.nan_to_num(can_fail), 1e-12, 1.0)
            life = LifetimeLikelihood(replace(stack, right_censored=at_risk), space_of_life)
            life.constants.update(self.constants)
            start_of_life = life.usual_starts()[0]
            start_of_fraction = logit[:, None] * constant_direction(self, space.blocks[-1])
            starts.append(np.hstack([start_of_life, start_of_fraction]))
        return np.where(np.isnan(space.held), np.array(starts), space.held)

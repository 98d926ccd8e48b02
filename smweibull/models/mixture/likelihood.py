"""The likelihood of a mixture, whose estimate is its highest regular maximum (see `search`)."""

from __future__ import annotations

import numpy as np

from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.protocol import Estimates, InitialFit, LocalMaxima, NoEstimateReason
from smweibull.likelihood.surface import MAXITER
from smweibull.models.mixture.distribution import Mixed
from smweibull.models.mixture.search import local_maxima, maxima_from, mixture_of, narrow_shape
from smweibull.numerics.arrays import FloatArray
from smweibull.numerics.newton import Status

# A component with so many times the `narrow_shape` is shrinking onto one failure.
_DEGENERATE = 8.0


class MixtureLikelihood(LifetimeLikelihood, of=Mixed):
    is_multimodal = True
    degenerate_limit = "a component can vanish"

    def maximize(self, start: FloatArray | None, maxiter: int | None) -> Estimates:
        return _highest(local_maxima(self, start, MAXITER if maxiter is None else maxiter))

    def maximize_near(self, start: FloatArray) -> Estimates:
        """The regular maximum that `start` leads to or, if there is none, the highest."""
        estimates = _highest(maxima_from(self, np.tile(start, (1, len(self.stack), 1))))
        if (unsolved := np.flatnonzero(estimates.status)).size:
            searched = self.samples(unsolved).maximize(start, None)
            estimates.params[unsolved], estimates.status[unsolved], _ = searched
        return estimates

    def local_maxima(self) -> LocalMaxima:
        return local_maxima(self)

    def posterior_starts(self) -> FloatArray:
        return self.local_maxima().params[:, 0]

    def upper_limits(self, initial: InitialFit) -> FloatArray:
        """Every shape stays far below those at which a component shrinks onto one failure."""
        limits = np.full((len(self.stack), self.space.size), np.inf)
        for place in mixture_of(self).places:
            limits[:, place.start + 1] = np.log(_DEGENERATE * narrow_shape(initial))
        return limits

    def failed_search_reason(self) -> NoEstimateReason:
        return NoEstimateReason(
            f"The likelihood has no regular maximum with {len(mixture_of(self).parts)} "
            "components: in every search, one shrank onto a few failures, lost its units or "
            "merged with another. The data do not show so many, so use fewer."
        )

    def failures_by_part(self, params: FloatArray) -> list[FloatArray]:
        """The failures, shared among the components by their weights."""
        failures = (self.stack.ended * self.stack.counts)[0]
        return [weight * failures for weight in mixture_of(self).weights(params[0])]


def _highest(maxima: LocalMaxima) -> Estimates:
    has_none = np.isinf(maxima.value[0])
    params = np.where(has_none[:, None], np.nan, maxima.params[0])
    return Estimates(
        params, np.where(has_none, Status.NO_ESTIMATE, Status.FOUND), maxima.iterations
    )

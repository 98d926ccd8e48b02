"""Fits by Bayes's rule, whose estimates are posterior medians and whose bounds are credible."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from smweibull.errors import DataError
from smweibull.inference import credible
from smweibull.inference.credible import Posterior
from smweibull.inference.fit import Fit, Resampler, Resampling
from smweibull.inference.joint import JointFit
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import FloatArray


class Bayesian(Fit):
    """`params` are the medians of the `posterior`."""

    posterior: Posterior

    @property
    def own_method(self) -> str:
        return "posterior"

    def unmet_need(self, method: str) -> str | None:
        return None if method == "posterior" else "a fit without a prior"

    def estimate(self, target: Target) -> FloatArray:
        return credible.quantiles(self.posterior, target, np.array([0.5]))[:, 0]

    def standard_error(self, target: Target, cov: FloatArray) -> FloatArray:
        return credible.standard_error(self.posterior, target)

    def known_covariance(self) -> FloatArray:
        return credible.covariance(self.posterior, self.space)

    def resamplers(self, kind: Resampling | None) -> list[Resampler]:
        raise DataError("A posterior is not refitted to resamples. Ask this of model.fit().")

    @property
    def m_out_of_n(self) -> None:
        return None


@dataclass(eq=False)
class PosteriorFit(Bayesian, LifetimeFit):  # type: ignore[misc]
    """The posterior of one life distribution."""

    posterior: Posterior = field(kw_only=True)


class JointPosteriorFit(Bayesian, JointFit):  # type: ignore[misc]
    """The joint posterior of several populations, whose `members` have the same weighted points."""

    def __init__(
        self, members: Mapping[str, PosteriorFit], common_shape: bool, intervals: str | None = None
    ) -> None:
        super().__init__(members, common_shape, intervals)
        posteriors = [member.posterior for member in members.values()]
        params = self.space.join([posterior.params for posterior in posteriors])
        self.posterior = posteriors[0]._replace(params=params)

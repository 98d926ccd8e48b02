"""A model that is defined outside the package: Weibull lives in batches that share a frailty."""

from dataclasses import replace

import numpy as np

from smweibull.families import FAMILIES
from smweibull.families.base import Boundary, Distribution, Parameter
from smweibull.likelihood.unit_sums import UnitSumLikelihood
from smweibull.models.base import ParametricModel
from smweibull.numerics import jet
from smweibull.numerics.special import log1mexp, softplus
from smweibull.results.model import ModelResults
from smweibull.results.plots import LifePlots
from smweibull.results.predict import LifePredictions

WEIBULL = FAMILIES["weibull"]
LIMITS = Boundary(-15.0, "the variance falls to zero"), Boundary(8.0, "the variance grows")


class NewBatchLife(Distribution):
    """The parameters, and what is predicted: S = (1 + variance * H) ** (-1 / variance)."""

    name, label = "gamma frailty", "Gamma Frailty"
    parameters = (*WEIBULL.parameters, Parameter("variance", starts=(-1.0, 1.0), boundaries=LIMITS))

    def log_sf_at(self, y, eta):
        return -softplus(WEIBULL.standardise(y, eta) + eta[2]) * jet.exp(-eta[2])

    def log_cdf_at(self, y, eta):
        return log1mexp(self.log_sf_at(y, eta))

    def log_pdf_at(self, y, eta):
        slowing = softplus(WEIBULL.standardise(y, eta) + eta[2])
        return WEIBULL.log_hazard_at(y, eta[:2]) - slowing + self.log_sf_at(y, eta)


class BatchLikelihood(UnitSumLikelihood):
    def row_terms(self, rows, eta):
        y = np.log(rows.time)
        log_hazards = WEIBULL.log_hazard_at(y, eta[:2]) * rows.failed
        return log_hazards, -WEIBULL.log_sf_at(y, eta[:2]), rows.failed

    def unit_term(self, sums, eta):
        (log_hazards, cumulative_hazard, failures), variance = sums, jet.exp(eta[2])
        power = jet.exp(-eta[2]) + failures
        term = log_hazards - power * jet.log(1 + variance * cumulative_hazard)
        for j in range(1, int(failures.value.max())):
            term += jet.log(1 + variance * j) * (failures.value > j)
        return term

    def sampler(self, params):
        """New batches of the same sizes, in a test that stops when the data's did."""
        rows, batch = self.stack, self.stack.independent_units
        log_scale, log_shape, log_variance = self.space.etas_of(params, rows)
        stop = rows.time.max() if rows.right_censored.any() else np.inf
        variance = np.exp(log_variance.item())

        def draw(count, rng):
            frailty = rng.gamma(1 / variance, variance, (count, batch.max() + 1))[:, batch]
            life = WEIBULL.quantile(
                np.log(rng.exponential(size=frailty.shape) / frailty), [log_scale, log_shape]
            )
            failed = (life <= stop).astype(float)
            time = np.minimum(life, stop)
            return replace(rows, time=time, failed=failed, right_censored=1 - failed)

        return draw


class BatchResults(LifePredictions, LifePlots, ModelResults):
    pass


class Batches(ParametricModel):
    _likelihood_type, _results_type = BatchLikelihood, BatchResults

    def __init__(self, endog, exog=None, *, groups, status=None, missing="raise"):
        columns = {"endog": endog, "exog": exog, "groups": groups, "status": status}
        self._read_rows(NewBatchLife(), missing, **columns)

"""Any family as a frozen SciPy distribution."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from smweibull.families import FAMILIES
from smweibull.families.base import Etas, Family
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.numerics.special import w_from_cdf


class FamilyDistribution(stats.rv_continuous):
    """The family that `name` gives. Its shape arguments are the family's link parameters."""

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

    def _argcheck(self, *eta: Any) -> Any:
        return np.isfinite(sum(eta))

    @quietly
    def _get_support(self, *eta: Any) -> tuple[Any, Any]:
        start = -np.inf if self.family.whole_line else 0.0
        return (eta[2] if self.family.has_threshold else start), np.inf

    @quietly
    def _logpdf(self, x: FloatArray, *eta: Any) -> FloatArray:
        at_start = x == self._get_support(*eta)[0]
        value = self.family.logpdf(x, eta)
        if np.any(at_start):
            value = np.where(at_start, self.family.loghazard_at_start(eta), value)
        return np.where(np.isnan(value), -np.inf, value)  # inf - inf, far out in a tail

    @quietly
    def _logcdf(self, x: FloatArray, *eta: Any) -> FloatArray:
        return self.family.logcdf(x, eta)

    @quietly
    def _logsf(self, x: FloatArray, *eta: Any) -> FloatArray:
        return self.family.logsf(x, eta)

    def _pdf(self, x: FloatArray, *eta: Any) -> FloatArray:
        return np.exp(self._logpdf(x, *eta))

    def _cdf(self, x: FloatArray, *eta: Any) -> FloatArray:
        return np.exp(self._logcdf(x, *eta))

    def _sf(self, x: FloatArray, *eta: Any) -> FloatArray:
        return np.exp(self._logsf(x, *eta))

    @quietly
    def _ppf(self, q: FloatArray, *eta: Any) -> FloatArray:
        return self.family.quantile(w_from_cdf(q), eta)

    @quietly
    def _isf(self, q: FloatArray, *eta: Any) -> FloatArray:
        return self.family.quantile(np.log(-np.log(q)), eta)

    @quietly
    def _munp(self, n: Any, *eta: Any) -> FloatArray:
        return self.family.moment(int(n), eta)

    @quietly
    def _stats(self, *eta: Any) -> tuple[Any, Any, None, None]:
        mean, square = self.family.moment(1, eta), self.family.moment(2, eta)
        return mean, np.where(np.isinf(square), np.inf, square - mean**2), None, None


@cache
def _unfrozen(name: str) -> FamilyDistribution:
    shapes = ", ".join(f"eta{j}" for j in range(len(FAMILIES[name].parameters)))
    return FamilyDistribution(name=name, shapes=shapes)


def freeze(family: Family, eta: Etas) -> Any:
    return _unfrozen(family.name)(*family.without_covariates(eta))

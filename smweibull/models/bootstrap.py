"""What ``results.bootstrap`` returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from smweibull.errors import check_choice
from smweibull.inference import bootstrap, targets
from smweibull.inference.bootstrap import Replicates
from smweibull.inference.fit import Fit
from smweibull.inference.intervals import BOOTSTRAPS
from smweibull.inference.request import Confidence, Side
from smweibull.inference.targets import Target
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.saving import Saved


def bounds_frame(
    space: Parametrization, ends: Callable[[Target], tuple[FloatArray, FloatArray]]
) -> pd.DataFrame:
    """A row of bounds for each parameter. Those of a fixed one are its value."""
    rows = {name: np.full(2, float(value)) for name, value in space.fixed.items()}
    rows |= {name: np.concatenate(ends(t)) for name, t in targets.estimated(space).items()}
    return pd.DataFrame([rows[name] for name in space.names], space.names)


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResults(Saved, kind="BootstrapResults"):
    """Refits of resampled data."""

    _fit: Fit
    _drawn: Replicates

    @property
    def kind(self) -> str:
        """How the data were resampled: "parametric" or "cases"."""
        return self._drawn.kind

    @property
    def n_resamples(self) -> int:
        """The number of resamples drawn."""
        return len(self._drawn.params)

    @property
    def n_failed(self) -> int:
        """The number of resamples that had no estimate."""
        return self._drawn.n_failed

    @property
    @quietly
    def params(self) -> pd.DataFrame:
        """The estimates, with a row for each resample that had one."""
        space, found = self._fit.space, self._drawn.found
        return pd.DataFrame(
            space.natural(self._drawn.params[found]), np.flatnonzero(found), space.names
        )

    @property
    @quietly
    def bse(self) -> pd.Series:
        """The standard deviation of `params`."""
        return self.params.std()

    @property
    @quietly
    def bias(self) -> pd.Series:
        """The mean of `params` less the estimate."""
        return self.params.mean() - self._fit.space.natural(self._fit.params[0])

    @quietly
    def conf_int(
        self, alpha: float = 0.05, *, method: str = "percentile", side: Side = "two-sided"
    ) -> pd.DataFrame:
        """Intervals by "percentile", "bootstrap-t" or "bca", as the columns 0 and 1."""
        check_choice("method", method, BOOTSTRAPS)
        return self._conf_int(method, Confidence(alpha, side))

    def _conf_int(self, method: str, confidence: Confidence) -> pd.DataFrame:
        fit = self._fit

        def ends(target: Target) -> tuple[FloatArray, FloatArray]:
            bounds = partial(bootstrap.bounds_of, method, fit, self._drawn, target)
            return confidence.interval(target.link, bounds)

        return bounds_frame(fit.space, ends)

    def __repr__(self) -> str:
        table = pd.DataFrame({"bias": self.bias, "bse": self.bse})
        return f"{self.n_resamples:,} resamples ({self.kind}), {self.n_failed:,} failed\n{table}"

"""What ``results.bootstrap`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from smweibull.errors import DataError, NoEstimateError, check_choice
from smweibull.inference.fit import Fit, Replicates
from smweibull.inference.intervals.bootstrap import BOOTSTRAPS, bounds_from
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.inference.resampling.replicates import replicates
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import quietly
from smweibull.remedies import quoted_setting
from smweibull.reporting.estimates import Ends, bounds_frame
from smweibull.results.record import read, read_fit, write, write_fit
from smweibull.saving import Record, Saved


def resampled(fit: Fit, draws: Draws) -> tuple[Fit, Replicates]:
    """Run the bootstrap, and return the arguments of `BootstrapResults`."""
    if not fit.found[0]:
        raise NoEstimateError("There is no estimate to resample. " + fit.failure_message())
    return fit, replicates(fit, draws)


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResults(Saved, kind="BootstrapResults"):
    """Refits of resampled data."""

    _fit: Fit
    _replicates: Replicates

    @property
    def kind(self) -> str:
        """How the data were resampled: "parametric" or "cases"."""
        return self._replicates.kind

    @property
    def n_resamples(self) -> int:
        """The number of resamples drawn."""
        return len(self._replicates.params)

    @property
    def n_failed(self) -> int:
        """The number of resamples that had no estimate."""
        return self._replicates.n_failed

    @property
    @quietly
    def params(self) -> pd.DataFrame:
        """The estimates, with a row for each resample that had one."""
        space, found = self._fit.space, self._replicates.found
        estimates = space.natural(self._replicates.params[found])
        return pd.DataFrame(estimates, np.flatnonzero(found), space.names)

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
        if need := self._fit.unmet_need(method):
            raise DataError(quoted_setting("method", method) + f" needs {need}.")
        confidence = Confidence(alpha, side)

        def ends(target: Target) -> Ends:
            bounds = partial(bounds_from, method, self._fit, self._replicates, target)
            return confidence.interval(target.link, bounds)

        return bounds_frame(self._fit.space, ends)

    def _record(self) -> Record:
        return {"fit": write_fit(self._fit), "replicates": write(self._replicates)}

    @classmethod
    @quietly
    def _from_record(cls, record: Record) -> Self:
        return cls(read_fit(record["fit"]), read(Replicates, record["replicates"]))

    def __repr__(self) -> str:
        table = pd.DataFrame({"bias": self.bias, "bse": self.bse})
        return f"{self.n_resamples:,} resamples ({self.kind}), {self.n_failed:,} failed\n{table}"

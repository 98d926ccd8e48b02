"""The results of a limited failure population."""

from smweibull.models.lifetime.results import LifetimeResults
from smweibull.models.limited_failure.analysis import LimitedFailureAnalysis


class LimitedFailureResults(LifetimeResults, kind="LimitedFailureResults"):
    """`LifetimeResults` of all units: the mean, and quantiles past the fraction, are infinite.

    Without a formula, one table of new rows holds the columns of `exog` and of `exog_fraction`.
    """

    _analysis_type = LimitedFailureAnalysis

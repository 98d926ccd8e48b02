"""What bounds on the future need to know of the data, recorded before those are freed."""

from __future__ import annotations

from smweibull.inference.data_free import CachedStatistics, DataFree
from smweibull.inference.future import parameter_draws
from smweibull.inference.intervals import exact
from smweibull.inference.intervals.keeping import keep
from smweibull.inference.lifetime_fit import LifetimeFit


def oldest_age(fit: LifetimeFit) -> float | None:
    """In the data; None if those were freed before it was recorded."""
    if isinstance(fit, DataFree):
        return fit.statistics.oldest
    return float(fit.likelihood.stack.time.max())


def keep_for_predictions(fit: LifetimeFit, failures: float) -> CachedStatistics:
    """What the summary needs, and which methods of prediction held with the data."""
    methods = []
    if fit.found[0] and fit.space.free.size and parameter_draws.choose(fit, None) == "bootstrap":
        if exact.needs(fit, "quantile") is None:
            methods.append("exact")
        if parameter_draws.normal_draws_hold(fit, failures):
            methods.append("normal")
    return keep(fit)._replace(prediction_methods=tuple(methods), oldest=oldest_age(fit))

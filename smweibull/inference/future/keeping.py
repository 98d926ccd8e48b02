"""What bounds on the future need to know of the data, recorded before those are freed."""

from __future__ import annotations

from smweibull.inference.fit import CachedStatistics, Fit
from smweibull.inference.future import parameter_draws
from smweibull.inference.intervals import exact
from smweibull.inference.intervals.keeping import keep
from smweibull.inference.single import SingleFit


def oldest_age(fit: SingleFit) -> float | None:
    """In the data; None if those were freed before it was recorded."""
    return float(fit.problem.stack.time.max()) if fit.kept is None else fit.kept.oldest


def keep_for_predictions(failures: float, fit: Fit) -> CachedStatistics:
    """What the summary needs, and which methods of prediction held with the data."""
    assert isinstance(fit, SingleFit)
    methods = []
    if fit.found[0] and fit.space.free.size and parameter_draws.choose(fit, None) == "bootstrap":
        if exact.needs(fit, "quantile") is None:
            methods.append("exact")
        if parameter_draws.normal_draws_hold(fit, failures):
            methods.append("normal")
    return keep(fit)._replace(prediction_methods=tuple(methods), oldest=oldest_age(fit))

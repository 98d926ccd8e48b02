"""What a fit stores before its data are freed, so that its default summary stays as it was."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from smweibull.inference.data_free import CachedStatistics
from smweibull.inference.fit import Fit
from smweibull.inference.intervals import table, wald
from smweibull.inference.intervals.bootstrap import BOOTSTRAPS
from smweibull.inference.intervals.monte_carlo import monte_carlo_error
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.likelihood_fit import LikelihoodFit
from smweibull.inference.posterior import Bayesian
from smweibull.inference.request import Confidence, Draws, question
from smweibull.inference.resampling.replicates import replicates
from smweibull.inference.targets import Target, coefficients, estimated
from smweibull.numerics.arrays import FloatArray


def statistics_to_store(fit: Fit, others: Sequence[Target] = ()) -> CachedStatistics:
    """The statistics behind a summary that shows the parameters, and these `others`."""
    draws, method = Draws(), table.choose_method(fit, [*estimated(fit.space), *others], None)
    stored_method = method if fit.intervals else None
    kept = CachedStatistics(fit.loglike, wald.covariance(fit), method=stored_method)
    if isinstance(fit, LikelihoodFit):
        kept = kept._replace(whole_counts=fit.has_whole_counts)
    if isinstance(fit, LifetimeFit):
        kept = kept._replace(design=fit.design)
    if not fit.found[0]:
        kept = kept._replace(failure_message=str(fit.failure_message()))
        if method != "weibayes":
            return kept
    if method in BOOTSTRAPS or fit.uses_m_out_of_n:
        kept = kept._replace(replicates=replicates(fit, draws))
    if fit.intervals is None:
        return kept
    return kept._replace(answers=_answers(fit, others, method, draws), remarks=tuple(draws.remarks))


def _answers(
    fit: Fit, others: Sequence[Target], method: str, draws: Draws
) -> dict[str, FloatArray]:
    """The summary's bounds, errors and tests, each under its `question`."""
    answers, usual = {}, Confidence()
    for target in [*estimated(fit.space), *others]:
        request = (fit, target, method, usual, draws)
        answers[question(target, method, usual)] = np.array(table.interval(*request))
        answers[question(target, method, usual, "error")] = np.array(monte_carlo_error(*request))
    if isinstance(fit, Bayesian):
        for target in others:
            answers[question(target, method, "se")] = wald.standard_error(fit, target)
    for target in coefficients(fit.space):
        answers[question(target, method, "test")] = np.array(table.test(fit, target, method, draws))
    return answers

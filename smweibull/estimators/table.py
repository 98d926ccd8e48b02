"""Estimators by name."""

from smweibull.errors import DataError, check_choice, listed
from smweibull.estimators.amle import AMLE
from smweibull.estimators.base import Estimator, estimate
from smweibull.estimators.least_squares import LeastSquares
from smweibull.estimators.menon import Menon
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.estimators.modified import Modified
from smweibull.estimators.moments import Moments
from smweibull.estimators.pivot import Pivot
from smweibull.estimators.rank import Rank
from smweibull.estimators.robust import Robust
from smweibull.estimators.spacings import Spacings
from smweibull.estimators.unbiased import Unbiased
from smweibull.likelihood.problem import Problem

ESTIMATORS: dict[str, Estimator] = {
    "mle": MaximumLikelihood(),
    "mle-unbiased": Unbiased(),
    "amle": AMLE(),
    "mps": Spacings(),
    "pivot": Pivot(),
    "rank": Rank(),
    "huber": Robust("huber"),
    "tukey": Robust("tukey"),
    "hampel": Robust("hampel"),
    "lse": LeastSquares(),
    "wlse": LeastSquares(weighted=True),
    "moments": Moments(),
    "menon": Menon(),
    "mml": Modified(),
}


def get_estimator(estimator: str | Estimator) -> Estimator:
    if isinstance(estimator, Estimator):
        return estimator
    check_choice("estimator", estimator, ESTIMATORS)
    return ESTIMATORS[estimator]


def usable_estimators(problem: Problem) -> list[str]:
    return [name for name, estimator in ESTIMATORS.items() if estimator._needs(problem) is None]


def check_estimator(estimator: Estimator, problem: Problem) -> None:
    """Refuse an estimator that does not fit the problem, and name those that do."""
    if (need := estimator._needs(problem)) is not None:
        raise DataError(
            f"The estimator ({estimator.label}) needs {need}. "
            f"For this model, use estimator={listed(usable_estimators(problem), 'or')}."
        )


def alternatives(problem: Problem) -> str:
    """A sentence on the estimators that do have an estimate for one sample."""
    usable = usable_estimators(problem)
    working = [name for name in usable if not estimate(ESTIMATORS[name], problem).status[0]]
    if working:
        return f"These have an estimate: {listed(working)}."
    return "Nor has any other, unless the shape is known: 'mle' with fixed={'shape': ...}."

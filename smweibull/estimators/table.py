"""Estimators by name."""

from smweibull.errors import DataError, check_choice, listed
from smweibull.estimators.base import Estimator
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.likelihood.problem import Problem

ESTIMATORS: dict[str, Estimator] = {
    "mle": MaximumLikelihood(),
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

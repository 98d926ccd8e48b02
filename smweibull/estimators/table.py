"""Estimators by name or label, and which of them suit a problem."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from smweibull.errors import DataError, check_choice
from smweibull.estimators.amle import AMLE
from smweibull.estimators.base import Estimator, estimate, unmet_need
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
from smweibull.likelihood.existence import shape_name
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.remedies import fixing, one_of, setting

UserFunction: TypeAlias = Callable[..., object]  # from one sample to its estimates
EstimatorLike: TypeAlias = str | Estimator | UserFunction
Estimators: TypeAlias = EstimatorLike | Iterable[EstimatorLike] | Mapping[str, EstimatorLike]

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


def get_estimator(estimator: object) -> Estimator:
    if isinstance(estimator, Estimator):
        return estimator
    check_choice("estimator", estimator, ESTIMATORS)
    return ESTIMATORS[str(estimator)]


def _label(estimator: EstimatorLike) -> str:
    if isinstance(estimator, Estimator):
        return estimator.label
    return getattr(estimator, "__name__", str(estimator))


def labelled(estimators: Any) -> dict[str, Estimator | UserFunction]:
    """The `Estimators` of a study or a comparison by label, with names made into objects."""
    if isinstance(estimators, Mapping):
        named = dict(estimators)
    else:
        is_one = isinstance(estimators, str) or not isinstance(estimators, Iterable)
        given = [estimators] if is_one else list(estimators)
        named = {_label(estimator): estimator for estimator in given}
        if len(named) < len(given):
            raise DataError("Two estimators have the same label. Pass a dict from label to each.")
    if not named:
        raise DataError("No estimator was given. Pass at least one, such as ['mle'].")
    return {label: item if callable(item) else get_estimator(item) for label, item in named.items()}


def usable_estimators(likelihood: LifetimeLikelihood) -> list[str]:
    return [
        name for name, estimator in ESTIMATORS.items() if unmet_need(estimator, likelihood) is None
    ]


def check_estimator(estimator: Estimator, likelihood: LifetimeLikelihood) -> None:
    """Refuse an estimator that does not fit the problem, and name those that do."""
    if (need := unmet_need(estimator, likelihood)) is not None:
        raise DataError(
            f"The estimator ({estimator.label}) needs {need}. "
            "For this model, use " + setting("estimator", *usable_estimators(likelihood)) + "."
        )


def has_estimate(name: str, likelihood: LifetimeLikelihood) -> bool:
    """Whether the estimator of this name suits one sample, and finds an optimum in it."""
    estimator = ESTIMATORS[name]
    return not unmet_need(estimator, likelihood) and not estimate(estimator, likelihood).status[0]


def alternatives(likelihood: LifetimeLikelihood) -> str:
    """A sentence on the estimators that do have an estimate for one sample."""
    if working := [name for name in ESTIMATORS if has_estimate(name, likelihood)]:
        return "These have an estimate: " + one_of("estimator", *working) + "."
    if (shape := shape_name(likelihood.space)) is None:
        return "Nor has any other."
    return "Nor has any other, unless the shape is known: 'mle' with " + fixing(shape) + "."

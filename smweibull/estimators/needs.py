"""Requirements that several estimators share. Each ends the sentence 'The estimator needs ...'."""

from smweibull.data.scheme import is_exact, uncensored, whole_counts
from smweibull.families.weibull import WeibullFamily
from smweibull.likelihood.lifetimes import LifetimeLikelihood

EXACT_DESIGN = (
    "a complete, Type-II or progressive sample without covariates, in which every suspension "
    "falls on a failure time"
)


def right_censoring(likelihood: LifetimeLikelihood) -> str | None:
    stack = likelihood.stack
    if not stack.one_population:
        return "a model without covariates, sizes or an offset"
    if stack.ranked:
        return "a simple random sample, not ranked sets"
    if stack.sampling is not None:
        return "a simple random sample, without sampling weights"
    if not stack.plain:
        return "exact failures and suspensions only, without intervals, rounding or truncation"
    if likelihood.distribution.dense_at_zero and not stack.time.all():
        return "times above zero"
    return None if whole_counts(stack) else "whole numbers as freq_weights"


def free_scale(likelihood: LifetimeLikelihood) -> str | None:
    first = likelihood.space.blocks[0]
    return None if first.free else f"{first.parameter.name!r} to be estimated, not fixed"


def weibull(likelihood: LifetimeLikelihood) -> str | None:
    """Right-censored Weibull or exponential data, with the scale free."""
    if not isinstance(likelihood.distribution, WeibullFamily):
        return "the Weibull or the exponential family"
    return right_censoring(likelihood) or free_scale(likelihood)


def exact_design(likelihood: LifetimeLikelihood) -> str | None:
    return None if is_exact(likelihood.stack) else EXACT_DESIGN


def complete(likelihood: LifetimeLikelihood) -> str | None:
    return right_censoring(likelihood) or (
        None if uncensored(likelihood.stack) else "uncensored data"
    )

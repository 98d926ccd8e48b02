"""Refusing data that hold something which a model's likelihood would ignore."""

from __future__ import annotations

from collections.abc import Collection
from typing import get_args

import numpy as np

from smweibull.data.sample import Sample
from smweibull.data.stack import Feature, Stack
from smweibull.errors import DataError
from smweibull.families.base import Distribution

# What data may hold beside failures and suspensions, in the words of a refusal.
FEATURES = {
    "counts": "counts",
    "weights": "sampling weights",
    "left": "left-censored times",
    "intervals": "interval-censored or rounded times",
    "episodes": "units with several episodes",
    "entry": "late entry, or gaps between a unit's episodes such as dropped rows leave",
    "right_truncation": "right truncation",
    "removals": "removals at a failure",
    "ranks": "ranked sets",
    "offset": "an offset",
    "covariates": "covariates",
    "groups": "groups",
}


def _has_unobserved_time(stack: Stack) -> bool:
    """Whether some row begins neither at age 0 nor where its unit's previous episode ended."""
    previous_end = np.append(0.0, np.where(stack.continued, stack.time, 0.0)[0, :-1])
    return not np.allclose(stack.start[0], previous_end, rtol=1e-9, atol=0)


def features_of(sample: Sample) -> set[str]:
    """Those of `FEATURES` that a sample has."""
    stack, of_stacks = sample.stack, set(get_args(Feature))
    present = {feature: not stack.has_only(*of_stacks - {feature}) for feature in of_stacks}
    present["episodes"] = stack.unit is not None
    present["entry"] = _has_unobserved_time(stack)
    present["removals"] = bool((stack.failed * stack.right_censored).any())
    return {feature for feature, is_present in present.items() if is_present}


def check_features(
    model: str, allowed: Collection[str], sample: Sample, distribution: Distribution
) -> None:
    takes_offset = any(parameter.offset for parameter in distribution.parameters)
    refused = features_of(sample) - (set(allowed) if takes_offset else set(allowed) - {"offset"})
    if words := [words for feature, words in FEATURES.items() if feature in refused]:
        raise DataError(
            f"{model} does not take {words[0]}. Use a model that does, such as sw.Weibull."
        )

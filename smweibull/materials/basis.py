"""Basis values by the handbook's models."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from smweibull.errors import DataError, DiagnosticWarning, check_choice, warn
from smweibull.inference.diagnostics.checks import SAME_BATCHES
from smweibull.materials import bounds, choice, specimens
from smweibull.materials.bounds import MODIFIABLE, POOLED, SINGLE_CONDITION, Bound, ToleranceLevel
from smweibull.materials.choice import Choice
from smweibull.materials.results import (
    ConditionResult,
    HandbookAnalysis,
    HandbookBasis,
    handbook_basis,
)
from smweibull.materials.specimens import Group, Specimens
from smweibull.numerics.arrays import quietly
from smweibull.remedies import in_python, listed, setting
from smweibull.results.basis import fraction_for

MODELS = ("auto", *SINGLE_CONDITION, *POOLED)


def _bounds_under_every_model(
    groups: dict[object, Group], level: ToleranceLevel, chosen: dict[object, str]
) -> dict[object, dict[str, Bound]]:
    """Each condition's bound under every model that gives one. A `chosen` model must."""
    by_condition: dict[object, dict[str, Bound]] = {label: {} for label in groups}
    for model in SINGLE_CONDITION:
        for label, group in groups.items():
            try:
                by_condition[label][model] = bounds.for_one_condition(model, group, level)
            except DataError as error:
                if chosen[label] == model:
                    raise DataError(error if label is None else f"In {label!r}: {error}") from None
    for model in POOLED:
        try:
            pooled = bounds.pooled(list(groups.values()), level, by_cv=model == "pooled-cv")
        except DataError:
            if model in chosen.values():
                raise
            continue
        for label, bound in zip(groups, pooled, strict=True):
            by_condition[label][model] = bound
    return by_condition


def _analyse(data: Specimens, level: ToleranceLevel, model: str) -> HandbookAnalysis:
    """Run the checks, choose each condition's model unless it is given, and find the bounds."""
    groups, modified_cv = data.groups, level.modified_cv
    checks = {label: choice.checks_of_group(group, modified_cv) for label, group in groups.items()}
    common, pooling = Choice("" if model == "auto" else model, []), {}
    if len(groups) > 1:
        pooling = choice.checks_of_pooling(list(groups.values()), modified_cv)
        if model == "auto":
            common = choice.for_conditions(checks, pooling)

    chosen = {}
    for label, group in groups.items():
        if common.model:
            chosen[label] = Choice(common.model, [])
        else:
            chosen[label] = choice.for_group(checks[label], modified_cv)
        if modified_cv and chosen[label].model not in MODIFIABLE:
            # This model does not use the modified CV, so it is checked on the values as they are.
            checks[label] = choice.checks_of_group(group, False)
            if checks[label][SAME_BATCHES].result == "failed":
                chosen[label] = choice.for_group(checks[label])
    models = {label: chosen[label].model for label in groups}
    values = _bounds_under_every_model(groups, level, models)
    conditions = {
        label: ConditionResult(*chosen[label], values[label], checks[label]) for label in groups
    }
    return HandbookAnalysis(data, level, conditions, pooling, common.steps)


@quietly
def basis(
    strength: ArrayLike,
    *,
    kind: Literal["A", "B"] = "B",
    model: str = "auto",
    batch: ArrayLike | None = None,
    condition: ArrayLike | None = None,
    modified_cv: bool = False,
    p: float | None = None,
    confidence: float = 0.95,
    missing: Literal["raise", "drop"] = "raise",
) -> HandbookBasis:
    """An A- or B-basis value of uncensored strengths, as in the Composite Materials Handbook.

    A failed check that the model relies on raises a ``DiagnosticWarning``, and the value is still
    returned. No outlier is removed. For censoring, covariates or sizes, use ``results.basis``.

    Parameters
    ----------
    strength : array_like
    kind, p, confidence
        As for ``results.basis``: `p` is the fraction *below* the value.
    model : str
        "normal", "weibull", "lognormal", "nonparametric", "anova" (for batches that differ),
        "pooled-sd" or "pooled-cv" (across conditions); or "auto", for the first whose checks pass.
    batch, condition : array_like, optional
        Each specimen's labels. With `condition`, the value is a Series.
    modified_cv : bool
        Raise a coefficient of variation that is below 8%, in the normal and the pooled models.
    missing : {"raise", "drop"}

    Returns
    -------
    HandbookBasis

    Examples
    --------
    >>> found = sw.basis([1362, 1421, 1398, 1455, 1310, 1432, 1389, 1467, 1344, 1410, 1441, 1375])
    >>> found.model, round(found.value, 1)
    ('weibull', 1275.0)

    References
    ----------
    CMH-17 (2012); Hanson and Koopmans (1964); Vangel (1992); Vangel (1994).
    See the manual's methods page.
    """
    check_choice("model", model, MODELS)
    level = ToleranceLevel(fraction_for(kind, p, confidence), confidence, bool(modified_cv))
    if level.p >= 0.5 or confidence <= 0.5:
        raise DataError(
            "A basis value has p below 0.5, the fraction under it (B is 0.1), and a confidence "
            "above 0.5."
        )
    if modified_cv and model not in ("auto", *MODIFIABLE):
        raise DataError(
            f"The modified CV is for the models {listed(MODIFIABLE)}. Leave it out, or use "
            + setting("model", "normal")
            + "."
        )
    data = specimens.read(strength, "strength", missing, batch=batch, condition=condition)
    result = handbook_basis(_analyse(data, level, model))
    if problems := result.doubts:
        warn(
            f"A check behind this basis value failed: {'; '.join(problems)}."
            + in_python(" See its summary()."),
            DiagnosticWarning,
        )
    return result

"""Ranking families and estimators on one sample."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from smweibull.errors import BoundaryWarning, DataError, NoEstimateError
from smweibull.estimators.base import Estimator
from smweibull.estimators.needs import right_censoring
from smweibull.families import FAMILIES, get_family
from smweibull.inference.goodness import distances
from smweibull.models.lifetime import LifetimeModel
from smweibull.numerics.arrays import quietly
from smweibull.numerics.newton import Status
from smweibull.studies.labels import as_list, labelled

_COLUMNS = ["family", "estimator", "llf", "aic", "bic", "ks", "ad", "note"]
_TWINS = {"weibull_geometric": "The same model as marshall_olkin_weibull, with tilt = 1 - p."}


def _row(model: LifetimeModel | DataError, estimator: Estimator) -> dict[str, Any]:
    if isinstance(model, DataError):
        return {"note": str(model)}
    try:
        with warnings.catch_warnings():
            for category in (BoundaryWarning, ConvergenceWarning):
                warnings.simplefilter("ignore", category)  # the note says the same
            results = model.fit(estimator=estimator)
    except (DataError, NoEstimateError) as error:
        return {"note": str(error)}
    fit = results._fit
    row: dict[str, Any] = {"note": "" if results.converged else fit.trouble()}
    # A finite supremum is a fair score. A likelihood on its way to infinity is not.
    if results.converged or (fit.status[0] == Status.EDGE and not fit.edge().unbounded):
        row |= {"llf": results.llf, "aic": results.aic, "bic": results.bic}
        if right_censoring(fit.problem) is None:
            row["ks"], row["ad"], _ = distances(fit)[0]
    elif fit.status[0] == Status.EDGE:
        row["note"] = fit.no_best_fit()
    return row


@quietly
def compare(
    endog: ArrayLike,
    *,
    families: Sequence[str] | None = None,
    estimators: Any = ("mle",),
    **data: Any,
) -> pd.DataFrame:
    """Fit several families by several estimators, and rank them with the best AIC first.

    Parameters
    ----------
    endog : array_like
    families : list of str, optional
        By default, all of them.
    estimators : list or dict
        Names or objects, or a dict from a label to either.
    **data
        The other arguments of `LifetimeModel`, such as ``status``.

    Returns
    -------
    DataFrame
        A row for each pair, with its llf, aic, bic, and the ks and ad distances. A candidate that
        fails, or whose best fit is at an edge, says so in ``note``.

    Examples
    --------
    >>> sw.compare(sw.datasets.load("aarset").time).family[0]
    'odd_weibull'
    """
    names = [get_family(name).name for name in as_list(FAMILIES if families is None else families)]
    if not names:
        raise DataError("No family was given. Leave 'families' out to compare all of them.")
    chosen = labelled(estimators)
    models: dict[str, LifetimeModel | DataError] = {}
    for name in names:
        try:
            models[name] = LifetimeModel(endog, family=name, **data)
        except DataError as error:
            models[name] = error
    if isinstance(first := models[names[0]], DataError) and all(
        isinstance(model, DataError) for model in models.values()
    ):
        raise first
    rows = []
    for name, model in models.items():
        for label, estimator in chosen.items():
            row = _row(model, estimator)
            row["note"] = f"{row['note']} {_TWINS.get(name, '')}".strip()
            rows.append(
                dict.fromkeys(_COLUMNS, np.nan) | row | {"family": name, "estimator": label}
            )
    table = pd.DataFrame(rows)
    table.attrs["dropped_rows"] = max(
        model._data.facts.dropped_rows
        for model in models.values()
        if isinstance(model, LifetimeModel)
    )
    return table.sort_values("aic", key=lambda aic: aic.round(8), kind="stable", ignore_index=True)

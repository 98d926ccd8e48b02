"""Validate ``cov_type`` and ``cov_kwds``, the options that choose a fit's covariance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast, get_args

import pandas as pd

from smweibull.data.sample import Sample
from smweibull.data.selection import labels_for
from smweibull.errors import DataError, check_choice
from smweibull.estimators.base import Estimator
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.inference.fit import CovarianceType, CovType
from smweibull.remedies import listed, setting

_REFUSED = {
    **dict.fromkeys(
        ("HC2", "HC3"),
        "rests on the hat matrix of least squares, which a censored fit lacks. Use 'HC0' or "
        "'HC1', and method='best' for bounds that allow for leverage",
    ),
    **dict.fromkeys(
        ("HAC", "HAC-PANEL", "HAC-GROUPSUM"),
        "is for rows in the order of time, which lives are not. Use 'cluster'",
    ),
}


def choose_covariance_type(
    sample: Sample,
    estimator: Estimator,
    cov_type: str | None,
    cov_kwds: Mapping[str, object] | None,
) -> CovarianceType:
    """The default is "cluster" if the formula has cluster(), and otherwise "nonrobust"."""
    options = dict(cov_kwds or {})
    if cov_type is None:
        cov_type = "nonrobust" if sample.clusters is None else "cluster"
    if (spelled := str(cov_type).upper()) in _REFUSED:
        raise ValueError(f"cov_type={cov_type!r} {_REFUSED[spelled]}.")
    cov_type = spelled if spelled.startswith("HC") else cov_type
    check_choice("cov_type", cov_type, get_args(CovType))
    allowed = ("groups", "use_correction") if cov_type == "cluster" else ()
    if unknown := [key for key in options if key not in allowed]:
        raise TypeError(
            f"cov_type={cov_type!r} does not take {listed(unknown)} in cov_kwds. "
            "Only 'cluster' has options: 'groups' and 'use_correction'."
        )
    if cov_type.startswith("HC") and not isinstance(estimator, MaximumLikelihood):
        remedy = setting("estimator", "mle") + ". Use that, or leave cov_type out."
        raise DataError(f"cov_type={cov_type!r} needs " + remedy)
    if cov_type != "cluster":
        return CovarianceType(cast(CovType, cov_type))
    if "groups" in options:
        labels = labels_for(sample, options["groups"], "groups").to_numpy()
    elif sample.clusters is not None:
        labels = sample.clusters[sample.stack_rows]
        options.setdefault("use_correction", False)  # as in R
    else:
        raise DataError("cov_type='cluster' needs cov_kwds={'groups': a label for each row}.")
    clusters = pd.factorize(labels)[0]
    if not clusters.any():
        raise DataError("'groups' holds one cluster, and a covariance needs several. Check it.")
    groups = None if sample.stack.group is None else sample.stack.independent_units
    if groups is not None and pd.Series(clusters).groupby(groups).nunique().max() > 1:
        raise DataError("Some groups lie in more than one cluster. Use clusters of whole groups.")
    correction = bool(options.get("use_correction", True))
    return CovarianceType("cluster", clusters, correction, int(clusters.max()) + 1)

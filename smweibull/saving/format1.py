"""Convert records of format 1 to format 2.

Format 1 saved every internal object as a kind of its own. Pickle restores those first, from the
inside out, and each becomes here the part of format 2's record that has taken its place.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from smweibull.errors import DiagnosticWarning, warn

Record = dict[str, Any]

_COVARIATES = ("exog", "exog_shape")


def _without(state: Record, *keys: str) -> Record:
    return {key: value for key, value in state.items() if key not in keys}


def _batch(state: Record) -> Record:
    covariates = {key: state[key] for key in _COVARIATES if state[key] is not None}
    rows = _without(state, "ranked", *_COVARIATES) | {"covariates": covariates}
    if not state["ranked"]:
        return rows | {"mates_above": None, "mates_below": None}
    # The others of a ranked set stood in the columns of censored units.
    above, below = state["above"], state["below"]
    mates = {"mates_above": above, "mates_below": 0 * above if below is None else below}
    return rows | mates | {"above": 0 * above, "below": None}


def _formulas(state: Record) -> Record:
    return _without(state, "designs") | {"right_sides": state["designs"]}


def _replicates(state: Record) -> Record:
    return _without(state, "kind") | {"kinds": tuple(state["kind"].split(" and "))}


def _check_offset(space: Record, has_offset: bool) -> None:
    if has_offset and space["family"] == "flexible_weibull" and not space["covariate_names"]:
        warn(
            "This flexible Weibull was fitted with its offset added to log(alpha), where it should "
            "stretch time. Its figures are wrong: fit the model again.",
            DiagnosticWarning,
        )


def _fit(state: Record) -> Record:
    """The cache is left in the record, as the step for the enclosing object reads and drops it."""
    cache, statistics = state["cache"], None
    if state["data"] is not None:
        _check_offset(state["space"], state["data"]["offset"] is not None)
    else:
        design = cache["design"]
        statistics = {
            "loglike": cache["loglike"],
            "cov": cache["cov"],
            "trouble": cache.get("trouble 0", ""),
            "replicates": cache.get("replicates"),
            "design": {"removals": design.removals} if hasattr(design, "removals") else design,
            # Wald was the best method only where fractional counts ruled out the bootstrap.
            "whole_counts": cache.get("best method None") != "wald",
        }
    return {
        **{key: state[key] for key in ("space", "estimator", "params", "status", "iterations")},
        "rows": state["data"],
        "dependence": {
            "cov_type": state["cov_type"],
            "clusters": state["clusters"],
            "correction": state["cluster_correction"],
            "groups": 0 if state["clusters"] is None else int(state["clusters"].max()) + 1,
        },
        "kept": statistics,
        "cache": cache,
    }


def _pair_fit(state: Record) -> Record:
    strength, stress = (_without(side, "cache") for side in state["sides"])
    statistics = None
    if strength["kept"] is not None:
        loglike = strength["kept"]["loglike"] + stress["kept"]["loglike"]
        statistics = {"loglike": loglike, "cov": state["cache"]["cov"], "trouble": ""}
        statistics |= {"replicates": None, "design": None, "whole_counts": True}
    members = {"strength": strength, "stress": stress}
    return {"members": members, "common_shape": state["common_shape"], "kept": statistics}


def _query(state: Record) -> Record:
    arrays = state["arrays"]
    rest = {"covariates": _without(arrays, "offset"), "offset": arrays.get("offset")}
    return _without(state, "arrays") | rest


def _null_test(fit: Record) -> Record:
    """The null test of a fit without data. Figures that format 1 computed wrongly become NaN."""
    null, space = fit["cache"]["null"], fit["space"]
    llnull = null["llnull"]
    statistic = 2 * (float(fit["kept"]["loglike"][0]) - llnull)
    is_negative = null["nested"] and statistic < -1e-7
    is_nonrobust, why_not = fit["dependence"]["cov_type"] == "nonrobust", ""
    if fit["estimator"].label != "maximum likelihood" or fit["status"][0] or is_negative:
        llnull = statistic = np.nan
        why_not = "what was saved is not from two maxima (fit the model again)"
    elif null["nested"] and not is_nonrobust:
        why_not = "the one that was saved ignored the sandwich covariance (fit the model again)"
    names = space["covariate_names"]
    coefficients = [*names.get("exog", []), *(n for n in space["fixed"] if n.startswith("log_"))]
    n_fixed = sum(name in space["fixed"] for name in set(coefficients))
    degrees = sum(len(columns) - 1 for columns in names.values()) - n_fixed
    has_test = null["nested"] and degrees > 0 and is_nonrobust
    pvalue = float(special.chdtrc(degrees, np.maximum(statistic, 0.0))) if has_test else np.nan
    return {"llnull": llnull, "statistic": statistic, "pvalue": pvalue, "why_not": why_not}


def _results(state: Record) -> Record:
    fit, statistics = state["fit"], None
    if fit["kept"] is not None:
        cache = fit["cache"]
        findings = {key: cache.get(key) for key in ("rsquared", "efficiency")}
        findings["down_weighted"] = cache.get("down-weighted")
        statistics = {"null": _null_test(fit), "findings": findings}
    data = state["data"]
    if "facts" in data:
        _check_offset(fit["space"], data["facts"]["has_offset"])
    analysis = {"fit": _without(fit, "cache"), "data": data, "kept": statistics}
    return {"model": state["model"], "analysis": analysis, "extras": state["extras"]}


def _model(state: Record) -> Record:
    keys = ("family", "data", "formulas")
    return _without(state, *keys) | {"specification": {key: state[key] for key in keys}}


def _stress_strength(state: Record) -> Record:
    return _without(state, "grouping") | state["grouping"]


def _bootstrap(state: Record) -> Record:
    fit, drawn = _without(state["_fit"], "cache"), state["_drawn"]
    if drawn["kinds"] == ("parametric",) and fit.get("dependence", {}).get("cov_type") == "cluster":
        warn(
            "This bootstrap ignored the fit's clusters. Draw it again, by cases.", DiagnosticWarning
        )
    if "members" in fit and len(drawn["kinds"]) == 1:
        drawn = drawn | {"kinds": drawn["kinds"] * 2}
    return {"fit": fit, "replicates": drawn}


def _basis(state: Record) -> Record:
    about = state["_about"]
    details = about | {"facts": about["facts"]["facts"], "checks": state["_checks"]}
    return _without(state, "_checks", "_about") | details


def _study(state: Record) -> Record:
    about = {"facts": [], "notes": [], "level": np.nan, "parameters": []} | state["_about"]
    targets = state["point"].index.unique("target").tolist()
    summed = about["parameters"] if set(about["parameters"]) <= set(targets) else targets
    return _without(state, "_about") | _without(about, "parameters") | {"summed": summed}


# The kinds that format 2 does not have. Each stays a plain record.
PARTS: dict[str, Callable[[Record], Record]] = {
    "batch": _batch,
    "facts": lambda state: {"facts": state},
    "source": dict,
    "sample": lambda state: {"sample": state},
    "formula design": dict,
    "formulas": _formulas,
    "parametrization": dict,
    "ranked rows": dict,
    "replicates": _replicates,
    "fit": _fit,
    "pair fit": _pair_fit,
    "query": _query,
}

# The kinds whose state has changed.
CHANGES: dict[str, Callable[[Record], Record]] = {
    **dict.fromkeys(("LifetimeModel", "Weibull", "WeibullRLM", "RankedSetModel"), _model),
    **dict.fromkeys(
        ("LifetimeResults", "LineResults", "RobustResults", "RankedSetResults"), _results
    ),
    **dict.fromkeys(("BootstrapResults", "PairBootstrapResults"), _bootstrap),
    "StressStrength": _stress_strength,
    "StressStrengthResults": lambda state: _without(state, "pair") | {"fit": state["pair"]},
    "PredictionResults": lambda s: {"fit": _without(s["_fit"], "cache"), "query": s["_query"]},
    "Basis": _basis,
    "Study": _study,
}

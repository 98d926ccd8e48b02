"""Write and read the records that are saved of a model and of a fit, in the current format.

Every key is written out here, so nothing reaches a file because it happened to be an attribute or
to be cached. To change one, see ``smweibull.saving``.
"""

from __future__ import annotations

import contextlib
from typing import Any, TypeVar

from smweibull.data.episodes import Episodes
from smweibull.data.sample import Facts, Sample, Source
from smweibull.data.stack import Stack
from smweibull.designs.base import Design
from smweibull.designs.censoring import Progressive
from smweibull.designs.ranked import RankedRows
from smweibull.errors import DataError
from smweibull.families.named import from_key
from smweibull.formula.factor import rows_of_table
from smweibull.formula.parsing import Formulas
from smweibull.formula.query import Query
from smweibull.formula.right_side import RightSide
from smweibull.formula.specification import Specification
from smweibull.inference.credible import Posterior, PriorSummary
from smweibull.inference.data_free import (
    AnyFit,
    CachedStatistics,
    DataFree,
    data_free,
    with_data_type,
)
from smweibull.inference.fit import CovarianceType, Fit, Replicates
from smweibull.inference.intervals.weibayes import WeibayesFit
from smweibull.inference.joint import JointFit
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.likelihood_fit import LikelihoodFit
from smweibull.inference.likelihood_ratio import NullTest
from smweibull.inference.posterior import Bayesian, JointPosteriorFit, PosteriorFit
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import Parametrization
from smweibull.reporting.analysis import Analysis, Diagnostics
from smweibull.saving import Record, saved_class, saved_name

# The keys of each class, in the order of its fields.
KEYS: dict[type, tuple[str, ...]] = {
    Stack: (
        "time", "failed", "above", "below", "between", "upper", "weight", "entry", "mates_above",
        "mates_below", "offset", "covariates", "ordered", "limit", "sampling", "resolution",
        "causes", "unit", "group", "group_weight",
    ),
    Facts: (
        "name", "plan", "covariate_names", "has_offset", "failures", "suspensions", "left_censored",
        "interval_censored", "truncated", "dropped_rows", "right_truncated", "resolution",
        "weighted", "size_column", "unequal_rows",
    ),
    Source: ("length", "labels", "positions", "dropped"),
    Sample: (
        "rows", "informative", "source", "name", "covariate_names", "covariates", "clusters",
        "episodes", "out_of_service", "size_column", "mode_column", "group_labels",
    ),
    Episodes: ("ids", "unit", "order", "unchanged", "incomplete"),
    Formulas: ("text", "shape_text", "right_sides", "offset_column"),
    CovarianceType: ("cov_type", "clusters", "correction", "groups", "degrees"),
    Replicates: ("kinds", "params", "cov", "own_cov"),
    CachedStatistics: (
        "loglike", "cov", "trouble", "replicates", "design", "whole_counts", "method", "answers",
        "remarks", "prediction_methods", "oldest",
    ),
    NullTest: ("llnull", "statistic", "pvalue", "why_not"),
    Diagnostics: (
        "rsquared", "down_weighted", "efficiency", "rivals", "notes", "fewest", "exposures",
    ),
    Posterior: ("params", "weights", "tried", "beliefs", "doubts"),
    Query: (
        "space", "index", "covariates", "offset", "has_rows", "which", "at", "rows", "weights",
        "age",
    ),
}  # fmt: skip


# The attribute behind a key, where the two differ. A rename changes this table, and never a key.
_ATTRIBUTES: dict[type, dict[str, str]] = {
    Stack: {
        "above": "right_censored",
        "below": "left_censored",
        "between": "interval_censored",
        "limit": "right_truncation",
    },
    Posterior: {"beliefs": "priors_shown", "doubts": "warnings"},
    CachedStatistics: {"trouble": "failure_message"},
    Diagnostics: {"rivals": "other_maxima", "fewest": "fewest_failures"},
    Replicates: {"own_cov": "sample_cov"},
}

# These keys are written only for data with groups, so that other records stay those of format 4.
_ONLY_IF_SET = ("group", "group_weight", "group_labels")

T = TypeVar("T")
AnyAnalysis = TypeVar("AnyAnalysis", bound=Analysis)


def attribute(kind: type, key: str) -> str:
    return _ATTRIBUTES.get(kind, {}).get(key, key)


def write(item: object) -> Record:
    """The record of an object whose class is in `KEYS`."""
    record = {key: getattr(item, attribute(type(item), key)) for key in KEYS[type(item)]}
    return {k: value for k, value in record.items() if value is not None or k not in _ONLY_IF_SET}


def read(kind: type[T], record: Record) -> T:
    """The inverse of `write`."""
    return kind(**{attribute(kind, key): value for key, value in record.items()})


def _write_data(data: Sample | Facts) -> Record:
    if isinstance(data, Facts):
        return {"facts": write(data)}
    parts = {"rows": write(data.rows), "source": write(data.source)}
    return {"sample": write(data) | parts | {"episodes": data.episodes and write(data.episodes)}}


def _read_data(record: Record) -> Sample | Facts:
    if "facts" in record:
        return read(Facts, record["facts"])
    sample = record["sample"]
    parts = {"rows": read(Stack, sample["rows"]), "source": read(Source, sample["source"])}
    episodes = sample["episodes"] and read(Episodes, sample["episodes"])
    return read(Sample, sample | parts | {"episodes": episodes})


def write_specification(specification: Specification) -> Record:
    formulas = None
    if (given := specification.formulas) is not None:
        sides = {key: side.record() for key, side in given.right_sides.items()}
        formulas = write(given) | {"right_sides": sides}
    family = specification.distribution.key
    return {"family": family, "data": _write_data(specification.data), "formulas": formulas}


def _read_side(record: Record, data: Sample | Facts) -> RightSide:
    side, table = RightSide.from_record(record), getattr(data, "covariates", None)
    # Older releases, which saved no types, missed some terms that depend on the other rows.
    is_unchecked = not side.types and not side.lost
    if is_unchecked and table is not None and set(side.columns) <= set(table):
        with contextlib.suppress(DataError):
            return side.checked_on(rows_of_table(dict(table)))
    return side


def read_specification(record: Record) -> Specification:
    data = _read_data(record["data"])
    if (formulas := record["formulas"]) is not None:
        sides = {key: _read_side(side, data) for key, side in formulas["right_sides"].items()}
        formulas = read(Formulas, formulas | {"right_sides": sides})
    return Specification(from_key(record["family"]), data, formulas)


def _write_space(space: Parametrization) -> Record:
    return {
        "family": space.distribution.key,
        "covariate_names": space.covariate_names,
        "fixed": space.fixed,
        "basis": space.basis,
        "centres": space.centres,
    }


def _read_space(record: Record) -> Parametrization:
    family, names, fixed = from_key(record["family"]), record["covariate_names"], record["fixed"]
    return Parametrization(family, names, fixed, basis=record["basis"], centres=record["centres"])


def _write_design(design: Design | None) -> Record | None:
    if isinstance(design, Progressive):
        return {"removals": design.removals}
    return {"pairs": design.pairs} if isinstance(design, RankedRows) else None


def _write_statistics(fit: Fit) -> Record | None:
    if not isinstance(fit, DataFree):
        return None
    statistics = fit.statistics
    replicates = statistics.replicates and write(statistics.replicates)
    design = _write_design(statistics.design)
    return write(statistics) | {"replicates": replicates, "design": design}


def _with_statistics(fit: AnyFit, record: Record | None) -> AnyFit:
    if record is None:
        return fit
    replicates, design = record["replicates"], record["design"]
    if design:
        design = Progressive(**design) if "removals" in design else RankedRows(design["pairs"])
    parts = {"replicates": replicates and read(Replicates, replicates), "design": design}
    return data_free(fit, read(CachedStatistics, record | parts))


def write_fit(fit: Fit) -> Record:
    record: Record = {"kept": _write_statistics(fit), "intervals": fit.intervals}
    if isinstance(fit, JointFit):
        members = {label: write_fit(member) for label, member in fit.members.items()}
        return {"members": members, "common_shape": fit.common_shape} | record
    assert isinstance(fit, LikelihoodFit)
    record |= {
        "space": _write_space(fit.space),
        "estimator": fit.estimator,
        "params": fit.params,
        "status": fit.status,
        "rows": None if fit.data is None else write(fit.data.stack),
        "iterations": fit.iterations,
        "dependence": write(fit.covariance_type),
        "posterior": None,
    }
    if isinstance(fit, Bayesian):
        priors = [(p.name, p.text, p.median, p.lower, p.upper) for p in fit.posterior.priors_shown]
        record["posterior"] = write(fit.posterior) | {"beliefs": priors}
    if not isinstance(fit, LifetimeFit):
        record["fit_type"] = saved_name(with_data_type(fit))
        record["likelihood_type"] = None if fit.data is None else saved_name(type(fit.data))
    return record


def read_fit(record: Record) -> Any:
    """A fit of the type that was written."""
    read_with_data = _read_joint_fit if "members" in record else _read_likelihood_fit
    return _with_statistics(read_with_data(record), record["kept"])


def _read_joint_fit(record: Record) -> Fit:
    members = {label: read_fit(member) for label, member in record["members"].items()}
    is_bayesian = any(isinstance(member, Bayesian) for member in members.values())
    fit_type = JointPosteriorFit if is_bayesian else JointFit
    return fit_type(members, record["common_shape"], record["intervals"])


def _read_likelihood_fit(record: Record) -> Fit:
    space, likelihood = _read_space(record["space"]), None
    if record["rows"] is not None:
        likelihood_type = saved_class(record.get("likelihood_type", LifetimeLikelihood))
        likelihood = likelihood_type(read(Stack, record["rows"]), space)
    fields = {
        "space": space,
        "estimator": record["estimator"],
        "params": record["params"],
        "status": record["status"],
        "data": likelihood,
        "iterations": record["iterations"],
        "covariance_type": read(CovarianceType, record["dependence"]),
        "intervals": record["intervals"],
    }
    if posterior := record.get("posterior"):
        priors = [
            PriorSummary(name=name, text=text, median=median, lower=lower, upper=upper)
            for name, text, median, lower, upper in posterior["beliefs"]
        ]
        return PosteriorFit(**fields, posterior=read(Posterior, posterior | {"beliefs": priors}))
    if record["intervals"] == "weibayes":
        return WeibayesFit(**fields)
    return saved_class(record.get("fit_type", LifetimeFit))(**fields)


def write_query(query: Query) -> Record:
    return write(query) | {"space": _write_space(query.space)}


def read_query(record: Record) -> Query:
    fields: Record = record | {"space": _read_space(record["space"])}
    return read(Query, fields)


def write_analysis(analysis: Analysis) -> Record:
    """Formulas are saved with the model. The data are saved again, as the model's may be freed."""
    stored = None
    if analysis.stored is not None:
        null, diagnostics = analysis.stored
        stored = {"null": write(null), "findings": write(diagnostics)}
    data = _write_data(analysis.specification.data)
    return {"fit": write_fit(analysis.fit), "data": data, "kept": stored}


def read_analysis(kind: type[AnyAnalysis], record: Record, model: Specification) -> AnyAnalysis:
    specification = Specification(model.distribution, _read_data(record["data"]), model.formulas)
    stored = record["kept"]
    if stored is not None:
        stored = read(NullTest, stored["null"]), read(Diagnostics, stored["findings"])
    return kind(read_fit(record["fit"]), specification, stored)

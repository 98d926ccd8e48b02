"""Ranking families and estimators on one sample, by Akaike's information criterion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from smweibull.data.columns import column_of
from smweibull.data.containers import Raw, as_frame
from smweibull.data.modes import Modes, refuse_running
from smweibull.errors import DataError, NoEstimateError, caught_warnings, check_choice
from smweibull.estimators.base import Estimator
from smweibull.estimators.table import Estimators, check_estimator, get_estimator, labelled
from smweibull.families import FAMILIES
from smweibull.formula.specification import Specification, specification_of
from smweibull.inference.diagnostics.distances import distances_for
from smweibull.inference.diagnostics.histogram import binned_for, rounding_grid
from smweibull.inference.diagnostics.misfit import significant_misfit
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.nesting import in_same_order
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.models.base import capture
from smweibull.models.competing.model import CompetingModes
from smweibull.models.fitting import fit_or_raise, warn_of_suspect_values
from smweibull.models.lifetime.model import LifetimeModel
from smweibull.models.limited_failure.model import LimitedFailure
from smweibull.models.mixture.model import Mixture
from smweibull.models.ranked.model import model_for
from smweibull.numerics.arrays import quietly
from smweibull.progress import with_progress
from smweibull.remedies import Message
from smweibull.reporting.estimates import criteria
from smweibull.reporting.report import number
from smweibull.studies import as_list

# The models of more than one cause, by the names that stand for them among the families.
MODELS_OF_CAUSES: dict[str, type[LifetimeModel]] = {
    "competing_modes": CompetingModes,
    "limited_failure": LimitedFailure,
    "mixture": Mixture,
}
_EQUIVALENT = {"weibull_geometric": "The same model as marshall_olkin_weibull, with tilt = 1 - p."}
_SCORED_WITHOUT_CAUSES = "Fitted with the causes, but scored on the times alone, as the others are."
_FRACTION_KEYWORDS = ("exog_fraction", "fraction_formula")


class Candidate(NamedTuple):
    """A row of the ranking."""

    family: str
    estimator: str
    llf: float = np.nan
    aic: float = np.nan
    bic: float = np.nan
    ks: float = np.nan
    ad: float = np.nan
    note: str = ""
    params: Mapping[str, float] = {}
    chi2: float = np.nan
    r2: float = np.nan

    @property
    def params_text(self) -> str:
        return ", ".join(f"{name} = {number(value, 6)}" for name, value in self.params.items())


def _appended(note: str, sentence: str) -> str:
    # Added, and not joined, so that a `Message` keeps its wording for the command line.
    return note + " " + sentence if note and sentence else note + sentence


def _fitted(
    row: Candidate, model: Specification | DataError, estimator: Estimator
) -> tuple[Candidate, LifetimeFit | None]:
    if isinstance(model, DataError):
        return row._replace(note=Message.of(model)), None
    try:
        check_estimator(estimator, likelihood := model.likelihood())
        fit = fit_or_raise(estimator, likelihood, model.sample)
    except (DataError, NoEstimateError) as error:
        return row._replace(note=Message.of(error)), None
    return _scored(row, model, fit), fit


def _scored(row: Candidate, model: Specification, fit: LifetimeFit) -> Candidate:
    likelihood = fit.likelihood
    # A finite supremum at a boundary can be compared with maxima. An unbounded likelihood cannot.
    if not fit.has_valid_loglike:
        return row._replace(note=fit.note())
    note = "" if fit.found[0] else fit.failure_message()
    if (misfit := significant_misfit(fit)) is not None:
        note = _appended(
            note,
            f"It does not fit: where it expects {misfit[0]:.0%} to have failed, the data show "
            f"{misfit[1]:.0%}. Look at its plot, whatever its AIC.",
        )
    if likelihood.stack.causes is not None:
        times = LifetimeLikelihood(replace(likelihood.stack, causes=None), likelihood.space)
        fit = replace(fit, data=times)
        note = _appended(note, _SCORED_WITHOUT_CAUSES)
    aic, bic = criteria(fit, model.data.facts.units)
    ks, ad, _ = distances_for(likelihood)(fit)[0]
    chi2, r2 = binned_for(fit, None, rounding_grid(likelihood.stack))(fit)[0]
    params = dict(zip(fit.space.names, fit.space.natural(fit.params[0]).tolist(), strict=True))
    return Candidate(*row[:2], float(fit.loglike[0]), aic, bic, ks, ad, note, params, chi2, r2)


def _family_name(family: str | type[LifetimeModel]) -> str:
    name = next(
        (key for key, model_type in MODELS_OF_CAUSES.items() if model_type is family), family
    )
    check_choice("family", name, [*FAMILIES, *MODELS_OF_CAUSES])
    return str(name)


def _specification(name: str, arguments: Mapping[str, Raw], by_formula: bool) -> Specification:
    return specification_of(candidate_model(name, arguments, by_formula))


def candidate_model(
    name: str, arguments: Mapping[str, Raw], by_formula: bool = False
) -> LifetimeModel:
    """The model of this name, built from those of the arguments that it takes."""
    arguments = {key: value for key, value in arguments.items() if value is not None}
    options = {key: arguments.pop(key) for key in ("mode", "components") if key in arguments}
    of_fraction = {key: arguments.pop(key) for key in _FRACTION_KEYWORDS if key in arguments}

    def built(model_type: type[LifetimeModel], **more: Raw) -> LifetimeModel:
        return (model_type.from_formula if by_formula else model_type)(**arguments | more)

    if name in MODELS_OF_CAUSES and {"rank", "set_size"} & arguments.keys():
        raise DataError("Ranked sets are fitted with one cause. Choose one family.")
    if name in MODELS_OF_CAUSES and "size" in arguments:
        raise DataError("size= is for a model of one cause. Choose one family.")
    if name == "competing_modes":
        if "mode" not in options:
            raise DataError("Competing modes need each failure's cause. Pass mode=.")
        return built(CompetingModes, mode=options["mode"])
    has_status = {"status", "upper"} & arguments.keys() or "Surv(" in arguments.get("formula", "")
    if "mode" in options and not has_status:  # the modes' labels then say which units failed
        modes = options["mode"]
        if by_formula and isinstance(modes, str):
            modes = column_of(as_frame(arguments["data"]), modes)
        codes, labels = Modes.read(modes)
        refuse_running(labels)
        arguments["status"] = codes > 0
    if name == "mixture":
        return built(Mixture, components=options.get("components", 2))
    if name == "limited_failure":
        return built(LimitedFailure, **of_fraction)
    return built(model_for(arguments), family=name)


@quietly
def ranking(
    families: Sequence[str] | None,
    estimators: Estimators,
    arguments: Mapping[str, Raw],
    by_formula: bool = False,
) -> tuple[list[Candidate], int]:
    """The candidates with the best AIC first, and the number of rows that were dropped."""
    names = [_family_name(family) for family in as_list(FAMILIES if families is None else families)]
    if not names:
        raise DataError("No family was given. Leave 'families' out to compare all of them.")
    chosen = {label: get_estimator(given) for label, given in labelled(estimators).items()}
    models: dict[str, Specification | DataError] = {}
    for name in names:
        try:
            models[name] = _specification(name, arguments, by_formula)
        except DataError as error:
            models[name] = error
    dropped = [m.data.facts.dropped_rows for m in models.values() if isinstance(m, Specification)]
    if not dropped:
        raise next(error for error in models.values() if isinstance(error, DataError))
    rows = []
    first: tuple[LifetimeFit, Specification] | None = None
    for name, model in with_progress(list(models.items()), "comparing"):
        for label, estimator in chosen.items():
            row, fit = _fitted(Candidate(name, label, params={}), model, estimator)
            if first is None and fit is not None and isinstance(model, Specification):
                first = fit, model
            rows.append(row._replace(note=_appended(row.note, _EQUIVALENT.get(name, ""))))
    if first is not None:  # once, as a suspect value is the data's fault, and not each family's
        warn_of_suspect_values(first[0], first[1].sample)
    rows.sort(key=lambda row: np.inf if np.isnan(row.aic) else round(row.aic, 8))
    return rows, max(dropped)


def as_table(rows: Sequence[Candidate]) -> pd.DataFrame:
    """Every cell is a number or text, as each family has its own parameters."""
    return pd.DataFrame(
        [row._asdict() | {"note": str(row.note), "params": row.params_text} for row in rows]
    )


def compare(
    endog: ArrayLike | str | Sequence[str],
    data: pd.DataFrame | None = None,
    *,
    families: Sequence[str] | None = None,
    estimators: Estimators = ("mle",),
    eval_env: int | patsy.EvalEnvironment = 0,
    **columns: Raw,
) -> pd.DataFrame:
    """Fit several families by several estimators, and rank them with the best AIC first.

    Parameters
    ----------
    endog : array_like, str or list of str
        The times or, with `data`, one or more formulas.
    data : DataFrame, optional
    families : list of str, optional
        By default, all families of one cause. "limited_failure", "mixture" (which reads
        ``components``) and "competing_modes" (which reads ``mode``) are of Weibulls.
    estimators : list or dict
        Names or objects, or a dict from a label to either.
    eval_env, **columns
        The other arguments of `LifetimeModel` or its ``from_formula``, such as ``status``.

    Returns
    -------
    DataFrame
        A row for each pair, with its llf, aic, bic, the ks and ad distances, a note, its params
        as text and, of complete data, chi2 and r2 as in ``goodness_of_fit``.
        ``note`` says if a candidate has no estimate, has its best fit at a
        boundary, or plainly does not fit. With several formulas, a first column names each.

    Examples
    --------
    >>> sw.compare(sw.datasets.load("aarset").time).family[0]
    'odd_weibull'
    """
    if data is None:
        if isinstance(endog, str):
            raise DataError("A formula needs its table: compare(formula, data).")
        rows, dropped = ranking(families, estimators, {"endog": endog, **columns})
        table = as_table(rows)
    else:
        arguments = {"data": data, "eval_env": capture(eval_env), **columns}
        table, dropped = _by_formula(as_list(cast(str, endog)), families, estimators, arguments)
    table.attrs["dropped_rows"] = dropped
    return table


def _by_formula(
    formulas: list[str],
    families: Sequence[str] | None,
    estimators: Estimators,
    arguments: dict[str, Raw],
) -> tuple[pd.DataFrame, int]:
    """One table of several formulas' candidates, and the most rows that any of them dropped."""
    rankings = {
        text: ranking(families, estimators, arguments | {"formula": text}, by_formula=True)
        for text in formulas
    }
    if len(rankings) == 1:
        ((rows, dropped),) = rankings.values()
        return as_table(rows), dropped
    # AICs compare only fits to the same data. The normal family reads any times.
    with caught_warnings():  # they have been given once
        models = [_specification("normal", arguments | {"formula": f}, True) for f in rankings]
    first, *others = (model.sample.stack_by_episode for model in models)
    for other in others:
        in_same_order(first, other)
    tables = {text: as_table(rows) for text, (rows, _) in rankings.items()}
    table = pd.concat(tables, names=["formula", None]).reset_index(0)
    table = table.sort_values("aic", kind="stable", ignore_index=True, key=lambda aic: aic.round(8))
    return table, max(dropped for _, dropped in rankings.values())

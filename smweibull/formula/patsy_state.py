"""Saving patsy's design objects, which refuse to be pickled, as plain records.

Nothing here needs the data, so a model still predicts after ``remove_data``.
"""

from __future__ import annotations

import importlib
import pickle
import sys
from collections import OrderedDict
from dataclasses import dataclass
from types import ModuleType
from typing import NoReturn

import cloudpickle
import numpy as np
import patsy

from smweibull.errors import DataError
from smweibull.formula.factor import Factor
from smweibull.saving import Record

_PYTHON = tuple(sys.version_info[:2])


@dataclass(frozen=True)
class UnrestoredVariable:
    """A placeholder for a variable of the user's that this process could not restore."""

    name: str
    saved: Record

    def refuse(self) -> NoReturn:
        raise DataError(
            f"The formula uses {self.name!r}, which could not be restored from the saved model. "
            f"Define or import {self.name!r} in the main script before loading it."
        )


def freeze(value: object) -> Record:
    """The record of a caller's variable. It is pickled apart, so its loss spares the rest."""
    if isinstance(value, UnrestoredVariable):
        return value.saved
    if isinstance(value, ModuleType):
        return {"module": value.__name__}
    try:
        data = cloudpickle.dumps(value, protocol=5)
    except (pickle.PicklingError, TypeError, AttributeError):
        return {}
    # cloudpickle stores a script's own functions as bytecode, which only this Python can run.
    return {"pickle": data, "python": _PYTHON if b"cloudpickle" in data else None}


def thaw(name: str, saved: Record) -> object:
    """Restore a variable from its record, or else take it from the main script by its name."""
    try:
        if "module" in saved:
            return importlib.import_module(saved["module"])
        if saved and saved["python"] in (None, _PYTHON):
            return pickle.loads(saved["pickle"])
    except (ImportError, AttributeError, TypeError, pickle.UnpicklingError):
        pass
    return getattr(sys.modules["__main__"], name, UnrestoredVariable(name, saved))


def flatten(info: patsy.DesignInfo) -> Record:
    """The record of a design's factors, terms and contrasts."""
    factors = {
        factor.code: {
            "fitted_code": factor.fitted_code,
            "type": factor_info.type,
            "num_columns": factor_info.num_columns,
            "categories": factor_info.categories
            and [
                c.item() if isinstance(c, np.number | np.bool_) else c
                for c in factor_info.categories
            ],
            "transforms": {
                key: dict(vars(t)) for key, t in factor_info.state["transforms"].items()
            },
        }
        for factor, factor_info in info.factor_infos.items()
    }
    terms = [
        {
            "factors": [factor.code for factor in term.factors],
            "subterms": [
                {
                    "factors": [factor.code for factor in subterm.factors],
                    "contrasts": {
                        factor.code: (contrast.matrix, list(contrast.column_suffixes))
                        for factor, contrast in subterm.contrast_matrices.items()
                    },
                    "num_columns": subterm.num_columns,
                }
                for subterm in subterms
            ],
        }
        for term, subterms in info.term_codings.items()
    ]
    return {"column_names": list(info.column_names), "factors": factors, "terms": terms}


def rebuild(state: Record, variables: dict[str, object]) -> patsy.DesignInfo:
    """The inverse of `flatten`."""
    environment = patsy.EvalEnvironment([variables])
    factors = {code: Factor(code, saved["fitted_code"]) for code, saved in state["factors"].items()}
    infos = {}
    for code, saved in state["factors"].items():
        memory: Record = {}
        factors[code].memorize_passes_needed(memory, environment)
        for key, transform in memory["transforms"].items():
            vars(transform).update(saved["transforms"][key])
        infos[factors[code]] = patsy.FactorInfo(
            factors[code], saved["type"], memory, saved["num_columns"], saved["categories"]
        )
    codings = OrderedDict()
    for term in state["terms"]:
        codings[patsy.Term([factors[code] for code in term["factors"]])] = [
            patsy.SubtermInfo(
                [factors[code] for code in subterm["factors"]],
                {factors[c]: patsy.ContrastMatrix(*m) for c, m in subterm["contrasts"].items()},
                subterm["num_columns"],
            )
            for subterm in term["subterms"]
        ]
    return patsy.DesignInfo(state["column_names"], infos, codings)

"""The hypotheses that a formula's terms stand for."""

import numpy as np

from smweibull.data.sample import SIZE
from smweibull.errors import DataError
from smweibull.formula.parsing import Formulas
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import listed


def hypotheses(
    space: Parametrization, formulas: Formulas | None, skip_single: bool, combine: list[str] | None
) -> list[tuple[str, FloatArray]]:
    """For each term, the rows of the identity that pick its estimated coefficients."""
    identity = np.eye(len(space.names))
    terms: dict[str, FloatArray] = {}
    for block in space.blocks:
        if (key := block.keyword) is None or key == SIZE:
            continue
        columns, prefix = space.covariate_names[key], block.prefix
        if formulas is None:
            places = {name: slice(i, i + 1) for i, name in enumerate(columns)}
        else:
            places = formulas.right_sides[key].info.term_name_slices
        for term, place in places.items():
            names = [prefix + name for name in columns[place] if prefix + name not in space.fixed]
            if names:
                terms[prefix + term] = identity[[space.names.index(name) for name in names]]
    single = [(term, rows) for term, rows in terms.items() if len(rows) > 1 or not skip_single]
    joint = [
        (part, np.vstack([rows for term, rows in terms.items() if part in term]))
        for part in combine or []
    ]
    return single + joint


def level_forms(
    space: Parametrization, formulas: Formulas | None, name: str
) -> tuple[list[object], FloatArray]:
    """The levels of the factor with this name, and the linear form of the parameters for each."""
    identity, factors = np.eye(len(space.names)), {}
    for block in space.blocks:
        side = formulas.right_sides.get(block.keyword or "") if formulas else None
        if side is None:
            continue
        for term, (coding, *_) in side.info.term_codings.items():
            if not len(term.factors) == len(coding.contrast_matrices) == 1:
                continue  # it is an interaction, or is not categorical
            (factor,) = term.factors
            columns = side.info.column_names[side.info.term_slices[term]]
            positions = [space.names.index(block.prefix + column) for column in columns]
            forms = coding.contrast_matrices[factor].matrix @ identity[positions]
            levels = list(side.info.factor_infos[factor].categories)
            factors[block.prefix + term.name()] = levels, forms
    if name not in factors:
        raise DataError(
            f"{name!r} is not a factor of the formula, which has {listed(factors) or 'none'}."
        )
    return factors[name]

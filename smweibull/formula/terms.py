"""The hypotheses that a formula's terms stand for."""

import numpy as np

from smweibull.formula.parsing import Formulas
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import FloatArray


def hypotheses(
    space: Parametrization, formulas: Formulas | None, skip_single: bool, combine: list[str] | None
) -> list[tuple[str, FloatArray]]:
    """For each term, the rows of the identity that pick its estimated coefficients."""
    unit = np.eye(len(space.names))
    terms: dict[str, FloatArray] = {}
    for block in space.blocks:
        if (key := block.keyword) is None:
            continue
        columns, prefix = space.covariate_names[key], block.prefix
        if formulas is None:
            places = {name: slice(i, i + 1) for i, name in enumerate(columns)}
        else:
            places = formulas.right_sides[key].info.term_name_slices
        for term, place in places.items():
            names = [prefix + name for name in columns[place] if prefix + name not in space.fixed]
            if names:
                terms[prefix + term] = unit[[space.names.index(name) for name in names]]
    single = [(term, rows) for term, rows in terms.items() if len(rows) > 1 or not skip_single]
    joint = [
        (part, np.vstack([rows for term, rows in terms.items() if part in term]))
        for part in combine or []
    ]
    return single + joint

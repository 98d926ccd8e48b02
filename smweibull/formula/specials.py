"""strata(), cluster() and offset(), which stand among a formula's terms as they do in R."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import NamedTuple

import patsy

from smweibull.errors import DataError
from smweibull.formula.expressions import nodes_of, tree_of

_NAMES = ("strata", "cluster", "offset")


class Specials(NamedTuple):
    """The ordinary terms, and the code of each special's arguments."""

    terms: list[patsy.Term]
    strata: list[str]
    cluster: list[str]
    offset: list[str]

    @classmethod
    def among(cls, terms: list[patsy.Term], namespace: Mapping[str, object]) -> Specials:
        """Separate the specials from the other terms.

        If the caller has a function under one of these names, its calls are ordinary terms.
        """
        names = [name for name in _NAMES if not callable(namespace.get(name))]
        specials = cls([], [], [], [])
        for term in terms:
            trees = [tree_of(factor.code) for factor in term.factors]
            calls = [
                node
                for tree in trees
                for node in nodes_of(tree)
                if isinstance(node, ast.Call) and getattr(node.func, "id", None) in names
            ]
            if not calls:
                specials.terms.append(term)
                continue
            name = ast.unparse((call := calls[0]).func)
            if calls != trees or len(calls) > 1:
                raise DataError(
                    f"{name}() must be a term of its own, but is part of {term.name()!r}. For a "
                    "slope that differs between groups, write x:C(group)."
                )
            if call.keywords or not call.args or (name != "strata" and len(call.args) > 1):
                raise DataError(f"{term.name()!r} must hold one column or expression, and no more.")
            getattr(specials, name).extend(map(ast.unparse, call.args))
        if len(specials.cluster) > 1:
            raise DataError("A formula takes one cluster(). Keep the widest, which holds the rest.")
        return specials

    def with_strata(self, shape_formula: str | None) -> str | None:
        """Add the strata to the formula of the shape, so that each has a shape of its own."""
        if not self.strata:
            return shape_formula
        crossed = f"interaction({', '.join(self.strata)})" if self.strata[1:] else self.strata[0]
        return f"{shape_formula or '~ 1'} + C({crossed})"


def as_terms(codes: list[str]) -> list[patsy.Term]:
    return [patsy.Term([patsy.EvalFactor(code)]) for code in codes]

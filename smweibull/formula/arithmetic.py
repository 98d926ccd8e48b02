"""Sums, products and powers in a formula, in which NumPy would let integers overflow silently.

Widening the columns is not enough: ``grade.cat.codes`` has 8 bits, ``day.dt.year`` has 32, and the
cube of ten million cycles does not fit in 64.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from smweibull.data.containers import Raw
from smweibull.errors import DataError

_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Pow: "pow"}
_FUNCTIONS = ("power", "square", "multiply", "subtract", "pow", "mul", "sub")


def _kind(value: object) -> str:
    return "i" if type(value) is int else getattr(getattr(value, "dtype", None), "kind", "O")


def _cast(value: Raw, kinds: str, to: type) -> Raw:
    if _kind(value) not in kinds:
        return value
    return to(value) if type(value) is int else value.astype(to)


def _exact(operation: Callable[..., Raw], *operands: Raw) -> Raw:
    """Apply an operation in 64-bit integers, or in floats where those would overflow.

    Integers are kept where they can be, because levels and indices need them.
    """
    operands = tuple(_cast(value, "f", np.float64) for value in operands)
    kinds = set(map(_kind, operands))
    if operation is operator.pow and kinds == {"b"}:
        raise DataError(
            "In a formula ^ is a power, but here it joins two tests. For one or the other but not "
            "both, write (a > 1) != (b > 1)."
        )
    if operation is operator.sub and kinds == {"b"}:  # NumPy refuses, and R counts True as 1
        return 1 * operands[0] - operands[1]
    if not kinds & {"i", "u"} or not kinds <= {"i", "u", "b"}:
        return operation(*operands)
    in_floats = operation(*(_cast(value, "iu", np.float64) for value in operands))
    try:
        in_integers = operation(*(_cast(value, "iu", np.int64) for value in operands))
    except (ValueError, OverflowError):  # a negative power, or a constant of more than 64 bits
        return in_floats
    return in_integers if np.allclose(in_integers, in_floats, equal_nan=True) else in_floats


NAMESPACE = {"_exact": _exact, "_operator": operator}


class _OverflowSafeArithmetic(ast.NodeTransformer):
    """Rewrites ``a * b`` as ``_exact(_operator.mul, a, b)``, and likewise the other operations."""

    def visit(self, node: ast.AST) -> ast.AST:
        match self.generic_visit(node):
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                parts = [ast.Attribute(ast.Name("_operator"), _OPERATORS[type(op)]), left, right]
            case ast.Call(func=ast.Attribute(attr=name) as function, args=args, keywords=[]) if (
                name in _FUNCTIONS
            ):
                parts = [function, *args]
            case _:
                return node
        return ast.Call(ast.Name("_exact"), parts, [])


@lru_cache(maxsize=256)
def overflow_safe(code: str) -> str:
    """Rewrite an expression so that integers cannot overflow. It then needs `NAMESPACE`."""
    return ast.unparse(_OverflowSafeArithmetic().visit(ast.parse(code.strip(), mode="eval")))

"""What the Python expressions in a formula do, as far as their text shows."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

import numpy as np
import patsy
import patsy.builtins

from smweibull.errors import DataError
from smweibull.formula.r_syntax import REMEDIES
from smweibull.formula.transforms import ROW_BY_ROW, TRANSFORMS
from smweibull.limits import MOST_COLUMNS, check_limit

_ROW_BY_ROW = (patsy.builtins.I, patsy.builtins.C, patsy.builtins.Q, *ROW_BY_ROW)
_WHOLE_COLUMN_ATTRIBUTES = ("size", "shape", "index")
# These give True or False for a missing value, which the user may not expect.
_METHODS_HIDING_GAPS = ("gt", "ge", "lt", "le", "eq", "ne", "between", "astype")
_FUNCTIONS_HIDING_GAPS = (
    *("digitize", "searchsorted", "isclose", "equal", "not_equal"),
    *("greater", "greater_equal", "less", "less_equal"),
)


@lru_cache(maxsize=256)
def tree_of(code: str) -> ast.expr:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError:
        raise DataError(
            f"{code!r} is not an expression. For a column whose name has spaces or "
            'signs in it, write Q("the name").'
        ) from None


@lru_cache(maxsize=256)
def nodes_of(tree: ast.AST) -> tuple[ast.AST, ...]:
    return tuple(ast.walk(tree))


def _variable_name(node: ast.AST) -> str | None:
    """The name of a variable, or of the column in Q("..."); None for any other node."""
    match node:
        case ast.Name(id=name) | ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
            return str(name)
    return None


@lru_cache(maxsize=256)
def _names(tree: ast.AST) -> tuple[tuple[str, bool], ...]:
    nodes = nodes_of(tree)
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    return tuple(
        (name, node in functions) for node in nodes if (name := _variable_name(node)) is not None
    )


def names_of(trees: Iterable[ast.AST]) -> tuple[list[str], list[str]]:
    """The names that are used as values, and those that are called."""
    names = dict.fromkeys(pair for tree in trees for pair in _names(tree))
    values = [name for name, called in names if not called]
    return values, [name for name, called in names if called]


def _lacks_brackets(test: ast.Compare) -> bool:
    """Whether a test is like ``a > 1 & b > 1``, which R reads as two comparisons."""
    first = test.comparators[0]
    joined = isinstance(first, ast.BinOp) and isinstance(first.op, ast.BitAnd | ast.BitOr)
    return joined and (len(test.ops) > 1 or first.end_col_offset == test.end_col_offset)


@lru_cache(maxsize=256)
def _checked_tree(code: str) -> ast.expr:
    """Parse an expression, and refuse what a formula cannot do or would silently misread."""
    for node in nodes_of(tree := tree_of(code)):
        match node:
            case ast.BinOp(left=ast.Constant(value=1), op=ast.BitOr()) if node is tree:
                raise DataError(f"({code}) is a random effect. {REMEDIES['frailty']}")
            case ast.Compare() if _lacks_brackets(node):
                raise DataError(
                    f"In {code!r}, Python takes & and | before a comparison. Put each comparison "
                    "in brackets, as in (a > 1) & (b > 1)."
                )
            case ast.keyword(arg="df", value=ast.Constant(value=int(columns))):
                check_limit(columns, MOST_COLUMNS, f"columns for {code!r}", "Lower df.")
            case ast.Lambda() | ast.comprehension():
                raise DataError(
                    f"{code!r} has a lambda or a comprehension, which a formula cannot. Define "
                    "a function and call that, or compute the column before fitting."
                )
    return tree


def _trees(terms: list[patsy.Term]) -> list[ast.expr]:
    return [
        _checked_tree(getattr(f, "fitted_code", f.code)) for term in terms for f in term.factors
    ]


def names_in(terms: list[patsy.Term]) -> tuple[list[str], list[str]]:
    """The names that these terms use as values, and those that they call."""
    return names_of(_trees(terms))


def option_names(terms: list[patsy.Term]) -> list[str]:
    """The names that are passed as options, such as knots or levels, and so are not columns."""
    nodes = [node for tree in _trees(terms) for node in nodes_of(tree)]
    options = [node.value for node in nodes if isinstance(node, ast.keyword)]
    options += [
        n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "attr", "") == "isin"
    ]
    return names_of(part for node in options for part in getattr(node, "args", [node]))[0]


def _equals_text(node: ast.AST) -> bool:
    match node:
        case (
            ast.Compare(ops=[ast.Eq()], comparators=[ast.Constant(value=str())])
            | ast.Compare(ops=[ast.Eq()], left=ast.Constant(value=str()))
            | ast.Call(
                func=ast.Attribute(attr="eq" | "equal"), args=[*_, ast.Constant(value=str())]
            )
        ):
            return True
    return False


def compared_operands(tree: ast.AST, status: ast.AST | None = None) -> list[ast.expr]:
    """The operands of tests that may hide a missing value.

    In the part of the tree that is a `status`, a blank mode is plainly not "wear".
    """
    in_status = nodes_of(status) if status else ()
    operands = []
    for node in nodes_of(tree):
        match node:
            case _ if node in in_status and _equals_text(node):
                pass
            case ast.Compare():
                operands += [node.left, *node.comparators]
            case ast.Call(func=ast.Attribute(attr=name, value=owner)) if (
                name in _METHODS_HIDING_GAPS
            ):
                operands.append(owner)
            case ast.Call(func=ast.Attribute(attr=name)) if name in _FUNCTIONS_HIDING_GAPS:
                operands += node.args
    return operands


def _callee(node: ast.Call, variables: Mapping[str, object]) -> object:
    match node.func:
        case ast.Name(id=name):
            return variables.get(name, TRANSFORMS.get(name, getattr(patsy.builtins, name, None)))
        case ast.Attribute(value=ast.Name(id=owner), attr=name) if variables.get(owner) is np:
            return getattr(np, name, None)
    return None


def is_stateful(function: object) -> bool:
    return hasattr(function, "__patsy_stateful_transform__")


def _is_elementwise(node: ast.AST, variables: Mapping[str, object]) -> bool:
    if isinstance(node, ast.Attribute):
        return node.attr not in _WHOLE_COLUMN_ATTRIBUTES
    if not isinstance(node, ast.Call):
        return not isinstance(node, ast.Subscript | ast.MatMult)
    function = _callee(node, variables)
    known = any(function is row_wise for row_wise in _ROW_BY_ROW)
    return known or isinstance(function, np.ufunc) or is_stateful(function)


def is_row_by_row(tree: ast.AST, variables: Mapping[str, object]) -> bool:
    """Whether each row's value surely depends on that row alone. A user's function may not."""
    return all(_is_elementwise(node, variables) for node in nodes_of(tree))


def stateful_arguments(tree: ast.AST, variables: Mapping[str, object]) -> list[ast.expr]:
    """The arguments of center() and of patsy's other transforms that remember the data."""
    calls = (node for node in nodes_of(tree) if isinstance(node, ast.Call))
    return [arg for call in calls if is_stateful(_callee(call, variables)) for arg in call.args]


def substituted(
    code: str, variables: Mapping[str, object], name_for: Callable[[ast.expr], str | None]
) -> str:
    """The code, with a name in place of each call or lookup for which `name_for` gives one."""

    class Substitution(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            may_mix_rows = not _is_elementwise(node, variables)
            name = name_for(node) if may_mix_rows and isinstance(node, ast.expr) else None
            return self.generic_visit(node) if name is None else ast.Name(name, ast.Load())

    return ast.unparse(Substitution().visit(ast.parse(code.strip(), mode="eval")))

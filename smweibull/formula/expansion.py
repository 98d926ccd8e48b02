"""From the text of a formula to its terms, which are counted before patsy expands them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache

import patsy
from patsy.parse_formula import parse_formula

from smweibull.data.containers import Raw
from smweibull.errors import DataError
from smweibull.formula import r_syntax
from smweibull.formula.factor import Factor, formula_errors
from smweibull.formula.specials import as_terms
from smweibull.limits import MOST_COLUMNS

Terms = set[frozenset[str]]  # each term as the codes of its factors

_MOST_PAIRS = 50 * MOST_COLUMNS  # of terms in one product, of which many may give the same term
_TOO_MANY = (
    f"The formula expands to too many terms: the limit is {MOST_COLUMNS:,} columns. Keep only the "
    "interactions of low order, as (a + b + c)**2 does, or leave out some covariates."
)


def _crossed(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _MOST_PAIRS:
        raise DataError(_TOO_MANY)
    return {first | second for first in left for second in right}


def _without(left: Terms, right: Terms) -> Terms:
    if any(code.startswith("offset(") for term in right for code in term):
        raise DataError(
            "A minus sign removes a term, so the offset would be lost. To subtract z, "
            "write + offset(-z)."
        )
    return left - right


def _power(node: Raw, base: Terms, caret: bool) -> Terms:
    exponent = node.args[1].token.extra if node.args[1].type in ("ONE", "NUMBER") else ""
    if not exponent.isdecimal() or (caret and len(base) < 2):
        raise DataError(
            "Between terms, ^ and ** give interactions up to a whole order, as in (a + b)^2. "
            f"For a power, write I({node.origin.relevant_code()})."
        )
    terms = base
    for _ in range(1, min(int(exponent), len(base))):
        terms = terms | _crossed(terms, base)
        if len(terms) > MOST_COLUMNS:
            break
    return terms


def _checked_terms(node: Raw, caret: bool) -> Terms:
    """The terms of a node of patsy's parse tree, without the intercept. Too many are refused."""
    if node.type == "PYTHON_EXPR":
        return {frozenset([node.token.extra])}
    if not node.args:
        return set()
    right = _checked_terms(node.args[-1], caret)
    left = _checked_terms(node.args[0], caret) if len(node.args) == 2 else set()
    match node.type:
        case "+":
            terms = left | right
        case "-":
            terms = _without(left, right)
        case ":":
            terms = _crossed(left, right)
        case "*":
            terms = left | right | _crossed(left, right)
        case "/":
            terms = left | _crossed({frozenset().union(*left)}, right)
        case "**":
            terms = _power(node, left, caret)
        case _:
            terms = right
    if len(terms) > MOST_COLUMNS:
        raise DataError(_TOO_MANY)
    return terms


def _check_dots(node: Raw) -> None:
    """Refuse a dot within an expression, where the columns that it stands for would be added up."""
    code = node.token.extra if node.type == "PYTHON_EXPR" else ""
    if code != "." and r_syntax.has_dot(code):
        raise DataError(
            f"A dot stands for the other columns only as a term, but is part of "
            f"{code!r}. Write that out for each column, as in log(a) + log(b)."
        )
    for part in node.args:
        _check_dots(part)


@lru_cache(maxsize=64)
def _parse(text: str, others: tuple[str, ...]) -> patsy.ModelDesc:
    python = r_syntax.translated(text)
    try:
        tree = parse_formula(python)
        if others:
            _check_dots(tree)
            tree = parse_formula(r_syntax.with_dot_as(python, others))
        _checked_terms(tree, r_syntax.has_caret(text))
        return patsy.ModelDesc.from_formula(tree)
    except RecursionError:
        raise DataError(
            "The formula is too long to read. Group its terms in brackets, a hundred to each."
        ) from None


def describe(formula: object, option: str, others: Sequence[str] = ()) -> patsy.ModelDesc:
    """The terms of a formula, in which a dot stands for the columns `others`."""
    if not isinstance(formula, str):
        raise TypeError(f"{option} must be a string, such as 'Surv(hours, failed) ~ volts'.")
    with formula_errors():
        return _parse(formula, tuple(others))


def left_side(formula: str) -> list[patsy.Term]:
    """The terms of the left side, which must be known before a dot on the right is expanded."""
    with formula_errors():
        *left, _ = parse_formula(r_syntax.translated(formula)).args
    return as_terms([node.token.extra for node in left if node.type == "PYTHON_EXPR"])


def with_dotted_columns(terms: list[patsy.Term], columns: Collection[object]) -> list[patsy.Term]:
    """The same terms under the same names, but able to read columns with a dot in their name."""

    def with_quoted_columns(given: patsy.EvalFactor) -> patsy.EvalFactor:
        code = (
            r_syntax.with_columns_quoted(given.code, columns) if "." in given.code else given.code
        )
        return given if code == given.code else Factor(given.code, code, given.origin)

    if not any("." in factor.code for term in terms for factor in term.factors):
        return terms
    return [patsy.Term(list(map(with_quoted_columns, term.factors))) for term in terms]

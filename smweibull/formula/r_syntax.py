"""Translating R's spellings in a formula to patsy's, or saying how to write them.

R's functions are in `transforms`.
"""

from __future__ import annotations

import keyword
import math
import re
from collections.abc import Collection, Sequence

from smweibull.errors import DataError

CONSTANTS = {"TRUE": True, "FALSE": False, "Inf": math.inf, "NA": math.nan, "pi": math.pi}
# Only as the value of an option: anywhere else, T is more likely a temperature that is absent.
OPTION_CONSTANTS = {"T": True, "F": False}

# For functions that a formula does not have.
REMEDIES = {
    "shape": "Give the shape's covariates as shape_formula='~ g', or write strata(g).",
    "relevel": 'Write C(g, Treatment("reference")).',
    "ordered": "Write C(g, Poly).",
    "ns": 'Write cr(x, df=3, constraints="center") for a natural spline.',
    "pspline": "Penalized splines are not available. Write bs(x, df=4).",
    "frailty": "Formulas take no random effects. cluster(g) allows for groups in the errors.",
    "cut": "Import pandas, and write pd.cut(x, [0, 10, 20]).",
    "sd": "Write x.std().",
    "var": "Write x.var().",
    "cbind": "Write Surv(time, status) on the left, and a + b on the right.",
}
_NOT_PYTHON = {
    r"\bis\.na\(": "is.na(x) is x.isna(), and !is.na(x) is x.notna()",
    r"\bas\.(numeric|double|integer)\(": "as.numeric(x) is x.astype(float)",
    r"!(?!=)": "!x is (x == 0), and !(a == b) is (a != b)",
    r"\$": 'd$x is d["x"], or just x for a column of the data',
    r"&&|\|\|": "tests are joined by & and |, as in (a > 1) & (b > 1)",
}
_RESPELT = {
    r"\b(survival|splines|stats|base)::": "",
    r"\bas\.factor\(": "factor(",
    r"\^": "**",
    r"%%": "%",
    r"%/%": "//",
}

_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`)""")
_DOTTED = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\.\w+)+(?![\w.])(\s*\()?")
_DOT = re.compile(r"(?<![\w.)\]])\.(?![\w.])")
_TOKEN = re.compile(rf"{_QUOTED.pattern}|[\d.]+[eE][+-]\d+|[\w.]+|%/?%|\*\*|//|::|\S")
_PRODUCTS = ("*", "/", "//", "%", "@")
_REMAINDERS = ("%%", "%/%")
_WITHIN_OPERAND = (*_REMAINDERS, "^", "**", "::")
_TERMS_PER_BRACKET = 50  # patsy reads a sum by recursion, so a long one is given to it in parts


def _split(text: str) -> list[str]:
    """Split text into code, at the even positions, and quoted strings, at the odd ones."""
    return _QUOTED.split(text)


def _quoted(name: str) -> str:
    return f"Q({name!r})" if re.search(r"""["\\]""", name) else f'Q("{name}")'


def has_caret(text: str) -> bool:
    return any("^" in code for code in _split(text)[::2])


def _respell(code: str) -> str:
    for pattern, remedy in _NOT_PYTHON.items():
        if re.search(pattern, code):
            raise DataError(f"A formula is Python code, in which {remedy}.")
    for pattern, python in _RESPELT.items():
        code = re.sub(pattern, python, code)
    return code


def _translate_in(text: str) -> str:
    """Write ``b %in% a`` between terms as their interaction, and refuse it within a term."""
    parts, in_call = _split(text), [False]
    for token in re.findall(r"%in%|[\w\])]\s*\(|[\[()\]]", "_".join(parts[::2]).replace(")", ") ")):
        if token == "%in%" and in_call[-1]:
            raise DataError('Within a term, g %in% c("a", "b") is written g.isin(["a", "b"]).')
        if token[0] in ")]" and len(in_call) > 1:
            in_call.pop()
        if token[-1] in "([":
            in_call.append(in_call[-1] or token != "(")
    parts[::2] = [code.replace("%in%", ":") for code in parts[::2]]
    return "".join(parts)


def _end_of_remainder(tokens: Sequence[re.Match[str]]) -> int | None:
    """The end of the first operand in these tokens, if it is a remainder such as ``k %% 3``."""
    depth, end, has_remainder, awaits_value = 0, None, False, True
    for token in tokens:
        word = token[0]
        is_value = word[0].isalnum() or word[0] in "_.\"'`"
        is_keyword = keyword.iskeyword(word) and not awaits_value  # "if" or "and", but not "True"
        is_sign = awaits_value and word in ("+", "-", "~")
        if word in ("(", "[", "{"):
            depth += 1
        elif depth:
            if word in (")", "]", "}"):
                depth -= 1
        elif word in _REMAINDERS:
            has_remainder = True
        elif is_keyword or not (is_value or is_sign or word in _WITHIN_OPERAND):
            break
        end, awaits_value = token.end(), is_sign or word in _WITHIN_OPERAND
    return end if has_remainder else None


def _bracket_remainders(text: str) -> str:
    """Write ``x * k %% 3`` as ``x * (k %% 3)``, as R reads it. Python would multiply first."""
    tokens = list(_TOKEN.finditer(text))
    brackets = []
    for place, token in enumerate(tokens, 1):
        if token[0] in _PRODUCTS and (end := _end_of_remainder(tokens[place:])):
            brackets += [(tokens[place].start(), "("), (end, ")")]
    for position, bracket in sorted(brackets, reverse=True):
        text = text[:position] + bracket + text[position:]
    return text


def translated(text: str) -> str:
    """The formula as patsy reads it."""
    if "%in%" in text:
        text = _translate_in(text)
    if any(sign in text for sign in _REMAINDERS):
        text = _bracket_remainders(text)
    parts = _split(text)
    parts[::2] = map(_respell, parts[::2])
    parts[1::2] = [_quoted(part[1:-1]) if part[0] == "`" else part for part in parts[1::2]]
    return "".join(parts)


def has_dot(text: str) -> bool:
    return "." in text and any(map(_DOT.search, _split(text)[::2]))


def _as_term(name: str, text: str) -> str:
    """A column, spelt as it is elsewhere in the formula, so that ``. - name`` removes it."""
    if written := re.search(rf"""\bQ\(\s*(["']){re.escape(name)}\1\s*\)""", text):
        return written[0]
    plain = all(part.isidentifier() and not keyword.iskeyword(part) for part in name.split("."))
    return name if plain else _quoted(name)


def with_dot_as(text: str, columns: Sequence[str]) -> str:
    """Replace R's dot with the sum of these columns."""
    terms = [_as_term(name, text) for name in columns]
    starts = range(0, len(terms), _TERMS_PER_BRACKET)
    total = " + ".join(f"({' + '.join(terms[i : i + _TERMS_PER_BRACKET])})" for i in starts)
    parts = _split(text)
    parts[::2] = [_DOT.sub(lambda _: f"({total})", code) for code in parts[::2]]
    return "".join(parts)


def with_columns_quoted(code: str, columns: Collection[object]) -> str:
    """Write a column such as ph.ecog as Q("ph.ecog"), or Python would see an attribute."""

    def quote(match: re.Match[str]) -> str:
        call = match[1] or ""
        words = match[0].removesuffix(call).split(".")
        for count in range(len(words) - 1 if call else len(words), 1, -1):
            if (name := ".".join(words[:count])) in columns:
                return ".".join([_quoted(name), *words[count:]]) + call
        return match[0]

    parts = _split(code)
    parts[::2] = [_DOTTED.sub(quote, part) for part in parts[::2]]
    return "".join(parts)
